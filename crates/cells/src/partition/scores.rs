//! Convex cells from a graph partition, by a soft-margin multiclass SVM (Crammer and Singer 2001).
//!
//! Each cell has one linear score, and a point belongs to the cell that scores highest. Faces are
//! planes between pairs of cells, as in the paper, but they leave no slivers between them.

use hplan_world::{Point, Vector, World};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_pcg::Pcg64Mcg;
use rayon::prelude::*;

use super::Cell;

const EPOCHS: usize = 25;
/// An epoch sees no more vertices than this for each cell. More would hardly move a face.
const SAMPLES_PER_CELL: usize = 400;
/// The SVM's margin, in units where a score changes by about 2 across one grid spacing.
const MARGIN: f64 = 1.0;
const REGULARIZATION: f64 = 0.002;
/// A cell competes for vertices with this many of the nearest others.
const RIVALS: usize = 26;
const BALANCING_ROUNDS: usize = 40;
/// How far from the mean size a cell may be before its faces are moved.
const IMBALANCE: f64 = 0.1;

#[derive(Debug)]
pub(super) struct Scores {
    pub(super) origin: Point,
    pub(super) rows: Vec<(Vector, f64)>,
}

impl Scores {
    /// Each row is `[a, b, c, d]` for the score `a·x + b·y + c·z + d`, measured from the
    /// workspace's lowest corner.
    pub(super) fn new(world: &World, rows: &[[f64; 4]]) -> Self {
        Self::measured_from(world.workspace().min, rows)
    }

    pub(super) fn measured_from(origin: Point, rows: &[[f64; 4]]) -> Self {
        let rows = rows.iter().map(|&[x, y, z, offset]| (Vector::new(x, y, z), offset)).collect();
        Self { origin, rows }
    }

    pub(super) fn rows(&self) -> Vec<[f64; 4]> {
        self.rows.iter().map(|(weights, offset)| [weights.x, weights.y, weights.z, *offset]).collect()
    }

    pub(super) fn fit(world: &World, labels: &[Cell], cells: u32, seed: u64) -> Self {
        let (origin, grid) = (world.workspace().min, world.roadmap().spacing());
        let points =
            world.roadmap().widest_layer().map(|vertex| (world.roadmap().point(vertex) - origin) / grid);
        let mut samples: Vec<(Vector, usize)> =
            points.zip(labels.iter().map(|&cell| cell as usize)).collect();
        let mut machine = Machine::voronoi(&samples, cells as usize);
        let mut rng = Pcg64Mcg::seed_from_u64(seed);
        for epoch in (0..EPOCHS).filter(|_| cells > 1) {
            samples.shuffle(&mut rng);
            machine.descend(
                &samples[..samples.len().min(SAMPLES_PER_CELL * cells as usize)],
                0.3 / (1.0 + epoch as f64),
            );
        }
        machine.balance(&samples);
        let linear = |class: &Class| {
            let weights = class.centre / machine.radius + class.tilt;
            let offset = class.bias - class.centre.dot(&(class.centre / (2.0 * machine.radius) + class.tilt));
            (weights / grid, offset)
        };
        Self { origin, rows: machine.classes.iter().map(linear).collect() }
    }

    pub(super) fn cell_at(&self, point: &Point) -> Cell {
        let relative = point - self.origin;
        let scores =
            (0..).zip(&self.rows).map(|(cell, (weights, offset))| (cell, weights.dot(&relative) + offset));
        scores.fold((0, f64::NEG_INFINITY), |best, next| if next.1 > best.1 { next } else { best }).0
    }

    pub(super) fn cells_of(&self, points: &[Point]) -> Vec<Cell> {
        points.par_iter().map(|point| self.cell_at(point)).collect()
    }

    /// The unit normal of the face between two cells, pointing into `own`, and how far `point` is
    /// along it from the face.
    pub(super) fn face(&self, own: Cell, other: Cell, point: &Point) -> (Vector, f64) {
        let [(own, own_offset), (other, other_offset)] = [own, other].map(|cell| self.rows[cell as usize]);
        let (normal, length) = (own - other, (own - other).norm().max(f64::MIN_POSITIVE));
        (normal / length, (normal.dot(&(point - self.origin)) + own_offset - other_offset) / length)
    }
}

