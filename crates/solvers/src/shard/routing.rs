//! Shard paths: as short as any, and chosen so that the busiest shard is used least.

use std::sync::Arc;

use hplan_cells::flow::{Aim, Commodity, Network, Resource, Tier, Way};
use hplan_world::{Link, Steps, UNREACHABLE, Vertex, breadth_first};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::layout::{Layout, Spot, arcs};

/// Of the shard paths with the fewest arcs, a robot chooses among this many of the shortest in steps.
const MAX_PATHS: usize = 16;
/// The steps that a robot is expected to lose for each other user of the same buffer.
const QUEUE_PRICE: f64 = 0.5;
/// Each robot in turn chooses again, this many times.
const PRICING_ROUNDS: usize = 3;
/// A layout is judged by this many trips.
const SAMPLED_TRIPS: usize = 500;

/// A shard path, after its length in steps.
type Choice = (Steps, Arc<Route>);

/// The rest of a shard path.
#[derive(Debug)]
pub(super) struct Route {
    pub(super) shard: usize,
    /// The local goals, in the shard's own numbers, each with the steps that remain beyond it.
    pub(super) ends: Vec<Link>,
    pub(super) next: Option<Arc<Route>>,
}

impl Route {
    pub(super) fn shards(&self) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(self), |route| route.next.as_deref()).map(|route| route.shard)
    }

    /// Each arc ahead, with its number of buffers.
    pub(super) fn arcs(&self) -> impl Iterator<Item = ([usize; 2], usize)> {
        let stages = std::iter::successors(Some(self), |route| route.next.as_deref());
        stages.filter_map(|route| Some(([route.shard, route.next.as_ref()?.shard], route.ends.len())))
    }

    /// The steps to the goal from a vertex that has these distances within the shard.
    fn steps_from(&self, distances: &[Steps]) -> Steps {
        self.ends.iter().map(|end| distances[end.vertex as usize] + end.steps).min().unwrap_or(0)
    }
}

pub(super) struct Router<'a> {
    layout: &'a Layout,
    onward: Vec<Vec<usize>>,
    /// For each buffer, the distances from its inlet within its destination.
    from_inlet: Vec<Vec<Steps>>,
    /// For each buffer, its outlet in its source's numbers, and the steps from there to its inlet.
    crossings: Vec<Link>,
}

impl<'a> Router<'a> {
    pub(super) fn new(layout: &'a Layout) -> Self {
        let crossings = layout.buffers.iter().map(|buffer| Link {
            vertex: layout.areas[buffer.source].local(buffer.outlet),
            steps: buffer.path.len() as Steps + 1,
        });
        Self {
            layout,
            onward: arcs(layout.areas.len(), &layout.buffers),
            from_inlet: layout
                .buffers
                .par_iter()
                .map(|buffer| distances_from(layout, buffer.inlet))
                .collect(),
            crossings: crossings.collect(),
        }
    }

    /// A route for each start and goal, given the robots that use each shard already.
    pub(super) fn route(
        &self,
        trips: &[[Vertex; 2]],
        used: &[u32],
        tier: Tier,
        seed: u64,
    ) -> Vec<Arc<Route>> {
        let choices: Vec<_> = trips.par_iter().map(|&trip| self.choices(trip)).collect();
        let commodity = |(own, prices): (&Vec<Choice>, Vec<f64>)| {
            let way = |((steps, route), price): (&Choice, f64)| Way {
                length: *steps,
                price,
                uses: route.shards().collect(),
            };
            Commodity { demand: 1, ways: own.iter().zip(prices).map(way).collect() }
        };
        let network = Network {
            commodities: choices.iter().zip(self.prices(&choices, 1.0)).map(commodity).collect(),
            resources: used.iter().map(|&base| Resource { base, limit: u32::MAX }).collect(),
            aim: Aim::LowestPeak,
        };
        let (flow, _) = network.settle(tier, seed, None);
        let taken = |amounts: &[u32]| amounts.iter().position(|&amount| amount > 0).unwrap_or(0);
        choices.into_iter().zip(flow).map(|(mut own, amounts)| own.swap_remove(taken(&amounts)).1).collect()
    }

