//! A fine graph of the free space near obstacles, which misses no opening.
//!
//! Grown by the robot's body, each obstacle is convex. If only one reaches into a box, every free
//! point of the box sees a free corner, and free corners that are connected within the box are
//! connected along its edges. So the lattice's voxels are halved until that holds, and the graph is
//! the corners and edges of the parts. That takes small parts only where obstacles face each other.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use super::space::Space;
use crate::convex::BoxIndex;
use crate::geometry::{Bounds, Point, PointKey, Segment, TOUCH_M, Vector};
use crate::obstacles::Obstacle;
use crate::roadmap::Vertex;
use crate::shape::Shape;

/// No box is halved below this. A passage is found if it has √3 times as much to spare.
const FINEST_M: f64 = 0.02;
/// The boxes that may be made by halving. The largest are halved first.
const BUDGET: usize = 300_000;

/// Along each axis, where moving on can never take a robot into an obstacle.
pub(super) struct Lee {
    /// Upward from these coordinates.
    above: Point,
    /// Downward from these.
    below: Point,
}

impl Lee {
    pub(super) fn of(obstacle: &Obstacle, body: &Shape) -> Self {
        let Bounds { min, max } = obstacle.bounds();
        // The lee of a prism begins at its near end, and that of any other shape at its far end.
        let is_prism = |axis: usize| match obstacle {
            Obstacle::Box(_) => true,
            Obstacle::Polytope { vertices } if vertices.len() > 64 => false,
            Obstacle::Polytope { vertices } => vertices.iter().all(|vertex| {
                [min, max].iter().all(|end| vertices.contains(&with(*vertex, axis, end[axis])))
            }),
            Obstacle::Cylinder { from, to, .. } => with(*from, axis, to[axis]) == *to,
            Obstacle::Sphere { .. } => false,
        };
        // A sphere, or a cylinder along an axis, only narrows from its middle on.
        let is_round = match obstacle {
            Obstacle::Cylinder { .. } => (0..3).any(is_prism),
            _ => matches!(obstacle, Obstacle::Sphere { .. }),
        };
        let pick = |near: Point, far: Point| {
            let widest = if is_round { nalgebra::center(&near, &far) } else { far };
            Point::from([0, 1, 2].map(|i| if is_prism(i) { near[i] } else { widest[i] }))
        };
        let flat_side = if body.is_box() { body.half_extents() } else { Vector::zeros() };
        Self { above: pick(min, max) - flat_side, below: pick(max, min) + flat_side }
    }
}

fn with(mut point: Point, axis: usize, value: f64) -> Point {
    point[axis] = value;
    point
}

/// Each corner once, also of a flat box.
fn corners(bounds: &Bounds) -> impl Iterator<Item = Point> {
    let is_high = |corner: usize, axis: usize| corner >> axis & 1 == 1;
    (0..8).filter(move |&corner| (0..3).all(|i| !is_high(corner, i) || bounds.min[i] < bounds.max[i])).map(
        move |corner| {
            Point::from([0, 1, 2].map(|i| if is_high(corner, i) { bounds.max[i] } else { bounds.min[i] }))
        },
    )
}

/// A box that is not halved further.
struct Leaf {
    bounds: Bounds,
    /// The face, edge or corner that every free point can slide to, or else the whole box.
    core: Bounds,
    /// The faces that they slide away from.
    backs: Vec<Bounds>,
}

/// The voxels that come near an obstacle.
pub(super) fn voxels_near_obstacles(space: &Space, pitch: &Vector) -> Vec<Bounds> {
    let Bounds { min, max } = space.workspace;
    let counts =
        (max - min).zip_map(pitch, |extent, pitch| ((extent - TOUCH_M) / pitch).ceil().max(1.0) as usize);
    let corner = |index: Vector| space.clamped(min + index.component_mul(pitch));
    let reach = space.body.grown(space.ample_m).half_extents();
    (0..counts.product())
        .map(|n| {
            Vector::from([n % counts.x, n / counts.x % counts.y, n / (counts.x * counts.y)].map(|k| k as f64))
        })
        .map(|index| Bounds { min: corner(index), max: corner(index.add_scalar(1.0)) })
        .filter(|voxel| space.obstacles.find(&voxel.grown(reach), |_| true).is_some())
        .collect()
}

