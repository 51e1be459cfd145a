//! Fleets of several sizes, each robot planned and judged by its own shapes.

use hplan_search::Rng;
use hplan_swarm::{Options, Refusal, Simulation};
use hplan_world::{Problem, Scenario};
use rand::{Rng as _, SeedableRng};

use crate::support::{at, fly, problem, track_of};

pub const MIXED: &str = include_str!("../../../maps/mixed.yaml");

#[test]
fn small_robots_start_close_together_and_take_the_slit() {
    for cells in [1, 2, 4, 7] {
        let record =
            fly(&problem(&MIXED.replace("cells: 2", &format!("cells: {cells}"))), &Options::default());
        assert!(track_of(&record, "small1").points.contains(&at(4, 1)), "{cells} cells");
    }
}

#[test]
fn goals_are_judged_by_the_robots_own_shapes() {
    let mut simulation = Simulation::new(&problem(MIXED), &Options::default());
    let executor = simulation.executor_mut();
    assert!(matches!(executor.set_goals("large", &[at(3.5, 1)]), Err(Refusal::Blocked(..))));
    assert!(matches!(executor.set_goals("medium", &[at(7, 1.5)]), Err(Refusal::Taken(..))));
    executor.set_goals("small2", &[at(7, 1.5)]).unwrap();
    simulation.run(|_| {}).unwrap();
}

/// The example's wall in a taller hall, with up to 20 robots of four sizes, some off the grid.
fn crowd(seed: u64) -> Problem {
    let rng = &mut Rng::seed_from_u64(seed);
    let head = MIXED.split_once("robots:").unwrap().0.replace("max: [8, 6, 1]", "max: [8, 6, 1.5]");
    let mut text = head.replace("cells: 2", &format!("cells: {}", 1 + seed % 6)) + "robots:\n";
    let sizes = [
        ", body: {box: [0.6, 0.6, 0.2]}, separation: {box: [0.7, 0.7, 0.2]}",
        ", body: {sphere: 0.3}, separation: {ellipsoid: [0.4, 0.4, 0.6]}",
        ", body: {sphere: 0.05}, separation: {sphere: 0.1}",
    ];
    for number in 0..20 {
        let mut point = || {
            let aside = if rng.random_bool(0.2) { 0.15 } else { 0.0 };
            [f64::from(rng.random_range(0..16)) / 2.0 + aside, f64::from(rng.random_range(0..=12)) / 2.0, 1.0]
        };
        let size = [0, 1, 1, 2, 2, 2].get(number);
        let (start, goal, shapes) = (point(), point(), size.map_or("", |&size| sizes[size]));
        let longer = format!("{text}  - {{name: r{number}, start: {start:?}, goals: [{goal:?}]{shapes}}}\n");
        if Problem::new(Scenario::parse(&longer, "test").unwrap()).is_ok() {
            text = longer;
        }
    }
    problem(&text)
}

#[test]
fn crowds_of_four_sizes_arrive_with_and_without_faults() {
    for seed in 0..8 {
        let mut options = Options::default();
        options.seed = seed;
        if seed % 4 == 3 {
            (options.faults.drop, options.faults.stall, options.faults.latency_s) = (0.1, 0.02, 1.0);
        }
        let record = fly(&crowd(seed), &options);
        assert!(record.tracks().count() >= 10 && record.stats.sum_of_costs < 3 * record.stats.cost_bound);
    }
}
