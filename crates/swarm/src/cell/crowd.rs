//! Planning for a crowd. Whole paths through one take long to find and are out of date at once, so
//! robots are moved only a few steps at a time, by PIBT.

use hplan_search::{Agent, Path, Rng};
use hplan_world::{Link, Spacing, Vertex};

use super::aims;
use super::improvement::Safe;
use super::robot::Robot;
use super::scene::Scene;
use super::selection::Role;
use super::shuffle::Shuffle;

/// Fewer robots than this are no crowd, however close.
const FEWEST: usize = 40;
/// The rounds of moves that are planned. More than one survive a lost message.
const ROUNDS: usize = 3;
/// How far along its route a swept robot aims. Point robots look ahead instead, which does better.
const AIM: usize = 4;
/// PIBT is not complete: when the first robot in line has waited this long, a full search takes over.
const PATIENCE: u32 = 8;

/// Paths for the next few steps, if this is a crowd that is getting on.
pub(super) fn advance(scene: &Scene, roles: &[Role], rng: &mut Rng) -> Option<Vec<Safe>> {
    let count = scene.robots.len();
    let is_crowd = count >= FEWEST && scene.graph.spacing().is_crowded(count, scene.region.size() as usize);
    let has_plan = roles.iter().all(|role| matches!(role, Role::Settled(_)));
    if !is_crowd || has_plan || scene.robots[0].charge.waited >= PATIENCE {
        return None;
    }
    let agents: Vec<Agent> =
        scene.robots.iter().zip(roles).map(|(robot, role)| agent(scene, robot, *role)).collect();
    let paths =
        Shuffle::begin(scene).and_then(|shuffle| shuffle.advance(&agents, ROUNDS, rng)).ok()?.into_paths();
    let safe = |(robot, path): (&Robot, Path)| Safe {
        is_cut: robot.end_at(path[path.len() - 1]).is_none() && robot.charge.goal.is_some(),
        path,
    };
    Some(scene.robots.iter().zip(paths).map(safe).collect())
}

fn agent(scene: &Scene, robot: &Robot, role: Role) -> Agent {
    let ahead: Option<Vec<Vertex>> = robot
        .charge
        .route
        .get(..=AIM)
        .filter(|_| scene.graph.spacing() != Spacing::Point)
        .and_then(|route| route.iter().map(|&vertex| scene.region.local(vertex)).collect());
    let ends: Vec<Link> = match ahead.map(|route| route[AIM]).or(role.end()) {
        Some(vertex) => vec![Link { vertex, steps: 0 }],
        None => robot.ends.iter().map(|end| Link { vertex: end.vertex, steps: end.beyond }).collect(),
    };
    aims::toward_or_aside(scene, robot, ends)
}
