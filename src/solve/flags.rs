//! The flags of `hplan solve`, and the options that they stand for.

use std::num::NonZeroU32;
use std::time::Duration;

use hplan_solvers::Options;
use hplan_world::InputError;

use crate::arguments::{ProblemArguments, RunArguments, ShardArguments, between, refuse_given};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    pub problem: ProblemArguments,
    #[command(flatten)]
    pub run: RunArguments,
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
    pub progress: bool,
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
    pub fn options(&self) -> Result<Options, InputError> {
        if !matches!(self.solver, Solver::Hmapp) {
            refuse_given(&[("--regions", !self.regions.is_empty())], "only `--solver hmapp` has regions")?;
        }
        if !matches!(self.solver, Solver::Shard) {
            refuse_given(&self.shards.given(), "only `--solver shard` has shards")?;
        }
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
        options.seed = self.run.seed;
        options.first = self.first;
        options.suboptimality = self.suboptimality;
        Ok(options)
    }
}
