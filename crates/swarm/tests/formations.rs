//! Formations, in a scenario and in flight.

use hplan_cells::Partition;
use hplan_search::Budget;
use hplan_swarm::{Event, Fleet, Options, Refusal, improve_flight};
use hplan_world::{Bounds, Point, check};
use serde_json::{Value, json};

use crate::free::{of, room};
use crate::support::{at, fly};

/// Robots in a column at x = 1.
fn column(count: i32) -> Value {
    room(
        (0..count).map(|it| json!({"name": format!("r{it}"), "start": at(1, 1 + it), "goals": []})).collect(),
    )
}

fn line(x: i32, ys: impl IntoIterator<Item = i32>) -> Vec<Point> {
    ys.into_iter().map(|y| at(x, y)).collect()
}

#[test]
fn the_fleet_is_complete_in_each_formation_in_turn_after_its_own_goals() {
    let mut scenario = column(8);
    scenario["robots"][0]["goals"] = json!([at(4, 0), at(2, 0)]);
    let row: Vec<Point> = (4..12).map(|x| at(x, 9)).collect();
    scenario["formations"] =
        json!([{"points": line(14, (1..9).rev())}, {"points": row}, {"points": line(1, 1..4)}]);
    let problem = of(&scenario);
    let live = fly(&problem, &Options::default());
    let solved =
        improve_flight(&problem, &Partition::compute(&problem, 0), &live, 0, &mut Budget::work(3_000_000));
    check(problem.scenario(), &solved).unwrap();
    assert_eq!(live.formations[0].robots, ["r7", "r6", "r5", "r4", "r3", "r2", "r1", "r0"]);
    for record in [&live, &solved] {
        assert_eq!(record.stats.formations.len(), 3);
        for it in &record.stats.formations {
            assert!((1.0..1.25).contains(&(it.change_s / it.change_bound_s)), "{it:?}");
        }
    }
    let violation = |change: fn(&mut hplan_world::Record)| {
        let mut record = live.clone();
        change(&mut record);
        check(problem.scenario(), &record).unwrap_err().to_string()
    };
    assert!(violation(|it| it.formations.swap(0, 1)).contains("never complete in its turn"));
    assert!(violation(|it| it.formations[1].robots.swap(0, 1)).contains("is not on its place"));
    assert!(violation(|it| it.formations[0].complete = Some(8.0)).contains("not complete at 8.00 s"));
}

#[test]
fn a_place_behind_a_wall_goes_to_the_robot_with_the_shorter_way() {
    let mut scenario = room(
        json!([{"name": "near", "start": at(7, 1), "goals": []}, {"name": "far", "start": at(13, 1), "goals": []}]),
    );
    scenario["obstacles"] = json!([{"box": {"min": [8, -1, 0], "max": [8.2, 8, 4]}}]);
    scenario["formations"] = json!([{"points": [at(9, 1)]}]);
    assert_eq!(fly(&of(&scenario), &Options::default()).formations[0].robots, ["far"]);
}

#[test]
fn a_formation_in_flight_is_one_order() {
    let mut fleet = Fleet::new(&of(&column(4)), &Options::default());
    for (robots, places) in
        [(&[][..], line(5, 0..5)), (&[], line(5, [1, 1])), (&["r0"], line(1, [2])), (&["x"], line(5, [1]))]
    {
        assert!(fleet.form(robots, &places).is_err(), "{robots:?} {places:?}");
    }
    assert_eq!(fleet.form(&[], &line(5, [4, 3])).unwrap(), ["r3", "r2"]);
    let ended = fleet.advance_to(6.0);
    assert!(matches!(ended[..], [(_, Event::Completed(_)), (_, Event::Completed(_))]), "{ended:?}");
    let places: Vec<Point> = fleet.robots().filter_map(|robot| robot.position).collect();
    assert_eq!(places, [line(1, [1, 2]), line(5, [3, 4])].concat());

    fleet.form(&["r0", "r1"], &line(14, [1, 2])).unwrap();
    fleet.set_goals("r0", &[at(2, 8)]).unwrap();
    assert!(matches!(fleet.advance_to(7.0)[..], [(_, Event::Preempted(_)), (_, Event::Preempted(_))]));
    fleet.form(&["r2", "r3"], &line(12, [6, 8])).unwrap();
    fleet.add_obstacle("post", &[Bounds { min: at(12, 8), max: at(12.1, 8.1) }]).unwrap();
    assert!(matches!(fleet.advance_to(7.2)[..], [(_, Event::Aborted(_, Refusal::Obstructed(..))), _]));

    fleet.form(&["r2", "r3"], &line(15, [6, 8])).unwrap();
    fleet.advance_to(8.0);
    fleet.cancel("r2").unwrap();
    assert_eq!(fleet.advance_to(30.0).iter().filter(|it| matches!(it.1, Event::Cancelled(_))).count(), 2);
    assert!(fleet.is_done() && fleet.robots().skip(2).all(|robot| robot.position.unwrap().x < 10.0));
    let complete: Vec<bool> = fleet.record().formations.iter().map(|it| it.complete.is_some()).collect();
    assert_eq!(complete, [true, false, false, false]);
}
