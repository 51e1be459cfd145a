//! Robot shapes, and whether two of them overlap anywhere along two segments.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::convex;
use crate::geometry::{Segment, Vector};

/// An axis-aligned convex shape centred on a robot.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Shape {
    /// A box, by its half extents.
    Box(#[schemars(with = "[f64; 3]")] Vector),
    /// An ellipsoid, by its radii.
    Ellipsoid(#[schemars(with = "[f64; 3]")] Vector),
    /// A sphere, by its radius.
    Sphere(f64),
}

impl Shape {
    /// The half extents of the smallest box around the shape.
    #[inline]
    pub fn half_extents(&self) -> Vector {
        match *self {
            Self::Box(half) | Self::Ellipsoid(half) => half,
            Self::Sphere(radius) => Vector::repeat(radius),
        }
    }

    pub(crate) fn is_box(&self) -> bool {
        matches!(self, Self::Box(_))
    }

    pub(crate) fn shrunk(&self, by_m: f64) -> Self {
        let half = self.half_extents().add_scalar(-by_m).sup(&Vector::zeros());
        if self.is_box() { Self::Box(half) } else { Self::Ellipsoid(half) }
    }

    /// Whether `other` fits inside. It may say no of a box that is well inside an ellipsoid.
    pub(crate) fn contains(&self, other: &Self) -> bool {
        other.half_extents() <= self.half_extents() && (self.is_box() || !other.is_box())
    }

    /// A shape that contains every point within `by_m` of this one.
    pub(crate) fn grown(&self, by_m: f64) -> Self {
        match *self {
            _ if by_m == 0.0 => *self,
            Self::Box(half) => Self::Box(half.add_scalar(by_m)),
            Self::Sphere(radius) => Self::Sphere(radius + by_m),
            // Adding to each radius would fall short between the axes.
            Self::Ellipsoid(radii) => {
                let least = radii.min();
                Self::Ellipsoid(
                    radii.map(|radius| ((least + by_m) * (radius * radius / least + by_m)).sqrt()),
                )
            }
        }
    }

    /// A shape that contains both.
    pub(crate) fn envelope(self, other: Self) -> Self {
        let half = self.half_extents().sup(&other.half_extents());
        if self == other {
            self
        } else if self.is_box() || other.is_box() {
            Self::Box(half)
        } else {
            Self::Ellipsoid(half)
        }
    }

    /// The point of the shape that lies furthest along `direction`.
    pub(crate) fn support(&self, direction: &Vector) -> Vector {
        let half = self.half_extents();
        if self.is_box() {
            return half.zip_map(direction, f64::copysign);
        }
        let unit = half.component_mul(direction).try_normalize(0.0).unwrap_or_else(Vector::x);
        half.component_mul(&unit)
    }
}

/// Whether the space that `a` sweeps along `along_a` overlaps the space that `b` sweeps along
/// `along_b` by more than `touch_m`.
pub(crate) fn sweeps_overlap(
    (a, along_a): (&Shape, &Segment),
    (b, along_b): (&Shape, &Segment),
    touch_m: f64,
) -> bool {
    let (half_a, half_b) = (a.half_extents(), b.half_extents());
    let reach = (half_a + half_b).add_scalar(-touch_m);
    // Differences first, so that precision does not depend on the distance from the origin.
    let (u, v) = (along_a.direction() / 2.0, along_b.direction() / 2.0);
    let offset = (along_a.from - along_b.from) + u - v;
    if (0..3).any(|i| offset[i].abs() >= reach[i] + u[i].abs() + v[i].abs()) {
        return false;
    }
    let similar = half_a.cross(&half_b).amax() <= 1e-12 * half_a.amax() * half_b.amax();
    match (a.is_box(), b.is_box()) {
        (true, true) => no_oblique_axis_separates(&offset, &reach, &u, &v),
        // The Minkowski sum of similar ellipsoids is an ellipsoid: scale it to a unit ball.
        (false, false) if similar => {
            let [offset, u, v] = [offset, u, v].map(|vector| vector.component_div(&reach));
            parallelogram_distance_squared(&offset, &u, &v) < 1.0
        }
        // Scaled so that the ellipsoid is a unit ball, this is the distance from a segment to a box.
        (false, true) if v == Vector::zeros() && half_a.min() > 0.0 => {
            let [from, along, half] =
                [offset - u, u * 2.0, half_b].map(|vector| vector.component_div(&half_a));
            let excess = outside_box(&from, &along, &half).norm() - 1.0;
            // Near a touch, the tolerance decides.
            if excess.abs() * half_a.min() > 1e-4 + touch_m {
                return excess < 0.0;
            }
            convex::sweeps_overlap((a, &u), (b, &v), &offset, touch_m)
        }
        _ => convex::sweeps_overlap((a, &u), (b, &v), &offset, touch_m),
    }
}

/// The shortest vector from a box around the origin to the motion `along` from `from`.
pub(crate) fn outside_box(from: &Vector, along: &Vector, half: &Vector) -> Vector {
    let outside = |t: f64| (from + along * t).zip_map(half, |x, half| x - x.clamp(-half, half));
    // The slope of the squared distance rises, and is linear between the planes of the box's faces.
    let slope = |t: f64| (t, outside(t).dot(along));
    let (mut low, mut high) = (slope(0.0), slope(1.0));
    if low.1 >= 0.0 || high.1 <= 0.0 {
        return outside(if low.1 >= 0.0 { 0.0 } else { 1.0 });
    }
    for t in (0..3).flat_map(|axis| [-half[axis], half[axis]].map(|face| (face - from[axis]) / along[axis])) {
        if low.0 < t && t < high.0 {
            let at = slope(t);
            *if at.1 < 0.0 { &mut low } else { &mut high } = at;
        }
    }
    outside(low.0 + (high.0 - low.0) * low.1 / (low.1 - high.1))
}

/// The relative positions at which two swept boxes overlap form a zonotope, whose faces are
/// spanned by pairs of its generators: the three axes, `u` and `v`.
fn no_oblique_axis_separates(offset: &Vector, reach: &Vector, u: &Vector, v: &Vector) -> bool {
    let separates = |axis: Vector| {
        let radius = axis.abs().dot(reach) + axis.dot(u).abs() + axis.dot(v).abs();
        axis.amax() > 1e-12 && axis.dot(offset).abs() >= radius
    };
    let beside = |motion: &Vector| (0..3).any(|i| separates(motion.cross(&Vector::ith(i, 1.0))));
    !(beside(u) || beside(v) || separates(u.cross(v)))
}

/// The least of |offset + s·u + t·v|² for s and t in [-1, 1].
fn parallelogram_distance_squared(offset: &Vector, u: &Vector, v: &Vector) -> f64 {
    let best = |from: &Vector, along: &Vector| match along.norm_squared() {
        0.0 => 0.0,
        length_squared => (-from.dot(along) / length_squared).clamp(-1.0, 1.0),
    };
    let to_side = |middle: Vector, along: &Vector| (middle + along * best(&middle, along)).norm_squared();
    let normal = u.cross(v);
    // Where the nearest point is not on a side, it is on the line through this value of s.
    let inner = match normal.norm_squared() {
        0.0 => 0.0,
        area_squared => (v.cross(offset).dot(&normal) / area_squared).clamp(-1.0, 1.0),
    };
    let along_v = [-1.0, 1.0, inner].map(|s| to_side(offset + u * s, v));
    let along_u = [-1.0, 1.0].map(|t| to_side(offset + v * t, u));
    along_v.into_iter().chain(along_u).fold(f64::INFINITY, f64::min)
}
