//! The firmware's main loop: estimate, supervise, choose a setpoint, steer and log.

use std::collections::VecDeque;

use hplan_world::{Point, Vector};
use rand_pcg::Pcg64Mcg;

use super::body::{Body, Motors, TICK_S};
use super::commander::Commander;
use super::controller::{Controller, Law, Setpoint};
use super::drone::{Deck, Defects};
use super::estimator::Estimator;
use super::supervisor::{Signs, Supervisor};
use super::tables::{Log, Parameter, Parameters, VARIABLES};

const COMMANDER_RATE_HZ: f64 = 100.0;
const SUPERVISOR_RATE_HZ: f64 = 25.0;
/// After so long without any packet, it forgets its log blocks and what it had to send.
const RADIO_SILENCE_S: f64 = 1.0;
const OUTBOX_PACKETS: usize = 200;
/// Port 5, channel 2.
const LOG_DATA: u8 = 0x52;
const LOW_POWER_V: f64 = 3.2;
/// Values of `pm.state`, `lighthouse.status`, `stabilizer.estimator` and `stabilizer.controller`.
const LOW_POWER: f64 = 3.0;
const RECEIVING: f64 = 2.0;
const KALMAN: f64 = 2.0;
const MELLINGER: f64 = 2.0;

#[derive(Debug)]
pub(super) struct Firmware {
    /// The last byte of its address.
    pub id: u8,
    pub commander: Commander,
    pub estimator: Estimator,
    pub supervisor: Supervisor,
    pub parameters: Parameters,
    pub log: Log,
    pub outbox: VecDeque<Vec<u8>>,
    /// From a streamed setpoint until the host says that it has stopped, the commander is not heard.
    pub is_streamed: bool,
    pub heard_s: f64,
    pub now_s: f64,
    /// `None` is the null setpoint, which stops the motors.
    setpoint: Option<Setpoint>,
    setpoint_s: f64,
    controller: Controller,
    is_kalman: bool,
    deck: Option<Deck>,
    rng: Pcg64Mcg,
}

impl Firmware {
    pub fn new(id: u8, mut rng: Pcg64Mcg) -> Self {
        Self {
            id,
            commander: Commander::new(),
            estimator: Estimator::new(Point::origin(), 0.0, &mut rng),
            supervisor: Supervisor::default(),
            parameters: Parameters::new(),
            log: Log::default(),
            outbox: VecDeque::new(),
            is_streamed: false,
            heard_s: 0.0,
            now_s: 0.0,
            setpoint: None,
            setpoint_s: 0.0,
            controller: Controller::default(),
            is_kalman: false,
            deck: None,
            rng,
        }
    }

    /// A deck announces itself, and selects the Kalman filter.
    pub fn find_deck(&mut self, deck: Option<Deck>) {
        if std::mem::replace(&mut self.deck, deck) != deck {
            self.parameters[Parameter::HasLighthouse] = (deck == Some(Deck::Lighthouse)).into();
            self.parameters[Parameter::HasLoco] = (deck == Some(Deck::Loco)).into();
            self.parameters[Parameter::Estimator] = KALMAN;
        }
    }

    /// Only the Kalman filter takes measurements. The default estimator stays at the origin.
    pub fn kalman(&mut self) -> Option<&mut Estimator> {
        self.is_kalman.then_some(&mut self.estimator)
    }

    /// A streamed setpoint also ends the commander's plan, so nothing is left for it to go back to.
    pub fn stream(&mut self, setpoint: Option<Setpoint>) {
        (self.setpoint, self.setpoint_s, self.is_streamed) = (setpoint, self.now_s, true);
        self.commander.stop();
    }

    pub fn send(&mut self, header: u8, payload: &[u8]) {
        if self.outbox.len() < OUTBOX_PACKETS {
            self.outbox.push_back([&[header], payload].concat());
        }
    }

    /// `supervisor.info`.
    pub fn info(&self) -> u16 {
        self.supervisor.bits() | self.commander.bits()
    }

