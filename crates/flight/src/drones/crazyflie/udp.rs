//! `udp://` links, to simulators that speak CRTP. As in cflib, each datagram is one packet.

use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs, UdpSocket};
use std::time::{Duration, Instant};

use async_trait::async_trait;
use crazyflie_lib::crazyflie_link::{
    Connection, ConnectionStatus, ConnectionTrait, Error, Packet, RadioLinkStatistics,
};
use tokio::sync::{Mutex, mpsc, watch};

/// A connected drone is never silent for so long, unless a datagram was lost or it has gone.
const SILENCE: Duration = Duration::from_secs(2);
/// How often the reading thread looks whether the link has been closed.
const POLL: Duration = Duration::from_millis(100);
const CLOSED: &str = "the link is closed";

struct UdpLink {
    socket: UdpSocket,
    heard: Mutex<mpsc::UnboundedReceiver<Vec<u8>>>,
    is_open: watch::Sender<bool>,
}

/// Opens a link to `address`, which is `HOST:PORT`.
pub async fn open_udp(address: &str) -> Result<Connection, String> {
    let address = address.to_owned();
    // Looking up a name may block.
    let opened = tokio::task::spawn_blocking(move || UdpLink::open(&address)).await;
    let link = opened.map_err(io::Error::other).and_then(|link| link);
    link.map(|link| Connection::new(Box::new(link))).map_err(|error| format!("no link ({error})"))
}

impl UdpLink {
    fn open(address: &str) -> io::Result<Self> {
        // Simulators listen on IPv4, though `localhost` may mean IPv6 first.
        let remote = address.to_socket_addrs()?.min_by_key(SocketAddr::is_ipv6).ok_or(ErrorKind::NotFound)?;
        let socket = match remote {
            SocketAddr::V4(_) => UdpSocket::bind((Ipv4Addr::UNSPECIFIED, 0)),
            SocketAddr::V6(_) => UdpSocket::bind((Ipv6Addr::UNSPECIFIED, 0)),
        }?;
        socket.connect(remote)?;
        socket.set_read_timeout(Some(POLL))?;
        let ((sender, heard), is_open) = (mpsc::unbounded_channel(), watch::Sender::new(true));
        let (reader, state) = (socket.try_clone()?, is_open.clone());
        std::thread::Builder::new().name("udp link".into()).spawn(move || {
            read(&reader, &sender, &state);
            state.send_replace(false);
        })?;
        Ok(Self { socket, heard: heard.into(), is_open })
    }
}

/// Returns when the link is closed or dropped, or the drone has gone.
fn read(socket: &UdpSocket, heard: &mpsc::UnboundedSender<Vec<u8>>, is_open: &watch::Sender<bool>) {
    let (mut datagram, mut last_heard) = ([0; 64], Instant::now());
    while *is_open.borrow() && !heard.is_closed() {
        match socket.recv(&mut datagram).map_err(|error| error.kind()) {
            Ok(0) | Err(ErrorKind::Interrupted) => {}
            Ok(length) => {
                last_heard = Instant::now();
                let _ = heard.send(datagram[..length].to_vec());
            }
            Err(ErrorKind::WouldBlock | ErrorKind::TimedOut) if last_heard.elapsed() < SILENCE => {}
            Err(_) => return,
        }
    }
}

#[async_trait]
impl ConnectionTrait for UdpLink {
    async fn wait_close(&self) -> String {
        self.wait_disconnect().await;
        CLOSED.into()
    }

    async fn close(&self) {
        self.is_open.send_replace(false);
    }

    async fn status(&self) -> ConnectionStatus {
        if *self.is_open.borrow() {
            ConnectionStatus::Connected
        } else {
            ConnectionStatus::Disconnected(CLOSED.into())
        }
    }

    async fn wait_disconnect(&self) {
        let _ = self.is_open.subscribe().wait_for(|is_open| !is_open).await;
    }

    async fn send_packet(&self, packet: Packet) -> Result<(), Error> {
        self.socket.send(&Vec::from(packet)).map(drop).map_err(|_| Error::Timeout)
    }

    async fn recv_packet(&self) -> Result<Packet, Error> {
        self.heard.lock().await.recv().await.map(Packet::from).ok_or(Error::Timeout)
    }

    async fn link_statistics(&self) -> Option<RadioLinkStatistics> {
        None
    }
}
