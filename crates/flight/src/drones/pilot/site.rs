//! Where a drone may fly and land without the planners, given where all the others may be.

use std::sync::Arc;

use hplan_world::{Bounds, Point, Segment, Vector, World};

use super::reservations::BLIND_DRIFT_M;
use super::{Pilot, Stage, TOUCHDOWN_M, column, is_obstructed};

/// A drone that looks for a way down.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Seeker {
    pub index: usize,
    pub from: Point,
    pub floor_m: f64,
    /// One in trouble minds no closed box, and would rather land on an obstacle than step aside.
    pub is_in_trouble: bool,
    /// One that is blind, or desperate, cannot afford to give blind drones their extra room.
    pub is_blind: bool,
    pub is_desperate: bool,
}

impl Seeker {
    /// The straight legs through the corners of `way`.
    fn legs<'a>(&'a self, way: &'a [Point]) -> impl Iterator<Item = Segment> {
        std::iter::once(&self.from).chain(way).zip(way).map(|(&from, &to)| Segment::new(from, to))
    }

    /// Those legs, and the way down from their end.
    pub fn space_along(&self, way: &[Point]) -> Vec<Segment> {
        self.legs(way).chain(way.last().map(|&top| column(top, self.floor_m))).collect()
    }
}

/// What is on a way down, from the least lasting to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Blocker {
    /// A drone that the planners will take away.
    Flying,
    Fixed,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Use {
    /// A drone of the executor's has yet to fly it.
    Flying,
    /// Any other drone may be on it.
    Held,
    /// A drone that takes no commands may fall down it.
    Fall,
    /// A drone that hears no poses may come down near it.
    Drift,
}

#[derive(Clone, Copy, Debug)]
struct Claim {
    /// None for a bystander.
    drone: Option<usize>,
    motion: Segment,
    kind: Use,
}

/// A copy of all that matters for landing, which a search can take to another thread.
#[derive(Clone, Debug)]
pub(super) struct Site {
    pub world: Arc<World>,
    closed: Vec<Bounds>,
    claims: Vec<Claim>,
}

impl Pilot {
    pub(super) fn site(&self) -> Site {
        let parked =
            |&(_, pad): &(String, Point)| Claim { drone: None, motion: Segment::at(pad), kind: Use::Held };
        let mut claims: Vec<Claim> = self.bystanders.iter().map(parked).collect();
        for (index, drone) in self.drones.iter().enumerate() {
            let claim = |kind| move |motion| Claim { drone: Some(index), motion, kind };
            claims.extend(drone.space.iter().copied().map(claim(Use::Held)));
            claims.extend(self.motions_ahead(index).map(claim(Use::Flying)));
            if matches!(drone.stage, Stage::Lost { .. }) {
                claims.extend(drone.columns().map(claim(Use::Fall)));
            }
            if drone.is_blind && drone.is_coming_down() {
                claims.extend(drone.columns().map(claim(Use::Drift)));
            }
        }
        Site { world: self.problem.world().clone(), closed: self.closed.clone(), claims }
    }
}

/// Whether `motion` leads away from all of `other`.
fn leaves(motion: &Segment, other: &Segment) -> bool {
    [other.from, other.to].iter().all(|end| motion.direction().dot(&(motion.from - end)) >= 0.0)
}

/// An upright motion, moved up to `room_m` along x and y towards another.
fn nudged(down: &Segment, other: &Segment, room_m: f64) -> Segment {
    let gap = (other.to - down.to).map(|part| part.clamp(-room_m, room_m));
    let shift = Vector::new(gap.x, gap.y, 0.0);
    Segment::new(down.from + shift, down.to + shift)
}

impl Site {
    /// Notes more space that a drone has taken.
    pub fn claim(&mut self, index: usize, space: &[Segment]) {
        self.claims.extend(space.iter().map(|&motion| Claim { drone: Some(index), motion, kind: Use::Held }));
    }

    fn others(&self, seeker: &Seeker) -> impl Iterator<Item = &Claim> {
        self.claims.iter().filter(|claim| claim.drone != Some(seeker.index))
    }

    fn closed_to(&self, seeker: &Seeker) -> &[Bounds] {
        if seeker.is_in_trouble || seeker.is_desperate { &[] } else { &self.closed }
    }

    /// What keeps a drone from coming down from `top`, where it is.
    pub fn blocker_below(&self, seeker: &Seeker, top: Point) -> Option<Blocker> {
        let down = column(top, seeker.floor_m);
        if (!seeker.is_in_trouble && is_obstructed(&self.world, down.from, down.to))
            || self.closed_to(seeker).iter().any(|bounds| self.world.enters(&down, bounds))
        {
            return Some(Blocker::Fixed);
        }
        let conflicts = |down: &Segment, claim: &Claim| self.world.spacing().conflict(down, &claim.motion);
        let blocker = |claim: &Claim| match claim.kind {
            // Going down leads away from those that stay at its height.
            Use::Flying if claim.motion.from.z.min(claim.motion.to.z) >= top.z - TOUCHDOWN_M => None,
            Use::Flying => conflicts(&down, claim).then_some(Blocker::Flying),
            Use::Held | Use::Fall => conflicts(&down, claim).then_some(Blocker::Fixed),
            Use::Drift if seeker.is_blind || seeker.is_desperate => None,
            Use::Drift => {
                conflicts(&nudged(&down, &claim.motion, BLIND_DRIFT_M), claim).then_some(Blocker::Fixed)
            }
        };
        self.others(seeker).filter_map(blocker).max()
    }

    /// Whether a drone could go to `top` and come down, with `room_m` to spare beside the others.
    pub fn can_land_from(&self, seeker: &Seeker, top: Point, room_m: f64) -> bool {
        let down = column(top, seeker.floor_m);
        let is_near = |claim: &Claim| {
            claim.kind != Use::Drift
                && self.world.spacing().conflict(&nudged(&down, &claim.motion, room_m), &claim.motion)
        };
        !self.others(seeker).any(is_near)
            && self.blocker_below(seeker, top).is_none()
            && !is_obstructed(&self.world, down.from, down.to)
    }

    /// Whether a drone could fly `motion`, if no obstacle is on it. It may leave a closed box that it
    /// is in already, and move away from a drone that is too near.
    pub fn is_clear(&self, seeker: &Seeker, motion: &Segment) -> bool {
        let (world, start) = (&self.world, Segment::at(seeker.from));
        let is_met = |claim: &Claim| {
            matches!(claim.kind, Use::Flying | Use::Held)
                && world.spacing().conflict(motion, &claim.motion)
                && !(motion.from == seeker.from && leaves(motion, &claim.motion))
        };
        let is_entered = |bounds: &Bounds| world.enters(motion, bounds) && !world.enters(&start, bounds);
        !self.others(seeker).any(is_met) && !self.closed_to(seeker).iter().any(is_entered)
    }

    /// Whether a way that was found earlier can still be flown, and landed from.
    pub fn is_free(&self, seeker: &Seeker, way: &[Point]) -> bool {
        seeker.legs(way).all(|leg| self.is_clear(seeker, &leg))
            && way.last().is_some_and(|&top| self.can_land_from(seeker, top, 0.0))
    }
}
