//! The scenario file, as written. `docs/scenario.md` describes it.

mod builder;
mod changes;
mod dynamics;
mod either;
mod kinds;
mod lattice;
mod loading;
mod motion;
mod roadmap;
mod settings;
mod validate;

use std::path::PathBuf;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::changes::{LiveObstacle, Mover};
use crate::error::InputError;
use crate::files::Versioned;
use crate::formations::Formation;
use crate::geometry::{Bounds, Point};
use crate::maps::{ImportedMap, MapFile};
use crate::obstacles::Obstacle;
use crate::shape::Shape;
use crate::spacing::Spacing;
use crate::yaml;
pub use builder::ScenarioBuilder;
pub use dynamics::Dynamics;
pub(crate) use either::{Either, or_default};
pub use kinds::Kind;
pub use motion::Motion;
pub(crate) use roadmap::RoadmapSpec;
pub(crate) use settings::PlannerSpec;
pub use settings::{InfluxLimit, Method, Routing, Settings};
pub(crate) use validate::{MAX_GRID_POINTS, MAX_OBSTACLES, MAX_ROBOTS};

const VERSION: u64 = 2;

/// A world, a fleet and its goals, with every value in range.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Scenario {
    #[schemars(range(min = 1, max = VERSION))]
    pub(crate) version: u64,
    /// The bounds of a robot's centre, in metres with z up. It may be flat.
    pub(crate) workspace: Bounds,
    /// The shapes and limits of the robots, or `point` for the classic rules of path finding.
    pub(crate) robot: Either<PointWord, Drone>,
    /// Version 2 may leave it out for drones, and hplan chooses one.
    #[serde(
        default,
        deserialize_with = "either::or_default",
        skip_serializing_if = "RoadmapSpec::is_left_out"
    )]
    pub(crate) roadmap: RoadmapSpec,
    #[serde(default, deserialize_with = "either::or_default")]
    pub(crate) planner: PlannerSpec,
    #[serde(default, deserialize_with = "either::or_default")]
    pub(crate) obstacles: Vec<Obstacle>,
    /// Space that robots avoid as they do obstacles, though nothing is known to stand there.
    #[serde(default, deserialize_with = "either::or_default", skip_serializing_if = "Vec::is_empty")]
    pub(crate) keep_out: Vec<Obstacle>,
    /// Files to take more obstacles from.
    #[serde(default, deserialize_with = "either::or_default", skip_serializing)]
    pub(crate) maps: Vec<MapFile>,
    #[serde(deserialize_with = "either::or_default")]
    pub(crate) robots: Vec<RobotSpec>,
    /// After their own goals, the robots take each of these in turn. hplan decides who goes where.
    #[serde(default, deserialize_with = "either::or_default", skip_serializing_if = "Vec::is_empty")]
    pub(crate) formations: Vec<Formation>,
    /// Bodies that hplan does not control, such as people.
    #[serde(default, deserialize_with = "either::or_default", skip_serializing_if = "Vec::is_empty")]
    pub(crate) movers: Vec<Mover>,
    /// Obstacles that appear or vanish in flight.
    #[serde(default, deserialize_with = "either::or_default", skip_serializing_if = "Vec::is_empty")]
    pub(crate) live_obstacles: Vec<LiveObstacle>,
    /// The file's name, for messages.
    #[serde(skip)]
    pub(crate) source: String,
    /// What became of each of `maps`.
    #[serde(skip)]
    pub(crate) imported: Vec<ImportedMap>,
    /// Every file that it names, and was read from.
    #[serde(skip)]
    pub(crate) map_files: Vec<PathBuf>,
    /// Whether records give positions as `[x, y]`.
    #[serde(skip)]
    pub(crate) planar: bool,
    /// What was skipped or guessed on reading it.
    #[serde(skip)]
    pub(crate) doubts: Vec<String>,
    /// How its rules differ from those of the format that it came in.
    #[serde(skip)]
    pub(crate) rules: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum PointWord {
    Point,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Drone {
    /// The shape that stays out of obstacles.
    pub(crate) body: Shape,
    /// The shape that stays out of other robots' `separation`. It includes the downwash.
    pub(crate) separation: Shape,
    pub(crate) max_speed: f64,
    pub(crate) max_acceleration: f64,
    /// A limit on the rate of change of acceleration, in m/s³.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) max_jerk: Option<f64>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct RobotSpec {
    pub(crate) name: String,
    #[schemars(with = "[f64; 3]")]
    pub(crate) start: Point,
    /// The points to visit, in order.
    #[schemars(with = "Vec<[f64; 3]>")]
    pub(crate) goals: Vec<Point>,
    /// The earliest time at which it appears, in seconds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) enter_at: Option<f64>,
    /// Whether it disappears at its last goal.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) leave: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) body: Option<Shape>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) separation: Option<Shape>,
}

impl Scenario {
    /// Reads a scenario from YAML or JSON text, and opens no file. Messages call it `source`.
    pub fn parse(text: &str, source: &str) -> Result<Self, InputError> {
        Self::parse_as_written(text, source)?.without_unread_maps()
    }

    pub(crate) fn without_unread_maps(self) -> Result<Self, InputError> {
        if !self.maps.is_empty() {
            return Err(self.refuse("maps", "only a scenario that is read from a file can name maps"));
        }
        if self.formations.iter().any(|formation| formation.file.is_some()) {
            return Err(self.refuse("formations", "only a scenario that is read from a file can name files"));
        }
        Ok(self)
    }

    /// The JSON Schema of a scenario file, for editors.
    pub fn json_schema() -> String {
        let generator = schemars::generate::SchemaSettings::draft07().into_generator();
        let schema = generator.into_root_schema_for::<Self>();
        serde_json::to_string_pretty(&schema).expect("a schema is plain data") + "\n"
    }

    fn parse_as_written(text: &str, source: &str) -> Result<Self, InputError> {
        let refuse = |cause: String| InputError::new(source, cause);
        let parsed = yaml::parse::<Self>(text);
        let head = match &parsed {
            Ok(scenario) => Ok(Versioned { version: scenario.version }),
            Err(_) => yaml::parse::<Versioned>(text),
        };
        head.map_or(Ok(()), |head| head.require(VERSION)).map_err(refuse)?;
        Self { source: source.to_owned(), ..parsed.map_err(refuse)? }.validated()
    }

    /// Text that [`Scenario::parse`] reads back to the same scenario, bit for bit. It holds the
    /// obstacles of its maps, and needs none of their files.
    pub fn to_text(&self) -> String {
        yaml::from_json(&serde_json::to_string(self).expect("a scenario is plain data"))
    }

    /// Text that is the same for two scenarios only if one partition suits both.
    #[doc(hidden)]
    pub fn world_text(&self) -> String {
        let world = (&self.workspace, &self.roadmap, &self.obstacles, &self.keep_out, self.planned_drone());
        let text = match self.kinds() {
            kinds if kinds.len() > 1 => serde_json::to_string(&(world, kinds)),
            _ => serde_json::to_string(&world),
        };
        // A roadmap of hplan's choice also depends on the size of the fleet, through its lattice.
        let lattice = self.roadmap.lattice.map(|pitch| format!("{:?}", pitch.as_slice()));
        text.expect("a scenario is plain data") + &lattice.unwrap_or_default()
    }

    /// Every file that it names, and was read from.
    #[doc(hidden)]
    pub fn map_files(&self) -> &[PathBuf] {
        &self.map_files
    }

    /// The name of a robot that enters or leaves in flight, if one does.
    #[doc(hidden)]
    pub fn visitor(&self) -> Option<&str> {
        self.robots.iter().find(|robot| robot.leave || robot.enter_at.is_some()).map(|robot| &*robot.name)
    }

    /// Overrides `planner.cells`.
    pub fn set_cells(&mut self, cells: std::num::NonZeroU32) {
        self.planner.cells = Some(cells.get());
    }

    /// Overrides `planner.router`.
    pub fn set_routing(&mut self, routing: Routing) {
        self.planner.router = Some(routing);
    }

    /// Overrides `planner.method`.
    pub fn set_method(&mut self, method: Method) {
        self.planner.method = Some(method);
    }

    /// Whether the number of cells is left to hplan, with nothing that depends on it.
    #[doc(hidden)]
    pub fn leaves_cells_open(&self) -> bool {
        self.planner.cells.is_none() && self.planner.influx_limit.is_none()
    }

    /// Changes the planner's settings, unless the result is refused.
    fn change_planner(&mut self, change: impl FnOnce(&mut PlannerSpec)) -> Result<(), InputError> {
        let before = (self.planner.clone(), self.roadmap.clone());
        change(&mut self.planner);
        self.validate().inspect_err(|_| (self.planner, self.roadmap) = before)
    }

    /// All that robots must avoid: `obstacles`, then `keep_out`.
    pub(crate) fn solids(&self) -> impl Iterator<Item = &Obstacle> {
        self.obstacles.iter().chain(&self.keep_out)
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

    /// The robot of kind 0: one whose shapes contain those of the whole fleet.
    pub(crate) fn planned_drone(&self) -> Option<Drone> {
        let each = self.robots.iter().filter_map(|robot| self.planned_drone_of(robot));
        each.reduce(Drone::envelope).or_else(|| self.planned_drone_of(&RobotSpec::default()))
    }

    /// The shapes that plans must keep clear for `robot`, with any margin. Kinds are made of these.
    pub(crate) fn planned_drone_of(&self, robot: &RobotSpec) -> Option<Drone> {
        Some(self.drone_of(robot)?.grown(self.dynamics()?.margin_m()))
    }

    pub(crate) fn spacing(&self) -> Spacing {
        self.planned_drone().map_or(Spacing::Point, |drone| Spacing::Swept(drone.separation))
    }

    /// The error for a fault at `place` in this scenario.
    #[doc(hidden)]
    pub fn refuse(&self, place: impl std::fmt::Display, cause: impl std::fmt::Display) -> InputError {
        InputError::at(&self.source, place, cause)
    }
}
