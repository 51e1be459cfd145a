//! Noticing that a drone is in trouble, and keeping the others away from it.

use hplan_swarm::Executor;
use hplan_world::{Bounds, Point, Segment, Vector};

use super::{Drone, Pilot, Stage};
use crate::drones::board::{Command, Link, Pose, Telemetry};

/// How much older than it claims a pose may be, and how much a drone may be ahead of its curve.
const POSE_LATENCY_S: f64 = 0.1;
const EARLINESS_S: f64 = 0.03;
/// One bad pose is no reason to land, nor is a battery that sags for a moment.
const ASTRAY_S: f64 = 0.1;
const DRAINED_S: f64 = 2.0;
/// Under load. The file's `voltage_critical` is for a battery at rest.
const EMPTY_V: f64 = 3.0;
/// Motors take time to spin up, so a climb may lag by this much.
const CLIMB_LAG_M: f64 = 0.25;
/// The extra room around a drone that is coming down, and around one that hears no poses.
const DRIFT_M: f64 = 0.1;
const BLIND_DRIFT_M: f64 = 0.5;
/// One that is this far from where it may be is flying away.
const FLYAWAY_M: f64 = 0.25;
/// Its moves and ways down are fewer than this. Of the places that it strays to, the last replaces the one before.
const MOST_PLACES: usize = 8;

/// Whether `holds` has been true for `patience_s`.
fn lasts(since_s: &mut Option<f64>, holds: bool, now_s: f64, patience_s: f64) -> bool {
    *since_s = holds.then(|| since_s.unwrap_or(now_s));
    since_s.is_some_and(|since_s| now_s - since_s >= patience_s)
}

impl Drone {
    /// The moves that it may be on while it is the executor's.
    fn moves(&self) -> impl Iterator<Item = Segment> {
        self.window.windows(2).map(|pair| Segment::new(pair[0], pair[1]))
    }
}

impl Pilot {
    pub(super) fn tracking_margin_m(&self) -> f64 {
        self.dynamics.tracking_margin_m.unwrap_or(0.0)
    }

    pub(super) fn fresh_pose(&self, index: usize) -> Option<Pose> {
        self.reports[index].pose.filter(|pose| self.now_s - pose.time_s <= self.rules.pose_timeout_s)
    }

    pub(super) fn fresh_telemetry(&self, index: usize) -> Option<Telemetry> {
        let report = &self.reports[index];
        let is_fresh = |it: &Telemetry| self.now_s - it.time_s <= self.rules.telemetry_timeout_s;
        report.telemetry.filter(is_fresh).filter(|_| report.link == Link::Up)
    }

    /// From the nearest point of its curve, among those of the time when its pose may have been taken.
    pub(super) fn tracking_error(&self, index: usize) -> Option<Vector> {
        let (pose, reference) = (self.fresh_pose(index)?, &self.drones[index].reference);
        let span_s = pose.age_s + POSE_LATENCY_S + EARLINESS_S;
        let times = (0..=16).map(|n| pose.time_s + EARLINESS_S - span_s * f64::from(n) / 16.0);
        let errors = times.map(|time_s| pose.position - reference.at(time_s).position);
        errors.min_by(|a, b| a.norm().total_cmp(&b.norm()))
    }

    pub(super) fn find_trouble(&mut self, index: usize) -> Option<String> {
        let stage = self.drones[index].stage;
        if stage == Stage::Grounded || self.drones[index].is_coming_down() {
            return None;
        }
        let Some(telemetry) = self.fresh_telemetry(index) else {
            return Some(format!("its link is lost, {}", self.drones[index].member.uri));
        };
        let (Some(pose), Some(error)) = (self.fresh_pose(index), self.tracking_error(index)) else {
            return Some(format!("its pose is lost on {}", self.rules.topics[index]));
        };
        if telemetry.supervisor & (Telemetry::LOCKED | Telemetry::TUMBLED) != 0 {
            return Some("it has tumbled or locked its motors".into());
        }
        let is_astray = match stage {
            Stage::Climbing => error.xy().norm() > self.dynamics.margin_m() || error.z.abs() > CLIMB_LAG_M,
            Stage::Parked | Stage::Flying(_) => error.norm() > self.tracking_margin_m(),
            _ => false,
        };
        let is_drained = telemetry.power_state == Telemetry::LOW_POWER || telemetry.battery_v < EMPTY_V;
        let drone = &mut self.drones[index];
        if lasts(&mut drone.astray_since_s, is_astray, pose.time_s, ASTRAY_S) {
            let what =
                if stage == Stage::Climbing { "it missed its take-off" } else { "it is off its curve" };
            return Some(format!("{what}, by {:.2} m", error.norm()));
        }
        lasts(&mut drone.drained_since_s, is_drained, self.now_s, DRAINED_S)
            .then(|| format!("its battery is low, at {:.2} V", telemetry.battery_v))
    }

    pub(super) fn give_up_on(&mut self, index: usize, trouble: String) {
        tracing::error!("{:?} is taken out of the fleet: {trouble:?}", self.drones[index].member.name);
        let is_blind = self.fresh_pose(index).is_none() || self.fresh_telemetry(index).is_none();
        (self.drones[index].trouble, self.drones[index].is_blind) = (Some(trouble), is_blind);
        self.withdraw(index);
        let seen = self.fresh_pose(index).filter(|_| self.drones[index].stage == Stage::Withdrawn);
        self.drones[index].space.extend(seen.map(|pose| Segment::at(pose.position)));
    }

