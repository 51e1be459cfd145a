//! Where Rubik tables win: fleets too large to search in time, and crowds of drones, which may not
//! follow each other closely and so get on badly by pushing.

use std::time::Duration;

use hplan_search::{Path, lacam_guided};
use hplan_world::Spacing;

use super::{furthest_first, polish};
use crate::rubik;
use crate::run::Run;

/// A search's first plan takes about a second for so many pairs of a robot and a vertex.
const PAIRS_PER_SECOND: f64 = 2e8;
/// The longest that it is worth waiting for that by default, and at all: memory grows as time does.
const USUAL_WAIT: Duration = Duration::from_secs(30);
const LONGEST_WAIT: Duration = Duration::from_secs(50);
/// Drones are a crowd if there are this many, with no more than so many vertices to each.
const CROWD: usize = 30;
const VERTICES_IN_CROWD: usize = 20;

/// A plan, unless the problem is for the search alone.
pub(super) fn solve(run: &Run) -> Option<Vec<Path>> {
    let graph = &run.instance.graph;
    let (robots, vertices) = (run.instance.starts.len(), graph.points().len());
    let wait = run.options.time_limit.unwrap_or(USUAL_WAIT).min(LONGEST_WAIT);
    let is_too_large = robots as f64 * vertices as f64 > PAIRS_PER_SECOND * wait.as_secs_f64();
    let is_crowd = graph.spacing() != Spacing::Point && robots >= CROWD.max(vertices / VERTICES_IN_CROWD);
    if !(is_too_large || is_crowd) || graph.spacings().len() > 1 || run.instance.has_exits() {
        return None;
    }
    let mut paths = rubik::solve(run).inspect_err(|why| tracing::debug!("{why}")).ok()?;
    if is_too_large {
        return Some(paths);
    }
    let Ok(agents) = run.agents() else { return Some(paths) };
    let rng = &mut run.rng();
    let search = |budget: &mut _| lacam_guided(graph, &agents, furthest_first(run), None, rng, budget);
    let searched = run.improvement_budget().share(u64::MAX, search).ok();
    if let Some(better) = searched.filter(|searched| run.rate(searched) < run.rate(&paths)) {
        paths = better;
        run.report(&paths);
    }
    if !run.options.first {
        paths = polish::polish(run, &agents, paths, rng);
        run.report(&paths);
    }
    Some(paths)
}
