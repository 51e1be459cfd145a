//! One checked and measured flight.

use std::error::Error;
use std::time::{Duration, Instant};

use hplan_swarm::{Options, Simulation};
use hplan_world::{Problem, Record, Scenario, check};

pub struct Run {
    pub problem: Problem,
    pub record: Record,
    /// Wall time from the scenario to the record, roadmap and partition included.
    pub seconds: f64,
    /// The longest that all planners and the executor together took over one step.
    pub slowest_step_s: f64,
    pub peak_mb: f64,
    /// The time that the router, the cells and the executor took.
    pub busy: [Duration; 3],
}

pub fn fly(scenario: &Scenario, seed: u64, stall: f64) -> Result<Run, Box<dyn Error + Send + Sync>> {
    let mut options = Options::default();
    (options.seed, options.faults.stall) = (seed, stall);
    fly_with(scenario, &options)
}

pub fn fly_with(scenario: &Scenario, options: &Options) -> Result<Run, Box<dyn Error + Send + Sync>> {
    // This makes Linux start its count of the peak again.
    let _ = std::fs::write("/proc/self/clear_refs", "5");
    let began = Instant::now();
    let problem = Problem::new(scenario.clone())?;
    let mut simulation = Simulation::new(&problem, options);
    let (mut last, mut slowest_step_s) = (Instant::now(), 0.0_f64);
    simulation.run(|_| {
        slowest_step_s = slowest_step_s.max(last.elapsed().as_secs_f64());
        last = Instant::now();
    })?;
    let record = simulation.executor().record();
    let (seconds, peak_mb) = (began.elapsed().as_secs_f64(), memory_mb("VmHWM"));
    let busy = simulation.busy();
    drop(simulation);
    check(scenario, &record)?;
    Ok(Run { problem, record, seconds, slowest_step_s, peak_mb, busy })
}

/// One of Linux's memory figures for this process; not a number elsewhere.
pub fn memory_mb(key: &str) -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kilobytes =
        status.lines().find_map(|line| line.strip_prefix(key)?.split_whitespace().nth(1)?.parse().ok());
    kilobytes.unwrap_or(f64::NAN) / 1024.0
}

pub fn mean(runs: &[Run], figure: impl Fn(&Run) -> f64) -> f64 {
    runs.iter().map(figure).sum::<f64>() / runs.len() as f64
}

pub fn highest(runs: &[Run], figure: impl Fn(&Run) -> f64) -> f64 {
    runs.iter().map(figure).fold(f64::NAN, f64::max)
}

/// Prints the head of a Markdown table.
pub fn heading(columns: &[&str]) {
    println!("| {} |\n{}|", columns.join(" | "), "|-".repeat(columns.len()));
}
