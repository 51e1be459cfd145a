//! Robots that move one at a time, and the push: getting them off the way that another needs.

use hplan_world::{Arc, Graph, Place, Vertex};

use super::frontier::Frontier;
use crate::budget::{Budget, Failure};
use crate::pibt::{MAX_DEPTH, Pibt, VACANT};
use crate::schedule::{Hop, covered};

/// Reading so many conflicts is a unit of work.
const CONFLICTS_PER_WORK: usize = 64;

/// By place: with how many robots of some set it conflicts.
pub(super) struct Cover(Vec<u32>);

impl Cover {
    pub(super) fn change(&mut self, graph: &Graph, vertex: Vertex, by: i32) {
        for place in graph.conflicts(Place::vertex(vertex)) {
            self.0[place.index()] = self.0[place.index()].wrapping_add_signed(by);
        }
    }

    pub(super) fn has(&self, vertex: Vertex) -> bool {
        self.0[Place::vertex(vertex).index()] > 0
    }

    pub(super) fn blocks(&self, arc: Arc) -> bool {
        self.0[arc.place.index()] > 0 || self.has(arc.vertex)
    }
}

/// Where pushed robots may end up.
#[derive(Clone, Copy)]
pub(super) struct Push<'a> {
    pub(super) may_stop: &'a dyn Fn(Vertex) -> bool,
    /// Whether settled robots must stay where their targets are met.
    pub(super) is_gentle: bool,
}

impl Push<'_> {
    pub(super) const ANYWHERE: Self = Self { may_stop: &|_| true, is_gentle: false };
}

pub(super) struct Floor<'a> {
    pub(super) graph: &'a Graph,
    pub(super) pibt: &'a Pibt<'a>,
    pub(super) budget: &'a mut Budget,
    pub(super) at: Vec<Vertex>,
    /// By robot: whether it has met its target, even if it has since had to give way.
    pub(super) is_settled: Vec<bool>,
    pub(super) hops: Vec<Hop>,
    /// These two leave out the robots that are lifted, so that none is in its own way.
    occupant: Vec<u32>,
    pub(super) standing: Cover,
    /// The robots that pushed ones must go round: those that push, and those that are stuck.
    pub(super) pinned: Cover,
    stuck: Vec<u32>,
    /// By vertex: how many of the moves that are being cleared a robot there would block.
    reserved: Vec<u32>,
}

impl<'a> Floor<'a> {
    pub(super) fn new(pibt: &'a Pibt<'a>, positions: &[Vertex], budget: &'a mut Budget) -> Self {
        let (graph, vertices) = (pibt.graph, pibt.graph.points().len());
        let mut floor = Self {
            graph,
            pibt,
            budget,
            at: positions.to_vec(),
            is_settled: (0..).zip(positions).map(|(robot, &at)| pibt.target(robot).is_met(at)).collect(),
            hops: Vec::new(),
            occupant: vec![VACANT; vertices],
            standing: Cover(vec![0; graph.place_limit()]),
            pinned: Cover(vec![0; graph.place_limit()]),
            stuck: Vec::new(),
            reserved: vec![0; vertices],
        };
        (0..)
            .zip(positions)
            .filter(|&(robot, &at)| !pibt.is_gone(robot, at))
            .for_each(|(robot, _)| floor.put(robot));
        floor
    }

    /// Pays for one look at the conflicts of `vertex`.
    pub(super) fn spend_at(&mut self, vertex: Vertex) -> Result<(), Failure> {
        self.budget.spend(1 + (self.graph.conflicts(Place::vertex(vertex)).len() / CONFLICTS_PER_WORK) as u64)
    }

