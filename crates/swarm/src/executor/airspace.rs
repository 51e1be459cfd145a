//! Every admitted track. Whatever is done to them here, no two conflict and each ends at rest.

use std::sync::Arc;

use hplan_world::{Bounds, Kind, Motion, Point, Segment, Span, Steps, Track, World};
use rustc_hash::FxHashSet;

use super::RobotId;
use super::buckets::{Bucket, Buckets};

/// Tracks are taken out of the buckets that they have passed at least this often.
const TIDY_STEPS: Steps = 8;

#[derive(Debug)]
pub(super) struct Airspace {
    world: Arc<World>,
    /// Whether tracks are the control points of curves.
    is_free: bool,
    /// The step under way.
    step: Steps,
    /// By robot.
    kinds: Vec<Kind>,
    tracks: Vec<Option<Entry>>,
    buckets: Buckets,
}

/// A track and where it runs. That may still take in steps which are over.
#[derive(Clone, Debug)]
struct Entry {
    track: Track,
    buckets: Vec<Bucket>,
    bounds: Bounds,
}

/// What happens to a robot that cannot go on as planned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Setback {
    /// It waits one step, then goes on.
    Delay,
    /// It stays where it is.
    Stop,
}

impl Airspace {
    pub(super) fn new(world: &Arc<World>) -> Self {
        let is_free = world.dynamics().is_some_and(|dynamics| dynamics.motion == Motion::Free);
        let buckets = Buckets::new(world);
        Self { world: world.clone(), is_free, step: 0, kinds: Vec::new(), tracks: Vec::new(), buckets }
    }

    pub(super) fn kind(&self, robot: RobotId) -> Kind {
        self.kinds[robot as usize]
    }

    /// Says what `robot` is, before it has a track.
    pub(super) fn set_kind(&mut self, robot: RobotId, kind: Kind) {
        self.kinds.resize(self.kinds.len().max(robot as usize + 1), 0);
        self.kinds[robot as usize] = kind;
    }

    /// Whether two robots' motions in one step conflict, by their own shapes.
    pub(super) fn clash(&self, robots: [RobotId; 2], a: &Segment, b: &Segment) -> bool {
        self.world.conflict((self.kind(robots[0]), a), (self.kind(robots[1]), b))
    }

    pub(super) fn track(&self, robot: RobotId) -> Option<&Track> {
        self.tracks.get(robot as usize)?.as_ref().map(|entry| &entry.track)
    }

    /// Whether the robot's track may pass through `bounds`.
    pub(super) fn may_enter(&self, robot: RobotId, bounds: &Bounds) -> bool {
        self.tracks[robot as usize].as_ref().is_some_and(|entry| entry.bounds.meets(bounds))
    }

    /// The robots by the places that their tracks pass through.
    pub(super) fn buckets(&self) -> &Buckets {
        &self.buckets
    }

    fn buckets_along(&self, track: &Track) -> Vec<Bucket> {
        // A curve's steps are short, and each lies among four points.
        let (stride, extra) = if self.is_free { (4, 3) } else { (1, 1) };
        let piece = |first: usize| {
            Bounds::around(&track.points[first..track.points.len().min(first + stride + extra)])
        };
        let pieces = (0..track.points.len()).step_by(stride).filter_map(piece);
        let mut buckets: Vec<Bucket> = pieces.flat_map(|bounds| self.buckets.of(&bounds)).collect();
        buckets.sort_unstable();
        buckets.dedup();
        buckets
    }

    /// Replaces a track unchecked, and returns the old one.
    pub(super) fn put(&mut self, robot: RobotId, track: Option<Track>) -> Option<Track> {
        self.tracks.resize(self.tracks.len().max(robot as usize + 1), None);
        let old = self.tracks[robot as usize].take();
        self.buckets.remove(robot, old.iter().flat_map(|entry| &entry.buckets).copied());
        if let Some(track) = track {
            let buckets = self.buckets_along(&track);
            self.buckets.insert(robot, buckets.iter().copied());
            self.tracks[robot as usize] = Some(Entry { bounds: track.bounds(), track, buckets });
        }
        old.map(|entry| entry.track)
    }

