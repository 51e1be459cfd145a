//! The pilot: it takes drones off, turns the executor's steps into their curves, watches them and
//! lands them. It is a state machine: the time and the board's reports go in, commands come out.

mod following;
mod landing;
mod take_off;
mod trouble;

use hplan_swarm::{Executor, RobotId};
use hplan_world::{Bounds, Dynamics, Point, Problem, Segment, Steps};

use super::board::{Command, Report};
use super::lab::{Lab, Member};
use crate::Curve;
pub use take_off::TakeOff;

/// The part of a step that a trajectory may take to reach its drone. The pilot may be as late again.
pub(super) const UPLOAD_STEPS: f64 = 0.175;
/// Of climbs and descents, in m/s.
const VERTICAL_SPEED: f64 = 0.5;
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
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Stage {
    Grounded,
    /// It waits for the flying fleet to clear its way up.
    Boarding,
    Arming {
        until_s: f64,
    },
    Climbing,
    /// In the air, and not the executor's: before a flight or after it.
    Parked,
    Flying(RobotId),
    /// Out of the fleet, it waits for the space below it to clear.
    Withdrawn,
    Descending {
        until_s: f64,
    },
    /// It takes no commands, and has not been seen on the ground.
    Lost,
}

#[derive(Debug)]
struct Drone {
    member: Member,
    stage: Stage,
    /// The curve that it has been given.
    reference: Curve,
    /// Its track from two steps before the executor's to one after.
    window: [Point; 4],
    /// Until when it is off its track's curve, because a move was taken back.
    detour_until_s: f64,
    /// From where it stood to where it first hovers, and the least time for that.
    climb: Segment,
    least_climb_s: f64,
    /// Where it may be, unless it is the executor's.
    space: Vec<Segment>,
    /// The boxes that are closed for it, and whether they are out of date.
    boxes: Vec<Bounds>,
    needs_boxes: bool,
    /// Since when it has been off its curve, and its battery low.
    astray_since_s: Option<f64>,
    drained_since_s: Option<f64>,
    trouble: Option<String>,
    /// Whether that trouble keeps poses from it.
    is_blind: bool,
    has_flown: bool,
}

impl Drone {
    fn floor_m(&self) -> f64 {
        self.climb.from.z
    }

    fn enter(&mut self, stage: Stage, space: Vec<Segment>) {
        (self.stage, self.space, self.needs_boxes) = (stage, space, true);
    }

    fn is_coming_down(&self) -> bool {
        matches!(self.stage, Stage::Withdrawn | Stage::Descending { .. } | Stage::Lost)
    }

    /// The ways down from the corners of its space.
    fn columns(&self) -> impl Iterator<Item = Segment> {
        self.space.iter().flat_map(|motion| [motion.from, motion.to]).map(|end| self.column(end))
    }

    /// The way straight down from `point`.
    fn column(&self, point: Point) -> Segment {
        Segment::new(point, Point::new(point.x, point.y, self.floor_m().min(point.z)))
    }
}

/// The executor's flight, while there is one.
#[derive(Clone, Copy, Debug)]
struct Flight {
    /// When its step 0 began.
    zero_s: f64,
    steps_seen: Steps,
}

