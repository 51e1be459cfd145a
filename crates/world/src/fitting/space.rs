//! The free space of one kind of robot: what it can see, and how much room it has.

use std::cell::Cell;

use crate::geometry::{Bounds, Point, Segment, TOUCH_M, Vector};
use crate::obstacles::Obstacles;
use crate::scenario::Drone;
use crate::shape::Shape;

/// Clearance is measured up to this many times `ample_m`, which finds the middle of a junction of lanes,
/// and by so many halvings.
const MEASURED: f64 = 1.5;
const BISECTIONS: u32 = 6;

pub(super) struct Space<'a> {
    pub(super) workspace: Bounds,
    pub(super) obstacles: &'a Obstacles,
    pub(super) body: Shape,
    /// With less clearance than this on both sides, a lane is too narrow for two robots to pass.
    pub(super) ample_m: f64,
    /// To the faces, edges and corners of a cube, without those that lead out of a flat workspace.
    pub(super) directions: Vec<Vector>,
    /// The obstacles that were hit last. A search tries many points close together, so these are tested first.
    recent: Cell<[Option<usize>; 3]>,
}

impl<'a> Space<'a> {
    pub(super) fn new(workspace: Bounds, obstacles: &'a Obstacles, drone: &Drone) -> Self {
        let is_flat = |axis: usize| workspace.min[axis] == workspace.max[axis];
        let offsets = (0..27).map(|n| Vector::from([n % 3, n / 3 % 3, n / 9].map(|k| f64::from(k - 1))));
        let mut directions: Vec<Vector> =
            offsets.filter(|offset| (0..3).all(|axis| offset[axis] == 0.0 || !is_flat(axis))).collect();
        directions.sort_by(|a, b| a.norm_squared().total_cmp(&b.norm_squared()));
        let directions = directions.iter().filter_map(|offset| offset.try_normalize(0.5)).collect();
        let ample_m = drone.separation.half_extents().xy().max();
        Self { workspace, obstacles, body: drone.body, ample_m, directions, recent: Cell::default() }
    }

    /// Whether the body keeps `clearance_m` from every obstacle along `motion`.
    pub(super) fn keeps(&self, clearance_m: f64, motion: &Segment) -> bool {
        let (body, recent) = (self.body.grown(clearance_m), self.recent.get());
        if recent.iter().flatten().any(|&index| self.obstacles.is_hit(index, &body, motion)) {
            return false;
        }
        let hit = self.obstacles.hit(&body, motion, TOUCH_M);
        hit.inspect(|_| self.recent.set([hit, recent[0], recent[1]])).is_none()
    }

    pub(super) fn sees(&self, from: Point, to: Point) -> bool {
        self.keeps(0.0, &Segment::new(from, to))
    }

    /// The least clearance along a free `motion`, as far as it is measured.
    pub(super) fn clearance_m(&self, motion: &Segment) -> f64 {
        let most_m = MEASURED * self.ample_m;
        let mut least_m = most_m;
        self.obstacles.find(&motion.bounds().grown(self.body.grown(least_m).half_extents()), |index| {
            let keeps =
                |clearance_m: f64| !self.obstacles.is_hit(index, &self.body.grown(clearance_m), motion);
            if !keeps(least_m) {
                let steps = (1..=BISECTIONS).map(|halvings| most_m / f64::from(1 << halvings));
                least_m = steps.fold(0.0, |known, step| {
                    if known + step < least_m && keeps(known + step) { known + step } else { known }
                });
            }
            least_m == 0.0
        });
        least_m
    }

    /// How far a robot gets along `motion`, to within `tolerance_m`.
    pub(super) fn furthest(&self, motion: &Segment, tolerance_m: f64) -> Point {
        let (mut reached, mut step) = (motion.from, motion.direction());
        while step.norm() > tolerance_m {
            step /= 2.0;
            if self.sees(reached, reached + step) {
                reached += step;
            }
        }
        reached
    }

    pub(super) fn clamped(&self, point: Point) -> Point {
        point.sup(&self.workspace.min).inf(&self.workspace.max)
    }

    /// Moves a free point away from the obstacles until it is well clear of them, or is in the middle
    /// of a lane. Returns it with its clearance.
    pub(super) fn centred(&self, point: Point) -> (Point, f64) {
        self.centred_by(point, |from, to| self.sees(from, to))
    }

    /// The same, by a pattern search that makes only the moves that `may_move` allows.
    pub(super) fn centred_by(
        &self,
        mut point: Point,
        may_move: impl Fn(Point, Point) -> bool,
    ) -> (Point, f64) {
        let (mut clearance_m, mut step_m) = (self.clearance_m(&Segment::at(point)), self.ample_m / 2.0);
        while clearance_m < MEASURED * self.ample_m && step_m >= self.ample_m / 32.0 {
            // Straight away from a wall is tried first, so that the point does not drift along it.
            let better = [0.9, 0.3].iter().find_map(|slope| {
                let wanted_m = clearance_m + slope * step_m;
                let mut tries =
                    self.directions.iter().map(|direction| self.clamped(point + direction * step_m));
                tries
                    .find(|&to| self.keeps(wanted_m, &Segment::at(to)) && may_move(point, to))
                    .zip(Some(wanted_m))
            });
            match better {
                Some((to, least_m)) => {
                    (point, clearance_m) = (to, self.clearance_m(&Segment::at(to)).max(least_m))
                }
                None => step_m /= 2.0,
            }
        }
        (point, clearance_m.min(MEASURED * self.ample_m))
    }
}
