//! The rigid body of a Crazyflie 2.1+: four lagging motors, drag, gusts and a floor.

use hplan_world::{Point, Vector};
use nalgebra::{Quaternion, UnitQuaternion, Vector4};
use rand::Rng;

pub(super) use crate::drones::setpoints::GRAVITY;

pub(super) const TICK_S: f64 = 0.004;
pub(super) const MOST_THRUST_N: f64 = 0.12;
/// In kg m².
const INERTIA: Vector = Vector::new(16.8e-6, 16.8e-6, 29.8e-6);
/// A motor's torque about each axis for a newton of thrust, in m.
const LEVER: Vector = Vector::new(0.0325, 0.0325, 0.007);
/// The torque of speeding a rotor up, for a newton a second, in m s.
const ROTOR_REACTION: f64 = 4.1e-4;
/// In N s/m.
const DRAG: Vector = Vector::new(0.0135, 0.0135, 0.0168);
const MOTOR_LAG_S: f64 = 0.11;
/// The share by which a motor may be stronger or weaker than the firmware thinks.
const MOTOR_SPREAD: f64 = 0.02;
/// How long a gust lasts.
const GUST_S: f64 = 1.0;
/// How fast the floor tips a drone flat, in 1/s.
const SETTLING: f64 = 30.0;

pub(super) type Attitude = UnitQuaternion<f64>;
/// The thrust of each motor, in newtons.
pub(super) type Motors = Vector4<f64>;

/// The way in which each motor turns the body about x, y and z.
pub(super) const MIX: [Motors; 3] =
    [Motors::new(-1.0, -1.0, 1.0, 1.0), Motors::new(-1.0, 1.0, 1.0, -1.0), Motors::new(-1.0, 1.0, -1.0, 1.0)];

/// The rotation by a rotation vector. It is exact to second order, and needs no trigonometry.
pub(super) fn small_turn(angles: Vector) -> Attitude {
    Attitude::new_normalize(Quaternion::from_parts(1.0, angles / 2.0))
}

pub(super) fn facing(yaw: f64) -> Attitude {
    Attitude::from_axis_angle(&Vector::z_axis(), yaw)
}

/// Three numbers with a mean of 0 and a standard deviation of 1.
pub(super) fn noise(rng: &mut impl Rng) -> Vector {
    let bits: u64 = rng.random();
    Vector::from_fn(|axis, _| f64::from((bits >> (16 * axis)) as i16) / 32768.0 * 3.0_f64.sqrt())
}

/// One tick of a random walk that is drawn back to zero, with a standard deviation of `size`.
pub(super) fn wander(value: &mut Vector, size: f64, lasts_s: f64, rng: &mut impl Rng) {
    let share = TICK_S / lasts_s;
    *value += noise(rng) * (size * (2.0 * share).sqrt()) - *value * share;
}

#[derive(Debug)]
pub(super) struct Body {
    pub position: Point,
    pub attitude: Attitude,
    /// What a gyroscope and an accelerometer would read, in the body's frame.
    pub rates: Vector,
    pub specific_force: Vector,
    velocity: Vector,
    thrusts: Motors,
    strengths: Motors,
    gust: Vector,
    floor_m: f64,
}

impl Body {
    pub fn new(position: Point, rng: &mut impl Rng) -> Self {
        Self {
            position,
            attitude: Attitude::identity(),
            rates: Vector::zeros(),
            specific_force: Vector::z() * GRAVITY,
            velocity: Vector::zeros(),
            thrusts: Motors::zeros(),
            strengths: Motors::from_fn(|_, _| 1.0 + rng.random_range(-MOTOR_SPREAD..MOTOR_SPREAD)),
            gust: Vector::zeros(),
            floor_m: position.z,
        }
    }

    pub fn height_m(&self) -> f64 {
        self.position.z - self.floor_m
    }

    pub fn is_upside_down(&self) -> bool {
        (self.attitude * Vector::z()).z < 0.0
    }

    /// `wind` is an acceleration, and `gusts` its standard deviation.
    pub fn tick(&mut self, wanted: Motors, mass_kg: f64, (wind, gusts): (Vector, f64), rng: &mut impl Rng) {
        let growth = (wanted.component_mul(&self.strengths) - self.thrusts) / MOTOR_LAG_S;
        self.thrusts += growth * TICK_S;
        // Numbers that only ever shrink become subnormal, and very slow.
        self.thrusts.apply(|thrust| *thrust = thrust.max(1e-9));
        wander(&mut self.gust, gusts, GUST_S, rng);
        let axes = self.attitude.to_rotation_matrix();
        let drag = DRAG.component_mul(&axes.inverse_transform_vector(&self.velocity));
        let push = axes * (Vector::z() * self.thrusts.sum() - drag) / mass_kg + self.gust + wind;
        let before = self.velocity;
        self.velocity += (push - Vector::z() * GRAVITY) * TICK_S;
        if self.height_m() + self.velocity.z * TICK_S <= 0.0 {
            (self.position.z, self.velocity) = (self.floor_m, Vector::zeros());
            let up = axes.inverse_transform_vector(&Vector::z());
            let tipping = Vector::z().cross(&up) * SETTLING.copysign(up.z);
            self.rates = if tipping.amax() > 1e-9 { tipping } else { Vector::zeros() };
        } else {
            let mut torque = LEVER.component_mul(&Vector::from(MIX.map(|signs| signs.dot(&self.thrusts))));
            torque.z += ROTOR_REACTION * MIX[2].dot(&growth);
            let gyroscopic = self.rates.cross(&INERTIA.component_mul(&self.rates));
            self.rates += (torque - gyroscopic).component_div(&INERTIA) * TICK_S;
        }
        let felt = (self.velocity - before) / TICK_S + Vector::z() * GRAVITY;
        self.specific_force = axes.inverse_transform_vector(&felt);
        self.position += self.velocity * TICK_S;
        self.attitude *= small_turn(self.rates * TICK_S);
        self.attitude.renormalize_fast();
    }
}
