//! `hplan solve`.

mod flags;
mod flown;
mod free;

use std::sync::OnceLock;
use std::time::Duration;

use hplan_solvers::{Options, Progress, Proof, Solver, Unsolved};
use hplan_world::{Motion, Problem, Record, Settings, Stats};
use indicatif::ProgressBar;
use signal_hook::consts::{SIGINT, SIGTERM};

use crate::failure::{Failure, say};
pub use flags::Arguments;

/// What a search found.
pub enum Plan {
    Solved(hplan_solvers::Solution),
    Flown(Record),
}

impl Plan {
    fn find(
        problem: &Problem,
        options: &Options,
        progress: &(dyn Fn(Progress) + Sync),
    ) -> Result<Self, Unsolved> {
        // Only the live planners know how to fly among movers and changing obstacles.
        let is_changing =
            !(problem.scenario().movers().is_empty() && problem.scenario().live_obstacles().is_empty());
        if options.solver == Solver::Auto && is_changing {
            return flown::best_flight(problem, options, progress).map(Self::Flown);
        }
        if options.solver == Solver::Auto && problem.settings().motion == Motion::Free {
            return free::best_flight(problem, options, progress).map(Self::Flown);
        }
        if options.solver == Solver::Auto && !problem.tasks().iter().all(|task| Solver::Auto.takes(task)) {
            return flown::best_flight(problem, options, progress).map(Self::Flown);
        }
        hplan_solvers::solve(problem, options, progress).map(Self::Solved)
    }

    fn stats(&self) -> &Stats {
        match self {
            Self::Solved(solution) => solution.stats(),
            Self::Flown(record) => &record.stats,
        }
    }

    fn proof(&self) -> Option<Proof> {
        match self {
            Self::Solved(solution) => solution.proof(),
            Self::Flown(_) => None,
        }
    }

    pub fn into_record(self, problem: &Problem) -> Record {
        match self {
            Self::Solved(solution) => solution.record(problem),
            Self::Flown(record) => record,
        }
    }
}

pub fn run(arguments: &Arguments) -> Result<(), Failure> {
    let options = arguments.options()?;
    let scenario = arguments.problem.load()?;
    arguments.run.prepare(&arguments.problem.inputs(&scenario))?;
    let problem = Problem::new(scenario)?;
    for signal in [SIGINT, SIGTERM] {
        // The first signal ends the search, and a second the process. Without handlers, the first does.
        let _ = signal_hook::flag::register_conditional_default(signal, options.interrupt.clone())
            .and_then(|_| signal_hook::flag::register(signal, options.interrupt.clone()));
    }
    let bar = if arguments.progress { ProgressBar::hidden() } else { ProgressBar::new_spinner() };
    bar.set_message("looking for a first plan");
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(200));
    }
    let outcome = search(arguments, &problem, &options, &|best| {
        let text = describe(&best, problem.settings());
        if arguments.progress { say(text) } else { bar.set_message(text) }
    });
    bar.finish_and_clear();
    let (plan, summary) = outcome?;
    if let Some(path) = &arguments.run.out {
        plan.into_record(&problem).save(path)?;
    }
    say(summary);
    Ok(())
}

/// The best plan that is found, and its summary.
pub fn search(
    arguments: &Arguments,
    problem: &Problem,
    options: &Options,
    progress: &(dyn Fn(Progress) + Sync),
) -> Result<(Plan, String), Failure> {
    let first_plan = OnceLock::new();
    let outcome = Plan::find(problem, options, &|best| {
        first_plan.get_or_init(|| best.elapsed);
        progress(best);
    });
    let plan = outcome.map_err(|unsolved| match unsolved {
        Unsolved::Unsupported(error) => Failure::Input(error),
        other => Failure::NoPlan(format!("{}: {other}", arguments.problem.path.display())),
    })?;
    let elapsed = options.began.elapsed();
    let summary = summarize(problem, &plan, elapsed, first_plan.into_inner().unwrap_or(elapsed));
    let remarks = arguments.problem.remarks(problem, plan.stats());
    Ok((plan, summary + &remarks))
}

fn ratio(cost: u64, bound: u64) -> f64 {
    if cost == bound { 1.0 } else { cost as f64 / bound as f64 }
}

fn describe(best: &Progress, settings: &Settings) -> String {
    let (seconds, ratio) = (best.elapsed.as_secs_f64(), ratio(best.sum_of_costs, best.cost_bound));
    let Progress { sum_of_costs, makespan, makespan_bound, .. } = best;
    if settings.motion == Motion::Free {
        let last_s = *makespan as f64 * settings.step_s;
        return format!(
            "{seconds:.3} s: all are at rest after {last_s:.1} s; the mean time is {ratio:.3} of the bound"
        );
    }
    format!(
        "{seconds:.3} s: sum of costs {sum_of_costs} ({ratio:.3} of the bound), makespan {makespan} (bound {makespan_bound})"
    )
}

fn summarize(problem: &Problem, plan: &Plan, elapsed: Duration, first_plan: Duration) -> String {
    let Stats { makespan, makespan_bound, sum_of_costs, cost_bound, .. } = *plan.stats();
    let (robots, [seconds, first_s]) =
        (problem.tasks().len(), [elapsed, first_plan].map(|it| it.as_secs_f64()));
    let mut summary =
        format!("solved: robots {robots}, in {seconds:.3} s, first plan after {first_s:.3} s\n");
    summary += &match plan.stats().of_flight() {
        Some(flight) => flight,
        None => format!(
            "makespan      {makespan} steps (bound {makespan_bound})\n\
             sum of costs  {sum_of_costs} steps (bound {cost_bound}, ratio {:.3})",
            ratio(sum_of_costs, cost_bound),
        ),
    };
    if let Some(proof) = plan.proof() {
        let shapes = if problem.has_exact_shapes() { "" } else { ", with like sizes planned as one" };
        summary += &format!("\noptimal       after {} nodes{shapes}", proof.expanded);
    }
    summary
}