    /// The steps that `trips` are expected to take, judged by a sample of them.
    pub(super) fn expected_cost(&self, trips: &[[Vertex; 2]]) -> f64 {
        let stride = trips.len().div_ceil(SAMPLED_TRIPS).max(1);
        let choices: Vec<_> = trips.iter().step_by(stride).map(|&trip| self.choices(trip)).collect();
        let cheapest = |prices: Vec<f64>| prices.into_iter().fold(f64::INFINITY, f64::min);
        stride as f64 * self.prices(&choices, stride as f64).into_iter().map(cheapest).sum::<f64>()
    }

    /// Each choice's steps, with those lost in queues at its buffers if all others take their cheapest.
    fn prices(&self, choices: &[Vec<Choice>], robots_each: f64) -> Vec<Vec<f64>> {
        let queue_price = QUEUE_PRICE * robots_each;
        let mut users: FxHashMap<[usize; 2], f64> = FxHashMap::default();
        let (mut prices, mut taken) = (vec![Vec::new(); choices.len()], vec![None::<&Route>; choices.len()]);
        for robot in (0..PRICING_ROUNDS).flat_map(|_| 0..choices.len()) {
            for (arc, _) in taken[robot].into_iter().flat_map(Route::arcs) {
                *users.entry(arc).or_default() -= 1.0;
            }
            let queue = |(arc, buffers)| queue_price * users.get(&arc).unwrap_or(&0.0) / buffers as f64;
            let price = |(steps, route): &Choice| f64::from(*steps) + route.arcs().map(queue).sum::<f64>();
            prices[robot] = choices[robot].iter().map(price).collect();
            let priced = choices[robot].iter().zip(&prices[robot]);
            taken[robot] = priced.min_by(|a, b| a.1.total_cmp(b.1)).map(|((_, route), _)| &**route);
            for (arc, _) in taken[robot].into_iter().flat_map(Route::arcs) {
                *users.entry(arc).or_default() += 1.0;
            }
        }
        prices
    }

    /// Shard paths with the fewest arcs, each with its steps, the shortest first. They grow
    /// backwards from the goal, one arc at a time.
    fn choices(&self, [start, goal]: [Vertex; 2]) -> Vec<Choice> {
        let layout = self.layout;
        let (shard, end) = match layout.spots[goal as usize] {
            Spot::Shard(shard) => (shard, goal),
            Spot::Buffer(buffer, _) => (layout.buffers[buffer].source, layout.buffers[buffer].outlet),
        };
        let start = match layout.spots[start as usize] {
            Spot::Shard(_) => start,
            Spot::Buffer(buffer, _) => layout.buffers[buffer].inlet,
        };
        let hops = layout.hops_from(layout.shard_at(start), &self.onward);
        let ends = vec![Link { vertex: layout.areas[shard].local(end), steps: 0 }];
        let mut routes = vec![Arc::new(Route { shard, ends, next: None })];
        for level in (0..hops[shard]).rev() {
            let mut longer = Vec::new();
            for route in &routes {
                let arcs = layout.sources[route.shard].iter().filter(|(source, _)| hops[*source] == level);
                longer.extend(arcs.map(|(source, buffers)| self.before(route, *source, buffers)));
            }
            longer.sort_by_cached_key(|route| (route.shard, route.ends.iter().map(|end| end.steps).min()));
            let best =
                longer.chunk_by(|a, b| a.shard == b.shard).flat_map(|alike| alike.iter().take(MAX_PATHS));
            routes = best.cloned().collect();
        }
        let distances = distances_from(layout, start);
        let mut choices: Vec<_> =
            routes.into_iter().map(|route| (route.steps_from(&distances), route)).collect();
        choices.sort_by_key(|(steps, _)| *steps);
        choices
    }

    /// `route`, begun one shard earlier.
    fn before(&self, route: &Arc<Route>, shard: usize, buffers: &[usize]) -> Arc<Route> {
        let end = |&buffer: &usize| {
            let Link { vertex, steps } = self.crossings[buffer];
            Link { vertex, steps: steps + route.steps_from(&self.from_inlet[buffer]) }
        };
        Arc::new(Route { shard, ends: buffers.iter().map(end).collect(), next: Some(route.clone()) })
    }
}

/// The distances from a shard's vertex within that shard.
fn distances_from(layout: &Layout, vertex: Vertex) -> Vec<Steps> {
    let area = &layout.areas[layout.shard_at(vertex)];
    let mut distances = vec![UNREACHABLE; area.size()];
    let next = |from| area.graph.outgoing(from).iter().map(|arc| arc.vertex);
    breadth_first(&mut distances, [Link { vertex: area.local(vertex), steps: 0 }], next, |_, _| true);
    distances
}
