//! A planning round: who owns which robot, and what each planner is told.

use std::collections::BTreeMap;

use hplan_cells::{Cell, Partition};
use hplan_world::{Bounds, Segment, Steps, Vector, Vertex};
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::airspace::Airspace;
use super::buckets::Bucket;
use super::robot::{Headway, Standing};
use super::stops::keep_out;
use super::{Executor, RobotId};
use crate::router::are_scheduled;
use crate::wire::{Charge, Ending, MAX_BOXES, Round, View};

/// A robot is handed over this many steps sooner than it must be to cross without stopping, which
/// lets the next cell make room, and survives one lost message. This is the paper's buffer d_e.
const EARLY_HANDOVER: Steps = 1;
/// A cell whose robots are all on their way is asked only in one of this many rounds.
const CHECK_ROUNDS: u64 = 4;

/// Where the robots of a cell can meet others, on its links and gates too.
#[derive(Debug)]
pub(super) struct Surroundings {
    buckets: Vec<Bucket>,
    bounds: Option<Bounds>,
    /// The cells that its gates lead to.
    pub(super) neighbours: Vec<Cell>,
}

impl Surroundings {
    pub(super) fn new(airspace: &Airspace, partition: &Partition, cell: Cell) -> Self {
        let (world, vertices) = (partition.world(), partition.vertices_of(cell));
        let points = vertices.iter().map(|&vertex| &partition.points()[vertex as usize]);
        let reach = Vector::repeat(world.link_reach_m());
        let around = |&point| airspace.buckets().of(&Segment::at(point).bounds().grown(reach));
        let mut buckets: Vec<Bucket> = points.clone().flat_map(around).collect();
        buckets.sort_unstable();
        buckets.dedup();
        let mut seen = FxHashSet::default();
        Self {
            buckets,
            neighbours: partition.cell_neighbours(cell).filter(|&other| seen.insert(other)).collect(),
            bounds: Bounds::around(points).map(|bounds| bounds.grown(reach + world.spacing().reach())),
        }
    }
}

impl Executor {
    pub(super) fn begin_round(&mut self, now_s: f64) -> Round {
        let round = self.pacing.begin_round(now_s);
        if round.is_multiple_of(self.pacing.rounds_per_turn()) {
            self.review_regions();
        }
        let avoid = [self.around_halted_robots(), self.around_standing_movers(now_s)].concat();
        let views = if self.flies_freely() {
            self.take_turns((round, now_s), &avoid)
        } else {
            self.ask_cells(round, &avoid)
        };
        views.iter().for_each(|view| self.pacing.expect_answer(view.cell, view.from_step));
        // Routes are only advice, so boxes around the held motions are exact enough for the router.
        let (world, no_fly) = (self.problem.world(), &self.zones.no_fly);
        let held = no_fly.held().iter().map(|motion| keep_out(world, &motion.bounds()));
        let boxes = no_fly.boxes().iter().copied().chain(avoid).chain(held).collect();
        let fleet = self.brief(round, now_s, boxes);
        Round { views, fleet }
    }

    /// Works out who owns each robot, and returns the views of this round.
    fn ask_cells(&mut self, round: u64, avoid: &[Bounds]) -> Vec<View> {
        let mut anchors = FxHashSet::default();
        let mut owned: BTreeMap<Cell, Vec<RobotId>> = BTreeMap::new();
        for id in 0..self.robots.len() as RobotId {
            if let Some(standing) = self.update_standing(id, round, &mut anchors) {
                owned.entry(standing.owner).or_default().push(id);
            }
        }
        // Moves made before the first schedules have come would cost more steps than the one they save.
        if round == 1 && are_scheduled(&self.partition, self.problem.settings(), self.robots.len()) {
            owned.clear();
        }
        owned.into_par_iter().filter_map(|(cell, ids)| self.view(round, cell, ids, avoid)).collect()
    }

