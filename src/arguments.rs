//! Arguments that commands share.

use std::num::{NonZeroU32, NonZeroUsize};
use std::path::PathBuf;

use hplan_world::{InputError, Motion, Problem, Scenario, Stats};
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::failure::warn;
use crate::inputs::Inputs;

/// Threads of a run's own also do what the command does on its main thread, so they get as much stack.
const MAIN_STACK_BYTES: usize = 8 << 20;

#[derive(clap::Args)]
pub struct ProblemArguments {
    /// A scenario file, a libMultiRobotPlanning or League of Robot Runners problem, or a MovingAI map with --scen.
    #[arg(value_name = "PROBLEM")]
    pub path: PathBuf,
    /// The MovingAI tasks for the map.
    #[arg(long, value_name = "GRID.scen")]
    scen: Option<PathBuf>,
    /// Take the first N tasks [default: all].
    #[arg(long, value_name = "N", requires = "scen")]
    agents: Option<NonZeroUsize>,
    /// Leave room for smooth curves, and for robots that stray M metres from them.
    #[arg(long, value_name = "M", value_parser = between(0.0, 100.0))]
    tracking_margin: Option<f64>,
    /// How robots move [default: the scenario's, or that of the record].
    #[arg(long)]
    motion: Option<MotionName>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum MotionName {
    /// One roadmap move in each step.
    Grid,
    /// Any smooth curve within the robot's limits.
    Free,
}

impl ProblemArguments {
    pub fn load(&self) -> Result<Scenario, InputError> {
        self.overridden(self.read()?)
    }

    /// `scenario` with the motion and the margin that were asked for.
    pub fn overridden(&self, scenario: Scenario) -> Result<Scenario, InputError> {
        self.adjust(scenario, self.motion())
    }

    /// The motion that was asked for.
    pub fn motion(&self) -> Option<Motion> {
        self.motion.map(|name| match name {
            MotionName::Grid => Motion::Grid,
            MotionName::Free => Motion::Free,
        })
    }

    /// Sets the motion first, as the margin is judged by it.
    pub fn adjust(&self, mut scenario: Scenario, motion: Option<Motion>) -> Result<Scenario, InputError> {
        motion.map_or(Ok(()), |motion| scenario.set_motion(motion))?;
        self.tracking_margin.map_or(Ok(()), |margin_m| scenario.set_tracking_margin(margin_m))?;
        Ok(scenario)
    }

    /// The files that `scenario` was loaded from.
    pub fn inputs(&self, scenario: &Scenario) -> Inputs {
        Inputs::of([&self.path].into_iter().chain(&self.scen).chain(scenario.map_files()))
    }

    /// The scenario as it is written. Its warnings are printed.
    pub fn read(&self) -> Result<Scenario, InputError> {
        let scenario = match &self.scen {
            Some(tasks) => Scenario::load_movingai(&self.path, tasks, self.agents.map(NonZeroUsize::get)),
            None => Scenario::load(&self.path),
        }?;
        Ok(with_warnings_shown(scenario))
    }

    /// Warns if a finished plan is far from its bound, and gives the line that ends its summary, if any.
    pub fn remarks(&self, problem: &Problem, stats: &Stats) -> String {
        if let Some(warning) = stats.warning() {
            warn(format_args!("warning: {}: {warning}", self.path.display()));
        }
        problem.scenario().rules().map_or_else(String::new, |rules| format!("\n{rules}"))
    }
}

pub fn with_warnings_shown(scenario: Scenario) -> Scenario {
    scenario.warnings().iter().for_each(|warning| warn(format_args!("warning: {warning}")));
    scenario
}

#[derive(clap::Args)]
pub struct RunArguments {
    /// Write the record to this file.
    #[arg(long, value_name = "RECORD")]
    pub out: Option<PathBuf>,
    /// Seeds every random choice.
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// Threads to plan on [default: all cores].
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
}

impl RunArguments {
    /// Starts the threads. Before any work is done, it makes sure that the record can be written,
    /// and not over one of `inputs`.
    pub fn prepare(&self, inputs: &Inputs) -> Result<(), InputError> {
        self.out.as_deref().map_or(Ok(()), |out| inputs.check_output(out))?;
        pool(self.threads).build_global().map_err(|error| InputError::new("--threads", error))
    }
}

fn pool(threads: Option<u16>) -> ThreadPoolBuilder {
    let all = || std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
    ThreadPoolBuilder::new().num_threads(threads.map_or_else(all, usize::from))
}

/// Threads for one run among many in a process.
pub fn own_threads(threads: Option<u16>) -> Result<ThreadPool, InputError> {
    pool(threads).stack_size(MAIN_STACK_BYTES).build().map_err(|error| InputError::new("--threads", error))
}

#[derive(clap::Args)]
pub struct ShardArguments {
    /// For shards, the robots that each is expected to hold [default: 40].
    #[arg(long, value_name = "N")]
    shard_robots: Option<NonZeroU32>,
    /// For shards, make buffers long enough to overflow with a probability below P [default: 0.01].
    #[arg(long, value_name = "P", value_parser = between(0.0, 1.0))]
    overflow: Option<f64>,
}

impl ShardArguments {
    /// Each flag, and whether it was given.
    pub fn given(&self) -> [(&'static str, bool); 2] {
        [("--shard-robots", self.shard_robots.is_some()), ("--overflow", self.overflow.is_some())]
    }

    pub fn apply(&self, options: &mut hplan_solvers::Options) {
        options.shard_robots = self.shard_robots.unwrap_or(options.shard_robots);
        options.overflow = self.overflow.unwrap_or(options.overflow);
    }
}

/// Refuses the first of `flags` that was given.
pub fn refuse_given(flags: &[(&str, bool)], cause: &str) -> Result<(), InputError> {
    flags.iter().find(|(_, is_given)| *is_given).map_or(Ok(()), |(flag, _)| Err(InputError::new(flag, cause)))
}

/// A parser for a number from `low` to `high`.
pub fn between(low: f64, high: f64) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        let number = text.parse().ok().filter(|number| (low..=high).contains(number));
        number.ok_or_else(|| format!("expected a number from {low} to {high}"))
    }
}
