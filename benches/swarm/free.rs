//! Free flight, beside published figures.

use std::num::NonZeroU64;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use hplan_cells::Partition;
use hplan_search::Budget;
use hplan_swarm::improve_flight;
use hplan_world::{FlightStats, Motion, Recipe, Record, Scenario, check};

use crate::Outcome;
use crate::run::{Run, fly, heading, highest, mean};

/// How long `hplan solve` improves a flight by default.
const SOLVE_TIME: Duration = Duration::from_secs(10);

#[derive(clap::Args)]
pub struct Table {
    /// How many draws of each generated scenario, and seeds of each fixed one.
    #[arg(long, default_value = "5")]
    seeds: NonZeroU64,
    /// A folder with LSC-DR's missions as the scenarios forest10.yaml and maze1.yaml.
    #[arg(long, value_name = "FOLDER")]
    lsc: Option<PathBuf>,
}

enum Source {
    Drawn(Recipe),
    File(PathBuf),
}

fn figures(record: &Record) -> FlightStats {
    record.stats.flight.expect("a free flight is measured")
}

/// The last arrival, counted from the fleet's first movement as published figures are.
fn last_s(record: &Record) -> f64 {
    let waits = record
        .control_tracks()
        .filter_map(|(_, track)| track.points.windows(2).position(|it| it[0] != it[1]));
    figures(record).last_arrival_s - waits.min().unwrap_or(0) as f64 * record.step_s()
}

/// What `hplan solve` makes of a live flight.
fn solve(run: &Run, seed: u64) -> Result<f64, hplan_world::Violation> {
    let deadline = Instant::now() + SOLVE_TIME.saturating_sub(Duration::from_secs_f64(run.seconds));
    let mut budget = Budget::work(u64::MAX / 2).until(Some(deadline));
    let record =
        improve_flight(&run.problem, &Partition::compute(&run.problem, seed), &run.record, seed, &mut budget);
    check(run.problem.scenario(), &record)?;
    Ok(last_s(&record))
}

impl Table {
    pub fn run(self) -> Outcome {
        let map =
            |name: &str| Some(Source::File(Path::new(env!("CARGO_MANIFEST_DIR")).join("maps").join(name)));
        let lsc = |name: &str| self.lsc.as_ref().map(|folder| Source::File(folder.join(name)));
        let rows = [
            ("forest10", lsc("forest10.yaml"), 0.0, "15.8, LSC-DR"),
            ("forest", Some(Source::Drawn(Recipe::Forest)), 0.0, ""),
            ("maze1", lsc("maze1.yaml"), 0.0, "34.0, DLSC-GC"),
            ("maze", Some(Source::Drawn(Recipe::Maze)), 0.0, ""),
            ("swap", Some(Source::Drawn(Recipe::Swap)), 0.0, "7.7, RMADER"),
            ("room", Some(Source::Drawn(Recipe::Room { robots: 20 })), 0.0, "8.0, MC-Swarm"),
            ("Demo32", map("demo32.yaml"), 0.1, ""),
            ("Circle74", map("circle74.yaml"), 0.1, ""),
            ("Circle142", map("circle142.yaml"), 0.1, ""),
        ];
        heading(&[
            "Scenario",
            "Margin, m",
            "`simulate`, s",
            "Worst, s",
            "`solve`, s",
            "Published, s",
            "Bound, s",
            "Wall time / flight",
        ]);
        for (name, source, margin_m, published) in rows {
            let Some(source) = source else { continue };
            let (mut runs, mut solved_s) = (Vec::new(), 0.0);
            for seed in 1..=self.seeds.get() {
                let mut scenario = match &source {
                    Source::Drawn(recipe) => recipe.scenario(seed)?,
                    Source::File(path) => Scenario::load(path)?,
                };
                scenario.set_motion(Motion::Free)?;
                scenario.set_tracking_margin(margin_m)?;
                let run = fly(&scenario, seed, 0.0)?;
                solved_s += if margin_m > 0.0 { solve(&run, seed)? } else { f64::NAN };
                runs.push(run);
            }
            let solved = if solved_s.is_nan() {
                String::new()
            } else {
                format!("{:.1}", solved_s / runs.len() as f64)
            };
            println!(
                "| {name} | {margin_m} | {:.1} | {:.1} | {solved} | {published} | {:.1} | {:.2} |",
                mean(&runs, |run| last_s(&run.record)),
                highest(&runs, |run| last_s(&run.record)),
                mean(&runs, |run| figures(&run.record).last_arrival_bound_s),
                highest(&runs, |run| run.seconds / figures(&run.record).last_arrival_s),
            );
        }
        Ok(())
    }
}

#[derive(clap::Args)]
pub struct Cities {
    /// The number of drones in each.
    #[arg(required = true)]
    robots: Vec<usize>,
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

impl Cities {
    pub fn run(self) -> Outcome {
        heading(&[
            "Drones",
            "Cells",
            "Mean time / bound",
            "Flight, s",
            "Simulation, s",
            "Slowest routing, ms",
            "Peak MB",
        ]);
        for robots in self.robots {
            let mut scenario = Recipe::City { robots, goals: 1 }.scenario(self.seed)?;
            scenario.set_motion(Motion::Free)?;
            scenario.set_tracking_margin(0.1)?;
            let run = fly(&scenario, self.seed, 0.0)?;
            let flight = figures(&run.record);
            println!(
                "| {robots} | {} | {:.3} | {:.0} | {:.1} | {:.0} | {:.0} |",
                run.problem.settings().cells,
                flight.mean_arrival_s / flight.mean_arrival_bound_s,
                flight.last_arrival_s,
                run.seconds,
                run.record.stats.route_ms.max,
                run.peak_mb,
            );
        }
        Ok(())
    }
}
