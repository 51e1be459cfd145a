use hplan_solvers::{Options, Solver};

use crate::{problem, solve_checked};

#[test]
fn shaped_robots_off_the_grid_reach_their_goals() {
    let problem = problem(include_str!("../../../maps/demo32.yaml"));
    for solver in [Solver::Auto, Solver::Ecbs] {
        let mut options = Options::default();
        (options.solver, options.first, options.suboptimality) = (solver, true, 2.0);
        assert!(solve_checked(&problem, &options).is_ok_and(|stats| stats.sum_of_costs > stats.cost_bound));
    }
}
