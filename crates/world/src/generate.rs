//! Seeded problems of any size, for trials and benchmarks.

mod published;

use std::f64::consts::TAU;

use rand::seq::index::sample;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::error::InputError;
use crate::geometry::{Point, show};
use crate::scenario::Scenario;

const MAX_RING_ROBOTS: usize = 2000;
const MAX_ROBOTS: usize = 200_000;
const MAX_GOALS: usize = 1_000_000;
const MAX_LATTICE_POINTS: usize = 20_000_000;
const GRID_M: f64 = 1.6;
const LOWEST_M: f64 = 0.4;
const LEVELS: usize = 6;
const DRONES: &str = "\
robot:
  body: {box: [0.12, 0.12, 0.3]}
  separation: {box: [0.12, 0.12, 0.3]}
  max_speed: 2
  max_acceleration: 4
roadmap: {grid: 1.6}
planner: {step: 1}
";

/// A kind of problem, and its size.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Recipe {
    /// Drones on a circle around columns, each bound for the opposite side.
    Ring {
        /// The number of drones.
        robots: usize,
    },
    /// Drones among buildings, with about 15 grid points to each, and random goals.
    City {
        /// The number of drones.
        robots: usize,
        /// The number of goals for each.
        goals: usize,
    },
    /// Point robots with random goals in an empty grid.
    Lattice {
        /// The grid points along each axis.
        size: [usize; 3],
        /// The number of robots; without it, a third of the grid is filled.
        robots: Option<usize>,
    },
    /// Ten drones that cross a flat field of 40 columns.
    #[doc(hidden)]
    Forest,
    /// Five drones each way through a one-lane maze.
    #[doc(hidden)]
    Maze,
    /// Ten fast drones with a jerk limit that cross a circle.
    #[doc(hidden)]
    Swap,
    /// Drones with random goals in a room of 3 × 3 × 1 m.
    #[doc(hidden)]
    Room { robots: usize },
}

impl Recipe {
    /// The problem as a scenario. One seed gives one problem.
    pub fn scenario(&self, seed: u64) -> Result<Scenario, InputError> {
        Scenario::parse(&self.to_yaml(seed)?, self.name())
    }

    /// The problem as the text of a scenario file.
    pub fn to_yaml(&self, seed: u64) -> Result<String, InputError> {
        let rng = &mut Pcg64Mcg::seed_from_u64(seed);
        let text = match *self {
            Self::Ring { robots } => ring(robots, rng),
            Self::City { robots, goals } => city(robots, goals, rng),
            Self::Lattice { size, robots } => lattice(size, robots, rng),
            Self::Forest => Ok(published::forest(rng)),
            Self::Maze => Ok(published::maze(rng)),
            Self::Swap => Ok(published::swap()),
            Self::Room { robots } => published::room(robots, rng),
        };
        text.map_err(|cause| InputError::new(self.name(), cause))
    }

    fn name(&self) -> &'static str {
        match self {
            Self::Ring { .. } => "ring",
            Self::City { .. } => "city",
            Self::Lattice { .. } => "lattice",
            Self::Forest => "forest",
            Self::Maze => "maze",
            Self::Swap => "swap",
            Self::Room { .. } => "room",
        }
    }
}

fn require(what: &str, count: usize, most: usize) -> Result<(), String> {
    if (1..=most).contains(&count) { Ok(()) } else { Err(format!("takes 1 to {most} {what}, not {count}")) }
}

fn ring(robots: usize, rng: &mut Pcg64Mcg) -> Result<String, String> {
    require("robots", robots, MAX_RING_ROBOTS)?;
    let radius = (0.85 * robots as f64 / TAU).max(6.0);
    // The columns leave a lane around them, so that every goal can be reached.
    let (half, cluttered) = (((radius / GRID_M).ceil() + 1.0) * GRID_M, radius - 3.0);
    let around = |radius: f64, angle: f64, z: f64| Point::new(radius * angle.cos(), radius * angle.sin(), z);
    let mut column = |_| {
        let foot = around(cluttered * rng.random::<f64>().sqrt(), rng.random_range(0.0..TAU), 0.0);
        let [x, y, top] = [0.4..0.9, 0.4..0.9, 4.0..10.0].map(|range| rng.random_range(range));
        [Point::new(foot.x - x, foot.y - y, 0.0), Point::new(foot.x + x, foot.y + y, top)]
    };
    let columns: Vec<_> = (0..(0.5 * cluttered * cluttered) as usize).map(&mut column).collect();
    let angles = (0..robots).map(|robot| TAU * robot as f64 / robots as f64);
    let trips = angles.map(|angle| vec![around(radius, angle, 1.0), around(-radius, angle, 1.0)]);
    let workspace = [Point::new(-half, -half, LOWEST_M), Point::new(half, half, level_m(LEVELS - 1))];
    Ok(write(1, workspace, DRONES, &columns, trips))
}

