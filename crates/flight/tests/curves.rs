use hplan_flight::{Curve, Curves, State};
use hplan_swarm::{Options, Simulation};
use hplan_world::{Dynamics, Point, Problem, Record, Scenario, Track, Vector, check};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::room;

fn dynamics(rng: &mut impl Rng) -> Dynamics {
    let mut dynamics = room("robots: []").scenario().dynamics().unwrap();
    dynamics.step_s = rng.random_range(0.3..3.0);
    dynamics.max_speed = dynamics.longest_move_m / dynamics.step_s;
    // From the least that can turn back within a step.
    dynamics.max_acceleration =
        2.0 * dynamics.max_speed / dynamics.step_s * rng.random_range(0.5_f64..3.0).max(1.0);
    dynamics
}

/// Waits, reversals, straight runs, and moves of any length and direction.
fn path(rng: &mut impl Rng, longest_m: f64) -> Vec<Point> {
    let (mut points, mut last) = (vec![Point::origin()], Vector::zeros());
    for _ in 0..12 {
        let any = Vector::from_fn(|_, _| rng.random_range(-1.0..1.0)).normalize() * longest_m;
        last = [Vector::zeros(), -last, last, any * rng.random::<f64>(), any, any][rng.random_range(0..6)];
        points.push(points[points.len() - 1] + last);
    }
    points
}

fn distance_to_move(point: Point, from: Point, to: Point) -> f64 {
    let along = ((point - from).dot(&(to - from)) / (to - from).norm_squared().max(1e-18)).clamp(0.0, 1.0);
    (point - from - (to - from) * along).norm()
}

#[track_caller]
fn assert_same(a: State, b: State) {
    let gap = (a.position - b.position).norm() + (a.velocity - b.velocity).norm();
    assert!(gap + (a.acceleration - b.acceleration).norm() < 1e-6, "{a:?}\n{b:?}");
}

fn assert_smooth(curve: &Curve, first: State) {
    let mut state = first;
    for piece in curve.pieces() {
        assert_same(state, piece.first);
        state = piece.at(piece.end_s);
    }
    assert_same(state, State::at(curve.end()));
    assert!(curve.pieces().windows(2).all(|pair| (pair[0].end_s - pair[1].start_s).abs() < 1e-8));
}

#[test]
fn curves_are_smooth_within_the_limits_and_near_their_moves() {
    let mut closest_call: f64 = 0.0;
    for seed in 0..400 {
        let rng = &mut Pcg64Mcg::seed_from_u64(seed);
        let limits = dynamics(rng);
        let track = Track { first_step: 1, points: path(rng, limits.longest_move_m) };
        let curve = Curve::along(&track.points, limits.step_s, &limits);
        assert_smooth(&curve, State::at(track.points[0]));
        assert!(curve.top_speed() <= limits.max_speed * 1.000001, "seed {seed}");
        for sample in 0..(track.last_step() + 2) * 100 {
            let (step, time_s) = (sample / 100, f64::from(sample) / 100.0 * limits.step_s);
            let [before, state, after] = [-1e-6, 0.0, 1e-6].map(|dt| curve.at(time_s + dt));
            assert!(((after.position - before.position) / 2e-6 - state.velocity).norm() < 1e-5);
            assert!(state.velocity.norm() <= curve.top_speed() + 1e-9, "seed {seed}");
            assert!(state.acceleration.norm() <= limits.max_acceleration * 1.000001, "seed {seed}");
            let off_m = distance_to_move(state.position, track.at(step), track.at(step + 1));
            closest_call = closest_call.max(off_m / limits.rounding_m());
        }
    }
    assert!((0.97..=1.0).contains(&closest_call), "the bound holds, and is tight: {closest_call}");
}

