//! Where a record's robots are at any time.

use std::collections::HashMap;

use hplan_world::{Kinematics, Motion, Record, Steps, Track};

/// A record, ready to be sampled. In grid motion robots move straight, and in free flight on their curves.
pub struct Playback {
    step_s: f64,
    last_step: Steps,
    /// In the record's order. A robot that never appeared has no flight.
    robots: Vec<(String, Option<Flown>)>,
}

struct Flown {
    motion: Motion,
    track: Track,
    gone_after: Option<Steps>,
}

impl Playback {
    /// Reads the tracks of `record`.
    pub fn new(record: &Record) -> Self {
        let is_free = record.motion() == Motion::Free;
        let mut splines: HashMap<&str, Track> = record.control_tracks().filter(|_| is_free).collect();
        let (mut flights, mut last_step) = (HashMap::new(), 0);
        for ((name, path), leaves) in record.tracks().zip(record.leavers()) {
            last_step = last_step.max(path.last_step());
            let gone_after = leaves.then(|| path.last_step());
            let (motion, track) = splines.remove(name).map_or((Motion::Grid, path), |it| (Motion::Free, it));
            flights.insert(name, Flown { motion, track, gone_after });
        }
        let robots = record.names().map(|name| (name.to_owned(), flights.remove(name))).collect();
        Self { step_s: record.step_s(), last_step, robots }
    }

    /// Every robot's name.
    pub fn names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.robots.iter().map(|(name, _)| name.as_str())
    }

    /// The time from which nothing moves.
    pub fn duration_s(&self) -> f64 {
        f64::from(self.last_step) * self.step_s
    }

    /// Every robot at `time_s`, unless it has not appeared yet or has left. Before time 0 all is as at 0.
    pub fn at(&self, time_s: f64) -> impl Iterator<Item = Option<Kinematics>> {
        let exact = (time_s / self.step_s).clamp(0.0, f64::from(self.last_step + 1));
        // A whole number of steps, given in seconds, must not fall on the wrong side of that step.
        let steps = if (exact - exact.round()).abs() < 1e-9 { exact.round() } else { exact };
        self.robots.iter().map(move |(_, flown)| {
            let flown = flown.as_ref().filter(|it| it.gone_after.is_none_or(|last| steps <= last.into()))?;
            flown.track.kinematics(flown.motion, steps as Steps, steps.fract(), self.step_s)
        })
    }
}
