//! What happened during a run of the shard system.

use std::time::Duration;

use hplan_world::Timing;

use super::local::Planned;

#[derive(Clone, Debug, Default)]
pub(super) struct Tally {
    pub(super) route_ms: Timing,
    /// For all shards together, in each step in which any replanned.
    pub(super) plan_ms: Timing,
    /// The longest that a step's routing and replanning took, after the first plan.
    pub(super) slowest_step: Duration,
    pub(super) bounded_plans: u64,
    pub(super) one_step_plans: u64,
    pub(super) transfers: u64,
    pub(super) waypoints: u64,
    pub(super) most_in_shard: usize,
}

impl Tally {
    /// `shards` has each one's robots sent to a waypoint, and how it planned.
    pub(super) fn count_step(
        &mut self,
        shards: &[(usize, Planned)],
        routing: Option<Duration>,
        planning: Duration,
    ) {
        let count = |kind| shards.iter().filter(|(_, planned)| *planned == kind).count() as u64;
        if self.route_ms.count > 0 {
            self.slowest_step = self.slowest_step.max(routing.unwrap_or_default() + planning);
        }
        routing.into_iter().for_each(|time| self.route_ms.add(1e3 * time.as_secs_f64()));
        if count(Planned::Kept) < shards.len() as u64 {
            self.plan_ms.add(1e3 * planning.as_secs_f64());
        }
        self.bounded_plans += count(Planned::WithinBound);
        self.one_step_plans += count(Planned::OneStep);
        self.waypoints += shards.iter().map(|&(refused, _)| refused as u64).sum::<u64>();
    }
}
