//! What the pilot and the drivers say to each other.

use std::f64::consts::{PI, TAU};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use hplan_world::Point;
use tokio::time::Instant;

use crate::Curve;

/// No drone moves this far from one pose to the next.
const LEAP_M: f64 = 0.1;
const FULL_BATTERY_V: f64 = 4.2;

/// What one drone is to do.
#[derive(Clone, Debug)]
pub enum Command {
    /// Arming also recovers a drone from its crashed state. Disarming stops its motors.
    Arm(bool),
    /// Its whole reference, which differs from the last only after `from_s`.
    Follow { curve: Curve, from_s: f64, yaw: f64 },
    /// From wherever it is heading to rest at `goal`, at once. It needs no upload.
    GoTo { goal: Point, yaw: f64, duration_s: f64 },
    /// At once, straight down to `height_m`, where its motors stop.
    Land { height_m: f64, duration_s: f64 },
    /// Cut the motors.
    Emergency,
}

/// One measurement of motion capture, or of a drone that positions itself.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pose {
    pub position: Point,
    /// As x, y, z and w.
    pub orientation: Option<[f64; 4]>,
    /// When it arrived, and how old it was then.
    pub time_s: f64,
    pub age_s: f64,
}

impl Pose {
    /// Its heading, anticlockwise from +x.
    pub fn yaw(&self) -> Option<f64> {
        self.orientation.map(|[x, y, z, w]| (2.0 * (w * z + x * y)).atan2(w * w + x * x - y * y - z * z))
    }

    /// The angle between its own z axis and the world's.
    pub(super) fn tilt(&self) -> Option<f64> {
        self.orientation.map(|[x, y, z, w]| 2.0 * x.hypot(y).atan2(z.hypot(w)))
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Link {
    #[default]
    Connecting,
    Up,
    Down(String),
}

/// What a drone says of itself.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Telemetry {
    pub time_s: f64,
    /// How often it comes, if that is by the link that carries the drone's setpoints.
    pub period_s: Option<f64>,
    pub battery_v: f64,
    pub power_state: u8,
    pub supervisor: u16,
    /// Where it believes that it is, and the heading that it believes it has.
    pub estimate: Option<Point>,
    pub yaw: Option<f64>,
}

impl Telemetry {
    pub(super) const LOW_POWER: u8 = 3;
    /// The supervisor's bits. This one is set once arming is complete.
    pub const CAN_FLY: u16 = 1 << 3;
    /// It stays set for 2 s after the motors have stopped at the end of a landing.
    pub const FLYING: u16 = 1 << 4;
    pub const TUMBLED: u16 = 1 << 5;
    pub const LOCKED: u16 = 1 << 6;
    /// It tumbled in flight, and its motors stay off until it is told to recover.
    pub const CRASHED: u16 = 1 << 7;
    /// It flies a trajectory of its own, and needs no setpoints.
    pub const ON_TRAJECTORY: u16 = 1 << 8;

    /// For a drone that says nothing of itself, and is taken to be armed and charged.
    pub fn assumed(time_s: f64, is_flying: bool) -> Self {
        let supervisor = Self::CAN_FLY | if is_flying { Self::FLYING } else { 0 };
        Self {
            time_s,
            period_s: None,
            battery_v: FULL_BATTERY_V,
            power_state: 0,
            supervisor,
            estimate: None,
            yaw: None,
        }
    }

    /// In degrees, how far the heading that it believes is from `yaw`.
    pub(super) fn yaw_error(&self, yaw: f64) -> Option<f64> {
        self.yaw.map(|believed| ((believed - yaw + PI).rem_euclid(TAU) - PI).to_degrees().abs())
    }

    /// Whether any of the supervisor's `bits` is set.
    pub fn has(&self, bits: u16) -> bool {
        self.supervisor & bits != 0
    }
}

/// The latest news of one drone.
#[derive(Clone, Debug, Default)]
pub struct Report {
    pub link: Link,
    pub telemetry: Option<Telemetry>,
    pub pose: Option<Pose>,
    /// The frame of its last pose, if that was not the right one.
    pub wrong_frame: Option<String>,
    /// In free flight, the `from_s` of the last uploaded curve that it is known to have begun.
    pub begun_s: Option<f64>,
}

/// Every drone's report, and the clock that they are dated by.
#[derive(Clone, Debug)]
pub struct Board {
    epoch: Instant,
    /// A simulator's time, if that is followed in place of the steady clock.
    simulated_s: Arc<Mutex<Option<f64>>>,
    reports: Arc<Mutex<Vec<Report>>>,
}

impl Board {
    pub fn new(drones: usize) -> Self {
        Self {
            epoch: Instant::now(),
            simulated_s: Arc::default(),
            reports: Arc::new(Mutex::new(vec![Report::default(); drones])),
        }
    }

    pub fn now_s(&self) -> f64 {
        self.simulated_s().unwrap_or_else(|| self.epoch.elapsed().as_secs_f64())
    }

    /// From the first call on, time passes only by these calls. [`Driver`](super::Driver) cannot follow that.
    pub fn advance_clock(&self, by_s: f64) {
        *self.simulated_s().get_or_insert(0.0) += by_s;
    }

    fn simulated_s(&self) -> MutexGuard<'_, Option<f64>> {
        self.simulated_s.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn instant(&self, time_s: f64) -> Instant {
        self.epoch + Duration::try_from_secs_f64(time_s).unwrap_or_default()
    }

    /// Hold it briefly: every thread uses it.
    pub fn reports(&self) -> MutexGuard<'_, Vec<Report>> {
        self.reports.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Notes a measurement. One without a finite position is none, and any orientation that is not
    /// a rotation means that there is only a position.
    pub fn see(&self, drone: usize, position: Point, orientation: [f64; 4], age_s: f64) {
        if position.iter().all(|value| value.is_finite()) {
            let is_rotation = (orientation.iter().map(|part| part * part).sum::<f64>() - 1.0).abs() < 0.1;
            let orientation = is_rotation.then_some(orientation);
            let report = &mut self.reports()[drone];
            // Some systems put a body that they cannot see at the origin.
            let was_elsewhere = report.pose.is_some_and(|last| last.position.coords.norm() > LEAP_M);
            if position == Point::origin() && was_elsewhere {
                return;
            }
            report.pose = Some(Pose { position, orientation, time_s: self.now_s(), age_s });
            report.wrong_frame = None;
        }
    }
}
