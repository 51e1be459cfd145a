//! Free flight, judged on its curves by the record's checker.

use std::sync::Arc;

use hplan_cells::Partition;
use hplan_search::{Budget, Rng};
use hplan_swarm::wire::{Ending, Plan, Proposal};
use hplan_swarm::{Event, Executor, Options, Simulation, improve_flight};
use hplan_world::{Bounds, Point, Problem, Record, Scenario, Segment, Track, Vector, check};
use rand::{Rng as _, SeedableRng};
use serde_json::{Value, json};

use crate::support::{after, at, fly, problem};

const SPEED: f64 = 1.5;
const ACCELERATION: f64 = 3.0;

pub fn room(robots: Value) -> Value {
    json!({
        "version": 2,
        "workspace": {"min": [0, 0, 1], "max": [16, 10, 2.5]},
        "robot": {
            "body": {"sphere": 0.15}, "separation": {"ellipsoid": [0.2, 0.2, 0.4]},
            "max_speed": SPEED, "max_acceleration": ACCELERATION,
        },
        "planner": {"cells": 4},
        "obstacles": [],
        "robots": robots,
    })
}

pub fn one(goals: &[Point]) -> Value {
    json!([{"name": "a", "start": at(1, 5), "goals": goals}])
}

/// Robots on an ellipse, each bound for the opposite side.
pub fn ring(count: u32) -> Value {
    let robot = |number: u32| {
        let (sine, cosine) = (std::f64::consts::TAU * f64::from(number) / f64::from(count)).sin_cos();
        let [start, goal] = [1.0, -1.0].map(|side| at(8.0 + 7.0 * side * cosine, 5.0 + 4.5 * side * sine));
        json!({"name": format!("r{number}"), "start": start, "goals": [goal]})
    };
    (0..count).map(robot).collect()
}

pub fn of(scenario: &Value) -> Problem {
    problem(&scenario.to_string())
}

fn last_arrival_s(record: &Record) -> f64 {
    record.stats.flight.as_ref().unwrap().last_arrival_s
}

fn fly_for(simulation: &mut Simulation, seconds: f64, mut watch: impl FnMut(&Simulation)) {
    let until_s = simulation.now_s() + seconds;
    while simulation.now_s() < until_s - 1e-6 {
        simulation.step();
        watch(simulation);
    }
}

fn states(simulation: &Simulation) -> Vec<(Point, Vector)> {
    let robots = simulation.executor().robots(simulation.now_s());
    robots.filter_map(|robot| Some((robot.position?, robot.velocity))).collect()
}

/// Checks a flight whose goals changed, as one to wherever its robots now rest.
fn check_as_flown(scenario: &Value, simulation: &Simulation) {
    let (mut scenario, record) = (scenario.clone(), simulation.executor().record());
    for (robot, (_, track)) in scenario["robots"].as_array_mut().unwrap().iter_mut().zip(record.tracks()) {
        robot["goals"] = json!([track.end()]);
    }
    check(&Scenario::parse(&scenario.to_string(), "as flown").unwrap(), &record).unwrap();
}

#[test]
fn a_lone_drone_sets_off_within_a_second_and_flies_close_to_its_limits() {
    let problem = of(&room(one(&[Point::new(15.0, 9.0, 2.0)])));
    let record = fly(&problem, &Options::default());
    let track = record.tracks().next().unwrap().1;
    let waited_s =
        track.points.iter().position(|point| *point != track.points[0]).unwrap() as f64 * record.step_s();
    assert!(waited_s <= 1.0, "{waited_s}");
    let least_s = record.stats.flight.as_ref().unwrap().last_arrival_bound_s;
    assert!(last_arrival_s(&record) <= 1.0 + 1.08 * least_s, "{} of {least_s}", last_arrival_s(&record));
}

#[test]
fn a_new_goal_changes_the_curve_within_a_second_whenever_it_comes() {
    let scenario = room(one(&[at(15, 5)]));
    for steps in 15..20 {
        let mut simulation = after(steps, &of(&scenario));
        simulation.executor_mut().set_goals("a", &[at(5, 9)]).unwrap();
        let before = states(&simulation)[0].1;
        fly_for(&mut simulation, 1.0, |_| {});
        assert!(states(&simulation)[0].1.y > before.y + 0.05, "after {steps} steps");
        simulation.run(|_| {}).unwrap();
        assert_eq!(states(&simulation)[0].0, at(5, 9));
        check_as_flown(&scenario, &simulation);
    }
}

