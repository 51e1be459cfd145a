//! Movers and live obstacles.

use hplan_swarm::{Event, Fleet, Options, Refusal, Simulation};
use hplan_world::{Bounds, Point, Record, Shape, Vector, check};
use serde_json::{Value, json};

use crate::free::{of, one, ring, room};
use crate::support::{after, at, fly};

const PERSON_M: f64 = 0.4;
/// The distance between centres at which a robot of the room touches a person.
const CONTACT_M: f64 = PERSON_M + 0.15;

fn with_person(robots: Value, path: &[(f64, Point)]) -> Value {
    let (mut scenario, path): (_, Vec<_>) =
        (room(robots), path.iter().map(|(t, at)| [*t, at.x, at.y, at.z]).collect());
    scenario["movers"] =
        json!([{"name": "ada", "shape": {"sphere": PERSON_M}, "max_speed": 1, "path": path}]);
    scenario
}

fn fleet_of(scenario: &Value) -> Fleet {
    Fleet::new(&of(scenario), &Options::default())
}

fn position(fleet: &Fleet) -> Point {
    fleet.robots().next().and_then(|robot| robot.position).unwrap()
}

fn wall(x: f64, [low, high]: [f64; 2]) -> Bounds {
    Bounds { min: Point::new(x, low, 0.0), max: Point::new(x + 0.1, high, 4.0) }
}

fn last_arrival_s(record: &Record) -> f64 {
    record.stats.flight.unwrap().last_arrival_s
}

#[test]
fn a_robot_flies_round_a_person_who_walks_straight_at_it() {
    let record =
        fly(&of(&with_person(one(&[at(15, 5)]), &[(0.0, at(12, 5)), (9.0, at(3, 5))])), &Options::default());
    let alone = fly(&of(&room(one(&[at(15, 5)]))), &Options::default());
    assert_eq!(record.stats.contacts, []);
    assert!(last_arrival_s(&record) < 1.25 * last_arrival_s(&alone), "{}", last_arrival_s(&record));
}

#[test]
fn hovering_robots_make_way_and_return_and_the_others_stay() {
    let robot = |number: i32| json!({"name": format!("r{number}"), "start": at(6 + number % 3, 1 + 4 * (number / 3)), "goals": []});
    let scenario = with_person((0..9).map(robot).collect(), &[(0.0, at(0, 5)), (15.0, at(15, 5))]);
    let record = fly(&of(&scenario), &Options::default());
    assert_eq!(record.stats.contacts, []);
    let moved: Vec<&str> =
        record.control_tracks().filter(|(_, it)| it.points.len() > 1).map(|it| it.0).collect();
    assert_eq!(moved, ["r3", "r4", "r5"]);
}

#[test]
fn slow_robots_and_those_with_a_jerk_limit_make_way_in_time() {
    for (speed, acceleration, jerk) in [(2.0, 4.0, json!(10)), (1.0, 1.0, Value::Null), (0.6, 1.0, json!(5))]
    {
        let robot =
            |it: i32| json!({"name": format!("r{it}"), "start": at(9 + it % 2, 4 + it / 2), "goals": []});
        let mut scenario = with_person((0..6).map(robot).collect(), &[(0.0, at(0, 5)), (15.0, at(15, 5))]);
        let limits = &mut scenario["robot"];
        (limits["max_speed"], limits["max_acceleration"], limits["max_jerk"]) =
            (json!(speed), json!(acceleration), jerk);
        assert_eq!(fly(&of(&scenario), &Options::default()).stats.contacts, [], "at {speed} m/s");
    }
}

#[test]
fn planners_know_nothing_of_where_a_mover_will_go() {
    let flown = |end: Point| {
        let scenario = with_person(ring(6), &[(0.0, at(8, 2)), (3.0, at(8, 5)), (7.0, end)]);
        let record = fly(&of(&scenario), &Options::default());
        let until_the_turn = (3.0 / record.step_s()) as u32;
        record.control_tracks().map(|(_, track)| track.until(until_the_turn + 1)).collect::<Vec<_>>()
    };
    assert_eq!(flown(at(4, 5)), flown(at(12, 5)));
}

