//! Integer multi-commodity flow over given routes, with a limit on each resource that they use.
//!
//! The paper's program (1) has a variable for each commodity and edge. This one has a variable for
//! each commodity and route, so that no mix of two routes' edges can exceed w_mcf.
//!
//! It has the three tiers of Leet, Li and Koenig's shard system, whose controller uses it too.

mod detour;
mod program;
mod rounding;
mod sequential;
#[cfg(test)]
mod tests;

use std::time::Instant;

use crate::routing::Method;
use detour::optimal_detour;
use program::one_shot;
use rounding::rounded;
use sequential::least_loaded;

/// Beyond this many commodities the integer programs are no longer real-time, and beyond that many
/// the linear one.
const MAX_INTEGER: usize = 150;
const MAX_ROUNDED: usize = 2000;
/// MCF/OD times out after this many integer programs.
const MAX_PROGRAMS: usize = 3;

/// The price of lowering the busiest resource's load by one robot: the paper's β.
const PEAK_PRICE: f64 = 4.0;
/// The price of one robot over a limit. No detour is dearer.
const EXCESS_PRICE: f64 = 1000.0;

/// How a flow is found, from the best to the fastest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tier {
    /// By integer programs.
    Integer,
    /// By the linear relaxation and randomized rounding.
    Rounded,
    /// One robot at a time.
    Sequential,
}

impl Tier {
    /// The best that is fast enough for this many commodities.
    pub fn for_commodities(count: usize) -> Self {
        match count {
            _ if count <= MAX_INTEGER => Self::Integer,
            _ if count <= MAX_ROUNDED => Self::Rounded,
            _ => Self::Sequential,
        }
    }
}

/// What matters more than the price of the ways.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aim {
    /// The least excess over the limits.
    KeepLimits,
    /// The lowest load on the busiest resource. Limits do not count.
    LowestPeak,
}

/// One way for a commodity.
#[derive(Clone, Debug)]
pub struct Way {
    /// Its length, by which MCF/OD orders ways.
    pub length: u32,
    /// What sending one robot along it costs.
    pub price: f64,
    /// The resources that each robot on it uses, each once.
    pub uses: Vec<usize>,
}

/// Robots that share a start and a goal.
#[derive(Clone, Debug)]
pub struct Commodity {
    pub demand: u32,
    /// At least one, shortest first.
    pub ways: Vec<Way>,
}

#[derive(Clone, Copy, Debug)]
pub struct Resource {
    /// The load that is there whatever the flow.
    pub base: u32,
    /// At least `base`.
    pub limit: u32,
}

#[derive(Clone, Debug)]
pub struct Network {
    pub commodities: Vec<Commodity>,
    pub resources: Vec<Resource>,
    pub aim: Aim,
}

/// For each commodity, the robots on each of its first ways.
pub type Flow = Vec<Vec<u32>>;

impl Network {
    /// A flow by `tier`, or one robot at a time if that misses the `deadline`, and what found it.
    pub fn settle(&self, tier: Tier, seed: u64, deadline: Option<Instant>) -> (Flow, Method) {
        let widest = || one_shot(self, deadline).map(|flow| (flow, Method::OneShot));
        let found = match (tier, self.aim) {
            (Tier::Integer, Aim::KeepLimits) => {
                let (detour, wide) = rayon::join(|| optimal_detour(self, MAX_PROGRAMS, deadline), widest);
                detour.ok().map(|flow| (flow, Method::OptimalDetour)).or(wide)
            }
            (Tier::Integer, Aim::LowestPeak) => widest(),
            (Tier::Rounded, _) => rounded(self, seed, deadline).map(|flow| (flow, Method::Rounded)),
            (Tier::Sequential, _) => None,
        };
        found.unwrap_or_else(|| (least_loaded(self, &self.way_counts(), None), Method::Sequential))
    }

    fn way_counts(&self) -> Vec<usize> {
        self.commodities.iter().map(|commodity| commodity.ways.len()).collect()
    }

    fn loads(&self, flow: &Flow) -> Vec<u32> {
        let mut loads: Vec<u32> = self.resources.iter().map(|resource| resource.base).collect();
        for (commodity, amounts) in self.commodities.iter().zip(flow) {
            for (way, amount) in commodity.ways.iter().zip(amounts) {
                way.uses.iter().for_each(|&resource| loads[resource] += amount);
            }
        }
        loads
    }

    /// The robots over a limit, added up over resources.
    fn excess(&self, flow: &Flow) -> u32 {
        self.loads(flow)
            .iter()
            .zip(&self.resources)
            .map(|(load, resource)| load.saturating_sub(resource.limit))
            .sum()
    }
}
