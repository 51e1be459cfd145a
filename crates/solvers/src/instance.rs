//! A problem as searches take it: one graph, with a start and a goal vertex for each robot.

use hplan_search::Goals;
use hplan_world::{Additions, Graph, Kind, Point, PointKey, Problem, Vertex, World};
use rustc_hash::FxHashMap;

pub(crate) struct Instance<'a> {
    pub(crate) problem: &'a Problem,
    /// The roadmap, whose vertices keep their numbers, and after them the starts and goals that
    /// are off it, with their links.
    pub(crate) graph: Graph,
    pub(crate) starts: Vec<Vertex>,
    /// Each robot's last goal.
    pub(crate) goals: Vec<Vertex>,
    /// The vertices off the roadmap that each robot may use. Another's would be a short cut.
    own: Vec<Vec<Vertex>>,
}

/// The roadmap while points are joined to it.
struct Joined<'a> {
    world: &'a World,
    whole: Additions,
    /// For each joined point, its vertex and then those along its links.
    known: FxHashMap<(Kind, PointKey), std::ops::Range<Vertex>>,
}

impl Joined<'_> {
    fn vertex(&mut self, kind: Kind, point: &Point, own: &mut Vec<Vertex>) -> Vertex {
        if let Some(vertex) = self.world.roadmap().vertex_for(kind, point) {
            return vertex;
        }
        let key = (kind, PointKey::from(point));
        let added = self.known.get(&key).cloned().unwrap_or_else(|| self.join(kind, point));
        self.known.insert(key, added.clone());
        own.extend(added.clone());
        added.start
    }

    fn join(&mut self, kind: Kind, point: &Point) -> std::ops::Range<Vertex> {
        let Additions { points, kinds, edges } = &mut self.whole;
        let first = points.len() as Vertex;
        points.push(*point);
        for link in self.world.links_for(kind, point) {
            let mut before = first;
            for between in self.world.along(point, &link).take(link.steps as usize).skip(1) {
                let vertex = points.len() as Vertex;
                points.push(between);
                edges.push([std::mem::replace(&mut before, vertex), vertex]);
            }
            edges.push([before, link.vertex]);
        }
        kinds.resize(points.len(), kind);
        first..points.len() as Vertex
    }
}

impl<'a> Instance<'a> {
    pub(crate) fn new(problem: &'a Problem) -> Self {
        let tasks = problem.tasks();
        let (world, roadmap) = (&**problem.world(), problem.world().roadmap());
        let kinds = (0..roadmap.points().len() as Vertex).map(|vertex| roadmap.kind_of(vertex)).collect();
        let whole = Additions { points: roadmap.points().to_vec(), kinds, edges: roadmap.edges().collect() };
        let mut joined = Joined { world, whole, known: FxHashMap::default() };
        let (mut starts, mut goals, mut own) = (Vec::new(), Vec::new(), vec![Vec::new(); tasks.len()]);
        for (task, own) in tasks.iter().zip(&mut own) {
            starts.push(joined.vertex(task.kind, &task.start, own));
            goals.push(joined.vertex(task.kind, task.goals.last().unwrap_or(&task.start), own));
        }
        Self { problem, graph: Graph::mixed(world.spacings(), &joined.whole), starts, goals, own }
    }

    /// Whether any robot is gone once it has reached its goal.
    pub(crate) fn has_exits(&self) -> bool {
        self.problem.tasks().iter().any(|task| task.leaves)
    }

    pub(crate) fn grouped_goals(&self) -> Goals<'_> {
        Goals::new(&self.graph, self.problem.world().roadmap().points().len(), &self.goals, &self.own)
    }
}
