//! LaCAM (Okumura 2023): a complete depth-first search over the positions of the whole fleet, in
//! which PIBT proposes each successor and lazily added constraints bring out the rest.

use std::collections::VecDeque;
use std::rc::Rc;

use hplan_world::{Graph, Place, Spacing, Steps, UNREACHABLE, Vertex};
use rand::Rng as _;
use rand::seq::SliceRandom;
use rustc_hash::FxHashMap;

use crate::Rng;
use crate::agent::{Agent, Path};
use crate::budget::{Budget, Failure};
use crate::pibt::{Move, Pibt};
use crate::timetable::Timetable;

/// The chance of going back to the start on meeting known positions, which escapes a bad branch.
const RESTART_CHANCE: f64 = 0.002;

struct Node {
    positions: Rc<[Vertex]>,
    /// The node that this one was first reached from, and the moves that did it.
    parent: Option<(usize, Vec<Move>)>,
    /// Agents by priority: those longest away from their targets first.
    order: Vec<u32>,
    /// Sets of forced moves still to try, each for a prefix of `order`.
    untried: VecDeque<Vec<Move>>,
}

/// Paths that bring every agent to its target, with no regard to cost. Earlier agents have
/// priority. All start together, once `fixed` has stopped changing: only what it takes for ever
/// counts, and start steps are ignored.
pub fn lacam(
    graph: &Graph,
    fixed: &Timetable,
    agents: &[Agent],
    rng: &mut Rng,
    budget: &mut Budget,
) -> Result<Vec<Path>, Failure> {
    if agents.iter().any(|agent| agent.target.to_go(agent.start) == UNREACHABLE) {
        return Err(Failure::Impossible);
    }
    let mut closed = vec![false; graph.place_limit()];
    graph.places().for_each(|place| closed[place.index()] = fixed.free_from(place).is_none());
    let mut pibt = Pibt::new(graph, agents, closed, rng);
    let starts: Rc<[Vertex]> = agents.iter().map(|agent| agent.start).collect();
    let everyone: Vec<u32> = (0..agents.len() as u32).collect();
    let mut known = FxHashMap::from_iter([(starts.clone(), 0)]);
    let mut nodes = vec![Node::new(agents, starts, None, &everyone)];
    let mut open = vec![0];
    while let Some(&index) = open.last() {
        let node = &mut nodes[index];
        if agents.iter().zip(&*node.positions).all(|(agent, &vertex)| agent.target.is_met(vertex)) {
            return Ok(schedule(graph, &nodes, index));
        }
        let Some(forced) = node.untried.pop_front() else {
            open.pop();
            continue;
        };
        budget.spend(agents.len() as u64 + 4)?;
        if let Some(&agent) = node.order.get(forced.len()) {
            let mut options: Vec<_> = pibt.options(agent, node.positions[agent as usize]).collect();
            options.shuffle(pibt.rng());
            node.untried.extend(options.iter().map(|arc| [&forced[..], &[(agent, arc.vertex)]].concat()));
        }
        let Some(moves) = pibt.round(&node.positions, &forced, &node.order) else { continue };
        let mut positions = node.positions.to_vec();
        moves.iter().for_each(|&(agent, vertex)| positions[agent as usize] = vertex);
        if let Some(&again) = known.get(&positions[..]) {
            open.push(if pibt.rng().random_bool(RESTART_CHANCE) { 0 } else { again });
            continue;
        }
        let child = Node::new(agents, positions.into(), Some((index, moves)), &node.order);
        known.insert(child.positions.clone(), nodes.len());
        open.push(nodes.len());
        nodes.push(child);
    }
    Err(Failure::Impossible)
}

impl Node {
    fn new(
        agents: &[Agent],
        positions: Rc<[Vertex]>,
        parent: Option<(usize, Vec<Move>)>,
        before: &[u32],
    ) -> Self {
        let mut order = before.to_vec();
        order.sort_by_key(|&agent| agents[agent as usize].target.is_met(positions[agent as usize]));
        Self { positions, parent, order, untried: VecDeque::from([Vec::new()]) }
    }
}

/// Times the moves that lead to node `last`. Point robots make a round's moves together. A swept
/// robot makes each as soon as every earlier move in its way is over.
fn schedule(graph: &Graph, nodes: &[Node], last: usize) -> Vec<Path> {
    let parents =
        std::iter::successors(nodes[last].parent.as_ref(), |(parent, _)| nodes[*parent].parent.as_ref());
    let rounds: Vec<&Vec<Move>> = parents.map(|(_, moves)| moves).collect();
    let mut paths: Vec<Path> = nodes[0].positions.iter().map(|&start| vec![start]).collect();
    let mut free_from: Vec<Steps> = vec![0; graph.place_limit()];
    for (round, moves) in (0..).zip(rounds.into_iter().rev()) {
        for &(agent, to) in moves {
            let path = &mut paths[agent as usize];
            let from = path[path.len() - 1];
            let place: Place = graph.place_between(from, to).expect("PIBT follows edges");
            let step = if graph.spacing() == Spacing::Point { round } else { free_from[place.index()] };
            for other in graph.conflicts(place) {
                free_from[other.index()] = free_from[other.index()].max(step + 1);
            }
            path.resize(step as usize + 1, from);
            path.push(to);
        }
    }
    paths
}
