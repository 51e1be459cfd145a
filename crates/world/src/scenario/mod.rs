//! The scenario file, as written. `docs/scenario.md` describes it.

mod either;
mod settings;
mod validate;

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::error::InputError;
use crate::files::{Versioned, read_text};
use crate::geometry::{Bounds, Point};
use crate::obstacles::Obstacle;
use crate::shape::Shape;
use crate::spacing::Spacing;
use crate::yaml;
use either::Either;
pub(crate) use settings::PlannerSpec;
pub use settings::{InfluxLimit, Routing, Settings};

pub(crate) const VERSION: u64 = 1;

/// A world, a fleet and its goals, with every value in range.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Scenario {
    pub(crate) version: u64,
    pub(crate) workspace: Bounds,
    pub(crate) robot: Either<PointWord, Drone>,
    pub(crate) roadmap: RoadmapSpec,
    #[serde(default, deserialize_with = "either::or_default")]
    pub(crate) planner: PlannerSpec,
    #[serde(default, deserialize_with = "either::or_default")]
    pub(crate) obstacles: Vec<Obstacle>,
    #[serde(deserialize_with = "either::or_default")]
    pub(crate) robots: Vec<RobotSpec>,
    /// The file's name, for messages.
    #[serde(skip)]
    pub(crate) source: String,
    /// Whether records give positions as `[x, y]`.
    #[serde(skip)]
    pub(crate) planar: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum PointWord {
    Point,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Drone {
    pub(crate) body: Shape,
    pub(crate) separation: Shape,
    pub(crate) max_speed: f64,
    pub(crate) max_acceleration: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct RoadmapSpec {
    pub(crate) grid: f64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct RobotSpec {
    pub(crate) name: String,
    pub(crate) start: Point,
    pub(crate) goals: Vec<Point>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) enter_at: Option<f64>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) leave: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) body: Option<Shape>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) separation: Option<Shape>,
}

impl Scenario {
    /// Reads a scenario file.
    pub fn load(path: &Path) -> Result<Self, InputError> {
        Self::parse(&read_text(path)?, &path.display().to_string())
    }

    /// Reads a scenario from YAML or JSON text. Messages call it `source`.
    pub fn parse(text: &str, source: &str) -> Result<Self, InputError> {
        let refuse = |cause: String| InputError::new(source, cause);
        let parsed = yaml::parse::<Self>(text);
        let head = match &parsed {
            Ok(scenario) => Ok(Versioned { version: scenario.version }),
            Err(_) => yaml::parse::<Versioned>(text),
        };
        head.map_or(Ok(()), |head| head.require(VERSION)).map_err(refuse)?;
        let scenario = Self { source: source.to_owned(), ..parsed.map_err(refuse)? };
        scenario.validate()?;
        Ok(scenario)
    }

    /// Text that [`Scenario::parse`] reads back to the same scenario, bit for bit.
    pub fn to_text(&self) -> String {
        yaml::from_json(&serde_json::to_string(self).expect("a scenario is plain data"))
    }

    /// Text that is the same for two scenarios only if one partition suits both.
    pub fn world_text(&self) -> String {
        let world = (&self.workspace, self.roadmap.grid, &self.obstacles, self.planned_drone());
        serde_json::to_string(&world).expect("a scenario is plain data")
    }

    /// Overrides `planner.cells`.
    pub fn set_cells(&mut self, cells: std::num::NonZeroU32) {
        self.planner.cells = Some(cells.get());
    }

    /// Overrides `planner.router`.
    pub fn set_routing(&mut self, routing: Routing) {
        self.planner.router = Some(routing);
    }

    pub(crate) fn point_robots() -> Either<PointWord, Drone> {
        Either::Short(PointWord::Point)
    }

    /// The common robot, unless robots are points.
    pub(crate) fn drone(&self) -> Option<&Drone> {
        match &self.robot {
            Either::Short(PointWord::Point) => None,
            Either::Long(drone) => Some(drone),
        }
    }

    /// The common robot with `robot`'s own shapes.
    pub(crate) fn drone_of(&self, robot: &RobotSpec) -> Option<Drone> {
        self.drone().map(|common| Drone {
            body: robot.body.unwrap_or(common.body),
            separation: robot.separation.unwrap_or(common.separation),
            ..*common
        })
    }

    /// The robot that plans are made for: one whose shapes contain those of the whole fleet.
    pub(crate) fn planned_drone(&self) -> Option<Drone> {
        let each = self.robots.iter().filter_map(|robot| self.drone_of(robot));
        let envelope = each.reduce(|all, one| Drone {
            body: all.body.envelope(one.body),
            separation: all.separation.envelope(one.separation),
            ..all
        });
        envelope.or(self.drone().copied())
    }

    pub(crate) fn spacing(&self) -> Spacing {
        self.planned_drone().map_or(Spacing::Point, |drone| Spacing::Swept(drone.separation))
    }

    /// The error for a fault at `place` in this scenario.
    pub fn refuse(&self, place: impl std::fmt::Display, cause: impl std::fmt::Display) -> InputError {
        InputError::at(&self.source, place, cause)
    }
}
