//! Plays a scenario's movers and live obstacles. The rest of the executor learns of each only as it happens.

use std::collections::BTreeMap;

use hplan_world::{Bounds, Scenario};

use super::Executor;
use super::movers::Tracked;

#[derive(Debug)]
pub(super) struct Script {
    /// When obstacles are yet to come or go, latest first.
    changes_s: Vec<f64>,
    last_change_s: f64,
}

impl Script {
    pub(super) fn new(scenario: &Scenario) -> Self {
        let times = scenario.live_obstacles().iter().flat_map(|it| [Some(it.from), it.until]);
        let mut changes_s: Vec<f64> = times.flatten().collect();
        changes_s.sort_by(|a, b| b.total_cmp(a));
        Self { changes_s, last_change_s: scenario.last_change_s() }
    }
}

impl Executor {
    /// Does what the scenario has happen by `now_s`, at which a step is about to begin.
    pub(super) fn play_script(&mut self, now_s: f64) {
        let problem = self.problem.clone();
        let (movers, obstacles) = (problem.scenario().movers(), problem.scenario().live_obstacles());
        for mover in movers.iter().filter(|mover| !mover.path.is_empty()) {
            let Some(tracked) = self.movers.by_name.get_mut(&mover.name) else { continue };
            match mover.at(now_s) {
                Some(position) => _ = tracked.see(position, now_s),
                None => tracked.forget(),
            }
        }
        let before = self.script.changes_s.len();
        while self.script.changes_s.pop_if(|time_s| *time_s <= now_s).is_some() {}
        if self.script.changes_s.len() < before {
            let mut by_name: BTreeMap<&str, Vec<Bounds>> = BTreeMap::new();
            for obstacle in obstacles {
                by_name
                    .entry(&obstacle.name)
                    .or_default()
                    .extend(obstacle.stands_at(now_s).then_some(obstacle.bounds));
            }
            // Those that go come first, or two doors that take turns would both be shut for a moment.
            let mut changes: Vec<(&str, Vec<Bounds>)> = by_name.into_iter().collect();
            changes.sort_by_key(|(name, boxes)| boxes.len() >= self.zones.obstacle(name).len());
            changes.iter().for_each(|(name, boxes)| self.set_obstacle(name, boxes));
        }
        if self.is_playing() {
            // The fleet is not stuck while what holds it up may yet go away.
            self.last_progress = self.step();
        }
    }

    pub(super) fn declare_movers(&mut self) {
        let movers = self.problem.scenario().movers().iter();
        self.movers.by_name.extend(movers.map(|it| (it.name.clone(), Tracked::new(it.shape, it.max_speed))));
    }

    /// Whether the scenario has more to happen. Robots that have arrived may yet have to make way for it.
    pub(super) fn is_playing(&self) -> bool {
        self.step_began_s() < self.script.last_change_s
    }
}
