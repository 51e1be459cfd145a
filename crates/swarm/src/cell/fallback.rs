//! The complete fallback: LaCAM, for robots that cannot get past each other one at a time. Its plans
//! may be long, and LNS shortens them.

use hplan_search::{Agent, Budget, Path, Rng, Target, lacam};
use hplan_world::{Link, Steps, UNREACHABLE, Vertex};

use super::scene::end_of;
use super::targets::Targets;
use crate::tuning::TUNING;
use crate::wire::{Ending, MAX_STEPS};

/// If a robot is jammed, plans for all at once, or failing that for that one with the others out of its way.
/// If it finds no plan, `paths` stay as they are.
pub(super) fn untangle(
    targets: &Targets,
    paths: &mut [Path],
    rng: &mut Rng,
    budget: &mut Budget,
) -> Option<()> {
    let (scene, robots) = (targets.scene, &targets.scene.robots);
    let waited = |index: usize| robots[index].task.waited;
    let neediest = neediest(targets, paths)?;
    // LaCAM knows nothing of time, so it begins when the other cells' robots have passed.
    let fixed = &scene.timetable();
    let calm = robots.iter().map(|robot| robot.start_step).fold(fixed.horizon(), Steps::max);
    let mut begun = paths.to_vec();
    for (robot, path) in robots.iter().zip(&mut begun) {
        path.resize((calm - robot.start_step) as usize + 1, end_of(path));
    }
    let from_here = |index: usize, agent: Agent| Agent { start: end_of(&begun[index]), ..agent };
    let bound = |index: usize| {
        let agent = from_here(index, targets.agent(index, farthest(targets, index)?));
        (agent.target.to_go(agent.start) != UNREACHABLE).then_some(agent)
    };
    let aside = |index: usize| from_here(index, targets.aside(index, end_of(&begun[index])));
    let first = bound(neediest)
        .or_else(|| (!targets.may_end(neediest, end_of(&paths[neediest]))).then(|| aside(neediest)))?;
    let order: Vec<usize> =
        [neediest].into_iter().chain((0..robots.len()).filter(|&index| index != neediest)).collect();
    // Most rounds try briefly, and ever fewer try ever harder. Those few may be lost, so all try harder in time.
    let effort = 1 << (waited(neediest).trailing_zeros() + waited(neediest) / TUNING.recent).min(6);
    let work = effort * TUNING.lacam_work * (robots.len() + TUNING.least_crowd) as u64;
    let found = [true, false].into_iter().find_map(|is_for_all| {
        let other =
            |&index: &usize| is_for_all.then(|| bound(index)).flatten().unwrap_or_else(|| aside(index));
        let agents: Vec<Agent> = [first.clone()].into_iter().chain(order[1..].iter().map(other)).collect();
        let found = budget.share(work, |budget| lacam(&scene.graph, fixed, &agents, rng, budget)).ok()?;
        // A long plan for many robots delays them all, so it is flown only after a long wait.
        let least =
            agents.iter().map(|agent| agent.target.to_go(agent.start).min(MAX_STEPS as Steps)).max()?;
        let most = u64::from(least + TUNING.window) << (waited(neediest) / TUNING.long_wait).min(16);
        (!is_many(targets) || found.iter().all(|path| path.len() as u64 <= most)).then_some(found)
    })?;
    for (&index, rest) in order.iter().zip(found) {
        // A plan may be cut off at any step, if that is the same for all.
        begun[index].extend(rest.iter().take((MAX_STEPS / 2 - 1).saturating_sub(calm as usize)).skip(1));
        paths[index] = without_final_waits(std::mem::take(&mut begun[index]));
    }
    Some(())
}

pub(super) fn without_final_waits(mut path: Path) -> Path {
    path.truncate(path.iter().rposition(|vertex| Some(vertex) != path.last()).map_or(1, |moved| moved + 2));
    path
}

fn is_many(targets: &Targets) -> bool {
    targets.scene.robots.len() >= TUNING.least_crowd
}

/// The jammed robot that has waited longest, unless one that has waited as long is being served.
fn neediest(targets: &Targets, paths: &[Path]) -> Option<usize> {
    let waited = |index: &usize| targets.scene.robots[*index].task.waited;
    // Among many robots, LNS gets its chance first, as it leaves the others' paths alone.
    let patience = if is_many(targets) && targets.scene.view.has_spare_time {
        TUNING.long_wait
    } else {
        TUNING.short_wait
    };
    let waiting = (0..paths.len()).rev().filter(|index| waited(index) >= patience);
    let (served, unserved): (Vec<usize>, Vec<usize>) =
        waiting.partition(|&index| targets.is_served(index, &paths[index]));
    let is_jammed = |&index: &usize| {
        targets.ending(index, &paths[index]) == Ending::Blocked
            || (waited(&index) >= TUNING.long_wait && !targets.is_queued[index])
    };
    let neediest = unserved.into_iter().filter(is_jammed).max_by_key(waited)?;
    // Two could otherwise take turns at undoing each other's plans.
    served
        .iter()
        .all(|index| paths[*index].len() == 1 || waited(index) < waited(&neediest))
        .then_some(neediest)
}

/// A robot's goal, or else a front near the rim, around the robots of other cells that are at rest.
fn farthest(targets: &Targets, index: usize) -> Option<Target> {
    let (scene, robot) = (targets.scene, &targets.scene.robots[index]);
    let distances = scene.distances(robot).filter(|_| !targets.is_queued[index])?;
    let (end, may_use) =
        (end_of(&distances.shortest), |vertex| scene.may_use(robot, vertex) && !scene.is_closed(vertex));
    let gain = distances.at(robot.start()) - distances.at(end);
    let front = distances.at(end) + if Some(end) == robot.goal { 0 } else { gain / 4 };
    let ends =
        distances.within(distances.at(end)..=front).iter().filter(|&&vertex| targets.may_end(index, vertex));
    Some(Target::new(&scene.graph, ends.map(|&vertex: &Vertex| Link { vertex, steps: 0 }).collect(), may_use))
}
