//! Flies drones through a running Crazyswarm2 server, which keeps the radios and forwards the poses.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use futures::future::join_all;
use hplan_flight::State;
use hplan_flight::drones::{Board, Command, Lab, Link, SETPOINT_RATE_HZ, Setpoint, Setpoints, Telemetry};
use r2r::crazyflie_interfaces::msg::{FullState, Status};
use r2r::crazyflie_interfaces::srv::{Arm, NotifySetpointsStop};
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

/// One drone's names at the server.
struct Remote {
    index: usize,
    prefix: String,
    frame: String,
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
    for (index, member) in lab.members.iter().enumerate() {
        let remote =
            Remote::open(host, index, format!("{}/{}", setup.server, member.name), &member.frame, board)?;
        let (queue, own) = unbounded_channel();
        queues.push(queue);
        work.push(remote.run(own, setup.connect_timeout)?);
    }
    let dispatch = async move {
        while let Some((index, command)) = commands.recv().await {
            let _ = queues[index].send(command);
        }
    };
    Ok(async {
        tokio::join!(dispatch, join_all(work));
    })
}

impl Remote {
    fn open(host: &mut Host, index: usize, prefix: String, frame: &str, board: &Board) -> r2r::Result<Self> {
        let shared = board.clone();
        host.subscribe(
            &format!("{prefix}/status"),
            topics::latest().best_effort(),
            move |status: Status| {
                shared.reports()[index].telemetry = Some(Telemetry {
                    time_s: shared.now_s(),
                    battery_v: status.battery_voltage.into(),
                    power_state: status.pm_state,
                    supervisor: status.supervisor_info,
                    estimate: None,
                    yaw: None,
                });
            },
        )?;
        let (node, qos) = (&mut host.node, QosProfile::services_default);
        Ok(Self {
            setpoints: node.create_publisher(&format!("{prefix}/cmd_full_state"), topics::latest())?.into(),
            arm: node.create_client(&format!("{prefix}/arm"), qos())?,
            notify_stop: node.create_client(&format!("{prefix}/notify_setpoints_stop"), qos())?,
            emergency: node.create_client(&format!("{prefix}/emergency"), qos())?,
            frame: frame.to_owned(),
            board: board.clone(),
            index,
            prefix,
        })
    }

    fn run(
        self,
        mut commands: UnboundedReceiver<Command>,
        limit: Duration,
    ) -> r2r::Result<impl Future<Output = ()>> {
        let services = (
            Node::is_available(&self.arm)?,
            Node::is_available(&self.notify_stop)?,
            Node::is_available(&self.emergency)?,
        );
        Ok(async move {
            let found = async {
                let _ = tokio::join!(services.0, services.1, services.2);
                let has_status = || self.board.reports()[self.index].telemetry.is_some();
                while !(is_heard(&self.setpoints()) && has_status()) {
                    sleep(ANSWER).await;
                }
            };
            let link = tokio::select! {
                found = timeout(limit, found) => found.map_or_else(|_| Link::Down(self.absence(limit)), |()| Link::Up),
                () = async { while commands.recv().await.is_some() {} } => return,
            };
            self.board.reports()[self.index].link = link;
            self.obey(commands).await;
        })
    }

    fn setpoints(&self) -> MutexGuard<'_, Publisher<FullState>> {
        self.setpoints.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn absence(&self, limit: Duration) -> String {
        let (prefix, limit_s) = (&self.prefix, limit.as_secs_f64());
        format!(
            "no Crazyswarm2 server offered the services of {prefix} and published {prefix}/status within {limit_s} s"
        )
    }

    async fn obey(&self, mut commands: UnboundedReceiver<Command>) {
        let (mut ticks, mut setpoints) = (timer(SETPOINT_RATE_HZ), Setpoints::default());
        loop {
            let command = tokio::select! {
                command = commands.recv() => command,
                _ = ticks.tick(), if setpoints.is_streaming() => {
                    if let Some(Setpoint::Fly { state, yaw }) = setpoints.next(self.board.now_s()) {
                        self.send_setpoint(state, yaw);
                    } else {
                        sleep(LAST_SETPOINT).await;
                        self.call(&self.notify_stop, "notify_setpoints_stop", Default::default()).await;
                    }
                    continue;
                }
            };
            let Some(command) = command else { return };
            setpoints.obey(&command, self.board.now_s());
            match command {
                Command::Arm(arm) => self.call(&self.arm, "arm", Arm::Request { arm }).await,
                Command::Emergency => self.call(&self.emergency, "emergency", Empty::Request {}).await,
                _ => {}
            }
        }
    }

    async fn call<T: WrappedServiceTypeSupport + 'static>(
        &self,
        client: &Client<T>,
        name: &str,
        request: T::Request,
    ) {
        let answer = client.request(&request);
        drop(request);
        match answer {
            Ok(answer) => {
                if timeout(ANSWER, answer).await.is_err() {
                    tracing::warn!("{}/{name} is slow to answer", self.prefix);
                }
            }
            Err(error) => tracing::error!("{}/{name} could not be called: {error}", self.prefix),
        }
    }

    fn send_setpoint(&self, state: State, yaw: f64) {
        let mut message = FullState { acc: vector(state.acceleration), ..Default::default() };
        (message.header.stamp, message.header.frame_id) = (system_time().encode(), self.frame.clone());
        message.pose = level_pose(state.position);
        (message.pose.orientation.z, message.pose.orientation.w) = (yaw / 2.0).sin_cos();
        message.twist.linear = vector(state.velocity);
        publish(&self.setpoints(), &message);
    }
}
