//! Push and Swap (Luna and Bekris 2011) for robots of any shape, which LaCAM turns to when it stalls.
//!
//! Robots travel one at a time. Whoever is in the way is pushed off the traveller's route, or else
//! passed at the nearest bay, after which all others are back where they were. So, unlike PIBT, it
//! does not undo what it has achieved. It is not complete: LaCAM goes on if it fails.

mod floor;
mod frontier;
mod pair;

use std::collections::VecDeque;

use hplan_world::{Arc, Steps, Vertex};
use rustc_hash::FxHashMap;

use crate::budget::{Budget, Failure};
use crate::pibt::Pibt;
use crate::schedule::{Hop, covered};
use floor::{Floor, Push};
use frontier::Frontier;

/// The detour, in moves, that is worth making to avoid one blocked move.
const BLOCKED_COST: Steps = 8;
/// How often one thing is tried in different ways before it counts as failed.
const MOST_TRIES: usize = 8;

/// Moves that take every agent from `positions` to its target. Agents set off in `order`.
pub(crate) fn push_and_swap(
    pibt: &Pibt,
    positions: &[Vertex],
    order: &[u32],
    budget: &mut Budget,
) -> Result<Option<Vec<Hop>>, Failure> {
    let mut floor = Floor::new(pibt, positions, budget);
    let is_away = |floor: &Floor, robot: u32| !pibt.target(robot).is_met(floor.at[robot as usize]);
    let mut waiting: VecDeque<u32> = order.iter().copied().filter(|&robot| is_away(&floor, robot)).collect();
    let (mut fewest, mut fruitless) = (usize::MAX, 0);
    while let Some(robot) = waiting.pop_front() {
        let first = floor.hops.len();
        floor.lift(robot);
        let has_arrived = floor.travel(robot)?;
        if !(has_arrived && pibt.is_gone(robot, floor.at[robot as usize])) {
            floor.put(robot);
        }
        floor.is_settled[robot as usize] = has_arrived;
        waiting.extend((!has_arrived).then_some(robot));
        // Settled robots that gave way go back next, the last to have moved first.
        for hop in &floor.hops[first..] {
            if floor.is_settled[hop.robot as usize]
                && is_away(&floor, hop.robot)
                && waiting.front() != Some(&hop.robot)
            {
                waiting.retain(|&other| other != hop.robot);
                waiting.push_front(hop.robot);
            }
        }
        (fewest, fruitless) =
            if waiting.len() < fewest { (waiting.len(), 0) } else { (fewest, fruitless + 1) };
        if fruitless > MOST_TRIES * order.len() {
            return Ok(None);
        }
    }
    Ok(Some(floor.hops))
}

impl Floor<'_> {
    /// Whether `robot`, which is lifted, got to its target.
    fn travel(&mut self, robot: u32) -> Result<bool, Failure> {
        let Some(route) = self.route(robot)? else { return Ok(false) };
        let way: Vec<Arc> = route.windows(2).map(|ends| self.arc(ends[0], ends[1])).collect();
        let index_of: FxHashMap<Vertex, usize> = route.iter().copied().zip(0..).collect();
        let mut last_blocked = FxHashMap::default();
        for (index, &arc) in way.iter().enumerate() {
            self.spend_at(arc.vertex)?;
            last_blocked.extend(covered(self.graph, arc).map(|vertex| (vertex, index)));
        }
        let is_aside =
            |vertex: Vertex, index: usize| last_blocked.get(&vertex).is_none_or(|&last| last < index);
        let mut tries = vec![0; way.len()];
        loop {
            let here = self.at[robot as usize];
            let index = index_of[&here];
            let Some(&arc) = way.get(index) else { return Ok(true) };
            let Some(other) = self.blocker(arc) else {
                self.hop(robot, arc.vertex)?;
                continue;
            };
            let aside = Push { may_stop: &|vertex| is_aside(vertex, index), is_gentle: true };
            if self.clear(&[arc], &[here], true, aside)?.is_none() {
                continue;
            }
            tries[index] += 1;
            self.lift(other);
            let has_passed = |[own, others]: [Vertex; 2]| {
                index_of.get(&own).is_some_and(|&reached| reached >= index && is_aside(others, reached))
            };
            let has_passed = tries[index] <= MOST_TRIES && self.pass([robot, other], has_passed)?;
            self.put(other);
            // As a last resort settled robots are pushed too, and must find their own way back.
            if !has_passed && self.clear(&[arc], &[here], true, Push::ANYWHERE)?.is_some() {
                return Ok(false);
            }
        }
    }

    /// A short path of `robot` that meets few others, to an end that is free if any is.
    fn route(&mut self, robot: u32) -> Result<Option<Vec<Vertex>>, Failure> {
        let (target, mut frontier, mut end) =
            (self.pibt.target(robot), Frontier::new(self.at[robot as usize]), None);
        while let Some((vertex, cost)) = frontier.pop() {
            self.budget.spend(1)?;
            if target.is_met(vertex) {
                end.get_or_insert(vertex);
                if !self.standing.has(vertex) || target.ends().len() == 1 {
                    end = Some(vertex);
                    break;
                }
            }
            for arc in self.moves(robot, vertex) {
                let cost = cost + 1 + if self.standing.blocks(arc) { BLOCKED_COST } else { 0 };
                frontier.push(vertex, arc.vertex, cost, cost + target.to_go(arc.vertex));
            }
        }
        Ok(end.map(|end| frontier.path_to(end)))
    }
}
