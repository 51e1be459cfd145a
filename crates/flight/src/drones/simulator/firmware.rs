//! One simulated drone: the part of CRTP and of the supervisor that a flight needs.

use std::collections::VecDeque;

use hplan_world::{Point, Vector};

use super::body::{Body, Demand, TICK_S};
use super::commander::{Commander, MEMORY_BYTES, START_TRAJECTORY};
use super::reader::Reader;
use super::tables::{Log, PARAMETERS, Parameters, VARIABLES, contents};
use crate::State;
use crate::drones::board::Telemetry;

/// After so long without a setpoint it levels out, and then cuts its motors and locks.
const LEVELS_OUT_S: f64 = 0.5;
const LOCKS_S: f64 = 2.0;
const WATCHDOG_S: f64 = 1.0;
const OUTBOX_PACKETS: usize = 200;
const TRAJECTORY_MEMORY: u8 = 0x12;
const IO_ERROR: u8 = 5;
const LOW_POWER_V: f64 = 3.2;

/// The ports of CRTP.
mod port {
    pub const PARAMETERS: u8 = 2;
    pub const MEMORY: u8 = 4;
    pub const LOG: u8 = 5;
    pub const LOCALIZATION: u8 = 6;
    pub const SETPOINTS: u8 = 7;
    pub const HIGH_LEVEL: u8 = 8;
    pub const SUPERVISOR: u8 = 9;
    pub const PLATFORM: u8 = 13;
    pub const LINK: u8 = 15;
}

/// What can be wrong with a simulated drone.
#[derive(Clone, Copy, Debug)]
pub struct Defects {
    pub is_out_of_range: bool,
    /// Its radio acknowledges packets, and its firmware answers none.
    pub is_hung: bool,
    pub ignores_starts: bool,
    pub protocol: u8,
    pub battery_v: f64,
    /// In m/s².
    pub wind: Vector,
}

#[derive(Debug)]
pub struct SimulatedDrone {
    pub defects: Defects,
    /// The last byte of its address.
    id: u8,
    body: Body,
    commander: Commander,
    parameters: Parameters,
    log: Log,
    outbox: VecDeque<Vec<u8>>,
    /// The last streamed setpoint and its time, until the host says that it has stopped.
    streamed: Option<(State, f64)>,
    demand: Demand,
    watchdog_fed_s: Option<f64>,
    is_armed: bool,
    is_locked: bool,
    now_s: f64,
}

impl SimulatedDrone {
    pub const TICK_S: f64 = TICK_S;

    /// It must be armed before it flies, as a brushless one must.
    pub fn new(position: Point, id: u8, seed: u64) -> Self {
        Self {
            defects: Defects {
                is_out_of_range: false,
                is_hung: false,
                ignores_starts: false,
                protocol: 12,
                battery_v: 4.1,
                wind: Vector::zeros(),
            },
            body: Body::new(position, seed),
            commander: Commander::new(),
            parameters: Parameters::new(),
            log: Log::default(),
            outbox: VecDeque::new(),
            streamed: None,
            demand: Demand::Off,
            watchdog_fed_s: None,
            is_armed: false,
            is_locked: false,
            now_s: 0.0,
            id,
        }
    }

    /// Where it truly is.
    pub fn position(&self) -> Point {
        self.body.position
    }

    /// Whether it has cut its motors, and must be restarted.
    pub fn is_locked(&self) -> bool {
        self.is_locked
    }

    /// Gives it a position, as a packet would.
    pub fn hear_position(&mut self, position: Point) {
        if self.parameters.takes_poses() {
            self.body.hear_pose(position);
        }
    }

    /// Takes a packet: a header and its payload.
    pub fn receive(&mut self, packet: &[u8]) {
        if let Some((&header, payload)) = packet.split_first().filter(|_| !self.defects.is_hung)
            && let Some(answer) = self.answer(header >> 4, header & 3, payload)
        {
            self.send(header & 0xF3, &answer);
        }
    }

    /// The next packet for the host.
    pub fn transmit(&mut self) -> Option<Vec<u8>> {
        self.outbox.pop_front()
    }

    fn send(&mut self, header: u8, payload: &[u8]) {
        if self.outbox.len() < OUTBOX_PACKETS {
            self.outbox.push_back([&[header], payload].concat());
        }
    }

