//! The fields of a packet.

use hplan_world::Vector;
use nalgebra::{Quaternion, Vector4};

use super::body::Attitude;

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

    pub fn quaternion(&mut self) -> Option<Attitude> {
        Attitude::try_new(self.floats()?.push(self.float()?).into(), 1e-3)
    }

    /// The index of the largest component, which is left out, then a sign and 9 bits for each other.
    pub fn packed_quaternion(&mut self) -> Option<Attitude> {
        let bits = u32::from_le_bytes(self.bytes()?);
        let (largest, mut parts) = ((bits >> 30) as usize, Vector4::zeros());
        for (index, shift) in (0..4).filter(|&index| index != largest).zip([20, 10, 0]) {
            let size = f64::from(bits >> shift & 511) / 511.0 * std::f64::consts::FRAC_1_SQRT_2;
            parts[index] = if bits >> shift & 512 == 0 { size } else { -size };
        }
        parts[largest] = (1.0 - parts.norm_squared()).max(0.0).sqrt();
        Some(Attitude::new_normalize(Quaternion::from(parts)))
    }
}
