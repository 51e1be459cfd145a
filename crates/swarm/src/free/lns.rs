//! Large neighbourhood search: a few robots that are in each other's way are planned again, in a new order.

use hplan_search::Budget;
use hplan_world::{Steps, Track};
use rand::Rng as _;
use rand::seq::{IndexedRandom, SliceRandom};

use super::drafts::{self, Variation};
use super::optimizer::Draft;
use super::space::Occupant;
use super::team::{Member, Score, Team};
use crate::tuning::TUNING;

/// Robots to plan again, in order.
struct Group {
    robots: Vec<usize>,
    /// For each place that a robot is from the end, the steps longer for which those before it keep clear of
    /// it. That gives a queue time to back away, its far end first.
    stagger: f64,
}

impl Team<'_> {
    /// Improves the team's plan until the budget is spent, nobody is held up any more, or `patience`
    /// tries in a row have failed.
    pub(super) fn improve(&mut self, patience: usize, budget: &mut Budget) {
        let everyone: Vec<usize> = (0..self.members.len()).collect();
        // A delay of less than a step cannot be mended.
        let (least, mut failures) = (1.0, 0);
        while failures < patience && budget.spend(everyone.len() as u64 + 10).is_ok() {
            let latest = self.members.iter().map(|member| member.score.arrival).fold(1.0, f64::max);
            let need = |&index: &usize| match &self.members[index] {
                member if member.is_pinned() => 0.0,
                member if member.is_kept_away() && !member.berths.are_broken => 0.0,
                member if member.score.shortfall_m > 0.0 => {
                    // Of a queue for one goal, only the head can be helped.
                    latest / (1.0 + self.ahead_of(index) as f64).powi(2)
                }
                member => {
                    (member.delay() - least).max(0.0)
                        * (member.score.arrival / latest).powi(TUNING.lateness_power + 2)
                }
            };
            let needs: Vec<f64> = everyone.iter().map(need).collect();
            let Ok(&seed) = everyone.choose_weighted(&mut self.rng, |&index| needs[index]) else { return };
            let group = self.neighbourhood(seed);
            failures = if self.replan_together(&group, budget) { 0 } else { failures + 1 };
        }
    }

    /// `seed` and some of the members in its way.
    fn neighbourhood(&mut self, seed: usize) -> Group {
        let (scene, member) = (self.scene(seed), &self.members[seed]);
        let direct = member
            .guide
            .as_ref()
            .and_then(|it| drafts::along(&scene, it, &member.goals, Variation::direct(&scene)));
        let is_member = |&index: &usize| index < self.members.len();
        let mut robots: Vec<usize> =
            direct.iter().flat_map(|draft| scene.rivals(&draft.track)).filter(is_member).collect();
        // A robot that is blocked, or far behind, may be in a queue: then the whole queue must give way.
        let is_jammed = |member: &Member| {
            member.score.shortfall_m > 0.0 || member.delay() * self.space.step_s > TUNING.jammed_s
        };
        let near = scene.others_near(member.halo).map(|(index, _)| index).filter(is_member);
        let mut queue: Vec<usize> =
            near.filter(|index| !robots.contains(index) && is_jammed(&self.members[*index])).collect();
        let is_blocked = member.score.shortfall_m > 0.0;
        // Those that fly past can be waited for, so only those that come to rest on its way can block it.
        let rests_on_way = |index: &usize| {
            let other = &self.occupants[*index];
            let rest = (other.kind, &Track::resting(member.from, other.track.end()));
            let meets = |draft: &Draft| {
                let steps = member.from..Steps::MAX;
                self.space.world.curve_conflicts((scene.kind(), &draft.track), rest, steps).next().is_some()
            };
            *index != seed && direct.as_ref().is_some_and(meets)
        };
        let blockers: Vec<usize> =
            (0..self.members.len()).filter(|it| is_blocked && rests_on_way(it)).collect();
        if (1..=TUNING.group).contains(&blockers.len()) && self.rng.random_bool(0.7) {
            return Group { robots: [vec![seed], blockers].concat(), stagger: 0.0 };
        }
        robots.shuffle(&mut self.rng);
        if !is_jammed(member) || !self.rng.random_bool(if is_blocked { 0.7 } else { 0.3 }) {
            robots.truncate(self.rng.random_range(0..TUNING.group));
            robots.insert(0, seed);
            return Group { robots, stagger: 0.0 };
        }
        let position = |index: usize| self.occupants[index].track.at(member.from);
        let distance = |&index: &usize| (position(index) - position(seed)).norm().to_bits();
        queue.sort_by_key(distance);
        robots.extend(queue);
        robots.truncate(self.rng.random_range(TUNING.jam_group / 2..TUNING.jam_group));
        robots.insert(0, seed);
        if self.rng.random_bool(0.4) {
            // The seed pushes its way out.
            robots.sort_by_key(distance);
            let width = self.space.world.spacing().reach().x / self.space.stride_m();
            return Group { robots, stagger: self.rng.random_range(0.0..width) };
        }
        // Those that go the seed's way come first, and of each queue roughly its head.
        let heading = |index: usize| {
            let ends = self.members[index].guide.as_ref().map(|it| (it.waypoints[0], it.waypoints[it.aim]));
            ends.map_or(Default::default(), |(first, aim)| (aim.point - first.point, first.to_go_m))
        };
        let noise_m = self.space.world.roadmap().spacing() * self.rng.random::<f64>().powi(2) * 8.0;
        robots.sort_by_cached_key(|&index| {
            let (direction, to_go_m) = heading(index);
            let is_oncoming = direction.dot(&heading(seed).0) <= 0.0 && index != seed;
            (is_oncoming, (to_go_m + noise_m * self.rng.random::<f64>()).to_bits())
        });
        Group { robots, stagger: 0.0 }
    }

    /// Plans a group in order, each robot as if those after it were not there. The result is kept only if it
    /// is better. No robot may get less far than it did, except that those which were short anyway back
    /// away for one that has waited as long, and now gets through.
    fn replan_together(&mut self, Group { robots, stagger }: &Group, budget: &mut Budget) -> bool {
        let before: Vec<(Occupant, Score)> =
            robots.iter().map(|&index| (self.occupants[index].clone(), self.members[index].score)).collect();
        let total = |team: &Self| {
            let scores = || robots.iter().map(|&index| team.members[index].score);
            let lateness = scores().map(|score| (score.arrival + 1.0).powi(TUNING.lateness_power));
            (scores().map(|score| score.shortfall_m).sum::<f64>(), lateness.sum::<f64>())
        };
        let old_total = total(self);
        // A robot cannot get out of the way at once.
        let reaction = 2.0 + self.space.braking_steps() * self.rng.random_range(1.0..2.5);
        for (place, &index) in (0..).zip(robots[1..].iter().rev()) {
            let until = self.members[index].from + (reaction + stagger * f64::from(place)) as Steps;
            self.occupants[index].until = self.occupants[index].until.min(until);
        }
        let mut freed_after: Option<u32> = None;
        let is_planned = robots.iter().zip(&before).all(|(&index, (old, old_score))| {
            let was_short = old_score.shortfall_m > 0.0;
            let is_clear = self.scene(index).rivals(&old.track).next().is_none();
            let waited = Some(self.members[index].waited);
            let most_short_m = if was_short && freed_after >= waited && !is_clear {
                f64::INFINITY
            } else {
                old_score.shortfall_m
            };
            let is_content =
                is_clear && index != robots[0] && !was_short && self.members[index].delay() < 2.0;
            let fresh = if is_content { None } else { self.plan(index, most_short_m, budget) };
            let fresh = fresh.filter(|(_, score)| {
                score.shortfall_m <= most_short_m && (!is_clear || score.beats(old_score, self.space))
            });
            if was_short && fresh.as_ref().is_some_and(|(_, score)| score.shortfall_m == 0.0) {
                freed_after = freed_after.max(waited);
            }
            let best = fresh.or_else(|| is_clear.then(|| (old.track.clone(), *old_score)));
            best.map(|best| self.set(index, best)).is_some()
        });
        let is_better = is_planned && (freed_after.is_some() || total(self) < old_total);
        if !is_better {
            for (&index, (occupant, score)) in robots.iter().zip(before) {
                (self.occupants[index], self.members[index].score) = (occupant, score);
            }
        }
        is_better
    }
}
