use hplan_flight::Curves;
use hplan_flight::drones::{Lab, Mode, TakeOff, Traffic};
use hplan_world::{Bounds, Point, check};

use crate::rig::{MODES, Rig, TRAFFIC, demo32};
use crate::room;

pub const SWAP: &str = "robots:
  - {name: a, start: [0, 2.1, 1.2], goals: [[5.6, 2.1, 1.2]]}
  - {name: b, start: [5.5, 2, 1], goals: [[0.2, 2.2, 1]]}
  - {name: c, start: [2.8, 0, 1.2], goals: [[2.8, 4.2, 1.9]]}";

#[tokio::test(start_paused = true)]
async fn thirty_two_drones_fly_the_demo_on_three_radios() {
    let problem = demo32();
    let mut rig = Rig::new(&problem, Mode::Upload);
    rig.launch().await;
    rig.arrive().await;
    rig.land().await;
    rig.assert_landed_well();
    let record = rig.simulation.executor().record();
    let makespan = check(problem.scenario(), &record).unwrap().makespan;
    assert!(makespan <= 34);
    Curves::verified(problem.scenario(), &record).unwrap();
    println!("grid motion: {makespan} steps; worst tracking error: {:.3} m", rig.worst_error_m);
    assert!(rig.worst_error_m < 0.1);
}

#[tokio::test(start_paused = true)]
async fn drones_fly_land_and_fly_again_in_either_mode() {
    for mode in MODES {
        let mut rig = Rig::new(&room(SWAP), mode);
        rig.launch().await;
        rig.arrive().await;
        rig.assert_at(1, [0.2, 2.2, 1.0]);
        rig.land().await;
        rig.assert_landed_well();
        rig.pilot.take_off(TakeOff { height_m: Some(0.8), ..TakeOff::default() }).unwrap();
        rig.until("the second flight", |rig| rig.pilot.is_flying()).await;
        rig.assert_at(0, [5.6, 2.1, 0.8]);
        assert!(rig.worst_error_m < 0.1, "{mode:?}: {}", rig.worst_error_m);
    }
}

#[tokio::test(start_paused = true)]
async fn a_drone_that_stands_elsewhere_starts_from_there() {
    let problem = room(SWAP);
    let mut lab = Lab::below_starts(&problem, 3);
    lab.members[0].pad = Point::new(1.0, 3.3, 0.0);
    let mut rig = Rig::with(&problem, lab, Mode::Upload, TRAFFIC);
    rig.launch().await;
    rig.assert_at(0, [1.0, 3.3, 1.2]);
    rig.arrive().await;
    rig.assert_at(0, [5.6, 2.1, 1.2]);
}

#[tokio::test(start_paused = true)]
async fn one_drone_takes_off_into_a_flight_and_lands_out_of_it() {
    let mut rig = Rig::new(&room(SWAP), Mode::Upload);
    rig.connect().await;
    for drone in [0, 2] {
        rig.pilot.take_off(TakeOff { drone: Some(drone), ..TakeOff::default() }).unwrap();
    }
    rig.until("a to be under way", |rig| rig.position(0).x > 1.0).await;
    rig.pilot.land(2).unwrap();
    rig.simulation.executor_mut().set_goals("a", &[Point::new(4.2, 4.2, 1.2)]).unwrap();
    rig.pilot.take_off(TakeOff { drone: Some(1), ..TakeOff::default() }).unwrap();
    rig.until("b to join", |rig| rig.doing(1) == "flying").await;
    rig.arrive().await;
    rig.assert_at(0, [4.2, 4.2, 1.2]);
    rig.assert_at(1, [0.2, 2.2, 1.0]);
    assert_eq!((rig.doing(2), rig.troubles()), ("on the ground", vec![]));
}

#[tokio::test(start_paused = true)]
async fn drones_above_each_other_or_a_table_step_aside_to_land() {
    let mut rig = Rig::new(
        &room(
            "obstacles: [{box: {min: [3.9, 1.8, 0], max: [4.5, 2.4, 0.7]}}]
robots:
  - {name: low, start: [0, 0, 0.5], goals: [[1.4, 1.4, 0.5]]}
  - {name: middle, start: [1.4, 0, 1.2], goals: [[1.4, 1.4, 1.2]]}
  - {name: high, start: [0, 1.4, 1.9], goals: [[1.4, 1.4, 1.9]]}
  - {name: table, start: [5.6, 2.1, 1.2], goals: [[4.2, 2.1, 1.2]]}",
        ),
        Mode::Upload,
    );
    rig.launch().await;
    rig.arrive().await;
    assert!(rig.pilot.land(3).unwrap_err().contains("something is below it"));
    rig.land().await;
    rig.assert_landed_well();
    assert!((rig.position(3) - Point::new(4.2, 2.1, 0.0)).amax() > 0.5);
}

