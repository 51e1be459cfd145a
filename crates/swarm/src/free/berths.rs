//! The berth that a trajectory gives each mover.
//!
//! The executor lets a robot fly on only while it could stop outside a mover's reach. To spare it that stop,
//! a mover is taken to go straight on, and the trajectory keeps as far from it as it could walk while the robot
//! brakes. A robot that is nearer already, or whose goal is, makes do with less, and is then held to a lower
//! speed. All this is only advice: safety rests on the executor alone.

use std::ops::Range;

use hplan_world::{Kind, Point, Segment, Span, Steps, Track, Vector};

use super::space::{Occupant, Space};
use crate::tuning::TUNING;
use crate::wire::Sighting;

/// The steps from the last moment to decide on a stop until the slowest robot is at rest.
const LEAST_STOP_STEPS: f64 = (1 + Span::HISTORY) as f64;

/// How one robot stands with the movers and live obstacles around it.
#[derive(Debug, Default)]
pub(crate) struct Berths {
    /// What its trajectory is to keep clear of.
    pub(super) zones: Vec<Occupant>,
    /// Whether its present one comes too near.
    pub(super) are_broken: bool,
    /// Whether a mover is, or is about to be, too near its goal.
    pub(super) cover_goal: bool,
    /// Whether it is too near something to fly on.
    pub(super) is_cornered: bool,
    /// If so, where it can back away to.
    pub(super) retreat: Option<Point>,
}

impl Sighting {
    /// The least berth for any robot that moves, as a time at the mover's speed limit.
    pub(crate) fn least_berth_s(&self, space: &Space) -> f64 {
        LEAST_STOP_STEPS * space.step_s + self.unseen_s
    }

    /// Its size with a robot's body, and the berth of one at full speed.
    fn widest(&self, space: &Space) -> Vector {
        let berth_m = self.max_speed * (self.least_berth_s(space) + stop_s(space) + TUNING.spare_berth_s);
        (self.shape.half_extents() + space.world.body_extents()).add_scalar(berth_m)
    }

    /// About how long a robot that rests in its way needs to get out of it.
    fn dodge_s(&self, space: &Space) -> f64 {
        let strides = self.widest(space).xy().min() / space.stride_m();
        strides.min(TUNING.max_horizon_steps) * space.step_s + stop_s(space)
    }

    /// The steps for which it is expected to go straight on.
    fn foresight(&self, space: &Space) -> Steps {
        space.steps_in(TUNING.foresight_s.max(self.dodge_s(space)) + stop_s(space))
    }

    /// How far from it a robot may have to do anything about it.
    pub(crate) fn range(&self, space: &Space) -> Vector {
        let ahead_s =
            f64::from(self.foresight(space)) * space.step_s + stop_s(space) + self.least_berth_s(space);
        (self.shape.half_extents() + space.world.body_extents()).add_scalar(2.0 * self.max_speed * ahead_s)
    }

    /// The height at which a robot that is to be at `point` in `ahead_s` had better pass over it. None if the
    /// mover is unlikely to be there by then, or there is no room above it.
    pub(super) fn overflight_m(&self, space: &Space, point: &Point, ahead_s: f64) -> Option<f64> {
        let size = self.widest(space);
        let roamed_m = self.max_speed * ahead_s.min(TUNING.halo_s);
        let (offset, top_m) = (point - self.position, self.position.z + size.z);
        let is_in_its_way = offset.z.abs() < size.z && offset.xy().norm() < size.xy().max() + roamed_m;
        (is_in_its_way && !self.is_standing && top_m < space.world.workspace().max.z).then_some(top_m)
    }

    /// Where it is expected from step `from` on, with a berth of so many seconds at its speed limit.
    fn zone(&self, space: &Space, (kind, from): (Kind, Steps), berth_s: f64) -> Occupant {
        let spacings = space.world.berth(kind, &self.shape, self.max_speed * berth_s);
        let until = if self.is_standing { Steps::MAX } else { from + self.foresight(space) };
        // A stop is decided on before it ends, by where the mover was then. So the berth trails behind it.
        let expected = |step: Steps| {
            self.position + self.velocity * (f64::from(step + 1) * space.step_s - self.time_s - berth_s / 2.0)
        };
        let first_step = from.saturating_sub(Span::HISTORY);
        let last_step = if self.is_standing { first_step } else { until + 1 };
        let track = Track { first_step, points: (first_step..=last_step).map(expected).collect() };
        Occupant::mover(track, until, (spacings, self.velocity.norm() * space.step_s))
    }
}

/// How much longer than the slowest robot one at full speed takes to stop.
fn stop_s(space: &Space) -> f64 {
    space.braking_steps().ceil() * space.step_s
}

