//! The annotated roadmap of a cell, or of several that are planned as one.

use hplan_cells::{Cell, Partition};
use hplan_world::{Additions, Graph, Vertex};

#[derive(Debug)]
pub(super) struct Region {
    cells: Vec<Cell>,
    /// The partition's vertex behind each of the graph's, in order.
    vertices: Vec<Vertex>,
    pub(super) graph: Graph,
    /// Each way out: the graph's vertex, and the partition's vertex beyond it.
    pub(super) doors: Vec<(Vertex, Vertex)>,
}

impl Region {
    pub(super) fn of_cell(partition: &Partition, cell: Cell) -> Self {
        Self::new(partition, &[cell], false)
    }

    /// Cells that are joined get back the edges that their buffers dropped.
    pub(super) fn joining(partition: &Partition, cells: &[Cell]) -> Self {
        Self::new(partition, cells, true)
    }

    fn new(partition: &Partition, cells: &[Cell], whole: bool) -> Self {
        let roadmap = partition.world().roadmap();
        let mut vertices: Vec<Vertex> =
            cells.iter().flat_map(|&cell| partition.vertices_of(cell)).copied().collect();
        vertices.sort_unstable();
        let (mut edges, mut doors) = (Vec::new(), Vec::new());
        for (own, &vertex) in (0..).zip(&vertices) {
            let kept = partition.neighbours(vertex);
            let all = if whole && (vertex as usize) < roadmap.points().len() {
                roadmap.neighbours(vertex)
            } else {
                &[]
            };
            for &next in kept.iter().chain(all.iter().filter(|next| !kept.contains(next))) {
                match vertices.binary_search(&next) {
                    Ok(other) => edges.extend((next > vertex).then_some([own, other as Vertex])),
                    Err(_) => doors.push((own, next)),
                }
            }
        }
        let points = vertices.iter().map(|&vertex| partition.point(vertex)).collect();
        let kinds = vertices.iter().map(|&vertex| partition.kind_of(vertex)).collect();
        let graph = Graph::mixed(partition.world().spacings(), &Additions { points, kinds, edges });
        Self { cells: cells.to_vec(), vertices, graph, doors }
    }

    pub(super) fn cells(&self) -> &[Cell] {
        &self.cells
    }

    pub(super) fn size(&self) -> Vertex {
        self.vertices.len() as Vertex
    }

    /// The graph's number for a vertex of the partition.
    pub(super) fn local(&self, vertex: Vertex) -> Option<Vertex> {
        self.vertices.binary_search(&vertex).ok().map(|index| index as Vertex)
    }

    /// The partition's number for a vertex of the graph.
    pub(super) fn global(&self, vertex: Vertex) -> Vertex {
        self.vertices[vertex as usize]
    }
}
