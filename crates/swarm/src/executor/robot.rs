//! What the executor knows of one robot, apart from its track.

use std::collections::VecDeque;

use hplan_cells::{Cell, Partition};
use hplan_world::{Kind, Point, Steps, Task, Track, Vertex};

use super::log::Diary;
use super::stuck::Stall;
use super::{Blockage, Order};
use crate::wire::Ending;

/// A hand-over at a gate: the robot's track is fixed up to the gate, and the next cell owns it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Crossing {
    pub(super) tail: Point,
    pub(super) head: Vertex,
    /// When it is at the tail.
    pub(super) step: Steps,
}

/// Where a robot stands with its planner.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Standing {
    /// The round in which this was worked out.
    pub(super) round: u64,
    pub(super) owner: Cell,
    pub(super) anchor: Vertex,
    pub(super) free_from: Steps,
    /// Where it is at `free_from`.
    pub(super) position: Point,
    /// The first goal that it has not reached by `free_from`, or else its home.
    pub(super) goal: Option<Point>,
    pub(super) stays: bool,
}

/// How a robot is getting on towards its present goal.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Progress {
    /// The closest that it has been, in steps.
    pub(super) best: Option<Steps>,
    /// Answered rounds since then.
    pub(super) waited: u32,
    /// Those of them in which it was blocked or refused.
    pub(super) setbacks: u32,
    /// Those in which it had a plan, which did not bring it closer after all.
    pub(super) vain: u32,
    /// The longest of those plans, in steps.
    pub(super) longest_plan: Steps,
    /// The rounds for which it has been idle.
    pub(super) rested: u32,
    /// How often cells have been joined for it since.
    pub(super) rescues: u32,
    pub(super) stall: Stall,
}

#[derive(Debug)]
pub(super) struct Robot {
    pub(super) name: String,
    pub(super) kind: Kind,
    /// Where and from when it is to appear, until it has.
    pub(super) entry: Option<(Point, Steps)>,
    pub(super) goals: VecDeque<Point>,
    /// The order that the goals belong to, until it is over.
    pub(super) order: Option<Order>,
    /// The order of the formation that it has a place in, until that is over.
    pub(super) formation: Option<Order>,
    /// Where it returns to when it has no goals.
    pub(super) home: Option<Point>,
    pub(super) leaves: bool,
    pub(super) ticket: u64,
    pub(super) ending: Option<Ending>,
    pub(super) crossing: Option<Crossing>,
    pub(super) standing: Option<Standing>,
    /// To the goal of its standing, from about where it stands; empty if it has none.
    pub(super) route: Vec<Vertex>,
    /// The cells that the route was sent round.
    pub(super) shunned: Vec<Cell>,
    /// Whether its cell last found nothing to change.
    pub(super) is_confirmed: bool,
    pub(super) progress: Progress,
    /// When it set out for its present goal: the earlier, the higher its priority.
    pub(super) since: Steps,
    /// When cells were last joined for it.
    pub(super) rescued_at: Steps,
    /// The closest that it had then been to its goal.
    pub(super) rescued_from: Steps,
    /// Moves that failed in a row, and the step until which it counts as an obstacle.
    pub(super) failures: u32,
    pub(super) halted_until: Steps,
    /// Whether it rests in conflict with a reservation, so that it may not move at all.
    pub(super) is_pinned: bool,
    /// Whether it is braking to leave the fleet, and whether it can no longer be told of a change.
    pub(super) is_retired: bool,
    pub(super) is_deaf: bool,
    /// The last step at which it got closer to any goal.
    pub(super) gained_at: Option<Steps>,
    /// Whether its goals are still the scenario's.
    pub(super) follows_scenario: bool,
    /// Why it is stuck, if its order was aborted for that and it has had no other since.
    pub(super) gave_up: Option<Box<Blockage>>,
    pub(super) diary: Diary,
}

impl Robot {
    pub(super) fn new(task: &Task, order: Order, diary: Diary) -> Self {
        Self {
            name: task.name.clone(),
            kind: task.kind,
            entry: Some((task.start, task.enter_step.unwrap_or(0))),
            goals: task.goals.iter().copied().collect(),
            order: (!task.goals.is_empty()).then_some(order),
            formation: None,
            home: Some(*task.goals.last().unwrap_or(&task.start)),
            leaves: task.leaves,
            ticket: 0,
            ending: None,
            crossing: None,
            standing: None,
            route: Vec::new(),
            shunned: Vec::new(),
            is_confirmed: false,
            progress: Progress::default(),
            since: 0,
            rescued_at: 0,
            rescued_from: 0,
            failures: 0,
            halted_until: 0,
            is_pinned: false,
            is_retired: false,
            is_deaf: false,
            gained_at: None,
            follows_scenario: true,
            gave_up: None,
            diary,
        }
    }

    /// Whether it has nothing left to do.
    pub(super) fn is_idle(&self, track: &Track) -> bool {
        let is_content = self.home.map_or(self.ending == Some(Ending::Goal), |home| home == track.end());
        self.goals.is_empty() && track.points.len() == 1 && self.entry.is_none() && is_content
    }

    /// Whether it is an obstacle for now, which no cell plans for.
    pub(super) fn is_halted(&self, step: Steps) -> bool {
        self.is_pinned || self.is_retired || self.is_deaf || self.halted_until > step
    }

    /// The paper's crossing protocol: a hand-over starts once the robot will be at its gate by `horizon`, and
    /// ends when it has left the gate by `from_step`.
    pub(super) fn update_crossing(&mut self, track: &Track, from_step: Steps, horizon: Steps) {
        if let Some(Ending::Gate(head)) = self.ending.filter(|_| track.last_step() <= horizon) {
            self.crossing = Some(Crossing { tail: track.end(), head, step: track.last_step() });
            self.ending = None;
        }
        self.crossing.take_if(|crossing| track.at(crossing.step.max(from_step)) != crossing.tail);
    }

    /// The goal that its planner is to aim for from `free_from`, and whether it will stay there.
    pub(super) fn goal_after(&self, track: &Track, free_from: Steps) -> (Option<Point>, bool) {
        let mut next = 0;
        for step in track.first_step..=free_from.min(track.last_step()) {
            while next + 1 < self.goals.len() && self.goals[next] == track.at(step) {
                next += 1;
            }
        }
        self.goal_number(next)
    }

    /// The same, for a robot that will have passed `next` of its goals.
    pub(super) fn goal_number(&self, next: usize) -> (Option<Point>, bool) {
        (self.goals.get(next).copied().or(self.home), next + 1 >= self.goals.len() && !self.leaves)
    }

    /// The vertex by which a robot at `position` belongs to a cell: for one off the roadmap, that of the
    /// link which leads most nearly towards its goal.
    pub(super) fn anchor(
        &self,
        partition: &Partition,
        position: &Point,
        goal: Option<Point>,
    ) -> Option<Vertex> {
        let head = self.crossing.map(|crossing| crossing.head);
        head.or_else(|| partition.vertex_for(self.kind, position)).or_else(|| {
            let (world, aim) = (partition.world(), goal.unwrap_or(*position));
            let approaches = world.links_for(self.kind, &aim);
            let key = |&vertex: &Vertex| {
                let is_cut_off =
                    !approaches.iter().any(|link| world.roadmap().connected(link.vertex, vertex));
                (is_cut_off, (partition.point(vertex) - aim).abs().sum().to_bits())
            };
            world.links_for(self.kind, position).into_iter().map(|link| link.vertex).min_by_key(key)
        })
    }
}
