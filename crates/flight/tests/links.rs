//! Links that drop, emergency stops, and a bridge that restarts.

use hplan_flight::drones::{AfterRestart, Mode, SimulatedDrone, TakeOff};
use hplan_world::{Point, Vector};

use crate::flights::SWAP;
use crate::rig::{MODES, Rig, assert_says};
use crate::room;

async fn hovering(mode: Mode) -> Rig {
    let mut rig = Rig::new(&room(SWAP), mode);
    rig.launch().await;
    rig.arrive().await;
    rig
}

#[tokio::test(start_paused = true)]
async fn a_landing_reaches_a_drone_after_a_dropout() {
    for mode in MODES {
        let mut rig = hovering(mode).await;
        rig.spoil(0, |it| it.is_out_of_range = true);
        rig.pass(1.2).await;
        assert_eq!(rig.doing(0), "lost");
        rig.spoil(0, |it| it.is_out_of_range = false);
        rig.land().await;
        assert!(rig.doing(0) == "on the ground" && rig.position(0).z == 0.0 && !rig.is_locked(0), "{mode:?}");
        rig.pilot.take_off(TakeOff::default()).unwrap();
        rig.until("it to fly again", |rig| rig.doing(0) == "flying").await;
    }
}

#[tokio::test(start_paused = true)]
async fn an_emergency_stop_reaches_a_drone_without_a_link_and_is_reported_only_when_confirmed() {
    let mut rig = hovering(Mode::Upload).await;
    rig.spoil(0, |it| it.is_deaf_to_unicast = true);
    rig.pass(1.2).await;
    // It misses the first broadcasts too.
    rig.spoil(0, |it| it.is_out_of_range = true);
    (0..3).for_each(|index| rig.pilot.emergency(index));
    rig.pass(0.3).await;
    rig.spoil(0, |it| it.is_out_of_range = false);
    rig.pass(0.3).await;
    assert!((0..3).all(|index| rig.is_locked(index)));
    assert_says(&rig.troubles()[0], &["a: it was told to cut its motors, and has not confirmed"]);
    assert_eq!(rig.troubles()[1..], ["b: its motors were cut", "c: its motors were cut"]);
    rig.spoil(0, |it| it.is_deaf_to_unicast = false);
    rig.until("the confirmation", |rig| rig.troubles()[0] == "a: its motors were cut").await;
    // The stop is over, so drones that are restarted can fly.
    (0..3).for_each(|index| rig.hall.drone(index, SimulatedDrone::restart));
    rig.pass(8.0).await;
    rig.pilot.take_off(TakeOff::default()).unwrap();
}

#[tokio::test(start_paused = true)]
async fn an_emergency_stop_for_one_drone_waits_for_its_link_and_spares_the_others() {
    let mut rig = hovering(Mode::Upload).await;
    rig.spoil(0, |it| it.is_deaf_to_unicast = true);
    rig.pilot.emergency(0);
    rig.pass(15.0).await;
    assert!(!rig.is_locked(0) && rig.doing(0) == "lost");
    rig.spoil(0, |it| it.is_deaf_to_unicast = false);
    rig.pass(1.5).await;
    assert_eq!([0, 1, 2].map(|index| rig.is_locked(index)), [true, false, false]);
}

#[tokio::test(start_paused = true)]
async fn a_drone_that_fell_and_was_restarted_is_not_launched_by_its_old_stream() {
    let mut rig = hovering(Mode::Stream).await;
    rig.hidden.push(0);
    rig.spoil(0, |it| (it.is_out_of_range, it.arms_itself) = (true, true));
    rig.pass(0.1).await;
    rig.is_busy = true;
    rig.pass(5.0).await;
    rig.hall.drone(0, SimulatedDrone::restart);
    rig.spoil(0, |it| it.is_out_of_range = false);
    rig.until("its link", |rig| rig.board.reports()[0].link == hplan_flight::drones::Link::Up).await;
    rig.pass(1.0).await;
    assert!(!rig.hall.drone(0, |drone| drone.are_motors_on()));
}

