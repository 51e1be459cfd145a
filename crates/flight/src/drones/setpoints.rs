//! Turns a drone's commands into a stream of setpoints.
//!
//! A landing is streamed all the way down. The firmware stops its motors as soon as it is told that
//! the stream has ended, so handing over to its own landing in the air would drop the drone.

use hplan_world::Point;

use super::board::Command;
use crate::{Curve, State};

/// What to tell a drone now.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Setpoint {
    Fly {
        state: State,
        yaw: f64,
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

    /// Call it at [`SETPOINT_RATE_HZ`](super::SETPOINT_RATE_HZ).
    pub fn next(&mut self, now_s: f64) -> Option<Setpoint> {
        if self.curve.take_if(|curve| self.is_ending && now_s >= curve.end_s()).is_some() {
            return Some(Setpoint::Stop);
        }
        Some(Setpoint::Fly { state: self.curve.as_ref()?.at(now_s), yaw: self.yaw })
    }
}
