use hplan_flight::drones::{Lab, Mode, TakeOff, Traffic};
use hplan_world::{Point, Segment, Vector};

use crate::rig::{MODES, Rig, TRAFFIC, assert_says};
use crate::{SEPARATIONS, freely, room, room_with};

/// One drone follows the first as closely as plans allow, and another is to pass below it.
pub const CONVOY: &str = "robots:
  - {name: first, start: [1.4, 2.1, 1.2], goals: [[5.6, 2.1, 1.2]]}
  - {name: behind, start: [0, 2.1, 1.2], goals: [[5.6, 3.5, 1.2]]}
  - {name: below, start: [0.7, 2.1, 0.5], goals: [[5.6, 0.7, 0.5]]}";

async fn refusal(spoil: impl FnOnce(&mut Rig)) -> String {
    let mut rig = Rig::new(&room(CONVOY), Mode::Upload);
    spoil(&mut rig);
    rig.connect().await;
    let why = rig.pilot.take_off(TakeOff::default()).unwrap_err();
    rig.pass(3.0).await;
    assert!(rig.hall.true_positions().iter().all(|position| position.z == 0.0));
    why
}

#[tokio::test(start_paused = true)]
async fn take_off_is_refused_for_bad_poses() {
    let why = refusal(|rig| rig.hidden.push(1)).await;
    assert_eq!(why, "behind: it has no fresh pose on /poses");
    let why = refusal(|rig| rig.camera = |at| Some(at * f64::NAN)).await;
    assert_says(&why, &["first: it has no fresh pose"]);
    let why = refusal(|rig| rig.camera = |at| Some(at * 1000.0)).await;
    assert_says(&why, &["first: its pose on /poses", "millimetres"]);
    let why = refusal(|rig| rig.camera = |at| Some(Point::new(at.x, at.z, -at.y))).await;
    assert_says(&why, &["first: its pose on /poses", "2.97 m from where it is expected"]);
    let why = refusal(|rig| {
        rig.hidden.push(0);
        rig.board.reports()[0].wrong_frame = Some("vicon".into());
    });
    assert_eq!(why.await, "first: its poses on /poses are in the frame vicon, not world");
}

#[tokio::test(start_paused = true)]
async fn take_off_is_refused_for_unfit_drones() {
    let why = refusal(|rig| rig.spoil(0, |it| it.is_out_of_range = true)).await;
    assert_says(&why, &["first: radio://0/0/2M/E7E7E7E701", "does not answer"]);
    let why = refusal(|rig| rig.spoil(0, |it| it.is_hung = true)).await;
    assert_says(&why, &["first: radio://", "within 5 s"]);
    let why = refusal(|rig| rig.spoil(1, |it| it.protocol = 10)).await;
    assert_says(&why, &["behind: radio://", "protocol 10", "2026.04"]);
    let why = refusal(|rig| rig.spoil(2, |it| it.battery_v = 3.5)).await;
    assert_says(&why, &["below: its battery is at 3.50 V"]);
}

#[tokio::test(start_paused = true)]
async fn take_off_is_refused_where_the_way_up_is_not_free() {
    let problem = room(&format!("obstacles: [{{box: {{min: [3, 0, 0.4], max: [4, 1, 0.5]}}}}]\n{CONVOY}"));
    type Change = fn(&mut Lab);
    let cases: [(Change, &str); 4] = [
        (|lab| lab.members[0].pad = Point::new(3.5, 0.5, 0.0), "first: an obstacle is on its way up"),
        (|lab| lab.members[0].pad = Point::new(0.0, 2.4, 0.0), "first: its way up is too close to behind"),
        (|lab| lab.bystanders.push(("spare".into(), Point::new(1.4, 2.4, 0.0))), "too close to spare"),
        (|lab| lab.members[0].parameters.clear(), "it believes"),
    ];
    for (change, words) in cases {
        let mut lab = Lab::below_starts(&problem, 3);
        change(&mut lab);
        let mut rig = Rig::with(&problem, lab, Mode::Stream, TRAFFIC);
        rig.connect().await;
        assert_says(&rig.pilot.take_off(TakeOff::default()).unwrap_err(), &[words]);
    }
}