    pub(super) fn remove(&mut self, robot: RobotId) {
        self.put(robot, None);
    }

    /// Drops what is over by `step`.
    pub(super) fn advance(&mut self, step: Steps) {
        self.step = step;
        let step = step.saturating_sub(if self.is_free { Span::HISTORY } else { 0 });
        for robot in 0..self.tracks.len() as RobotId {
            let Some(Entry { track, .. }) = &mut self.tracks[robot as usize] else { continue };
            let flown = (step.saturating_sub(track.first_step) as usize).min(track.points.len() - 1);
            track.points.drain(..flown);
            track.first_step = track.first_step.max(step);
            // A track that goes on will soon be replaced, and put in its buckets then.
            if flown > 0 && (track.points.len() == 1 || step.is_multiple_of(TIDY_STEPS)) {
                let rest = track.clone();
                self.put(robot, Some(rest));
            }
        }
    }

    /// The last step in which two tracks conflict, from `from` on; for ever if they end together.
    fn last_conflict(&self, robots: [RobotId; 2], a: &Track, b: &Track, from: Steps) -> Option<Steps> {
        if self.clash(robots, &Segment::at(a.end()), &Segment::at(b.end())) {
            return Some(Steps::MAX);
        }
        if self.is_free {
            return self.curve_conflicts(robots, a, b).last();
        }
        let conflicts = |&step: &Steps| {
            a.motion(step).zip(b.motion(step)).is_some_and(|(a, b)| self.clash(robots, &a, &b))
        };
        (from..a.last_step().max(b.last_step())).rev().find(conflicts)
    }

