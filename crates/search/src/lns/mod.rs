//! Anytime large neighbourhood search (Li et al. 2021): replan a few robots at a time with SIPP,
//! and keep the result if it is better.

mod neighbourhood;
mod objective;
mod tactics;
mod whereabouts;

use hplan_world::{Graph, Steps, Vertex};
use rand::Rng as _;

use crate::Rng;
use crate::agent::{Agent, Path};
use crate::budget::{Budget, Failure};
use crate::occupancy::Occupancy;
use crate::sipp::Sipp;
use crate::timetable::Timetable;
pub use objective::Objective;
use objective::Scale;
use tactics::Tactics;
use whereabouts::Whereabouts;

/// Fruitless tries for each delayed robot after which [`improve`] takes a plan to be good enough.
const PATIENCE: usize = 40;

/// Paths for some agents, by their numbers.
pub type Change = Vec<(usize, Path)>;

/// A valid plan that can be changed a few robots at a time.
#[derive(Clone)]
pub struct Lns<'a> {
    graph: &'a Graph,
    agents: &'a [Agent],
    scale: Scale,
    paths: Vec<Path>,
    costs: Vec<Steps>,
    /// Each agent's cost if it were alone.
    least: Vec<Steps>,
    /// How many cost more than that.
    delayed: usize,
    table: Occupancy,
    whereabouts: Whereabouts,
    tactics: Tactics,
    sipp: Sipp,
}

/// An agent to replan, which keeps its path up to index `kept`.
#[derive(Clone, Copy)]
struct Member {
    index: usize,
    kept: usize,
}

/// Improves `paths`, which avoid `fixed` and each other and end at their targets, until the budget
/// is spent or nothing more is found. They stay valid throughout.
pub fn improve(
    graph: &Graph,
    fixed: &Timetable,
    agents: &[Agent],
    paths: &mut [Path],
    objective: Objective,
    rng: &mut Rng,
    budget: &mut Budget,
) {
    improve_among(
        graph,
        Occupancy::new(graph, fixed, first_step(agents)),
        agents,
        paths,
        objective,
        rng,
        budget,
    )
}

fn first_step(agents: &[Agent]) -> Steps {
    agents.iter().map(|agent| agent.start_step).min().unwrap_or(0)
}

/// [`improve`], with another kind of table.
pub fn improve_among(
    graph: &Graph,
    fixed: Occupancy,
    agents: &[Agent],
    paths: &mut [Path],
    objective: Objective,
    rng: &mut Rng,
    budget: &mut Budget,
) {
    // Running out of budget is how an anytime search ends.
    let Ok(mut search) = Lns::among(graph, fixed, agents, paths.to_vec(), objective, budget) else { return };
    let mut fruitless = 0;
    while fruitless < PATIENCE * search.delayed {
        let Ok(undo) = search.attempt(None, rng, budget) else { break };
        fruitless = if undo.is_some() { 0 } else { fruitless + 1 };
    }
    paths.swap_with_slice(&mut search.paths);
}

impl<'a> Lns<'a> {
    /// Starts from `paths`, which avoid `fixed` and each other and end at their targets.
    pub fn new(
        graph: &'a Graph,
        fixed: &Timetable,
        agents: &'a [Agent],
        paths: Vec<Path>,
        objective: Objective,
        budget: &mut Budget,
    ) -> Result<Self, Failure> {
        Self::among(graph, Occupancy::new(graph, fixed, first_step(agents)), agents, paths, objective, budget)
    }