    fn answer(&mut self, port: u8, channel: u8, payload: &[u8]) -> Option<Vec<u8>> {
        let mut data = Reader(payload);
        match (port, channel) {
            (port::PARAMETERS, 0) => contents(&PARAMETERS, data),
            (port::PARAMETERS, 1 | 2) => self.parameters.access(channel == 2, data),
            (port::MEMORY, _) => self.access_memory(channel, data),
            (port::LOG, 0) => contents(&VARIABLES, data),
            (port::LOG, 1) => self.log.control(data, self.now_s),
            (port::LOCALIZATION, _) => self.localize(channel, data).and(None),
            (port::SETPOINTS, _) => self.stream(channel, data).and(None),
            (port::HIGH_LEVEL, 0) => {
                let command = data
                    .byte()
                    .filter(|&command| command != START_TRAJECTORY || !self.defects.ignores_starts)?;
                let here = if let Demand::Track(state) = self.demand {
                    state.position
                } else {
                    self.body.estimate()
                };
                let status = self.commander.obey(command, data, here, self.now_s)?;
                let echo = |index: usize| payload.get(index).copied().unwrap_or(0);
                Some(vec![command, echo(1), echo(2), status])
            }
            (port::SUPERVISOR, _) => self.supervise(channel, data),
            (port::PLATFORM, 1) if payload == [0] => Some(vec![0, self.defects.protocol]),
            (port::LINK, 0) => Some(payload.to_vec()),
            (port::LINK, 1) => Some(b"Bitcraze Crazyflie".to_vec()),
            _ => None,
        }
    }

    fn access_memory(&mut self, channel: u8, mut data: Reader) -> Option<Vec<u8>> {
        match (channel, data.byte()?) {
            (0, 1) => Some(vec![1, 1]),
            (0, 2) => {
                Some([&[2, 0, TRAJECTORY_MEMORY][..], &(MEMORY_BYTES as u32).to_le_bytes(), &[0; 8]].concat())
            }
            (2, 0) => {
                let address = data.bytes()?;
                let room = self.commander.memory.get_mut(u32::from_le_bytes(address) as usize..);
                let written =
                    room.and_then(|room| room.get_mut(..data.0.len())).map(|it| it.copy_from_slice(data.0));
                Some([&[0][..], &address, &[if written.is_some() { 0 } else { IO_ERROR }]].concat())
            }
            _ => None,
        }
    }

    fn localize(&mut self, channel: u8, mut data: Reader) -> Option<()> {
        let position = match channel {
            0 => data.floats()?,
            1 => data.byte().filter(|&kind| kind == 8).and_then(|_| data.floats())?,
            _ => loop {
                let (id, position) = (data.byte()?, data.millis()?);
                if id == self.id {
                    break position;
                }
            },
        };
        self.hear_position(position.into());
        Some(())
    }

    fn stream(&mut self, channel: u8, mut data: Reader) -> Option<()> {
        let state = match (channel, data.byte()?) {
            (0, 6) => State {
                position: data.millis()?.into(),
                velocity: data.millis()?,
                acceleration: data.millis()?,
            },
            (0, 7) => State::at(data.floats()?.into()),
            (1, 0) => {
                let (last, _) = self.streamed.take()?;
                self.commander.hold(last.position, self.now_s);
                return Some(());
            }
            _ => return None,
        };
        self.streamed = Some((state, self.now_s));
        Some(())
    }

    fn supervise(&mut self, channel: u8, mut data: Reader) -> Option<Vec<u8>> {
        match (channel, data.byte()?) {
            (0, 0x0C) => return Some([&[0x8C][..], &self.supervisor_bits().to_le_bytes()].concat()),
            (1, 1) => self.is_armed = data.byte()? != 0,
            (1, 3) => self.is_locked = true,
            (1, 4) => self.watchdog_fed_s = Some(self.now_s),
            _ => {}
        }
        None
    }

    fn supervisor_bits(&self) -> u16 {
        let can_fly = self.is_armed && !self.is_locked;
        let bits =
            [!self.is_locked, self.is_armed, false, can_fly, self.body.is_airborne(), false, self.is_locked];
        bits.iter().rfold(0, |bits, &bit| bits << 1 | u16::from(bit))
    }

    /// Lets [`Self::TICK_S`] pass.
    pub fn tick(&mut self) {
        self.now_s += TICK_S;
        let silence_s = self.streamed.map_or(0.0, |(_, heard_s)| self.now_s - heard_s);
        self.is_locked |=
            silence_s > LOCKS_S || self.watchdog_fed_s.is_some_and(|fed_s| self.now_s - fed_s > WATCHDOG_S);
        self.demand = match self.streamed {
            _ if self.is_locked || !self.is_armed => Demand::Off,
            Some(_) if silence_s > LEVELS_OUT_S => Demand::Level,
            Some((state, _)) => Demand::Track(state),
            None => self.commander.setpoint(self.now_s).map_or(Demand::Off, Demand::Track),
        };
        self.body.tick(self.demand, self.defects.wind);
        let (estimate, battery_v) = (self.body.estimate(), self.defects.battery_v);
        let power = if battery_v < LOW_POWER_V { Telemetry::LOW_POWER.into() } else { 0.0 };
        let values = [estimate.x, estimate.y, estimate.z, battery_v, power, self.supervisor_bits().into()];
        for payload in self.log.due(values, self.now_s).collect::<Vec<_>>() {
            self.send((port::LOG << 4) | 2, &payload);
        }
    }
}
