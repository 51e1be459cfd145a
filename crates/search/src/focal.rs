//! Focal search, and with it the low level of ECBS: of one robot's paths within a bound of the
//! cheapest, the one that meets the fewest others.

use std::cmp::Reverse;
use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, BinaryHeap};

use hplan_world::{Graph, Place, Steps, UNREACHABLE, Vertex};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::agent::{Agent, Path};
use crate::budget::{Budget, Failure};
use crate::conflict::Constraint;
use crate::sipp::rest_from;
use crate::timetable::Timetable;

/// How much a plan may cost, given the least that it could.
#[derive(Clone, Copy, Debug)]
pub struct Bound {
    factor: f64,
    slack: u64,
    /// The part of every cost that was spent before the plan begins, and is not multiplied.
    sunk: u64,
}

impl Bound {
    /// At most `factor` times the least.
    pub fn factor(factor: f64) -> Self {
        Self { factor, slack: 0, sunk: 0 }
    }

    /// This bound plus `steps` for each robot, which lets one that costs nothing step aside.
    pub fn with_slack(self, steps: Steps) -> Self {
        Self { slack: steps.into(), ..self }
    }

    pub(crate) fn for_robots(self, count: usize) -> Self {
        Self { slack: self.slack * count as u64, ..self }
    }

    pub(crate) fn after(self, sunk: u64) -> Self {
        Self { sunk, ..self }
    }

    pub(crate) fn above(&self, least: u64) -> u64 {
        (least.saturating_sub(self.sunk) as f64 * self.factor + 1e-9) as u64 + self.sunk + self.slack
    }
}

/// Hands out, of the entries whose cost is within the bound of the lowest lower bound, the one
/// with the lowest key.
pub(crate) struct FocalQueue<K> {
    bound: Bound,
    lower_bounds: BTreeMap<u64, u32>,
    /// (cost, lower bound, key)
    waiting: BinaryHeap<Reverse<(u64, u64, K)>>,
    /// (key, lower bound)
    focal: BinaryHeap<Reverse<(K, u64)>>,
    limit: u64,
}

impl<K: Ord> FocalQueue<K> {
    pub(crate) fn new(bound: Bound) -> Self {
        Self {
            bound,
            lower_bounds: BTreeMap::new(),
            waiting: BinaryHeap::new(),
            focal: BinaryHeap::new(),
            limit: 0,
        }
    }

    pub(crate) fn push(&mut self, lower_bound: u64, cost: u64, key: K) {
        *self.lower_bounds.entry(lower_bound).or_default() += 1;
        if cost <= self.limit {
            self.focal.push(Reverse((key, lower_bound)));
        } else {
            self.waiting.push(Reverse((cost, lower_bound, key)));
        }
    }

    /// The next key, and the lowest lower bound of all entries with it.
    pub(crate) fn pop(&mut self) -> Option<(K, u64)> {
        let lowest = *self.lower_bounds.first_key_value()?.0;
        self.limit = self.bound.above(lowest);
        while self
            .waiting
            .peek()
            .is_some_and(|Reverse((cost, ..))| *cost <= self.limit || self.focal.is_empty())
        {
            let Reverse((_, lower_bound, key)) = self.waiting.pop()?;
            self.focal.push(Reverse((key, lower_bound)));
        }
        let Reverse((key, lower_bound)) = self.focal.pop()?;
        let count = self.lower_bounds.get_mut(&lower_bound)?;
        *count -= 1;
        if *count == 0 {
            self.lower_bounds.remove(&lower_bound);
        }
        Some((key, lowest))
    }
}

/// What one robot must avoid, and what it would rather.
pub(crate) struct Surroundings<'a> {
    pub(crate) graph: &'a Graph,
    pub(crate) fixed: &'a Timetable,
    pub(crate) others: &'a Timetable,
    pub(crate) constraints: &'a FxHashSet<Constraint>,
    /// The first and last step at which the robot may leave the graph, unless it rests.
    pub(crate) leaves: Option<[Steps; 2]>,
}

#[derive(Clone, Copy)]
struct Node {
    vertex: Vertex,
    step: Steps,
    meetings: u32,
    parent: Option<u32>,
}

