//! Routing one robot at a time onto its least loaded way. It takes linear time, so it serves
//! fleets too large for the integer program, and gives that program its first guess.

use super::{Aim, EXCESS_PRICE, Flow, Network, PEAK_PRICE, Way};

const PASSES: usize = 4;

/// A flow over the first `counts[k]` ways of each commodity that no one robot could improve by
/// much. It begins from `start`, if given.
pub(super) fn least_loaded(network: &Network, counts: &[usize], start: Option<Flow>) -> Flow {
    let first_ways = || {
        let amounts =
            |demand: u32, count: usize| (0..count).map(|way| if way == 0 { demand } else { 0 }).collect();
        network
            .commodities
            .iter()
            .zip(counts)
            .map(|(commodity, &count)| amounts(commodity.demand, count))
            .collect()
    };
    let mut flow: Flow = start.unwrap_or_else(first_ways);
    let mut loads = network.loads(&flow);
    for _ in 0..PASSES {
        for (commodity, amounts) in network.commodities.iter().zip(&mut flow) {
            let robots: Vec<usize> =
                (0..amounts.len()).flat_map(|way| std::iter::repeat_n(way, amounts[way] as usize)).collect();
            for old in robots {
                let peak = (network.aim == Aim::LowestPeak).then(|| loads.iter().copied().max().unwrap_or(0));
                commodity.ways[old].uses.iter().for_each(|&resource| loads[resource] -= 1);
                let price = |way: &usize| match peak {
                    Some(peak) => peak_price(peak, &loads, &commodity.ways[*way]),
                    None => ([0, 0], marginal_price(network, &loads, &commodity.ways[*way])),
                };
                let new = (0..amounts.len())
                    .fold(old, |best, way| if price(&way) < price(&best) { way } else { best });
                commodity.ways[new].uses.iter().for_each(|&resource| loads[resource] += 1);
                amounts[old] -= 1;
                amounts[new] += 1;
            }
        }
    }
    flow
}

/// The peak that `way` leads to, then how many resources it keeps at the present `peak`, then its price.
fn peak_price(peak: u32, loads: &[u32], way: &Way) -> ([u32; 2], f64) {
    let loaded = || way.uses.iter().map(|&resource| loads[resource] + 1);
    let at_peak = loaded().filter(|&load| load >= peak).count() as u32;
    ([loaded().fold(peak.saturating_sub(1), u32::max), at_peak], way.price)
}

/// The peak load is not a sum over robots, so a price that rises steeply with load stands for it.
fn marginal_price(network: &Network, loads: &[u32], way: &Way) -> f64 {
    let crowding = |&resource: &usize| match network.resources[resource].limit {
        limit if loads[resource] >= limit => EXCESS_PRICE + f64::from(loads[resource] - limit),
        limit => PEAK_PRICE * (f64::from(loads[resource]) / f64::from(limit)).powi(4),
    };
    way.price + way.uses.iter().map(crowding).sum::<f64>()
}
