//! Bringing robots that stand between grid points onto the grid.

use hplan_world::{Graph, Vertex};

use super::Move;

struct Boarding<'a> {
    graph: &'a Graph,
    /// The vertices below this one are the grid's.
    on_grid: Vertex,
    is_taken: Vec<bool>,
}

/// Moves each robot of `positions` onto the grid, one at a time, or names one that finds no way.
pub(super) fn board(graph: &Graph, on_grid: usize, positions: &mut [Vertex]) -> Result<Vec<Move>, usize> {
    let on_grid = on_grid as Vertex;
    let mut boarding = Boarding { graph, on_grid, is_taken: vec![false; graph.points().len()] };
    positions.iter().for_each(|&vertex| boarding.is_taken[vertex as usize] = true);
    let mut waiting: Vec<usize> = (0..positions.len()).filter(|&robot| positions[robot] >= on_grid).collect();
    let mut moves = Vec::new();
    while !waiting.is_empty() {
        let before = waiting.len();
        waiting.retain(|&robot| {
            let position = &mut positions[robot];
            boarding.is_taken[*position as usize] = false;
            for to in boarding.way(*position, *position).into_iter().flatten().rev() {
                moves.push(Move { robot: robot as u32, to });
                *position = to;
            }
            boarding.is_taken[*position as usize] = true;
            *position >= on_grid
        });
        if waiting.len() == before {
            return Err(waiting[0]);
        }
    }
    Ok(moves)
}

impl Boarding<'_> {
    /// The vertices after `at` on its first clear link, backwards. Links are listed nearest first.
    fn way(&self, before: Vertex, at: Vertex) -> Option<Vec<Vertex>> {
        if at < self.on_grid {
            return Some(Vec::new());
        }
        self.graph.outgoing(at).iter().filter(|arc| arc.vertex != before).find_map(|arc| {
            let mut near = self.graph.conflicts(arc.place).iter().filter_map(|place| place.as_vertex());
            if near.any(|vertex| self.is_taken[vertex as usize]) {
                return None;
            }
            Some([self.way(at, arc.vertex)?, vec![arc.vertex]].concat())
        })
    }
}
