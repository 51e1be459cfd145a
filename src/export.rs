//! `hplan export`.

mod bag;
mod mcap;
mod messages;
mod skybrush;

use std::collections::HashSet;
use std::path::PathBuf;

use hplan_flight::Curves;
use hplan_world::{InputError, Record, Scenario, write_text};

use crate::arguments::{between, refuse_given};
use crate::check::Claim;
use crate::failure::{Failure, say};

/// The pieces that a Crazyflie's trajectory memory holds in this format.
const PIECES_ON_BOARD: usize = 31;
const DEFAULT_RATE_HZ: f64 = 20.0;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    claim: Claim,
    /// For csv, the folder for the files, which is made if it is missing. For mcap and skybrush, the file.
    #[arg(long, value_name = "PATH")]
    out: PathBuf,
    /// What to write.
    #[arg(long, default_value = "csv")]
    format: Format,
    /// For mcap and skybrush, the poses of each robot in a second [default: 20].
    #[arg(long, value_name = "HZ", value_parser = between(0.1, 1000.0))]
    rate: Option<f64>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// Crazyswarm's polynomials, one file for each robot. The curves are verified first.
    Csv,
    /// A ROS 2 bag to look at, of any record. Nothing is verified.
    Mcap,
    /// The zipped CSV files that Skybrush Studio imports. The curves are verified first.
    Skybrush,
}

/// A name that stays inside the folder, and that no other robot has.
fn file_name(robot: &str) -> String {
    let escape = |byte: u8| match byte {
        b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' | b'_' | b'-' => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    robot.bytes().map(escape).collect::<String>() + ".csv"
}

/// Each robot's file. They differ even on a file system that ignores case.
fn file_names(curves: &Curves) -> impl Iterator<Item = String> {
    let mut taken = HashSet::new();
    curves.iter().enumerate().map(move |(index, (robot, _))| {
        let name = file_name(robot);
        if taken.insert(name.to_lowercase()) { name } else { format!("{index}.{name}") }
    })
}

impl Arguments {
    /// Writes the files, and says what was written.
    pub fn export(&self, scenario: Scenario, record: &Record) -> Result<String, Failure> {
        let Self { claim, out, format, rate } = self;
        match format {
            Format::Csv => {
                refuse_given(
                    &[("--rate", rate.is_some())],
                    "only `--format mcap` and `skybrush` have samples",
                )?;
                self.write_curves(scenario, record)
            }
            Format::Mcap => {
                claim.problem.inputs(&scenario).and(Some(&claim.record)).check_output(out)?;
                Ok(bag::write(out, &scenario.scenery(), record, rate.unwrap_or(DEFAULT_RATE_HZ))?)
            }
            Format::Skybrush => {
                claim.problem.inputs(&scenario).and(Some(&claim.record)).check_output(out)?;
                let (_, curves) = self.verified_curves(scenario, record)?;
                Ok(skybrush::write(out, &curves, rate.unwrap_or(DEFAULT_RATE_HZ))?)
            }
        }
    }

    fn verified_curves(&self, scenario: Scenario, record: &Record) -> Result<(Scenario, Curves), Failure> {
        let claim = &self.claim;
        let (scenario, _) = claim.check_paths(scenario, record)?;
        if let Some(robot) = scenario.visitor() {
            let cause = "it enters or leaves, which a trajectory file cannot say";
            return Err(
                InputError::at(claim.problem.path.display(), format_args!("robot {robot}"), cause).into()
            );
        }
        let curves = claim.check_curves(&scenario, record)?;
        Ok((scenario, curves))
    }

    fn write_curves(&self, scenario: Scenario, record: &Record) -> Result<String, Failure> {
        let (Self { claim, out, .. }, (scenario, curves)) = (self, self.verified_curves(scenario, record)?);
        std::fs::create_dir_all(out)
            .map_err(|error| InputError::new(out.display(), format!("cannot be made a folder: {error}")))?;
        let files: Vec<PathBuf> = file_names(&curves).map(|name| out.join(name)).collect();
        let inputs = claim.problem.inputs(&scenario).and(Some(&claim.record));
        files.iter().try_for_each(|file| inputs.check_output(file))?;
        for (file, (_, curve)) in files.iter().zip(curves.iter()) {
            write_text(file, &curve.to_csv())?;
        }
        let mut summary = format!("wrote {} files to {}\n{curves}", files.len(), out.display());
        let most = curves.iter().map(|(_, curve)| curve.pieces().len()).max().unwrap_or(0);
        if most > PIECES_ON_BOARD {
            summary +=
                &format!("\nthe longest has {most} pieces; a Crazyflie holds {PIECES_ON_BOARD} at a time");
        }
        Ok(summary)
    }
}

pub fn run(arguments: &Arguments) -> Result<(), Failure> {
    let (scenario, record) = arguments.claim.read()?;
    arguments.export(scenario, &record).map(say)
}
