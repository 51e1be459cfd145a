//! What the Crazyflie's firmware demands of a pilot.

use hplan_flight::drones::{AfterRestart, Hall, Lab, Mode, SimulatedDrone, TakeOff};
use hplan_world::Vector;

use crate::flights::SWAP;
use crate::rig::{MODES, Rig, TRAFFIC, assert_says};
use crate::{SEPARATIONS, freely, room, room_scenario};

const ALONE: &str = "robots: [{name: a, start: [0, 0, 1.2], goals: [[2.8, 1.4, 1.2]]}]";

fn alone(mode: Mode, change: impl FnOnce(&mut Lab)) -> Rig {
    let problem = room(ALONE);
    let mut lab = Lab::below_starts(&problem, 1);
    change(&mut lab);
    Rig::with(&problem, lab, mode, TRAFFIC)
}

async fn fly(rig: &mut Rig) {
    rig.launch().await;
    rig.arrive().await;
    rig.land().await;
    rig.assert_landed_well();
}

#[tokio::test(start_paused = true)]
async fn a_first_flight_needs_the_controller_that_is_selected_for_it() {
    for mode in MODES {
        fly(&mut alone(mode, |_| {})).await;
        let mut rig =
            alone(mode, |lab| lab.members[0].parameters.retain(|name, _| name != "stabilizer.controller"));
        rig.connect().await;
        rig.pilot.take_off(TakeOff::default()).unwrap();
        rig.until("the firmware's own controller to lag", |rig| !rig.troubles().is_empty()).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_heavy_drone_keeps_its_height_once_its_mass_is_given() {
    let mut sags_m = Vec::new();
    for is_given in [true, false] {
        let mut rig = alone(Mode::Upload, |lab| {
            lab.members.iter_mut().filter(|_| is_given).for_each(|it| it.set_mass(0.034))
        });
        rig.spoil(0, |it| it.mass_kg = 0.034);
        rig.launch().await;
        sags_m.push(1.2 - rig.position(0).z);
    }
    assert!(sags_m[0].abs() < 0.015 && sags_m[1] > 0.025, "{sags_m:?}");
}

#[tokio::test(start_paused = true)]
async fn the_mode_that_is_chosen_outlasts_a_gap_in_the_radio() {
    let chosen = TRAFFIC.choose(&Lab::below_starts(&room(ALONE), 1), None).unwrap();
    let mut errors_m = Vec::new();
    for mode in [chosen, Mode::Stream] {
        let mut rig = alone(mode, |_| {});
        rig.launch().await;
        rig.until("it to move", |rig| rig.position(0).coords.xy().norm() > 0.7).await;
        let step = rig.simulation.executor().step();
        rig.until("the next step", |rig| rig.simulation.executor().step() > step).await;
        // This step's trajectory has then begun, and the next is not yet due.
        rig.pass(0.45).await;
        rig.spoil(0, |it| it.is_out_of_range = true);
        rig.pass(0.4).await;
        rig.spoil(0, |it| it.is_out_of_range = false);
        rig.pass(3.0).await;
        errors_m.push(rig.worst_error_m);
    }
    assert!(errors_m[0] < 0.1 && errors_m[1] > errors_m[0], "{errors_m:?}");
}

#[tokio::test(start_paused = true)]
async fn a_streamed_drone_follows_a_slalom_as_closely_as_one_with_a_trajectory() {
    let goals = "[[0.8, 1.4, 1.2], [1.2, 1, 1.2], [1.6, 1.4, 1.2], [2, 1, 1.2], [2.4, 1.4, 1.2]]";
    let robots = format!("robots: [{{name: a, start: [0.4, 1, 1.2], goals: {goals}}}]");
    let (problem, mut errors_m) = (freely(room_scenario(SEPARATIONS[0], &robots)), Vec::new());
    for mode in [Mode::Stream, Mode::Upload] {
        let mut rig = Rig::new(&problem, mode);
        // The rates are about its own axes.
        rig.hall.drone(0, |drone| drone.set_yaw(2.0));
        fly(&mut rig).await;
        errors_m.push(rig.worst_error_m);
    }
    assert!(errors_m[0] < errors_m[1], "{errors_m:?}");
}

#[tokio::test(start_paused = true)]
async fn drones_take_off_from_a_little_beside_pads_that_have_no_room_to_spare() {
    let robots = "robots:
  - {name: a, start: [1, 1, 1.2], goals: [[3, 1, 1.2]]}
  - {name: b, start: [1.441, 1, 1.2], goals: [[3.441, 1, 1.2]]}";
    let problem = freely(room_scenario(SEPARATIONS[0], robots));
    let put_down = |inward_m: f64| {
        let lab = Lab::below_starts(&problem, 2);
        let mut stood = lab.clone();
        stood.members[0].pad.x += inward_m;
        let hall = Hall::new(&stood, TRAFFIC.radio_packets_per_s, problem.scenario().true_spacing(), 1);
        tokio::spawn(hall.clone().run());
        Rig::in_hall(hall, (problem.clone(), lab, Mode::Stream, TRAFFIC), AfterRestart::Hover)
    };
    let mut rig = put_down(0.06);
    rig.connect().await;
    assert_says(&rig.pilot.take_off(TakeOff::default()).unwrap_err(), &["a: its way up is too close to b"]);

    let mut rig = put_down(0.04);
    fly(&mut rig).await;
    // Nor has either landed exactly where it was sent.
    rig.camera = |at| Some(at + Vector::x() * 0.02_f64.copysign(3.22 - at.x));
    fly(&mut rig).await;
}

#[tokio::test(start_paused = true)]
async fn poses_correct_a_heading_that_goes_wrong_in_the_air() {
    for mode in MODES {
        let mut rig = alone(mode, |_| {});
        rig.launch().await;
        rig.hall.drone(0, |drone| drone.set_yaw(0.4));
        rig.arrive().await;
        rig.pass(5.0).await;
        assert!(rig.hall.drone(0, |drone| drone.yaw()).abs() < 0.1, "{mode:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_drone_with_one_marker_that_faces_the_wrong_way_is_stopped_near_its_pad() {
    let mut rig = alone(Mode::Upload, |_| {});
    rig.hides_orientations = true;
    rig.hall.drone(0, |drone| drone.set_yaw(std::f64::consts::PI));
    rig.connect().await;
    rig.pilot.take_off(TakeOff { duration_s: 8.0, ..TakeOff::default() }).unwrap();
    rig.until("it to give up", |rig| rig.pilot.is_down()).await;
    assert_says(&rig.troubles().concat(), &["it missed its take-off"]);
    assert!(rig.position(0).coords.norm() < 1.0 && !rig.is_locked(0), "{}", rig.position(0));
}

#[tokio::test(start_paused = true)]
async fn a_second_take_off_does_not_meet_the_moment_when_the_firmware_disarms() {
    for tenths in 26..36 {
        let mut rig = Rig::new(&room("robots: [{name: a, start: [0, 0, 0.5], goals: []}]"), Mode::Upload);
        rig.spoil(0, |it| it.arms_itself = true);
        fly(&mut rig).await;
        rig.pass(f64::from(tenths) / 10.0).await;
        rig.pilot.take_off(TakeOff::default()).unwrap();
        rig.until("the second flight", |rig| rig.pilot.is_flying()).await;
    }
}

#[tokio::test(start_paused = true)]
async fn drones_fly_whichever_way_they_face_and_keep_that_heading() {
    let yaws = [45.0_f64, -90.0, 180.0].map(f64::to_radians);
    for mode in MODES {
        let mut rig = Rig::new(&room(SWAP), mode);
        (0..3).for_each(|index| rig.hall.drone(index, |drone| drone.set_yaw(yaws[index])));
        fly(&mut rig).await;
        for (index, yaw) in yaws.into_iter().enumerate() {
            assert!(
                (rig.hall.drone(index, |drone| drone.yaw()) - yaw).cos() > 0.99,
                "{mode:?}, drone {index}"
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_drone_that_faces_along_x_flies_on_positions_alone() {
    for mode in MODES {
        let mut rig = alone(mode, |_| {});
        rig.hides_orientations = true;
        fly(&mut rig).await;
    }
}

#[tokio::test(start_paused = true)]
async fn take_off_is_refused_while_a_drone_is_wrong_about_its_attitude() {
    let mut rig = alone(Mode::Upload, |_| {});
    rig.connect().await;
    rig.hall.drone(0, |drone| drone.set_yaw(90.0_f64.to_radians()));
    rig.pass(0.02).await;
    assert_says(
        &rig.pilot.take_off(TakeOff::default()).unwrap_err(),
        &["a: it believes that its yaw", "not 90°"],
    );
    rig.hidden.push(0);
    // A body that was defined with y up.
    rig.board.see(0, rig.position(0), [0.5_f64.sqrt(), 0.0, 0.0, 0.5_f64.sqrt()], 0.0);
    rig.frame().await;
    assert_says(&rig.pilot.take_off(TakeOff::default()).unwrap_err(), &["tilted by 90°"]);
}

#[tokio::test(start_paused = true)]
async fn a_drone_that_crashed_and_was_righted_is_recovered() {
    for (mode, arms_itself) in MODES.into_iter().zip([false, true]) {
        let mut rig = alone(mode, |_| {});
        rig.spoil(0, |it| it.arms_itself = arms_itself);
        rig.hall.drone(0, SimulatedDrone::crash);
        fly(&mut rig).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_drone_that_does_not_confirm_arming_is_left_on_the_ground() {
    let mut rig = Rig::new(&room(SWAP), Mode::Upload);
    rig.spoil(1, |it| it.refuses_arming = true);
    rig.launch().await;
    assert_eq!((rig.doing(1), rig.troubles()), ("on the ground", vec!["b: it did not arm".to_owned()]));
}

#[tokio::test(start_paused = true)]
async fn a_streamed_landing_keeps_the_motors_on_and_leaves_the_drone_unlocked() {
    // On a busy radio, two packets for one drone are far enough apart to leave a gap.
    let robot = |n| format!("{{name: d{n}, start: [{}, 0, 0.5], goals: []}}", f64::from(n) * 0.7);
    let robots: Vec<String> = (0..8).map(robot).collect();
    let mut rig = Rig::new(&room(&format!("robots: [{}]", robots.join(", "))), Mode::Stream);
    rig.spoil(0, |it| it.arms_itself = true);
    fly(&mut rig).await;
    rig.pass(6.0).await;
    rig.assert_landed_well();
    assert!(!rig.hall.drone(0, |drone| drone.are_motors_on()));
}

#[tokio::test(start_paused = true)]
async fn a_fleet_that_positions_itself_needs_no_motion_capture() {
    for mode in MODES {
        let problem = room(SWAP);
        let mut lab = Lab::below_starts(&problem, 3);
        lab.members.iter_mut().for_each(|member| member.positions_itself = true);
        let mut rig = Rig::with(&problem, lab, mode, TRAFFIC);
        rig.launch().await;
        rig.arrive().await;
        rig.assert_at(0, [5.6, 2.1, 1.2]);
        // Its reports go on, and only their variance shows that they are guesses.
        rig.spoil(2, |it| it.is_deck_blind = true);
        rig.pass(2.5).await;
        assert_eq!(rig.doing(2), "landing");
        rig.until("it to land", |rig| rig.position(2).z == 0.0).await;
        rig.land().await;
        assert_eq!(rig.troubles(), ["c: its pose is lost from its deck"]);
    }
}
