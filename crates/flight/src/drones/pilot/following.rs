//! From the executor's steps to the drones' curves.
//!
//! Once step k has begun, every position up to k + 1 is final, and with them the curve of step
//! k − 1. Drones fly that far behind. Each is also sent the way on to rest at k + 1, which is
//! where the executor would hold it, so a drone that hears no more stops in space that is its own.

use hplan_swarm::{Executor, RobotId};
use hplan_world::{Problem, Steps};

use super::{Flight, Pilot, Stage};
use crate::Curve;

impl Pilot {
    /// The problem to fly, once those that took off are hovering. Make an executor for it, and
    /// call [`Pilot::begin`] as its step 0 begins.
    pub fn launch(&self) -> Option<Problem> {
        let is_rising = |stage| matches!(stage, Stage::Arming { .. } | Stage::Climbing);
        if self.flight.is_some() || self.is_landing || self.drones.iter().any(|drone| is_rising(drone.stage))
        {
            return None;
        }
        let hovering = self.drones.iter().enumerate().filter(|(_, drone)| drone.stage == Stage::Parked);
        let fleet: Vec<_> = hovering.map(|(index, drone)| (index, drone.climb.to)).collect();
        // Take-off has made sure that this does not fail.
        (!fleet.is_empty()).then(|| self.problem.restarted(&fleet, self.is_first_flight()).ok())?
    }

    pub(super) fn is_first_flight(&self) -> bool {
        !self.drones.iter().any(|drone| drone.has_flown)
    }

    pub fn begin(&mut self, zero_s: f64, executor: &mut Executor) {
        self.flight = Some(Flight { zero_s, steps_seen: 0 });
        for index in 0..self.drones.len() {
            self.drones[index].boxes.clear();
            self.drones[index].needs_boxes = true;
            self.hand_over(index, executor);
        }
        self.avoid_bystanders(executor);
        self.keep_space_clear(executor);
    }

    /// Lets a drone follow the executor's robot of its name, if there is one.
    pub(super) fn hand_over(&mut self, index: usize, executor: &Executor) {
        let drone = &mut self.drones[index];
        if let Some(robot) = executor.robots(0.0).find(|robot| robot.name == drone.member.name)
            && let Some(track) = executor.track(robot.id)
        {
            (drone.window, drone.has_flown) = ([track.points[0]; 4], true);
            drone.enter(Stage::Flying(robot.id), Vec::new());
        }
    }

    /// When the curve that `step` makes final begins to be flown.
    fn chunk_start_s(&self, flight: Flight, step: Steps) -> f64 {
        flight.zero_s + f64::from(step) * self.dynamics.step_s + 2.0 * self.upload_s()
    }

    /// Whether a robot must not make the move that is about to begin: because the step begins too
    /// late to tell the drones, or this one is not yet back on its curve.
    pub fn is_stalled(&self, flight_s: f64, robot: RobotId) -> bool {
        self.flight.is_some_and(|flight| {
            let start_s = self.chunk_start_s(flight, flight.steps_seen);
            let drone = self.drones.iter().find(|drone| drone.stage == Stage::Flying(robot));
            flight.zero_s + flight_s > start_s - self.upload_s()
                || drone.is_none_or(|drone| drone.detour_until_s > start_s)
        })
    }

    fn curve_of_window(&self, index: usize, start_s: f64) -> Curve {
        Curve::along(&self.drones[index].window, start_s - self.dynamics.step_s, &self.dynamics)
    }

    pub(super) fn follow_steps(&mut self, executor: &Executor) {
        let step = executor.step();
        let Some(flight) = self.flight.filter(|flight| flight.steps_seen <= step) else { return };
        let start_s = self.chunk_start_s(flight, step);
        for index in 0..self.drones.len() {
            let Stage::Flying(robot) = self.drones[index].stage else { continue };
            let Some(track) = executor.track(robot) else { continue };
            let window = &mut self.drones[index].window;
            for _ in (flight.steps_seen..=step).take(window.len()) {
                *window = [window[1], window[2], window[3], track.at(step + 1)];
            }
            // Otherwise the end of its last curve is right as it is.
            if window[3] != window[2] {
                self.send_curve(index, &self.curve_of_window(index, start_s).since(start_s), start_s);
            }
        }
        self.flight = Some(Flight { steps_seen: step + 1, ..flight });
    }

    /// Stops the drones whose last move the executor has taken back.
    pub(super) fn follow_changes(&mut self, executor: &Executor) {
        let Some(flight) = self.flight else { return };
        let start_s = self.chunk_start_s(flight, executor.step());
        let from_s = self.now_s.max(start_s) + self.upload_s();
        for index in 0..self.drones.len() {
            let drone = &mut self.drones[index];
            let Stage::Flying(robot) = drone.stage else { continue };
            let next = executor.track(robot).map(|track| track.at(executor.step() + 1));
            let Some(stop) = next.filter(|&next| next != drone.window[3]) else { continue };
            drone.window[3] = stop;
            let state = drone.reference.at(from_s);
            let mut curve = self.curve_of_window(index, start_s).since(from_s);
            let regular = curve.at(from_s);
            // It is too late for the regular curve if either has begun to turn.
            if (regular.position - state.position).norm() + (regular.acceleration - state.acceleration).norm()
                > 1e-6
            {
                curve = Curve::join(state, from_s, stop, 0.0, &self.dynamics);
                self.drones[index].detour_until_s = curve.end_s();
            }
            self.send_curve(index, &curve, from_s);
        }
    }
}
