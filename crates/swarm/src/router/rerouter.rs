//! Who is routed when: a robot with no route in any round, and one with no schedule every δh.

use std::time::Instant;

use hplan_cells::{Traffic, Trip};
use hplan_world::{Bounds, Settings};

use crate::wire::{FleetState, Journey, Route};

/// Of a larger fleet, this many robots get a new route each δh, in turn.
const MAX_REROUTED: usize = 1500;

/// The conditions under which every robot's route was last looked at.
#[derive(Debug)]
struct Review {
    flight: u64,
    time_s: f64,
    limits: Vec<u32>,
    no_fly: Vec<Bounds>,
}

#[derive(Debug, Default)]
pub(super) struct Rerouter {
    last: Option<Review>,
    next_in_turn: usize,
}

impl Rerouter {
    /// If any robot is due, the routes that change, and by how many robots all exceed the limits.
    pub(super) fn reroute(
        &mut self,
        (traffic, settings): (&Traffic, &Settings),
        fleet: &FleetState,
        journeys: &mut [Journey],
        deadline: Option<Instant>,
    ) -> Option<(Vec<Route>, u32)> {
        // Rounds come every δl, so the one nearest to δh is taken.
        let period_s = settings.delta_h_s - settings.delta_l_s / 2.0;
        let last = self.last.as_ref().filter(|last| last.flight == fleet.flight);
        let has_new_limits = last.is_some_and(|last| last.limits != fleet.limits);
        let is_due =
            last.is_none_or(|last| fleet.time_s - last.time_s >= period_s || last.no_fly != fleet.no_fly);
        let is_open = |Journey { trip, is_on_time, .. }: &Journey| {
            let is_closed = || {
                traffic.passes_closed_cell(&trip.route)
                    || !trip.route.windows(2).all(|pair| traffic.no_fly.is_open(pair[0], pair[1]))
            };
            let wants_another = has_new_limits || (is_due && (!is_on_time || is_closed()));
            trip.route.is_empty() || (wants_another && !trip.is_settled)
        };
        if is_due || has_new_limits {
            let (limits, no_fly) = (fleet.limits.clone(), fleet.no_fly.clone());
            self.last = Some(Review { flight: fleet.flight, time_s: fleet.time_s, limits, no_fly });
        }
        if !journeys.iter().any(is_open) {
            return None;
        }
        let trip = |journey: &Journey| Trip { is_settled: !is_open(journey), ..journey.trip.clone() };
        let mut trips: Vec<Trip> = journeys.iter().map(trip).collect();
        self.take_turns(&mut trips);
        let routed = traffic.route(&trips, deadline);
        tracing::debug!(method = ?routed.method, excess = routed.excess, robots = trips.len(), "routed");
        let mut routes = Vec::new();
        for (journey, vertices) in journeys.iter_mut().zip(routed.routes) {
            if !journey.trip.route.ends_with(&vertices) {
                (journey.trip.route, journey.is_on_time) = (vertices.clone(), false);
                routes.push(Route { robot: journey.robot, goal: journey.trip.goal, vertices });
            }
        }
        Some((routes, routed.excess))
    }

    /// Settles those of a large fleet whose turn it is not.
    fn take_turns(&mut self, trips: &mut [Trip]) {
        let first = self.next_in_turn % trips.len();
        let in_turn: Vec<usize> = (first..trips.len())
            .chain(0..first)
            .filter(|&index| !trips[index].is_settled && !trips[index].route.is_empty())
            .collect();
        if let Some(left_over @ [next, ..]) = in_turn.get(MAX_REROUTED..) {
            left_over.iter().for_each(|&index| trips[index].is_settled = true);
            self.next_in_turn = *next;
        }
    }
}
