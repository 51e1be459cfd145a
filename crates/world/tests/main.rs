//! Tests of the world against oracles that share no code with it.

mod checker;
mod conflicts;
mod files;
mod free_flight;
mod obstacles;
mod openings;
mod roadmap;
mod round;
mod sampling;
mod scenario;
mod seams;

use hplan_world::{Problem, Scenario};
use serde_json::{Value, json};

/// A small scenario, in which `changes` replace top-level keys.
fn text(changes: Value) -> String {
    let mut all = json!({
        "version": 1,
        "workspace": {"min": [0, 0, 0], "max": [4, 4, 2]},
        "robot": drone(json!({"box": [0.2, 0.2, 0.2]})),
        "roadmap": {"grid": 1},
        "robots": [],
    });
    all.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    all.to_string()
}

fn drone(shape: Value) -> Value {
    json!({"body": shape, "separation": shape, "max_speed": 1.5, "max_acceleration": 2})
}

fn scenario(changes: Value) -> Scenario {
    Scenario::parse(&text(changes), "test.yaml").unwrap()
}

fn problem(changes: Value) -> Problem {
    Problem::new(scenario(changes)).unwrap()
}

#[track_caller]
fn assert_refused<T>(result: Result<T, impl ToString>, words: &str) {
    let message = result.err().unwrap_or_else(|| panic!("accepted, expected: {words}")).to_string();
    assert!(message.contains(words), "`{message}` lacks `{words}`");
}
