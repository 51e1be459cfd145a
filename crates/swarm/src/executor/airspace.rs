//! Every admitted track. Whatever is done to them here, no two conflict and each ends at rest.

use std::sync::Arc;

use hplan_world::{Bounds, Kind, Motion, Point, Segment, Span, Steps, Track, World};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::RobotId;
use super::buckets::{Bucket, Buckets};
use crate::tuning::TUNING;

/// Fewer tracks than this are not worth another thread.
pub(super) const PARALLEL: usize = 16;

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

    fn entry(&self, track: Track) -> Entry {
        Entry { buckets: self.buckets_along(&track), bounds: track.bounds(), track }
    }

    /// Replaces a track unchecked, and returns the old one.
    pub(super) fn put(&mut self, robot: RobotId, track: Option<Track>) -> Option<Track> {
        self.put_entry(robot, track.map(|track| self.entry(track)))
    }

    fn put_entry(&mut self, robot: RobotId, entry: Option<Entry>) -> Option<Track> {
        self.tracks.resize(self.tracks.len().max(robot as usize + 1), None);
        let old = std::mem::replace(&mut self.tracks[robot as usize], entry);
        // Both lists are in order, and a new track runs mostly where the old one did.
        let [before, after] =
            [&old, &self.tracks[robot as usize]].map(|it| it.as_ref().map_or(&[][..], |it| &it.buckets));
        self.buckets.remove(robot, before.iter().copied().filter(|it| after.binary_search(it).is_err()));
        self.buckets.insert(robot, after.iter().copied().filter(|it| before.binary_search(it).is_err()));
        old.map(|entry| entry.track)
    }

    pub(super) fn remove(&mut self, robot: RobotId) {
        self.put(robot, None);
    }

    /// Drops what is over by `step`.
    pub(super) fn advance(&mut self, step: Steps) {
        self.step = step;
        let step = step.saturating_sub(if self.is_free { Span::HISTORY } else { 0 });
        let shorten = |(robot, entry): (usize, &mut Option<Entry>)| {
            let (robot, track) = (robot as RobotId, &mut entry.as_mut()?.track);
            let flown = (step.saturating_sub(track.first_step) as usize).min(track.points.len() - 1);
            track.points.drain(..flown);
            track.first_step = track.first_step.max(step);
            // A track that goes on will soon be replaced, and put in its buckets then.
            // A track is taken out of the buckets that it has passed now and then, a long one less often.
            let is_due = (step + robot).is_multiple_of(TUNING.renewal.max(track.points.len() as Steps));
            (flown > 0 && (track.points.len() == 1 || is_due)).then(|| (robot, track.clone()))
        };
        let due = self
            .tracks
            .par_iter_mut()
            .enumerate()
            .with_min_len(PARALLEL * PARALLEL)
            .filter_map(shorten)
            .collect();
        self.put_all(due);
    }

    /// Replaces tracks unchecked, and returns the old ones.
    fn put_all(&mut self, tracks: Vec<(RobotId, Track)>) -> FxHashMap<RobotId, Option<Track>> {
        let entry = |(robot, track)| (robot, self.entry(track));
        let entries: Vec<_> = tracks.into_par_iter().with_min_len(PARALLEL).map(entry).collect();
        entries.into_iter().map(|(robot, entry)| (robot, self.put_entry(robot, Some(entry)))).collect()
    }

    /// The last step in which two tracks conflict, from `from` on; for ever if they end together.
    fn last_conflict(&self, robots: [RobotId; 2], a: &Track, b: &Track, from: Steps) -> Option<Steps> {
        // Comparing positions is much cheaper than the exact test.
        let reach_m = self.world.spacing().reach().amax() + 2.0 * self.world.link_reach_m() + 1e-3;
        let is_near = |step: Steps| (a.at(step) - b.at(step)).iter().all(|gap| gap.abs() <= reach_m);
        if is_near(Steps::MAX) && self.clash(robots, &Segment::at(a.end()), &Segment::at(b.end())) {
            return Some(Steps::MAX);
        }
        if self.is_free {
            return self.curve_conflicts(robots, a, b).last();
        }
        let conflicts = |&step: &Steps| {
            is_near(step)
                && a.motion(step).zip(b.motion(step)).is_some_and(|(a, b)| self.clash(robots, &a, &b))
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

    /// Admits as many of `tracks` as conflict with nothing. Each other robot gets as much of its new track as
    /// is safe if that outlasts the one it had, and otherwise keeps that. It returns those robots, each with
    /// one that was in its way.
    pub(super) fn admit(&mut self, tracks: Vec<(RobotId, Track)>) -> Vec<(RobotId, RobotId)> {
        let robots: Vec<RobotId> = tracks.iter().map(|track| track.0).collect();
        let mut on_trial = self.put_all(tracks);
        // Nearly all are clear, which is found in parallel. Of two that cross, the later gives way.
        let is_suspect = |&robot: &RobotId| self.in_the_way_of(robot).next().is_some();
        let mut suspects: Vec<RobotId> =
            robots.into_par_iter().with_min_len(PARALLEL).filter(is_suspect).collect();
        let mut refused = Vec::new();
        while let Some(robot) = suspects.pop() {
            let (Some(old), Some(other)) = (on_trial.get(&robot), self.in_the_way_of(robot).next()) else {
                continue;
            };
            refused.push((robot, other));
            let outlasts = |cut: &Track| old.as_ref().is_some_and(|old| cut.last_step() > old.last_step());
            let track = self.cut_before(robot, other).filter(outlasts).or_else(|| on_trial.remove(&robot)?);
            self.put(robot, track);
            // A track that is cut or put back may be in the way of another that relied on its change.
            suspects.extend(self.in_the_way_of(robot).chain([robot]));
        }
        refused
    }

    fn in_the_way_of(&self, robot: RobotId) -> impl Iterator<Item = RobotId> {
        let entry = self.tracks[robot as usize].iter();
        entry
            .flat_map(move |entry| self.conflicts(robot, &entry.track, &entry.buckets))
            .map(|(other, _)| other)
    }

    /// The longest beginning of a path that does not conflict with `other`, if there is one. A curve cannot
    /// simply be cut, as it must brake.
    fn cut_before(&self, robot: RobotId, other: RobotId) -> Option<Track> {
        let (track, theirs) = self.track(robot).zip(self.track(other)).filter(|_| !self.is_free)?;
        let clash =
            |own: &Segment, step| theirs.motion(step).is_some_and(|it| self.clash([robot, other], own, &it));
        let steps = track.first_step..track.last_step();
        let first = steps.clone().find(|&step| track.motion(step).is_some_and(|own| clash(&own, step)));
        let can_rest = |&last: &Steps| {
            (last..=theirs.last_step().max(last)).all(|step| !clash(&Segment::at(track.at(last)), step))
        };
        let mut cut = track.until((steps.start..first.map_or(steps.end, |first| first + 1)).rfind(can_rest)?);
        cut.trim();
        Some(cut)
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
