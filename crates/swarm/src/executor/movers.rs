//! Movers: where they have been seen, and keeping robots from moving within their reach.
//!
//! Just before each step, every robot near a mover must be able to fly that step and then stop, all outside
//! the space that the mover could have reached by then. One that could not is stopped now, by the braking that
//! passed the same test a step earlier. That needs no planner.

use std::collections::{BTreeMap, VecDeque};

use hplan_world::{Bounds, Kind, MAX_MOVERS, Mover, Point, Segment, Shape, Span, Steps, Track, Vector};

use super::commands::require_name;
use super::{Executor, Refusal, RobotId};
use crate::free::berths::Berths;
use crate::free::braking::Stop;
use crate::free::space::Space;
use crate::tuning::TUNING;
use crate::wire::{Ending, MAX_MOVER_SPEED, Sighting};

/// The box around a standing mover snaps to this, so that noise does not have everyone routed again.
const AVOIDED_GRAIN_M: f64 = 0.25;

#[derive(Clone, Debug)]
pub(super) struct Tracked {
    shape: Shape,
    max_speed: f64,
    /// The latest sightings with their times, oldest first. They span the window of the velocity.
    recent: VecDeque<(f64, Point)>,
    velocity: Vector,
    /// When it was last seen to move.
    moved_s: f64,
}

#[derive(Debug, Default)]
pub(super) struct Movers {
    pub(super) by_name: BTreeMap<String, Tracked>,
    /// The robots that had to be planned again for their sake in the last round, in order.
    threatened: Vec<RobotId>,
}

impl Tracked {
    pub(super) fn new(shape: Shape, max_speed: f64) -> Self {
        Self { shape, max_speed, recent: VecDeque::new(), velocity: Vector::zeros(), moved_s: 0.0 }
    }

    /// Returns whether the sighting is the newest.
    pub(super) fn see(&mut self, position: Point, time_s: f64) -> bool {
        if self.recent.back().is_some_and(|&(last_s, _)| time_s <= last_s) {
            return false;
        }
        self.recent.push_back((time_s, position));
        while self.recent.get(1).is_some_and(|&(then_s, _)| then_s <= time_s - TUNING.velocity_window_s) {
            self.recent.pop_front();
        }
        let (then_s, before) = self.recent[0];
        self.velocity = ((position - before) / (time_s - then_s).max(TUNING.velocity_window_s))
            .cap_magnitude(MAX_MOVER_SPEED);
        if self.recent.len() == 1 || self.velocity.norm() > TUNING.still_share * self.max_speed {
            self.moved_s = time_s;
        }
        true
    }

    pub(super) fn forget(&mut self) {
        self.recent.clear();
    }

    fn sighting(&self, now_s: f64) -> Option<Sighting> {
        let &(time_s, position) = self.recent.back()?;
        let is_lost = now_s - time_s > TUNING.still_s;
        let is_standing = !is_lost && time_s - self.moved_s >= TUNING.still_s;
        Some(Sighting {
            shape: self.shape,
            // One that breaks its limit is trusted to keep to the speed that it has.
            max_speed: self.max_speed.max(self.velocity.norm()),
            position,
            velocity: if is_lost || is_standing { Vector::zeros() } else { self.velocity },
            time_s,
            unseen_s: (now_s - time_s).max(0.0),
            is_standing,
        })
    }
}

impl Sighting {
    fn around(&self, half_extents: Vector) -> Bounds {
        Segment::at(self.position).bounds().grown(half_extents)
    }

    /// Whether a robot on `span` comes within `berth_m` of where it was seen.
    fn is_near(&self, space: &Space, (kind, span): (Kind, &Span), berth_m: f64) -> bool {
        let [round, boxes] = space.world.berth(kind, &self.shape, berth_m);
        span.bounds().meets(&self.around((round.reach() + boxes.reach()) / 2.0))
            && span.conflicts(&round, (&boxes, &Segment::at(self.position)))
    }

    /// Whether a robot on `track` moves, from step `from` on, only where this mover cannot be. From one that
    /// stands it may also back away, or the two could wait for each other for ever; but only where the mover
    /// could not get in front of it by setting off again.
    fn spares(&self, space: &Space, (kind, track): (Kind, &Track), from: Steps) -> bool {
        (from..track.rest_step()).all(|step| {
            let (span, walked_s) = (track.span(step), f64::from(step + 1) * space.step_s - self.time_s);
            let reach_m = self.max_speed * walked_s.max(0.0);
            let backs_away = |leg: &[Point]| {
                let way = leg[1] - leg[0];
                span.0.iter().all(|point| self.shape.is_left_behind(&(point - self.position), &way, reach_m))
            };
            span.0 == [span.0[0]; 4]
                || !self.is_near(space, (kind, &span), reach_m)
                || (self.is_standing && span.0.windows(2).all(backs_away))
        })
    }
}

