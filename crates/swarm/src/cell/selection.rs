//! Local goal selection: who goes to which gate in this round, and who waits.

use hplan_cells::{QueueCosts, assign_local_goals};
use hplan_world::{Steps, Vertex};

use super::robot::{End, Robot};
use super::scene::Scene;

const QUEUE_COSTS: QueueCosts = QueueCosts { each: 4, longest: 2 };
/// What a gate costs extra if a robot that is at its goal must leave it for a while.
const EVICTION: Steps = 6;

/// What a robot is to do in the first plan.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    /// Its admitted path already leads to this end.
    Settled(Vertex),
    /// It needs a path to this end.
    Bound(Vertex),
    /// Another robot has its end first.
    Queued,
    /// No end is open to it.
    Blocked,
    /// It has no goal.
    Free,
}

impl Role {
    pub(super) fn end(self) -> Option<Vertex> {
        match self {
            Self::Settled(vertex) | Self::Bound(vertex) => Some(vertex),
            _ => None,
        }
    }
}

/// A role for each robot. The ends that they hold can all be rested at together.
pub(super) fn cast(scene: &Scene) -> Vec<Role> {
    let robots = &scene.robots;
    let settled = |robot: &Robot| robot.end_at(robot.rests_at()).copied();
    // One that stays at its goal would hold it for ever, so it lets the others go first.
    let stays = |robot: &Robot, end: &End| robot.charge.stays && end.head.is_none();
    let mut charges = vec![0; scene.graph.points().len()];
    for (robot, end) in robots.iter().filter_map(|robot| Some((robot, settled(robot)?))) {
        let charge = if stays(robot, &end) { EVICTION } else { QUEUE_COSTS.each };
        scene.overlapping(end.vertex).for_each(|vertex| charges[vertex as usize] = charge);
    }
    let mut wanted: Vec<Option<End>> = robots.iter().map(settled).collect();
    let seekers: Vec<usize> = (0..robots.len())
        .filter(|&i| wanted[i].is_none() && robots[i].firm_ends().next().is_some())
        .collect();
    let mut goals: Vec<Vertex> =
        seekers.iter().flat_map(|&i| robots[i].firm_ends()).map(|end| end.vertex).collect();
    goals.sort_unstable();
    goals.dedup();
    let option = |end: &End| {
        (
            goals.partition_point(|&goal| goal < end.vertex),
            end.distance + end.beyond + charges[end.vertex as usize],
        )
    };
    let options: Vec<Vec<(usize, Steps)>> =
        seekers.iter().map(|&i| robots[i].firm_ends().map(option).collect()).collect();
    for (&seeker, choice) in seekers.iter().zip(assign_local_goals(&options, QUEUE_COSTS)) {
        wanted[seeker] = robots[seeker].firm_ends().nth(choice).copied();
    }
    let mut queue: Vec<(usize, End)> =
        wanted.iter().enumerate().filter_map(|(i, end)| Some((i, (*end)?))).collect();
    queue.sort_by_key(|(index, end)| {
        let robot = &robots[*index];
        let arrival = i64::from(robot.start_step + end.distance) - i64::from(robot.charge.waited);
        (stays(robot, end), end.vertex != robot.rests_at(), arrival)
    });
    let without_end = |robot: &Robot| match robot.charge.goal {
        None => Role::Free,
        Some(_) if robot.ends.is_empty() => Role::Blocked,
        Some(_) => Role::Queued,
    };
    let mut roles: Vec<Role> = robots.iter().map(without_end).collect();
    let mut taken = vec![false; charges.len()];
    for (index, End { vertex, .. }) in queue {
        if taken[vertex as usize] {
            roles[index] = Role::Queued;
            continue;
        }
        scene.overlapping(vertex).for_each(|vertex| taken[vertex as usize] = true);
        roles[index] =
            if vertex == robots[index].rests_at() { Role::Settled(vertex) } else { Role::Bound(vertex) };
    }
    roles
}
