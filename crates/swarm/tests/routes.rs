//! Routes, influx limits, and paths that reach from one cell into the next.

use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZeroU32;
use std::sync::Arc;

use hplan_cells::Partition;
use hplan_search::{Budget, Rng};
use hplan_swarm::wire::{FleetState, Routes};
use hplan_swarm::{CellPlanner, Executor, Options, Router};
use hplan_world::{Method, Point, Problem, Record, check};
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
    /// Each cell's budget in a round.
    work: u64,
    /// How many robots the cells have answered for.
    plans: usize,
}

impl Rig {
    fn new(problem: &Problem) -> Self {
        let partition = Arc::new(Partition::compute(problem, 0));
        let cell = |cell| CellPlanner::new(partition.clone(), problem.settings(), cell, 0);
        Self {
            executor: Executor::new(problem, partition.clone(), 1, true),
            router: Router::new(partition.clone(), problem),
            cells: (0..partition.cell_count()).map(cell).collect(),
            work: 1_000_000,
            plans: 0,
        }
    }

    /// Runs to the end of the next round, with `route` in the router's place.
    fn round(&mut self, moves_fail: bool, mut route: impl FnMut(&mut Router, &FleetState) -> Option<Routes>) {
        let Self { executor, router, cells, work, plans } = self;
        assert!(executor.step() < 400, "the flight does not end");
        let (now_s, round) = loop {
            let now_s = executor.next_tick_s();
            if let Some(round) = executor.tick(now_s, |_| moves_fail) {
                break (now_s, round);
            }
        };
        route(router, &round.fleet).into_iter().for_each(|routes| executor.handle_routes(&routes).unwrap());
        for view in &round.views {
            let proposal = cells[view.cell as usize].handle(view, &mut Budget::work(*work)).unwrap().unwrap();
            *plans += proposal.plans.len();
            executor.handle_proposal(now_s, &proposal).unwrap();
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
    }
}

#[test]
fn a_cell_that_is_short_of_time_plans_for_some_robots_and_gets_to_the_others_later() {
    let problem = field(DRONE, 25, 50, "cells: 1", 5);
    let mut rig = Rig { work: 10_000, ..Rig::new(&problem) };
    rig.round(false, |_, _| None);
    let moving = (0..50).filter(|&id| rig.executor.track(id).unwrap().points.len() > 1).count();
    assert!((5..40).contains(&rig.plans) && 2 * moving > rig.plans, "{moving} of {}", rig.plans);
    while !rig.executor.is_done() {
        rig.round(false, |_, _| None);
    }
    check(problem.scenario(), &rig.executor.record()).unwrap();
}

#[test]
fn a_large_fleet_flies_on_paths_that_are_extended_as_it_goes() {
    let problem = field(DRONE, 85, 450, "cells: 9", 4);
    let (mut rig, mut longest) = (Rig::new(&problem), 0);
    while !rig.executor.is_done() {
        rig.round(false, |router, fleet| router.handle(fleet, None).unwrap());
        longest =
            (0..450).map(|robot| rig.executor.track(robot).unwrap().points.len()).fold(longest, usize::max);
    }
    let record = rig.executor.record();
    check(problem.scenario(), &record).unwrap();
    assert!(longest < 80 && record.stats.makespan > 120, "{longest}");
    assert!(100 * record.stats.crossing_stops < record.stats.crossings, "{}", record.stats);
    assert!(cost_ratio(&record) < 1.25, "{}", record.stats);
}

#[test]
fn the_router_is_asked_about_everyone_only_now_and_then_and_may_restart() {
    let problem = field(DRONE, 85, 250, "", 5);
    let partition = Arc::new(Partition::compute(&problem, 0));
    let mut told = BTreeMap::new();
    let record = fly_with(&problem, |router, fleet| {
        if fleet.round == 30 {
            *router = Router::new(partition.clone(), &problem);
        }
        told.insert(fleet.round, fleet.trips.len());
        router.handle(fleet, None).unwrap().filter(|_| fleet.round % 7 != 0)
    });
    assert_eq!((told[&1], told[&2]), (250, 0));
    let mean = told.values().sum::<usize>() / told.len();
    assert!(mean < 250 / 5, "{told:?}");
    assert!(cost_ratio(&record) < 1.15, "{}", record.stats);
}

#[test]
fn the_fleet_flies_without_a_router() {
    let record = fly_with(&field(DRONE, 85, 100, "cells: 9", 9), |_, _| None);
    assert!(cost_ratio(&record) < 1.15, "{}", record.stats);
}

#[test]
fn the_papers_method_crosses_at_gates_and_seldom_stops() {
    let mut scenario = field(DRONE, 25, 30, "cells: 6", 10).scenario().clone();
    scenario.set_method(Method::Paper);
    let problem = Problem::new(scenario).unwrap();
    let (record, partition) = (fly(&problem, &Options::default()), Partition::compute(&problem, 0));
    let moves: Vec<[u32; 2]> = record
        .tracks()
        .flat_map(|(_, track)| track.points.windows(2).map(|pair| [pair[0], pair[1]]).collect::<Vec<_>>())
        .map(|ends| ends.map(|end| partition.vertex_at(&end).unwrap()))
        .filter(|&[from, to]| partition.cell_of(from) != partition.cell_of(to))
        .collect();
    let at_gates = moves.iter().filter(|&&[from, to]| partition.is_gate(from, to)).count();
    assert!(moves.len() > 20 && 10 * at_gates > 8 * moves.len(), "{at_gates} of {}", moves.len());
    assert!(4 * record.stats.crossing_stops < record.stats.crossings, "{}", record.stats);
}

#[test]
fn influx_limits_thin_out_the_flown_traffic() {
    // The limit comes in this round. In any but the first, the router's answer to it is lost.
    let excess = |limit: u32, round: u64| {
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
        passing.values().map(|robots| robots.len().saturating_sub(5)).sum::<usize>()
    };
    for round in [1, 2] {
        let (unlimited, limited) = (excess(100, round), excess(5, round));
        assert!(
            unlimited > 0 && 2 * limited <= unlimited,
            "from round {round}: {limited} against {unlimited}"
        );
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
    let trip = |rig: &mut Rig, fails: bool| {
        let mut told = None;
        rig.round(fails, |router, fleet| {
            told = fleet.trips.first().cloned();
            router.handle(fleet, None).unwrap()
        });
        told
    };
    while rig.executor.health().waiting == 0 {
        trip(&mut rig, true);
    }
    trip(&mut rig, true);
    rig.executor.set_goals("a", &[at(0, 0)]).unwrap();
    let resumed = (0..20).find_map(|_| trip(&mut rig, false)).unwrap();
    assert_eq!((resumed.goal, resumed.route), (at(0, 0), Vec::new()));
}

#[test]
fn wrong_routes_cost_only_time() {
    let (problem, rng) = (field(DRONE, 85, 20, "cells: 16", 7), &mut Rng::seed_from_u64(0));
    let record = fly_with(&problem, |router, fleet| {
        let mut routes = router.handle(fleet, None).unwrap()?;
        for (number, route) in routes.routes.iter_mut().enumerate() {
            match number % 3 {
                0 => route.vertices.reverse(),
                1 => route.vertices.shuffle(rng),
                _ => route.shunned = (0..16).collect(),
            }
        }
        Some(routes)
    });
    assert_eq!(record.stats.goals_reached, 20);
}
