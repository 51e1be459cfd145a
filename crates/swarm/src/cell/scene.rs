//! A view as a search problem: its graph, the reservations on it, and where each robot may end.

use std::borrow::Cow;

use hplan_cells::Partition;
use hplan_search::Timetable;
use hplan_world::{Graph, Link, Place, Point, Segment, Steps, UNREACHABLE, Vertex, spread};
use rustc_hash::FxHashMap;

use super::exits::{Exit, ExitSurveys};
use super::outsiders::possible_kinds;
use super::robot::{End, Robot};
use crate::joiner::Joiner;
use crate::region::Region;
use crate::wire::{Charge, View};

/// An end that costs this much more than a robot's best is not considered.
const DETOUR_LIMIT: Steps = 4;
/// What a gate costs extra when a robot rests beyond it, when that one may be coming this way, and
/// when it is.
const HELD_GATE: Steps = 1;
const CONTRARY_GATE: Steps = 4;
const ONCOMING_GATE: Steps = 6;
/// What it costs extra if the robot is at it already, and so must stop for the hand-over.
const SUDDEN_GATE: Steps = 2;

/// Reservations, and the places that they take for ever.
pub(super) struct Outlook {
    pub(super) table: Timetable,
    closed: Vec<bool>,
    has_closed: bool,
}

impl Outlook {
    fn new(graph: &Graph, table: Timetable) -> Self {
        let mut closed = vec![false; graph.place_limit()];
        graph.places().for_each(|place| closed[place.index()] = table.free_from(place).is_none());
        Self { table, has_closed: closed.contains(&true), closed }
    }

    fn is_closed(&self, place: Place) -> bool {
        self.closed[place.index()]
    }
}

pub(super) struct Scene<'a> {
    pub(super) region: &'a Region,
    pub(super) graph: Cow<'a, Graph>,
    /// Other cells' robots, and this cell's until they are free.
    pub(super) fixed: Outlook,
    /// The same, if those that are at a gate go on through it.
    pub(super) hopeful: Outlook,
    /// Whether the two take the same places for ever.
    is_hope_firm: bool,
    pub(super) robots: Vec<Robot<'a>>,
    /// By vertex: not to be rested at.
    barred: Vec<bool>,
}

impl<'a> Scene<'a> {
    pub(super) fn new(
        partition: &'a Partition,
        region: &'a Region,
        view: &'a View,
        surveys: &ExitSurveys,
    ) -> Self {
        let mut joiner = Joiner::new(partition, region);
        let robots: Vec<Robot> = view
            .robots
            .iter()
            .map(|charge| Robot::join((partition, region), &mut joiner, view, charge, surveys))
            .collect();
        let graph = joiner.finish(&surveys.no_fly);
        let mut fixed = Timetable::new(&graph);
        let with_kinds =
            |track| possible_kinds(partition, view, track).into_iter().map(move |kind| (kind, track));
        for (kind, track) in view.reserved.iter().flat_map(with_kinds) {
            fixed.reserve_for(&graph, kind, track.first_step - view.from_step, &track.points, true);
        }
        for Charge { track, free_from, anchor, .. } in &view.robots {
            let (kind, first_step) = (partition.kind_of(*anchor), track.first_step - view.from_step);
            fixed.reserve_for(&graph, kind, first_step, &track.until(*free_from).points, false);
        }
        let mut hopeful = fixed.clone();
        for (kind, track) in view.passing.iter().flat_map(with_kinds) {
            let first_step = track.first_step - view.from_step;
            fixed.reserve_for(&graph, kind, first_step, &track.points, true);
            hopeful.reserve_for(&graph, kind, first_step, &track.until(track.last_step() + 1).points, false);
        }
        let is_barred = |(vertex, point): (Vertex, &Point)| {
            let kind = graph.kind(Place::vertex(vertex));
            view.keep_clear.iter().any(|clear| graph.spacing().overlap(point, clear))
                || surveys.no_fly.covers(partition.world(), kind, &Segment::at(*point))
        };
        let barred = (0..).zip(graph.points()).map(is_barred).collect();
        let (fixed, hopeful) = (Outlook::new(&graph, fixed), Outlook::new(&graph, hopeful));
        let is_hope_firm = fixed.closed == hopeful.closed;
        let mut scene = Self { region, graph, fixed, hopeful, is_hope_firm, robots: Vec::new(), barred };
        let mut gate_charges = FxHashMap::default();
        for mut robot in robots {
            if let Some(anchor) = robot.first_move(region) {
                robot.goal = Some(anchor);
                scene.find_ends(&mut robot, &[], |_| 0);
                scene.robots.push(Robot { to_go: None, ..robot });
                continue;
            }
            let exits = surveys.of(robot.charge.robot).map_or(&[][..], |survey| &survey.exits);
            scene.find_ends(&mut robot, exits, |exit| {
                *gate_charges
                    .entry((exit.tail, exit.head))
                    .or_insert_with(|| gate_charge(partition, region, view, exit))
            });
            scene.robots.push(robot);
        }
        scene
    }

    pub(super) fn may_use(&self, robot: &Robot, vertex: Vertex) -> bool {
        vertex < self.region.size() || robot.private.contains(&vertex)
    }

