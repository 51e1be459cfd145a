//! What a shard knows of one of its robots.

use std::sync::Arc;

use hplan_search::{Agent, Path, Target};
use hplan_world::{Steps, Vertex};

/// What a robot does at its local goal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Then {
    Rests,
    /// It asks the buffer there to take it.
    Transfers,
    /// It gets another goal.
    GoesOn,
}

pub(super) struct Member {
    pub(super) robot: usize,
    /// Its vertex, and its local goals.
    pub(super) agent: Agent,
    pub(super) then: Then,
    pub(super) waypoint: Option<Arc<Target>>,
    /// The same outlets, with distances that keep right.
    pub(super) by_lanes: Option<Arc<Target>>,
    /// From its vertex on; empty if it is invalid.
    pub(super) path: Path,
    /// The steps for which it has been away from its local goal.
    pub(super) age: Steps,
    /// How far it had to go at first; 0 once it has been at rest there.
    trip: Steps,
    /// The least that it has had to go.
    closest: Steps,
    /// The steps in a row for which its buffer has refused it.
    pub(super) refusals: Steps,
    /// The steps since it entered a one-lane passage, unless it was pushed back out.
    in_passage: Steps,
    /// How far it had to go when it was last in one.
    left_passage_at: Steps,
}

impl Member {
    pub(super) fn new(robot: usize, agent: Agent, then: Then, by_lanes: Option<Arc<Target>>) -> Self {
        let trip = agent.target.to_go(agent.start);
        Self {
            robot,
            agent,
            then,
            waypoint: None,
            by_lanes,
            path: Path::new(),
            age: 0,
            trip,
            closest: trip,
            refusals: 0,
            in_passage: 0,
            left_passage_at: 0,
        }
    }

    fn target(&self) -> &Arc<Target> {
        self.waypoint.as_ref().unwrap_or(&self.agent.target)
    }

    /// Its part in a search: bound for its waypoint, if it has one.
    pub(super) fn heading(&self) -> Agent {
        Agent { target: self.target().clone(), ..self.agent }
    }

    /// For PIBT. First come those in or past a one-lane passage, which then runs one way for a while.
    /// Next are those that pass through the shard, the furthest from its outlet first. The others keep
    /// their order, so that two do not push each other back and forth, and those at rest come last.
    pub(super) fn priority(&self) -> [Steps; 4] {
        match self.then {
            Then::Transfers => [self.in_passage, self.target().to_go(self.agent.start) + 1, 0, 0],
            _ => [self.in_passage, 0, self.trip, self.age],
        }
    }

    /// The vertex to which its path leads next, or its own.
    pub(super) fn next(&self) -> Vertex {
        self.path.get(1).copied().unwrap_or(self.agent.start)
    }

    /// Follows a step in which it stayed in the shard.
    pub(super) fn advance(&mut self, has_moved: bool, keeps_path: bool) {
        let next = self.next();
        let has_failed = self.is_at_outlet() || (next != self.agent.start && !has_moved);
        if !has_failed {
            self.agent.start = next;
        }
        if has_failed || !keeps_path {
            self.path.clear();
        } else if self.path.len() > 1 {
            self.path.remove(0);
        }
        if self.is_there() && self.waypoint.take().is_some() {
            self.path.clear();
        }
    }

    /// Brings its priority up to date after a step, and returns whether it is closer than ever.
    pub(super) fn note_progress(&mut self, is_in_narrow_place: bool) -> bool {
        let is_at_rest = self.then == Then::Rests && self.is_there();
        if is_at_rest {
            self.trip = 0;
        }
        self.age = if is_at_rest { 0 } else { self.age + 1 };
        self.note_passage(is_in_narrow_place);
        let to_go = self.agent.target.to_go(self.agent.start);
        let is_closer = to_go < self.closest;
        self.closest = self.closest.min(to_go);
        is_closer
    }

    /// A robot keeps its rank beyond a passage, to get through the crowd that waits to enter it.
    fn note_passage(&mut self, is_narrow: bool) {
        let to_go = self.agent.target.to_go(self.agent.start);
        let is_beyond = self.in_passage > 0 && to_go < self.left_passage_at;
        self.in_passage = if self.trip > 0 && (is_narrow || is_beyond) { self.in_passage + 1 } else { 0 };
        if is_narrow {
            self.left_passage_at = to_go;
        }
    }

    pub(super) fn is_there(&self) -> bool {
        self.target().finish(self.agent.start).is_some()
    }

    /// Whether it asks to be transferred in this step, unless a new plan says otherwise.
    pub(super) fn is_at_outlet(&self) -> bool {
        self.then == Then::Transfers && self.waypoint.is_none() && self.is_there() && self.path.len() <= 1
    }
}
