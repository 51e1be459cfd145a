//! Keeping right in corridors. Buffers and shards follow the same rule, so that a queue before a
//! buffer leaves the way free for robots that come the other way.

use hplan_world::{Additions, Graph, Roadmap, Vector, Vertex};
use pathfinding::directed::bfs::bfs_reach;
use rustc_hash::FxHashSet;

use crate::area::Area;

/// In lanes.
const WIDEST_CORRIDOR: usize = 8;
/// A way round is short if a search finds it among this many vertices.
const WAY_ROUND: usize = 40;

/// The free lanes to the left and to the right of a move, up to `most`.
pub(super) fn room_beside(roadmap: &Roadmap, [from, to]: [Vertex; 2], most: usize) -> [usize; 2] {
    let right = (roadmap.point(to) - roadmap.point(from)).cross(&Vector::z());
    [-1.0, 1.0].map(|side| {
        let is_free = |lane: &usize| {
            let beside = |end| roadmap.vertex_at(&(roadmap.point(end) + right * side * *lane as f64));
            beside(from).and(beside(to)).is_some()
        };
        (1..=most).take_while(is_free).count()
    })
}

/// The shard's graph without the moves that keep left in a corridor.
pub(super) fn keeping_right(roadmap: &Roadmap, area: &Area) -> Graph {
    let vertices: Vec<Vertex> = (0..area.size() as Vertex).map(|local| area.global(local)).collect();
    let closed = wrong_ways(roadmap, &vertices);
    let is_open = |from, to| !area.is_lobby(to) && !closed.contains(&[area.global(from), area.global(to)]);
    area.graph.extended(&Additions::default(), is_open)
}

/// The moves among a shard's sorted `vertices` that keep left in a corridor, and that a short way
/// round can replace.
fn wrong_ways(roadmap: &Roadmap, vertices: &[Vertex]) -> FxHashSet<[Vertex; 2]> {
    let beside = |from: Vertex| {
        roadmap.neighbours(from).iter().copied().filter(|to| vertices.binary_search(to).is_ok())
    };
    let mut closed = FxHashSet::default();
    for arc in vertices.iter().flat_map(|&from| beside(from).map(move |to| [from, to])) {
        let [left, right] = room_beside(roadmap, arc, WIDEST_CORRIDOR);
        if left < right && left + right < WIDEST_CORRIDOR {
            closed.insert(arc);
            let onward =
                |&from: &Vertex| beside(from).filter(|&to| !closed.contains(&[from, to])).collect::<Vec<_>>();
            if !bfs_reach(arc[0], onward).take(WAY_ROUND).any(|found| found == arc[1]) {
                closed.remove(&arc);
            }
        }
    }
    closed
}
