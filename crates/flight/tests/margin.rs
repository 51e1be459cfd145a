//! The tracking margin that drones get when their scenario gives none.

use hplan_flight::drones::problem_for_drones;
use hplan_world::{Problem, Scenario};

/// Two drones need 2 × (0.117 m + the margin) between them, with their shapes and the rounding.
fn scenario(workspace: &str, robots: &str, planner: &str) -> Scenario {
    let text = format!(
        "version: 1
workspace: {{min: [0, 0, 1], max: {workspace}}}
robot: {{body: {{box: [0.1, 0.1, 0.1]}}, separation: {{box: [0.1, 0.1, 0.1]}}, max_speed: 0.5, max_acceleration: 4}}
roadmap: {{grid: 0.4}}
planner: {{cells: 1, step: 1, {planner}}}
robots: {robots}"
    );
    Scenario::parse(&text, "room").unwrap()
}

fn margin_m(problem: &Problem) -> f64 {
    problem.scenario().dynamics().unwrap().tracking_margin_m.unwrap()
}

fn chosen_m(workspace: &str, robots: &str) -> f64 {
    margin_m(&problem_for_drones(scenario(workspace, robots, ""), None, |_| true).unwrap())
}

const ROOM: &str = "[4, 4, 2.2]";
const APART: &str =
    "[{name: a, start: [0, 0, 1], goals: [[2, 2, 1]]}, {name: b, start: [2, 0, 1], goals: []}]";

#[test]
fn the_default_is_taken_where_it_fits_and_a_given_margin_is_kept() {
    assert_eq!(chosen_m(ROOM, APART), 0.1);
    let given = scenario(ROOM, APART, "tracking_margin: 0.02");
    assert_eq!(margin_m(&problem_for_drones(given, None, |_| true).unwrap()), 0.02);
}

#[test]
fn close_starts_get_the_largest_margin_that_fits_and_closer_ones_are_refused() {
    let robots =
        |x| format!("[{{name: a, start: [0, 0, 1], goals: []}}, {{name: b, start: [{x}, 0, 1], goals: []}}]");
    assert_eq!(chosen_m(ROOM, &robots(0.38)), 0.072);
    let why = problem_for_drones(scenario(ROOM, &robots(0.33), ""), None, |_| true).unwrap_err();
    assert!(why.to_string().contains("0.067 m larger"), "{why}");
}

#[test]
fn the_margin_leaves_room_for_the_climbs() {
    let one_higher = "[{name: a, start: [0, 0, 1], goals: []}, {name: b, start: [0.38, 0, 2], goals: []}]";
    assert_eq!(chosen_m(ROOM, one_higher), 0.072);

    let file = tempfile::NamedTempFile::new().unwrap();
    let pads = "robots:
  a: {uri: radio://0/80/2M/E7E7E7E701, initial_position: [0, 0, 0]}
  b: {uri: radio://0/80/2M/E7E7E7E702, initial_position: [0.36, 0, 0]}";
    std::fs::write(file.path(), pads).unwrap();
    let problem = problem_for_drones(scenario(ROOM, APART, ""), Some(file.path()), |_| true).unwrap();
    assert_eq!(margin_m(&problem), 0.062);
}

#[test]
fn the_margin_leaves_room_to_pass_in_a_corridor_of_two_lanes() {
    let swap =
        "[{name: a, start: [0, 0, 1], goals: [[2, 0, 1]]}, {name: b, start: [2, 0, 1], goals: [[0, 0, 1]]}]";
    assert_eq!(chosen_m("[2, 0.4, 1]", swap), 0.082);
}

#[test]
fn the_margin_suits_the_caller_if_the_least_does() {
    let with = |suits: fn(&Problem) -> bool| {
        margin_m(&problem_for_drones(scenario(ROOM, APART, ""), None, suits).unwrap())
    };
    assert_eq!(with(|problem| margin_m(problem) < 0.0605), 0.06);
    assert_eq!(with(|_| false), 0.1);
}
