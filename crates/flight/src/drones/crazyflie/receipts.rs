//! Counts the trajectories that a drone says it has started, as crazyflie-lib drops those answers.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use async_trait::async_trait;
use crazyflie_lib::crazyflie_link::{
    Connection, ConnectionStatus, ConnectionTrait, Error, Packet, RadioLinkStatistics,
};

/// The high-level commander's port and channel. It answers with a command's first three bytes, and 0 for success.
const HIGH_LEVEL: (u8, u8) = (8, 0);
const START_TRAJECTORY: u8 = 13;

#[derive(Clone, Default)]
pub(super) struct Receipts(Arc<AtomicU32>);

impl Receipts {
    pub fn count(&self) -> u32 {
        self.0.load(Ordering::Relaxed)
    }

    /// The same link, with its receipts counted here.
    pub fn tap(&self, link: Connection) -> Connection {
        Connection::new(Box::new(Tap { link, receipts: self.clone() }))
    }
}

struct Tap {
    link: Connection,
    receipts: Receipts,
}

#[async_trait]
impl ConnectionTrait for Tap {
    async fn recv_packet(&self) -> Result<Packet, Error> {
        let packet = self.link.recv_packet().await?;
        if (packet.get_port(), packet.get_channel()) == HIGH_LEVEL
            && matches!(packet.get_data()[..], [START_TRAJECTORY, _, _, 0])
        {
            self.receipts.0.fetch_add(1, Ordering::Relaxed);
        }
        Ok(packet)
    }

    async fn send_packet(&self, packet: Packet) -> Result<(), Error> {
        self.link.send_packet(packet).await
    }

    async fn wait_close(&self) -> String {
        self.link.wait_close().await
    }

    async fn close(&self) {
        self.link.close().await;
    }

    async fn status(&self) -> ConnectionStatus {
        self.link.status().await
    }

    async fn wait_disconnect(&self) {
        self.link.wait_disconnect().await;
    }

    async fn link_statistics(&self) -> Option<RadioLinkStatistics> {
        self.link.link_statistics().await
    }
}
