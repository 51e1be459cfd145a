//! Flies Crazyflies through crazyflie-lib, over links that it is handed.

mod broadcast;
mod connection;
mod motion;
mod packets;
mod receipts;
mod session;
mod udp;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use crazyflie_lib::crazyflie_link::Connection;
use futures::future::BoxFuture;
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::{Interval, MissedTickBehavior, interval};

use super::board::{Board, Command, Pose};
use super::budget::{Mode, Traffic};
use super::lab::Lab;
use broadcast::Channel;
pub use udp::open_udp;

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

/// What the driver's tasks have in common.
struct Shared {
    driver: Driver,
    /// By drone, when it was told to cut its motors, until its telemetry confirms that.
    stops: watch::Sender<Vec<Option<f64>>>,
    tables: connection::Tables,
}

impl Shared {
    fn is_to_stop(&self, index: usize) -> bool {
        self.stops.borrow()[index].is_some()
    }

    /// How long ago a drone was last heard.
    fn silence_s(&self, index: usize) -> f64 {
        let telemetry = self.driver.board.reports()[index].telemetry;
        telemetry.map_or(f64::INFINITY, |it| self.driver.board.now_s() - it.time_s)
    }
}

fn ticks(rate_hz: f64) -> Interval {
    let mut ticks = interval(Duration::from_secs_f64(1.0 / rate_hz));
    ticks.set_missed_tick_behavior(MissedTickBehavior::Skip);
    ticks
}

impl Driver {
    /// Connects, and carries out commands until their sender is dropped.
    pub async fn run(self, mut commands: UnboundedReceiver<(usize, Command)>) {
        let count = self.lab.members.len();
        let stops = watch::Sender::new(vec![None; count]);
        let shared = Arc::new(Shared { driver: self, stops, tables: connection::Tables::default() });
        let (mut connections, mut broadcasts, mut queues) = (JoinSet::new(), JoinSet::new(), Vec::new());
        for index in 0..count {
            let (queue, own) = unbounded_channel();
            queues.push(queue);
            connections.spawn(connection::keep(shared.clone(), index, own));
        }
        for mut channel in shared.driver.channels() {
            broadcasts.spawn(channel.clone().send_stops(shared.clone()));
            channel.drones.retain(|&(index, _)| shared.driver.hears_broadcast_poses(index));
            broadcasts.spawn(channel.send_poses(shared.clone()));
        }
        while let Some((index, command)) = commands.recv().await {
            if matches!(command, Command::Emergency) {
                shared.stops.send_modify(|stops| stops[index] = Some(shared.driver.board.now_s()));
            }
            let _ = queues[index].send(command);
        }
        drop(queues);
        connections.join_all().await;
    }

    fn channels(&self) -> impl Iterator<Item = Channel> {
        let mut channels: BTreeMap<(usize, u8), Vec<(usize, u8)>> = BTreeMap::new();
        for (index, member) in self.lab.members.iter().enumerate() {
            if let Some((radio, number, id)) = member.uri.on_air() {
                channels.entry((radio, number)).or_default().push((index, id));
            }
        }
        channels.into_iter().map(|((radio, number), drones)| Channel { radio, number, drones })
    }

    fn hears_broadcast_poses(&self, index: usize) -> bool {
        let member = &self.lab.members[index];
        self.mode == Mode::Upload && member.uri.on_air().is_some() && !member.positions_itself
    }

    /// A drone's pose, if it is fit to send and has not been sent.
    fn new_pose(&self, index: usize, sent_s: &mut f64) -> Option<Pose> {
        let pose = self.board.reports()[index].pose?;
        let is_new = std::mem::replace(sent_s, pose.time_s) < pose.time_s;
        let is_fresh = self.board.now_s() - pose.time_s + pose.age_s <= STALE_POSE_S;
        (is_new && is_fresh && packets::is_in_range(&pose.position)).then_some(pose)
    }
}
