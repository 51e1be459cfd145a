//! Overlap by sampling, ever more densely where the answer is still open.

use std::collections::VecDeque;

use hplan_world::{Shape, Vector};
use rand::Rng;
use rand_pcg::Pcg64Mcg;

pub const ORIGINS: [Vector; 2] = [Vector::new(0.0, 0.0, 0.0), Vector::new(4.1e6, -9.3e6, 2.7e6)];

pub fn random_vector(rng: &mut Pcg64Mcg, size: f64) -> Vector {
    Vector::from_fn(|_, _| rng.random_range(-size..size))
}

pub fn random_shape(rng: &mut Pcg64Mcg, kind: usize) -> Shape {
    let half = random_vector(rng, 0.2).add_scalar(0.3);
    [Shape::Box(half), Shape::Ellipsoid(half), Shape::Sphere(half.x)][kind % 3]
}

/// Whether any point `corner + Σ tᵢ·sides[i]`, with each tᵢ from 0 to 1, is inside `shape`; nothing
/// if that is too close to call.
pub fn enters<const N: usize>(shape: &Shape, corner: Vector, sides: [Vector; N]) -> Option<bool> {
    let size = |vector: &Vector| {
        let scaled = vector.component_div(&shape.half_extents());
        if matches!(shape, Shape::Box(_)) { scaled.amax() } else { scaled.norm() }
    };
    let mut open = VecDeque::from([(corner, sides)]);
    for _ in 0..5000 {
        let Some((corner, mut sides)) = open.pop_front() else { return Some(false) };
        let sample = size(&(corner + sides.iter().sum::<Vector>() / 2.0));
        if sample < 1.0 - 1e-4 {
            return Some(true);
        }
        let lengths = sides.each_ref().map(size);
        if sample - lengths.iter().sum::<f64>() / 2.0 < 1.0 + 1e-4 {
            let longest = (0..N).max_by(|&a, &b| lengths[a].total_cmp(&lengths[b])).unwrap();
            sides[longest] /= 2.0;
            open.extend([(corner, sides), (corner + sides[longest], sides)]);
        }
    }
    None
}

/// Counts the oracle's answers, so that a test cannot pass on open or one-sided ones.
#[derive(Debug, Default)]
pub struct Tally([usize; 3]);

impl Tally {
    #[track_caller]
    pub fn compare(&mut self, found: bool, sampled: Option<bool>, case: impl std::fmt::Debug) {
        assert_eq!(found, sampled.unwrap_or(found), "{case:?}");
        self.0[sampled.map_or(2, usize::from)] += 1;
    }

    #[track_caller]
    pub fn assert_telling(&self) {
        let [apart, overlapping, open] = self.0;
        assert!(apart.min(overlapping) > 200 && open * 20 < apart + overlapping, "{self:?}");
    }
}
