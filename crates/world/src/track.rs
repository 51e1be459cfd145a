//! A robot's positions at whole steps.

use crate::geometry::{Bounds, Point, Segment};
use crate::roadmap::Steps;

/// A robot is absent before `first_step`, visits one point a step, and rests at the last.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Track {
    /// The step of the first point.
    pub first_step: Steps,
    /// The positions; never empty.
    pub points: Vec<Point>,
}

impl Track {
    /// A robot that rests at `point` from `step` on.
    pub fn resting(step: Steps, point: Point) -> Self {
        Self { first_step: step, points: vec![point] }
    }

    /// The step of the last point.
    #[inline]
    pub fn last_step(&self) -> Steps {
        self.first_step + self.points.len() as Steps - 1
    }

    /// Where the robot comes to rest.
    #[inline]
    pub fn end(&self) -> Point {
        self.points[self.points.len() - 1]
    }

    /// The position at `step`; before the first step, the first position.
    #[inline]
    pub fn at(&self, step: Steps) -> Point {
        self.points[(step.saturating_sub(self.first_step) as usize).min(self.points.len() - 1)]
    }

    /// The motion from `step` to the next, if the robot is present.
    #[inline]
    pub fn motion(&self, step: Steps) -> Option<Segment> {
        (step >= self.first_step).then(|| Segment::new(self.at(step), self.at(step + 1)))
    }

    /// The smallest box that holds it.
    #[doc(hidden)]
    pub fn bounds(&self) -> Bounds {
        Bounds::around(&self.points).expect("a track is never empty")
    }

    /// The part from `step` on.
    #[doc(hidden)]
    pub fn since(&self, step: Steps) -> Self {
        let first_step = step.max(self.first_step);
        let skipped = ((first_step - self.first_step) as usize).min(self.points.len() - 1);
        Self { first_step, points: self.points[skipped..].to_vec() }
    }

    /// The part up to `step`, with waits added if it ends sooner.
    #[doc(hidden)]
    pub fn until(&self, step: Steps) -> Self {
        let steps = self.first_step..=step.max(self.first_step);
        Self { first_step: self.first_step, points: steps.map(|step| self.at(step)).collect() }
    }

    /// Drops the waits at the end, which say nothing.
    #[doc(hidden)]
    pub fn trim(&mut self) {
        while self.points.len() > 1 && self.points[self.points.len() - 2] == self.end() {
            self.points.pop();
        }
    }
}
