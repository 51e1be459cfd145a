//! The pilot: it takes drones off, turns the executor's steps into their curves, watches them and
//! lands them. It is a state machine: the time and the board's reports go in, commands come out.

mod aside;
mod following;
mod found;
mod free;
mod landing;
mod lost;
mod reservations;
mod senses;
mod site;
mod stall;
mod stop_short;
mod take_off;
mod trouble;

use std::collections::HashMap;

use hplan_swarm::{Executor, RobotId};
use hplan_world::{Bounds, Dynamics, Motion, Point, Problem, Segment, World};

use super::board::{Command, Report};
use super::budget::Mode;
use super::cadence::Horizon;
use super::lab::{Lab, Member};
use crate::Curve;
pub use aside::{Search, Ways};
use following::{Flight, Window};
pub use found::AfterRestart;
use free::Outbox;
use landing::{Approach, Searches};
pub(super) use take_off::NEAR_START_M;
pub use take_off::TakeOff;

/// Of climbs and descents, in m/s.
const VERTICAL_SPEED: f64 = 0.5;
/// However short a way to rest is, it takes this long. A quicker one jerks more than a drone can follow.
const LEAST_JOIN_S: f64 = 0.9;
/// A drone this near the ground is on it.
const TOUCHDOWN_M: f64 = 0.1;
/// Less would be lost in the noise of any motion capture.
const LEAST_MARGIN_M: f64 = 0.01;

/// What the pilot puts up with.
#[derive(Clone, Debug)]
pub struct Rules {
    /// The topic of each drone's poses, for messages.
    pub topics: Vec<String>,
    pub pose_timeout_s: f64,
    pub telemetry_timeout_s: f64,
    /// How far from its `initial_position` a drone may stand.
    pub pad_tolerance_m: f64,
    pub after_restart: AfterRestart,
    /// How curves reach the drones.
    pub mode: Mode,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Stage {
    Grounded,
    /// It waits for the flying fleet to clear its way up.
    Boarding,
    /// It was told to disarm as this stage began, and last told to arm or disarm at this time.
    Arming {
        asked_s: f64,
    },
    /// It was in the air when it was first heard of. It is held if it has been told to stay where it is.
    Found {
        is_held: bool,
    },
    Climbing,
    /// In the air, and not the executor's: before a flight or after it.
    Parked,
    Flying(RobotId),
    /// Out of the fleet, it waits for the space below it to clear, or steps aside.
    Withdrawn,
    Descending {
        until_s: f64,
    },
    /// It takes no commands, and has not been seen on the ground.
    Lost {
        retry_s: f64,
    },
}

#[derive(Debug)]
struct Drone {
    member: Member,
    stage: Stage,
    /// When that stage began.
    entered_s: f64,
    /// The curve that it has been given, and the heading that it keeps.
    reference: Curve,
    yaw: f64,
    /// What that is made from, in grid motion and in free flight.
    window: Window,
    outbox: Outbox,
    /// Whether it is the executor's only until it has braked.
    is_leaving: bool,
    /// From where it stood to where it first hovers, and the least time for that.
    climb: Segment,
    least_climb_s: f64,
    approach: Approach,
    /// Where it may be, unless it is the executor's.
    space: Vec<Segment>,
    /// How many of the last of those are places that it has strayed to.
    strays: usize,
    /// Whether the executor has been told of that space.
    is_reserved: bool,
    /// Where it comes to rest after it has lost its stream, and by when.
    stall: Option<(Point, f64)>,
    /// A place that it has stayed near, and since when.
    still: (Point, f64),
    /// Since when it has been off its curve, its battery low, and it has been lost on the ground.
    astray_since_s: Option<f64>,
    drained_since_s: Option<f64>,
    lying_since_s: Option<f64>,
    trouble: Option<String>,
    /// Whether it is coming down, and may hear no poses.
    is_blind: bool,
    /// Whether it has yet to confirm an emergency stop.
    is_to_stop: bool,
    has_answered: bool,
    has_flown: bool,
}

impl Drone {
    fn new(member: &Member) -> Self {
        Self {
            member: member.clone(),
            stage: Stage::Grounded,
            entered_s: 0.0,
            reference: Curve::resting(member.pad),
            yaw: 0.0,
            window: Window::resting(member.pad),
            outbox: Outbox::default(),
            is_leaving: false,
            climb: Segment::at(member.pad),
            least_climb_s: 0.0,
            approach: Approach::default(),
            space: vec![Segment::at(member.pad)],
            strays: 0,
            is_reserved: false,
            stall: None,
            still: (member.pad, 0.0),
            astray_since_s: None,
            drained_since_s: None,
            lying_since_s: None,
            trouble: None,
            is_blind: false,
            is_to_stop: false,
            has_answered: false,
            has_flown: false,
        }
    }

