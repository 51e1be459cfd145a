//! What every solver is handed: the instance, the clock, and someone to tell of its progress.

use std::sync::atomic::Ordering;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use hplan_search::{Agent, Budget, Failure, Path, Rng, Scratch, Timetable, lacam};
use hplan_world::Steps;
use rand::SeedableRng;
use rayon::prelude::*;

use crate::Unsolved;
use crate::instance::Instance;
use crate::options::Options;
use crate::solution::arrival;

const PROBE_WORK: u64 = 200_000;
const FIRST_PLAN_LIMIT: Duration = Duration::from_secs(60);
const IMPROVEMENT_LIMIT: Duration = Duration::from_secs(10);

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
        self.budget_or(FIRST_PLAN_LIMIT)
    }

    /// The time left for improving a plan.
    pub(crate) fn improvement_budget(&self) -> Budget {
        self.budget_or(IMPROVEMENT_LIMIT)
    }

    fn budget_or(&self, limit: Duration) -> Budget {
        let deadline = self.options.began.checked_add(self.options.time_limit.unwrap_or(limit));
        Budget::work(u64::MAX).until(deadline).unless(self.options.interrupt.clone())
    }

    /// The wall time left for improving a plan.
    pub(crate) fn improvement_time(&self) -> Duration {
        self.options.time_limit.unwrap_or(IMPROVEMENT_LIMIT).saturating_sub(self.options.began.elapsed())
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
        let agent = |((_, target), &start)| Agent { start, start_step: 0, target: Arc::new(target) };
        let agents: Vec<Agent> = targets.into_iter().zip(&self.instance.starts).map(agent).collect();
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
        let costs = paths.iter().map(|path| u64::from(arrival(path)));
        let least = self.least_costs().iter().map(|&cost| u64::from(cost));
        (self.progress)(Progress {
            elapsed: self.options.began.elapsed(),
            sum_of_costs: costs.clone().sum(),
            cost_bound: least.clone().sum(),
            makespan: costs.max().unwrap_or(0),
            makespan_bound: least.max().unwrap_or(0),
        });
    }

    pub(crate) fn explain(&self, failure: Failure) -> Unsolved {
        match failure {
            Failure::Impossible => Unsolved::Impossible,
            Failure::OutOfBudget if self.options.interrupt.load(Ordering::Relaxed) => Unsolved::Interrupted,
            Failure::OutOfBudget => Unsolved::OutOfTime,
        }
    }
}
