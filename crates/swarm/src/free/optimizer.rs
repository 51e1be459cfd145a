//! Makes a rough trajectory into one that can be flown, and that is as fast as it can be nearby.
//!
//! Each control point is pulled towards where the draft is a little later. Penalties hold it within the
//! limits and on the free side of separating planes. With the planes fixed that is convex, and Newton's
//! method solves it; the planes are then fitted again. The penalties rise in stages. The optimizer only
//! proposes: [`Scene::admits`] decides.

use hplan_search::Budget;
use hplan_world::{Point, Steps, Track, Vector};
use nalgebra::Matrix3;

use super::banded::Banded;
use super::planes::{Fitter, HalfSpace, overlap_m};
use super::space::Scene;
use crate::tuning::TUNING;

/// The weights of a first, second and third difference on the last four control points.
const DIFFERENCES: [[f64; 4]; 3] = [[0.0, 0.0, -1.0, 1.0], [0.0, 1.0, -2.0, 1.0], [-1.0, 3.0, -3.0, 1.0]];
/// The control points that the first free step inherits.
const FIXED: usize = 3;
/// The planes are fitted at most so often in a stage, with at most as many Newton steps after each time.
const MAX_ITERATIONS: usize = 6;

/// A trajectory that need not keep any rule yet.
#[derive(Clone, Debug)]
pub(super) struct Draft {
    pub(super) track: Track,
    /// Whether it must end exactly where it does.
    pub(super) is_pinned: bool,
    /// The goals that it must pass, each with the step in which it does.
    pub(super) vias: Vec<(Point, Steps)>,
}

/// Buffers that are kept from one trajectory to the next.
#[derive(Debug, Default)]
pub(super) struct Optimizer {
    system: Banded,
    half_spaces: Vec<HalfSpace>,
}

/// One trajectory's cost, as a function of its control points from two steps before `from` on.
struct Objective<'a> {
    scene: &'a Scene<'a>,
    /// By control point.
    pulls: &'a [Point],
    half_spaces: &'a [HalfSpace],
    /// The end of the control points that may move.
    free_end: usize,
    penalty: f64,
}

impl Optimizer {
    /// A trajectory like `draft` that the scene admits.
    pub(super) fn refine(&mut self, scene: &Scene, mut draft: Draft, budget: &mut Budget) -> Option<Track> {
        self.solve(scene, &mut draft, &[0.06, 0.3], budget);
        budget.spend(1).ok()?;
        // One that is still deep in another robot is on the wrong side of it.
        if overlap_m(scene, &draft.track) > 0.5 * scene.space.stride_m() {
            return None;
        }
        self.solve(scene, &mut draft, &[1.0], budget);
        let mut is_valid = scene.admits(&draft.track);
        if !is_valid {
            self.solve(scene, &mut draft, &[5.0], budget);
            is_valid = scene.admits(&draft.track);
        }
        let mut best = is_valid.then(|| draft.track.clone())?;
        // It has had steps to spare, in which it creeps up to its end.
        let creep_m = 0.25 * scene.space.limits_m[1].min(scene.space.limits_m[2] / 2.0);
        let end = draft.track.end();
        let creeping =
            draft.track.points.iter().rev().take_while(|point| (*point - end).norm() < creep_m).count();
        let last = (draft.track.last_step() + 1).saturating_sub(creeping as Steps).max(scene.from + 1);
        if last < draft.track.last_step() {
            draft.track = draft.track.until(last - 1);
            draft.track.points.push(end);
            if !scene.admits(&draft.track) {
                self.solve(scene, &mut draft, &[1.0], budget);
            }
            if scene.admits(&draft.track) {
                best = draft.track;
            }
        }
        best.trim();
        if scene.space.is_forming && draft.is_pinned {
            best = self.hurry(scene, Draft { track: best, is_pinned: true, vias: draft.vias }, budget);
        }
        Some(best)
    }

    /// Takes steps out of the last few centimetres of a valid trajectory, for as long as it stays valid.
    fn hurry(&mut self, scene: &Scene, mut draft: Draft, budget: &mut Budget) -> Track {
        loop {
            let (valid, end, last) = (draft.track.clone(), draft.track.end(), draft.track.last_step());
            if last < scene.from + 3 || (valid.at(last - 1) - end).norm() > scene.space.limits_m[1] {
                return valid;
            }
            draft.track = valid.until(last - 2);
            draft.track.points.push(end);
            if !scene.admits(&draft.track) {
                self.solve(scene, &mut draft, &[1.0], budget);
                if !scene.admits(&draft.track) {
                    return valid;
                }
            }
        }
    }

