//! Problems for tests, drawn as text.

use std::fmt::Write;

use hplan_world::{Problem, Scenario};

/// Point robots on a flat grid in which `@` is a wall. Each robot has its start and then its goals.
pub(crate) fn drawn(rows: &[&str], robots: &[Vec<[usize; 2]>]) -> Problem {
    let (right, top) = (rows[0].len() - 1, rows.len() - 1);
    let mut text = format!("version: 1\nworkspace: {{min: [0, 0, 0], max: [{right}, {top}, 0]}}\n");
    text += "robot: point\nroadmap: {grid: 1}\nobstacles: [";
    for (y, row) in rows.iter().enumerate() {
        for (x, _) in row.match_indices('@') {
            let [min, max] = [-0.5, 0.5].map(|side| [x as f64 + side, y as f64 + side, side]);
            write!(text, "{{box: {{min: {min:?}, max: {max:?}}}}},").unwrap();
        }
    }
    text += "]\nrobots: [";
    for (name, stops) in robots.iter().enumerate() {
        let stops: Vec<[usize; 3]> = stops.iter().map(|&[x, y]| [x, y, 0]).collect();
        write!(text, "{{name: r{name}, start: {:?}, goals: {:?}}},", stops[0], &stops[1..]).unwrap();
    }
    Problem::new(Scenario::parse(&(text + "]"), "drawn.yaml").unwrap()).unwrap()
}

/// `count` robots with `goals` goals each, on the free squares of `rows`.
pub(crate) fn scattered(rows: &[&str], count: usize, goals: usize, seed: u64) -> Problem {
    use rand::SeedableRng;
    use rand::seq::SliceRandom;

    let squares =
        rows.iter().enumerate().flat_map(|(y, row)| row.match_indices('.').map(move |(x, _)| [x, y]));
    let (mut free, mut rng): (Vec<_>, _) = (squares.collect(), hplan_search::Rng::seed_from_u64(seed));
    let mut robots = vec![Vec::new(); count];
    for _ in 0..=goals {
        free.shuffle(&mut rng);
        robots.iter_mut().zip(&free).for_each(|(stops, &square)| stops.push(square));
    }
    drawn(rows, &robots)
}