#[tokio::test(start_paused = true)]
async fn the_others_fly_round_a_drone_that_misses_its_take_off() {
    let mut rig = Rig::new(&room(CONVOY), Mode::Upload);
    rig.spoil(0, |it| it.ignores_starts = true);
    rig.launch().await;
    assert_says(&rig.troubles().concat(), &["first: it missed its take-off"]);
    rig.arrive().await;
    rig.assert_at(0, [1.4, 2.1, 0.0]);
    rig.assert_at(1, [5.6, 3.5, 1.2]);
    rig.assert_at(2, [5.6, 0.7, 0.5]);
}

/// Spoils the first drone at several moments, on the grid and in free flight.
/// The others must keep clear, and arrive.
async fn survive(modes: &[Mode], words: &str, ends: &str, spoil: impl AsyncFn(&mut Rig)) {
    survive_with(modes, [words; 2], ends, spoil).await;
}

/// The same, for a trouble that has one name on the grid and another in free flight.
async fn survive_with(modes: &[Mode], words: [&str; 2], ends: &str, spoil: impl AsyncFn(&mut Rig)) {
    for (&mode, quarter) in modes.iter().flat_map(|mode| (0..12).map(move |quarter| (mode, quarter))) {
        let (separation, delay_s) =
            (SEPARATIONS[(quarter / 4 + quarter / 10) % 2], (quarter % 4) as f64 / 4.0);
        let (problem, words) = (room_with(separation, CONVOY), words[usize::from(quarter >= 8)]);
        let mut rig = Rig::new(&if quarter < 8 { problem } else { freely(problem.scenario().clone()) }, mode);
        rig.launch().await;
        rig.until("the convoy to move", |rig| rig.position(0).x > 1.5).await;
        rig.pass(delay_s).await;
        spoil(&mut rig).await;
        rig.until("trouble", |rig| !rig.troubles().is_empty()).await;
        rig.arrive().await;
        rig.until("the drone to come down", |rig| rig.doing(0) == ends).await;
        let troubles = rig.troubles();
        assert!(troubles.len() == 1 && troubles[0].contains(words), "{mode:?}, {quarter}: {troubles:?}");
        rig.assert_at(1, [5.6, 3.5, 1.2]);
        rig.assert_at(2, [5.6, 0.7, 0.5]);
        rig.land().await;
        assert!(!rig.is_locked(1) && rig.position(1).z == 0.0);
    }
}

#[tokio::test(start_paused = true)]
async fn a_missed_trajectory_start_is_noticed_in_time() {
    let spoil = async |rig: &mut Rig| rig.spoil(0, |it| it.ignores_starts = true);
    let words = ["first: it is off its curve", "first: it does not start its trajectories"];
    survive_with(&[Mode::Upload], words, "on the ground", spoil).await;
}

#[tokio::test(start_paused = true)]
async fn a_drone_that_is_blown_off_its_curve_lands() {
    let spoil = async |rig: &mut Rig| rig.spoil(0, |it| it.wind = Vector::y() * 1.5);
    survive(&MODES, "first: it is off its curve", "on the ground", spoil).await;
}

#[tokio::test(start_paused = true)]
async fn a_drone_without_poses_lands_and_its_space_stays_closed() {
    let spoil = async |rig: &mut Rig| rig.hidden.push(0);
    survive(&MODES, "first: its pose is lost on /poses", "lost", spoil).await;
}

#[tokio::test(start_paused = true)]
async fn a_drone_with_a_low_battery_lands() {
    let spoil = async |rig: &mut Rig| rig.spoil(0, |it| it.battery_v = 3.1);
    survive(&MODES, "first: its battery is low", "on the ground", spoil).await;
}

