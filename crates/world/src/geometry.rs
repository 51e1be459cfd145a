//! Points, segments and axis-aligned boxes, in metres with z up.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A position.
pub type Point = nalgebra::Point3<f64>;
/// A displacement or a size.
pub type Vector = nalgebra::Vector3<f64>;

/// The overlap that planning still counts as touching. It is well above the rounding error of
/// coordinates 10,000 km from the origin, and well below what the checker allows.
pub(crate) const TOUCH_M: f64 = 1e-7;

/// Formats a point for a message.
pub fn show(point: &Point) -> String {
    let [x, y, z] = [0, 1, 2].map(|axis| (point[axis] * 1e4).round() / 1e4 + 0.0);
    format!("[{x}, {y}, {z}]")
}

/// A point as a hash key: equal points have equal keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct PointKey([u64; 3]);

impl From<&Point> for PointKey {
    fn from(point: &Point) -> Self {
        // Adding zero turns -0.0 into 0.0.
        Self([0, 1, 2].map(|axis| (point[axis] + 0.0).to_bits()))
    }
}

/// One step's straight motion. A wait has equal ends.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Segment {
    /// Where the step begins.
    pub from: Point,
    /// Where it ends.
    pub to: Point,
}

impl Segment {
    /// The motion between two points.
    #[inline]
    pub fn new(from: Point, to: Point) -> Self {
        Self { from, to }
    }

    /// A wait at `point`.
    #[inline]
    pub fn at(point: Point) -> Self {
        Self::new(point, point)
    }

    /// The displacement.
    #[inline]
    pub fn direction(&self) -> Vector {
        self.to - self.from
    }

    /// The smallest box around the segment.
    #[doc(hidden)]
    #[inline]
    pub fn bounds(&self) -> Bounds {
        Bounds { min: self.from.inf(&self.to), max: self.from.sup(&self.to) }
    }
}

/// An axis-aligned box.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Bounds {
    /// The lowest corner.
    #[schemars(with = "[f64; 3]")]
    pub min: Point,
    /// The highest corner.
    #[schemars(with = "[f64; 3]")]
    pub max: Point,
}

impl Bounds {
    /// The smallest box around `points`, if there are any.
    #[doc(hidden)]
    pub fn around<'a>(points: impl IntoIterator<Item = &'a Point>) -> Option<Self> {
        let boxes = points.into_iter().map(|&point| Self { min: point, max: point });
        boxes.reduce(|a, b| Self { min: a.min.inf(&b.min), max: a.max.sup(&b.max) })
    }

    /// This box with every face moved out by `margin`.
    #[doc(hidden)]
    #[inline]
    pub fn grown(&self, margin: Vector) -> Self {
        Self { min: self.min - margin, max: self.max + margin }
    }

    /// Whether `point` is inside or on a face.
    #[inline]
    pub fn contains(&self, point: &Point) -> bool {
        (0..3).all(|axis| self.min[axis] <= point[axis] && point[axis] <= self.max[axis])
    }

    /// Whether the two boxes share a point.
    #[doc(hidden)]
    #[inline]
    pub fn meets(&self, other: &Self) -> bool {
        (0..3).all(|axis| self.min[axis] <= other.max[axis] && other.min[axis] <= self.max[axis])
    }

    /// Why this is not a usable box, if it is not.
    #[doc(hidden)]
    pub fn flaw(&self) -> Option<String> {
        point_flaw(&self.min).or_else(|| point_flaw(&self.max)).or_else(|| {
            let axis = (0..3).find(|&axis| self.min[axis] > self.max[axis])?;
            Some(format!("min is above max along {}", ["x", "y", "z"][axis]))
        })
    }

    pub(crate) fn moved(&self, by: &Vector) -> Self {
        Self { min: self.min + by, max: self.max + by }
    }

    pub(crate) fn centre(&self) -> Point {
        self.min + self.half_extents()
    }

    pub(crate) fn half_extents(&self) -> Vector {
        (self.max - self.min) / 2.0
    }
}

/// Beyond this, f64 cannot tell touching from overlapping.
const MAX_COORDINATE_M: f64 = 5e7;

pub(crate) fn point_flaw(point: &Point) -> Option<String> {
    if point.iter().any(|value| !value.is_finite()) {
        return Some(format!("{} holds a number that is not finite", show(point)));
    }
    (point.coords.amax() > MAX_COORDINATE_M)
        .then(|| format!("a coordinate is more than {MAX_COORDINATE_M} m from the origin"))
}
