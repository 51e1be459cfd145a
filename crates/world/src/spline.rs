//! A [`Track`] read as a free-flight trajectory: its points are the control points of a uniform cubic
//! B-spline with one knot a step.
//!
//! The curve of step k depends on the points from k − 2 to k + 1. So, as on the grid, the points up to
//! k + 1 are final once step k has begun. All robots share their knots, which makes the difference of
//! two trajectories a spline too.

use std::ops::Range;

use crate::geometry::{Bounds, Point, Segment, TOUCH_M, Vector};
use crate::obstacles::hits_box;
use crate::roadmap::Steps;
use crate::scenario::{Dynamics, Kind, Motion};
use crate::shape::{Shape, sweeps_overlap};
use crate::spacing::Spacing;
use crate::track::Track;
use crate::world::{Blocked, World};

/// What a limit may be exceeded by, for rounding far from the origin.
const ROUNDING_M: f64 = 1e-8;

/// The curve of one step, by its four Bézier points. It lies within their convex hull.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Span(pub [Point; 4]);

impl Span {
    /// The control points before a step's own that still shape its curve.
    pub const HISTORY: Steps = 2;

    /// The span of four B-spline control points.
    #[inline]
    pub fn new([a, b, c, d]: [Point; 4]) -> Self {
        let (before, along, after) = (b - a, c - b, d - c);
        Self([b + (along - before) / 6.0, b + along / 3.0, c - along / 3.0, c + (after - along) / 6.0])
    }

    /// The position, `along` of the way through the step.
    #[inline]
    pub fn at(&self, along: f64) -> Point {
        let ([a, b, c, d], rest) = (self.0, 1.0 - along);
        a + ((b - a) * (3.0 * rest * rest) + ((c - a) * (3.0 * rest) + (d - a) * along) * along) * along
    }

    /// The velocity there, in metres a step.
    pub fn velocity(&self, along: f64) -> Vector {
        let ([a, b, c, d], rest) = (self.0, 1.0 - along);
        3.0 * ((b - a) * (rest * rest) + (c - b) * (2.0 * rest * along) + (d - c) * (along * along))
    }

    /// The acceleration there, in metres a step squared.
    pub fn acceleration(&self, along: f64) -> Vector {
        let [a, b, c, d] = self.0;
        6.0 * (((c - b) - (b - a)) * (1.0 - along) + ((d - c) - (c - b)) * along)
    }

    /// The straight line between its ends.
    #[inline]
    pub fn chord(&self) -> Segment {
        Segment::new(self.0[0], self.0[3])
    }

    /// A box that holds it.
    #[inline]
    pub fn bounds(&self) -> Bounds {
        let [a, b, c, d] = self.0;
        Bounds { min: a.inf(&b).inf(&c.inf(&d)), max: a.sup(&b).sup(&c.sup(&d)) }
    }

    /// This span as it is seen from a robot on `other`.
    #[inline]
    pub fn relative_to(&self, other: &Self) -> Self {
        Self(std::array::from_fn(|index| (self.0[index] - other.0[index]).into()))
    }

    fn halves(&self) -> [Self; 2] {
        let ([a, b, c, d], middle) = (self.0, |from: Point, to: Point| from + (to - from) / 2.0);
        let (ab, bc, cd) = (middle(a, b), middle(b, c), middle(c, d));
        let (abc, bcd) = (middle(ab, bc), middle(bc, cd));
        let centre = middle(abc, bcd);
        [Self([a, ab, abc, centre]), Self([centre, bcd, cd, d])]
    }

    /// Whether the curve meets something. `hits(motion, by_m)` says whether a straight motion comes
    /// within `by_m` of it. The span is halved until its chord settles the question.
    fn meets(&self, hits: &impl Fn(&Segment, f64) -> bool) -> bool {
        let chord = self.chord();
        let bulge_m = chord.distance_to(&self.0[1]).max(chord.distance_to(&self.0[2]));
        if bulge_m <= TOUCH_M {
            return hits(&chord, 0.0);
        }
        hits(&chord, bulge_m)
            && (hits(&Segment::at(self.at(0.5)), 0.0) || self.halves().iter().any(|half| half.meets(hits)))
    }

