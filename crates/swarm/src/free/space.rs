//! What one robot's trajectory must keep clear of: the fixed world, closed boxes, other robots and movers.

use std::ops::Range;

use hplan_cells::NoFly;
use hplan_world::{Bounds, Kind, Point, Segment, Shape, Spacing, Span, Steps, Track, Vector, World};

use crate::tuning::TUNING;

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
    /// Whether robots wait for each other to come to rest, so that the last centimetres count.
    pub(crate) is_forming: bool,
}

impl<'a> Space<'a> {
    pub(crate) fn new(world: &'a World, no_fly: &'a NoFly, keep_clear: &'a [Point]) -> Self {
        let dynamics = world.dynamics().expect("point robots do not fly freely");
        let [speed, acceleration, jerk] = dynamics.differences_m();
        // A robot must be able to stop well within the horizon, whatever its top speed.
        let braking = TUNING.max_horizon_steps / 2.0;
        let speed = speed.min(acceleration * braking).min(jerk * braking * braking / 4.0);
        Self {
            world,
            no_fly,
            keep_clear,
            limits_m: [speed, acceleration, jerk],
            step_s: dynamics.step_s,
            is_forming: false,
        }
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

    /// The way out of each live obstacle that has appeared too near a robot at the start of `span`, though not
    /// around its very centre.
    pub(crate) fn grazed(&self, span: &Span) -> Vec<Vector> {
        let (start, mut ways) = (Segment::at(span.0[0]), Vec::new());
        self.no_fly.any_box_near(&start.bounds().grown(self.world.body_extents()), |bounds, is_solid| {
            if is_solid && !bounds.contains(&start.from) && self.world.enters(&start, bounds) {
                let half = (bounds.max - bounds.min) / 2.0;
                ways.push(Shape::Box(half).outward(&(start.from - bounds.min - half)));
            }
            false
        });
        ways
    }

    /// The first step, from `from` on, in which a trajectory enters a closed box from outside, goes deeper
    /// into an obstacle, or meets a held motion.
    pub(crate) fn trespass(&self, kind: Kind, track: &Track, from: Steps) -> Option<Steps> {
        if self.no_fly.is_empty() {
            return None;
        }
        let (world, whole) = (self.world, track.bounds());
        let reach = whole.grown(world.spacing().reach());
        let held: Vec<&Segment> =
            self.no_fly.held().iter().filter(|held| held.bounds().meets(&reach)).collect();
        (from.max(track.first_step)..track.rest_step()).find(|&step| {
            let (span, own) = (track.span(step), &world.spacings()[usize::from(kind)]);
            let enters = |bounds: &Bounds, _| {
                world.span_enters(&span, bounds) && !world.enters(&Segment::at(span.0[0]), bounds)
            };
            self.no_fly.any_box_near(&span.bounds().grown(world.body_extents()), enters)
                || self.grazed(&span).iter().any(|outward| !recedes(&span, outward))
                || held.iter().any(|held| span.conflicts(own, (&world.spacing(), held)))
        })
    }
}

/// Whether a curve never moves against `outward`.
fn recedes(span: &Span, outward: &Vector) -> bool {
    span.0.windows(2).all(|pair| (pair[1] - pair[0]).dot(outward) >= -1e-6)
}

/// A robot's trajectory, as others must avoid it; or where a mover is expected, as one robot must.
#[derive(Clone, Debug)]
pub(super) struct Occupant {
    pub(super) kind: Kind,
    pub(super) track: Track,
    /// The step from which it is gone, or is ignored because it is about to be planned again.
    pub(super) until: Steps,
    bounds: Bounds,
    /// For a mover: the two shapes that are kept apart, and how far it goes in a step.
    berth: Option<([Spacing; 2], f64)>,
}

impl Occupant {
    pub(super) fn new(kind: Kind, track: Track) -> Self {
        Self { kind, bounds: track.bounds(), track, until: Steps::MAX, berth: None }
    }

    pub(super) fn mover(track: Track, until: Steps, berth: ([Spacing; 2], f64)) -> Self {
        let bounds = track.bounds().grown((berth.0[0].reach() + berth.0[1].reach()) / 2.0);
        Self { kind: 0, bounds, track, until, berth: Some(berth) }
    }

    /// The shapes that must not overlap: that of a robot of `kind`, and its own.
    #[inline]
    pub(super) fn spacings<'a>(&'a self, space: &Space<'a>, kind: Kind) -> [&'a Spacing; 2] {
        let of_kinds = || [kind, self.kind].map(|kind| &space.world.spacings()[usize::from(kind)]);
        self.berth.as_ref().map_or_else(of_kinds, |(spacings, _)| spacings.each_ref())
    }

    /// Neither it nor any robot goes further than this in a step.
    #[inline]
    pub(super) fn stride_m(&self, space: &Space) -> f64 {
        self.berth.as_ref().map_or(space.stride_m(), |(_, own_m)| own_m.max(space.stride_m()))
    }

    /// Those of `steps` in which it is there, and in conflict with a robot of `kind` on `track`.
    pub(super) fn conflicts<'a>(
        &'a self,
        space: &Space<'a>,
        (kind, track): (Kind, &'a Track),
        steps: Range<Steps>,
    ) -> impl Iterator<Item = Steps> + use<'a> {
        let steps = steps.start..steps.end.min(self.until);
        track.conflicts(&self.track, steps, (self.spacings(space, kind), self.stride_m(space)))
    }
}

/// Everything around one robot, which is to be planned from step `from` on.
#[derive(Clone, Copy)]
pub(super) struct Scene<'a> {
    pub(super) space: &'a Space<'a>,
    pub(super) occupants: &'a [Occupant],
    /// The movers, with the berths that this robot gives them. They are numbered after those.
    pub(super) movers: &'a [Occupant],
    /// Which of the occupants it is.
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
        let [own, theirs] = other.spacings(self.space, self.kind());
        (own.reach() + theirs.reach()) / 2.0
    }

    /// The other robots that could meet one within `bounds`, with their indices.
    pub(super) fn others_near(
        &self,
        bounds: Bounds,
    ) -> impl Iterator<Item = (usize, &'a Occupant)> + use<'a> {
        let (own, around) = (self.own, bounds.grown(self.space.world.spacing().reach()));
        self.occupants
            .iter()
            .chain(self.movers)
            .enumerate()
            .filter(move |(index, other)| other.bounds.meets(&around) && *index != own)
    }

    /// The robots that `track` conflicts with.
    pub(super) fn rivals(&self, track: &Track) -> impl Iterator<Item = usize> {
        let conflicts = move |other: &Occupant| {
            other.conflicts(self.space, (self.kind(), track), self.from..Steps::MAX).next().is_some()
        };
        self.others_near(track.bounds()).filter(move |(_, other)| conflicts(other)).map(|(index, _)| index)
    }

    /// The step from which it could stay at `point` for ever, if there is one.
    pub(super) fn free_from(&self, point: &Point) -> Option<Steps> {
        let rest = Track::resting(self.from, *point);
        let cleared = |other: &Occupant| match other
            .conflicts(self.space, (self.kind(), &rest), self.from..Steps::MAX)
            .last()
        {
            Some(step) if step >= other.track.rest_step() => other.until,
            Some(step) => step + 1,
            None => self.from,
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
