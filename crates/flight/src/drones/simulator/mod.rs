//! A hall of simulated drones, and the radios that reach them.

mod body;
mod commander;
mod controller;
mod crtp;
mod drone;
mod estimator;
mod firmware;
mod reader;
mod supervisor;
mod tables;

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use async_trait::async_trait;
use crazyflie_lib::crazyflie_link::{
    Connection, ConnectionStatus, ConnectionTrait, Error, Packet, RadioLinkStatistics,
};
use futures::future::BoxFuture;
use hplan_world::{Point, Spacing, show};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use tokio::sync::{mpsc, oneshot};

use super::crazyflie::Radios;
use super::lab::{Lab, Member};
pub use drone::{Deck, Defects, SimulatedDrone};

/// The chance that a packet does not arrive. One for a single drone is then sent again.
const LOSS: f64 = 0.02;
/// As in crazyflie-link.
const LINK_TIMEOUT_S: f64 = 1.0;
/// What a radio sends when it has nothing to say.
const NULL_PACKET: [u8; 1] = [0xFF];

/// The first time that two drones' true positions broke separation.
#[derive(Clone, Copy, Debug)]
pub struct Breach {
    pub drones: [usize; 2],
    pub time_s: f64,
    pub positions: [Point; 2],
}

/// What a radio does next. A connection queues again at once, whether or not it has a packet.
enum Turn {
    Poll(usize),
    Broadcast(u8, Vec<u8>, oneshot::Sender<()>),
}

/// A USB cable counts as a radio of its own.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Carrier {
    Radio(usize),
    CableTo(usize),
}

#[derive(Default)]
struct Radio {
    turns: VecDeque<Turn>,
    /// The packets that it has had time for, and not sent.
    credit: f64,
}

struct OpenLink {
    up: mpsc::UnboundedReceiver<Vec<u8>>,
    down: mpsc::UnboundedSender<Vec<u8>>,
    answered_s: f64,
}

struct Inside {
    members: Vec<Member>,
    drones: Vec<SimulatedDrone>,
    links: Vec<Option<OpenLink>>,
    radios: BTreeMap<Carrier, Radio>,
    packets_per_s: f64,
    spacing: Spacing,
    breaches: Vec<Breach>,
    /// The drones in the order of x, which changes little from tick to tick.
    by_x: Vec<usize>,
    rng: Pcg64Mcg,
    now_s: f64,
}

#[derive(Clone)]
pub struct Hall(Arc<Mutex<Inside>>);

impl Hall {
    /// The drones stand on their pads. `spacing` is what their true positions are judged by.
    pub fn new(lab: &Lab, packets_per_s: f64, spacing: Spacing, seed: u64) -> Self {
        let mut rng = Pcg64Mcg::seed_from_u64(seed);
        let drone = |member: &Member| {
            let id = member.uri.on_air().map_or(0, |(.., id)| id);
            let mut drone = SimulatedDrone::new(member.pad, id, rng.random());
            drone.defects.mass_kg = member.mass_kg.unwrap_or(drone.defects.mass_kg);
            drone.defects.deck = member.positions_itself.then_some(Deck::Lighthouse);
            drone
        };
        Self(Arc::new(Mutex::new(Inside {
            drones: lab.members.iter().map(drone).collect(),
            links: lab.members.iter().map(|_| None).collect(),
            members: lab.members.clone(),
            radios: BTreeMap::new(),
            breaches: Vec::new(),
            by_x: (0..lab.members.len()).collect(),
            now_s: 0.0,
            packets_per_s,
            spacing,
            rng,
        })))
    }

    fn inside(&self) -> MutexGuard<'_, Inside> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Lets time pass in the hall, for ever.
    pub async fn run(self) {
        let mut ticks = tokio::time::interval(Duration::from_secs_f64(SimulatedDrone::TICK_S));
        loop {
            ticks.tick().await;
            self.inside().tick();
        }
    }

    pub fn drone<T>(&self, index: usize, with: impl FnOnce(&mut SimulatedDrone) -> T) -> T {
        with(&mut self.inside().drones[index])
    }

    pub fn true_positions(&self) -> Vec<Point> {
        self.inside().drones.iter().map(SimulatedDrone::position).collect()
    }

    /// With each orientation, as x, y, z and w.
    pub fn true_poses(&self) -> Vec<(Point, [f64; 4])> {
        self.inside().drones.iter().map(|drone| (drone.position(), drone.orientation())).collect()
    }

    /// One for each pair of drones that has broken separation, the earliest first.
    pub fn breaches(&self) -> Vec<Breach> {
        self.inside().breaches.clone()
    }

    /// The first time that true positions broke separation, if they have.
    pub fn breach(&self) -> Option<String> {
        let inside = self.inside();
        let Breach { drones, time_s, positions } = inside.breaches.first()?;
        let [a, b] = drones.map(|index| &inside.members[index].name);
        Some(format!("{a} and {b} broke separation at {time_s:.2} s, near {}", show(&positions[0])))
    }
}