#[tokio::test(start_paused = true)]
async fn a_drone_whose_link_has_dropped_is_reconnected_and_landed() {
    let spoil = async |rig: &mut Rig| {
        rig.spoil(0, |it| it.is_out_of_range = true);
        rig.pass(1.2).await;
        rig.spoil(0, |it| it.is_out_of_range = false);
    };
    survive(&[Mode::Upload], "first: it", "on the ground", spoil).await;
}

#[tokio::test(start_paused = true)]
async fn a_drone_that_hears_only_broadcasts_hovers_in_space_that_stays_reserved() {
    let spoil = async |rig: &mut Rig| rig.spoil(0, |it| it.is_deaf_to_unicast = true);
    survive(&[Mode::Upload], "first: it", "lost", spoil).await;
}

#[tokio::test(start_paused = true)]
async fn the_fleet_lands_when_a_drone_flies_away() {
    let robots =
        "[{name: gone, start: [0, 4.2, 1.2], goals: []}, {name: other, start: [5.6, 0, 1.2], goals: []}]";
    let mut rig = Rig::new(&room(&format!("robots: {robots}")), Mode::Upload);
    rig.launch().await;
    rig.spoil(0, |it| it.is_out_of_range = true);
    rig.until("the landing", |rig| rig.pilot.is_down()).await;
    assert_eq!((rig.doing(0), rig.doing(1), rig.troubles().len()), ("lost", "on the ground", 1));
}