    fn curve_conflicts<'a>(
        &'a self,
        robots: [RobotId; 2],
        a: &'a Track,
        b: &'a Track,
    ) -> impl Iterator<Item = Steps> {
        self.world.curve_conflicts(
            (self.kind(robots[0]), a),
            (self.kind(robots[1]), b),
            self.step..Steps::MAX,
        )
    }

    /// In free flight, the robots that `robot` conflicts with, each with the first step in which it does.
    pub(super) fn first_conflicts(&self, robot: RobotId) -> Vec<(RobotId, Steps)> {
        let Some(Entry { track, buckets, .. }) = &self.tracks[robot as usize] else { return Vec::new() };
        let first = |(other, _)| {
            Some((other, self.curve_conflicts([robot, other], track, self.track(other)?).next()?))
        };
        self.conflicts(robot, track, buckets).filter_map(first).collect()
    }

    /// The other robots that `track` conflicts with, each with the last step in which it does.
    fn conflicts<'a>(
        &'a self,
        robot: RobotId,
        track: &'a Track,
        buckets: &[Bucket],
    ) -> impl Iterator<Item = (RobotId, Steps)> + use<'a> {
        let around = track.bounds().grown(self.world.spacing().reach());
        let others = self.buckets.robots_in(buckets.iter().copied()).into_iter();
        let others = others.filter(move |&other| other != robot && self.may_enter(other, &around));
        others.filter_map(move |other| {
            Some((other, self.last_conflict([robot, other], track, self.track(other)?, track.first_step)?))
        })
    }

    /// Makes `robot` appear at `point`, at `earliest` or as soon after as the point stays clear.
    /// It fails with the robot that rests there.
    pub(super) fn enter(&mut self, robot: RobotId, point: Point, earliest: Steps) -> Result<(), RobotId> {
        let rest = Track::resting(earliest, point);
        let last = self.conflicts(robot, &rest, &self.buckets_along(&rest)).max_by_key(|&(_, step)| step);
        let step = last.map_or(Ok(earliest), |(other, step)| step.checked_add(1).ok_or(other))?;
        self.put(robot, Some(Track::resting(step, point)));
        Ok(())
    }

    /// Admits as many of `tracks` as conflict with nothing; the other robots keep the tracks they
    /// had. It returns those robots, each with one that was in its way.
    pub(super) fn admit(&mut self, tracks: Vec<(RobotId, Track)>) -> Vec<(RobotId, RobotId)> {
        let mut on_trial: Vec<_> =
            tracks.into_iter().map(|(robot, track)| (robot, self.put(robot, Some(track)))).collect();
        let mut refused = Vec::new();
        // A track that is put back may be in the way of another that relied on its change.
        loop {
            let before = refused.len();
            on_trial.retain_mut(|(robot, old)| {
                let conflict = self.tracks[*robot as usize]
                    .as_ref()
                    .and_then(|entry| self.conflicts(*robot, &entry.track, &entry.buckets).next());
                if let Some((other, _)) = conflict {
                    self.put(*robot, old.take());
                    refused.push((*robot, other));
                }
                conflict.is_none()
            });
            if refused.len() == before {
                return refused;
            }
        }
    }

    /// Holds `robots` back in step `from`, and with them exactly those that would otherwise run into
    /// them, each in the step in which it would. One that has not appeared by `now` loses its track
    /// instead. Returns each robot that was held, with its step.
    ///
    /// A robot that is held stays where it was due to be at that step, so it cannot conflict with
    /// those held before it: they are at most where they were due to be then.
    pub(super) fn hold_back(
        &mut self,
        robots: &[RobotId],
        from: Steps,
        now: Steps,
        setback: Setback,
    ) -> Vec<(RobotId, Steps)> {
        let (mut held, mut is_held) = (Vec::new(), FxHashSet::default());
        let mut victims = robots.to_vec();
        let (mut step, mut last, mut checked) = (from, from, 0);
        while step <= last {
            for robot in victims.drain(..).filter(|&robot| is_held.insert(robot)) {
                let track = self
                    .track(robot)
                    .filter(|track| track.first_step <= now)
                    .map(|track| set_back(track, step, setback));
                self.put(robot, track);
                held.push((robot, step));
            }
            let Some(&(robot, _)) = held.get(checked) else {
                (step, checked) = (step + 1, 0);
                continue;
            };
            checked += 1;
            let Some((track, motion)) =
                self.track(robot).and_then(|track| Some((track, track.motion(step)?)))
            else {
                continue;
            };
            last = last.max(track.last_step());
            for other in self
                .buckets
                .robots_near(&motion.bounds())
                .into_iter()
                .filter(|other| !is_held.contains(other))
            {
                let Some(theirs) = self.track(other) else { continue };
                last = last.max(theirs.last_step());
                victims.extend(
                    theirs
                        .motion(step)
                        .is_some_and(|own| self.clash([other, robot], &own, &motion))
                        .then_some(other),
                );
            }
        }
        held
    }

    /// The robots that rest, in the end, where they would conflict with `mover` on `motion`.
    pub(super) fn resting_on(&self, mover: RobotId, motion: &Segment) -> impl Iterator<Item = RobotId> {
        let in_the_way = move |robot: &RobotId| {
            self.track(*robot)
                .is_some_and(|track| self.clash([mover, *robot], motion, &Segment::at(track.end())))
        };
        self.buckets.robots_near(&motion.bounds()).into_iter().filter(in_the_way)
    }

    /// The robots that would conflict with `mover` on `motion`, at any time from now on.
    pub(super) fn crossing(&self, mover: RobotId, motion: &Segment) -> impl Iterator<Item = RobotId> {
        let crosses = move |robot: &RobotId| {
            self.track(*robot).is_some_and(|track| {
                track.points.iter().any(|&point| self.clash([mover, *robot], motion, &Segment::at(point)))
            })
        };
        self.buckets.robots_near(&motion.bounds()).into_iter().filter(crosses)
    }
}

fn set_back(track: &Track, step: Steps, setback: Setback) -> Track {
    let mut changed = track.until(step);
    if setback == Setback::Delay {
        changed.points.extend(track.since(step).points);
    }
    changed.trim();
    changed
}
