//! Robots as agents: where each may end its path, and at what cost.

use std::sync::Arc;

use hplan_search::{Agent, Path, Target};
use hplan_world::{Link, Steps, UNREACHABLE, Vertex};

use super::robot::Robot;
use super::scene::Scene;
use super::selection::Role;

/// What it costs to end a path short of every end, and on top of that to do so in a doorway.
const UNFINISHED: Steps = 8;
const IN_DOORWAY: Steps = 3;
/// What it costs to stay where a robot may not rest.
const TRESPASS: Steps = 200;

fn agent(scene: &Scene, robot: &Robot, ends: Vec<Link>, exits: Vec<Vertex>) -> Agent {
    let target = Target::new(&scene.graph, ends, |vertex| scene.may_use(robot, vertex)).with_exits(exits);
    Agent { start: robot.start, start_step: robot.start_step, target: Arc::new(target) }
}

pub(super) fn bound_for(scene: &Scene, robot: &Robot, vertex: Vertex) -> Agent {
    agent(scene, robot, vec![Link { vertex, steps: 0 }], Vec::new())
}

/// By vertex: whether a robot there would keep another from the end that it holds.
fn taken(scene: &Scene, ends: impl Iterator<Item = Vertex>) -> Vec<bool> {
    let mut taken = vec![false; scene.graph.points().len()];
    ends.flat_map(|end| scene.overlapping(end)).for_each(|vertex| taken[vertex as usize] = true);
    taken
}

fn resting_places<'a>(
    scene: &'a Scene,
    robot: &'a Robot,
    taken: &'a [bool],
) -> impl Iterator<Item = Vertex> + 'a {
    (0..taken.len() as Vertex).filter(|&vertex| !taken[vertex as usize] && scene.may_rest(robot, vertex))
}

/// A robot that only has to be out of the way, or failing that to end where it does now.
pub(super) fn out_of_the_way(scene: &Scene, robot: &Robot, taken: &[bool]) -> Agent {
    let free = agent(
        scene,
        robot,
        resting_places(scene, robot, taken).map(|vertex| Link { vertex, steps: 0 }).collect(),
        Vec::new(),
    );
    let has_way = free.target.to_go(robot.start) != UNREACHABLE && robot.can_enter;
    if has_way { free } else { bound_for(scene, robot, robot.rests_at()) }
}

/// A robot that makes for `ends` if it can get to any, and otherwise only has to be out of the way.
pub(super) fn toward_or_aside(scene: &Scene, robot: &Robot, ends: Vec<Link>) -> Agent {
    let toward = agent(scene, robot, ends, Vec::new());
    if toward.target.to_go(robot.start) == UNREACHABLE {
        out_of_the_way(scene, robot, &taken(scene, std::iter::empty()))
    } else {
        toward
    }
}

/// The `chosen` robots, each bound for its one of `ends`, or else out of the way of them all.
pub(super) fn for_first_plan(
    scene: &Scene,
    ends: &[Option<Vertex>],
    chosen: impl Iterator<Item = usize>,
) -> Vec<Agent> {
    let taken = taken(scene, ends.iter().flatten().copied());
    let agent = |index: usize| match ends[index] {
        Some(end) => bound_for(scene, &scene.robots[index], end),
        None => out_of_the_way(scene, &scene.robots[index], &taken),
    };
    chosen.map(agent).collect()
}

/// A robot whose path reaches an end may change to any other. The rest get as close as they can.
pub(super) fn for_improving(
    scene: &Scene,
    roles: &[Role],
    index: usize,
    paths: &[Path],
    is_hopeful: bool,
) -> Agent {
    let last = |index: usize| paths[index][paths[index].len() - 1];
    let (robot, own_last) = (&scene.robots[index], last(index));
    // An end that its holder has no path to yet must not go to someone else meanwhile.
    let owed = (0..roles.len()).filter(|&other| other != index);
    let taken = taken(scene, owed.filter_map(|other| roles[other].end().filter(|&end| end != last(other))));
    let open = robot
        .ends
        .iter()
        .filter(|end| ((is_hopeful || end.is_firm) && !taken[end.vertex as usize]) || end.vertex == own_last);
    let exits = open.clone().filter(|end| is_hopeful && end.head.is_some()).map(|end| end.vertex).collect();
    let mut ends: Vec<Link> = open.map(|end| Link { vertex: end.vertex, steps: end.beyond }).collect();
    if robot.end_at(own_last).is_some() {
        return agent(scene, robot, ends, exits);
    }
    let all = robot.ends.iter().map(|end| Link { vertex: end.vertex, steps: end.beyond });
    let (toward, nearest) =
        (agent(scene, robot, all.clone().collect(), Vec::new()).target, all.map(|end| end.steps).min());
    let mut doorway = vec![0; taken.len()];
    scene.region.doors.iter().for_each(|&(vertex, _)| doorway[vertex as usize] = IN_DOORWAY);
    // A step closer must be worth more than the step that it takes.
    let cost = |vertex: Vertex| match nearest {
        Some(nearest) => toward
            .to_go(vertex)
            .checked_mul(2)
            .map(|twice| twice - nearest + UNFINISHED + doorway[vertex as usize]),
        None => Some(0),
    };
    let places = resting_places(scene, robot, &taken).filter(|&vertex| robot.end_at(vertex).is_none());
    ends.extend(places.filter_map(|vertex| Some(Link { vertex, steps: cost(vertex)? })));
    ends.push(Link { vertex: own_last, steps: robot.to_go.unwrap_or(0) + TRESPASS });
    agent(scene, robot, ends, exits)
}
