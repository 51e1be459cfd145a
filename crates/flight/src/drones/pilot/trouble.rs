//! Noticing that a drone is in trouble, and taking it out of the fleet.

use hplan_world::Segment;

use super::{Pilot, Stage, lasts};
use crate::drones::board::{Command, Telemetry};

/// The supervisor's states in which the firmware keeps the motors off.
pub(super) const MOTORS_OFF: u16 = Telemetry::LOCKED | Telemetry::TUMBLED | Telemetry::CRASHED;
/// One bad pose is no reason to land, nor is a battery that sags for a moment.
const ASTRAY_S: f64 = 0.1;
const DRAINED_S: f64 = 2.0;
/// Under load. The file's `voltage_critical` is for a battery at rest.
const EMPTY_V: f64 = 3.0;
/// Motors take time to spin up, so a climb may lag by this much.
const CLIMB_LAG_M: f64 = 0.25;
/// A Crazyflie can drop from this height unharmed.
const SAFE_DROP_M: f64 = 0.4;
/// One that falls goes on along its curve for about this long.
const FALL_S: f64 = 0.7;

impl Pilot {
    pub(super) fn tracking_margin_m(&self) -> f64 {
        self.dynamics.tracking_margin_m.unwrap_or(0.0)
    }

    pub(super) fn find_trouble(&mut self, index: usize) -> Option<String> {
        let stage = self.drones[index].stage;
        let is_over = matches!(stage, Stage::Grounded | Stage::Descending { .. } | Stage::Lost { .. });
        if is_over || matches!(stage, Stage::Found { .. }) || self.drones[index].trouble.is_some() {
            return None;
        }
        let Some(telemetry) = self.fresh_telemetry(index).filter(|_| self.coasts_to(index).is_none()) else {
            return Some(format!("its link is lost, {}", self.drones[index].member.uri));
        };
        let (Some(pose), Some(error)) = (self.fresh_pose(index), self.tracking_error(index)) else {
            return Some(format!("its pose is lost {}", self.pose_source(index)));
        };
        // Arming recovers one that has crashed.
        let is_recovering = matches!(stage, Stage::Boarding | Stage::Arming { .. });
        if telemetry.has(if is_recovering { MOTORS_OFF & !Telemetry::CRASHED } else { MOTORS_OFF }) {
            return Some("it has crashed or locked its motors".into());
        }
        if matches!(stage, Stage::Flying(_)) && self.drones[index].outbox.stays_deaf(self.now_s) {
            return Some("it does not start its trajectories".into());
        }
        let is_astray = match stage {
            Stage::Climbing => error.xy().norm() > self.dynamics.margin_m() || error.z.abs() > CLIMB_LAG_M,
            Stage::Parked | Stage::Flying(_) | Stage::Withdrawn => error.norm() > self.tracking_margin_m(),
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
        self.drones[index].trouble = Some(trouble);
        let is_veering = self.is_veering_off_its_pad(index);
        self.withdraw(index);
        if is_veering {
            self.disarm_in_air(index);
        }
        if self.fresh_telemetry(index).is_some_and(|it| it.has(MOTORS_OFF)) {
            self.let_fall(index);
        }
        self.add_sighting(index);
    }

    /// A drone whose motors are off cannot brake, so it leaves the fleet at once.
    pub(super) fn let_fall(&mut self, index: usize) {
        if self.drones[index].is_leaving {
            self.enter(index, Stage::Withdrawn, self.chords_ahead(index, FALL_S));
        }
    }

    /// A drone that has just been withdrawn in trouble may not be on its curve. Its space has room for
    /// the tracking margin already. To count that twice would pin drones that are properly apart from it.
    pub(super) fn add_sighting(&mut self, index: usize) {
        let is_due = self.drones[index].stage == Stage::Withdrawn
            && self.drones[index].trouble.is_some()
            && !self.is_on_curve(index);
        if let Some(seen) = self.fresh_pose(index).filter(|_| is_due) {
            let drone = &mut self.drones[index];
            drone.occupy([&drone.space[..], &[Segment::at(seen.position)]].concat());
            drone.approach.unsettle();
        }
    }

    /// A drone that is wrong about its heading steers away from its climb, and would go on doing so
    /// all through a landing. That cannot be seen beforehand in poses without an orientation.
    fn is_veering_off_its_pad(&self, index: usize) -> bool {
        let drone = &self.drones[index];
        drone.stage == Stage::Climbing
            && self.tracking_error(index).is_some_and(|error| error.xy().norm() > self.dynamics.margin_m())
            && self.fresh_pose(index).is_some_and(|pose| pose.position.z < drone.floor_m() + SAFE_DROP_M)
    }

    /// Takes a drone out of the fleet, to land where its curve ends or sooner.
    pub(super) fn withdraw(&mut self, index: usize) {
        let drone = &self.drones[index];
        match drone.stage {
            Stage::Boarding | Stage::Arming { .. } => {
                self.enter(index, Stage::Grounded, vec![Segment::at(drone.climb.from)]);
                self.commands.push((index, Command::Arm(false)));
            }
            // It cannot stop at once, and nor can those that would run into it.
            Stage::Flying(_) if self.horizon.is_some() => self.drones[index].is_leaving = true,
            Stage::Flying(_) => self.enter(index, Stage::Withdrawn, self.motions_ahead(index).collect()),
            Stage::Found { .. } | Stage::Climbing | Stage::Parked => {
                self.enter(index, Stage::Withdrawn, drone.space.clone());
            }
            _ => {}
        }
    }
}