impl Executor {
    /// Adds a mover, or changes the one of that name. It counts from when it is first seen. No robot moves
    /// where a body of this shape could have got to since it was last seen, at `max_speed`.
    pub fn add_mover(&mut self, name: &str, shape: Shape, max_speed: f64) -> Result<(), Refusal> {
        let invalid = |why: String| Err(Refusal::Invalid(why));
        Mover::new(name, shape, max_speed).flaw().map_or(Ok(()), invalid)?;
        self.require_unscripted(name)?;
        if !self.flies_freely() {
            return invalid("movers need free flight".into());
        }
        if self.by_name.contains_key(name) {
            return invalid(format!("there is a robot {name} already"));
        }
        if self.movers.by_name.len() >= MAX_MOVERS && !self.movers.by_name.contains_key(name) {
            return invalid(format!("there are {MAX_MOVERS} movers, which is the limit"));
        }
        let tracked = self.movers.by_name.entry(name.to_owned()).or_insert(Tracked::new(shape, max_speed));
        (tracked.shape, tracked.max_speed) = (shape, max_speed);
        self.log.history.lose_mover(name, self.step_began_s());
        Ok(())
    }

    /// Says where a mover was at `time_s`. A sighting that is older than the last is ignored.
    pub fn see_mover(&mut self, name: &str, position: Point, time_s: f64) -> Result<(), Refusal> {
        self.require_unscripted(name)?;
        let flaw = Segment::at(position).bounds().flaw();
        let flaw = flaw.or((!time_s.is_finite()).then(|| "the time is not finite".into()));
        flaw.map_or(Ok(()), |flaw| Err(Refusal::Invalid(flaw)))?;
        let step_s = self.problem.settings().step_s;
        // A time in the future would shrink its reach.
        let time_s = time_s.min(self.step_began_s() + step_s);
        let tracked = self.movers.by_name.get_mut(name).ok_or_else(|| unknown(name))?;
        if tracked.see(position, time_s) {
            let mover = || Mover::new(name, tracked.shape, tracked.max_speed);
            self.log.history.see_mover((name, mover), (time_s, position), step_s);
        }
        Ok(())
    }

    /// Forgets a mover. Its space is free from then on.
    pub fn remove_mover(&mut self, name: &str) -> Result<(), Refusal> {
        self.require_unscripted(name)?;
        self.movers.by_name.remove(name).ok_or_else(|| unknown(name))?;
        self.log.history.lose_mover(name, self.step_began_s());
        self.last_progress = self.step();
        Ok(())
    }

    /// Each mover's name and speed limit, and what is known of it at `now_s` if it has been seen.
    #[doc(hidden)]
    pub fn movers(&self, now_s: f64) -> impl Iterator<Item = (&str, f64, Option<Sighting>)> {
        self.movers.by_name.iter().map(move |(name, it)| (name.as_str(), it.max_speed, it.sighting(now_s)))
    }

    /// Takes over the movers and obstacles that were added to an earlier flight in the same world.
    #[doc(hidden)]
    pub fn inherit(&mut self, earlier: &Self) {
        // Those that the scenario scripts are refused, and begin afresh.
        for (name, tracked) in &earlier.movers.by_name {
            let _ = self.add_mover(name, tracked.shape, tracked.max_speed);
        }
        for (name, boxes) in earlier.obstacles() {
            let _ = self.add_obstacle(name, boxes);
        }
    }

    fn require_unscripted(&self, name: &str) -> Result<(), Refusal> {
        require_name(name)?;
        match self.problem.scenario().movers().iter().any(|it| it.name == name && !it.path.is_empty()) {
            true => Err(Refusal::Invalid(format!("mover {name} follows its path in the scenario"))),
            false => Ok(()),
        }
    }

    pub(super) fn sightings(&self, now_s: f64) -> Vec<Sighting> {
        self.movers.by_name.values().filter_map(|tracked| tracked.sighting(now_s)).collect()
    }

    /// The robots whose tracks may come within `range` of any of `movers`, in order.
    fn robots_within(&self, movers: &[Sighting], range: impl Fn(&Sighting) -> Vector) -> Vec<RobotId> {
        let near = movers.iter().flat_map(|it| self.airspace.buckets().robots_near(&it.around(range(it))));
        let mut robots: Vec<RobotId> = near.collect();
        robots.sort_unstable();
        robots.dedup();
        robots
    }

    /// Whether a robot on `track` moves within no mover's reach from now on.
    fn is_spared(&self, movers: &[Sighting], kind: Kind, track: &Track) -> bool {
        let (space, from) = (self.space(), self.first_open_step());
        movers.iter().all(|mover| mover.spares(&space, (kind, track), from))
    }

