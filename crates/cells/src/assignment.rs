//! Local goal selection: the paper's integer program (2), solved exactly by matching.
//!
//! For a fixed longest queue U the program is an assignment problem, in which each goal has one
//! free slot and U that cost α. So U is raised until its price β rules out any gain.

use hplan_world::Steps;
use pathfinding::kuhn_munkres::kuhn_munkres_min;
use pathfinding::matrix::Matrix;

const FORBIDDEN: i64 = 1 << 40;

/// The weights of objective (2), in the unit of the distances.
#[derive(Clone, Copy, Debug)]
pub struct QueueCosts {
    /// α, for each robot that queues behind another.
    pub each: Steps,
    /// β, for each robot in the longest queue.
    pub longest: Steps,
}

/// Picks one of each robot's `(goal, distance)` options, by index, so that the distances and the
/// queue costs add up to the least. Goals are numbered from 0, and each robot has an option.
pub fn assign_local_goals(options: &[Vec<(usize, Steps)>], weights: QueueCosts) -> Vec<usize> {
    let goals = options.iter().flatten().map(|&(goal, _)| goal + 1).max().unwrap_or(1);
    let nearest = |own: &Vec<(usize, Steps)>| own.iter().map(|option| i64::from(option.1)).min().unwrap_or(0);
    let least_distance: i64 = options.iter().map(nearest).sum();
    let mut best = (FORBIDDEN, Vec::new());
    for queue in options.len().div_ceil(goals).saturating_sub(1)..options.len() {
        let price = queue as i64 * i64::from(weights.longest);
        if least_distance + queue as i64 * i64::from(weights.each) + price >= best.0 {
            break;
        }
        let mut costs = Matrix::new(options.len(), goals * (queue + 1), FORBIDDEN);
        for (robot, own) in options.iter().enumerate() {
            for (&(goal, distance), slot) in
                own.iter().flat_map(|option| (0..=queue).map(move |slot| (option, slot)))
            {
                let cost = i64::from(distance) + if slot > 0 { i64::from(weights.each) } else { 0 };
                costs[(robot, slot * goals + goal)] = cost.min(costs[(robot, slot * goals + goal)]);
            }
        }
        let (cost, slots) = kuhn_munkres_min(&costs);
        if cost + price < best.0 {
            best = (cost + price, slots);
        }
    }
    let chosen = |(own, slot): (&Vec<(usize, Steps)>, usize)| {
        (0..own.len())
            .filter(|&index| own[index].0 == slot % goals)
            .min_by_key(|&index| own[index].1)
            .unwrap_or(0)
    };
    options.iter().zip(best.1).map(chosen).collect()
}