    fn among(
        graph: &'a Graph,
        table: Occupancy,
        agents: &'a [Agent],
        paths: Vec<Path>,
        objective: Objective,
        budget: &mut Budget,
    ) -> Result<Self, Failure> {
        let (first_step, is_free) = (first_step(agents), table.is_empty());
        let mut search = Self {
            graph,
            agents,
            scale: Scale::new(objective),
            costs: agents.iter().zip(&paths).map(|(agent, path)| agent.cost(path)).collect(),
            least: Vec::new(),
            delayed: 0,
            table,
            whereabouts: Whereabouts::new(graph, first_step, agents, &paths),
            tactics: Tactics::default(),
            sipp: Sipp::default(),
            paths,
        };
        for (agent, &cost) in agents.iter().zip(&search.costs) {
            let (target, start) = (&agent.target, (agent.start, agent.start_step));
            let least = match is_free {
                true => Ok(agent.start_step.saturating_add(target.to_go(agent.start))),
                false => search
                    .sipp
                    .plan_from(graph, &search.table, target, start, cost, budget)
                    .map(|p| agent.cost(&p)),
            };
            let least = least
                .or_else(|failure| if failure == Failure::Impossible { Ok(cost) } else { Err(failure) })?;
            search.least.push(least.min(cost));
            search.delayed += usize::from(least < cost);
        }
        for index in 0..agents.len() {
            budget.spend(search.paths[index].len() as u64)?;
            search.insert(Member { index, kept: 0 });
        }
        Ok(search)
    }

    /// Every agent's path.
    pub fn paths(&self) -> &[Path] {
        &self.paths
    }

    /// Every agent's cost.
    pub fn costs(&self) -> &[Steps] {
        &self.costs
    }

    /// How many agents cost more than they would alone.
    pub fn delayed(&self) -> usize {
        self.delayed
    }

    /// From now on no path costs more than `makespan`, and those that cost as much are the first
    /// concern.
    pub fn press_on(&mut self, makespan: Steps) {
        self.scale.ceiling = makespan;
    }

    /// Replans one neighbourhood. It keeps the result if that is better or, with a `tolerance`, worse
    /// by no more than so many steps, and then returns the change that undoes it.
    pub fn attempt(
        &mut self,
        tolerance: Option<f64>,
        rng: &mut Rng,
        budget: &mut Budget,
    ) -> Result<Option<Change>, Failure> {
        budget.spend(4)?;
        if self.delayed == 0 {
            return Ok(None);
        }
        let (tactic, before) = (self.tactics.choose(rng), budget.left());
        let group = self.neighbourhood(tactic, rng);
        self.sipp.reseed(rng.random());
        let tolerance =
            tolerance.map_or(-0.5, |steps| steps * self.scale.step_weight(self.costs[group[0].index]));
        let undo = self.replan(&group, tactic.is_eager, tolerance, budget)?;
        let gain = undo.as_ref().map_or(0.0, |undo| self.loss(undo));
        self.tactics.learn(tactic, gain, before - budget.left() + 16);
        Ok(undo)
    }

    /// Makes `change`, which must leave the plan valid, and returns the change that undoes it.
    pub fn apply(&mut self, change: Change) -> Change {
        change.iter().for_each(|&(index, _)| self.remove(Member { index, kept: 0 }));
        let set = |(index, path)| {
            let old = self.set_path(index, path);
            self.insert(Member { index, kept: 0 });
            (index, old)
        };
        change.into_iter().map(set).collect()
    }

    /// Whether `change`, whose paths avoid each other, avoids the rest too and is within `tolerance`.
    pub fn accepts(&mut self, change: &Change, tolerance: f64) -> bool {
        if self.loss(change) > tolerance * self.scale.step_weight(self.costs[change[0].0])
            || change.iter().any(|(i, path)| self.agents[*i].cost(path) > self.scale.ceiling)
        {
            return false;
        }
        change.iter().for_each(|&(index, _)| self.remove(Member { index, kept: 0 }));
        let fits = change.iter().all(|(index, path)| {
            let agent = &self.agents[*index];
            self.table.admits(self.graph, agent.start_step, path, agent.rests_after(path))
        });
        change.iter().for_each(|&(index, _)| self.insert(Member { index, kept: 0 }));
        fits
    }

    /// How much worse `change` would make the plan.
    fn loss(&self, change: &Change) -> f64 {
        let weigh = |cost| self.scale.weigh(cost);
        change
            .iter()
            .map(|(index, path)| weigh(self.agents[*index].cost(path)) - weigh(self.costs[*index]))
            .sum()
    }

