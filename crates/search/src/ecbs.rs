//! Enhanced conflict-based search (Barer et al. 2014) with generalized conflicts.

use std::rc::Rc;

use hplan_world::{Graph, Steps, UNREACHABLE, Vertex};
use rustc_hash::FxHashSet;

use crate::agent::{Agent, Path};
use crate::budget::{Budget, Failure};
use crate::conflict::{Constraint, in_the_way, meetings};
use crate::focal::{Bound, FocalQueue, Surroundings};
use crate::timetable::Timetable;

/// Two agents, each with the constraint that would keep it out of the other's way.
type Conflict = [(usize, Constraint); 2];

/// What [`ecbs_legs`] knows of an agent besides its start and target.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Leg<'a> {
    /// The first and last step at which its path may end, if it then leaves the graph.
    pub leaves: Option<[Steps; 2]>,
    /// A path from its start that avoids the fixed reservations. The search begins with it, if it
    /// ends as it should and is within the bound.
    pub known: Option<&'a [Vertex]>,
}

impl<'a> Leg<'a> {
    /// A leg with these fields.
    pub fn new(leaves: Option<[Steps; 2]>, known: Option<&'a [Vertex]>) -> Self {
        Self { leaves, known }
    }
}

#[derive(Clone, Default)]
pub(crate) struct Node {
    /// Each agent's path, and a lower bound on its cost under this node's constraints.
    pub(crate) plans: Vec<Rc<(Path, u64)>>,
    pub(crate) conflicts: Vec<Conflict>,
}

/// A node's constraint, and its parent's number.
type Branch = Option<(usize, Constraint, usize)>;

/// Makes the nodes of a constraint tree.
pub(crate) struct Search<'a> {
    graph: &'a Graph,
    fixed: &'a Timetable,
    agents: &'a [Agent],
    /// One for each agent, or none at all.
    legs: &'a [Leg<'a>],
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
    ecbs_legs(graph, fixed, (agents, &[]), bound, budget)
}

/// [`ecbs`] for agents that pass through a part of a roadmap, each with its [`Leg`]. The bound
/// applies to what each costs from its start step on.
pub fn ecbs_legs(
    graph: &Graph,
    fixed: &Timetable,
    (agents, legs): (&[Agent], &[Leg]),
    bound: Bound,
    budget: &mut Budget,
) -> Result<Vec<Path>, Failure> {
    let mut search = Search { legs, ..Search::new(graph, fixed, agents, bound) };
    let sunk = (0..agents.len()).map(|agent| search.sunk(agent)).sum();
    let mut queue = FocalQueue::new(bound.for_robots(agents.len()).after(sunk));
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

impl<'a> Search<'a> {
    pub(crate) fn new(graph: &'a Graph, fixed: &'a Timetable, agents: &'a [Agent], bound: Bound) -> Self {
        let (shown, others) = (vec![Rc::default(); agents.len()], Timetable::new(graph));
        Self { graph, fixed, agents, legs: &[], bound, shown, others }
    }

    fn sunk(&self, agent: usize) -> u64 {
        self.legs.get(agent).map_or(0, |_| self.agents[agent].start_step.into())
    }

    fn leaves(&self, agent: usize) -> Option<[Steps; 2]> {
        self.legs.get(agent)?.leaves
    }

    /// The last step at which `agent` is on the graph.
    fn present_until(&self, agent: usize, path: &[Vertex]) -> Steps {
        self.leaves(agent).map_or(UNREACHABLE, |_| self.agents[agent].last_step(path))
    }

    fn insert(&mut self, agent: usize, path: &[Vertex]) {
        self.others.insert(self.graph, agent, self.agents[agent].start_step, path);
        if self.leaves(agent).is_some() {
            self.others.vacate(self.graph, agent, path[path.len() - 1], self.present_until(agent, path));
        }
    }

    /// The agent's known path, if the low level could have given it.
    fn known(&self, index: usize) -> Option<(Path, u64)> {
        let (agent, path) = (&self.agents[index], self.legs.get(index)?.known?);
        let [first, last] = self.leaves(index).unwrap_or([0, UNREACHABLE]);
        let floor = agent.target.ends().iter().map(|end| first + end.steps).min()?;
        let least = u64::from(floor.max(agent.start_step.checked_add(agent.target.to_go(agent.start))?));
        let fits = path.first() == Some(&agent.start)
            && (first..=last).contains(&agent.last_step(path))
            && u64::from(agent.cost(path)) <= self.bound.after(self.sunk(index)).above(least);
        fits.then(|| (path.to_vec(), least))
    }

    pub(crate) fn cost(&self, node: &Node) -> u64 {
        self.agents.iter().zip(&node.plans).map(|(agent, plan)| u64::from(agent.cost(&plan.0))).sum()
    }

    fn plan(
        &self,
        agent: usize,
        constraints: &FxHashSet<Constraint>,
        budget: &mut Budget,
    ) -> Result<(Path, u64), Failure> {
        let Self { graph, fixed, others, .. } = self;
        let around = Surroundings { graph, fixed, others, constraints, leaves: self.leaves(agent) };
        around.plan(&self.agents[agent], self.bound.after(self.sunk(agent)), budget)
    }

    pub(crate) fn root(&mut self, budget: &mut Budget) -> Result<Node, Failure> {
        let mut conflicts = Vec::new();
        for (index, agent) in self.agents.iter().enumerate() {
            self.others.hold_start(self.graph, index, agent);
        }
        let mut order: Vec<_> = (0..self.agents.len()).map(|index| (index, self.known(index))).collect();
        order.sort_by_key(|(_, known)| known.is_none());
        for (index, known) in order {
            self.others.remove(self.graph, index, &[self.agents[index].start]);
            let plan = known.map_or_else(|| self.plan(index, &FxHashSet::default(), budget), Ok)?;
            conflicts.extend(self.conflicts_of(index, &plan.0));
            self.insert(index, &plan.0);
            self.shown[index] = Rc::new(plan);
        }
        Ok(Node { plans: self.shown.clone(), conflicts })
    }

    pub(crate) fn show(&mut self, node: &Node) {
        for (index, plan) in node.plans.iter().enumerate() {
            if !Rc::ptr_eq(&self.shown[index], plan) {
                self.others.remove(self.graph, index, &self.shown[index].0);
                self.insert(index, &plan.0);
                self.shown[index] = plan.clone();
            }
        }
    }

    pub(crate) fn child(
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
        self.insert(agent, &old.0);
        child
    }

    /// The first conflict of `path` with each shown path.
    fn conflicts_of(&self, agent: usize, path: &Path) -> Vec<Conflict> {
        let suspects = in_the_way(self.graph, &self.others, self.agents[agent].start_step, path);
        let conflict = |other: usize| {
            let theirs = Some(&self.shown[other].0).filter(|path| !path.is_empty())?;
            let pair = [(&self.agents[agent], &path[..]), (&self.agents[other], &theirs[..])];
            let [own, their] = meetings(self.graph, pair).next()?.core;
            let both_there =
                own.1 <= self.present_until(agent, path) && their.1 <= self.present_until(other, theirs);
            both_there.then_some([(agent, own), (other, their)])
        };
        suspects.into_iter().filter_map(conflict).collect()
    }
}
