//! The time of the drones' threads: the system's, or a simulator's.

use std::time::Duration;

use hplan_flight::drones::Board;
use r2r::rosgraph_msgs::msg::Clock;
use tokio::sync::watch;

use crate::convert::{duration, system_time};
use crate::host::Host;
use crate::topics;

/// ROS time, for stamps.
pub(super) struct RosTime(Option<watch::Receiver<Duration>>);

impl RosTime {
    /// If it `follows_clock`, so does the board. Like the flight's clock, the board's ignores jumps back.
    pub fn start(host: &mut Host, board: &Board, follows_clock: bool) -> r2r::Result<Self> {
        if !follows_clock {
            return Ok(Self(None));
        }
        let (board, mut latest, (sender, receiver)) = (board.clone(), None, watch::channel(Duration::ZERO));
        board.advance_clock(0.0);
        host.subscribe("/clock", topics::latest().best_effort(), move |tick: Clock| {
            let now = duration(&tick.clock);
            board.advance_clock(now.saturating_sub(latest.replace(now).unwrap_or(now)).as_secs_f64());
            sender.send_replace(now);
        })?;
        Ok(Self(Some(receiver)))
    }

    pub fn now(&self) -> Duration {
        self.0.as_ref().map_or_else(system_time, |latest| *latest.borrow())
    }
}
