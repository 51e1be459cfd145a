//! Spends the rest of a round on better paths.
//!
//! An admitted track must end at rest, but a robot at a gate will be gone a step later. Were it
//! planned around as if it stayed, a gate would pass one robot for each hand-over. So paths are
//! improved as if robots left at their gates, and each is then cut where it would meet one that
//! had not. The rest of it is found again in a later round, once the way is known to be clear.

use hplan_search::{Agent, Budget, Objective, Path, Rng, Timetable};
use hplan_world::{Place, Steps};

use super::aims;
use super::first_plan::FirstPlan;
use super::scene::Scene;
use super::selection::Role;

/// LNS's work for each robot. The cells of a large fleet share the same processors, so each gets less.
const WORK_PER_ROBOT: std::ops::RangeInclusive<u64> = 100..=4000;
const WORK_OVER_CELLS: u64 = 100_000;
/// A robot that has waited this many rounds needs a whole path, which later rounds will keep.
const HOPE_ROUNDS: u32 = 4;

/// A path that is safe whatever other cells do.
pub(super) struct Safe {
    pub(super) path: Path,
    /// Whether it stops short of its end only for now: behind a robot at a gate, or in a crowd.
    pub(super) is_cut: bool,
}

pub(super) fn improve(
    scene: &Scene,
    roles: &[Role],
    FirstPlan { paths: first, clears_way }: FirstPlan,
    cells: u32,
    rng: &mut Rng,
    budget: &mut Budget,
) -> Vec<Safe> {
    let whole = |paths: Vec<Path>| paths.into_iter().map(|path| Safe { path, is_cut: false }).collect();
    if clears_way || scene.robots.iter().zip(&first).all(|(robot, path)| robot.could_do_no_better(path)) {
        return whole(first);
    }
    let work = (WORK_OVER_CELLS / u64::from(cells)).clamp(*WORK_PER_ROBOT.start(), *WORK_PER_ROBOT.end());
    let mut improved = |is_hopeful: bool| {
        let agent = |robot| aims::for_improving(scene, roles, robot, &first, is_hopeful);
        let (agents, mut paths): (Vec<Agent>, _) = ((0..first.len()).map(agent).collect(), first.clone());
        let table = if is_hopeful { &scene.hopeful.table } else { &scene.fixed.table };
        budget.share(work * agents.len() as u64, |budget| {
            hplan_search::improve(&scene.graph, table, &agents, &mut paths, Objective::Makespan, rng, budget);
        });
        paths
    };
    let is_hopeful = scene.robots.iter().all(|robot| robot.charge.waited < HOPE_ROUNDS);
    let hoped = is_hopeful.then(|| cut_to_safety(scene, improved(true))).flatten();
    hoped.unwrap_or_else(|| whole(improved(false)))
}

/// Cuts paths until each avoids the others' ends and can rest at its own, if that can be done.
fn cut_to_safety(scene: &Scene, paths: Vec<Path>) -> Option<Vec<Safe>> {
    let (graph, fixed) = (&scene.graph, &scene.fixed.table);
    let mut plans: Vec<Safe> = paths.into_iter().map(|path| Safe { path, is_cut: false }).collect();
    let mut ends: Timetable = fixed.clone();
    let rest = |ends: &mut Timetable, index: usize, path: &Path| {
        ends.insert(
            graph,
            index,
            scene.robots[index].start_step + path.len() as Steps - 1,
            &path[path.len() - 1..],
        );
    };
    plans.iter().enumerate().for_each(|(index, plan)| rest(&mut ends, index, &plan.path));
    let mut is_settled = false;
    while !std::mem::replace(&mut is_settled, true) {
        for (index, (robot, Safe { path, is_cut })) in scene.robots.iter().zip(&mut plans).enumerate() {
            ends.remove(graph, index, &path[path.len() - 1..]);
            let moves = (robot.start_step..).zip(path.windows(2));
            let clear = moves.take_while(|(step, pair)| ends.allows(graph, pair[0], pair[1], *step)).count();
            // A robot's own approach is reserved at its start, and does not count against it.
            let can_rest = |&last: &usize| {
                let free_from = fixed.free_from(Place::vertex(path[last]));
                free_from.is_some_and(|step| step <= robot.start_step + last as Steps + 1)
            };
            let last = (0..=clear).rfind(can_rest)?;
            if last + 1 < path.len() {
                path.truncate(last + 1);
                (*is_cut, is_settled) = (true, false);
            }
            rest(&mut ends, index, path);
        }
    }
    plans.iter_mut().for_each(|plan| super::drop_final_waits(&mut plan.path));
    Some(plans)
}
