//! Free flight's settings, records and checker. The oracle samples the B-spline's own formula.

use hplan_world::{Motion, Point, Problem, Record, Scenario, Track, Vector, check};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use serde_json::{Value, json};

use crate::{assert_refused, drone, problem, scenario, text};

const STEP_S: f64 = 0.25;

/// A version 2 scenario whose drones are balls of radius 0.2 m, with `changes`.
fn free(mut changes: Value) -> Value {
    let usual = json!({"version": 2, "roadmap": null, "robot": drone(json!({"sphere": 0.2}))});
    for (key, value) in usual.as_object().unwrap() {
        changes.as_object_mut().unwrap().entry(key).or_insert(value.clone());
    }
    changes
}

/// Control points along straight legs, 0.05 m apart.
fn line(corners: &[[f64; 3]]) -> Track {
    let mut points = vec![Point::from(corners[0])];
    for &corner in &corners[1..] {
        let (from, to) = (points[points.len() - 1], Point::from(corner));
        let count = ((to - from).norm() / 0.05).round();
        points.extend((1..=count as u32).map(|k| from + (to - from) * (f64::from(k) / count)));
    }
    Track { first_step: 0, points }
}

/// The record of `tracks` as JSON, and a scenario that asks for their ends, with `changes` to its robots.
fn flight(mut world: Value, tracks: &[Track], changes: &[Value]) -> (Scenario, Value) {
    let blank = problem(free(json!({})));
    let mut record = Record::new(&blank);
    let mut robots = Vec::new();
    for (n, track) in tracks.iter().enumerate() {
        let mut robot = json!({"name": format!("r{n}"), "start": track.points[0], "goals": [track.end()]});
        let own = changes.get(n).and_then(Value::as_object).cloned().unwrap_or_default();
        robot.as_object_mut().unwrap().extend(own);
        record.push(&blank, &format!("r{n}"), Some(track), robot["leave"] == true);
        robots.push(robot);
    }
    world["robots"] = robots.into();
    (scenario(free(world)), serde_json::to_value(record).unwrap())
}

fn judge((scenario, record): (Scenario, Value)) -> Result<(), String> {
    check(&scenario, &serde_json::from_value(record).unwrap()).map(drop).map_err(|why| why.to_string())
}

fn position(controls: &Track, steps: f64) -> Point {
    let (step, t) = (steps as u32, steps.fract());
    let weights = [
        (1.0 - t).powi(3),
        3.0 * t.powi(3) - 6.0 * t * t + 4.0,
        -3.0 * t.powi(3) + 3.0 * t * t + 3.0 * t + 1.0,
        t.powi(3),
    ];
    let weighted = (0..4).map(|i| controls.at((step + i).saturating_sub(2)).coords * weights[i as usize]);
    (weighted.sum::<Vector>() / 6.0).into()
}

#[test]
fn the_motion_follows_the_version_and_sets_the_defaults() {
    let free_problem = problem(free(json!({"roadmap": {"grid": 1}, "planner": {"step": 0.01}})));
    let (settings, dynamics) = (free_problem.settings(), free_problem.world().dynamics().unwrap());
    assert_eq!((settings.motion, settings.step_s, settings.move_s), (Motion::Free, STEP_S, 1.0 / 1.5));
    assert_eq!(
        [settings.delta_l_s, settings.latency_s, settings.delta_h_s, settings.influx_window_s],
        [1.0, 0.1, 5.0, 2.0]
    );
    assert_eq!(
        (dynamics.tracking_margin_m, dynamics.margin_m(), free_problem.world().link_reach_m()),
        (Some(0.0), 0.0, 1.25)
    );
    assert_eq!(scenario(json!({"version": 2, "robot": "point"})).motion(), Motion::Grid);

    let mut old = scenario(json!({}));
    let before = (old.to_text(), old.world_text());
    old.set_motion(Motion::Free).unwrap();
    old.set_tracking_margin(0.1).unwrap();
    assert_eq!(old.dynamics().unwrap().margin_m(), 0.1);
    assert_eq!(Scenario::parse(&old.to_text(), "test.yaml").as_ref(), Ok(&old));
    let mut old = scenario(json!({"planner": {"motion": "free"}}));
    old.set_motion(Motion::Grid).unwrap();
    assert_eq!((old.to_text(), old.world_text()), before);
    let mut chosen = scenario(free(json!({})));
    assert_eq!(Scenario::parse(&chosen.to_text(), "test.yaml").as_ref(), Ok(&chosen));
    chosen.set_motion(Motion::Grid).unwrap();
    assert_eq!(Problem::new(chosen).unwrap().settings().motion, Motion::Grid);
}

