//! The paper's guarantees, its buffers, and starts and goals in them.

use std::num::NonZeroU32;

use hplan_cells::flow::Tier;
use hplan_search::{Agent, Bound, Budget, Rng, Timetable, ecbs};
use hplan_world::{Link, Problem, Scenario, Vertex, check};
use pathfinding::directed::bfs::bfs;
use pathfinding::directed::strongly_connected_components::strongly_connected_component;
use rand::SeedableRng;

use super::layout::{Layout, Site, Spot, arcs};
use super::local::{Planned, Shard, Then};
use super::queue::buffer_length;
use super::routing::Router;
use super::{best_layout, simulate_shards, weights};
use crate::area::{Area, stops};
use crate::drawn::{drawn, scattered};
use crate::options::Options;

const OPEN: [&str; 24] = ["........................"; 24];

fn options(shard_robots: u32) -> Options {
    Options { shard_robots: NonZeroU32::new(shard_robots).unwrap(), ..Options::default() }
}

fn laid_out(problem: &Problem, shard_robots: u32) -> (Vec<Vec<Vertex>>, Layout) {
    let stops = stops(problem, "").unwrap();
    let layout = best_layout(problem, &stops, &options(shard_robots), 0).unwrap();
    (stops, layout)
}

#[test]
fn buffer_lengths_follow_the_papers_formula() {
    let overflow = |load: f64, length: usize| {
        let (alpha, n) = (1.33 * load, length as i32);
        let ratio = alpha / (1.0 - alpha);
        alpha * ratio.powi(n) * (1.0 - ratio) / (1.0 - ratio.powi(n + 1))
    };
    for load in [0.01, 0.05, 0.125, 0.2, 0.3, 0.45] {
        for tolerated in [0.3, 0.1, 0.01, 0.001, 0.0001] {
            let shortest = (1..=8).find(|&length| overflow(load, length) < tolerated);
            assert_eq!(buffer_length(load, tolerated), shortest, "{load}, {tolerated}");
        }
    }
    assert_eq!([0.1, 0.01, 0.001].map(|tolerated| buffer_length(0.125, tolerated)), [1, 2, 4].map(Some));
    assert_eq!(buffer_length(0.45, 0.01), None);
}

/// Buffers are paths of the one length, shards are connected, and so is the shard digraph.
fn assert_sound(problem: &Problem, layout: &Layout) {
    let roadmap = problem.world().roadmap();
    for (number, buffer) in layout.buffers.iter().enumerate() {
        let walk = [&[buffer.outlet], &buffer.path[..], &[buffer.inlet]].concat();
        assert!(walk.windows(2).all(|pair| roadmap.neighbours(pair[0]).contains(&pair[1])));
        let inside = (0..layout.buffer_length).map(|place| Spot::Buffer(number, place));
        let expected =
            [Spot::Shard(buffer.source)].into_iter().chain(inside).chain([Spot::Shard(buffer.destination)]);
        assert!(walk.iter().map(|&vertex| layout.spots[vertex as usize]).eq(expected));
    }
    let onward = arcs(layout.areas.len(), &layout.buffers);
    for area in &layout.areas {
        let next = |&from: &Vertex| area.graph.outgoing(from).iter().map(|arc| arc.vertex);
        assert_eq!(strongly_connected_component(&0, next).len(), area.size());
    }
    let first = layout.areas.iter().map(|area| area.global(0));
    let main = layout.shard_at(stops(problem, "").unwrap()[0][0]);
    let reachable = first.filter(|&vertex| roadmap.connected(vertex, layout.areas[main].global(0)));
    assert_eq!(strongly_connected_component(&main, |&shard| onward[shard].clone()).len(), reachable.count());
}

#[test]
#[ignore = "needs the public data in ../shared/data"]
fn all_public_maps_have_a_layout_but_the_tree() {
    let data = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/data/movingai");
    let files = data.read_dir().expect("this test needs ../shared/data/movingai");
    let (mut laid, mut refused) = (0, Vec::new());
    for name in files.map(|file| file.unwrap().file_name().into_string().unwrap()) {
        let Some(map) = name.strip_suffix("-random-1.scen") else { continue };
        let robots = if map.starts_with("empty-8") { 8 } else { 100 };
        let scenario =
            Scenario::load_movingai(&data.join(format!("{map}.map")), &data.join(&name), Some(robots));
        let problem = Problem::new(scenario.unwrap()).unwrap();
        let (roadmap, stops) = (problem.world().roadmap(), stops(&problem, "").unwrap());
        let robots = if map.starts_with("empty-16") { &stops[..32] } else { &stops };
        let layout = Site::new(roadmap, robots, &options(16)).unwrap().layout(0);
        assert_sound(&problem, &layout);
        match layout.check_divided(roadmap, &stops) {
            Ok(()) => laid += 1,
            Err(_) => refused.push(map.to_owned()),
        }
    }
    assert_eq!((laid, refused), (32, vec!["maze-128-128-1".to_owned()]));
}

