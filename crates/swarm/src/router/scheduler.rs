//! Gives routes times, at which they meet no other. A cell sees only its own robots, so it cannot
//! know which gate leads into traffic; a robot that keeps to its schedule never has to know.
//!
//! Nothing is remembered between rounds: the timetable is drawn up again from the schedules that
//! the robots are on, and those that no longer fit are replaced.

use std::sync::Arc;
use std::time::Instant;

use hplan_cells::{NoFly, Partition};
use hplan_search::{Bookings, Budget};
use hplan_world::{Motion, Routing, Settings, Track};

use super::influx::{Influx, Limits, window_of};
use super::polish::polish;
use super::sheet::Sheet;
use super::slot::{Slot, Status};
use crate::joiner::Joiner;
use crate::region::Region;
use crate::wire::{FleetState, Journey, Schedule};

/// A fleet is small if its robots times the roadmap's vertices are at most this many. Its schedules
/// reach further, are searched for with exact distances, and are improved.
const SMALL_FLEET: usize = 1_500_000;
/// On a roadmap of more vertices than this, the work of a round is worth doing only for a fleet
/// that has a robot for every so many of them.
const LARGE_ROADMAP: usize = 20_000;
const SPARSE: usize = 500;
/// How far along their routes a small and a large fleet's schedules reach.
const LONG_HORIZON: usize = 80;
const SHORT_HORIZON: usize = 24;
/// When any schedule has only the first of these steps left, all with fewer than the last are
/// extended. So a large fleet's timetable is not drawn up in every round.
const RENEWAL: std::ops::Range<usize> = 7..12;
/// So many are scheduled even after the deadline, lest a slow machine never schedule any.
const FEWEST_BOOKED: usize = 200;

pub(super) struct Scheduler {
    partition: Arc<Partition>,
    settings: Settings,
    roadmap: Region,
    bookings: Bookings,
}

/// Whether so many robots get schedules. A single cell needs none, and a crowd leaves no room for them.
pub(crate) fn are_scheduled(partition: &Partition, settings: &Settings, robots: usize) -> bool {
    let vertices = partition.points().len();
    settings.motion == Motion::Grid
        && settings.routing != Routing::Greedy
        && partition.cell_count() > 1
        && !partition.world().spacing().is_crowded(robots, vertices)
        && vertices <= LARGE_ROADMAP.max(SPARSE * robots)
}

impl std::fmt::Debug for Scheduler {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("Scheduler")
    }
}

impl Scheduler {
    /// Annotates the whole roadmap.
    pub(super) fn new(partition: Arc<Partition>, settings: Settings) -> Self {
        Self { roadmap: Region::whole(&partition), partition, settings, bookings: Bookings::default() }
    }

    /// The schedules that change, and by how many robots all exceed the limits, unless nobody is due.
    pub(super) fn schedule(
        &mut self,
        fleet: &FleetState,
        journeys: &[Journey],
        no_fly: &NoFly,
        deadline: Option<Instant>,
    ) -> Option<(Vec<Schedule>, u32)> {
        let (partition, vertices) = (&self.partition, self.partition.points().len());
        let is_small = vertices <= LARGE_ROADMAP && journeys.len() * vertices <= SMALL_FLEET;
        if journeys.iter().all(Journey::is_parked) {
            return Some((Vec::new(), 0));
        }
        if !is_small && !journeys.iter().any(|journey| journey.is_due(RENEWAL.start)) {
            return None;
        }
        let horizon = if is_small { LONG_HORIZON } else { SHORT_HORIZON };
        let mut joiner = Joiner::new(partition, &self.roadmap);
        let present = journeys.iter().filter(|journey| journey.ahead.first_step == fleet.from_step);
        let slots =
            present.map(|journey| Slot::new((partition, no_fly), &mut joiner, journey, horizon)).collect();
        let (graph, w_mcf) = (&joiner.finish(no_fly), self.settings.w_mcf);
        let influx = Influx::new(partition, &fleet.limits, window_of(&self.settings), fleet.from_step);
        let mut sheet = Sheet { partition, graph, influx, slots, horizon, is_small, w_mcf };
        self.bookings.reset(graph, fleet.round as u32);
        sheet.enter_all(&mut self.bookings);
        let has_time = || deadline.is_none_or(|deadline| Instant::now() < deadline);
        let due = sheet.due(RENEWAL.end).into_iter().zip(0..);
        for (index, _) in due.take_while(|&(_, booked)| booked < FEWEST_BOOKED || has_time()) {
            sheet.book(&mut self.bookings, index, &[Limits::All, Limits::Closures]);
        }
        for index in (0..sheet.slots.len()).take_while(|_| has_time()) {
            if sheet.adds_to_excess(index) {
                sheet.book(&mut self.bookings, index, &[Limits::All]);
            }
        }
        if is_small {
            polish(&mut sheet, fleet.round, &mut Budget::work(u64::MAX).until(deadline));
        }
        let schedule = |slot: &Slot| {
            let points = slot.path.iter().map(|&vertex| graph.points()[vertex as usize]).collect();
            let track = Track { first_step: fleet.from_step, points };
            Schedule { robot: slot.journey.robot, goal: slot.journey.trip.goal, track }
        };
        let changed =
            sheet.slots.iter().filter(|slot| slot.status == Status::Changed).map(schedule).collect();
        Some((changed, sheet.into_excess()))
    }
}
