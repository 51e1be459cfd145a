//! The cases of Li et al. (2019).

use std::path::PathBuf;
use std::time::Duration;

use hplan_solvers::{Branching, Options, Solver, Unsolved, solve};
use hplan_world::{Point, Problem, Vertex, check};
use rand::seq::{IndexedRandom, index};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use serde_json::{Value, json};

use crate::{Outcome, problem};

const VARIANTS: [(&str, Branching, bool); 5] = [
    ("cbs", Branching::Single, false),
    ("asym", Branching::Asymmetric, false),
    ("sym", Branching::Symmetric, false),
    ("max-2", Branching::MaxWeight { depth: 2 }, false),
    ("max-2+h", Branching::MaxWeight { depth: 2 }, true),
];

#[derive(Clone, Copy, clap::ValueEnum)]
enum Case {
    /// Squares 2.5 wide on 20 × 20 cells, a tenth of them blocked.
    Squares,
    /// Ellipsoids that swap sides through three windows in a wall.
    Windows,
    /// Squares 2.5, 3.5 and 4.5 wide on the map given by --map.
    Map,
}

#[derive(clap::Args)]
pub struct Trial {
    case: Case,
    /// A map in the MovingAI format.
    #[arg(long, required_if_eq("case", "map"))]
    map: Option<PathBuf>,
    /// The sizes of fleet.
    #[arg(long, value_delimiter = ',', default_value = "2,3,4,5,6")]
    robots: Vec<usize>,
    /// The problems of each size. Only those that `auto` finds a plan for are taken.
    #[arg(long, default_value_t = 50)]
    problems: usize,
    /// Seconds for each run.
    #[arg(long, default_value_t = 1.0)]
    time_limit: f64,
    /// The variants to run. Means are over the problems that the last solves, as in the paper.
    #[arg(long, value_delimiter = ',', value_parser = VARIANTS.map(|variant| variant.0), default_value = "cbs,max-2,sym")]
    variants: Vec<String>,
}

/// How one variant did on one problem.
struct Attempt {
    is_solved: bool,
    milliseconds: f64,
    nodes: u64,
}

/// A scenario without robots.
fn stage(workspace: [[f64; 3]; 2], grid: f64, obstacles: impl Iterator<Item = [[f64; 3]; 2]>) -> Value {
    json!({
        "version": 1, "workspace": {"min": workspace[0], "max": workspace[1]}, "roadmap": {"grid": grid},
        "obstacles": obstacles.map(|[min, max]| json!({"box": {"min": min, "max": max}})).collect::<Value>(),
        "robots": [],
    })
}

/// Squares whose centres are `inset` from the edges of a map at least.
fn flat([width, height]: [usize; 2], inset: f64, blocked: impl Iterator<Item = [usize; 2]>) -> Value {
    let cell = |[x, y]: [usize; 2]| [[x as f64, y as f64, -1.0], [x as f64 + 1.0, y as f64 + 1.0, 1.0]];
    stage([[inset, inset, 0.0], [width as f64 - inset, height as f64 - inset, 0.0]], 1.0, blocked.map(cell))
}

fn windows() -> Value {
    let piers = [[-1.0, 1.2], [1.8, 2.7], [3.3, 4.7], [5.3, 7.5]]
        .map(|[from, to]| [[3.6, from, 0.0], [3.9, to, 3.0]]);
    let rails = [[0.0, 1.2], [1.8, 3.0]].map(|[from, to]| [[3.6, -1.0, from], [3.9, 7.5, to]]);
    stage([[0.0, 0.0, 0.5], [7.5, 6.5, 2.5]], 0.5, piers.into_iter().chain(rails))
}

/// The stage as it is for each size of robot.
fn sized(stage: &Value, shapes: &[Value]) -> Outcome<Vec<(Value, Problem)>> {
    let one = |shape: &Value| {
        let mut stage = stage.clone();
        stage["robot"] = json!({"body": shape, "separation": shape, "max_speed": 1, "max_acceleration": 4});
        problem(&stage).map(|problem| (stage, problem))
    };
    shapes.iter().map(one).collect()
}

/// A problem with random trips that `is_wanted`, unless there is no room for them.
fn populate(
    sizes: &[(Value, Problem)],
    count: usize,
    is_wanted: impl Fn([Point; 2]) -> bool,
    rng: &mut Pcg64Mcg,
) -> Option<Problem> {
    let (mut robots, mut taken) = (Vec::new(), Vec::<([Point; 2], _)>::new());
    for _ in 0..10_000 {
        let (stage, empty) = sizes.choose(rng)?;
        let (roadmap, half) = (empty.world().roadmap(), empty.world().body_extents());
        let [from, to] = [(); 2].map(|()| rng.random_range(0..roadmap.points().len()) as Vertex);
        let ends = [from, to].map(|end| roadmap.point(end));
        let overlaps =
            |(theirs, size): &([Point; 2], _)| (0..2).any(|i| (ends[i] - theirs[i]).abs() < half + size);
        if roadmap.connected(from, to) && is_wanted(ends) && !taken.iter().any(overlaps) {
            let shape = &stage["robot"]["body"];
            robots.push(json!({"name": taken.len().to_string(), "start": ends[0], "goals": [ends[1]],
                               "body": shape, "separation": shape}));
            taken.push((ends, half));
        }
        if robots.len() == count {
            let mut scenario = stage.clone();
            scenario["robots"] = robots.into();
            return problem(&scenario).ok();
        }
    }
    None
}

