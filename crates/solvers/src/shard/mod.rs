//! The shard system (Leet, Li and Koenig, *Shard Systems: Scalable, Robust and Persistent
//! Multi-Agent Path Finding with Performance Guarantees*).

mod flight;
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

use hplan_search::{Budget, Path};
use hplan_world::{InputError, Problem, Steps, Vertex, show};
use rand::Rng as _;
use rayon::prelude::*;

use crate::Unsolved;
use crate::area::stops;
use crate::options::Options;
use crate::run::Run;
pub use flight::{ShardFlight, simulate_shards};
use layout::{Layout, Site};
use routing::Router;
use system::System;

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
    let (_, best) =
        layouts.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).expect("there is one try at least");
    best.map_err(refuse)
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
    let (mut transfers, mut fewest_goals, mut since) = (0, usize::MAX, 0);
    loop {
        let Some((robot, vertex)) = system.unfinished().next() else { return Ok(()) };
        let goals = system.goals_left();
        if system.tally.transfers > transfers || goals < fewest_goals {
            (transfers, fewest_goals, since) = (system.tally.transfers, fewest_goals.min(goals), system.step);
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
