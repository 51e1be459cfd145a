//! Point robots have no size, and still must not slip through what is meant as a wall.

use hplan_world::{Point, Problem, Record, Scenario, Track, check};
use serde_json::{Value, json};

use crate::scenario;

fn block(min: [f64; 3], max: [f64; 3]) -> Value {
    json!({"box": {"min": min, "max": max}})
}

/// One robot, to go from x = 0 to 4 at this `y`, in a workspace 4 m wide and this high.
fn crossing(obstacles: &Value, y: f64, height: f64) -> Scenario {
    scenario(json!({
        "workspace": {"min": [0, 0, 0], "max": [4, 4, height]},
        "robot": "point",
        "obstacles": obstacles,
        "robots": [{"name": "a", "start": [0, y, 0], "goals": [[4, y, 0]]}],
    }))
}

/// Whether the planner's roadmap has the straight way, and whether the checker accepts it.
fn goes_straight(obstacles: &Value, y: f64, height: f64) -> [bool; 2] {
    let (open, walled) =
        (Problem::new(crossing(&json!([]), y, height)).unwrap(), crossing(obstacles, y, height));
    let (mut record, points) = (Record::new(&open), (0..5).map(|x| Point::new(x.into(), y, 0.0)).collect());
    record.push(&open, "a", Some(&Track { first_step: 0, points }), false);
    let is_valid = check(&walled, &record).is_ok();
    [Problem::new(walled).is_ok_and(|problem| problem.shortest_costs() == [4]), is_valid]
}

#[test]
fn a_point_passes_neither_under_nor_beside_nor_between_walls() {
    let prism = |z: [f64; 2]| {
        let corners = z.map(|z| [[1.2, -1.0, z], [1.4, -1.0, z], [1.9, 5.0, z], [1.7, 5.0, z]]);
        json!([{"polytope": {"vertices": corners.concat()}}])
    };
    let wedge = |tip: f64| json!({"polytope": {"vertices": [[1, 2, -1], [3, 2, -1], [2, tip, -1], [1, 2, 3], [3, 2, 3], [2, tip, 3]]}});
    let cases = [
        (json!([block([1.5, -1.0, 0.0], [2.5, 5.0, 2.0])]), 2.0),
        (json!([block([1.5, 0.0, 0.0], [2.5, 4.0, 2.0])]), 0.0),
        (json!([block([1.5, 0.0, -1.0], [2.5, 4.0, 2.0])]), 4.0),
        (json!([block([1.0, 1.0, 0.0], [2.0, 2.0, 1.0]), block([1.7, 2.0, 0.0], [3.0, 3.0, 1.0])]), 2.0),
        (json!([block([2.5, -1.0, 0.0], [2.5, 5.0, 2.0])]), 2.0),
        (json!([{"cylinder": {"from": [2.5, 2.1, 0], "to": [2.5, 2.1, 1], "radius": 0.2}}]), 2.0),
        (json!([wedge(1.0), wedge(3.0)]), 2.0),
        (prism([0.0, 2.0]), 2.0),
    ];
    for ((obstacles, y), height) in cases.iter().flat_map(|case| [(case, 0.0), (case, 2.0)]) {
        assert_eq!(goes_straight(obstacles, *y, height), [false; 2], "{obstacles} in a height of {height}");
    }
    for drawn_flat in [json!([block([1.5, -1.0, 0.0], [2.5, 5.0, 0.0])]), prism([0.0, 0.0])] {
        assert_eq!(goes_straight(&drawn_flat, 2.0, 0.0), [false; 2], "{drawn_flat}");
    }
}

#[test]
fn a_point_may_touch_floors_and_walls_that_leave_it_room() {
    for (obstacles, y, height) in [
        (json!([block([-1.0, -1.0, -1.0], [5.0, 5.0, 0.0])]), 2.0, 0.0),
        (json!([block([0.0, 0.0, 0.0], [4.0, 4.0, 0.0])]), 2.0, 2.0),
        (json!([block([0.0, -1.0, 0.0], [4.0, 0.0, 2.0])]), 0.0, 0.0),
        (json!([block([1.0, 1.0, 0.0], [3.0, 2.0, 2.0])]), 2.0, 0.0),
        (json!([block([1.0, 1.0, 0.0], [1.3, 2.0, 1.0]), block([1.7, 2.0, 0.0], [3.0, 3.0, 1.0])]), 2.0, 0.0),
    ] {
        assert_eq!(goes_straight(&obstacles, y, height), [true; 2], "{obstacles}");
        assert_eq!(crossing(&obstacles, y, height).warnings(), [""; 0]);
    }
}

#[test]
fn a_wall_that_ends_in_the_plane_is_warned_of() {
    let warnings = crossing(&json!([block([1.5, -1.0, -2.0], [2.5, 5.0, 0.0])]), 2.0, 0.0).warnings();
    assert!(warnings[0].starts_with("test.yaml: obstacles[0]: ends at z = 0"), "{warnings:?}");
}
