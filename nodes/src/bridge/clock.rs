//! The flight's time. It never runs backwards, whatever is done to the clock that it follows.

use std::time::{Duration, Instant};

use r2r::rosgraph_msgs::msg::Clock as Tick;

use super::Inbox;
use crate::convert::{duration, system_time};
use crate::host::Host;
use crate::topics;

/// A jump of `/clock` counts for at most this many steps, as each must be flown.
const LONGEST_JUMP: f64 = 100.0;

pub(super) enum Clock {
    /// The steady clock, and when step 0 began.
    Wall(Option<Instant>),
    Simulated {
        latest: Option<Duration>,
        flight_s: Option<f64>,
        step_s: f64,
    },
}

impl Clock {
    pub fn new(use_sim_time: bool, step_s: f64) -> Self {
        if use_sim_time { Self::Simulated { latest: None, flight_s: None, step_s } } else { Self::Wall(None) }
    }

    /// Each tick wakes the flight, which r2r's own time source would not do.
    pub fn subscribe(host: &mut Host, inbox: &Inbox) -> r2r::Result<()> {
        let inbox = inbox.clone();
        host.subscribe("/clock", topics::latest().best_effort(), move |tick: Tick| {
            inbox.post(move |flight| flight.clock.set(duration(&tick.clock)));
            // The flight catches up with its clock before each input.
            inbox.post(|_| {});
        })
    }

    fn set(&mut self, now: Duration) {
        if let Self::Simulated { latest, flight_s, step_s } = self
            && let (Some(before), Some(flight_s)) = (latest.replace(now), flight_s)
        {
            *flight_s += now.saturating_sub(before).as_secs_f64().min(LONGEST_JUMP * *step_s);
        }
    }

    pub fn is_running(&self) -> bool {
        !matches!(self, Self::Simulated { latest: None, .. })
    }

    pub fn begin(&mut self) {
        match self {
            Self::Wall(began) => *began = Some(Instant::now()),
            Self::Simulated { flight_s, .. } => *flight_s = Some(0.0),
        }
    }

    pub fn stop(&mut self) {
        match self {
            Self::Wall(began) => *began = None,
            Self::Simulated { flight_s, .. } => *flight_s = None,
        }
    }

    /// Seconds since step 0 began, if it has.
    pub fn flight_s(&self) -> Option<f64> {
        match self {
            Self::Wall(began) => began.map(|began| began.elapsed().as_secs_f64()),
            Self::Simulated { flight_s, .. } => *flight_s,
        }
    }

    /// When the flight will be `flight_s` old, if that can be known.
    pub fn instant_of(&self, flight_s: f64) -> Option<Instant> {
        let Self::Wall(Some(began)) = self else { return None };
        began.checked_add(Duration::try_from_secs_f64(flight_s).ok()?)
    }

    /// ROS time, for stamps.
    pub fn now(&self) -> Duration {
        match self {
            Self::Wall(_) => system_time(),
            Self::Simulated { latest, .. } => latest.unwrap_or_default(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn jumps_of_simulated_time_neither_rewind_nor_swamp_the_flight() {
        let mut clock = Clock::new(true, 0.5);
        clock.set(Duration::from_secs(100));
        clock.begin();
        for (now, flight_s) in [(102, 2.0), (7, 2.0), (8, 3.0), (2_000_000_000, 53.0)] {
            clock.set(Duration::from_secs(now));
            assert_eq!(clock.flight_s(), Some(flight_s));
        }
    }
}
