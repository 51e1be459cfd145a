//! One robot's part in a search.

use std::sync::Arc;

use hplan_world::{Graph, Link, Steps, UNREACHABLE, Vertex, spread};

/// A robot's vertex at each step from its start step on. It rests at the last for ever.
pub type Path = Vec<Vertex>;

/// Where a path may end, and what is still to pay there.
#[derive(Clone, Debug)]
pub struct Target {
    to_go: Vec<Steps>,
    finish: Vec<Steps>,
    ends: Vec<Link>,
    /// The ends at which a robot is gone after a moment.
    exits: Vec<Vertex>,
}

impl Target {
    /// Paths end at one of `ends` and pay its `steps` on top of their arrival time. They use only
    /// vertices for which `usable` holds.
    pub fn new(graph: &Graph, ends: Vec<Link>, usable: impl Fn(Vertex) -> bool) -> Self {
        let mut to_go = vec![UNREACHABLE; graph.points().len()];
        let mut finish = to_go.clone();
        for end in &ends {
            finish[end.vertex as usize] = finish[end.vertex as usize].min(end.steps);
        }
        let before = |vertex| graph.incoming(vertex).iter().map(|arc| arc.vertex).filter(|&v| usable(v));
        spread(&mut to_go, ends.iter().copied(), before, |_, _| true);
        Self { to_go, finish, ends, exits: Vec::new() }
    }

    /// This target, with ends at which a robot leaves the graph instead of resting. Only
    /// [`Sipp`](crate::Sipp) and [`improve`](crate::improve) make use of that.
    pub fn with_exits(self, exits: Vec<Vertex>) -> Self {
        Self { exits, ..self }
    }

    pub(crate) fn is_exit(&self, vertex: Vertex) -> bool {
        self.exits.contains(&vertex)
    }

    /// The least cost from `vertex` with no other robot about.
    pub fn to_go(&self, vertex: Vertex) -> Steps {
        self.to_go[vertex as usize]
    }

    /// What a path that ends at `vertex` still pays, if it may end there.
    pub fn finish(&self, vertex: Vertex) -> Option<Steps> {
        Some(self.finish[vertex as usize]).filter(|&steps| steps != UNREACHABLE)
    }

    /// Whether a path may end at `vertex` and could do no better by going on.
    pub(crate) fn is_met(&self, vertex: Vertex) -> bool {
        self.finish(vertex) == Some(self.to_go(vertex))
    }

    pub(crate) fn ends(&self) -> &[Link] {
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

    pub(crate) fn last_step(&self, path: &[Vertex]) -> Steps {
        self.start_step + path.len() as Steps - 1
    }

    pub(crate) fn vertex_at(&self, path: &[Vertex], step: Steps) -> Vertex {
        path[((step - self.start_step) as usize).min(path.len() - 1)]
    }
}
