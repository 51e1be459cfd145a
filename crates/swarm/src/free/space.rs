//! What one robot's trajectory must keep clear of: the fixed world, closed boxes and other robots.

use hplan_cells::NoFly;
use hplan_world::{Bounds, Kind, Point, Segment, Steps, Track, Vector, World};

use super::tuning::MAX_HORIZON_STEPS;

/// The part of a planning problem that does not move.
#[derive(Clone, Copy)]
pub(crate) struct Space<'a> {
    pub(crate) world: &'a World,
    pub(crate) no_fly: &'a NoFly,
    /// Points where a robot waits to appear, so that no other may rest there.
    pub(crate) keep_clear: &'a [Point],
    /// The most that a control point's first, second and third differences may be.
    pub(crate) limits_m: [f64; 3],
    pub(crate) step_s: f64,
}

impl<'a> Space<'a> {
    pub(crate) fn new(world: &'a World, no_fly: &'a NoFly, keep_clear: &'a [Point]) -> Self {
        let dynamics = world.dynamics().expect("point robots do not fly freely");
        let [speed, acceleration, jerk] = dynamics.differences_m();
        // A robot must be able to stop well within the horizon, whatever its top speed.
        let braking = MAX_HORIZON_STEPS / 2.0;
        let speed = speed.min(acceleration * braking).min(jerk * braking * braking / 4.0);
        Self { world, no_fly, keep_clear, limits_m: [speed, acceleration, jerk], step_s: dynamics.step_s }
    }

    /// How far a robot flies in a step at full speed.
    pub(crate) fn stride_m(&self) -> f64 {
        self.limits_m[0]
    }

    /// The steps that it takes to get up to full speed, or to stop from it.
    pub(crate) fn braking_steps(&self) -> f64 {
        let [speed, acceleration, jerk] = self.limits_m;
        let reached = acceleration.min((speed * jerk).sqrt());
        speed / reached + reached / jerk
    }

    pub(crate) fn steps_in(&self, seconds: f64) -> Steps {
        (seconds / self.step_s).ceil() as Steps
    }

    /// Whether a robot can fly straight along `motion`. It may leave a closed box that it is in.
    pub(crate) fn is_open(&self, kind: Kind, motion: &Segment) -> bool {
        !self.no_fly.forbids(self.world, kind, motion) && self.world.is_in_sight(kind, motion)
    }

    pub(crate) fn may_rest(&self, kind: Kind, point: &Point) -> bool {
        !self.keep_clear.iter().any(|clear| self.world.spacing().overlap(point, clear))
            && !self.no_fly.covers(self.world, kind, &Segment::at(*point))
    }

    /// The first step, from `from` on, in which a trajectory enters a closed box from outside or meets a
    /// held motion.
    pub(crate) fn trespass(&self, kind: Kind, track: &Track, from: Steps) -> Option<Steps> {
        if self.no_fly.is_empty() {
            return None;
        }
        let (world, whole) = (self.world, track.bounds());
        let (body, reach) = (whole.grown(world.body_extents()), whole.grown(world.spacing().reach()));
        let boxes: Vec<&Bounds> = self.no_fly.boxes().iter().filter(|bounds| bounds.meets(&body)).collect();
        let held: Vec<&Segment> =
            self.no_fly.held().iter().filter(|held| held.bounds().meets(&reach)).collect();
        (from.max(track.first_step)..track.rest_step()).find(|&step| {
            let (span, own) = (track.span(step), &world.spacings()[usize::from(kind)]);
            let enters =
                |bounds| world.span_enters(&span, bounds) && !world.enters(&Segment::at(span.0[0]), bounds);
            boxes.iter().copied().any(enters)
                || held.iter().any(|held| span.conflicts(own, (&world.spacing(), held)))
        })
    }
}

/// A robot's trajectory, as others must avoid it.
#[derive(Clone, Debug)]
pub(super) struct Occupant {
    pub(super) kind: Kind,
    pub(super) track: Track,
    /// The step from which it is gone, or is ignored because it is about to be planned again.
    pub(super) until: Steps,
    bounds: Bounds,
}

impl Occupant {
    pub(super) fn new(kind: Kind, track: Track) -> Self {
        Self { kind, bounds: track.bounds(), track, until: Steps::MAX }
    }
}

/// Everything around one robot, which is to be planned from step `from` on.
#[derive(Clone, Copy)]
pub(super) struct Scene<'a> {
    pub(super) space: &'a Space<'a>,
    pub(super) occupants: &'a [Occupant],
    /// Which of them it is.
    pub(super) own: usize,
    pub(super) from: Steps,
}

impl<'a> Scene<'a> {
    pub(super) fn kind(&self) -> Kind {
        self.occupants[self.own].kind
    }

    /// Its trajectory so far.
    pub(super) fn incumbent(&self) -> &'a Track {
        &self.occupants[self.own].track
    }

    /// Along each axis, the distance within which it may conflict with `other`.
    pub(super) fn reach(&self, other: &Occupant) -> Vector {
        let spacings = self.space.world.spacings();
        (spacings[usize::from(self.kind())].reach() + spacings[usize::from(other.kind)].reach()) / 2.0
    }

    /// The other robots that could meet one within `bounds`, with their indices.
    pub(super) fn others_near(
        &self,
        bounds: Bounds,
    ) -> impl Iterator<Item = (usize, &'a Occupant)> + use<'a> {
        let (own, around) = (self.own, bounds.grown(self.space.world.spacing().reach()));
        self.occupants
            .iter()
            .enumerate()
            .filter(move |(index, other)| other.bounds.meets(&around) && *index != own)
    }

    /// The robots that `track` conflicts with.
    pub(super) fn rivals(&self, track: &Track) -> impl Iterator<Item = usize> {
        let conflicts = move |other: &Occupant| {
            let (own, theirs) = ((self.kind(), track), (other.kind, &other.track));
            self.space.world.curve_conflicts(own, theirs, self.from..other.until).next().is_some()
        };
        self.others_near(track.bounds()).filter(move |(_, other)| conflicts(other)).map(|(index, _)| index)
    }

    /// The step from which it could stay at `point` for ever, if there is one.
    pub(super) fn free_from(&self, point: &Point) -> Option<Steps> {
        let rest = Track::resting(self.from, *point);
        let cleared = |other: &Occupant| {
            let (own, theirs) = ((self.kind(), &rest), (other.kind, &other.track));
            match self.space.world.curve_conflicts(own, theirs, self.from..other.until).last() {
                Some(step) if step >= other.track.rest_step() => other.until,
                Some(step) => step + 1,
                None => self.from,
            }
        };
        let step =
            self.others_near(rest.bounds()).map(|(_, other)| cleared(other)).fold(self.from, Steps::max);
        (step < Steps::MAX && self.space.may_rest(self.kind(), point)).then_some(step)
    }

    /// Whether the executor would admit `track`, as far as can be told from here.
    pub(super) fn admits(&self, track: &Track) -> bool {
        self.space.world.check_curve(self.kind(), track, self.from).is_ok()
            && self.space.trespass(self.kind(), track, self.from).is_none()
            && self.rivals(track).next().is_none()
    }
}
