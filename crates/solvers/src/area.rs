//! A part of the roadmap that one planner has to itself: HMAPP's region, or a shard.

use std::sync::Arc;

use hplan_search::Target;
use hplan_world::{Additions, Graph, InputError, Link, Problem, Roadmap, Spacing, Vertex, label_components};

/// Its graph has its own vertices and then a *lobby* for each way in: the outside vertex, at which
/// a robot waits until the planner lets it enter.
pub(crate) struct Area {
    pub(crate) graph: Graph,
    /// The roadmap's number for each vertex of the graph. Both kinds are sorted.
    vertices: Vec<Vertex>,
    size: usize,
}

impl Area {
    /// `vertices` are sorted. Each entrance leads from an outside vertex of its own to one of them.
    pub(crate) fn new(roadmap: &Roadmap, mut vertices: Vec<Vertex>, mut entrances: Vec<[Vertex; 2]>) -> Self {
        let size = vertices.len();
        let local = |vertex: &Vertex| vertices.binary_search(vertex).ok().map(|index| index as Vertex);
        let mut edges = Vec::new();
        for (from, &vertex) in (0..).zip(&vertices) {
            edges.extend(
                roadmap
                    .neighbours(vertex)
                    .iter()
                    .filter_map(local)
                    .filter(|&to| from < to)
                    .map(|to| [from, to]),
            );
        }
        entrances.sort_unstable();
        edges.extend(
            (size as Vertex..)
                .zip(&entrances)
                .filter_map(|(lobby, [_, inside])| Some([lobby, local(inside)?])),
        );
        vertices.extend(entrances.iter().map(|[outside, _]| outside));
        let points = vertices.iter().map(|&vertex| roadmap.point(vertex)).collect();
        let graph = Graph::new(Spacing::Point, Vec::new(), Vec::new())
            .extended(&Additions { points, kinds: Vec::new(), edges }, |_, to| (to as usize) < size);
        Self { graph, vertices, size }
    }

    /// The number of its own vertices.
    pub(crate) fn size(&self) -> usize {
        self.size
    }

    pub(crate) fn is_lobby(&self, local: Vertex) -> bool {
        local as usize >= self.size
    }

    /// The graph's number for one of its own vertices or a lobby.
    pub(crate) fn local(&self, vertex: Vertex) -> Vertex {
        let (own, lobbies) = self.vertices.split_at(self.size);
        let found =
            own.binary_search(&vertex).or_else(|_| lobbies.binary_search(&vertex).map(|at| at + self.size));
        found.expect("the vertex is in the area or a lobby of it") as Vertex
    }

    pub(crate) fn global(&self, local: Vertex) -> Vertex {
        self.vertices[local as usize]
    }

    /// A target with these `ends`, which have the roadmap's numbers.
    pub(crate) fn target(&self, ends: impl IntoIterator<Item = Link>) -> Arc<Target> {
        let ends = ends.into_iter().map(|end| Link { vertex: self.local(end.vertex), ..end });
        Arc::new(Target::new(&self.graph, ends.collect(), |_| true))
    }
}

/// Numbers the connected parts of equal `labels`, from 0.
pub(crate) fn connected_parts<T: PartialEq>(roadmap: &Roadmap, labels: &[T]) -> Vec<u32> {
    let alike = |vertex: Vertex| {
        let same = move |&next: &Vertex| labels[next as usize] == labels[vertex as usize];
        roadmap.neighbours(vertex).iter().copied().filter(same)
    };
    label_components(labels.len(), alike)
}

pub(crate) fn part_count(labels: &[u32]) -> usize {
    labels.iter().max().map_or(0, |&last| last as usize + 1)
}

/// `labels` after the first part of each wish has joined the second. A part that has changed
/// already is left alone, as that may be enough for it.
pub(crate) fn merged(labels: &[u32], wishes: &[[usize; 2]]) -> Vec<u32> {
    let mut joins: Vec<u32> = (0..part_count(labels) as u32).collect();
    let mut has_changed = vec![false; joins.len()];
    for &[part, other] in wishes {
        if !has_changed[part] {
            joins[part] = joins[other];
            (has_changed[part], has_changed[other]) = (true, true);
        }
    }
    labels.iter().map(|&label| joins[label as usize]).collect()
}

/// Each robot's start and then its goals. Areas plan apart, which is safe only for point robots,
/// so `planner` refuses all others.
pub(crate) fn stops(problem: &Problem, planner: &str) -> Result<Vec<Vec<Vertex>>, InputError> {
    let (scenario, world) = (problem.scenario(), problem.world());
    if world.spacing() != Spacing::Point {
        return Err(scenario.refuse("robot", format!("{planner} plans only for `robot: point`")));
    }
    let stops = problem.tasks().iter().map(|task| {
        if task.enter_step.is_some() || task.leaves {
            let cause = format!("has `enter_at` or `leave`, which {planner} does not plan");
            return Err(scenario.refuse(format_args!("robot {}", task.name), cause));
        }
        let points = std::iter::once(&task.start).chain(&task.goals);
        let vertices: Option<Vec<Vertex>> = points.map(|point| world.roadmap().vertex_at(point)).collect();
        Ok(vertices.expect("a problem has its point robots' starts and goals on vertices"))
    });
    stops.collect()
}
