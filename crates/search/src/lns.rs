//! Anytime large neighbourhood search (Li et al. 2021): replan a few robots at a time with SIPP,
//! and keep the result if it is better.

use hplan_world::{Graph, Steps, UNREACHABLE};
use rand::Rng as _;
use rand::seq::{IndexedRandom, SliceRandom};

use crate::Rng;
use crate::agent::{Agent, Path};
use crate::budget::{Budget, Failure};
use crate::conflict::in_the_way;
use crate::sipp::Sipp;
use crate::timetable::Timetable;

const LARGEST_NEIGHBOURHOOD: usize = 8;
/// Fruitless tries for each delayed robot after which the plan is taken to be good enough.
const PATIENCE: usize = 12;

/// What [`improve`] lowers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Objective {
    /// The sum of costs.
    SumOfCosts,
    /// The highest costs before the rest: the sum of their cubes, which unlike the makespan
    /// itself rewards every step towards a lower one.
    Makespan,
}

impl Objective {
    fn weigh(self, cost: Steps) -> f64 {
        match self {
            Self::SumOfCosts => f64::from(cost),
            Self::Makespan => f64::from(cost).powi(3),
        }
    }

    /// The highest cost that weighs no more than `weight`, or a little more.
    fn highest_cost(self, weight: f64) -> Steps {
        match self {
            Self::SumOfCosts => weight as Steps,
            Self::Makespan => (weight.cbrt() + 1e-6) as Steps,
        }
    }
}

struct Search<'a> {
    graph: &'a Graph,
    fixed: &'a Timetable,
    agents: &'a [Agent],
    objective: Objective,
    table: Timetable,
    /// Each agent's cost if it were alone.
    least: Vec<Steps>,
    sipp: Sipp,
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
    let mut search = Search {
        graph,
        fixed,
        agents,
        objective,
        table: fixed.clone(),
        least: Vec::new(),
        sipp: Sipp::default(),
    };
    // Running out of budget is how an anytime search ends.
    let _ = search.run(paths, rng, budget);
}

impl Search<'_> {
    fn run(&mut self, paths: &mut [Path], rng: &mut Rng, budget: &mut Budget) -> Result<(), Failure> {
        let agents = self.agents;
        for (index, (agent, path)) in agents.iter().zip(&*paths).enumerate() {
            self.table.insert_agent(self.graph, index, agent, path);
            let least = match self.sipp.plan(self.graph, self.fixed, agent, agent.cost(path), budget) {
                Ok(alone) => agent.cost(&alone),
                Err(Failure::Impossible) => agent.cost(path),
                Err(failure) => return Err(failure),
            };
            self.least.push(least);
        }
        let mut fruitless = 0;
        loop {
            let delayed: Vec<usize> =
                (0..agents.len()).filter(|&i| agents[i].cost(&paths[i]) > self.least[i]).collect();
            let Some(&seed) = delayed.choose(rng).filter(|_| fruitless < PATIENCE * delayed.len()) else {
                return Ok(());
            };
            let group = self.neighbourhood(seed, rng, budget)?;
            fruitless = if self.replan(&group, paths, budget)? { 0 } else { fruitless + 1 };
        }
    }

    /// `seed`, some of those in the way of a path it would take alone, and some chosen at random.
    fn neighbourhood(
        &mut self,
        seed: usize,
        rng: &mut Rng,
        budget: &mut Budget,
    ) -> Result<Vec<usize>, Failure> {
        let agent = &self.agents[seed];
        let alone = self.sipp.plan(self.graph, self.fixed, agent, UNREACHABLE, budget)?;
        let mut others = in_the_way(self.graph, &self.table, agent.start_step, &alone);
        others.shuffle(rng);
        let size = rng.random_range(1..=LARGEST_NEIGHBOURHOOD);
        others.extend((0..rng.random_range(0..size)).map(|_| rng.random_range(0..self.agents.len())));
        let mut group = vec![seed];
        for other in others {
            if group.len() < size && !group.contains(&other) {
                group.push(other);
            }
        }
        if rng.random_bool(0.3) {
            group.shuffle(rng);
        }
        Ok(group)
    }

    /// Plans `group` again, in order, and says whether that was an improvement.
    fn replan(&mut self, group: &[usize], paths: &mut [Path], budget: &mut Budget) -> Result<bool, Failure> {
        let (graph, agents, objective) = (self.graph, self.agents, self.objective);
        let excess = |index: usize, path: &Path, least: &[Steps]| {
            objective.weigh(agents[index].cost(path)) - objective.weigh(least[index])
        };
        let mut allowance: f64 = group.iter().map(|&index| excess(index, &paths[index], &self.least)).sum();
        for &index in group {
            budget.spend(paths[index].len() as u64)?;
            self.table.remove(graph, index, &paths[index]);
            self.table.hold_start(graph, index, &agents[index]);
        }
        let mut fresh: Vec<Path> = Vec::new();
        for &index in group {
            self.table.remove(graph, index, &[agents[index].start]);
            let limit = objective.highest_cost(objective.weigh(self.least[index]) + allowance - 0.5);
            let path = match self.sipp.plan(graph, &self.table, &agents[index], limit, budget) {
                Ok(path) => path,
                Err(Failure::Impossible) => break,
                Err(failure) => return Err(failure),
            };
            allowance -= excess(index, &path, &self.least);
            self.table.insert_agent(graph, index, &agents[index], &path);
            fresh.push(path);
        }
        if fresh.len() == group.len() && allowance > 0.0 {
            group.iter().zip(fresh).for_each(|(&index, path)| paths[index] = path);
            return Ok(true);
        }
        for (position, &index) in group.iter().enumerate() {
            let start = [agents[index].start];
            self.table.remove(graph, index, fresh.get(position).map_or(&start, |path| &path[..]));
            self.table.insert_agent(graph, index, &agents[index], &paths[index]);
        }
        Ok(false)
    }
}