#[test]
fn goals_on_the_way_are_passed_without_stopping() {
    let goals = [at(4, 7), at(7, 5), at(8, 5.5), at(11, 7), at(14, 4)];
    let record = fly(&of(&room(one(&goals))), &Options::default());
    let track = record.tracks().next().unwrap().1;
    let between = track.points.windows(2).filter(|pair| (2.0..13.0).contains(&pair[0].x));
    let slowest = between.map(|pair| (pair[1] - pair[0]).norm() / record.step_s()).fold(SPEED, f64::min);
    assert!(slowest > SPEED / 2.0, "{slowest}");
}

#[test]
fn a_held_crowd_brakes_within_its_limits_and_goes_on_later() {
    for (jerk, latency_s, steps) in
        [(Value::Null, 0.0, 8), (Value::Null, 3.0, 55), (json!(12), 0.0, 24), (Value::Null, 0.0, 26)]
    {
        let mut scenario = room(ring(16));
        scenario["robot"]["max_jerk"] = jerk;
        let (problem, mut options) = (of(&scenario), Options::default());
        options.faults.latency_s = latency_s;
        let mut simulation = Simulation::new(&problem, &options);
        (0..steps).for_each(|_| simulation.step());
        assert!(states(&simulation).iter().any(|(_, velocity)| velocity.norm() > SPEED / 2.0));
        simulation.executor_mut().hold();
        let rest_s = f64::from(simulation.executor().held_from().unwrap()) * problem.settings().step_s;
        let wait_s = rest_s - simulation.now_s();
        assert!(wait_s <= 0.6 + 5.0 * SPEED / ACCELERATION, "{wait_s} s after {steps} steps");
        fly_for(&mut simulation, wait_s, |_| {});
        let held = states(&simulation);
        fly_for(&mut simulation, 8.0, |simulation| assert_eq!(states(simulation), held));
        simulation.executor_mut().resume();
        simulation.run(|_| {}).unwrap();
        check(problem.scenario(), &simulation.executor().record()).unwrap();
    }
}

#[test]
fn a_cancelled_drone_stops_among_the_others() {
    let scenario = room(ring(12));
    let mut simulation = after(20, &of(&scenario));
    let order = simulation.executor().robots(0.0).next().unwrap().order.unwrap();
    let cancelled_at = states(&simulation)[0].0;
    simulation.executor_mut().cancel(order);
    simulation.run(|_| {}).unwrap();
    assert!(simulation.executor_mut().take_events().contains(&Event::Cancelled(order)));
    assert!((states(&simulation)[0].0 - cancelled_at).norm() < 3.0);
    check_as_flown(&scenario, &simulation);
}

#[test]
fn a_box_that_closes_ahead_is_flown_around_even_with_no_planner_at_first() {
    let (mut scenario, bounds) =
        (room(ring(6)), Bounds { min: Point::new(7.0, 3.0, 0.0), max: Point::new(9.0, 7.0, 3.0) });
    let mut simulation = after(8, &of(&scenario));
    (0..4).for_each(|cell| simulation.delay_cell(cell, 8.0));
    simulation.executor_mut().close_box("pillar", bounds).unwrap();
    fly_for(&mut simulation, 8.0, |_| {});
    (0..4).for_each(|cell| simulation.delay_cell(cell, 0.0));
    simulation.run(|_| {}).unwrap();
    scenario["obstacles"] = json!([{"box": bounds}]);
    check(&Scenario::parse(&scenario.to_string(), "closed").unwrap(), &simulation.executor().record())
        .unwrap();
}

#[test]
fn a_drone_leaves_a_box_that_closes_on_it() {
    let scenario = room(one(&[]));
    let mut simulation = after(3, &of(&scenario));
    let bounds = Segment::at(at(1, 5)).bounds().grown(Vector::new(1.0, 1.0, 5.0));
    simulation.executor_mut().close_box("here", bounds).unwrap();
    fly_for(&mut simulation, 6.0, |_| {});
    assert!(simulation.executor().is_done());
    assert!(!bounds.grown(Vector::repeat(0.1)).contains(&states(&simulation)[0].0));
    check_as_flown(&scenario, &simulation);
}

