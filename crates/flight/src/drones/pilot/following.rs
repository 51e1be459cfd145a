//! From the executor's steps to the drones' curves. Nothing else in the pilot knows of steps: it
//! sees a drone's reference curve, [`Pilot::motions_ahead`] and [`Pilot::earliest_start_s`].
//!
//! Free flight is in [`super::free`].
//!
//! On the grid, once step k has begun, every position up to k + 1 is final, and with them the curve of step
//! k − 1. Drones fly that far behind. Each is also sent the way on to rest at k + 1, which is
//! where the executor would hold it, so a drone that hears no more stops in space that is its own.

use std::collections::HashMap;

use hplan_swarm::{Executor, RobotId};
use hplan_world::{Point, Problem, Segment, Steps};

use super::free::Outbox;
use super::{Drone, LEAST_JOIN_S, Pilot, Stage};
use crate::Curve;
use crate::drones::budget::Mode;
use crate::drones::cadence::UPLOAD_STEPS;

/// In free flight, how long before it begins a curve outside the executor's flight is sent.
const NOTICE_S: f64 = 0.35;

/// The executor's flight, while there is one.
#[derive(Clone, Copy, Debug)]
pub(super) struct Flight {
    /// When its step 0 began.
    pub zero_s: f64,
    pub steps_seen: Steps,
}

/// The part of a drone's track that its curve depends on.
#[derive(Clone, Copy, Debug)]
pub(super) struct Window {
    /// From two steps before the executor's to one after.
    points: [Point; 4],
    /// Until when it is off its track's curve, because a move was taken back.
    detour_until_s: f64,
}

impl Window {
    pub fn resting(point: Point) -> Self {
        Self { points: [point; 4], detour_until_s: 0.0 }
    }
}

impl Pilot {
    fn upload_s(&self) -> f64 {
        UPLOAD_STEPS * self.dynamics.step_s
    }

    /// When a curve that is sent now can begin.
    pub(super) fn earliest_start_s(&self) -> f64 {
        self.now_s + if self.horizon.is_some() { NOTICE_S } else { 2.0 * self.upload_s() }
    }

    /// The straight motions that a drone of the executor's may yet be on, if it is told nothing more.
    pub(super) fn motions_ahead(&self, index: usize) -> impl Iterator<Item = Segment> + use<> {
        let drone = &self.drones[index];
        let flight = self.flight.filter(|_| matches!(drone.stage, Stage::Flying(_)));
        let motions = flight.map(|flight| {
            if self.horizon.is_some() {
                return self.chords_ahead(index, f64::INFINITY);
            }
            let [oldest, a, b, c] = drone.window.points;
            // It is a step and an upload behind the executor.
            let left_s = self.chunk_start_s(flight, flight.steps_seen.saturating_sub(1)) - self.now_s;
            let from = a + (oldest - a) * (left_s / self.dynamics.step_s).clamp(0.0, 1.0);
            vec![Segment::new(from, a), Segment::new(a, b), Segment::new(b, c)]
        });
        motions.into_iter().flatten()
    }

    /// The problem to fly, once those that took off are hovering. Make an executor for it, and
    /// call [`Pilot::begin`] as its step 0 begins.
    pub fn launch(&self) -> Option<Problem> {
        let is_rising = |stage| matches!(stage, Stage::Arming { .. } | Stage::Found { .. } | Stage::Climbing);
        if self.flight.is_some() || self.is_landing || self.drones.iter().any(|drone| is_rising(drone.stage))
        {
            return None;
        }
        let hovering = self.drones.iter().enumerate().filter(|(_, drone)| drone.stage == Stage::Parked);
        let fleet: Vec<_> = hovering.map(|(index, drone)| (index, drone.climb.to)).collect();
        // Take-off has made sure that this does not fail.
        (!fleet.is_empty()).then(|| self.problem.restarted(&fleet, self.keeps_goals).ok())?
    }

    pub fn begin(&mut self, zero_s: f64, executor: &mut Executor) {
        (self.flight, self.keeps_goals) = (Some(Flight { zero_s, steps_seen: 0 }), false);
        self.drone_of.clear();
        self.drones.iter_mut().for_each(|drone| drone.is_reserved = false);
        self.hand_over(executor);
        self.reserve_for_bystanders(executor);
        self.update_reservations(executor);
    }

    /// Holds the fleet, and takes it from the executor once it is at rest.
    pub(super) fn end_flight(&mut self, executor: &mut Executor) {
        executor.hold();
        let is_at_rest = |drone: &Drone| match drone.stage {
            Stage::Flying(robot) => {
                executor.track(robot).is_none_or(|track| track.last_step() <= executor.step())
                    && self.now_s >= drone.reference.end_s()
            }
            _ => true,
        };
        if self.drones.iter().all(is_at_rest) {
            self.flight = None;
            for index in 0..self.drones.len() {
                if let Drone { stage: Stage::Flying(_), reference, .. } = &self.drones[index] {
                    self.enter(index, Stage::Parked, vec![Segment::at(reference.end())]);
                }
            }
        }
    }

