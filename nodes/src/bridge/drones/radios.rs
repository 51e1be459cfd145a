//! Crazyradios, USB cables, and simulators on UDP ports.

use futures::future::BoxFuture;
use hplan_flight::drones::link::crazyradio::Channel;
use hplan_flight::drones::link::{Connection, LinkContext};
use hplan_flight::drones::{Radios, open_udp};

const BROADCAST_ADDRESS: [u8; 5] = [0xFF, 0xE7, 0xE7, 0xE7, 0xE7];

pub(super) struct Hardware(LinkContext);

impl Hardware {
    pub fn new() -> Self {
        Self(LinkContext::new())
    }
}

impl Radios for Hardware {
    fn open<'a>(&'a self, uri: &'a str) -> BoxFuture<'a, Result<Connection, String>> {
        Box::pin(async move {
            if let Some(address) = uri.strip_prefix("udp://") {
                return open_udp(address).await;
            }
            let advice = "is the radio plugged in and allowed by udev, and the drone on at this address?";
            self.0.open_link(uri).await.map_err(|error| format!("no link ({error}); {advice}"))
        })
    }

    /// A radio that fails also ends its drones' links, which is reported.
    fn broadcast(&self, radio: usize, channel: u8, packet: Vec<u8>) -> BoxFuture<'_, ()> {
        Box::pin(async move {
            if let (Ok(mut radio), Ok(channel)) =
                (self.0.get_radio(radio).await, Channel::from_number(channel))
            {
                let _ = radio.send_packet_no_ack_async(channel, BROADCAST_ADDRESS, packet).await;
            }
        })
    }
}