impl Trial {
    fn draw(&self, robots: usize, rng: &mut Pcg64Mcg) -> Outcome<Option<Problem>> {
        let square = |side: f64| json!({"box": [side / 2.0, side / 2.0, 0.5]});
        Ok(match (self.case, &self.map) {
            (Case::Map, Some(path)) => {
                let text = std::fs::read_to_string(path)?;
                let rows: Vec<&str> = text.lines().skip(4).collect();
                let cells = rows
                    .iter()
                    .enumerate()
                    .flat_map(|(y, row)| row.match_indices(['@', 'T', 'O', 'W']).map(move |(x, _)| [x, y]));
                let stage = flat([rows.first().map_or(0, |row| row.len()), rows.len()], 2.5, cells);
                populate(&sized(&stage, &[2.5, 3.5, 4.5].map(square))?, robots, |_| true, rng)
            }
            (Case::Windows, _) => {
                let crosses = |[from, to]: [Point; 2]| (from.x - 3.75) * (to.x - 3.75) < -2.0;
                populate(
                    &sized(&windows(), &[json!({"ellipsoid": [0.15, 0.15, 0.3]})])?,
                    robots,
                    crosses,
                    rng,
                )
            }
            _ => {
                let blocked = index::sample(rng, 400, 40).into_iter().map(|cell| [cell % 20, cell / 20]);
                populate(&sized(&flat([20, 20], 1.25, blocked), &[square(2.5)])?, robots, |_| true, rng)
            }
        })
    }

    fn attempt(&self, problem: &Problem, name: &str, least: &mut Option<u64>) -> Outcome<Attempt> {
        let &(_, branching, heuristic) =
            VARIANTS.iter().find(|variant| variant.0 == name).ok_or("no such variant")?;
        let mut options = Options::default();
        (options.mc_cbs.branching, options.mc_cbs.heuristic) = (branching, heuristic);
        (options.solver, options.time_limit) =
            (Solver::McCbs, Some(Duration::try_from_secs_f64(self.time_limit)?));
        let outcome = solve(problem, &options, &|_| {});
        let milliseconds = options.began.elapsed().as_secs_f64() * 1e3;
        let (is_solved, nodes) = match outcome {
            Ok(solution) => {
                let cost = check(problem.scenario(), &solution.record(problem))?.sum_of_costs;
                assert_eq!(*least.get_or_insert(cost), cost, "the variants disagree");
                (true, solution.proof().map_or(0, |proof| proof.expanded))
            }
            Err(Unsolved::Unproved(proof)) => (false, proof.expanded),
            Err(Unsolved::OutOfTime) => (false, 0),
            Err(other) => return Err(other.into()),
        };
        Ok(Attempt { is_solved, milliseconds, nodes })
    }

    pub fn run(&self) -> Outcome {
        println!(
            "Solved; then mean ms and nodes over the problems that the last variant solved, cut-off runs included."
        );
        println!("| Robots | {} |\n|-{}|", self.variants.join(" | "), "|-".repeat(self.variants.len()));
        for &robots in &self.robots {
            let rng = &mut Pcg64Mcg::seed_from_u64(robots as u64);
            let mut results: Vec<Vec<Attempt>> = Vec::new();
            for _ in 0..100 * self.problems {
                let Some(problem) = self.draw(robots, rng)?.filter(|problem| self.has_plan(problem)) else {
                    continue;
                };
                let mut least = None;
                results.push(
                    self.variants
                        .iter()
                        .map(|name| self.attempt(&problem, name, &mut least))
                        .collect::<Outcome<_>>()?,
                );
                if results.len() == self.problems {
                    break;
                }
            }
            let shared: Vec<_> = results.iter().filter(|row| row[row.len() - 1].is_solved).collect();
            let cells = (0..self.variants.len()).map(|variant| {
                let solved = results.iter().filter(|row| row[variant].is_solved).count();
                let mean = |figure: fn(&Attempt) -> f64| {
                    shared.iter().map(|row| figure(&row[variant])).sum::<f64>() / shared.len() as f64
                };
                let (ms, nodes) =
                    (mean(|attempt| attempt.milliseconds), mean(|attempt| attempt.nodes as f64));
                format!("{solved}/{}; {ms:.0} ms; {nodes:.1}", results.len())
            });
            println!("| {robots} | {} |", cells.collect::<Vec<_>>().join(" | "));
        }
        Ok(())
    }

    fn has_plan(&self, problem: &Problem) -> bool {
        let mut options = Options::default();
        (options.first, options.time_limit) = (true, Duration::try_from_secs_f64(self.time_limit / 4.0).ok());
        matches!(self.case, Case::Map) || solve(problem, &options, &|_| {}).is_ok()
    }
}
