//! The router's state machine: everyone every δh, and in between only those with no route.

use std::sync::Arc;
use std::time::Instant;

use hplan_cells::{NoFly, Partition, Traffic, Trip};
use hplan_world::{Settings, Steps};

use crate::wire::{FleetState, Malformed, Ranges, Route, Routes};

/// Of a larger fleet, this many robots get a new route each δh, in turn.
const MAX_REROUTED: usize = 1500;

/// Routes robots between cells.
#[derive(Debug)]
pub struct Router {
    partition: Arc<Partition>,
    settings: Settings,
    no_fly: NoFly,
    /// The flight and round of the newest state seen.
    newest: Option<(u64, u64)>,
    /// The time, the limits and the boxes of the last routing of everyone.
    last_full: Option<FleetState>,
    next_to_reroute: usize,
}

impl Router {
    /// A router that knows nothing of the fleet yet.
    pub fn new(partition: Arc<Partition>, settings: Settings) -> Self {
        Self {
            partition,
            settings,
            no_fly: NoFly::default(),
            newest: None,
            last_full: None,
            next_to_reroute: 0,
        }
    }

    /// The answer to `fleet`, if it calls for one. Without a `deadline`, it is the same on any machine.
    pub fn handle(
        &mut self,
        fleet: &FleetState,
        deadline: Option<Instant>,
    ) -> Result<Option<Routes>, Malformed> {
        let began = Instant::now();
        Ranges(&self.partition).fleet(fleet)?;
        if self.newest.is_some_and(|(flight, round)| flight == fleet.flight && round >= fleet.round) {
            return Ok(None);
        }
        self.newest = Some((fleet.flight, fleet.round));
        // Rounds come every δl, so the one nearest to δh is taken.
        let period_s = self.settings.delta_h_s - self.settings.delta_l_s / 2.0;
        let everyone = self.last_full.as_ref().is_none_or(|last| {
            let is_due = fleet.time_s - last.time_s >= period_s;
            is_due
                || (last.flight, &last.limits, &last.no_fly) != (fleet.flight, &fleet.limits, &fleet.no_fly)
        });
        let is_open = |trip: &Trip| trip.route.is_empty() || (everyone && !trip.is_settled);
        if !fleet.trips.iter().any(|(_, trip)| is_open(trip)) {
            return Ok(None);
        }
        if everyone {
            self.last_full = Some(FleetState {
                trips: Vec::new(),
                limits: fleet.limits.clone(),
                no_fly: fleet.no_fly.clone(),
                ..*fleet
            });
        }
        if self.no_fly.boxes() != fleet.no_fly {
            self.no_fly = NoFly::new(&self.partition, &fleet.no_fly);
        }
        let traffic = Traffic {
            partition: &self.partition,
            no_fly: &self.no_fly,
            limits: &fleet.limits,
            window: ((self.settings.influx_window_s / self.settings.step_s).round() as Steps).max(1),
            w_mcf: self.settings.w_mcf,
            routing: self.settings.routing,
        };
        let mut trips: Vec<Trip> =
            fleet.trips.iter().map(|(_, trip)| Trip { is_settled: !is_open(trip), ..trip.clone() }).collect();
        let first = self.next_to_reroute % trips.len();
        let in_turn: Vec<usize> = (first..trips.len())
            .chain(0..first)
            .filter(|&index| !trips[index].is_settled && !trips[index].route.is_empty())
            .collect();
        if let Some(left_over @ [next, ..]) = in_turn.get(MAX_REROUTED..) {
            left_over.iter().for_each(|&index| trips[index].is_settled = true);
            self.next_to_reroute = *next;
        }
        let routed = traffic.route(&trips, deadline);
        let route_ms = began.elapsed().as_secs_f64() * 1e3;
        tracing::debug!(method = ?routed.method, excess = routed.excess, robots = trips.len(), everyone, route_ms, "routed");
        let changed = fleet
            .trips
            .iter()
            .zip(routed.routes)
            .filter(|((_, trip), vertices)| !trip.route.ends_with(vertices));
        let routes = changed
            .map(|((robot, trip), vertices)| Route { robot: *robot, goal: trip.goal, vertices })
            .collect();
        Ok(Some(Routes { flight: fleet.flight, round: fleet.round, routes, excess: routed.excess, route_ms }))
    }
}
