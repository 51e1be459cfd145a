//! A fleet in a program's own loop, in a scenario that is made in code.

use hplan_swarm::{Event, Fleet, Options, Refusal};
use hplan_world::{Bounds, Motion, Problem, Scenario, ScenarioBuilder, Shape, check};

use crate::support::at;

fn room() -> ScenarioBuilder {
    Scenario::builder(Bounds { min: at(0, 0), max: at(6, 4) })
}

fn swap() -> Scenario {
    room()
        .max_jerk(30.0)
        .drones(Shape::Sphere(0.1), Shape::Sphere(0.2), 1.0, 2.0)
        .grid(1.0)
        .obstacle(Bounds { min: [2.5, 1.5, 0.0].into(), max: [3.5, 2.5, 2.0].into() })
        .polytope([[1.4, 0.4, 0.0], [1.6, 0.4, 0.0], [1.5, 0.6, 2.0]])
        .robot("a", at(0, 2), [at(6, 2)])
        .robot("b", at(6, 2), [at(0, 2)])
        .robot("idle", at(0, 4), [])
        .build()
        .unwrap()
}

#[test]
fn a_built_scenario_is_the_one_that_its_text_gives() {
    let text = "
version: 2
workspace: {min: [0, 0, 1], max: [6, 4, 1]}
robot: {body: {sphere: 0.1}, separation: {sphere: 0.2}, max_speed: 1, max_acceleration: 2, max_jerk: 30}
roadmap: {grid: 1}
obstacles:
  - box: {min: [2.5, 1.5, 0], max: [3.5, 2.5, 2]}
  - polytope: {vertices: [[1.4, 0.4, 0], [1.6, 0.4, 0], [1.5, 0.6, 2]]}
robots:
  - {name: a, start: [0, 2, 1], goals: [[6, 2, 1]]}
  - {name: b, start: [6, 2, 1], goals: [[0, 2, 1]]}
  - {name: idle, start: [0, 4, 1], goals: []}";
    assert_eq!(swap(), Scenario::parse(text, "the scenario").unwrap());
    let refusal = |builder: ScenarioBuilder| builder.build().unwrap_err().to_string();
    assert!(refusal(room()).contains("point robots need a `grid`"));
    assert!(refusal(room().grid(f64::NAN)).contains("roadmap.grid"));
    assert!(refusal(room().grid(1.0).max_jerk(1.0)).contains("robot.max_jerk"));
}

#[test]
fn the_flight_does_not_depend_on_how_time_is_cut_up() {
    for motion in [Motion::Free, Motion::Grid] {
        let mut scenario = swap();
        scenario.set_motion(motion).unwrap();
        let problem = Problem::new(scenario).unwrap();
        let [coarse, fine] = [1, 777].map(|calls| {
            let mut fleet = Fleet::new(&problem, &Options::default());
            let times_s = (1..=calls).map(|call| 40.0 * f64::from(call) / f64::from(calls));
            let ended: Vec<_> = times_s.flat_map(|time_s| fleet.advance_to(time_s)).collect();
            assert!(fleet.is_done() && fleet.now_s() == 40.0);
            assert!(matches!(ended[..], [(_, Event::Completed(_)), (_, Event::Completed(_))]), "{ended:?}");
            check(problem.scenario(), &fleet.record()).unwrap();
            (ended, fleet.record().tracks().map(|(_, track)| track).collect::<Vec<_>>())
        });
        assert_eq!(coarse, fine);
    }
}

#[test]
fn every_order_ends_once_under_its_robots_name() {
    let mut fleet = Fleet::new(&Problem::new(swap()).unwrap(), &Options::default());
    fleet.advance_to(1.0);
    let first = fleet.set_goals("idle", &[at(6, 4)]).unwrap();
    let second = fleet.set_goals("idle", &[at(3, 4)]).unwrap();
    assert_eq!(fleet.cancel("nobody"), Err(Refusal::UnknownRobot("nobody".into())));
    let of_idle = fleet.advance_to(40.0).into_iter().filter(|(robot, _)| robot == "idle");
    let events: Vec<Event> = of_idle.map(|(_, event)| event).collect();
    assert_eq!(events, [Event::Preempted(first), Event::Completed(second)]);
    assert_eq!((fleet.advance_to(0.0), fleet.now_s()), (Vec::new(), 40.0));
}
