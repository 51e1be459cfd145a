//! A free flight ahead of time. The live planners fly the first, and then all of it is improved at once.

use hplan_cells::Partition;
use hplan_search::Budget;
use hplan_solvers::{Options, Progress, Unsolved};
use hplan_swarm::improve_flight;
use hplan_world::{Problem, Record};

use super::flown::first_flight;

pub fn best_flight(
    problem: &Problem,
    options: &Options,
    progress: &dyn Fn(Progress),
) -> Result<Record, Unsolved> {
    let report = |record: &Record| progress(Progress::new(options.began.elapsed(), &record.stats));
    let (first, _) = first_flight(problem, options)?;
    report(&first);
    if options.first {
        return Ok(first);
    }
    let deadline = options.began.checked_add(options.improvement_limit());
    let mut budget = Budget::work(u64::MAX / 2).until(deadline).unless(options.interrupt.clone());
    let best = improve_flight(
        problem,
        &Partition::compute(problem, options.seed),
        &first,
        options.seed,
        &mut budget,
    );
    report(&best);
    Ok(best)
}
