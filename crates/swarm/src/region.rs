//! The annotated roadmap of a cell, or of several that are planned as one.

use hplan_cells::{Cell, Partition};
use hplan_world::{Additions, Graph, Vertex};

#[derive(Debug)]
pub(crate) struct Region {
    cells: Vec<Cell>,
    /// The partition's vertex behind each of the graph's, in order.
    vertices: Vec<Vertex>,
    pub(crate) graph: Graph,
    /// Each way out: the graph's vertex, and the partition's vertex beyond it.
    pub(crate) doors: Vec<(Vertex, Vertex)>,
}

impl Region {
    pub(crate) fn of_cell(partition: &Partition, cell: Cell) -> Self {
        Self::new(partition, &[cell], false)
    }

    pub(crate) fn whole(partition: &Partition) -> Self {
        Self::new(partition, &(0..partition.cell_count()).collect::<Vec<Cell>>(), false)
    }

    /// Cells that are joined get back the edges that their buffers dropped.
    pub(crate) fn joining(partition: &Partition, cells: &[Cell]) -> Self {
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
                match place_in(&vertices, next) {
                    Some(other) => edges.extend((next > vertex).then_some([own, other])),
                    None => doors.push((own, next)),
                }
            }
        }
        let points = vertices.iter().map(|&vertex| partition.point(vertex)).collect();
        let kinds = vertices.iter().map(|&vertex| partition.kind_of(vertex)).collect();
        let graph = Graph::mixed(partition.world().spacings(), &Additions { points, kinds, edges });
        Self { cells: cells.to_vec(), vertices, graph, doors }
    }

    pub(crate) fn cells(&self) -> &[Cell] {
        &self.cells
    }

    pub(crate) fn size(&self) -> Vertex {
        self.vertices.len() as Vertex
    }

    /// The graph's number for a vertex of the partition.
    pub(crate) fn local(&self, vertex: Vertex) -> Option<Vertex> {
        place_in(&self.vertices, vertex)
    }

    /// The partition's number for a vertex of the graph.
    pub(crate) fn global(&self, vertex: Vertex) -> Vertex {
        self.vertices[vertex as usize]
    }
}

fn place_in(sorted: &[Vertex], vertex: Vertex) -> Option<Vertex> {
    let is_in_place = sorted.get(vertex as usize) == Some(&vertex);
    if is_in_place { Some(vertex) } else { sorted.binary_search(&vertex).ok().map(|index| index as Vertex) }
}
