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

    pub fn read(&self) -> Result<(Scenario, Record), InputError> {
        Ok((self.problem.read()?, Record::load(&self.record)?))
    }

    /// Returns the scenario too, with the record's motion and any margin that was asked for.
    pub fn check_paths(&self, scenario: Scenario, record: &Record) -> Result<(Scenario, Verdict), Failure> {
        if self.problem.motion().is_some_and(|asked| asked != record.motion()) {
            return Err(self.blame("it is not of the motion that --motion names"));
        }
        let scenario = self.problem.adjust(scenario, Some(record.motion()))?;
        let verdict = check(&scenario, record).map_err(|violation| self.blame(violation))?;
        Ok((scenario, verdict))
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

impl Arguments {
    /// Says what a valid record achieves.
    pub fn judge(&self, scenario: Scenario, mut record: Record) -> Result<String, Failure> {
        let (scenario, verdict) = self.claim.check_paths(scenario, &record)?;
        let margin =
            scenario.dynamics().and_then(|dynamics| dynamics.tracking_margin_m).or(record.tracking_margin);
        let has_curves = self.curves || margin.is_some();
        let curves = has_curves.then(|| self.claim.check_curves(&scenario, &record)).transpose()?;
        // What the record says of itself is not believed.
        record.stats.flight = None;
        record.measure_flight(&scenario);
        let summary = match record.stats.of_flight() {
            Some(flight) => format!("valid: a free flight\n{flight}"),
            None => format!("valid: makespan {}, sum of costs {}", verdict.makespan, verdict.sum_of_costs),
        };
        Ok(summary + &curves.map_or_else(String::new, |curves| format!("\n{curves}")))
    }
}

pub fn run(arguments: &Arguments) -> Result<(), Failure> {
    let (scenario, record) = arguments.claim.read()?;
    arguments.judge(scenario, record).map(say)
}
