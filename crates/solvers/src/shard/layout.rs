//! Shards and buffers, which together partition the roadmap, and the shard digraph.

use hplan_world::{Link, Roadmap, Steps, UNREACHABLE, Vertex, breadth_first, show};
use pathfinding::directed::strongly_connected_components::strongly_connected_components;
use rayon::prelude::*;

use super::placement::{Borders, Buffer, place};
use super::queue::{LONGEST, buffer_length, overflow};
use super::weights;
use crate::area::{Area, connected_parts, merged, part_count};
use crate::options::Options;

/// However few the robots, shards are cut no larger than this, so that they replan quickly.
const MOST_VERTICES: usize = 1024;
/// A part with fewer vertices has no room for buffers, and joins a neighbour.
const FEWEST_VERTICES: usize = 24;
/// Merely to save a detour, shards are merged up to this many times the mean size.
const LARGEST_MERGER: f64 = 2.5;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Spot {
    Shard(usize),
    /// A buffer, and the place along it from 0 at the tail.
    Buffer(usize, usize),
}

pub(super) struct Layout {
    /// The shards. The heads of their incoming buffers are their lobbies.
    pub(super) areas: Vec<Area>,
    pub(super) buffers: Vec<Buffer>,
    pub(super) buffer_length: usize,
    /// By vertex.
    pub(super) spots: Vec<Spot>,
    /// By vertex: the buffer that a robot resting there would close, as it is in it or at its mouth.
    pub(super) closes: Vec<Option<usize>>,
    /// For each shard, the shards that have an arc to it, each with the buffers on that arc.
    pub(super) sources: Vec<Vec<(usize, Vec<usize>)>>,
}

/// What all layouts for one problem have in common.
pub(super) struct Site<'a> {
    roadmap: &'a Roadmap,
    parts: usize,
    buffer_length: usize,
    weights: Vec<u32>,
    is_last_goal: Vec<bool>,
}

impl<'a> Site<'a> {
    /// The site for robots with these `stops`, or the reason why no layout suits them.
    pub(super) fn new(
        roadmap: &'a Roadmap,
        stops: &[Vec<Vertex>],
        options: &Options,
    ) -> Result<Self, String> {
        let count = roadmap.points().len();
        let parts = (stops.len() / options.shard_robots.get() as usize).min(count / FEWEST_VERTICES);
        let parts = parts.max(count.div_ceil(MOST_VERTICES));
        let load = stops.len() as f64 / count as f64;
        let length = buffer_length(load, options.overflow).or((parts == 1).then_some(1)).ok_or_else(|| {
            format!(
                "with {load:.2} robots to a vertex, even a buffer of {LONGEST} overflows with probability {:.3}; \
                 raise `--overflow` above that",
                overflow(load, LONGEST)
            )
        })?;
        let mut is_last_goal = vec![false; count];
        stops.iter().for_each(|stops| is_last_goal[stops[stops.len() - 1] as usize] = true);
        Ok(Self {
            roadmap,
            parts,
            buffer_length: length,
            weights: weights::expected_use(roadmap, stops),
            is_last_goal,
        })
    }

    /// Cuts the roadmap, and merges shards until buffers join them all both ways.
    pub(super) fn layout(&self, seed: u64) -> Layout {
        let mut labels = weights::split(self.roadmap, &self.weights, self.parts, seed);
        loop {
            labels = connected_parts(self.roadmap, &labels);
            let cut = Cut::new(self.roadmap, &labels);
            let (mut wishes, mut buffers) = (cut.too_small(), Vec::new());
            if wishes.is_empty() {
                buffers = place(self.roadmap, &labels, &cut.borders, &self.is_last_goal, self.buffer_length);
                wishes =
                    cut.poorly_joined(&buffers, (LARGEST_MERGER * labels.len() as f64) as usize / self.parts);
            }
            if wishes.is_empty() {
                return Layout::of(self.roadmap, &labels, buffers, self.buffer_length);
            }
            labels = merged(&labels, &wishes);
        }
    }
}

impl Layout {
    fn of(roadmap: &Roadmap, labels: &[u32], buffers: Vec<Buffer>, buffer_length: usize) -> Self {
        let mut spots: Vec<Spot> = labels.iter().map(|&label| Spot::Shard(label as usize)).collect();
        let count = part_count(labels);
        let mut parts = vec![(Vec::new(), Vec::new()); count];
        let mut sources: Vec<Vec<(usize, Vec<usize>)>> = vec![Vec::new(); count];
        let mut closes = vec![None; labels.len()];
        for (number, buffer) in buffers.iter().enumerate() {
            for &vertex in buffer.path.iter().chain([&buffer.outlet, &buffer.inlet]) {
                closes[vertex as usize] = Some(number);
            }
            for (place, &vertex) in buffer.path.iter().enumerate() {
                spots[vertex as usize] = Spot::Buffer(number, place);
            }
            parts[buffer.destination].1.push([buffer.path[buffer.path.len() - 1], buffer.inlet]);
            let arcs = &mut sources[buffer.destination];
            match arcs.iter_mut().find(|arc| arc.0 == buffer.source) {
                Some(arc) => arc.1.push(number),
                None => arcs.push((buffer.source, vec![number])),
            }
        }
        for (vertex, spot) in (0..).zip(&spots) {
            if let Spot::Shard(shard) = *spot {
                parts[shard].0.push(vertex);
            }
        }
        let areas =
            parts.into_par_iter().map(|(vertices, entrances)| Area::new(roadmap, vertices, entrances));
        Self { areas: areas.collect(), buffers, buffer_length, spots, closes, sources }
    }

