use std::sync::Mutex;
use std::sync::atomic::Ordering;
use std::time::Duration;

use hplan_search::Rng;
use hplan_solvers::{Objective, Options, Solver, Unsolved, solve};
use hplan_world::{Problem, check};
use rand::SeedableRng;
use rand::seq::SliceRandom;

use crate::{problem, solve_checked};

fn points(far_corner: [u32; 3], obstacles: &str, tasks: impl IntoIterator<Item = [[u32; 3]; 2]>) -> Problem {
    let robot = |(name, [start, goal]): (usize, [[u32; 3]; 2])| {
        format!("  - {{name: r{name}, start: {start:?}, goals: [{goal:?}]}}\n")
    };
    let robots: String = tasks.into_iter().enumerate().map(robot).collect();
    problem(&format!(
        "version: 1\nworkspace: {{min: [0, 0, 0], max: {far_corner:?}}}\nrobot: point\nroadmap: {{grid: 1}}\n\
         obstacles: [{obstacles}]\nrobots:\n{robots}"
    ))
}

/// Two rooms joined at one end of the wall between them.
fn rooms(layers: u32, robots: usize) -> Problem {
    let sites = (0..31 * 30 * layers).map(|site| [site % 31, site / 31 % 30, site / (31 * 30)]);
    let (mut sites, mut rng) =
        (sites.filter(|site| site[0] != 15).collect::<Vec<_>>(), Rng::seed_from_u64(1));
    let [starts, goals] = [(); 2].map(|()| sites.partial_shuffle(&mut rng, robots).0.to_vec());
    let wall = "{box: {min: [14.5, 7.5, -1], max: [15.5, 40, 9]}}";
    points([30, 29, layers - 1], wall, starts.into_iter().zip(goals).map(Into::into))
}

#[test]
fn shaped_robots_off_the_grid_reach_their_goals() {
    let problem = problem(include_str!("../../../maps/demo32.yaml"));
    for solver in [Solver::Auto, Solver::Ecbs] {
        let mut options = Options::default();
        (options.solver, options.first, options.suboptimality) = (solver, true, 2.0);
        assert!(solve_checked(&problem, &options).is_ok_and(|stats| stats.sum_of_costs > stats.cost_bound));
    }
}

/// The time limit is far off: the test interrupts once it has heard of enough plans.
#[test]
fn plans_get_better_and_stay_valid_on_any_number_of_threads() {
    let shaped = problem(include_str!("../../../maps/circle74.yaml"));
    let (sum, span) = (Objective::SumOfCosts, Objective::Makespan);
    for (problem, threads, objective) in [(rooms(1, 120), 1, sum), (rooms(2, 300), 3, sum), (shaped, 2, span)]
    {
        let (mut options, heard) = (Options::default(), Mutex::new(Vec::new()));
        (options.time_limit, options.objective) = (Some(Duration::from_secs(100)), objective);
        let listen = |best: hplan_solvers::Progress| {
            let mut heard = heard.lock().unwrap();
            heard.push(if objective == sum { best.sum_of_costs } else { best.makespan });
            options.interrupt.store(heard.len() >= 3, Ordering::Relaxed);
        };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let solution = pool.install(|| solve(&problem, &options, &listen)).unwrap();
        let (verdict, heard) =
            (check(problem.scenario(), &solution.record(&problem)).unwrap(), heard.lock().unwrap());
        let reached = if objective == sum { verdict.sum_of_costs } else { verdict.makespan };
        assert!(
            heard.is_sorted_by(|a, b| a >= b) && heard.last() == Some(&reached) && reached < heard[0],
            "{heard:?}"
        );
    }
}

#[test]
fn a_small_problem_ends_at_its_optimum_long_before_the_limit() {
    let swap = points([4, 1, 0], "", [[[0, 0, 0], [4, 0, 0]], [[4, 0, 0], [0, 0, 0]], [[0, 1, 0]; 2]]);
    let mut options = Options::default();
    options.time_limit = Some(Duration::from_secs(100_000));
    assert_eq!(solve_checked(&swap, &options).unwrap().sum_of_costs, 10);
}

#[test]
fn impossible_out_of_time_and_interrupted_are_told_apart() {
    let corridor = points([6, 0, 0], "", [[[0, 0, 0], [6, 0, 0]], [[6, 0, 0], [0, 0, 0]]]);
    assert_eq!(solve_checked(&corridor, &Options::default()), Err(Unsolved::Impossible));
    let (crowd, mut options) = (rooms(1, 120), Options::default());
    options.time_limit = Some(Duration::ZERO);
    assert_eq!(solve_checked(&crowd, &options), Err(Unsolved::OutOfTime));
    options.time_limit = None;
    options.interrupt.store(true, Ordering::Relaxed);
    assert_eq!(solve_checked(&crowd, &options), Err(Unsolved::Interrupted));
}
