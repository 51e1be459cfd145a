//! Arms a drone and moves it, by setpoints or by trajectories in its memory.

use std::collections::VecDeque;
use std::sync::atomic::Ordering;
use std::time::Duration;

use crazyflie_lib::Result;
use crazyflie_lib::subsystems::memory::{MemoryType, TrajectoryMemory};
use tokio::time::{sleep_until, timeout};

use super::connection::Orders;
use super::packets::{self, singles};
use super::session::{Session, lacks};
use super::ticks;
use crate::Curve;
use crate::drones::board::{Command, Telemetry};
use crate::drones::budget::{Mode, SETPOINT_RATE_HZ};
use crate::drones::cadence::{BUFFERS, SEGMENT_BYTES};
use crate::drones::setpoints::Setpoint;

const COMPRESSED: u8 = 1;
/// A trajectory that would start later than this is left out: the last one ends safely.
const LATEST_START_S: f64 = 0.15;
/// So is one that is soon to be replaced, if it would set its drone back by more than this.
const MOST_SETBACK_M: f64 = 0.03;
const UPLOAD_TIMEOUT: Duration = Duration::from_secs(2);

/// A drone's trajectory memory.
struct Buffers {
    memory: TrajectoryMemory,
    bytes_each: usize,
    next: u8,
    /// The last that is known to have been started. A drone that misses starts goes on reading it.
    flown: Option<u8>,
}

impl Buffers {
    fn advance(&mut self) {
        self.next = (self.next + 1) % BUFFERS;
        if self.flown == Some(self.next) {
            self.advance();
        }
    }
}

