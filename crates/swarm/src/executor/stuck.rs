//! Judging whether each robot is stuck, and whether the whole fleet is.

use std::fmt;

use hplan_world::{Bounds, Steps};

use super::robot::Robot;
use super::{Blockage, Event, Executor, Refusal, RobotId};
use crate::tuning::TUNING;

/// How many robots ahead a queue is followed.
const LONGEST_QUEUE: usize = 64;
/// A robot that gets no closer is looked at after each this many steps, but no more robots than
/// this in one step, as each takes a search.
const REVIEW_STEPS: Steps = 8;
const REVIEWS_PER_STEP: usize = 16;
/// The robots named in one report.
const MAX_REPORTED: usize = 20;

/// The fleet has stopped getting anywhere.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Stuck {
    /// The last step at which any robot got closer.
    pub since_step: Steps,
    /// The first of the robots that have not arrived.
    pub blockages: Vec<Blockage>,
    /// How many have not.
    pub unfinished: usize,
    /// In free flight, when that step began.
    since_s: Option<f64>,
}

impl Stuck {
    /// Since when, in the terms of the flight's motion.
    #[doc(hidden)]
    pub fn since(&self) -> String {
        self.since_s.map_or_else(|| format!("step {}", self.since_step), |since_s| format!("{since_s:.1} s"))
    }
}

impl fmt::Display for Stuck {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "no robot has got closer to its goal since {}", self.since())?;
        self.blockages.iter().try_for_each(|blockage| write!(formatter, "\n  {blockage}"))?;
        match self.unfinished - self.blockages.len() {
            0 => Ok(()),
            more => write!(formatter, "\n  and {more} more"),
        }
    }
}

impl std::error::Error for Stuck {}

/// How the fleet is doing just now.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Health {
    /// The robots in each cell.
    pub cell_loads: Vec<u32>,
    /// θ for each cell.
    pub influx_limits: Vec<u32>,
    /// By how many robots the last routing exceeded those.
    pub influx_excess: u32,
    /// How many robots have not got closer for several rounds.
    pub waiting: usize,
    /// The first of them.
    pub blockages: Vec<Blockage>,
    /// How many robots are stuck, however well the others are doing. They are listed first.
    pub stuck: usize,
    /// The steps ahead for which tracks are committed, in the slowest cell.
    pub committed_steps: Steps,
    /// The closed boxes.
    pub no_fly: Vec<Bounds>,
    /// Whether the fleet is held.
    pub is_held: bool,
}

/// How long one robot has got no closer. It starts afresh with each gain.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Stall {
    /// The steps in which it had somewhere to go, and the fleet was not held.
    steps: Steps,
    /// How many of them had passed when it was last looked at.
    reviewed: Steps,
    /// Those in which it was not in a queue that moves, less those in which it was. So a robot that
    /// happens to pass by does not clear a deadlock, and a pause in a queue does not make one.
    blocked: Steps,
    /// The robot that was then next on its way.
    behind: Option<RobotId>,
    /// When its cell last had it queue while another of its robots got closer.
    pub(super) queued_at: Option<Steps>,
    is_stuck: bool,
}

/// What the last step's pass over the fleet found, so that reports need no pass of their own.
#[derive(Debug, Default)]
pub(super) struct Watch {
    /// The robots that have not arrived, in order.
    unfinished: Vec<RobotId>,
    /// Those of them that are stuck, and the others that are waiting.
    stuck: Vec<RobotId>,
    waiting: Vec<RobotId>,
    /// The steps that the most patient of them may go without a gain.
    patience: Steps,
}

impl Executor {
    /// The steps that a robot may go without a gain. It may have to fly a long plan there and back.
    fn patience(&self, robot: &Robot) -> Steps {
        TUNING.patience * self.steps_between_plans(robot) + 2 * robot.progress.longest_plan
    }

    /// Runs once in each step.
    pub(super) fn watch_robots(&mut self) {
        let (step, is_held) = (self.step(), self.is_held());
        let (mut watch, mut due) = (Watch::default(), Vec::new());
        for id in 0..self.robots.len() as RobotId {
            let Some(robot) = self.robot(id) else { continue };
            let is_busy = !self.is_idle(id, robot);
            if !is_busy && robot.gave_up.is_none() {
                continue;
            }
            watch.unfinished.push(id);
            watch.patience = watch.patience.max(self.patience(robot));
            let is_late = robot.entry.is_some_and(|(_, due)| due + TUNING.waiting_after < step);
            if robot.gave_up.is_some() || robot.progress.stall.is_stuck {
                watch.stuck.push(id);
            } else if robot.progress.waited > TUNING.waiting_after || robot.is_halted(step) || is_late {
                watch.waiting.push(id);
            }
            let counts = !is_held && robot.gave_up.is_none() && (robot.entry.is_none() || is_late);
            if let Some(stall) = self.robot_mut(id).filter(|_| counts).map(|robot| &mut robot.progress.stall)
            {
                stall.steps += 1;
                let unseen = stall.steps - stall.reviewed;
                due.extend((unseen >= REVIEW_STEPS).then_some((Steps::MAX - unseen, id)));
            }
        }
        self.watch = watch;
        // Those that have gone unseen for longest come first.
        if due.len() > REVIEWS_PER_STEP {
            due.select_nth_unstable(REVIEWS_PER_STEP);
            due.truncate(REVIEWS_PER_STEP);
        }
        let stuck: Vec<RobotId> = due.into_iter().map(|(_, id)| id).filter(|&id| self.review(id)).collect();
        // All are described before any order ends, which would change what blocks the others.
        let blockages: Vec<_> = stuck.into_iter().filter_map(|id| Some((id, self.blockage(id)?))).collect();
        blockages.into_iter().for_each(|(id, blockage)| self.give_up(id, blockage));
    }