    fn floor_m(&self) -> f64 {
        self.climb.from.z
    }

    fn occupy(&mut self, space: Vec<Segment>) {
        (self.space, self.strays, self.is_reserved) = (space, 0, false);
    }

    fn is_coming_down(&self) -> bool {
        matches!(self.stage, Stage::Withdrawn | Stage::Descending { .. } | Stage::Lost { .. })
    }

    /// The ways down from the corners of its space.
    fn columns(&self) -> impl Iterator<Item = Segment> {
        self.space.iter().flat_map(|motion| [motion.from, motion.to]).map(|end| self.column(end))
    }

    fn column(&self, top: Point) -> Segment {
        column(top, self.floor_m())
    }
}

/// The way straight down from `top`.
fn column(top: Point, floor_m: f64) -> Segment {
    Segment::new(top, Point::new(top.x, top.y, floor_m.min(top.z)))
}

/// Whether an obstacle stands between a point in the air and one on the ground. The floor is none.
pub(super) fn is_obstructed(world: &World, high: Point, mut low: Point) -> bool {
    low.z = high.z.min(low.z + world.body_extents().z);
    world.is_obstructed(&Segment::new(high, low))
}

/// Whether `holds` has been true for `patience_s`.
fn lasts(since_s: &mut Option<f64>, holds: bool, now_s: f64, patience_s: f64) -> bool {
    *since_s = holds.then(|| since_s.unwrap_or(now_s));
    since_s.is_some_and(|since_s| now_s - since_s >= patience_s)
}

#[derive(Debug)]
pub struct Pilot {
    problem: Problem,
    dynamics: Dynamics,
    /// None in grid motion.
    horizon: Option<Horizon>,
    rules: Rules,
    drones: Vec<Drone>,
    bystanders: Vec<(String, Point)>,
    /// The boxes that users have closed in this flight. They hold until the fleet has landed.
    closed: Vec<Bounds>,
    flight: Option<Flight>,
    /// The drone that last followed each of its robots.
    drone_of: HashMap<RobotId, usize>,
    is_landing: bool,
    /// Whether the next flight is to the scenario's goals.
    keeps_goals: bool,
    searches: Searches,
    now_s: f64,
    reports: Vec<Report>,
    commands: Vec<(usize, Command)>,
}

impl Pilot {
    /// Fails if drones cannot fly this problem.
    pub fn new(problem: &Problem, lab: &Lab, rules: Rules) -> Result<Self, String> {
        let dynamics = problem.scenario().dynamics().ok_or("drones cannot fly the plans of point robots")?;
        if dynamics.tracking_margin_m.is_none_or(|margin_m| margin_m < LEAST_MARGIN_M) {
            return Err(format!(
                "drones need a planner.tracking_margin of at least {LEAST_MARGIN_M} m; the partition node \
                 adds one if it is given the same backend"
            ));
        }
        if problem.world().spacings().len() > 1 {
            return Err("drones must all have one size; give the partition node the same backend".into());
        }
        if let Some(robot) = problem.scenario().visitor() {
            return Err(format!("robot {robot} has enter_at or leave, but a drone cannot appear or vanish"));
        }
        Ok(Self {
            problem: problem.clone(),
            drones: lab.members.iter().map(Drone::new).collect(),
            bystanders: lab.bystanders.clone(),
            reports: vec![Report::default(); lab.members.len()],
            closed: Vec::new(),
            flight: None,
            drone_of: HashMap::new(),
            is_landing: false,
            keeps_goals: true,
            searches: Searches::default(),
            now_s: 0.0,
            commands: Vec::new(),
            horizon: (dynamics.motion == Motion::Free).then(|| Horizon::new(&dynamics, rules.mode)),
            dynamics,
            rules,
        })
    }

    /// Call it after every tick of the executor, and some 50 times a second. The executor is left
    /// alone unless [`Pilot::is_flying`].
    pub fn update(&mut self, now_s: f64, reports: &[Report], executor: &mut Executor) {
        self.now_s = now_s;
        self.reports.clone_from_slice(reports);
        if self.flight.is_some() {
            self.closed = executor.closed_space().to_vec();
        }
        self.note_stillness();
        self.take_over_found_drones();
        self.follow_steps(executor);
        for index in 0..self.drones.len() {
            if let Some(trouble) = self.find_trouble(index) {
                self.give_up_on(index, trouble);
            }
            self.go_on_climbing(index, executor);
            self.watch_descent(index);
            self.follow_stray(index);
            self.follow_stalled(index);
        }
        self.retire_leavers(executor);
        if self.is_landing {
            self.land_fleet(executor);
        }
        self.go_on_landing();
        self.update_reservations(executor);
        self.follow_changes(executor);
        self.stop_short();
    }