impl Session<'_> {
    /// Carries out commands until they end.
    pub(super) async fn fly(&self, orders: &mut Orders) -> Result<()> {
        match self.shared.driver.mode {
            Mode::Stream => self.stream(orders).await,
            Mode::Upload => self.fly_trajectories(orders).await,
        }
    }

    async fn stream(&self, Orders { commands, setpoints }: &mut Orders) -> Result<()> {
        let (board, commander) = (&self.shared.driver.board, &self.crazyflie.commander);
        let (mut ticks, mut sent_s) = (ticks(SETPOINT_RATE_HZ), 0.0);
        loop {
            tokio::select! {
                biased;
                command = commands.recv() => match command {
                    Some(command) if setpoints.obey(&command, board.now_s()) => {}
                    Some(command) => self.pass_on(command).await?,
                    None => return Ok(()),
                },
                _ = ticks.tick(), if setpoints.is_streaming() => match setpoints.next(board.now_s()) {
                    Some(Setpoint::Fly { state, yaw, rates }) if self.has_room(&mut sent_s) => {
                        let [position, velocity, acceleration, rates] =
                            [state.position.coords, state.velocity, state.acceleration, rates].map(singles);
                        let turn = [0.0, 0.0, (yaw / 2.0).sin() as f32, (yaw / 2.0).cos() as f32];
                        commander.setpoint_full_state(position, velocity, acceleration, turn, rates).await?;
                    }
                    Some(Setpoint::Stop) => commander.notify_setpoint_stop(0).await?,
                    _ => {}
                },
            }
        }
    }

    async fn fly_trajectories(&self, Orders { commands, .. }: &mut Orders) -> Result<()> {
        let (mut buffers, mut waiting) = (self.open_buffers().await?, VecDeque::new());
        loop {
            let command = match waiting.pop_front() {
                Some(command) => Some(command),
                None => commands.recv().await,
            };
            let Some(Command::Follow { curve, from_s, yaw }) = command else {
                let Some(command) = command else { return Ok(()) };
                self.pass_on(command).await?;
                continue;
            };
            // Any other motion takes effect at once, in place of the trajectories that have not begun.
            let overruled = async {
                while let Some(command) = commands.recv().await {
                    if !matches!(command, Command::Follow { .. } | Command::Arm(true)) {
                        waiting = [command].into();
                        return;
                    }
                    waiting.push_back(command);
                }
            };
            tokio::select! {
                biased;
                outcome = self.upload(&mut buffers, &curve, from_s, yaw) => outcome?,
                () = overruled => {}
            }
        }
    }

    /// Sends a command that the firmware carries out by itself.
    async fn pass_on(&self, command: Command) -> Result<()> {
        let (commander, supervisor) = (&self.crazyflie.high_level_commander, &self.crazyflie.supervisor);
        match command {
            Command::Arm(is_armed) => {
                self.is_armed.store(is_armed, Ordering::Relaxed);
                let telemetry = self.shared.driver.board.reports()[self.index].telemetry;
                if is_armed && telemetry.is_some_and(|it| it.has(Telemetry::CRASHED)) {
                    // Or it would go back to the last setpoint that it heard before the crash.
                    self.crazyflie.commander.notify_setpoint_stop(0).await?;
                    supervisor.send_crash_recovery_request().await?;
                }
                supervisor.send_arming_request(is_armed).await
            }
            Command::GoTo { goal, yaw, duration_s } => {
                let [x, y, z] = singles(goal.coords);
                commander.go_to(x, y, z, yaw as f32, duration_s as f32, false, false, None).await
            }
            Command::Land { height_m, duration_s } => {
                commander.land(height_m as f32, None, duration_s as f32, None).await
            }
            // An emergency stop has a way of its own, and only ends the motions here.
            Command::Follow { .. } | Command::Emergency => Ok(()),
        }
    }

    async fn open_buffers(&self) -> Result<Buffers> {
        let memories = &self.crazyflie.memory;
        let device = memories.get_memories(Some(MemoryType::Trajectory)).first().copied().cloned();
        let device = device.ok_or_else(|| lacks("trajectory memory"))?;
        let bytes_each = device.size as usize / usize::from(BUFFERS);
        let memory = memories.open_memory(device).await.ok_or_else(|| lacks("trajectory memory"))??;
        Ok(Buffers { memory, bytes_each, next: 0, flown: None })
    }

    /// Writes a curve into an idle buffer, and starts it on time.
    async fn upload(&self, buffers: &mut Buffers, curve: &Curve, from_s: f64, yaw: f64) -> Result<()> {
        let (board, name) = (&self.shared.driver.board, &self.member().name);
        let is_renewed = self.shared.driver.traffic.uploads.are_renewed;
        let is_stale = || {
            let (now_s, start) = (board.now_s().max(from_s), curve.at(from_s).position);
            is_renewed
                && (now_s > from_s + LATEST_START_S
                    || (curve.at(now_s).position - start).norm() > MOST_SETBACK_M)
        };
        if is_stale() {
            return Ok(());
        }
        let (start, segments) = packets::compress(curve, from_s, yaw)?;
        if (segments.len() + 1) * SEGMENT_BYTES > buffers.bytes_each {
            tracing::error!("{name:?} has no room for a trajectory of {} pieces", segments.len());
            return Ok(());
        }
        let (id, offset) = (buffers.next + 1, usize::from(buffers.next) * buffers.bytes_each);
        let written =
            timeout(UPLOAD_TIMEOUT, buffers.memory.write_compressed(&start, &segments, offset)).await;
        if written.ok().transpose()?.is_none() || board.now_s() > from_s + LATEST_START_S {
            tracing::warn!("{name:?} got a trajectory too late to start it");
            return Ok(());
        }
        let commander = &self.crazyflie.high_level_commander;
        commander.define_trajectory(id, offset as u32, segments.len() as u8 - 1, Some(COMPRESSED)).await?;
        sleep_until(board.instant(from_s)).await;
        if is_stale() {
            return Ok(());
        }
        let started = buffers.next;
        buffers.advance();
        let receipts = self.receipts.count();
        commander.start_trajectory(id, 1.0, false, false, false, None).await?;
        if is_renewed {
            // Packets keep their order, so once a write is answered, a receipt has come or never will.
            let idle = usize::from(buffers.next) * buffers.bytes_each;
            let answer = timeout(UPLOAD_TIMEOUT, buffers.memory.write_compressed(&start, &[], idle)).await;
            if answer.ok().transpose()?.is_some() && self.receipts.count() != receipts {
                buffers.flown = Some(started);
                board.reports()[self.index].begun_s = Some(from_s);
            }
        }
        Ok(())
    }
}
