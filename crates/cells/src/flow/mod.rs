//! Integer multi-commodity flow over given routes, with a limit on each resource that they use.
//!
//! The paper's program (1) has a variable for each commodity and edge. This one has a variable for
//! each commodity and route, so that no mix of two routes' edges can exceed w_mcf.

mod detour;
mod program;
mod sequential;
#[cfg(test)]
mod tests;

pub(crate) use detour::optimal_detour;
pub(crate) use program::one_shot;
use sequential::least_loaded;

/// The price of lowering the busiest resource's load by one robot: the paper's β.
const PEAK_PRICE: f64 = 4.0;
/// The price of one robot over a limit. No detour is dearer.
const EXCESS_PRICE: f64 = 1000.0;

/// One way for a commodity.
#[derive(Clone, Debug)]
pub(crate) struct Way {
    /// Its length, by which MCF/OD orders ways.
    pub(crate) length: u32,
    /// What sending one robot along it costs.
    pub(crate) price: f64,
    /// The resources that each robot on it uses, each once.
    pub(crate) uses: Vec<usize>,
}

/// Robots that share a start and a goal.
#[derive(Clone, Debug)]
pub(crate) struct Commodity {
    pub(crate) demand: u32,
    /// At least one, shortest first.
    pub(crate) ways: Vec<Way>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Resource {
    /// The load that is there whatever the flow.
    pub(crate) base: u32,
    /// At least `base`.
    pub(crate) limit: u32,
}

#[derive(Clone, Debug)]
pub(crate) struct Network {
    pub(crate) commodities: Vec<Commodity>,
    pub(crate) resources: Vec<Resource>,
}

/// For each commodity, the robots on each of its first ways.
pub(crate) type Flow = Vec<Vec<u32>>;

impl Network {
    pub(crate) fn loads(&self, flow: &Flow) -> Vec<u32> {
        let mut loads: Vec<u32> = self.resources.iter().map(|resource| resource.base).collect();
        for (commodity, amounts) in self.commodities.iter().zip(flow) {
            for (way, amount) in commodity.ways.iter().zip(amounts) {
                way.uses.iter().for_each(|&resource| loads[resource] += amount);
            }
        }
        loads
    }

    /// The robots over a limit, added up over resources.
    pub(crate) fn excess(&self, flow: &Flow) -> u32 {
        self.loads(flow)
            .iter()
            .zip(&self.resources)
            .map(|(load, resource)| load.saturating_sub(resource.limit))
            .sum()
    }
}
