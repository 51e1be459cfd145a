//! Who owns which robot, and which cells are asked in a round. Cells take turns where they can, so that few
//! plan around the same tracks at once. A cell with a robot that cannot wait is asked out of turn.

use std::collections::BTreeMap;

use hplan_cells::Cell;
use hplan_world::{Bounds, Steps};
use rayon::prelude::*;

use super::airspace::PARALLEL;
use super::robot::{Progress, Robot, Standing};
use super::routes::keep_up;
use super::{Executor, RobotId};
use crate::free::guide::goals_passed;
use crate::tuning::TUNING;
use crate::wire::{Ending, View};

impl Executor {
    fn lead_of(&self, robot: &Robot) -> Option<Cell> {
        robot.standing.map(|standing| self.regions.lead_of(standing.owner))
    }

    /// Whether a robot cannot wait for its cell's turn. Its track must have `least` steps left.
    fn is_urgent(&self, id: RobotId, robot: &Robot, least: Steps) -> bool {
        let Some(track) = self.airspace.track(id) else { return false };
        let goes_on = match robot.ending {
            None => return !robot.is_idle(track) || self.is_threatened(id) || self.is_wanted(id),
            Some(Ending::Goal) => !self.flies_freely() && robot.goals.len() > 1,
            Some(Ending::Horizon | Ending::Gate(_)) => true,
            Some(Ending::Blocked) => return false,
            Some(_) => false,
        };
        (goes_on && track.last_step() < self.pacing.committed(self.lead_of(robot)) + least)
            || self.is_wanted(id)
    }

    /// Whether another robot waits to appear where this one rests.
    fn is_wanted(&self, id: RobotId) -> bool {
        self.contested.iter().any(|&(_, occupant)| occupant == id)
    }

    /// Works out who owns the robots that are due, and returns the views of this round.
    pub(super) fn take_turns(&mut self, (round, now_s): (u64, f64), avoid: &[Bounds]) -> Vec<View> {
        let movers = self.sightings(now_s);
        if self.flies_freely() {
            self.find_threatened(&movers);
        }
        let (rounds, least, mut out_of_turn) = match self.flies_freely() {
            true => {
                let least = self.space().steps_in(TUNING.urgent_s) + self.space().braking_steps() as Steps;
                (self.pacing.rounds_per_turn(), least, usize::MAX)
            }
            false => {
                let rounds = if self.has_spare_time(0) { 1 } else { TUNING.turns };
                (rounds, self.pacing.steps_between_answers(None) + 1, TUNING.out_of_turn)
            }
        };
        let has_turn = |cell: Cell| (round + u64::from(cell)).is_multiple_of(rounds);
        let mut urgent = vec![0; self.partition.cell_count() as usize];
        let owners = self.review_standings(|executor, id, robot| {
            let is_urgent = executor.is_urgent(id, robot, least);
            let is_due = |owner| has_turn(owner) || (is_urgent && !executor.pacing.awaits(owner));
            executor
                .lead_of(robot)
                .is_none_or(is_due)
                .then(|| executor.update_standing(id, robot, round))?
                .filter(|_| is_urgent)
        });
        owners.into_iter().for_each(|(owner, _)| urgent[owner as usize] += 1);
        // When a large fleet sets out, all are urgent, and there is time only for some.
        let mut is_asked = |(cell, urgent): (Cell, usize)| {
            let jumps_queue =
                (1..=out_of_turn).contains(&urgent) && !has_turn(cell) && !self.pacing.awaits(cell);
            out_of_turn -= if jumps_queue { urgent } else { 0 };
            jumps_queue || has_turn(cell)
        };
        let is_asked: Vec<bool> = (0..).zip(urgent).map(&mut is_asked).collect();
        let owners = self.review_standings(|executor, id, robot| {
            let owner = executor.lead_of(robot).filter(|&owner| is_asked[owner as usize])?;
            let is_stale = robot.standing.is_some_and(|standing| standing.round < round);
            let owner = if is_stale { executor.update_standing(id, robot, round)? } else { owner };
            is_asked[owner as usize].then_some(owner)
        });
        let mut owned: BTreeMap<Cell, Vec<RobotId>> = BTreeMap::new();
        owners.into_iter().for_each(|(owner, id)| owned.entry(owner).or_default().push(id));
        owned
            .into_par_iter()
            .filter_map(|(cell, robots)| self.view(round, cell, robots, (avoid, &movers)))
            .collect()
    }

