//! The default solver: LaCAM for a first plan, LaCAM again with guidance, then large neighbourhood
//! search until the time is up.

mod dense;
mod guided;
mod pace;
mod polish;

use std::cmp::Reverse;
use std::time::Instant;

use hplan_search::{Failure, Path, lacam_guided};
use hplan_world::Spacing;

use crate::run::{Run, score};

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
        || run.rate(&paths) == score(run.options.objective, run.least_costs().iter().copied())
    {
        return Ok(paths);
    }
    // The look-ahead has every robot rest at its goal. Running out of time is how improvement ends.
    if graph.spacing() == Spacing::Point
        && !run.instance.has_exits()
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