/// Closes the space from the floor up to 0.5 m between two corners.
async fn close_floor(rig: &mut Rig, [x0, y0]: [f64; 2], [x1, y1]: [f64; 2]) -> Bounds {
    let bounds = Bounds { min: Point::new(x0, y0, -1.0), max: Point::new(x1, y1, 0.5) };
    rig.simulation.executor_mut().close_box("floor", bounds).unwrap();
    rig.pass(0.1).await;
    bounds
}

#[tokio::test(start_paused = true)]
async fn take_off_and_landing_keep_out_of_a_closed_box() {
    let mut rig = Rig::new(&room(SWAP), Mode::Upload);
    rig.connect().await;
    rig.pilot.take_off(TakeOff { drone: Some(0), ..TakeOff::default() }).unwrap();
    rig.until("the launch", |rig| rig.pilot.is_flying()).await;
    close_floor(&mut rig, [2.5, -1.0], [3.1, 0.3]).await;
    let refusal = rig.pilot.take_off(TakeOff { drone: Some(2), ..TakeOff::default() }).unwrap_err();
    assert!(refusal.contains("c: a closed box is on its way up"), "{refusal}");
    rig.arrive().await;
    let closed = close_floor(&mut rig, [4.6, 1.0], [7.0, 3.0]).await;
    assert!(rig.pilot.land(0).unwrap_err().contains("something is below it"));
    rig.land().await;
    rig.assert_landed_well();
    assert!(!closed.contains(&rig.position(0)), "{}", rig.position(0));
    // The box ended with its flight.
    rig.pilot.take_off(TakeOff { drone: Some(1), ..TakeOff::default() }).unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_fleet_lands_even_if_the_whole_floor_is_closed() {
    let mut rig = Rig::new(&room(SWAP), Mode::Upload);
    rig.launch().await;
    rig.arrive().await;
    close_floor(&mut rig, [-1.0, -1.0], [7.0, 5.0]).await;
    rig.land().await;
    rig.assert_landed_well();
}

#[tokio::test(start_paused = true)]
async fn the_fleet_can_be_landed_at_any_moment() {
    for (index, time_s) in [0.5, 2.0, 5.5, 9.2, 11.7].into_iter().enumerate() {
        let mut rig = Rig::new(&room(SWAP), MODES[index % 2]);
        rig.connect().await;
        rig.pilot.take_off(TakeOff::default()).unwrap();
        rig.pass(time_s).await;
        rig.land().await;
        rig.assert_landed_well();
    }
}

#[tokio::test(start_paused = true)]
async fn a_stalled_bridge_stops_no_setpoints_and_causes_no_jump() {
    for mode in MODES {
        let problem = room(SWAP);
        let mut rig = Rig::with(
            &problem,
            Lab::below_starts(&problem, 3),
            mode,
            Traffic { feeds_watchdog: true, ..TRAFFIC },
        );
        rig.launch().await;
        for (flying_s, busy_s) in [(3.9, 0.4), (1.5, 4.0)] {
            rig.pass(flying_s).await;
            rig.is_busy = true;
            rig.pass(busy_s).await;
            rig.is_busy = false;
        }
        rig.arrive().await;
        rig.land().await;
        rig.assert_landed_well();
        assert!(rig.worst_error_m < 0.1, "{mode:?}: {}", rig.worst_error_m);
        check(problem.scenario(), &rig.simulation.executor().record()).unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn only_an_emergency_cuts_motors() {
    let mut rig = Rig::new(&room(SWAP), Mode::Upload);
    rig.launch().await;
    assert!(rig.pilot.arm(0, false).is_err());
    rig.pilot.emergency(2);
    rig.pass(1.0).await;
    assert!(rig.is_locked(2) && rig.position(2).z == 0.0 && rig.position(0).z > 0.4);
    let again = rig.pilot.take_off(TakeOff { drone: Some(2), ..TakeOff::default() });
    assert!(again.unwrap_err().contains("locked"));
}
