//! Multi-constraint CBS (Li et al. 2019): the least sum of costs for robots of any sizes. It differs
//! from ECBS in how it splits a conflict, which one it splits, and its heuristic.

mod cover;
mod mdd;
mod split;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::rc::Rc;

use hplan_world::{Graph, Steps};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::agent::{Agent, Path};
use crate::budget::{Budget, Failure};
use crate::conflict::{Constraint, meetings};
use crate::ecbs::{Node, Search};
use crate::focal::Bound;
use crate::timetable::Timetable;
use cover::Dilemma;
use mdd::Mdd;
use split::{Split, Splitter};

/// The actions and constraints that are remembered, at 8 to 16 bytes each, before all are forgotten.
const MAX_REMEMBERED: usize = 8_000_000;

/// How a conflict is split.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Branching {
    /// Plain CBS: one constraint for each robot.
    Single,
    /// ASYM: one robot is kept off its place, or the other off all that conflict with it.
    Asymmetric,
    /// SYM: one or the other is kept from covering a point of their overlap.
    Symmetric,
    /// MAX-d: the constraints that raise the cheaper child's cost most.
    MaxWeight {
        /// How many steps above a robot's cost it looks ahead.
        depth: Steps,
    },
}

/// A variant of MC-CBS. The default is MAX-2 with the heuristic.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct McCbs {
    /// How a conflict is split.
    pub branching: Branching,
    /// Whether the weighted conflict graph raises each node's lower bound.
    pub heuristic: bool,
}

impl Default for McCbs {
    fn default() -> Self {
        Self { branching: Branching::MaxWeight { depth: 2 }, heuristic: true }
    }
}

/// What an optimal search has shown, whether or not it ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Proof {
    /// No plan has a lower sum of costs.
    pub lower_bound: u64,
    /// The nodes of the constraint tree that were split.
    pub expanded: u64,
}

/// A node of the constraint tree: one agent's new constraints, and its parent's number.
struct Branch {
    parent: usize,
    agent: usize,
    constraints: Box<[Constraint]>,
    node: Node,
}

/// An agent, and the branch that last constrained it; 0 is the root.
type Version = (usize, usize);

/// All that two paths' conflicts come to.
struct Dispute {
    agents: [usize; 2],
    best: Split,
    dilemmas: Vec<Dilemma>,
}

struct Tree<'a> {
    variant: McCbs,
    graph: &'a Graph,
    agents: &'a [Agent],
    branches: Vec<Branch>,
    mdds: FxHashMap<Version, Rc<Mdd>>,
    disputes: FxHashMap<[Version; 2], Rc<Dispute>>,
    remembered: usize,
}

impl McCbs {
    /// Paths with the least sum of costs, for agents that start at step 0 and have one goal each.
    /// It often cannot prove a problem impossible, and runs out of budget instead.
    pub fn solve(
        self,
        graph: &Graph,
        agents: &[Agent],
        budget: &mut Budget,
    ) -> (Result<Vec<Path>, Failure>, Proof) {
        let is_plain =
            |agent: &Agent| matches!(agent.target.ends(), [end] if end.steps == 0 && agent.start_step == 0);
        assert!(agents.iter().all(is_plain), "MC-CBS takes one goal each, from step 0");
        let (branches, mdds, disputes) = Default::default();
        let mut tree = Tree { variant: self, graph, agents, branches, mdds, disputes, remembered: 0 };
        let lower_bound = agents.iter().map(|agent| u64::from(agent.target.to_go(agent.start))).sum();
        let mut proof = Proof { lower_bound, expanded: 0 };
        (tree.search(&mut proof, budget), proof)
    }
}

