//! `hplan simulate`.

use std::num::NonZeroU32;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use hplan_cells::Partition;
use hplan_swarm::{Options, Simulation};
use hplan_world::{InputError, Method, Motion, Problem, Record, Routing, Scenario, Steps};
use indicatif::{ProgressBar, ProgressStyle};

use crate::arguments::{ProblemArguments, RunArguments, ShardArguments, between, refuse_given};
use crate::failure::{Failure, say};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    pub problem: ProblemArguments,
    #[command(flatten)]
    pub run: RunArguments,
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
    #[arg(skip = Instant::now())]
    began: Instant,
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
    /// The same, with the paper's local goals and crossing protocol.
    Paper,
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

/// A flight that has ended.
pub struct Flown {
    /// What was flown. That of a flight that got stuck shows where.
    pub record: Record,
    /// Its summary, or who blocks whom.
    pub outcome: Result<String, Failure>,
}

impl Arguments {
    /// Refuses the flags that the chosen planner has no use for.
    pub fn refuse_misfits(&self) -> Result<(), InputError> {
        if !matches!(self.planner, Planner::Shard) {
            return refuse_given(&self.shards.given(), "only `--planner shard` has shards");
        }
        let of_cells = [
            ("--cells", self.cells.is_some()),
            ("--router", self.router.is_some()),
            ("--partition", self.partition.is_some()),
        ];
        refuse_given(&of_cells, "`--planner shard` makes its own shards and routes; see --shard-robots")?;
        let of_nodes = [
            ("--drop", self.faults.drop > 0.0),
            ("--duplicate", self.faults.duplicate > 0.0),
            ("--latency", self.faults.latency > 0.0),
            ("--restarts", self.faults.restarts > 0),
        ];
        refuse_given(&of_nodes, "`--planner shard` has no nodes or messages; its only fault is --stall")
    }

    pub fn problem_of(&self, mut scenario: Scenario) -> Result<Problem, InputError> {
        if let Some(cells) = self.cells {
            scenario.set_cells(cells);
        }
        match self.router {
            Some(Router::Mcf) => scenario.set_routing(Routing::Mcf),
            Some(Router::Greedy) => scenario.set_routing(Routing::Greedy),
            None => {}
        }
        if matches!(self.planner, Planner::Paper) {
            scenario.set_method(Method::Paper);
        }
        Problem::new(scenario)
    }

    pub fn options(&self, problem: &Problem, keeps_paths: bool) -> Result<Options, Failure> {
        let mut options = Options::default();
        (options.seed, options.keeps_paths) = (self.run.seed, keeps_paths);
        options.partition =
            Some(Arc::new(Partition::load_or_compute(problem, self.partition.as_deref(), options.seed)?));
        let (faults, given) = (&mut options.faults, &self.faults);
        (faults.drop, faults.duplicate, faults.latency_s) = (given.drop, given.duplicate, given.latency);
        (faults.stall, faults.restarts) = (given.stall, given.restarts);
        Ok(options)
    }

    /// `goes_on` hears of each step and the goals reached by then. The cell planners stop if it says no.
    pub fn fly(
        &self,
        problem: &Problem,
        keeps_paths: bool,
        mut goes_on: impl FnMut(Steps, u64) -> bool,
    ) -> Result<Flown, Failure> {
        let is_free = problem.settings().motion == Motion::Free;
        let (record, stuck, cells, figures) = match self.planner {
            Planner::Paper if is_free => {
                return Err(
                    InputError::new("--planner paper", "the paper's method has no free motion").into()
                );
            }
            Planner::Cells | Planner::Paper => {
                // The figures of a free flight are measured on its curves.
                let mut simulation =
                    Simulation::new(problem, &self.options(problem, keeps_paths || is_free)?);
                let outcome =
                    simulation.run_while(|fleet| goes_on(fleet.step(), fleet.stats().goals_reached));
                let record = simulation.executor().record();
                let (cells, figures) = (format!(" cells {},", record.cells.len()), record.stats.to_string());
                (record, outcome.err().map(|stuck| stuck.to_string()), cells, figures)
            }
            Planner::Shard if is_free => {
                let cause = "it moves point robots on a grid, and has no free motion";
                return Err(InputError::new("--planner shard", cause).into());
            }
            Planner::Shard => {
                let mut options = hplan_solvers::Options::default();
                options.seed = self.run.seed;
                self.shards.apply(&mut options);
                let watch = |step, goals| _ = goes_on(step, goals);
                let flight = hplan_solvers::simulate_shards(problem, &options, self.faults.stall, watch)?;
                let mut record = Record::new(problem);
                if keeps_paths {
                    record = flight.record(problem)
                } else {
                    record.stats = flight.stats().clone()
                }
                (record, flight.stuck().map(str::to_owned), String::new(), flight.to_string())
            }
        };
        let (robots, seconds) = (problem.tasks().len(), self.began.elapsed().as_secs_f64());
        let outcome = match stuck {
            Some(stuck) => Err(Failure::NoPlan(format!("{}: {stuck}", self.problem.path.display()))),
            None => {
                let remarks = self.problem.remarks(problem, &record.stats);
                Ok(format!(
                    "all arrived: robots {robots},{cells} simulated in {seconds:.2} s\n{figures}{remarks}"
                ))
            }
        };
        Ok(Flown { record, outcome })
    }
}

pub fn run(arguments: &Arguments) -> Result<(), Failure> {
    arguments.refuse_misfits()?;
    let (scenario, out) = (arguments.problem.load()?, arguments.run.out.as_deref());
    arguments.run.prepare(&arguments.problem.inputs(&scenario).and(arguments.partition.as_deref()))?;
    let problem = arguments.problem_of(scenario)?;
    let bar = goal_bar(&problem);
    let flown = arguments.fly(&problem, out.is_some(), |step, goals| {
        bar.set_message(format!("step {step}"));
        bar.set_position(goals);
        true
    });
    bar.finish_and_clear();
    let Flown { record, outcome } = flown?;
    out.map_or(Ok(()), |path| record.save(path))?;
    outcome.map(say)
}

fn goal_bar(problem: &Problem) -> ProgressBar {
    let goals: usize = problem
        .tasks()
        .iter()
        .map(|task| task.goals.len())
        .chain(problem.formations().iter().map(Vec::len))
        .sum();
    let style =
        ProgressStyle::with_template("{msg} {wide_bar} {pos}/{len} goals").expect("the template is valid");
    ProgressBar::new(goals as u64).with_style(style)
}
