//! One connection to a drone: setting it up, hearing from it, and all that it is sent but motions.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crazyflie_lib::subsystems::log::{LogPeriod, LogStream};
use crazyflie_lib::{Crazyflie, Error, Result};
use hplan_world::Point;
use tokio::time::{Instant, sleep, timeout, timeout_at};

use super::connection::Orders;
use super::packets::singles;
use super::receipts::Receipts;
use super::{Shared, ticks};
use crate::drones::board::{Link, Telemetry};
use crate::drones::budget::WATCHDOG_RATE_HZ;
use crate::drones::lab::Member;

const TELEMETRY: [&str; 7] = [
    "stateEstimate.x",
    "stateEstimate.y",
    "stateEstimate.z",
    "stateEstimate.yaw",
    "pm.vbat",
    "pm.state",
    "supervisor.info",
];
const TELEMETRY_PERIOD_MS: u64 = 100;
/// What a drone that positions itself reports in place of motion capture.
const POSITION: [&str; 6] =
    ["stateEstimate.x", "stateEstimate.y", "stateEstimate.z", "kalman.varX", "kalman.varY", "kalman.varZ"];
const POSITION_PERIOD_MS: u64 = 40;
/// An estimate has lost its base stations or anchors if its variance is so many times what it was on
/// the ground. That limit is kept between these two, in m².
const VARIANCE_GROWTH: f64 = 10.0;
const VARIANCE_LIMITS: [f64; 2] = [5e-4, 0.01];
/// A drone that restarts forgets what it was to report, though its link may stay up.
const SILENCE: Duration = Duration::from_secs(2);
/// A link queues all that it is given. During a dropout of this long or more, setpoints and poses
/// are sent only this often, so that no backlog of old ones is flown afterwards.
const DROPOUT_S: f64 = 0.25;
/// In degrees. A drone on the ground that is this wrong about its heading is told it.
const MISALIGNED: f64 = 5.0;
const STOP_PERIOD: Duration = Duration::from_millis(50);
/// Disconnecting discards what is still queued.
const FLUSH: Duration = Duration::from_millis(200);

pub(super) struct Session<'a> {
    pub shared: &'a Shared,
    pub index: usize,
    pub crazyflie: Crazyflie,
    pub receipts: Receipts,
    /// Whether it was last told to arm, and so may leave the ground at any moment.
    pub is_armed: AtomicBool,
}

pub(super) fn lacks(what: &str) -> Error {
    Error::SystemError(format!("its firmware has no {what}"))
}

async fn next_values<const N: usize>(log: &LogStream, names: [&str; N]) -> Result<[f64; N]> {
    let data = timeout(SILENCE, log.next()).await.map_err(|_| Error::Disconnected)??.data;
    Ok(names.map(|name| data.get(name).map_or(0.0, |value| value.to_f64_lossy())))
}

