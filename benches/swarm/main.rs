//! Benchmarks of the live hierarchy, in virtual time. `docs/benchmarks.md` has their figures.

mod ablation;
mod changes;
mod free;
mod lifelong;
mod paper;
mod run;
mod scaling;

use std::error::Error;

use clap::{Parser, Subcommand};

#[derive(Parser)]
#[command(bin_name = "cargo bench --bench swarm --")]
struct Cli {
    #[command(subcommand)]
    benchmark: Option<Benchmark>,
    /// Cargo passes this.
    #[arg(long, hide = true, global = true)]
    bench: bool,
}

#[derive(Subcommand)]
enum Benchmark {
    /// The paper's Table I: hplan's halos, the paper's method and unpartitioned ECBS. This is the default.
    Table(paper::Table),
    /// Free flight in seconds, beside published figures and the bound.
    Free(free::Table),
    /// Time and memory of free flight in cities.
    FreeCities(free::Cities),
    /// Circle74 with ten people walking through it.
    People(changes::People),
    /// A fleet that goes from the ground through formations.
    Show(changes::Shows),
    /// The paper's Figure 7: planning time and makespan against cells, and against threads.
    Cells(paper::Figure),
    /// Cost over the bound, and makespan, with each mechanism switched off in turn.
    Ablation(ablation::Ablation),
    /// What failing moves add to the sum of costs.
    Stalls(paper::Stalls),
    /// Cost, time and memory of large fleets.
    Scale(scaling::Scale),
    /// Throughput, waiting and memory when every robot gets a new goal as it arrives.
    Lifelong(lifelong::Lifelong),
}

type Outcome = Result<(), Box<dyn Error + Send + Sync>>;

fn main() -> Outcome {
    match Cli::parse().benchmark {
        None => paper::Table::default().run(),
        Some(Benchmark::Table(table)) => table.run(),
        Some(Benchmark::Free(table)) => table.run(),
        Some(Benchmark::FreeCities(cities)) => cities.run(),
        Some(Benchmark::People(people)) => people.run(),
        Some(Benchmark::Show(show)) => show.run(),
        Some(Benchmark::Cells(figure)) => figure.run(),
        Some(Benchmark::Ablation(ablation)) => ablation.run(),
        Some(Benchmark::Stalls(stalls)) => stalls.run(),
        Some(Benchmark::Scale(scale)) => scale.run(),
        Some(Benchmark::Lifelong(lifelong)) => lifelong.run(),
    }
}
