//! One round's timetable: every robot's path, and the search for those that need a new one.

use std::cell::LazyCell;
use std::cmp::Reverse;
use std::sync::Arc;

use hplan_cells::Partition;
use hplan_search::{Agent, Bookings, Budget, Path};
use hplan_world::{Graph, Steps, UNREACHABLE, Vertex};

use super::influx::{Influx, Limits};
use super::slot::{Slot, Status};
use crate::wire::{KEPT_MOVES, MAX_SCHEDULE};

/// A robot with no schedule is taken to stay where it is for this many steps, to leave it a way out.
const HOLD: usize = 2;
/// The most steps by which a schedule delays a robot.
const LONGEST_DELAY: Steps = 40;
/// The moves that any robot may add, to get round another.
const DODGE: Steps = 4;
const SEARCH_WORK: u64 = 6000;

pub(super) struct Sheet<'a> {
    pub(super) partition: &'a Arc<Partition>,
    pub(super) graph: &'a Graph,
    pub(super) influx: Influx<'a>,
    pub(super) slots: Vec<Slot<'a>>,
    /// How far along its route a schedule reaches.
    pub(super) horizon: usize,
    /// Whether the fleet is small enough for a table of distances for each robot.
    pub(super) is_small: bool,
    pub(super) w_mcf: f64,
}

impl Sheet<'_> {
    /// Reserves what is known. A schedule that no longer fits is cut to its first moves.
    pub(super) fn enter_all(&mut self, bookings: &mut Bookings) {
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
    pub(super) fn due(&self, within: usize) -> Vec<usize> {
        let is_wanted = |slot: &Slot| slot.is_free() && (!slot.is_scheduled() || slot.journey.is_due(within));
        let mut due: Vec<usize> =
            (0..self.slots.len()).filter(|&index| is_wanted(&self.slots[index])).collect();
        due.sort_by_key(|&index| {
            (self.slots[index].is_scheduled(), Reverse(self.slots[index].route().len()))
        });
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

    /// Whether a robot's schedule passes through a cell that is over its limit, where it may change.
    pub(super) fn adds_to_excess(&self, index: usize) -> bool {
        let slot = &self.slots[index];
        let is_over = |(step, &vertex)| self.influx.is_over(vertex, step, slot.exempt(self.partition));
        self.influx.excess > 0
            && slot.is_free()
            && slot.is_scheduled()
            && (0..).zip(&slot.path).skip(slot.free_from + 1).any(is_over)
    }

    /// Gives a robot the best schedule that the others leave it, under the first of `limits` that
    /// allows one, or else leaves it as it is.
    pub(super) fn book(&mut self, bookings: &mut Bookings, index: usize, limits: &[Limits]) {
        self.reserve(bookings, index, -1);
        let (slot, partition) = (&self.slots[index], self.partition);
        let mut search = |agent: &Agent, limits| self.search(bookings, slot, agent, limits);
        let found = if self.is_small {
            let mut on_route = vec![false; partition.piece_count() as usize];
            slot.route().iter().for_each(|&vertex| on_route[partition.piece_of(vertex) as usize] = true);
            let is_on_route = |vertex| on_route[partition.piece_of(vertex) as usize];
            let along = slot.surveyed((partition, self.graph), self.horizon, is_on_route);
            let anywhere = LazyCell::new(|| slot.surveyed((partition, self.graph), self.horizon, |_| true));
            limits.iter().find_map(|&limits| search(&along, limits).or_else(|| search(&anywhere, limits)))
        } else {
            let agent = slot.estimated((partition, self.graph), self.horizon);
            limits.iter().find_map(|&limits| search(&agent, limits))
        };
        if let Some(rest) = found {
            self.slots[index].go_on(&rest);
        }
        self.reserve(bookings, index, 1);
    }

    fn search(&self, bookings: &mut Bookings, slot: &Slot, agent: &Agent, limits: Limits) -> Option<Path> {
        let least = Some(agent.target.to_go(agent.start)).filter(|&steps| steps != UNREACHABLE)?;
        let exempt = slot.exempt(self.partition);
        let closed = |vertex, word| self.influx.closed(vertex, word, exempt, limits);
        let shortest = if self.is_small { least } else { least.max(slot.route().len() as Steps) };
        let limit = agent.start_step + shortest + LONGEST_DELAY;
        let path = bookings.plan(self.graph, agent, closed, limit, &mut Budget::work(SEARCH_WORK));
        path.ok().filter(|path| self.is_direct(path, shortest))
    }

    /// The robots over a limit, added up over cells and time windows, if those that are left with
    /// no schedule fly their routes.
    pub(super) fn into_excess(mut self) -> u32 {
        for slot in self.slots.iter().filter(|slot| slot.status == Status::Unscheduled) {
            let home = slot.home(self.partition);
            self.influx.count(&slot.path, home, -1);
            self.influx.count(&slot.route()[..slot.route().len().min(self.horizon)], home, 1);
        }
        self.influx.excess
    }

    /// Whether `path` is within `w_mcf` of `shortest`, waits aside, and fits in a message.
    pub(super) fn is_direct(&self, path: &[Vertex], shortest: Steps) -> bool {
        let moves = path.windows(2).filter(|pair| pair[0] != pair[1]).count() as Steps;
        moves <= (shortest + DODGE).max((self.w_mcf * f64::from(shortest)) as Steps)
            && path.len() + KEPT_MOVES <= MAX_SCHEDULE
    }
}