#[test]
fn reserved_space_is_flown_around() {
    let (problem, column) = (of(&room(ring(8))), Segment::new(at(8, 5), Point::new(8.0, 5.0, 2.5)));
    let mut simulation = after(6, &problem);
    simulation.executor_mut().reserve("failed", &[column], &[]).unwrap();
    simulation.run(|_| {}).unwrap();
    let record = simulation.executor().record();
    check(problem.scenario(), &record).unwrap();
    let nearest =
        record.tracks().flat_map(|(_, track)| track.points).map(|point| (point - column.from).xy().norm());
    assert!((0.4..1.0).contains(&nearest.fold(f64::INFINITY, f64::min)));
}

#[test]
fn a_cell_with_an_influx_limit_of_zero_is_avoided() {
    let mut scenario = room(one(&[at(15, 5)]));
    scenario["planner"]["cells"] = json!(15);
    let problem = of(&scenario);
    let partition = Partition::compute(&problem, 0);
    let middle = partition.cell_at(&at(8, 5));
    let steps_inside = |limit: u32| {
        let mut simulation = Simulation::new(&problem, &Options::default());
        simulation.executor_mut().set_influx_limit(middle, limit).unwrap();
        simulation.run(|_| {}).unwrap();
        let track = simulation.executor().record().tracks().next().unwrap().1;
        // A curve may shave the cell's corner, by less than half the roadmap's spacing.
        let spacing_m = problem.world().roadmap().spacing();
        let around = |point: &Point| Segment::at(*point).bounds().grown(Vector::repeat(spacing_m));
        let is_deep = |point: &&Point| {
            problem
                .world()
                .roadmap()
                .vertices_in(&around(point))
                .all(|vertex| partition.cell_of(vertex) == middle)
        };
        track.points.iter().filter(is_deep).count()
    };
    assert!(steps_inside(20) > 0);
    assert_eq!(steps_inside(0), 0);
}

#[test]
fn small_drones_take_a_door_that_large_ones_go_round() {
    let mut scenario = room(json!([
        {"name": "small", "start": at(6, 2), "goals": [at(10, 2)]},
        {"name": "large", "start": at(10, 2), "goals": [at(6, 2)], "body": {"box": [0.5, 0.5, 0.2]}, "separation": {"box": [0.6, 0.6, 0.5]}},
        {"name": "guest", "start": at(6, 2), "goals": [at(10, 8)], "enter_at": 1.0, "leave": true},
    ]));
    let wall = |from: f64, to: f64| json!({"box": {"min": [7.9, from, 0], "max": [8.1, to, 3]}});
    scenario["obstacles"] = json!([wall(-1.0, 1.83), wall(2.19, 7.0)]);
    let record = fly(&of(&scenario), &Options::default());
    let furthest: Vec<f64> =
        record.tracks().map(|(_, it)| it.points.iter().map(|p| p.y).fold(0.0, f64::max)).collect();
    assert!(furthest[0] < 4.0 && furthest[1] > 7.0, "{furthest:?}");
}

#[test]
fn slanted_polytopes_are_flown_around() {
    let mut scenario = room(ring(6));
    let corners = [[6.0, 3.0, 0.0], [10.0, 4.0, 0.0], [9.0, 7.5, 0.0], [6.5, 6.0, 0.0], [8.0, 5.0, 6.0]];
    scenario["obstacles"] = json!([{"polytope": {"vertices": corners}}]);
    let record = fly(&of(&scenario), &Options::default());
    assert!(last_arrival_s(&record) < 1.4 * record.stats.flight.as_ref().unwrap().last_arrival_bound_s);
}

#[test]
fn a_flight_is_improved_ahead_of_time_and_stays_valid() {
    let mut scenario = room(ring(12));
    scenario["robots"][0]["goals"] = json!([at(8, 9), at(1, 5)]);
    scenario["robots"][1]["leave"] = json!(true);
    let problem = of(&scenario);
    let live = fly(&problem, &Options::default());
    let record =
        improve_flight(&problem, &Partition::compute(&problem, 0), &live, 0, &mut Budget::work(2_000_000));
    check(problem.scenario(), &record).unwrap();
    assert!(last_arrival_s(&record) < last_arrival_s(&live) - 0.5);
}

