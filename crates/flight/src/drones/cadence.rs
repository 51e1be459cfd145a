//! When drones are sent their curves, how much of them, and what that asks of a radio.

use hplan_world::{Dynamics, Motion, Steps};

use super::budget::Mode;

/// In grid motion, the part of a step that a trajectory may take to reach its drone. The pilot may be as
/// late again.
pub(super) const UPLOAD_STEPS: f64 = 0.175;
/// The turns of the radio that one step's trajectory takes at most there, with its answers.
const TURNS_PER_GRID_UPLOAD: f64 = 12.0;

/// In free flight, how late in its step the pilot may send a curve.
pub(super) const SLACK_S: f64 = 0.1;
/// How long after a curve has begun its drone's receipt may come.
pub(super) const RECEIPT_S: f64 = 0.1;
/// A gap in the radio, or a pause of the bridge, that is no longer than this stops no drone.
const GAP_S: f64 = 0.4;
/// A drone that hears no more brakes for this many times as long as the hardest stop would take.
const BRAKING_STRETCH: f64 = 2.0;
/// The turns that an upload takes besides its data: the last answer, defining, starting and the receipt.
const OVERHEAD_TURNS: f64 = 7.0;

/// In a shorter piece, rounding to millimetres would make wild accelerations.
pub(super) const SHORTEST_PIECE_MS: f64 = 120.0;
/// The most that a compressed piece takes, and what a packet holds.
pub(super) const SEGMENT_BYTES: usize = 21;
const PACKET_BYTES: usize = 24;
/// One trajectory is written while another is flown. Two buffers would not do: a drone that misses
/// a start is still flying the one before when the next is written.
pub(super) const BUFFERS: u8 = 4;
const MEMORY_BYTES: usize = 4096;

/// What a drone in free flight is sent in each step: its admitted curve for a while, and then a stop.
#[derive(Clone, Copy, Debug)]
pub(super) struct Horizon {
    /// How far behind the executor the whole fleet flies.
    pub lag_s: f64,
    pub admitted_steps: Steps,
    pub braking_steps: Steps,
}

impl Horizon {
    pub fn new(dynamics: &Dynamics, mode: Mode) -> Self {
        let Dynamics { step_s, max_speed, max_acceleration, max_jerk, .. } = *dynamics;
        // An upload has a step, from the start of one curve to that of the next.
        let lag_s = SLACK_S + if mode == Mode::Upload { step_s } else { 0.0 };
        let jerk = max_jerk.unwrap_or(f64::INFINITY);
        let acceleration = max_acceleration.min((max_speed * jerk).sqrt());
        let hardest_s = max_speed / acceleration + acceleration / jerk;
        let steps_in = |time_s: f64| (time_s / step_s - 1e-6).ceil() as Steps;
        Self {
            lag_s,
            // The next curve's receipt must be overdue a step before the stop begins, for others to brake too.
            admitted_steps: steps_in(lag_s + RECEIPT_S + GAP_S) + 2,
            braking_steps: steps_in(BRAKING_STRETCH * hardest_s.max(step_s)),
        }
    }
}

/// The trajectories that are uploaded to each drone.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Uploads {
    /// The turns of the radio that one takes, and the time that it has for them.
    pub(super) turns: f64,
    pub(super) within_s: f64,
    /// Whether one fits in its part of a drone's memory.
    pub(super) fits_memory: bool,
    /// Whether each is soon replaced, as in free flight. The pilot is then told of each that has begun.
    pub(super) are_renewed: bool,
}

impl Uploads {
    pub const fn on_grid(step_s: f64) -> Self {
        let within_s = UPLOAD_STEPS * step_s;
        Self { turns: TURNS_PER_GRID_UPLOAD, within_s, fits_memory: true, are_renewed: false }
    }

    pub fn of(dynamics: &Dynamics) -> Self {
        if dynamics.motion != Motion::Free {
            return Self::on_grid(dynamics.step_s);
        }
        let Horizon { admitted_steps, braking_steps, .. } = Horizon::new(dynamics, Mode::Upload);
        let steps = f64::from(admitted_steps) + f64::from(braking_steps) + 2.0;
        let pieces = (steps / (SHORTEST_PIECE_MS / (1000.0 * dynamics.step_s)).ceil()).ceil();
        // One more stands for the start point and the terminator.
        let bytes = (pieces + 1.0) * SEGMENT_BYTES as f64;
        Self {
            turns: (bytes / PACKET_BYTES as f64).ceil() + OVERHEAD_TURNS,
            within_s: dynamics.step_s,
            fits_memory: bytes <= (MEMORY_BYTES / usize::from(BUFFERS)) as f64,
            are_renewed: true,
        }
    }
}