    /// Whether the curve meets a motion that a robot of this spacing may be anywhere on.
    pub fn conflicts(&self, own: &Spacing, (other, motion): (&Spacing, &Segment)) -> bool {
        let (Spacing::Swept(own), Spacing::Swept(other)) = (own, other) else { return false };
        // Adding to each radius of an ellipsoid falls short between its axes, by at most this factor.
        let oblateness = |shape: &Shape| shape.half_extents().max() / shape.half_extents().min();
        let factor = [own, other].map(|shape| if shape.is_box() { 1.0 } else { oblateness(shape) });
        let factor = factor[0].max(factor[1]);
        self.meets(&|chord, by_m| sweeps_overlap((own, chord), (other, motion), TOUCH_M - factor * by_m))
    }

    /// Whether the curve comes within `radius_m` of `point`.
    pub fn passes(&self, point: &Point, radius_m: f64) -> bool {
        self.meets(&|chord, by_m| chord.distance_to(point) <= radius_m + by_m)
    }
}

impl Segment {
    /// How far along it the point nearest to `point` is, from 0 to 1.
    #[doc(hidden)]
    #[inline]
    pub fn nearest(&self, point: &Point) -> f64 {
        match self.direction().norm_squared() {
            0.0 => 0.0,
            length_squared => ((point - self.from).dot(&self.direction()) / length_squared).clamp(0.0, 1.0),
        }
    }

    /// How far `point` is from it.
    #[doc(hidden)]
    #[inline]
    pub fn distance_to(&self, point: &Point) -> f64 {
        (self.direction() * self.nearest(point) - (point - self.from)).norm()
    }
}

/// A position, with the velocity and the acceleration there.
pub type Kinematics = (Point, Vector, Vector);

impl Track {
    /// The robot `along` of the way through `step`, if it has appeared. In grid motion it moves straight.
    #[doc(hidden)]
    pub fn kinematics(&self, motion: Motion, step: Steps, along: f64, step_s: f64) -> Option<Kinematics> {
        let chord = self.motion(step)?;
        if motion == Motion::Grid {
            return Some((
                chord.from + chord.direction() * along,
                chord.direction() / step_s,
                Vector::zeros(),
            ));
        }
        let span = self.span(step);
        Some((span.at(along), span.velocity(along) / step_s, span.acceleration(along) / (step_s * step_s)))
    }

    /// The curve of `step`.
    #[doc(hidden)]
    #[inline]
    pub fn span(&self, step: Steps) -> Span {
        Span::new(self.controls(step))
    }

    #[inline]
    fn controls(&self, step: Steps) -> [Point; 4] {
        [step.saturating_sub(2), step.saturating_sub(1), step, step + 1].map(|step| self.at(step))
    }

    /// The first step throughout which the curve is at rest.
    #[doc(hidden)]
    #[inline]
    pub fn rest_step(&self) -> Steps {
        if self.points.len() == 1 { self.first_step } else { self.last_step() + Span::HISTORY }
    }

    /// The part that shapes the curve from `step` on.
    #[doc(hidden)]
    pub fn curve_since(&self, step: Steps) -> Self {
        self.since(step.saturating_sub(Span::HISTORY))
    }

    /// Those of `steps` in which two curves may be within `within` of each other along every axis.
    /// Neither moves more than `stride_m` in a step, which lets it skip ahead while they are far apart.
    #[doc(hidden)]
    #[inline]
    pub fn steps_near<'a>(
        &'a self,
        other: &'a Self,
        steps: Range<Steps>,
        (within, stride_m): (Vector, f64),
    ) -> impl Iterator<Item = Steps> + 'a {
        let mut next = steps.start.max(self.first_step).max(other.first_step);
        // Once both are at rest, one more step stands for all that follow.
        let end = steps.end.min(self.rest_step().max(other.rest_step()).max(next) + 1);
        let per_metre = 1.0 / (2.0 * (stride_m + ROUNDING_M));
        std::iter::from_fn(move || {
            while next < end {
                let (step, before) = (next, next.saturating_sub(1));
                let gap_m = ((self.at(before) - other.at(before)).abs() - within).max();
                let safe_steps = (gap_m * per_metre) as Steps;
                next = step.saturating_add(safe_steps.max(1));
                if safe_steps == 0 {
                    return Some(step);
                }
            }
            None
        })
    }
}

