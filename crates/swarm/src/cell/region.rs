//! The annotated roadmap of a cell, or of several that are planned as one, with a halo around it.

use hplan_cells::{Cell, Partition};
use hplan_world::{Additions, Graph, Steps, Vertex, World};
use rustc_hash::FxHashMap;

use crate::tuning::TUNING;

/// About how many moves wide a robot is.
pub(crate) fn width(world: &World) -> Steps {
    (world.spacing().reach().amax() / world.roadmap().spacing()) as Steps
}

pub(crate) fn is_small(world: &World) -> bool {
    world.roadmap().points().len() <= TUNING.small_roadmap
}

/// How many moves a halo reaches beyond its cell in grid motion.
pub(crate) fn halo(world: &World) -> Steps {
    2 * width(world) + if is_small(world) { TUNING.window } else { TUNING.halo }
}

#[derive(Debug)]
pub(super) struct Region {
    pub(super) cells: Vec<Cell>,
    pub(super) halo: Steps,
    /// The partition's vertex behind each of the graph's. The cells' own come first, and then the halo's.
    vertices: Vec<Vertex>,
    numbers: FxHashMap<Vertex, Vertex>,
    /// How many are the cells' own.
    pub(super) core: Vertex,
    /// The vertices from which the roadmap goes on outside.
    pub(super) rim: Vec<Vertex>,
    pub(super) graph: Graph,
}

impl Region {
    /// The region of `cells`, with all that is within `halo` moves of them.
    pub(super) fn new(partition: &Partition, cells: &[Cell], halo: Steps) -> Self {
        let roadmap = partition.world().roadmap();
        // Paths cross the border anywhere, so they get back the edges that the buffer dropped.
        let neighbours = |vertex: Vertex| {
            let kept = partition.neighbours(vertex);
            let is_whole = halo > 1 && (vertex as usize) < roadmap.points().len();
            let all = if is_whole { roadmap.neighbours(vertex) } else { &[] };
            kept.iter().chain(all.iter().filter(|next| !kept.contains(next))).copied()
        };
        let mut vertices: Vec<Vertex> =
            cells.iter().flat_map(|&cell| partition.vertices_of(cell)).copied().collect();
        let mut numbers: FxHashMap<Vertex, Vertex> = vertices.iter().copied().zip(0..).collect();
        let (core, mut ring) = (vertices.len() as Vertex, 0..vertices.len());
        for _ in 0..halo {
            for index in ring.clone() {
                for next in neighbours(vertices[index]) {
                    numbers.entry(next).or_insert_with(|| {
                        vertices.push(next);
                        vertices.len() as Vertex - 1
                    });
                }
            }
            ring = ring.end..vertices.len();
        }
        let (mut edges, mut rim) = (Vec::new(), Vec::new());
        for (own, &vertex) in (0..).zip(&vertices) {
            for next in neighbours(vertex) {
                match numbers.get(&next) {
                    Some(&other) => edges.extend((other > own).then_some([own, other])),
                    None => rim.push(own),
                }
            }
        }
        rim.dedup();
        let points = vertices.iter().map(|&vertex| partition.point(vertex)).collect();
        let kinds = vertices.iter().map(|&vertex| partition.kind_of(vertex)).collect();
        let graph = Graph::mixed(partition.world().spacings(), &Additions { points, kinds, edges });
        Self { cells: cells.to_vec(), halo, vertices, numbers, core, rim, graph }
    }

    pub(super) fn size(&self) -> Vertex {
        self.vertices.len() as Vertex
    }

    /// The graph's number for a vertex of the partition.
    pub(super) fn local(&self, vertex: Vertex) -> Option<Vertex> {
        self.numbers.get(&vertex).copied()
    }

    /// The partition's number for a vertex of the graph, unless it was joined for this round.
    pub(super) fn global(&self, vertex: Vertex) -> Option<Vertex> {
        self.vertices.get(vertex as usize).copied()
    }
}
