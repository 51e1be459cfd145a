//! The firmware's parameters and log variables.

use std::ops::{Index, IndexMut};

use super::reader::Reader;

/// Type codes: those of parameters, then those of log variables.
const U8: u8 = 8;
const F32: u8 = 6;
const READ_ONLY: u8 = 0x40;
const LOG_U8: u8 = 1;
const LOG_U16: u8 = 2;
const LOG_I8: u8 = 4;
const LOG_F32: u8 = 7;
const NO_ENTRY: u8 = 2;
/// The commands for log blocks. Any other appends variables.
const DELETE: u8 = 2;
const START: u8 = 3;
const STOP: u8 = 4;
const RESET: u8 = 5;
const CREATE: u8 = 6;

/// The parameters that the simulation acts on, in the order of [`PARAMETERS`].
#[derive(Clone, Copy)]
pub(super) enum Parameter {
    Estimator,
    Controller,
    Mass,
    ResetEstimation,
    InitialX,
    InitialY,
    InitialZ,
    InitialYaw,
    DragX,
    DragY,
    SidewaysNoise,
    PositionDeviation,
    AngleDeviation,
    HasLighthouse,
    HasLoco,
}

/// Each one's name, type and default.
pub(super) const PARAMETERS: [(&str, u8, f64); 16] = [
    ("stabilizer.estimator", U8, 1.0),
    ("stabilizer.controller", U8, 1.0),
    ("ctrlMel.mass", F32, 0.029),
    ("kalman.resetEstimation", U8, 0.0),
    ("kalman.initialX", F32, 0.0),
    ("kalman.initialY", F32, 0.0),
    ("kalman.initialZ", F32, 0.0),
    ("kalman.initialYaw", F32, 0.0),
    ("kalman.dragB_x", F32, 0.0),
    ("kalman.dragB_y", F32, 0.0),
    ("kalman.pNAcc_xy", F32, 0.5),
    ("locSrv.extPosStdDev", F32, 0.01),
    ("locSrv.extQuatStdDev", F32, 0.0045),
    ("deck.bcLighthouse4", U8 | READ_ONLY, 0.0),
    ("deck.bcLoco", U8 | READ_ONLY, 0.0),
    ("commander.enHighLevel", U8, 0.0),
];
pub(super) const VARIABLES: [(&str, u8); 14] = [
    ("stateEstimate.x", LOG_F32),
    ("stateEstimate.y", LOG_F32),
    ("stateEstimate.z", LOG_F32),
    ("stateEstimate.yaw", LOG_F32),
    ("kalman.varX", LOG_F32),
    ("kalman.varY", LOG_F32),
    ("kalman.varZ", LOG_F32),
    ("kalman.varPX", LOG_F32),
    ("kalman.varPY", LOG_F32),
    ("kalman.varPZ", LOG_F32),
    ("pm.vbat", LOG_F32),
    ("pm.state", LOG_I8),
    ("supervisor.info", LOG_U16),
    ("lighthouse.status", LOG_U8),
];

/// The answer to a question about a table of contents.
pub(super) fn contents(table: &[(&str, u8)], mut data: Reader) -> Option<Vec<u8>> {
    match data.byte()? {
        2 => {
            let id = data.bytes()?;
            let (name, kind) = table.get(usize::from(u16::from_le_bytes(id)))?;
            Some([&[2][..], &id, &[*kind], name.replace('.', "\0").as_bytes(), &[0]].concat())
        }
        3 => {
            // Clients cache tables by this number, so it must differ between them.
            let bytes = table.iter().flat_map(|(name, _)| name.bytes());
            let checksum = bytes.fold(0_u32, |sum, byte| sum.wrapping_mul(31).wrapping_add(byte.into()));
            Some([&[3][..], &(table.len() as u16).to_le_bytes(), &checksum.to_le_bytes()].concat())
        }
        _ => None,
    }
}

#[derive(Debug)]
pub(super) struct Parameters([f64; PARAMETERS.len()]);

