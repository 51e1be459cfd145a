//! MCF with optimal detour: the paper's Algorithm 1.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::Instant;

use rustc_hash::FxHashSet;

use super::{Flow, Network, program};

/// Why MCF/OD has no flow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum NoFlow {
    /// No flow keeps the limits.
    Infeasible,
    /// It ran out of programs to solve, or of time.
    TimedOut,
}

/// The flow within the limits for which the commodities' longest ways add up to the least. It is a
/// best-first search over how many of its ways each commodity may use, which solves at most
/// `max_programs` integer programs.
pub(super) fn optimal_detour(
    network: &Network,
    max_programs: usize,
    deadline: Option<Instant>,
) -> Result<Flow, NoFlow> {
    // Ways of equal length cost the same, so they are opened together.
    let widened = |commodity: usize, count: usize| {
        let ways = &network.commodities[commodity].ways;
        ways.get(count).map(|next| ways.partition_point(|way| way.length <= next.length))
    };
    let cost = |counts: &[usize]| -> u64 {
        network
            .commodities
            .iter()
            .zip(counts)
            .map(|(commodity, count)| u64::from(commodity.ways[count - 1].length))
            .sum()
    };
    let root: Vec<usize> =
        (0..network.commodities.len()).filter_map(|commodity| widened(commodity, 0)).collect();
    let mut visited = FxHashSet::from_iter([root.clone()]);
    let mut open = BinaryHeap::from([Reverse((cost(&root), 0, root))]);
    for _ in 0..max_programs {
        let Reverse((_, _, counts)) = open.pop().ok_or(NoFlow::Infeasible)?;
        let flow = program::solve(network, &counts, deadline).ok_or(NoFlow::TimedOut)?;
        let excess = network.excess(&flow);
        if excess == 0 {
            return Ok(flow);
        }
        for commodity in involved(network, &counts, &flow) {
            let Some(count) = widened(commodity, counts[commodity]) else { continue };
            let mut child = counts.clone();
            child[commodity] = count;
            if visited.insert(child.clone()) {
                open.push(Reverse((cost(&child), excess, child)));
            }
        }
    }
    Err(if open.is_empty() { NoFlow::Infeasible } else { NoFlow::TimedOut })
}

/// The commodities whose detour could ease the congestion. The paper takes those that pass through
/// a congested cell, but moving another can also make room for one of them, so this follows shared
/// resources as far as they go.
fn involved(network: &Network, counts: &[usize], flow: &Flow) -> Vec<usize> {
    let loads = network.loads(flow);
    let mut reached: Vec<bool> =
        loads.iter().zip(&network.resources).map(|(&load, r)| load > r.limit).collect();
    let uses = |commodity: usize| {
        network.commodities[commodity].ways[..counts[commodity]].iter().flat_map(|way| &way.uses)
    };
    let mut rest: Vec<usize> = (0..counts.len()).collect();
    let mut found = Vec::new();
    loop {
        let known = found.len();
        found.extend(rest.extract_if(.., |commodity| uses(*commodity).any(|&resource| reached[resource])));
        if found.len() == known {
            return found;
        }
        found[known..]
            .iter()
            .flat_map(|&commodity| uses(commodity))
            .for_each(|&resource| reached[resource] = true);
    }
}
