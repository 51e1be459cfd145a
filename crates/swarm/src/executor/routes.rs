//! The talk with the router. It is asked about robots with no route in every round, and about the
//! others every δh. Routes are only advice.

use hplan_cells::{Partition, Trip};
use hplan_world::{Bounds, Steps, Vertex};

use super::robot::Standing;
use super::{Executor, RobotId};
use crate::tuning::TUNING;
use crate::wire::{Ending, FleetState, Malformed, Ranges, Routes, require};

/// In free flight, a robot has left its route once it is this many roadmap spacings from it.
const OFF_ROUTE: f64 = 1.9;

/// What the router was last asked, and what it said.
#[derive(Debug, Default)]
pub(super) struct Review {
    time_s: f64,
    limits: Vec<u32>,
    no_fly: Vec<Bounds>,
    /// A large fleet is reviewed in parts. The next begins with this robot.
    next: RobotId,
    /// The round of the newest answer.
    pub(super) answered: u64,
    pub(super) excess: u32,
}

/// Drops the part of `route` that a robot at `anchor` has passed: all before the nearest of the next vertices.
/// If it `may_drop` a route that it has left, it does: going back would cost more than a new one.
pub(super) fn keep_up(route: &mut Vec<Vertex>, partition: &Partition, anchor: Vertex, may_drop: bool) {
    let gap = |&(_, &vertex): &(usize, &Vertex)| {
        (partition.point(vertex) - partition.point(anchor)).norm_squared().to_bits()
    };
    let nearest = route.iter().enumerate().take(TUNING.window as usize).min_by_key(gap);
    let within_m = OFF_ROUTE * partition.world().roadmap().spacing();
    let near = nearest.filter(|nearest| !may_drop || gap(nearest) <= within_m.powi(2).to_bits());
    route.drain(..near.map_or(route.len(), |(index, _)| index));
}

impl Executor {
    pub(super) fn ask_router(&mut self, round: u64, time_s: f64, no_fly: Vec<Bounds>) -> FleetState {
        let (settings, review) = (self.problem.settings(), &self.review);
        // Rounds come every δl, so the one nearest to δh is taken. A single cell leaves nothing to choose.
        let is_time = time_s - review.time_s >= settings.delta_h_s - settings.delta_l_s / 2.0
            && (self.partition.cell_count() > 1 || self.flies_freely());
        let has_new_limits = review.limits != self.limits;
        let is_due = is_time || has_new_limits || review.no_fly != no_fly;
        let count = self.robots.len() as RobotId;
        let in_turn = (review.next.min(count)..count).chain(0..review.next.min(count));
        let is_routed = |id: &RobotId| self.robot(*id).is_some_and(|robot| !robot.route.is_empty());
        let unrouted = (0..count).filter(|id| !is_routed(id));
        let due = unrouted.chain(in_turn.filter(|id| is_due && is_routed(id)));
        // The router's budget is kept here, so that it is the same in the simulator and on the nodes.
        let (roadmap, mut moves) = (self.problem.world().roadmap(), 0);
        let fits = |trip: &Trip| {
            let gap = trip.goal - self.partition.point(trip.start);
            moves += if trip.route.is_empty() { roadmap.fewest_steps(&gap) } else { 0 };
            moves <= TUNING.routed_moves
        };
        let trips: Vec<Trip> =
            due.filter_map(|id| self.trip(id, has_new_limits)).take(TUNING.trips).take_while(fits).collect();
        let limits = self.limits.clone();
        if has_new_limits && !self.flies_freely() {
            self.robots.iter_mut().flatten().for_each(|robot| {
                _ = robot
                    .ending
                    .take_if(|it| matches!(it, Ending::Goal | Ending::Horizon) && !robot.goals.is_empty())
            });
        }
        if is_due {
            let next = trips.last().map_or(0, |trip| trip.robot + 1);
            let review = &mut self.review;
            (review.time_s, review.limits, review.no_fly, review.next) =
                (time_s, limits.clone(), no_fly.clone(), next);
        }
        FleetState {
            flight: self.flight,
            round,
            from_move: self.in_moves(self.step()),
            trips,
            limits,
            no_fly,
        }
    }

    /// The router counts time in moves on the roadmap.
    fn in_moves(&self, step: Steps) -> Steps {
        (f64::from(step) / self.steps_per_move()) as Steps
    }

    fn trip(&self, id: RobotId, has_new_limits: bool) -> Option<Trip> {
        let robot = self.robot(id).filter(|robot| !self.is_idle(id, robot))?;
        let Standing { anchor, free_from, position, goal, .. } = robot.standing?;
        // One in a tangle must not be turned round while that is undone, nor a drone that has momentum.
        let is_cruising =
            self.routes_on_demand() && matches!(robot.ending, Some(Ending::Goal | Ending::Horizon));
        // A path that goes all the way tells better than the route when the robot passes where.
        let track =
            self.airspace.track(id).filter(|_| !self.flies_freely() && robot.ending == Some(Ending::Goal));
        let path = track.filter(|_| !robot.route.is_empty()).map(|track| track.since(free_from).points);
        let path: Vec<Vertex> =
            path.iter().flatten().filter_map(|it| self.partition.vertex_for(robot.kind, it)).collect();
        Some(Trip {
            robot: id,
            start: anchor,
            start_step: self.in_moves(free_from) + Steps::from(position != self.partition.point(anchor)),
            goal: goal?,
            route: if path.is_empty() { robot.route.clone() } else { path },
            is_settled: robot.progress.rescues > 0 || (is_cruising && !has_new_limits),
        })
    }

    /// Takes the routes that still lead to where their robots are going.
    #[doc(hidden)]
    pub fn handle_routes(&mut self, routes: &Routes) -> Result<(), Malformed> {
        let is_new = (self.review.answered + 1..=self.pacing.rounds_begun()).contains(&routes.round);
        if routes.flight != self.flight || !is_new {
            return Ok(());
        }
        require(routes.route_ms.is_none_or(f64::is_finite), "the routing time is not finite")?;
        let ranges = Ranges(&self.partition);
        routes
            .routes
            .iter()
            .try_for_each(|route| ranges.route(&route.vertices).and(ranges.cells(&route.shunned)))?;
        if routes.excess > 0 && self.review.excess == 0 {
            tracing::info!(
                "no routing keeps the influx limits; the best exceeds them by {} robots",
                routes.excess
            );
        }
        (self.review.answered, self.review.excess) = (routes.round, routes.excess);
        self.log.stats.max_influx_excess = self.log.stats.max_influx_excess.max(routes.excess.into());
        routes.route_ms.into_iter().for_each(|ms| self.log.time_routing(self.step(), ms));
        let is_free = self.flies_freely();
        for route in &routes.routes {
            let Some(robot) = self.robot_mut(route.robot) else { continue };
            if robot.standing.is_some_and(|standing| standing.goal == Some(route.goal)) {
                // Without a route, a curve was planned only a little way. A path may have to turn.
                robot.ending = match robot.ending {
                    Some(Ending::Horizon) if is_free && robot.route.is_empty() => None,
                    _ if !is_free && !route.shunned.is_empty() => None,
                    Some(Ending::Horizon) if !is_free => Some(Ending::Refused),
                    ending => ending,
                };
                (robot.route, robot.shunned, robot.is_confirmed) =
                    (route.vertices.clone(), route.shunned.clone(), false);
            }
        }
        Ok(())
    }
}