#[test]
fn what_cannot_fly_freely_is_refused() {
    let jerky = |max_jerk: f64| {
        let mut robot = drone(json!({"sphere": 0.1}));
        robot["max_jerk"] = max_jerk.into();
        robot
    };
    let mut sluggish = jerky(1.0);
    sluggish["max_acceleration"] = 1e-3.into();
    for (changes, words) in [
        (free(json!({"robot": sluggish})), "stopping from it takes"),
        (json!({"roadmap": null}), "with `version: 2`"),
        (free(json!({"robot": "point"})), "point robots need a `grid`"),
        (json!({"robot": "point", "planner": {"motion": "free"}}), "point robots cannot fly freely"),
        (json!({"planner": {"motion": "fre"}}), "`free`"),
        (free(json!({"robot": jerky(0.0)})), "robot.max_jerk"),
        (free(json!({"roadmap": {"grid": 0}})), "roadmap.grid"),
        (json!({"robot": jerky(3.0), "planner": {"tracking_margin": 0}}), "only free motion keeps"),
    ] {
        assert_refused(Scenario::parse(&text(changes), "test.yaml"), words);
    }
    let mut points = scenario(json!({"robot": "point"}));
    assert_refused(points.set_motion(Motion::Free), "point robots");
    assert_eq!(points, scenario(json!({"robot": "point"})));
}

#[test]
fn each_fault_of_a_lone_robot_is_found() {
    let corner = [line(&[[0.0, 0.0, 1.0], [2.0, 0.0, 1.0], [2.0, 2.0, 1.0]])];
    let with_task = |task: Value| judge(flight(json!({}), &corner, &[task]));
    assert_eq!(with_task(json!({"goals": [[0.5, 0.1, 1], [0.51, 0, 1.1], [2, 0, 1], [2, 2, 1]]})), Ok(()));
    for (task, words) in [
        (json!({"start": [0.0002, 0, 1]}), "does not begin at its start"),
        (json!({"goals": [[2, 2.0002, 1]]}), "does not end on its last goal"),
        (json!({"goals": [[0.5, 0.1002, 1], [2, 2, 1]]}), "never passes goal 1"),
        (json!({"goals": [[1, 0, 1], [0.79, 0, 1], [2, 2, 1]]}), "never passes goal 2"),
        (json!({"enter_at": 0.1}), "enters at the wrong time"),
        (json!({"name": "other"}), "is not in its place"),
    ] {
        assert_refused(with_task(task), words);
    }
    // It reaches 0.2 m/s, and at the corner 0.8·√2 m/s² and 3.2·√2 m/s³.
    for (key, peak) in [("max_speed", 0.2), ("max_acceleration", 1.131371), ("max_jerk", 4.525484)] {
        let with_limit = |limit: f64| {
            let mut robot = drone(json!({"sphere": 0.2}));
            robot[key] = limit.into();
            judge(flight(json!({"robot": robot}), &corner, &[]))
        };
        assert_eq!(with_limit(peak), Ok(()));
        assert_refused(with_limit(peak * 0.999), &format!("exceeds {key}"));
    }
    let with_world = |world: Value| judge(flight(world, &corner, &[]));
    assert_refused(
        with_world(json!({"workspace": {"min": [0, 0, 0], "max": [1.9999, 4, 2]}})),
        "leaves the workspace",
    );
    let wall = |y: f64| json!([{"box": {"min": [0.5, y, 0], "max": [1, 1, 2]}}]);
    assert_eq!(with_world(json!({"obstacles": wall(0.2)})), Ok(()));
    assert_refused(with_world(json!({"obstacles": wall(0.1999)})), "too close to obstacles[0]");
    assert_eq!(with_world(json!({"keep_out": wall(0.3), "planner": {"tracking_margin": 0.1}})), Ok(()));
    assert_refused(
        with_world(json!({"keep_out": wall(0.2999), "planner": {"tracking_margin": 0.1}})),
        "keep_out[0]",
    );

    let tampered = |pointer: &str, value: Value| {
        let (scenario, mut record) = flight(json!({"obstacles": wall(0.25)}), &corner, &[]);
        *record.pointer_mut(pointer).unwrap() = value;
        judge((scenario, record))
    };
    for (pointer, value, words) in [
        ("/robots/0/path/9/1", json!(0.0002), "off its curve at step 9"),
        ("/robots/0/path", json!([[0, 0, 1]]), "has a path to step 0"),
        ("/robots/0/control_points", json!([]), "no control points"),
        ("/robots/0/control_points/3/0", json!(1e300), "bad control point"),
        ("/robots/0/leaves", json!(true), "is to stay"),
        ("/robots/0/first_step", json!(1), "wrong time"),
        ("/step_s", json!(1e-300), "exceeds max_speed"),
        ("/tracking_margin", json!(0.051), "too close to obstacles[0]"),
    ] {
        assert_refused(tampered(pointer, value), words);
    }
}

