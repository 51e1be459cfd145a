//! The router's schedules, and what it is told.

use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZeroU32;
use std::sync::Arc;

use hplan_cells::Partition;
use hplan_search::{Budget, Rng};
use hplan_swarm::wire::{FleetState, Routes};
use hplan_swarm::{CellPlanner, Executor, Options, Router};
use hplan_world::{Point, Problem, Record, Track, check};
use rand::SeedableRng;
use rand::seq::{IndexedRandom, SliceRandom};

use crate::support::{DRONE, at, drawn, fly, problem};

/// Robots between random points of a square with a pillar at every fourth point.
fn field(robot: &str, side: i32, robots: usize, planner: &str, seed: u64) -> Problem {
    let (pillars, free): (Vec<[i32; 2]>, Vec<[i32; 2]>) = (0..side * side)
        .map(|index| [index % side, index / side])
        .partition(|[x, y]| x % 4 == 2 && y % 4 == 2);
    let rng = &mut Rng::seed_from_u64(seed);
    let [starts, goals] = [(); 2].map(|()| free.choose_multiple(rng, robots).copied().collect::<Vec<_>>());
    let pillar = |[x, y]: &[i32; 2]| format!("{{box: {{min: [{x}, {y}, 0], max: [{x}.1, {y}.1, 2]}}}}");
    let task = |k: usize| {
        let ([x, y], [u, v]) = (starts[k], goals[k]);
        format!("{{name: r{k}, start: [{x}, {y}, 1], goals: [[{u}, {v}, 1]]}}")
    };
    problem(&format!(
        "{{version: 1, workspace: {{min: [0, 0, 1], max: [{0}, {0}, 1]}}, robot: {robot}, roadmap: {{grid: 1}},
          planner: {{step: 1, {planner}}}, obstacles: [{1}], robots: [{2}]}}",
        side - 1,
        pillars.iter().map(pillar).collect::<Vec<_>>().join(", "),
        (0..robots).map(task).collect::<Vec<_>>().join(", ")
    ))
}

/// The machines, with no network between them.
struct Rig {
    executor: Executor,
    router: Router,
    cells: Vec<CellPlanner>,
}

impl Rig {
    fn new(problem: &Problem) -> Self {
        let partition = Arc::new(Partition::compute(problem, 0));
        let cell = |cell| CellPlanner::new(partition.clone(), problem.settings(), cell, 0);
        Self {
            executor: Executor::new(problem, partition.clone(), 1, true),
            router: Router::new(partition.clone(), problem),
            cells: (0..partition.cell_count()).map(cell).collect(),
        }
    }

    /// Runs to the end of the next round, with `route` in the router's place.
    fn round(&mut self, moves_fail: bool, mut route: impl FnMut(&mut Router, &FleetState) -> Option<Routes>) {
        let Self { executor, router, cells } = self;
        assert!(executor.step() < 400, "the flight does not end");
        let (now_s, round) = loop {
            let now_s = executor.next_tick_s();
            if let Some(round) = executor.tick(now_s, |_| moves_fail) {
                break (now_s, round);
            }
        };
        route(router, &round.fleet).into_iter().for_each(|routes| executor.handle_routes(&routes).unwrap());
        for view in &round.views {
            let proposal =
                cells[view.cell as usize].handle(view, &mut Budget::work(1_000_000)).unwrap().unwrap();
            // A wrong schedule makes a wrong plan, which is refused.
            let _ = executor.handle_proposal(now_s, &proposal);
        }
    }
}

fn fly_with(problem: &Problem, mut route: impl FnMut(&mut Router, &FleetState) -> Option<Routes>) -> Record {
    let mut rig = Rig::new(problem);
    while !rig.executor.is_done() {
        rig.round(false, &mut route);
    }
    let record = rig.executor.record();
    check(problem.scenario(), &record).unwrap();
    record
}

fn cost_ratio(record: &Record) -> f64 {
    record.stats.sum_of_costs as f64 / record.stats.cost_bound as f64
}

#[test]
fn cells_do_nearly_as_well_as_one_planner() {
    for (robot, seed) in [(DRONE, 1), (DRONE, 2), ("point", 3)] {
        let divided = field(robot, 25, 50, "cells: 9", seed);
        let mut whole = divided.scenario().clone();
        whole.set_cells(NonZeroU32::MIN);
        let [divided, whole] =
            [divided, Problem::new(whole).unwrap()].map(|p| fly(&p, &Options::default()).stats);
        assert!(divided.makespan <= whole.makespan + 2, "seed {seed}: {divided} against {whole}");
        assert!(
            10 * divided.sum_of_costs <= 12 * whole.sum_of_costs,
            "seed {seed}: {divided} against {whole}"
        );
        assert_eq!(divided.plans_refused, 0, "seed {seed}");
    }
}

