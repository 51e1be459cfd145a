//! What crazyflie-lib does not encode, or not as it is needed.

use crazyflie_lib::Result;
use crazyflie_lib::subsystems::memory::{CompressedSegment, CompressedStart};
use hplan_world::Point;

use crate::Curve;
use crate::drones::budget::POSITIONS_PER_PACKET;

/// Port 6, channel 2.
const PACKED_POSITIONS: u8 = 0x62;
/// In a shorter piece, rounding to millimetres would make wild accelerations.
const SHORTEST_PIECE_MS: f64 = 120.0;
const LONGEST_PIECE_MS: f64 = 60_000.0;

pub(super) fn is_in_range(point: &Point) -> bool {
    point.coords.amax() * 1000.0 < f64::from(i16::MAX)
}

pub(super) fn packed_positions(positions: &[(u8, Point)]) -> impl Iterator<Item = Vec<u8>> {
    positions.chunks(POSITIONS_PER_PACKET).map(|some| {
        let mut packet = vec![PACKED_POSITIONS];
        for (id, position) in some {
            packet.push(*id);
            packet.extend(position.iter().flat_map(|value| ((value * 1000.0).round() as i16).to_le_bytes()));
        }
        packet
    })
}

/// The library cuts off fractions of a thousandth. This makes it round instead.
fn rounded(value: f64) -> f32 {
    let thousandths = (value * 1000.0).round();
    ((thousandths + 0.5_f64.copysign(thousandths)) / 1000.0) as f32
}

/// A curve from `from_s` on as cubic Bézier segments, and the empty one that must end them.
pub(super) fn compress(curve: &Curve, from_s: f64) -> Result<(CompressedStart, Vec<CompressedSegment>)> {
    let mut times_ms = vec![0.0];
    let ends_ms = curve.pieces().iter().map(|piece| ((piece.end_s - from_s) * 1000.0).round());
    let last_ms = ((curve.end_s() - from_s) * 1000.0).ceil().max(SHORTEST_PIECE_MS);
    for end_ms in ends_ms.filter(|end_ms| last_ms - end_ms >= SHORTEST_PIECE_MS).chain([last_ms]) {
        while end_ms - times_ms[times_ms.len() - 1] >= SHORTEST_PIECE_MS {
            let before_ms = times_ms[times_ms.len() - 1];
            times_ms.push(if end_ms - before_ms > LONGEST_PIECE_MS {
                (before_ms + LONGEST_PIECE_MS / 2.0).round()
            } else {
                end_ms
            });
        }
    }
    let segment = |pair: &[f64]| {
        let [from, to] = [pair[0], pair[1]].map(|time_ms| curve.at(from_s + time_ms / 1000.0));
        let duration_s = (pair[1] - pair[0]) / 1000.0;
        let third_s = duration_s / 3.0;
        let controls =
            [from.position + from.velocity * third_s, to.position - to.velocity * third_s, to.position];
        let [x, y, z] = [0, 1, 2].map(|axis| {
            let values = controls.map(|control| rounded(control[axis]));
            if values == [rounded(from.position[axis]); 3] { Vec::new() } else { values.into() }
        });
        CompressedSegment::new(rounded(duration_s), x, y, z, Vec::new())
    };
    let terminator = CompressedSegment::new(0.0, Vec::new(), Vec::new(), Vec::new(), Vec::new());
    let segments = times_ms.windows(2).map(segment).chain([terminator]).collect::<Result<_>>()?;
    let start = curve.at(from_s).position.map(rounded);
    Ok((CompressedStart::new(start.x, start.y, start.z, 0.0), segments))
}
