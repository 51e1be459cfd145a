//! The cases of Guo, Feng and Yu (2022).

use hplan_solvers::{Matching, Options, Solver, solve};
use hplan_world::check;
use rand::SeedableRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand_pcg::Pcg64Mcg;
use serde_json::{Value, json};

use crate::{Outcome, problem};

type Site = [usize; 3];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Pattern {
    Random,
    /// Random among columns at (3i + 1, 3j + 1), at two ninths density.
    Buildings,
    /// Every third concentric square of each plane, each robot bound for the point opposite.
    Rings,
    /// The robots of each of 27 blocks are bound for one other.
    Blocks,
    /// Random, with shapes that may not follow each other closely.
    Drones,
}

const CASES: [(Pattern, Site); 10] = [
    (Pattern::Random, [48, 24, 12]),
    (Pattern::Random, [13, 50, 25]),
    (Pattern::Random, [72, 36, 18]),
    (Pattern::Random, [60, 60, 6]),
    (Pattern::Random, [150, 100, 1]),
    (Pattern::Buildings, [48, 24, 12]),
    (Pattern::Buildings, [72, 36, 18]),
    (Pattern::Rings, [36, 36, 36]),
    (Pattern::Blocks, [36, 36, 36]),
    (Pattern::Drones, [48, 24, 12]),
];

fn trips(pattern: Pattern, size: Site, free: &[Site], rng: &mut Pcg64Mcg) -> Vec<(Site, Site)> {
    let robots = size.iter().product::<usize>() * if pattern == Pattern::Buildings { 2 } else { 3 } / 9;
    let mut sample = || free.choose_multiple(rng, robots).copied().collect::<Vec<Site>>();
    let starts = sample();
    match pattern {
        Pattern::Rings => {
            let is_on_ring =
                |&&[x, y, _]: &&Site| x.min(y).min(size[0] - 1 - x).min(size[1] - 1 - y) % 3 == 1;
            free.iter()
                .filter(is_on_ring)
                .map(|&[x, y, z]| ([x, y, z], [size[0] - 1 - x, size[1] - 1 - y, z]))
                .collect()
        }
        Pattern::Blocks => {
            let (side, mut blocks): (_, Vec<usize>) = (size[0] / 3, (0..27).collect());
            blocks.shuffle(rng);
            let moved = |site: Site| {
                let block = blocks[site[0] / side + site[1] / side * 3 + site[2] / side * 9];
                [0, 1, 2].map(|axis| site[axis] % side + block / [1, 3, 9][axis] % 3 * side)
            };
            starts.into_iter().map(|site| (site, moved(site))).collect()
        }
        _ => starts.into_iter().zip(sample()).collect(),
    }
}

fn scenario(pattern: Pattern, size @ [xs, ys, zs]: Site) -> Value {
    let sites = (0..xs * ys * zs).map(|site| [site % xs, site / xs % ys, site / (xs * ys)]);
    let (built, free): (Vec<Site>, Vec<Site>) =
        sites.partition(|[x, y, _]| pattern == Pattern::Buildings && x % 3 == 1 && y % 3 == 1);
    let buildings = built.iter().filter(|site| site[2] == 0).map(|site| {
        let [x, y, _] = site.map(|index| index as f64);
        json!({"box": {"min": [x - 0.5, y - 0.5, -1], "max": [x + 0.5, y + 0.5, zs]}})
    });
    let trips = trips(pattern, size, &free, &mut Pcg64Mcg::seed_from_u64(1)).into_iter().enumerate();
    let robots =
        trips.map(|(n, (start, goal))| json!({"name": n.to_string(), "start": start, "goals": [goal]}));
    let drone = json!({"body": {"box": [0.06, 0.06, 0.03]}, "separation": {"ellipsoid": [0.12, 0.12, 0.3]},
                       "max_speed": 1, "max_acceleration": 4});
    json!({
        "version": 1, "workspace": {"min": [0, 0, 0], "max": size.map(|side| side - 1)}, "roadmap": {"grid": 1},
        "robot": if pattern == Pattern::Drones { drone } else { json!("point") },
        "obstacles": buildings.collect::<Value>(), "robots": robots.collect::<Value>(),
    })
}

pub fn run() -> Outcome {
    println!("| Case | Grid | Robots | Bound | RTH3D | RTH3D-LBA | Seconds |\n|-|-|-|-|-|-|-|");
    for (pattern, size @ [x, y, z]) in CASES {
        let problem = problem(&scenario(pattern, size))?;
        let (mut columns, mut bound, mut seconds) = (String::new(), 0, 0.0);
        for matching in [Matching::Plain, Matching::Bottleneck] {
            let mut options = Options::default();
            (options.solver, options.matching) = (Solver::Rubik, matching);
            let solution = solve(&problem, &options, &|_| {})?;
            (seconds, bound) = (options.began.elapsed().as_secs_f64(), solution.stats().makespan_bound);
            let makespan = check(problem.scenario(), &solution.record(&problem))?.makespan;
            columns += &format!("{makespan} ({:.2}) | ", makespan as f64 / bound as f64);
        }
        println!(
            "| {pattern:?} | {x}×{y}×{z} | {} | {bound} | {columns}{seconds:.2} |",
            problem.tasks().len()
        );
    }
    Ok(())
}