    fn set_path(&mut self, index: usize, path: Path) -> Path {
        let agent = &self.agents[index];
        self.delayed -= usize::from(self.costs[index] > self.least[index]);
        self.costs[index] = agent.cost(&path);
        self.delayed += usize::from(self.costs[index] > self.least[index]);
        self.whereabouts.update(index, agent, &path, self.paths[index].len());
        std::mem::replace(&mut self.paths[index], path)
    }

    /// Where and when the part to replan begins.
    fn start_of(&self, Member { index, kept }: Member) -> (Vertex, Steps) {
        (self.paths[index][kept], self.agents[index].start_step + kept as Steps)
    }

    fn insert(&mut self, member: Member) {
        let (step, rest) = (self.start_of(member).1, &self.paths[member.index][member.kept..]);
        self.table.insert(self.graph, step, rest, self.agents[member.index].rests_after(rest));
    }

    fn remove(&mut self, member: Member) {
        let (step, rest) = (self.start_of(member).1, &self.paths[member.index][member.kept..]);
        self.table.remove(self.graph, step, rest, self.agents[member.index].rests_after(rest));
    }

    /// Plans `group` again, in order. If `is_eager`, the first must gain, and the rest may lose
    /// only what has been gained before them, which ends hopeless tries early.
    fn replan(
        &mut self,
        group: &[Member],
        is_eager: bool,
        tolerance: f64,
        budget: &mut Budget,
    ) -> Result<Option<Change>, Failure> {
        let (graph, agents, scale) = (self.graph, self.agents, self.scale);
        let possible_gain = |this: &Self, member: Member| {
            let ((vertex, step), cost) = (this.start_of(member), this.costs[member.index]);
            let least = step.saturating_add(agents[member.index].target.to_go(vertex));
            scale.weigh(cost) - scale.weigh(least.max(this.least[member.index]).min(cost))
        };
        let mut hoped: f64 = group.iter().map(|&member| possible_gain(self, member)).sum();
        budget.spend(group.iter().map(|m| (self.paths[m.index].len() - m.kept) as u64).sum::<u64>() / 2)?;
        for &member in group {
            // What it takes in its first step whatever its path stays reserved, to leave it a chance.
            let (vertex, step) = self.start_of(member);
            self.remove(member);
            self.table.insert(graph, step, &[vertex], false);
        }
        let (mut gained, mut fresh, mut outcome) = (tolerance, Vec::new(), Ok(()));
        for &member in group {
            let (agent, start) = (&agents[member.index], self.start_of(member));
            self.table.remove(graph, start.1, &[start.0], false);
            if outcome.is_err() {
                continue;
            }
            hoped -= possible_gain(self, member);
            let old = scale.weigh(self.costs[member.index]);
            let spare = match (is_eager, fresh.is_empty()) {
                (true, true) => -0.5,
                (true, false) => gained,
                (false, _) => gained + hoped,
            };
            let limit = scale.highest_cost(old + spare);
            outcome =
                self.sipp.plan_from(graph, &self.table, &agent.target, start, limit, budget).map(|rest| {
                    self.table.insert(graph, start.1, &rest, agent.rests_after(&rest));
                    let path = [&self.paths[member.index][..member.kept], &rest].concat();
                    gained += old - scale.weigh(agent.cost(&path));
                    fresh.push(path);
                });
        }
        if outcome.is_ok() && gained >= 0.0 {
            return Ok(Some(
                group.iter().zip(fresh).map(|(m, path)| (m.index, self.set_path(m.index, path))).collect(),
            ));
        }
        for (&member, path) in group.iter().zip(&fresh) {
            let rests = agents[member.index].rests_after(path);
            self.table.remove(graph, self.start_of(member).1, &path[member.kept..], rests);
        }
        group.iter().for_each(|&member| self.insert(member));
        if outcome == Err(Failure::OutOfBudget) { Err(Failure::OutOfBudget) } else { Ok(None) }
    }
}
