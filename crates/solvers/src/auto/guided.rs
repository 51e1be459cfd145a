//! Whole new plans for point robots: routes are spread, and LaCAM follows them with a look ahead.

use std::time::{Duration, Instant};

use hplan_search::{Agent, Failure, Guidance, Lookahead, Path, Rng, Tolls, lacam_guided};

use super::furthest_first;
use super::pace::Paced;
use crate::run::Run;

/// Which tolls suit a map shows only by trying, so each run takes the next.
const TOLLS: [Tolls; 4] = [
    Tolls { oncoming: 1.5, crowding: 1.0, parking: 0.7 },
    Tolls { oncoming: 0.7, crowding: 0.7, parking: 1.5 },
    Tolls { oncoming: 3.0, crowding: 2.0, parking: 0.7 },
    Tolls { oncoming: 0.3, crowding: 0.2, parking: 0.5 },
];
const MOST_RUNS: usize = 24;
/// Shares of the time: that a run aims to stay within, that spreading routes may take again, and
/// that runs after the first may use up.
const RUN_SHARE: f64 = 0.75;
const SPREADING_SHARE: f64 = 0.12;
const RERUN_SHARE: f64 = 0.25;
/// A run with this many times the first plan's steps is stuck.
const STUCK_FACTOR: usize = 4;
const SHORTEST_WINDOW: f64 = 4.0;
const LONGEST_WINDOW: usize = 20;

/// Replaces `best` with any better plan. `unguided` is the time that LaCAM took to find it.
pub(super) fn replan(
    run: &Run,
    agents: &[Agent],
    best: &mut Vec<Path>,
    unguided: Duration,
    rng: &mut Rng,
) -> Result<(), Failure> {
    let (graph, budget, time) = (&run.instance.graph, &mut run.improvement_budget(), run.improvement_time());
    budget.spend(graph.points().len() as u64)?;
    let steps = best.iter().map(Vec::len).max().unwrap_or(0);
    let work = (STUCK_FACTOR * (steps + LONGEST_WINDOW) * (agents.len() + 4)) as u64;
    let (began, goals) = (Instant::now(), run.instance.grouped_goals());
    let mut traffic = Guidance::new(graph, &goals, (agents, None), TOLLS[0], rng);
    traffic.spread(rayon::current_num_threads(), rng, budget)?;
    for (number, &tolls) in TOLLS.iter().cycle().take(MOST_RUNS).enumerate() {
        let this_began = Instant::now();
        if number > 0 || 2 * began.elapsed() < time.mul_f64(SPREADING_SHARE) {
            traffic.set_tolls(tolls);
            traffic.spread(rayon::current_num_threads(), rng, budget)?;
        }
        tracing::debug!("routes after {:.3?}", run.options.began.elapsed());
        let allotted = run.improvement_time().mul_f64(RUN_SHARE);
        // A search's work grows about with the square of its depth.
        let spare = allotted.div_duration_f64(unguided) * rayon::current_num_threads() as f64;
        let length = (SHORTEST_WINDOW + 1.6 * spare.sqrt()).min(LONGEST_WINDOW as f64) as usize;
        let (streets, threads) = ((graph, Some(&traffic.weights[..])), rayon::current_num_threads());
        let lookahead = Lookahead::new(streets, &traffic.agents, &run.instance.goals, length, threads, rng);
        let guide = &mut Paced::new(lookahead, &traffic.agents, allotted);
        let found = lacam_guided(
            graph,
            &traffic.agents,
            furthest_first(run),
            Some(guide),
            rng,
            &mut budget.clone().at_most(work),
        );
        tracing::debug!(
            "{tolls:?}, {length} steps ahead: {:?}",
            found.as_deref().map(|paths| run.rate(paths))
        );
        if let Some(paths) = found.ok().filter(|paths| run.rate(paths) < run.rate(best)) {
            *best = paths;
            run.report(best);
        }
        if began.elapsed() + this_began.elapsed() > time.mul_f64(RERUN_SHARE) {
            break;
        }
    }
    Ok(())
}
