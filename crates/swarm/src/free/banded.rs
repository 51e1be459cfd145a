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

    /// Adds a cost that depends on a weighted sum of the points from `first` on, by its gradient and Hessian
    /// with respect to that sum.
    #[inline(always)]
    pub(super) fn add_term<const N: usize>(
        &mut self,
        first: usize,
        weights: [f64; N],
        gradient: &Vector,
        hessian: &Matrix3<f64>,
    ) {
        let (columns, right) =
            (&mut self.columns[3 * first..][..3 * N], &mut self.right[3 * first..][..3 * N]);
        for a in 0..N {
            for j in 0..3 {
                right[3 * a + j] -= weights[a] * gradient[j];
                let (column, part) =
                    (&mut columns[3 * a + j], hessian.data.0[j].map(|entry| entry * weights[a]));
                for i in j..3 {
                    column[i - j] += weights[a] * part[i];
                }
                for b in a + 1..N {
                    for i in 0..3 {
                        column[3 * (b - a) + i - j] += weights[b] * part[i];
                    }
                }
            }
        }
    }

    /// Solves it by an LDLᵀ factorization, which uses up the matrix.
    pub(super) fn solve(&mut self) -> impl Iterator<Item = Vector> {
        let size = self.columns.len() - BAND;
        for j in 0..size {
            let (columns, right) = (&mut self.columns[j..][..BAND], &mut self.right[j..][..BAND]);
            let (known, inverse) = (right[0], columns[0][0].recip());
            // With zeros after it, each part of the column that is subtracted has one length, and the
            // compiler uses vector instructions.
            let mut column = [0.0; 2 * BAND];
            column[..BAND].copy_from_slice(&columns[0]);
            let factors = columns[0].map(|entry| entry * inverse);
            eliminate::<1, 12>(columns, &column, &factors);
            eliminate::<5, 8>(columns, &column, &factors);
            eliminate::<9, 4>(columns, &column, &factors);
            right.iter_mut().zip(factors).for_each(|(right, factor)| *right -= factor * known);
            (columns[0], right[0]) = (factors, known * inverse);
        }
        for j in (0..size).rev() {
            let later: f64 = self.columns[j][1..].iter().zip(&self.right[j + 1..]).map(|(a, x)| a * x).sum();
            self.right[j] -= later;
        }
        self.right[..size].chunks_exact(3).map(Vector::from_column_slice)
    }
}

/// Subtracts `column` from up to four of `columns`, from `FIRST` on, of which `LENGTH` entries are affected.
#[inline(always)]
fn eliminate<const FIRST: usize, const LENGTH: usize>(
    columns: &mut [[f64; BAND]],
    column: &[f64; 2 * BAND],
    factors: &[f64; BAND],
) {
    for d in FIRST..BAND.min(FIRST + 4) {
        for e in 0..LENGTH {
            columns[d][e] -= factors[d] * column[d + e];
        }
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
            banded.add_term(point, [1.0], &-right.fixed_rows::<3>(3 * point), &Matrix3::identity());
        }
        for first in 0..points - 3 {
            let (normal, weights) = (Vector::from_fn(|_, _| rng.random()), rng.random::<[f64; 4]>());
            let block = normal * normal.transpose();
            for (a, b) in (0..4).flat_map(|a| (0..4).map(move |b| (a, b))) {
                let mut part = dense.fixed_view_mut::<3, 3>(3 * (first + a), 3 * (first + b));
                part += block * weights[a] * weights[b];
            }
            banded.add_term(first, weights, &Vector::zeros(), &block);
        }
        let found = DVector::from_iterator(3 * points, banded.solve().flat_map(<[f64; 3]>::from));
        assert!((dense * found - right).amax() < 1e-12);
    }
}
