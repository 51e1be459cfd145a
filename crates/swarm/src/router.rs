//! The router's state machine. It gives robots routes through the cells, and plans none of their moves.

use std::sync::Arc;
use std::time::Instant;

use hplan_cells::{Influx, NoFly, Partition, Traffic, Trip};
use hplan_world::{Motion, Problem, Settings, Steps};

use crate::wire::{FleetState, Malformed, Ranges, Route, Routes};

/// Routes robots between cells. After a restart it learns the influx again as robots' routes are reviewed.
#[derive(Debug)]
pub struct Router {
    partition: Arc<Partition>,
    settings: Settings,
    influx: Influx,
    no_fly: NoFly,
    limits: Vec<u32>,
    /// The flight and round of the newest fleet state seen.
    newest: (u64, u64),
}

impl Router {
    /// A router that knows nothing of the flight yet.
    pub fn new(partition: Arc<Partition>, problem: &Problem) -> Self {
        let (influx, no_fly, limits, newest) = Default::default();
        Self { partition, settings: problem.settings().clone(), influx, no_fly, limits, newest }
    }

    /// The answer to `fleet`, unless a newer one has been answered. Without a `deadline`, it is the
    /// same on any machine.
    pub fn handle(
        &mut self,
        fleet: &FleetState,
        deadline: Option<Instant>,
    ) -> Result<Option<Routes>, Malformed> {
        let (began, partition, settings) = (Instant::now(), &*self.partition, &self.settings);
        Ranges(partition).fleet(fleet)?;
        let FleetState { flight, round, ref limits, .. } = *fleet;
        if self.newest.0 != flight {
            self.influx = Influx::default();
        } else if self.newest.1 >= round {
            return Ok(None);
        }
        self.newest = (flight, round);
        let has_changed = self.no_fly.boxes() != fleet.no_fly || self.limits != *limits;
        self.limits.clone_from(limits);
        if self.no_fly.boxes() != fleet.no_fly {
            self.no_fly = NoFly::new(partition, &fleet.no_fly, &[]);
        }
        let window = ((settings.influx_window_s / settings.move_s).round() as Steps).max(1);
        self.influx.expire(fleet.from_move / window);
        let Settings { w_mcf, routing, .. } = *settings;
        let is_followed = settings.motion == Motion::Free;
        let traffic = Traffic {
            partition,
            no_fly: &self.no_fly,
            limits,
            window,
            w_mcf,
            routing,
            has_changed,
            is_followed,
        };
        let changed = traffic.route(&fleet.trips, &mut self.influx, deadline);
        let route = |(trip, vertices, shunned): (&Trip, _, _)| Route {
            robot: trip.robot,
            goal: trip.goal,
            vertices,
            shunned,
        };
        Ok(Some(Routes {
            flight,
            round,
            routes: changed.into_iter().map(route).collect(),
            excess: self.influx.excess(limits),
            route_ms: (!fleet.trips.is_empty()).then(|| began.elapsed().as_secs_f64() * 1e3),
        }))
    }
}
