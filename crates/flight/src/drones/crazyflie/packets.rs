//! What crazyflie-lib does not encode, or not as it is needed.

use std::f64::consts::SQRT_2;

use crazyflie_lib::Result;
use crazyflie_lib::subsystems::memory::{CompressedSegment, CompressedStart};
use hplan_world::{Point, Vector};

use crate::Curve;
use crate::drones::budget::{POSES_PER_PACKET, POSITIONS_PER_PACKET};
use crate::drones::cadence::SHORTEST_PIECE_MS;

/// Port 6, channel 2.
const PACKED_POSITIONS: u8 = 0x62;
/// Port 6, channel 1, type 9.
const PACKED_POSES: [u8; 2] = [0x61, 9];
/// Port 9, channel 1, command 3.
pub(super) const EMERGENCY_STOP: [u8; 2] = [0x91, 3];
const LONGEST_PIECE_MS: f64 = 60_000.0;

pub(super) fn is_in_range(point: &Point) -> bool {
    point.coords.amax() * 1000.0 < f64::from(i16::MAX)
}

pub(super) fn singles(vector: Vector) -> [f32; 3] {
    vector.map(|value| value as f32).into()
}

fn millimetres(position: &Point) -> impl Iterator<Item = u8> {
    position.iter().flat_map(|value| ((value * 1000.0).round() as i16).to_le_bytes())
}

/// The index of the largest part, then a sign and nine bits for each of the others.
fn packed_orientation(parts: [f64; 4]) -> u32 {
    let largest = (0..4).max_by(|&a, &b| parts[a].abs().total_cmp(&parts[b].abs())).unwrap_or(3);
    // The firmware takes the largest to be positive, and the whole to have a length of 1.
    let scale = parts[largest].signum() / parts.iter().map(|part| part * part).sum::<f64>().sqrt();
    (0..4).filter(|&index| index != largest).fold(largest as u32, |packed, index| {
        let part = parts[index] * scale;
        packed << 10 | u32::from(part < 0.0) << 9 | (511.0 * SQRT_2 * part.abs()).round() as u32
    })
}

pub(super) fn packed_poses(poses: &[(u8, Point, [f64; 4])]) -> impl Iterator<Item = Vec<u8>> {
    poses.chunks(POSES_PER_PACKET).map(|some| {
        let mut packet = PACKED_POSES.to_vec();
        for (id, position, orientation) in some {
            packet.push(*id);
            packet.extend(millimetres(position).chain(packed_orientation(*orientation).to_le_bytes()));
        }
        packet
    })
}

pub(super) fn packed_positions(positions: &[(u8, Point)]) -> impl Iterator<Item = Vec<u8>> {
    positions.chunks(POSITIONS_PER_PACKET).map(|some| {
        let mut packet = vec![PACKED_POSITIONS];
        for (id, position) in some {
            packet.push(*id);
            packet.extend(millimetres(position));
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
pub(super) fn compress(
    curve: &Curve,
    from_s: f64,
    yaw: f64,
) -> Result<(CompressedStart, Vec<CompressedSegment>)> {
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
    Ok((CompressedStart::new(start.x, start.y, start.z, yaw as f32), segments))
}
