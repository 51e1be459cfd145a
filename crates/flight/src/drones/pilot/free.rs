//! Following the executor in free flight.
//!
//! As each step begins, every drone that is to move is sent its admitted curve for the next second or so,
//! and then a stop along that curve. The whole fleet's stops share one clock, so they keep the separation.
//! The next step's curve replaces the stop before it begins. If that curve does not get through, the
//! executor is told what the drones fly instead, and goes on from there.

use std::collections::VecDeque;

use hplan_swarm::{Executor, RobotId};
use hplan_world::{Segment, Steps, Track};

use super::following::Flight;
use super::reservations::DRIFT_M;
use super::{Pilot, Stage};
use crate::Curve;
use crate::drones::budget::Mode;
use crate::drones::cadence::{Horizon, RECEIPT_S, SLACK_S};

/// The curves that are remembered until a drone confirms one. It is lost long before.
const MOST_UNCONFIRMED: usize = 64;

/// A drone that has begun no curve for so long is in trouble. A lost link is noticed sooner.
const MOST_DEAF_S: f64 = 1.5;

/// One curve that a drone was sent.
#[derive(Clone, Debug)]
struct Sent {
    from_s: f64,
    /// Its control points, and the step from which those brake.
    track: Track,
    braking_step: Steps,
    /// The whole track that was then admitted.
    admitted: Track,
}

/// What a drone has been sent: the last curve that it is known to fly, and all since.
#[derive(Clone, Debug, Default)]
pub(super) struct Outbox {
    curves: VecDeque<Sent>,
    /// Whether the executor has been told that it does not hear.
    is_deaf: bool,
}

impl Outbox {
    pub fn resting(track: &Track) -> Self {
        let (track, admitted) = (track.clone(), track.clone());
        let sent = Sent { from_s: f64::NEG_INFINITY, track, braking_step: Steps::MAX, admitted };
        Self { curves: [sent].into(), is_deaf: false }
    }

    /// Notes that the drone has begun the curve of that time. Returns whether that is news.
    fn confirm(&mut self, begun_s: f64) -> bool {
        let newer = self.curves.iter().skip(1).take_while(|sent| sent.from_s <= begun_s).count();
        self.curves.drain(..newer);
        newer > 0
    }

    pub fn stays_deaf(&self, now_s: f64) -> bool {
        self.is_deaf && self.is_overdue(now_s - MOST_DEAF_S)
    }

    fn is_overdue(&self, now_s: f64) -> bool {
        self.curves.get(1).is_some_and(|sent| now_s > sent.from_s + RECEIPT_S)
    }
}

impl Pilot {
    /// Each drone of the executor's, with its robot.
    fn followers(&self) -> Vec<(usize, RobotId)> {
        let robot = |stage| if let Stage::Flying(robot) = stage { Some(robot) } else { None };
        self.drones.iter().enumerate().filter_map(|(index, it)| Some((index, robot(it.stage)?))).collect()
    }

    /// Call it before every tick of the executor. If a step begins too late to tell the drones, they fly
    /// on as they were last told, and so must the executor's robots.
    pub fn catch_up(&mut self, flight_s: f64, executor: &mut Executor) {
        let Some(flight) = self.flight.filter(|_| self.horizon.is_some()) else { return };
        let (step_s, next) = (self.dynamics.step_s, flight.steps_seen);
        if flight_s <= f64::from(next) * step_s + SLACK_S.min(step_s) {
            return;
        }
        // The first step that can still be sent in time.
        let from = ((flight_s - SLACK_S.min(step_s / 2.0)) / step_s) as Steps + 1;
        let (mut tracks, mut stops) = (Vec::new(), false);
        for (index, robot) in self.followers() {
            let outbox = &self.drones[index].outbox;
            let Some(sent) = outbox.curves.back().filter(|_| !outbox.is_deaf) else { continue };
            let is_braking = from > sent.braking_step && sent.track != sent.admitted;
            tracks.push((robot, if is_braking { &sent.track } else { &sent.admitted }));
            stops |= is_braking;
        }
        if stops {
            tracing::warn!("the bridge is late, so the drones have begun to brake; they are planned again");
        }
        executor.adopt(&tracks, from);
        self.flight = Some(Flight { steps_seen: from, ..flight });
    }