/// The mover heads for the spot that the nearest moving robot is bound for, as no person is likely to.
#[test]
fn no_robot_is_moving_when_a_mover_that_hunts_it_gets_there() {
    let mut touches = 0;
    for (seed, speed) in [(0, 0.7), (1, 1.5), (2, 2.5)] {
        let mut options = Options::default();
        (options.seed, options.faults.drop, options.faults.latency_s) = (seed, 0.1, 0.2 * seed as f64);
        let problem = of(&room(ring(8)));
        let (mut fleet, mut hunter) = (Fleet::new(&problem, &options), at(8, 5));
        fleet.add_mover("fox", Shape::Sphere(PERSON_M), speed).unwrap();
        while fleet.now_s() < 20.0 {
            fleet.see_mover("fox", hunter).unwrap();
            fleet.advance_to(fleet.now_s() + 0.02);
            let ways = fleet
                .robots()
                .map(|it| (it.velocity.norm() < 0.01, it.position.unwrap() + it.velocity * 0.5 - hunter));
            let way = ways.min_by_key(|(rests, way)| (*rests, way.norm().to_bits())).unwrap().1;
            // It circles what it has caught, as robots may back away from one that stands.
            let (sine, cosine) = (3.0 * fleet.now_s()).sin_cos();
            hunter += (way + Vector::new(sine, cosine, 0.0) * 0.3).cap_magnitude(speed * 0.02);
            for robot in fleet.robots().filter(|it| (it.position.unwrap() - hunter).norm() < CONTACT_M - 1e-3)
            {
                assert!(robot.velocity.norm() < 1e-6, "seed {seed}, {} s: {robot:?}", fleet.now_s());
                touches += 1;
            }
        }
        fleet.remove_mover("fox").unwrap();
        while !fleet.is_done() {
            fleet.advance_to(fleet.now_s() + 1.0);
            assert_eq!(fleet.stuck(), None);
        }
        check(problem.scenario(), &fleet.record()).unwrap();
    }
    assert!(touches > 0);
}

#[test]
fn robots_stop_outside_the_reach_of_a_mover_that_is_lost_and_go_on_when_it_is_seen() {
    let (mut fleet, last_seen) = (fleet_of(&room(one(&[at(15, 5)]))), at(12, 9));
    fleet.add_mover("ada", Shape::Sphere(PERSON_M), 1.0).unwrap();
    fleet.see_mover("ada", last_seen).unwrap();
    while fleet.now_s() < 15.0 {
        fleet.advance_to(fleet.now_s() + 0.05);
        let is_moving = fleet.robots().any(|robot| robot.velocity != Vector::zeros());
        assert!(!is_moving || (position(&fleet) - last_seen).norm() > CONTACT_M + fleet.now_s() - 1e-3);
    }
    assert!((2.0..12.0).contains(&position(&fleet).x));
    while !fleet.is_done() && fleet.now_s() < 40.0 {
        fleet.see_mover("ada", last_seen).unwrap();
        fleet.advance_to(fleet.now_s() + 0.1);
    }
    assert_eq!(position(&fleet), at(15, 5));
}

#[test]
fn a_robot_backs_away_from_a_person_who_stands_beside_it_and_waits_for_one_who_stands_too_near() {
    let record = fly(&of(&with_person(one(&[at(15, 5)]), &[(0.0, at(1.9, 5))])), &Options::default());
    assert_eq!(record.stats.contacts, []);
    // This one could step in front of it, whichever way it went.
    let path = [(0.0, at(1.4, 5)), (8.0, at(1.4, 5)), (12.0, at(1.4, 9))];
    let mut fleet = fleet_of(&with_person(one(&[at(15, 5)]), &path));
    fleet.advance_to(8.0);
    assert_eq!(position(&fleet), at(1, 5));
    fleet.advance_to(30.0);
    assert_eq!(position(&fleet), at(15, 5));
    let problem = of(&with_person(one(&[at(6, 5)]), &[(0.0, at(6, 5))]));
    let stuck = Simulation::new(&problem, &Options::default()).run(|_| {}).unwrap_err();
    assert_eq!(stuck.blockages[0].blockers, ["ada"]);
}

#[test]
fn a_robot_that_backs_away_never_moves_into_a_person_who_sets_off_again() {
    for (gap, pause_s) in
        [0.2, 0.5, 0.7, 0.9].into_iter().flat_map(|gap| [1.2, 1.6, 2.0, 2.4].map(|it| (gap, it)))
    {
        let (start, past) = (at(3.0 + gap, 5), at(gap - 1.0, 5));
        let path = [(0.0, start), (pause_s, start), (pause_s + 4.0, past)];
        let robots = json!([{"name": "a", "start": at(3, 5), "goals": [at(15, 5)]}]);
        // The flight is checked, which refuses a robot that moves towards what it touches.
        assert!(last_arrival_s(&fly(&of(&with_person(robots, &path)), &Options::default())) > pause_s);
    }
}

#[test]
fn a_person_who_stands_in_one_door_sends_robots_through_the_other() {
    let mut scenario = with_person(one(&[at(15, 5)]), &[(0.0, at(8, 5))]);
    scenario["workspace"]["max"][2] = json!(1);
    scenario["obstacles"] = json!([{"box": wall(8.0, [-1.0, 4.4])}, {"box": wall(8.0, [5.6, 8.5])}]);
    assert!(last_arrival_s(&fly(&of(&scenario), &Options::default())) < 20.0);
}

