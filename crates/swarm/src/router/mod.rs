//! The router's state machine. It routes robots that have no route in any round, and those that
//! have no schedule every δh; then it schedules them.

mod influx;
mod polish;
mod roster;
mod scheduler;
mod slot;

use std::sync::Arc;
use std::time::{Duration, Instant};

use hplan_cells::{NoFly, Partition, Traffic, Trip};
use hplan_world::{Routing, Settings, Steps};

use crate::wire::{FleetState, Journey, Malformed, Ranges, Route, Routes, Schedule};
use roster::{Roster, Unusable};
use scheduler::{Brief, Scheduler};

/// Of a larger fleet, this many robots get a new route each δh, in turn.
const MAX_REROUTED: usize = 1500;
/// A schedule is of use only in the next round, so routing and then scheduling end after these
/// shares of δl.
const ROUTING_SHARE: f64 = 0.3;
const SCHEDULING_SHARE: f64 = 0.6;

/// Routes robots between cells.
#[derive(Debug)]
pub struct Router {
    partition: Arc<Partition>,
    settings: Settings,
    /// There is none for greedy routing, or for a single cell.
    scheduler: Option<Scheduler>,
    no_fly: NoFly,
    roster: Roster,
    /// The time, the limits and the boxes of the last routing of everyone.
    last_full: Option<FleetState>,
    next_to_reroute: usize,
    excess: u32,
}

/// Whether so many robots get schedules. A single cell needs none, and a crowd leaves no room for them.
pub(crate) fn are_scheduled(partition: &Partition, settings: &Settings, robots: usize) -> bool {
    settings.routing != Routing::Greedy
        && partition.cell_count() > 1
        && !partition.world().spacing().is_crowded(robots, partition.points().len())
}

fn influx_window(settings: &Settings) -> Steps {
    ((settings.influx_window_s / settings.step_s).round() as Steps).max(1)
}

impl Router {
    /// A router that knows nothing of the fleet yet.
    pub fn new(partition: Arc<Partition>, settings: Settings) -> Self {
        let schedules = are_scheduled(&partition, &settings, 0);
        Self {
            scheduler: schedules
                .then(|| Scheduler::new(partition.clone(), &settings, influx_window(&settings))),
            partition,
            settings,
            no_fly: NoFly::default(),
            roster: Roster::default(),
            last_full: None,
            next_to_reroute: 0,
            excess: 0,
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
        let mut answer = Routes {
            flight: fleet.flight,
            round: fleet.round,
            wants_whole_fleet: false,
            routes: Vec::new(),
            schedules: Vec::new(),
            excess: 0,
            route_ms: 0.0,
        };
        match self.roster.update(&self.partition, fleet) {
            Ok(()) => (answer.routes, answer.schedules) = self.plan(fleet, began, deadline),
            Err(Unusable::Incomplete) => answer.wants_whole_fleet = true,
            Err(Unusable::Stale) => return Ok(None),
        }
        Ok(Some(Routes { excess: self.excess, route_ms: began.elapsed().as_secs_f64() * 1e3, ..answer }))
    }

    fn plan(
        &mut self,
        fleet: &FleetState,
        began: Instant,
        deadline: Option<Instant>,
    ) -> (Vec<Route>, Vec<Schedule>) {
        if self.no_fly.boxes() != fleet.no_fly {
            self.no_fly = NoFly::new(&self.partition, &fleet.no_fly);
        }
        let schedules = are_scheduled(&self.partition, &self.settings, self.roster.journeys.len());
        let by = |share: f64| {
            deadline.map(|deadline| {
                deadline.min(began + Duration::from_secs_f64(share * self.settings.delta_l_s))
            })
        };
        let (routed_by, scheduled_by) =
            (if schedules { by(ROUTING_SHARE) } else { deadline }, by(SCHEDULING_SHARE));
        let routes = self.reroute(fleet, routed_by, schedules);
        let Some(scheduler) = self.scheduler.as_mut().filter(|_| schedules) else {
            return (routes, Vec::new());
        };
        let brief =
            Brief { fleet, journeys: &self.roster.journeys, no_fly: &self.no_fly, deadline: scheduled_by };
        let (schedules, excess) = scheduler.schedule(&brief);
        self.excess = excess.unwrap_or(self.excess);
        (routes, schedules)
    }

    /// Routes the robots that are due, and returns the routes that change.
    fn reroute(&mut self, fleet: &FleetState, deadline: Option<Instant>, is_rough: bool) -> Vec<Route> {
        // Rounds come every δl, so the one nearest to δh is taken.
        let period_s = self.settings.delta_h_s - self.settings.delta_l_s / 2.0;
        let last = self.last_full.as_ref().filter(|last| last.flight == fleet.flight);
        let has_new_limits = last.is_some_and(|last| last.limits != fleet.limits);
        let is_due =
            last.is_none_or(|last| fleet.time_s - last.time_s >= period_s || last.no_fly != fleet.no_fly);
        let is_open = |Journey { trip, is_on_time, .. }: &Journey| {
            let is_closed = || !trip.route.windows(2).all(|pair| self.no_fly.is_open(pair[0], pair[1]));
            let wants_another = has_new_limits || (is_due && (!is_on_time || is_closed()));
            trip.route.is_empty() || (wants_another && !trip.is_settled)
        };
        if !self.roster.journeys.iter().any(is_open) {
            return Vec::new();
        }
        let mut trips: Vec<Trip> = self
            .roster
            .journeys
            .iter()
            .map(|journey| Trip { is_settled: !is_open(journey), ..journey.trip.clone() })
            .collect();
        if is_due || has_new_limits {
            self.last_full = Some(fleet.clone());
        }
        self.take_turns(&mut trips);
        let traffic = Traffic {
            partition: &self.partition,
            no_fly: &self.no_fly,
            limits: &fleet.limits,
            window: influx_window(&self.settings),
            w_mcf: self.settings.w_mcf,
            routing: self.settings.routing,
            is_rough,
        };
        let routed = traffic.route(&trips, deadline);
        tracing::debug!(method = ?routed.method, excess = routed.excess, robots = trips.len(), "routed");
        self.excess = routed.excess;
        let mut routes = Vec::new();
        for (journey, vertices) in self.roster.journeys.iter_mut().zip(routed.routes) {
            if !journey.trip.route.ends_with(&vertices) {
                (journey.trip.route, journey.is_on_time) = (vertices.clone(), false);
                routes.push(Route { robot: journey.robot, goal: journey.trip.goal, vertices });
            }
        }
        routes
    }

    /// Settles those of a large fleet whose turn it is not.
    fn take_turns(&mut self, trips: &mut [Trip]) {
        let first = self.next_to_reroute % trips.len();
        let in_turn: Vec<usize> = (first..trips.len())
            .chain(0..first)
            .filter(|&index| !trips[index].is_settled && !trips[index].route.is_empty())
            .collect();
        if let Some(left_over @ [next, ..]) = in_turn.get(MAX_REROUTED..) {
            left_over.iter().for_each(|&index| trips[index].is_settled = true);
            self.next_to_reroute = *next;
        }
    }
}