#[test]
fn robots_are_kept_apart_only_while_both_are_present() {
    let passing = line(&[[0.0, 1.0, 1.0], [2.0, 1.0, 1.0]]);
    let beside = |y: f64, first_step: u32| Track::resting(first_step, Point::new(2.0, y, 1.0));
    let pair = |other: Track, changes: &[Value]| judge(flight(json!({}), &[passing.clone(), other], changes));
    assert_eq!(pair(beside(1.4, 0), &[]), Ok(()));
    assert_refused(pair(beside(1.3999, 0), &[]), "robots r0 and r1 are too close at 10.");
    assert_refused(
        pair(beside(1.4, 0), &[json!({}), json!({"separation": {"box": [0.01, 0.21, 0.01]}})]),
        "too close",
    );
    // The first is at rest from step 42.
    let (leaves, enters) = (json!({"leave": true}), json!({"enter_at": 0}));
    assert_eq!(pair(beside(1.0, 42), &[leaves.clone(), enters.clone()]), Ok(()));
    assert_refused(pair(beside(1.0, 41), &[leaves, enters.clone()]), "too close");
    assert_refused(pair(beside(1.0, 1_000_000_000), &[json!({}), enters.clone()]), "too close");
    let behind = |first_step| Track::resting(first_step, Point::new(0.0, 1.0, 1.0));
    assert_eq!(pair(behind(9), &[json!({}), enters.clone()]), Ok(()));
    assert_refused(pair(behind(8), &[json!({}), enters]), "too close at 2.00 s");
}