    /// Takes a drone out of the fleet, to land where its curve ends or sooner.
    pub(super) fn withdraw(&mut self, index: usize) {
        let drone = &mut self.drones[index];
        match drone.stage {
            Stage::Boarding | Stage::Arming { .. } => {
                drone.enter(Stage::Grounded, vec![Segment::at(drone.climb.from)]);
                self.commands.push((index, Command::Arm(false)));
            }
            Stage::Flying(_) => drone.enter(Stage::Withdrawn, drone.moves().collect()),
            Stage::Climbing | Stage::Parked => drone.enter(Stage::Withdrawn, drone.space.clone()),
            _ => {}
        }
    }

    /// Cuts a drone's motors.
    pub fn emergency(&mut self, index: usize) {
        self.commands.push((index, Command::Emergency));
        self.withdraw(index);
        let drone = &mut self.drones[index];
        drone.trouble = Some("its motors were cut".into());
        if drone.stage != Stage::Grounded {
            drone.stage = Stage::Lost;
        }
    }

    /// What a body must stay out of, so that its robot keeps its distance from one in `bounds`.
    fn keep_out(&self, bounds: Bounds) -> Bounds {
        let world = self.problem.world();
        bounds.grown((world.spacing().reach() - world.body_extents()).sup(&Vector::zeros()))
    }

    /// A box around each place where a drone may be, and last one around them all, down to the floor.
    /// Those that are in the large one may move about to leave it, but not into the others.
    fn boxes_around(&self, drone: &Drone) -> Vec<Bounds> {
        let mut boxes: Vec<Bounds> =
            drone.space.iter().map(|motion| self.keep_out(motion.bounds())).collect();
        if drone.is_coming_down() {
            let ends: Vec<_> = drone.columns().flat_map(|down| [down.from, down.to]).collect();
            let drift_m = if drone.is_blind { BLIND_DRIFT_M } else { DRIFT_M };
            let room = Vector::new(drift_m, drift_m, DRIFT_M);
            boxes.extend(Bounds::around(&ends).map(|all| self.keep_out(all.grown(room))));
        }
        boxes
    }

    /// Whether another drone in the air has yet to pass below `height_m` where it would meet one on `way`.
    pub(super) fn is_crossed(&self, index: usize, way: &Segment, height_m: f64) -> bool {
        let spacing = self.problem.world().spacing();
        let crosses = |it: &Segment| it.from.z.min(it.to.z) < height_m && spacing.conflict(way, it);
        let others = self.drones.iter().enumerate().filter(|&(other, _)| other != index);
        others.map(|(_, other)| other).any(|other| match other.stage {
            Stage::Flying(_) => {
                let rest_of_oldest = Segment::new(other.reference.at(self.now_s).position, other.window[1]);
                other.moves().skip(1).chain([rest_of_oldest]).any(|motion| crosses(&motion))
            }
            Stage::Parked => other.space.iter().any(crosses),
            _ => false,
        })
    }

    pub(super) fn keep_space_clear(&mut self, executor: &mut Executor) {
        for index in 0..self.drones.len() {
            self.follow_stray(index);
            if std::mem::take(&mut self.drones[index].needs_boxes) && self.flight.is_some() {
                let drone = &self.drones[index];
                // The others are held first, as its own track keeps them off until it is removed.
                let (boxes, is_flying) = (self.boxes_around(drone), matches!(drone.stage, Stage::Flying(_)));
                self.set_boxes(index, boxes, executor);
                if !is_flying {
                    let _ = executor.remove_robot(&self.drones[index].member.name);
                }
            }
        }
    }

    /// No space can be kept clear around a drone that leaves its own, so the fleet lands.
    fn follow_stray(&mut self, index: usize) {
        let Some(seen) = self.fresh_pose(index).map(|pose| pose.position) else { return };
        let drone = &mut self.drones[index];
        let covers = |motion: &Segment| {
            let mut bounds = motion.bounds().grown(Vector::repeat(FLYAWAY_M));
            bounds.min.z = f64::NEG_INFINITY;
            bounds.contains(&seen)
        };
        if drone.is_coming_down() && !drone.space.iter().any(covers) {
            drone.space.truncate(MOST_PLACES);
            drone.space.push(Segment::at(seen));
            drone.needs_boxes = true;
            let (name, was_landing) = (drone.member.name.clone(), self.is_landing);
            self.land_all();
            if self.is_landing && !was_landing {
                tracing::error!("{name:?} is flying away, so the fleet lands");
            }
        }
    }

    pub(super) fn set_boxes(&mut self, index: usize, boxes: Vec<Bounds>, executor: &mut Executor) {
        let name = |number: usize| format!("drone {:.50} #{index}.{number}", self.drones[index].member.name);
        let before = &self.drones[index].boxes;
        for (number, &bounds) in
            boxes.iter().enumerate().filter(|&(number, it)| before.get(number) != Some(it))
        {
            if let Err(refusal) = executor.close_box_at_once(&name(number), bounds) {
                tracing::error!("the fleet is held, as no space can be closed around a drone: {refusal}");
                executor.hold();
            }
        }
        (boxes.len()..before.len()).for_each(|number| drop(executor.open_box(&name(number))));
        self.drones[index].boxes = boxes;
    }

    pub(super) fn box_around_pad(&self, pad: Point) -> Bounds {
        self.keep_out(Segment::at(pad).bounds())
    }

    pub(super) fn avoid_bystanders(&self, executor: &mut Executor) {
        for (number, (name, pad)) in self.bystanders.iter().enumerate() {
            let bounds = self.box_around_pad(*pad);
            if let Err(refusal) = executor.close_box(&format!("parked drone {name:.50} #{number}"), bounds) {
                tracing::error!("no space can be closed around {name:?}: {refusal}");
            }
        }
    }
}