#[test]
fn curves_made_a_step_at_a_time_join_into_the_whole() {
    for seed in 0..100 {
        let rng = &mut Pcg64Mcg::seed_from_u64(seed);
        let limits = dynamics(rng);
        let track = Track { first_step: 2, points: path(rng, limits.longest_move_m) };
        let mut flown = Curve::resting(track.points[0]);
        for step in 0..track.last_step() {
            let (window, start_s) =
                ([0, 1, 2, 3].map(|k| track.at(step + k)), f64::from(step + 1) * limits.step_s);
            if window[3] != window[2] {
                flown
                    .splice(&Curve::along(&window, start_s - limits.step_s, &limits).since(start_s), start_s);
            }
        }
        let whole = Curve::along(&track.points, 2.0 * limits.step_s, &limits);
        for time_s in (0..1700).map(|n| f64::from(n) / 100.0 * limits.step_s) {
            assert_same(flown.at(time_s), whole.at(time_s));
        }
    }
}

#[test]
fn a_spline_is_smooth_and_passes_its_knots_on_time() {
    let controls = Track { first_step: 3, points: path(&mut Pcg64Mcg::seed_from_u64(0), 0.5) };
    let curve = Curve::spline(&controls, 0.2);
    assert_smooth(&curve, State::at(controls.points[0]));
    assert!((curve.end_s() - 0.2 * f64::from(controls.last_step() + 2)).abs() < 1e-9);
    for step in 2..20 {
        let sum =
            controls.at(step - 2).coords + 4.0 * controls.at(step - 1).coords + controls.at(step).coords;
        assert!((curve.at(0.2 * f64::from(step)).position.coords - sum / 6.0).norm() < 1e-9);
    }
}

#[test]
fn a_curve_can_be_left_at_any_moment() {
    for seed in 0..200 {
        let rng = &mut Pcg64Mcg::seed_from_u64(seed);
        let (limits, time_s) =
            (room("robots: []").scenario().dynamics().unwrap(), rng.random_range(2.0..3.0));
        let points = path(rng, limits.longest_move_m);
        let state = Curve::along(&points, 0.0, &limits).at(time_s);
        let curve = Curve::join(state, time_s, points[3], 0.0, &limits);
        assert_smooth(&curve, state);
        assert!(curve.top_acceleration() <= limits.max_acceleration * 1.000001, "seed {seed}");
        assert!(curve.top_speed() <= limits.max_speed * 1.000001, "seed {seed}");
    }
}

#[test]
fn planned_curves_keep_their_margin_in_crowded_worlds() {
    for seed in 0..6 {
        let rng = &mut Pcg64Mcg::seed_from_u64(seed);
        let mut jitter = || rng.random_range(-0.1..0.1);
        let robots: Vec<String> = (0..10)
            .map(|n| {
                let (x, y) = (0.2 + 5.2 * f64::from(n % 2), 0.2 + 0.95 * f64::from(n / 2));
                let ends = [[x + jitter(), y + jitter(), 1.0 + jitter()], [5.6 - x, 4.2 - y + jitter(), 1.0]];
                format!("{{name: r{n}, start: {:?}, goals: [{:?}]}}", ends[0], ends[1])
            })
            .collect();
        let pillar = "{box: {min: [2.5, 1.7, 0], max: [3.05, 2.4, 3]}}";
        let problem = room(&format!("obstacles: [{pillar}]\nrobots: [{}]", robots.join(", ")));
        let mut options = Options::default();
        (options.seed, options.faults.stall) = (seed, 0.05);
        let mut simulation = Simulation::new(&problem, &options);
        simulation.run(|_| {}).unwrap();
        let record = simulation.executor().record();
        check(problem.scenario(), &record).unwrap();
        let curves = Curves::verified(problem.scenario(), &record).unwrap();
        // Again, with nothing of the checker's.
        for time_s in (-100..100 * (record.stats.makespan as i32 + 1)).map(|n| f64::from(n) / 100.0) {
            let here: Vec<Point> = curves.iter().map(|(_, curve)| curve.at(time_s).position).collect();
            let is_apart = |gap: Vector, least: [f64; 3]| (0..3).any(|axis| gap[axis].abs() >= least[axis]);
            for (index, a) in here.iter().enumerate() {
                assert!(here[..index].iter().all(|b| is_apart(a - b, [0.34, 0.34, 0.5])));
                assert!(is_apart(a - Point::new(2.775, 2.05, 1.0), [0.425, 0.5, 9.0]));
            }
        }
    }
}

