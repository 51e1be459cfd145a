//! The firmware's parameters and log variables.

use super::reader::Reader;

/// Type codes: those of parameters, then those of log variables.
const U8: u8 = 8;
const F32: u8 = 6;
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

pub(super) const PARAMETERS: [(&str, u8); 6] = [
    ("commander.enHighLevel", U8),
    ("stabilizer.estimator", U8),
    ("stabilizer.controller", U8),
    ("kalman.resetEstimation", U8),
    ("locSrv.extPosStdDev", F32),
    ("locSrv.extQuatStdDev", F32),
];
pub(super) const VARIABLES: [(&str, u8); 6] = [
    ("stateEstimate.x", LOG_F32),
    ("stateEstimate.y", LOG_F32),
    ("stateEstimate.z", LOG_F32),
    ("pm.vbat", LOG_F32),
    ("pm.state", LOG_I8),
    ("supervisor.info", LOG_U16),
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
pub(super) struct Parameters([Vec<u8>; PARAMETERS.len()]);

impl Parameters {
    pub fn new() -> Self {
        Self(PARAMETERS.map(|(_, kind)| vec![0; if kind == F32 { 4 } else { 1 }]))
    }

    /// Only the Kalman filter takes poses.
    pub fn takes_poses(&self) -> bool {
        self.0[1] == [2]
    }

    pub fn access(&mut self, is_write: bool, mut data: Reader) -> Option<Vec<u8>> {
        let id = data.bytes()?;
        let Some(value) = self.0.get_mut(usize::from(u16::from_le_bytes(id))) else {
            return Some(vec![id[0], id[1], NO_ENTRY]);
        };
        if is_write {
            *value = data.slice(value.len())?.to_vec();
        }
        Some([&id[..], if is_write { &[] } else { &[0] }, value].concat())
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