    fn solve(&mut self, scene: &Scene, draft: &mut Draft, stages: &[f64], budget: &mut Budget) {
        let (from, stride_m) = (scene.from, scene.space.stride_m());
        let step_of = |index: usize| (from + index as Steps).saturating_sub(FIXED as Steps - 1);
        let count = FIXED + draft.track.last_step().saturating_sub(from) as usize;
        let mut points: Vec<Point> = (0..count).map(|index| draft.track.at(step_of(index))).collect();
        // The further ahead, the more time there is to be gained.
        let lead = |index: usize| 1 + (index / 8).min(5);
        let pulls: Vec<Point> =
            (0..count).map(|index| points[(index + lead(index)).min(count - 1)]).collect();
        let free_end = count - usize::from(draft.is_pinned);
        if free_end <= FIXED {
            return;
        }
        let near_m = TUNING.trust * stride_m;
        for &stage in stages {
            for _ in 0..MAX_ITERATIONS {
                self.half_spaces.clear();
                let mut fitter = Fitter { scene, track: &draft.track, near_m, found: &mut self.half_spaces };
                fitter.obstacles();
                fitter.robots();
                fitter.vias(&mut draft.vias);
                let penalty = stage * TUNING.penalty * count.max(25) as f64;
                let objective =
                    Objective { scene, pulls: &pulls, half_spaces: &self.half_spaces, free_end, penalty };
                let moved_m = objective.descend(&mut points, near_m, &mut self.system);
                let first = draft.track.points.len() - (count - FIXED);
                let workspace = scene.space.world.workspace();
                for (own, point) in draft.track.points[first..].iter_mut().zip(&points[FIXED..free_end]) {
                    *own = point.sup(&workspace.min).inf(&workspace.max);
                }
                if budget.spend(20 * count as u64).is_err() {
                    return;
                }
                if moved_m < 0.7 * near_m {
                    break;
                }
            }
        }
    }
}

