//! When each vertex and edge is taken: the collision intervals of the paper's SIPP/C.
//!
//! A vertex is taken at whole steps, and an edge during the step that begins at that number.
//! A swept motion takes a vertex at both ends of its step, so one table serves both kinds of robot.

use hplan_world::{Graph, Place, Point, Spacing, Steps, Vertex};

use crate::agent::Agent;
use crate::reserve::{Location, Reserve};

pub(crate) const FOREVER: Steps = Steps::MAX / 2;
const NOBODY: u32 = u32::MAX;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Span {
    pub(crate) from: Steps,
    pub(crate) to: Steps,
    owner: u32,
}

impl Span {
    /// The agent whose path this is, unless it is a fixed reservation.
    pub(crate) fn owner(&self) -> Option<usize> {
        (self.owner != NOBODY).then_some(self.owner as usize)
    }
}

/// Reservations on a graph.
#[derive(Clone, Debug)]
pub struct Timetable {
    /// For each place, sorted by `from`. They may overlap.
    spans: Vec<Vec<Span>>,
    horizon: Steps,
}

impl Reserve for Timetable {
    fn fix(&mut self, place: Place, from: Steps, to: Steps) {
        self.take(place, from, to, NOBODY);
    }
}

impl Timetable {
    /// A table in which everything is free.
    pub fn new(graph: &Graph) -> Self {
        Self { spans: vec![Vec::new(); graph.place_limit()], horizon: 0 }
    }

    /// Reserves the motion of a robot that need not be on the graph: through `points` from
    /// `first_step` on and, if it `rests`, at the last one for ever.
    pub fn reserve(&mut self, graph: &Graph, first_step: Steps, points: &[Point], rests: bool) {
        self.reserve_track((graph, 0), (first_step, points), rests, |_| Location::Near);
    }

    /// Reserves `path` from `first_step`, and its end for ever, in the name of agent number `owner`.
    pub fn insert(&mut self, graph: &Graph, owner: usize, first_step: Steps, path: &[Vertex]) {
        let (owner, swept) = (owner as u32, graph.spacing() != Spacing::Point);
        for (index, (place, from, to)) in occupied(graph, first_step, path).enumerate() {
            if swept {
                graph.conflicts(place).iter().for_each(|&other| self.sweep(other, from, to, owner));
            } else {
                self.take(Place::vertex(path[index]), from, to, owner);
                if place.as_vertex().is_none() {
                    self.take(place, from, to, owner);
                }
            }
        }
    }

    /// Takes back what [`Timetable::insert`] reserved.
    pub fn remove(&mut self, graph: &Graph, owner: usize, path: &[Vertex]) {
        for ((place, ..), &vertex) in occupied(graph, 0, path).zip(path) {
            for other in graph.conflicts(place).iter().chain([&Place::vertex(vertex)]) {
                self.spans[other.index()].retain(|span| span.owner != owner as u32);
            }
        }
    }

    /// Reserves what `agent` takes in its first step whatever its path, so that agents planned
    /// before it leave it a chance. Removing the path `[agent.start]` undoes it.
    pub(crate) fn hold_start(&mut self, graph: &Graph, owner: usize, agent: &Agent) {
        let (start, step) = (Place::vertex(agent.start), agent.start_step);
        match graph.spacing() {
            Spacing::Point => self.take(start, step, step, owner as u32),
            _ => graph.conflicts(start).iter().for_each(|&place| self.sweep(place, step, step, owner as u32)),
        }
    }

    /// Ends at `step` the rest at `vertex` that [`Timetable::insert`] reserved for ever.
    pub(crate) fn vacate(&mut self, graph: &Graph, owner: usize, vertex: Vertex, step: Steps) {
        for place in graph.conflicts(Place::vertex(vertex)) {
            let own = self.spans[place.index()].iter_mut().filter(|span| span.owner == owner as u32);
            own.filter(|span| span.to == FOREVER).for_each(|span| span.to = step);
        }
        self.horizon = self.horizon.max(step);
    }

    fn sweep(&mut self, place: Place, from: Steps, to: Steps, owner: u32) {
        let to = if place.as_vertex().is_some() { FOREVER.min(to + 1) } else { to };
        self.take(place, from, to, owner);
    }

    fn take(&mut self, place: Place, from: Steps, to: Steps, owner: u32) {
        self.horizon = self.horizon.max(if to == FOREVER { from } else { to });
        let spans = &mut self.spans[place.index()];
        let position = spans.partition_point(|span| span.from <= from);
        let earlier = spans[..position].iter_mut().rev().take(4);
        match earlier.into_iter().find(|span| span.owner == owner && span.to + 1 >= from) {
            Some(span) => span.to = span.to.max(to),
            None => spans.insert(position, Span { from, to, owner }),
        }
    }

    pub(crate) fn spans(&self, place: Place) -> &[Span] {
        &self.spans[place.index()]
    }

    /// A step after which nothing changes.
    pub fn horizon(&self) -> Steps {
        self.horizon
    }

    /// Whether a robot at `from` at `step` may be at `to` one step later.
    pub fn allows(&self, graph: &Graph, from: Vertex, to: Vertex, step: Steps) -> bool {
        let on_the_way =
            graph.place_between(from, to).is_some_and(|place| from == to || self.count(place, step) == 0);
        on_the_way && self.count(Place::vertex(to), step + 1) == 0
    }

    pub(crate) fn count(&self, place: Place, step: Steps) -> u32 {
        self.spans(place).iter().take_while(|span| span.from <= step).filter(|span| span.to >= step).count()
            as u32
    }

    /// The step from which `place` stays free, unless it is taken for ever.
    pub fn free_from(&self, place: Place) -> Option<Steps> {
        let step = self.spans(place).iter().map(|span| span.to + 1).max().unwrap_or(0);
        (step < FOREVER).then_some(step)
    }
}

/// The place that a path occupies in each step, with the first and last step of that.
pub(crate) fn occupied<'a>(
    graph: &'a Graph,
    first_step: Steps,
    path: &'a [Vertex],
) -> impl Iterator<Item = (Place, Steps, Steps)> + 'a {
    (first_step..).zip(0..path.len()).map(|(step, index)| match path.get(index + 1) {
        Some(&next) => (graph.place_between(path[index], next).expect("a path follows edges"), step, step),
        None => (Place::vertex(path[index]), step, FOREVER),
    })
}
