//! The commands for a caller that holds the scenario and the record in memory: the Python package.
//!
//! Each takes the arguments of its command line, so that options, checks and messages are the command's.
//! `PROBLEM` and `RECORD` are then only names for messages.

use std::ffi::OsString;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use clap::{Args, FromArgMatches};
use hplan_swarm::Fleet;
use hplan_world::{Record, Scenario};

use crate::arguments::{ProblemArguments, own_threads, with_warnings_shown};
pub use crate::command::start_logging;
pub use crate::failure::Failure;
pub use crate::playback::Playback;
pub use crate::simulate::Flown;
use crate::{check, export, simulate, solve, view};

fn parse<T: Args + FromArgMatches>(arguments: &[OsString]) -> Result<T, Failure> {
    let command = T::augment_args(clap::Command::new("hplan").no_binary_name(true));
    command.try_get_matches_from(arguments).and_then(|given| T::from_arg_matches(&given)).map_err(|error| {
        // What follows the first paragraph is about the command line.
        let text = error.to_string();
        Failure::Usage(text.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default().to_owned())
    })
}

/// Runs `work` with a thread for each core, and not with rayon's global ones.
pub fn on_own_threads<T: Send>(work: impl FnOnce() -> Result<T, Failure> + Send) -> Result<T, Failure> {
    own_threads(None)?.install(work)
}

/// Reads a `PROBLEM`.
pub fn load(arguments: &[OsString]) -> Result<Scenario, Failure> {
    Ok(parse::<ProblemArguments>(arguments)?.read()?)
}

/// Reads a scenario's text, whose maps are named relative to the working directory.
pub fn scenario_of(text: &str, name: &str) -> Result<Scenario, Failure> {
    Ok(with_warnings_shown(Scenario::parse_with_maps(text, name, Path::new(""))?))
}

/// `hplan simulate`. It returns what was flown until `interrupt` was set.
pub fn simulate(
    scenario: Scenario,
    arguments: &[OsString],
    interrupt: &AtomicBool,
) -> Result<Flown, Failure> {
    let arguments: simulate::Arguments = parse(arguments)?;
    arguments.refuse_misfits()?;
    own_threads(arguments.run.threads)?.install(|| {
        let problem = arguments.problem_of(arguments.problem.overridden(scenario)?)?;
        arguments.fly(&problem, true, |_, _| !interrupt.load(Ordering::Relaxed))
    })
}

/// The fleet that `hplan simulate` would fly, and the threads on which to advance it.
pub fn fleet(
    scenario: Scenario,
    arguments: &[OsString],
    keeps_paths: bool,
) -> Result<(Fleet, rayon::ThreadPool), Failure> {
    let arguments: simulate::Arguments = parse(arguments)?;
    let pool = own_threads(arguments.run.threads)?;
    let fleet = pool.install(|| {
        let problem = arguments.problem_of(arguments.problem.overridden(scenario)?)?;
        Ok::<_, Failure>(Fleet::new(&problem, &arguments.options(&problem, keeps_paths)?))
    })?;
    Ok((fleet, pool))
}

/// `hplan solve`.
pub fn solve(
    scenario: Scenario,
    arguments: &[OsString],
    interrupt: Arc<AtomicBool>,
) -> Result<Flown, Failure> {
    let arguments: solve::Arguments = parse(arguments)?;
    let mut options = arguments.options()?;
    options.interrupt = interrupt;
    own_threads(arguments.run.threads)?.install(|| {
        let problem = hplan_world::Problem::new(arguments.problem.overridden(scenario)?)?;
        let (plan, summary) = solve::search(&arguments, &problem, &options, &|_| {})?;
        Ok(Flown { record: plan.into_record(&problem), outcome: Ok(summary) })
    })
}

/// `hplan check`. It returns what the command prints.
pub fn check(scenario: Scenario, record: Record, arguments: &[OsString]) -> Result<String, Failure> {
    parse::<check::Arguments>(arguments)?.judge(scenario, record)
}

/// `hplan export`. It returns what the command prints.
pub fn export(scenario: Scenario, record: &Record, arguments: &[OsString]) -> Result<String, Failure> {
    parse::<export::Arguments>(arguments)?.export(scenario, record)
}

/// The page of `hplan view`, for a record that is called `name`.
pub fn page(record: &Record, name: &Path) -> Result<String, Failure> {
    Ok(view::page(record, name)?)
}
