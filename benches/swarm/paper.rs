//! The experiments of Pan, Hsu and Ayanian.

use std::collections::BTreeMap;
use std::error::Error;
use std::num::NonZeroU32;
use std::path::PathBuf;

use hplan_cells::Partition;
use hplan_world::{Method, Problem, Routing, Scenario, Timing, Track};

use crate::Outcome;
use crate::run::{Run, fly, heading, highest, mean};

/// Table I by robots and method: routing ms (mean / max), N_max, makespan, planning ms (mean / max).
const PAPER: [(usize, &str, &str); 7] = [
    (32, "MCF", "60 / 60 | 18.0 | 26.88 | 30 / 130"),
    (74, "ECBS", "– | 29.0 | 29.00 | 12310"),
    (74, "greedy", "– | 42.4 | 46.85 | 40 / 400"),
    (74, "MCF", "10 / 40 | 23.9 | 42.85 | 20 / 90"),
    (142, "ECBS", "– | 32.0 | 36.00 | 16320"),
    (142, "greedy", "– | 73.6 | 121.60 | 1690 / 37580"),
    (142, "MCF", "130 / 350 | 27.1 | 98.35 | 30 / 280"),
];

#[derive(clap::Args, Default)]
pub struct Table {
    /// Scenarios; those with the same number of robots share a row [default: the paper's three].
    scenarios: Vec<PathBuf>,
    /// Planner seeds for each scenario [default: 3, or 1 if scenarios are given].
    #[arg(long)]
    seeds: Option<u64>,
    /// Fly only the default: halos, with flow routing.
    #[arg(long)]
    only_mcf: bool,
}

fn runs(
    scenarios: &[Scenario],
    seeds: u64,
    change: impl Fn(&mut Scenario),
) -> Result<Vec<Run>, Box<dyn Error + Send + Sync>> {
    let fly_changed = |(scenario, seed): (&Scenario, u64)| {
        let mut scenario = scenario.clone();
        change(&mut scenario);
        fly(&scenario, seed, 0.0)
    };
    scenarios
        .iter()
        .flat_map(|scenario| (0..seeds).map(move |seed| (scenario, seed)))
        .map(fly_changed)
        .collect()
}

/// The most robots in one cell, had the flight been divided into the scenario's cells.
fn imposed_load(scenario: &Scenario, run: &Run) -> Result<u64, Box<dyn Error + Send + Sync>> {
    let partition = Partition::compute(&Problem::new(scenario.clone())?, 0);
    let tracks: Vec<Track> = run.record.tracks().map(|(_, track)| track).collect();
    let mut loads: BTreeMap<(u32, u32), u64> = BTreeMap::new();
    for (step, track) in
        (0..=run.record.stats.makespan as u32).flat_map(|step| tracks.iter().map(move |track| (step, track)))
    {
        *loads.entry((step, partition.cell_at(&track.at(step)))).or_default() += 1;
    }
    Ok(loads.into_values().max().unwrap_or(0))
}

impl Table {
    pub fn run(self) -> Outcome {
        let seeds = self.seeds.unwrap_or(if self.scenarios.is_empty() { 3 } else { 1 });
        let defaults = ["demo32", "circle74", "circle142"].map(|name| format!("maps/{name}.yaml").into());
        let mut by_robots: BTreeMap<usize, Vec<Scenario>> = BTreeMap::new();
        for path in if self.scenarios.is_empty() { &defaults[..] } else { &self.scenarios } {
            let scenario = Scenario::load(path)?;
            by_robots.entry(Problem::new(scenario.clone())?.tasks().len()).or_default().push(scenario);
        }
        heading(&[
            "Robots",
            "Method",
            "Routing ms, mean / max",
            "N_max (worst)",
            "Makespan (worst)",
            "First plan ms, mean / max",
            "Stops % (worst)",
            "Peak MB",
        ]);
        for (robots, scenarios) in &by_robots {
            let methods = [
                ("halo, MCF", Method::Halo, Routing::Mcf),
                ("halo, greedy", Method::Halo, Routing::Greedy),
                ("MCF", Method::Paper, Routing::Mcf),
                ("greedy", Method::Paper, Routing::Greedy),
            ];
            for (name, method, routing) in
                methods.into_iter().take(if self.only_mcf { 1 } else { methods.len() })
            {
                let choose = |scenario: &mut Scenario| {
                    scenario.set_method(method);
                    scenario.set_routing(routing);
                };
                print_row(*robots, name, &runs(scenarios, seeds, choose)?);
            }
            if self.only_mcf {
                continue;
            }
            let unpartitioned = |scenario: &mut Scenario| {
                scenario.set_method(Method::Paper);
                scenario.set_cells(NonZeroU32::MIN);
            };
            let mut central = runs(scenarios, seeds, unpartitioned)?;
            for (index, run) in central.iter_mut().enumerate() {
                run.record.stats.max_cell_load = imposed_load(&scenarios[index / seeds as usize], run)?;
            }
            print_row(*robots, "ECBS", &central);
        }
        Ok(())
    }
}