#[test]
fn shards_weigh_alike_so_busy_ones_are_smaller() {
    let robots: Vec<_> = (0..64).map(|n| vec![[n % 8, n / 8], [7 - n % 8, 7 - n / 8]]).collect();
    let problem = drawn(&OPEN, &robots);
    let (roadmap, stops) = (problem.world().roadmap(), stops(&problem, "").unwrap());
    let weights = weights::expected_use(roadmap, &stops);
    let labels = weights::split(roadmap, &weights, 4, 0);
    let parts =
        [0, 1, 2, 3].map(|part| labels.iter().zip(&weights).filter(move |(label, _)| **label == part));
    let total: u32 = weights.iter().sum();
    assert!(parts.iter().all(|part| part.clone().map(|(_, weight)| weight).sum::<u32>() < total * 31 / 100));
    assert!(parts[labels[stops[27][0] as usize] as usize].clone().count() < labels.len() / 4);
}

/// Every path with `left` more arcs that begins with `path` and ends in `goal`.
fn paths_to(onward: &[Vec<usize>], path: Vec<usize>, goal: usize, left: usize) -> Vec<Vec<usize>> {
    let last = path[path.len() - 1];
    if left == 0 {
        return Vec::from_iter((last == goal).then_some(path));
    }
    onward[last]
        .iter()
        .flat_map(|&next| paths_to(onward, [&path[..], &[next]].concat(), goal, left - 1))
        .collect()
}

/// Whether each robot can take one of its paths so that no shard is used more than it has `room`.
fn fits(choices: &[Vec<Vec<usize>>], room: &[u32]) -> bool {
    let Some((own, rest)) = choices.split_first() else { return true };
    own.iter().filter(|path| path.iter().all(|&shard| room[shard] > 0)).any(|path| {
        let mut room = room.to_vec();
        path.iter().for_each(|&shard| room[shard] -= 1);
        fits(rest, &room)
    })
}

/// Guarantees 1 and 2, against all shard paths.
#[test]
fn shard_paths_are_shortest_and_use_the_busiest_shard_least() {
    let mut had_a_choice = 0;
    for seed in 0..3 {
        let problem = scattered(&OPEN, 72, 1, seed);
        let (stops, layout) = laid_out(&problem, 8);
        assert_sound(&problem, &layout);
        let (router, count) = (Router::new(&layout), layout.areas.len());
        let onward = arcs(count, &layout.buffers);
        for team in stops.chunks(12) {
            let trips: Vec<_> = team.iter().map(|stops| [stops[0], stops[1]]).collect();
            let shortest = |trip: &[Vertex; 2]| {
                let [start, goal] = trip.map(|end| layout.shard_at(end));
                let arcs =
                    bfs(&start, |&shard| onward[shard].clone(), |&shard| shard == goal).unwrap().len() - 1;
                paths_to(&onward, vec![start], goal, arcs)
            };
            let trips: Vec<_> = trips
                .into_iter()
                .filter(|trip| matches!(layout.spots[trip[1] as usize], Spot::Shard(_)))
                .collect();
            let choices: Vec<_> = trips.iter().map(shortest).collect();
            let lowest = (1..).find(|&peak| fits(&choices, &vec![peak; count])).unwrap();
            had_a_choice += choices.iter().filter(|own| own.len() > 1).count();
            for tier in [Tier::Integer, Tier::Rounded, Tier::Sequential] {
                let mut used = vec![0; count];
                for (route, own) in router.route(&trips, &vec![0; count], tier, seed).iter().zip(&choices) {
                    assert!(own.contains(&route.shards().collect()));
                    route.shards().for_each(|shard| used[shard] += 1);
                }
                let most = if tier == Tier::Integer { lowest } else { lowest + 1 };
                assert!(
                    (lowest..=most).contains(used.iter().max().unwrap()),
                    "{tier:?}: {used:?} against {lowest}"
                );
            }
        }
    }
    assert!(had_a_choice > 30, "{had_a_choice}");
}