impl Track {
    /// Those of `steps` in which two curves of these spacings conflict. See [`Track::steps_near`].
    #[doc(hidden)]
    #[inline]
    pub fn conflicts<'a>(
        &'a self,
        other: &'a Self,
        steps: Range<Steps>,
        ([own, theirs], stride_m): ([&'a Spacing; 2], f64),
    ) -> impl Iterator<Item = Steps> + 'a {
        let (reach, origin) = ((own.reach() + theirs.reach()) / 2.0, Segment::at(Point::origin()));
        self.steps_near(other, steps, (reach, stride_m)).filter(move |&step| {
            let relative = self.span(step).relative_to(&other.span(step));
            relative.bounds().grown(reach).contains(&origin.from)
                && relative.conflicts(own, (theirs, &origin))
        })
    }
}

impl Dynamics {
    /// The most that the first, second and third differences of a spline's control points may be. They
    /// bound its speed, acceleration and jerk.
    #[doc(hidden)]
    pub fn differences_m(&self) -> [f64; 3] {
        let jerk = self.max_jerk.unwrap_or(f64::INFINITY);
        [
            self.max_speed * self.step_s,
            self.max_acceleration * self.step_s.powi(2),
            jerk * self.step_s.powi(3),
        ]
    }
}

impl World {
    fn differences_m(&self) -> [f64; 3] {
        self.dynamics().map_or([0.0; 3], |dynamics| dynamics.differences_m())
    }

    /// Checks a curve, from step `from` on, against the workspace, the limits and the obstacles.
    #[doc(hidden)]
    pub fn check_curve(&self, kind: Kind, track: &Track, from: Steps) -> Result<(), Blocked> {
        let workspace = self.workspace().grown(Vector::repeat(2.0 * TOUCH_M));
        if track.points.iter().any(|point| point.iter().any(|value| !value.is_finite())) {
            return Err(Blocked::NotFinite);
        }
        if track.points.iter().any(|point| !workspace.contains(point)) {
            return Err(Blocked::Outside);
        }
        let (steps, limits) = (from..track.rest_step(), self.differences_m());
        for [a, b, c, d] in steps.clone().map(|step| track.controls(step)) {
            let differences = [d - c, (d - c) - (c - b), (d - c) - 2.0 * (c - b) + (b - a)];
            if differences
                .iter()
                .zip(limits)
                .any(|(difference, limit)| difference.norm() > limit + ROUNDING_M)
            {
                return Err(Blocked::TooFar);
            }
        }
        let body = self.body(kind);
        for span in steps.map(|step| track.span(step)) {
            let is_hit =
                |index| span.meets(&|chord, by_m| self.obstacles().is_hit(index, &body.grown(by_m), chord));
            if let Some(index) = self.obstacles().find(&span.bounds().grown(body.half_extents()), is_hit) {
                return Err(Blocked::Obstacle(index));
            }
        }
        Ok(())
    }

    /// Whether a robot on `span` enters `bounds` with its body.
    #[doc(hidden)]
    pub fn span_enters(&self, span: &Span, bounds: &Bounds) -> bool {
        span.bounds().grown(self.body_extents()).meets(bounds)
            && span.meets(&|chord, by_m| hits_box(&self.body(0).grown(by_m), chord, bounds, TOUCH_M))
    }

    /// Those of `steps` in which two curves that keep the limits conflict. The first step in which both
    /// are at rest stands for all later ones.
    #[doc(hidden)]
    pub fn curve_conflicts<'a>(
        &'a self,
        (own, a): (Kind, &'a Track),
        (other, b): (Kind, &'a Track),
        steps: Range<Steps>,
    ) -> impl Iterator<Item = Steps> + 'a {
        let spacings = [own, other].map(|kind| &self.spacings()[usize::from(kind)]);
        a.conflicts(b, steps, (spacings, self.differences_m()[0]))
    }
}