    /// Looks at what a robot is waiting for. Returns whether it has just become stuck.
    fn review(&mut self, id: RobotId) -> bool {
        let Some(patience) = self.robot(id).map(|robot| self.patience(robot)) else { return false };
        let behind = self.next_in_way(id);
        let is_queueing = self.queue_moves(id, behind);
        let Some(stall) = self.robot_mut(id).map(|robot| &mut robot.progress.stall) else { return false };
        let unseen = stall.steps - stall.reviewed;
        stall.blocked =
            if is_queueing { stall.blocked.saturating_sub(unseen) } else { stall.blocked + unseen };
        (stall.reviewed, stall.behind) = (stall.steps, behind);
        let is_stuck = stall.blocked > patience || stall.steps > TUNING.queue_patience * patience;
        is_stuck && !std::mem::replace(&mut stall.is_stuck, true)
    }

    /// Whether `first`, or the robot that it waits for, and so on, has lately got closer to its goal.
    /// In a deadlock that chain runs in a circle, or ends at a robot that cannot move.
    fn queue_moves(&self, id: RobotId, first: Option<RobotId>) -> bool {
        let ahead = |other: Option<RobotId>| self.robot(other.filter(|&other| other != id)?);
        let queue = std::iter::successors(ahead(first), |robot| ahead(robot.progress.stall.behind));
        let is_recent = |robot: &Robot, step: Option<Steps>| {
            step.is_some_and(|step| step + TUNING.recent * self.steps_between_plans(robot) >= self.step())
        };
        self.robot(id).is_some_and(|robot| is_recent(robot, robot.progress.stall.queued_at))
            || queue.take(LONGEST_QUEUE).any(|robot| is_recent(robot, robot.gained_at))
    }

    /// Aborts the order of a robot that is stuck, as whoever gave it is waiting for its end. Nobody
    /// is for the scenario's goals, so those are kept, and planning for them goes on.
    fn give_up(&mut self, id: RobotId, blockage: Blockage) {
        tracing::info!("stuck: {:?}", blockage.to_string());
        if self
            .robot(id)
            .is_some_and(|robot| robot.order.or(robot.formation).is_some() && !robot.follows_scenario)
        {
            let (blockage, last_progress) = (Box::new(blockage), self.last_progress);
            let refusal = Refusal::Stuck(blockage.clone());
            self.redirect(id, Vec::new(), None, |order| Event::Aborted(order, refusal));
            // Giving up is no progress, and the robot has not arrived.
            self.last_progress = last_progress;
            self.robot_mut(id).into_iter().for_each(|robot| robot.gave_up = Some(blockage.clone()));
        }
    }

    fn first_blockages<'a>(&self, robots: impl IntoIterator<Item = &'a RobotId>) -> Vec<Blockage> {
        robots.into_iter().take(MAX_REPORTED).filter_map(|&id| self.blockage(id)).collect()
    }

    /// Who blocks whom, once no robot has got closer to its goal for a long time. Robots that are
    /// stuck while others fly on are in [`Executor::health`].
    pub fn stuck(&self) -> Option<Stuck> {
        let Watch { unfinished, patience, .. } = &self.watch;
        let is_stuck =
            !self.is_held() && !unfinished.is_empty() && self.step() - self.last_progress > *patience;
        is_stuck.then(|| Stuck {
            since_step: self.last_progress,
            blockages: self.first_blockages(unfinished),
            unfinished: unfinished.len(),
            since_s: self
                .flies_freely()
                .then(|| f64::from(self.last_progress) * self.problem.settings().step_s),
        })
    }

    /// How the fleet is doing, as of the beginning of this step.
    pub fn health(&self) -> Health {
        let [stuck, waiting] = [&self.watch.stuck, &self.watch.waiting]
            .map(|robots| if self.is_held() { &[] } else { &robots[..] });
        Health {
            cell_loads: self.log.loads.clone(),
            influx_limits: self.limits.clone(),
            influx_excess: self.review.excess,
            waiting: stuck.len() + waiting.len(),
            blockages: self.first_blockages(stuck.iter().chain(waiting)),
            stuck: stuck.len(),
            committed_steps: self.pacing.latest_committed() - self.step(),
            no_fly: self.closed_boxes().to_vec(),
            is_held: self.is_held(),
        }
    }
}