#[tokio::test(start_paused = true)]
async fn a_lost_drone_that_is_restarted_in_the_hand_gets_no_stream() {
    let mut rig = hovering(Mode::Stream).await;
    let (start, lost_s) = (rig.position(0), rig.board.now_s());
    // The cameras see it carried in a circle, and never on the ground.
    let carry = |rig: &Rig| {
        let angle = 5.0 * (rig.board.now_s() - lost_s);
        rig.board.see(0, start + Vector::new(angle.cos() - 1.0, angle.sin(), 0.0) * 0.1, [f64::NAN; 4], 0.0);
        rig.board.now_s() - lost_s
    };
    rig.hidden.push(0);
    rig.spoil(0, |it| (it.is_out_of_range, it.arms_itself) = (true, true));
    rig.until("its fall", |rig| carry(rig) > 5.0).await;
    rig.hall.drone(0, SimulatedDrone::restart);
    rig.spoil(0, |it| it.is_out_of_range = false);
    rig.until("some seconds", |rig| {
        assert!(!rig.hall.drone(0, |drone| drone.are_motors_on()));
        carry(rig) > 12.0
    })
    .await;
    assert_eq!(rig.board.reports()[0].link, hplan_flight::drones::Link::Up);
}

/// Restarts the bridge while two drones fly, and the third has landed away from its pad.
async fn restarted(mode: Mode, after_s: f64, after_restart: AfterRestart) -> Rig {
    let mut rig = Rig::new(&room(SWAP), mode);
    rig.launch().await;
    rig.until("c to be under way", |rig| rig.position(2).y > 2.8).await;
    rig.pilot.land(2).unwrap();
    rig.until("c to land", |rig| rig.doing(2) == "on the ground").await;
    rig.arrive().await;
    rig.simulation.executor_mut().set_goals("a", &[Point::new(1.4, 0.0, 1.2)]).unwrap();
    rig.until("a to be under way", |rig| rig.position(0).x < 4.0).await;
    rig.restart(after_s, after_restart).await
}

#[tokio::test(start_paused = true)]
async fn a_restarted_bridge_finds_its_drones_and_flies_on() {
    for (mode, after_s) in [(Mode::Upload, 1.0), (Mode::Stream, 0.2)] {
        let mut rig = restarted(mode, after_s, AfterRestart::Hover).await;
        rig.until("a new flight", |rig| rig.pilot.is_flying()).await;
        assert_eq!([0, 1, 2].map(|index| rig.doing(index)), ["flying", "flying", "on the ground"]);
        assert!(rig.simulation.executor().is_done());
        // It lands beside the one on the ground, which is not where the file says.
        let above = Point::new(rig.position(2).x, rig.position(2).y.min(4.2), 1.9);
        rig.simulation.executor_mut().set_goals("a", &[above]).unwrap();
        rig.arrive().await;
        rig.land().await;
        rig.assert_landed_well();
    }
}

#[tokio::test(start_paused = true)]
async fn a_restarted_bridge_lands_its_drones_or_resumes_the_scenario_if_told_to() {
    let mut rig = restarted(Mode::Upload, 1.0, AfterRestart::Land).await;
    rig.connect().await;
    rig.until("the landing", |rig| rig.pilot.is_down()).await;
    rig.assert_landed_well();

    // The call comes before any drone has answered.
    let mut rig = restarted(Mode::Upload, 1.0, AfterRestart::Hover).await;
    rig.frame().await;
    assert_eq!(rig.doing(0), "found in the air");
    rig.land().await;
    rig.assert_landed_well();

    let mut rig = restarted(Mode::Upload, 1.0, AfterRestart::Resume).await;
    rig.until("a new flight", |rig| rig.pilot.is_flying()).await;
    rig.arrive().await;
    rig.assert_at(0, [5.6, 2.1, 1.2]);
}