/// Whatever curves a planner proposes, the checker accepts those that the executor admits.
#[test]
fn the_executor_admits_only_curves_that_are_safe() {
    let robots = (0..6).map(|x| json!({"name": format!("r{x}"), "start": at(7.0 + 0.5 * f64::from(x), 5), "goals": [at(2 * x, 9)]}));
    let mut scenario = room(robots.collect());
    scenario["robot"]["max_jerk"] = json!(25);
    scenario["obstacles"] = json!([{"box": {"min": [7, 5.5, 0], "max": [9, 5.51, 3]}}]);
    let (problem, rng) = (of(&scenario), &mut Rng::seed_from_u64(1));
    let mut executor = Executor::new(&problem, Arc::new(Partition::compute(&problem, 0)), 7, true);
    let (mut proposed, mut now_s) = (0, 0.0);
    while now_s < 300.0 {
        now_s = executor.next_tick_s();
        for view in executor
            .tick(now_s, |_| false)
            .into_iter()
            .flat_map(|round| round.views)
            .filter(|_| now_s < 290.0)
        {
            let plan = |task: &hplan_swarm::wire::Task| {
                let from = task.track.at(task.free_from);
                let to = Point::new(
                    rng.random_range(6.5..10.0),
                    rng.random_range(4.0..6.0),
                    rng.random_range(0.9..1.6),
                );
                let steps = rng.random_range(4..16);
                let share = |step: i32| {
                    (1.0 - (std::f64::consts::PI * f64::from(step) / f64::from(steps)).cos()) / 2.0
                };
                let points = (0..=steps).map(|step| from + (to - from) * share(step)).collect();
                let track = Some(Track { first_step: task.free_from, points });
                Plan { robot: task.robot, ticket: task.ticket, track, ending: Ending::Queued, to_go: None }
            };
            let plans: Vec<Plan> = view.robots.iter().map(plan).collect();
            proposed += plans.len() as u64;
            let (flight, round, cell) = (view.flight, view.round, view.cell);
            let _ =
                executor.handle_proposal(now_s, &Proposal { flight, round, cell, plans, first_plan_ms: 0.0 });
        }
    }
    let record = executor.record();
    assert!(record.stats.plans_refused > 500 && proposed - record.stats.plans_refused > 100, "{proposed}");
    for (robot, (_, track)) in scenario["robots"].as_array_mut().unwrap().iter_mut().zip(record.tracks()) {
        robot["goals"] = json!([track.end()]);
    }
    check(&Scenario::parse(&scenario.to_string(), "as flown").unwrap(), &record).unwrap();
}

#[test]
fn no_drone_is_sent_to_and_fro_between_two_routes() {
    let mut scenario = Scenario::parse(include_str!("crowded-ring.yaml"), "ring").unwrap();
    scenario.set_motion(hplan_world::Motion::Free).unwrap();
    scenario.set_tracking_margin(0.1).unwrap();
    let mut options = Options::default();
    options.seed = 806;
    let record = fly(&Problem::new(scenario).unwrap(), &options);
    // One that is turned round twice takes 22 s.
    assert!(last_arrival_s(&record) < 19.5);
}

#[test]
fn a_drone_turns_back_at_a_goal_beyond_a_door_without_the_fallback() {
    let wall = |low: f64, high: f64| json!({"box": {"min": [6, low, 0], "max": [6.2, high, 3]}});
    let scenario = json!({
        "version": 2,
        "workspace": {"min": [0, 0, 0.5], "max": [12, 8, 2]},
        "robot": {
            "body": {"sphere": 0.1}, "separation": {"ellipsoid": [0.15, 0.15, 0.3]}, "max_speed": 2, "max_acceleration": 4,
        },
        "planner": {"tracking_margin": 0.05},
        "obstacles": [wall(-1.0, 5.5), wall(7.0, 9.0)],
        "robots": [{"name": "a", "start": at(1, 1.5), "goals": [at(11, 1.5), at(1, 1.5)]}],
    });
    let arrival_s = fly(&of(&scenario), &Options::default()).stats.flight.unwrap().last_arrival_s;
    assert!(arrival_s < 20.0, "{arrival_s}");
}