/// Finds by sampling the margin at which two curves just touch, and asks the checker on either side of it.
#[test]
fn the_checker_agrees_with_dense_sampling_to_a_tenth_of_a_millimetre() {
    let mut judged = 0;
    for seed in 0..300 {
        let rng = &mut Pcg64Mcg::seed_from_u64(seed);
        let mut wander = |count: usize| {
            let mut point = Point::from([(); 3].map(|()| rng.random_range(1.0..2.0)));
            let step = |_| {
                point += Vector::from_fn(|_, _| rng.random_range(-0.15..0.15));
                point
            };
            Track { first_step: 0, points: (0..count).map(step).collect() }
        };
        // The second is a robot, a box or a polytope in turn. Each keeps out a box with rounded edges.
        let (own, other) = (wander(6), wander(if seed % 3 == 0 { 6 } else { 1 }));
        let (is_ball, half) = (seed % 2 == 0, Vector::new(0.05, 0.1, 0.15));
        let gap_m = |sample: u32| {
            let apart =
                position(&own, f64::from(sample) / 2000.0) - position(&other, f64::from(sample) / 2000.0);
            let (core, radius) = if is_ball { (half, 0.1) } else { (half.add_scalar(0.1), 0.0) };
            (apart.abs() - core).sup(&Vector::zeros()).norm() - radius
        };
        let least_m = (0..=14_000).map(gap_m).fold(f64::INFINITY, f64::min);
        if least_m < 1e-3 {
            continue;
        }
        let shape = if is_ball { json!({"sphere": 0.1}) } else { json!({"box": [0.1, 0.1, 0.1]}) };
        let verdict = |gap_m: f64| {
            let mut world = json!({"workspace": {"min": [0, 0, 0], "max": [3, 3, 3]}, "planner": {"tracking_margin": gap_m},
                "robot": {"body": shape, "separation": shape, "max_speed": 9, "max_acceleration": 99}});
            let corner = |n: usize| {
                other.end() + Vector::from_fn(|i, _| if n >> i & 1 == 1 { half[i] } else { -half[i] })
            };
            world["obstacles"] = match seed % 3 {
                0 => {
                    world["planner"]["tracking_margin"] = (gap_m / 2.0).into();
                    return judge(flight(
                        world,
                        &[own.clone(), other.clone()],
                        &[json!({}), json!({"separation": {"box": half}})],
                    ));
                }
                1 => json!([{"box": {"min": corner(0), "max": corner(7)}}]),
                _ => json!([{"polytope": {"vertices": (0..8).map(corner).collect::<Vec<_>>()}}]),
            };
            judge(flight(world, std::slice::from_ref(&own), &[]))
        };
        assert_eq!(verdict(least_m), Ok(()), "seed {seed}");
        assert_refused(verdict(least_m + 1e-4), "too close");
        judged += 1;
    }
    assert!(judged > 200, "{judged}");
}

#[test]
fn a_flight_is_measured_in_seconds_and_metres() {
    let late = Track { first_step: 8, ..line(&[[0.0, 3.0, 1.0], [1.0, 3.0, 1.0]]) };
    let tracks = [line(&[[0.0, 0.0, 1.0], [3.0, 0.0, 1.0]]), late];
    let (scenario, record) = flight(json!({}), &tracks, &[json!({}), json!({"enter_at": 1})]);
    let mut record: Record = serde_json::from_value(record).unwrap();
    record.measure_flight(&scenario);
    let (stats, verdict) = (record.stats.flight.unwrap(), check(&scenario, &record).unwrap());
    // At 0.2 m/s, a step behind the control points. Alone, the second would not reach full speed.
    let (arrivals, braking) = ([14.75, 2.0 + 4.75], 0.1_f64.sqrt());
    let bounds = [2.0 + 0.75 - braking, 1.0 + 2.0_f64.sqrt() - braking];
    for (found, wanted) in [
        (stats.last_arrival_s, arrivals[0]),
        (stats.mean_arrival_s, (arrivals[0] + arrivals[1]) / 2.0),
        (stats.last_arrival_bound_s, bounds[0]),
        (stats.mean_arrival_bound_s, (bounds[0] + bounds[1]) / 2.0),
        (stats.mean_distance_m, 2.0),
        (stats.mean_distance_bound_m, 2.0),
    ] {
        assert!((found - wanted).abs() < 1e-3, "{found} is not {wanted}");
    }
    assert_eq!((record.stats.makespan, record.stats.sum_of_costs), (verdict.makespan, verdict.sum_of_costs));
    assert!((59..=60).contains(&verdict.makespan) && record.stats.makespan_bound == 10);
}
