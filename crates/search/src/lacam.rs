//! LaCAM (Okumura 2023): a complete depth-first search over the positions of the whole fleet, in
//! which PIBT proposes each successor and lazily added constraints bring out the rest.
//!
//! A node holds only the moves that led to it and is known by a 128-bit hash, so memory grows with
//! the moves made and not with the size of the fleet.
//!
//! PIBT can push robots to and fro for ever in single lanes. So when the search stalls, Push and Swap
//! tries to finish the plan from the best positions so far.

use std::collections::VecDeque;

use hplan_world::{Graph, Spacing, Steps, UNREACHABLE, Vertex};
use rand::Rng as _;
use rand::seq::SliceRandom;
use rustc_hash::FxHashMap;

use crate::Rng;
use crate::agent::{Agent, Path};
use crate::budget::{Budget, Failure};
use crate::passing::push_and_swap;
use crate::pibt::{Move, Pibt};
use crate::schedule::{Hop, Schedule, without_round_trips};
use crate::timetable::Timetable;

/// The chance of going back to the start on meeting known positions, which escapes a bad branch.
const RESTART_CHANCE: f64 = 0.002;
/// Rounds between looks at the distance still to go.
const REVIEW_ROUNDS: u64 = 8;
/// The search has stalled after so many rounds without progress, and as many as it took to get there.
const STALL_ROUNDS: u64 = 64;
/// The latter count up to this many times the longest way, since chance alone keeps setting records.
const STALL_WAYS: u64 = 4;

/// Advice for [`lacam_guided`]. The search stays complete whatever it says.
pub trait Guide {
    /// The vertex that each agent should try first in the coming round, or nothing.
    fn wishes(&mut self, positions: &[Vertex]) -> &[Vertex];
}

struct Node {
    /// The node that this one was first reached from; it has a lower number.
    parent: usize,
    /// The moves that did it, each as an agent and the exclusive or of its two vertices, so that
    /// applying them again undoes them.
    flips: Box<[(u32, Vertex)]>,
    is_fresh: bool,
    /// Sets of forced moves still to try.
    untried: VecDeque<Vec<Move>>,
}

/// The nodes, and the fleet's positions at one of them.
struct Tree {
    nodes: Vec<Node>,
    current: usize,
    positions: Vec<Vertex>,
    hash: u128,
}

/// The node at which the agents had least to go, and when Push and Swap is next due, in rounds.
struct Progress {
    rounds: u64,
    longest_way: u64,
    least_to_go: u64,
    /// Until Push and Swap has been tried from it.
    best: Option<usize>,
    due: u64,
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
    search(
        Pibt::new(graph, agents, closed_places(graph, fixed), rng),
        (0..agents.len() as u32).collect(),
        None,
        budget,
    )
}

/// The first `rounds` of PIBT, as [`lacam`] would begin. Agents need not reach their targets. They keep
/// off every place that `fixed` takes at any time, so they can start at once.
pub fn pibt(
    graph: &Graph,
    fixed: &Timetable,
    agents: &[Agent],
    rounds: usize,
    mut guide: Option<&mut dyn Guide>,
    rng: &mut Rng,
) -> Vec<Path> {
    let mut closed = vec![false; graph.place_limit()];
    graph.places().for_each(|place| closed[place.index()] = fixed.free_from(place) != Some(0));
    let mut pibt = Pibt::new(graph, agents, closed, rng);
    let (mut tree, mut order) = (Tree::new(agents), (0..agents.len() as u32).collect::<Vec<u32>>());
    for _ in 0..rounds {
        order.sort_by_key(|&agent| agents[agent as usize].target.is_met(tree.positions[agent as usize]));
        let wishes = guide.as_mut().map_or(&[][..], |guide| guide.wishes(&tree.positions));
        let Some(moves) = pibt.round(&tree.positions, &[], (&order, order.len()), wishes) else { break };
        tree.add_child(moves);
    }
    schedule(&pibt, tree, &[])
}

fn closed_places(graph: &Graph, fixed: &Timetable) -> Vec<bool> {
    let mut closed = vec![false; graph.place_limit()];
    graph.places().for_each(|place| closed[place.index()] = fixed.free_from(place).is_none());
    closed
}

