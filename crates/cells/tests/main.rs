//! Tests of the partition on random worlds, and of local goal selection against brute force.

mod assignment;
mod file;
mod outline;
mod partition;

use hplan_world::{Problem, Scenario};

fn problem(size: [f64; 3], shape: &str, cells: usize, obstacles: &[String]) -> Problem {
    let robot = match shape {
        "point" => shape.to_owned(),
        _ => format!("{{body: {{sphere: 0.1}}, separation: {shape}, max_speed: 1, max_acceleration: 2}}"),
    };
    let text = format!(
        "{{version: 1, workspace: {{min: [0, 0, 0], max: {size:?}}}, robot: {robot}, roadmap: {{grid: 1}},
          planner: {{cells: {cells}}}, obstacles: [{}], robots: []}}",
        obstacles.join(", ")
    );
    Problem::new(Scenario::parse(&text, "test.yaml").unwrap()).unwrap()
}

fn block(min: [f64; 3], max: [f64; 3]) -> String {
    format!("{{box: {{min: {min:?}, max: {max:?}}}}}")
}

/// A corridor two lanes wide, whose faces have one gate each way.
fn corridor(cells: usize) -> Problem {
    problem([39.0, 1.0, 0.0], "{sphere: 0.12}", cells, &[])
}