#[test]
fn the_checker_blames_a_robot_that_moves_into_something_and_not_one_that_is_run_into() {
    let record = fly(&of(&room(one(&[at(15, 5)]))), &Options::default());
    let verdict =
        |scenario: &Value| check(of(scenario).scenario(), &record).map(drop).map_err(|it| it.to_string());
    let among = |path: &[(f64, Point)]| verdict(&with_person(one(&[at(15, 5)]), path));
    assert!(among(&[(0.0, at(8, 5.5))]).unwrap_err().contains("robot a moves into ada"));
    assert_eq!(among(&[(0.0, at(8, 5.6))]), Ok(()));
    assert_eq!(among(&[(20.0, at(15, 9)), (28.0, at(15, 1))]), Ok(()));
    // It leaps into the way, at far more than its limit.
    assert_eq!(among(&[(4.5, at(8, 9)), (4.6, at(8, 5))]), Ok(()));
    for (from, until, is_valid) in [(1.0, 9.0, false), (1.0, 2.0, true), (4.5, 9.0, true), (9.0, 12.0, true)]
    {
        let mut scenario = room(one(&[at(15, 5)]));
        scenario["live_obstacles"] =
            json!([{"name": "door", "box": wall(8.0, [4.0, 6.0]), "from": from, "until": until}]);
        assert_eq!(verdict(&scenario).is_ok(), is_valid, "{from} to {until}");
    }
}

#[test]
fn a_robot_turns_within_a_second_when_its_door_shuts_and_others_fly_as_they_would_have() {
    let mut scenario = room(json!([
        {"name": "a", "start": at(1, 5), "goals": [at(15, 5)]},
        {"name": "b", "start": at(15, 0), "goals": [at(9, 0)]},
    ]));
    scenario["obstacles"] = json!([{"box": wall(8.0, [-1.0, 4.0])}, {"box": wall(8.0, [6.0, 8.5])}]);
    let problem = of(&scenario);
    let mut simulation = after(10, &problem);
    let before = [0, 1].map(|robot| simulation.executor().track(robot).unwrap().clone());
    simulation.executor_mut().add_obstacle("door", &[wall(8.0, [4.0, 6.0])]).unwrap();
    let second_later = simulation.executor().step() + (1.0 / problem.settings().step_s) as u32;
    simulation.run(|_| {}).unwrap();
    let record = simulation.executor().record();
    check(problem.scenario(), &record).unwrap();
    let flown: Vec<_> = record.control_tracks().map(|(_, track)| track).collect();
    let [was, is] = [&before[0], &flown[0]].map(|track| track.span(second_later).velocity(0.0));
    assert!(was.angle(&is) > 0.05, "{was} {is}");
    assert_eq!(flown[1].since(before[1].first_step), before[1]);
    assert_eq!((record.live_obstacles.len(), record.stats.contacts.len()), (1, 0));
}

#[test]
fn an_obstacle_that_appears_against_a_robot_is_left_backwards() {
    let mut scenario = room(one(&[at(5, 5)]));
    scenario["live_obstacles"] = json!([{"name": "screen", "box": wall(1.1, [3.0, 7.0])}]);
    let record = fly(&of(&scenario), &Options::default());
    let track = record.control_tracks().next().unwrap().1;
    assert!(track.points.iter().any(|point| (point.y - 5.0).abs() > 2.0));
}

#[test]
fn goals_that_an_obstacle_makes_impossible_are_aborted_with_the_reason() {
    let mut fleet = fleet_of(&room(one(&[at(15, 5)])));
    fleet.add_obstacle("crate", &[wall(15.0, [4.0, 6.0])]).unwrap();
    let obstructed = Refusal::Obstructed(at(15, 5), "crate".into());
    assert!(matches!(&fleet.advance_to(1.0)[..], [(_, Event::Aborted(_, why))] if *why == obstructed));
    assert!(!fleet.is_done());
    fleet.remove_obstacle("crate").unwrap();
    fleet.set_goals("a", &[at(15, 5)]).unwrap();
    fleet.add_obstacle("wall", &[wall(8.0, [-1.0, 5.0]), wall(8.0, [5.0, 11.0])]).unwrap();
    assert!(matches!(fleet.advance_to(2.0)[..], [(_, Event::Aborted(_, Refusal::Unreachable(_)))]));
    assert!(fleet.remove_obstacle("crate").is_err());
    assert!(fleet.add_obstacle("bad", &[wall(f64::NAN, [0.0, 1.0])]).is_err());
    assert!(fleet.add_mover("bad", Shape::Sphere(0.3), f64::NAN).is_err());
    assert!(fleet.see_mover("nobody", at(1, 1)).is_err());
}
