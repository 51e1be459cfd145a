//! Safe interval path planning (Phillips and Likhachev 2011) with generalized conflicts: the
//! paper's SIPP/C, in which edges have safe intervals too.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::hash_map::Entry;

use hplan_world::{Graph, Link, Spacing, Steps, UNREACHABLE, Vertex};
use rustc_hash::FxHashMap;

use crate::agent::{Agent, Path};
use crate::budget::{Budget, Failure};
use crate::timetable::{FOREVER, Timetable};

const NO_PARENT: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Node {
    vertex: Vertex,
    arrival: Steps,
    /// The last step of the safe interval, which also names the interval.
    safe_until: Steps,
    parent: u32,
}

/// Finds one robot's cheapest path among reserved ones. It keeps its memory between searches.
#[derive(Default)]
pub struct Sipp {
    nodes: Vec<Node>,
    /// (least cost, steps to go, tie-break, node)
    open: BinaryHeap<Reverse<(Steps, Steps, u32, u32)>>,
    earliest: FxHashMap<(Vertex, Steps), Steps>,
    salt: u32,
}

impl Sipp {
    /// The cheapest path of `agent` that costs at most `limit`. Among equally cheap ones, it
    /// picks differently at each call.
    pub fn plan(
        &mut self,
        graph: &Graph,
        table: &Timetable,
        agent: &Agent,
        limit: Steps,
        budget: &mut Budget,
    ) -> Result<Path, Failure> {
        let target = &*agent.target;
        let rest_cost = |end: &Link| match target.is_exit(end.vertex) {
            true => Some(end.steps),
            false => Some(table.rest_from(agent, end.vertex)? + end.steps),
        };
        // A swept robot takes its exit for the step in which it leaves.
        let leaving = Steps::from(graph.spacing() != Spacing::Point);
        let floor = target.ends().iter().filter_map(rest_cost).min().ok_or(Failure::Impossible)?;
        let mut limit = limit.min(FOREVER);
        self.nodes.clear();
        self.open.clear();
        self.earliest.clear();
        self.salt = self.salt.wrapping_mul(0x9E37_79B9).wrapping_add(0x7F4A_7C15);
        // The robot is at its start, whatever the table says: its own approach is reserved there.
        let next = agent.start_step + 1;
        let stay = table.safe_intervals(agent.start, next).next().filter(|&(from, _)| from <= next);
        let safe_until = stay.map_or(agent.start_step, |(_, to)| to);
        let first = Node { vertex: agent.start, arrival: agent.start_step, safe_until, parent: NO_PARENT };
        self.push(first, target.to_go(agent.start), floor, limit);
        let mut best = None;
        while let Some(Reverse((least, _, _, index))) = self.open.pop() {
            let node = self.nodes[index as usize];
            if least > limit {
                break;
            }
            if self.earliest[&(node.vertex, node.safe_until)] < node.arrival {
                continue;
            }
            budget.spend(1)?;
            let finish = target.finish(node.vertex).filter(|_| {
                node.safe_until == FOREVER
                    || (node.safe_until >= node.arrival + leaving && target.is_exit(node.vertex))
            });
            if let Some(cost) = finish.map(|steps| node.arrival + steps).filter(|&cost| cost <= limit) {
                best = Some(index);
                if cost <= least {
                    break;
                }
                limit = cost - 1;
            }
            for arc in graph.outgoing(node.vertex) {
                let to_go = target.to_go(arc.vertex);
                for (from, to) in table.safe_intervals(arc.vertex, node.arrival + 1) {
                    if from > node.safe_until + 1 {
                        break;
                    }
                    let departure = table.next_free(arc.place, node.arrival.max(from.saturating_sub(1)));
                    if departure <= node.safe_until && departure < to {
                        let reached = Node {
                            vertex: arc.vertex,
                            arrival: departure + 1,
                            safe_until: to,
                            parent: index,
                        };
                        self.push(reached, to_go, floor, limit);
                    }
                }
            }
        }
        best.map(|index| self.path_to(index)).ok_or(Failure::Impossible)
    }

    fn push(&mut self, node: Node, to_go: Steps, floor: Steps, limit: Steps) {
        if to_go == UNREACHABLE || node.arrival + to_go > limit {
            return;
        }
        match self.earliest.entry((node.vertex, node.safe_until)) {
            Entry::Occupied(known) if *known.get() <= node.arrival => return,
            entry => entry.insert_entry(node.arrival),
        };
        let tie_break = (node.vertex ^ self.salt).wrapping_mul(0x85EB_CA6B);
        self.open.push(Reverse((floor.max(node.arrival + to_go), to_go, tie_break, self.nodes.len() as u32)));
        self.nodes.push(node);
    }

    fn path_to(&self, last: u32) -> Path {
        let mut node = self.nodes[last as usize];
        let mut path = vec![node.vertex];
        while node.parent != NO_PARENT {
            let parent = self.nodes[node.parent as usize];
            path.extend(std::iter::repeat_n(parent.vertex, (node.arrival - parent.arrival) as usize));
            node = parent;
        }
        path.reverse();
        path
    }
}
