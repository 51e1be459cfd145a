//! The `hplan` command.

mod arguments;
mod check;
mod export;
mod failure;
mod generate;
mod inputs;
mod simulate;
mod solve;
mod view;

use std::process::ExitCode;

use clap::{Parser, Subcommand};
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

/// Collision-free paths for large drone fleets, replanned in real time.
#[derive(Parser)]
#[command(version, after_help = failure::EXIT_STATUS_HELP)]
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
    /// Write a record's smooth curves as Crazyswarm's CSV, one file per robot.
    Export(export::Arguments),
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    let level = if cli.verbose { LevelFilter::DEBUG } else { LevelFilter::WARN };
    // HiGHS warns whenever it stops at a limit, which is how the router uses it.
    let own = Targets::new().with_target("hplan", level);
    let lines = tracing_subscriber::fmt::layer().with_writer(std::io::stderr).with_ansi(false).without_time();
    tracing_subscriber::registry().with(lines).with(own).init();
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
    outcome.map_or_else(|failure| failure.report(), |()| ExitCode::SUCCESS)
}
