//! What a drone believes of itself: a Kalman filter for each axis, on its inertial sensors.
//!
//! It shares the firmware's blind spots. In flight it feels no sideways force, so it takes for
//! tilt the wind, and any drag that it has not been told of. Its yaw is what it was last told.

use hplan_world::{Point, Vector};
use nalgebra::Matrix3;
use rand::Rng;

use super::body::{Attitude, Body, GRAVITY, TICK_S, facing, noise, small_turn};

/// How fast variances grow, per second: of a velocity, for 1 m/s² of noise, and of each angle.
const VELOCITY_NOISE: f64 = 1e-3;
const ANGLE_NOISE: f64 = 1e-5;
const LEAST_VARIANCE: f64 = 1e-6;
const MOST_VARIANCE: f64 = 100.0;
/// The standard deviations of the sensors' biases, in m/s² and rad/s.
const ACCELEROMETER_BIAS: f64 = 0.017;
const GYROSCOPE_BIAS: f64 = 5e-4;
/// On the ground, the estimate turns back to its initial attitude at this rate, in 1/s.
const REVERSION: f64 = 0.1;

/// The covariance of position, velocity and tilt along one axis.
#[derive(Clone, Copy, Debug)]
struct Covariance(Matrix3<f64>);

impl Covariance {
    /// `tilt_effect` is the acceleration that a radian of tilt causes.
    fn predict(&mut self, tilt_effect: f64, velocity_noise: f64) {
        let step = Matrix3::new(1.0, TICK_S, 0.0, 0.0, 1.0, tilt_effect * TICK_S, 0.0, 0.0, 1.0);
        self.0 = step * self.0 * step.transpose();
        for (state, noise) in [0.0, velocity_noise, ANGLE_NOISE].into_iter().enumerate() {
            self.0[(state, state)] = (self.0[(state, state)] + noise * TICK_S).max(LEAST_VARIANCE);
        }
        if self.0[0] > MOST_VARIANCE {
            self.0 *= MOST_VARIANCE / self.0[0];
        }
    }

    /// Takes in a measurement of one state, and returns the gain for each.
    fn measure(&mut self, state: usize, deviation: f64) -> Vector {
        let column = self.0.column(state).into_owned();
        let gain = column / (column[state] + deviation * deviation).max(LEAST_VARIANCE);
        self.0 -= gain * column.transpose();
        gain
    }
}

#[derive(Debug)]
pub(super) struct Estimator {
    pub position: Point,
    pub velocity: Vector,
    pub attitude: Attitude,
    initial_attitude: Attitude,
    sideways: Covariance,
    upwards: Covariance,
    yaw_variance: f64,
    /// Of the accelerometer and the gyroscope.
    biases: [Vector; 2],
}

impl Estimator {
    pub fn new(position: Point, yaw: f64, rng: &mut impl Rng) -> Self {
        let covariance = |position| Covariance(Matrix3::from_diagonal(&Vector::new(position, 1e-4, 1e-4)));
        Self {
            position,
            velocity: Vector::zeros(),
            attitude: facing(yaw),
            initial_attitude: facing(yaw),
            sideways: covariance(MOST_VARIANCE),
            upwards: covariance(1.0),
            yaw_variance: 1e-4,
            biases: [ACCELEROMETER_BIAS, GYROSCOPE_BIAS].map(|size| noise(rng) * size),
        }
    }

    /// The variances of the position, and those of the velocity.
    pub fn variances(&self) -> [Vector; 2] {
        [0, 1].map(|state| [self.sideways, self.sideways, self.upwards].map(|it| it.0[(state, state)]).into())
    }

    /// Whether it has run so far off that the firmware would start it again.
    pub fn has_diverged(&self) -> bool {
        !(self.position.coords.norm() < 100.0 && self.velocity.norm() < 10.0)
    }

    /// `drag` is the deceleration that it expects along each of the body's axes, for each m/s.
    /// `sideways_noise` is how far it distrusts the sideways acceleration that it expects, in m/s².
    pub fn predict(&mut self, body: &Body, is_flying: bool, drag: Vector, sideways_noise: f64) {
        let mut felt = body.specific_force + self.biases[0];
        if is_flying {
            felt = Vector::z() * felt.z - drag.component_mul(&(self.attitude.inverse() * self.velocity));
        }
        self.velocity += (self.attitude * felt - Vector::z() * GRAVITY) * TICK_S;
        self.position += self.velocity * TICK_S;
        self.attitude *= small_turn((body.rates + self.biases[1]) * TICK_S);
        self.attitude.renormalize_fast();
        self.sideways.predict(GRAVITY, VELOCITY_NOISE * sideways_noise * sideways_noise);
        self.upwards.predict(0.0, VELOCITY_NOISE);
        self.yaw_variance += ANGLE_NOISE * TICK_S;
    }

    pub fn revert_attitude(&mut self) {
        let (own, initial) = (self.attitude.into_inner(), self.initial_attitude.into_inner());
        self.attitude = Attitude::new_normalize(own.lerp(&initial, REVERSION * TICK_S));
    }

    pub fn measure_position(&mut self, measured: Point, deviation_m: f64) {
        let surprise = measured - self.position;
        let gain = self.sideways.measure(0, deviation_m);
        self.correct_sideways(Vector::new(surprise.x, surprise.y, 0.0), gain);
        let gain = self.upwards.measure(0, deviation_m);
        self.position.z += gain[0] * surprise.z;
        self.velocity.z += gain[1] * surprise.z;
    }

    pub fn measure_attitude(&mut self, measured: Attitude, deviation: f64) {
        let surprise = (measured * self.attitude.inverse()).scaled_axis();
        let gain = self.sideways.measure(2, deviation);
        self.correct_sideways(surprise.cross(&Vector::z()), gain);
        self.measure_yaw(measured, deviation);
    }

    pub fn measure_yaw(&mut self, measured: Attitude, deviation: f64) {
        let surprise = (measured * self.attitude.inverse()).scaled_axis().z;
        let gain = self.yaw_variance / (self.yaw_variance + deviation * deviation);
        self.yaw_variance = (self.yaw_variance * (1.0 - gain)).max(LEAST_VARIANCE);
        self.attitude = facing(gain * surprise) * self.attitude;
    }

    fn correct_sideways(&mut self, surprise: Vector, gain: Vector) {
        self.position += surprise * gain[0];
        self.velocity += surprise * gain[1];
        self.attitude = small_turn(Vector::z().cross(&surprise) * gain[2]) * self.attitude;
    }
}