/// [`lacam`] on a free graph, with the agents' priority in `order`, and perhaps with a `guide`.
/// An agent that reaches an exit of its target is gone.
pub fn lacam_guided(
    graph: &Graph,
    agents: &[Agent],
    order: Vec<u32>,
    guide: Option<&mut dyn Guide>,
    rng: &mut Rng,
    budget: &mut Budget,
) -> Result<Vec<Path>, Failure> {
    let pibt = Pibt::new(graph, agents, vec![false; graph.place_limit()], rng).with_exits();
    search(pibt, order, guide, budget)
}

fn search(
    mut pibt: Pibt,
    mut order: Vec<u32>,
    mut guide: Option<&mut dyn Guide>,
    budget: &mut Budget,
) -> Result<Vec<Path>, Failure> {
    let (agents, is_guided) = (pibt.agents, guide.is_some());
    let longest_way = agents.iter().map(|agent| agent.target.to_go(agent.start)).max().unwrap_or(0);
    if longest_way == UNREACHABLE {
        return Err(Failure::Impossible);
    }
    let mut tree = Tree::new(agents);
    let (mut known, mut open, mut arrived) = (FxHashMap::from_iter([(0, 0)]), vec![0], Vec::new());
    let mut progress =
        Progress { rounds: 0, longest_way: longest_way.into(), least_to_go: u64::MAX, best: None, due: 0 };
    while let Some(&index) = open.last() {
        tree.go_to(index);
        // Those longest away from their targets come first.
        arrived.extend(
            order.extract_if(.., |&mut a| agents[a as usize].target.is_met(tree.positions[a as usize])),
        );
        if order.is_empty() {
            return Ok(schedule(&pibt, tree, &[]));
        }
        let travelling = order.len();
        order.append(&mut arrived);
        if progress.has_stalled(&pibt, &tree, &order[..travelling]) {
            if let Some(hops) = progress.finish(&mut pibt, &mut tree, budget) {
                return Ok(schedule(&pibt, tree, &hops));
            }
            continue;
        }
        let Some(forced) = tree.next_forced(&mut pibt, &order) else {
            open.pop();
            continue;
        };
        budget.spend(round_work(agents))?;
        let asked = guide.as_mut().filter(|_| forced.is_empty());
        let wishes = asked.map_or(&[][..], |guide| guide.wishes(&tree.positions));
        let Some(moves) = pibt.round(&tree.positions, &forced, (&order, travelling), wishes) else {
            continue;
        };
        tree.add_child(moves);
        let first = *known.entry(tree.hash).or_insert(tree.current);
        if first != tree.current {
            tree.nodes.pop();
            tree.current = first;
        }
        // A guide knows the way here, and would be no help from the start.
        let restarts = !is_guided && !tree.nodes[first].is_fresh && pibt.rng().random_bool(RESTART_CHANCE);
        open.push(if restarts { 0 } else { first });
    }
    Err(Failure::Impossible)
}

impl Progress {
    fn has_stalled(&mut self, pibt: &Pibt, tree: &Tree, travelling: &[u32]) -> bool {
        if self.rounds.is_multiple_of(REVIEW_ROUNDS) {
            let to_go = |&agent: &u32| u64::from(pibt.target(agent).to_go(tree.positions[agent as usize]));
            let to_go = travelling.iter().map(to_go).sum();
            if to_go < self.least_to_go {
                (self.least_to_go, self.best) = (to_go, Some(tree.current));
                let patience = STALL_ROUNDS + self.rounds.min(STALL_WAYS * self.longest_way);
                self.due = self.due.max(self.rounds + patience);
            }
        }
        self.rounds += 1;
        self.rounds > self.due
    }

    /// The moves that complete a plan from the node at which this leaves `tree`, if any are found.
    fn finish(&mut self, pibt: &mut Pibt, tree: &mut Tree, budget: &mut Budget) -> Option<Vec<Hop>> {
        tree.go_to(self.best.take().unwrap_or(tree.current));
        let (mut order, before): (Vec<u32>, _) = ((0..pibt.agents.len() as u32).collect(), budget.left());
        order.shuffle(pibt.rng());
        let hops = budget.share(before / 2, |budget| push_and_swap(pibt, &tree.positions, &order, budget));
        // The complete search gets as much work as a failure took.
        self.due = self.rounds + STALL_ROUNDS + (before - budget.left()) / round_work(pibt.agents);
        hops.ok().flatten()
    }
}