    /// Shows `look` every robot, in parallel, and returns the cells that it names, each with its robot.
    fn review_standings(
        &mut self,
        look: impl Fn(&Self, RobotId, &mut Robot) -> Option<Cell> + Sync,
    ) -> Vec<(Cell, RobotId)> {
        let mut robots = std::mem::take(&mut self.robots);
        let each = |(id, robot): (usize, &mut Option<Robot>)| {
            Some((look(self, id as RobotId, robot.as_mut()?)?, id as RobotId))
        };
        let found =
            robots.par_iter_mut().enumerate().with_min_len(PARALLEL * PARALLEL).filter_map(each).collect();
        // Each robot had a ticket of its own to take.
        (self.serial, self.robots) = (self.serial + robots.len() as u64, robots);
        found
    }

    /// A robot belongs to the cell that it will be in at the end of the committed stretch. Its track reaches
    /// well into the next, so the hand-over needs no gate, except with the paper's method.
    fn update_standing(&self, id: RobotId, robot: &mut Robot, round: u64) -> Option<Cell> {
        let (may_drop, is_free, step) = (self.routes_on_demand(), self.flies_freely(), self.pacing.step());
        let track = self.airspace.track(id).filter(|_| !robot.is_halted(step));
        let before = robot.standing.take();
        let owner = before.map(|before| self.regions.lead_of(before.owner));
        let mut free_from = self.pacing.committed(owner);
        robot.standing = track.and_then(|track| {
            // A step sooner than it must be handed over lets the next cell make room: the paper's buffer d_e.
            robot.update_crossing(track, free_from, free_from + self.pacing.steps_between_answers(owner));
            loop {
                free_from = free_from.max(track.first_step).max(robot.crossing.map_or(0, |it| it.step));
                let position = track.at(free_from);
                let (goal, stays) = match is_free {
                    true => robot.goal_number(goals_passed(track, step + 1..free_from, robot.goals.iter())),
                    false => robot.goal_after(track, free_from),
                };
                let anchor = match is_free {
                    // In a nook that no vertex sees, the last one that did will do.
                    true => (before.filter(|before| before.position == position).map(|before| before.anchor))
                        .or_else(|| self.problem.world().nearest_vertex(robot.kind, &position))
                        .or(before.map(|before| before.anchor))?,
                    false => robot.anchor(&self.partition, &position, goal)?,
                };
                let owner = self.regions.lead_of(self.partition.cell_of(anchor));
                if self.pacing.committed(Some(owner)) <= free_from {
                    return Some(Standing { round, owner, anchor, free_from, position, goal, stays });
                }
                // The new owner is slower, and by its first step the robot may be somewhere else.
                free_from = self.pacing.committed(Some(owner));
                robot.crossing.take_if(|crossing| track.at(free_from) != crossing.tail);
            }
        });
        let Some(Standing { owner, anchor, goal, .. }) = robot.standing else {
            // Its goal may change meanwhile, and nothing would show that its route is to the old one.
            robot.route.clear();
            return None;
        };
        let has_new_goal = before.is_some_and(|before| before.goal != goal);
        if has_new_goal {
            (robot.progress, robot.ending) = (Progress::default(), None);
            robot.route.clear();
        }
        if before.is_none_or(|before| before.owner != owner) || (has_new_goal && !is_free) {
            robot.ticket = self.serial + 1 + u64::from(id);
        }
        keep_up(&mut robot.route, &self.partition, anchor, may_drop);
        Some(owner)
    }
}
