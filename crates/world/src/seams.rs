//! Where a point robot is stopped though it enters no obstacle. Having no size, it would slip under
//! a wall that stands on its plane, between a wall and the workspace's edge, between two obstacles
//! that touch, and through a wall of no thickness.

use crate::geometry::{Bounds, Point, Segment, Vector};
use crate::obstacles::Obstacles;
use crate::scenario::Scenario;
use crate::shape::Shape;

/// A gap that is narrower than this is a seam.
const SEAM_M: f64 = 1e-5;
const POINT: Shape = Shape::Box(Vector::new(0.0, 0.0, 0.0));

fn is_flat(bounds: &Bounds, axis: usize) -> bool {
    bounds.max[axis] - bounds.min[axis] < SEAM_M
}

/// A box with an inside, unless it only lines the workspace, as a floor does.
pub(crate) fn thickened(bounds: &Bounds, workspace: &Bounds) -> Bounds {
    bounds.grown(Vector::from_fn(|axis, _| {
        let is_within = workspace.min[axis] < bounds.min[axis] && bounds.max[axis] < workspace.max[axis];
        if is_flat(bounds, axis) && (is_within || is_flat(workspace, axis)) { 4.0 * SEAM_M } else { 0.0 }
    }))
}

/// An obstacle at a place where `motion` has no free space beside it within the workspace.
pub(crate) fn closing(obstacles: &Obstacles, workspace: &Bounds, motion: &Segment) -> Option<usize> {
    let mut near = Vec::new();
    obstacles.find(&motion.bounds().grown(Vector::repeat(3.0 * SEAM_M)), |index| {
        near.push(index);
        false
    });
    if near.is_empty() {
        return None;
    }
    let entered = |way: &Segment| near.iter().copied().find(|&index| obstacles.is_hit(index, &POINT, way));
    let inner = off_the_boundary(motion, workspace);
    let enclosing = |point: Point| {
        // Unequal, so that no probe lies in a diagonal seam.
        let aside = Vector::new(1.0, 0.83, 0.61) * SEAM_M;
        let probe = |corner: usize| Vector::from_fn(|i, _| [aside[i], -aside[i]][corner >> i & 1]);
        (0..8).try_fold(0, |_, corner| entered(&Segment::at(point + probe(corner))))
    };
    entered(&inner).or_else(|| {
        stretches(&inner, near.iter().map(|&index| obstacles.bounds(index))).into_iter().find_map(enclosing)
    })
}

/// `motion`, moved inward from each face of the workspace that it lies in. In a flat one that is upward.
fn off_the_boundary(motion: &Segment, workspace: &Bounds) -> Segment {
    let Bounds { min, max } = motion.bounds();
    let inward = Vector::from_fn(|axis, _| match () {
        () if max[axis] < workspace.min[axis] + SEAM_M => 2.0 * SEAM_M,
        () if min[axis] > workspace.max[axis] - SEAM_M => -2.0 * SEAM_M,
        () => 0.0,
    });
    Segment::new(motion.from + inward, motion.to + inward)
}

/// The middle of each part that the faces of `boxes` cut `motion` into.
fn stretches(motion: &Segment, boxes: impl Iterator<Item = Bounds>) -> Vec<Point> {
    let along = motion.direction();
    let faces = boxes.flat_map(|bounds| [bounds.min, bounds.max]);
    let cuts = faces.flat_map(|corner| <[f64; 3]>::from((corner - motion.from).component_div(&along)));
    let mut times: Vec<f64> = cuts.filter(|&time| 0.0 < time && time < 1.0).chain([0.0, 1.0]).collect();
    times.sort_by(f64::total_cmp);
    times.dedup();
    times.windows(2).map(|pair| motion.from + along * (pair[0] + pair[1]) / 2.0).collect()
}

impl Scenario {
    /// An obstacle that ends in the plane of point robots is a floor to them. Unless it lies under
    /// the whole workspace, it may have been meant as a wall.
    pub(crate) fn low_wall_warning(&self) -> Option<String> {
        let room = self.drone().is_none().then_some(&self.workspace)?;
        let low_along = |bounds: Bounds| {
            let reach = bounds.grown(Vector::repeat(SEAM_M));
            let is_part = reach.meets(room) && !(reach.contains(&room.min) && reach.contains(&room.max));
            let ends_in_plane = |axis: usize| (bounds.max[axis] - room.min[axis]).abs() < SEAM_M / 2.0;
            (0..3).find(|&axis| {
                is_part && is_flat(room, axis) && !is_flat(&bounds, axis) && ends_in_plane(axis)
            })
        };
        let mut low =
            self.solids().enumerate().filter_map(|(index, it)| Some((index, low_along(it.bounds())?)));
        let (index, axis) = low.next()?;
        let others = match low.count() {
            0 => String::new(),
            count => format!(" and {count} more"),
        };
        let (name, key, plane) = (self.obstacle_name(index), ["x", "y", "z"][axis], room.min[axis]);
        Some(format!(
            "{name}{others}: ends at {key} = {plane}, the robots' plane, so they pass over it; \
             if it is a wall, let it reach beyond that"
        ))
    }
}
