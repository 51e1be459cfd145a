//! A free flight as cubic Bézier curves, for judging and measuring it. Planners do not use this.

use crate::geometry::{Bounds, Point, Vector};
use crate::roadmap::Steps;
use crate::track::Track;

/// A cubic curve over the times 0 to 1. It lies in the convex hull of its four points.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bezier(pub(crate) [Vector; 4]);

impl Bezier {
    /// The curve flown in `step`, measured from `origin`, when `controls` are the B-spline's control points.
    pub(crate) fn of_step(controls: &Track, step: Steps, origin: &Point) -> Self {
        let [a, b, c, d] = [3, 2, 1, 0].map(|back| controls.at((step + 1).saturating_sub(back)) - origin);
        let (second, third) = (b + (c - b) / 3.0, c + (b - c) / 3.0);
        Self([b + ((a - b) + (c - b)) / 6.0, second, third, c + ((b - c) + (d - c)) / 6.0])
    }

    /// The rate of change, for each unit of the curve's own time.
    pub(crate) fn derivative(&self) -> Self {
        let [a, b, c] = [0, 1, 2].map(|i| (self.0[i + 1] - self.0[i]) * 3.0);
        Self([a, (a + b * 2.0) / 3.0, (b * 2.0 + c) / 3.0, c])
    }

    /// The curve of the vector from `other` to this one.
    pub(crate) fn relative_to(&self, other: &Self) -> Self {
        Self([0, 1, 2, 3].map(|i| self.0[i] - other.0[i]))
    }

    pub(crate) fn reversed(&self) -> Self {
        let [a, b, c, d] = self.0;
        Self([d, c, b, a])
    }

    /// The parts before and after `time`, by de Casteljau's construction.
    pub(crate) fn split(&self, time: f64) -> [Self; 2] {
        let between = |from: Vector, to: Vector| from + (to - from) * time;
        let [a, b, c, d] = self.0;
        let [ab, bc, cd] = [between(a, b), between(b, c), between(c, d)];
        let [abc, bcd] = [between(ab, bc), between(bc, cd)];
        let middle = between(abc, bcd);
        [Self([a, ab, abc, middle]), Self([middle, bcd, cd, d])]
    }

    pub(crate) fn at(&self, time: f64) -> Vector {
        self.split(time)[1].0[0]
    }

    pub(crate) fn bounds(&self) -> Bounds {
        let [a, b, c, d] = &self.0;
        Bounds { min: a.inf(b).inf(&c.inf(d)).into(), max: a.sup(b).sup(&c.sup(d)).into() }
    }

    /// No point of the curve is further from the origin than this.
    pub(crate) fn furthest(&self) -> f64 {
        self.0.iter().map(Vector::norm_squared).fold(0.0, f64::max).sqrt()
    }

    /// The length, by Simpson's rule on the speed.
    pub(crate) fn length(&self) -> f64 {
        let velocity = self.derivative();
        (velocity.0[0].norm() + 4.0 * velocity.at(0.5).norm() + velocity.0[3].norm()) / 6.0
    }

    /// The first time at which something holds. `may_hold` must be true of every part of the curve
    /// on which it does. Such parts are halved, until one is within `resolution` along every axis.
    pub(crate) fn first(&self, resolution: f64, may_hold: &impl Fn(&Self) -> bool) -> Option<f64> {
        if !may_hold(self) {
            return None;
        }
        let Bounds { min, max } = self.bounds();
        // The second term ends the search where numbers are too large for the resolution.
        if (max - min).amax() <= resolution.max(1e-14 * max.coords.amax()) {
            return Some(0.0);
        }
        let [early, late] = self.split(0.5);
        let time =
            early.first(resolution, may_hold).or_else(|| Some(1.0 + late.first(resolution, may_hold)?));
        time.map(|time| time / 2.0)
    }
}
