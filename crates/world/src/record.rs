//! The record file: what a fleet flew. `docs/record.md` describes it.

use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize};

use crate::changes::{LiveObstacle, Mover};
use crate::error::InputError;
use crate::files::{MAX_FILE_BYTES, parse_versioned, read_text_as, too_large, unwritable, write_json};
use crate::formations::FlownFormation;
use crate::formats::Format;
use crate::geometry::Point;
use crate::problem::Problem;
use crate::roadmap::Steps;
use crate::scenario::{Motion, Scenario};
use crate::stats::{Stats, StepTimings};
use crate::track::Track;
use crate::whole::{Lenient, whole};

/// A record's version tells its motion.
const GRID_VERSION: u64 = 1;
const FREE_VERSION: u64 = 2;

/// Every robot's path as executed, with figures about the run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Record {
    version: u64,
    #[serde(default = "one_second")]
    pub(crate) step_s: f64,
    /// The margin that the paths were planned with, if they leave room for smooth curves.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tracking_margin: Option<f64>,
    pub(crate) robots: Vec<Flown>,
    /// Figures about the run.
    #[serde(default)]
    pub stats: Stats,
    /// Each cell's linear score, as in a partition file.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[doc(hidden)]
    pub cells: Vec<[f64; 4]>,
    /// Each cell's θ at the end of the run.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[doc(hidden)]
    pub influx_limits: Vec<u32>,
    /// The planning times of each step in which an answer came.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[doc(hidden)]
    pub timings: Vec<StepTimings>,
    /// The movers, as they were scripted or seen.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[doc(hidden)]
    pub movers: Vec<Mover>,
    /// The obstacles that came and went.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[doc(hidden)]
    pub live_obstacles: Vec<LiveObstacle>,
    /// The formations that were begun.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[doc(hidden)]
    pub formations: Vec<FlownFormation>,
    #[serde(default)]
    scenario: HeldScenario,
}

/// The scenario in a record.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged, from = "serde_json::Value")]
enum HeldScenario {
    /// Shared with the problem. As plain JSON, a scan's obstacles would take twenty times the memory.
    Flown(Arc<Scenario>),
    /// Kept as plain JSON: only a replay reads it, and other tools' records may differ here.
    Read(serde_json::Value),
}

impl From<serde_json::Value> for HeldScenario {
    fn from(json: serde_json::Value) -> Self {
        Self::Read(json)
    }
}

impl Default for HeldScenario {
    fn default() -> Self {
        Self::Read(serde_json::Value::Null)
    }
}

impl PartialEq for HeldScenario {
    fn eq(&self, other: &Self) -> bool {
        serde_json::to_value(self).ok() == serde_json::to_value(other).ok()
    }
}

