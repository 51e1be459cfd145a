use hplan_search::Rng;
use hplan_solvers::{Matching, Options, Solver, Unsolved};
use hplan_world::{Problem, Recipe, Stats};
use rand::seq::IndexedRandom;
use rand::{Rng as _, SeedableRng};

use crate::{problem, solve_checked};

const DRONE: &str = "{body: {sphere: 0.1}, separation: {ellipsoid: [0.2, 0.2, 0.5]}, max_speed: 2, \
                     max_acceleration: 4}";

type Site = [usize; 3];

fn sites([xs, ys, zs]: Site) -> Vec<Site> {
    (0..xs * ys * zs).map(|site| [site % xs, site / xs % ys, site / (xs * ys)]).collect()
}

fn random_trips(free: &[Site], robots: usize, rng: &mut Rng) -> Vec<[Site; 2]> {
    let starts: Vec<Site> = free.choose_multiple(rng, robots).copied().collect();
    starts.into_iter().zip(free.choose_multiple(rng, robots)).map(|(start, &goal)| [start, goal]).collect()
}

fn lattice(size: Site, robot: &str, buildings: &[Site], trips: &[[Site; 2]]) -> Problem {
    let building = |&[x, y, _]: &Site| {
        let [x, y] = [x as f64, y as f64];
        format!("{{box: {{min: {:?}, max: {:?}}}}}", [x - 0.4, y - 0.4, -1.0], [x + 0.4, y + 0.4, 99.0])
    };
    let trip = |(n, [start, goal]): (usize, &[Site; 2])| {
        format!("{{name: r{n}, start: {start:?}, goals: [{goal:?}]}}")
    };
    problem(&format!(
        "version: 1\nworkspace: {{min: [0, 0, 0], max: {:?}}}\nrobot: {robot}\nroadmap: {{grid: 1}}\n\
         obstacles: [{}]\nrobots: [{}]",
        size.map(|side| side - 1),
        buildings.iter().map(building).collect::<Vec<_>>().join(", "),
        trips.iter().enumerate().map(trip).collect::<Vec<_>>().join(", "),
    ))
}

fn rubik(problem: &Problem, matching: Matching) -> Result<Stats, Unsolved> {
    let mut options = Options::default();
    (options.solver, options.matching) = (Solver::Rubik, matching);
    solve_checked(problem, &options)
}

#[test]
fn any_sides_in_any_order_take_a_third_of_their_points() {
    let rng = &mut Rng::seed_from_u64(1);
    for case in 0..300 {
        let mut side = || *[3, 5, 6, 7, 8, 9, 10, 11, 13].choose(rng).unwrap();
        let mut size = [side(), side(), rng.random_range(1..6)];
        size.rotate_left(case % 3);
        let all = sites(size);
        let robots = if case % 4 == 3 { rng.random_range(0..all.len() / 3) } else { all.len() / 3 };
        let trips = random_trips(&all, robots, rng);
        let problem = lattice(size, if case % 5 == 0 { DRONE } else { "point" }, &[], &trips);
        let matching = if case % 7 == 0 { Matching::Plain } else { Matching::Bottleneck };
        rubik(&problem, matching).unwrap_or_else(|why| panic!("{size:?}: {why}"));
    }
}

#[test]
fn a_solid_block_crosses_the_grid_mirrored() {
    for size in [[12, 9, 6], [13, 10, 7], [7, 7, 1], [14, 1, 11]] {
        let mut block = sites(size);
        block.sort_unstable();
        block.truncate(block.len() / 3);
        let trips: Vec<_> =
            block.iter().map(|&site| [site, [0, 1, 2].map(|i| size[i] - 1 - site[i])]).collect();
        for robot in ["point", DRONE] {
            rubik(&lattice(size, robot, &[], &trips), Matching::Bottleneck).unwrap();
        }
    }
}

#[test]
fn two_ninths_fly_among_buildings() {
    let rng = &mut Rng::seed_from_u64(2);
    for (size, robots) in [([12, 9, 6], 144), ([6, 6, 20], 160), ([13, 11, 2], 48), ([9, 12, 1], 24)] {
        let (built, free): (Vec<Site>, Vec<Site>) =
            sites(size).into_iter().partition(|[x, y, _]| x % 3 == 1 && y % 3 == 1);
        for robot in ["point", DRONE] {
            let problem = lattice(size, robot, &built, &random_trips(&free, robots, rng));
            rubik(&problem, Matching::Bottleneck).unwrap();
        }
    }
}

#[test]
fn bottleneck_matchings_shorten_the_plan() {
    let problem =
        Problem::new(Recipe::Lattice { size: [48, 24, 12], robots: None }.scenario(5).unwrap()).unwrap();
    let [plain, bottleneck] =
        [Matching::Plain, Matching::Bottleneck].map(|m| rubik(&problem, m).unwrap().makespan);
    assert!(bottleneck < plain && plain <= 140, "{bottleneck} and {plain}");
}

#[test]
fn robots_that_are_home_and_in_nobodys_way_stay() {
    let problem = lattice([9, 9, 1], "point", &[], &[[[0, 0, 0]; 2]]);
    assert_eq!(rubik(&problem, Matching::Bottleneck).unwrap().makespan, 0);
}

#[test]
fn drones_change_letters() {
    rubik(&problem(include_str!("../../../maps/letters.yaml")), Matching::Bottleneck).unwrap();
}

#[test]
fn drones_start_and_end_between_grid_points() {
    let text = include_str!("../../../maps/demo32.yaml");
    let (head, rest) = text.split_once("obstacles:").unwrap();
    rubik(&problem(&format!("{head}robots:{}", rest.split_once("robots:").unwrap().1)), Matching::Bottleneck)
        .unwrap();
}

#[test]
fn auto_takes_the_tables_for_a_crowd_of_drones_and_the_search_for_points() {
    let trips = random_trips(&sites([18, 12, 6]), 432, &mut Rng::seed_from_u64(4));
    let costs = |robot| {
        let (problem, mut options) = (lattice([18, 12, 6], robot, &[], &trips), Options::default());
        options.first = true;
        [solve_checked(&problem, &options), rubik(&problem, Matching::Bottleneck)]
            .map(|s| s.unwrap().sum_of_costs)
    };
    let ([for_drones, by_tables], [for_points, by_tables_for_points]) = (costs(DRONE), costs("point"));
    assert_eq!(for_drones, by_tables);
    assert!(for_points < by_tables_for_points);
}

#[test]
fn refusals_name_the_condition() {
    let trips = |size: Site, robots| random_trips(&sites(size), robots, &mut Rng::seed_from_u64(3));
    let across = [[[0, 0, 0], [5, 5, 0]]];
    for (problem, condition) in [
        (
            lattice([6, 6, 3], "point", &[], &trips([6, 6, 3], 37)),
            "at most one third: this 6 × 6 × 3 grid takes 36",
        ),
        (lattice([9, 2, 2], "point", &[], &trips([9, 2, 2], 2)), "two sides of 3 points or more"),
        (lattice([6, 6, 1], "point", &[[2, 2, 0], [3, 3, 0]], &across), "no obstacles but regular buildings"),
        (
            lattice([6, 6, 2], &DRONE.replace("0.5", "0.6"), &[], &across),
            "separation, which is 1.2 m along z",
        ),
    ] {
        let refusal = rubik(&problem, Matching::Bottleneck).unwrap_err();
        assert!(
            matches!(refusal, Unsolved::Unsupported(_)) && refusal.to_string().contains(condition),
            "{refusal}"
        );
    }
}