#[test]
fn a_large_fleet_flies_on_schedules_that_are_extended_as_it_goes() {
    let (mut longest, mut unscheduled) = (0, 0);
    let record = fly_with(&field(DRONE, 85, 250, "", 4), |router, fleet| {
        let routes = router.handle(fleet, None).unwrap()?;
        longest =
            routes.schedules.iter().map(|schedule| schedule.track.points.len()).fold(longest, usize::max);
        let moving = fleet.journeys.iter().filter(|journey| !journey.trip.is_settled);
        unscheduled += moving.filter(|journey| fleet.round > 1 && !journey.is_on_time).count() as u64;
        Some(routes)
    });
    assert!(longest < 50 && record.stats.makespan > 100, "{longest}");
    assert!(100 * unscheduled < record.stats.sum_of_costs, "{unscheduled} robot-steps had no schedule");
    assert!(cost_ratio(&record) < 1.15, "{}", record.stats);
}

#[test]
fn the_router_hears_only_of_changes_and_of_everyone_after_a_restart() {
    let problem = field(DRONE, 85, 250, "", 5);
    let partition = Arc::new(Partition::compute(&problem, 0));
    let mut told = BTreeMap::new();
    let record = fly_with(&problem, |router, fleet| {
        if fleet.round == 30 {
            *router = Router::new(partition.clone(), &problem);
        }
        told.insert(fleet.round, fleet.journeys.len());
        router.handle(fleet, None).unwrap().filter(|_| fleet.round % 7 != 0)
    });
    assert_eq!((told[&1], told[&31]), (250, 250));
    let mean = told.values().sum::<usize>() / told.len();
    assert!(mean < 250 / 5, "{told:?}");
    assert!(cost_ratio(&record) < 1.15, "{}", record.stats);
}

#[test]
fn schedules_keep_the_influx_limits() {
    // The limit comes in this round. In any but the first, the router's answer to it is lost.
    let busiest = |limit: u32, round: u64| {
        let problem = field(DRONE, 25, 60, "cells: 9, influx_limit: 100", 6);
        let record = fly_with(&problem, |router, fleet| {
            let mut fleet = fleet.clone();
            fleet.limits.fill(if fleet.round >= round { limit } else { 100 });
            router.handle(&fleet, None).unwrap().filter(|_| round == 1 || fleet.round != round)
        });
        let partition = Partition::compute(&problem, 0);
        let mut passing: BTreeMap<(u32, u32), BTreeSet<&str>> = BTreeMap::new();
        for (name, track) in record.tracks() {
            let ends = [track.at(0), track.end()].map(|end| partition.cell_at(&end));
            for step in if round == 1 { 0 } else { round as u32 + 6 }..=track.last_step() {
                let cell = partition.cell_at(&track.at(step));
                if !ends.contains(&cell) {
                    passing.entry((cell, step / 2)).or_default().insert(name);
                }
            }
        }
        passing.values().map(BTreeSet::len).max().unwrap()
    };
    for round in [1, 2] {
        assert!(busiest(100, round) > 7, "the limit must bind");
        assert!(busiest(7, round) <= 7, "from round {round}");
    }
}

#[test]
fn a_large_fleet_keeps_out_of_a_closed_region() {
    let region = "{box: {min: [36, 36, 0], max: [48, 48, 2]}, limit: 0}";
    let trespassers = |planner: &str| {
        let problem = field(DRONE, 85, 450, planner, 8);
        let (record, partition) = (fly(&problem, &Options::default()), Partition::compute(&problem, 0));
        let middle = partition.cell_at(&at(42.5, 42.5));
        let is_far = |end: Point| (end - at(42, 42)).amax() > 25.0;
        let far = record.tracks().filter(|(_, track)| is_far(track.at(0)) && is_far(track.end()));
        far.filter(|(_, track)| track.points.iter().any(|point| partition.cell_at(point) == middle)).count()
    };
    assert!(trespassers("") > 10);
    assert_eq!(trespassers(&format!("influx_limit: {{regions: [{region}]}}")), 0);
}

#[test]
fn a_robot_that_gets_a_new_goal_while_halted_forgets_its_old_route() {
    let problem = drawn(DRONE, 2, &["....a..............A", "...................."]);
    let mut rig = Rig::new(&problem);
    let journey = |rig: &mut Rig, fails: bool| {
        let mut told = None;
        rig.round(fails, |router, fleet| {
            told = fleet.journeys.first().cloned();
            router.handle(fleet, None).unwrap()
        });
        told
    };
    while rig.executor.health().waiting == 0 {
        journey(&mut rig, true);
    }
    journey(&mut rig, true);
    rig.executor.set_goals("a", &[at(0, 0)]).unwrap();
    let resumed = (0..20).find_map(|_| journey(&mut rig, false)).unwrap();
    assert_eq!((resumed.trip.goal, resumed.trip.route), (at(0, 0), Vec::new()));
}

#[test]
fn wrong_schedules_cost_only_time() {
    let (problem, rng) = (field(DRONE, 17, 20, "cells: 4", 7), &mut Rng::seed_from_u64(0));
    let record = fly_with(&problem, |router, fleet| {
        let mut routes = router.handle(fleet, None).unwrap()?;
        for (number, schedule) in routes.schedules.iter_mut().enumerate() {
            let Track { points, .. } = &mut schedule.track;
            let last = points.len() - 1;
            match number % 3 {
                0 => points.dedup(),
                1 => points[last.min(2)..last].shuffle(rng),
                _ => drop(points.splice(..0, [points[0]; 3])),
            }
        }
        Some(routes)
    });
    assert_eq!(record.stats.goals_reached, 20);
}