#[derive(Debug)]
pub struct Pilot {
    problem: Problem,
    dynamics: Dynamics,
    rules: Rules,
    drones: Vec<Drone>,
    bystanders: Vec<(String, Point)>,
    /// The boxes that users have closed in this flight. They hold until the fleet has landed.
    closed: Vec<Bounds>,
    flight: Option<Flight>,
    is_landing: bool,
    next_search_s: f64,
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
        let drone = |member: &Member| Drone {
            stage: Stage::Grounded,
            reference: Curve::resting(member.pad),
            window: [member.pad; 4],
            detour_until_s: 0.0,
            climb: Segment::at(member.pad),
            least_climb_s: 0.0,
            space: vec![Segment::at(member.pad)],
            boxes: Vec::new(),
            needs_boxes: true,
            astray_since_s: None,
            drained_since_s: None,
            trouble: None,
            is_blind: false,
            has_flown: false,
            member: member.clone(),
        };
        Ok(Self {
            problem: problem.clone(),
            drones: lab.members.iter().map(drone).collect(),
            bystanders: lab.bystanders.clone(),
            reports: vec![Report::default(); lab.members.len()],
            closed: Vec::new(),
            flight: None,
            is_landing: false,
            next_search_s: 0.0,
            now_s: 0.0,
            commands: Vec::new(),
            dynamics,
            rules,
        })
    }

    /// Call it after every tick of the executor, and some 50 times a second. The executor is left
    /// alone unless [`Pilot::is_flying`].
    pub fn update(&mut self, now_s: f64, reports: &[Report], executor: &mut Executor) {
        self.now_s = now_s;
        self.reports.clone_from_slice(reports);
        self.note_closed_boxes(executor);
        self.follow_steps(executor);
        for index in 0..self.drones.len() {
            if let Some(trouble) = self.find_trouble(index) {
                self.give_up_on(index, trouble);
            }
            self.go_on_climbing(index, executor);
            self.go_on_landing(index);
        }
        self.keep_space_clear(executor);
        self.follow_changes(executor);
        if self.is_landing {
            self.land_fleet(executor);
        }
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
        self.drones.iter().all(|drone| matches!(drone.stage, Stage::Grounded | Stage::Lost))
    }

    /// Each drone's name, what it is doing, and what went wrong with it.
    pub fn status(&self) -> impl Iterator<Item = (&str, &'static str, Option<&str>)> {
        self.drones.iter().map(|drone| {
            let doing = match drone.stage {
                Stage::Grounded => "on the ground",
                Stage::Boarding | Stage::Arming { .. } | Stage::Climbing => "taking off",
                Stage::Parked => "hovering",
                Stage::Flying(_) => "flying",
                Stage::Withdrawn | Stage::Descending { .. } => "landing",
                Stage::Lost => "lost",
            };
            (drone.member.name.as_str(), doing, drone.trouble.as_deref())
        })
    }

    /// The curve that a drone has been given.
    pub fn reference(&self, index: usize) -> &Curve {
        &self.drones[index].reference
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
        let reference = &mut self.drones[index].reference;
        // Poses that are a little old are still compared with it.
        *reference = reference.since(self.now_s - 1.0);
        reference.splice(curve, from_s);
        self.commands.push((index, Command::Follow { curve: reference.clone(), from_s }));
    }

    fn upload_s(&self) -> f64 {
        UPLOAD_STEPS * self.dynamics.step_s
    }

    /// The name of another drone, not the executor's, whose space `motion` conflicts with.
    fn in_the_way(&self, index: usize, motion: &Segment) -> Option<&str> {
        let conflicts = |other: &Segment| self.problem.world().spacing().conflict(motion, other);
        let mut others = self.drones.iter().enumerate().filter(|&(other, _)| other != index);
        let drone = others.find(|(_, drone)| drone.space.iter().any(conflicts));
        let bystander = || self.bystanders.iter().find(|(_, pad)| conflicts(&Segment::at(*pad)));
        drone.map(|(_, drone)| &*drone.member.name).or_else(|| bystander().map(|(name, _)| &**name))
    }

    fn note_closed_boxes(&mut self, executor: &Executor) {
        if self.flight.is_some() {
            let around_drones = self.drones.iter().flat_map(|drone| drone.boxes.iter().copied());
            let own: Vec<Bounds> = around_drones
                .chain(self.bystanders.iter().map(|(_, pad)| self.box_around_pad(*pad)))
                .collect();
            self.closed = executor.closed_boxes().to_vec();
            self.closed.retain(|bounds| !own.contains(bounds));
        }
    }

    /// Whether `motion` enters a box that a user has closed.
    fn is_closed(&self, motion: &Segment) -> bool {
        self.closed.iter().any(|bounds| self.problem.world().enters(motion, bounds))
    }

    /// Whether an obstacle stands between a point in the air and one on the ground. The floor is none.
    fn is_obstructed(&self, high: Point, mut low: Point) -> bool {
        let world = self.problem.world();
        low.z = high.z.min(low.z + world.body_extents().z);
        world.is_obstructed(&Segment::new(high, low))
    }
}
