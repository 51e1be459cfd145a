//! What a robot's limits mean for the smooth curve that it flies. `docs/trajectories.md` derives it.

use super::{Drone, Either, Motion, Scenario};
use crate::error::InputError;
use crate::geometry::TOUCH_M;
use crate::spacing::Spacing;
use crate::world::LINK_REACH;

/// The most of sin θ · 2 sin(θ/2): how far sideways the worst turn takes a curve.
const WORST_TURN: f64 = 1.5397;

/// How fast robots move, and the room that they are given.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Dynamics {
    /// Whether robots move along the roadmap, or fly freely.
    pub motion: Motion,
    /// The time for one move, or in free motion between knots.
    pub step_s: f64,
    /// In m/s.
    pub max_speed: f64,
    /// In m/s².
    pub max_acceleration: f64,
    /// In m/s³.
    pub max_jerk: Option<f64>,
    /// The longest move on the roadmap.
    pub longest_move_m: f64,
    /// How far a robot may be from its curve, if plans leave room for curves at all.
    pub tracking_margin_m: Option<f64>,
}

impl Dynamics {
    /// What plans leave for a checker that samples the curves.
    #[doc(hidden)]
    pub const SAMPLING_M: f64 = 1e-3;

    /// How far a curve can be from the straight move of its step. In free motion the plan is the curve.
    pub fn rounding_m(&self) -> f64 {
        if self.motion == Motion::Free {
            return 0.0;
        }
        WORST_TURN * self.longest_move_m.powi(2) / (6.0 * self.step_s.powi(2) * self.max_acceleration)
    }

    /// What planning adds to every side of a robot's shapes.
    pub fn margin_m(&self) -> f64 {
        let sampling_m = if self.motion == Motion::Free { 0.0 } else { Self::SAMPLING_M };
        self.tracking_margin_m.map_or(0.0, |tracking| tracking + self.rounding_m() + sampling_m)
    }

    /// The most jerk in the curves of grid motion, where the turns at both ends of a move overlap.
    fn worst_turn_jerk(&self) -> f64 {
        2.0 * self.max_acceleration.powi(2) * self.step_s / self.longest_move_m
    }
}

impl Drone {
    pub(crate) fn grown(&self, by_m: f64) -> Self {
        Self { body: self.body.grown(by_m), separation: self.separation.grown(by_m), ..*self }
    }
}

impl Scenario {
    /// The limits of the fleet, unless robots are points.
    pub fn dynamics(&self) -> Option<Dynamics> {
        let (&Drone { max_speed, max_acceleration, max_jerk, .. }, step_s) = (self.drone()?, self.step_s());
        let (motion, given_margin) = (self.motion(), self.planner.tracking_margin);
        let (tracking_margin_m, within_step_m) = match motion {
            Motion::Free => (given_margin.or(Some(0.0)), f64::INFINITY),
            Motion::Grid => {
                // A curve must be able to turn back within a step.
                let reversible_m =
                    given_margin.map_or(f64::INFINITY, |_| max_acceleration * step_s * step_s / 2.0);
                (given_margin, reversible_m.min(max_speed * step_s))
            }
        };
        let longest_move_m = (LINK_REACH * self.roadmap.spacing).min(within_step_m);
        Some(Dynamics {
            motion,
            step_s,
            max_speed,
            max_acceleration,
            max_jerk,
            longest_move_m,
            tracking_margin_m,
        })
    }

    /// A robot whose shapes contain those of the whole fleet, without any margin.
    pub(super) fn largest_drone(&self) -> Option<Drone> {
        self.robots.iter().filter_map(|robot| self.drone_of(robot)).reduce(Drone::envelope)
    }

    /// The rule that the true positions of the largest robots must keep.
    #[doc(hidden)]
    pub fn true_spacing(&self) -> Spacing {
        self.largest_drone().map_or(Spacing::Point, |drone| Spacing::Swept(drone.separation))
    }

    /// Gives every robot the largest shapes in the fleet.
    #[doc(hidden)]
    pub fn use_largest_shapes(&mut self) {
        if let Some(largest) = self.largest_drone() {
            self.robot = Either::Long(largest);
            self.robots.iter_mut().for_each(|robot| (robot.body, robot.separation) = (None, None));
        }
    }

    /// Overrides `planner.tracking_margin`, unless that is refused.
    pub fn set_tracking_margin(&mut self, margin_m: f64) -> Result<(), InputError> {
        self.change_planner(|planner| planner.tracking_margin = Some(margin_m))
    }

    /// Whether `planner.tracking_margin` is given.
    #[doc(hidden)]
    pub fn has_tracking_margin(&self) -> bool {
        self.planner.tracking_margin.is_some()
    }

    /// Gives drones a `robot.max_jerk`, which must be positive, unless they have one. Returns whether it did.
    #[doc(hidden)]
    pub fn limit_jerk(&mut self, max_jerk: f64) -> bool {
        let Either::Long(drone @ Drone { max_jerk: None, .. }) = &mut self.robot else { return false };
        drone.max_jerk = Some(max_jerk);
        true
    }

    /// Whether the moves of grid motion can be rounded into curves, if they are to be.
    pub(super) fn validate_curves(&self) -> Result<(), InputError> {
        let grid = self.roadmap.spacing;
        match self.dynamics() {
            _ if self.planner.tracking_margin.is_none() => Ok(()),
            None => Err(self.refuse("planner.tracking_margin", "point robots have no curves to track")),
            Some(Dynamics { longest_move_m, max_acceleration, step_s, .. })
                if grid > longest_move_m + TOUCH_M =>
            {
                let needed_s = (2.0 * grid / max_acceleration).sqrt();
                let cause = format!(
                    "turning back after a move of {grid} m takes {needed_s:.3} s at {max_acceleration} m/s², \
                     not {step_s} s"
                );
                Err(self.refuse("planner.step", cause))
            }
            Some(dynamics) if dynamics.max_jerk.is_some_and(|most| most < dynamics.worst_turn_jerk()) => {
                let jerk = dynamics.worst_turn_jerk();
                let cause = format!(
                    "the curves of grid motion reach up to {jerk:.1} m/s³; only free motion keeps a lower limit"
                );
                Err(self.refuse("robot.max_jerk", cause))
            }
            Some(_) => Ok(()),
        }
    }
}
