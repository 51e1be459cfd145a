//! Plans for robots with goal lists or `enter_at`. The searches for a whole team know one trip
//! for each robot, so the live planners fly these in virtual time, and their record is the plan.

use std::sync::atomic::Ordering;
use std::time::Duration;

use hplan_solvers::{Objective, Options, Progress, Unsolved};
use hplan_swarm::Simulation;
use hplan_world::{Problem, Record};

/// The best of this many flights is kept.
const MAX_FLIGHTS: u64 = 16;
/// There is no plan if this many get stuck before one arrives.
const MAX_STUCK_FLIGHTS: u64 = 3;

/// The first flight is that of `hplan simulate`. While there is time, others try the next seeds.
pub fn best_flight(
    problem: &Problem,
    options: &Options,
    progress: &dyn Fn(Progress),
) -> Result<Record, Unsolved> {
    let (mut best, flights) = first_flight(problem, options)?;
    let report = |record: &Record| progress(Progress::new(options.began.elapsed(), &record.stats));
    report(&best);
    if options.first {
        return Ok(best);
    }
    let score = |record: &Record| match options.objective {
        Objective::Makespan => (record.stats.makespan, record.stats.sum_of_costs),
        _ => (record.stats.sum_of_costs, record.stats.makespan),
    };
    for flight in flights..MAX_FLIGHTS {
        match fly(problem, options, flight, options.improvement_limit()) {
            Ok(record) if score(&record) < score(&best) => {
                report(&record);
                best = record;
            }
            Ok(_) | Err(Unsolved::GaveUp(_)) => {}
            Err(_) => break,
        }
    }
    Ok(best)
}

/// The first flight that does not get stuck, and how many were flown.
pub fn first_flight(problem: &Problem, options: &Options) -> Result<(Record, u64), Unsolved> {
    let mut flights = 0;
    loop {
        let outcome = fly(problem, options, flights, options.first_plan_limit());
        flights += 1;
        if !matches!(outcome, Err(Unsolved::GaveUp(_))) || flights == MAX_STUCK_FLIGHTS {
            return outcome.map(|record| (record, flights));
        }
    }
}

/// One flight, which must be over by `limit` after the run began.
fn fly(problem: &Problem, options: &Options, flight: u64, limit: Duration) -> Result<Record, Unsolved> {
    let check_time = || {
        if options.interrupt.load(Ordering::Relaxed) {
            Err(Unsolved::Interrupted)
        } else if options.began.elapsed() >= limit {
            Err(Unsolved::OutOfTime)
        } else {
            Ok(())
        }
    };
    check_time()?;
    let mut seeded = hplan_swarm::Options::default();
    seeded.seed = options.seed.wrapping_add(flight);
    let mut simulation = Simulation::new(problem, &seeded);
    loop {
        simulation.step();
        let executor = simulation.executor();
        if executor.is_done() {
            return Ok(executor.record());
        }
        if let Some(stuck) = executor.stuck() {
            return Err(Unsolved::GaveUp(format!("no plan was found, though one may exist: {stuck}")));
        }
        check_time()?;
    }
}