impl Session<'_> {
    /// Setting up must be over by `deadline`. A drone in the air gets its setpoints meanwhile.
    pub async fn run(self, orders: &mut Orders, deadline: Instant) -> Result<()> {
        let outcome = tokio::select! {
            biased;
            outcome = self.repeat_stop() => outcome,
            outcome = self.fly(orders) => outcome,
            outcome = self.listen(deadline) => outcome,
            outcome = self.forward_poses() => outcome,
            outcome = self.feed_watchdog() => outcome,
        };
        if outcome.is_ok() {
            sleep(FLUSH).await;
            let _ = timeout(SILENCE, self.crazyflie.disconnect()).await;
        }
        outcome
    }

    pub fn member(&self) -> &Member {
        &self.shared.driver.lab.members[self.index]
    }

    /// Whether to send the next of a stream of packets, the last of which went at `sent_s`.
    pub fn has_room(&self, sent_s: &mut f64) -> bool {
        let board = &self.shared.driver.board;
        let is_up = board.reports()[self.index].link == Link::Up;
        let has_dropped_out = is_up && self.shared.silence_s(self.index) > DROPOUT_S;
        let has_room = !has_dropped_out || board.now_s() - *sent_s >= DROPOUT_S;
        if has_room {
            *sent_s = board.now_s();
        }
        has_room
    }

    async fn start_log(&self, names: &[&str], period_ms: u64) -> Result<LogStream> {
        let mut block = self.crazyflie.log.create_block().await?;
        for name in names {
            self.crazyflie.log.get_type(name).map_err(|_| lacks(name))?;
            block.add_variable(name).await?;
        }
        block.start(LogPeriod::from_millis(period_ms)?).await
    }

    async fn listen(&self, deadline: Instant) -> Result<()> {
        let mut is_configured = false;
        let set_up = async {
            let telemetry = self.start_log(&TELEMETRY, TELEMETRY_PERIOD_MS).await?;
            self.note_telemetry(&telemetry, &mut is_configured).await?;
            let positions = match self.member().positions_itself {
                true => Some(self.start_log(&POSITION, POSITION_PERIOD_MS).await?),
                false => None,
            };
            Ok::<_, Error>((telemetry, positions))
        };
        let (telemetry, positions) = timeout_at(deadline, set_up).await.map_err(|_| Error::Timeout)??;
        self.shared.driver.board.reports()[self.index].link = Link::Up;
        let hear_telemetry = async {
            loop {
                self.note_telemetry(&telemetry, &mut is_configured).await?;
            }
        };
        match positions {
            Some(positions) => tokio::select! {
                outcome = hear_telemetry => outcome,
                outcome = self.hear_positions(&positions) => outcome,
            },
            None => hear_telemetry.await,
        }
    }

    async fn note_telemetry(&self, log: &LogStream, is_configured: &mut bool) -> Result<()> {
        let [x, y, z, yaw_degrees, battery_v, power, supervisor] = next_values(log, TELEMETRY).await?;
        let board = &self.shared.driver.board;
        let telemetry = Telemetry {
            time_s: board.now_s(),
            period_s: Some(TELEMETRY_PERIOD_MS as f64 / 1000.0),
            battery_v,
            power_state: power as u8,
            supervisor: supervisor as u16,
            estimate: Some(Point::new(x, y, z)),
            yaw: Some(yaw_degrees.to_radians()),
        };
        board.reports()[self.index].telemetry = Some(telemetry);
        if telemetry.has(Telemetry::LOCKED) {
            self.shared.stops.send_if_modified(|stops| stops[self.index].take().is_some());
        }
        // A change of controller or estimator would upset a drone in the air.
        if !*is_configured && !telemetry.has(Telemetry::FLYING) {
            self.set_parameters().await?;
            *is_configured = true;
        }
        if !telemetry.has(Telemetry::FLYING) && !self.is_armed.load(Ordering::Relaxed) {
            self.align(&telemetry).await?;
        }
        Ok(())
    }

    /// Starts the Kalman filter again from the measured heading, if it is wrong. Poses alone would
    /// not correct it, as on the ground it keeps turning back to the heading that it began with.
    async fn align(&self, telemetry: &Telemetry) -> Result<()> {
        let (parameters, pose) = (&self.crazyflie.param, self.shared.driver.new_pose(self.index, &mut -1.0));
        if let Some(yaw) = pose.and_then(|pose| pose.yaw())
            && telemetry.yaw_error(yaw).is_some_and(|degrees| degrees > MISALIGNED)
            && parameters.get_type("kalman.initialYaw").is_ok()
        {
            parameters.set_lossy("kalman.initialYaw", yaw).await?;
            parameters.set_lossy("kalman.resetEstimation", 1.0).await?;
        }
        Ok(())
    }

    async fn set_parameters(&self) -> Result<()> {
        for (name, &value) in &self.member().parameters {
            match self.crazyflie.param.get_type(name) {
                Ok(_) => self.crazyflie.param.set_lossy(name, value).await?,
                Err(_) => tracing::warn!("{:?} has no parameter {name:?}", self.member().name),
            }
        }
        Ok(())
    }

    async fn hear_positions(&self, log: &LogStream) -> Result<()> {
        let (board, [least, most]) = (&self.shared.driver.board, VARIANCE_LIMITS);
        let mut limits = [most; 3];
        loop {
            let [x, y, z, variances @ ..] = next_values(log, POSITION).await?;
            if board.reports()[self.index].telemetry.is_some_and(|it| !it.has(Telemetry::FLYING)) {
                limits = variances.map(|variance| (VARIANCE_GROWTH * variance).clamp(least, most));
            }
            if variances.iter().zip(limits).all(|(&variance, limit)| variance <= limit) {
                board.see(self.index, Point::new(x, y, z), [f64::NAN; 4], 0.0);
            }
        }
    }

    async fn forward_poses(&self) -> Result<()> {
        let driver = &self.shared.driver;
        if driver.hears_broadcast_poses(self.index) || self.member().positions_itself {
            return std::future::pending().await;
        }
        let (mut ticks, mut pose_s, mut sent_s) = (ticks(driver.traffic.pose_rate_hz), -1.0, 0.0);
        let localization = &self.crazyflie.localization.external_pose;
        loop {
            ticks.tick().await;
            let news = driver.new_pose(self.index, &mut pose_s);
            let Some(pose) = news.filter(|_| self.has_room(&mut sent_s)) else { continue };
            let position = singles(pose.position.coords);
            match pose.orientation {
                Some(turn) => localization.send_external_pose(position, turn.map(|part| part as f32)).await?,
                None => localization.send_external_position(position).await?,
            }
        }
    }

    /// Sends an emergency stop until telemetry confirms it. It waits for no upload.
    async fn repeat_stop(&self) -> Result<()> {
        let mut stops = self.shared.stops.subscribe();
        while stops.wait_for(|stops| stops[self.index].is_some()).await.is_ok() {
            self.crazyflie.supervisor.send_emergency_stop().await?;
            sleep(STOP_PERIOD).await;
        }
        Ok(())
    }

    async fn feed_watchdog(&self) -> Result<()> {
        if !self.shared.driver.traffic.feeds_watchdog {
            return std::future::pending().await;
        }
        let mut ticks = ticks(WATCHDOG_RATE_HZ);
        loop {
            ticks.tick().await;
            self.crazyflie.supervisor.send_emergency_stop_watchdog().await?;
        }
    }
}