/// The verdict on the curves of paths that are valid as straight lines.
fn verdict(acceleration: f64, obstacles: &str, paths: &[&[[f64; 2]]]) -> Result<(), String> {
    let robot = |(n, path): (usize, &&[[f64; 2]])| {
        let ([x, y], [u, v]) = (path[0], path[path.len() - 1]);
        format!("{{name: r{n}, start: [{x}, {y}, 0], goals: [[{u}, {v}, 0]]}}")
    };
    let text = format!(
        "{{version: 1, workspace: {{min: [0, 0, 0], max: [4, 4, 0]}}, roadmap: {{grid: 1}}, planner: {{step: 1}},
          robot: {{body: {{sphere: 0.1}}, separation: {{box: [0.5, 0.5, 0.5]}}, max_speed: 1, max_acceleration: {acceleration}}},
          obstacles: [{obstacles}], robots: [{}]}}",
        paths.iter().enumerate().map(robot).collect::<Vec<_>>().join(", ")
    );
    let problem = Problem::new(Scenario::parse(&text, "test").unwrap()).unwrap();
    let mut record = Record::new(&problem);
    for (n, path) in paths.iter().enumerate() {
        let points = path.iter().map(|&[x, y]| Point::new(x, y, 0.0)).collect();
        record.push(&problem, &format!("r{n}"), Some(&Track { first_step: 0, points }), false);
    }
    check(problem.scenario(), &record).unwrap();
    Curves::verified(problem.scenario(), &record).map(drop).map_err(|why| why.to_string())
}

#[test]
fn the_checker_finds_what_straight_lines_hide() {
    let corner: &[[f64; 2]] = &[[0.0, 0.0], [1.0, 0.0], [2.0, 0.0], [2.0, 1.0], [2.0, 2.0]];
    assert_eq!(verdict(2.0, "", &[corner]), Ok(()));
    assert!(verdict(1.0, "", &[corner]).unwrap_err().contains("r0 accelerates at 1.414"));
    let inside = "{box: {min: [1.5, 0.11, -1], max: [1.89, 0.5, 1]}}";
    assert!(verdict(2.0, inside, &[corner]).unwrap_err().contains("r0 is too close to obstacles[0]"));
    assert!(verdict(2.0, "", &[corner, &[[1.0, 1.0]]]).unwrap_err().contains("r0 and r1 are too close"));
}

#[test]
fn a_step_too_short_for_curves_is_refused_and_a_derived_one_is_not() {
    let parse = |planner: &str| {
        let text = format!(
            "{{version: 1, workspace: {{min: [0, 0, 0], max: [4, 4, 0]}}, roadmap: {{grid: 1}}, planner: {{{planner}}},
              robot: {{body: {{sphere: 0.1}}, separation: {{sphere: 0.1}}, max_speed: 9, max_acceleration: 1}}, robots: []}}"
        );
        Scenario::parse(&text, "test").map_err(|why| why.to_string())
    };
    assert!(parse("step: 1").is_ok());
    assert!(parse("step: 1, tracking_margin: 0").unwrap_err().contains("takes 1.414 s"));
    let derived = parse("tracking_margin: 0").unwrap().dynamics().unwrap();
    assert!((derived.longest_move_m - 1.25).abs() < 1e-9);
}

#[test]
fn a_grown_ellipsoid_holds_every_displaced_one() {
    let text = "{version: 1, workspace: {min: [0, 0, 0], max: [4, 4, 0]}, roadmap: {grid: 1}, planner: {tracking_margin: 0.1},
        robot: {body: {sphere: 0.1}, separation: {ellipsoid: [0.1, 0.2, 0.6]}, max_speed: 1, max_acceleration: 9}, robots: []}";
    let problem = Problem::new(Scenario::parse(text, "test").unwrap()).unwrap();
    let (radii, margin_m) = (Vector::new(0.1, 0.2, 0.6), problem.scenario().dynamics().unwrap().margin_m());
    let rng = &mut Pcg64Mcg::seed_from_u64(0);
    for _ in 0..2000 {
        let unit = Vector::from_fn(|_, _| rng.random_range(-1.0..1.0)).normalize();
        let gap = radii.component_mul(&unit) + unit.component_div(&radii).normalize() * margin_m;
        assert!(problem.world().spacing().overlap(&Point::origin(), &(1.9999 * gap).into()));
    }
}
