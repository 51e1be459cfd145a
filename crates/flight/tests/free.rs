//! Free flight on drones. Its faults are with those of grid motion.

use hplan_flight::Curve;
use hplan_flight::drones::{AfterRestart, Lab, Mode, Traffic, Uploads, problem_for_drones};
use hplan_world::{Motion, Point, Problem, Scenario, check};

use crate::rig::{MODES, Rig, TRAFFIC, assert_says};
use crate::{SEPARATIONS, freely, room_scenario};

/// Three drones in single file, as close as the margin allows, and one that crosses their way.
fn file() -> Problem {
    freely(room_scenario(
        SEPARATIONS[0],
        "robots:
  - {name: first, start: [1.0, 2.1, 1.2], goals: [[5.6, 2.1, 1.2]]}
  - {name: second, start: [0.5, 2.1, 1.2], goals: [[5.1, 2.1, 1.2]]}
  - {name: third, start: [0, 2.1, 1.2], goals: [[4.6, 2.1, 1.2]]}
  - {name: across, start: [3, 0, 1.2], goals: [[3, 4.2, 1.2]]}",
    ))
}

async fn under_way(mode: Mode) -> Rig {
    let mut rig = Rig::new(&file(), mode);
    rig.launch().await;
    rig.until("full speed", |rig| rig.position(0).x > 1.6).await;
    rig
}

async fn assert_arrives_well(mut rig: Rig) {
    rig.arrive().await;
    for (index, task) in file().tasks().iter().enumerate() {
        rig.assert_at(index, task.goals[0].into());
    }
    assert!(rig.worst_error_m < 0.1, "{}", rig.worst_error_m);
    rig.land().await;
    rig.assert_landed_well();
}

#[tokio::test(start_paused = true)]
async fn drones_fly_the_admitted_curves_with_one_short_lag() {
    for (mode, lag_s) in [(Mode::Stream, 0.1), (Mode::Upload, 0.3)] {
        let (mut rig, mut flown) = (Rig::new(&file(), mode), Vec::new());
        rig.launch().await;
        rig.until("arrival", |rig| {
            let sent = |index| rig.pilot.reference(index).at(rig.board.now_s()).position;
            flown.push((rig.flight_s() - lag_s, [0, 1, 2, 3].map(sent)));
            rig.simulation.executor().is_done()
        })
        .await;
        let record = rig.simulation.executor().record();
        check(file().scenario(), &record).unwrap();
        for (index, (_, controls)) in record.control_tracks().enumerate() {
            let curve = Curve::spline(&controls, record.step_s());
            for (time_s, sent) in &flown {
                assert!((curve.at(*time_s).position - sent[index]).norm() < 1e-6, "{mode:?} at {time_s}");
            }
        }
        assert_arrives_well(rig).await;
    }
}

#[tokio::test(start_paused = true)]
async fn thirty_two_drones_fly_the_demo_freely() {
    let problem = freely(Scenario::parse(include_str!("../../../maps/demo32.yaml"), "demo32").unwrap());
    let mut rig = Rig::new(&problem, Mode::Upload);
    rig.launch().await;
    rig.until("arrival", |rig| rig.simulation.executor().is_done()).await;
    let flight_s = rig.flight_s();
    check(problem.scenario(), &rig.simulation.executor().record()).unwrap();
    rig.land().await;
    rig.assert_landed_well();
    println!("free flight: {flight_s:.1} s; worst tracking error: {:.3} m", rig.worst_error_m);
    assert!(flight_s < 16.0 && rig.worst_error_m < 0.1);
}

#[tokio::test(start_paused = true)]
async fn a_new_goal_changes_the_flown_curve_within_a_second() {
    for (mode, twentieths) in MODES.into_iter().flat_map(|mode| (0..4).map(move |it| (mode, it))) {
        let alone = room_scenario(SEPARATIONS[0], "robots: [{name: a, start: [0, 0, 1.2], goals: []}]");
        let mut rig = Rig::new(&freely(alone), mode);
        rig.launch().await;
        rig.pass(1.0 + f64::from(twentieths) / 20.0).await;
        // The simulation plans a whole step at once, as that ends, so the goal is as old as the step.
        let asked_s = rig.board.now_s() - (rig.flight_s() - rig.simulation.now_s());
        rig.simulation.executor_mut().set_goals("a", &[Point::new(3.0, 0.0, 1.2)]).unwrap();
        rig.until("a move", |rig| rig.pilot.reference(0).at(rig.board.now_s()).velocity.x > 0.0).await;
        assert!(rig.board.now_s() - asked_s < 1.0, "{mode:?}: {}", rig.board.now_s() - asked_s);
    }
}

#[tokio::test(start_paused = true)]
async fn a_late_bridge_costs_time_and_never_separation() {
    for (mode, pause_s) in MODES.into_iter().flat_map(|mode| [0.15, 0.5, 1.3, 4.0].map(|it| (mode, it))) {
        let mut rig = under_way(mode).await;
        rig.is_busy = true;
        rig.pass(pause_s).await;
        assert!(rig.position(0).x < 4.0);
        rig.is_busy = false;
        assert_arrives_well(rig).await;
    }
}

