//! Whole-team solvers, judged by the checker.

mod auto;
#[path = "../src/drawn.rs"]
mod drawn;
mod hmapp;
mod mixed;
mod rubik;

use hplan_solvers::{Options, Unsolved, solve};
use hplan_world::{Problem, Scenario, Stats, check};

fn problem(text: &str) -> Problem {
    Problem::new(Scenario::parse(text, "test.yaml").unwrap()).unwrap()
}

/// Solves `problem`, and holds the plan and its figures against the checker.
fn solve_checked(problem: &Problem, options: &Options) -> Result<Stats, Unsolved> {
    let record = solve(problem, options, &|_| {})?.record(problem);
    let verdict = check(problem.scenario(), &record).unwrap();
    assert_eq!((verdict.makespan, verdict.sum_of_costs), (record.stats.makespan, record.stats.sum_of_costs));
    assert_eq!(record.stats.cost_bound, problem.shortest_costs().into_iter().map(u64::from).sum::<u64>());
    Ok(record.stats)
}