/// Whether the lattice's own points and edges show all that there is in `voxel`.
pub(super) fn is_plain(space: &Space, voxel: &Bounds, pitch: &Vector) -> bool {
    // The last voxels are cut short by the workspace, so their far corners are not lattice points.
    let size = voxel.max - voxel.min;
    let is_whole = (0..3).all(|axis| size[axis] == 0.0 || size[axis] > pitch[axis] - 2.0 * TOUCH_M);
    touching(space, voxel).len() <= usize::from(is_whole)
}

/// The obstacles that a robot within `bounds` may hit.
fn touching(space: &Space, bounds: &Bounds) -> Vec<usize> {
    let mut found = Vec::new();
    space.obstacles.find(&bounds.grown(space.body.half_extents()), |index| {
        found.extend(may_touch(space, index, bounds).then_some(index));
        false
    });
    found
}

/// Sweeps the body along the box's longest axis, and allows for the others by a box and by a ball.
fn may_touch(space: &Space, obstacle: usize, bounds: &Bounds) -> bool {
    let (centre, mut half) = (bounds.centre(), bounds.half_extents());
    let axis = half.imax();
    half[axis] = 0.0;
    let motion = Segment::new(with(centre, axis, bounds.min[axis]), with(centre, axis, bounds.max[axis]));
    let is_hit = |shape: Shape| space.obstacles.is_hit(obstacle, &shape, &motion);
    is_hit(Shape::Box(space.body.half_extents() + half))
        && (space.body.is_box() || is_hit(space.body.grown(half.norm())))
}

/// Whether a robot anywhere within `bounds` hits this one obstacle.
fn fills(space: &Space, obstacle: usize, bounds: &Bounds) -> bool {
    corners(bounds).all(|corner| space.obstacles.is_hit(obstacle, &space.body, &Segment::at(corner)))
}

/// Flattens `bounds` along each axis on which it lies in the lee of all of `near`. Also returns the
/// faces that it slides away from, in which there may be a door that the core does not show.
fn core_of(bounds: &Bounds, near: &[usize], lees: &[Lee]) -> (Bounds, Vec<Bounds>) {
    let (mut core, mut backs) = (*bounds, Vec::new());
    for axis in (0..3).filter(|&axis| bounds.min[axis] < bounds.max[axis]) {
        let (low, high) = (bounds.min[axis], bounds.max[axis]);
        let slides_up = near.iter().all(|&index| low >= lees[index].above[axis]);
        let slides_down = near.iter().all(|&index| high <= lees[index].below[axis]);
        let face = |of: &Bounds, at: f64| Bounds { min: with(of.min, axis, at), max: with(of.max, axis, at) };
        let (front, back) = if slides_up { (high, low) } else { (low, high) };
        if slides_up || slides_down {
            core = face(&core, front);
        }
        if slides_up != slides_down && near.len() > 1 {
            backs.push(face(bounds, back));
        }
    }
    (core, backs)
}

/// The parts of `voxels` that may hold free space.
fn leaves(space: &Space, voxels: &[Bounds], lees: &[Lee]) -> Vec<Leaf> {
    let (mut open, mut leaves, mut made) = (VecDeque::from(voxels.to_vec()), Vec::new(), 0);
    let mut faces = FxHashSet::default();
    while let Some(bounds) = open.pop_front() {
        // Most boxes in a scan are solid, which this finds sooner than a list of all that touch them.
        let at_centre = Segment::at(bounds.centre()).bounds().grown(space.body.half_extents());
        if space.obstacles.find(&at_centre, |index| fills(space, index, &bounds)).is_some() {
            continue;
        }
        let mut near = touching(space, &bounds);
        let (core, backs) = core_of(&bounds, &near, lees);
        near.retain(|&index| may_touch(space, index, &core));
        if near.iter().any(|&index| fills(space, index, &core)) {
            continue;
        }
        let size = core.max - core.min;
        if near.len() <= 1 || size.max() <= FINEST_M || made >= BUDGET {
            leaves.push(Leaf { bounds, core, backs: backs.clone() });
            let is_new =
                |face: &Bounds| made < BUDGET && faces.insert([&face.min, &face.max].map(PointKey::from));
            let backs: Vec<Bounds> = backs.into_iter().filter(is_new).collect();
            made += backs.len();
            open.extend(backs);
            continue;
        }
        let mut parts = vec![bounds];
        for axis in (0..3).filter(|&axis| size[axis] > FINEST_M.max(size.max() / 2.0)) {
            let middle = (bounds.min[axis] + bounds.max[axis]) / 2.0;
            let halves = |Bounds { min, max }| {
                [Bounds { min, max: with(max, axis, middle) }, Bounds { min: with(min, axis, middle), max }]
            };
            parts = parts.into_iter().flat_map(halves).collect();
        }
        made += parts.len();
        open.extend(parts);
    }
    leaves
}

