//! Turns a drone's commands into a stream of setpoints.
//!
//! A landing is streamed all the way down. The firmware stops its motors as soon as it is told that
//! the stream has ended, so handing over to its own landing in the air would drop the drone.

use hplan_world::{Point, Vector};
use nalgebra::Rotation3;

use super::board::Command;
use super::budget::SETPOINT_RATE_HZ;
use crate::{Curve, State};

pub(super) const GRAVITY: f64 = 9.81;
/// A drone that has heard no setpoint for so long has cut its motors. By the time it answers again,
/// it may have been restarted, and a setpoint would launch it.
pub(super) const STREAM_LIFE_S: f64 = 2.5;

/// What to tell a drone now.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Setpoint {
    Fly {
        state: State,
        yaw: f64,
        /// How fast it is to tilt, in rad/s about its own axes.
        rates: Vector,
    },
    /// The stream is over: send notify-stop, which stops the motors.
    Stop,
}

/// One drone's stream.
#[derive(Clone, Debug, Default)]
pub struct Setpoints {
    curve: Option<Curve>,
    yaw: f64,
    /// Whether the stream ends with its curve.
    is_ending: bool,
}

impl Setpoints {
    /// Takes any command, and returns whether it was a motion that the stream will make.
    pub fn obey(&mut self, command: &Command, now_s: f64) -> bool {
        let current = self.curve.as_ref().map(|curve| curve.at(now_s));
        let (curve, yaw, is_ending) = match (command, current) {
            (Command::Follow { curve, yaw, .. }, _) => (curve.clone(), *yaw, false),
            (&Command::GoTo { goal, yaw, duration_s }, Some(from)) => {
                (Curve::in_three_pieces(from, now_s, goal, duration_s / 3.0), yaw, false)
            }
            (&Command::Land { height_m, duration_s }, Some(State { position, .. })) => {
                let below = Point::new(position.x, position.y, height_m);
                (Curve::in_three_pieces(State::at(position), now_s, below, duration_s / 3.0), self.yaw, true)
            }
            (Command::Arm(false) | Command::Emergency, Some(from)) => {
                (self.curve, self.is_ending) = (Some(Curve::resting(from.position)), true);
                return false;
            }
            _ => return false,
        };
        *self = Self { curve: Some(curve), yaw, is_ending };
        true
    }

    /// Whether [`Setpoints::next`] has anything to say.
    pub fn is_streaming(&self) -> bool {
        self.curve.is_some()
    }

    /// Call it at [`SETPOINT_RATE_HZ`].
    pub fn next(&mut self, now_s: f64) -> Option<Setpoint> {
        if self.curve.take_if(|curve| self.is_ending && now_s >= curve.end_s()).is_some() {
            return Some(Setpoint::Stop);
        }
        // A drone holds each setpoint until the next, so it gets the middle of that time.
        let (curve, period_s) = (self.curve.as_ref()?, 1.0 / SETPOINT_RATE_HZ);
        let [first, state, last] = [0.0, 0.5, 1.0].map(|part| curve.at(now_s + part * period_s));
        let jerk = (last.acceleration - first.acceleration) / period_s;
        Some(Setpoint::Fly { state, yaw: self.yaw, rates: body_rates(state.acceleration, jerk, self.yaw) })
    }
}

/// How a drone that keeps its heading turns, for its thrust to follow a jerk. Mellinger's controller
/// resists any turn that it is not told of.
fn body_rates(acceleration: Vector, jerk: Vector, yaw: f64) -> Vector {
    let thrust = acceleration + Vector::z() * GRAVITY;
    Rotation3::from_axis_angle(&Vector::z_axis(), -yaw) * thrust.cross(&jerk) / thrust.norm_squared().max(1.0)
}
