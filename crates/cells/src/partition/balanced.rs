//! Balanced graph partitioning. METIS stands in for the paper's KaHyPar.

use std::sync::{Mutex, PoisonError};

use hplan_world::Roadmap;
use metis::Idx;

use super::Cell;

/// METIS draws from the C library's one random generator.
static METIS_TURN: Mutex<()> = Mutex::new(());

/// With fewer vertices to a part, METIS runs out of graph and complains on standard output.
const SMALLEST_PART: usize = 8;

/// A part for each vertex of the widest layer, with parts of about equal size and few edges between.
pub(super) fn split(roadmap: &Roadmap, parts: u32, seed: u64) -> Vec<Cell> {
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
    let mut labels = vec![0; count];
    let _turn = METIS_TURN.lock().unwrap_or_else(PoisonError::into_inner);
    let split = metis::Graph::new(1, parts as Idx, &starts, &adjacent).ok().and_then(|graph| {
        let seed = metis::option::Seed((seed % Idx::MAX as u64) as Idx);
        graph.set_option(seed).part_kway(&mut labels).ok()
    });
    // Any labelling gives valid cells; a poor one only costs speed.
    split.map_or_else(in_order, |_| labels.into_iter().map(|label| label as Cell).collect())
}
