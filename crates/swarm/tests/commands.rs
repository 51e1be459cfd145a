//! Changing goals, robots and space in flight.

use hplan_swarm::{Event, Options, Refusal, Simulation};
use hplan_world::{Blocked, Bounds, Point, Problem};

use crate::support::{DRONE, after, at, drawn, finish, track_of};

fn hall() -> Problem {
    drawn(
        DRONE,
        4,
        &[
            "a...................A",
            ".....................",
            "b.........#.........B",
            ".....................",
            "c..................C.",
            "..................###",
            "i.................#..",
        ],
    )
}

fn column(x: [f64; 2], y: [f64; 2]) -> Bounds {
    Bounds { min: Point::new(x[0], y[0], 0.0), max: Point::new(x[1], y[1], 2.0) }
}

#[test]
fn a_new_goal_changes_the_path_within_two_rounds_and_a_step() {
    let problem = hall();
    // Some of these steps fall within a hand-over.
    for step in 4..18 {
        let mut simulation = after(step, &problem);
        let order = simulation.executor_mut().set_goals("a", &[at(0.3, 0.2)]).unwrap();
        let track = finish(&problem, &mut simulation).remove(0);
        let turn = (step..).find(|&step| track.at(step + 1).x < track.at(step).x).unwrap();
        assert!(turn <= step + 3, "told in step {step}, it turns in step {turn}");
        assert_eq!(track.end(), at(0.3, 0.2));
        let events = simulation.executor_mut().take_events();
        assert!(matches!(events[0], Event::Preempted(_)) && events.contains(&Event::Completed(order)));
    }
}

#[test]
fn an_impossible_goal_is_refused_with_its_reason_and_changes_nothing() {
    let problem = hall();
    let mut simulation = after(3, &problem);
    let fleet = simulation.executor_mut();
    fleet.close_box("stage", column([4.6, 5.4], [5.6, 6.4])).unwrap();
    let mut refusal = |name: &str, goals: &[Point]| fleet.set_goals(name, goals).unwrap_err();
    assert_eq!(refusal("a", &[at(1, 1), at(10, 2)]), Refusal::Blocked(at(10, 2), Blocked::Obstacle(0)));
    assert_eq!(refusal("a", &[at(30, 2)]), Refusal::Blocked(at(30, 2), Blocked::Outside));
    assert!(matches!(refusal("a", &[at(f64::NAN, 2)]), Refusal::Blocked(_, Blocked::NotFinite)));
    assert_eq!(refusal("a", &[at(20, 6)]), Refusal::Unreachable(at(20, 6)));
    assert_eq!(refusal("a", &[at(20, 2.1 - 0.2)]), Refusal::Taken(at(20, 2.1 - 0.2), "b".into()));
    assert_eq!(refusal("a", &[at(5, 6)]), Refusal::NoFly(at(5, 6), "stage".into()));
    assert_eq!(refusal("z", &[at(1, 1)]), Refusal::UnknownRobot("z".into()));
    assert!(matches!(refusal("a", &[]), Refusal::Invalid(_)));
    assert_eq!(finish(&problem, &mut simulation)[0].end(), at(20, 0));
}

#[test]
fn a_cancelled_robot_stops_soon() {
    let problem = hall();
    for step in 3..12 {
        let mut simulation = after(step, &problem);
        let order = simulation.executor().robots(0.0).next().unwrap().order.unwrap();
        simulation.executor_mut().cancel(order);
        assert!(finish(&problem, &mut simulation)[0].last_step() <= step + 1);
        assert_eq!(simulation.executor_mut().take_events()[0], Event::Cancelled(order));
    }
}

#[test]
fn a_held_fleet_hovers_until_resumed() {
    let problem = hall();
    let mut simulation = after(5, &problem);
    simulation.executor_mut().hold();
    (0..400).for_each(|_| simulation.step());
    assert!(simulation.executor().stuck().is_none());
    assert!(simulation.executor().record().tracks().all(|(_, track)| track.last_step() <= 6));
    simulation.executor_mut().resume();
    assert_eq!(finish(&problem, &mut simulation)[2].end(), at(19, 4));
}

