//! Free flight: robots fly splines, which the cells make and the executor admits as they are.
//!
//! A robot's route is pulled taut into a [`guide`]. Flown at full speed, or a little later or to one
//! side, that gives [`drafts`]; where none of them works, a [`search`] on the roadmap gives one. The
//! [`optimizer`] makes a draft flyable. A [`team`] does this for each of its robots, and [`lns`] for groups
//! of them. Robots that still get nowhere are left to the grid planner, as the [`fallback`].

mod ahead;
mod any_angle;
mod banded;
pub(crate) mod berths;
pub(crate) mod braking;
mod drafts;
mod fallback;
pub(crate) mod guide;
mod lns;
mod optimizer;
mod overflight;
mod planes;
mod search;
pub(crate) mod space;
mod team;

use std::sync::Arc;
use std::time::Instant;

use hplan_cells::Partition;
use hplan_search::{Budget, Rng};
use hplan_world::{Steps, Track};

use crate::closures::Closures;
use crate::tuning::TUNING;
use crate::wire::{Ending, Plan, Task, View};
pub use ahead::improve_flight;
use berths::Berths;
use guide::{Errand, Guide, Map, goals_passed, halo, horizon_m};
use space::{Occupant, Space};
use team::{Member, Team, Tools};

/// Plans the curves of one cell. All that it keeps between rounds can be worked out again.
#[derive(Debug, Default)]
pub(crate) struct FreePlanner {
    tools: Tools,
}

impl FreePlanner {
    /// Plans for the view's robots, and when the first valid ones were found. `on_grid` is the grid planner.
    pub(crate) fn plan(
        &mut self,
        (partition, closures): (&Partition, &Closures),
        view: &View,
        rng: Rng,
        budget: &mut Budget,
        mut on_grid: impl FnMut(&View, &mut Budget) -> Vec<Plan>,
    ) -> (Vec<Plan>, Instant) {
        let space = Space {
            is_forming: view.changes.is_forming,
            ..Space::new(partition.world(), &closures.no_fly, &view.keep_clear)
        };
        let share = spare_work(partition, view.joined.len());
        let map = Map { partition, space: &space, avoided: &closures.avoided, is_thorough: share > 0 };
        let members = view.robots.iter().map(|task| member(&map, view, task)).collect();
        let own = view.robots.iter().map(|task| (partition.kind_of(task.anchor), &task.track));
        let kinds = view.kinds.iter().copied().chain(std::iter::repeat(0));
        let occupants =
            own.chain(kinds.zip(&view.reserved)).map(|(kind, track)| Occupant::new(kind, track.clone()));
        let mut team = Team::new((partition, &space), occupants.collect(), members, &mut self.tools, rng);

        // A robot with no plan would stop, so each gets its share of work however late it is.
        for index in team.in_need() {
            team.replan(index, &mut Budget::work(TUNING.plan_work));
        }
        let found = Instant::now();
        // Among movers, a robot that has a way may well have got no closer lately.
        let is_held_up = |it: &&Member| {
            view.changes.movers.is_empty()
                || (it.score.shortfall_m > 0.0 && !it.is_kept_away() && !it.berths.are_broken)
        };
        let jam = team.members.iter().filter(is_held_up);
        let waited = jam.map(|member| member.waited).max().unwrap_or(0);
        let share = if view.changes.movers.is_empty() { share } else { share / TUNING.mover_thrift };
        budget.share(share.max(TUNING.plan_work * u64::from(waited.saturating_sub(1).min(4))), |budget| {
            team.improve(TUNING.fruitless_tries * (TUNING.group + view.robots.len()), budget)
        });
        let is_jammed = |index: usize| {
            view.robots[index].waited >= TUNING.short_wait
                && team.is_blocked(index)
                && team.ahead_of(index) == 0
                && !team.members[index].is_kept_away()
        };
        let jammed: Vec<bool> = (0..view.robots.len()).map(is_jammed).collect();
        if jammed.contains(&true) {
            fallback::untangle(&mut team, view, |view| on_grid(view, budget));
        }
        let tasks = view.robots.iter().zip(jammed).enumerate();
        (
            tasks.map(|(index, (task, is_jammed))| answer(&team, &space, index, task, is_jammed)).collect(),
            found,
        )
    }
}