fn whole(problem: &Problem) -> Area {
    let roadmap = problem.world().roadmap();
    Area::new(roadmap, (0..roadmap.points().len() as Vertex).collect(), Vec::new())
}

/// Guarantee 3.
#[test]
fn local_paths_are_within_the_bound() {
    for seed in 0..10 {
        let problem = scattered(&["......", ".@..@.", "......", "......"], 5, 1, seed);
        let (area, stops) = (whole(&problem), stops(&problem, "").unwrap());
        let agents: Vec<_> =
            stops.iter().map(|stops| Agent::between(&area.graph, stops[0], stops[1])).collect();
        let best = ecbs(
            &area.graph,
            &Timetable::new(&area.graph),
            &agents,
            Bound::factor(1.0),
            &mut Budget::work(1 << 24),
        );
        let least: usize = best.unwrap().iter().map(|path| path.len() - 1).sum();
        for (factor, most) in [(1.0, least), (1.125, least * 9 / 8 + 5)] {
            let mut shard = Shard::new(problem.world().roadmap(), &area, &[], Rng::seed_from_u64(0));
            for (robot, stops) in stops.iter().enumerate() {
                shard.assign(robot, stops[0], &[Link { vertex: stops[1], steps: 0 }], Then::Rests);
            }
            assert_eq!(shard.plan(factor), Planned::WithinBound);
            assert!((least..=most).contains(&shard.local_costs()));
        }
    }
}

#[test]
fn a_robot_that_a_full_buffer_refuses_goes_to_a_waypoint_and_back() {
    let problem = drawn(&["....."; 5], &[]);
    let (area, tail) = (whole(&problem), 99);
    let mut shard = Shard::new(problem.world().roadmap(), &area, &[[0, tail]], Rng::seed_from_u64(0));
    shard.assign(0, 0, &[Link { vertex: 0, steps: 0 }], Then::Transfers);
    let (mut visited, mut waypoints) = (vec![0], 0);
    while !visited.contains(&tail) && visited.len() < 20 {
        waypoints += shard.request_transfers(|_| visited.len() <= 3);
        let planned = shard.plan(1.5);
        let (_, next) = shard.moves().next().unwrap();
        shard.advance(planned, &[visited.last() != Some(&next)], |_| {});
        visited.push(next);
    }
    assert_eq!((waypoints, &visited[..3], &visited[visited.len() - 2..]), (1, &[0; 3][..], &[0, tail][..]));
    assert!(visited.len() >= 8, "{visited:?}");
}

#[test]
fn starts_and_goals_may_lie_in_buffers_while_moves_fail() {
    let corridor = [".".repeat(70), ".".repeat(70)];
    let mut in_buffers = [0; 3];
    for seed in 0..24 {
        let goals = 1 + seed as usize % 3;
        let problem = scattered(&[&corridor[0], &corridor[1]], 28, goals, seed);
        let (stops, layout) = laid_out(&problem, 6);
        for stops in &stops {
            let parts = [&stops[..1], &stops[1..goals], &stops[goals..]];
            for (count, part) in in_buffers.iter_mut().zip(parts) {
                *count += part
                    .iter()
                    .filter(|&&stop| matches!(layout.spots[stop as usize], Spot::Buffer(..)))
                    .count();
            }
        }
        let flight = simulate_shards(&problem, &options(6), 0.05 * (seed % 2) as f64, |_, _| {}).unwrap();
        assert_eq!(flight.stuck(), None, "seed {seed}");
        let record = flight.record(&problem);
        assert_eq!(check(problem.scenario(), &record).unwrap().sum_of_costs, record.stats.sum_of_costs);
        assert_eq!(record.stats.goals_reached, 28 * goals as u64);
    }
    assert!(in_buffers.iter().all(|&count| count > 10), "{in_buffers:?}");
}

#[test]
fn a_crowd_gets_through_a_door_from_both_sides() {
    let mut one_step_plans = 0;
    for (seed, width) in [(0, 2), (1, 2), (2, 1), (3, 1)] {
        let mut rooms = ["...........@@@..........."; 12];
        rooms[5..5 + width].fill(".........................");
        let problem = scattered(&rooms, 70, 1, seed);
        let flight = simulate_shards(&problem, &options(30), 0.01, |_, _| {}).unwrap();
        assert_eq!(flight.stuck(), None, "seed {seed}");
        check(problem.scenario(), &flight.record(&problem)).unwrap();
        one_step_plans += flight.tally.one_step_plans;
    }
    assert!(one_step_plans > 0, "the crowd never was too dense for ECBS");
}
