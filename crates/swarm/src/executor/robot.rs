//! What the executor knows of one robot, apart from its track.

use std::collections::VecDeque;

use hplan_cells::{Cell, Partition};
use hplan_world::{Kind, Point, Steps, Task, Track, Vertex};
use rustc_hash::FxHashSet;

use super::itinerary::{Itinerary, keeps_to};
use super::log::Diary;
use super::stuck::Stall;
use super::{Blockage, Order};
use crate::wire::Ending;

/// A robot that has got no closer for this many rounds is left to its cell, whatever its schedule.
const SCHEDULE_PATIENCE: u32 = 16;

/// A hand-over under way: the robot's track is fixed up to the gate, and the next cell owns it.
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
pub(super) struct Headway {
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
    /// The ticket under which its cell last found nothing to change.
    pub(super) confirmed: Option<u64>,
    pub(super) ending: Option<Ending>,
    pub(super) crossing: Option<Crossing>,
    pub(super) standing: Option<Standing>,
    /// To the goal of its standing.
    pub(super) itinerary: Itinerary,
    /// Whether its route is newer than its last view.
    pub(super) is_rerouted: bool,
    /// Whether it has been given other goals since then.
    pub(super) is_redirected: bool,
    pub(super) headway: Headway,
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
            confirmed: None,
            ending: None,
            crossing: None,
            standing: None,
            itinerary: Itinerary::default(),
            is_rerouted: false,
            is_redirected: false,
            headway: Headway::default(),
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

    /// Whether it is flying to its gate or goal on schedule, or straight on a plan that its cell
    /// has confirmed.
    pub(super) fn is_cruising(&self, track: &Track) -> bool {
        if self.itinerary.schedule.is_some() {
            return matches!(self.ending, Some(Ending::Goal | Ending::Gate(_)));
        }
        let flown: f64 = track.points.windows(2).map(|pair| (pair[1] - pair[0]).abs().sum()).sum();
        let is_straight = flown <= (track.end() - track.points[0]).abs().sum() + 1e-6
            && track.points.windows(2).all(|pair| pair[0] != pair[1]);
        self.confirmed == Some(self.ticket)
            && self.ending.is_some()
            && self.headway.waited <= 1
            && is_straight
    }

    /// Whether its track ends at a gate, through which it will most likely go on at once.
    pub(super) fn is_passing(&self, track: &Track) -> bool {
        let is_at_gate = matches!(self.ending, Some(Ending::Gate(_)))
            || self.crossing.is_some_and(|crossing| crossing.tail == track.end());
        is_at_gate && self.headway.setbacks == 0
    }

    /// Whether it is in a tangle that its cell must be left to undo.
    pub(super) fn is_tangled(&self) -> bool {
        self.headway.rescues > 0 || self.headway.waited >= SCHEDULE_PATIENCE
    }

    /// Decides whether it flies by schedule in this round, which it does only if that `is_allowed`.
    pub(super) fn review_schedule(
        &mut self,
        partition: &Partition,
        track: &Track,
        from_step: Steps,
        is_allowed: bool,
    ) {
        if !is_allowed || self.is_redirected || self.is_tangled() || track.first_step > from_step {
            (self.itinerary.schedule, self.itinerary.offer) = (None, None);
        }
        let goal = self.standing.and_then(|standing| standing.goal);
        if self.itinerary.review((partition, self.kind), goal, track, from_step) {
            let schedule = self.itinerary.schedule.as_ref();
            let is_as_before = matches!(self.ending, Some(Ending::Gate(head)) if schedule.is_some_and(|schedule| {
                keeps_to(track, schedule, from_step) && schedule.at(track.last_step() + 1) == partition.point(head)
            }));
            self.ending.take_if(|_| !is_as_before);
        }
    }

    /// Starts or ends a hand-over. One starts once the robot will be at its gate by `horizon`.
    pub(super) fn update_crossing(
        &mut self,
        partition: &Partition,
        track: &Track,
        from_step: Steps,
        horizon: Steps,
    ) {
        // A new goal may lie the other way, and must not wait for a crossing that is not committed.
        if std::mem::take(&mut self.is_redirected) {
            (self.ending, self.crossing) = (None, None);
        }
        if self.itinerary.schedule.is_some() {
            // Its gate is known, so it is handed over a step sooner still. That lets a train of
            // robots through, each of which waits for word that the one before has gone on.
            let crossing = self.itinerary.crossing((partition, self.kind), track, from_step, horizon + 1);
            self.ending.take_if(|_| crossing.is_some() && crossing != self.crossing);
            (self.crossing, self.is_rerouted) = (crossing, false);
            return;
        }
        if self.is_idle(track) {
            self.crossing = None;
        }
        // The gate was chosen for the old route, so its cell has another look if there is time.
        let horizon = if std::mem::take(&mut self.is_rerouted) { horizon - 1 } else { horizon };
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

    /// The vertex by which a robot at `position` belongs to a cell: for one off the roadmap, that
    /// of the link which leads most nearly towards its goal, of those not `taken` by others.
    pub(super) fn anchor(
        &self,
        partition: &Partition,
        (position, step): (&Point, Steps),
        goal: Option<Point>,
        taken: &mut FxHashSet<Vertex>,
    ) -> Option<Vertex> {
        let head = self.crossing.map(|crossing| crossing.head);
        let unmoved =
            || self.standing.map(|known| known.anchor).filter(|&known| partition.point(known) == *position);
        let scheduled = || self.itinerary.next_vertex((partition, self.kind), step);
        if let Some(vertex) =
            head.or_else(unmoved).or_else(|| partition.vertex_for(self.kind, position)).or_else(scheduled)
        {
            return Some(vertex);
        }
        if let Some(known) = self.standing.filter(|known| (known.position, known.goal) == (*position, goal)) {
            return Some(known.anchor);
        }
        let (world, aim) = (partition.world(), goal.unwrap_or(*position));
        let approaches = world.links_for(self.kind, &aim);
        let key = |vertex: Vertex| {
            let is_cut_off = !approaches.iter().any(|link| world.roadmap().connected(link.vertex, vertex));
            (is_cut_off, taken.contains(&vertex), (partition.point(vertex) - aim).abs().sum().to_bits())
        };
        let best = world
            .links_for(self.kind, position)
            .into_iter()
            .map(|link| link.vertex)
            .min_by_key(|&vertex| key(vertex))?;
        taken.insert(best);
        Some(best)
    }
}
