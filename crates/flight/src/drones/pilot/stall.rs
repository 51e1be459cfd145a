//! Streamed drones that stall. One that hears no setpoints flies no curve, so in free flight its track
//! protects nothing. Its silence shows that about half a second before its poses do.

use hplan_world::{Point, Segment};

use super::reservations::FLYAWAY_M;
use super::senses::STILL_M;
use super::{Pilot, Stage};
use crate::Curve;
use crate::drones::board::Telemetry;
use crate::drones::budget::Mode;
use crate::drones::setpoints::STREAM_LIFE_S;

/// A drone outlasts a gap in its stream of up to 0.2 s within the margin (see docs/benchmarks.md).
const OVERDUE_S: f64 = 0.22;
/// It keeps its last setpoint, whose velocity carries it on as far as it would fly in this time.
const COAST_S: f64 = 0.5;

impl Pilot {
    fn streams_curves(&self, index: usize) -> bool {
        self.rules.mode == Mode::Stream
            && self.horizon.is_some()
            && matches!(self.drones[index].stage, Stage::Flying(_))
    }

    /// About when a drone's stream was cut off, if it has fallen silent in the air.
    pub(super) fn cut_off_s(&self, index: usize) -> Option<f64> {
        let heard = self.reports[index].telemetry.filter(|it| it.has(Telemetry::FLYING))?;
        let period_s = heard.period_s.filter(|_| self.rules.mode == Mode::Stream)?;
        (self.now_s > heard.time_s + period_s + OVERDUE_S).then_some(heard.time_s + period_s / 2.0)
    }

    /// Where a drone that has fallen silent will come to rest, if that is off its curve.
    pub(super) fn coasts_to(&self, index: usize) -> Option<Point> {
        let reference = &self.drones[index].reference;
        let last = reference.at(self.cut_off_s(index).filter(|_| self.streams_curves(index))?);
        let rest = last.position + last.velocity * COAST_S;
        let error = reference.at(self.now_s + COAST_S).position - rest;
        (error.norm() > self.tracking_margin_m()).then_some(rest)
    }

    /// If a drone has stalled, tells it to stay where it is and takes it from the executor at once.
    pub(super) fn withdraw_if_stalled(&mut self, index: usize) -> bool {
        let has_strayed =
            self.streams_curves(index) && self.tracking_error(index).is_some_and(|it| it.norm() > FLYAWAY_M);
        let sent = self.drones[index].reference.at(self.now_s).position;
        let here = self.fresh_pose(index).map_or(sent, |pose| pose.position);
        let Some(rest) = has_strayed.then_some(here).or_else(|| self.coasts_to(index)) else { return false };
        self.send_curve(index, &Curve::resting(here), self.now_s);
        self.enter(index, Stage::Withdrawn, vec![Segment::new(here, rest)]);
        self.drones[index].stall = Some((rest, self.now_s + COAST_S));
        true
    }

    /// Keeps the stream of a stalled drone at the place where it is seen. Or its link's return would
    /// pull it back to where it stalled, which others may have taken since.
    pub(super) fn follow_stalled(&mut self, index: usize) {
        let drone = &self.drones[index];
        let is_waiting = matches!(drone.stage, Stage::Withdrawn | Stage::Lost { .. })
            && !(drone.approach.is_stepping_aside || drone.is_to_stop);
        let may_still_fly = self.cut_off_s(index).is_some_and(|cut_s| self.now_s - cut_s < STREAM_LIFE_S);
        if let Some(seen) = self.fresh_pose(index).filter(|_| is_waiting && may_still_fly)
            && (seen.position - drone.reference.end()).norm() > STILL_M
            && !self.is_seen_on_ground(index)
        {
            self.send_curve(index, &Curve::resting(seen.position), self.now_s);
        }
    }
}
