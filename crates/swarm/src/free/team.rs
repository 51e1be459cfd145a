//! A team of robots that are planned around each other and around outsiders, one at a time.

use std::sync::Arc;

use hplan_cells::Partition;
use hplan_search::{Budget, Rng};
use hplan_world::{Bounds, Kind, Point, Steps, Track};
use rand::Rng as _;

use super::berths::Berths;
use super::drafts::{self, Variation};
use super::guide::{Guide, goals_passed};
use super::optimizer::{Draft, Optimizer};
use super::planes::overlap_m;
use super::search::{Distances, Moves, Search};
use super::space::{Occupant, Scene, Space};
use crate::tuning::TUNING;

/// The shortfall, in roadmap spacings, of a trajectory that must be changed whatever that costs.
const BARRED: f64 = 1e4;

/// One of the robots that a team plans.
#[derive(Debug)]
pub(super) struct Member {
    /// The step from which its trajectory may change.
    pub(super) from: Steps,
    /// None if it may rest anywhere.
    pub(super) goals: Vec<Point>,
    /// None if it has no goal, or no way to it.
    pub(super) guide: Option<Guide>,
    /// Where it is known who else flies.
    pub(super) halo: Bounds,
    /// Whether it is gone once it has arrived.
    pub(super) leaves: bool,
    /// The turns since it last got closer to its goal.
    pub(super) waited: u32,
    pub(super) berths: Arc<Berths>,
    pub(super) score: Score,
    /// When it would arrive if it were alone, in steps from `from`.
    pub(super) soonest: f64,
    /// To the end of each leg that has been searched.
    distances: Vec<Distances>,
}

/// How good a trajectory is. Getting to the horizon counts before anything else.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Score {
    /// How far it ends short of the horizon or its goal.
    pub(super) shortfall_m: f64,
    /// When it will be at its last goal, if it flies on from its end at full speed; in steps from `from`.
    pub(super) arrival: f64,
}

impl Score {
    pub(super) fn beats(&self, other: &Self, space: &Space) -> bool {
        let gain_m = other.shortfall_m - self.shortfall_m;
        gain_m > space.stride_m() / 2.0
            || (self.shortfall_m == 0.0 && gain_m > 0.0)
            || (gain_m >= 0.0 && self.arrival < other.arrival - 0.25)
    }
}

impl Member {
    pub(super) fn new(from: Steps, goals: Vec<Point>, guide: Option<Guide>, halo: Bounds) -> Self {
        Self {
            from,
            goals,
            guide,
            halo,
            leaves: false,
            waited: 0,
            berths: Arc::default(),
            score: Score::default(),
            soonest: 0.0,
            distances: Vec::new(),
        }
    }

    /// How far short of the horizon a trajectory may end, since it does not matter just where it does.
    fn tolerance_m(&self, space: &Space) -> f64 {
        let Some(guide) = self.guide.as_ref().filter(|guide| !guide.waypoints[guide.aim].is_goal) else {
            return 0.0;
        };
        let horizon_m = guide.waypoints[0].to_go_m - guide.waypoints[guide.aim].to_go_m;
        space.world.roadmap().spacing().max(4.0 * space.stride_m()).min(horizon_m / 2.0)
    }

