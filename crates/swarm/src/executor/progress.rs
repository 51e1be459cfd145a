//! Noticing robots that get no closer, and joining cells to free them.

use hplan_cells::Cell;
use hplan_world::{Method, Motion, Steps};

use super::robot::{Progress, Robot};
use super::{Executor, RobotId};
use crate::cell::region;
use crate::tuning::TUNING;
use crate::wire::{Ending, Plan};

impl Executor {
    /// Whether `plan` finds its robot closer to its goal than ever.
    pub(super) fn is_gain(&self, plan: &Plan) -> bool {
        let best = self.robot(plan.robot).and_then(|robot| robot.progress.best);
        plan.to_go.is_some_and(|to_go| best.is_none_or(|best| to_go < best))
    }

    /// `others_gain` says whether any robot of the same cell does.
    pub(super) fn note_progress(&mut self, plan: &Plan, is_admitted: bool, others_gain: bool) {
        let is_gain = self.is_gain(plan);
        let (step, is_free) = (self.step(), self.flies_freely());
        let (Some(Some(robot)), Some(track)) =
            (self.robots.get_mut(plan.robot as usize), self.airspace.track(plan.robot))
        else {
            return;
        };
        if robot.is_idle(track) && plan.ending == Ending::Goal {
            robot.progress.best = Some(0);
            return;
        }
        // One that has left its goal to let traffic by is not stuck for as long as that traffic flows.
        if robot.progress.best == Some(0) && robot.goals.is_empty() && others_gain {
            return;
        }
        if is_gain {
            // The first plan for a goal says only how far that is.
            robot.gained_at = robot.progress.best.map(|_| step).or(robot.gained_at);
            robot.progress = Progress { best: plan.to_go, ..Progress::default() };
            self.last_progress = step;
        }
        let progress = &mut robot.progress;
        progress.waited += 1;
        match plan.ending {
            Ending::Goal | Ending::Gate(_) | Ending::Horizon if is_admitted => {
                progress.vain += 1;
                progress.longest_plan = progress.longest_plan.max(track.points.len() as Steps);
            }
            // In free flight, a queue for a goal waits at a distance, and so is not behind its head.
            Ending::Queued if is_admitted && is_free && others_gain => progress.stall.queued_at = Some(step),
            Ending::Queued if is_admitted => {}
            // Plans reach into other cells, so now and then two that were made at once cross.
            _ if !is_admitted => {}
            _ => progress.setbacks += 1,
        }
    }

    /// The steps that pass between one plan for a robot and the next, at most.
    pub(super) fn steps_between_plans(&self, robot: &Robot) -> Steps {
        self.pacing.steps_between_answers(robot.standing.map(|standing| standing.owner))
    }

    /// Parts cells that no longer need to be joined, and joins those around stuck robots.
    pub(super) fn review_regions(&mut self) {
        for (id, robot) in (0..).zip(&mut self.robots).filter_map(|(id, robot)| Some((id, robot.as_mut()?))) {
            let is_idle = self.airspace.track(id).is_some_and(|track| robot.is_idle(track));
            robot.progress.rested = if is_idle { robot.progress.rested + 1 } else { 0 };
            // Two that take turns at pushing each other off their goals are stuck too.
            if robot.progress.rested > TUNING.recent {
                robot.progress = Progress { best: Some(0), ..Progress::default() };
            }
        }
        let (robots, airspace) = (&self.robots, &self.airspace);
        let gain = (f64::from(TUNING.detour) * self.steps_per_move()) as Steps;
        self.regions.part(|id, lead| {
            let Some((robot, track)) = robots[id as usize].as_ref().zip(airspace.track(id)) else {
                return false;
            };
            let has_gained = robot.progress.best.is_some_and(|best| best + gain <= robot.rescued_from);
            let is_through = has_gained
                || robot.is_idle(track)
                || robot.standing.is_none_or(|standing| standing.owner != lead);
            robot.progress.rescues > 0 || (!is_through && robot.since <= robot.rescued_at)
        });
        let settings = self.problem.settings();
        let rounds_per_step = (settings.step_s / settings.delta_l_s).ceil() as u32;
        let steps_per_turn = if self.flies_freely() { self.space().steps_in(settings.delta_l_s) } else { 1 };
        for id in 0..self.robots.len() as RobotId {
            let Some(robot) = self.robot(id) else { continue };
            let Progress { waited, setbacks, vain, longest_plan, rescues, .. } = robot.progress;
            // Rounds overlap when answers are slow, and each repeats the last one's failure.
            let rounds_per_try =
                rounds_per_step * self.steps_between_plans(robot).div_ceil(steps_per_turn).min(4);
            let vain = vain.saturating_sub(2 * longest_plan * rounds_per_step / steps_per_turn);
            let deserved =
                setbacks / TUNING.setbacks_to_join + vain / TUNING.long_wait + waited / TUNING.queued_to_join;
            if deserved / rounds_per_try > rescues {
                self.rescue(id);
            }
        }
        if self.is_mass_start() {
            self.regions.join(&Vec::from_iter(0..self.partition.cell_count()), None);
        }
        self.regions.replace_slow_leads(|cell| self.pacing.is_slow(cell));
    }

