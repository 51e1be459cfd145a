//! One run of the shard system, step by step and with failing moves, and its summary.

use std::fmt;

use hplan_world::{InputError, Problem, Record, Steps};

use super::system::System;
use super::tally::Tally;
use super::{NAME, best_layout, fly};
use crate::area::stops;
use crate::options::Options;
use crate::solution::Solution;

/// A run of the shard system. It displays as a summary.
#[derive(Clone, Debug)]
pub struct ShardFlight {
    solution: Solution,
    goals_reached: u64,
    stuck: Option<String>,
    shards: usize,
    buffers: usize,
    buffer_length: usize,
    pub(super) tally: Tally,
}

/// Flies `problem` step by step, with each move failing with probability `stall`. Of `options` it
/// reads the seed, the suboptimality and those for shards. `progress` hears of each step, with the
/// goals reached so far.
pub fn simulate_shards(
    problem: &Problem,
    options: &Options,
    stall: f64,
    mut progress: impl FnMut(Steps, u64),
) -> Result<ShardFlight, InputError> {
    let (roadmap, stops) = (problem.world().roadmap(), stops(problem, NAME)?);
    let layout = best_layout(problem, &stops, options, options.seed)?;
    let mut system = System::new(roadmap, &layout, &stops, options.suboptimality, options.seed);
    let goals: usize = stops.iter().map(|stops| stops.len() - 1).sum();
    let reached = |system: &System| goals.saturating_sub(system.goals_left()) as u64;
    let outcome = fly(problem, &layout, &mut system, stall, |system| {
        progress(system.step, reached(system));
        Ok(())
    });
    let points = roadmap.points().to_vec();
    Ok(ShardFlight {
        goals_reached: reached(&system),
        solution: Solution::new(points, system.paths, &problem.shortest_costs()),
        stuck: outcome.err().map(|stuck| stuck.to_string()),
        shards: layout.areas.len(),
        buffers: layout.buffers.len(),
        buffer_length: layout.buffer_length,
        tally: system.tally,
    })
}

impl ShardFlight {
    /// Its makespan and costs, with their bounds.
    #[doc(hidden)]
    pub fn stats(&self) -> &hplan_world::Stats {
        self.solution.stats()
    }

    /// Who did not arrive, if the fleet got stuck.
    pub fn stuck(&self) -> Option<&str> {
        self.stuck.as_deref()
    }

    /// Its record, in which shards count as cells. `problem` is the one that was flown.
    pub fn record(&self, problem: &Problem) -> Record {
        let mut record = self.solution.record(problem);
        let (stats, tally) = (&mut record.stats, &self.tally);
        (stats.cell_plan_ms, stats.route_ms) = (tally.plan_ms, tally.route_ms);
        (stats.max_cell_load, stats.crossings) = (tally.most_in_shard as u64, tally.transfers);
        stats.goals_reached = self.goals_reached;
        record
    }
}

impl fmt::Display for ShardFlight {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Self { solution, tally, shards, buffers, buffer_length, .. } = self;
        let stats = solution.stats();
        writeln!(out, "makespan      {} steps (bound {})", stats.makespan, stats.makespan_bound)?;
        writeln!(out, "sum of costs  {} steps (bound {})", stats.sum_of_costs, stats.cost_bound)?;
        writeln!(out, "shards        {shards}, with {buffers} buffers of length {buffer_length}")?;
        writeln!(out, "shard load    at most {} robots", tally.most_in_shard)?;
        writeln!(
            out,
            "shard plans   {} by ECBS, {} steps by PIBT or LaCAM",
            tally.bounded_plans, tally.one_step_plans
        )?;
        writeln!(out, "transfers     {}, and {} trips to a waypoint", tally.transfers, tally.waypoints)?;
        write!(out, "replanning    at most {:.1} ms in a step", 1e3 * tally.slowest_step.as_secs_f64())
    }
}