    fn judge(&self, space: &Space, kind: Kind, track: &Track) -> Score {
        let (end, steps) = (track.end(), f64::from(track.last_step().saturating_sub(self.from)));
        let spacing_m = space.world.roadmap().spacing().max(space.stride_m());
        // Leaving a place that is closed or wanted comes before any goal.
        let barred_m = if space.may_rest(kind, &end) { 0.0 } else { BARRED * spacing_m };
        let Some(guide) = &self.guide else { return Score { shortfall_m: barred_m, arrival: steps } };
        let leg = goals_passed(track, self.from..Steps::MAX, self.goals.iter());
        // One that has a whole way keeps it, though its guide may now run elsewhere and end sooner.
        if leg + 1 == self.goals.len() && end == self.goals[leg] {
            return Score { shortfall_m: barred_m, arrival: steps };
        }
        let (aim, to_go_m) = (guide.waypoints[guide.aim], guide.join(space, &end, leg).1);
        let short_m = (to_go_m - aim.to_go_m - self.tolerance_m(space)).max(0.0);
        let is_missed = match guide.is_whole {
            true => end != aim.point || leg < aim.leg,
            false => leg < aim.leg + usize::from(aim.is_goal),
        };
        let shortfall_m =
            barred_m + if is_missed { short_m + spacing_m } else { short_m * f64::from(!aim.is_goal) };
        Score { shortfall_m, arrival: steps + to_go_m / (TUNING.limit_shares[0] * space.stride_m()) }
    }

    /// A draft by a search for each leg up to the horizon, as far as they succeed.
    fn search(
        &mut self,
        scene: &Scene,
        (partition, moves): (&Partition, &mut Moves),
        rng: &mut Rng,
        budget: &mut Budget,
    ) -> Option<Draft> {
        let (space, tolerance_m) = (scene.space, 0.6 * self.tolerance_m(scene.space));
        let speed_m = space.stride_m() * rng.random_range(0.9..1.0);
        let mut track = scene.incumbent().until(scene.from + Variation::direct(scene).kept);
        let Some(guide) = &self.guide else {
            let search =
                Search { scene, partition, moves, distances: None, tolerance_m, passes: false, speed_m };
            let track = budget.share(TUNING.search_work, |budget| search.run(track, budget))?;
            return Some(drafts::finish(scene, track, &self.goals, false));
        };
        let vias = guide.waypoints[..guide.aim].iter().filter(|waypoint| waypoint.is_goal);
        let aims: Vec<_> = vias.chain([&guide.waypoints[guide.aim]]).take(TUNING.searched_legs).collect();
        let mut is_there = false;
        for (leg, aim) in aims.iter().enumerate() {
            if self.distances.len() == leg {
                self.distances.push(Distances::new(space, scene.kind(), aim.point, self.halo));
            }
            let (distances, passes) = (Some(&mut self.distances[leg]), leg + 1 < aims.len());
            let tolerance_m = if aim.is_goal { 0.0 } else { tolerance_m };
            let search = Search { scene, partition, moves, distances, tolerance_m, passes, speed_m };
            track = budget.share(TUNING.search_work, |budget| search.run(track, budget))?;
            is_there = aim.is_goal && aim.point == track.end();
            if !is_there {
                break;
            }
        }
        Some(drafts::finish(scene, track, &self.goals, is_there))
    }

    fn gone_from(&self, track: &Track) -> Steps {
        if self.leaves && self.score.shortfall_m == 0.0 { track.rest_step() + 1 } else { Steps::MAX }
    }

    /// Whether it can only wait, whatever the other robots do.
    pub(super) fn is_pinned(&self) -> bool {
        self.berths.is_cornered && self.berths.retreat.is_none()
    }

    /// Whether it is a mover, and no robot, that keeps it from its goal.
    pub(super) fn is_kept_away(&self) -> bool {
        self.berths.is_cornered || self.berths.cover_goal
    }

    pub(super) fn delay(&self) -> f64 {
        (self.score.arrival - self.soonest).max(0.0)
    }
}

/// What a cell keeps from round to round, to save work.
#[derive(Debug, Default)]
pub(super) struct Tools {
    optimizer: Optimizer,
    moves: Moves,
}

pub(super) struct Team<'a> {
    pub(super) space: &'a Space<'a>,
    partition: &'a Partition,
    /// The members' trajectories in their order, and then the outsiders'.
    pub(super) occupants: Vec<Occupant>,
    pub(super) members: Vec<Member>,
    tools: &'a mut Tools,
    pub(super) rng: Rng,
}

