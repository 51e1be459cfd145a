//! From moves made one at a time to paths, on which each is made as early as it can be. So shuffles
//! overlap, and robots that may not follow each other closely keep their distance.

use hplan_search::Path;
use hplan_world::{Graph, Spacing, Steps, Vertex};

use super::Move;

/// The same plan without the trips that bring a robot back to where nobody else has been meanwhile.
/// Robots must be in each other's way only at a shared vertex.
pub(super) fn without_idle_trips(vertices: usize, starts: &[Vertex], batches: Vec<Vec<Move>>) -> Vec<Move> {
    const NONE: u32 = u32::MAX;
    let mut moves = Vec::with_capacity(starts.len() + batches.iter().map(Vec::len).sum::<usize>());
    moves.extend((0..).zip(starts).map(|(robot, &to)| Move { robot, to }));
    batches.into_iter().for_each(|batch| moves.extend(batch));
    // Each move's predecessor among those of its robot, and among those onto its vertex.
    let mut earlier = vec![[NONE; 2]; moves.len()];
    let (mut latest_of, mut latest_at) = (vec![NONE; starts.len()], vec![NONE; vertices]);
    for index in 0..moves.len() {
        let Move { robot, to } = moves[index];
        let (own, visit) = (&mut latest_of[robot as usize], &mut latest_at[to as usize]);
        while *visit != NONE && moves[*visit as usize].robot == NONE {
            *visit = earlier[*visit as usize][1];
        }
        earlier[index] = [std::mem::replace(own, index as u32), *visit];
        if *visit == NONE || moves[*visit as usize].robot != robot {
            *visit = index as u32;
        }
        while own != visit {
            moves[*own as usize].robot = NONE;
            *own = earlier[*own as usize][0];
        }
    }
    moves.drain(..starts.len());
    moves.retain(|step| step.robot != NONE);
    moves
}

/// Robots pass each place in the order of `moves`, none of which may run into a standing robot.
pub(super) fn schedule(graph: &Graph, starts: &[Vertex], moves: impl Iterator<Item = Move>) -> Vec<Path> {
    let mut paths: Vec<Path> = starts.iter().map(|&start| vec![start]).collect();
    // The first step in which a move may go onto each vertex for points, or along each edge.
    let mut free_from: Vec<Steps> = vec![0; graph.place_limit()];
    for Move { robot, to } in moves {
        let path = &mut paths[robot as usize];
        let (from, mut step) = (path[path.len() - 1], path.len() as Steps - 1);
        if graph.spacing() == Spacing::Point {
            step = step.max(free_from[to as usize]);
            free_from[from as usize] = step;
        } else {
            let place = graph.place_between(from, to).expect("moves follow edges");
            step = step.max(free_from[place.index()]);
            for other in graph.conflicts(place) {
                free_from[other.index()] = free_from[other.index()].max(step + 1);
            }
        }
        path.resize(step as usize + 1, from);
        path.push(to);
    }
    paths.iter_mut().for_each(Vec::shrink_to_fit);
    paths
}

/// The moves that undo `moves`, which begin at `origins`.
pub(super) fn reversed(origins: &[Vertex], moves: &[Move]) -> Vec<Move> {
    let mut at = origins.to_vec();
    let back = |&Move { robot, to }| Move { robot, to: std::mem::replace(&mut at[robot as usize], to) };
    let mut undoing: Vec<Move> = moves.iter().map(back).collect();
    undoing.reverse();
    undoing
}
