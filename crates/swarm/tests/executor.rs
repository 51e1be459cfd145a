//! The executor against planners that lie.

use std::sync::Arc;

use hplan_cells::Partition;
use hplan_search::{Budget, Rng};
use hplan_swarm::wire::{Ending, Plan, Proposal, View};
use hplan_swarm::{CellPlanner, Executor, Router};
use hplan_world::{Point, Problem, Track, Vector};
use rand::seq::IndexedRandom;
use rand::{Rng as _, SeedableRng};

use crate::mixed::MIXED;
use crate::support::{DRONE, assert_apart, at, drawn, problem};

fn start(problem: &Problem) -> (Executor, Arc<Partition>) {
    let partition = Arc::new(Partition::compute(problem, 0));
    (Executor::new(problem, partition.clone(), 7, true), partition)
}

fn proposal(view: &View, tracks: &[&[Point]]) -> Proposal {
    let plans = view.robots.iter().zip(tracks).map(|(task, points)| Plan {
        robot: task.robot,
        ticket: task.ticket,
        track: Some(Track { first_step: task.free_from, points: points.to_vec() }),
        ending: Ending::Queued,
        to_go: None,
    });
    Proposal {
        flight: view.flight,
        round: view.round,
        cell: view.cell,
        plans: plans.collect(),
        first_plan_ms: 0.0,
    }
}

/// Where robots a and b end up when the first round is answered at `time_s` with these tracks.
fn outcome(tracks: &[&[Point]], time_s: f64, tamper: impl Fn(&mut Proposal)) -> [Point; 2] {
    let problem = drawn(DRONE, 1, &["a.b.A", ".#..B"]);
    let (mut executor, _) = start(&problem);
    let mut answer = proposal(&executor.tick(0.0, |_| false).unwrap().views[0], tracks);
    tamper(&mut answer);
    let _ = executor.handle_proposal(time_s, &answer);
    executor.tick(20.0, |_| false);
    let ends: Vec<Point> = executor.robots(20.0).filter_map(|robot| robot.position).collect();
    [ends[0], ends[1]]
}

#[test]
fn a_sound_plan_is_flown() {
    let tracks: [&[Point]; 2] = [&[at(0, 0), at(1, 0), at(2, 0)], &[at(2, 0), at(3, 0)]];
    assert_eq!(outcome(&tracks, 0.5, |_| {}), [at(2, 0), at(3, 0)]);
}

#[test]
fn each_kind_of_bad_plan_is_refused() {
    let nan = Point::new(f64::NAN, 0.0, 1.0);
    let bad: [(&str, &[Point]); 6] = [
        ("into an obstacle", &[at(0, 0), at(0, 1), at(1, 1)]),
        ("out of the workspace", &[at(0, 0), at(-1, 0)]),
        ("too fast", &[at(0, 0), at(1.5, 0)]),
        ("from elsewhere", &[at(1, 0)]),
        ("not a number", &[at(0, 0), nan]),
        ("empty", &[]),
    ];
    for (what, points) in bad {
        assert_eq!(outcome(&[points], 0.5, |_| {}), [at(0, 0), at(2, 0)], "{what}");
    }
}

#[test]
fn a_path_into_or_through_a_resting_robot_is_flown_only_as_far_as_is_safe() {
    let path = [at(0, 0), at(1, 0), at(2, 0), at(3, 0)];
    for points in [&path[..3], &path] {
        assert_eq!(outcome(&[points], 0.5, |_| {}), [at(1, 0), at(2, 0)]);
    }
}

#[test]
fn a_sound_plan_is_refused_if_late_stale_or_not_the_owners() {
    let tracks: [&[Point]; 1] = [&[at(0, 0), at(1, 0)]];
    assert_eq!(outcome(&tracks, 0.9, |_| {})[0], at(1, 0));
    assert_eq!(outcome(&tracks, 1.0, |_| {})[0], at(0, 0));
    let tampers: [fn(&mut Proposal); 7] = [
        |answer| answer.flight += 1,
        |answer| answer.round += 1,
        |answer| answer.cell += 1,
        |answer| answer.plans[0].ticket += 1,
        |answer| answer.plans[0].robot = u32::MAX,
        |answer| answer.plans[0].ending = Ending::Gate(u32::MAX),
        |answer| answer.plans[0].track.as_mut().unwrap().first_step = 0,
    ];
    for (number, tamper) in tampers.into_iter().enumerate() {
        assert_eq!(outcome(&tracks, 0.5, tamper)[0], at(0, 0), "change {number}");
    }
}

#[test]
fn a_plan_that_relies_on_a_refused_one_is_cut_short() {
    let tracks: [&[Point]; 2] = [&[at(0, 0), at(1, 0), at(2, 0)], &[at(2, 0), at(2, 1), at(1, 1)]];
    assert_eq!(outcome(&tracks, 0.5, |_| {}), [at(1, 0), at(2, 0)]);
}

