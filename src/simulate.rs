//! `hplan simulate`.

use std::num::NonZeroU32;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use hplan_cells::Partition;
use hplan_swarm::{Options, Simulation};
use hplan_world::{InputError, Motion, Problem, Routing};
use indicatif::{ProgressBar, ProgressStyle};

use crate::arguments::{ProblemArguments, RunArguments, ShardArguments, between, refuse_given};
use crate::failure::{Failure, say};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    problem: ProblemArguments,
    #[command(flatten)]
    run: RunArguments,
    /// The number of cells; 1 is the unpartitioned baseline [default: the scenario's].
    #[arg(long, value_name = "N")]
    cells: Option<NonZeroU32>,
    /// How robots are routed between cells [default: the scenario's].
    #[arg(long)]
    router: Option<Router>,
    /// The planner that flies the fleet.
    #[arg(long, default_value = "cells")]
    planner: Planner,
    /// Read the partition from this file, or write it there if there is none.
    #[arg(long, value_name = "FILE")]
    partition: Option<PathBuf>,
    #[command(flatten)]
    shards: ShardArguments,
    #[command(flatten, next_help_heading = "Faults")]
    faults: FaultArguments,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Router {
    /// Multi-commodity flow, within the influx limits.
    Mcf,
    /// Each robot's own shortest route.
    Greedy,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Planner {
    /// The hierarchy of router and cell planners.
    Cells,
    /// The shard system, for point robots. Of the faults it has only --stall.
    Shard,
}

#[derive(clap::Args)]
struct FaultArguments {
    /// Lose each message with probability P.
    #[arg(long, value_name = "P", default_value_t = 0.0, value_parser = between(0.0, 1.0))]
    drop: f64,
    /// Send each message twice with probability P.
    #[arg(long, value_name = "P", default_value_t = 0.0, value_parser = between(0.0, 1.0))]
    duplicate: f64,
    /// Delay each message by up to S seconds, so that their order changes.
    #[arg(long, value_name = "S", default_value_t = 0.0, value_parser = between(0.0, 3600.0))]
    latency: f64,
    /// Make each move fail with probability P.
    #[arg(long, value_name = "P", default_value_t = 0.0, value_parser = between(0.0, 1.0))]
    stall: f64,
    /// Kill N planning nodes at seeded times; each comes back empty.
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = clap::value_parser!(u32).range(..=1_000_000))]
    restarts: u32,
}

impl Arguments {
    /// Starts the threads, and builds the problem.
    fn prepare(&self) -> Result<Problem, Failure> {
        let mut scenario = self.problem.load()?;
        self.run.prepare(&self.problem.inputs(&scenario).and(self.partition.as_deref()))?;
        if let Some(cells) = self.cells {
            scenario.set_cells(cells);
        }
        match self.router {
            Some(Router::Mcf) => scenario.set_routing(Routing::Mcf),
            Some(Router::Greedy) => scenario.set_routing(Routing::Greedy),
            None => {}
        }
        Ok(Problem::new(scenario)?)
    }

    fn options(&self, problem: &Problem) -> Result<Options, Failure> {
        let mut options = Options::default();
        options.seed = self.run.seed;
        // The figures of a free flight are measured on its curves.
        options.keeps_paths = self.run.out.is_some() || problem.settings().motion == Motion::Free;
        options.partition =
            Some(Arc::new(Partition::load_or_compute(problem, self.partition.as_deref(), options.seed)?));
        let (faults, given) = (&mut options.faults, &self.faults);
        (faults.drop, faults.duplicate, faults.latency_s) = (given.drop, given.duplicate, given.latency);
        (faults.stall, faults.restarts) = (given.stall, given.restarts);
        Ok(options)
    }
}

pub fn run(arguments: &Arguments) -> Result<(), Failure> {
    match arguments.planner {
        Planner::Cells => fly_cells(arguments),
        Planner::Shard => fly_shards(arguments),
    }
}

fn goal_bar(problem: &Problem) -> ProgressBar {
    let goals: usize = problem.tasks().iter().map(|task| task.goals.len()).sum();
    let style =
        ProgressStyle::with_template("{msg} {wide_bar} {pos}/{len} goals").expect("the template is valid");
    ProgressBar::new(goals as u64).with_style(style)
}

fn fly_shards(arguments: &Arguments) -> Result<(), Failure> {
    let (began, faults) = (Instant::now(), &arguments.faults);
    let of_cells = [
        ("--cells", arguments.cells.is_some()),
        ("--router", arguments.router.is_some()),
        ("--partition", arguments.partition.is_some()),
    ];
    refuse_given(&of_cells, "`--planner shard` makes its own shards and routes; see --shard-robots")?;
    let of_nodes = [
        ("--drop", faults.drop > 0.0),
        ("--duplicate", faults.duplicate > 0.0),
        ("--latency", faults.latency > 0.0),
        ("--restarts", faults.restarts > 0),
    ];
    refuse_given(&of_nodes, "`--planner shard` has no nodes or messages; its only fault is --stall")?;
    let problem = arguments.prepare()?;
    if problem.settings().motion == Motion::Free {
        return Err(InputError::new(
            "--planner shard",
            "it moves point robots on a grid, and has no free motion",
        )
        .into());
    }
    let (mut options, bar) = (hplan_solvers::Options::default(), goal_bar(&problem));
    options.seed = arguments.run.seed;
    arguments.shards.apply(&mut options);
    let flight = hplan_solvers::simulate_shards(&problem, &options, faults.stall, |step, goals| {
        bar.set_message(format!("step {step}"));
        bar.set_position(goals);
    });
    bar.finish_and_clear();
    let flight = flight?;
    arguments.run.out.as_deref().map_or(Ok(()), |path| flight.record(&problem).save(path))?;
    if let Some(stuck) = flight.stuck() {
        return Err(Failure::NoPlan(format!("{}: {stuck}", arguments.problem.path.display())));
    }
    let (robots, seconds) = (problem.tasks().len(), began.elapsed().as_secs_f64());
    say(format_args!("all arrived: robots {robots}, simulated in {seconds:.2} s\n{flight}"));
    Ok(())
}

fn fly_cells(arguments: &Arguments) -> Result<(), Failure> {
    let began = Instant::now();
    refuse_given(&arguments.shards.given(), "only `--planner shard` has shards")?;
    let problem = arguments.prepare()?;
    let mut simulation = Simulation::new(&problem, &arguments.options(&problem)?);
    let bar = goal_bar(&problem);
    let outcome = simulation.run(|executor| {
        if !bar.is_hidden() {
            bar.set_message(format!("step {}", executor.step()));
            bar.set_position(executor.stats().goals_reached);
        }
    });
    bar.finish_and_clear();
    let record = simulation.executor().record();
    // A flight that got stuck is written too: it shows where.
    arguments.run.out.as_deref().map_or(Ok(()), |path| record.save(path))?;
    outcome.map_err(|stuck| Failure::NoPlan(format!("{}: {stuck}", arguments.problem.path.display())))?;
    let (robots, cells, seconds) =
        (problem.tasks().len(), problem.settings().cells, began.elapsed().as_secs_f64());
    say(format_args!(
        "all arrived: robots {robots}, cells {cells}, simulated in {seconds:.2} s\n{}",
        record.stats
    ));
    Ok(())
}
