//! The router's state machine. It gives robots routes through the cells, and then times along them.

mod influx;
mod polish;
mod rerouter;
mod roster;
mod scheduler;
mod sheet;
mod slot;

use std::sync::Arc;
use std::time::{Duration, Instant};

use hplan_cells::{NoFly, Partition, Traffic};
use hplan_world::{Motion, Problem, Settings};

use crate::wire::{FleetState, Malformed, Ranges, Route, Routes, Schedule};
use rerouter::Rerouter;
use roster::{Roster, Unusable};
use scheduler::Scheduler;
pub(crate) use scheduler::are_scheduled;

/// A schedule is of use only in the next round, so routing and then scheduling end after these
/// shares of δl.
const ROUTING_SHARE: f64 = 0.3;
const SCHEDULING_SHARE: f64 = 0.6;

/// Routes robots between cells.
#[derive(Debug)]
pub struct Router {
    partition: Arc<Partition>,
    settings: Settings,
    roster: Roster,
    rerouter: Rerouter,
    /// Made once it is needed, as it takes time and memory.
    scheduler: Option<Scheduler>,
    no_fly: NoFly,
    excess: u32,
}

impl Router {
    /// A router that knows nothing of the flight yet.
    pub fn new(partition: Arc<Partition>, problem: &Problem) -> Self {
        let settings = problem.settings().clone();
        let is_needed = are_scheduled(&partition, &settings, problem.tasks().len());
        Self {
            scheduler: is_needed.then(|| Scheduler::new(partition.clone(), settings.clone())),
            partition,
            settings,
            roster: Roster::default(),
            rerouter: Rerouter::default(),
            no_fly: NoFly::default(),
            excess: 0,
        }
    }

    /// The answer to `fleet`, unless a newer one has been answered. Without a `deadline`, it is the
    /// same on any machine.
    pub fn handle(
        &mut self,
        fleet: &FleetState,
        deadline: Option<Instant>,
    ) -> Result<Option<Routes>, Malformed> {
        let began = Instant::now();
        Ranges(&self.partition).fleet(fleet)?;
        let ((routes, schedules), wants_whole_fleet) = match self.roster.update(&self.partition, fleet) {
            Ok(()) => (self.plan(fleet, began, deadline), false),
            Err(Unusable::Incomplete) => (Default::default(), true),
            Err(Unusable::Stale) => return Ok(None),
        };
        let (flight, round, route_ms) = (fleet.flight, fleet.round, began.elapsed().as_secs_f64() * 1e3);
        Ok(Some(Routes {
            flight,
            round,
            wants_whole_fleet,
            routes,
            schedules,
            excess: self.excess,
            route_ms,
        }))
    }

    fn plan(
        &mut self,
        fleet: &FleetState,
        began: Instant,
        deadline: Option<Instant>,
    ) -> (Vec<Route>, Vec<Schedule>) {
        let (partition, settings, journeys) = (&self.partition, &self.settings, &mut self.roster.journeys);
        if self.no_fly.boxes() != fleet.no_fly {
            self.no_fly = NoFly::new(partition, &fleet.no_fly, &[]);
        }
        let is_scheduled = are_scheduled(partition, settings, journeys.len());
        let within = |share: f64| {
            deadline.map(|deadline| deadline.min(began + Duration::from_secs_f64(share * settings.delta_l_s)))
        };
        let traffic = Traffic {
            partition,
            no_fly: &self.no_fly,
            limits: &fleet.limits,
            window: influx::window_of(settings),
            w_mcf: settings.w_mcf,
            routing: settings.routing,
            is_rough: is_scheduled || settings.motion == Motion::Free,
        };
        let routed_by = if is_scheduled { within(ROUTING_SHARE) } else { deadline };
        let (routes, mut excess) =
            self.rerouter.reroute((&traffic, settings), fleet, journeys, routed_by).unzip();
        let mut schedules = None;
        if is_scheduled {
            let scheduler =
                self.scheduler.get_or_insert_with(|| Scheduler::new(partition.clone(), settings.clone()));
            (schedules, excess) =
                scheduler.schedule(fleet, journeys, &self.no_fly, within(SCHEDULING_SHARE)).unzip();
        }
        self.excess = excess.unwrap_or(self.excess);
        (routes.unwrap_or_default(), schedules.unwrap_or_default())
    }
}
