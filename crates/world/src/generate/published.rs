//! Scenes like those that drone planners publish their figures on. They have no roadmap.

use std::f64::consts::TAU;

use rand::Rng;
use rand::seq::IndexedRandom;
use rand_pcg::Pcg64Mcg;

use super::write;
use crate::geometry::{Point, Vector};

fn round_drones(acceleration: f64) -> String {
    format!(
        "robot: {{body: {{sphere: 0.15}}, separation: {{ellipsoid: [0.15, 0.15, 0.3]}}, max_speed: 1, \
         max_acceleration: {acceleration}}}\n"
    )
}

/// Ten drones on a circle, each bound for the opposite side.
fn across(radius: f64) -> impl Iterator<Item = Vec<Point>> {
    let angles = (0..10).map(|robot| (TAU * f64::from(robot) / 10.0).sin_cos());
    angles.map(move |(sin, cos)| [radius, -radius].map(|r| Point::new(r * cos, r * sin, 1.0)).to_vec())
}

fn column(x: f64, y: f64) -> [Point; 2] {
    [Point::new(x - 0.25, y - 0.25, 0.0), Point::new(x + 0.25, y + 0.25, 2.5)]
}

pub(super) fn forest(rng: &mut Pcg64Mcg) -> String {
    let places = std::iter::repeat_with(|| Point::from([(); 3].map(|()| rng.random_range(-4.75..4.75))));
    let is_clear = |place: &Point| across(4.0).all(|trip| (trip[0] - place).xy().amax() > 0.8);
    let columns: Vec<_> = places.filter(is_clear).take(40).map(|place| column(place.x, place.y)).collect();
    let workspace = [-4.85, 4.85].map(|side| Point::new(side, side, 1.0));
    write(2, workspace, &round_drones(2.0), &columns, across(4.0))
}

/// Five drones each way through a depth-first maze of 9 × 9 squares, where no two can pass.
pub(super) fn maze(rng: &mut Pcg64Mcg) -> String {
    let [entrance, exit] = [0, 8].map(|x| [x, 1 + 2 * rng.random_range(0..4)]);
    let (mut lanes, mut trail) = (vec![[1, 1], entrance, exit], vec![[1, 1]]);
    while let Some(&[x, y]) = trail.last() {
        let mut ways = vec![[x + 2, y], [x - 2, y], [x, y + 2], [x, y - 2]];
        ways.retain(|way| way.iter().all(|k| (1..8).contains(k)) && !lanes.contains(way));
        let Some(&next) = ways.choose(rng) else {
            trail.pop();
            continue;
        };
        lanes.extend([next, [(x + next[0]) / 2, (y + next[1]) / 2]]);
        trail.push(next);
    }
    let squares = (0..81).map(|n| [n / 9, n % 9]).filter(|square| !lanes.contains(square));
    let walls: Vec<_> = squares.map(|[x, y]| column(f64::from(x) / 2.0, f64::from(y) / 2.0)).collect();
    let starts =
        (0..10).map(|n| Point::new(if n < 5 { -1.0 } else { 5.0 }, 1.0 + f64::from(n % 5) / 2.0, 1.0));
    let trips = starts.map(|start| vec![start, Point::new(4.0 - start.x, 4.0 - start.y, 1.0)]);
    write(2, [Point::new(-1.85, -0.15, 1.0), Point::new(5.85, 4.15, 1.0)], &round_drones(2.0), &walls, trips)
}

pub(super) fn swap() -> String {
    let fleet = "robot: {body: {box: [0.125, 0.125, 0.125]}, separation: {box: [0.125, 0.125, 0.125]}, \
                 max_speed: 10, max_acceleration: 20, max_jerk: 30}\n";
    write(2, [Point::new(-12.0, -12.0, 0.5), Point::new(12.0, 12.0, 3.5)], fleet, &[], across(10.0))
}

pub(super) fn room(robots: usize, rng: &mut Pcg64Mcg) -> Result<String, String> {
    let (low, size) = (Point::new(0.15, 0.15, 0.15), Vector::new(2.7, 2.7, 0.7));
    let mut scatter = || {
        let mut places: Vec<Point> = Vec::new();
        for _ in 0..100_000 {
            if places.len() == robots {
                return Ok(places);
            }
            let place = low + size.map(|extent| rng.random_range(0.0..extent));
            places.extend(places.iter().all(|other| (place - other).xy().norm() > 0.35).then_some(place));
        }
        Err(format!("{robots} robots do not fit"))
    };
    let trips = scatter()?.into_iter().zip(scatter()?).map(|(start, goal)| vec![start, goal]);
    Ok(write(2, [low, low + size], &round_drones(5.0), &[], trips))
}
