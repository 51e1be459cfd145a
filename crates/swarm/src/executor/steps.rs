//! What happens as a step begins: robots appear, reach goals, leave, or fail to move.

use hplan_world::{Point, Segment, Steps};

use super::airspace::Setback;
use super::{Event, Executor, RobotId};
use crate::tuning::TUNING;
use crate::wire::Ending;

impl Executor {
    /// When the step under way began.
    pub(super) fn step_began_s(&self) -> f64 {
        f64::from(self.step()) * self.problem.settings().step_s
    }

    /// Returns whether the next step is due. If it is, this is the last moment at which its curves can change.
    pub(super) fn prepare_step(&mut self, now_s: f64) -> bool {
        let begins_s = f64::from(self.steps_begun()) * self.problem.settings().step_s;
        if now_s >= begins_s {
            self.play_script(begins_s);
            self.yield_to_movers(begins_s);
        }
        now_s >= begins_s
    }

    pub(super) fn begin_step(&mut self, fails: &mut impl FnMut(RobotId) -> bool) {
        self.log.stats.deadlines_missed += self.pacing.count_missed();
        self.airspace.advance(self.step());
        self.schedule_entries();
        self.log.loads.fill(0);
        for id in 0..self.robots.len() as RobotId {
            self.observe(id);
        }
        self.apply_failures(fails);
        if !self.unbraked.is_empty() {
            let robots = std::mem::take(&mut self.unbraked);
            self.brake(&robots);
        }
        self.review_formations();
        self.watch_robots();
    }

    /// Reserves the start of each robot that is soon due, from when it stays clear.
    fn schedule_entries(&mut self) {
        let (step, soon) =
            (self.step(), self.pacing.committed(None) + self.pacing.steps_between_answers(None));
        let outside = self.fleet().filter(|&(id, _)| self.airspace.track(id).is_none());
        let mut due: Vec<_> = outside.filter_map(|(id, robot)| Some((robot.entry?, id))).collect();
        due.sort_by_key(|&((_, earliest), id)| (earliest, id));
        self.contested.clear();
        for ((point, earliest), id) in due {
            if earliest > soon {
                // The fleet is not stuck while it waits for a robot's time.
                self.last_progress = step;
            } else if !self.zones.no_fly.covers(self.problem.world(), self.kind_of(id), &Segment::at(point))
                && let Err(occupant) = self.airspace.enter(id, point, earliest.max(step))
            {
                self.contested.push((point, occupant));
            }
        }
    }

    fn observe(&mut self, id: RobotId) {
        let (step, is_free) = (self.step(), self.flies_freely());
        let (Some(robot), Some(track)) = (&mut self.robots[id as usize], self.airspace.track(id)) else {
            return;
        };
        if track.first_step > step {
            return;
        }
        if robot.entry.take().is_some() {
            (robot.since, self.last_progress) = (step, step);
        }
        let (position, is_at_rest) = (track.at(step), track.last_step() <= step);
        let is_reached = |goal: &Point, is_last: bool| match (is_free, is_last) {
            (false, _) => *goal == position,
            (true, true) => *goal == position && track.points.len() == 1,
            (true, false) => track.span(step).passes(goal, TUNING.via_m),
        };
        while robot.goals.front().is_some_and(|goal| is_reached(goal, robot.goals.len() == 1)) {
            robot.goals.pop_front();
            (robot.since, self.last_progress) = (step, step);
            self.log.stats.goals_reached += 1;
        }
        // The next cell has planned this one, and its plan is to let another robot by first.
        let gives_way = robot.crossing.is_some() && robot.ending == Some(Ending::Queued);
        // Before its first move towards a goal, a robot is not waiting at a gate but to set out.
        let lacks_plan = is_at_rest
            && !gives_way
            && !robot.goals.is_empty()
            && self.held_from.is_none()
            && robot.diary.has_moved_since(robot.since);
        self.log.see(&self.partition, &mut robot.diary, step, position, lacks_plan);
        if robot.goals.is_empty() {
            let (order, leaves) = (robot.order.take(), robot.leaves);
            if let Some(order) = order {
                self.by_order.remove(&order);
                self.announce(Event::Completed(order));
            }
            if leaves {
                self.dismiss(id);
            }
        }
    }

    pub(super) fn dismiss(&mut self, id: RobotId) {
        self.unindex(id);
        if let Some(robot) = self.robots[id as usize].take() {
            self.vacant.insert(id);
            self.fleet_changes += 1;
            self.by_name.remove(&robot.name);
            self.airspace.remove(id);
            self.log.close(&robot.diary, self.pacing.step());
        }
    }

    fn apply_failures(&mut self, fails: &mut impl FnMut(RobotId) -> bool) {
        let step = self.step();
        // In free flight a move is as many steps as one on the roadmap would take.
        let steps_per_move = (self.steps_per_move() as Steps).max(1);
        let (mut delayed, mut halted) = (Vec::new(), Vec::new());
        for (id, robot) in (0..).zip(&mut self.robots).filter_map(|(id, robot)| Some((id, robot.as_mut()?))) {
            let motion = self.airspace.track(id).and_then(|track| track.motion(step));
            if motion.is_none_or(|motion| motion.from == motion.to)
                || !(step + id).is_multiple_of(steps_per_move)
            {
                continue;
            }
            robot.failures = if fails(id) { robot.failures + 1 } else { 0 };
            if let Some(repeats) = robot.failures.checked_sub(TUNING.failures_to_halt) {
                robot.halted_until = step + steps_per_move * TUNING.longest_halt.min(4 << repeats.min(8));
                halted.push(id);
            } else if robot.failures > 0 {
                delayed.push(id);
            }
        }
        self.hold_back(&halted, step, Setback::Stop);
        self.hold_back(&delayed, step, Setback::Delay);
    }

    /// Holds `robots` back in step `from`, with those that depend on them.
    pub(super) fn hold_back(&mut self, robots: &[RobotId], from: Steps, setback: Setback) {
        if robots.is_empty() {
            return;
        }
        if self.flies_freely() {
            return self.brake(&robots.iter().map(|&id| (id, 0)).collect::<Vec<_>>());
        }
        for (id, step) in self.airspace.hold_back(robots, from, self.pacing.step(), setback) {
            let (ticket, has_track) = (self.next_serial(), self.airspace.track(id).is_some());
            let Some(robot) = self.robot_mut(id) else { continue };
            if setback == Setback::Stop || !has_track {
                (robot.ticket, robot.ending, robot.crossing) = (ticket, None, None);
            } else if let Some(crossing) = robot.crossing.as_mut().filter(|crossing| crossing.step > step) {
                crossing.step += 1;
            }
        }
    }
}
