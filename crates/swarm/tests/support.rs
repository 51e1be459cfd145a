//! Small problems, and ways to fly them.

use hplan_swarm::{Options, Simulation};
use hplan_world::{Point, Problem, Record, Scenario, Segment, Steps, Track, check};

pub const DRONE: &str =
    "{body: {box: [0.1, 0.1, 0.1]}, separation: {box: [0.2, 0.2, 0.3]}, max_speed: 1.3, max_acceleration: 9}";

pub fn problem(text: &str) -> Problem {
    Problem::new(Scenario::parse(text, "test").unwrap()).unwrap()
}

pub fn at(x: impl Into<f64>, y: impl Into<f64>) -> Point {
    Point::new(x.into(), y.into(), 1.0)
}

/// A flat problem from a drawing: `#` is a wall, a small letter a start, and its capital the goal.
/// A robot with no goal stays where it is.
pub fn drawn(robot: &str, cells: u32, rows: &[&str]) -> Problem {
    let squares = || {
        (0..)
            .zip(rows)
            .flat_map(|(y, row)| (0..).zip(row.chars()).map(move |(x, symbol): (i32, _)| (x, y, symbol)))
    };
    let wall = |(x, y, _): (i32, i32, char)| {
        let (x, y) = (f64::from(x), f64::from(y));
        format!("{{box: {{min: [{}, {}, 0], max: [{}, {}, 2]}}}}", x - 0.5, y - 0.5, x + 0.5, y + 0.5)
    };
    let mut starts: Vec<_> = squares().filter(|square| square.2.is_ascii_lowercase()).collect();
    starts.sort_by_key(|square| square.2);
    let task = |(x, y, name): (i32, i32, char)| {
        let goals =
            squares().filter(|square| square.2 == name.to_ascii_uppercase()).map(|(x, y, _)| [x, y, 1]);
        format!("{{name: {name}, start: [{x}, {y}, 1], goals: {:?}}}", goals.collect::<Vec<_>>())
    };
    problem(&format!(
        "{{version: 1, workspace: {{min: [0, 0, 1], max: [{}, {}, 1]}}, robot: {robot}, roadmap: {{grid: 1}},
          planner: {{cells: {cells}, step: 1}}, obstacles: [{}], robots: [{}]}}",
        rows[0].len() - 1,
        rows.len() - 1,
        squares().filter(|square| square.2 == '#').map(wall).collect::<Vec<_>>().join(", "),
        starts.into_iter().map(task).collect::<Vec<_>>().join(", ")
    ))
}

/// Flies a problem to its end, and checks the record.
pub fn fly(problem: &Problem, options: &Options) -> Record {
    let mut simulation = Simulation::new(problem, options);
    simulation.run(|_| {}).unwrap_or_else(|stuck| panic!("{stuck}"));
    let record = simulation.executor().record();
    check(problem.scenario(), &record).unwrap();
    record
}

/// A simulation in which step number `steps` has just begun.
pub fn after(steps: u32, problem: &Problem) -> Simulation {
    let mut simulation = Simulation::new(problem, &Options::default());
    (0..=steps).for_each(|_| simulation.step());
    simulation
}

/// Flies to the end, and returns every track.
pub fn finish(problem: &Problem, simulation: &mut Simulation) -> Vec<Track> {
    simulation.run(|_| {}).unwrap();
    let tracks: Vec<Track> = simulation.executor().record().tracks().map(|(_, track)| track).collect();
    assert_apart(problem, &tracks, simulation.executor().step());
    tracks
}

pub fn track_of(record: &Record, name: &str) -> Track {
    record.tracks().find(|(own, _)| *own == name).unwrap().1
}

/// For flights whose goals changed, which the scenario's checker cannot judge.
pub fn assert_apart(problem: &Problem, tracks: &[Track], until: Steps) {
    for step in 0..until {
        let motions: Vec<Segment> = tracks.iter().filter_map(|track| track.motion(step)).collect();
        for (index, motion) in motions.iter().enumerate() {
            problem.world().check_move(motion).unwrap();
            assert!(
                !motions[..index].iter().any(|other| problem.world().spacing().conflict(motion, other)),
                "step {step}"
            );
        }
    }
}
