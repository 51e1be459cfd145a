//! Flies Crazyflies through crazyflie-lib, over links that it is handed.

mod connection;
mod packets;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use crazyflie_lib::crazyflie_link::Connection;
use futures::future::{BoxFuture, join_all};
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};
use tokio::task::JoinSet;
use tokio::time::{Interval, MissedTickBehavior, interval};

use super::board::{Board, Command, Link, Pose};
use super::budget::{Mode, Traffic};
use super::lab::Lab;

/// An older pose would mislead a drone more than none.
const STALE_POSE_S: f64 = 0.1;

/// Real radios, or simulated ones.
pub trait Radios: Send + Sync {
    fn open<'a>(&'a self, uri: &'a str) -> BoxFuture<'a, Result<Connection, String>>;

    /// Sends a packet to every drone on a channel. It is done once the packet is on the air.
    fn broadcast(&self, radio: usize, channel: u8, packet: Vec<u8>) -> BoxFuture<'_, ()>;
}

/// Everything that talks to the drones. Run it on a thread of its own, so that nothing delays it.
pub struct Driver {
    pub lab: Lab,
    pub mode: Mode,
    pub traffic: Traffic,
    pub connect_timeout: Duration,
    pub radios: Arc<dyn Radios>,
    pub board: Board,
}

fn ticks(rate_hz: f64) -> Interval {
    let mut ticks = interval(Duration::from_secs_f64(1.0 / rate_hz));
    ticks.set_missed_tick_behavior(MissedTickBehavior::Skip);
    ticks
}

impl Driver {
    /// Connects, and carries out commands until their sender is dropped.
    pub async fn run(self, mut commands: UnboundedReceiver<(usize, Command)>) {
        let this = Arc::new(self);
        let (mut connections, mut broadcasts, mut queues) = (JoinSet::new(), JoinSet::new(), Vec::new());
        let mut channels: BTreeMap<(usize, u8), Vec<(usize, u8)>> = BTreeMap::new();
        for index in 0..this.lab.members.len() {
            let (queue, own) = unbounded_channel();
            let driver = this.clone();
            queues.push(queue);
            connections.spawn(async move {
                // crazyflie-lib panics at some malformed answers, and without USB. That must cost one drone only.
                let outcome = tokio::spawn(connection::run(driver.clone(), index, own)).await;
                let why = outcome.unwrap_or_else(|_| "crazyflie-lib panicked; see above".into());
                let uri = &driver.lab.members[index].uri;
                driver.board.reports()[index].link = Link::Down(format!("{uri}: {why}"));
            });
            if let Some((radio, channel, id)) = this.listens(index) {
                channels.entry((radio, channel)).or_default().push((index, id));
            }
        }
        for ((radio, channel), listeners) in channels {
            broadcasts.spawn(this.clone().broadcast_positions(radio, channel, listeners));
        }
        while let Some((index, command)) = commands.recv().await {
            // A drone whose link is down has no queue.
            let _ = queues[index].send(command);
        }
        drop(queues);
        connections.join_all().await;
    }

    /// Where a drone hears its position broadcast, unless it is sent its own poses.
    fn listens(&self, index: usize) -> Option<(usize, u8, u8)> {
        self.lab.members[index].uri.on_air().filter(|_| self.mode == Mode::Upload)
    }

    /// A drone's pose, if it is fit to send and has not been sent.
    fn new_pose(&self, index: usize, sent_s: &mut f64) -> Option<Pose> {
        let pose = self.board.reports()[index].pose?;
        let is_new = std::mem::replace(sent_s, pose.time_s) < pose.time_s;
        let is_fresh = self.board.now_s() - pose.time_s + pose.age_s <= STALE_POSE_S;
        (is_new && is_fresh && packets::is_in_range(&pose.position)).then_some(pose)
    }

    async fn broadcast_positions(self: Arc<Self>, radio: usize, channel: u8, listeners: Vec<(usize, u8)>) {
        let (mut ticks, mut sent_s) = (ticks(self.traffic.pose_rate_hz), vec![-1.0; listeners.len()]);
        loop {
            ticks.tick().await;
            let news = listeners.iter().zip(&mut sent_s);
            let news: Vec<_> = news
                .filter_map(|(&(index, id), sent_s)| Some((id, self.new_pose(index, sent_s)?.position)))
                .collect();
            // All at once: one after another, each would wait for a turn of every drone.
            let packets = packets::packed_positions(&news);
            join_all(packets.map(|packet| self.radios.broadcast(radio, channel, packet))).await;
        }
    }
}
