//! What to try when a grid misses a robot's way. Only what has been seen to work is advised.

use crate::geometry::Vector;
use crate::scenario::{Motion, RobotSpec, Scenario};
use crate::sites::grid_size;
use crate::world::World;

/// A finer grid keeps the points of the user's, and a spacing that is short to write.
const DIVISORS: [f64; 5] = [2.0, 4.0, 5.0, 8.0, 10.0];
/// The grid points that may be tried in all, if an opening is known to exist, and otherwise.
const POINTS_FOR_OPENING: f64 = 4e6;
const POINTS_FOR_CHANCE: f64 = 3e5;

/// The changes that would take `robot` to all its goals, if there are any.
pub(crate) fn for_missed_way(scenario: &Scenario, robot: &RobotSpec) -> Option<String> {
    // The squares of a MovingAI map cannot be divided.
    let grid_m = scenario.roadmap.grid.filter(|_| scenario.motion() == Motion::Grid && !scenario.planar)?;
    let mut alone = Scenario { robots: vec![robot.clone()], ..scenario.clone() };
    let flies_freely =
        alone.set_motion(Motion::Free).is_ok() && passes(&alone, &World::new(&alone, alone.kinds()), robot);
    let budget = if flies_freely { POINTS_FOR_OPENING } else { POINTS_FOR_CHANCE };
    let finer = finer_grid(scenario, robot, grid_m, budget)
        .map(|grid_m| format!("a finer grid passes: `roadmap: {{grid: {grid_m}}}`"));
    match (finer, flies_freely) {
        (Some(finer), true) => Some(format!("{finer}, and `--motion free` finds a way too")),
        (None, true) => Some("`--motion free` finds a way".into()),
        (finer, false) => finer,
    }
}

/// The widest spacing at which the whole fleet passes, or else at which `robot` does.
fn finer_grid(scenario: &Scenario, robot: &RobotSpec, grid_m: f64, mut budget: f64) -> Option<f64> {
    let mut for_robot = None;
    for finer_m in DIVISORS.map(|divisor| (grid_m / divisor * 1e9).round() / 1e9) {
        budget -= grid_size(&scenario.workspace, Vector::repeat(finer_m)).product()
            * scenario.kinds().len().max(1) as f64;
        let Some(finer) = (budget > 0.0).then(|| scenario.with_grid(finer_m)).flatten() else { break };
        let world = World::new(&finer, finer.kinds());
        if passes(&finer, &world, robot) {
            if finer.robots.iter().all(|other| passes(&finer, &world, other)) {
                return Some(finer_m);
            }
            for_robot.get_or_insert(finer_m);
        }
    }
    for_robot
}

fn passes(scenario: &Scenario, world: &World, robot: &RobotSpec) -> bool {
    let kind = world.kind_for(scenario.planned_drone_of(robot)).0;
    let Ok(start) = world.admit_for(kind, &robot.start) else { return false };
    let onward =
        |from, goal| world.admit_for(kind, goal).ok().filter(|to| world.reachable_for(kind, &from, to));
    robot.goals.iter().try_fold(start, onward).is_some()
}
