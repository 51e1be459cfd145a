//! The space that is reserved for a drone in trouble.

use hplan_search::Rng;
use hplan_swarm::{Event, Options, Refusal, Simulation};
use hplan_world::{Bounds, Point, Problem, Segment, Steps, Track, Vector};
use rand::{Rng as _, SeedableRng};

use crate::support::{DRONE, after, assert_apart, at, drawn, finish, track_of};

const ROUND: &str =
    "{body: {sphere: 0.1}, separation: {ellipsoid: [0.3, 0.3, 0.5]}, max_speed: 1.3, max_acceleration: 9}";
/// Its body does not reach into the corners of its separation.
const BALL_IN_BOX: &str =
    "{body: {sphere: 0.3}, separation: {box: [0.3, 0.3, 0.3]}, max_speed: 1.3, max_acceleration: 9}";

fn area(from: Point, to: Point) -> Bounds {
    Segment::new(from, to).bounds()
}

fn conflicts(problem: &Problem, track: &Track, from: Steps, held: &Segment) -> bool {
    let mut motions = (from..=track.last_step().max(from)).filter_map(|step| track.motion(step));
    motions.any(|motion| problem.world().spacing().conflict(&motion, held))
}

#[test]
fn a_failed_robot_leaves_the_fleet_and_is_flown_around() {
    for robot in [DRONE, ROUND] {
        let problem = drawn(robot, 3, &["..............", "b..a.......A.B", ".............."]);
        let mut simulation = after(5, &problem);
        let fleet = simulation.executor_mut();
        let held = fleet.track(0).unwrap().motion(5).unwrap();
        fleet.reserve("a", &[held], &[]).unwrap();
        assert!(
            matches!(&fleet.take_events()[..], [Event::Aborted(_, Refusal::Removed(name))] if name == "a")
        );
        assert_eq!(fleet.set_goals("b", &[held.to]), Err(Refusal::Reserved(held.to, "a".into())));
        assert!(fleet.closed_boxes().is_empty() && fleet.health().no_fly.is_empty());
        assert!(fleet.open_box("a").is_err());
        simulation.run(|_| {}).unwrap();
        let b = track_of(&simulation.executor().record(), "b");
        assert!(!conflicts(&problem, &b, 5, &held) && b.end() == at(13, 1) && b.last_step() < 25, "{b:?}");
        simulation.executor_mut().release("a");
        simulation.executor_mut().set_goals("b", &[held.to]).unwrap();
    }
}

#[test]
fn held_space_has_the_true_separation_shape() {
    // The only way turns a corner that is within the box around the ellipsoid, but not within that.
    let (rows, held) = (["a...#", "###.#", "###A#"], Segment::at(at(3.5, -0.5)));
    let mut simulation = after(0, &drawn(ROUND, 1, &rows));
    simulation.executor_mut().reserve("x", &[held], &[]).unwrap();
    simulation.run(|_| {}).unwrap();

    let mut simulation = after(0, &drawn(BALL_IN_BOX, 1, &rows));
    simulation.executor_mut().reserve("x", &[held], &[]).unwrap();
    let stuck = simulation.run(|_| {}).unwrap_err();
    assert_eq!(stuck.blockages[0].blockers, ["x"], "{stuck}");
}

#[test]
fn only_a_move_that_conflicts_is_taken_back_in_the_step_under_way() {
    let problem = drawn(DRONE, 1, &["a..........A"]);
    for (ahead, flown) in [(1.0, 0.0), (2.0, 1.0)] {
        let mut simulation = after(4, &problem);
        let fleet = simulation.executor_mut();
        let here = fleet.track(0).unwrap().at(4);
        fleet.reserve("x", &[Segment::at(here + Vector::x() * ahead)], &[]).unwrap();
        assert_eq!(fleet.track(0).unwrap().end(), here + Vector::x() * flown);
        assert!(fleet.is_vacated("x"));
    }
}

#[test]
fn a_robot_that_a_drone_has_strayed_onto_stays_until_that_is_gone() {
    let problem = drawn(DRONE, 2, &["............", "b.a.......AB", "............"]);
    let mut simulation = after(4, &problem);
    let here = simulation.executor().track(0).unwrap().at(4);
    simulation.executor_mut().reserve("x", &[Segment::at(here + Vector::x() * 0.3)], &[]).unwrap();
    (0..40).for_each(|_| simulation.step());
    let fleet = simulation.executor_mut();
    assert_eq!(fleet.track(0).unwrap().points, [here]);
    assert_eq!(fleet.track(1).unwrap().points, [at(11, 1)], "the others fly around both");
    assert!(!fleet.is_vacated("x"));
    let told = fleet.health().blockages[0].to_string();
    assert!(told.starts_with("robot a at") && told.ends_with("too near x"), "{told}");
    fleet.reserve("x", &[Segment::at(at(0, 0))], &[]).unwrap();
    assert_eq!(finish(&problem, &mut simulation)[0].end(), at(10, 1));
}

