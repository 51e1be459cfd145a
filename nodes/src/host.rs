//! A ROS node on a thread of its own.
//!
//! r2r drops what arrives while about ten messages wait in a stream. But it takes only one message
//! of each subscription in a spin, and here every handler runs after every spin. So a burst waits
//! in DDS, whose depth the QoS sets, and a handler that blocks loses nothing.

use std::sync::mpsc::{self, TryRecvError};
use std::sync::{Mutex, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

use futures::stream::{BoxStream, SelectAll};
use futures::{FutureExt, StreamExt};
use r2r::{Node, Publisher, QosProfile, ServiceRequest, WrappedServiceTypeSupport, WrappedTypesupport};
use tokio::sync::oneshot;

use crate::process::Failure;
use crate::topics;

/// How soon an idle node notices that it has been changed or dropped. Messages wake it at once.
const SPIN: Duration = Duration::from_millis(250);
/// The same for a settled node. Waking for nothing costs time for each of its subscriptions.
const SETTLED_SPIN: Duration = Duration::from_millis(1500);

static THREADS: Mutex<Vec<JoinHandle<()>>> = Mutex::new(Vec::new());

type Change = Box<dyn FnOnce(&mut Host) + Send>;

/// A node and its handlers.
pub struct Host {
    pub node: Node,
    handlers: SelectAll<BoxStream<'static, ()>>,
    spin: Duration,
}

impl Host {
    pub fn new(name: &str) -> Result<Self, Failure> {
        Ok(Self {
            node: Node::create(r2r::Context::create()?, name, "")?,
            handlers: SelectAll::new(),
            spin: SPIN,
        })
    }

    /// Lets a node that will not be changed again sleep longer.
    pub fn settle(&mut self) {
        self.spin = SETTLED_SPIN;
    }

    pub fn subscribe<T: WrappedTypesupport + Send + 'static>(
        &mut self,
        topic: &str,
        qos: QosProfile,
        handle: impl FnMut(T) + Send + 'static,
    ) -> r2r::Result<()> {
        self.handlers.push(self.node.subscribe(topic, qos)?.map(handle).boxed());
        Ok(())
    }

    pub fn serve<T: WrappedServiceTypeSupport + 'static>(
        &mut self,
        service: &str,
        handle: impl FnMut(ServiceRequest<T>) + Send + 'static,
    ) -> r2r::Result<()> {
        self.handlers.push(self.node.create_service(service, topics::burst())?.map(handle).boxed());
        Ok(())
    }

    /// Serves requests that can be answered on the spot.
    pub fn answer<T: WrappedServiceTypeSupport + 'static>(
        &mut self,
        service: &str,
        answer: impl Fn(&T::Request) -> T::Response + Send + 'static,
    ) -> r2r::Result<()> {
        self.serve(service, move |request: ServiceRequest<T>| {
            let response = answer(&request.message);
            respond(request, response);
        })
    }

    /// Handles messages until the result is dropped.
    pub fn spin(mut self) -> Result<Spinner, Failure> {
        let (sender, changes) = mpsc::channel::<Change>();
        let thread = std::thread::Builder::new().name(self.node.name()?).spawn(move || {
            loop {
                match changes.try_recv() {
                    Ok(change) => change(&mut self),
                    Err(TryRecvError::Disconnected) => return,
                    // With nothing to wait on, a spin would return at once.
                    Err(TryRecvError::Empty) if self.handlers.is_empty() => std::thread::sleep(SPIN / 10),
                    Err(TryRecvError::Empty) => {
                        self.node.spin_once(self.spin);
                        while self.handlers.next().now_or_never().flatten().is_some() {}
                    }
                }
            }
        })?;
        let mut threads = THREADS.lock().unwrap_or_else(PoisonError::into_inner);
        threads.retain(|thread| !thread.is_finished());
        threads.push(thread);
        Ok(Spinner(sender))
    }
}

/// Keeps a node running.
pub struct Spinner(mpsc::Sender<Change>);

impl Spinner {
    /// Changes the node between two spins, whether or not the outcome is awaited.
    pub fn change<T: Send + 'static, F: FnOnce(&mut Host) -> r2r::Result<T> + Send + 'static>(
        &self,
        change: F,
    ) -> impl Future<Output = Result<T, Failure>> + use<T, F> {
        let (sender, outcome) = oneshot::channel();
        let _ = self.0.send(Box::new(move |host| drop(sender.send(change(host)))));
        async { Ok(outcome.await.map_err(|_| Failure::Panic)??) }
    }
}

/// Waits for dropped nodes to say goodbye. DDS may crash if the process exits under them.
pub fn join_stopped() {
    let threads = std::mem::take(&mut *THREADS.lock().unwrap_or_else(PoisonError::into_inner));
    threads.into_iter().for_each(|thread| drop(thread.join()));
}

/// A client that has gone away is no reason to fail.
pub fn respond<T: WrappedServiceTypeSupport + 'static>(request: ServiceRequest<T>, response: T::Response) {
    if let Err(error) = request.respond(response) {
        tracing::warn!("a response was not sent: {error}");
    }
}

/// The next message makes up for one that could not be sent.
pub fn publish<T: WrappedTypesupport + 'static>(publisher: &Publisher<T>, message: &T) {
    if let Err(error) = publisher.publish(message) {
        tracing::warn!("a message was not sent: {error}");
    }
}

pub fn is_heard<T: WrappedTypesupport + 'static>(publisher: &Publisher<T>) -> bool {
    publisher.get_inter_process_subscription_count().is_ok_and(|count| count > 0)
}
