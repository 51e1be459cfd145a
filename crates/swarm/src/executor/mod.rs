//! The executor: it holds every admitted track, decides which cell owns which robot, and verifies
//! each plan before admitting it. It trusts nobody, so lost, late or wrong messages cost time and
//! never safety.

mod admission;
mod airspace;
mod briefing;
mod commands;
mod itinerary;
mod log;
mod pacing;
mod progress;
mod regions;
mod robot;
mod rounds;
mod steps;
mod zones;

use std::collections::VecDeque;
use std::sync::Arc;

use hplan_cells::{Cell, Partition};
use hplan_world::{Kind, Point, Problem, Record, Stats, Steps, Task, Track, Vector};
use rustc_hash::FxHashMap;

use airspace::Airspace;
use briefing::Briefing;
pub use commands::Refusal;
use log::Log;
use pacing::Pacing;
pub use progress::{Blockage, Health, Stuck};
use regions::Regions;
use robot::Robot;
use rounds::Surroundings;
use zones::Zones;

use crate::wire::Round;

/// A robot's number while it is in the fleet. The number of one that has left is used again.
pub type RobotId = u32;

/// Names one list of goals given to one robot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Order(u64);

/// How an order ended.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// The robot reached its last goal.
    Completed(Order),
    /// The robot was given other goals.
    Preempted(Order),
    /// It was cancelled.
    Cancelled(Order),
    /// The robot was removed, or a goal can no longer be reached.
    Aborted(Order, Refusal),
}

/// One robot at one moment.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RobotState<'a> {
    /// Its number.
    pub id: RobotId,
    /// Its name.
    pub name: &'a str,
    /// Where its track puts it, once it has appeared.
    pub position: Option<Point>,
    /// Its velocity along its track.
    pub velocity: Vector,
    /// The order that it is carrying out.
    pub order: Option<Order>,
    /// The goals that it has still to reach.
    pub goals_left: usize,
    /// The first of them.
    pub next_goal: Option<Point>,
    /// The steps to its next goal from the closest that it has been, if that is known.
    pub steps_to_go: Option<Steps>,
    /// Whether it has nothing left to do.
    pub is_idle: bool,
}

/// Flies a fleet. Time is given in seconds since the flight began.
#[derive(Debug)]
pub struct Executor {
    problem: Problem,
    partition: Arc<Partition>,
    flight: u64,
    robots: Vec<Option<Robot>>,
    by_name: FxHashMap<String, RobotId>,
    airspace: Airspace,
    /// By cell.
    surroundings: Vec<Surroundings>,
    /// Robots that a cell's last plan ran into, which its next views show wherever they are.
    overlooked: FxHashMap<Cell, Vec<RobotId>>,
    /// Points where a robot waits to appear, each with the robot that rests there.
    contested: Vec<(Point, RobotId)>,
    briefing: Briefing,
    pacing: Pacing,
    regions: Regions,
    zones: Zones,
    limits: Vec<u32>,
    is_held: bool,
    /// The last ticket or order number given out.
    serial: u64,
    /// The last step at which anything got closer to being done.
    last_progress: Steps,
    influx_excess: u32,
    events: VecDeque<Event>,
    log: Log,
}

impl Executor {
    /// An executor before step 0. `flight` must differ from that of any earlier run whose planners
    /// may still answer. Paths are kept for [`Executor::record`] only if `keeps_paths`.
    #[doc(hidden)]
    pub fn new(problem: &Problem, partition: Arc<Partition>, flight: u64, keeps_paths: bool) -> Self {
        let airspace = Airspace::new(problem.world());
        let points = |cell: Cell| partition.vertices_of(cell).iter().map(|&vertex| partition.point(vertex));
        let cells = 0..partition.cell_count();
        let mut executor = Self {
            surroundings: cells.clone().map(|cell| Surroundings::new(&airspace, &partition, cell)).collect(),
            limits: cells.map(|cell| problem.settings().influx_limit.of_cell(cell, points(cell))).collect(),
            pacing: Pacing::new(problem.settings()),
            regions: Regions::new(partition.cell_count()),
            log: Log::new(partition.cell_count(), keeps_paths),
            problem: problem.clone(),
            partition,
            flight,
            robots: Vec::new(),
            by_name: FxHashMap::default(),
            airspace,
            overlooked: FxHashMap::default(),
            contested: Vec::new(),
            briefing: Briefing::default(),
            zones: Zones::default(),
            is_held: false,
            serial: 0,
            last_progress: 0,
            influx_excess: 0,
            events: VecDeque::new(),
        };
        for (id, task) in (0..).zip(problem.tasks()) {
            executor.enrol(id, task);
            // The problem has checked that these starts are apart.
            if task.enter_step.is_none() {
                let _ = executor.airspace.enter(id, task.start, 0);
            }
        }
        executor
    }

