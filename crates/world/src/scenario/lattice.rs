//! The spacing of the lattice from which hplan makes a roadmap of its own choice.

use super::{Drone, Motion, Scenario};
use crate::geometry::Vector;
use crate::sites::grid_size;

/// These two are spacings, in widths of a drone's `separation`. At the first, drones on neighbouring
/// points are just clear of each other. The second leaves a curve room to swerve.
const TIGHTEST: f64 = 1.05;
const COMFORTABLE: f64 = 1.7;
/// With fewer points for each robot, searches slow down. The lattice is made finer if it can be.
const FEWEST_PER_ROBOT: f64 = 6.0;
/// A large world needs no more points than this for each robot, or this many for a small fleet.
const AMPLE_PER_ROBOT: f64 = 15.0;
const AMPLE: f64 = 1500.0;
/// A finer `grid` than gives this many points is not followed.
const MOST: f64 = 2e6;
/// The spacing is searched in steps of this ratio.
const NUDGE: f64 = 1.02;

impl Scenario {
    /// The spacing along each axis, unless the scenario's own grid or vertices are to be used as they are.
    pub(super) fn choose_lattice(&self) -> Option<Vector> {
        let is_hint = self.motion() == Motion::Free && self.roadmap.grid.is_some();
        let drone = self.largest_drone().or(self.drone().copied())?;
        (is_hint || self.roadmap.is_left_out()).then(|| self.lattice_for(&drone))
    }

    fn lattice_for(&self, drone: &Drone) -> Vector {
        let extent = self.workspace.max - self.workspace.min;
        let margin_m = self.planner.tracking_margin.unwrap_or(0.0);
        let width = drone.separation.grown(margin_m).half_extents() * 2.0;
        // Downwash makes a drone taller than it is wide, so layers may be further apart than columns.
        let pitch = |spacing: f64| {
            width.zip_map(
                &extent,
                |width, extent| if extent < spacing { spacing } else { spacing.max(TIGHTEST * width) },
            )
        };
        let points = |spacing: f64| grid_size(&self.workspace, pitch(spacing)).product();
        let (robots, tightest) = (self.robots.len() as f64, TIGHTEST * width.xy().min());
        let (mut spacing, most) = match self.roadmap.grid {
            Some(hint) => (hint.max(tightest), MOST),
            None => (COMFORTABLE * width.xy().max(), AMPLE.max(AMPLE_PER_ROBOT * robots)),
        };
        while points(spacing) > most {
            spacing *= NUDGE;
        }
        while points(spacing) < FEWEST_PER_ROBOT * robots && spacing / NUDGE >= tightest {
            spacing /= NUDGE;
        }
        pitch(spacing).map(|pitch| pitch.min(self.longest_move_in_given_step_m(drone)))
    }

    /// In grid motion, a `step` that the user gave limits the length of a move.
    fn longest_move_in_given_step_m(&self, drone: &Drone) -> f64 {
        match self.planner.step.filter(|_| self.motion() == Motion::Grid) {
            Some(step_s) => (drone.max_speed * step_s).min(drone.max_acceleration * step_s * step_s / 2.0),
            None => f64::INFINITY,
        }
    }
}