impl Index<Parameter> for Parameters {
    type Output = f64;

    fn index(&self, parameter: Parameter) -> &f64 {
        &self.0[parameter as usize]
    }
}

impl IndexMut<Parameter> for Parameters {
    fn index_mut(&mut self, parameter: Parameter) -> &mut f64 {
        &mut self.0[parameter as usize]
    }
}

impl Parameters {
    pub fn new() -> Self {
        Self(PARAMETERS.map(|(.., default)| default))
    }

    pub fn named(&self, name: &str) -> Option<f64> {
        PARAMETERS.iter().position(|entry| entry.0 == name).map(|index| self.0[index])
    }

    pub fn access(&mut self, is_write: bool, mut data: Reader) -> Option<Vec<u8>> {
        let id = data.bytes()?;
        let index = usize::from(u16::from_le_bytes(id));
        let Some((value, &(_, kind, _))) = self.0.get_mut(index).zip(PARAMETERS.get(index)) else {
            return Some(vec![id[0], id[1], NO_ENTRY]);
        };
        if is_write {
            *value = match kind {
                F32 => data.float()?,
                U8 => data.byte()?.into(),
                _ => return None,
            };
        }
        let value = if kind == F32 { (*value as f32).to_le_bytes().into() } else { vec![*value as u8] };
        Some([&id[..], if is_write { &[] } else { &[0] }, &value].concat())
    }
}

#[derive(Debug, Default)]
struct Block {
    id: u8,
    /// Each variable's index, and the type to send it as.
    variables: Vec<(usize, u8)>,
    /// The period and the next time, while it is started.
    timer_s: Option<(f64, f64)>,
}

#[derive(Debug, Default)]
pub(super) struct Log(Vec<Block>);

impl Log {
    pub fn control(&mut self, mut data: Reader, now_s: f64) -> Option<Vec<u8>> {
        let command = data.byte()?;
        if command == RESET {
            self.0.clear();
            return Some(vec![command, 0, 0]);
        }
        let id = data.byte()?;
        if command == CREATE {
            self.0.retain(|block| block.id != id);
            self.0.push(Block { id, ..Block::default() });
        }
        let Some(block) = self.0.iter_mut().find(|block| block.id == id) else {
            return Some(vec![command, id, NO_ENTRY]);
        };
        match command {
            DELETE => self.0.retain(|block| block.id != id),
            START => block.timer_s = Some((f64::from(data.byte()?.max(1)) / 100.0, now_s)),
            STOP => block.timer_s = None,
            _ => {
                while let Some([kind, low, high]) = data.bytes() {
                    let index = usize::from(u16::from_le_bytes([low, high]));
                    if index >= VARIABLES.len() {
                        return Some(vec![command, id, NO_ENTRY]);
                    }
                    block.variables.push((index, kind & 0x0F));
                }
            }
        }
        Some(vec![command, id, 0])
    }

    pub fn is_due(&self, now_s: f64) -> bool {
        self.0.iter().any(|block| block.timer_s.is_some_and(|(_, next_s)| next_s <= now_s))
    }

    /// The payloads that are due. `values` are those of [`VARIABLES`].
    pub fn due(&mut self, values: [f64; VARIABLES.len()], now_s: f64) -> impl Iterator<Item = Vec<u8>> {
        self.0.iter_mut().filter_map(move |block| {
            let (period_s, next_s) = block.timer_s.as_mut().filter(|(_, next_s)| *next_s <= now_s)?;
            *next_s += *period_s;
            let mut payload = vec![block.id];
            payload.extend(&((now_s * 1000.0) as u32).to_le_bytes()[..3]);
            for &(index, kind) in &block.variables {
                let whole = (values[index] as i32).to_le_bytes();
                match kind {
                    1 | 4 => payload.push(whole[0]),
                    2 | 5 => payload.extend(&whole[..2]),
                    3 | 6 => payload.extend(whole),
                    _ => payload.extend((values[index] as f32).to_le_bytes()),
                }
            }
            Some(payload)
        })
    }
}
