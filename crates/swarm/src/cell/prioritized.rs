//! Prioritized planning: each robot that needs a path gets its best one by SIPP, around all the others'.

use std::cmp::Reverse;

use hplan_search::{Agent, Budget, Occupancy, Path, Sipp};

use super::scene::end_of;
use super::targets::Targets;

/// Replaces the paths that do not serve their robots. They are valid before and after.
pub(super) fn plan(targets: &Targets, fixed: &Occupancy, paths: &mut [Path], budget: &mut Budget) {
    let (scene, graph) = (targets.scene, &targets.scene.graph);
    let mut needy: Vec<usize> =
        (0..paths.len()).filter(|&index| !targets.is_served(index, &paths[index])).collect();
    if needy.is_empty() {
        return;
    }
    // Those that are in another's place go first, and then those that will be the last to arrive.
    needy.sort_by_cached_key(|&index| {
        let robot = &scene.robots[index];
        let to_go = scene.distances(robot).map(|distances| distances.at(robot.start()));
        (targets.may_end(index, end_of(&paths[index])), robot.task.since, Reverse(to_go))
    });
    let fixed = &mut fixed.clone();
    for (index, robot) in scene.robots.iter().enumerate() {
        fixed.insert(graph, robot.start_step, &paths[index], true);
    }
    let mut sipp = Sipp::default();
    for index in needy {
        let start_step = scene.robots[index].start_step;
        fixed.remove(graph, start_step, &paths[index], true);
        let mut search = |agent: Agent| sipp.plan_among(graph, fixed, &agent, budget).ok();
        let found = targets
            .whole(index)
            .and_then(&mut search)
            .or_else(|| search(targets.partial(index, &paths[index])));
        found.into_iter().for_each(|path| paths[index] = path);
        fixed.insert(graph, start_step, &paths[index], true);
    }
}