    /// Whether a new track still lets its robot stop in time for every mover.
    pub(super) fn heeds_movers(&self, kind: Kind, track: &Track) -> bool {
        let (space, from, movers) =
            (self.space(), self.first_open_step(), self.sightings(self.step_began_s()));
        let mut stops = Stop::all(&space).map(|stop| stop.apply(&space, track, from));
        self.is_spared(&movers, kind, track)
            || stops
                .find(|stop| space.world.check_curve(kind, stop, from).is_ok())
                .is_some_and(|stop| self.is_spared(&movers, kind, &stop))
    }

    /// Whether a robot could fly the next step and still stop in time. Those behind it may slow its stop.
    fn may_fly_on(&mut self, movers: &[Sighting], deaf: &[RobotId], id: RobotId) -> bool {
        let (kind, from) = (self.kind_of(id), self.first_open_step());
        let moving = self.airspace.track(id).filter(|track| track.last_step() > from.max(track.first_step));
        moving.is_none_or(|track| self.is_spared(movers, kind, track))
            || self.rehearse_stop(id, deaf, from + 1).is_some_and(|stop| self.is_spared(movers, kind, &stop))
    }

    /// Stops the robots that could not stop in time if they flew the step that begins at `now_s`.
    pub(super) fn yield_to_movers(&mut self, now_s: f64) {
        let (movers, from) = (self.sightings(now_s), self.first_open_step());
        if movers.is_empty() {
            return;
        }
        let space = self.space();
        let longest = Stop::all(&space).last().map_or(0, |stop| stop.steps(&space));
        let longest_s = f64::from(from + longest + 1 + Span::HISTORY) * space.step_s;
        let mut robots = self.robots_within(&movers, |mover| {
            let bodies = mover.shape.half_extents() + space.world.body_extents();
            bodies.add_scalar(mover.max_speed * (longest_s - mover.time_s))
        });
        // One robot's stop may take away the room that another needs for its own.
        let (deaf, mut count) = (self.deaf_robots(), usize::MAX);
        while robots.len() < std::mem::replace(&mut count, robots.len()) {
            robots.retain(|&id| {
                let flies_on = self.may_fly_on(&movers, &deaf, id);
                if !flies_on {
                    self.brake_hard(id);
                }
                flies_on
            });
        }
    }

    /// Finds the robots whose tracks give a mover too narrow a berth, and has their cells asked at once.
    pub(super) fn find_threatened(&mut self, movers: &[Sighting]) {
        let (space, from) = (self.space(), self.pacing.committed(None));
        let mut robots = self.robots_within(movers, |mover| mover.range(&space));
        robots.retain(|&id| {
            self.robot(id).zip(self.airspace.track(id)).is_some_and(|(robot, track)| {
                Berths::new(&space, (robot.kind, track, from), robot.goal_number(0).0, movers)
                    .call_for_a_plan()
            })
        });
        for &id in &robots {
            // One for which its cell has just found nothing waits for its turn.
            let is_new = !self.is_threatened(id);
            let Some(robot) = self.robot_mut(id) else { continue };
            robot.ending.take_if(|ending| is_new || matches!(ending, Ending::Goal | Ending::Horizon));
        }
        self.movers.threatened = robots;
    }

    pub(super) fn is_threatened(&self, id: RobotId) -> bool {
        self.movers.threatened.binary_search(&id).is_ok()
    }

    /// Boxes to route around: a mover that stands in a door may well stay there.
    pub(super) fn around_standing_movers(&self, now_s: f64) -> Vec<Bounds> {
        let around = |mover: &Sighting| {
            let berth_m = mover.max_speed * mover.least_berth_s(&self.space());
            let Bounds { min, max } = mover.around(mover.shape.half_extents().add_scalar(berth_m / 2.0));
            let [min, max] = [min, max].map(|it| it.map(|x| (x / AVOIDED_GRAIN_M).round() * AVOIDED_GRAIN_M));
            Some(Bounds { min, max }).filter(|bounds| bounds.flaw().is_none())
        };
        self.sightings(now_s).iter().filter(|mover| mover.is_standing).filter_map(around).collect()
    }

    /// The names of the movers that are too near `motion` for a robot to fly it.
    pub(super) fn movers_on(&self, kind: Kind, motion: Segment) -> impl Iterator<Item = &str> {
        self.movers(self.step_began_s()).filter_map(move |(name, _, mover)| {
            let (mover, space) = (mover?, self.space());
            let span = Span([motion.from, motion.from, motion.to, motion.to]);
            mover
                .is_near(&space, (kind, &span), 2.0 * mover.max_speed * mover.least_berth_s(&space))
                .then_some(name)
        })
    }
}

fn unknown(name: &str) -> Refusal {
    Refusal::Invalid(format!("there is no mover {name}"))
}
