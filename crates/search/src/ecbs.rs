//! Enhanced conflict-based search (Barer et al. 2014) with generalized conflicts.

use std::rc::Rc;

use hplan_world::Graph;
use rustc_hash::FxHashSet;

use crate::agent::{Agent, Path};
use crate::budget::{Budget, Failure};
use crate::conflict::{Constraint, first_conflict, in_the_way};
use crate::focal::{Bound, FocalQueue, Surroundings};
use crate::timetable::Timetable;

/// Two agents, each with the constraint that would keep it out of the other's way.
type Conflict = [(usize, Constraint); 2];

#[derive(Clone, Default)]
struct Node {
    /// Each agent's path, and a lower bound on its cost under this node's constraints.
    plans: Vec<Rc<(Path, u64)>>,
    conflicts: Vec<Conflict>,
}

/// A node's constraint, and its parent's number.
type Branch = Option<(usize, Constraint, usize)>;

struct Search<'a> {
    graph: &'a Graph,
    fixed: &'a Timetable,
    agents: &'a [Agent],
    bound: Bound,
    /// The plans of one node at a time, and a table of them.
    shown: Vec<Rc<(Path, u64)>>,
    others: Timetable,
}

/// Paths for all `agents` that avoid `fixed` and each other, with a sum of costs within `bound` of
/// the least. It often cannot prove a problem impossible, and runs out of budget instead.
pub fn ecbs(
    graph: &Graph,
    fixed: &Timetable,
    agents: &[Agent],
    bound: Bound,
    budget: &mut Budget,
) -> Result<Vec<Path>, Failure> {
    let mut search = Search { graph, fixed, agents, bound, shown: Vec::new(), others: Timetable::new(graph) };
    let mut queue = FocalQueue::new(bound.for_robots(agents.len()));
    let mut tree: Vec<(Branch, Node)> = Vec::new();
    let mut fresh = vec![(None, search.root(budget)?)];
    loop {
        for (branch, node) in fresh.drain(..) {
            let cost = search.cost(&node);
            let lower_bound = node.plans.iter().map(|plan| plan.1).sum();
            queue.push(lower_bound, cost, (node.conflicts.len(), cost, tree.len()));
            tree.push((branch, node));
        }
        let ((.., index), _) = queue.pop().ok_or(Failure::Impossible)?;
        let node = std::mem::take(&mut tree[index].1);
        let Some(&conflict) = node.conflicts.iter().min_by_key(|[(_, (_, step)), _]| *step) else {
            return Ok(node.plans.iter().map(|plan| plan.0.clone()).collect());
        };
        budget.spend(agents.len() as u64)?;
        search.show(&node);
        for (agent, constraint) in conflict {
            let branch = Some((agent, constraint, index));
            let ancestry = std::iter::successors(branch, |&(.., parent)| tree[parent].0);
            let constraints = ancestry.filter(|branch| branch.0 == agent).map(|branch| branch.1).collect();
            match search.child(&node, agent, &constraints, budget) {
                Ok(child) => fresh.push((branch, child)),
                Err(Failure::Impossible) => {}
                Err(failure) => return Err(failure),
            }
        }
    }
}

impl Search<'_> {
    fn cost(&self, node: &Node) -> u64 {
        self.agents.iter().zip(&node.plans).map(|(agent, plan)| u64::from(agent.cost(&plan.0))).sum()
    }

    fn plan(
        &self,
        agent: usize,
        constraints: &FxHashSet<Constraint>,
        budget: &mut Budget,
    ) -> Result<(Path, u64), Failure> {
        let Self { graph, fixed, others, .. } = self;
        Surroundings { graph, fixed, others, constraints }.plan(&self.agents[agent], self.bound, budget)
    }

    fn root(&mut self, budget: &mut Budget) -> Result<Node, Failure> {
        let mut conflicts = Vec::new();
        for (index, agent) in self.agents.iter().enumerate() {
            self.others.hold_start(self.graph, index, agent);
        }
        for (index, agent) in self.agents.iter().enumerate() {
            self.others.remove(self.graph, index, &[agent.start]);
            let plan = self.plan(index, &FxHashSet::default(), budget)?;
            conflicts.extend(self.conflicts_of(index, &plan.0));
            self.others.insert(self.graph, index, agent.start_step, &plan.0);
            self.shown.push(Rc::new(plan));
        }
        Ok(Node { plans: self.shown.clone(), conflicts })
    }

    fn show(&mut self, node: &Node) {
        for (index, (shown, plan)) in self.shown.iter_mut().zip(&node.plans).enumerate() {
            if !Rc::ptr_eq(shown, plan) {
                self.others.remove(self.graph, index, &shown.0);
                self.others.insert(self.graph, index, self.agents[index].start_step, &plan.0);
                *shown = plan.clone();
            }
        }
    }

    fn child(
        &mut self,
        parent: &Node,
        agent: usize,
        constraints: &FxHashSet<Constraint>,
        budget: &mut Budget,
    ) -> Result<Node, Failure> {
        let old = &parent.plans[agent];
        self.others.remove(self.graph, agent, &old.0);
        let child = self.plan(agent, constraints, budget).map(|(path, lower_bound)| {
            let mut child = parent.clone();
            child.conflicts.retain(|[a, b]| a.0 != agent && b.0 != agent);
            child.conflicts.extend(self.conflicts_of(agent, &path));
            child.plans[agent] = Rc::new((path, lower_bound.max(old.1)));
            child
        });
        self.others.insert(self.graph, agent, self.agents[agent].start_step, &old.0);
        child
    }

    /// The first conflict of `path` with each shown path.
    fn conflicts_of(&self, agent: usize, path: &Path) -> Vec<Conflict> {
        let suspects = in_the_way(self.graph, &self.others, self.agents[agent].start_step, path);
        let conflict = |other: usize| {
            let theirs = &self.shown.get(other)?.0;
            let pair = [(&self.agents[agent], &path[..]), (&self.agents[other], &theirs[..])];
            first_conflict(self.graph, pair).map(|[own, their]| [(agent, own), (other, their)])
        };
        suspects.into_iter().filter_map(conflict).collect()
    }
}
