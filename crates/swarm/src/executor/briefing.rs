//! The talk with the router. It is told only of robots that are not where it expects them.

use hplan_cells::Trip;
use hplan_world::{Bounds, Point, Steps, Track};

use super::robot::{Robot, Standing};
use super::{Executor, RobotId};
use crate::wire::{Ending, FleetState, Journey, KEPT_MOVES, Malformed, Ranges, Routes, require};

/// All that the router needs to tell for itself where a robot is.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Prospect {
    #[default]
    Absent,
    Parked(Point),
    /// It is on the schedule that it took up in this round.
    OnTime(u64),
    /// Only its cell knows, as of this round.
    Unscheduled(u64),
}

#[derive(Debug, Default)]
pub(super) struct Briefing {
    /// By robot: its prospect, and the round in which that last changed.
    told: Vec<(Prospect, u64)>,
    /// The newest round that the router is known to have heard of; 0 if it has heard of none.
    pub(super) heard: u64,
}

impl Executor {
    /// The fleet's changes since the router last answered.
    pub(super) fn brief(&mut self, round: u64, time_s: f64, no_fly: Vec<Bounds>) -> FleetState {
        let (from_step, since_round) = (self.pacing.next_from_step(), self.briefing.heard);
        let (mut journeys, mut gone) = (Vec::new(), Vec::new());
        self.briefing.told.resize(self.robots.len(), Default::default());
        for id in 0..self.robots.len() as RobotId {
            let prospect = self.prospect(id).unwrap_or_default();
            let (known, changed_in) = &mut self.briefing.told[id as usize];
            if prospect != *known {
                (*known, *changed_in) = (prospect, round);
            }
            if *changed_in > since_round {
                match self.journey(id, from_step) {
                    Some(journey) => journeys.push(journey),
                    None => gone.push(id),
                }
            }
        }
        let (flight, limits) = (self.flight, self.limits.clone());
        FleetState { flight, round, since_round, time_s, from_step, journeys, gone, limits, no_fly }
    }

    fn prospect(&self, id: RobotId) -> Option<Prospect> {
        let (robot, track) =
            self.robot(id).filter(|robot| robot.standing.is_some()).zip(self.airspace.track(id))?;
        let schedule = robot.itinerary.schedule.as_ref();
        Some(match schedule.filter(|schedule| schedule.last_step() > self.step()) {
            Some(_) => Prospect::OnTime(robot.itinerary.routed_in),
            None if robot.is_idle(track) => Prospect::Parked(track.end()),
            None => Prospect::Unscheduled(robot.standing?.round),
        })
    }

    fn journey(&self, id: RobotId, from_step: Steps) -> Option<Journey> {
        let (robot, track) = self.robot(id).zip(self.airspace.track(id))?;
        let Standing { anchor, free_from, position, goal, .. } = robot.standing?;
        // The router counts time in moves on the roadmap.
        let moves = (f64::from(free_from) / self.steps_per_move()) as Steps;
        let start_step = moves + Steps::from(position != self.partition.point(anchor));
        // An idle robot is only in the way. One in a tangle must not be turned round while it is undone.
        let (route, is_settled) = match robot.is_idle(track) || goal.is_none() {
            true => (vec![anchor], true),
            false => (robot.itinerary.route.clone(), robot.headway.rescues > 0),
        };
        let trip = Trip { start: anchor, start_step, goal: goal.unwrap_or(track.end()), route, is_settled };
        let schedule = robot.itinerary.schedule.as_ref();
        let ahead = match schedule {
            Some(schedule) => schedule.since(from_step),
            None => self.next_moves(robot, track, from_step),
        };
        let is_cruising =
            self.routes_on_demand() && matches!(robot.ending, Some(Ending::Goal | Ending::Horizon));
        Some(Journey { robot: id, trip, ahead, is_on_time: schedule.is_some() || is_cruising })
    }

    /// The first moves from `from_step` on of a robot with no schedule, a crossing under way included.
    fn next_moves(&self, robot: &Robot, track: &Track, from_step: Steps) -> Track {
        let mut expected = track.clone();
        if let Some(crossing) = robot.crossing.filter(|crossing| crossing.tail == track.end()) {
            let owner = robot.standing.map(|standing| standing.owner);
            expected = track.until(crossing.step.max(self.pacing.committed(owner)));
            expected.points.push(self.partition.point(crossing.head));
        }
        let mut ahead = expected.since(from_step);
        ahead.points.truncate(KEPT_MOVES + 1);
        ahead
    }

    /// Takes the routes and schedules that still lead to where their robots are going.
    #[doc(hidden)]
    pub fn handle_routes(&mut self, routes: &Routes) -> Result<(), Malformed> {
        if routes.flight != self.flight || routes.round > self.pacing.rounds_begun() {
            return Ok(());
        }
        require(routes.route_ms.is_finite(), "the routing time is not finite")?;
        routes.routes.iter().try_for_each(|route| Ranges(&self.partition).route(&route.vertices))?;
        routes.schedules.iter().try_for_each(|schedule| Ranges(&self.partition).schedule(&schedule.track))?;
        self.briefing.heard =
            if routes.wants_whole_fleet { 0 } else { self.briefing.heard.max(routes.round) };
        if routes.excess > 0 && self.influx_excess == 0 {
            tracing::info!(
                "no routing keeps the influx limits; the best exceeds them by {} robots",
                routes.excess
            );
        }
        self.influx_excess = routes.excess;
        self.log.stats.max_influx_excess = self.log.stats.max_influx_excess.max(routes.excess.into());
        if !(routes.routes.is_empty() && routes.schedules.is_empty()) {
            self.log.time_routing(self.step(), routes.route_ms);
        }
        for route in &routes.routes {
            let Some(robot) = self.bound_for(route.robot, route.goal) else { continue };
            if routes.round > robot.itinerary.routed_in {
                (robot.is_rerouted, robot.confirmed) = (true, None);
                // Without a route it was planned only a little way.
                robot.ending.take_if(|ending| *ending == Ending::Horizon && robot.itinerary.route.is_empty());
                (robot.itinerary.route, robot.itinerary.routed_in) = (route.vertices.clone(), routes.round);
                robot.itinerary.schedule = None;
            }
        }
        for schedule in &routes.schedules {
            let Some(robot) = self.bound_for(schedule.robot, schedule.goal) else { continue };
            if routes.round >= robot.itinerary.routed_in {
                (robot.itinerary.offer, robot.itinerary.routed_in) =
                    (Some(schedule.track.clone()), routes.round);
            }
        }
        Ok(())
    }

    fn bound_for(&mut self, id: RobotId, goal: Point) -> Option<&mut Robot> {
        self.robot_mut(id).filter(|robot| robot.standing.is_some_and(|standing| standing.goal == Some(goal)))
    }
}
