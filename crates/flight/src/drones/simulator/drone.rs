//! One simulated drone: a body, the firmware that flies it, and what can be wrong with either.

use hplan_world::{Point, Vector};
use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

use super::body::{Attitude, Body, Motors, TICK_S, facing, noise, wander};
use super::firmware::Firmware;

/// A deck finds its position in every so many ticks.
const TICKS_PER_FIX: u64 = 5;
/// Radio ranging is off by an error of this size, which changes slowly.
const LOCO_ERROR_M: f64 = 0.03;
const LOCO_ERROR_S: f64 = 5.0;
/// Below this height, stopping the motors is part of landing.
const GROUND_M: f64 = 0.1;

/// A deck with which a drone positions itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Deck {
    /// Good to millimetres, and it finds the yaw too.
    Lighthouse,
    /// Good to some centimetres. It finds no yaw.
    Loco,
}

/// How a simulated drone is built, and what can be wrong with it.
#[derive(Clone, Copy, Debug)]
pub struct Defects {
    pub is_out_of_range: bool,
    /// It has no link, and still hears broadcasts.
    pub is_deaf_to_unicast: bool,
    /// Its radio acknowledges packets, and its firmware answers none.
    pub is_hung: bool,
    pub ignores_starts: bool,
    pub refuses_arming: bool,
    /// A Crazyflie 2.x does. A brushless one must be armed.
    pub arms_itself: bool,
    pub protocol: u8,
    pub battery_v: f64,
    /// What it truly weighs. Its controller goes by `ctrlMel.mass`.
    pub mass_kg: f64,
    /// In m/s²: its mean, and its standard deviation.
    pub wind: Vector,
    pub gusts: f64,
    pub deck: Option<Deck>,
    pub is_deck_blind: bool,
}

impl Default for Defects {
    fn default() -> Self {
        Self {
            is_out_of_range: false,
            is_deaf_to_unicast: false,
            is_hung: false,
            ignores_starts: false,
            refuses_arming: false,
            arms_itself: false,
            protocol: 12,
            battery_v: 4.1,
            mass_kg: 0.029,
            wind: Vector::zeros(),
            gusts: 0.1,
            deck: None,
            is_deck_blind: false,
        }
    }
}

impl Defects {
    pub(super) fn hears_unicast(&self) -> bool {
        !self.is_out_of_range && !self.is_deaf_to_unicast
    }
}

#[derive(Debug)]
pub struct SimulatedDrone {
    pub defects: Defects,
    body: Body,
    firmware: Firmware,
    motors: Motors,
    motor_gaps: u32,
    loco_error: Vector,
    ticks: u64,
    rng: Pcg64Mcg,
}

impl SimulatedDrone {
    pub const TICK_S: f64 = TICK_S;

    /// It stands at `position` and faces along +x. `id` is the last byte of its address.
    pub fn new(position: Point, id: u8, seed: u64) -> Self {
        let mut rng = Pcg64Mcg::seed_from_u64(seed);
        Self {
            defects: Defects::default(),
            body: Body::new(position, &mut rng),
            firmware: Firmware::new(id, Pcg64Mcg::from_rng(&mut rng)),
            motors: Motors::zeros(),
            motor_gaps: 0,
            loco_error: Vector::zeros(),
            ticks: 0,
            rng,
        }
    }

    /// Where it truly is.
    pub fn position(&self) -> Point {
        self.body.position
    }

    /// Its true attitude, as x, y, z and w.
    pub fn orientation(&self) -> [f64; 4] {
        self.body.attitude.coords.into()
    }

    pub fn yaw(&self) -> f64 {
        self.body.attitude.euler_angles().2
    }

    /// Where it believes that it is.
    pub fn estimate(&self) -> Point {
        self.firmware.estimator.position
    }

    pub fn parameter(&self, name: &str) -> Option<f64> {
        self.firmware.parameters.named(name)
    }

    pub fn is_armed(&self) -> bool {
        self.firmware.supervisor.is_armed()
    }

    /// Whether it has cut its motors, and must be told to recover.
    pub fn is_crashed(&self) -> bool {
        self.firmware.supervisor.is_crashed()
    }

    /// Whether it has cut its motors, and must be restarted.
    pub fn is_locked(&self) -> bool {
        self.firmware.supervisor.is_locked()
    }

    pub fn are_motors_on(&self) -> bool {
        self.motors.max() > 0.0
    }

    /// How often its motors have stopped in the air.
    pub fn motor_gaps(&self) -> u32 {
        self.motor_gaps
    }

    /// Stands it so, as before it was switched on: its estimator does not notice.
    pub fn set_yaw(&mut self, yaw: f64) {
        self.body.attitude = facing(yaw);
    }

    /// Turns it over, or back. Its gyroscope feels that.
    pub fn set_upside_down(&mut self, is_upside_down: bool) {
        let roll = if is_upside_down { std::f64::consts::PI } else { 0.0 };
        let turned = Attitude::from_euler_angles(roll, 0.0, self.yaw());
        self.firmware.estimator.attitude *= self.body.attitude.inverse() * turned;
        self.body.attitude = turned;
    }

    /// Leaves it as a flip in flight would, once someone has righted it.
    pub fn crash(&mut self) {
        self.firmware.supervisor.crash();
    }

    /// Switches it off and on.
    pub fn restart(&mut self) {
        self.firmware = Firmware::new(self.firmware.id, Pcg64Mcg::from_rng(&mut self.rng));
    }

    /// Takes a packet: a header and its payload.
    pub fn receive(&mut self, packet: &[u8]) {
        if !self.defects.is_hung {
            self.firmware.receive(packet, &self.defects);
        }
    }

    /// The next packet for the host.
    pub fn transmit(&mut self) -> Option<Vec<u8>> {
        self.firmware.outbox.pop_front()
    }

    /// Lets [`Self::TICK_S`] pass.
    pub fn tick(&mut self) {
        self.ticks += 1;
        self.firmware.find_deck(self.defects.deck);
        self.use_deck();
        let were_on = self.are_motors_on();
        self.motors = self.firmware.tick(&self.body, were_on, &self.defects);
        self.motor_gaps += u32::from(were_on && !self.are_motors_on() && self.body.height_m() > GROUND_M);
        self.body.tick(
            self.motors,
            self.defects.mass_kg,
            (self.defects.wind, self.defects.gusts),
            &mut self.rng,
        );
    }

    fn use_deck(&mut self) {
        let Some(deck) = self.defects.deck else { return };
        wander(&mut self.loco_error, LOCO_ERROR_M, LOCO_ERROR_S, &mut self.rng);
        if self.defects.is_deck_blind || !self.ticks.is_multiple_of(TICKS_PER_FIX) {
            return;
        }
        let (Some(estimator), noise) = (self.firmware.kalman(), noise(&mut self.rng)) else { return };
        match deck {
            Deck::Lighthouse => {
                estimator.measure_position(self.body.position + noise * 0.001, 0.01);
                estimator.measure_yaw(self.body.attitude, 0.01);
            }
            Deck::Loco => {
                estimator.measure_position(self.body.position + self.loco_error + noise * LOCO_ERROR_M, 0.05);
            }
        }
    }
}
