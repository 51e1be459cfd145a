//! Drones that take no commands, or have not been seen to carry them out. Nothing is said of such a
//! drone that its poses or its telemetry have not confirmed.

use hplan_world::Segment;

use super::trouble::MOTORS_OFF;
use super::{Pilot, Stage, lasts};
use crate::drones::board::{Command, Telemetry};

/// The firmware says that it flies for 2 s after a landing.
const STILL_FLYING_S: f64 = 2.5;
/// A drone that does not answer may only have touched the ground, so it must stay there this long.
const LYING_S: f64 = 2.0;
/// An estimate that has had no poses is on the floor if it is this near it.
const LANDED_M: f64 = 0.25;
/// How long a landing fleet waits for a drone that may be in the air to answer again.
const AWAITED_S: f64 = 10.0;
const UNCONFIRMED: &str = "it was told to cut its motors, and has not confirmed that";

impl Pilot {
    /// Has a drone cut its motors.
    pub fn emergency(&mut self, index: usize) {
        self.commands.push((index, Command::Emergency));
        self.withdraw(index);
        self.let_fall(index);
        if self.drones[index].stage != Stage::Grounded {
            self.lose(index, self.now_s);
        }
        let drone = &mut self.drones[index];
        (drone.trouble, drone.is_to_stop) = (Some(UNCONFIRMED.into()), true);
    }

    /// Lets a drone drop, without locking it.
    pub(super) fn disarm_in_air(&mut self, index: usize) {
        self.commands.push((index, Command::Arm(false)));
        self.lose(index, self.now_s + STILL_FLYING_S);
    }

    /// If its telemetry after `retry_s` says that it flies, it is landed.
    pub(super) fn lose(&mut self, index: usize, retry_s: f64) {
        self.enter(index, Stage::Lost { retry_s }, self.drones[index].space.clone());
    }

    /// The telemetry of a drone that says its motors are running.
    pub(super) fn flying_telemetry(&self, index: usize) -> Option<Telemetry> {
        self.fresh_telemetry(index).filter(|it| it.has(Telemetry::FLYING) && !it.has(MOTORS_OFF))
    }

    /// Whether a lost drone may yet be landed or stopped.
    pub(super) fn is_awaited(&self, index: usize) -> bool {
        match self.fresh_telemetry(index) {
            Some(_) => self.flying_telemetry(index).is_some(),
            None => self.now_s - self.drones[index].entered_s < AWAITED_S,
        }
    }

    pub(super) fn watch_descent(&mut self, index: usize) {
        let (telemetry, flying) = (self.fresh_telemetry(index), self.flying_telemetry(index));
        let is_blind = telemetry.is_none() || self.fresh_pose(index).is_none();
        let drone = &mut self.drones[index];
        if drone.is_to_stop && telemetry.is_some_and(|it| it.has(Telemetry::LOCKED)) {
            (drone.trouble, drone.is_to_stop) = (Some("its motors were cut".into()), false);
        }
        if drone.is_coming_down() && drone.is_blind != is_blind {
            (drone.is_blind, drone.is_reserved) = (is_blind, false);
        }
        let flies_after = |time_s| flying.is_some_and(|it| it.time_s > time_s);
        let drone = &self.drones[index];
        match drone.stage {
            Stage::Withdrawn | Stage::Descending { .. } if telemetry.is_none_or(|it| it.has(MOTORS_OFF)) => {
                self.lose(index, self.now_s);
            }
            // It never rose.
            Stage::Withdrawn if flying.is_none() && self.is_seen_on_ground(index) => {
                self.lose(index, self.now_s)
            }
            Stage::Descending { until_s } if self.now_s >= until_s => {
                // One that believes it is down has obeyed, and needs no more of its curve.
                let is_down =
                    self.whereabouts(index).is_some_and(|here| here.z <= drone.floor_m() + LANDED_M);
                let is_kept = |motion: &Segment| !is_down || *motion == drone.column(motion.from);
                let strays = &drone.space[drone.space.len() - drone.strays..];
                let space =
                    drone.space.iter().filter(|it| is_kept(it) || strays.contains(it)).copied().collect();
                self.enter(index, Stage::Lost { retry_s: until_s + STILL_FLYING_S }, space);
            }
            // It did not hear that it was to stop its motors.
            Stage::Grounded if drone.trouble.is_some() && flies_after(drone.entered_s + STILL_FLYING_S) => {
                let space = self.whereabouts(index).map(|here| vec![Segment::at(here)]);
                space.into_iter().for_each(|space| self.drones[index].space = space);
                self.lose(index, self.now_s);
            }
            _ => {}
        }
        let Stage::Lost { retry_s } = self.drones[index].stage else { return };
        let (is_on_ground, seen) = (self.is_seen_on_ground(index), self.fresh_pose(index));
        let (drone, patience_s) = (&mut self.drones[index], if telemetry.is_some() { 0.0 } else { LYING_S });
        if lasts(&mut drone.lying_since_s, is_on_ground, self.now_s, patience_s) {
            self.enter(index, Stage::Grounded, seen.iter().map(|pose| Segment::at(pose.position)).collect());
            self.commands.push((index, Command::Arm(false)));
            return;
        }
        if self.now_s >= retry_s || flying.is_none() {
            drone.trouble.get_or_insert_with(|| "it was not seen to land".into());
        }
        if flies_after(retry_s) && !drone.is_to_stop {
            tracing::warn!("{:?} answers and is still in the air, so it is landed", drone.member.name);
            self.enter(index, Stage::Withdrawn, self.drones[index].space.clone());
        }
    }
}
