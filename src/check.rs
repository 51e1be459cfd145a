//! `hplan check`.

use std::fmt::Display;
use std::path::PathBuf;

use hplan_flight::Curves;
use hplan_world::{InputError, Motion, Record, Scenario, Verdict, check};

use crate::arguments::ProblemArguments;
use crate::failure::{Failure, say};

/// A record and the problem that it claims to solve.
#[derive(clap::Args)]
pub struct Claim {
    #[command(flatten)]
    pub problem: ProblemArguments,
    /// The record to verify.
    pub record: PathBuf,
}

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    claim: Claim,
    /// Verify the smooth curves, even if the record was planned without a tracking margin.
    #[arg(long)]
    curves: bool,
}

impl Claim {
    fn blame(&self, violation: impl Display) -> Failure {
        Failure::Violation(format!("{}: {violation}", self.record.display()))
    }

    pub fn check_paths(&self) -> Result<(Scenario, Record, Verdict), Failure> {
        let (scenario, record) = (self.problem.read()?, Record::load(&self.record)?);
        if self.problem.motion().is_some_and(|asked| asked != record.motion()) {
            return Err(self.blame("it is not of the motion that --motion names"));
        }
        let scenario = self.problem.adjust(scenario, Some(record.motion()))?;
        let verdict = check(&scenario, &record).map_err(|violation| self.blame(violation))?;
        Ok((scenario, record, verdict))
    }

    pub fn check_curves(&self, scenario: &Scenario, record: &Record) -> Result<Curves, Failure> {
        if scenario.dynamics().is_none() {
            return Err(InputError::new(self.problem.path.display(), "point robots have no curves").into());
        }
        if record.motion() == Motion::Free {
            return Ok(Curves::of_checked_free_flight(scenario, record));
        }
        Curves::verified(scenario, record).map_err(|violation| match record.tracking_margin {
            Some(_) => self.blame(violation),
            None => {
                self.blame(format_args!("{violation}; plan with --tracking-margin to leave room for curves"))
            }
        })
    }
}

pub fn run(arguments: &Arguments) -> Result<(), Failure> {
    let (scenario, mut record, verdict) = arguments.claim.check_paths()?;
    let margin =
        scenario.dynamics().and_then(|dynamics| dynamics.tracking_margin_m).or(record.tracking_margin);
    let has_curves = arguments.curves || margin.is_some();
    let curves = has_curves.then(|| arguments.claim.check_curves(&scenario, &record)).transpose()?;
    // What the record says of itself is not believed.
    record.stats.flight = None;
    record.measure_flight(&scenario);
    match record.stats.flight {
        Some(flight) => say(format_args!("valid: a free flight\n{flight}")),
        None => {
            say(format_args!("valid: makespan {}, sum of costs {}", verdict.makespan, verdict.sum_of_costs))
        }
    }
    curves.iter().for_each(say);
    Ok(())
}
