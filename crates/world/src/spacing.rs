//! The rule that keeps robots apart.

use crate::geometry::{Point, Segment, TOUCH_M, Vector};
use crate::shape::{Shape, sweeps_overlap};

/// When two robots that move in the same step are in conflict.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Spacing {
    /// Classic MAPF: they share a vertex, or swap.
    Point,
    /// The spaces that this shape sweeps overlap, so a plan is safe under any timing in a step.
    Swept(Shape),
}

impl Spacing {
    /// Whether two motions in the same step conflict. Touching is no conflict.
    pub fn conflict(&self, a: &Segment, b: &Segment) -> bool {
        self.conflict_with(a, self, b)
    }

    /// The same, for a robot on `b` that has a shape of its own.
    #[doc(hidden)]
    pub fn conflict_with(&self, a: &Segment, other: &Self, b: &Segment) -> bool {
        match (self, other) {
            (Self::Swept(own), Self::Swept(other)) => sweeps_overlap((own, a), (other, b), TOUCH_M),
            _ => a.from == b.from || a.to == b.to || (a.from == b.to && a.to == b.from),
        }
    }

    /// Whether a robot on `motion` has `point` inside it at some time.
    #[doc(hidden)]
    pub fn covers(&self, motion: &Segment, point: &Point) -> bool {
        let speck = |shape: &Shape| Self::Swept(shape.shrunk(f64::INFINITY));
        matches!(self, Self::Swept(shape) if self.conflict_with(motion, &speck(shape), &Segment::at(*point)))
    }

    /// Whether two robots cannot rest at these points together.
    pub fn overlap(&self, a: &Point, b: &Point) -> bool {
        self.conflict(&Segment::at(*a), &Segment::at(*b))
    }

    /// Along each axis, the distance between centres beyond which robots never conflict.
    #[doc(hidden)]
    #[inline]
    pub fn reach(&self) -> Vector {
        match self {
            Self::Point => Vector::zeros(),
            Self::Swept(shape) => shape.half_extents() * 2.0,
        }
    }
}
