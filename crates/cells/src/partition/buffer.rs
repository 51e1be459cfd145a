//! The buffer along each face, which keeps cells' robots apart.
//!
//! The paper removes every vertex within a robot's reach of a face. This marks only those that do
//! conflict across it, and keeps the edges that lead through, so that no start, goal or only way
//! is lost. Edges that run along inside the buffer are dropped.

use hplan_world::{Graph, Link, Place, Roadmap, UNREACHABLE, Vertex, World, breadth_first, label_components};

use super::Cell;
use super::scores::Scores;

/// Marks roadmap vertices until no conflict is left between unmarked parts of different cells.
pub(super) fn mark(world: &World, scores: &Scores, cell_of: &[Cell]) -> Vec<bool> {
    let roadmap = world.roadmap();
    let mut in_buffer = vec![false; roadmap.points().len()];
    // Robots no larger than the grid conflict only where their edges share a vertex.
    let harmless_m = if roadmap.is_grid() { roadmap.spacing() } else { 0.0 };
    if world.spacing().reach().amax() <= harmless_m || cell_of.iter().all(|&cell| cell == cell_of[0]) {
        return in_buffer;
    }
    let cell = |vertex: Vertex| cell_of[vertex as usize];
    let inner = roadmap.edges().filter(|&[a, b]| cell(a) == cell(b)).collect();
    let graph = Graph::new(world.spacing(), roadmap.points().to_vec(), inner);
    let (vertices, edges): (Vec<Place>, Vec<Place>) =
        graph.places().partition(|place| place.as_vertex().is_some());
    for place in vertices.into_iter().chain(edges) {
        let [a, b] = graph.ends(place);
        for &other in graph.conflicts(place) {
            let [c, d] = graph.ends(other);
            let premature = place.as_vertex().is_some() && other.as_vertex().is_none();
            if cell(a) == cell(c) || premature || [a, b, c, d].iter().any(|&end| in_buffer[end as usize]) {
                continue;
            }
            let depth = |&(end, across): &(Vertex, Vertex)| {
                scores.face(cell(end), cell(across), &roadmap.point(end)).1
            };
            let ends = [(a, c), (b, c), (c, a), (d, a)];
            if let Some(&(nearest, _)) = ends.iter().min_by(|p, q| depth(p).total_cmp(&depth(q))) {
                in_buffer[nearest as usize] = true;
            }
        }
    }
    in_buffer
}

/// The roadmap's edges without those along the buffer, except any that a cell needs to stay whole.
pub(super) fn kept_edges(roadmap: &Roadmap, cell_of: &[Cell], in_buffer: &[bool]) -> Vec<[Vertex; 2]> {
    let count = roadmap.points().len();
    let same_cell = |a: Vertex, b: Vertex| cell_of[a as usize] == cell_of[b as usize];
    let inside = |a: Vertex| roadmap.neighbours(a).iter().copied().filter(move |&b| same_cell(a, b));
    let mut depth = vec![UNREACHABLE; count];
    let core = (0..count as Vertex).filter(|&vertex| !in_buffer[vertex as usize]);
    breadth_first(&mut depth, core.map(|vertex| Link { vertex, steps: 0 }), inside, |_, _| true);
    let runs_along = |a: Vertex, b: Vertex| {
        let level = depth[a as usize];
        same_cell(a, b) && level == depth[b as usize] && level != 0 && level != UNREACHABLE
    };
    let part = label_components(count, |a| inside(a).filter(move |&b| !runs_along(a, b)));
    roadmap.edges().filter(|&[a, b]| !runs_along(a, b) || part[a as usize] != part[b as usize]).collect()
}
