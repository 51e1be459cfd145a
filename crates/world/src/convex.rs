//! Everything asked of parry: convex overlap and box search. Its glam types stay in this file.

use parry3d_f64::bounding_volume::Aabb;
use parry3d_f64::math::{Pose, Vector as Glam};
use parry3d_f64::partitioning::{Bvh, BvhBuildStrategy};
use parry3d_f64::query::details::{
    contact_support_map_support_map, intersection_test_support_map_support_map,
};
use parry3d_f64::shape::SupportMap;
use parry3d_f64::transformation::try_convex_hull;

use crate::geometry::{Bounds, Point, Vector};
use crate::shape::Shape;

fn to_glam(vector: &Vector) -> Glam {
    Glam::new(vector.x, vector.y, vector.z)
}

fn to_aabb(bounds: &Bounds) -> Aabb {
    Aabb::new(to_glam(&bounds.min.coords), to_glam(&bounds.max.coords))
}

/// A convex set, given by its furthest point in each direction.
struct Support<F>(F);

impl<F: Fn(&Vector) -> Vector> SupportMap for Support<F> {
    fn local_support_point(&self, direction: Glam) -> Glam {
        to_glam(&self.0(&Vector::new(direction.x, direction.y, direction.z)))
    }
}

fn swept(shape: &Shape, half_motion: &Vector, direction: &Vector) -> Vector {
    shape.support(direction) + half_motion * half_motion.dot(direction).signum()
}

/// A convex obstacle that is not a robot's kind of shape, relative to a point inside it.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Hull<'a> {
    Corners(&'a [Vector]),
    Cylinder { half_axis: Vector, radius: f64 },
}

impl Hull<'_> {
    pub(crate) const NONE: Self = Self::Corners(&[]);

    /// Its point that lies furthest along `direction`.
    #[inline]
    pub(crate) fn support(&self, direction: &Vector) -> Vector {
        match self {
            Self::Corners(corners) => {
                let furthest = corners.iter().max_by(|a, b| a.dot(direction).total_cmp(&b.dot(direction)));
                furthest.copied().unwrap_or_default()
            }
            Self::Cylinder { half_axis, radius } => {
                // Unlike a subtraction, this stays square to the axis when `direction` is nearly along it.
                let outward = half_axis.cross(&direction.cross(half_axis)).try_normalize(0.0);
                half_axis * half_axis.dot(direction).signum() + outward.unwrap_or_default() * *radius
            }
        }
    }
}

/// Whether `a`, centred at `offset` from the centre of `b`, meets it.
pub(crate) fn meet(a: impl Fn(&Vector) -> Vector, b: impl Fn(&Vector) -> Vector, offset: &Vector) -> bool {
    let pose = Pose::from_translation(to_glam(offset));
    intersection_test_support_map_support_map(&pose, &Support(b), &Support(a))
}

/// Whether two shapes overlap, each swept both ways along its half motion.
pub(crate) fn sweeps_overlap(
    (a, half_motion_a): (&Shape, &Vector),
    (b, half_motion_b): (&Shape, &Vector),
    offset: &Vector,
    touch_m: f64,
) -> bool {
    // The rounder shape gives way, since a box may be a wall with no thickness to spare.
    let (a, b) = if b.is_box() { (a.shrunk(touch_m), *b) } else { (*a, b.shrunk(touch_m)) };
    meet(|d| swept(&a, half_motion_a, d), |d| swept(&b, half_motion_b, d), offset)
}

/// Whether a swept shape meets `hull`, once that is drawn in by the factor `shrink`.
pub(crate) fn sweep_meets_hull(
    (shape, half_motion): (&Shape, &Vector),
    hull: Hull,
    offset: &Vector,
    shrink: f64,
) -> bool {
    let hull = |direction: &Vector| hull.support(direction) * shrink;
    meet(|direction| swept(shape, half_motion, direction), hull, offset)
}

/// The direction in which a swept shape at `offset` lies from `hull`, or in which it
/// would get out of it soonest.
pub(crate) fn direction_from_hull(
    (shape, half_motion): (&Shape, &Vector),
    hull: Hull,
    offset: &Vector,
) -> Option<Vector> {
    let hull = Support(|direction: &Vector| hull.support(direction));
    let robot = Support(|direction: &Vector| swept(shape, half_motion, direction));
    let pose = Pose::from_translation(to_glam(offset));
    let contact = contact_support_map_support_map(&pose, &hull, &robot, f64::MAX)?;
    Vector::from(contact.normal1.to_array()).try_normalize(0.5)
}

/// The surface of the convex hull of `points`; nothing if they span none.
pub(crate) fn hull_triangles(points: &[Point]) -> Vec<[Point; 3]> {
    if let [a, b, c] = *points {
        return vec![[a, b, c]];
    }
    let offsets: Vec<Glam> = points.iter().map(|point| to_glam(&(point - points[0]))).collect();
    let (corners, faces) = try_convex_hull(&offsets).unwrap_or_default();
    let corner = |index: u32| points[0] + Vector::from(corners[index as usize].to_array());
    faces.into_iter().map(|face| face.map(corner)).collect()
}

/// Finds which of many boxes meet a given one.
#[derive(Clone, Debug, Default)]
pub struct BoxIndex(Bvh);

impl BoxIndex {
    /// The boxes are numbered in this order.
    pub fn new(boxes: impl Iterator<Item = Bounds>) -> Self {
        let leaves: Vec<Aabb> = boxes.map(|bounds| to_aabb(&bounds)).collect();
        Self(Bvh::from_leaves(BvhBuildStrategy::Binned, &leaves))
    }

    /// The index of some box that meets `query`, and for which `test` holds.
    pub fn find(&self, query: &Bounds, mut test: impl FnMut(usize) -> bool) -> Option<usize> {
        self.0.intersect_aabb(&to_aabb(query)).map(|leaf| leaf as usize).find(|&index| test(index))
    }

    /// Visits each box that meets `query`.
    pub fn for_each(&self, query: &Bounds, mut visit: impl FnMut(usize)) {
        self.0.intersect_aabb(&to_aabb(query)).for_each(|leaf| visit(leaf as usize));
    }
}