    pub fn tick(&mut self, body: &Body, are_motors_on: bool, defects: &Defects) -> Motors {
        self.now_s += TICK_S;
        self.estimate(body);
        if self.is_due(COMMANDER_RATE_HZ) {
            self.command();
        }
        if self.is_due(SUPERVISOR_RATE_HZ) {
            self.supervisor.update(&Signs {
                now_s: self.now_s,
                setpoint_s: self.setpoint_s,
                is_tumbled: body.is_upside_down(),
                arms_itself: defects.arms_itself && !defects.refuses_arming,
                are_motors_on,
            });
        }
        self.report(defects);
        let Some(setpoint) = self.setpoint.filter(|_| self.supervisor.can_fly()) else {
            self.controller = Controller::default();
            return Motors::zeros();
        };
        let law = match self.parameters[Parameter::Controller] {
            MELLINGER => Law::Mellinger { mass_kg: self.parameters[Parameter::Mass] },
            _ => Law::Pid,
        };
        self.controller.steer(law, setpoint, self.supervisor.is_levelling(), &self.estimator, body.rates)
    }

    fn is_due(&self, rate_hz: f64) -> bool {
        (self.now_s * rate_hz) as u64 != ((self.now_s - TICK_S) * rate_hz) as u64
    }

    fn estimate(&mut self, body: &Body) {
        let (parameters, was_kalman) = (&mut self.parameters, self.is_kalman);
        self.is_kalman = parameters[Parameter::Estimator] == KALMAN;
        let is_asked = std::mem::take(&mut parameters[Parameter::ResetEstimation]) != 0.0;
        if is_asked || self.is_kalman != was_kalman || self.estimator.has_diverged() {
            let position = [Parameter::InitialX, Parameter::InitialY, Parameter::InitialZ];
            let (position, yaw) = (position.map(|axis| parameters[axis]), parameters[Parameter::InitialYaw]);
            self.estimator = Estimator::new(position.into(), yaw, &mut self.rng);
        }
        let is_flying = self.supervisor.is_flying();
        let drag = Vector::new(parameters[Parameter::DragX], parameters[Parameter::DragY], 0.0);
        self.estimator.predict(body, is_flying, drag, parameters[Parameter::SidewaysNoise]);
        if !self.is_kalman {
            (self.estimator.position, self.estimator.velocity) = Default::default();
        }
        if !is_flying && self.deck != Some(Deck::Lighthouse) {
            self.estimator.revert_attitude();
        }
    }

    fn command(&mut self) {
        if !self.supervisor.can_fly() {
            self.commander.stop();
        }
        let estimate = || (self.estimator.position, self.estimator.attitude.euler_angles().2);
        let setpoint = self.commander.setpoint(self.now_s, estimate);
        if !self.is_streamed {
            (self.setpoint, self.setpoint_s) = (setpoint, self.now_s);
        }
    }

    fn report(&mut self, defects: &Defects) {
        if !self.log.is_due(self.now_s) {
            return;
        }
        if self.now_s - self.heard_s > RADIO_SILENCE_S {
            (self.log, self.outbox) = Default::default();
        }
        let (at, [position, velocity]) = (self.estimator.position, self.estimator.variances());
        let is_receiving = self.deck == Some(Deck::Lighthouse) && !defects.is_deck_blind;
        let values: [f64; VARIABLES.len()] = [
            at.x,
            at.y,
            at.z,
            self.estimator.attitude.euler_angles().2.to_degrees(),
            position.x,
            position.y,
            position.z,
            velocity.x,
            velocity.y,
            velocity.z,
            defects.battery_v,
            if defects.battery_v < LOW_POWER_V { LOW_POWER } else { 0.0 },
            self.info().into(),
            if is_receiving { RECEIVING } else { 0.0 },
        ];
        for payload in self.log.due(values, self.now_s).collect::<Vec<_>>() {
            self.send(LOG_DATA, &payload);
        }
    }
}
