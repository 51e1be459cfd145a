//! From a setpoint and an estimate to the motors' thrusts. The gains are the firmware's, in SI units.

use hplan_world::Vector;
use nalgebra::{Matrix3, Matrix4x3};

use super::body::{GRAVITY, MIX, MOST_THRUST_N, Motors, TICK_S};
use super::estimator::Estimator;
use crate::State;

/// Mellinger's gains on the position's error, on its rate and on its integral, for a force in newtons.
const STIFFNESS: Vector = Vector::new(0.4, 0.4, 1.25);
const DAMPING: Vector = Vector::new(0.2, 0.2, 0.4);
const INTEGRAL_GAIN: f64 = 0.05;
const INTEGRAL_LIMIT: Vector = Vector::new(2.0, 2.0, 0.4);
/// The share of the thrust that it asks for which a 2.1+ gives.
const THRUST_YIELD: f64 = 0.967;

/// The PID cascade asks for this velocity for each metre of error, and no more than 1 m/s.
const APPROACH: f64 = 2.0;
/// The tangent of its tilt for each m/s of error, and at most.
const TILT_GAIN: f64 = 0.44;
const MOST_TILT: f64 = 0.36;
/// Its thrust at rest, for each m/s of error, and for that error's integral, in newtons.
const CLIMB_GAINS: [f64; 3] = [0.264, 0.183, 0.11];

/// One motor's thrust for an error in attitude, in angular velocity and in angular acceleration.
const TURN_STIFFNESS: Vector = Vector::new(0.128, 0.128, 0.22);
const TURN_DAMPING: Vector = Vector::new(0.0183, 0.0183, 0.022);
const TURN_INERTIA: Vector = Vector::new(1.8e-4, 1.8e-4, 0.0);
const TURN_LIMIT: Vector = Vector::new(0.029, 0.029, 0.059);

#[derive(Clone, Copy, Debug)]
pub(super) struct Setpoint {
    pub state: State,
    pub yaw: f64,
    /// The angular velocity, in the body's frame.
    pub rates: Vector,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Law {
    /// The default. It uses only the setpoint's position, so it trails a moving one by half a second.
    Pid,
    /// It feeds velocity and acceleration forward, for the mass that it has been told.
    Mellinger { mass_kg: f64 },
}

#[derive(Debug, Default)]
pub(super) struct Controller {
    integral: Vector,
    last_rate_error: Vector,
}

fn within(vector: Vector, limit: Vector) -> Vector {
    vector.inf(&limit).sup(&-limit)
}

impl Controller {
    /// While `is_levelling`, it holds only its height.
    pub fn steer(
        &mut self,
        law: Law,
        mut goal: Setpoint,
        is_levelling: bool,
        estimate: &Estimator,
        rates: Vector,
    ) -> Motors {
        let mut force = self.force(law, &goal.state, estimate);
        if is_levelling {
            force = Vector::z() * force.z;
        }
        if is_levelling || matches!(law, Law::Pid) {
            goal.rates = Vector::zeros();
        }
        let axes = estimate.attitude.to_rotation_matrix().into_inner();
        let thrust = force.dot(&axes.column(2));
        if thrust.is_nan() || thrust <= 0.0 {
            *self = Self::default();
            return Motors::zeros();
        }
        let (up, (sin, cos)) = (force.normalize(), goal.yaw.sin_cos());
        let left = up.cross(&Vector::new(cos, sin, 0.0)).try_normalize(1e-9).unwrap_or(Vector::y());
        // The sine of the error, about its axis: none at all for a drone that faces backwards.
        let error = axes.tr_mul(&Matrix3::from_columns(&[left.cross(&up), left, up]));
        let error = Vector::new(error.m32 - error.m23, error.m13 - error.m31, error.m21 - error.m12) / 2.0;
        let rate_error = goal.rates - rates;
        let change = (rate_error - std::mem::replace(&mut self.last_rate_error, rate_error)) / TICK_S;
        let turn = TURN_STIFFNESS.component_mul(&error)
            + TURN_DAMPING.component_mul(&rate_error)
            + TURN_INERTIA.component_mul(&change);
        let motors = (Matrix4x3::from_columns(&MIX) * within(turn, TURN_LIMIT)).add_scalar(thrust / 4.0);
        // Turning comes first: what one motor cannot give is taken from all.
        motors.add_scalar((MOST_THRUST_N - motors.max()).min(0.0)).sup(&Motors::zeros())
    }

    fn force(&mut self, law: Law, goal: &State, estimate: &Estimator) -> Vector {
        let error = goal.position - estimate.position;
        match law {
            Law::Pid => {
                let lacking = within(error * APPROACH, Vector::repeat(1.0)) - estimate.velocity;
                self.integral.z += lacking.z * TICK_S;
                let lift = Vector::from(CLIMB_GAINS).dot(&Vector::new(1.0, lacking.z, self.integral.z));
                let tilt = within(lacking * TILT_GAIN, Vector::repeat(MOST_TILT));
                Vector::new(tilt.x, tilt.y, 1.0).normalize() * lift.max(CLIMB_GAINS[0] / 2.0)
            }
            Law::Mellinger { mass_kg } => {
                self.integral = within(self.integral + error * TICK_S, INTEGRAL_LIMIT);
                let feedback = STIFFNESS.component_mul(&error)
                    + DAMPING.component_mul(&(goal.velocity - estimate.velocity))
                    + self.integral * INTEGRAL_GAIN;
                ((goal.acceleration + Vector::z() * GRAVITY) * mass_kg + feedback) * THRUST_YIELD
            }
        }
    }
}
