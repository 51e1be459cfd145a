//! The firmware's high-level commander, and its trajectory memory.

use hplan_world::{Point, Vector};

use super::reader::Reader;
use crate::State;

pub(super) const MEMORY_BYTES: usize = 4096;
const TRAJECTORY_IDS: usize = 31;
const RAW_PIECE_BYTES: usize = 132;
/// The commands.
const STOP: u8 = 3;
const DEFINE_TRAJECTORY: u8 = 6;
const TAKE_OFF: u8 = 7;
const LAND: u8 = 8;
const GO_TO: u8 = 12;
pub(super) const START_TRAJECTORY: u8 = 13;
/// Error numbers in answers.
const NOT_EXECUTABLE: u8 = 8;

#[derive(Clone, Copy, Debug)]
struct Definition {
    is_compressed: bool,
    offset: usize,
    pieces: usize,
}

#[derive(Clone, Copy, Debug)]
enum Plan {
    /// From rest to rest. After a landing the motors stop.
    Line {
        from: Point,
        to: Point,
        duration_s: f64,
        is_landing: bool,
    },
    Stored {
        definition: Definition,
        time_scale: f64,
        shift: Vector,
    },
}

#[derive(Debug)]
pub(super) struct Commander {
    pub memory: Vec<u8>,
    definitions: [Option<Definition>; TRAJECTORY_IDS],
    /// With when it began.
    plan: Option<(Plan, f64)>,
}

/// A Bézier curve's value at `s`, from 0 to 1.
fn bezier(points: &mut [f64], s: f64) -> f64 {
    for count in (1..points.len()).rev() {
        (0..count).for_each(|i| points[i] += (points[i + 1] - points[i]) * s);
    }
    points[0]
}

impl Commander {
    pub fn new() -> Self {
        // Not zeros, so that a trajectory without its terminator runs on into rubbish.
        Self { memory: vec![0x55; MEMORY_BYTES], definitions: [None; TRAJECTORY_IDS], plan: None }
    }

    /// Takes over from a stream of setpoints.
    pub fn hold(&mut self, point: Point, now_s: f64) {
        self.plan = Some((Plan::Line { from: point, to: point, duration_s: 0.0, is_landing: false }, now_s));
    }

    /// Carries out a command, and returns its status. `here` is where a new motion starts.
    pub fn obey(&mut self, command: u8, mut data: Reader, here: Point, now_s: f64) -> Option<u8> {
        // The group mask, or the number of the trajectory that is defined.
        let first = data.byte()?;
        let line = |to, duration_s, is_landing| Plan::Line { from: here, to, duration_s, is_landing };
        let plan = match command {
            STOP => {
                self.plan = None;
                return Some(0);
            }
            DEFINE_TRAJECTORY => {
                let (_location, is_compressed) = (data.byte()?, data.byte()? == 1);
                let (offset, pieces) = (u32::from_le_bytes(data.bytes()?) as usize, data.byte()?.into());
                let Some(slot) = self.definitions.get_mut(usize::from(first)) else {
                    return Some(NOT_EXECUTABLE);
                };
                *slot = Some(Definition { is_compressed, offset, pieces });
                return Some(0);
            }
            TAKE_OFF | LAND => {
                let (height, _yaw, _keeps_yaw) = (data.float()?, data.float()?, data.byte()?);
                line(Point::new(here.x, here.y, height), data.float()?, command == LAND)
            }
            GO_TO => {
                let (is_relative, _is_linear, goal, _yaw) =
                    (data.byte()? != 0, data.byte()?, data.floats()?, data.float()?);
                line(if is_relative { here + goal } else { goal.into() }, data.float()?, false)
            }
            START_TRAJECTORY => {
                let [is_relative, _relative_yaw, is_reversed, id] = data.bytes()?;
                let (definition, time_scale) =
                    (self.definitions.get(usize::from(id)).copied().flatten(), data.float()?);
                let is_fit = |it: &Definition| {
                    is_reversed == 0 && time_scale > 0.0 && (!it.is_compressed || time_scale == 1.0)
                };
                let Some(definition) = definition.filter(is_fit) else { return Some(NOT_EXECUTABLE) };
                let shift =
                    if is_relative == 0 { Vector::zeros() } else { here - self.stored(definition, 0.0)? };
                Plan::Stored { definition, time_scale, shift }
            }
            _ => return Some(NOT_EXECUTABLE),
        };
        self.plan = Some((plan, now_s));
        Some(0)
    }

    /// Memory is read as the trajectory is flown, so writing over it changes the flight.
    fn stored(&self, definition: Definition, mut time_s: f64) -> Option<Point> {
        let mut data = Reader(self.memory.get(definition.offset..)?);
        if !definition.is_compressed {
            for number in 1..=definition.pieces {
                let mut piece = Reader(data.slice(RAW_PIECE_BYTES)?);
                let numbers: Vec<f64> = std::iter::from_fn(|| piece.float()).collect();
                if time_s < numbers[32] || number == definition.pieces {
                    let value = |axis: usize| {
                        numbers[8 * axis..][..8].iter().rfold(0.0, |sum, c| sum * time_s.min(numbers[32]) + c)
                    };
                    return Some([0, 1, 2].map(value).into());
                }
                time_s -= numbers[32];
            }
            return None;
        }
        let mut at = [data.milli()?, data.milli()?, data.milli()?, data.milli()?];
        loop {
            let (kinds, duration_s) = (data.byte()?, f64::from(u16::from_le_bytes(data.bytes()?)) / 1000.0);
            if duration_s > 0.0 {
                for (axis, value) in at.iter_mut().enumerate() {
                    let (mut points, count) =
                        ([*value; 8], [0, 1, 3, 7][usize::from(kinds >> (2 * axis) & 3)]);
                    points[1..=count]
                        .iter_mut()
                        .try_for_each(|point| data.milli().map(|read| *point = read))?;
                    *value = bezier(&mut points[..=count], (time_s / duration_s).min(1.0));
                }
            }
            time_s -= duration_s;
            if duration_s == 0.0 || time_s < 0.0 {
                return Some(Point::new(at[0], at[1], at[2]));
            }
        }
    }

    /// What the controller is to follow, unless the motors are to stop.
    pub fn setpoint(&mut self, now_s: f64) -> Option<State> {
        let (plan, began_s) = self.plan?;
        let position = |time_s: f64| match plan {
            Plan::Line { from, to, duration_s, .. } => {
                let share = if duration_s > 0.0 { (time_s / duration_s).min(1.0) } else { 1.0 };
                Some(from + (to - from) * bezier(&mut [0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0], share))
            }
            Plan::Stored { definition, time_scale, shift } => {
                Some(self.stored(definition, time_s / time_scale)? + shift)
            }
        };
        // Derivatives by differences, over a time that seldom spans two pieces.
        let (time_s, dt) = (now_s - began_s + 1e-7, 1e-5);
        let (a, b, c) = (position(time_s)?, position(time_s + dt)?, position(time_s + 2.0 * dt)?);
        if matches!(plan, Plan::Line { duration_s, is_landing: true, .. } if time_s >= duration_s) {
            self.plan = None;
        }
        Some(State { position: a, velocity: (b - a) / dt, acceleration: ((c - b) - (b - a)) / (dt * dt) })
    }
}