    /// Whether many robots need paths at once, where every cell's halo covers the others. Planned apart,
    /// most of those paths would cross, and the longest trips might get the last choice.
    fn is_mass_start(&self) -> bool {
        let settings = self.problem.settings();
        let is_new = |&(id, robot): &(RobotId, &Robot)| {
            matches!(robot.ending, None | Some(Ending::Refused))
                && !robot.goals.is_empty()
                && self.airspace.track(id).is_some()
        };
        (settings.motion, settings.method) == (Motion::Grid, Method::Halo)
            && self.partition.cell_count() > 1
            // The whole fleet will wait for this cell, so it must be known how long that takes to answer.
            && (self.pacing.rounds_begun() == 1 || self.pacing.has_answered(0))
            && region::is_small(self.problem.world())
            && self.robot_count() <= TUNING.small_fleet
            && self.fleet().filter(is_new).count() >= TUNING.mass_start
    }

    /// Joins the robot's cells with the next on its way and with those of the robots that block it;
    /// or, if that has been done, with all their neighbours.
    fn rescue(&mut self, id: RobotId) {
        let Some(standing) = self.robot(id).and_then(|robot| robot.standing) else { return };
        let lead = self.regions.lead_of(self.partition.cell_of(standing.anchor));
        let is_new = |cell: &Cell| self.regions.lead_of(*cell) != lead;
        let way = self.way_ahead(id, &self.zones.no_fly).unwrap_or_default();
        let outside = way.iter().position(|point| is_new(&self.partition.cell_at(point)));
        let near = &way[..outside.map_or(way.len(), |outside| outside + 1)];
        let anchors =
            self.blockers(id, near).into_iter().filter_map(|other| Some(self.robot(other)?.standing?.anchor));
        let on_way = near.iter().map(|point| self.partition.cell_at(point));
        let mut cells: Vec<Cell> =
            anchors.map(|anchor| self.partition.cell_of(anchor)).chain(on_way).filter(is_new).collect();
        let was_tried = self.robot(id).is_some_and(|robot| robot.progress.rescues > 0);
        if cells.is_empty() || was_tried {
            let around = self.regions.cells_of(lead).map(|cell| &self.surroundings[cell as usize]);
            cells.extend(around.flat_map(|around| &around.neighbours).copied().filter(is_new));
        }
        let is_desperate =
            self.robot(id).is_some_and(|robot| robot.progress.rescues >= TUNING.setbacks_to_join);
        let mut cells = self.those_that_fit(lead, &cells, is_desperate);
        self.log.stats.cells_joined += u64::from(!cells.is_empty());
        cells.push(lead);
        self.regions.join(&cells, Some(id));
        let step = self.step();
        if let Some(robot) = self.robot_mut(id) {
            robot.progress.rescues += 1;
            (robot.rescued_at, robot.rescued_from) = (step, robot.progress.best.unwrap_or(0));
        }
    }

    /// The leads of the first of `cells` for whose robots there is room beside those of `lead`.
    /// In a desperate case a lone cell has room for one more, however full.
    fn those_that_fit(&self, lead: Cell, cells: &[Cell], is_desperate: bool) -> Vec<Cell> {
        let load = |lead| self.regions.cells_of(lead).map(|cell| self.log.loads[cell as usize]).sum::<u32>();
        let (mut leads, mut robots) = (Vec::new(), load(lead));
        for other in cells.iter().map(|&cell| self.regions.lead_of(cell)) {
            let is_only_hope = is_desperate && leads.is_empty() && self.regions.joined(lead).len() <= 1;
            if !leads.contains(&other) && (is_only_hope || robots + load(other) <= TUNING.small_fleet as u32)
            {
                robots += load(other);
                leads.push(other);
            }
        }
        leads
    }
}
