//! The executor: it holds every admitted track, decides which cell owns which robot, and verifies
//! each plan before admitting it. It trusts nobody, so lost, late or wrong messages cost time and
//! never safety.

mod admission;
mod airspace;
mod blockages;
mod braking;
mod buckets;
mod commands;
mod curves;
mod drones;
mod formations;
mod history;
mod log;
mod movers;
mod obstacles;
mod pacing;
mod progress;
mod regions;
mod robot;
mod rounds;
mod routes;
mod script;
mod steps;
mod stops;
mod stuck;
mod turns;
mod zones;

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use hplan_cells::{Cell, Partition};
use hplan_world::{Kind, Motion, Point, Problem, Segment, Steps, Task, Track, Vector};
use rustc_hash::FxHashMap;

use airspace::Airspace;
pub use blockages::Blockage;
use buckets::Buckets;
pub use commands::Refusal;
use formations::Formations;
use log::Log;
pub use log::Snapshot;
use movers::Movers;
use pacing::Pacing;
use regions::Regions;
use robot::Robot;
use rounds::Surroundings;
use routes::Review;
use script::Script;
use stuck::Watch;
pub use stuck::{Health, Stuck};
use zones::Zones;

use crate::wire::{RobotId, Round};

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
    /// The robot was removed or is stuck, or a goal can no longer be reached.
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
    /// Its acceleration in free flight. In grid motion it is 0.
    pub acceleration: Vector,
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
    problem: Arc<Problem>,
    partition: Arc<Partition>,
    flight: u64,
    robots: Vec<Option<Robot>>,
    by_name: FxHashMap<String, RobotId>,
    by_order: FxHashMap<Order, RobotId>,
    /// The robots by where they are to stay in the end.
    by_home: Buckets,
    /// The numbers of robots that have left.
    vacant: BTreeSet<RobotId>,
    /// How often a robot has joined or left.
    fleet_changes: u64,
    airspace: Airspace,
    /// By cell.
    surroundings: Vec<Surroundings>,
    /// Robots that a cell's last plan ran into, which its next views show wherever they are.
    overlooked: FxHashMap<Cell, Vec<RobotId>>,
    /// Points where a robot waits to appear, each with the robot that rests there.
    contested: Vec<(Point, RobotId)>,
    review: Review,
    pacing: Pacing,
    regions: Regions,
    zones: Zones,
    movers: Movers,
    formations: Formations,
    script: Script,
    /// The goals of the robots below this number have yet to be checked against the zones.
    unchecked: RobotId,
    /// Robots that are to stop by a step, and have found no braking yet. They try again in each step.
    unbraked: Vec<(RobotId, Steps)>,
    /// No curve changes before this step, as drones could not be told in time.
    fixed_until: Steps,
    watch: Watch,
    limits: Vec<u32>,
    /// While the fleet is held, the step from which it rests.
    held_from: Option<Steps>,
    /// The last ticket or order number given out.
    serial: u64,
    /// The last step at which anything got closer to being done.
    last_progress: Steps,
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
            pacing: Pacing::new(problem.settings(), partition.cell_count()),
            regions: Regions::new(partition.cell_count()),
            log: Log::new(partition.cell_count(), keeps_paths),
            zones: Zones::new(partition.clone()),
            movers: Movers::default(),
            formations: Formations::default(),
            script: Script::new(problem.scenario()),
            problem: Arc::new(problem.clone()),
            partition,
            flight,
            robots: Vec::new(),
            by_name: FxHashMap::default(),
            by_order: FxHashMap::default(),
            by_home: Buckets::new(problem.world()),
            vacant: BTreeSet::new(),
            fleet_changes: 0,
            airspace,
            overlooked: FxHashMap::default(),
            contested: Vec::new(),
            review: Review::default(),
            unchecked: 0,
            unbraked: Vec::new(),
            fixed_until: 0,
            watch: Watch::default(),
            held_from: None,
            serial: 0,
            last_progress: 0,
            events: VecDeque::new(),
        };
        for (id, task) in (0..).zip(problem.tasks()) {
            executor.enrol(id, task);
            // The problem has checked that these starts are apart.
            if task.enter_step.is_none() {
                let _ = executor.airspace.enter(id, task.start, 0);
            }
        }
        executor.declare_movers();
        executor
    }

    fn enrol(&mut self, id: RobotId, task: &Task) {
        let robot = Robot::new(task, Order(self.next_serial()), self.log.open(&task.name));
        self.airspace.set_kind(id, task.kind);
        self.robots.resize_with(self.robots.len().max(id as usize + 1), || None);
        self.robots[id as usize] = Some(robot);
        self.by_name.insert(task.name.clone(), id);
        self.fleet_changes += 1;
        self.index(id);
    }

    /// Enters a robot under its order and its home.
    fn index(&mut self, id: RobotId) {
        let Some(&Robot { order, home, .. }) = self.robot(id) else { return };
        self.by_order.extend(order.map(|order| (order, id)));
        if let Some(home) = home {
            self.by_home.insert(id, self.by_home.of(&Segment::at(home).bounds()));
        }
    }

    /// Undoes that, before either changes.
    fn unindex(&mut self, id: RobotId) {
        let Some(&Robot { order, home, .. }) = self.robot(id) else { return };
        order.and_then(|order| self.by_order.remove(&order));
        if let Some(home) = home {
            self.by_home.remove(id, self.by_home.of(&Segment::at(home).bounds()));
        }
    }

    fn flies_freely(&self) -> bool {
        self.problem.settings().motion == Motion::Free
    }

    /// The steps that one move on the roadmap takes: one, except in free flight.
    fn steps_per_move(&self) -> f64 {
        self.problem.settings().move_s / self.problem.settings().step_s
    }

    fn is_held(&self) -> bool {
        self.held_from.is_some()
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
        self.check_orders();
        while self.prepare_step(now_s) && self.pacing.begin_step(now_s) {
            self.begin_step(&mut fails);
        }
        (self.pacing.round_is_due(now_s) && !self.is_held()).then(|| self.begin_round(now_s))
    }

    /// The step under way.
    pub fn step(&self) -> Steps {
        self.pacing.step()
    }

    pub(crate) fn steps_begun(&self) -> Steps {
        self.pacing.steps_begun()
    }

    /// Whether every robot has arrived or left, and the scenario has nothing more to happen.
    pub fn is_done(&self) -> bool {
        !self.is_playing()
            && !self.is_showing()
            && self.fleet().all(|(id, robot)| self.is_idle(id, robot) && robot.gave_up.is_none())
    }

    /// How many robots are in the fleet.
    #[doc(hidden)]
    pub fn robot_count(&self) -> usize {
        self.by_name.len()
    }

    /// A number that changes whenever a robot joins or leaves.
    #[doc(hidden)]
    pub fn fleet_changes(&self) -> u64 {
        self.fleet_changes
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
            let motion = self.problem.settings().motion;
            let state =
                self.airspace.track(id).and_then(|track| track.kinematics(motion, step, along, step_s));
            RobotState {
                id,
                name: &robot.name,
                position: state.map(|(position, ..)| position),
                velocity: state.map_or_else(Vector::zeros, |(_, velocity, _)| velocity),
                acceleration: state.map_or_else(Vector::zeros, |(.., acceleration)| acceleration),
                order: robot.order,
                goals_left: robot.goals.len(),
                next_goal: robot.goals.front().copied(),
                steps_to_go: robot.progress.best,
                is_idle: self.is_idle(id, robot),
            }
        })
    }

    /// Where a robot is as each step begins, from the one under way until it is at rest.
    #[doc(hidden)]
    pub fn path(&self, robot: RobotId) -> Option<Track> {
        let track = self.track(robot)?;
        if !self.flies_freely() {
            return Some(track.since(self.step()));
        }
        let first_step = self.step().max(track.first_step);
        let points = (first_step..=track.rest_step().max(first_step)).map(|step| track.span(step).at(0.0));
        Some(Track { first_step, points: points.collect() })
    }

    /// A robot's admitted track, from about the step under way. In free flight its points are the control
    /// points of a spline, as in a record.
    pub fn track(&self, robot: RobotId) -> Option<&Track> {
        self.robot(robot).and_then(|_| self.airspace.track(robot))
    }
}