impl Objective<'_> {
    /// Takes Newton steps until they are small, or have gone as far as the half-spaces hold. Returns how far
    /// they went.
    fn descend(&self, points: &mut Vec<Point>, near_m: f64, system: &mut Banded) -> f64 {
        let (mut moved_m, mut trial) = (0.0, points.clone());
        let workspace = self.scene.space.world.workspace();
        let is_flat = (workspace.max - workspace.min).map(|size| size == 0.0);
        for _ in 0..MAX_ITERATIONS {
            system.reset(self.free_end - FIXED);
            let cost = self.cost(points, Some(system), &is_flat);
            let change: Vec<Vector> = system.solve().collect();
            let longest_m = change.iter().map(Vector::amax).fold(0.0, f64::max);
            let mut share = (near_m / longest_m).min(1.0);
            loop {
                let moved = points[FIXED..].iter().zip(&change).map(|(point, change)| point + change * share);
                trial[FIXED..].iter_mut().zip(moved).for_each(|(trial, moved)| *trial = moved);
                if self.cost(&trial, None, &is_flat) < cost {
                    break;
                }
                share *= 0.35;
                // This is also where a step that is not a number ends.
                if !(share * longest_m).gt(&(1e-4 * near_m)) {
                    return moved_m;
                }
            }
            std::mem::swap(points, &mut trial);
            moved_m += share * longest_m;
            if longest_m < 0.12 * near_m || moved_m >= near_m {
                break;
            }
        }
        moved_m
    }

    /// The cost, and in `system` its Hessian and its downhill gradient.
    fn cost(
        &self,
        points: &[Point],
        mut system: Option<&mut Banded>,
        is_flat: &nalgebra::Vector3<bool>,
    ) -> f64 {
        let (space, last) = (self.scene.space, points.len() - 1);
        let (stride_m, workspace) = (space.stride_m(), space.world.workspace());
        // The last point stands for all that follow it.
        let four = |first: usize| [0, 1, 2, 3].map(|offset| (first + offset).min(last));
        let mut cost = 0.0;
        // A pull grows no stronger beyond this distance.
        let knee_m = 0.5 * stride_m;
        for (index, &point) in points.iter().enumerate().take(self.free_end).skip(FIXED) {
            let error = point - self.pulls[index];
            let root = (1.0 + error.norm_squared() / (knee_m * knee_m)).sqrt();
            let outside = point - point.sup(&workspace.min).inf(&workspace.max);
            cost += knee_m * knee_m * root + self.penalty * outside.norm_squared() / 2.0;
            let Some(system) = system.as_deref_mut() else { continue };
            let walls =
                outside.zip_map(is_flat, |x, is_flat| if is_flat { 1e12 } else { f64::from(x != 0.0) });
            let hessian = Matrix3::from_diagonal(&(walls * self.penalty).add_scalar(1.0 / root));
            system.add_term(index - FIXED, [1.0], &(error / root + outside * self.penalty), &hessian);
        }
        let orders = DIFFERENCES.iter().zip(space.limits_m).zip(TUNING.limit_shares).enumerate();
        for (order, ((weights, limit_m), share)) in
            orders.filter(|(_, ((_, limit_m), _))| limit_m.is_finite())
        {
            let stiffness = (stride_m / limit_m).powi(2).max(1.0);
            let (allowed_m, penalty) = (share * limit_m, self.penalty * stiffness);
            let effort = if order == 1 { TUNING.effort * stiffness } else { 0.0 };
            for indices in (0..points.len() + order - FIXED).map(four) {
                let [a, b, c, d] = indices.map(|index| points[index]);
                let difference = (a - c) * weights[0] + (b - c) * weights[1] + (d - c) * weights[3];
                let squared = difference.norm_squared();
                cost += effort * squared / 2.0;
                let length_m = if squared > allowed_m * allowed_m { squared.sqrt() } else { allowed_m };
                cost += penalty * (length_m - allowed_m).powi(2) / 2.0;
                if let Some(system) = system.as_deref_mut().filter(|_| length_m > allowed_m || effort > 0.0) {
                    let across = effort + penalty * (1.0 - allowed_m / length_m);
                    let along =
                        if length_m > allowed_m { penalty * allowed_m / (length_m * squared) } else { 0.0 };
                    let hessian = difference * difference.transpose() * along + Matrix3::identity() * across;
                    self.add(system, indices, weights, &(difference * across), &hessian);
                }
            }
        }
        for HalfSpace { step, weights, plane } in self.half_spaces {
            let indices = four((step - self.scene.from) as usize);
            let [a, b, c, d] = indices.map(|index| points[index]);
            let gap_m =
                plane.gap_m(&(b + (a - b) * weights[0] + (c - b) * weights[2] + (d - b) * weights[3]));
            if gap_m < 0.0 {
                cost += self.penalty * gap_m * gap_m / 2.0;
                if let Some(system) = system.as_deref_mut() {
                    let pushed = plane.normal * self.penalty;
                    self.add(
                        system,
                        indices,
                        weights,
                        &(pushed * gap_m),
                        &(pushed * plane.normal.transpose()),
                    );
                }
            }
        }
        cost
    }

    /// Adds a term that depends on a weighted sum of four control points, as far as those may move.
    fn add(
        &self,
        system: &mut Banded,
        indices: [usize; 4],
        weights: &[f64; 4],
        gradient: &Vector,
        hessian: &Matrix3<f64>,
    ) {
        let (mut free, mut count, mut first) = ([0.0; 4], 0, None);
        for (index, weight) in indices.into_iter().zip(weights) {
            if *weight != 0.0 && (FIXED..self.free_end).contains(&index) {
                count = index + 1 - *first.get_or_insert(index);
                free[count - 1] += weight;
            }
        }
        let (Some(first), [a, b, c, d]) = (first.map(|index| index - FIXED), free) else { return };
        // With the count known, the compiler unrolls the loops and uses vector instructions.
        match count {
            1 => system.add_term(first, [a], gradient, hessian),
            2 => system.add_term(first, [a, b], gradient, hessian),
            3 => system.add_term(first, [a, b, c], gradient, hessian),
            _ => system.add_term(first, [a, b, c, d], gradient, hessian),
        }
    }
}
