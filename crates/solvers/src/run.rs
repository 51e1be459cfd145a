//! What every solver is handed: the instance, the clock, and someone to tell of its progress.

use std::sync::atomic::Ordering;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use hplan_search::{Agent, Budget, Failure, Objective, Path, Rng, Scratch, Target, Timetable, lacam};
use hplan_world::{Stats, Steps};
use rand::SeedableRng;
use rayon::prelude::*;

use crate::Unsolved;
use crate::instance::Instance;
use crate::options::Options;
use crate::solution::{arrival, stats_of};

const PROBE_WORK: u64 = 200_000;

/// The best plan so far, in steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// Wall time since [`Options::began`].
    pub elapsed: Duration,
    /// The steps that robots take to arrive, added up.
    pub sum_of_costs: u64,
    /// The sum of costs if each robot were alone.
    pub cost_bound: u64,
    /// The step at which the last robot arrives.
    pub makespan: u64,
    /// The makespan if each robot were alone.
    pub makespan_bound: u64,
}

impl Progress {
    #[doc(hidden)]
    pub fn new(elapsed: Duration, stats: &Stats) -> Self {
        let Stats { sum_of_costs, cost_bound, makespan, makespan_bound, .. } = *stats;
        Self { elapsed, sum_of_costs, cost_bound, makespan, makespan_bound }
    }
}

/// Lower is better: the objective, and then the other one.
pub(crate) type Score = (u64, u64);

pub(crate) fn score(objective: Objective, costs: impl Iterator<Item = Steps>) -> Score {
    let (sum, highest) =
        costs.fold((0, 0), |(sum, highest), cost| (sum + u64::from(cost), cost.max(highest)));
    if objective == Objective::Makespan { (highest.into(), sum) } else { (sum, highest.into()) }
}

pub(crate) struct Run<'a> {
    pub(crate) instance: &'a Instance<'a>,
    pub(crate) options: &'a Options,
    progress: &'a (dyn Fn(Progress) + Sync),
    least_costs: OnceLock<Vec<Steps>>,
}

impl<'a> Run<'a> {
    pub(crate) fn new(
        instance: &'a Instance,
        options: &'a Options,
        progress: &'a (dyn Fn(Progress) + Sync),
    ) -> Self {
        Self { instance, options, progress, least_costs: OnceLock::new() }
    }

    pub(crate) fn rng(&self) -> Rng {
        Rng::seed_from_u64(self.options.seed)
    }

    /// The time left for a first plan. It ends early on an interrupt.
    pub(crate) fn budget(&self) -> Budget {
        self.budget_until(self.options.first_plan_limit())
    }

    /// The time left for improving a plan.
    pub(crate) fn improvement_budget(&self) -> Budget {
        self.budget_until(self.options.improvement_limit())
    }

    fn budget_until(&self, limit: Duration) -> Budget {
        let deadline = self.options.began.checked_add(limit);
        Budget::work(u64::MAX).until(deadline).unless(self.options.interrupt.clone())
    }

    /// The wall time left for improving a plan.
    pub(crate) fn improvement_time(&self) -> Duration {
        self.options.improvement_limit().saturating_sub(self.options.began.elapsed())
    }

    /// Every robot with its distances to its goal.
    pub(crate) fn agents(&self) -> Result<Vec<Agent>, Failure> {
        let (goals, vertices) = (self.instance.grouped_goals(), self.instance.graph.points().len() as u64);
        let targets = |(budget, scratch): &mut (Budget, Scratch), group: &Vec<usize>| {
            budget.spend(vertices).map(|()| goals.targets(group, None, scratch))
        };
        let groups = goals.groups().par_iter().map_init(|| (self.budget(), Scratch::default()), targets);
        let targets = groups.collect::<Result<Vec<_>, _>>()?.into_iter().flatten();
        let mut targets: Vec<_> = goals.groups().iter().flatten().zip(targets).collect();
        targets.sort_unstable_by_key(|&(robot, _)| robot);
        let Instance { problem, starts, goals, .. } = self.instance;
        let agent = |(&robot, target): (&usize, Target)| {
            let exits = Vec::from_iter(problem.tasks()[robot].leaves.then_some(goals[robot]));
            Agent { start: starts[robot], start_step: 0, target: Arc::new(target.with_exits(exits)) }
        };
        let agents: Vec<Agent> = targets.into_iter().map(agent).collect();
        self.least_costs.get_or_init(|| agents.iter().map(|agent| agent.target.to_go(agent.start)).collect());
        Ok(agents)
    }

    /// Conflict-based searches seldom find out that there is no plan. On a small problem LaCAM does at once.
    pub(crate) fn probe(&self, agents: &[Agent]) -> Result<(), Failure> {
        let (graph, budget) = (&self.instance.graph, &mut self.budget().at_most(PROBE_WORK));
        match lacam(graph, &Timetable::new(graph), agents, &mut self.rng(), budget) {
            Err(Failure::Impossible) => Err(Failure::Impossible),
            _ => Ok(()),
        }
    }

    /// Each robot's cost if it were alone.
    pub(crate) fn least_costs(&self) -> &[Steps] {
        self.least_costs.get_or_init(|| self.instance.problem.shortest_costs())
    }

    /// Tells the caller of a plan.
    pub(crate) fn report(&self, paths: &[Path]) {
        (self.progress)(Progress::new(self.options.began.elapsed(), &stats_of(paths, self.least_costs())));
    }

    /// How good a plan is by the caller's objective.
    pub(crate) fn rate(&self, paths: &[Path]) -> Score {
        score(self.options.objective, paths.iter().map(|path| arrival(path)))
    }

    pub(crate) fn explain(&self, failure: Failure) -> Unsolved {
        match failure {
            Failure::Impossible => Unsolved::Impossible,
            Failure::OutOfBudget if self.options.interrupt.load(Ordering::Relaxed) => Unsolved::Interrupted,
            Failure::OutOfBudget => Unsolved::OutOfTime,
        }
    }
}
