//! Flies drones through a running Crazyswarm2 server, which keeps the radios and forwards the poses.
//!
//! Its simulator is a server too. That keeps its own clock, and has no `arm` and no `status`.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use futures::FutureExt;
use futures::future::join_all;
use hplan_flight::State;
use hplan_flight::drones::{Board, Command, Lab, Link, SETPOINT_RATE_HZ, Setpoint, Setpoints, Telemetry};
use hplan_world::{Point, Vector};
use r2r::crazyflie_interfaces::msg::{FullState, Status};
use r2r::crazyflie_interfaces::srv::{Arm, NotifySetpointsStop};
use r2r::geometry_msgs::msg::{Pose, PoseStamped};
use r2r::std_srvs::srv::Empty;
use r2r::{Client, Node, Publisher, QosProfile, WrappedServiceTypeSupport};
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};
use tokio::time::{sleep, timeout};

use super::Setup;
use crate::bridge::timer;
use crate::convert::{Encode, system_time};
use crate::fields::{level_pose, vector};
use crate::host::{Host, is_heard, publish};
use crate::topics;

/// A setpoint that overtook the end of the stream would start the motors again.
const LAST_SETPOINT: Duration = Duration::from_millis(60);
/// Well within the half second after which a drone without setpoints gives up its position.
const ANSWER: Duration = Duration::from_millis(200);
/// How long a landing may go on after the last command. A stream that just ends locks its drone.
const LAST_LANDING: Duration = Duration::from_secs(1);

/// One drone's names at the server.
struct Remote {
    index: usize,
    prefix: String,
    frame: String,
    is_simulated: bool,
    has_status: Arc<AtomicBool>,
    board: Board,
    /// The lock only lets it be borrowed across an await.
    setpoints: Mutex<Publisher<FullState>>,
    arm: Client<Arm::Service>,
    notify_stop: Client<NotifySetpointsStop::Service>,
    emergency: Client<Empty::Service>,
}

/// The work of carrying out commands, until their sender is dropped.
pub(super) fn drive(
    host: &mut Host,
    setup: &Setup,
    lab: &Lab,
    board: &Board,
    mut commands: UnboundedReceiver<(usize, Command)>,
) -> r2r::Result<impl Future<Output = ()> + use<>> {
    let (mut queues, mut work) = (Vec::new(), Vec::new());
    for index in 0..lab.members.len() {
        let (queue, own) = unbounded_channel();
        queues.push(queue);
        work.push(Remote::open(host, setup, lab, index, board)?.run(own, setup.connect_timeout)?);
    }
    let name = format!("{}/all/emergency", setup.server);
    let stop_all = host.node.create_client::<Empty::Service>(&name, QosProfile::services_default())?;
    let dispatch = async move {
        let mut is_to_stop = vec![false; queues.len()];
        while let Some((index, command)) = commands.recv().await {
            is_to_stop[index] = matches!(command, Command::Emergency);
            let _ = queues[index].send(command);
            // The server broadcasts this one, which reaches drones that have no link.
            if is_to_stop.iter().all(|&it| it) {
                call(&stop_all, &name, Empty::Request {}).await;
                is_to_stop.fill(false);
            }
        }
    };
    Ok(async {
        tokio::join!(dispatch, join_all(work));
    })
}

/// Puts what the server publishes of a drone on the board. The result is set once a status has come.
fn listen(
    host: &mut Host,
    prefix: &str,
    index: usize,
    positions_itself: bool,
    board: &Board,
) -> r2r::Result<Arc<AtomicBool>> {
    let (shared, qos) = (board.clone(), || topics::latest().best_effort());
    let has_status = Arc::new(AtomicBool::new(false));
    let heard = has_status.clone();
    host.subscribe(&format!("{prefix}/status"), qos(), move |status: Status| {
        heard.store(true, Ordering::Relaxed);
        let telemetry = &mut shared.reports()[index].telemetry;
        *telemetry = Some(Telemetry {
            time_s: shared.now_s(),
            period_s: None,
            battery_v: status.battery_voltage.into(),
            power_state: status.pm_state,
            supervisor: status.supervisor_info,
            estimate: telemetry.and_then(|it| it.estimate),
            yaw: telemetry.and_then(|it| it.yaw),
        });
    })?;
    // This is the drone's own estimate, not motion capture.
    let shared = board.clone();
    host.subscribe(&format!("{prefix}/pose"), qos(), move |stamped: PoseStamped| {
        let Pose { position, orientation: turn } = stamped.pose;
        let position = Point::new(position.x, position.y, position.z);
        if positions_itself {
            shared.see(index, position, [f64::NAN; 4], 0.0);
        }
        if let Some(telemetry) = &mut shared.reports()[index].telemetry {
            (telemetry.estimate, telemetry.yaw) = (Some(position), Some(2.0 * turn.z.atan2(turn.w)));
        }
    })?;
    Ok(has_status)
}

async fn call<T: WrappedServiceTypeSupport + 'static>(client: &Client<T>, name: &str, request: T::Request) {
    let answer = client.request(&request);
    drop(request);
    match answer {
        Ok(answer) => {
            if timeout(ANSWER, answer).await.is_err() {
                tracing::warn!("{name} is slow to answer");
            }
        }
        Err(error) => tracing::error!("{name} could not be called: {error}"),
    }
}