    /// Lets each parked drone follow the executor's robot of its name, if there is one.
    pub(super) fn hand_over(&mut self, executor: &Executor) {
        let robots: HashMap<&str, RobotId> =
            executor.robots(0.0).map(|robot| (robot.name, robot.id)).collect();
        for index in 0..self.drones.len() {
            let drone = &mut self.drones[index];
            if let Some(&robot) = robots.get(&*drone.member.name).filter(|_| drone.stage == Stage::Parked)
                && let Some(track) = executor.track(robot)
            {
                (drone.window, drone.has_flown) = (Window::resting(track.points[0]), true);
                drone.outbox = Outbox::resting(track);
                self.drone_of.insert(robot, index);
                self.enter(index, Stage::Flying(robot), Vec::new());
            }
        }
    }

    /// When the curve that `step` makes final begins to be flown.
    fn chunk_start_s(&self, flight: Flight, step: Steps) -> f64 {
        flight.zero_s + f64::from(step) * self.dynamics.step_s + 2.0 * self.upload_s()
    }

    /// Whether a robot must not make the move that is about to begin: because the step begins too
    /// late to tell the drones, or this one is not yet back on its curve. Free flight has
    /// [`Pilot::catch_up`] instead.
    pub fn is_stalled(&self, flight_s: f64, robot: RobotId) -> bool {
        self.flight.filter(|_| self.horizon.is_none()).is_some_and(|flight| {
            let start_s = self.chunk_start_s(flight, flight.steps_seen);
            let drone = self.drone_of.get(&robot).map(|&index| &self.drones[index]);
            flight.zero_s + flight_s > start_s - self.upload_s()
                || drone.is_none_or(|drone| drone.window.detour_until_s > start_s)
        })
    }

    fn curve_of_window(&self, index: usize, start_s: f64) -> Curve {
        Curve::along(&self.drones[index].window.points, start_s - self.dynamics.step_s, &self.dynamics)
    }

    pub(super) fn follow_steps(&mut self, executor: &mut Executor) {
        if self.flight.is_some() && self.horizon.is_some() {
            self.follow_receipts(executor);
        }
        let step = executor.step();
        let Some(flight) = self.flight.filter(|flight| flight.steps_seen <= step) else { return };
        self.flight = Some(Flight { steps_seen: step + 1, ..flight });
        if let Some(horizon) = self.horizon {
            return self.follow_curves(flight, horizon, executor);
        }
        let start_s = self.chunk_start_s(flight, step);
        for index in 0..self.drones.len() {
            let Stage::Flying(robot) = self.drones[index].stage else { continue };
            let Some(track) = executor.track(robot) else { continue };
            let window = &mut self.drones[index].window.points;
            for _ in (flight.steps_seen..=step).take(window.len()) {
                *window = [window[1], window[2], window[3], track.at(step + 1)];
            }
            // Otherwise the end of its last curve is right as it is.
            if window[3] != window[2] {
                self.send_curve(index, &self.curve_of_window(index, start_s).since(start_s), start_s);
            }
        }
    }

    /// The soonest that a curve which has been sent in this flight can change. Uploads in free flight cannot.
    pub(super) fn earliest_change_s(&self) -> Option<f64> {
        let flight = self.flight?;
        let start_s = self.chunk_start_s(flight, flight.steps_seen.saturating_sub(1));
        match self.horizon {
            None => Some(self.now_s.max(start_s) + self.upload_s()),
            Some(_) => (self.rules.mode == Mode::Stream).then_some(self.now_s),
        }
    }

    /// Stops the drones whose last move the executor has taken back.
    pub(super) fn follow_changes(&mut self, executor: &Executor) {
        let on_grid = self.flight.filter(|_| self.horizon.is_none());
        let Some((flight, from_s)) = on_grid.zip(self.earliest_change_s()) else { return };
        let start_s = self.chunk_start_s(flight, executor.step());
        for index in 0..self.drones.len() {
            let drone = &mut self.drones[index];
            let Stage::Flying(robot) = drone.stage else { continue };
            let next = executor.track(robot).map(|track| track.at(executor.step() + 1));
            let Some(stop) = next.filter(|&next| next != drone.window.points[3]) else { continue };
            drone.window.points[3] = stop;
            let state = drone.reference.at(from_s);
            let mut curve = self.curve_of_window(index, start_s).since(from_s);
            let regular = curve.at(from_s);
            // It is too late for the regular curve if either has begun to turn.
            if (regular.position - state.position).norm() + (regular.acceleration - state.acceleration).norm()
                > 1e-6
            {
                curve = Curve::join(state, from_s, stop, LEAST_JOIN_S, &self.dynamics);
                self.drones[index].window.detour_until_s = curve.end_s();
            }
            self.send_curve(index, &curve, from_s);
        }
    }
}
