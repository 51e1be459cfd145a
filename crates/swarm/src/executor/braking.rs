//! Holding robots back in free flight, where none can stop at once.

use std::collections::BTreeMap;

use hplan_world::{Span, Steps, Track};

use super::airspace::Airspace;
use super::{Executor, RobotId};
use crate::free::braking::{Slowdown, Stop};
use crate::free::space::Space;

/// The robots that have braked, each with its old track and the step at which it began to.
type Braked = BTreeMap<RobotId, (Track, Steps)>;

fn hardest_first(stops: &[Stop]) -> Vec<&[Stop]> {
    (0..stops.len()).map(|hardest| &stops[hardest..]).collect()
}

impl Executor {
    /// Stops each of `robots` short of where it would be at the step given with it, or as soon as it can.
    pub(super) fn brake(&mut self, robots: &[(RobotId, Steps)]) {
        let stops: Vec<Stop> = Slowdown::all(&self.space()).map(Stop::Together).collect();
        self.brake_by(robots, &stops.chunks(1).collect::<Vec<_>>());
    }

    /// Stops `robot` from the next step on, as quickly as its speed and those behind it allow.
    pub(super) fn brake_hard(&mut self, robot: RobotId) {
        let stops: Vec<Stop> = Stop::all(&self.space()).collect();
        self.brake_by(&[(robot, 0)], &hardest_first(&stops));
    }

    /// The track that [`Executor::brake_hard`] would leave `robot` with in step `start`. Nothing changes.
    pub(super) fn rehearse_stop(&mut self, robot: RobotId, deaf: &[RobotId], start: Steps) -> Option<Track> {
        let space = Space::new(self.problem.world(), &self.zones.no_fly, &[]);
        let stops: Vec<Stop> = Stop::all(&space).collect();
        let before = self.airspace.brake(&space, (&[(robot, 0)], deaf), (&hardest_first(&stops), start))?;
        let stop = self.airspace.track(robot).cloned();
        self.airspace.restore(before);
        stop
    }

    /// The robots whose tracks cannot be changed.
    pub(super) fn deaf_robots(&self) -> Vec<RobotId> {
        self.fleet().filter(|(_, robot)| robot.is_deaf).map(|(id, _)| id).collect()
    }

    /// `choices` are tried in turn. In each, every robot takes the first stop that keeps its own limits.
    fn brake_by(&mut self, robots: &[(RobotId, Steps)], choices: &[&[Stop]]) {
        let (space, from) =
            (Space::new(self.problem.world(), &self.zones.no_fly, &[]), self.first_open_step());
        let deaf = self.deaf_robots();
        let is_moving = |&(id, _): &(RobotId, Steps)| {
            !deaf.contains(&id)
                && self
                    .airspace
                    .track(id)
                    .is_some_and(|track| track.last_step() > from || track.first_step >= from)
        };
        let moving: Vec<(RobotId, Steps)> = robots.iter().copied().filter(is_moving).collect();
        let braked = self.airspace.brake(&space, (&moving, &deaf), (choices, from)).unwrap_or_else(|| {
            // No one clock suits them all, so each finds its own.
            let alone = |&robot: &(RobotId, Steps)| {
                let braked = self.airspace.brake(&space, (&[robot], &deaf), (choices, from));
                self.unbraked.extend(braked.is_none().then_some(robot));
                braked.unwrap_or_default()
            };
            moving.iter().flat_map(alone).collect()
        });
        for id in braked.into_keys().chain(robots.iter().map(|&(id, _)| id)) {
            let ticket = self.next_serial();
            self.robot_mut(id).into_iter().for_each(|robot| (robot.ticket, robot.ending) = (ticket, None));
        }
        if self.is_held() {
            let rests = self.fleet().filter_map(|(id, _)| self.airspace.track(id)).map(Track::rest_step);
            self.held_from = Some(rests.fold(from, Steps::max));
        }
    }
}

impl Airspace {
    /// Brings each of `robots` to rest short of where it would be at the step given with it, or else as soon
    /// as it can from step `from` on. Those that would run into them brake too, as late as they can, and
    /// those that have not appeared lose their tracks. Returns all of these, or nothing if no braking keeps
    /// every rule: the tracks are then as they were. Those of the `deaf` never change.
    fn brake(
        &mut self,
        space: &Space,
        (robots, deaf): (&[(RobotId, Steps)], &[RobotId]),
        (choices, from): (&[&[Stop]], Steps),
    ) -> Option<Braked> {
        choices.iter().find_map(|stops| {
            let mut before = BTreeMap::new();
            if self.try_braking(space, (robots, deaf), (stops, from), &mut before).is_some() {
                return Some(before);
            }
            self.restore(before);
            None
        })
    }

    fn restore(&mut self, before: Braked) {
        before.into_iter().for_each(|(robot, (track, _))| drop(self.put(robot, Some(track))));
    }

    fn try_braking(
        &mut self,
        space: &Space,
        (robots, deaf): (&[(RobotId, Steps)], &[RobotId]),
        (stops, from): (&[Stop], Steps),
        before: &mut Braked,
    ) -> Option<()> {
        let start_for = |step: Steps| step.saturating_sub(stops[0].steps(space) + Span::HISTORY).max(from);
        let mut starts: Vec<(RobotId, Steps)> =
            robots.iter().map(|&(robot, step)| (robot, start_for(step))).collect();
        while !starts.is_empty() {
            starts.sort_unstable();
            starts.dedup_by_key(|&mut (robot, _)| robot);
            for &(robot, start) in &starts {
                let Some(old) = before.get(&robot).map(|(old, _)| old).or(self.track(robot)).cloned() else {
                    continue;
                };
                let kind = self.kind(robot);
                let is_sound = |slowed: &Track| {
                    space.world.check_curve(kind, slowed, start).is_ok()
                        && (space.trespass(kind, slowed, start).is_none()
                            || space.trespass(kind, &old, start).is_some())
                };
                let slowed = match old.first_step < from {
                    true => Some(stops.iter().map(|it| it.apply(space, &old, start)).find(is_sound)?),
                    false => None,
                };
                before.insert(robot, (old, start));
                self.put(robot, slowed);
            }
            let mut earlier = Vec::new();
            for (robot, own) in starts {
                for (other, step) in self.first_conflicts(robot) {
                    // The one that brakes later must begin sooner. Two that begin together share a clock.
                    match before.get(&other).map(|&(_, start)| start) {
                        None if deaf.contains(&other) => {
                            earlier.push((robot, start_for(step).min((own > from).then(|| own - 1)?)))
                        }
                        None => earlier.push((other, start_for(step).max(own))),
                        Some(theirs) if theirs > own => {
                            earlier.push((other, start_for(step).clamp(own, theirs - 1)))
                        }
                        Some(theirs) if theirs < own => {
                            earlier.push((robot, start_for(step).clamp(theirs, own - 1)))
                        }
                        Some(_) => return None,
                    }
                }
            }
            starts = earlier;
        }
        Some(())
    }
}