    /// Sends the curves of a step that has just begun.
    pub(super) fn follow_curves(&mut self, flight: Flight, horizon: Horizon, executor: &Executor) {
        let (step, step_s) = (executor.step(), self.dynamics.step_s);
        let (zero_s, braking_step) = (flight.zero_s + horizon.lag_s, step + horizon.admitted_steps);
        let from_s = zero_s + f64::from(step) * step_s;
        for (index, robot) in self.followers() {
            let Some(admitted) = executor.track(robot).map(|track| track.curve_since(step)) else { continue };
            let track = executor.braked(&admitted, braking_step, horizon.braking_steps);
            let curves = &mut self.drones[index].outbox.curves;
            // A curve that may not have got through is sent again.
            if curves.iter().all(|sent| sent.track.curve_since(step) == track) {
                curves
                    .iter_mut()
                    .for_each(|it| (it.admitted, it.braking_step) = (admitted.clone(), braking_step));
                continue;
            }
            let curve = Curve::spline(&track, step_s).delayed(zero_s).since(from_s);
            if curves.len() == MOST_UNCONFIRMED {
                curves.remove(1);
            }
            curves.push_back(Sent { from_s, track, braking_step, admitted });
            self.send_curve(index, &curve, from_s);
        }
    }

    /// Finds the drones that have missed a curve, and are about to leave their admitted one for that.
    /// The executor gets the curve that they have, and the others keep clear of it.
    pub(super) fn follow_receipts(&mut self, executor: &mut Executor) {
        let (step, mut deaf) = (executor.step(), Vec::new());
        for (index, robot) in self.followers() {
            // A stream has no receipts, and a drone that misses it keeps to no curve.
            let begun_s = match self.rules.mode {
                Mode::Upload => self.reports[index].begun_s,
                Mode::Stream => Some(f64::INFINITY),
            };
            let outbox = &mut self.drones[index].outbox;
            if begun_s.is_some_and(|begun_s| outbox.confirm(begun_s)) && std::mem::take(&mut outbox.is_deaf) {
                executor.set_deaf(robot, false);
            }
            let (Some(flown), Some(admitted)) = (outbox.curves.front(), executor.track(robot)) else {
                continue;
            };
            // The next step's curve is the first that can still be changed, and ends on this point.
            let departs = (step..=step + 2).any(|step| flown.track.at(step) != admitted.at(step));
            if departs && !outbox.is_deaf && outbox.is_overdue(self.now_s) {
                outbox.is_deaf = true;
                executor.set_deaf(robot, true);
                deaf.push((index, robot));
            }
        }
        let flown = |&(index, robot): &(usize, RobotId)| {
            let drone = &self.drones[index];
            tracing::warn!("{:?} has missed its curves, and stops on the last", drone.member.name);
            (robot, &drone.outbox.curves[0].track)
        };
        executor.adopt(&deaf.iter().map(flown).collect::<Vec<_>>(), 0);
        for (index, _) in deaf {
            let (Some(flight), Some(horizon)) = (self.flight, self.horizon) else { return };
            let drone = &mut self.drones[index];
            let curve = Curve::spline(&drone.outbox.curves[0].track, self.dynamics.step_s);
            drone.reference = curve.delayed(flight.zero_s + horizon.lag_s);
        }
    }

    /// Has the executor brake the drones that are to leave the fleet, and takes each once it is at rest.
    pub(super) fn retire_leavers(&mut self, executor: &mut Executor) {
        for (index, robot) in self.followers() {
            if !self.drones[index].is_leaving || self.withdraw_if_stalled(index) {
                continue;
            }
            let drone = &self.drones[index];
            executor.retire(robot);
            let is_sent =
                |track: &Track| track.last_step() <= executor.step() && track.end() == drone.reference.end();
            let rest = self.chords_ahead(index, f64::INFINITY);
            // One that has no poses drifts further with every moment, so it does not wait for the last creep.
            let is_nearly_still = self.fresh_pose(index).is_none()
                && rest.iter().map(|chord| chord.direction().norm()).sum::<f64>() <= DRIFT_M;
            if executor.track(robot).is_none_or(is_sent)
                && (self.now_s >= drone.reference.end_s() || is_nearly_still)
            {
                self.enter(index, Stage::Withdrawn, rest);
                self.add_sighting(index);
            }
        }
    }

    /// The chords of a drone's curve, from now until `for_s` later or it is at rest.
    pub(super) fn chords_ahead(&self, index: usize, for_s: f64) -> Vec<Segment> {
        let (curve, now_s) = (&self.drones[index].reference, self.now_s);
        let pieces = curve.pieces().iter().filter(|it| it.end_s > now_s && it.start_s < now_s + for_s);
        let mut from = curve.at(now_s).position;
        let ends = pieces.map(|piece| piece.at(piece.end_s).position);
        let chords: Vec<Segment> =
            ends.map(|to| Segment::new(std::mem::replace(&mut from, to), to)).collect();
        if chords.is_empty() { vec![Segment::at(from)] } else { chords }
    }
}