impl Tree<'_> {
    fn search(&mut self, proof: &mut Proof, budget: &mut Budget) -> Result<Vec<Path>, Failure> {
        let free = Timetable::new(self.graph);
        let mut low_level = Search::new(self.graph, &free, self.agents, Bound::factor(1.0));
        let root = low_level.root(budget)?;
        // (lower bound, conflicts, number), and whether the bound has had the heuristic.
        let mut open = BinaryHeap::from([(Reverse((low_level.cost(&root), 0)), 0, false)]);
        self.branches.push(Branch { parent: 0, agent: usize::MAX, constraints: Box::default(), node: root });
        while let Some((Reverse((bound, conflicts)), index, is_estimated)) = open.pop() {
            proof.lower_bound = bound;
            budget.spend(self.agents.len() as u64)?;
            let disputes = self.disputes(index, budget)?;
            let Some(chosen) = disputes.iter().max_by_key(|dispute| dispute.best.merit()) else {
                return Ok(self.branches[index].node.plans.iter().map(|plan| plan.0.clone()).collect());
            };
            if self.variant.heuristic && !is_estimated {
                let dilemmas: Vec<Dilemma> = disputes.iter().flat_map(|d| &d.dilemmas).copied().collect();
                let least = low_level.cost(&self.branches[index].node)
                    + cover::least_rise(self.agents.len(), &dilemmas);
                if least > bound {
                    open.push((Reverse((least, conflicts)), index, true));
                    continue;
                }
            }
            proof.expanded += 1;
            let node = std::mem::take(&mut self.branches[index].node);
            low_level.show(&node);
            for (agent, added) in chosen.agents.into_iter().zip(&chosen.best.constraints) {
                let mut constraints = self.constraints((agent, index));
                constraints.extend(added);
                let child = match low_level.child(&node, agent, &constraints, budget) {
                    Err(Failure::Impossible) => continue,
                    child => child?,
                };
                let key = Reverse((bound.max(low_level.cost(&child)), child.conflicts.len()));
                open.push((key, self.branches.len(), false));
                self.branches.push(Branch {
                    parent: index,
                    agent,
                    constraints: added[..].into(),
                    node: child,
                });
            }
        }
        Err(Failure::Impossible)
    }

    /// The branches from `index` up that constrain `agent`.
    fn lineage(&self, (agent, index): Version) -> impl Iterator<Item = usize> {
        let ancestry =
            std::iter::successors(Some(index), |&index| (index > 0).then(|| self.branches[index].parent));
        ancestry.filter(move |&index| self.branches[index].agent == agent)
    }

    fn constraints(&self, version: Version) -> FxHashSet<Constraint> {
        self.lineage(version).flat_map(|index| &self.branches[index].constraints).copied().collect()
    }

    /// One for each pair of agents in conflict at a node.
    fn disputes(&mut self, index: usize, budget: &mut Budget) -> Result<Vec<Rc<Dispute>>, Failure> {
        if self.remembered > MAX_REMEMBERED {
            (self.mdds, self.disputes, self.remembered) = Default::default();
        }
        let mut disputes = Vec::new();
        for [(a, _), (b, _)] in self.branches[index].node.conflicts.clone() {
            let versions =
                [a.min(b), a.max(b)].map(|agent| (agent, self.lineage((agent, index)).next().unwrap_or(0)));
            if !self.disputes.contains_key(&versions) {
                let dispute = self.weigh(index, versions, budget)?;
                self.remembered += dispute.best.constraints.iter().map(Vec::len).sum::<usize>() + 16;
                self.disputes.insert(versions, Rc::new(dispute));
            }
            disputes.push(self.disputes[&versions].clone());
        }
        Ok(disputes)
    }

    fn weigh(
        &mut self,
        index: usize,
        versions: [Version; 2],
        budget: &mut Budget,
    ) -> Result<Dispute, Failure> {
        let agents = versions.map(|version| version.0);
        let plans = agents.map(|agent| self.branches[index].node.plans[agent].clone());
        let pair = [0, 1].map(|side| (&self.agents[agents[side]], &plans[side].0[..]));
        let depth = if let Branching::MaxWeight { depth } = self.variant.branching { depth } else { 0 };
        for (version, own) in versions.into_iter().zip(pair) {
            if !self.mdds.contains_key(&version) {
                let mdd = Mdd::new(self.graph, own, &self.constraints(version), depth, budget)?;
                self.remembered += mdd.size;
                self.mdds.insert(version, Rc::new(mdd));
            }
        }
        let (graph, mdds, mut splits) =
            (self.graph, versions.map(|version| &*self.mdds[&version]), Vec::new());
        for meeting in meetings(graph, pair) {
            budget.spend(graph.conflicts(meeting.places[0]).len() as u64)?;
            splits.extend(Splitter { graph, mdds, meeting }.splits(self.variant.branching));
        }
        let mut weights: Vec<[Steps; 2]> =
            splits.iter().map(|split| split.weights).filter(|w| !w.contains(&0)).collect();
        weights.sort_unstable_by_key(|&weights| Reverse(weights));
        weights.dedup_by(|later, kept| later[1] <= kept[1]);
        let dilemmas =
            weights.iter().map(|weights| [0, 1].map(|side| (agents[side], weights[side]))).collect();
        let best = splits.into_iter().max_by_key(Split::merit).expect("the two paths conflict");
        Ok(Dispute { agents, best, dilemmas })
    }
}
