//! One drone's connection, from the first packet to the last.

use std::sync::Arc;
use std::time::Duration;

use crazyflie_lib::subsystems::log::{LogPeriod, LogStream};
use crazyflie_lib::subsystems::memory::{MemoryType, TrajectoryMemory};
use crazyflie_lib::{Crazyflie, Error, NoTocCache, Result};
use hplan_world::{Point, Vector};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::time::{sleep, sleep_until, timeout};

use super::{Driver, packets, ticks};
use crate::Curve;
use crate::drones::board::{Command, Link, Telemetry};
use crate::drones::budget::{Mode, SETPOINT_RATE_HZ, WATCHDOG_RATE_HZ};

const VARIABLES: [&str; 6] =
    ["stateEstimate.x", "stateEstimate.y", "stateEstimate.z", "pm.vbat", "pm.state", "supervisor.info"];
const TELEMETRY_PERIOD_MS: u64 = 100;
/// One trajectory is written while another is flown. Two buffers would not do: a drone that misses
/// a start is still flying the one before when the next is written.
const BUFFERS: u8 = 4;
const COMPRESSED: u8 = 1;
/// The most that a compressed segment takes, in bytes.
const SEGMENT_BYTES: usize = 21;
/// A trajectory that would start later than this is left out: the last one ends safely.
const LATEST_START_S: f64 = 0.15;
const UPLOAD_TIMEOUT: Duration = Duration::from_secs(2);
/// Disconnecting discards what is still queued.
const FLUSH: Duration = Duration::from_millis(200);

struct Drone {
    driver: Arc<Driver>,
    index: usize,
    crazyflie: Crazyflie,
    log: LogStream,
    memory: TrajectoryMemory,
    buffer_bytes: usize,
}

