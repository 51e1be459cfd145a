//! The linear system of one Newton step. A control point is tied only to the three on either side, so
//! the matrix is banded, and solving it takes time in proportion to the length of the trajectory.

use hplan_world::Vector;
use nalgebra::Matrix3;

/// Three coordinates each of four control points.
const BAND: usize = 12;

/// A symmetric positive definite matrix, and a right-hand side.
#[derive(Debug, Default)]
pub(super) struct Banded {
    /// `columns[j][d]` is the entry in row j + d. Spare columns at the end save the loops a check.
    columns: Vec<[f64; BAND]>,
    right: Vec<f64>,
}

impl Banded {
    /// Makes it all zero, for so many points.
    pub(super) fn reset(&mut self, points: usize) {
        self.columns.clear();
        self.columns.resize(3 * points + BAND, [0.0; BAND]);
        self.right.clear();
        self.right.resize(3 * points + BAND, 0.0);
    }

    #[inline]
    pub(super) fn add_right(&mut self, point: usize, value: Vector) {
        self.right[3 * point..3 * point + 3].iter_mut().zip(&value).for_each(|(sum, value)| *sum += value);
    }

    /// Adds `scale` times a symmetric `block` between two points, of which `row` is not the earlier.
    #[inline]
    pub(super) fn add_block(&mut self, row: usize, column: usize, block: &Matrix3<f64>, scale: f64) {
        let offset = 3 * (row - column);
        for (j, entries) in self.columns[3 * column..3 * column + 3].iter_mut().enumerate() {
            for i in if offset == 0 { j } else { 0 }..3 {
                entries[offset + i - j] += scale * block[(i, j)];
            }
        }
    }

    /// Solves it by an LDLᵀ factorization, which uses up the matrix.
    pub(super) fn solve(&mut self) -> impl Iterator<Item = Vector> {
        let size = self.columns.len() - BAND;
        for j in 0..size {
            let (columns, right) = (&mut self.columns[j..j + BAND], &mut self.right[j..j + BAND]);
            let (column, known) = (columns[0], right[0]);
            let factors = column.map(|entry| entry * column[0].recip());
            for d in 1..BAND {
                for e in d..BAND {
                    columns[d][e - d] -= factors[d] * column[e];
                }
                right[d] -= factors[d] * known;
            }
            (columns[0], right[0]) = (factors, known / column[0]);
        }
        for j in (0..size).rev() {
            let later: f64 = self.columns[j][1..].iter().zip(&self.right[j + 1..]).map(|(a, x)| a * x).sum();
            self.right[j] -= later;
        }
        self.right[..size].chunks_exact(3).map(Vector::from_column_slice)
    }
}

#[cfg(test)]
mod tests {
    use hplan_search::Rng;
    use nalgebra::{DMatrix, DVector};
    use rand::{Rng as _, SeedableRng};

    use super::*;

    #[test]
    fn it_agrees_with_a_dense_solver() {
        let (rng, points) = (&mut Rng::seed_from_u64(1), 9);
        let (mut banded, mut dense) = (Banded::default(), DMatrix::<f64>::identity(3 * points, 3 * points));
        let right = DVector::from_fn(3 * points, |_, _| rng.random::<f64>());
        banded.reset(points);
        for point in 0..points {
            banded.add_block(point, point, &Matrix3::identity(), 1.0);
            banded.add_right(point, right.fixed_rows::<3>(3 * point).into());
        }
        for first in 0..points - 3 {
            let (normal, weights) = (Vector::from_fn(|_, _| rng.random()), rng.random::<[f64; 4]>());
            let block = normal * normal.transpose();
            for (a, b) in (0..4).flat_map(|a| (0..4).map(move |b| (a, b))) {
                let mut part = dense.fixed_view_mut::<3, 3>(3 * (first + a), 3 * (first + b));
                part += block * weights[a] * weights[b];
                if a >= b {
                    banded.add_block(first + a, first + b, &block, weights[a] * weights[b]);
                }
            }
        }
        let found = DVector::from_iterator(3 * points, banded.solve().flat_map(<[f64; 3]>::from));
        assert!((dense * found - right).amax() < 1e-12);
    }
}
