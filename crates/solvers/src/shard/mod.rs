//! The shard system (Leet, Li and Koenig, *Shard Systems: Scalable, Robust and Persistent
//! Multi-Agent Path Finding with Performance Guarantees*).

mod lanes;
mod layout;
mod local;
mod placement;
mod queue;
mod routing;
mod system;
mod tally;
#[cfg(test)]
mod tests;
mod weights;

use std::fmt;

use hplan_search::{Budget, Path};
use hplan_world::{InputError, Problem, Record, Steps, Vertex, show};
use rand::Rng as _;
use rayon::prelude::*;

use crate::Unsolved;
use crate::area::stops;
use crate::options::Options;
use crate::run::Run;
use crate::solution::Solution;
use layout::{Layout, Site};
use routing::Router;
use system::System;
use tally::Tally;

/// The fleet is stuck after this many steps, and as many as the largest shard has vertices, in
/// which no robot changes shard and no more goals are reached.
const PATIENCE: Steps = 200;
/// Up to this many layouts are compared before a run, with at most that many vertices in all.
const MAX_LAYOUTS: usize = 8;
const LAYOUT_VERTICES: usize = 100_000;
/// `solve` keeps the best of this many runs, and gives up if that many get stuck before one arrives.
const MAX_RUNS: usize = 16;
const MAX_STUCK_RUNS: usize = 3;
const NAME: &str = "the shard system";

/// A run of the shard system. It displays as a summary.
#[derive(Clone, Debug)]
pub struct ShardFlight {
    solution: Solution,
    goals_reached: u64,
    stuck: Option<String>,
    /// The number of shards, of buffers, and of vertices in a buffer.
    layout: [usize; 3],
    tally: Tally,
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
        layout: [layout.areas.len(), layout.buffers.len(), layout.buffer_length],
        tally: system.tally,
    })
}

/// The first run is that of [`simulate_shards`]. While there is time, others try other layouts.
pub(crate) fn solve(run: &Run) -> Result<Vec<Path>, Unsolved> {
    let (problem, options, mut rng) = (run.instance.problem, run.options, run.rng());
    let stops = stops(problem, NAME)?;
    let attempt = |seed: u64, mut budget: Budget| {
        let mut spend = || budget.spend(LAYOUT_VERTICES as u64).map_err(|why| run.explain(why));
        spend()?;
        let layout = best_layout(problem, &stops, options, seed)?;
        let mut system = System::new(problem.world().roadmap(), &layout, &stops, options.suboptimality, seed);
        fly(problem, &layout, &mut system, 0.0, |_| spend()).map(|()| system.paths)
    };
    let mut first = attempt(options.seed, run.budget());
    for _ in 1..MAX_STUCK_RUNS {
        if let Err(Unsolved::GaveUp(_)) = first {
            first = attempt(rng.random(), run.budget());
        }
    }
    let mut best = first?;
    run.report(&best);
    if options.first {
        return Ok(best);
    }
    for _ in 1..MAX_RUNS {
        if let Some(paths) = attempt(rng.random(), run.improvement_budget())
            .ok()
            .filter(|paths| run.rate(paths) < run.rate(&best))
        {
            run.report(&paths);
            best = paths;
        }
    }
    Ok(best)
}

/// Of a few layouts, the one in which the robots' first trips are expected to take least long.
fn best_layout(
    problem: &Problem,
    stops: &[Vec<Vertex>],
    options: &Options,
    seed: u64,
) -> Result<Layout, InputError> {
    let (roadmap, refuse) = (problem.world().roadmap(), |cause| problem.scenario().refuse("roadmap", cause));
    let site = Site::new(roadmap, stops, options).map_err(refuse)?;
    let trips: Vec<[Vertex; 2]> = stops.iter().filter_map(|stops| stops.first_chunk().copied()).collect();
    let tries = (LAYOUT_VERTICES / roadmap.points().len()).clamp(1, MAX_LAYOUTS) as u64;
    let judged = |attempt| {
        let layout = site.layout(seed.wrapping_mul(tries).wrapping_add(attempt));
        match layout.check_divided(roadmap, stops) {
            Ok(()) => (Router::new(&layout).expected_cost(&trips), Ok(layout)),
            Err(cause) => (f64::INFINITY, Err(cause)),
        }
    };
    let layouts: Vec<_> = (0..tries).into_par_iter().map(judged).collect();
    layouts
        .into_iter()
        .min_by(|a, b| a.0.total_cmp(&b.0))
        .expect("there is one try at least")
        .1
        .map_err(refuse)
}

/// Steps until every robot rests at its last goal, the fleet is stuck, or `before_step` fails.
fn fly(
    problem: &Problem,
    layout: &Layout,
    system: &mut System,
    stall: f64,
    mut before_step: impl FnMut(&System) -> Result<(), Unsolved>,
) -> Result<(), Unsolved> {
    let largest = layout.areas.iter().map(|area| area.size()).max().unwrap_or(0);
    let (mut best, mut since) = ((u64::MAX, usize::MAX), 0);
    loop {
        let Some((robot, vertex)) = system.unfinished().next() else { return Ok(()) };
        let state = (system.tally.transfers, system.goals_left());
        if state.0 != best.0 || state.1 < best.1 {
            (best, since) = ((state.0, state.1.min(best.1)), system.step);
        } else if system.step - since > PATIENCE + largest as Steps {
            return Err(Unsolved::GaveUp(format!(
                "the shard system made no progress after step {since}: robot {} is stuck at {}, and {} in all \
                 have not arrived; try another `--seed` or `--shard-robots`",
                problem.tasks()[robot].name,
                show(&problem.world().roadmap().point(vertex)),
                system.unfinished().count(),
            )));
        }
        before_step(system)?;
        system.advance(if stall > 0.0 { stall.min(1.0) } else { 0.0 });
    }
}

impl ShardFlight {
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
        let (stats, tally, [shards, buffers, length]) = (self.solution.stats(), &self.tally, self.layout);
        writeln!(out, "makespan      {} steps (bound {})", stats.makespan, stats.makespan_bound)?;
        writeln!(out, "sum of costs  {} steps (bound {})", stats.sum_of_costs, stats.cost_bound)?;
        writeln!(out, "shards        {shards}, with {buffers} buffers of length {length}")?;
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
