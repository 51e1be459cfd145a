//! The firmware's high-level commander, and its trajectory memory.

use hplan_world::{Point, Vector};
use nalgebra::{Matrix4, Vector4};

use super::body::{GRAVITY, facing};
use super::controller::Setpoint;
use super::reader::Reader;
use crate::State;

pub(super) const MEMORY_BYTES: usize = 4096;
const TRAJECTORY_IDS: usize = 31;
const RAW_PIECE_BYTES: usize = 132;
/// A compressed yaw is in tenths of a degree, which are read as thousandths.
const COMPRESSED_YAW: f64 = 100.0 * std::f64::consts::PI / 180.0;
/// The commands.
const STOP: u8 = 3;
const DEFINE_TRAJECTORY: u8 = 6;
const TAKE_OFF: u8 = 7;
const LAND: u8 = 8;
const GO_TO: u8 = 12;
pub(super) const START_TRAJECTORY: u8 = 13;
/// Error numbers in answers.
const WRONG_STATE: u8 = 1;
const NOT_EXECUTABLE: u8 = 8;
const BUSY: u8 = 16;

/// x, y, z and yaw.
type Place = Vector4<f64>;
/// A place and its first three derivatives, as columns.
type Motion = Matrix4<f64>;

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
        from: Place,
        to: Place,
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
    is_finished: bool,
    /// Where a new motion starts: the last setpoint, or the estimate if there is no plan.
    here: Place,
}

fn resting(place: Place) -> Motion {
    Motion::from_columns(&[place, Place::zeros(), Place::zeros(), Place::zeros()])
}

/// The motion along a Bézier curve of at most 8 points, at a time within its duration.
fn bezier(points: &[Place], time_s: f64, duration_s: f64) -> Motion {
    let (mut motion, mut rest) = (Motion::zeros(), [Place::zeros(); 8]);
    rest[..points.len()].copy_from_slice(points);
    for (order, count) in (1..=points.len()).rev().take(4).enumerate() {
        let mut between = rest;
        for left in (1..count).rev() {
            (0..left).for_each(|i| between[i] += (between[i + 1] - between[i]) * (time_s / duration_s));
        }
        motion.set_column(order, &between[0]);
        (0..count - 1).for_each(|i| rest[i] = (rest[i + 1] - rest[i]) * ((count - 1) as f64 / duration_s));
    }
    motion
}

/// The motion along raw pieces, each a polynomial of degree 7 for each axis, and whether it is over.
fn raw(mut data: Reader, pieces: usize, mut time_s: f64) -> Option<(Motion, bool)> {
    for number in 1..=pieces {
        let mut piece = Reader(data.slice(RAW_PIECE_BYTES)?);
        let numbers: Vec<f64> = std::iter::from_fn(|| piece.float()).collect();
        let duration_s = numbers[32];
        if time_s < duration_s || number == pieces {
            let motion = Motion::from_fn(|axis, order| {
                let factor = |power: usize| (power + 1 - order..=power).product::<usize>() as f64;
                let term = |power: usize| numbers[8 * axis + power] * factor(power);
                (order..8).rfold(0.0, |sum, power| sum * time_s.min(duration_s) + term(power))
            });
            let is_over = time_s >= duration_s;
            return Some((if is_over { resting(motion.column(0).into()) } else { motion }, is_over));
        }
        time_s -= duration_s;
    }
    None
}

/// The same for compressed segments, which end at one of no duration.
fn compressed(mut data: Reader, mut time_s: f64) -> Option<(Motion, bool)> {
    let units = Place::new(1.0, 1.0, 1.0, COMPRESSED_YAW);
    let mut at = data.millis()?.push(data.milli()?).component_mul(&units);
    loop {
        let (kinds, duration_s) = (data.byte()?, f64::from(u16::from_le_bytes(data.bytes()?)) / 1000.0);
        if duration_s == 0.0 {
            return Some((resting(at), true));
        }
        let mut motion = Motion::zeros();
        for axis in 0..4 {
            let count = [0, 1, 3, 7][usize::from(kinds >> (2 * axis) & 3)];
            let mut points = [Place::ith(axis, at[axis]); 8];
            for point in &mut points[1..=count] {
                point[axis] = data.milli()? * units[axis];
            }
            at[axis] = points[count][axis];
            if time_s < duration_s {
                motion += bezier(&points[..=count], time_s, duration_s);
            }
        }
        if time_s < duration_s {
            return Some((motion, false));
        }
        time_s -= duration_s;
    }
}

impl Commander {
    pub fn new() -> Self {
        Self {
            // Not zeros, so that a trajectory without its terminator runs on into rubbish.
            memory: vec![0x55; MEMORY_BYTES],
            definitions: [None; TRAJECTORY_IDS],
            plan: None,
            is_finished: true,
            here: Place::zeros(),
        }
    }

