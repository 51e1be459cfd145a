//! Gives routes times, at which they meet no other. A cell sees only its own robots, so it cannot
//! know which gate leads into traffic; a robot that keeps to its schedule never has to know.
//!
//! Nothing is remembered between rounds: the timetable is drawn up again from the schedules that
//! the robots are on, and those that no longer fit are replaced.

use std::cmp::Reverse;
use std::sync::Arc;
use std::time::Instant;

use hplan_cells::{NoFly, Partition};
use hplan_search::{Agent, Bookings, Budget, Path};
use hplan_world::{Graph, Settings, Steps, Track, UNREACHABLE, Vertex};

use super::influx::{Influx, Limits};
use super::polish::polish;
use super::slot::{Slot, Status};
use crate::joiner::Joiner;
use crate::region::Region;
use crate::wire::{FleetState, Journey, KEPT_MOVES, MAX_SCHEDULE, Schedule};

/// A fleet is small if its robots times the roadmap's vertices are at most this many. Its schedules
/// reach further, are searched for with exact distances, and are improved.
const SMALL_FLEET: usize = 1_500_000;
/// How far along their routes a small and a large fleet's schedules reach.
const LONG_HORIZON: usize = 80;
const SHORT_HORIZON: usize = 24;
/// When any schedule has only the first of these steps left, all with fewer than the last are
/// extended. So a large fleet's timetable is not drawn up in every round.
const RENEWAL: std::ops::Range<usize> = 7..12;
/// A robot with no schedule is taken to stay where it is for this many steps, to leave it a way out.
const HOLD: usize = 2;
/// The most steps by which a schedule delays a robot.
const LONGEST_DELAY: Steps = 40;
/// The moves that any robot may add, to get round another.
const DODGE: Steps = 4;
const SEARCH_WORK: u64 = 6000;

pub(super) struct Scheduler {
    partition: Arc<Partition>,
    roadmap: Region,
    bookings: Bookings,
    window: Steps,
    w_mcf: f64,
}

/// What a round is to schedule.
pub(super) struct Brief<'a> {
    pub(super) fleet: &'a FleetState,
    pub(super) journeys: &'a [Journey],
    pub(super) no_fly: &'a NoFly,
    pub(super) deadline: Option<Instant>,
}

/// A round's timetable.
pub(super) struct Sheet<'a> {
    pub(super) partition: &'a Arc<Partition>,
    pub(super) graph: &'a Graph,
    pub(super) influx: Influx<'a>,
    pub(super) slots: Vec<Slot<'a>>,
    pub(super) horizon: usize,
    is_small: bool,
    w_mcf: f64,
}

impl std::fmt::Debug for Scheduler {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("Scheduler")
    }
}

/// Whether a robot has no schedule, or one that runs out `within` so many steps.
fn is_due(journey: &Journey, within: usize) -> bool {
    let Journey { trip, ahead, is_on_time, .. } = journey;
    let is_short = ahead.end() != trip.goal && ahead.points.len() <= within;
    !trip.is_settled && !journey.is_parked() && (!is_on_time || is_short)
}

impl Scheduler {
    /// Annotates the whole roadmap.
    pub(super) fn new(partition: Arc<Partition>, settings: &Settings, window: Steps) -> Self {
        let roadmap = Region::whole(&partition);
        Self { partition, roadmap, bookings: Bookings::default(), window, w_mcf: settings.w_mcf }
    }

    /// The schedules that change and, if every robot then has one, by how many they exceed the limits.
    pub(super) fn schedule(&mut self, brief: &Brief) -> (Vec<Schedule>, Option<u32>) {
        let (partition, fleet) = (&self.partition, brief.fleet);
        let is_small = brief.journeys.len() * partition.points().len() <= SMALL_FLEET;
        let horizon = if is_small { LONG_HORIZON } else { SHORT_HORIZON };
        let has_work =
            |journey: &Journey| if is_small { !journey.is_parked() } else { is_due(journey, RENEWAL.start) };
        if !brief.journeys.iter().any(has_work) {
            return (Vec::new(), None);
        }
        let mut joiner = Joiner::new(partition, &self.roadmap);
        let present = brief.journeys.iter().filter(|journey| journey.ahead.first_step == fleet.from_step);
        let slots = present
            .map(|journey| Slot::new((partition, brief.no_fly), &mut joiner, journey, horizon))
            .collect();
        let graph = joiner.finish(brief.no_fly);
        let influx = Influx::new(partition, &fleet.limits, self.window, fleet.from_step);
        let mut sheet =
            Sheet { partition, graph: &graph, influx, slots, horizon, is_small, w_mcf: self.w_mcf };
        self.bookings.reset(&graph, fleet.round as u32);
        sheet.enter_all(&mut self.bookings);
        let mut budget = Budget::work(u64::MAX).until(brief.deadline);
        for index in sheet.due() {
            sheet.book(&mut self.bookings, index, &mut budget);
        }
        if is_small {
            polish(&mut sheet, fleet.round, &mut budget);
        }
        let is_complete = sheet.slots.iter().all(|slot| slot.status != Status::Unscheduled);
        let schedule = |slot: &Slot| {
            let points = slot.path.iter().map(|&vertex| graph.points()[vertex as usize]).collect();
            let track = Track { first_step: fleet.from_step, points };
            Schedule { robot: slot.journey.robot, goal: slot.journey.trip.goal, track }
        };
        let changed = sheet.slots.iter().filter(|slot| slot.status == Status::Changed);
        (changed.map(schedule).collect(), is_complete.then_some(sheet.influx.excess))
    }
}

