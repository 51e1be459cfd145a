//! The kinds of robot in a mixed fleet. Each has its own layer of the roadmap.

use super::{Drone, Scenario};
use crate::geometry::Vector;
use crate::shape::Shape;
use crate::sites::grid_size;

/// The number of a pair of shapes that robots are planned with. Those of kind 0 contain every
/// robot's, so whatever is safe for it is safe for all. A fleet of one size has no other kind.
pub type Kind = u8;

const MAX_KINDS: usize = 16;
/// Conflict lists grow with the roadmap's points times the square of the number of kinds.
const MAX_POINTS_BY_KINDS_SQUARED: f64 = 2e6;

impl Drone {
    pub(super) fn envelope(self, other: Self) -> Self {
        Self {
            body: self.body.envelope(other.body),
            separation: self.separation.envelope(other.separation),
            ..self
        }
    }

    pub(crate) fn contains(&self, other: &Self) -> bool {
        self.body.contains(&other.body) && self.separation.contains(&other.separation)
    }

    /// Of two that differ, one that contains the other has the higher.
    fn bulk(&self) -> impl PartialOrd + use<> {
        let size = |shape: Shape| {
            (shape.half_extents().product(), shape.is_box(), <[f64; 3]>::from(shape.half_extents()))
        };
        (size(self.separation), size(self.body))
    }
}

impl Scenario {
    /// The shapes of each kind, largest first; none for point robots. Where there would be too many,
    /// robots of like size share a kind that contains them all.
    pub(crate) fn kinds(&self) -> Vec<Drone> {
        let Some(envelope) = self.planned_drone() else { return Vec::new() };
        let pitch = self.roadmap.lattice.or(self.roadmap.grid.map(Vector::repeat));
        let points = pitch
            .map_or(self.roadmap.edges.len() as f64, |pitch| grid_size(&self.workspace, pitch).product());
        let most = ((MAX_POINTS_BY_KINDS_SQUARED / points).sqrt() as usize).clamp(1, MAX_KINDS);
        let tidy = |mut drones: Vec<Drone>| {
            drones.retain(|drone| !drone.contains(&envelope));
            drones.sort_by(|a, b| b.bulk().partial_cmp(&a.bulk()).expect("sizes are finite"));
            drones.dedup_by(|a, b| a.contains(b));
            drones
        };
        let smaller = tidy(self.robots.iter().filter_map(|robot| self.planned_drone_of(robot)).collect());
        let groups = smaller.rchunks((smaller.len() + 1).div_ceil(most)).take(most - 1);
        let merged = groups.filter_map(|group| group.iter().copied().reduce(Drone::envelope));
        std::iter::once(envelope).chain(tidy(merged.collect())).collect()
    }
}
