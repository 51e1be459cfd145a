//! The fields of a packet.

use hplan_world::Vector;

/// Reads a payload from the front. One that is too short gives `None`, and is ignored.
pub(super) struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    pub fn slice(&mut self, length: usize) -> Option<&'a [u8]> {
        self.0.split_off(..length)
    }

    pub fn bytes<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.slice(N)?.try_into().ok()
    }

    pub fn byte(&mut self) -> Option<u8> {
        self.bytes().map(|[byte]| byte)
    }

    pub fn float(&mut self) -> Option<f64> {
        Some(f32::from_le_bytes(self.bytes()?).into())
    }

    pub fn floats(&mut self) -> Option<Vector> {
        Some(Vector::new(self.float()?, self.float()?, self.float()?))
    }

    pub fn milli(&mut self) -> Option<f64> {
        Some(f64::from(i16::from_le_bytes(self.bytes()?)) / 1000.0)
    }

    pub fn millis(&mut self) -> Option<Vector> {
        Some(Vector::new(self.milli()?, self.milli()?, self.milli()?))
    }
}