impl Berths {
    /// For a robot whose `track` may change from step `from` on.
    pub(crate) fn new(
        space: &Space,
        (kind, track, from): (Kind, &Track, Steps),
        goal: Option<Point>,
        movers: &[Sighting],
    ) -> Self {
        let (mut berths, position) = (Self::default(), track.at(from));
        let meets = |zone: &Occupant, track: &Track, steps: Range<Steps>| {
            zone.conflicts(space, (kind, track), steps).next().is_some()
        };
        // No plan can do much about the first of these, or anything about the second.
        let soon = from..from + Span::HISTORY + space.braking_steps().ceil() as Steps;
        let at_once = from..from + 1 + (space.braking_steps() / 2.0).ceil() as Steps;
        let has_arrived = track.last_step() <= from + space.braking_steps() as Steps
            && goal.is_none_or(|it| it == track.end());
        let at_goal = goal
            .map(|goal| Track::resting(from + ((goal - position).norm() / space.stride_m()) as Steps, goal));
        let mut too_near = Vec::new();
        for mover in movers {
            let zone = |berth_s: f64| mover.zone(space, (kind, from), berth_s);
            let covers_goal =
                |zone: &Occupant| at_goal.as_ref().is_some_and(|it| meets(zone, it, from..Steps::MAX));
            // A robot that must keep off its goal anyway gains nothing by a narrow berth.
            let least = zone(mover.least_berth_s(space));
            let must_make_way = !mover.is_standing && covers_goal(&least);
            let level = |level: u32| {
                let berth_s = mover.least_berth_s(space)
                    + stop_s(space) * f64::from(level) / f64::from(TUNING.berth_levels);
                let (needed, planned) = (zone(berth_s), zone(berth_s + TUNING.spare_berth_s));
                let is_ample =
                    !meets(&planned, track, soon.clone()) && (must_make_way || !covers_goal(&planned));
                let is_last_resort = level == 0 && !meets(&needed, track, at_once.clone());
                (is_ample || is_last_resort).then_some((needed, planned))
            };
            let Some((needed, planned)) = (0..=TUNING.berth_levels).rev().find_map(level) else {
                too_near.push(mover);
                continue;
            };
            // One that has arrived makes way as late as it can, as the mover may well turn aside.
            berths.are_broken |= match has_arrived && !mover.is_standing {
                true => meets(&least, track, from..from + space.steps_in(mover.dodge_s(space))),
                false => meets(&needed, track, from..Steps::MAX),
            };
            berths.cover_goal |= covers_goal(&planned);
            let is_tight =
                meets(&planned, track, soon.clone()) || (covers_goal(&planned) && !covers_goal(&needed));
            berths.zones.push(if is_tight { needed } else { planned });
        }
        let grazed = space.grazed(&Span([position; 4]));
        berths.is_cornered = !(too_near.is_empty() && grazed.is_empty());
        if berths.is_cornered && track.last_step() <= from && too_near.iter().all(|mover| mover.is_standing) {
            let outward = too_near.iter().map(|mover| mover.shape.outward(&(position - mover.position)));
            let ample = |it: &Sighting| {
                it.zone(space, (kind, from), it.least_berth_s(space) + 2.0 * TUNING.spare_berth_s)
            };
            let standing: Vec<Occupant> = movers.iter().filter(|it| it.is_standing).map(ample).collect();
            let is_clear =
                |point| !standing.iter().any(|zone| meets(zone, &Track::resting(from, point), soon.clone()));
            let leaves = |mover: &&Sighting, way: &Vector| {
                let reach_m = mover.max_speed * mover.least_berth_s(space);
                mover.shape.is_left_behind(&(position - mover.position), way, reach_m)
            };
            let is_refuge =
                |point: Point| is_clear(point) && too_near.iter().all(|it| leaves(it, &(point - position)));
            berths.retreat =
                retreat(space, (kind, position), &outward.chain(grazed).collect::<Vec<_>>(), is_refuge);
        }
        berths
    }

    /// Whether a new plan is needed, and could be of use.
    pub(crate) fn call_for_a_plan(&self) -> bool {
        if self.is_cornered { self.retreat.is_some() } else { self.are_broken }
    }
}

/// The nearest point that `is_clear`, on a straight way that goes against none of `outwards`.
fn retreat(
    space: &Space,
    (kind, from): (Kind, Point),
    outwards: &[Vector],
    is_clear: impl Fn(Point) -> bool,
) -> Option<Point> {
    let (workspace, outward) =
        (space.world.workspace(), outwards.iter().sum::<Vector>().try_normalize(1e-6).unwrap_or_default());
    let along = |direction: Vector| {
        let hop = direction.try_normalize(1e-6)? * space.stride_m() / 2.0;
        let points = (1..=2 * space.steps_in(TUNING.halo_s))
            .map(|hops| (from + hop * f64::from(hops)).sup(&workspace.min).inf(&workspace.max));
        let is_open = |point: &Point| {
            outwards.iter().all(|outward| outward.dot(&(point - from)) >= -1e-9)
                && space.is_open(kind, &Segment::new(from, *point))
        };
        points.take_while(is_open).find(|point| is_clear(*point) && space.may_rest(kind, point))
    };
    // With its back to a wall, it must slip out sideways.
    let axes = (0..3).flat_map(|axis| [1.0, -1.0].map(|sign| Vector::ith(axis, sign)));
    let sideways = axes.map(|axis| axis - outward * axis.dot(&outward).min(0.0));
    along(outward).or_else(|| sideways.filter_map(along).min_by_key(|point| (point - from).norm().to_bits()))
}