#[test]
fn each_robot_of_a_mixed_fleet_is_held_to_its_own_shapes() {
    let problem = problem(&MIXED.replace("cells: 2", "cells: 1"));
    let ways: [(usize, [i32; 2], usize, bool); 6] = [
        (0, [1, 0], 8, true),
        (1, [1, 0], 6, false),
        (1, [0, 1], 3, true),
        (1, [0, 1], 4, false),
        (2, [-1, 0], 5, true),
        (3, [1, 0], 5, false),
    ];
    for (robot, [x, y], moves, is_sound) in ways {
        let (mut executor, _) = start(&problem);
        let (from, by) = (problem.tasks()[robot].start, Vector::new(x.into(), y.into(), 0.0) / 2.0);
        let way: Vec<Point> = (0..=moves).map(|done| from + by * done as f64).collect();
        let mut answer = proposal(&executor.tick(0.0, |_| false).unwrap().views[0], &[&way[..]; 4]);
        answer.plans.retain(|plan| plan.robot as usize == robot);
        let _ = executor.handle_proposal(0.5, &answer);
        assert_eq!(
            executor.track(robot as u32).unwrap().end() == way[moves],
            is_sound,
            "robot {robot}, {moves} moves"
        );
    }
}

#[test]
fn random_walks_with_failing_moves_never_collide() {
    for (seed, robot) in (0..20).zip([DRONE, "point"].into_iter().cycle()) {
        let problem = drawn(robot, 3, &["abc.FE", "d#.#.D", "efg.GC", "h.iHIB", "j..J.A"]);
        let ((mut executor, _), rng) = (start(&problem), &mut Rng::seed_from_u64(seed));
        let moves = [Vector::x(), -Vector::x(), Vector::y(), -Vector::y(), Vector::zeros()];
        for _ in 0..200 {
            let now_s = executor.next_tick_s();
            for view in
                executor.tick(now_s, |_| rng.random_bool(0.15)).into_iter().flat_map(|round| round.views)
            {
                let mut walk = |from: Point| {
                    let steps = rng.random_range(1..5);
                    std::iter::successors(Some(from), |point| Some(point + moves.choose(rng)?))
                        .take(steps)
                        .collect::<Vec<_>>()
                };
                let walks: Vec<Vec<Point>> =
                    view.robots.iter().map(|c| walk(c.track.at(c.free_from))).collect();
                let _ = executor.handle_proposal(
                    now_s,
                    &proposal(&view, &walks.iter().map(Vec::as_slice).collect::<Vec<_>>()),
                );
            }
        }
        let tracks: Vec<Track> = executor.record().tracks().map(|(_, track)| track).collect();
        assert!(
            tracks.iter().filter(|track| track.points.len() > 20).count() >= 5,
            "the walks must be flown"
        );
        assert_apart(&problem, &tracks, 100);
    }
}

#[test]
fn planners_refuse_malformed_messages() {
    let problem = drawn(DRONE, 2, &["a......B", "........", "b......A"]);
    let (mut executor, partition) = start(&problem);
    executor.tick(0.0, |_| false).unwrap();
    let round = executor.tick(0.9, |_| false).unwrap();
    let damages: [fn(&mut View); 8] = [
        |view| view.robots[0].track.points.clear(),
        |view| view.robots[0].track.points[0].x = f64::NAN,
        |view| view.robots[0].anchor = u32::MAX,
        |view| view.robots[0].free_from = u32::MAX,
        |view| view.robots[0].route = vec![u32::MAX],
        |view| view.robots[0].goal = Some(at(1e9, 0)),
        |view| view.joined = vec![view.cell, 99],
        |view| view.from_step += 5,
    ];
    let mut planner = CellPlanner::new(partition.clone(), problem.settings(), round.views[0].cell, 0);
    for (number, damage) in damages.into_iter().enumerate() {
        let mut view = round.views[0].clone();
        damage(&mut view);
        assert!(planner.handle(&view, &mut Budget::work(10_000)).is_err(), "damage {number}");
    }
    assert!(planner.handle(&round.views[0], &mut Budget::work(10_000)).unwrap().is_some());
    assert!(
        planner.handle(&round.views[0], &mut Budget::work(10_000)).unwrap().is_none(),
        "a repeat needs no answer"
    );
    let (mut router, mut fleet) = (Router::new(partition, &problem), round.fleet.clone());
    fleet.trips[0].start = u32::MAX;
    assert!(router.handle(&fleet, None).is_err());
    assert_eq!(router.handle(&round.fleet, None).unwrap().unwrap().routes.len(), 2);
}
