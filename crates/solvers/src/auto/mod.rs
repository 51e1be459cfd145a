//! The default solver: LaCAM for a first plan, LaCAM again with guidance, then large neighbourhood
//! search until the time is up.

mod dense;
mod guided;
mod lookahead;
mod polish;
mod traffic;
mod window;

use std::cmp::Reverse;
use std::time::Instant;

use hplan_search::{Failure, Objective, Path, lacam_guided};
use hplan_world::{Spacing, Steps};

use crate::run::Run;
use crate::solution::arrival;

/// Lower is better: the objective, and then the other one.
type Score = (u64, u64);

fn score(objective: Objective, costs: impl Iterator<Item = Steps>) -> Score {
    let (sum, highest) =
        costs.fold((0, 0), |(sum, highest), cost| (sum + u64::from(cost), cost.max(highest)));
    if objective == Objective::Makespan { (highest.into(), sum) } else { (sum, highest.into()) }
}

fn rate(run: &Run, paths: &[Path]) -> Score {
    score(run.options.objective, paths.iter().map(|path| arrival(path)))
}

pub(crate) fn solve(run: &Run) -> Result<Vec<Path>, Failure> {
    if let Some(paths) = dense::solve(run) {
        return Ok(paths);
    }
    let (graph, agents, rng) = (&run.instance.graph, run.agents()?, &mut run.rng());
    tracing::debug!("distances after {:.3?}", run.options.began.elapsed());
    let began = Instant::now();
    let mut paths = lacam_guided(graph, &agents, furthest_first(run), None, rng, &mut run.budget())?;
    run.report(&paths);
    if run.options.first
        || rate(run, &paths) == score(run.options.objective, run.least_costs().iter().copied())
    {
        return Ok(paths);
    }
    // Running out of time is how improvement ends.
    if graph.spacing() == Spacing::Point
        && guided::replan(run, &agents, &mut paths, began.elapsed(), rng).is_err()
    {
        return Ok(paths);
    }
    let paths = polish::polish(run, &agents, paths, rng);
    run.report(&paths);
    Ok(paths)
}

fn furthest_first(run: &Run) -> Vec<u32> {
    let mut order: Vec<u32> = (0..run.least_costs().len() as u32).collect();
    order.sort_by_key(|&robot| Reverse(run.least_costs()[robot as usize]));
    order
}
