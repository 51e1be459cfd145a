//! One robot's part in a search.

use std::sync::Arc;

use hplan_world::{Graph, Link, Steps, UNREACHABLE, Vertex, breadth_first};

use crate::distance_table::DistanceTable;

/// A robot's vertex at each step from its start step on. It rests at the last for ever.
pub type Path = Vec<Vertex>;

/// Where a path may end, and what is still to pay there.
#[derive(Clone, Debug)]
pub struct Target {
    distances: Distances,
    ends: Vec<Link>,
    /// The ends at which a robot is gone after a moment.
    exits: Vec<Vertex>,
}

#[derive(Clone, Debug)]
enum Distances {
    /// By vertex, for any number of ends.
    Own { to_go: Vec<Steps>, finish: Vec<Steps> },
    /// To one goal, shared with those near it, and apart from that for vertices off the table.
    Shared { goal: Vertex, table: Arc<DistanceTable>, lane: u8, private: Vec<Link> },
}

#[cold]
fn off_table(private: &[Link], vertex: Vertex) -> Steps {
    private.iter().find(|way| way.vertex == vertex).map_or(UNREACHABLE, |way| way.steps)
}

impl Target {
    /// Paths end at one of `ends` and pay its `steps` on top of their arrival time. They use only
    /// vertices for which `usable` holds.
    pub fn new(graph: &Graph, ends: Vec<Link>, usable: impl Fn(Vertex) -> bool) -> Self {
        let mut to_go = vec![UNREACHABLE; graph.points().len()];
        let before = |vertex| graph.incoming(vertex).iter().map(|arc| arc.vertex).filter(|&v| usable(v));
        breadth_first(&mut to_go, ends.iter().copied(), before, |_, _| true);
        Self::with_distances(to_go, ends)
    }

    /// The same, with distances that are known. None is more than the cost from its vertex, and paths do
    /// not use vertices at `UNREACHABLE`.
    #[doc(hidden)]
    pub fn with_distances(to_go: Vec<Steps>, ends: Vec<Link>) -> Self {
        let mut finish = vec![UNREACHABLE; to_go.len()];
        for end in &ends {
            finish[end.vertex as usize] = finish[end.vertex as usize].min(end.steps);
        }
        Self { distances: Distances::Own { to_go, finish }, ends, exits: Vec::new() }
    }

    pub(crate) fn in_table(goal: Link, table: Arc<DistanceTable>, lane: u8, private: Vec<Link>) -> Self {
        let distances = Distances::Shared { goal: goal.vertex, table, lane, private };
        Self { distances, ends: vec![goal], exits: Vec::new() }
    }

    /// This target, with ends at which a robot leaves the graph instead of resting. Only
    /// [`Sipp`](crate::Sipp) and [`improve`](crate::improve) make use of that.
    #[doc(hidden)]
    pub fn with_exits(self, exits: Vec<Vertex>) -> Self {
        Self { exits, ..self }
    }

    pub(crate) fn is_exit(&self, vertex: Vertex) -> bool {
        self.exits.contains(&vertex)
    }

    /// The least cost from `vertex` with no other robot about.
    #[inline(always)]
    pub fn to_go(&self, vertex: Vertex) -> Steps {
        match &self.distances {
            Distances::Own { to_go, .. } => to_go[vertex as usize],
            Distances::Shared { table, lane, private, .. } => match table.get(vertex, *lane) {
                Some(steps) => steps,
                None => off_table(private, vertex),
            },
        }
    }

    /// What a path that ends at `vertex` still pays, if it may end there.
    #[inline]
    pub fn finish(&self, vertex: Vertex) -> Option<Steps> {
        match &self.distances {
            Distances::Own { finish, .. } => {
                Some(finish[vertex as usize]).filter(|&steps| steps != UNREACHABLE)
            }
            Distances::Shared { goal, .. } => (vertex == *goal).then_some(0),
        }
    }

    /// Whether a path may end at `vertex` and could do no better by going on.
    #[inline]
    pub(crate) fn is_met(&self, vertex: Vertex) -> bool {
        self.finish(vertex).is_some_and(|steps| steps == 0 || steps == self.to_go(vertex))
    }

    /// Where paths may end.
    #[doc(hidden)]
    pub fn ends(&self) -> &[Link] {
        &self.ends
    }
}

/// A robot to plan for.
#[derive(Clone, Debug)]
pub struct Agent {
    /// Where its path begins.
    pub start: Vertex,
    /// When it begins. Its motion until then belongs in the timetable.
    pub start_step: Steps,
    /// Where its path may end.
    pub target: Arc<Target>,
}

impl Agent {
    /// A robot that goes from `start`, at step 0, to `goal`.
    pub fn between(graph: &Graph, start: Vertex, goal: Vertex) -> Self {
        let target = Target::new(graph, vec![Link { vertex: goal, steps: 0 }], |_| true);
        Self { start, start_step: 0, target: Arc::new(target) }
    }

    /// The step at which `path` ends, plus what it still pays; unreachable if it may not end there.
    pub fn cost(&self, path: &[Vertex]) -> Steps {
        let finish = self.target.finish(path[path.len() - 1]);
        finish.map_or(UNREACHABLE, |finish| self.last_step(path) + finish)
    }

    /// Whether the robot stays at the end of `path`, and does not leave there.
    pub(crate) fn rests_after(&self, path: &[Vertex]) -> bool {
        !self.target.is_exit(path[path.len() - 1])
    }

    pub(crate) fn last_step(&self, path: &[Vertex]) -> Steps {
        self.start_step + path.len() as Steps - 1
    }

    pub(crate) fn vertex_at(&self, path: &[Vertex], step: Steps) -> Vertex {
        path[((step - self.start_step) as usize).min(path.len() - 1)]
    }
}