fn round_work(agents: &[Agent]) -> u64 {
    agents.len() as u64 + 4
}

impl Node {
    fn new(parent: usize, flips: Box<[(u32, Vertex)]>) -> Self {
        Self { parent, flips, is_fresh: true, untried: VecDeque::new() }
    }
}

/// A random-looking number for an agent at a vertex.
fn fingerprint(agent: u32, vertex: Vertex) -> u128 {
    let key = u128::from(agent) << 32 | u128::from(vertex);
    let mixed = (key + 1).wrapping_mul(0x2360_ED05_1FC6_5DA4_4385_DF64_9FCC_F645);
    let mixed = (mixed ^ mixed >> 64).wrapping_mul(0x9E37_79B9_7F4A_7C15_F39C_C060_5CED_C835);
    mixed ^ mixed >> 67
}

impl Tree {
    fn new(agents: &[Agent]) -> Self {
        let positions = agents.iter().map(|agent| agent.start).collect();
        Self { nodes: vec![Node::new(0, Box::default())], current: 0, positions, hash: 0 }
    }

    fn flip(&mut self, node: usize) {
        for &(agent, flip) in &self.nodes[node].flips {
            let vertex = &mut self.positions[agent as usize];
            self.hash ^= fingerprint(agent, *vertex) ^ fingerprint(agent, *vertex ^ flip);
            *vertex ^= flip;
        }
    }

    fn go_to(&mut self, node: usize) {
        let mut ends = [std::mem::replace(&mut self.current, node), node];
        while ends[0] != ends[1] {
            let later = &mut ends[usize::from(ends[1] > ends[0])];
            self.flip(*later);
            *later = self.nodes[*later].parent;
        }
    }

    /// `moves` has each agent once at most.
    fn add_child(&mut self, moves: &[Move]) {
        let flips = moves.iter().map(|&(agent, to)| (agent, to ^ self.positions[agent as usize])).collect();
        self.nodes.push(Node::new(self.current, flips));
        self.current = self.nodes.len() - 1;
        self.flip(self.current);
    }

    /// The next set of forced moves to try here. Each set is later extended by every move of one
    /// more agent, so that in the end every successor is tried.
    fn next_forced(&mut self, pibt: &mut Pibt, order: &[u32]) -> Option<Vec<Move>> {
        let node = &mut self.nodes[self.current];
        let forced =
            if std::mem::take(&mut node.is_fresh) { Vec::new() } else { node.untried.pop_front()? };
        if let Some(&agent) = order.iter().find(|&&agent| forced.iter().all(|known| known.0 != agent)) {
            let mut options: Vec<_> = pibt.options(agent, self.positions[agent as usize]).collect();
            options.shuffle(pibt.rng());
            node.untried
                .extend(options.iter().map(|(arc, _)| [&forced[..], &[(agent, arc.vertex)]].concat()));
        }
        Some(forced)
    }
}

/// Times the moves that lead to the current node, and after them `last`.
fn schedule(pibt: &Pibt, mut tree: Tree, last: &[Hop]) -> Vec<Path> {
    let ancestors = std::iter::successors(Some(tree.current), |&node| Some(tree.nodes[node].parent));
    let rounds: Vec<usize> = ancestors.take_while(|&node| node != 0).collect();
    let mut at: Vec<Vertex> = pibt.agents.iter().map(|agent| agent.start).collect();
    let (mut schedule, mut hops) = (Schedule::new(pibt), Vec::new());
    // Swept robots have moved one at a time all along, so a stalled search's wandering can be cut too.
    let is_trimmed = pibt.graph.spacing() != Spacing::Point && !last.is_empty();
    for (round, node) in (0 as Steps..).zip(rounds.into_iter().rev()) {
        for (robot, flip) in std::mem::take(&mut tree.nodes[node].flips) {
            let hop = Hop { robot, from: at[robot as usize], to: at[robot as usize] ^ flip };
            at[robot as usize] = hop.to;
            if is_trimmed { hops.push(hop) } else { schedule.add(hop, Some(round)) }
        }
    }
    if !last.is_empty() {
        hops.extend(last);
        without_round_trips(pibt.graph, at.len(), &hops).into_iter().for_each(|hop| schedule.add(hop, None));
    }
    schedule.paths
}