    /// Whether the robot's gate leads to one that is already being handed over the other way. Then
    /// its own cell keeps it, and plans for both.
    fn faces_another(&self, id: RobotId) -> bool {
        let (Some(Ending::Gate(head)), Some(track)) =
            (self.robot(id).and_then(|robot| robot.ending), self.airspace.track(id))
        else {
            return false;
        };
        let is_oncoming = |other: RobotId| {
            let crossing = self.robot(other).and_then(|other| other.crossing).filter(|_| other != id);
            crossing.zip(self.airspace.track(other)).is_some_and(|(crossing, theirs)| {
                let entry = Segment::new(crossing.tail, self.partition.point(crossing.head));
                theirs.end() == crossing.tail
                    && self.airspace.clash([other, id], &entry, &Segment::at(track.end()))
            })
        };
        self.airspace.resting_on(id, &Segment::new(track.end(), self.partition.point(head))).any(is_oncoming)
    }

    fn update_standing(
        &mut self,
        id: RobotId,
        round: u64,
        anchors: &mut FxHashSet<Vertex>,
    ) -> Option<Standing> {
        // A robot keeps the pace of a slow cell until it has left it. At a quicker one, it would seem
        // not to have reached the gate, and be handed back.
        let owner = self.robot(id)?.standing.map(|standing| standing.owner);
        let around = self.robot(id)?.diary.cell().map(|cell| self.regions.lead_of(cell));
        let slower =
            [around, owner].into_iter().flatten().max_by_key(|&cell| self.pacing.committed(Some(cell)));
        let from_step = self.pacing.committed(slower);
        let horizon = from_step + self.pacing.steps_between_answers(slower) - 1 + EARLY_HANDOVER;
        let faces_another = self.robot(id)?.itinerary.schedule.is_none() && self.faces_another(id);
        let robot = self.robots[id as usize].as_mut()?;
        robot.ending.take_if(|_| faces_another);
        let Some(track) = self.airspace.track(id).filter(|_| !robot.is_halted(self.pacing.step())) else {
            // Its goal may change meanwhile, and nothing would show that its route is to the old one.
            robot.standing = None;
            robot.itinerary.clear();
            return None;
        };
        // Joined cells have no gates between them, and plan for themselves.
        let is_alone = robot.standing.is_some_and(|standing| self.regions.joined(standing.owner).is_empty());
        robot.review_schedule(&self.partition, track, from_step, is_alone);
        robot.update_crossing(&self.partition, track, from_step, horizon);
        // The router can schedule a robot only if it knows where that one will be in the next round.
        let fixed = from_step + Steps::from(robot.itinerary.missed_offer);
        let mut free_from =
            robot.crossing.map_or(fixed, |crossing| crossing.step).max(from_step).max(track.first_step);
        let standing = loop {
            let (position, (goal, stays)) = (track.at(free_from), robot.goal_after(track, free_from));
            let Some(anchor) = robot.anchor(&self.partition, (&position, free_from), goal, anchors) else {
                robot.standing = None;
                robot.itinerary.clear();
                return None;
            };
            let owner = self.regions.lead_of(self.partition.cell_of(anchor));
            if self.pacing.committed(Some(owner)) <= free_from {
                break Standing { round, owner, anchor, free_from, position, goal, stays };
            }
            // The new owner is slower, and by its first step the robot may be somewhere else.
            free_from = self.pacing.committed(Some(owner));
            robot.crossing.take_if(|crossing| track.at(free_from) != crossing.tail);
        };
        let Standing { owner, anchor, goal, .. } = standing;
        let before = robot.standing.replace(standing);
        if before.is_some_and(|before| before.goal != goal) {
            (robot.headway, robot.ending) = (Headway::default(), None);
            robot.itinerary.clear();
        }
        if before.is_none_or(|before| (before.owner, before.goal) != (owner, goal)) {
            self.serial += 1;
            robot.ticket = self.serial;
        }
        let has_crossed = |before: &Standing| before.owner != owner && before.anchor != anchor;
        if let Some(before) = before.filter(has_crossed).filter(|_| robot.itinerary.schedule.is_none()) {
            let was_inside = |vertex| self.regions.lead_of(self.partition.cell_of(vertex)) == before.owner;
            robot.itinerary.rejoin_route((&self.partition, &self.zones.no_fly), anchor, was_inside);
        }
        robot.itinerary.follow_route(&self.partition, anchor);
        Some(standing)
    }

