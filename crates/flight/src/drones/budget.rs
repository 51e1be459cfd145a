//! Whether the radios can carry a fleet.
//!
//! A radio gives one turn to each connected drone, whether or not there is anything to say. So it
//! is the busiest of them that sets how fast it must go round. Broadcasts take turns in between.

use std::collections::BTreeMap;

use super::cadence::Uploads;
use super::lab::Lab;

pub const SETPOINT_RATE_HZ: f64 = 50.0;
pub(super) const WATCHDOG_RATE_HZ: f64 = 4.0;
pub(super) const POSITIONS_PER_PACKET: usize = 4;
pub(super) const POSES_PER_PACKET: usize = 2;
/// The rest is for packets that must be sent again.
const USABLE: f64 = 0.8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Setpoints and poses go to each drone.
    Stream,
    /// Trajectories go to each drone, and poses to all at once.
    Upload,
}

/// What the radios must carry, and what each can.
#[derive(Clone, Copy, Debug)]
pub struct Traffic {
    pub radio_packets_per_s: f64,
    pub pose_rate_hz: f64,
    pub feeds_watchdog: bool,
    pub uploads: Uploads,
}

impl Traffic {
    /// The packets a second of a radio with so many drones on each of its channels.
    fn demand(&self, mode: Mode, channels: &[usize]) -> f64 {
        let drones: usize = channels.iter().sum();
        let watchdog = if self.feeds_watchdog { WATCHDOG_RATE_HZ } else { 0.0 };
        match mode {
            Mode::Stream => drones as f64 * (self.pose_rate_hz + SETPOINT_RATE_HZ + watchdog),
            Mode::Upload => {
                // Each time, half of the drones are sent an orientation.
                let packets =
                    |half: usize| half.div_ceil(POSES_PER_PACKET) + half.div_ceil(POSITIONS_PER_PACKET);
                let broadcasts: usize = channels.iter().map(|count| packets(count.div_ceil(2))).sum();
                let uploading = self.uploads.turns / self.uploads.within_s + watchdog;
                drones as f64 * uploading.max(self.pose_rate_hz) + broadcasts as f64 * self.pose_rate_hz
            }
        }
    }

    fn fits(&self, mode: Mode, channels: &[usize]) -> bool {
        self.demand(mode, channels) <= USABLE * self.radio_packets_per_s
            && (mode == Mode::Stream || self.uploads.fits_memory)
    }

    /// The most drones that one radio serves, on one channel.
    pub fn capacity(&self, mode: Mode) -> usize {
        (1..u8::MAX.into()).take_while(|&drones| self.fits(mode, &[drones])).count()
    }

    /// The mode to fly in, which is `wanted` if there is one, or why the radios are too few.
    pub fn choose(&self, lab: &Lab, wanted: Option<Mode>) -> Result<Mode, String> {
        let mut counts: BTreeMap<usize, BTreeMap<u8, usize>> = BTreeMap::new();
        for (radio, channel, _) in lab.members.iter().filter_map(|member| member.uri.on_air()) {
            *counts.entry(radio).or_default().entry(channel).or_default() += 1;
        }
        let loads: Vec<(usize, Vec<usize>)> =
            counts.into_iter().map(|(radio, channels)| (radio, channels.into_values().collect())).collect();
        let total = |channels: &[usize]| channels.iter().sum::<usize>();
        let all_fit = |mode| loads.iter().all(|(_, channels)| self.fits(mode, channels));
        // A drone with a trajectory outlasts a gap in the radio, or a bridge that restarts.
        let streams = !self.uploads.fits_memory || (all_fit(Mode::Stream) && !all_fit(Mode::Upload));
        let mode = wanted.unwrap_or(if streams { Mode::Stream } else { Mode::Upload });
        if mode == Mode::Upload && !self.uploads.fits_memory {
            let why = "a stop from max_speed is too long for a drone's memory";
            return Err(format!("{why}; lower that, or raise max_acceleration, or set radio_mode to stream"));
        }
        let Some((radio, channels)) = loads.iter().find(|(_, channels)| !self.fits(mode, channels)) else {
            return Ok(mode);
        };
        let drones: usize = loads.iter().map(|(_, channels)| total(channels)).sum();
        let advice = match self.capacity(mode) {
            0 if self.uploads.are_renewed => "no number of radios would do".to_owned(),
            0 => "no number of radios would do: lengthen the step or lower mocap_rate_hz".to_owned(),
            most => format!(
                "{drones} drones need {} radios, each on a channel of its own with at most {most}",
                drones.div_ceil(most)
            ),
        };
        Err(format!(
            "radio {radio} would need {:.0} packets/s for its {} drones, and can be given {:.0}; {advice}",
            self.demand(mode, channels),
            total(channels),
            USABLE * self.radio_packets_per_s
        ))
    }
}
