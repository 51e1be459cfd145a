//! Balanced graph partitioning. METIS stands in for the paper's KaHyPar.

use std::sync::{Mutex, PoisonError};

use hplan_world::{Roadmap, Vertex};
use metis::Idx;
use metis::option::{NCuts, UFactor};

use super::Cell;

/// METIS draws from the C library's one random generator.
static METIS_TURN: Mutex<()> = Mutex::new(());

/// With fewer vertices to a part, METIS runs out of graph and complains on standard output.
const SMALLEST_PART: usize = 8;

/// Weights are estimates, so a part may be this many thousandths too heavy for the sake of a clean
/// cut, of which the best of several is taken.
const WEIGHTED_IMBALANCE: Idx = 200;
const WEIGHTED_TRIES: Idx = 4;

/// Each vertex's weight, and that of the edge between two.
type Weights<'a> = (&'a [u32], &'a dyn Fn(Vertex, Vertex) -> u32);

/// A part for each vertex of the widest layer, with parts of about equal weight and little on the
/// edges between them. Without `weights`, everything weighs 1.
pub fn split_weighted(roadmap: &Roadmap, parts: u32, weights: Option<Weights>, seed: u64) -> Vec<Cell> {
    let layer = roadmap.widest_layer();
    let count = layer.len();
    let in_order = || (0..count).map(|vertex| (vertex * parts as usize / count) as Cell).collect();
    if parts == 1 || count < SMALLEST_PART * parts as usize {
        return in_order();
    }
    let (mut starts, mut adjacent): (Vec<Idx>, Vec<Idx>) = (vec![0], Vec::new());
    for vertex in layer.clone() {
        adjacent.extend(roadmap.neighbours(vertex).iter().map(|&neighbour| (neighbour - layer.start) as Idx));
        starts.push(adjacent.len() as Idx);
    }
    let weights: Option<[Vec<Idx>; 2]> = weights.map(|(vertices, edge)| {
        let around = |from| roadmap.neighbours(from).iter().map(move |&to| edge(from, to) as Idx);
        [
            layer.clone().map(|vertex| vertices[vertex as usize] as Idx).collect(),
            layer.clone().flat_map(around).collect(),
        ]
    });
    let mut labels = vec![0; count];
    let _turn = METIS_TURN.lock().unwrap_or_else(PoisonError::into_inner);
    let split = metis::Graph::new(1, parts as Idx, &starts, &adjacent).ok().and_then(|mut graph| {
        if let Some([vertices, edges]) = &weights {
            graph = graph.set_vwgt(vertices).set_adjwgt(edges);
            graph = graph.set_option(UFactor(WEIGHTED_IMBALANCE)).set_option(NCuts(WEIGHTED_TRIES));
        }
        let seed = metis::option::Seed((seed % Idx::MAX as u64) as Idx);
        graph.set_option(seed).part_kway(&mut labels).ok()
    });
    // Any labelling gives valid cells; a poor one only costs speed.
    split.map_or_else(in_order, |_| labels.into_iter().map(|label| label as Cell).collect())
}
