//! A team of robots that are planned around each other and around outsiders, one at a time.

use hplan_cells::Partition;
use hplan_search::{Budget, Rng};
use hplan_world::{Bounds, Kind, Point, Steps, Track};
use rand::Rng as _;

use super::drafts::{self, Variation};
use super::guide::{Guide, goals_passed};
use super::optimizer::{Draft, Optimizer};
use super::planes::overlap_m;
use super::search::{Distances, Moves, Search};
use super::space::{Occupant, Scene, Space};
use super::tuning::{GOOD_ENOUGH_S, LIMIT_SHARES, SEARCH_WORK, VARIATIONS};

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
    pub(super) score: Score,
    /// When it would arrive if it were alone, in steps from `from`.
    pub(super) soonest: f64,
    distances: Option<Distances>,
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
            score: Score::default(),
            soonest: 0.0,
            distances: None,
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
        let barred_m = if space.may_rest(kind, &end) { 0.0 } else { 1e4 * spacing_m };
        let Some(guide) = &self.guide else { return Score { shortfall_m: barred_m, arrival: steps } };
        let leg = goals_passed(track, self.from..Steps::MAX, self.goals.iter());
        let (aim, to_go_m) = (guide.waypoints[guide.aim], guide.join(space, &end, leg).1);
        let short_m = (to_go_m - aim.to_go_m - self.tolerance_m(space)).max(0.0);
        let is_missed = match guide.is_whole {
            true => end != aim.point || leg < aim.leg,
            false => leg < aim.leg + usize::from(aim.is_goal),
        };
        let shortfall_m =
            barred_m + if is_missed { short_m + spacing_m } else { short_m * f64::from(!aim.is_goal) };
        Score { shortfall_m, arrival: steps + to_go_m / (LIMIT_SHARES[0] * space.stride_m()) }
    }

    fn gone_from(&self, track: &Track) -> Steps {
        if self.leaves && self.score.shortfall_m == 0.0 { track.rest_step() + 1 } else { Steps::MAX }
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
            occupant.until = member.gone_from(&occupant.track);
            let Some(guide) = &member.guide else { continue };
            let speed = occupant.track.span(member.from).velocity(0.0).norm() / space.stride_m();
            let (flight, ramp) =
                (guide.waypoints[0].to_go_m / (LIMIT_SHARES[0] * space.stride_m()), space.braking_steps());
            member.soonest =
                flight + (ramp * (1.0 + (1.0 - speed).powi(2)) / 2.0).min((flight * ramp).sqrt());
        }
        Self { space, partition, occupants, members, tools, rng }
    }

    pub(super) fn scene(&self, index: usize) -> Scene<'_> {
        Scene { space: self.space, occupants: &self.occupants, own: index, from: self.members[index].from }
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
        let (space, member, rng) = (self.space, &mut self.members[index], &mut self.rng);
        let scene = Scene { space, occupants: &self.occupants, own: index, from: member.from };
        let mut drafts: Vec<(f64, Draft)> = Vec::new();
        if let Some(guide) = &member.guide {
            let (direct, extension) = (Variation::direct(&scene), Variation::extension(&scene));
            let usual = [direct].into_iter().chain((extension.kept > direct.kept).then_some(extension));
            let random = std::iter::repeat_with(|| Variation::random(&scene, rng)).take(VARIATIONS);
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
                1 => {
                    let aim = member.guide.as_ref().map(|guide| {
                        let mut ahead = guide.waypoints[..=guide.aim].iter();
                        *ahead.find(|waypoint| waypoint.is_goal).unwrap_or(&guide.waypoints[guide.aim])
                    });
                    let tolerance_m = if aim.is_some_and(|aim| aim.is_goal) {
                        0.0
                    } else {
                        0.6 * member.tolerance_m(space)
                    };
                    let start = |aim: Point| Distances::new(space, scene.kind(), aim, member.halo);
                    let distances = aim.map(|aim| member.distances.get_or_insert_with(|| start(aim.point)));
                    let speed_m = space.stride_m() * rng.random_range(0.9..1.0);
                    let (partition, moves) = (self.partition, &mut self.tools.moves);
                    let search = Search { scene: &scene, partition, moves, distances, tolerance_m, speed_m };
                    let branch = scene.from + Variation::direct(&scene).kept;
                    budget.share(SEARCH_WORK, |budget| search.run(branch, budget)).map(|track| {
                        let is_there = aim.is_some_and(|aim| aim.is_goal && aim.point == track.end());
                        drafts::finish(&scene, track, &member.goals, is_there)
                    })
                }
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
            if score.shortfall_m == 0.0 && (attempt > 0 || lateness < GOOD_ENOUGH_S) {
                break;
            }
        }
        best
    }
}
