//! A free flight ahead of time. The live planners fly the first, and then all of it is improved at once.

use hplan_cells::Partition;
use hplan_search::Budget;
use hplan_solvers::{Options, Progress, Unsolved};
use hplan_swarm::improve_flight;
use hplan_world::{Problem, Record, Track};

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
    let mut tracks: Vec<Track> = first.control_tracks().map(|(_, track)| track).collect();
    let deadline = options.began.checked_add(options.improvement_limit());
    let mut budget = Budget::work(u64::MAX / 2).until(deadline).unless(options.interrupt.clone());
    improve_flight(
        problem,
        &Partition::compute(problem, options.seed),
        &mut tracks,
        options.seed,
        &mut budget,
    );
    let mut best = Record::new(problem);
    for (task, track) in problem.tasks().iter().zip(&tracks) {
        best.push(problem, &task.name, Some(track), task.leaves);
    }
    best.measure_flight(problem.scenario());
    report(&best);
    Ok(best)
}