#[test]
fn a_robot_is_added_where_another_rests_and_that_one_returns() {
    let problem = hall();
    let mut simulation = after(2, &problem);
    let fleet = simulation.executor_mut();
    assert!(matches!(fleet.add_robot("a", &at(3, 3)), Err(Refusal::Invalid(_))));
    fleet.add_robot("new", &at(0, 6)).unwrap();
    fleet.set_goals("new", &[at(15, 6)]).unwrap();
    let tracks = finish(&problem, &mut simulation);
    assert!(tracks[3].points.len() > 1 && tracks[3].end() == at(0, 6));
    assert_eq!((tracks[4].points[0], tracks[4].end()), (at(0, 6), at(15, 6)));
}

#[test]
fn a_removed_robot_frees_its_space() {
    let problem = drawn(DRONE, 2, &["B.a......b.A"]);
    let mut simulation = after(30, &problem);
    assert!(simulation.executor().health().waiting > 0);
    simulation.executor_mut().remove_robot("b").unwrap();
    simulation.run(|_| {}).unwrap();
    assert_eq!(track_of(&simulation.executor().record(), "a").end(), at(11, 0));
    assert!(matches!(simulation.executor_mut().take_events()[0], Event::Aborted(_, Refusal::Removed(_))));
}

#[test]
fn a_closed_box_is_flown_around_and_left() {
    let (problem, wall) = (hall(), column([11.5, 14.5], [-1.0, 4.5]));
    let mut simulation = after(7, &problem);
    simulation.executor_mut().close_box("wall", wall).unwrap();
    simulation.executor_mut().close_box("corner", column([-1.0, 2.5], [4.5, 7.0])).unwrap();
    let tracks = finish(&problem, &mut simulation);
    assert_eq!([0, 1, 2].map(|robot| tracks[robot].end()), [at(20, 0), at(20, 2), at(19, 4)]);
    assert!(tracks.iter().flat_map(|track| &track.points).all(|point| !wall.contains(point)));
    assert!(tracks[3].end().x > 2.5 || tracks[3].end().y < 4.5);
}

#[test]
fn a_box_that_cuts_a_goal_off_aborts_that_order_until_it_is_opened() {
    let problem = hall();
    let mut simulation = after(3, &problem);
    simulation.executor_mut().set_goals("c", &[at(3, 5)]).unwrap();
    simulation.executor_mut().close_box("wall", column([11.5, 12.5], [-1.0, 7.0])).unwrap();
    let events = simulation.executor_mut().take_events();
    assert_eq!(
        events.iter().filter(|event| matches!(event, Event::Aborted(_, Refusal::Unreachable(_)))).count(),
        2
    );
    assert_eq!(finish(&problem, &mut simulation)[2].end(), at(3, 5));
    simulation.executor_mut().open_box("wall").unwrap();
    assert!(simulation.executor_mut().open_box("wall").is_err());
    simulation.executor_mut().set_goals("a", &[at(20, 0)]).unwrap();
    assert_eq!(finish(&problem, &mut simulation)[0].end(), at(20, 0));
}

#[test]
fn a_cell_whose_limit_is_set_to_zero_is_flown_around() {
    let rows = [".".repeat(21)].into_iter().cycle().take(21).enumerate().map(|(y, row)| match y {
        10 => format!("a{}A", &row[2..]),
        _ => row,
    });
    let rows: Vec<String> = rows.collect();
    let problem = drawn(DRONE, 16, &rows.iter().map(String::as_str).collect::<Vec<_>>());
    let partition = hplan_cells::Partition::compute(&problem, 0);
    let crosses = |closed: Option<u32>, cell: u32| {
        let mut simulation = Simulation::new(&problem, &Options::default());
        closed.into_iter().for_each(|cell| simulation.executor_mut().set_influx_limit(cell, 0).unwrap());
        assert!(simulation.executor_mut().set_influx_limit(16, 1).is_err());
        finish(&problem, &mut simulation)[0].points.iter().any(|point| partition.cell_at(point) == cell)
    };
    let middle = partition.cell_at(&at(10, 10));
    assert!(crosses(None, middle) && !crosses(Some(middle), middle));
}