    /// For each halted robot, the box that others' bodies would enter if they conflicted with it.
    fn around_halted_robots(&self) -> Vec<Bounds> {
        let halted = self.fleet().filter(|(_, robot)| robot.is_halted(self.step()));
        let places = halted.filter_map(|(id, _)| Some(Segment::at(self.airspace.track(id)?.end())));
        places.map(|place| keep_out(self.problem.world(), &place.bounds())).take(MAX_BOXES).collect()
    }

    /// The robots whose tracks may come near those that `cell` plans for, its own among them.
    pub(super) fn robots_around(&self, cell: Cell) -> Vec<RobotId> {
        let around = self.regions.cells_of(cell).map(|cell| &self.surroundings[cell as usize]);
        let mut near =
            self.airspace.buckets().robots_in(around.clone().flat_map(|around| &around.buckets).copied());
        near.retain(|&id| {
            around
                .clone()
                .filter_map(|around| around.bounds)
                .any(|bounds| self.airspace.may_enter(id, &bounds))
        });
        near
    }

    /// What `cell` is told, unless it has nothing to do.
    fn view(&self, round: u64, cell: Cell, mut owned: Vec<RobotId>, avoid: &[Bounds]) -> Option<View> {
        let is_owned = |id: &RobotId| owned.binary_search(id).is_ok();
        let keep_clear: Vec<_> =
            self.contested.iter().filter(|(_, occupant)| is_owned(occupant)).map(|c| c.0).collect();
        let is_idle = |&id: &RobotId| self.robot(id).is_none_or(|robot| self.is_idle(id, robot));
        let may_skip = !(round + u64::from(cell)).is_multiple_of(CHECK_ROUNDS);
        let is_cruising = |&id: &RobotId| {
            self.robot(id).zip(self.airspace.track(id)).is_some_and(|(robot, track)| robot.is_cruising(track))
        };
        if keep_clear.is_empty() && owned.iter().all(|id| is_idle(id) || (may_skip && is_cruising(id))) {
            return None;
        }
        let (from_step, joined) = (self.pacing.committed(Some(cell)), self.regions.joined(cell));
        let mut near = self.robots_around(cell);
        near.extend(self.overlooked.get(&cell).into_iter().flatten());
        near.sort_unstable();
        near.dedup();
        let (mut reserved, mut passing) = (Vec::new(), Vec::new());
        for id in near.into_iter().filter(|id| !is_owned(id)) {
            let Some((robot, track)) = self.robot(id).zip(self.airspace.track(id)) else { continue };
            if robot.is_passing(track) { &mut passing } else { &mut reserved }.push(track.since(from_step));
        }
        owned.sort_by_key(|id| (is_idle(id), self.robot(*id).map(|robot| robot.since)));
        Some(View {
            flight: self.flight,
            round,
            cell,
            joined: joined.to_vec(),
            from_step,
            robots: owned.into_iter().filter_map(|id| self.charge(id, from_step)).collect(),
            reserved,
            kinds: Vec::new(),
            passing,
            keep_clear,
            no_fly: self.zones.no_fly.boxes().to_vec(),
            held: self.zones.no_fly.held().to_vec(),
            avoid: avoid.to_vec(),
            changes: Default::default(),
        })
    }

    pub(super) fn charge(&self, id: RobotId, from_step: Steps) -> Option<Charge> {
        let robot = self.robot(id)?;
        let Standing { anchor, free_from, goal, stays, .. } = robot.standing?;
        let (track, route) = (self.airspace.track(id)?.since(from_step), robot.itinerary.route.clone());
        Some(Charge {
            robot: id,
            ticket: robot.ticket,
            track,
            free_from,
            anchor,
            goal,
            later_goals: Vec::new(),
            stays,
            route,
            schedule: robot.itinerary.stretch(&self.partition, anchor, free_from),
            waited: if self.is_idle(id, robot) { 0 } else { robot.headway.waited },
        })
    }
}
