//! How the firmware takes packets: the part of CRTP that a flight needs.

use hplan_world::Vector;

use super::body::Attitude;
use super::commander::{MEMORY_BYTES, START_TRAJECTORY};
use super::controller::Setpoint;
use super::drone::Defects;
use super::firmware::Firmware;
use super::reader::Reader;
use super::tables::{PARAMETERS, Parameter, VARIABLES, contents};
use crate::State;

const TRAJECTORY_MEMORY: u8 = 0x12;
const IO_ERROR: u8 = 5;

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

/// The first byte of a packet on a port's generic channel.
mod kind {
    pub const POSE: u8 = 8;
    pub const PACKED_POSES: u8 = 9;

    pub const NULL_SETPOINT: u8 = 0;
    pub const FULL_STATE: u8 = 6;
    pub const POSITION: u8 = 7;
    pub const NOTIFY_STOP: u8 = 0;

    pub const ARM: u8 = 1;
    pub const RECOVER: u8 = 2;
    pub const EMERGENCY: u8 = 3;
    pub const WATCHDOG: u8 = 4;
    pub const STATE: u8 = 0x0C;
    /// Set in the supervisor's answers.
    pub const ANSWER: u8 = 0x80;
}

impl Firmware {
    pub fn receive(&mut self, packet: &[u8], defects: &Defects) {
        self.heard_s = self.now_s;
        if let Some((&header, payload)) = packet.split_first()
            && let Some(answer) = self.answer(header >> 4, header & 3, payload, defects)
        {
            self.send(header & 0xF3, &answer);
        }
    }

    fn answer(&mut self, port: u8, channel: u8, payload: &[u8], defects: &Defects) -> Option<Vec<u8>> {
        let mut data = Reader(payload);
        match (port, channel) {
            (port::PARAMETERS, 0) => contents(&PARAMETERS.map(|(name, kind, _)| (name, kind)), data),
            (port::PARAMETERS, 1 | 2) => self.parameters.access(channel == 2, data),
            (port::MEMORY, _) => self.access_memory(channel, data),
            (port::LOG, 0) => contents(&VARIABLES, data),
            (port::LOG, 1) => self.log.control(data, self.now_s),
            (port::LOCALIZATION, _) => self.localize(channel, data).and(None),
            (port::SETPOINTS, _) => self.take_setpoint(channel, data).and(None),
            (port::HIGH_LEVEL, 0) => {
                let command =
                    data.byte().filter(|&command| command != START_TRAJECTORY || !defects.ignores_starts)?;
                let status = self.commander.obey(command, data, self.supervisor.can_fly(), self.now_s)?;
                let echo = |index: usize| payload.get(index).copied().unwrap_or(0);
                Some(vec![command, echo(1), echo(2), status])
            }
            (port::SUPERVISOR, _) => self.supervise(channel, data, defects),
            (port::PLATFORM, 1) if payload == [0] => Some(vec![0, defects.protocol]),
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
        let (position, attitude) = match (channel, if channel == 1 { data.byte() } else { None }) {
            (0, _) => (data.floats()?, None),
            (1, Some(kind::POSE)) => (data.floats()?, Some(data.quaternion()?)),
            (1, Some(kind::PACKED_POSES)) => self.own_pose(data, true)?,
            (2, _) => self.own_pose(data, false)?,
            _ => return None,
        };
        let [position_m, angle] =
            [Parameter::PositionDeviation, Parameter::AngleDeviation].map(|name| self.parameters[name]);
        let estimator = self.kalman()?;
        estimator.measure_position(position.into(), position_m);
        estimator.measure_attitude(attitude?, angle);
        Some(())
    }

    /// Picks this drone's out of a packet for several.
    fn own_pose(&self, mut data: Reader, has_attitude: bool) -> Option<(Vector, Option<Attitude>)> {
        loop {
            let (id, position) = (data.byte()?, data.millis()?);
            let attitude = if has_attitude { Some(data.packed_quaternion()?) } else { None };
            if id == self.id {
                return Some((position, attitude));
            }
        }
    }

    fn take_setpoint(&mut self, channel: u8, mut data: Reader) -> Option<()> {
        match (channel, data.byte()?) {
            (0, kind::NULL_SETPOINT) => self.stream(None),
            (0, kind::FULL_STATE) => {
                let (position, velocity) = (data.millis()?.into(), data.millis()?);
                let state = State { position, velocity, acceleration: data.millis()? };
                let (yaw, rates) = (data.packed_quaternion()?.euler_angles().2, data.millis()?);
                self.stream(Some(Setpoint { state, yaw, rates }));
            }
            (0, kind::POSITION) => {
                let (state, yaw) = (State::at(data.floats()?.into()), data.float()?.to_radians());
                self.stream(Some(Setpoint { state, yaw, rates: Vector::zeros() }));
            }
            (1, kind::NOTIFY_STOP) => self.is_streamed = false,
            _ => {}
        }
        Some(())
    }

    fn supervise(&mut self, channel: u8, mut data: Reader, defects: &Defects) -> Option<Vec<u8>> {
        let command = data.byte()?;
        let answer = match (channel, command) {
            (0, kind::STATE) => self.info().to_le_bytes(),
            (1, kind::ARM) => {
                let wanted = data.byte()? != 0;
                let is_done = !(wanted && defects.refuses_arming) && self.supervisor.arm(wanted);
                [is_done.into(), self.supervisor.is_armed().into()]
            }
            (1, kind::RECOVER) => [self.supervisor.recover().into(); 2],
            (1, kind::EMERGENCY) => {
                self.supervisor.must_stop = true;
                return None;
            }
            (1, kind::WATCHDOG) => {
                self.supervisor.watchdog_fed_s = Some(self.now_s);
                return None;
            }
            _ => return None,
        };
        Some(vec![kind::ANSWER | command, answer[0], answer[1]])
    }
}