impl Sheet<'_> {
    /// Reserves what is known. A schedule that no longer fits is cut to its first moves.
    fn enter_all(&mut self, bookings: &mut Bookings) {
        let graph = self.graph;
        for slot in self.slots.iter().filter(|slot| !slot.is_scheduled()) {
            bookings.insert(graph, 0, &slot.path, slot.rests());
        }
        for slot in self.slots.iter_mut().filter(|slot| slot.is_scheduled()) {
            let is_open = slot.path.windows(2).all(|pair| graph.place_between(pair[0], pair[1]).is_some());
            if is_open && bookings.admits(graph, 0, &slot.path, slot.rests()) {
                bookings.insert(graph, 0, &slot.path, slot.rests());
                continue;
            }
            slot.status = Status::Unscheduled;
            slot.path.truncate(slot.free_from + 1);
            if !bookings.admits(graph, 0, &slot.path, false) {
                slot.path.truncate(1);
                slot.free_from = 0;
            }
            bookings.insert(graph, 0, &slot.path, false);
        }
        for slot in &mut self.slots {
            if slot.status == Status::Unscheduled {
                bookings.remove(graph, 0, &slot.path, false);
                slot.path.extend([slot.path[slot.free_from]; HOLD]);
                bookings.insert(graph, 0, &slot.path, false);
            }
            self.influx.count(&slot.path, slot.home(self.partition), 1);
        }
        for (step, goal) in (0..self.slots.len()).filter_map(|index| self.claim(index)) {
            bookings.insert(graph, step, &[goal], true);
        }
    }

    /// A large fleet's schedules are not improved, so a robot's goal is kept clear from when it could
    /// arrive. It would otherwise have to wait there until all had passed.
    fn claim(&self, index: usize) -> Option<(Steps, Vertex)> {
        self.slots[index].claim(self.partition, if self.is_small { 0 } else { 2 * self.horizon })
    }

    /// The robots to search for: those with no schedule first, and of those the furthest from their goals.
    fn due(&self) -> Vec<usize> {
        let is_wanted =
            |slot: &Slot| slot.is_free() && (!slot.is_scheduled() || is_due(slot.journey, RENEWAL.end));
        let mut due: Vec<usize> =
            (0..self.slots.len()).filter(|&index| is_wanted(&self.slots[index])).collect();
        due.sort_by_key(|&index| (self.slots[index].is_scheduled(), Reverse(self.slots[index].route.len())));
        due
    }

    fn reserve(&mut self, bookings: &mut Bookings, index: usize, change: i32) {
        let apply = if change > 0 { Bookings::insert } else { Bookings::remove };
        if let Some((step, goal)) = self.claim(index) {
            apply(bookings, self.graph, step, &[goal], true);
        }
        let slot = &self.slots[index];
        apply(bookings, self.graph, 0, &slot.path, slot.rests());
        self.influx.count(&slot.path, slot.home(self.partition), change);
    }

    /// Gives a robot the best schedule that the others leave it, or else leaves it as it is.
    fn book(&mut self, bookings: &mut Bookings, index: usize, budget: &mut Budget) {
        self.reserve(bookings, index, -1);
        let (slot, partition) = (&self.slots[index], self.partition);
        let mut search = |agent: &Agent, limits| self.search(bookings, slot, agent, limits, budget);
        let found = if self.is_small {
            let mut on_route = vec![false; partition.piece_count() as usize];
            slot.route.iter().for_each(|&vertex| on_route[partition.piece_of(vertex) as usize] = true);
            let is_on_route = |vertex| on_route[partition.piece_of(vertex) as usize];
            let along = slot.surveyed((partition, self.graph), self.horizon, is_on_route);
            search(&along, Limits::All)
                .or_else(|| {
                    search(&slot.surveyed((partition, self.graph), self.horizon, |_| true), Limits::All)
                })
                .or_else(|| search(&along, Limits::Closures))
        } else {
            let agent = slot.estimated((partition, self.graph), self.horizon);
            search(&agent, Limits::All).or_else(|| search(&agent, Limits::Closures))
        };
        if let Some(rest) = found {
            self.slots[index].go_on(&rest);
        }
        self.reserve(bookings, index, 1);
    }

    fn search(
        &self,
        bookings: &mut Bookings,
        slot: &Slot,
        agent: &Agent,
        limits: Limits,
        budget: &mut Budget,
    ) -> Option<Path> {
        let least = Some(agent.target.to_go(agent.start)).filter(|&steps| steps != UNREACHABLE)?;
        let exempt = (self.partition.cell_of(slot.journey.trip.start), slot.home(self.partition));
        let closed = |vertex, word| self.influx.closed(vertex, word, exempt, limits);
        let shortest = if self.is_small { least } else { least.max(slot.route.len() as Steps) };
        let limit = agent.start_step + shortest + LONGEST_DELAY;
        let path =
            budget.share(SEARCH_WORK, |budget| bookings.plan(self.graph, agent, closed, limit, budget));
        path.ok().filter(|path| self.is_direct(path, shortest))
    }

    /// Whether `path` is within `w_mcf` of `shortest`, waits aside, and fits in a message.
    pub(super) fn is_direct(&self, path: &[Vertex], shortest: Steps) -> bool {
        let moves = path.windows(2).filter(|pair| pair[0] != pair[1]).count() as Steps;
        moves <= (shortest + DODGE).max((self.w_mcf * f64::from(shortest)) as Steps)
            && path.len() + KEPT_MOVES <= MAX_SCHEDULE
    }
}