/// The mean over runs of their mean time, and of their longest.
fn times(runs: &[Run], timing: fn(&Run) -> Timing) -> String {
    format!("{:.2} / {:.1}", mean(runs, |run| timing(run).mean), mean(runs, |run| timing(run).max))
}

fn print_row(robots: usize, method: &str, runs: &[Run]) {
    let spread =
        |figure: fn(&Run) -> f64| format!("{:.1} ({:.1})", mean(runs, figure), highest(runs, figure));
    println!(
        "| {robots} | {method} | {} | {} | {} | {} | {} | {:.0} |",
        times(runs, |run| run.record.stats.route_ms),
        spread(|run| run.record.stats.max_cell_load as f64),
        spread(|run| run.record.stats.makespan as f64),
        times(runs, |run| run.record.stats.cell_plan_ms),
        spread(
            |run| 100.0 * run.record.stats.crossing_stops as f64 / run.record.stats.crossings.max(1) as f64
        ),
        highest(runs, |run| run.peak_mb),
    );
    if let Some((.., figures)) = PAPER.iter().find(|row| (row.0, row.1) == (robots, method)) {
        println!("| | *paper* | {figures} | | |");
    }
}

#[derive(clap::Args)]
pub struct Figure {
    #[arg(default_value = "maps/circle74.yaml")]
    scenario: PathBuf,
    #[arg(long, default_value_t = 3)]
    seeds: u64,
    #[arg(long, value_delimiter = ',', default_value = "1,2,4,6,10,16,24")]
    cells: Vec<NonZeroU32>,
}

impl Figure {
    pub fn run(self) -> Outcome {
        let scenarios = [Scenario::load(&self.scenario)?];
        heading(&[
            "Cells",
            "Threads",
            "First plan ms, mean / max",
            "Routing ms, mean / max",
            "Whole simulation, s",
            "Makespan",
        ]);
        for &cells in &self.cells {
            for threads in 1..=std::thread::available_parallelism()?.get() {
                let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build()?;
                let runs =
                    pool.install(|| runs(&scenarios, self.seeds, |scenario| scenario.set_cells(cells)))?;
                println!(
                    "| {cells} | {threads} | {} | {} | {:.2} | {:.1} |",
                    times(&runs, |run| run.record.stats.cell_plan_ms),
                    times(&runs, |run| run.record.stats.route_ms),
                    mean(&runs, |run| run.seconds),
                    mean(&runs, |run| run.record.stats.makespan as f64)
                );
            }
        }
        Ok(())
    }
}

#[derive(clap::Args)]
pub struct Stalls {
    #[arg(default_value = "maps/circle74.yaml")]
    scenario: PathBuf,
    #[arg(long, default_value_t = 10)]
    seeds: u64,
}

impl Stalls {
    pub fn run(self) -> Outcome {
        let scenario = Scenario::load(&self.scenario)?;
        heading(&["Failing moves", "Sum of costs", "Growth", "Makespan"]);
        let mut baseline = None;
        for stall in [0.0, 0.01, 0.02, 0.05] {
            let runs =
                (0..self.seeds).map(|seed| fly(&scenario, seed, stall)).collect::<Result<Vec<Run>, _>>()?;
            let cost = mean(&runs, |run| run.record.stats.sum_of_costs as f64);
            let (growth, makespan) = (
                cost / *baseline.get_or_insert(cost) - 1.0,
                mean(&runs, |run| run.record.stats.makespan as f64),
            );
            println!("| {}% | {cost:.0} | {:.1}% | {makespan:.1} |", 100.0 * stall, 100.0 * growth);
        }
        Ok(())
    }
}
