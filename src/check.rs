//! `hplan check`.

use std::path::PathBuf;

use hplan_world::{Record, check};

use crate::arguments::ProblemArguments;
use crate::failure::{Failure, say};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    problem: ProblemArguments,
    /// The record to verify.
    record: PathBuf,
}

pub fn run(arguments: &Arguments) -> Result<(), Failure> {
    let (scenario, record) = (arguments.problem.load()?, Record::load(&arguments.record)?);
    let verdict = check(&scenario, &record)
        .map_err(|violation| Failure::Violation(format!("{}: {violation}", arguments.record.display())))?;
    say(format_args!("valid: makespan {}, sum of costs {}", verdict.makespan, verdict.sum_of_costs));
    Ok(())
}