    pub(super) fn moves(&self, robot: u32, from: Vertex) -> impl Iterator<Item = Arc> + use<'a> {
        self.pibt.options(robot, from).map(|(arc, _)| arc).filter(move |arc| arc.vertex != from)
    }

    pub(super) fn arc(&self, from: Vertex, to: Vertex) -> Arc {
        Arc { vertex: to, place: self.graph.place_between(from, to).expect("searches follow edges") }
    }

    pub(super) fn lift(&mut self, robot: u32) {
        self.occupant[self.at[robot as usize] as usize] = VACANT;
        self.standing.change(self.graph, self.at[robot as usize], -1);
    }

    pub(super) fn put(&mut self, robot: u32) {
        self.occupant[self.at[robot as usize] as usize] = robot;
        self.standing.change(self.graph, self.at[robot as usize], 1);
    }

    /// Moves a robot that is lifted.
    pub(super) fn hop(&mut self, robot: u32, to: Vertex) -> Result<(), Failure> {
        let from = std::mem::replace(&mut self.at[robot as usize], to);
        self.hops.push(Hop { robot, from, to });
        self.spend_at(to)
    }

    /// A standing robot that is in the way of `arc`.
    pub(super) fn blocker(&self, arc: Arc) -> Option<u32> {
        let mut occupants = covered(self.graph, arc).map(|vertex| self.occupant[vertex as usize]);
        self.standing.blocks(arc).then(|| occupants.find(|&robot| robot != VACANT))?
    }

    /// Makes the moves of `hops` backwards, last first, as far as they are still possible.
    pub(super) fn retrace(&mut self, hops: std::ops::Range<usize>) -> Result<(), Failure> {
        for index in hops.rev() {
            let Hop { robot, from, to } = self.hops[index];
            self.lift(robot);
            let is_back = |&arc: &Arc| arc.vertex == from && !self.standing.blocks(arc);
            if self.at[robot as usize] == to && self.moves(robot, to).any(|arc| is_back(&arc)) {
                self.hop(robot, from)?;
            }
            self.put(robot);
        }
        Ok(())
    }

    /// Pushes every standing robot off `way`, past none of the lifted ones at `pins`. If that
    /// fails, nobody has moved, and the result is the first move that could not be cleared.
    ///
    /// `at_once` keeps the pushed off all of the way from the start. Otherwise they retreat move by
    /// move, which takes longer, but gets as far along the way as there is room.
    pub(super) fn clear(
        &mut self,
        way: &[Arc],
        pins: &[Vertex],
        at_once: bool,
        push: Push,
    ) -> Result<Option<Arc>, Failure> {
        let first = self.hops.len();
        pins.iter().for_each(|&pin| self.pinned.change(self.graph, pin, 1));
        let blocked = self.vacate(way, at_once, push, 0)?;
        pins.iter().for_each(|&pin| self.pinned.change(self.graph, pin, -1));
        if blocked.is_some() {
            for Hop { robot, from, .. } in self.hops.split_off(first).into_iter().rev() {
                self.lift(robot);
                self.at[robot as usize] = from;
                self.put(robot);
            }
        }
        Ok(blocked)
    }

    fn vacate(&mut self, way: &[Arc], at_once: bool, push: Push, depth: u32) -> Result<Option<Arc>, Failure> {
        let (mut reserved, mut blocked) = (0, None);
        for (index, &arc) in way.iter().enumerate() {
            let needed = if at_once { way.len() } else { index + 1 };
            self.reserve(&way[std::mem::replace(&mut reserved, needed)..needed], 1);
            self.spend_at(arc.vertex)?;
            while let Some(robot) = self.blocker(arc).filter(|_| blocked.is_none()) {
                blocked = (!self.evict(robot, push, depth)?).then_some(arc);
                // Whoever was stuck may be free now that this robot has gone.
                for robot in self.stuck.extract_if(.., |_| depth == 0) {
                    self.pinned.change(self.graph, self.at[robot as usize], -1);
                }
            }
            if blocked.is_some() {
                break;
            }
        }
        self.reserve(&way[..reserved], -1);
        Ok(blocked)
    }

    fn reserve(&mut self, way: &[Arc], by: i32) {
        for vertex in way.iter().flat_map(|&arc| covered(self.graph, arc)) {
            self.reserved[vertex as usize] = self.reserved[vertex as usize].wrapping_add_signed(by);
        }
    }

    /// Whether `robot` got off all that is reserved. If not it is stuck, and others try other ways.
    fn evict(&mut self, robot: u32, push: Push, depth: u32) -> Result<bool, Failure> {
        if self.stuck.contains(&robot) {
            return Ok(false);
        }
        let from = self.at[robot as usize];
        self.lift(robot);
        while let Some(way) = if depth < MAX_DEPTH { self.escape(robot, push)? } else { None } {
            self.pinned.change(self.graph, from, 1);
            let blocked = self.vacate(&way, true, push, depth + 1)?;
            self.pinned.change(self.graph, from, -1);
            if blocked.is_none() {
                way.iter().try_for_each(|arc| self.hop(robot, arc.vertex))?;
                self.put(robot);
                return Ok(true);
            }
        }
        self.put(robot);
        self.pinned.change(self.graph, from, 1);
        self.stuck.push(robot);
        Ok(false)
    }

    /// The way of `robot` to a vertex where it may stop. It heads for the nearest free room, so
    /// that those whom it pushes in turn are few.
    fn escape(&mut self, robot: u32, push: Push) -> Result<Option<Vec<Arc>>, Failure> {
        let (target, is_bound) = (self.pibt.target(robot), push.is_gentle && self.is_settled[robot as usize]);
        if is_bound && target.ends().len() == 1 {
            return Ok(None);
        }
        let may_stop = |reserved: &[u32], vertex: Vertex| {
            reserved[vertex as usize] == 0 && (push.may_stop)(vertex) && (!is_bound || target.is_met(vertex))
        };
        let (mut frontier, mut end) = (Frontier::new(self.at[robot as usize]), None);
        while let Some((vertex, steps)) = frontier.pop() {
            self.budget.spend(1)?;
            if may_stop(&self.reserved, vertex) {
                end.get_or_insert(vertex);
                if !self.standing.has(vertex) {
                    end = Some(vertex);
                    break;
                }
            }
            for arc in self.moves(robot, vertex).filter(|&arc| !self.pinned.blocks(arc)) {
                frontier.push(vertex, arc.vertex, steps + 1, steps + 1);
            }
        }
        Ok(end.map(|end| {
            let path = frontier.path_to(end);
            let onward = path.windows(2).take_while(|ends| !may_stop(&self.reserved, ends[0]));
            onward.map(|ends| self.arc(ends[0], ends[1])).collect()
        }))
    }
}