/// Returns why the connection ended.
pub(super) async fn run(
    driver: Arc<Driver>,
    index: usize,
    mut commands: UnboundedReceiver<Command>,
) -> String {
    let limit = driver.connect_timeout;
    let drone = tokio::select! {
        biased;
        connected = timeout(limit, Drone::connect(driver, index)) => match connected {
            Ok(Ok(drone)) => drone,
            Ok(Err(error)) => return explain(error),
            Err(_) => return format!("it did not finish answering within {} s", limit.as_secs_f64()),
        },
        () = async { while commands.recv().await.is_some() {} } => return "closed".into(),
    };
    drone.driver.board.reports()[index].link = Link::Up;
    let (motions, queued) = unbounded_channel();
    let outcome = tokio::select! {
        biased;
        outcome = drone.dispatch(commands, motions) => outcome,
        outcome = drone.fly(queued) => outcome,
        outcome = drone.listen() => outcome,
        outcome = drone.forward_poses() => outcome,
        outcome = drone.feed_watchdog() => outcome,
    };
    sleep(FLUSH).await;
    let _ = timeout(UPLOAD_TIMEOUT, drone.crazyflie.disconnect()).await;
    outcome.map_or_else(explain, |()| "closed".into())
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

fn singles(vector: Vector) -> [f32; 3] {
    vector.map(|value| value as f32).into()
}

impl Drone {
    async fn connect(driver: Arc<Driver>, index: usize) -> Result<Self> {
        let member = &driver.lab.members[index];
        let link = driver.radios.open(&member.uri.to_string()).await.map_err(Error::SystemError)?;
        let crazyflie = Crazyflie::connect_from_link(link, NoTocCache).await?;
        for (name, &value) in &member.parameters {
            match crazyflie.param.get_type(name) {
                Ok(_) => crazyflie.param.set_lossy(name, value).await?,
                Err(_) => tracing::warn!("{:?} has no parameter {name:?}", member.name),
            }
        }
        let lacks = |what: &str| Error::SystemError(format!("its firmware has no {what}"));
        let mut block = crazyflie.log.create_block().await?;
        for name in VARIABLES {
            crazyflie.log.get_type(name).map_err(|_| lacks(name))?;
            block.add_variable(name).await?;
        }
        let log = block.start(LogPeriod::from_millis(TELEMETRY_PERIOD_MS)?).await?;
        let device = crazyflie.memory.get_memories(Some(MemoryType::Trajectory)).first().copied().cloned();
        let device = device.ok_or_else(|| lacks("trajectory memory"))?;
        let buffer_bytes = device.size as usize / usize::from(BUFFERS);
        let memory =
            crazyflie.memory.open_memory(device).await.ok_or_else(|| lacks("trajectory memory"))??;
        Ok(Self { driver, index, crazyflie, log, memory, buffer_bytes })
    }

    /// An emergency does not wait for an upload.
    async fn dispatch(
        &self,
        mut commands: UnboundedReceiver<Command>,
        motions: UnboundedSender<Command>,
    ) -> Result<()> {
        while let Some(command) = commands.recv().await {
            match command {
                Command::Emergency => self.crazyflie.supervisor.send_emergency_stop().await?,
                Command::Arm(is_armed) => self.crazyflie.supervisor.send_arming_request(is_armed).await?,
                motion => drop(motions.send(motion)),
            }
        }
        Ok(())
    }

    async fn fly(&self, mut motions: UnboundedReceiver<Command>) -> Result<()> {
        let (mut setpoints, mut streamed, mut buffer) = (ticks(SETPOINT_RATE_HZ), None, 0);
        loop {
            let motion = tokio::select! {
                biased;
                motion = motions.recv() => motion,
                _ = setpoints.tick(), if streamed.is_some() => {
                    self.send_setpoint(streamed.as_ref()).await?;
                    continue;
                }
            };
            match motion {
                Some(Command::Follow { curve, .. }) if self.driver.mode == Mode::Stream => {
                    streamed = Some(curve)
                }
                Some(Command::Follow { curve, from_s }) => {
                    if self.upload(&curve, from_s, buffer).await? {
                        buffer = (buffer + 1) % BUFFERS;
                    }
                }
                Some(Command::Land { height_m, duration_s }) => {
                    if streamed.take().is_some() {
                        self.crazyflie.commander.notify_setpoint_stop(0).await?;
                    }
                    let commander = &self.crazyflie.high_level_commander;
                    commander.land(height_m as f32, None, duration_s as f32, None).await?;
                }
                Some(Command::Arm(_) | Command::Emergency) => {}
                None => return Ok(()),
            }
        }
    }

    async fn send_setpoint(&self, curve: Option<&Curve>) -> Result<()> {
        let Some(state) = curve.map(|curve| curve.at(self.driver.board.now_s())) else { return Ok(()) };
        let [position, velocity, acceleration] =
            [state.position.coords, state.velocity, state.acceleration].map(singles);
        self.crazyflie
            .commander
            .setpoint_full_state(position, velocity, acceleration, [0.0, 0.0, 0.0, 1.0], [0.0; 3])
            .await
    }

    /// Writes a curve into an idle buffer, and starts it on time. Returns whether it did.
    async fn upload(&self, curve: &Curve, from_s: f64, buffer: u8) -> Result<bool> {
        let (board, name) = (&self.driver.board, &self.driver.lab.members[self.index].name);
        let (start, segments) = packets::compress(curve, from_s)?;
        let (offset, commander) =
            (usize::from(buffer) * self.buffer_bytes, &self.crazyflie.high_level_commander);
        if (segments.len() + 1) * SEGMENT_BYTES > self.buffer_bytes {
            tracing::error!("{name:?} has no room for a trajectory of {} pieces", segments.len());
            return Ok(false);
        }
        let written = timeout(UPLOAD_TIMEOUT, self.memory.write_compressed(&start, &segments, offset)).await;
        if written.ok().transpose()?.is_none() || board.now_s() > from_s + LATEST_START_S {
            tracing::warn!("{name:?} got a trajectory too late to start it");
            return Ok(false);
        }
        commander
            .define_trajectory(buffer + 1, offset as u32, segments.len() as u8 - 1, Some(COMPRESSED))
            .await?;
        sleep_until(board.instant(from_s)).await;
        commander.start_trajectory(buffer + 1, 1.0, false, false, false, None).await?;
        Ok(true)
    }

    async fn listen(&self) -> Result<()> {
        loop {
            let data = self.log.next().await?.data;
            let [x, y, z, battery_v, power, supervisor] =
                VARIABLES.map(|name| data.get(name).map_or(0.0, |value| value.to_f64_lossy()));
            self.driver.board.reports()[self.index].telemetry = Some(Telemetry {
                time_s: self.driver.board.now_s(),
                battery_v,
                power_state: power as u8,
                supervisor: supervisor as u16,
                estimate: Some(Point::new(x, y, z)),
            });
        }
    }

    async fn forward_poses(&self) -> Result<()> {
        if self.driver.listens(self.index).is_some() {
            return std::future::pending().await;
        }
        let (mut ticks, mut sent_s) = (ticks(self.driver.traffic.pose_rate_hz), -1.0);
        let localization = &self.crazyflie.localization.external_pose;
        loop {
            ticks.tick().await;
            let Some(pose) = self.driver.new_pose(self.index, &mut sent_s) else { continue };
            let position = singles(pose.position.coords);
            match pose.orientation {
                Some(turn) => localization.send_external_pose(position, turn.map(|part| part as f32)).await?,
                None => localization.send_external_position(position).await?,
            }
        }
    }

    async fn feed_watchdog(&self) -> Result<()> {
        if !self.driver.traffic.feeds_watchdog {
            return std::future::pending().await;
        }
        let mut ticks = ticks(WATCHDOG_RATE_HZ);
        loop {
            ticks.tick().await;
            self.crazyflie.supervisor.send_emergency_stop_watchdog().await?;
        }
    }
}
