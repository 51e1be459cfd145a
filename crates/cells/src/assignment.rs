//! Local goal selection: the paper's integer program (2), solved exactly by matching.
//!
//! For a fixed longest queue U the program is an assignment problem, in which each goal has one
//! free slot and U that cost α. So U is raised until its price β rules out any gain. In a
//! crowd that takes too long, and robots choose in turn instead.

use hplan_world::Steps;
use pathfinding::kuhn_munkres::kuhn_munkres_min;
use pathfinding::matrix::Matrix;

const FORBIDDEN: i64 = 1 << 40;
/// The work allowed. One matching takes its robots squared, times its slots.
const WORK: usize = 1_000_000;

/// The weights of objective (2), in the unit of the distances.
#[derive(Clone, Copy, Debug)]
pub struct QueueCosts {
    /// α, for each robot that queues behind another.
    pub each: Steps,
    /// β, for each robot in the longest queue.
    pub longest: Steps,
}

/// Picks one of each robot's `(goal, distance)` options, by index, so that the distances and the
/// queue costs add up to the least, or for many robots to little. Goals are numbered from 0, and each robot has an option.
pub fn assign_local_goals(options: &[Vec<(usize, Steps)>], weights: QueueCosts) -> Vec<usize> {
    let goals = options.iter().flatten().map(|&(goal, _)| goal + 1).max().unwrap_or(1);
    let nearest = |own: &Vec<(usize, Steps)>| own.iter().map(|option| i64::from(option.1)).min().unwrap_or(0);
    let least_distance: i64 = options.iter().map(nearest).sum();
    let (mut best, mut work) = (in_turn(options, goals, weights), 0);
    for queue in options.len().div_ceil(goals).saturating_sub(1)..options.len() {
        let price = queue as i64 * i64::from(weights.longest);
        work += options.len().pow(2) * goals * (queue + 1);
        if work > WORK || least_distance + queue as i64 * i64::from(weights.each) + price >= best.0 {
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
            best = (
                cost + price,
                options.iter().zip(slots).map(|(own, slot)| option_for(own, slot % goals)).collect(),
            );
        }
    }
    best.1
}

fn option_for(own: &[(usize, Steps)], goal: usize) -> usize {
    (0..own.len()).filter(|&index| own[index].0 == goal).min_by_key(|&index| own[index].1).unwrap_or(0)
}

/// The cost and the choices when each robot takes the option that adds least after those before it.
fn in_turn(options: &[Vec<(usize, Steps)>], goals: usize, weights: QueueCosts) -> (i64, Vec<usize>) {
    let (mut takers, mut longest, mut cost) = (vec![0; goals], 0, 0);
    let mut choose = |own: &Vec<(usize, Steps)>| {
        let price = |&(goal, distance): &(usize, Steps)| {
            let (queues, is_longest) = (takers[goal] > 0, takers[goal] > longest);
            i64::from(distance)
                + i64::from(queues) * i64::from(weights.each)
                + i64::from(is_longest) * i64::from(weights.longest)
        };
        let (least, choice) = own.iter().map(price).zip(0..).min().expect("each robot has an option");
        let goal = own[choice].0;
        (cost, longest) = (cost + least, longest.max(takers[goal]));
        takers[goal] += 1;
        choice
    };
    let choices = options.iter().map(&mut choose).collect();
    (cost, choices)
}