/// Free points, and free straight ways between them.
#[derive(Default)]
pub(super) struct Survey {
    pub(super) points: Vec<Point>,
    /// By point.
    pub(super) clearances_m: Vec<f64>,
    pub(super) edges: Vec<[Vertex; 2]>,
    /// Every point that was looked at, and its number if it is free.
    numbers: FxHashMap<PointKey, Option<Vertex>>,
}

impl Survey {
    /// Surveys `voxels`. The points of `extra` are taken in too.
    pub(super) fn new(space: &Space, voxels: &[Bounds], lees: &[Lee], extra: &[Point]) -> Self {
        let (leaves, mut survey) = (leaves(space, voxels, lees), Self::default());
        extra.iter().for_each(|&point| _ = survey.number(space, point));
        for Leaf { bounds, core, backs } in &leaves {
            for corner in corners(bounds) {
                (0..3).for_each(|axis| survey.join(space, corner, with(corner, axis, bounds.max[axis])));
            }
            // A dead end has no free corner, so its deepest point is looked for from its mouth.
            for (mouth, back) in corners(core).flat_map(|corner| backs.iter().map(move |back| (corner, back)))
            {
                let way_in = Segment::new(mouth, mouth.sup(&back.min).inf(&back.max));
                if way_in.direction().norm() > space.ample_m && !space.sees(way_in.from, way_in.to) {
                    survey.join(space, mouth, space.furthest(&way_in, FINEST_M));
                }
            }
        }
        // A corner of a small leaf may lie on the side of a larger one, and is joined to its core.
        let index = BoxIndex::new(leaves.iter().map(|leaf| leaf.bounds));
        for point in survey.points.clone() {
            index.for_each(&Segment::at(point).bounds(), |leaf| {
                let Leaf { bounds, core, .. } = &leaves[leaf];
                if corners(bounds).all(|corner| corner != point) {
                    let foot = point.sup(&core.min).inf(&core.max);
                    survey.join(space, point, foot);
                    corners(core).for_each(|corner| survey.join(space, foot, corner));
                }
            });
        }
        survey.edges.sort_unstable();
        survey.edges.dedup();
        survey.edges.retain(|&[a, b]| space.sees(survey.points[a as usize], survey.points[b as usize]));
        survey
    }

    fn number(&mut self, space: &Space, point: Point) -> Option<Vertex> {
        *self.numbers.entry(PointKey::from(&point)).or_insert_with(|| {
            space.sees(point, point).then(|| {
                self.points.push(point);
                self.clearances_m.push(space.clearance_m(&Segment::at(point)));
                self.points.len() as Vertex - 1
            })
        })
    }

    /// Notes an edge between two points, if they are free. Edges are tested at the end, each once.
    fn join(&mut self, space: &Space, a: Point, b: Point) {
        let ends = self.number(space, a).zip(self.number(space, b)).filter(|(a, b)| a != b);
        self.edges.extend(ends.map(|(a, b)| [a.min(b), a.max(b)]));
    }

    /// Its points' numbers, from the most clearance to the least.
    pub(super) fn by_clearance(&self) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.points.len()).collect();
        order.sort_by(|&a, &b| self.clearances_m[b].total_cmp(&self.clearances_m[a]));
        order
    }
}