    pub fn stop(&mut self) {
        (self.plan, self.is_finished) = (None, true);
    }

    /// Its part of `supervisor.info`: whether it has a plan, and whether that has run out.
    pub fn bits(&self) -> u16 {
        u16::from(self.plan.is_some()) << 8 | u16::from(self.is_finished) << 9
    }

    /// Carries out a command, and returns its status.
    pub fn obey(&mut self, command: u8, mut data: Reader, can_fly: bool, now_s: f64) -> Option<u8> {
        // The group mask, or the number of the trajectory that is defined.
        let (first, here) = (data.byte()?, self.here);
        let line = |to, duration_s, is_landing| Plan::Line { from: here, to, duration_s, is_landing };
        let is_landing = matches!(self.plan, Some((Plan::Line { is_landing: true, .. }, _)));
        let plan = match command {
            STOP => {
                self.stop();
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
            _ if !can_fly => return Some(BUSY),
            TAKE_OFF if self.plan.is_some() => return Some(WRONG_STATE),
            LAND if is_landing => return Some(WRONG_STATE),
            TAKE_OFF | LAND => {
                let (height, yaw, keeps_yaw) = (data.float()?, data.float()?, data.byte()? != 0);
                let to = Place::new(here.x, here.y, height, if keeps_yaw { here.w } else { yaw });
                line(to, data.float()?, command == LAND)
            }
            GO_TO => {
                let (is_relative, _is_linear) = (data.byte()? != 0, data.byte()?);
                let goal = data.floats()?.push(data.float()?);
                line(if is_relative { here + goal } else { goal }, data.float()?, false)
            }
            START_TRAJECTORY => {
                let [is_relative, _relative_yaw, is_reversed, id] = data.bytes()?;
                let (definition, time_scale) =
                    (self.definitions.get(usize::from(id)).copied().flatten(), data.float()?);
                let is_fit = |it: &Definition| {
                    is_reversed == 0 && time_scale > 0.0 && (!it.is_compressed || time_scale == 1.0)
                };
                let Some(definition) = definition.filter(is_fit) else { return Some(NOT_EXECUTABLE) };
                let shift = match is_relative {
                    0 => Vector::zeros(),
                    _ => (here - self.stored(definition, 0.0)?.0.column(0)).xyz(),
                };
                Plan::Stored { definition, time_scale, shift }
            }
            _ => return Some(NOT_EXECUTABLE),
        };
        (self.plan, self.is_finished) = (Some((plan, now_s)), false);
        Some(0)
    }

    /// Memory is read as the trajectory is flown, so writing over it changes the flight.
    fn stored(&self, definition: Definition, time_s: f64) -> Option<(Motion, bool)> {
        let data = Reader(self.memory.get(definition.offset..)?);
        if definition.is_compressed { compressed(data, time_s) } else { raw(data, definition.pieces, time_s) }
    }

    fn motion(&self, now_s: f64) -> Option<(Motion, bool)> {
        let (plan, began_s) = self.plan?;
        let time_s = now_s - began_s;
        match plan {
            Plan::Line { from, to, duration_s, .. } if time_s < duration_s => {
                Some((bezier(&[from, from, from, from, to, to, to, to], time_s, duration_s), false))
            }
            Plan::Line { to, is_landing, .. } => (!is_landing).then(|| (resting(to), true)),
            Plan::Stored { definition, time_scale, shift } => {
                let (mut motion, is_over) = self.stored(definition, time_s / time_scale)?;
                (1..4).for_each(|order| motion.columns_range_mut(order..).unscale_mut(time_scale));
                Some((motion + resting(shift.push(0.0)), is_over))
            }
        }
    }

    /// What the controller is to follow. Without a plan that is the null setpoint, which stops the
    /// motors, and the next plan starts from the drone's `estimate` of its position and yaw.
    pub fn setpoint(&mut self, now_s: f64, estimate: impl FnOnce() -> (Point, f64)) -> Option<Setpoint> {
        let Some((motion, is_over)) = self.motion(now_s) else {
            let (position, yaw) = estimate();
            self.here = position.coords.push(yaw);
            self.stop();
            return None;
        };
        (self.here, self.is_finished) = (motion.column(0).into(), is_over);
        let [position, velocity, acceleration, jerk] = [0, 1, 2, 3].map(|order| motion.column(order).xyz());
        // Jerk is what turns the direction of the thrust.
        let thrust = acceleration + Vector::z() * GRAVITY;
        let rates = thrust.cross(&jerk) / thrust.norm_squared() + Vector::z() * motion[(3, 1)];
        let state = State { position: position.into(), velocity, acceleration };
        Some(Setpoint { state, yaw: self.here.w, rates: facing(-self.here.w) * rates })
    }
}
