//! The checks before take-off, and the climb.

use hplan_swarm::Executor;
use hplan_world::{Point, Segment, show};

use super::{LEAST_JOIN_S, Pilot, Stage, VERTICAL_SPEED, is_obstructed};
use crate::drones::board::{Command, Link, Telemetry};
use crate::drones::lab::Uri;
use crate::{Curve, State};

/// A drone that stands this near its start climbs to that. Any other climbs straight up.
pub(in crate::drones) const NEAR_START_M: f64 = 0.15;
/// The part of the tracking margin by which a drone may stand off the foot of its climb.
const PAD_SHARE: f64 = 0.5;
/// Setpoints and trajectories hold millimetres in 16 bits.
const RANGE_M: f64 = 32.0;
const ESTIMATE_TOLERANCE_M: f64 = 0.1;
/// In degrees. A drone that is wrong about its heading steers in the wrong direction.
const YAW_TOLERANCE: f64 = 10.0;
const TILT_TOLERANCE: f64 = 20.0;
/// Brushless motors need a second to idle.
const LEAST_ARMING_S: f64 = ARMING_PERIOD_S + 1.0;
/// A drone that has not confirmed is asked again this often, for this long.
const ARMING_PERIOD_S: f64 = 0.3;
const MOST_ARMING_S: f64 = 4.0;
/// The time to settle after the climb.
const LEAST_SETTLING_S: f64 = 0.3;
const MOST_SETTLING_S: f64 = 3.0;

/// A request to take off.
#[derive(Clone, Copy, Debug, Default)]
pub struct TakeOff {
    /// One drone, or else all that are on the ground.
    pub drone: Option<usize>,
    /// The height to hover at, or else that of each start.
    pub height_m: Option<f64>,
    /// The least time that the climb takes.
    pub duration_s: f64,
}

/// An estimate that is not a number is within nothing.
fn is_within(error: f64, tolerance: f64) -> bool {
    error <= tolerance
}

impl Pilot {
    /// Takes off all the drones that are asked to, or none. An error has a line for each reason.
    pub fn take_off(&mut self, request: TakeOff) -> Result<(), String> {
        if self.is_landing {
            return Err("the fleet is landing".into());
        }
        if self.has_found_drones() {
            return Err("drones were found in the air, and have not been taken over yet".into());
        }
        let workspace = self.problem.world().workspace();
        let has_crazyflies = self.drones.iter().any(|drone| !matches!(drone.member.uri, Uri::Topic(_)));
        if has_crazyflies && workspace.min.coords.amax().max(workspace.max.coords.amax()) > RANGE_M {
            return Err(format!("the workspace reaches beyond a Crazyflie's {RANGE_M} m from the origin"));
        }
        let is_asked = |&index: &usize| {
            request.drone.is_none_or(|drone| drone == index) && self.drones[index].stage == Stage::Grounded
        };
        let asked: Vec<usize> = (0..self.drones.len()).filter(is_asked).collect();
        if asked.is_empty() {
            return Err("no such drone is on the ground".into());
        }
        // Pads and landing places may have no room to spare, and no drone stands exactly on its own.
        let climbs = self
            .claim_climbs(&asked, request.height_m, 0.0)
            .or_else(|_| self.claim_climbs(&asked, request.height_m, PAD_SHARE * self.tracking_margin_m()))?;
        for (&index, climb) in asked.iter().zip(climbs) {
            self.enter(index, Stage::Boarding, vec![climb]);
            self.drones[index].yaw = self.heading(index);
            let drone = &mut self.drones[index];
            (drone.climb, drone.least_climb_s) = (climb, request.duration_s);
            (drone.trouble, drone.is_blind) = (None, false);
            (drone.astray_since_s, drone.drained_since_s) = (None, None);
            if let Some(low) =
                self.reports[index].telemetry.filter(|it| it.battery_v < drone.member.voltage_warning)
            {
                tracing::warn!("{:?}: its battery is at {:.2} V", drone.member.name, low.battery_v);
            }
        }
        Ok(())
    }

    /// Makes each drone's way up its space, or changes nothing. A drone that stands within `slack_m` of
    /// where it should is taken to be there, so that the rest counts as tracking error.
    fn claim_climbs(
        &mut self,
        asked: &[usize],
        height_m: Option<f64>,
        slack_m: f64,
    ) -> Result<Vec<Segment>, String> {
        let climbs = self.all_or_why(asked, |index| self.way_up(index, height_m, slack_m))?;
        let before: Vec<_> = asked.iter().map(|&index| self.drones[index].space.clone()).collect();
        for (&index, &climb) in asked.iter().zip(&climbs) {
            self.drones[index].space = vec![climb];
        }
        if let Err(why) = self.check_ways(asked) {
            asked.iter().zip(before).for_each(|(&index, space)| self.drones[index].space = space);
            return Err(why);
        }
        Ok(climbs)
    }

