//! Large fleets.

use std::path::PathBuf;

use hplan_world::Scenario;

use crate::Outcome;
use crate::run::{fly, heading};

#[derive(clap::Args)]
pub struct Scale {
    #[arg(required = true)]
    scenarios: Vec<PathBuf>,
}

impl Scale {
    pub fn run(self) -> Outcome {
        heading(&[
            "Robots",
            "Cells",
            "Cost / bound",
            "Flight, s",
            "Simulation, s",
            "µs a robot-step",
            "Slowest first plan, ms",
            "Slowest routing, ms",
            "Slowest whole step, ms",
            "Router, cells, executor, s",
            "Peak MB",
        ]);
        for path in &self.scenarios {
            let run = fly(&Scenario::load(path)?, 0, 0.0)?;
            let (stats, settings) = (&run.record.stats, run.problem.settings());
            println!(
                "| {} | {} | {:.3} | {:.0} | {:.1} | {:.0} | {:.0} | {:.0} | {:.0} | {} | {:.0} |",
                run.problem.tasks().len(),
                settings.cells,
                stats.sum_of_costs as f64 / stats.cost_bound as f64,
                stats.makespan as f64 * settings.step_s,
                run.seconds,
                1e6 * run.seconds / stats.sum_of_costs as f64,
                stats.cell_plan_ms.max,
                stats.route_ms.max,
                1e3 * run.slowest_step_s,
                run.busy.map(|time| format!("{:.1}", time.as_secs_f64())).join(", "),
                run.peak_mb,
            );
        }
        Ok(())
    }
}