impl Surroundings<'_> {
    fn is_free(&self, place: Place, step: Steps) -> bool {
        self.fixed.count(place, step) == 0 && !self.constraints.contains(&(place, step))
    }

    /// The first step at which a robot may come to rest at `vertex`.
    fn rest_from(&self, agent: &Agent, vertex: Vertex) -> Option<Steps> {
        let place = Place::vertex(vertex);
        let banned = self.constraints.iter().filter(|constraint| constraint.0 == place);
        let free = rest_from(self.fixed, (agent.start, agent.start_step), vertex)?;
        Some(banned.map(|constraint| constraint.1 + 1).fold(free, Steps::max))
    }

    /// The first step at which a path may end at `vertex`.
    fn end_from(&self, agent: &Agent, vertex: Vertex) -> Option<Steps> {
        self.leaves.map_or_else(|| self.rest_from(agent, vertex), |[first, _]| Some(first))
    }

    /// A path within `bound` of the cheapest, and a lower bound on the cheapest's cost.
    pub(crate) fn plan(
        &self,
        agent: &Agent,
        bound: Bound,
        budget: &mut Budget,
    ) -> Result<(Path, u64), Failure> {
        let target = &*agent.target;
        let floors =
            target.ends().iter().filter_map(|end| Some(self.end_from(agent, end.vertex)? + end.steps));
        let floor = floors.min().ok_or(Failure::Impossible)?;
        if target.to_go(agent.start) == UNREACHABLE
            || self.constraints.contains(&(Place::vertex(agent.start), agent.start_step))
        {
            return Err(Failure::Impossible);
        }
        let [first, last] = self.leaves.unwrap_or([0, UNREACHABLE]);
        let ceiling = target.ends().iter().map(|end| last.saturating_add(end.steps)).max().unwrap_or(0);
        let latest = self.constraints.iter().map(|constraint| constraint.1).chain([first]);
        let static_from = latest.fold(self.fixed.horizon().max(self.others.horizon()), Steps::max) + 1;
        let mut nodes = vec![Node { vertex: agent.start, step: agent.start_step, meetings: 0, parent: None }];
        let mut seen: FxHashMap<(Vertex, Steps), (Steps, u32)> = FxHashMap::default();
        let mut queue = FocalQueue::new(bound);
        let enqueue = |queue: &mut FocalQueue<_>, node: &Node, index: u32, goes_on: bool| {
            let to_go = target.to_go(node.vertex);
            let cost = u64::from(floor.max(node.step + to_go));
            queue.push(cost, cost, (node.meetings, cost, to_go, goes_on, Reverse(index)));
        };
        enqueue(&mut queue, &nodes[0], 0, true);
        while let Some(((_, _, _, goes_on, Reverse(index)), lowest)) = queue.pop() {
            if !goes_on {
                return Ok((path_to(&nodes, index), lowest));
            }
            budget.spend(2)?;
            let node = nodes[index as usize];
            let (stay, next) = (Place::vertex(node.vertex), node.step + 1);
            if target.is_met(node.vertex)
                && node.step <= last
                && self.end_from(agent, node.vertex).is_some_and(|from| from <= node.step)
            {
                let rested = if self.leaves.is_none() { self.others.spans(stay) } else { &[] };
                let later = rested.iter().filter(|span| span.to > node.step).count();
                enqueue(&mut queue, &Node { meetings: node.meetings + later as u32, ..node }, index, false);
            }
            let moves = self.graph.outgoing(node.vertex).iter().map(|arc| (arc.vertex, Some(arc.place)));
            for (vertex, edge) in [(node.vertex, None)].into_iter().chain(moves) {
                let there = Place::vertex(vertex);
                let edge_is_free = edge.is_none_or(|edge| self.is_free(edge, node.step));
                let to_go = target.to_go(vertex);
                if to_go == UNREACHABLE
                    || next + to_go > ceiling
                    || !edge_is_free
                    || !self.is_free(there, next)
                {
                    continue;
                }
                let on_edge = edge.map_or(0, |edge| self.others.count(edge, node.step));
                let meetings = node.meetings + on_edge + self.others.count(there, next);
                match seen.entry((vertex, next.min(static_from))) {
                    Entry::Occupied(known) if *known.get() <= (next, meetings) => continue,
                    entry => entry.insert_entry((next, meetings)),
                };
                let reached = Node { vertex, step: next, meetings, parent: Some(index) };
                enqueue(&mut queue, &reached, nodes.len() as u32, true);
                nodes.push(reached);
            }
        }
        Err(Failure::Impossible)
    }
}

fn path_to(nodes: &[Node], last: u32) -> Path {
    let trail = std::iter::successors(Some(last), |&index| nodes[index as usize].parent);
    let mut path: Path = trail.map(|index| nodes[index as usize].vertex).collect();
    path.reverse();
    path
}