#[tokio::test(start_paused = true)]
async fn the_firmware_cuts_the_motors_of_a_drone_that_hears_no_setpoints_or_watchdog() {
    for (mode, feeds_watchdog, after_s) in [(Mode::Stream, false, 2.0), (Mode::Upload, true, 1.0)] {
        let problem = room(CONVOY);
        let mut rig =
            Rig::with(&problem, Lab::below_starts(&problem, 3), mode, Traffic { feeds_watchdog, ..TRAFFIC });
        rig.launch().await;
        rig.spoil(1, |it| it.is_out_of_range = true);
        rig.pass(after_s - 0.3).await;
        assert!(!rig.is_locked(1));
        rig.pass(0.4).await;
        assert!(rig.is_locked(1));
        assert_says(&rig.troubles().concat(), &["behind: its link is lost"]);
        rig.arrive().await;
        rig.assert_at(0, [5.6, 2.1, 1.2]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_drone_in_trouble_waits_for_the_one_below_to_leave() {
    let mut rig = Rig::new(
        &room(
            "robots:
  - {name: top, start: [0, 0, 1.9], goals: [[1.4, 1.4, 1.9]]}
  - {name: under, start: [1.4, 1.4, 0.5], goals: []}",
        ),
        Mode::Upload,
    );
    rig.launch().await;
    rig.arrive().await;
    rig.spoil(0, |it| it.battery_v = 3.1);
    rig.until("the landing", |rig| rig.doing(0) == "on the ground").await;
    rig.assert_at(0, [1.4, 1.4, 0.0]);
    assert_eq!(rig.doing(1), "flying");
}

#[tokio::test(start_paused = true)]
async fn a_drone_whose_move_is_taken_back_as_it_sets_off_stays_on_its_curve() {
    for hundredths in 78..98 {
        let mut rig =
            Rig::new(&room("robots: [{name: a, start: [0, 0, 1.2], goals: [[2.8, 0, 1.2]]}]"), Mode::Upload);
        rig.launch().await;
        rig.until("its first move", |rig| rig.pilot.reference(0).end().x > 0.0).await;
        rig.pass(f64::from(hundredths) / 100.0).await;
        let ahead = Segment::at(Point::new(0.7, 0.0, 1.2));
        rig.simulation.executor_mut().reserve("other", &[ahead], &[]).unwrap();
        rig.frame().await;
        let jerk = rig.pilot.reference(0).pieces().iter().map(|piece| piece.jerk.norm()).fold(0.0, f64::max);
        assert!(jerk < 12.0, "{hundredths}: {jerk}");
        rig.pass(3.0).await;
        assert!(rig.worst_error_m < 0.07, "{hundredths}: {}", rig.worst_error_m);
    }
}

/// Two drones that come to hover one above the other.
const STACK: &str = "robots:
  - {name: top, start: [0, 0, 1.9], goals: [[1.4, 1.4, 1.9]]}
  - {name: under, start: [1.4, 1.4, 0.5], goals: []}";

#[tokio::test(start_paused = true)]
async fn drones_in_trouble_do_not_land_on_each_other() {
    type Fault = fn(&mut Rig, usize);
    let drained: Fault = |rig, index| rig.spoil(index, |it| it.battery_v = 3.1);
    let unseen: Fault = |rig, index| rig.hidden.push(index);
    // Two blind drones drift further than any plan allows for, which the campaign counts. Decks
    // that the pilot knows nothing of keep these two where it sends them.
    let unseen_and_steady: Fault = |rig, index| {
        rig.hidden.push(index);
        (0..2).for_each(|each| rig.spoil(each, |it| it.deck = Some(hplan_flight::drones::Deck::Lighthouse)));
    };
    let unheard: Fault = |rig, index| rig.spoil(index, |it| it.is_deaf_to_unicast = true);
    // The lower one is withdrawn, descending, on the ground, or lost when the upper one must land.
    let cases = [(drained, 0.0), (drained, 1.0), (drained, 8.0), (unseen_and_steady, 3.0), (unheard, 0.0)];
    for (number, (below, later_s)) in cases.into_iter().enumerate() {
        for (separation, above) in SEPARATIONS.into_iter().flat_map(|it| [(it, drained), (it, unseen)]) {
            let mut rig = Rig::new(&room_with(separation, STACK), MODES[usize::from(number != 1)]);
            rig.launch().await;
            rig.arrive().await;
            below(&mut rig, 1);
            rig.pass(later_s).await;
            above(&mut rig, 0);
            rig.until("the upper one to land", |rig| rig.position(0).z == 0.0).await;
            assert!((rig.position(0) - rig.position(1)).xy().norm() > 0.3, "case {number}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_drone_in_trouble_steps_aside_if_the_one_below_is_held() {
    let mut rig = Rig::new(&room(STACK), Mode::Upload);
    rig.launch().await;
    rig.arrive().await;
    rig.simulation.executor_mut().hold();
    rig.spoil(0, |it| (it.battery_v, it.ignores_starts) = (3.1, true));
    rig.until("the landing", |rig| rig.doing(0) == "on the ground").await;
    rig.assert_at(1, [1.4, 1.4, 0.5]);
}

/// An ellipsoid lets a neighbour hover within the box around a failed drone. It must not leave through it.
#[tokio::test(start_paused = true)]
async fn a_neighbour_is_not_flown_through_a_failed_drone() {
    let robots = "robots:
  - {name: failed, start: [2.8, 2.1, 1.2], goals: []}
  - {name: near, start: [2.33, 1.63, 1.2], goals: []}";
    let mut rig = Rig::new(&room_with(SEPARATIONS[1], robots), Mode::Upload);
    rig.launch().await;
    rig.spoil(0, |it| it.is_deaf_to_unicast = true);
    rig.until("trouble", |rig| rig.doing(0) == "lost").await;
    rig.simulation.executor_mut().set_goals("near", &[Point::new(4.9, 2.1, 1.2)]).unwrap();
    rig.arrive().await;
    rig.assert_at(0, [2.8, 2.1, 1.2]);
    rig.assert_at(1, [4.9, 2.1, 1.2]);
}

#[tokio::test(start_paused = true)]
async fn a_body_that_leaps_to_the_origin_counts_as_unseen() {
    let mut rig = Rig::new(&room("robots: [{name: a, start: [2.8, 2.1, 1.2], goals: []}]"), Mode::Stream);
    rig.launch().await;
    rig.camera = |_| Some(Point::origin());
    rig.until("the landing", |rig| rig.pilot.is_down()).await;
    assert_eq!(rig.troubles(), ["a: its pose is lost on /poses"]);
    assert!((rig.position(0) - Point::new(2.8, 2.1, 0.0)).norm() < 0.6);
}
