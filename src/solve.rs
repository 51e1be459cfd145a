//! `hplan solve`.

use std::num::NonZeroU32;
use std::sync::Mutex;
use std::time::Duration;

use hplan_solvers::{Options, Progress, Unsolved};
use hplan_world::Problem;
use indicatif::ProgressBar;
use signal_hook::consts::{SIGINT, SIGTERM};

use crate::arguments::{ProblemArguments, RunArguments, ShardArguments, between, refuse_given};
use crate::failure::{Failure, say};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    problem: ProblemArguments,
    #[command(flatten)]
    run: RunArguments,
    /// The planner.
    #[arg(long, default_value = "auto")]
    solver: Solver,
    /// Stop after S seconds of wall time, preparation included [default: 10, or up to 60 for a first plan].
    #[arg(long, value_name = "S", value_parser = between(0.0, 1e9))]
    time_limit: Option<f64>,
    /// Stop at the first plan.
    #[arg(long)]
    first: bool,
    /// The bound for ECBS: at most W times the least sum of costs.
    #[arg(long, value_name = "W", default_value_t = Options::default().suboptimality, value_parser = between(1.0, 1000.0))]
    suboptimality: f64,
    /// For hmapp, the rows and columns of regions [default: up to 7 across, each at least 10 wide].
    #[arg(long, num_args = 2, value_names = ["ROWS", "COLUMNS"], action = clap::ArgAction::Set)]
    regions: Vec<NonZeroU32>,
    #[command(flatten)]
    shards: ShardArguments,
    /// What improvement lowers.
    #[arg(long, default_value = "sum-of-costs")]
    objective: Objective,
    /// How MC-CBS splits a conflict.
    #[arg(long, default_value = "max")]
    branching: Branching,
    /// The d of MAX-d: how many steps above a robot's cost it looks ahead.
    #[arg(long, value_name = "D", default_value_t = 2, value_parser = clap::value_parser!(u32).range(0..=32))]
    lookahead: u32,
    /// Run MC-CBS without its conflict graph heuristic.
    #[arg(long)]
    no_heuristic: bool,
    /// How Rubik tables match robots to rows and planes.
    #[arg(long, default_value = "bottleneck")]
    matching: Matching,
    /// Print a line for the first plan and for better ones, in place of the progress bar.
    #[arg(long)]
    progress: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Solver {
    /// A fast, complete search, then improvement until the time limit.
    Auto,
    /// Conflict-based search, within --suboptimality of the optimum.
    Ecbs,
    /// ECBS in rectangular regions, for point robots.
    Hmapp,
    /// ECBS in shards that one-way buffers join, for point robots.
    Shard,
    /// The least sum of costs, for a few robots of any sizes.
    McCbs,
    /// Rubik tables, for dense fleets on open grids.
    Rubik,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Objective {
    /// The steps that robots take to arrive, added up.
    SumOfCosts,
    /// The step at which the last robot arrives.
    Makespan,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Branching {
    /// Plain CBS: one constraint for each robot.
    Cbs,
    /// One constraint for one robot, and all that conflict with it for the other.
    Asym,
    /// Neither robot may cover one point of their overlap.
    Sym,
    /// The constraints that raise costs most (MAX-d).
    Max,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Matching {
    /// Any perfect matchings (RTH3D).
    Plain,
    /// Those whose longest way is shortest (RTH3D-LBA).
    Bottleneck,
}

impl Arguments {
    fn options(&self) -> Options {
        let mut options = Options::default();
        options.solver = match self.solver {
            Solver::Auto => hplan_solvers::Solver::Auto,
            Solver::Ecbs => hplan_solvers::Solver::Ecbs,
            Solver::Hmapp => hplan_solvers::Solver::Hmapp,
            Solver::Shard => hplan_solvers::Solver::Shard,
            Solver::McCbs => hplan_solvers::Solver::McCbs,
            Solver::Rubik => hplan_solvers::Solver::Rubik,
        };
        options.objective = match self.objective {
            Objective::SumOfCosts => hplan_solvers::Objective::SumOfCosts,
            Objective::Makespan => hplan_solvers::Objective::Makespan,
        };
        self.shards.apply(&mut options);
        options.regions = self.regions[..].try_into().ok();
        options.mc_cbs.branching = match self.branching {
            Branching::Cbs => hplan_solvers::Branching::Single,
            Branching::Asym => hplan_solvers::Branching::Asymmetric,
            Branching::Sym => hplan_solvers::Branching::Symmetric,
            Branching::Max => hplan_solvers::Branching::MaxWeight { depth: self.lookahead },
        };
        options.mc_cbs.heuristic = !self.no_heuristic;
        options.matching = match self.matching {
            Matching::Plain => hplan_solvers::Matching::Plain,
            Matching::Bottleneck => hplan_solvers::Matching::Bottleneck,
        };
        options.time_limit = self.time_limit.map(Duration::from_secs_f64);
        (options.seed, options.first, options.suboptimality) =
            (self.run.seed, self.first, self.suboptimality);
        options
    }
}

fn ratio(cost: u64, bound: u64) -> f64 {
    if cost == bound { 1.0 } else { cost as f64 / bound as f64 }
}

fn describe(best: &Progress) -> String {
    let (seconds, ratio) = (best.elapsed.as_secs_f64(), ratio(best.sum_of_costs, best.cost_bound));
    let Progress { sum_of_costs, makespan, makespan_bound, .. } = best;
    format!(
        "{seconds:.3} s: sum of costs {sum_of_costs} ({ratio:.3} of the bound), makespan {makespan} (bound {makespan_bound})"
    )
}

pub fn run(arguments: &Arguments) -> Result<(), Failure> {
    let options = arguments.options();
    if !matches!(arguments.solver, Solver::Hmapp) {
        refuse_given(&[("--regions", options.regions.is_some())], "only `--solver hmapp` has regions")?;
    }
    if !matches!(arguments.solver, Solver::Shard) {
        refuse_given(&arguments.shards.given(), "only `--solver shard` has shards")?;
    }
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
    let first_plan = Mutex::new(None);
    let outcome = hplan_solvers::solve(&problem, &options, &|best| {
        first_plan.lock().expect("no thread panics").get_or_insert(best.elapsed);
        if arguments.progress { say(describe(&best)) } else { bar.set_message(describe(&best)) }
    });
    bar.finish_and_clear();
    let solution = outcome.map_err(|unsolved| match unsolved {
        Unsolved::Unsupported(error) => Failure::Input(error),
        other => Failure::NoPlan(format!("{}: {other}", arguments.problem.path.display())),
    })?;
    let elapsed = options.began.elapsed();
    let first_plan = first_plan.into_inner().expect("no thread panics").unwrap_or(elapsed);
    arguments.run.out.as_deref().map_or(Ok(()), |path| solution.record(&problem).save(path))?;
    let stats = solution.stats();
    say(format_args!(
        "solved: robots {}, in {:.3} s, first plan after {:.3} s\n\
         makespan      {} steps (bound {})\n\
         sum of costs  {} steps (bound {}, ratio {:.3})",
        problem.tasks().len(),
        elapsed.as_secs_f64(),
        first_plan.as_secs_f64(),
        stats.makespan,
        stats.makespan_bound,
        stats.sum_of_costs,
        stats.cost_bound,
        ratio(stats.sum_of_costs, stats.cost_bound),
    ));
    if let Some(proof) = solution.proof() {
        let shapes = if problem.has_exact_shapes() { "" } else { ", with like sizes planned as one" };
        say(format_args!("optimal       after {} nodes{shapes}", proof.expanded));
    }
    Ok(())
}