fn level_m(level: usize) -> f64 {
    LOWEST_M + GRID_M * level as f64
}

fn city(robots: usize, goals: usize, rng: &mut Pcg64Mcg) -> Result<String, String> {
    // In grid points. A building stands in its lot's far corner, beyond the streets.
    const LOT: usize = 6;
    const STREET: usize = 3;
    require("robots", robots, MAX_ROBOTS)?;
    require("goals for each robot", goals, MAX_GOALS / robots)?;
    let side = ((15 * robots).div_ceil(LEVELS).isqrt() + 1).max(LOT + STREET);
    let lots = side / LOT;
    let mut storeys = |_| if rng.random_bool(0.7) { rng.random_range(2..=LEVELS) } else { 0 };
    let storeys: Vec<usize> = (0..lots * lots).map(&mut storeys).collect();
    let built = storeys.iter().enumerate().filter(|&(_, &count)| count > 0);
    let buildings = built.map(|(lot, &count)| {
        let [x, y] = [lot % lots, lot / lots].map(|index| (index * LOT + STREET) as f64 * GRID_M - 0.4);
        let width = (LOT - STREET - 1) as f64 * GRID_M + 0.8;
        [Point::new(x, y, 0.0), Point::new(x + width, y + width, level_m(count - 1) + 0.7)]
    });
    let is_free = |&[x, y, z]: &[usize; 3]| {
        let on_lot = [x, y].iter().all(|index| index % LOT >= STREET && index / LOT < lots);
        !on_lot || z >= storeys[y / LOT * lots + x / LOT]
    };
    let point = |[x, y, z]: [usize; 3]| Point::new(x as f64 * GRID_M, y as f64 * GRID_M, level_m(z));
    let sites = (0..side * side * LEVELS).map(|index| site(index, [side, side, LEVELS]));
    let free: Vec<_> = sites.filter(is_free).collect();
    let trips = random_trips(free.len(), robots, goals, rng, |index| point(free[index]));
    let workspace = [point([0; 3]), point([side - 1, side - 1, LEVELS - 1])];
    Ok(write(1, workspace, DRONES, &buildings.collect::<Vec<_>>(), trips))
}

fn lattice(size: [usize; 3], robots: Option<usize>, rng: &mut Pcg64Mcg) -> Result<String, String> {
    let points = size.into_iter().fold(1, usize::saturating_mul);
    require("grid points", points, MAX_LATTICE_POINTS)?;
    let robots = robots.unwrap_or((points / 3).max(1));
    require("robots", robots, points.min(MAX_ROBOTS))?;
    let point = |index| Point::from(site(index, size).map(|count| count as f64));
    let trips = random_trips(points, robots, 1, rng, point);
    Ok(write(1, [point(0), point(points - 1)], "robot: point\nroadmap: {grid: 1}\n", &[], trips))
}

fn site(index: usize, [width, depth, _]: [usize; 3]) -> [usize; 3] {
    [index % width, index / width % depth, index / (width * depth)]
}

/// Each robot's start and goals. No two robots share their start, or their goal of one round.
fn random_trips(
    places: usize,
    robots: usize,
    goals: usize,
    rng: &mut Pcg64Mcg,
    point: impl Fn(usize) -> Point,
) -> impl Iterator<Item = Vec<Point>> {
    let rounds: Vec<_> = (0..=goals).map(|_| sample(rng, places, robots)).collect();
    (0..robots).map(move |robot| rounds.iter().map(|round| point(round.index(robot))).collect())
}

fn write(
    version: u64,
    workspace: [Point; 2],
    fleet: &str,
    boxes: &[[Point; 2]],
    trips: impl Iterator<Item = Vec<Point>>,
) -> String {
    let bounds = |[min, max]: &[Point; 2]| format!("{{min: {}, max: {}}}", show(min), show(max));
    let mut text = format!("version: {version}\nworkspace: {}\n{fleet}", bounds(&workspace));
    text += if boxes.is_empty() { "" } else { "obstacles:\n" };
    text.extend(boxes.iter().map(|corners| format!("  - {{box: {}}}\n", bounds(corners))));
    text += "robots:\n";
    for (number, trip) in (1..).zip(trips) {
        let goals: Vec<String> = trip[1..].iter().map(show).collect();
        text +=
            &format!("  - {{name: cf{number}, start: {}, goals: [{}]}}\n", show(&trip[0]), goals.join(", "));
    }
    text
}