    fn enrol(&mut self, id: RobotId, task: &Task) {
        let robot = Robot::new(task, Order(self.next_serial()), self.log.open(&task.name));
        self.airspace.set_kind(id, task.kind);
        self.robots.resize_with(self.robots.len().max(id as usize + 1), || None);
        self.robots[id as usize] = Some(robot);
        self.by_name.insert(task.name.clone(), id);
    }

    fn next_serial(&mut self) -> u64 {
        self.serial += 1;
        self.serial
    }

    fn fleet(&self) -> impl Iterator<Item = (RobotId, &Robot)> {
        (0..).zip(&self.robots).filter_map(|(id, robot)| Some((id, robot.as_ref()?)))
    }

    fn robot(&self, id: RobotId) -> Option<&Robot> {
        self.robots.get(id as usize)?.as_ref()
    }

    fn kind_of(&self, id: RobotId) -> Kind {
        self.robot(id).map_or(0, |robot| robot.kind)
    }

    fn robot_mut(&mut self, id: RobotId) -> Option<&mut Robot> {
        self.robots.get_mut(id as usize)?.as_mut()
    }

    fn is_idle(&self, id: RobotId, robot: &Robot) -> bool {
        self.airspace.track(id).is_some_and(|track| robot.is_idle(track))
    }

    /// When [`Executor::tick`] next has something to do.
    #[doc(hidden)]
    pub fn next_tick_s(&self) -> f64 {
        self.pacing.next_tick_s()
    }

    /// Begins the steps that are due, and the round if one is. `fails` says of each robot that is
    /// about to move whether it does not.
    #[doc(hidden)]
    pub fn tick(&mut self, now_s: f64, mut fails: impl FnMut(RobotId) -> bool) -> Option<Round> {
        while self.pacing.begin_step(now_s) {
            self.begin_step(&mut fails);
        }
        (self.pacing.round_is_due(now_s) && !self.is_held).then(|| self.begin_round(now_s))
    }

    /// The step under way.
    pub fn step(&self) -> Steps {
        self.pacing.step()
    }

    pub(crate) fn steps_begun(&self) -> Steps {
        self.pacing.steps_begun()
    }

    /// Whether every robot has arrived or left.
    pub fn is_done(&self) -> bool {
        self.fleet().all(|(id, robot)| self.is_idle(id, robot))
    }

    /// The orders that have ended since this was last called.
    pub fn take_events(&mut self) -> Vec<Event> {
        self.events.drain(..).collect()
    }

    fn announce(&mut self, event: Event) {
        // Nobody may be listening.
        if self.events.len() > 4 * self.robots.len() + 1000 {
            self.events.pop_front();
        }
        self.events.push_back(event);
    }

    /// Every robot at `now_s`, which is within the step under way.
    pub fn robots(&self, now_s: f64) -> impl Iterator<Item = RobotState<'_>> {
        let (step, step_s) = (self.step(), self.problem.settings().step_s);
        let along = (now_s / step_s - f64::from(step)).clamp(0.0, 1.0);
        self.fleet().map(move |(id, robot)| {
            let motion = self.airspace.track(id).and_then(|track| track.motion(step));
            RobotState {
                id,
                name: &robot.name,
                position: motion.map(|motion| motion.from + motion.direction() * along),
                velocity: motion.map_or_else(Vector::zeros, |motion| motion.direction() / step_s),
                order: robot.order,
                goals_left: robot.goals.len(),
                next_goal: robot.goals.front().copied(),
                steps_to_go: robot.headway.best,
                is_idle: self.is_idle(id, robot),
            }
        })
    }

    /// A robot's admitted track, from about the step under way.
    pub fn track(&self, robot: RobotId) -> Option<&Track> {
        self.robot(robot).and_then(|_| self.airspace.track(robot))
    }

    /// The figures so far, without the lower bounds.
    pub fn stats(&self) -> Stats {
        self.log.stats(self.fleet().map(|(_, robot)| &robot.diary))
    }

    /// What has been flown so far. It takes a search for each of the problem's goals.
    pub fn record(&self) -> Record {
        let mut stats = self.stats();
        for (task, cost) in self.problem.tasks().iter().zip(self.problem.shortest_costs()) {
            stats.cost_bound += u64::from(cost);
            stats.makespan_bound = stats.makespan_bound.max(u64::from(cost + task.enter_step.unwrap_or(0)));
        }
        let mut record = self.log.record(&self.problem, stats);
        record.cells = self.partition.layout().scores.clone();
        record.influx_limits = self.limits.clone();
        record
    }
}