/// A score as a correction to the Voronoi diagram of the parts' centres. The quadratic term is the
/// same for every class, so comparisons are linear; regularization then pulls towards compact cells.
#[derive(Clone, Default)]
struct Class {
    centre: Vector,
    tilt: Vector,
    bias: f64,
    rivals: Vec<usize>,
}

struct Machine {
    classes: Vec<Class>,
    /// The typical distance from a vertex to its part's centre.
    radius: f64,
}

impl Machine {
    fn voronoi(samples: &[(Vector, usize)], count: usize) -> Self {
        let mut sums = vec![(Vector::zeros(), 0.0); count];
        samples.iter().for_each(|&(point, class)| sums[class] = (sums[class].0 + point, sums[class].1 + 1.0));
        // A part that METIS left empty starts on some vertex, and balancing gives it more.
        let centre = |(class, &(sum, size)): (usize, &(Vector, f64))| {
            if size > 0.0 { sum / size } else { samples[class * samples.len() / count].0 }
        };
        let centres: Vec<Vector> = sums.iter().enumerate().map(centre).collect();
        let spread: f64 = samples.iter().map(|(point, class)| (point - centres[*class]).norm_squared()).sum();
        let class = |own: usize| {
            let mut rivals: Vec<usize> = (0..count).filter(|&other| other != own).collect();
            if rivals.len() > RIVALS {
                let distance = |other: &usize| (centres[*other] - centres[own]).norm_squared();
                rivals.select_nth_unstable_by(RIVALS, |a, b| distance(a).total_cmp(&distance(b)));
                rivals = rivals[..RIVALS].to_vec();
            }
            Class { centre: centres[own], rivals, ..Class::default() }
        };
        Self {
            classes: (0..count).map(class).collect(),
            radius: (spread / samples.len() as f64).sqrt().max(1.0),
        }
    }

    fn score(&self, class: usize, point: &Vector) -> f64 {
        let Class { centre, tilt, bias, .. } = &self.classes[class];
        let relative = point - centre;
        bias + tilt.dot(&relative) - relative.norm_squared() / (2.0 * self.radius)
    }

    /// The rival that scores highest at `point`, and by how much `class` beats it.
    fn lead(&self, class: usize, point: &Vector) -> Option<(usize, f64)> {
        let scored = self.classes[class].rivals.iter().map(|&rival| (rival, self.score(rival, point)));
        scored
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .map(|(rival, score)| (rival, self.score(class, point) - score))
    }

    /// One pass of stochastic subgradient descent on the hinge loss.
    fn descend(&mut self, samples: &[(Vector, usize)], rate: f64) {
        for &(point, own) in samples {
            let Some((rival, _)) = self.lead(own, &point).filter(|&(_, lead)| lead < MARGIN) else {
                continue;
            };
            for (class, sign) in [(own, 1.0), (rival, -1.0)] {
                let class = &mut self.classes[class];
                let pull = sign * (point - class.centre) / self.radius.powi(2);
                class.tilt += rate * (pull - REGULARIZATION * class.tilt);
                class.bias += rate * sign;
            }
        }
    }

    /// Misclassified vertices change cell, which upsets the balance. Moving faces restores it.
    fn balance(&mut self, samples: &[(Vector, usize)]) {
        let mean = samples.len() as f64 / self.classes.len() as f64;
        for round in 0..BALANCING_ROUNDS {
            let mut sizes = vec![0.0; self.classes.len()];
            let winner = |(point, own): &(Vector, usize)| {
                self.lead(*own, point).filter(|&(_, lead)| lead < 0.0).map_or(*own, |(rival, _)| rival)
            };
            samples
                .par_iter()
                .map(winner)
                .collect::<Vec<_>>()
                .into_iter()
                .for_each(|class| sizes[class] += 1.0);
            let shortfalls: Vec<f64> = sizes.iter().map(|size| 1.0 - size / mean).collect();
            if shortfalls.iter().all(|shortfall| shortfall.abs() <= IMBALANCE) {
                return;
            }
            let rate = 0.5 * self.radius * (1.0 - round as f64 / BALANCING_ROUNDS as f64);
            for (class, shortfall) in self.classes.iter_mut().zip(shortfalls) {
                class.bias += if shortfall.abs() > IMBALANCE { rate * shortfall } else { 0.0 };
            }
        }
    }
}