#[tokio::test(start_paused = true)]
async fn those_behind_a_drone_that_hears_no_more_stop_with_it() {
    for twentieths in 0..4 {
        let mut rig = under_way(Mode::Upload).await;
        rig.pass(f64::from(twentieths) / 20.0).await;
        rig.spoil(0, |it| it.is_deaf_to_unicast = true);
        rig.until("it to be lost", |rig| rig.doing(0) == "lost").await;
        rig.arrive().await;
        assert!((rig.position(0) - rig.pilot.space(0)[0].from).norm() < 0.1 && rig.position(0).x < 4.0);
        assert_eq!(rig.troubles().len(), 1);
        rig.assert_at(1, [5.1, 2.1, 1.2]);
    }
}

#[tokio::test(start_paused = true)]
async fn those_behind_a_drone_that_loses_its_stream_stop_clear_of_it() {
    for fiftieths in 0..10 {
        let mut rig = under_way(Mode::Stream).await;
        rig.pass(f64::from(fiftieths) / 50.0).await;
        rig.spoil(0, |it| it.is_out_of_range = true);
        rig.pass(0.35).await;
        assert_says(&rig.troubles().concat(), &["first: its link is lost"]);
        rig.pass(1.2).await;
        rig.spoil(0, |it| it.is_out_of_range = false);
        let stalled = rig.position(0);
        rig.pass(1.2).await;
        assert!((rig.position(0) - stalled).xy().norm() < 0.2, "{} {stalled}", rig.position(0));
        rig.land().await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_gap_in_a_stream_that_leaves_a_drone_on_its_curve_is_no_trouble() {
    async fn drop_out(rig: &mut Rig, for_s: f64) {
        rig.spoil(0, |it| it.is_out_of_range = true);
        rig.pass(for_s).await;
        rig.spoil(0, |it| it.is_out_of_range = false);
    }
    for fiftieths in 0..5 {
        let mut rig = under_way(Mode::Stream).await;
        rig.pass(f64::from(fiftieths) / 50.0).await;
        drop_out(&mut rig, 0.2).await;
        rig.arrive().await;
        drop_out(&mut rig, 0.45).await;
        rig.pass(1.0).await;
        rig.land().await;
        rig.assert_landed_well();
    }
}

#[tokio::test(start_paused = true)]
async fn a_fleet_at_full_speed_is_held_and_landed() {
    for mode in MODES {
        let mut rig = under_way(mode).await;
        rig.simulation.executor_mut().hold();
        rig.pass(3.0).await;
        assert!(rig.position(0).x < 3.5 && rig.pilot.reference(0).end_s() < rig.board.now_s());
        rig.simulation.executor_mut().resume();
        rig.pass(1.5).await;
        rig.pilot.land(1).unwrap();
        rig.until("one to land", |rig| rig.doing(1) == "on the ground").await;
        rig.land().await;
        rig.assert_landed_well();
    }
}

#[tokio::test(start_paused = true)]
async fn a_new_bridge_finds_the_fleet_stopped_and_flies_it_on() {
    let mut rig = under_way(Mode::Upload).await.restart(0.1, AfterRestart::Resume).await;
    rig.until("a new flight", |rig| rig.pilot.is_flying()).await;
    assert_arrives_well(rig).await;
}

#[test]
fn drones_get_a_margin_a_jerk_limit_and_enough_radios() {
    let text = "version: 2
workspace: {min: [0, 0, 1], max: [9, 9, 2]}
robot: {body: {box: [0.1, 0.1, 0.1]}, separation: {box: [0.1, 0.1, 0.1]}, max_speed: 2, max_acceleration: 4}
robots: [{name: a, start: [1, 1, 1], goals: []}]";
    let choose = |text: &str, mode| {
        let problem = problem_for_drones(Scenario::parse(text, "hall").unwrap(), None, |_| true).unwrap();
        let dynamics = problem.scenario().dynamics().unwrap();
        assert_eq!((dynamics.motion, dynamics.tracking_margin_m), (Motion::Free, Some(0.1)));
        let traffic = Traffic { uploads: Uploads::of(&dynamics), ..TRAFFIC };
        (
            dynamics.max_jerk,
            traffic.capacity(Mode::Upload),
            traffic.choose(&Lab::below_starts(&problem, 1), mode),
        )
    };
    assert_eq!(choose(text, None), (Some(10.0), 8, Ok(Mode::Upload)));
    let sluggish = text.replace("max_acceleration: 4", "max_acceleration: 0.3, max_jerk: 50");
    assert_eq!(choose(&sluggish, None), (Some(50.0), 0, Ok(Mode::Stream)));
    assert_says(&choose(&sluggish, Some(Mode::Upload)).2.unwrap_err(), &["memory", "stream"]);
}
