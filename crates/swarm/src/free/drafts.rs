//! Rough trajectories for the optimizer to start from: the guide at full speed, or the same a little
//! later or to one side.

use hplan_search::Rng;
use hplan_world::{Point, Segment, Steps, Track, Vector};
use rand::Rng as _;

use super::guide::{Guide, goals_passed};
use super::optimizer::Draft;
use super::space::Scene;
use crate::tuning::TUNING;

/// How a draft differs from the guide flown at once.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Variation {
    /// The steps for which it follows the trajectory so far.
    pub(super) kept: Steps,
    /// The steps that it then loses.
    pub(super) delay: f64,
    /// How far its middle is moved.
    pub(super) offset: Vector,
}

impl Variation {
    /// It leaves its trajectory as soon as its speed lets it.
    pub(super) fn direct(scene: &Scene) -> Self {
        let speed = scene.incumbent().span(scene.from).velocity(0.0).norm() / scene.space.stride_m();
        Self { kept: (speed * scene.space.braking_steps() / 2.0) as Steps, ..Self::default() }
    }

    /// It keeps its trajectory up to where that begins to brake.
    pub(super) fn extension(scene: &Scene) -> Self {
        let left = scene.incumbent().last_step().saturating_sub(scene.from);
        Self { kept: left.saturating_sub(scene.space.braking_steps().ceil() as Steps + 1), ..Self::default() }
    }

    pub(super) fn random(scene: &Scene, rng: &mut Rng) -> Self {
        let (direct, extension) = (Self::direct(scene), Self::extension(scene));
        let size = scene.space.world.spacing().reach() * rng.random_range(TUNING.swerve);
        let offset = size.map(|size| size * rng.random_range(-1.0..1.0));
        let delay =
            if rng.random_bool(0.3) { rng.random::<f64>().powi(2) * 2.0 / scene.space.step_s } else { 0.0 };
        let is_late = extension.kept > direct.kept && rng.random_bool(0.3);
        Self {
            kept: if is_late { rng.random_range(direct.kept..=extension.kept) } else { direct.kept },
            delay,
            offset,
        }
    }
}

/// The guide with a variation, unless that takes it through an obstacle.
pub(super) fn along(scene: &Scene, guide: &Guide, goals: &[Point], variation: Variation) -> Option<Draft> {
    let (space, branch) = (scene.space, scene.from + variation.kept);
    let mut track = scene.incumbent().until(branch);
    let leg = goals_passed(scene.incumbent(), scene.from..branch + 1, goals.iter());
    let (start, first) = (track.end(), guide.join(space, &track.end(), leg).0.min(guide.aim));
    // Each point comes with whether it must stay where it is.
    let mut path = vec![(start, true)];
    for (index, waypoint) in guide.waypoints.iter().enumerate().take(guide.aim + 1).skip(first) {
        if waypoint.is_corner || index == first || index == guide.aim {
            path.push((waypoint.point, waypoint.is_goal));
        }
    }
    if path.len() > 2 && !path[1].1 && space.is_open(scene.kind(), &Segment::new(start, path[2].0)) {
        path.remove(1);
    }
    if variation.offset != Vector::zeros() {
        path = bent(scene, &path, variation.offset)?;
    }
    let (mut velocity, mut delay) = (start - track.at(branch.saturating_sub(1)), variation.delay);
    let mut stretch = vec![start];
    for (index, &(point, is_goal)) in path.iter().enumerate().skip(1) {
        stretch.push(point);
        // The optimizer can cut a corner, but not a goal. Where the way turns back at one, the robot must stop.
        let turns_back =
            |next: &(Point, bool)| is_goal && (point - path[index - 1].0).dot(&(next.0 - point)) < 0.0;
        if path.get(index + 1).is_none_or(turns_back) {
            time(scene, &mut track, &std::mem::replace(&mut stretch, vec![point]), velocity, delay);
            (velocity, delay) = (Vector::zeros(), 0.0);
            // The corners before it will cost time, which the goal must wait for.
            let spare = if index + 1 < path.len() { 3 + (track.last_step() - branch) / 16 } else { 0 };
            track = track.until(track.last_step() + spare);
        }
    }
    Some(finish(scene, track, goals, guide.waypoints[guide.aim].is_goal))
}

