//! The regional planner: the paper's Algorithm 2.

use hplan_search::{Agent, Bound, Budget, Failure, Leg, Path, Timetable, ecbs_legs};
use hplan_world::{Link, Steps, Vertex};

use crate::area::Area;

/// A search may take this much work, and that much more for each vertex and visit.
const LEAST_WORK: u64 = 30_000;
const WORK_PER_VERTEX: u64 = 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Ending {
    /// A local agent stays at its goal.
    Rests,
    /// A migrating agent, for which no exit is determined yet.
    Open,
    /// The exit constraint: the last step in the region.
    Exits(Steps),
}

/// One robot's visit to the region. Its agent's start is the entry constraint.
struct Visit {
    agent: Agent,
    ending: Ending,
    path: Path,
}

pub(super) struct Regional<'a> {
    area: &'a Area,
    visits: Vec<Visit>,
    /// Whether the paths may break a constraint.
    is_stale: bool,
}

impl<'a> Regional<'a> {
    pub(super) fn new(area: &'a Area) -> Self {
        Self { area, visits: Vec::new(), is_stale: false }
    }

    /// Adds a robot that is at `start` at `step`, in the region or ready to enter it, and numbers
    /// its visit.
    pub(super) fn add(&mut self, (start, step): (Vertex, Steps), ends: &[Link], ending: Ending) -> usize {
        let target = self.area.target(ends.iter().copied());
        let agent = Agent { start: self.area.local(start), start_step: step, target };
        self.visits.push(Visit { agent, ending, path: Path::new() });
        self.is_stale = true;
        self.visits.len() - 1
    }

    /// The step at which a migrating robot is ready to exit, unless its exit is determined.
    pub(super) fn ready_at(&self, visit: usize) -> Option<Steps> {
        let Visit { agent, ending, path } = &self.visits[visit];
        (*ending == Ending::Open).then(|| agent.start_step + path.len() as Steps - 1)
    }

    /// Determines that a robot exits at `step` from the end of its path, and returns that vertex.
    pub(super) fn fix_exit(&mut self, visit: usize, step: Steps) -> Vertex {
        let Visit { agent, ending, path } = &mut self.visits[visit];
        let last = path[path.len() - 1];
        let exit = self.area.global(last);
        if *ending == Ending::Open {
            agent.target =
                self.area.target(agent.target.finish(last).map(|steps| Link { vertex: exit, steps }));
        }
        *ending = Ending::Exits(step);
        self.is_stale |= agent.start_step + path.len() as Steps != step + 1;
        exit
    }

    /// The first step of a visit, and the roadmap's vertices from then on.
    pub(super) fn path(&self, visit: usize) -> (Steps, impl Iterator<Item = Vertex>) {
        let Visit { agent, path, .. } = &self.visits[visit];
        (agent.start_step, path.iter().map(|&local| self.area.global(local)))
    }

    /// The work after which a search is more likely hopeless than slow.
    pub(super) fn usual_work(&self) -> u64 {
        LEAST_WORK + WORK_PER_VERTEX * (self.area.graph.points().len() * self.visits.len()) as u64
    }

    /// Meets new constraints, and determines when new robots enter. Any path may change, even before
    /// `now`, but no open one ends before it. On failure the paths stay as they were.
    pub(super) fn replan(&mut self, now: Steps, bound: Bound, budget: &mut Budget) -> Result<(), Failure> {
        if !self.is_stale {
            return Ok(());
        }
        let window = |ending| match ending {
            Ending::Rests => None,
            Ending::Open => Some([now, Steps::MAX]),
            Ending::Exits(step) => Some([step, step]),
        };
        let agents: Vec<Agent> = self.visits.iter().map(|visit| visit.agent.clone()).collect();
        let legs: Vec<Leg> =
            self.visits.iter().map(|visit| Leg::new(window(visit.ending), Some(&visit.path))).collect();
        let graph = &self.area.graph;
        let paths = ecbs_legs(graph, &Timetable::new(graph), (&agents, &legs), bound, budget)?;
        for (visit, mut path) in self.visits.iter_mut().zip(paths) {
            let outside = path.iter().take_while(|&&local| self.area.is_lobby(local)).count();
            path.drain(..outside);
            (visit.agent.start, visit.agent.start_step) =
                (path[0], visit.agent.start_step + outside as Steps);
            visit.path = path;
        }
        self.is_stale = false;
        Ok(())
    }
}
