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
        match self {
            Self::Point => a.from == b.from || a.to == b.to || (a.from == b.to && a.to == b.from),
            Self::Swept(shape) => sweeps_overlap((shape, a), (shape, b), TOUCH_M),
        }
    }

    /// Whether two robots cannot rest at these points together.
    pub fn overlap(&self, a: &Point, b: &Point) -> bool {
        self.conflict(&Segment::at(*a), &Segment::at(*b))
    }

    /// Along each axis, the distance between centres beyond which robots never conflict.
    pub fn reach(&self) -> Vector {
        match self {
            Self::Point => Vector::zeros(),
            Self::Swept(shape) => shape.half_extents() * 2.0,
        }
    }
}
