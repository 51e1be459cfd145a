//! The fault campaign, in grid motion, in free flight, and in free flight through worlds that change.
//! `HPLAN_SEEDS=0..10000` runs the whole of it, and `HPLAN_SEEDS=17..18` one run.

use std::ops::Range;

use hplan_search::Rng;
use hplan_swarm::{Options, Simulation};
use hplan_world::{Motion, Record, Scenario, check};
use rand::seq::IndexedRandom;
use rand::{Rng as _, SeedableRng};
use rayon::prelude::*;
use serde_json::{Value, json};

use crate::support::problem;
use crate::worlds::{LATER_SEEDS, generate, with_changes};

/// No run needs a tenth of this; one that takes it is going round in circles.
const MAX_STEPS: u32 = 20_000;

/// Every fifth run has no faults, and every fifth the worst.
fn options(seed: u64) -> Options {
    let rng = &mut Rng::seed_from_u64(!seed);
    let mut severity = || match seed % 5 {
        0 => 0.0,
        1 => 1.0,
        _ => f64::from(rng.random_range(0..=10)) / 10.0,
    };
    let mut options = Options::default();
    options.seed = seed;
    options.faults.drop = 0.2 * severity();
    options.faults.duplicate = 0.1 * severity();
    options.faults.latency_s = 1.5 * severity();
    options.faults.stall = 0.02 * severity();
    options.faults.restarts = (5.0 * severity()) as u32;
    options
}

fn fly(text: &str, options: &Options) -> Result<Record, String> {
    let problem = problem(text);
    let mut simulation = Simulation::new(&problem, options);
    let mut scenario: Value = serde_json::from_str(text).unwrap();
    let is_lifelong = options.seed >= LATER_SEEDS && options.seed.is_multiple_of(3);
    let (mut errands, rng) =
        (if is_lifelong { 2 * problem.tasks().len() } else { 0 }, &mut Rng::seed_from_u64(options.seed));
    while !simulation.executor().is_done() {
        simulation.step();
        // A robot that has arrived is sent to where some robot started, unless another is to stay there.
        let fleet = simulation.executor_mut();
        let idle: Vec<u32> = fleet.robots(0.0).filter(|robot| robot.is_idle).map(|robot| robot.id).collect();
        for id in idle.into_iter().take(errands) {
            let goal = problem.tasks().choose(rng).unwrap().start;
            if fleet.set_goals(&problem.tasks()[id as usize].name, &[goal]).is_ok() {
                scenario["robots"][id as usize]["goals"].as_array_mut().unwrap().push(json!(goal));
                errands -= 1;
            }
        }
        simulation.executor().stuck().map_or(Ok(()), |stuck| Err(stuck.to_string()))?;
        let health = simulation.executor().health();
        if health.stuck > 0 {
            return Err(format!("a robot is said to be stuck: {}", health.blockages[0]));
        }
        if simulation.executor().step() > MAX_STEPS {
            return Err(format!("it is not over after {MAX_STEPS} steps"));
        }
    }
    let record = simulation.executor().record();
    let verdict = check(&Scenario::parse(&scenario.to_string(), "flown").unwrap(), &record)
        .map_err(|violation| violation.to_string())?;
    assert_eq!((verdict.makespan, verdict.sum_of_costs), (record.stats.makespan, record.stats.sum_of_costs));
    Ok(record)
}

/// The run's cost over its lower bound, or how to replay its failure.
fn run(seed: u64, motion: Motion) -> Result<f64, String> {
    run_in(seed, generate(seed, motion), &format!("{motion:?}"))
}

fn run_in(seed: u64, (text, about): (String, String), campaign: &str) -> Result<f64, String> {
    let options = options(seed);
    let outcome = std::panic::catch_unwind(|| fly(&text, &options)).unwrap_or(Err("it panicked".into()));
    outcome.map(|record| record.stats.sum_of_costs as f64 / record.stats.cost_bound.max(1) as f64).map_err(|why| {
        let path = format!("{}/campaign-{campaign}-{seed}.yaml", env!("CARGO_TARGET_TMPDIR"));
        std::fs::write(&path, &text).unwrap();
        let faults = options.faults;
        format!(
            "seed {seed} ({about}): {why}\n  hplan simulate {path} --seed {seed} --drop {} --duplicate {} --latency {} --stall {} --restarts {}",
            faults.drop, faults.duplicate, faults.latency_s, faults.stall, faults.restarts
        )
    })
}

