//! What was flown, and the figures about it.

use std::sync::Arc;

use hplan_cells::{Cell, Partition};
use hplan_world::{Motion, Point, Problem, Record, Stats, StepTimings, Steps, Track};

use super::Executor;
use super::history::History;

/// What the log needs to remember about a robot that is in the fleet.
#[derive(Debug, Default)]
pub(super) struct Diary {
    /// Its place among the flights.
    slot: usize,
    /// Its first step, and its last position and cell.
    seen: Option<(Steps, Point, Cell)>,
    /// The step at which its last move ended.
    arrived: Option<Steps>,
    /// Whether it has waited for want of a plan since it last moved.
    was_stopped: bool,
}

impl Diary {
    pub(super) fn has_moved_since(&self, step: Steps) -> bool {
        self.arrived.is_some_and(|arrived| arrived > step)
    }
}

#[derive(Clone, Debug)]
struct Flight {
    name: String,
    track: Option<Track>,
    has_left: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Log {
    pub(super) stats: Stats,
    /// Kept only if a record is wanted, as it grows for ever.
    flights: Option<Vec<Flight>>,
    /// Kept only with the flights.
    timings: Vec<StepTimings>,
    pub(super) history: History,
    /// The robots in each cell at this step.
    pub(super) loads: Vec<u32>,
}

impl Log {
    pub(super) fn new(cells: u32, keeps_paths: bool) -> Self {
        Self {
            stats: Stats::default(),
            flights: keeps_paths.then(Vec::new),
            timings: Vec::new(),
            history: History::new(keeps_paths),
            loads: vec![0; cells as usize],
        }
    }

    pub(super) fn open(&mut self, name: &str) -> Diary {
        let Some(flights) = &mut self.flights else { return Diary::default() };
        flights.push(Flight { name: name.to_owned(), track: None, has_left: false });
        Diary { slot: flights.len() - 1, ..Diary::default() }
    }

    /// Notes where a robot is at `step`, and whether it has no plan for the step that begins.
    pub(super) fn see(
        &mut self,
        partition: &Partition,
        diary: &mut Diary,
        step: Steps,
        position: Point,
        lacks_plan: bool,
    ) {
        let (first_step, before, mut cell) =
            *diary.seen.get_or_insert_with(|| (step, position, partition.cell_at(&position)));
        if position != before || step == first_step {
            self.stats.makespan = self.stats.makespan.max(step.into());
        }
        if position != before {
            self.stats.sum_of_costs += u64::from(step - diary.arrived.unwrap_or(first_step));
            let entered = partition.cell_at(&position);
            self.stats.crossings += u64::from(entered != cell);
            self.stats.crossing_stops += u64::from(entered != cell && diary.was_stopped);
            (cell, diary.arrived, diary.was_stopped) = (entered, Some(step), false);
        }
        diary.seen = Some((first_step, position, cell));
        diary.was_stopped |= lacks_plan;
        self.loads[cell as usize] += 1;
        self.stats.max_cell_load = self.stats.max_cell_load.max(self.loads[cell as usize].into());
        if let Some(flights) = &mut self.flights {
            let track = flights[diary.slot].track.get_or_insert_with(|| Track::resting(step, position));
            // Waits are filled in only once a move follows, so a hovering fleet takes no memory.
            if position != track.end() {
                track.points.resize((step - track.first_step) as usize, track.end());
                track.points.push(position);
            }
        }
    }

    pub(super) fn time_cell_plan(&mut self, step: Steps, ms: f64) {
        self.stats.cell_plan_ms.add(ms);
        self.timings_of(step).into_iter().for_each(|timings| timings.cell_plan_ms.add(ms));
    }

    pub(super) fn time_routing(&mut self, step: Steps, ms: f64) {
        self.stats.route_ms.add(ms);
        self.timings_of(step).into_iter().for_each(|timings| timings.route_ms.add(ms));
    }

    fn timings_of(&mut self, step: Steps) -> Option<&mut StepTimings> {
        if self.flights.is_some() && self.timings.last().is_none_or(|last| last.step != step) {
            let mut timings = StepTimings::default();
            timings.step = step;
            self.timings.push(timings);
        }
        self.timings.last_mut()
    }

    /// Notes that a robot is gone from `step` on.
    pub(super) fn close(&mut self, diary: &Diary, step: Steps) {
        if let Some(flights) = &mut self.flights {
            let flight = &mut flights[diary.slot];
            flight.track = flight.track.as_ref().map(|track| track.until(step));
            flight.has_left = true;
        }
    }
}

/// A copy of all that a record is made from, so that another thread can make it.
#[derive(Debug)]
pub struct Snapshot {
    problem: Arc<Problem>,
    partition: Arc<Partition>,
    limits: Vec<u32>,
    log: Log,
}

impl Snapshot {
    /// What had been flown. It takes a search for each of the problem's goals.
    pub fn into_record(self) -> Record {
        let Self { problem, partition, limits, log: Log { mut stats, flights, timings, history, .. } } = self;
        let costs =
            if problem.settings().motion == Motion::Free { Vec::new() } else { problem.shortest_costs() };
        for (task, cost) in problem.tasks().iter().zip(costs) {
            stats.cost_bound += u64::from(cost);
            stats.makespan_bound = stats.makespan_bound.max(u64::from(cost + task.enter_step.unwrap_or(0)));
        }
        let (mut record, has_paths) = (Record::new(&problem), flights.is_some());
        for flight in flights.into_iter().flatten() {
            record.push(&problem, &flight.name, flight.track.as_ref(), flight.has_left);
        }
        history.add_to(&mut record);
        (record.stats, record.timings) = (stats, timings);
        (record.cells, record.influx_limits) = (partition.layout().scores.clone(), limits);
        if has_paths {
            record.measure_flight(problem.scenario());
        }
        record
    }
}

impl Executor {
    /// The figures so far, without the lower bounds.
    pub fn stats(&self) -> Stats {
        self.log.stats.clone()
    }

    /// Ceases to keep paths, and drops them, if they and the timings have more than `most` entries.
    #[doc(hidden)]
    pub fn limit_paths(&mut self, most: usize) {
        let size = |flight: &Flight| 1 + flight.track.as_ref().map_or(0, |track| track.points.len());
        let paths: usize = self.log.flights.iter().flatten().map(size).sum();
        if paths + self.log.timings.len() + self.log.history.size() > most {
            (self.log.flights, self.log.timings, self.log.history) = (None, Vec::new(), History::new(false));
        }
    }

    /// What has been flown so far. It takes a search for each of the problem's goals.
    pub fn record(&self) -> Record {
        self.snapshot().into_record()
    }

    /// The same, with the searches left for later.
    #[doc(hidden)]
    pub fn snapshot(&self) -> Snapshot {
        let (problem, partition) = (self.problem.clone(), self.partition.clone());
        Snapshot { problem, partition, limits: self.limits.clone(), log: self.log.clone() }
    }
}
