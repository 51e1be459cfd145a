//! What PCD, PLY and glTF share: lines of text before binary data, and numbers of many types.

/// The lines of a file that hold anything, as far as they are asked for.
pub(super) struct Lines<'a> {
    /// All that follows the last line.
    pub(super) rest: &'a [u8],
    number: usize,
}

impl<'a> Lines<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        Self { rest: bytes, number: 0 }
    }

    /// An error in the last line.
    pub(super) fn blame(&self, cause: impl std::fmt::Display) -> String {
        format!("line {}: {cause}", self.number)
    }
}

impl<'a> Iterator for Lines<'a> {
    type Item = &'a str;

    fn next(&mut self) -> Option<&'a str> {
        while !self.rest.is_empty() {
            let end = self.rest.iter().position(|byte| b"\r\n".contains(byte)).unwrap_or(self.rest.len());
            let (line, rest) = self.rest.split_at(end);
            self.rest = rest.strip_prefix(b"\r\n").or(rest.get(1..)).unwrap_or_default();
            self.number += 1;
            let line = line.trim_ascii();
            if !line.is_empty() {
                // A comment may be in any code page. Its first word shows what it is, and makes no row.
                let first_word = || line.utf8_chunks().next()?.valid().split_whitespace().next();
                return Some(str::from_utf8(line).unwrap_or_else(|_| first_word().unwrap_or_default()));
            }
        }
        None
    }
}

/// A number that may be NaN or infinite.
pub(super) fn number(word: &str) -> Result<f64, String> {
    word.parse().or_else(|_| match word.to_lowercase() {
        // As Microsoft's C library writes them.
        odd if ["nan(", "#qnan", "#ind", "#inf"].iter().any(|mark| odd.contains(mark)) => Ok(f64::NAN),
        _ => Err(format!("`{word:.40}` is not a number with a decimal point")),
    })
}

pub(super) fn count(word: &str) -> Result<usize, String> {
    crate::movingai::whole(word).ok_or_else(|| format!("`{word:.40}` is not a whole number"))
}

/// A binary number's type, with its length in bytes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Scalar {
    Signed(usize),
    Unsigned(usize),
    Float(usize),
}

impl Scalar {
    pub(super) fn size(self) -> usize {
        let (Self::Signed(size) | Self::Unsigned(size) | Self::Float(size)) = self;
        size
    }

    /// The number at the start of `bytes`, if they are long enough.
    #[inline]
    pub(super) fn read(self, bytes: &[u8], is_big_endian: bool) -> Option<f64> {
        let bytes = bytes.get(..self.size())?.iter();
        let append = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
        let bits = if is_big_endian { bytes.fold(0, append) } else { bytes.rfold(0, append) };
        Some(match self {
            Self::Signed(size) => ((bits << (64 - 8 * size)).cast_signed() >> (64 - 8 * size)) as f64,
            Self::Unsigned(_) => bits as f64,
            Self::Float(4) => f32::from_bits(bits as u32).into(),
            Self::Float(_) => f64::from_bits(bits),
        })
    }
}
