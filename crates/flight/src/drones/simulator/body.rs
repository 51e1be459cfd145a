//! A point mass with a position controller, lagging motors, gusts, and an estimate that drifts.

use hplan_world::{Point, Vector};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::State;

pub(super) const TICK_S: f64 = 0.004;
const GRAVITY: f64 = 9.81;
/// The controller's gains, in 1/s² and 1/s.
const STIFFNESS: f64 = 25.0;
const DAMPING: f64 = 8.0;
const MOTOR_LAG_S: f64 = 0.04;
/// In m/s²: what the motors can do, the gusts' peak, and the accelerometer's bias.
const MAX_ACCELERATION: f64 = 6.0;
const GUST: f64 = 1.0;
const BIAS: f64 = 0.02;
/// How far one pose pulls the estimate: on the ground, and in the air.
const POSE_GAIN: [f64; 2] = [0.5, 0.04];

/// What the motors are asked for.
#[derive(Clone, Copy, Debug)]
pub(super) enum Demand {
    Off,
    /// Level, with no hold on position.
    Level,
    Track(State),
}

#[derive(Debug)]
pub(super) struct Body {
    pub position: Point,
    velocity: Vector,
    thrust: Vector,
    floor_m: f64,
    /// The estimate's error, and how fast that grows.
    error: Vector,
    drift: Vector,
    rng: Pcg64Mcg,
}

impl Body {
    /// Until it hears a pose, it believes that it is at the origin.
    pub fn new(position: Point, seed: u64) -> Self {
        let (zero, rng) = (Vector::zeros(), Pcg64Mcg::seed_from_u64(seed));
        Self {
            position,
            velocity: zero,
            thrust: zero,
            floor_m: position.z,
            error: -position.coords,
            drift: zero,
            rng,
        }
    }

    pub fn estimate(&self) -> Point {
        self.position + self.error
    }

    pub fn is_airborne(&self) -> bool {
        self.position.z > self.floor_m
    }

    pub fn hear_pose(&mut self, measured: Point) {
        let gain = POSE_GAIN[usize::from(self.is_airborne())];
        self.error += (measured - self.estimate()) * gain;
        self.drift *= 1.0 - gain;
    }

    pub fn tick(&mut self, demand: Demand, wind: Vector) {
        let wanted = match demand {
            Demand::Off => -Vector::z() * GRAVITY,
            Demand::Level => -self.velocity,
            Demand::Track(goal) => {
                let pull =
                    (goal.position - self.estimate()) * STIFFNESS + (goal.velocity - self.velocity) * DAMPING;
                (goal.acceleration + pull).cap_magnitude(MAX_ACCELERATION)
            }
        };
        self.thrust += (wanted - self.thrust) * (TICK_S / MOTOR_LAG_S);
        let mut push = self.thrust;
        if self.is_airborne() {
            push += wind + Vector::from_fn(|_, _| self.rng.random_range(-GUST..GUST));
            self.drift += Vector::new(BIAS, -BIAS, 0.0) * TICK_S;
            self.error += self.drift * TICK_S;
        }
        self.velocity += push * TICK_S;
        if self.position.z + self.velocity.z * TICK_S <= self.floor_m {
            (self.position.z, self.velocity) = (self.floor_m, Vector::zeros());
        }
        self.position += self.velocity * TICK_S;
    }
}
