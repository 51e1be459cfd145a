//! What the pilot knows of a drone, from its poses and its telemetry.

use hplan_world::{Point, Vector};

use super::{Pilot, TOUCHDOWN_M, is_obstructed};
use crate::drones::board::{Link, Pose, Telemetry};

/// How much older than it claims a pose may be, and how much a drone may be ahead of its curve.
const POSE_LATENCY_S: f64 = 0.1;
const EARLINESS_S: f64 = 0.03;
/// A drone that stays this near one place is still.
pub(super) const STILL_M: f64 = 0.05;

impl Pilot {
    pub(super) fn fresh_pose(&self, index: usize) -> Option<Pose> {
        self.reports[index].pose.filter(|pose| self.now_s - pose.time_s <= self.rules.pose_timeout_s)
    }

    pub(super) fn fresh_telemetry(&self, index: usize) -> Option<Telemetry> {
        let report = &self.reports[index];
        let is_fresh = |it: &Telemetry| self.now_s - it.time_s <= self.rules.telemetry_timeout_s;
        report.telemetry.filter(is_fresh).filter(|_| report.link == Link::Up)
    }

    /// From the nearest point of its curve, among those of the time when its pose may have been taken.
    pub(super) fn tracking_error(&self, index: usize) -> Option<Vector> {
        let (pose, reference) = (self.fresh_pose(index)?, &self.drones[index].reference);
        let span_s = pose.age_s + POSE_LATENCY_S + EARLINESS_S;
        let times = (0..=16).map(|n| pose.time_s + EARLINESS_S - span_s * f64::from(n) / 16.0);
        let errors = times.map(|time_s| pose.position - reference.at(time_s).position);
        errors.min_by(|a, b| a.norm().total_cmp(&b.norm()))
    }

    /// Whether it is seen within the tracking margin of its curve.
    pub(super) fn is_on_curve(&self, index: usize) -> bool {
        self.tracking_error(index).is_some_and(|error| error.norm() <= self.tracking_margin_m())
    }

    /// Where its poses come from, for messages.
    pub(super) fn pose_source(&self, index: usize) -> String {
        match self.drones[index].member.positions_itself {
            true => "from its deck".to_owned(),
            false => format!("on {}", self.rules.topics[index]),
        }
    }

    /// Where it is seen, or else where it believes that it is.
    pub(super) fn whereabouts(&self, index: usize) -> Option<Point> {
        let estimate = || self.fresh_telemetry(index)?.estimate.filter(|it| it.coords.norm().is_finite());
        self.fresh_pose(index).map(|pose| pose.position).or_else(estimate)
    }

    /// The yaw that it can be given without turning.
    pub(super) fn heading(&self, index: usize) -> f64 {
        let believed = self.fresh_telemetry(index).and_then(|it| it.yaw).filter(|yaw| yaw.is_finite());
        self.fresh_pose(index).and_then(|pose| pose.yaw()).or(believed).unwrap_or(0.0)
    }

    pub(super) fn note_stillness(&mut self) {
        for index in 0..self.drones.len() {
            let (place, _) = self.drones[index].still;
            let seen = self.fresh_pose(index).map(|pose| pose.position);
            if seen.is_none_or(|seen| (seen - place).norm() > STILL_M) {
                self.drones[index].still = (seen.unwrap_or(place), self.now_s);
            }
        }
    }

    /// How long it has been seen to be still.
    pub(super) fn still_s(&self, index: usize) -> f64 {
        self.now_s - self.drones[index].still.1
    }

    /// The height of whatever is below `point`.
    pub(super) fn ground_below(&self, index: usize, point: Point) -> f64 {
        let down = self.drones[index].column(point);
        let mut stops = (0..=50).map(|n| down.to - down.direction() * (f64::from(n) / 50.0));
        stops.find(|&stop| !is_obstructed(self.problem.world(), point, stop)).unwrap_or(down.to).z
    }

    pub(super) fn is_seen_on_ground(&self, index: usize) -> bool {
        self.fresh_pose(index).is_some_and(|Pose { position: seen, .. }| {
            let above = Point::new(seen.x, seen.y, self.drones[index].reference.end().z.max(seen.z));
            seen.z <= self.ground_below(index, above) + TOUCHDOWN_M
        })
    }
}