/// Moves a path by `offset`, fading out towards the points that must stay.
fn bent(scene: &Scene, path: &[(Point, bool)], offset: Vector) -> Option<Vec<(Point, bool)>> {
    let (workspace, ramp_m) = (scene.space.world.workspace(), 2.5 * offset.norm());
    let mut bent = vec![path[0]];
    for pair in path.windows(2) {
        let [(from, from_stays), (to, to_stays)] = [pair[0], pair[1]];
        let along = (to - from) * (ramp_m / (to - from).norm()).min(0.45);
        let moved = |point: Point| ((point + offset).sup(&workspace.min).inf(&workspace.max), false);
        bent.extend(from_stays.then(|| moved(from + along)));
        bent.extend(to_stays.then(|| moved(to - along)));
        bent.push(if to_stays { pair[1] } else { moved(to) });
    }
    bent.windows(2)
        .all(|pair| scene.space.is_open(scene.kind(), &Segment::new(pair[0].0, pair[1].0)))
        .then_some(bent)
}

/// Appends `path`, flown as fast as the limits allow along it, with no regard to its corners.
fn time(scene: &Scene, track: &mut Track, path: &[Point], velocity: Vector, mut delay: f64) {
    let top_m = TUNING.limit_shares[0] * scene.space.stride_m();
    let gain_m = TUNING.limit_shares[1] * scene.space.stride_m() / scene.space.braking_steps();
    let mut pieces = path.windows(2).map(|pair| Segment::new(pair[0], pair[1])).filter(|it| it.from != it.to);
    let mut left_m: f64 = pieces.clone().map(|piece| piece.direction().norm()).sum();
    let Some(mut piece) = pieces.next() else { return };
    let (mut speed_m, mut along_m) = (velocity.dot(&piece.direction().normalize()), 0.0);
    loop {
        let stoppable_m = (gain_m * gain_m / 4.0 + 2.0 * gain_m * left_m).sqrt() - gain_m / 2.0;
        let fastest_m = (speed_m + gain_m).min(top_m).min(stoppable_m);
        speed_m = if delay > 0.0 { (speed_m - gain_m).max(0.0).min(fastest_m) } else { fastest_m };
        let flown_m = speed_m.max(0.0);
        delay -= 1.0 - flown_m / top_m;
        (left_m, along_m) = (left_m - flown_m, along_m + flown_m);
        if left_m <= 1e-3 * gain_m {
            return track.points.push(path[path.len() - 1]);
        }
        while along_m > piece.direction().norm()
            && let Some(next) = pieces.next()
        {
            (along_m, piece) = (along_m - piece.direction().norm(), next);
        }
        track.points.push(piece.from + piece.direction().normalize() * along_m);
    }
}

/// Gives a trajectory steps to spare, so that the optimizer can slow it down, and notes what it must meet.
pub(super) fn finish(scene: &Scene, track: Track, goals: &[Point], ends_at_goal: bool) -> Draft {
    let free_from = scene.free_from(&track.end());
    let arrival = track.last_step().max(free_from.unwrap_or(0)).max(scene.from);
    let spare = 2 + scene.space.braking_steps() as Steps + (arrival - scene.from) / 8;
    let (mut vias, mut step) = (Vec::new(), scene.from);
    for goal in &goals[..goals.len().saturating_sub(1)] {
        // Before it is smoothed, a draft runs straight through the goals that it passes.
        let is_near = |&step: &Steps| (track.at(step) - goal).norm() <= scene.space.stride_m().max(0.1);
        let Some(found) = (step..=track.last_step().max(step)).find(is_near) else { break };
        // At one where it waits, the goal is due as late as it can be.
        let near = (found..=track.last_step()).take_while(is_near);
        step = near.filter(|&step| track.at(step) == *goal).last().unwrap_or(found);
        vias.push((*goal, step + 1));
    }
    Draft { track: track.until(arrival + spare), is_pinned: ends_at_goal && free_from.is_some(), vias }
}
