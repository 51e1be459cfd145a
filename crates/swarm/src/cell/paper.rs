//! The paper's method: robots stay in their cell, are assigned local goals on its border, and are planned
//! together by ECBS. The executor hands each over as it nears its local goal.

use hplan_cells::{Navigator, QueueCosts, assign_local_goals, shortest_way};
use hplan_search::{Agent, Bound, Budget, Path, Target, ecbs};
use hplan_world::{Link, Steps, UNREACHABLE, Vertex, breadth_first};

use super::scene::{Robot, Scene, end_of};
use super::targets::Targets;
use crate::tuning::TUNING;

/// The paper's α and β, in steps.
const QUEUE_COSTS: QueueCosts = QueueCosts { each: 4, longest: 2 };

/// A way out of the cell.
#[derive(Clone, Copy)]
struct LocalGoal {
    vertex: Vertex,
    /// From the robot's start.
    distance: Steps,
    gate: Link,
}

/// Gives each robot that must leave the cell a local goal, by the paper's objective (2).
pub(super) fn assign(scene: &mut Scene) {
    let with_options =
        |(index, robot)| Some((index, local_goals(scene, robot).filter(|goals| !goals.is_empty())?));
    let (leaving, goals): (Vec<usize>, Vec<Vec<LocalGoal>>) =
        scene.robots.iter().enumerate().filter_map(with_options).unzip();
    let mut vertices: Vec<Vertex> = goals.iter().flatten().map(|goal| goal.vertex).collect();
    vertices.sort_unstable();
    vertices.dedup();
    let option = |goal: &LocalGoal| {
        (vertices.partition_point(|&it| it < goal.vertex), goal.distance + goal.gate.steps)
    };
    let options: Vec<Vec<_>> = goals.iter().map(|own| own.iter().map(option).collect()).collect();
    for ((index, own), choice) in
        leaving.into_iter().zip(goals).zip(assign_local_goals(&options, QUEUE_COSTS))
    {
        (scene.robots[index].goal, scene.robots[index].gate) =
            (Some(own[choice].vertex), Some(own[choice].gate));
    }
}

/// The gates into the furthest neighbouring piece on a robot's route. One that it has a path to is kept.
fn local_goals(scene: &Scene, robot: &Robot) -> Option<Vec<LocalGoal>> {
    let (partition, task, no_fly) = (scene.partition, robot.task, &scene.closures.no_fly);
    let mut distance = vec![UNREACHABLE; scene.graph.points().len()];
    let mut doors = Vec::new();
    let onward = |from| scene.graph.outgoing(from).iter().map(|arc| arc.vertex);
    let inside = |from| onward(from).filter(|&to| scene.may_use(robot, to));
    breadth_first(&mut distance, [Link { vertex: robot.start(), steps: 0 }], inside, |tail, distance| {
        let heads = onward(tail).filter(|&head| tail < scene.common && head >= scene.common);
        doors.extend(heads.filter_map(|head| Some((tail, distance, scene.region.global(head)?))));
        true
    });
    let along = |route: &[Vertex]| {
        let rank =
            |vertex| route.iter().rposition(|&own| partition.piece_of(own) == partition.piece_of(vertex));
        let next = doors
            .iter()
            .map(|door| rank(door.2))
            .max()
            .flatten()
            .filter(|&next| Some(next) > rank(task.anchor))?;
        let local_goal = |&(vertex, distance, head): &(Vertex, Steps, Vertex)| {
            let across = partition
                .world()
                .roadmap()
                .fewest_steps(&(partition.point(route[next]) - partition.point(head)));
            LocalGoal {
                vertex,
                distance,
                gate: Link { vertex: head, steps: across + (route.len() - next) as Steps },
            }
        };
        Some(doors.iter().filter(|door| rank(door.2) == Some(next)).map(local_goal).collect::<Vec<_>>())
    };
    if robot.goal.is_some_and(|goal| distance[goal as usize] != UNREACHABLE) {
        return None;
    }
    let links = Navigator::approaches(partition, partition.kind_of(task.anchor), &task.goal?, no_fly);
    let mut goals =
        along(&task.route).or_else(|| along(&shortest_way(partition, no_fly, task.anchor, &links)?))?;
    let mut prefer = |is_better: &dyn Fn(&LocalGoal) -> bool| {
        if goals.iter().any(is_better) {
            goals.retain(is_better);
        }
    };
    prefer(&|goal| scene.may_rest(robot, goal.vertex));
    // Neighbouring gates run opposite ways, so that robots do not meet head on.
    prefer(&|goal| {
        scene.region.global(goal.vertex).is_some_and(|tail| partition.is_gate(tail, goal.gate.vertex))
    });
    prefer(&|goal| goal.vertex == end_of(&robot.admitted));
    Some(goals)
}

/// Plans all the robots again by ECBS, if any needs a path. Those with no open end only make way.
pub(super) fn plan(targets: &Targets, paths: &mut [Path], w_ecbs: f64, budget: &mut Budget) {
    let scene = targets.scene;
    let open_goal = |index: usize| scene.robots[index].goal.filter(|&goal| targets.may_end(index, goal));
    if (0..paths.len()).all(|index| open_goal(index).is_none() || targets.is_served(index, &paths[index])) {
        return;
    }
    let agent = |(index, robot): (usize, &Robot)| {
        let to = |vertex| {
            Target::new(&scene.graph, vec![Link { vertex, steps: 0 }], |it| scene.may_use(robot, it))
        };
        let target = open_goal(index).map(to).filter(|target| target.to_go(robot.start()) != UNREACHABLE);
        target.map_or_else(
            || targets.aside(index, end_of(&paths[index])),
            |target| targets.agent(index, target),
        )
    };
    let agents: Vec<Agent> = scene.robots.iter().enumerate().map(agent).collect();
    // The slack lets a robot at its goal step aside.
    let (bound, work) =
        (Bound::factor(w_ecbs).with_slack(TUNING.detour), TUNING.lns_work * agents.len() as u64);
    if let Ok(mut found) =
        budget.share(work, |budget| ecbs(&scene.graph, &scene.timetable(), &agents, bound, budget))
    {
        paths.swap_with_slice(&mut found);
    }
}