fn one_second() -> f64 {
    1.0
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Flown {
    #[serde(deserialize_with = "text_or_row_number")]
    pub(crate) name: String,
    pub(crate) path: Vec<Waypoint>,
    #[serde(default)]
    pub(crate) first_step: Steps,
    #[serde(default)]
    pub(crate) leaves: bool,
    /// In a free flight, those of its B-spline: one for each step from `first_step` on.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    control_points: Vec<Point>,
}

fn text_or_row_number<'de, D: Deserializer<'de>>(reader: D) -> Result<String, D::Error> {
    match serde_json::Value::deserialize(reader)? {
        serde_json::Value::String(text) => Ok(text),
        serde_json::Value::Number(row) => {
            Ok(row.as_f64().and_then(whole).map_or_else(|| row.to_string(), |row| row.to_string()))
        }
        _ => Err(serde::de::Error::custom("a robot's name is text or a number")),
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, try_from = "Vec<f64>")]
pub(crate) enum Waypoint {
    Planar([f64; 2]),
    Spatial([f64; 3]),
}

impl TryFrom<Vec<f64>> for Waypoint {
    type Error = String;

    fn try_from(numbers: Vec<f64>) -> Result<Self, String> {
        match numbers[..] {
            [x, y] => Ok(Self::Planar([x, y])),
            [x, y, z] => Ok(Self::Spatial([x, y, z])),
            _ => Err(format!("a point has 2 or 3 numbers, not {}", numbers.len())),
        }
    }
}

impl Flown {
    pub(crate) fn track(&self) -> Track {
        let point = |waypoint: &Waypoint| match *waypoint {
            Waypoint::Planar([x, y]) => Point::new(x, y, 0.0),
            Waypoint::Spatial(xyz) => xyz.into(),
        };
        Track { first_step: self.first_step, points: self.path.iter().map(point).collect() }
    }

    pub(crate) fn controls(&self) -> Option<Track> {
        let points = self.control_points.clone();
        (!points.is_empty()).then_some(Track { first_step: self.first_step, points })
    }
}

fn first_flaw<T>(items: &[T], flaw: impl Fn(&T) -> Option<String>) -> Option<(usize, String)> {
    items.iter().enumerate().find_map(|(index, item)| Some((index, flaw(item)?)))
}

/// Where the B-spline of `controls` is at each step, until it is at rest.
fn sampled(controls: &Track) -> Track {
    let at = |step: Steps| {
        let [a, b, c] = [2, 1, 0].map(|back| controls.at(step.saturating_sub(back)));
        // Rounded, which takes a third off the file. A coordinate that is not changing stays exact.
        Point::from([0, 1, 2].map(|i| match a[i] == b[i] && b[i] == c[i] {
            true => b[i],
            false => ((a[i] + 4.0 * b[i] + c[i]) / 6.0 * 1e5).round() / 1e5,
        }))
    };
    let first_step = controls.first_step;
    Track { first_step, points: (first_step..=controls.last_step() + 2).map(at).collect() }
}

impl Record {
    /// A record of `problem` with no robots yet.
    pub fn new(problem: &Problem) -> Self {
        Self {
            version: if problem.settings().motion == Motion::Free { FREE_VERSION } else { GRID_VERSION },
            step_s: problem.settings().step_s,
            tracking_margin: problem.scenario().dynamics().and_then(|dynamics| dynamics.tracking_margin_m),
            robots: Vec::new(),
            stats: Stats::default(),
            cells: Vec::new(),
            influx_limits: Vec::new(),
            timings: Vec::new(),
            movers: problem.scenario().movers.iter().filter(|it| !it.path.is_empty()).cloned().collect(),
            live_obstacles: problem.scenario().live_obstacles.clone(),
            formations: Vec::new(),
            scenario: HeldScenario::Flown(problem.shared_scenario()),
        }
    }

    /// Adds a robot's path, or in free motion its control points. A robot that never appeared has none.
    pub fn push(&mut self, problem: &Problem, name: &str, track: Option<&Track>, leaves: bool) {
        let waypoint = |point: &Point| match problem.scenario().planar {
            true => Waypoint::Planar([point.x, point.y]),
            false => Waypoint::Spatial((*point).into()),
        };
        let mut controls = track.filter(|_| self.motion() == Motion::Free).cloned();
        // A robot that was taken out of the fleet was there until then. Other waits at the end say nothing.
        if !leaves || problem.tasks().get(self.robots.len()).is_some_and(|task| task.leaves) {
            controls.iter_mut().for_each(Track::trim);
        }
        let samples = controls.as_ref().map(sampled);
        let path = samples.as_ref().or(track).iter().flat_map(|track| &track.points).map(waypoint).collect();
        let control_points = controls.map_or_else(Vec::new, |controls| controls.points);
        let first_step = track.map_or(0, |track| track.first_step);
        self.robots.push(Flown { name: name.to_owned(), path, first_step, leaves, control_points });
    }

    /// How the robots moved.
    pub fn motion(&self) -> Motion {
        if self.version == FREE_VERSION { Motion::Free } else { Motion::Grid }
    }

    /// The name and control points of each robot that appeared in a free flight.
    #[doc(hidden)]
    pub fn control_tracks(&self) -> impl Iterator<Item = (&str, Track)> {
        self.robots.iter().filter_map(|robot| Some((robot.name.as_str(), robot.controls()?)))
    }

    /// The tracking margin that its curves must keep: the scenario's, or else its own, or else none.
    #[doc(hidden)]
    pub fn margin_to_check_m(&self, scenario: &Scenario) -> f64 {
        scenario.planner.tracking_margin.or(self.tracking_margin).unwrap_or(0.0)
    }

    /// The time for one step.
    pub fn step_s(&self) -> f64 {
        self.step_s
    }

    /// The name of every robot, whether or not it appeared.
    #[doc(hidden)]
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.robots.iter().map(|robot| robot.name.as_str())
    }

    /// The name and path of each robot that appeared.
    pub fn tracks(&self) -> impl Iterator<Item = (&str, Track)> {
        self.appeared().map(|robot| (robot.name.as_str(), robot.track()))
    }

    /// For each of [`Record::tracks`], whether the robot is gone after its last point.
    pub fn leavers(&self) -> impl Iterator<Item = bool> {
        self.appeared().map(|robot| robot.leaves)
    }

    fn appeared(&self) -> impl Iterator<Item = &Flown> {
        self.robots.iter().filter(|robot| !robot.path.is_empty())
    }

    /// Whether its points are `[x, y]`, as for a MovingAI problem.
    #[doc(hidden)]
    pub fn is_planar(&self) -> bool {
        let mut points = self.robots.iter().flat_map(|robot| &robot.path).peekable();
        points.peek().is_some() && points.all(|point| matches!(point, Waypoint::Planar(_)))
    }

    /// The scenario that it holds, if any. Messages call that `source`.
    #[doc(hidden)]
    pub fn scenario(&self, source: &str) -> Option<Result<Scenario, InputError>> {
        let parsed = match &self.scenario {
            HeldScenario::Flown(scenario) => Ok(Scenario::clone(scenario)),
            HeldScenario::Read(serde_json::Value::Null) => return None,
            HeldScenario::Read(json) => Scenario::deserialize(Lenient(json)),
        };
        let parsed = parsed.map_err(|error| InputError::new(source, error));
        Some(parsed.and_then(|parsed| Scenario { source: source.to_owned(), ..parsed }.validated()))
    }

    /// Reads a record file.
    pub fn load(path: &Path) -> Result<Self, InputError> {
        let record: Self = read_text_as(path, &[Format::Record], |text| parse_versioned(text, FREE_VERSION))?;
        let refuse = |place: &str, cause: &str| Err(InputError::at(path.display(), place, cause));
        if record.step_s <= 0.0 {
            return refuse("step_s", "must be above 0");
        }
        if record.tracking_margin.is_some_and(|margin| !(0.0..=100.0).contains(&margin)) {
            return refuse("tracking_margin", "must be from 0 to 100");
        }
        let flaws = [
            ("movers", first_flaw(&record.movers, Mover::flaw)),
            ("live_obstacles", first_flaw(&record.live_obstacles, LiveObstacle::flaw)),
            ("formations", first_flaw(&record.formations, FlownFormation::flaw)),
        ];
        if let Some((key, Some((index, flaw)))) = flaws.iter().find(|(_, flaw)| flaw.is_some()) {
            return refuse(&format!("{key}[{index}]"), flaw);
        }
        match record.robots.iter().find(|robot| robot.first_step > Steps::MAX / 2) {
            Some(robot) => refuse(&format!("robot {}: first_step", robot.name), "is too large"),
            None => Ok(record),
        }
    }

    /// Writes the record, atomically. One that would be too large for [`Record::load`] is refused.
    pub fn save(&self, path: &Path) -> Result<(), InputError> {
        // This spares most such records the time and the disk space for a gigabyte of JSON.
        let points: usize = self.robots.iter().map(|robot| robot.path.len()).sum();
        if (points * "[0.0,0.0],".len()) as u64 > MAX_FILE_BYTES {
            return Err(unwritable(path, too_large()));
        }
        write_json(path, self)
    }
}
