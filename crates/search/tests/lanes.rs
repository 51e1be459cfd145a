//! Single lanes, in which robots must pass each other in bays.

use std::sync::Arc;

use hplan_search::{Agent, Budget, Failure, Rng, Target, Timetable, lacam};
use hplan_world::{Additions, Graph, Link, Place, Point, Shape, Spacing, UNREACHABLE, Vector, Vertex};
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng as _, SeedableRng};

use crate::oracle::Case;

type Square = [i32; 2];

/// The grid spacings to a square, and the half width of each kind of robot in squares.
const FLEETS: [(i32, &[f64]); 6] =
    [(1, &[]), (1, &[0.3]), (2, &[0.45]), (2, &[0.3]), (4, &[0.45]), (2, &[0.45, 0.2])];

/// The graph of robots whose centres keep to the middle of lanes that are one square wide.
fn floor(squares: &[Square], (scale, halves): (i32, &[f64])) -> Graph {
    let within =
        |&[x, y]: &Square| (0..scale * scale).map(move |i| [x * scale + i % scale, y * scale + i / scale]);
    let is_free = |[x, y]: &Square| {
        [[0, 0], [0, 1], [1, 0], [1, 1]].iter().all(|[i, j]| {
            squares
                .contains(&[(x + i * (scale - 1)).div_euclid(scale), (y + j * (scale - 1)).div_euclid(scale)])
        })
    };
    let sites: Vec<Square> = squares.iter().flat_map(within).filter(is_free).collect();
    let mut whole = Additions::default();
    for kind in 0..halves.len().max(1) as u8 {
        let first = whole.points.len();
        for (own, &[x, y]) in sites.iter().enumerate() {
            whole.points.push(Point::new(x.into(), y.into(), 0.0) / f64::from(scale));
            whole.kinds.push(kind);
            let beside =
                (0..own).filter(|&other| (sites[other][0] - x).abs() + (sites[other][1] - y).abs() == 1);
            whole.edges.extend(beside.map(|other| [other, own].map(|end| (first + end) as Vertex)));
        }
    }
    let swept: Vec<_> = halves.iter().map(|&half| Spacing::Swept(Shape::Box(Vector::repeat(half)))).collect();
    Graph::mixed(if swept.is_empty() { &[Spacing::Point] } else { &swept }, &whole)
}

fn lane(length: i32, bay: i32, depth: i32) -> Vec<Square> {
    (0..length).map(|x| [x, 0]).chain((1..=depth).map(|y| [bay, y])).collect()
}

/// A lane with a bay, a comb, dead ends off a hall or a maze without loops, and a number of robots for it.
fn layout(number: usize, rng: &mut Rng) -> (Vec<Square>, usize) {
    let teeth = |rng: &mut Rng, spine: i32| {
        let (width, depth) = (2 * rng.random_range(2..6) + 1, rng.random_range(2..7));
        let squares = (0..width).flat_map(|x| (0..spine + depth).map(move |y| [x, y]));
        squares.filter(|[x, y]| *y < spine || x % 2 == 0).collect()
    };
    let squares: Vec<Square> = match number {
        0 => {
            let length = rng.random_range(10..30);
            lane(length, rng.random_range(2..length - 2), rng.random_range(1..4))
        }
        1 => teeth(rng, 1),
        2 => teeth(rng, 3),
        _ => {
            let (mut squares, mut trail) = (vec![[0, 0]], vec![[0, 0]]);
            while let Some(&[x, y]) = trail.last() {
                let mut onward = vec![[x + 2, y], [x - 2, y], [x, y + 2], [x, y - 2]];
                onward.retain(|next| next.iter().all(|i| (0..11).contains(i)) && !squares.contains(next));
                match onward.choose(rng) {
                    Some(&next) => {
                        squares.extend([[(x + next[0]) / 2, (y + next[1]) / 2], next]);
                        trail.push(next);
                    }
                    None => drop(trail.pop()),
                }
            }
            squares
        }
    };
    let robots = rng.random_range(3..=(squares.len() / 3).min(14));
    (squares, robots)
}

fn is_clear(graph: &Graph, others: &[Vertex], place: Place, to: Vertex) -> bool {
    others.iter().all(|&other| other != to && !graph.conflicts(Place::vertex(other)).contains(&place))
}

/// Where random valid moves take robots from `starts`, and the vertices that each has used.
fn scramble(
    graph: &Graph,
    starts: &[Vertex],
    parked: &[Vertex],
    rng: &mut Rng,
) -> (Vec<Vertex>, Vec<Vec<bool>>) {
    let (mut at, mut used) = (starts.to_vec(), vec![vec![false; graph.points().len()]; starts.len()]);
    for robot in (0..starts.len()).cycle().take(150 * starts.len()) {
        let (others, mut before) = ([&at[..robot], &at[robot + 1..], parked].concat(), at[robot]);
        used[robot][before as usize] = true;
        for _ in 0..rng.random_range(0..40) {
            let mut onward = graph.outgoing(at[robot]).to_vec();
            onward.retain(|arc| arc.vertex != before && is_clear(graph, &others, arc.place, arc.vertex));
            let Some(arc) = onward.choose(rng) else { break };
            before = std::mem::replace(&mut at[robot], arc.vertex);
            used[robot][arc.vertex as usize] = true;
        }
    }
    (at, used)
}