impl Inside {
    fn tick(&mut self) {
        self.now_s += SimulatedDrone::TICK_S;
        let mut radios = std::mem::take(&mut self.radios);
        for radio in radios.values_mut() {
            radio.credit = radio.credit.min(1.0) + self.packets_per_s * SimulatedDrone::TICK_S;
            while radio.credit >= 1.0
                && let Some(turn) = radio.turns.pop_front()
            {
                radio.credit -= 1.0;
                match turn {
                    Turn::Poll(index) => radio.turns.extend(self.poll(index).then_some(Turn::Poll(index))),
                    Turn::Broadcast(channel, packet, sent) => {
                        self.hear_broadcast(channel, &packet);
                        let _ = sent.send(());
                    }
                }
            }
        }
        self.radios = radios;
        self.drones.iter_mut().for_each(SimulatedDrone::tick);
        self.find_breaches();
    }

    /// One packet each way. Returns whether the link is still open.
    fn poll(&mut self, index: usize) -> bool {
        let (drone, slot) = (&mut self.drones[index], &mut self.links[index]);
        let Some(link) = slot else { return false };
        if drone.defects.hears_unicast() && !self.rng.random_bool(LOSS) {
            link.answered_s = self.now_s;
            // The answer rides on the acknowledgement, so it cannot be to this very packet.
            if let Some(packet) = drone.transmit() {
                // A host that has gone is noticed below.
                let _ = link.down.send(packet);
            }
            drone.receive(link.up.try_recv().as_deref().unwrap_or(&NULL_PACKET));
        }
        slot.take_if(|link| link.down.is_closed() || self.now_s - link.answered_s > LINK_TIMEOUT_S).is_none()
    }

    fn hear_broadcast(&mut self, channel: u8, packet: &[u8]) {
        for (drone, member) in self.drones.iter_mut().zip(&self.members) {
            let is_tuned = member.uri.on_air().is_some_and(|(_, own, _)| own == channel);
            if is_tuned && !drone.defects.is_out_of_range && !self.rng.random_bool(LOSS) {
                drone.receive(packet);
            }
        }
    }

    fn find_breaches(&mut self) {
        let (reach, at) = (self.spacing.reach().x, |index: usize| self.drones[index].position());
        self.by_x.sort_by(|&a, &b| at(a).x.total_cmp(&at(b).x));
        for (place, &a) in self.by_x.iter().enumerate() {
            for &b in self.by_x[place + 1..].iter().take_while(|&&b| at(b).x - at(a).x < reach) {
                let drones = [a.min(b), a.max(b)];
                if self.spacing.overlap(&at(a), &at(b)) && self.breaches.iter().all(|it| it.drones != drones)
                {
                    self.breaches.push(Breach { drones, time_s: self.now_s, positions: drones.map(at) });
                }
            }
        }
    }
}

impl Radios for Hall {
    fn open<'a>(&'a self, uri: &'a str) -> BoxFuture<'a, Result<Connection, String>> {
        Box::pin(async move {
            let mut inside = self.inside();
            let index = inside.members.iter().position(|member| member.uri.to_string() == uri);
            let index = index.ok_or("there is no such drone")?;
            let ((send, up), (down, receive)) = (mpsc::unbounded_channel(), mpsc::unbounded_channel());
            let link = OpenLink { up, down, answered_s: inside.now_s };
            // A link that is replaced leaves its turn to the new one.
            if inside.links[index].replace(link).is_none() {
                let on_air = inside.members[index].uri.on_air();
                let carrier = on_air.map_or(Carrier::CableTo(index), |(radio, ..)| Carrier::Radio(radio));
                inside.radios.entry(carrier).or_default().turns.push_back(Turn::Poll(index));
            }
            Ok(Connection::new(Box::new(HostEnd { send, receive: receive.into() })))
        })
    }

    fn broadcast(&self, radio: usize, channel: u8, packet: Vec<u8>) -> BoxFuture<'_, ()> {
        let (sent, done) = oneshot::channel();
        self.inside()
            .radios
            .entry(Carrier::Radio(radio))
            .or_default()
            .turns
            .push_back(Turn::Broadcast(channel, packet, sent));
        Box::pin(async { done.await.unwrap_or_default() })
    }
}

/// The end of a link that crazyflie-lib is handed.
struct HostEnd {
    send: mpsc::UnboundedSender<Vec<u8>>,
    receive: tokio::sync::Mutex<mpsc::UnboundedReceiver<Vec<u8>>>,
}

#[async_trait]
impl ConnectionTrait for HostEnd {
    async fn wait_close(&self) -> String {
        self.wait_disconnect().await;
        "the link is closed".into()
    }

    async fn close(&self) {
        self.receive.lock().await.close();
    }

    async fn status(&self) -> ConnectionStatus {
        match self.send.is_closed() {
            true => ConnectionStatus::Disconnected("the link is closed".into()),
            false => ConnectionStatus::Connected,
        }
    }

    async fn wait_disconnect(&self) {
        self.send.closed().await;
    }

    async fn send_packet(&self, packet: Packet) -> Result<(), Error> {
        self.send.send(packet.into()).map_err(|_| Error::Timeout)
    }

    async fn recv_packet(&self) -> Result<Packet, Error> {
        self.receive.lock().await.recv().await.map(Packet::from).ok_or(Error::Timeout)
    }

    async fn link_statistics(&self) -> Option<RadioLinkStatistics> {
        None
    }
}
