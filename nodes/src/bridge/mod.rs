//! The bridge: it owns the executor, and connects it to the planners, the fleet and the users.

mod action;
mod backend;
mod clock;
mod commands;
mod diagnostics;
mod drones;
mod flight;
mod goal_topics;
mod live_map;
mod movers;
mod orders;
mod planning;
mod recorder;
mod reports;
mod skew;

use std::path::PathBuf;
use std::time::{Duration, Instant};

use r2r::{ServiceRequest, WrappedServiceTypeSupport};
use tokio::sync::mpsc;
use tokio::time::{MissedTickBehavior, interval, sleep_until};

use crate::host::Host;
use crate::parameters::Parameters;
use crate::process::{Failure, Stop, wait_for};
use crate::stage::Stages;
use crate::topics;
pub use backend::Reach;
use flight::{Flight, Ports};

/// The messages that may wait for the flight. Any more wait in DDS.
const INBOX_DEPTH: usize = 256;
/// How often the pilot of a fleet of drones looks at them.
const STEERING_RATE_HZ: f64 = 50.0;

/// What to do about one message.
type Input = Box<dyn FnOnce(&mut Flight) + Send>;

/// Carries messages from the nodes' threads to the flight.
#[derive(Clone)]
struct Inbox(mpsc::Sender<Input>);

impl Inbox {
    fn post(&self, input: impl FnOnce(&mut Flight) + Send + 'static) {
        // It fails only once the flight is over.
        let _ = self.0.blocking_send(Box::new(input));
    }

    fn serve<T: WrappedServiceTypeSupport + 'static>(
        &self,
        host: &mut Host,
        service: &str,
        handle: impl Fn(&mut Flight, ServiceRequest<T>) + Copy + Send + 'static,
    ) -> r2r::Result<()> {
        let inbox = self.clone();
        host.serve(service, move |request| inbox.post(move |flight| handle(flight, request)))
    }
}

struct Options {
    backend: backend::Choice,
    frame_id: String,
    record: Option<PathBuf>,
    exit_on_arrival: bool,
    pose_rate_hz: f64,
    goal_topics: bool,
    max_clock_skew_s: f64,
    movers: movers::Options,
    cloud_resolution_m: f64,
    use_sim_time: bool,
}

impl Options {
    fn read(host: &mut Host) -> Result<Self, Failure> {
        let mut parameters = Parameters::of(host)?;
        let (frame_id, record) = (parameters.frame_id()?, parameters.path("record")?);
        record.as_deref().map_or(Ok(()), hplan_world::check_writable)?;
        let backend = backend::Choice::read(&mut parameters)?;
        Ok(Self {
            frame_id,
            record,
            backend,
            exit_on_arrival: parameters.flag("exit_on_arrival", false)?,
            pose_rate_hz: parameters.number("pose_rate_hz", 10.0, 1.0..=200.0)?,
            goal_topics: parameters.flag("goal_topics", true)?,
            max_clock_skew_s: parameters.number("max_clock_skew_s", 0.05, 0.0..=3600.0)?,
            movers: movers::Options::read(&mut parameters)?,
            cloud_resolution_m: parameters.number("cloud_resolution_m", 0.1, 0.01..=10.0)?,
            use_sim_time: parameters.finish(host)?,
        })
    }
}

pub async fn run(mut stop: Stop) -> Result<(), Failure> {
    let mut host = Host::new("bridge")?;
    let options = Options::read(&mut host)?;
    let mut stages = Stages::subscribe(&mut host, topics::PARTITION)?;
    let flown = host.node.create_publisher(topics::FLOWN_PARTITION, topics::latched())?;
    let spinner = host.spin()?;
    let Some((stage, message)) = stop.or(wait_for("the partition node", stages.next(None))).await? else {
        return Ok(());
    };

    let (sender, mut inputs) = mpsc::channel(INBOX_DEPTH);
    let (inbox, cells, use_sim_time) = (Inbox(sender), stage.partition.cell_count(), options.use_sim_time);
    let shared = inbox.clone();
    let ports = spinner.change(move |host| Ports::open(host, &shared, cells, use_sim_time)).await?;
    flown.publish(&*message)?;
    let (mut poses, mut diagnostics) = (timer(options.pose_rate_hz), timer(1.0));
    let mut flight = Flight::new(stage.clone(), options, ports, inbox)?;
    flight.track_movers();
    let mut steering = timer(STEERING_RATE_HZ);
    let outcome = loop {
        let next_tick = flight.next_tick();
        let input: Input = tokio::select! {
            () = stop.asked() => Box::new(|flight| flight.finish(Ok(()))),
            _ = steering.tick(), if flight.backend.drones().is_some() => Box::new(|_| {}),
            Some(input) = inputs.recv() => input,
            () = sleep_until(next_tick.unwrap_or_else(Instant::now).into()), if next_tick.is_some() => Box::new(|_| {}),
            _ = poses.tick() => Box::new(Flight::report),
            _ = diagnostics.tick() => Box::new(Flight::review),
            Ok(_) = stages.next_message(Some(stage.id)) => Box::new(Flight::refuse_partition),
        };
        if let Some(outcome) = flight.handle(input) {
            break outcome;
        }
    };
    // A thread that waits to post must not keep the flight from ending.
    drop(inputs);
    flight.end(outcome)
}

fn timer(rate_hz: f64) -> tokio::time::Interval {
    let mut timer = interval(Duration::from_secs_f64(1.0 / rate_hz));
    timer.set_missed_tick_behavior(MissedTickBehavior::Skip);
    timer
}
