//! Unlabeled routing: any robot to any slot, which gives a balanced configuration.
//!
//! A maximum flow from robots to slots is found with as little on each edge as will do. Then every
//! robot follows whatever flow is left where it stands, so that a long way becomes a relay.

use hplan_search::{Budget, Failure};
use hplan_world::{Arc, Graph, Link, Steps, UNREACHABLE, Vertex, breadth_first};

use super::Move;

const VACANT: u32 = u32::MAX;

struct Flow<'a> {
    graph: &'a Graph,
    /// By edge, from its lower vertex to its higher.
    along: Vec<i32>,
    capacity: i32,
    /// The slots that nobody is bound for, among the roadmap's vertices.
    is_open: Vec<bool>,
}

/// Brings every robot from its place in `positions` to a vertex for which `is_slot` holds. It fails
/// as impossible if some are cut off from the slots.
pub(super) fn balance(
    graph: &Graph,
    is_slot: &[bool],
    positions: &mut [Vertex],
    budget: &mut Budget,
) -> Result<Vec<Move>, Failure> {
    let mut flow =
        Flow { graph, along: vec![0; graph.place_limit() / 2], capacity: 1, is_open: is_slot.to_vec() };
    let mut homeless = positions.to_vec();
    homeless.retain(|&vertex| !std::mem::take(&mut flow.is_open[vertex as usize]));
    let mut depth = 1;
    while !homeless.is_empty() {
        budget.spend(is_slot.len() as u64)?;
        if let Some(levels) = flow.levels(&homeless, depth) {
            flow.saturate(levels, &mut homeless);
            depth += 1 + depth.min(is_slot.len() as Steps) / 4;
        } else if flow.capacity as usize > positions.len() {
            return Err(Failure::Impossible);
        } else {
            (flow.capacity, depth) = (flow.capacity + 1 + flow.capacity / 2, 1);
        }
    }
    flow.follow(positions, budget)
}

impl Flow<'_> {
    fn amount(&self, from: Vertex, arc: &Arc) -> i32 {
        self.along[arc.place.index() / 2] * if from < arc.vertex { 1 } else { -1 }
    }

    fn add(&mut self, from: Vertex, arc: &Arc, amount: i32) {
        self.along[arc.place.index() / 2] += if from < arc.vertex { amount } else { -amount };
    }

    fn has_room(&self, from: Vertex, arc: &Arc) -> bool {
        (arc.vertex as usize) < self.is_open.len() && self.amount(from, arc) < self.capacity
    }

    /// Distances from `sources` up to `depth` or the nearest open slot, if there is a way to one.
    fn levels(&self, sources: &[Vertex], depth: Steps) -> Option<Vec<Steps>> {
        let (mut levels, mut found) = (vec![UNREACHABLE; self.is_open.len()], false);
        let next = |from| {
            self.graph.outgoing(from).iter().filter(move |arc| self.has_room(from, arc)).map(|arc| arc.vertex)
        };
        breadth_first(
            &mut levels,
            sources.iter().map(|&vertex| Link { vertex, steps: 0 }),
            next,
            |vertex, level| {
                found |= self.is_open[vertex as usize];
                !found || level < depth
            },
        );
        found.then_some(levels)
    }

    /// Sends as many of `sources` to open slots as can go there by rising levels (Dinic's algorithm).
    fn saturate(&mut self, mut levels: Vec<Steps>, sources: &mut Vec<Vertex>) {
        let (graph, mut way) = (self.graph, Vec::<(Vertex, &Arc)>::new());
        sources.retain(|&source| {
            let mut at = source;
            while !std::mem::take(&mut self.is_open[at as usize]) {
                let onward = graph.outgoing(at).iter().filter(|arc| {
                    self.has_room(at, arc) && levels[arc.vertex as usize] == levels[at as usize] + 1
                });
                let rank = |arc: &&Arc| (!self.is_open[arc.vertex as usize], self.amount(at, arc));
                if let Some(arc) = onward.min_by_key(rank) {
                    way.push((std::mem::replace(&mut at, arc.vertex), arc));
                    continue;
                }
                levels[at as usize] = UNREACHABLE;
                let Some((before, _)) = way.pop() else { return true };
                at = before;
            }
            way.drain(..).for_each(|(from, arc)| self.add(from, arc, 1));
            false
        });
    }

    /// Spends the flow in rounds, in each of which a robot moves once at most.
    fn follow(mut self, positions: &mut [Vertex], budget: &mut Budget) -> Result<Vec<Move>, Failure> {
        let (graph, mut moves) = (self.graph, Vec::new());
        let mut occupant = vec![VACANT; self.is_open.len()];
        (0..).zip(&*positions).for_each(|(robot, &vertex)| occupant[vertex as usize] = robot);
        let (mut last_turn, mut chain) = (vec![0; positions.len()], Vec::<(u32, &Arc)>::new());
        for round in 1.. {
            budget.spend(positions.len() as u64)?;
            let mut is_over = true;
            for first in 0..positions.len() as u32 {
                // Whoever stands in the way has flow to follow too, and goes first.
                let mut robot = first;
                while robot != VACANT && std::mem::replace(&mut last_turn[robot as usize], round) < round {
                    let at = positions[robot as usize];
                    let onward = graph.outgoing(at).iter().filter(|arc| self.amount(at, arc) > 0);
                    let rank = |arc: &&Arc| (occupant[arc.vertex as usize] == VACANT, self.amount(at, arc));
                    let Some(arc) = onward.max_by_key(rank) else { break };
                    chain.push((robot, arc));
                    (robot, is_over) = (occupant[arc.vertex as usize], false);
                }
                if robot == VACANT {
                    for (robot, arc) in chain.drain(..).rev() {
                        let from = std::mem::replace(&mut positions[robot as usize], arc.vertex);
                        self.add(from, arc, -1);
                        (occupant[from as usize], occupant[arc.vertex as usize]) = (VACANT, robot);
                        moves.push(Move { robot, to: arc.vertex });
                    }
                }
                // A ring of robots that would each take the next one's place may as well stay.
                for (robot, arc) in chain.drain(..).skip_while(|link| link.0 != robot) {
                    self.add(positions[robot as usize], arc, -1);
                }
            }
            if is_over {
                break;
            }
        }
        Ok(moves)
    }
}
