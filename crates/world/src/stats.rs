//! The figures that a record holds about its run.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::check::Contact;
use crate::flight_stats::{FlightStats, FormationStats};
use crate::roadmap::Steps;

/// Figures about a run; `docs/record.md` defines them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Stats {
    /// The step at which the last robot arrived.
    pub makespan: u64,
    /// The steps that robots took from appearing to arriving, added up.
    pub sum_of_costs: u64,
    /// The makespan if each robot were alone.
    pub makespan_bound: u64,
    /// The sum of costs if each robot were alone.
    pub cost_bound: u64,
    /// Wall time to a cell's first valid plan in a round.
    pub cell_plan_ms: Timing,
    /// Wall time to the router's answer in a round.
    pub route_ms: Timing,
    /// The most robots in one cell at one step.
    pub max_cell_load: u64,
    /// Moves from one cell into another.
    pub crossings: u64,
    /// Crossings before which the robot waited for want of a plan.
    pub crossing_stops: u64,
    /// Goals reached.
    pub goals_reached: u64,
    /// Robots' plans that the executor refused.
    pub plans_refused: u64,
    /// Planning rounds whose answer was late or lost.
    pub deadlines_missed: u64,
    /// Times that cells were joined to free a stuck robot.
    pub cells_joined: u64,
    /// The most by which a routing exceeded the influx limits, in robots over all cells.
    pub max_influx_excess: u64,
    /// Seconds and metres, for a free flight.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub flight: Option<FlightStats>,
    /// The change into each formation that was completed.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub formations: Vec<FormationStats>,
    /// Every contact with a mover or a live obstacle.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub contacts: Vec<Contact>,
}

impl Stats {
    /// A warning, if the plan takes over ten times as long as the robots would alone.
    #[doc(hidden)]
    pub fn warning(&self) -> Option<String> {
        // A short plan may be many times its bound and still be the best.
        let is_far = |steps: u64, bound: u64| steps > bound.saturating_mul(10) && self.makespan > 100;
        let (what, steps, bound) = [
            ("makespan", self.makespan, self.makespan_bound),
            ("sum of costs", self.sum_of_costs, self.cost_bound),
        ]
        .into_iter()
        .find(|&(_, steps, bound)| bound > 0 && is_far(steps, bound))?;
        Some(format!(
            "the plan is far from its bound: its {what} is {steps} steps, {} times the bound of {bound}; \
             the robots crowd each other, so try fewer, or give `hplan solve` a longer --time-limit",
            steps / bound
        ))
    }
}

impl fmt::Display for Stats {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        if let Some(flight) = self.of_flight() {
            writeln!(out, "{flight}")?;
        } else {
            writeln!(out, "makespan      {} steps (bound {})", self.makespan, self.makespan_bound)?;
            writeln!(out, "sum of costs  {} steps (bound {})", self.sum_of_costs, self.cost_bound)?;
        }
        self.write_planning(out)
    }
}

impl Stats {
    /// The lines of the summary that are measured on the curves of a free flight.
    #[doc(hidden)]
    pub fn of_flight(&self) -> Option<String> {
        let formations = self.formations.iter().zip(1..).map(|(it, number)| {
            format!("\nformation {number:<3} {:.2} s (bound {:.2})", it.change_s, it.change_bound_s)
        });
        let contacts = self.contacts.iter().map(|contact| {
            format!("\ncontact       {}", contact.to_string().replace(char::is_control, "\u{fffd}"))
        });
        Some(self.flight?.to_string() + &formations.chain(contacts).collect::<String>())
    }

    /// The lines of the summary that say nothing of arrivals.
    #[doc(hidden)]
    pub fn of_planning(&self) -> String {
        let mut text = String::new();
        let _ = self.write_planning(&mut text);
        text
    }

    fn write_planning(&self, out: &mut impl fmt::Write) -> fmt::Result {
        let Self { cell_plan_ms: plan, route_ms: route, .. } = self;
        writeln!(out, "cell plans    mean {:.2} ms, max {:.2} ms", plan.mean, plan.max)?;
        writeln!(out, "routing       mean {:.1} ms, max {:.1} ms", route.mean, route.max)?;
        writeln!(out, "cell load     at most {} robots", self.max_cell_load)?;
        write!(out, "crossings     {}, of which {} waited for a plan", self.crossings, self.crossing_stops)?;
        if self.deadlines_missed > 0 {
            write!(out, "\ndeadlines     {} missed", self.deadlines_missed)?;
        }
        if self.max_influx_excess > 0 {
            write!(
                out,
                "\ninflux        the limits could not be kept; exceeded by {} robots",
                self.max_influx_excess
            )?;
        }
        Ok(())
    }
}

/// The mean and the highest of some times.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Timing {
    /// The mean.
    pub mean: f64,
    /// The highest.
    pub max: f64,
    /// How many there were.
    pub count: u64,
}

impl Timing {
    /// Counts one more time.
    #[doc(hidden)]
    pub fn add(&mut self, value: f64) {
        self.count += 1;
        self.mean += (value - self.mean) / self.count as f64;
        self.max = self.max.max(value);
    }
}

/// The planning times of the answers that came during one step.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct StepTimings {
    /// The step.
    pub step: Steps,
    /// As in [`Stats`].
    pub cell_plan_ms: Timing,
    /// As in [`Stats`].
    pub route_ms: Timing,
}