    fn all_or_why<T>(
        &self,
        asked: &[usize],
        check: impl Fn(usize) -> Result<T, String>,
    ) -> Result<Vec<T>, String> {
        let (mut passed, mut reasons) = (Vec::new(), Vec::new());
        for &index in asked {
            match check(index) {
                Ok(value) => passed.push(value),
                Err(why) => reasons.push(format!("{}: {why}", self.drones[index].member.name)),
            }
        }
        if reasons.is_empty() { Ok(passed) } else { Err(reasons.join("\n")) }
    }

    /// Checks the climbs, which are in the drones' spaces, against each other and the goals.
    fn check_ways(&self, asked: &[usize]) -> Result<(), String> {
        self.all_or_why(asked, |index| {
            let other = self.in_the_way(index, &self.drones[index].space[0]);
            other.map_or(Ok(()), |other| Err(format!("its way up is too close to {other}")))
        })?;
        let hover = |index: usize| match self.drones[index].stage {
            _ if asked.contains(&index) => Some((index, self.drones[index].space[0].to)),
            Stage::Boarding | Stage::Arming { .. } | Stage::Climbing | Stage::Parked => {
                Some((index, self.drones[index].climb.to))
            }
            _ => None,
        };
        let fleet: Vec<_> = (0..self.drones.len()).filter_map(hover).collect();
        self.problem.restarted(&fleet, self.keeps_goals).map(drop).map_err(|error| error.to_string())
    }

    fn way_up(&self, index: usize, height_m: Option<f64>, slack_m: f64) -> Result<Segment, String> {
        let (drone, seen) = (&self.drones[index], self.measured_pad(index)?);
        self.check_health(index, seen)?;
        let planned = [drone.member.pad, drone.reference.end()].map(|it| Point::new(it.x, it.y, seen.z));
        let pad = planned.into_iter().find(|place| (place - seen).norm() <= slack_m).unwrap_or(seen);
        let start = self.problem.tasks()[index].start;
        // One that landed at the edge of the workspace may stand just outside.
        let workspace = self.problem.world().workspace();
        let near = [start, pad.sup(&workspace.min).inf(&workspace.max)];
        let above = near.into_iter().find(|point| (point - pad).xy().norm() <= NEAR_START_M).unwrap_or(pad);
        let hover = Point::new(above.x, above.y, height_m.unwrap_or(start.z));
        let hover = self.problem.world().admit(&hover).map_err(|why| format!("{} {why}", show(&hover)))?;
        if hover.z <= pad.z {
            return Err(format!("it stands at {}, which is not below {}", show(&pad), show(&hover)));
        }
        if is_obstructed(self.problem.world(), hover, pad) {
            return Err(format!("an obstacle is on its way up to {}", show(&hover)));
        }
        let climb = Segment::new(pad, hover);
        if self.is_closed(&climb) {
            return Err(format!("a closed box is on its way up to {}", show(&hover)));
        }
        Ok(climb)
    }

    fn measured_pad(&self, index: usize) -> Result<Point, String> {
        let (drone, source) = (&self.drones[index], self.pose_source(index));
        if let Link::Down(why) = &self.reports[index].link {
            return Err(why.clone());
        }
        if let Some(frame) = &self.reports[index].wrong_frame {
            return Err(format!(
                "its poses {source} are in the frame {frame:.80}, not {}",
                drone.member.frame
            ));
        }
        let Some(position) = self.fresh_pose(index).map(|pose| pose.position) else {
            return Err(format!("it has no fresh pose {source}"));
        };
        let expected = if drone.has_flown { drone.space[0].from } else { drone.member.pad };
        let is_near = |point: Point| (point - expected).norm() <= self.rules.pad_tolerance_m;
        // Between flights, a drone may have been put back.
        if is_near(position) || (position - drone.member.pad).norm() <= self.rules.pad_tolerance_m {
            Ok(position)
        } else if is_near(position / 1000.0) && position.coords.amax() > RANGE_M / 4.0 {
            Err(format!("its pose {source} is {}, which must be millimetres, not metres", show(&position)))
        } else {
            Err(format!(
                "its pose {source} is {}, which is {:.2} m from where it is expected, {}",
                show(&position),
                (position - expected).norm(),
                show(&expected)
            ))
        }
    }

