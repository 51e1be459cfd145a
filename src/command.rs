//! The command line.

use std::ffi::OsString;

use clap::{Parser, Subcommand};
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

use crate::{check, export, failure, generate, simulate, solve, view};

/// Collision-free paths for large drone fleets, replanned in real time.
#[derive(Parser)]
#[command(name = "hplan", version, after_help = failure::EXIT_STATUS_HELP)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Log what the planners do.
    #[arg(short, long, global = true)]
    verbose: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Fly a problem in virtual time, with the planners that the ROS nodes run.
    Simulate(simulate::Arguments),
    /// Plan for the whole team, ahead of time.
    Solve(solve::Arguments),
    /// Verify that a record solves a problem without a collision.
    Check(check::Arguments),
    /// Make a web page that replays a record.
    View(view::Arguments),
    /// Write a commented scenario to start from.
    Init(generate::InitArguments),
    /// Make a ring, city or lattice problem from a seed.
    Generate(generate::Arguments),
    /// Print the JSON Schema of scenario files, for editors.
    Schema,
    /// Write a record's smooth curves as Crazyswarm's CSV, or its flight as a ROS 2 bag.
    Export(export::Arguments),
}

/// Sends warnings to standard error, or if `is_verbose` all that the planners log. The first call counts.
pub fn start_logging(is_verbose: bool) {
    let level = if is_verbose { LevelFilter::DEBUG } else { LevelFilter::WARN };
    // HiGHS warns whenever it stops at a limit, which is how the router uses it.
    let own = Targets::new().with_target("hplan", level);
    let lines = tracing_subscriber::fmt::layer().with_writer(std::io::stderr).with_ansi(false).without_time();
    let _ = tracing_subscriber::registry().with(lines).with(own).try_init();
}

/// Runs a command line, which begins with the program's name, and returns the exit status.
pub fn run_command(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let cli = Cli::parse_from(arguments);
    start_logging(cli.verbose);
    let outcome = match cli.command {
        Command::Simulate(arguments) => simulate::run(&arguments),
        Command::Solve(arguments) => solve::run(&arguments),
        Command::Check(arguments) => check::run(&arguments),
        Command::Init(arguments) => generate::init(&arguments),
        Command::Generate(arguments) => generate::run(&arguments),
        Command::Schema => generate::schema(),
        Command::View(arguments) => view::run(&arguments),
        Command::Export(arguments) => export::run(&arguments),
    };
    outcome.map_or_else(|failure| failure.report(), |()| 0)
}
