//! What goes to all the drones on a channel at once: their poses, and an emergency stop.

use std::sync::Arc;
use std::time::Duration;

use futures::future::join_all;

use super::{Shared, packets, ticks};
use crate::drones::board::Telemetry;

/// A broadcast locks any drone that hears it, even one that has just been restarted. So it ends
/// after this long, and only the drones that have yet to confirm are told again.
const STOP_FOR_S: f64 = 10.0;
const STOP_PAUSE: Duration = Duration::from_millis(2);

/// One channel of one radio.
#[derive(Clone)]
pub(super) struct Channel {
    pub radio: usize,
    pub number: u8,
    /// Each drone's index, and the last byte of its address.
    pub drones: Vec<(usize, u8)>,
}

impl Channel {
    pub async fn send_poses(self, shared: Arc<Shared>) {
        let driver = &shared.driver;
        let mut ticks = ticks(driver.traffic.pose_rate_hz);
        let mut sent_s = vec![-1.0; self.drones.len()];
        // An orientation halves what a packet holds, so only every other pose has one.
        let mut is_orientation_due: Vec<bool> = (0..self.drones.len()).map(|place| place % 2 == 0).collect();
        loop {
            ticks.tick().await;
            let (mut poses, mut positions) = (Vec::new(), Vec::new());
            for (place, &(index, id)) in self.drones.iter().enumerate() {
                let is_due = &mut is_orientation_due[place];
                *is_due = !*is_due;
                let Some(pose) = driver.new_pose(index, &mut sent_s[place]) else {
                    // Its turn is kept, or a camera at half this rate might never get one.
                    *is_due = !*is_due;
                    continue;
                };
                match pose.orientation.filter(|_| *is_due) {
                    Some(orientation) => poses.push((id, pose.position, orientation)),
                    None => positions.push((id, pose.position)),
                }
            }
            // All at once: one after another, each would wait for a turn of every drone.
            let packets = packets::packed_poses(&poses).chain(packets::packed_positions(&positions));
            join_all(packets.map(|packet| driver.radios.broadcast(self.radio, self.number, packet))).await;
        }
    }

    /// Repeats the emergency stop while every drone on the channel is to stop, and one has not
    /// confirmed it. That reaches drones which can hear but have no link.
    pub async fn send_stops(self, shared: Arc<Shared>) {
        let (board, mut stops) = (&shared.driver.board, shared.stops.subscribe());
        let is_locked =
            |index: usize| board.reports()[index].telemetry.is_some_and(|it| it.has(Telemetry::LOCKED));
        let is_due = |stops: &Vec<Option<f64>>| {
            let is_recent = |asked_s| board.now_s() - asked_s < STOP_FOR_S;
            self.drones.iter().any(|&(index, _)| stops[index].is_some_and(is_recent))
                && self.drones.iter().all(|&(index, _)| stops[index].is_some() || is_locked(index))
        };
        while stops.wait_for(is_due).await.is_ok() {
            shared.driver.radios.broadcast(self.radio, self.number, packets::EMERGENCY_STOP.into()).await;
            tokio::time::sleep(STOP_PAUSE).await;
        }
    }
}