impl<'a> Team<'a> {
    pub(super) fn new(
        (partition, space): (&'a Partition, &'a Space<'a>),
        mut occupants: Vec<Occupant>,
        mut members: Vec<Member>,
        tools: &'a mut Tools,
        rng: Rng,
    ) -> Self {
        for (member, occupant) in members.iter_mut().zip(&mut occupants) {
            member.score = member.judge(space, occupant.kind, &occupant.track);
            if member.berths.are_broken {
                member.score.shortfall_m += BARRED * space.world.roadmap().spacing();
            }
            occupant.until = member.gone_from(&occupant.track);
            let Some(guide) = &member.guide else { continue };
            let speed = occupant.track.span(member.from).velocity(0.0).norm() / space.stride_m();
            let (flight, ramp) = (
                guide.waypoints[0].to_go_m / (TUNING.limit_shares[0] * space.stride_m()),
                space.braking_steps(),
            );
            member.soonest =
                flight + (ramp * (1.0 + (1.0 - speed).powi(2)) / 2.0).min((flight * ramp).sqrt());
        }
        Self { space, partition, occupants, members, tools, rng }
    }

    pub(super) fn scene(&self, index: usize) -> Scene<'_> {
        let Member { from, berths, .. } = &self.members[index];
        Scene {
            space: self.space,
            occupants: &self.occupants,
            movers: &berths.zones,
            own: index,
            from: *from,
        }
    }

    pub(super) fn set(&mut self, index: usize, (track, score): (Track, Score)) {
        self.members[index].score = score;
        let until = self.members[index].gone_from(&track);
        self.occupants[index] = Occupant::new(self.occupants[index].kind, track);
        self.occupants[index].until = until;
    }

    /// The members whose trajectories fall short, or go on for no goal. Those with furthest to go come first.
    pub(super) fn in_need(&self) -> Vec<usize> {
        let is_aimless = |member: &Member| member.guide.is_none() && member.score.arrival > 0.0;
        let needs =
            |&index: &usize| self.members[index].score.shortfall_m > 0.0 || is_aimless(&self.members[index]);
        let mut needy: Vec<usize> = (0..self.members.len()).filter(needs).collect();
        needy.sort_by(|&a, &b| self.members[b].soonest.total_cmp(&self.members[a].soonest));
        needy
    }

    /// Whether a member falls short, and does not move at all.
    pub(super) fn is_blocked(&self, index: usize) -> bool {
        let member = &self.members[index];
        member.score.shortfall_m > 0.0 && self.occupants[index].track.last_step() <= member.from
    }

    /// How many members are short of the same next goal as this one, and nearer to it. One that is to stay
    /// there comes last.
    pub(super) fn ahead_of(&self, index: usize) -> usize {
        fn guide_if_short(member: &Member) -> Option<(&Member, &Guide)> {
            Some((member, member.guide.as_ref().filter(|_| member.score.shortfall_m > 0.0)?))
        }
        let rank = |(member, guide): (&Member, &Guide)| (member.goals.len() == 1, guide.first_leg_m());
        let Some(own) = guide_if_short(&self.members[index]) else { return 0 };
        let is_ahead = |&other: &(&Member, &Guide)| {
            self.space.world.spacing().overlap(&own.0.goals[0], &other.0.goals[0]) && rank(other) < rank(own)
        };
        self.members.iter().filter_map(guide_if_short).filter(is_ahead).count()
    }

    /// Gives members these trajectories, if all are valid together.
    pub(super) fn try_together(&mut self, tracks: Vec<(usize, Track)>) -> bool {
        let mut before = Vec::new();
        for (index, track) in tracks {
            before.push((index, (self.occupants[index].track.clone(), self.members[index].score)));
            let score = self.members[index].judge(self.space, self.occupants[index].kind, &track);
            self.set(index, (track, score));
        }
        let is_valid =
            before.iter().all(|&(index, _)| self.scene(index).admits(&self.occupants[index].track));
        before.into_iter().filter(|_| !is_valid).for_each(|(index, old)| self.set(index, old));
        is_valid
    }