#[test]
fn wanted_space_is_left_but_never_through_held_space() {
    for robot in [DRONE, ROUND] {
        // The short way out is to the left.
        let problem = drawn(robot, 2, &["...i..........", "##########.###", "........Aa...."]);
        let (held, wanted) = (Segment::at(at(2, 0)), area(at(2, 0), at(7, 0)));
        let mut simulation = after(5, &problem);
        let order = simulation.executor_mut().set_goals("a", &[at(6, 0)]).unwrap();
        simulation.executor_mut().take_events();
        // A pilot may ask again, for a little more, as often as it likes.
        for step in 0..15 {
            let fleet = simulation.executor_mut();
            fleet.reserve("x", &[held], &[wanted.grown(Vector::repeat(0.001 * f64::from(step)))]).unwrap();
            assert!(step > 0 || !fleet.is_vacated("x"));
            simulation.step();
        }
        assert!(simulation.executor().is_vacated("x"));
        let aborted = Event::Aborted(order, Refusal::Reserved(at(6, 0), "x".into()));
        assert_eq!(simulation.executor_mut().take_events(), [aborted]);
        let idle = finish(&problem, &mut simulation).remove(1);
        assert!(idle.end().x >= 8.0 && !conflicts(&problem, &idle, 0, &held), "{idle:?}");
    }
}

#[test]
fn wanted_space_keeps_the_whole_separation_clear_whatever_the_body() {
    let mut simulation = after(0, &drawn(BALL_IN_BOX, 1, &["a..", "...", "..."]));
    simulation.executor_mut().reserve("x", &[], &[area(at(0.58, 0.58), at(0.6, 0.6))]).unwrap();
    assert!(!simulation.executor().is_vacated("x"));
}

#[test]
fn a_bad_reservation_is_refused_and_changes_nothing() {
    let mut simulation = after(2, &drawn(DRONE, 1, &["a....A"]));
    let (fleet, fine) = (simulation.executor_mut(), Segment::at(at(3, 0)));
    let inside_out = Bounds { min: at(2, 0), max: at(1, 0) };
    assert!(fleet.reserve("a", &[Segment::new(at(3, 0), at(f64::NAN, 0))], &[]).is_err());
    assert!(fleet.reserve("a", &[fine], &[inside_out]).is_err());
    assert!(fleet.reserve("a", &vec![fine; 10_001], &[]).is_err());
    assert!(fleet.reserve("", &[fine], &[]).is_err());
    simulation.run(|_| {}).unwrap();
    assert_eq!(simulation.executor().track(0).unwrap().end(), at(5, 0));
}

#[test]
fn no_robot_moves_in_conflict_with_held_space_whatever_is_on_its_way() {
    let rows = ["aH......Ah", "bG......Bg", "..........", "cF......Cf", "dE......De"];
    for (seed, robot) in (0..30).zip([DRONE, ROUND].into_iter().cycle()) {
        let (problem, rng) = (drawn(robot, 3, &rows), &mut Rng::seed_from_u64(seed));
        let mut options = Options::default();
        (options.seed, options.faults.latency_s, options.faults.stall) = (seed, (seed % 3) as f64, 0.02);
        let (mut simulation, mut reserved) = (Simulation::new(&problem, &options), Vec::new());
        for name in ["x", "y", "z"] {
            (0..rng.random_range(2..8)).for_each(|_| simulation.step());
            let from = at(rng.random_range(1.0..8.0), rng.random_range(0.0..4.0));
            let held = Segment::new(from, from + Vector::from_fn(|_, _| rng.random_range(-0.7..0.7)));
            let wanted = held.bounds().grown(Vector::repeat(0.5));
            simulation.executor_mut().reserve(name, &[held], &[wanted]).unwrap();
            reserved.push((simulation.executor().step(), held));
        }
        (0..40).for_each(|_| simulation.step());
        let tracks: Vec<Track> = simulation.executor().record().tracks().map(|(_, track)| track).collect();
        assert_apart(&problem, &tracks, simulation.executor().step());
        for (track, (from, held)) in
            tracks.iter().flat_map(|track| reserved.iter().map(move |it| (track, it)))
        {
            let is_pinned = track.since(*from).points.len() == 1;
            assert!(is_pinned || !conflicts(&problem, track, *from, held), "seed {seed}: {track:?}");
        }
    }
}