/// The work that a cell, or so many joined ones, may spend on improvement in a turn. In a large fleet a cell's
/// share would be too little to finish anything.
pub(crate) fn spare_work(partition: &Partition, joined: usize) -> u64 {
    let share = TUNING.fleet_work * joined.max(1) as u64 / u64::from(partition.cell_count());
    if share >= TUNING.search_work { share } else { 0 }
}

/// Whether a trajectory goes on for so long after step `from` that it need not be extended yet.
pub(crate) fn is_ample(space: &Space, track: &Track, from: Steps) -> bool {
    track.last_step() >= from + space.steps_in(TUNING.renewal_s) + space.braking_steps() as Steps
}

fn member(map: &Map, view: &View, task: &Task) -> Member {
    let (partition, space, from, track) = (map.partition, map.space, task.free_from, &task.track);
    let kind = partition.kind_of(task.anchor);
    let berths = Berths::new(space, (kind, track, from), task.goal, &view.changes.movers);
    let (goals, route): (Vec<_>, _) = match berths.retreat {
        Some(retreat) => (vec![retreat], &[][..]),
        None => (task.goal.iter().chain(&task.later_goals).copied().collect(), &task.route[..]),
    };
    let is_inside = |cell| cell == view.cell || view.joined.contains(&cell);
    let position = track.at(from);
    let horizon_m = horizon_m((partition, space), task, is_inside);
    let errand = Errand { kind, position, anchor: task.anchor, route, goals: &goals, horizon_m };
    let mut guide = Some(&errand).filter(|_| !goals.is_empty()).and_then(|errand| Guide::new(map, errand));
    if let Some(guide) =
        guide.as_mut().filter(|_| !view.changes.movers.is_empty() && berths.retreat.is_none())
    {
        guide.overfly(space, &view.changes.movers);
    }
    let leaves_cell = || {
        let vertex = partition.world().nearest_vertex(errand.kind, &track.end());
        vertex.is_some_and(|vertex| !is_inside(partition.cell_of(vertex)))
    };
    if let Some(guide) =
        guide.as_mut().filter(|guide| !guide.is_whole && is_ample(space, track, from) && leaves_cell())
    {
        guide.end_near(space, &track.end(), goals_passed(track, from..Steps::MAX, goals.iter()));
    }
    let halo = halo(partition, (position, &goals), route, horizon_m);
    let mut member = Member::new(from, goals, guide, halo);
    (member.waited, member.berths) = (task.waited, Arc::new(berths));
    member
}

fn answer(team: &Team, space: &Space, index: usize, task: &Task, is_jammed: bool) -> Plan {
    let (member, track) = (&team.members[index], &team.occupants[index].track);
    let is_done = member.guide.as_ref().map_or(member.goals.is_empty(), |guide| guide.is_whole);
    let ending = match () {
        () if member.berths.retreat.is_some() => Ending::Queued,
        () if is_done && member.score.shortfall_m == 0.0 => Ending::Goal,
        () if member.guide.is_some() && member.score.shortfall_m == 0.0 => Ending::Horizon,
        () if team.ahead_of(index) > 0 || member.is_kept_away() => Ending::Queued,
        // One that only shuffles about is blocked too, so that cells are joined for it.
        () if track.last_step() > member.from && !is_jammed => Ending::Queued,
        () => Ending::Blocked,
    };
    let to_go = member
        .guide
        .as_ref()
        .filter(|_| member.berths.retreat.is_none())
        .map(|guide| (guide.first_leg_m() / space.stride_m()).ceil() as Steps);
    let track: Option<Track> = (*track != task.track).then(|| track.since(member.from));
    Plan { robot: task.robot, ticket: task.ticket, track, ending, to_go }
}