fn seeds(usual: &str) -> Range<u64> {
    let text = std::env::var("HPLAN_SEEDS").unwrap_or(usual.into());
    let (first, end) = text.split_once("..").expect("HPLAN_SEEDS is FIRST..END");
    first.parse().unwrap()..end.parse().unwrap()
}

#[test]
fn every_goal_is_reached_without_a_collision() {
    campaign(seeds("970..1050"), |seed| run(seed, Motion::Grid));
}

#[test]
fn free_flight_reaches_every_goal_without_a_collision() {
    campaign(seeds("0..24"), |seed| run(seed, Motion::Free));
}

#[test]
fn movers_and_map_changes_stop_no_robot_for_good_and_none_moves_into_them() {
    campaign(seeds("0..12"), |seed| run_in(seed, with_changes(seed), "Changing"));
}

fn campaign(seeds: Range<u64>, run: impl Fn(u64) -> Result<f64, String> + Sync) {
    let outcomes: Vec<_> = seeds.collect::<Vec<_>>().into_iter().par_bridge().map(&run).collect();
    let mut ratios: Vec<f64> = outcomes.iter().flatten().copied().collect();
    ratios.sort_by(f64::total_cmp);
    println!(
        "{} of {} runs valid; cost over bound: median {:.2?}, highest {:.2?}",
        ratios.len(),
        outcomes.len(),
        ratios.get(ratios.len() / 2),
        ratios.last()
    );
    let failures: Vec<String> = outcomes.into_iter().filter_map(Result::err).collect();
    assert!(failures.is_empty(), "\n{}", failures.join("\n"));
}

#[test]
fn large_robots_sort_themselves_out_in_dead_ends() {
    for seed in [117, 555, 939] {
        run(seed, Motion::Grid).unwrap_or_else(|why| panic!("{why}"));
    }
    run(117, Motion::Free).unwrap_or_else(|why| panic!("{why}"));
    run_in(117, with_changes(117), "Changing").unwrap_or_else(|why| panic!("{why}"));
}

#[test]
fn a_robot_at_its_goal_makes_way_for_one_from_another_cell_over_a_slow_network() {
    run(686, Motion::Free).unwrap_or_else(|why| panic!("{why}"));
}

#[test]
fn twenty_large_robots_take_turns_at_one_goal_in_a_corner() {
    run(445, Motion::Free).unwrap_or_else(|why| panic!("{why}"));
}

#[test]
fn a_robot_that_brushes_a_wall_as_an_obstacle_appears_keeps_its_goal() {
    run_in(23, with_changes(23), "Changing").unwrap_or_else(|why| panic!("{why}"));
}

#[test]
fn a_robot_does_not_back_away_where_a_mover_could_overtake_it() {
    run_in(88, with_changes(88), "Changing").unwrap_or_else(|why| panic!("{why}"));
}

#[test]
fn a_robot_whose_follower_would_slow_its_stop_brakes_sooner_for_a_mover() {
    run_in(60, with_changes(60), "Changing").unwrap_or_else(|why| panic!("{why}"));
}

#[test]
fn a_run_with_faults_replays_exactly_on_any_number_of_threads() {
    for (seed, motion) in [(1, Motion::Grid), (6, Motion::Grid), (16, Motion::Grid), (6, Motion::Free)] {
        let (text, options) = (generate(seed, motion).0, options(seed));
        let paths = |threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| fly(&text, &options))
                .unwrap()
                .tracks()
                .map(|(_, track)| track)
                .collect::<Vec<_>>()
        };
        assert_eq!(paths(1), paths(3), "seed {seed}");
    }
}
