//! `hplan init`, `hplan generate` and `hplan schema`: the commands that help to write a scenario.

use std::io::{ErrorKind, Write};
use std::path::PathBuf;

use hplan_world::{InputError, Recipe, Scenario, write_text};

use crate::failure::{Failure, say};

#[derive(clap::Args)]
pub struct InitArguments {
    /// The file to write, which must not exist yet.
    #[arg(default_value = "scenario.yaml")]
    file: PathBuf,
}

pub fn init(InitArguments { file }: &InitArguments) -> Result<(), Failure> {
    if file.is_file() {
        return Err(InputError::new(file.display(), "exists already; name another file").into());
    }
    write_text(file, include_str!("starter.yaml"))?;
    say(format_args!("wrote {}; `hplan simulate` flies it", file.display()));
    Ok(())
}

#[derive(clap::Args)]
pub struct Arguments {
    #[command(subcommand)]
    kind: Kind,
    /// One seed gives one problem.
    #[arg(long, value_name = "N", default_value_t = 0, global = true)]
    seed: u64,
    /// Write the scenario to this file [default: standard output].
    #[arg(long, value_name = "FILE", global = true)]
    out: Option<PathBuf>,
}

#[derive(clap::Subcommand)]
enum Kind {
    /// Drones on a circle around columns, each bound for the opposite side.
    Ring {
        /// The number of drones.
        #[arg(long, value_name = "N", default_value_t = 74)]
        robots: usize,
    },
    /// Drones with random goals among buildings. The city grows with the fleet.
    City {
        /// The number of drones.
        #[arg(long, value_name = "N", default_value_t = 1000)]
        robots: usize,
        /// The number of goals for each.
        #[arg(long, value_name = "N", default_value_t = 1)]
        goals: usize,
    },
    /// Point robots with random goals in an empty grid.
    Lattice {
        /// The grid points along each axis.
        #[arg(long, num_args = 3, value_names = ["X", "Y", "Z"], default_values_t = [12, 12, 6], action = clap::ArgAction::Set)]
        size: Vec<usize>,
        /// The number of robots [default: a third of the grid points].
        #[arg(long, value_name = "N")]
        robots: Option<usize>,
    },
}

pub fn run(arguments: &Arguments) -> Result<(), Failure> {
    let recipe = match arguments.kind {
        Kind::Ring { robots } => Recipe::Ring { robots },
        Kind::City { robots, goals } => Recipe::City { robots, goals },
        Kind::Lattice { ref size, robots } => Recipe::Lattice { size: [size[0], size[1], size[2]], robots },
    };
    let text = recipe.to_yaml(arguments.seed)?;
    match &arguments.out {
        Some(path) => Ok(write_text(path, &text)?),
        None => print_file(&text),
    }
}

pub fn schema() -> Result<(), Failure> {
    print_file(&Scenario::json_schema())
}

/// Standard output is a file's content here, so a full disk must not pass in silence.
fn print_file(text: &str) -> Result<(), Failure> {
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(InputError::new("standard output", format_args!("cannot be written: {error}")).into())
        }
        _ => Ok(()),
    }
}
