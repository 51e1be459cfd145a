//! How many robots are routed through each cell in each time window.

use hplan_world::Steps;
use rustc_hash::FxHashMap;

use crate::partition::Cell;

/// A cell during one time window.
pub(super) type Visit = (Cell, Steps);

/// The visits of every robot's newest route. A router keeps this between routings, so that it needs to
/// hear only of the robots that it is to route.
#[derive(Debug, Default)]
pub struct Influx {
    pub(super) loads: FxHashMap<Visit, u32>,
    by_robot: FxHashMap<u32, Vec<Visit>>,
}

impl Influx {
    /// Replaces what was counted for `robot`.
    pub(super) fn set(&mut self, robot: u32, visits: Vec<Visit>) {
        visits.iter().for_each(|&visit| *self.loads.entry(visit).or_default() += 1);
        for visit in self.by_robot.insert(robot, visits).unwrap_or_default() {
            self.loads.entry(visit).and_modify(|load| *load = load.saturating_sub(1));
        }
    }

    pub(super) fn load(&self, visit: &Visit) -> u32 {
        self.loads.get(visit).copied().unwrap_or(0)
    }

    /// Forgets the windows before `window`.
    pub fn expire(&mut self, window: Steps) {
        self.loads.retain(|visit, _| visit.1 >= window);
    }

    /// The robots over a limit, added up over cells and windows.
    pub fn excess(&self, limits: &[u32]) -> u32 {
        self.loads.iter().map(|(visit, load)| load.saturating_sub(limits[visit.0 as usize])).sum()
    }
}
