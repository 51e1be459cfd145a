//! The complete fallback. Robots that are at rest and get nowhere are planned on the roadmap, as in grid
//! motion. Such a plan is safe under any timing within a step, so it can always be flown slowly: one
//! move at a time, from rest to rest. Later rounds speed it up.

use hplan_world::{Span, Steps, Track};

use super::guide::Guide;
use super::space::Space;
use super::team::Team;
use crate::tuning::TUNING;
use crate::wire::{Plan, Task, View};

/// Gives the team's resting robots the plan of `on_grid`, as early as the others let them fly it.
pub(super) fn untangle(team: &mut Team, view: &View, mut on_grid: impl FnMut(&View) -> Vec<Plan>) {
    let is_resting = |index: usize| {
        team.members.get(index).is_some_and(|member| team.occupants[index].track.last_step() <= member.from)
    };
    let at_end = |index: usize| Track::resting(0, team.occupants[index].track.end());
    let (resting, others): (Vec<usize>, Vec<usize>) =
        (0..team.occupants.len()).partition(|&index| is_resting(index));
    let task = |&index: &usize| Task {
        robot: index as u32,
        track: at_end(index),
        free_from: 0,
        ..view.robots[index].clone()
    };
    let (kinds, reserved) =
        others.into_iter().map(|index| (team.occupants[index].kind, at_end(index))).unzip();
    let robots = resting.iter().map(task).collect();
    let mut at_rest = View { from_step: 0, robots, reserved, kinds, has_spare_time: true, ..view.clone() };
    // The grid planner would pack a queue round its goal.
    at_rest.robots.iter_mut().filter(|task| team.ahead_of(task.robot as usize) > 0).for_each(excuse);
    let blocked = at_rest.robots.iter().filter(|it| it.goal.is_some() && team.is_blocked(it.robot as usize));
    let neediest = blocked.max_by_key(|task| task.waited).map(|it| (it.robot, it.waited));
    let Some((neediest, waited)) = neediest else { return };
    let mut plan = |view: &View| -> Vec<(usize, Track)> {
        on_grid(view).into_iter().filter_map(|plan| Some((plan.robot as usize, plan.track?))).collect()
    };
    let mut paths = plan(&at_rest);
    // In a crowd, a plan for all can wander for hundreds of moves. One robot at a time is then much quicker.
    let moves = |paths: &[(usize, Track)]| paths.iter().map(|(_, path)| path.last_step()).max();
    // Nor is a plan flown that takes longer than the wait so far: the next turn may find a shorter one.
    let way_m = team.members[neediest as usize].guide.as_ref().map_or(0.0, Guide::first_leg_m);
    let most = TUNING.window + waited + (2.0 * way_m / team.space.world.roadmap().spacing()) as Steps;
    let is_short = |paths: &[(usize, Track)]| moves(paths).is_some_and(|moves| moves <= most);
    if !is_short(&paths) {
        at_rest.robots.iter_mut().filter(|task| task.robot != neediest).for_each(excuse);
        paths = Some(plan(&at_rest)).filter(|paths| is_short(paths)).unwrap_or_default();
    }
    let Some(earliest) = paths.iter().map(|&(index, _)| team.members[index].from + Span::HISTORY).max()
    else {
        return;
    };
    // By then everyone else is at rest too, where the grid planner took them to be.
    let calm = team.occupants.iter().map(|occupant| occupant.track.rest_step()).fold(earliest, Steps::max);
    let slow = fly_slowly(team.space, &paths);
    for start in (0..=8).map(|share| earliest + (calm - earliest) * share / 8) {
        let delayed = |((index, _), flown): (&(usize, Track), &Track)| {
            let mut track = team.occupants[*index].track.until(start);
            track.points.extend(&flown.points[1..]);
            track.trim();
            (*index, track)
        };
        if team.try_together(paths.iter().zip(&slow).map(delayed).collect()) {
            return;
        }
    }
}

/// Lets a robot rest anywhere.
fn excuse(task: &mut Task) {
    (task.goal, task.route, task.waited) = (None, Vec::new(), 0);
}

/// The control points that fly grid paths, with all robots at rest after each step.
fn fly_slowly(space: &Space, paths: &[(usize, Track)]) -> Vec<Track> {
    let mut flown: Vec<Track> = paths.iter().map(|(_, path)| Track::resting(0, path.points[0])).collect();
    for step in 0..paths.iter().map(|(_, path)| path.last_step()).max().unwrap_or(0) {
        let motions = || paths.iter().map(|(_, path)| (path.at(step), path.at(step + 1)));
        let shares = ease(space, motions().map(|(from, to)| (to - from).norm()).fold(0.0, f64::max));
        for (track, (from, to)) in flown.iter_mut().zip(motions()) {
            track.points.extend(shares[..shares.len() - 1].iter().map(|share| from + (to - from) * *share));
            track.points.extend([to; 1 + Span::HISTORY as usize]);
        }
    }
    flown
}

/// How far along a straight move each control point is. One leap is averaged three times, over so many
/// steps as bring its speed, acceleration and jerk within the limits.
fn ease(space: &Space, length_m: f64) -> Vec<f64> {
    let (mut shares, mut peak_m) = (vec![1.0], length_m);
    for (order, (limit_m, share)) in space.limits_m.into_iter().zip(TUNING.limit_shares).enumerate() {
        // Where acceleration turns straight into braking, the jerk is double.
        let width =
            (peak_m * if order == 2 { 2.0 } else { 1.0 } / (share * limit_m)).ceil().max(1.0) as usize;
        let at = |index: usize| shares[index.min(shares.len() - 1)];
        let mean =
            |last: usize| ((last + 1).saturating_sub(width)..=last).map(at).sum::<f64>() / width as f64;
        shares = (0..shares.len() + width - 1).map(mean).collect();
        peak_m /= width as f64;
    }
    shares
}