/// The makespan of a checked plan for a problem that has one by construction.
fn solve_scrambled(seed: u64, work: u64) -> Result<usize, Failure> {
    let rng = &mut Rng::seed_from_u64(seed);
    let (squares, robots) = layout(seed as usize % 4, rng);
    let graph = floor(&squares, FLEETS[seed as usize / 4 % FLEETS.len()]);
    let (mut all, mut starts): (Vec<Vertex>, _) = ((0..graph.points().len() as Vertex).collect(), Vec::new());
    all.shuffle(rng);
    for &vertex in &all {
        if starts.len() < robots && is_clear(&graph, &starts, Place::vertex(vertex), vertex) {
            starts.push(vertex);
        }
    }
    // As in a live cell: a robot that is not ours, vertices that are barred, and goals that are whole areas.
    let is_live = rng.random_bool(0.4);
    let (parked, mut fixed) = (starts.split_off(starts.len() - usize::from(is_live)), Timetable::new(&graph));
    parked.iter().for_each(|&vertex| fixed.insert(&graph, robots, 0, &[vertex]));
    let (goals, used) = scramble(&graph, &starts, &parked, rng);
    let agent = |robot: usize| {
        let (goal, has_front) = (goals[robot], is_live && rng.random());
        let usable: Vec<bool> =
            used[robot].iter().map(|&used| used || !is_live || rng.random_bool(0.9)).collect();
        let is_past = |vertex: Vertex| graph.points()[vertex as usize].x >= graph.points()[goal as usize].x;
        let ends =
            all.iter().filter(|&&end| end == goal || (has_front && usable[end as usize] && is_past(end)));
        let ends = ends.map(|&vertex| Link { vertex, steps: 0 }).collect();
        let target = Arc::new(Target::new(&graph, ends, |vertex| usable[vertex as usize]));
        Agent { start: starts[robot], start_step: 0, target }
    };
    let agents: Vec<Agent> = (0..starts.len()).map(agent).collect();
    let paths = lacam(&graph, &fixed, &agents, rng, &mut Budget::work(work))?;
    for (agent, path) in agents.iter().zip(&paths) {
        assert_eq!(agent.target.finish(path[path.len() - 1]), Some(0), "seed {seed}");
        assert!(path.iter().all(|&vertex| agent.target.to_go(vertex) != UNREACHABLE), "seed {seed}");
    }
    let paths: Vec<_> = paths.into_iter().chain(parked.iter().map(|&vertex| vec![vertex])).collect();
    let goals = paths.iter().map(|path| path[path.len() - 1]).collect();
    Case { graph, starts: [starts, parked].concat(), goals }.validate(&paths);
    Ok(paths.iter().map(Vec::len).max().unwrap_or(0))
}

#[test]
fn scrambled_lanes_combs_and_mazes_are_solved_for_robots_of_any_size() {
    for seed in 0..240 {
        let steps = solve_scrambled(seed, 1_000_000);
        assert!(steps.is_ok_and(|steps| steps < 600), "seed {seed}: {steps:?}");
    }
}

#[test]
fn two_files_of_robots_pass_in_one_bay_on_any_seed() {
    for (fleet, (length, bay, depth, file)) in (FLEETS.into_iter())
        .flat_map(|fleet| [(20, 10, 1, 3), (30, 15, 1, 4), (40, 9, 2, 4)].map(|lane| (fleet, lane)))
    {
        let graph = floor(&lane(length, bay, depth), fleet);
        let vertex = |(robot, x): (usize, i32)| {
            let kind = (robot % fleet.1.len().max(1)) as u8;
            let is_it = |&vertex: &Vertex| {
                graph.points()[vertex as usize] == Point::new(x.into(), 0.0, 0.0)
                    && graph.kind(Place::vertex(vertex)) == kind
            };
            (0..).find(is_it).unwrap()
        };
        let starts = (0..file).chain(length - file..length).enumerate().map(vertex).collect();
        let goals = (length - file..length).chain(0..file).enumerate().map(vertex).collect();
        let case = Case { graph, starts, goals };
        for seed in 0..5 {
            let (free, rng) = (Timetable::new(&case.graph), &mut Rng::seed_from_u64(seed));
            let paths = lacam(&case.graph, &free, &case.agents(), rng, &mut Budget::work(1_000_000));
            let paths = paths.unwrap_or_else(|why| panic!("{fleet:?}, length {length}, seed {seed}: {why}"));
            case.validate(&paths);
            // About one trip along the lane for each pair that must pass.
            let most = (file * file + 4) * length * fleet.0 * 3 / 4;
            assert!(
                paths.iter().all(|path| path.len() < most as usize),
                "{fleet:?}, length {length}, seed {seed}"
            );
        }
    }
}
