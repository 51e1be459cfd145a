use std::num::NonZeroU32;

use hplan_solvers::{Options, Solver, Unsolved};

use crate::drawn::{drawn, scattered};
use crate::{problem, solve_checked};

fn hmapp(across: u32) -> Options {
    let mut options = Options::default();
    (options.solver, options.suboptimality) = (Solver::Hmapp, 1.2);
    options.regions = NonZeroU32::new(across).map(|across| [across; 2]);
    options
}

/// The fleets are dense enough for delayed exits and restarts.
#[test]
fn plans_are_valid_in_the_open_and_among_shelves() {
    let shelves = ["................", "................", "..@@@@@..@@@@@..", "..@@@@@..@@@@@.."];
    let mut shelves = shelves.repeat(4);
    shelves.truncate(14);
    for seed in 0..4 {
        for (rows, count, across) in
            [(&["............"; 12][..], 36, 3), (&shelves, 24, 2), (&shelves, 10, 100)]
        {
            let stats = solve_checked(&scattered(rows, count, 1, seed), &hmapp(across)).unwrap();
            assert!(stats.sum_of_costs < 3 * stats.cost_bound, "{stats:?}");
        }
    }
}

#[test]
fn repeated_restarts_end_with_a_message() {
    let swap = drawn(&["..."], &[vec![[0, 0], [2, 0]], vec![[2, 0], [0, 0]]]);
    let mut options = hmapp(1);
    options.time_limit = Some(std::time::Duration::from_secs(3600));
    let unsolved = solve_checked(&swap, &options).unwrap_err();
    assert!(matches!(&unsolved, Unsolved::GaveUp(why) if why.contains("restarted 12 times")), "{unsolved}");
}

#[test]
fn shaped_robots_are_refused() {
    let unsolved = solve_checked(&problem(include_str!("../../../maps/demo32.yaml")), &hmapp(2)).unwrap_err();
    assert_eq!(unsolved.to_string(), "test.yaml: robot: HMAPP plans only for `robot: point`");
}