    /// Merging always ends in a strongly connected digraph, but that may be one shard of everything.
    pub(super) fn check_divided(&self, roadmap: &Roadmap, stops: &[Vec<Vertex>]) -> Result<(), String> {
        let is_undivided =
            |shard: usize| self.sources[shard].is_empty() && self.areas[shard].size() > 2 * MOST_VERTICES;
        stops.iter().find(|stops| is_undivided(self.shard_at(stops[0]))).map_or(Ok(()), |stops| {
            Err(format!(
                "there is no shard layout: wherever the part around {} is cut, one-way buffers cannot lead both \
                 there and back, as in a tree of one-lane corridors; try `--solver auto`",
                show(&roadmap.point(stops[0]))
            ))
        })
    }

    /// The shard of a robot at `vertex`. One in a buffer counts as having arrived.
    pub(super) fn shard_at(&self, vertex: Vertex) -> usize {
        match self.spots[vertex as usize] {
            Spot::Shard(shard) => shard,
            Spot::Buffer(buffer, _) => self.buffers[buffer].destination,
        }
    }

    /// The fewest arcs from `start` to each shard.
    pub(super) fn hops_from(&self, start: usize, onward: &[Vec<usize>]) -> Vec<Steps> {
        let mut hops = vec![UNREACHABLE; self.areas.len()];
        let next = |shard: u32| onward[shard as usize].iter().map(|&next| next as u32);
        breadth_first(&mut hops, [Link { vertex: start as u32, steps: 0 }], next, |_, _| true);
        hops
    }
}

/// For each of `count` shards, those to which a buffer leads.
pub(super) fn arcs(count: usize, buffers: &[Buffer]) -> Vec<Vec<usize>> {
    let mut onward = vec![Vec::new(); count];
    for buffer in buffers {
        if !onward[buffer.source].contains(&buffer.destination) {
            onward[buffer.source].push(buffer.destination);
        }
    }
    onward
}

/// Shards before buffers are taken from them. Its methods name pairs that should be merged.
struct Cut {
    sizes: Vec<usize>,
    borders: Borders,
}

impl Cut {
    fn new(roadmap: &Roadmap, labels: &[u32]) -> Self {
        let mut sizes = vec![0; part_count(labels)];
        labels.iter().for_each(|&label| sizes[label as usize] += 1);
        let mut borders = Borders::new();
        for mut edge in roadmap.edges().filter(|&[a, b]| labels[a as usize] != labels[b as usize]) {
            edge.sort_by_key(|&end| labels[end as usize]);
            borders.entry(edge.map(|end| labels[end as usize] as usize)).or_default().push(edge);
        }
        Self { sizes, borders }
    }

    fn too_small(&self) -> Vec<[usize; 2]> {
        let mut borders: Vec<_> = self.borders.iter().collect();
        borders.sort_by_key(|(_, edges)| std::cmp::Reverse(edges.len()));
        let both_ways = borders.into_iter().flat_map(|(&[a, b], _)| [[a, b], [b, a]]);
        both_ways.filter(|&[shard, _]| self.sizes[shard] < FEWEST_VERTICES).collect()
    }

    /// Neighbours that have no short way to each other and together are within `largest`, and
    /// failing that, those that have no way at all.
    fn poorly_joined(&self, buffers: &[Buffer], largest: usize) -> Vec<[usize; 2]> {
        let onward = arcs(self.sizes.len(), buffers);
        let is_near =
            |a: usize, b: usize| onward[a].iter().any(|&next| next == b || onward[next].contains(&b));
        let mut pairs: Vec<[usize; 2]> = self.borders.keys().copied().collect();
        let size = |&[a, b]: &[usize; 2]| self.sizes[a] + self.sizes[b];
        pairs.sort_by_key(size);
        let is_awkward = |pair: &[usize; 2]| {
            size(pair) <= largest && !(is_near(pair[0], pair[1]) && is_near(pair[1], pair[0]))
        };
        let mut wishes: Vec<_> = pairs.iter().copied().filter(is_awkward).collect();
        if wishes.is_empty() {
            let (shards, mut part): (Vec<usize>, _) = ((0..onward.len()).collect(), vec![0; onward.len()]);
            for (number, members) in
                strongly_connected_components(&shards, |&shard| onward[shard].clone()).iter().enumerate()
            {
                members.iter().for_each(|&shard| part[shard] = number);
            }
            wishes.extend(pairs.into_iter().filter(|&[a, b]| part[a] != part[b]));
        }
        // Each shard takes in one other at a time, which may be enough.
        let mut is_taken = vec![false; onward.len()];
        wishes.retain(|&[a, b]| {
            let is_free = !is_taken[a] && !is_taken[b];
            if is_free {
                (is_taken[a], is_taken[b]) = (true, true);
            }
            is_free
        });
        wishes
    }
}
