//! The first cut of the roadmap: into parts that are expected to hold equally many robots.

use hplan_world::{Link, Roadmap, UNREACHABLE, Vertex, breadth_first};
use rayon::prelude::*;

/// Traffic is predicted from the shortest paths of this many trips.
const SAMPLED_TRIPS: usize = 200;
/// What a vertex weighs with no predicted traffic, as robots stray from their shortest paths.
const PLAIN_WEIGHT: u32 = 8;
/// Mean traffic adds this share to it, and no vertex weighs more than that many plain ones.
const TRAFFIC_SHARE: f64 = 0.25;
const HEAVIEST: f64 = 6.0;
/// Cutting a one-lane passage costs this many edges, as a buffer would make it one-way.
const ONE_LANE_CUT: u32 = 24;

/// A part for each vertex.
pub(super) fn split(roadmap: &Roadmap, weights: &[u32], parts: usize, seed: u64) -> Vec<u32> {
    let neighbours = |vertex| roadmap.neighbours(vertex).iter().copied();
    let edge_weight = |a, b| if has_lane_beside(neighbours, a, b) { 1 } else { ONE_LANE_CUT };
    hplan_cells::split_weighted(roadmap, parts as u32, Some((weights, &edge_weight)), seed)
}

/// Whether there is another way of at most three edges between two neighbours.
pub(super) fn has_lane_beside<I: Iterator<Item = Vertex>>(
    neighbours: impl Fn(Vertex) -> I,
    a: Vertex,
    b: Vertex,
) -> bool {
    let others = |vertex, not| neighbours(vertex).filter(move |&next| next != not);
    others(a, b).any(|near| others(b, a).any(|far| near == far || neighbours(near).any(|next| next == far)))
}

/// For each vertex, a weight that grows with the share of time for which it will be occupied.
pub(super) fn expected_use(roadmap: &Roadmap, stops: &[Vec<Vertex>]) -> Vec<u32> {
    let trips: Vec<&[Vertex]> = stops.iter().flat_map(|stops| stops.windows(2)).collect();
    let sample = trips.par_iter().step_by(trips.len().div_ceil(SAMPLED_TRIPS).max(1));
    let paths: Vec<Vec<Vertex>> = sample.map(|trip| shortest_path(roadmap, trip[0], trip[1])).collect();
    let mut passes = vec![0_u32; roadmap.points().len()];
    paths.iter().flatten().for_each(|&vertex| passes[vertex as usize] += 1);
    let mean = paths.iter().map(Vec::len).sum::<usize>().max(1) as f64 / passes.len() as f64;
    let weight =
        |count: u32| f64::from(PLAIN_WEIGHT) * (1.0 + TRAFFIC_SHARE * f64::from(count) / mean).min(HEAVIEST);
    passes.into_iter().map(|count| weight(count) as u32).collect()
}

fn shortest_path(roadmap: &Roadmap, start: Vertex, goal: Vertex) -> Vec<Vertex> {
    let neighbours = |vertex| roadmap.neighbours(vertex).iter().copied();
    let mut to_go = vec![UNREACHABLE; roadmap.points().len()];
    breadth_first(&mut to_go, [Link { vertex: goal, steps: 0 }], neighbours, |vertex, _| vertex != start);
    // Of equally short paths the straightest, which does not hug walls.
    let away = |vertex: &Vertex| (roadmap.point(*vertex) - roadmap.point(goal)).norm_squared();
    let onward = |&from: &Vertex| {
        let closer = neighbours(from).filter(|&to| to_go[to as usize] < to_go[from as usize]);
        closer.min_by(|a, b| away(a).total_cmp(&away(b)))
    };
    std::iter::successors(Some(start), onward).collect()
}
