//! LAS 1.0 to 1.4 (ASPRS). In every point format, a record begins with x, y and z as scaled integers.

use crate::geometry::{Point, Vector};
use crate::maps::rows::Scalar::{self, Float, Signed, Unsigned};

const SHORTEST_HEADER: usize = 227;
const SHORTEST_RECORD: usize = 20;
const CUT_SHORT: &str = "the file ends inside its header";

fn field(bytes: &[u8], at: usize, scalar: Scalar) -> Result<f64, &'static str> {
    bytes.get(at..).and_then(|rest| scalar.read(rest, false)).ok_or(CUT_SHORT)
}

fn integer(bytes: &[u8], at: usize, size: usize) -> Result<usize, &'static str> {
    field(bytes, at, Unsigned(size)).map(|value| value as usize)
}

/// Visits each point, and returns a warning if the file says that it is not in metres.
pub(super) fn read(
    bytes: &[u8],
    mut visit: impl FnMut(Point) -> Result<(), String>,
) -> Result<Option<String>, String> {
    let (major, minor) = (integer(bytes, 24, 1)?, integer(bytes, 25, 1)?);
    if major != 1 {
        return Err(format!("LAS {major}.{minor} is not read; save it as LAS 1.4"));
    }
    let (start, record_bytes) = (integer(bytes, 96, 4)?, integer(bytes, 105, 2)?);
    if start < SHORTEST_HEADER || record_bytes < SHORTEST_RECORD {
        return Err(format!(
            "the header is damaged: points of {record_bytes} bytes cannot begin at byte {start}"
        ));
    }
    let points = integer(bytes, 107, 4)?.max(if minor >= 4 { integer(bytes, 247, 8)? } else { 0 });
    let vector = |at: usize| {
        Ok::<_, &str>(Vector::new(
            field(bytes, at, Float(8))?,
            field(bytes, at + 8, Float(8))?,
            field(bytes, at + 16, Float(8))?,
        ))
    };
    let (scale, offset) = (vector(131)?, vector(155)?);
    if !scale.iter().all(|factor| factor.is_normal()) {
        return Err("the header is damaged: a scale factor is zero or not finite".into());
    }
    // Waveforms and extended records may follow the points.
    let waveforms = if minor >= 3 { integer(bytes, 227, 8)? } else { 0 };
    let extended = if minor >= 4 { integer(bytes, 235, 8)? } else { 0 };
    let end = [waveforms, extended].into_iter().filter(|&at| at >= start).fold(bytes.len(), usize::min);
    let records = bytes.get(start..end).ok_or(CUT_SHORT)?.chunks_exact(record_bytes);
    if records.len() != points {
        return Err(format!("there is data for {} points, but the header says {points}", records.len()));
    }
    for record in records {
        let steps = Vector::new(
            field(record, 0, Signed(4))?,
            field(record, 4, Signed(4))?,
            field(record, 8, Signed(4))?,
        );
        visit((steps.component_mul(&scale) + offset).into())?;
    }
    let before = bytes.get(integer(bytes, 94, 2)?..start).unwrap_or_default();
    let after = bytes.get(extended..).filter(|_| extended >= start).unwrap_or_default();
    Ok(foreign_unit(before, 2).or_else(|| foreign_unit(after, 8)).map(str::to_owned))
}

/// Looks through variable length records, whose lengths take `size` bytes, for the coordinate system.
fn foreign_unit(mut records: &[u8], size: usize) -> Option<&'static str> {
    const FEET: &str = "its coordinate system is in feet, and it is read as metres; give `scale: 0.3048`";
    const DEGREES: &str =
        "its coordinates are degrees, and are read as metres; project it first, for example with PDAL";
    loop {
        let (head, rest) = records.split_at_checked(52 + size)?;
        let (content, rest) = rest.split_at_checked(integer(head, 20, size).ok()?)?;
        records = rest;
        let found = match integer(head, 18, 2).ok().filter(|_| head[2..].starts_with(b"LASF_Projection")) {
            // Well-known text.
            Some(2112) => match String::from_utf8_lossy(content).to_lowercase() {
                text if text.starts_with("geogc") => Some(DEGREES),
                text => ["foot", "feet"].iter().any(|unit| text.contains(unit)).then_some(FEET),
            },
            // GeoTIFF's keys for the kind of system, and for the units along the ground and upward.
            Some(34735) => content.chunks_exact(8).skip(1).find_map(|key| {
                match (integer(key, 0, 2), integer(key, 6, 2)) {
                    (Ok(1024), Ok(2)) => Some(DEGREES),
                    (Ok(3076 | 4099), Ok(9002 | 9003)) => Some(FEET),
                    _ => None,
                }
            }),
            _ => None,
        };
        if found.is_some() {
            return found;
        }
    }
}
