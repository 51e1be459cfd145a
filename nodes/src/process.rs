//! What every node's process does: signals, heavy work and the exit status.

use std::fmt::Display;
use std::io::Write;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::ExitCode;
use std::time::{Duration, Instant};

use hplan_world::InputError;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::sync::oneshot;
use tokio::time::{MissedTickBehavior, interval_at};

use crate::{arguments, host};

/// How often a node that waits for another says so.
pub const REMINDER: Duration = Duration::from_secs(5);
const MAX_LOGGED_PER_SECOND: u32 = 20;
const MAX_LOGGED_CHARACTERS: usize = 500;

/// Why a node ends, other than being told to.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error("ROS failed: {0}")]
    Ros(#[from] r2r::Error),
    #[error("{0}")]
    System(#[from] std::io::Error),
    #[error("a thread panicked")]
    Panic,
    #[error("{0}")]
    BadInput(String),
    #[error("not every drone flew as it should:\n{0}")]
    Drones(String),
    #[error("{0}")]
    Stuck(hplan_swarm::Stuck),
}

impl From<InputError> for Failure {
    fn from(error: InputError) -> Self {
        Self::BadInput(error.to_string())
    }
}

/// The signals that ask a node to stop.
pub struct Stop([Signal; 2]);

impl Stop {
    pub async fn asked(&mut self) {
        let [interrupt, terminate] = &mut self.0;
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    }

    /// The outcome of `work`, unless a signal comes first.
    pub async fn or<T>(
        &mut self,
        work: impl Future<Output = Result<T, Failure>>,
    ) -> Result<Option<T>, Failure> {
        tokio::select! {
            () = self.asked() => Ok(None),
            outcome = work => outcome.map(Some),
        }
    }
}

/// Runs a node to its end. `name` is that of the first node that it makes.
pub fn run(name: &str, node: impl AsyncFnOnce(Stop) -> Result<(), Failure>) -> ExitCode {
    let start = async {
        let stop = Stop([signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?]);
        start_ros()?;
        node(stop).await
    };
    let runtime = arguments::narrow_renaming(name)
        .and_then(|()| tokio::runtime::Builder::new_current_thread().enable_all().build());
    let outcome = runtime.map_err(Failure::from).and_then(|runtime| runtime.block_on(start));
    host::join_stopped();
    let Err(failure) = outcome else { return ExitCode::SUCCESS };
    let _ = writeln!(std::io::stderr(), "hplan: {}", printable(&failure));
    ExitCode::from(match failure {
        Failure::BadInput(_) => 2,
        Failure::Stuck(_) => 3,
        Failure::Ros(_) | Failure::System(_) | Failure::Panic | Failure::Drones(_) => 1,
    })
}

/// r2r panics at arguments or a parameter file that ROS cannot parse.
fn start_ros() -> Result<(), Failure> {
    let hook = std::panic::take_hook();
    std::panic::set_hook(Box::new(|_| {}));
    let started = catch_unwind(r2r::Context::create);
    std::panic::set_hook(hook);
    let context = started.map_err(|panic| {
        let reason = panic.downcast_ref::<String>().map_or("", String::as_str);
        Failure::BadInput(format!("ROS refused its arguments: {reason}"))
    })?;
    Ok(context.map(drop)?)
}

/// Runs `work` on the thread pool, so that messages and signals are handled meanwhile.
pub async fn offload<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T, Failure> {
    let (sender, receiver) = oneshot::channel();
    rayon::spawn(move || drop(sender.send(catch_unwind(AssertUnwindSafe(work)))));
    receiver.await.ok().and_then(Result::ok).ok_or(Failure::Panic)
}

/// Waits for `arrival`, warning now and then that `what` is missing.
pub async fn wait_for<T>(what: &str, arrival: impl Future<Output = T>) -> T {
    let mut arrival = std::pin::pin!(arrival);
    let mut reminders = interval_at((Instant::now() + REMINDER).into(), REMINDER);
    reminders.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        tokio::select! {
            arrived = &mut arrival => return arrived,
            _ = reminders.tick() => tracing::warn!("waiting for {what}"),
        }
    }
}

/// Names come from users. They must not steer a terminal, and ROS strings cannot hold a NUL.
pub fn printable(text: impl Display) -> String {
    text.to_string().replace(|c: char| c.is_control() && c != '\n', "\u{fffd}")
}

/// Counts refused messages, and logs them without letting a flood fill the disk.
#[derive(Debug, Default)]
pub struct Refusals {
    pub count: u64,
    pub last: String,
    /// When the current second began, and the refusals in it.
    burst: Option<(Instant, u32)>,
}

impl Refusals {
    pub fn note(&mut self, what: &str, why: impl Display) {
        self.count += 1;
        self.last = printable(format_args!("{what}: {why}")).chars().take(MAX_LOGGED_CHARACTERS).collect();
        self.burst.take_if(|(began, _)| began.elapsed().as_secs() >= 1);
        let (_, recent) = self.burst.get_or_insert((Instant::now(), 0));
        *recent += 1;
        if *recent <= MAX_LOGGED_PER_SECOND {
            tracing::warn!("refused {}", self.last);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_panic_on_the_pool_is_contained() {
        assert!(matches!(offload::<()>(|| panic!("on purpose")).await, Err(Failure::Panic)));
        assert_eq!(offload(|| 7).await.ok(), Some(7));
    }
}