impl Remote {
    fn open(host: &mut Host, setup: &Setup, lab: &Lab, index: usize, board: &Board) -> r2r::Result<Self> {
        let member = &lab.members[index];
        let prefix = format!("{}/{}", setup.server, member.name);
        let has_status = listen(host, &prefix, index, member.positions_itself, board)?;
        let (node, qos) = (&mut host.node, QosProfile::services_default);
        Ok(Self {
            setpoints: node.create_publisher(&format!("{prefix}/cmd_full_state"), topics::latest())?.into(),
            arm: node.create_client(&format!("{prefix}/arm"), qos())?,
            notify_stop: node.create_client(&format!("{prefix}/notify_setpoints_stop"), qos())?,
            emergency: node.create_client(&format!("{prefix}/emergency"), qos())?,
            frame: member.frame.clone(),
            is_simulated: setup.follows_clock,
            board: board.clone(),
            has_status,
            index,
            prefix,
        })
    }

    fn run(
        self,
        mut commands: UnboundedReceiver<Command>,
        limit: Duration,
    ) -> r2r::Result<impl Future<Output = ()>> {
        let can_arm = Node::is_available(&self.arm)?;
        let can_stop =
            [Node::is_available(&self.notify_stop)?.boxed(), Node::is_available(&self.emergency)?.boxed()];
        Ok(async move {
            let found = async {
                join_all(can_stop).await;
                if !self.is_simulated {
                    let _ = can_arm.await;
                }
                while !(is_heard(&self.setpoints())
                    && (self.is_simulated || self.has_status.load(Ordering::Relaxed)))
                {
                    sleep(ANSWER).await;
                }
                self.board.reports()[self.index].link = Link::Up;
            };
            let missed = async {
                sleep(limit).await;
                self.board.reports()[self.index].link = Link::Down(self.absence(limit));
                std::future::pending().await
            };
            tokio::select! {
                () = found => self.obey(commands).await,
                () = missed => {}
                () = async { while commands.recv().await.is_some() {} } => {}
            }
        })
    }

    /// A server in front of simulated firmware has all that a real one has.
    fn is_bare_simulator(&self) -> bool {
        self.is_simulated && !self.has_status.load(Ordering::Relaxed)
    }

    fn setpoints(&self) -> MutexGuard<'_, Publisher<FullState>> {
        self.setpoints.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn absence(&self, limit: Duration) -> String {
        let (prefix, limit_s) = (&self.prefix, limit.as_secs_f64());
        let why = format!("within {limit_s} s, no Crazyswarm2 server offered the services of {prefix}");
        match self.is_simulated {
            true => why,
            false => format!("{why} and published {prefix}/status; for its simulator, set use_sim_time"),
        }
    }

    async fn obey(&self, mut commands: UnboundedReceiver<Command>) {
        let (mut ticks, mut setpoints) = (timer(SETPOINT_RATE_HZ), Setpoints::default());
        loop {
            tokio::select! {
                command = commands.recv() => {
                    let Some(command) = command else { break };
                    setpoints.obey(&command, self.board.now_s());
                    match command {
                        Command::Arm(arm) if !self.is_bare_simulator() => {
                            self.call(&self.arm, "arm", Arm::Request { arm }).await;
                        }
                        Command::Emergency => self.call(&self.emergency, "emergency", Empty::Request {}).await,
                        _ => {}
                    }
                }
                _ = ticks.tick(), if setpoints.is_streaming() || self.is_simulated => {
                    self.stream(&mut setpoints).await;
                }
            }
        }
        let finish = async {
            while setpoints.is_streaming() {
                ticks.tick().await;
                self.stream(&mut setpoints).await;
            }
        };
        let _ = timeout(LAST_LANDING, finish).await;
    }

    async fn stream(&self, setpoints: &mut Setpoints) {
        match setpoints.next(self.board.now_s()) {
            Some(Setpoint::Fly { state, yaw, rates }) => self.send_setpoint(state, yaw, rates),
            Some(Setpoint::Stop) => {
                sleep(LAST_SETPOINT).await;
                self.call(&self.notify_stop, "notify_setpoints_stop", Default::default()).await;
            }
            None => {}
        }
        if self.is_bare_simulator() && is_heard(&self.setpoints()) {
            self.assume_status(setpoints.is_streaming());
        }
    }

    /// The simulator's drones are always armed and charged. They cannot be stopped, so none is ever locked.
    fn assume_status(&self, is_flying: bool) {
        self.board.reports()[self.index].telemetry = Some(Telemetry::assumed(self.board.now_s(), is_flying));
    }

    async fn call<T: WrappedServiceTypeSupport + 'static>(
        &self,
        client: &Client<T>,
        service: &str,
        request: T::Request,
    ) {
        call(client, &format!("{}/{service}", self.prefix), request).await;
    }

    fn send_setpoint(&self, state: State, yaw: f64, rates: Vector) {
        let mut message = FullState { acc: vector(state.acceleration), ..Default::default() };
        (message.header.stamp, message.header.frame_id) = (system_time().encode(), self.frame.clone());
        message.pose = level_pose(state.position);
        (message.pose.orientation.z, message.pose.orientation.w) = (yaw / 2.0).sin_cos();
        (message.twist.linear, message.twist.angular) = (vector(state.velocity), vector(rates));
        publish(&self.setpoints(), &message);
    }
}
