//! The linear relaxation with randomized rounding (Raghavan and Thompson 1987).

use std::time::Instant;

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::{Flow, Network, least_loaded, program};

/// Each way gets the whole robots of its share, and those left over draw ways by the fractions.
/// Then single robots change ways where the draw was unlucky.
pub(super) fn rounded(network: &Network, seed: u64, deadline: Option<Instant>) -> Option<Flow> {
    let (counts, mut rng) = (network.way_counts(), Pcg64Mcg::seed_from_u64(seed));
    let shares = program::shares(network, &counts, false, deadline)?;
    let flow =
        network.commodities.iter().zip(&shares).map(|(own, shares)| draw(own.demand, shares, &mut rng));
    Some(least_loaded(network, &counts, Some(flow.collect())))
}

pub(super) fn draw(demand: u32, shares: &[f64], rng: &mut Pcg64Mcg) -> Vec<u32> {
    let mut amounts: Vec<u32> = shares.iter().map(|&share| share as u32).collect();
    let fractions = || shares.iter().map(|share| share.max(0.0).fract());
    for _ in amounts.iter().sum()..demand {
        let mut lot = rng.random::<f64>() * fractions().sum::<f64>();
        let drawn = fractions().position(|fraction| {
            lot -= fraction;
            lot < 0.0
        });
        amounts[drawn.unwrap_or(0)] += 1;
    }
    amounts
}
