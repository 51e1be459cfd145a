//! A scenario's movers, live obstacles and formations: their ranges, and what they need.

use rustc_hash::FxHashSet;

use super::{Motion, Scenario};
use crate::changes::{LiveObstacle, MAX_LIVE_BOXES, MAX_MOVERS, MAX_SCRIPT_S, Mover};
use crate::error::InputError;
use crate::formations::MAX_PLACES;
use crate::geometry::point_flaw;

impl Scenario {
    /// Its movers. One with no path is to be tracked.
    #[doc(hidden)]
    pub fn movers(&self) -> &[Mover] {
        &self.movers
    }

    /// The obstacles that come and go.
    #[doc(hidden)]
    pub fn live_obstacles(&self) -> &[LiveObstacle] {
        &self.live_obstacles
    }

    /// The time from which none of those changes.
    #[doc(hidden)]
    pub fn last_change_s(&self) -> f64 {
        let obstacles = self.live_obstacles.iter().map(|it| it.until.unwrap_or(it.from));
        self.movers.iter().map(Mover::last_change_s).chain(obstacles).fold(0.0, f64::max)
    }

    pub(super) fn validate_changes(&self) -> Result<(), InputError> {
        let counts = [
            ("movers", self.movers.len(), MAX_MOVERS),
            ("live_obstacles", self.live_obstacles.len(), MAX_LIVE_BOXES),
        ];
        if let Some((key, _, most)) = counts.into_iter().find(|(_, count, most)| count > most) {
            return Err(self.refuse(key, format!("there are more than the limit of {most}")));
        }
        let too_late = |time_s: f64| {
            (time_s > MAX_SCRIPT_S).then(|| format!("{time_s} s is later than the limit of {MAX_SCRIPT_S} s"))
        };
        let mut names: FxHashSet<&str> = self.robots.iter().map(|robot| &*robot.name).collect();
        for (index, mover) in self.movers.iter().enumerate() {
            let twin = (!names.insert(&mover.name)).then(|| "a robot or another mover has its name".into());
            let flaw = mover.flaw().or(twin).or_else(|| too_late(mover.last_change_s()));
            self.flawless(format_args!("movers[{index}]"), flaw)?;
        }
        for (index, obstacle) in self.live_obstacles.iter().enumerate() {
            let flaw = obstacle.flaw().or_else(|| too_late(obstacle.until.unwrap_or(obstacle.from)));
            self.flawless(format_args!("live_obstacles[{index}]"), flaw)?;
        }
        let staying = self.robots.iter().filter(|robot| !robot.leave).count();
        for (index, formation) in self.formations.iter().enumerate() {
            let flaw = match formation.points.len() {
                count if formation.file.is_some() == (count > 0) => {
                    Some("give either `points` or a `file`".into())
                }
                count if count > MAX_PLACES => {
                    Some(format!("it has more than the limit of {MAX_PLACES} places"))
                }
                count if count > staying => Some(format!("it has {count} places, for only {staying} robots")),
                _ => formation.points.iter().find_map(point_flaw),
            };
            self.flawless(format_args!("formations[{index}]"), flaw)?;
        }
        Ok(())
    }

    /// Fails if it has keys that grid motion cannot follow. The motion may be chosen after it is read.
    pub(crate) fn require_motion_for_changes(&self, motion: Motion) -> Result<(), InputError> {
        let keys = [
            ("movers", self.movers.is_empty()),
            ("live_obstacles", self.live_obstacles.is_empty()),
            ("formations", self.formations.is_empty()),
        ];
        let given = keys.into_iter().find(|(_, is_empty)| !is_empty && motion != Motion::Free);
        let cause = "these need drones in free flight, as in `version: 2` or with `--motion free`";
        given.map_or(Ok(()), |(key, _)| Err(self.refuse(key, cause)))
    }

    pub(super) fn mover_warnings(&self) -> impl Iterator<Item = String> {
        self.movers.iter().filter_map(|mover| {
            let (name, limit) = (&mover.name, mover.max_speed);
            if mover.path.is_empty() {
                return Some(format!("mover {name} has no path, so it counts only once it is seen"));
            }
            let (time_s, speed) = mover.speeding(0.0, f64::INFINITY)?;
            Some(format!(
                "mover {name} goes at {speed:.2} m/s from {time_s} s, above its max_speed of {limit}, so robots \
                 may not stop in time"
            ))
        })
    }
}
