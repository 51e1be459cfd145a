//! Obstacles that are added and removed in flight. They are closed space, so the partition stays as it is.

use hplan_cells::NoFly;
use hplan_world::{Bounds, MAX_LIVE_BOXES, PointKey};
use rustc_hash::FxHashSet;

use super::commands::require_name;
use super::{Executor, Refusal};

/// A box as a hash key.
pub(super) fn key(bounds: &Bounds) -> [PointKey; 2] {
    [(&bounds.min).into(), (&bounds.max).into()]
}

impl Executor {
    /// Adds an obstacle, or replaces the one of that name. Robots that would hit it brake and are planned
    /// again, and orders that it makes impossible are aborted.
    pub fn add_obstacle(&mut self, name: &str, boxes: &[Bounds]) -> Result<(), Refusal> {
        let invalid = |why: String| Err(Refusal::Invalid(why));
        require_name(name)?;
        boxes.iter().find_map(Bounds::flaw).map_or(Ok(()), invalid)?;
        let scripted = self.problem.scenario().live_obstacles();
        if scripted.iter().any(|obstacle| obstacle.name == name) {
            return invalid(format!("obstacle {name} comes and goes as the scenario says"));
        }
        let others: usize = self.obstacles().filter(|it| it.0 != name).map(|(_, boxes)| boxes.len()).sum();
        if others + boxes.len() > MAX_LIVE_BOXES {
            return invalid(format!("obstacles may have {MAX_LIVE_BOXES} boxes in all"));
        }
        self.log.history.set_obstacle(name, boxes, self.step_began_s());
        self.set_obstacle(name, boxes);
        Ok(())
    }

    /// Removes an obstacle that was added in flight.
    pub fn remove_obstacle(&mut self, name: &str) -> Result<(), Refusal> {
        require_name(name)?;
        if self.zones.obstacle(name).is_empty() {
            return Err(Refusal::Invalid(format!("no obstacle called {name} has been added")));
        }
        self.add_obstacle(name, &[])
    }

    /// The name and boxes of each obstacle that has appeared in flight, and is still there.
    #[doc(hidden)]
    pub fn obstacles(&self) -> impl Iterator<Item = (&str, &[Bounds])> {
        self.zones.obstacles()
    }

    /// A number that changes whenever those do.
    #[doc(hidden)]
    pub fn map_changes(&self) -> u64 {
        self.zones.map_changes
    }

    /// Only the robots near its new boxes are looked at.
    pub(super) fn set_obstacle(&mut self, name: &str, boxes: &[Bounds]) {
        if self.zones.obstacle(name) == boxes {
            return;
        }
        let old: FxHashSet<[PointKey; 2]> = self.zones.obstacle(name).iter().map(key).collect();
        let new: Vec<Bounds> = boxes.iter().filter(|bounds| !old.contains(&key(bounds))).copied().collect();
        self.zones.set_obstacle(name, boxes);
        let solid = new.len();
        self.keep_out_of(
            &NoFly::unlisted(self.partition.clone(), new, Vec::new()).with_solid(solid),
            self.steps_begun(),
        );
    }
}
