//! A buffer as an M/M/1/n queue, from which its length follows.

/// Robots are this much denser at a buffer's mouth than on average: the paper's ν.
const DENSITY_FACTOR: f64 = 1.33;
/// A longer buffer would take more from its shards than it gives.
pub(super) const LONGEST: usize = 8;

/// The chance that a robot comes to a full buffer in a step, with `load` robots to a vertex.
pub(super) fn overflow(load: f64, length: usize) -> f64 {
    let arrivals = (DENSITY_FACTOR * load).min(1.0);
    // The paper's Pr{L = n} with its geometric series written out, which holds for any load.
    let weight =
        |queued: usize| arrivals.powi(queued as i32) * (1.0 - arrivals).powi((length - queued) as i32);
    arrivals * weight(length) / (0..=length).map(weight).sum::<f64>()
}

/// The shortest buffer that overflows with a chance below `tolerated`.
pub(super) fn buffer_length(load: f64, tolerated: f64) -> Option<usize> {
    (1..=LONGEST).find(|&length| overflow(load, length) < tolerated)
}
