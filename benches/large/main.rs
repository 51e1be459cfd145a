//! Benchmarks of MC-CBS and Rubik tables. `docs/benchmarks.md` has their figures.

mod formations;
mod optimal;

use std::error::Error;

use clap::{Parser, Subcommand};
use hplan_world::{Problem, Scenario};

#[derive(Parser)]
#[command(bin_name = "cargo bench --bench large --")]
struct Cli {
    #[command(subcommand)]
    benchmark: Option<Benchmark>,
    /// Cargo passes this.
    #[arg(long, hide = true, global = true)]
    bench: bool,
}

#[derive(Subcommand)]
enum Benchmark {
    /// Rubik tables on the cases of their paper. This is the default.
    Rubik,
    /// The variants of MC-CBS on the cases of its paper.
    McCbs(optimal::Trial),
}

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

fn problem(scenario: &serde_json::Value) -> Outcome<Problem> {
    Ok(Problem::new(Scenario::parse(&scenario.to_string(), "benchmark")?)?)
}

fn main() -> Outcome {
    match Cli::parse().benchmark {
        None | Some(Benchmark::Rubik) => formations::run(),
        Some(Benchmark::McCbs(trial)) => trial.run(),
    }
}
