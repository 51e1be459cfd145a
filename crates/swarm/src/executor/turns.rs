//! A round of free flight. Rounds come several times in δl, and the cells take turns, so that few plan
//! around the same trajectories at once. A cell with a robot that cannot wait is asked out of turn.

use std::collections::BTreeMap;

use hplan_cells::Cell;
use hplan_world::{Bounds, Point, Steps, Vertex};
use rayon::prelude::*;

use super::robot::{Headway, Robot, Standing};
use super::{Executor, RobotId};
use crate::free::guide::{goals_passed, halo, horizon_m};
use crate::free::space::Space;
use crate::free::tuning::URGENT_S;
use crate::free::{is_ample, spare_work};
use crate::wire::{Changes, Charge, Ending, MAX_LATER_GOALS, Sighting, View};

impl Executor {
    pub(super) fn space(&self) -> Space<'_> {
        Space::new(self.problem.world(), &self.zones.no_fly, &[])
    }

    /// Whether a robot gets a new route when it needs one, and not every δh. The router knows nothing of
    /// momentum, and may turn round one that is well on its way. But until the route comes, the robot's cell
    /// must search the whole roadmap, for which a large fleet has no time.
    pub(super) fn routes_on_demand(&self) -> bool {
        self.flies_freely() && spare_work(&self.partition, 0) > 0
    }

    /// Works out who owns the robots that are due, and returns the views of this round.
    pub(super) fn take_turns(&mut self, (round, now_s): (u64, f64), avoid: &[Bounds]) -> Vec<View> {
        let movers = self.sightings(now_s);
        self.find_threatened(&movers);
        let rounds = self.pacing.rounds_per_turn();
        let has_turn = |cell: Cell| (round + u64::from(cell)).is_multiple_of(rounds);
        let cells = self.partition.cell_count();
        let mut is_asked: Vec<bool> = (0..cells).map(has_turn).collect();
        let is_free: Vec<bool> = (0..cells).map(|cell| !self.pacing.awaits(cell)).collect();
        let space = self.space();
        let least = space.steps_in(URGENT_S) + space.braking_steps() as Steps;
        let lead =
            |executor: &Self, robot: &Robot| robot.standing.map(|it| executor.regions.lead_of(it.owner));
        for id in 0..self.robots.len() as RobotId {
            let Some((robot, track)) = self.robot(id).zip(self.airspace.track(id)) else { continue };
            let owner = lead(self, robot);
            let runs_out = robot.ending == Some(Ending::Horizon)
                && track.last_step() < self.pacing.committed(owner) + least;
            let is_wanted = self.contested.iter().any(|&(_, occupant)| occupant == id)
                && robot.ending != Some(Ending::Blocked);
            let is_busy = !robot.is_idle(track) || self.is_threatened(id);
            let is_urgent = (robot.ending.is_none() && is_busy) || runs_out || is_wanted;
            let is_due = owner.is_none_or(|owner| has_turn(owner) || (is_urgent && is_free[owner as usize]));
            if is_due && let Some(owner) = self.update_free_standing(id, round).filter(|_| is_urgent) {
                is_asked[owner as usize] |= is_free[owner as usize];
            }
        }
        let mut owned: BTreeMap<Cell, Vec<RobotId>> = BTreeMap::new();
        for id in 0..self.robots.len() as RobotId {
            let owner =
                self.robot(id).and_then(|robot| lead(self, robot)).filter(|&owner| is_asked[owner as usize]);
            let is_stale = self.robot(id).and_then(|robot| robot.standing).is_some_and(|it| it.round < round);
            let owner =
                if owner.is_some() && is_stale { self.update_free_standing(id, round) } else { owner };
            owner
                .filter(|&owner| is_asked[owner as usize])
                .inspect(|&owner| owned.entry(owner).or_default().push(id));
        }
        owned
            .into_par_iter()
            .filter_map(|(cell, robots)| self.free_view(round, cell, robots, (avoid, &movers)))
            .collect()
    }

    /// A robot belongs to the cell that it will be in at the end of the committed stretch. Its trajectory
    /// reaches well into the next, so the hand-over needs no gate.
    fn update_free_standing(&mut self, id: RobotId, round: u64) -> Option<Cell> {
        let may_drop = self.routes_on_demand();
        let (robot, step) = (self.robots[id as usize].as_mut()?, self.pacing.step());
        let track = self.airspace.track(id).filter(|_| !robot.is_halted(step));
        let before = robot.standing.take();
        let mut free_from = self.pacing.committed(before.map(|before| self.regions.lead_of(before.owner)));
        robot.standing = track.and_then(|track| {
            loop {
                free_from = free_from.max(track.first_step);
                let position = track.at(free_from);
                let known = before.filter(|before| before.position == position).map(|before| before.anchor);
                // In a nook that no vertex sees, the last one that did will do.
                let nearest = || self.problem.world().nearest_vertex(robot.kind, &position);
                let anchor = known.or_else(nearest).or(before.map(|before| before.anchor))?;
                let owner = self.regions.lead_of(self.partition.cell_of(anchor));
                if self.pacing.committed(Some(owner)) <= free_from {
                    let next = goals_passed(track, step + 1..free_from, robot.goals.iter());
                    let (goal, stays) = robot.goal_number(next);
                    return Some(Standing { round, owner, anchor, free_from, position, goal, stays });
                }
                // The new owner is slower, and by its first step the robot may be somewhere else.
                free_from = self.pacing.committed(Some(owner));
            }
        });
        let Some(Standing { owner, anchor, goal, .. }) = robot.standing else {
            robot.itinerary.clear();
            return None;
        };
        robot.is_redirected = false;
        if before.is_some_and(|before| before.goal != goal) {
            (robot.headway, robot.ending) = (Headway::default(), None);
            robot.itinerary.clear();
        }
        if before.is_none_or(|before| before.owner != owner) {
            self.serial += 1;
            robot.ticket = self.serial;
        }
        robot.itinerary.keep_up_with(&self.partition, anchor, may_drop);
        Some(owner)
    }

    /// What `cell` is told, unless it has nothing to do.
    fn free_view(
        &self,
        round: u64,
        cell: Cell,
        mut owned: Vec<RobotId>,
        (avoid, movers): (&[Bounds], &[Sighting]),
    ) -> Option<View> {
        let contested = self.contested.iter().filter(|(_, occupant)| owned.binary_search(occupant).is_ok());
        let keep_clear: Vec<Point> = contested.map(|&(point, _)| point).collect();
        let (from_step, joined, space) =
            (self.pacing.committed(Some(cell)), self.regions.joined(cell), self.space());
        let is_idle = |id: RobotId| {
            self.robot(id).is_none_or(|robot| self.is_idle(id, robot) && !self.is_threatened(id))
        };
        let is_cruising =
            |id: RobotId| match self.robot(id).map(|robot| robot.ending).zip(self.airspace.track(id)) {
                Some((Some(Ending::Goal), track)) => track.points.len() > 1,
                Some((Some(Ending::Horizon), track)) => is_ample(&space, track, from_step),
                _ => false,
            };
        // A cell with no time to improve them is shown those that are well on their way as outsiders.
        let is_waiting =
            |id: &RobotId| self.robot(*id).is_some_and(|robot| robot.headway.waited > 1) && !is_idle(*id);
        if spare_work(&self.partition, joined.len()) == 0
            && keep_clear.is_empty()
            && !owned.iter().any(is_waiting)
        {
            owned.retain(|&id| !is_cruising(id));
        }
        let is_owned = |id: &RobotId| owned.binary_search(id).is_ok();
        if keep_clear.is_empty() && owned.iter().all(|&id| is_idle(id)) {
            return None;
        }
        let mut robots: Vec<Charge> =
            owned.iter().filter_map(|&id| self.free_charge(id, from_step)).collect();
        robots
            .sort_by_key(|charge| (is_idle(charge.robot), self.robot(charge.robot).map(|robot| robot.since)));
        let halo_of = |charge: &Charge, route: &[Vertex]| {
            let horizon_m =
                horizon_m((&self.partition, &space), charge, |it| it == cell || joined.contains(&it));
            let goals: Vec<Point> = charge.goal.iter().chain(&charge.later_goals).copied().collect();
            halo(&self.partition, (charge.track.at(charge.free_from), &goals), route, horizon_m)
        };
        let halos: Vec<Bounds> =
            robots.iter().filter(|charge| !is_idle(charge.robot)).map(|it| halo_of(it, &it.route)).collect();
        let all = Bounds::around(halos.iter().flat_map(|halo| [&halo.min, &halo.max]));
        let mut near = all.map(|all| self.airspace.buckets().robots_near(&all)).unwrap_or_default();
        near.retain(|&id| halos.iter().any(|halo| self.airspace.may_enter(id, halo)));
        near.extend(self.robots_around(cell));
        near.extend(self.overlooked.get(&cell).into_iter().flatten());
        near.sort_unstable();
        near.dedup();
        let outsider =
            |id: RobotId| Some((self.kind_of(id), self.airspace.track(id)?.curve_since(from_step)));
        let (kinds, reserved) = near.into_iter().filter(|id| !is_owned(id)).filter_map(outsider).unzip();
        // A cell hears nothing of changes that none of its robots could fly to in this plan.
        let (no_fly, has_changes) = (&self.zones.no_fly, self.zones.no_fly.solid() > 0 || !movers.is_empty());
        let ranges: Vec<Bounds> = robots.iter().filter(|_| has_changes).map(|it| halo_of(it, &[])).collect();
        let is_touched = ranges.iter().any(|range| no_fly.any_box_near(range, |_, _| true))
            || robots.iter().any(|charge| charge.waited > 1);
        let solid = if is_touched { no_fly.solid() } else { 0 };
        let is_in_range =
            |it: &&Sighting| ranges.iter().any(|range| range.grown(it.range(&space)).contains(&it.position));
        let is_forming =
            owned.iter().any(|&id| self.robot(id).is_some_and(|robot| robot.formation.is_some()));
        let changes =
            Changes { solid, is_forming, movers: movers.iter().filter(is_in_range).copied().collect() };
        Some(View {
            flight: self.flight,
            round,
            cell,
            joined: joined.to_vec(),
            from_step,
            robots,
            reserved,
            kinds,
            passing: Vec::new(),
            keep_clear,
            no_fly: no_fly.boxes()[no_fly.solid() - solid..].to_vec(),
            held: no_fly.held().to_vec(),
            avoid: avoid.to_vec(),
            changes,
        })
    }

    fn free_charge(&self, id: RobotId, from_step: Steps) -> Option<Charge> {
        let (robot, track) = self.robot(id).zip(self.airspace.track(id))?;
        let charge = self.charge(id, from_step)?;
        let next = goals_passed(track, self.step() + 1..charge.free_from, robot.goals.iter());
        let later_goals = robot.goals.iter().skip(next + 1).take(MAX_LATER_GOALS).copied().collect();
        Some(Charge { track: track.curve_since(from_step), later_goals, ..charge })
    }
}