    /// Whether `robot` may wait at `vertex` for ever. It must not stay in another cell's space.
    pub(super) fn may_rest(&self, robot: &Robot, vertex: Vertex) -> bool {
        !self.barred[vertex as usize]
            && self.graph.kind(Place::vertex(vertex)) == self.graph.kind(Place::vertex(robot.start))
            && !self.fixed.is_closed(Place::vertex(vertex))
            && (vertex < self.region.size() || (vertex == robot.start && !robot.is_arriving))
    }

    /// The vertices at which no robot can rest together with one at `vertex`.
    pub(super) fn overlapping(&self, vertex: Vertex) -> impl Iterator<Item = Vertex> {
        self.graph.conflicts(Place::vertex(vertex)).iter().filter_map(|place| place.as_vertex())
    }

    /// Distances from the robot's start, around what is taken for ever or else through it, as far as `last`.
    fn distances(&self, robot: &Robot, around: Option<&Outlook>, last: Option<Vertex>) -> Vec<Steps> {
        let is_closed = |place: Place| around.is_some_and(|outlook| outlook.is_closed(place));
        let onward = |vertex| {
            let arcs = self.graph.outgoing(vertex).iter();
            let open = arcs.filter(|arc| !is_closed(arc.place) && !is_closed(Place::vertex(arc.vertex)));
            open.map(|arc| arc.vertex).filter(|&next| self.may_use(robot, next))
        };
        let mut distance = vec![UNREACHABLE; self.graph.points().len()];
        // The admitted path may get past a place before it is taken.
        let flown = (0..).zip(&robot.incumbent).map(|(steps, &vertex)| Link { vertex, steps });
        spread(&mut distance, flown, onward, |vertex, _| Some(vertex) != last);
        distance
    }

    fn find_ends(&self, robot: &mut Robot, exits: &[Exit], mut gate_charge: impl FnMut(&Exit) -> Steps) {
        let start = robot.start;
        if robot.goal == Some(start) && robot.incumbent.len() == 1 && self.may_rest(robot, start) {
            robot.ends = vec![End { vertex: start, beyond: 0, distance: 0, head: None, is_firm: true }];
            (robot.to_go, robot.can_enter) = (Some(0), true);
            return;
        }
        // With no gate to find and nothing in the way, only the goal is of interest.
        let is_plain = exits.is_empty() && !self.fixed.has_closed && start < self.region.size();
        let last = robot.goal.filter(|_| is_plain && !self.barred[start as usize]);
        let through = self.distances(robot, None, last);
        let around = if self.hopeful.has_closed {
            self.distances(robot, Some(&self.hopeful), last)
        } else {
            through.clone()
        };
        let firm =
            if self.is_hope_firm { around.clone() } else { self.distances(robot, Some(&self.fixed), last) };
        let goal = robot.goal.map(|vertex| (vertex, 0, None));
        let all = goal.into_iter().chain(exits.iter().map(|exit| (exit.tail, exit.steps, Some(exit))));
        robot.to_go =
            all.clone().filter_map(|(vertex, steps, _)| through[vertex as usize].checked_add(steps)).min();
        robot.to_go = robot.to_go.filter(|&steps| steps != UNREACHABLE);
        let longest = robot.to_go.map_or(0, |steps| steps + DETOUR_LIMIT);
        let is_open = |vertex: Vertex, distance: &[Steps], outlook: &Outlook| {
            distance[vertex as usize] != UNREACHABLE
                && !self.barred[vertex as usize]
                && !outlook.is_closed(Place::vertex(vertex))
        };
        let open = all.filter(|&(vertex, steps, _)| {
            let is_near =
                through[vertex as usize].saturating_add(steps) <= longest || vertex == robot.rests_at();
            is_near && is_open(vertex, &around, &self.hopeful)
        });
        let mut charge = |exit: &Exit| {
            exit.charge + gate_charge(exit) + if exit.tail == robot.start { SUDDEN_GATE } else { 0 }
        };
        let mut ends: Vec<End> = open
            .map(|(vertex, steps, exit)| End {
                vertex,
                beyond: steps + exit.map_or(0, &mut charge),
                distance: around[vertex as usize],
                head: exit.map(|exit| exit.head),
                is_firm: is_open(vertex, &firm, &self.fixed),
            })
            .collect();
        ends.sort_by_key(|end| (end.vertex, end.beyond));
        ends.dedup_by_key(|end| end.vertex);
        ends.sort_by_key(|end| end.distance + end.beyond);
        robot.ends = ends;
        robot.can_enter = (0..self.region.size()).any(|vertex| is_open(vertex, &firm, &self.fixed));
    }
}

fn gate_charge(partition: &Partition, region: &Region, view: &View, exit: &Exit) -> Steps {
    let (spacing, head) = (partition.world().spacing(), partition.point(exit.head));
    let is_held = view.reserved.iter().chain(&view.passing).any(|track| spacing.overlap(&track.end(), &head));
    let is_arriving = |charge: &Charge| {
        let tail = charge.track.at(charge.free_from);
        spacing.overlap(&tail, &head)
            && partition
                .vertex_for(partition.kind_of(charge.anchor), &tail)
                .is_some_and(|tail| region.local(tail).is_none())
    };
    if view.robots.iter().any(is_arriving) {
        return ONCOMING_GATE;
    }
    // When two robots face each other at a gate, the one that goes against its direction gives way.
    match (is_held, partition.is_gate(region.global(exit.tail), exit.head)) {
        (false, _) => 0,
        (true, true) => HELD_GATE,
        (true, false) => CONTRARY_GATE,
    }
}