    fn check_health(&self, index: usize, pad: Point) -> Result<(), String> {
        let member = &self.drones[index].member;
        let telemetry =
            self.fresh_telemetry(index).ok_or_else(|| format!("no answer from {}", member.uri))?;
        if self.drones[index].is_to_stop || telemetry.has(Telemetry::LOCKED | Telemetry::TUMBLED) {
            return Err("it is locked or upside down; restart it".into());
        }
        if telemetry.battery_v < member.voltage_critical {
            return Err(format!(
                "its battery is at {:.2} V, below {} V",
                telemetry.battery_v, member.voltage_critical
            ));
        }
        if let Some(estimate) =
            telemetry.estimate.filter(|it| !is_within((it - pad).norm(), ESTIMATE_TOLERANCE_M))
        {
            return Err(format!("it believes that it is at {}, not {}", show(&estimate), show(&pad)));
        }
        let Some(pose) = self.fresh_pose(index) else { return Ok(()) };
        if let Some(tilt) = pose.tilt().map(f64::to_degrees).filter(|&tilt| tilt > TILT_TOLERANCE) {
            return Err(format!("its pose is tilted by {tilt:.0}°; is its body defined with z up?"));
        }
        let disagrees = |&yaw: &f64| telemetry.yaw_error(yaw).is_some_and(|it| !is_within(it, YAW_TOLERANCE));
        telemetry.yaw.zip(pose.yaw().filter(disagrees)).map_or(Ok(()), |(believed, seen)| {
            let [believed, seen] = [believed, seen].map(f64::to_degrees);
            Err(format!("it believes that its yaw is {believed:.0}°, not {seen:.0}°"))
        })
    }

    pub(super) fn go_on_climbing(&mut self, index: usize, executor: &mut Executor) {
        let (drone, now_s) = (&self.drones[index], self.now_s);
        let climb = drone.climb;
        match drone.stage {
            Stage::Boarding if drone.is_reserved && !self.is_crossed(&climb) && !self.is_closed(&climb) => {
                // The firmware disarms an idle drone on a timer, and a trajectory that starts just then is
                // lost. Disarming now starts that timer afresh, even on a drone that arms itself.
                self.commands.push((index, Command::Arm(false)));
                self.enter(index, Stage::Arming { asked_s: now_s }, vec![climb]);
            }
            Stage::Arming { asked_s } => self.go_on_arming(index, asked_s),
            Stage::Climbing if now_s >= drone.reference.end_s() + LEAST_SETTLING_S => {
                let error_m = self.tracking_error(index).map_or(f64::INFINITY, |error| error.norm());
                if error_m <= self.tracking_margin_m() {
                    self.enter(index, Stage::Parked, vec![Segment::at(climb.to)]);
                    self.join_flight(index, executor);
                } else if now_s >= drone.reference.end_s() + MOST_SETTLING_S {
                    self.give_up_on(index, format!("it hovers {error_m:.2} m from where it should"));
                }
            }
            _ => {}
        }
    }

    /// It climbs once its telemetry says that it can fly. Until then it would ignore a trajectory.
    fn go_on_arming(&mut self, index: usize, asked_s: f64) {
        let (drone, telemetry) = (&self.drones[index], self.fresh_telemetry(index));
        let says =
            |bits| telemetry.is_some_and(|it| it.time_s > drone.entered_s + ARMING_PERIOD_S && it.has(bits));
        let (is_armed, waited_s) = (says(Telemetry::CAN_FLY), self.now_s - drone.entered_s);
        if is_armed && asked_s > drone.entered_s && waited_s >= LEAST_ARMING_S {
            self.climb(index, drone.climb.from);
        } else if waited_s >= MOST_ARMING_S {
            let cause = if says(Telemetry::CRASHED) { ", as it is still in its crashed state" } else { "" };
            self.give_up_on(index, format!("it did not arm{cause}"));
        } else if (!is_armed || asked_s == drone.entered_s) && self.now_s - asked_s >= ARMING_PERIOD_S {
            self.commands.push((index, Command::Arm(true)));
            self.drones[index].stage = Stage::Arming { asked_s: self.now_s };
        }
    }

    /// Sends a drone from rest at `from` to where it first hovers.
    pub(super) fn climb(&mut self, index: usize, from: Point) {
        let (from_s, mut gentle) = (self.earliest_start_s(), self.dynamics);
        gentle.max_speed = gentle.max_speed.min(VERTICAL_SPEED);
        let drone = &mut self.drones[index];
        let curve = Curve::join(
            State::at(from),
            from_s,
            drone.climb.to,
            drone.least_climb_s.max(LEAST_JOIN_S),
            &gentle,
        );
        drone.reference = Curve::resting(from);
        self.send_curve(index, &curve, from_s);
        self.enter(index, Stage::Climbing, vec![Segment::new(from, curve.end())]);
    }

    /// Gives a hovering drone to the flight that is under way, if one is.
    fn join_flight(&mut self, index: usize, executor: &mut Executor) {
        if self.flight.is_none() || self.is_landing {
            return;
        }
        let (drone, task) = (&self.drones[index], &self.problem.tasks()[index]);
        executor.release(&task.name);
        if let Err(refusal) = executor.place_robot(&task.name, &drone.climb.to) {
            return self.give_up_on(index, format!("it cannot join the fleet: {refusal}"));
        }
        if !drone.has_flown
            && !task.goals.is_empty()
            && let Err(refusal) = executor.set_goals(&task.name, &task.goals)
        {
            tracing::warn!("{:?} stays where it is: {:?}", task.name, refusal.to_string());
        }
        self.hand_over(executor);
    }
}