    /// Plans one robot again, around everyone else. Returns whether that was an improvement.
    pub(super) fn replan(&mut self, index: usize, budget: &mut Budget) -> bool {
        let old = self.members[index].score;
        let found =
            self.plan(index, old.shortfall_m, budget).filter(|(_, score)| score.beats(&old, self.space));
        found.map(|found| self.set(index, found)).is_some()
    }

    /// The best trajectory that a few tries find. The cheap ones come first. One that is short by
    /// more than `most_short_m` is of no interest.
    pub(super) fn plan(
        &mut self,
        index: usize,
        most_short_m: f64,
        budget: &mut Budget,
    ) -> Option<(Track, Score)> {
        if self.members[index].is_pinned() {
            return None;
        }
        // A queue that closed up would shut in its head.
        let is_queued = most_short_m.is_finite() && self.ahead_of(index) > 1;
        let most_short_m = if is_queued { 0.0 } else { most_short_m };
        let (space, member, rng) = (self.space, &mut self.members[index], &mut self.rng);
        let berths = member.berths.clone();
        let scene =
            Scene { space, occupants: &self.occupants, movers: &berths.zones, own: index, from: member.from };
        let mut drafts: Vec<(f64, Draft)> = Vec::new();
        if let Some(guide) = &member.guide {
            let (direct, extension) = (Variation::direct(&scene), Variation::extension(&scene));
            let usual = [direct].into_iter().chain((extension.kept > direct.kept).then_some(extension));
            let random = std::iter::repeat_with(|| Variation::random(&scene, rng)).take(TUNING.variations);
            for (number, variation) in usual.chain(random).enumerate() {
                let Some(draft) = drafts::along(&scene, guide, &member.goals, variation) else { continue };
                let (swerve, mut flown) =
                    (overlap_m(&scene, &draft.track) / space.stride_m(), draft.track.clone());
                flown.trim();
                // Where the way is taken for long, a search does better than swerving.
                if swerve * space.stride_m() < 3.0 * space.world.spacing().reach().x {
                    drafts.push((f64::from(flown.last_step()) + 2.0 * swerve, draft));
                }
                if budget.spend(4 * flown.points.len() as u64).is_err() || (number == 0 && swerve < 0.5) {
                    break;
                }
            }
        }
        drafts.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut best: Option<(Track, Score)> = None;
        for attempt in 0..3 {
            let draft = match attempt {
                1 => member.search(&scene, (self.partition, &mut self.tools.moves), rng, budget),
                _ => drafts.pop().map(|(_, draft)| draft),
            };
            // Optimizing brings no draft much further than it goes.
            let least_m = best.as_ref().map_or(most_short_m, |(_, score)| score.shortfall_m);
            let goes_far =
                |draft: &Draft| member.judge(space, scene.kind(), &draft.track).shortfall_m <= least_m;
            let draft = draft.filter(|draft| attempt != 1 || !draft.vias.is_empty() || goes_far(draft));
            let Some(track) = draft.and_then(|draft| self.tools.optimizer.refine(&scene, draft, budget))
            else {
                continue;
            };
            let score = member.judge(space, scene.kind(), &track);
            if best.as_ref().is_none_or(|(_, best)| score.beats(best, space)) {
                best = Some((track, score));
            }
            let lateness = (score.arrival - member.soonest) * space.step_s;
            // A search would gain its time by flying low among the movers.
            let good_enough_s = if berths.zones.is_empty() { TUNING.good_enough_s } else { TUNING.jammed_s };
            if score.shortfall_m == 0.0 && (attempt > 0 || lateness < good_enough_s) {
                break;
            }
        }
        best.filter(|(_, score)| !is_queued || score.shortfall_m == 0.0)
    }
}