    pub fn take_commands(&mut self) -> Vec<(usize, Command)> {
        std::mem::take(&mut self.commands)
    }

    /// Whether the executor's flight is under way.
    pub fn is_flying(&self) -> bool {
        self.flight.is_some()
    }

    /// Whether no drone is left that could be landed.
    pub fn is_down(&self) -> bool {
        self.drones.iter().enumerate().all(|(index, drone)| match drone.stage {
            Stage::Lost { .. } => !self.is_awaited(index),
            stage => stage == Stage::Grounded && !self.is_unheard_in_air(index),
        })
    }

    /// Each drone's name, what it is doing, and what went wrong with it.
    pub fn status(&self) -> impl Iterator<Item = (&str, &'static str, Option<&str>)> {
        self.drones.iter().enumerate().map(|(index, drone)| {
            let doing = match drone.stage {
                Stage::Grounded if self.is_unheard_in_air(index) => "found in the air",
                Stage::Grounded => "on the ground",
                Stage::Boarding | Stage::Arming { .. } | Stage::Climbing => "taking off",
                Stage::Found { .. } => "found in the air",
                Stage::Parked => "hovering",
                Stage::Flying(_) if drone.is_leaving => "landing",
                Stage::Flying(_) => "flying",
                Stage::Withdrawn | Stage::Descending { .. } => "landing",
                Stage::Lost { .. } => "lost",
            };
            (drone.member.name.as_str(), doing, drone.trouble.as_deref())
        })
    }

    /// In free flight, how far the drones fly behind the executor.
    pub fn lag_s(&self) -> Option<f64> {
        self.horizon.map(|horizon| horizon.lag_s)
    }

    /// The curve that a drone has been given.
    pub fn reference(&self, index: usize) -> &Curve {
        &self.drones[index].reference
    }

    /// Where a drone may be, unless it is the executor's.
    pub fn space(&self, index: usize) -> &[Segment] {
        &self.drones[index].space
    }

    /// Arms or disarms a drone that is on the ground. In the air, disarming would cut its motors.
    pub fn arm(&mut self, index: usize, is_armed: bool) -> Result<(), String> {
        if !is_armed && self.drones[index].stage != Stage::Grounded {
            return Err(format!("{} is not on the ground", self.drones[index].member.name));
        }
        self.commands.push((index, Command::Arm(is_armed)));
        Ok(())
    }

    /// Has a drone fly `curve` from `from_s` on.
    fn send_curve(&mut self, index: usize, curve: &Curve, from_s: f64) {
        let Drone { reference, yaw, .. } = &mut self.drones[index];
        // Poses that are a little old are still compared with it.
        *reference = reference.since(self.now_s - 1.0);
        reference.splice(curve, from_s);
        self.commands.push((index, Command::Follow { curve: reference.clone(), from_s, yaw: *yaw }));
    }

    fn enter(&mut self, index: usize, stage: Stage, space: Vec<Segment>) {
        let drone = &mut self.drones[index];
        (drone.stage, drone.entered_s, drone.approach) = (stage, self.now_s, Approach::default());
        (drone.lying_since_s, drone.is_leaving) = (None, false);
        drone.occupy(space);
    }

    /// The name of another drone, not the executor's, whose space `motion` conflicts with.
    fn in_the_way(&self, index: usize, motion: &Segment) -> Option<&str> {
        let conflicts = |other: &Segment| self.problem.world().spacing().conflict(motion, other);
        let mut others = self.drones.iter().enumerate().filter(|&(other, _)| other != index);
        let drone = others.find(|(_, drone)| drone.space.iter().any(conflicts));
        let bystander = || self.bystanders.iter().find(|(_, pad)| conflicts(&Segment::at(*pad)));
        drone.map(|(_, drone)| &*drone.member.name).or_else(|| bystander().map(|(name, _)| &**name))
    }

    /// Whether `motion` enters a box that a user has closed.
    fn is_closed(&self, motion: &Segment) -> bool {
        self.closed.iter().any(|bounds| self.problem.world().enters(motion, bounds))
    }
}
