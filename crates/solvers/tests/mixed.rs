use std::time::Duration;

use hplan_solvers::{Options, Solver, Unsolved, solve};
use hplan_world::{Problem, Scenario};

use crate::{problem, solve_checked};

const MIXED: &str = include_str!("../../../maps/mixed.yaml");

fn options(solver: Solver) -> Options {
    let mut options = Options::default();
    (options.solver, options.first) = (solver, true);
    options
}

#[test]
fn small_robots_start_close_together_and_take_the_slit() {
    let problem = problem(MIXED);
    assert_eq!(problem.shortest_costs(), [12, 7, 16, 17]);
    let cost = |solver| solve_checked(&problem, &options(solver)).unwrap().sum_of_costs;
    let least = cost(Solver::McCbs);
    assert!(least <= cost(Solver::Auto) && (least..=least * 3 / 2).contains(&cost(Solver::Ecbs)));
}

#[test]
fn a_large_robot_is_refused_what_only_a_small_one_fits() {
    let refusal =
        |text: String| Problem::new(Scenario::parse(&text, "test.yaml").unwrap()).unwrap_err().to_string();
    assert!(
        refusal(MIXED.replace("4.1, 4.2, 2", "4.1, 5, 2"))
            .contains("robot large: goal 1 [6, 2.5, 1] is unreachable")
    );
    assert!(refusal(MIXED.replace("[1, 4, 1]", "[1, 2, 1]")).contains("overlaps the start of robot small2"));
}

#[test]
fn each_size_uses_the_edges_of_a_drawn_roadmap_that_it_fits() {
    let drawn = "{vertices: [[1, 1, 1], [1, 1.5, 1], [1, 5, 1], [7, 5, 1], [7, 1, 1], [1, 3, 1], [7, 3, 1]], \
                 edges: [[0, 1], [1, 5], [5, 2], [2, 3], [3, 6], [6, 4], [0, 4]], max_move: 0.5}";
    let problem = problem(
        &MIXED
            .replace("{grid: 0.5}", drawn)
            .replace("[[2, 3, 1]]", "[[7, 2, 1]]")
            .replace("[[6, 2.5, 1]]", "[[7, 4, 1]]"),
    );
    assert_eq!(problem.shortest_costs(), [12, 7, 2, 16]);
    solve_checked(&problem, &options(Solver::McCbs)).unwrap();
}

#[test]
fn rubik_tables_say_that_they_know_one_size() {
    let refusal = solve_checked(&problem(MIXED), &options(Solver::Rubik)).unwrap_err().to_string();
    assert!(refusal.contains("planned here with the shapes of larger ones"), "{refusal}");
}

#[test]
fn mc_cbs_out_of_time_gives_its_lower_bound() {
    let problem = problem(include_str!("../../../maps/circle74.yaml"));
    let mut options = options(Solver::McCbs);
    options.time_limit = Some(Duration::from_secs(2));
    let alone: u64 = problem.shortest_costs().into_iter().map(u64::from).sum();
    let outcome = solve(&problem, &options, &|_| {});
    assert!(matches!(outcome, Err(Unsolved::Unproved(proof)) if proof.lower_bound >= alone), "{outcome:?}");
}

#[test]
fn mc_cbs_knows_a_hopeless_corridor() {
    let text = "{version: 1, workspace: {min: [0, 0, 0], max: [5, 0, 0]}, robot: point, roadmap: {grid: 1}, robots: \
                [{name: a, start: [0, 0, 0], goals: [[5, 0, 0]]}, {name: b, start: [4, 0, 0], goals: [[1, 0, 0]]}]}";
    assert_eq!(solve_checked(&problem(text), &options(Solver::McCbs)), Err(Unsolved::Impossible));
}
