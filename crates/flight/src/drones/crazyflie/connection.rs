//! Keeps one drone connected: whenever its link is lost, another is opened.

use std::collections::HashMap;
use std::panic::AssertUnwindSafe;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use crazyflie_lib::crazyflie_link::{Connection, Packet};
use crazyflie_lib::{Crazyflie, Error, Result, TocCache};
use futures::FutureExt;
use tokio::sync::mpsc::UnboundedReceiver;
use tokio::time::{Instant, sleep, timeout, timeout_at};

use super::receipts::Receipts;
use super::session::Session;
use super::{Shared, packets};
use crate::drones::board::{Command, Link, Telemetry};
use crate::drones::budget::Mode;
use crate::drones::setpoints::{STREAM_LIFE_S, Setpoints};

/// The pause before the next try: for a drone that may be in the air, for any other, and after a panic.
const URGENT_PAUSE: Duration = Duration::from_millis(50);
const PAUSE: Duration = Duration::from_secs(2);
const PANIC_PAUSE: Duration = Duration::from_secs(30);
/// A link that is opened just as its drone comes into range can lose packets, and then hangs. So a
/// drone that has answered before first gets this long, and twice as long after each try that ran out.
const RECONNECT_LIMIT: Duration = Duration::from_secs(2);
const DRAIN_LIMIT: Duration = Duration::from_secs(1);
/// The port and channel on which a drone is asked for its protocol's version.
const VERSION: (u8, u8) = (13, 1);

/// The tables of parameters and log variables, by checksum. Reading them is most of connecting.
#[derive(Clone, Default)]
pub(super) struct Tables(Arc<Mutex<HashMap<Vec<u8>, String>>>);

impl TocCache for Tables {
    fn get_toc(&self, key: &[u8]) -> Option<String> {
        self.0.lock().ok()?.get(key).cloned()
    }

    fn store_toc(&self, key: &[u8], toc: &str) {
        if let Ok(mut tables) = self.0.lock() {
            tables.insert(key.to_vec(), toc.to_owned());
        }
    }
}

/// A drone's commands, and its stream, which outlives a link.
pub(super) struct Orders {
    pub commands: UnboundedReceiver<Command>,
    pub setpoints: Setpoints,
}

impl Orders {
    /// Does `work` while there is no link, unless the commands end first. They can only change the
    /// stream: the pilot decides anew once the drone answers.
    async fn unheard<T>(&mut self, shared: &Shared, work: impl Future<Output = T>) -> Option<T> {
        let discard = async {
            while let Some(command) = self.commands.recv().await {
                if shared.driver.mode == Mode::Stream {
                    self.setpoints.obey(&command, shared.driver.board.now_s());
                }
            }
        };
        tokio::select! {
            biased;
            () = discard => None,
            outcome = work => Some(outcome),
        }
    }
}

/// Runs until the commands' sender is dropped.
pub(super) async fn keep(shared: Arc<Shared>, index: usize, commands: UnboundedReceiver<Command>) {
    let (driver, mut orders) = (&shared.driver, Orders { commands, setpoints: Setpoints::default() });
    let mut limit = driver.connect_timeout;
    loop {
        // crazyflie-lib panics at some malformed answers, and without USB. That must cost one drone only.
        let attempt = AssertUnwindSafe(connect_and_serve(&shared, index, &mut orders, limit));
        let (why, pause) = match attempt.catch_unwind().await {
            Ok(Ok(())) => return,
            Ok(Err(Error::Timeout)) => {
                let why = format!("it did not finish answering within {} s", limit.as_secs_f64());
                limit = driver.connect_timeout.min(limit * 2);
                (why, PAUSE)
            }
            Ok(Err(error)) => (explain(error), PAUSE),
            Err(_) => ("crazyflie-lib panicked; see above".into(), PANIC_PAUSE),
        };
        let down = Link::Down(format!("{}: {why}", driver.lab.members[index].uri));
        if std::mem::replace(&mut driver.board.reports()[index].link, down) == Link::Up {
            limit = driver.connect_timeout.min(RECONNECT_LIMIT);
        }
        let is_urgent = shared.is_to_stop(index)
            || driver.board.reports()[index].telemetry.is_some_and(|it| it.has(Telemetry::FLYING));
        let pause = if is_urgent { pause.min(URGENT_PAUSE) } else { pause };
        if orders.unheard(&shared, sleep(pause)).await.is_none() {
            return;
        }
    }
}

/// One link, from the first packet to the last. It succeeds when the commands end.
async fn connect_and_serve(
    shared: &Shared,
    index: usize,
    orders: &mut Orders,
    limit: Duration,
) -> Result<()> {
    let (driver, deadline) = (&shared.driver, Instant::now() + limit);
    let receipts = Receipts::default();
    let connect = async {
        let uri = driver.lab.members[index].uri.to_string();
        let link = driver.radios.open(&uri).await.map_err(Error::SystemError)?;
        // It needs no answer, so it works on a link that is too poor to connect over.
        if shared.is_to_stop(index) {
            link.send_packet(packets::EMERGENCY_STOP.to_vec().into()).await?;
        }
        if driver.mode == Mode::Upload {
            let _ = timeout(DRAIN_LIMIT, drain(&link)).await;
        }
        Crazyflie::connect_from_link(receipts.tap(link), shared.tables.clone()).await
    };
    let Some(connected) = orders.unheard(shared, timeout_at(deadline, connect)).await else { return Ok(()) };
    let crazyflie = connected.map_err(|_| Error::Timeout)??;
    if shared.silence_s(index) > STREAM_LIFE_S {
        orders.setpoints = Setpoints::default();
    }
    Session { shared, index, crazyflie, receipts, is_armed: false.into() }.run(orders, deadline).await
}

/// Discards what a drone still had to say on its last link, up to the answer to a new question. An old
/// answer to a memory write would make crazyflie-lib deaf to all later ones.
async fn drain(link: &Connection) -> Result<()> {
    link.send_packet(Packet::new(VERSION.0, VERSION.1, vec![0])).await?;
    loop {
        let packet = link.recv_packet().await?;
        if (packet.get_port(), packet.get_channel()) == VERSION {
            return Ok(());
        }
    }
}

fn explain(error: Error) -> String {
    match error {
        Error::ProtocolVersionNotSupported { min_supported, max_supported, found } => format!(
            "its firmware speaks protocol {found}, and {min_supported} to {max_supported} is needed, which \
             began with firmware 2026.04"
        ),
        Error::Disconnected => "it does not answer; is it on, in range, and at this address?".into(),
        Error::SystemError(why) => why,
        other => other.to_string(),
    }
}
