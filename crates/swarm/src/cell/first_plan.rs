//! A round's first valid plan. The admitted paths are valid already, so it changes as few as it can,
//! and tries searches in order of how good their plans are.

use hplan_search::{Bound, Budget, Failure, Path, Rng, ecbs};
use hplan_world::{Steps, Vertex};

use super::aims;
use super::scene::Scene;
use super::selection::Role;
use super::shuffle::Shuffle;

/// The steps that ECBS may add to any path, so that a robot at its goal can step aside.
const SLACK: Steps = 4;
/// Work for each robot that ECBS plans, and more for each vertex of the graph.
const ECBS_WORK: u64 = 1500;
const ECBS_WORK_PER_VERTEX: u64 = 4;
const LACAM_WORK: u64 = 30_000;
/// LaCAM's work grows with the wait of the robot that needs it, up to this many times.
const LACAM_EFFORT: u32 = 12;
/// The rounds that a robot waits before others lose their plans for its sake.
const PRECEDENCE_AFTER: u32 = 2;
/// After this many, pushing them has not helped, and they are made to leave its way first.
const CLEAR_AFTER: u32 = 16;
const SHUT_IN_AFTER: u32 = 64;

/// A valid plan.
pub(super) struct FirstPlan {
    pub(super) paths: Vec<Path>,
    /// Whether robots leave a passage for another's sake. An improvement would let them stay, and
    /// be shut in.
    pub(super) clears_way: bool,
}

impl From<Vec<Path>> for FirstPlan {
    fn from(paths: Vec<Path>) -> Self {
        Self { paths, clears_way: false }
    }
}

pub(super) fn find(
    scene: &Scene,
    roles: &[Role],
    w_ecbs: f64,
    rng: &mut Rng,
    budget: &mut Budget,
) -> FirstPlan {
    let incumbents =
        || FirstPlan::from(scene.robots.iter().map(|robot| robot.incumbent.clone()).collect::<Vec<Path>>());
    let everyone: Vec<usize> = (0..roles.len()).collect();
    let unsettled: Vec<usize> =
        everyone.iter().copied().filter(|&i| !matches!(roles[i], Role::Settled(_))).collect();
    if unsettled.is_empty() {
        return incumbents();
    }
    let ends: Vec<Option<Vertex>> = roles.iter().map(|role| role.end()).collect();
    let bound = Bound::factor(w_ecbs).with_slack(SLACK);
    let waited = |&index: &usize| scene.robots[index].charge.waited;
    let bound_robots = unsettled.iter().copied().filter(|&index| ends[index].is_some());
    // One that has been given precedence keeps it to the end of its path, or two could take turns.
    let is_being_served = |index: &usize| {
        matches!(roles[*index], Role::Settled(_))
            && scene.robots[*index].incumbent.len() > 1
            && waited(index) >= PRECEDENCE_AFTER
    };
    let neediest = bound_robots
        .rev()
        .max_by_key(waited)
        .filter(|index| waited(index) >= PRECEDENCE_AFTER && !everyone.iter().any(is_being_served));
    let effort = u64::from(unsettled.iter().map(waited).max().unwrap_or(0).clamp(1, LACAM_EFFORT));
    let work = effort * (LACAM_WORK + ECBS_WORK * roles.len() as u64);
    repair(scene, &ends, &unsettled, bound, budget)
        .or_else(|failure| {
            if unsettled == everyone { Err(failure) } else { repair(scene, &ends, &everyone, bound, budget) }
        })
        .map(FirstPlan::from)
        .or_else(|_| untangle(scene, &ends, neediest, work, rng, budget))
        .unwrap_or_else(|_| incumbents())
}

/// Plans the `chosen` robots with ECBS, around the admitted paths of the rest.
fn repair(
    scene: &Scene,
    ends: &[Option<Vertex>],
    chosen: &[usize],
    bound: Bound,
    budget: &mut Budget,
) -> Result<Vec<Path>, Failure> {
    let mut paths: Vec<Path> = scene.robots.iter().map(|robot| robot.incumbent.clone()).collect();
    let mut fixed = scene.fixed.table.clone();
    for (index, robot) in
        scene.robots.iter().enumerate().filter(|(index, _)| chosen.binary_search(index).is_err())
    {
        fixed.insert(&scene.graph, index, robot.start_step, &robot.incumbent);
    }
    let work = chosen.len() as u64 * (ECBS_WORK + ECBS_WORK_PER_VERTEX * scene.graph.points().len() as u64);
    let agents = aims::for_first_plan(scene, ends, chosen.iter().copied());
    let fresh = budget.share(work, |budget| ecbs(&scene.graph, &fixed, &agents, bound, budget))?;
    chosen.iter().zip(fresh).for_each(|(&index, path)| paths[index] = path);
    Ok(paths)
}

/// Plans by LaCAM: for all, or else for the neediest robot alone, with `work` for each try.
fn untangle(
    scene: &Scene,
    ends: &[Option<Vertex>],
    neediest: Option<usize>,
    work: u64,
    rng: &mut Rng,
    budget: &mut Budget,
) -> Result<FirstPlan, Failure> {
    let all = budget.share(work, |budget| Shuffle::begin(scene)?.reach(ends, rng, budget));
    all.map(|shuffle| shuffle.into_paths().into()).or_else(|failure| {
        let (index, end) = neediest.and_then(|index| Some((index, ends[index]?))).ok_or(failure)?;
        let only: Vec<Option<Vertex>> =
            (0..ends.len()).map(|other| (other == index).then_some(end)).collect();
        let mut attempt = |clears_way: bool| {
            budget.share(work, |budget| {
                let shuffle = Shuffle::begin(scene)?;
                let shuffle = if clears_way { shuffle.clear_way(index, end, rng, budget)? } else { shuffle };
                Ok(FirstPlan { paths: shuffle.reach(&only, rng, budget)?.into_paths(), clears_way })
            })
        };
        // One that stays would shut in whomever it pushed past its goal. It had better be blocked,
        // so that cells are joined until there is room to clear its way.
        let (robot, waited) = (&scene.robots[index], scene.robots[index].charge.waited);
        if robot.charge.stays && robot.goal == Some(end) && waited < SHUT_IN_AFTER {
            return attempt(true);
        }
        attempt(waited >= CLEAR_AFTER).or_else(|_| attempt(waited < CLEAR_AFTER))
    })
}
