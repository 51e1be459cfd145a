//! Scenarios that are made in code.

use std::path::Path;

use super::{Drone, Either, PointWord, RoadmapSpec, RobotSpec, Scenario, VERSION};
use crate::error::InputError;
use crate::formations::Formation;
use crate::geometry::{Bounds, Point};
use crate::obstacles::Obstacle;
use crate::shape::Shape;

/// Makes a version 2 [`Scenario`] without text. Nothing is checked until [`ScenarioBuilder::build`].
///
/// ```
/// use hplan_world::{Bounds, Scenario, Shape};
///
/// let corners = |min: [f64; 3], max: [f64; 3]| Bounds { min: min.into(), max: max.into() };
/// let mut scenario = Scenario::builder(corners([0.0, 0.0, 0.5], [8.0, 6.0, 2.5]))
///     .drones(Shape::Sphere(0.1), Shape::Sphere(0.2), 1.0, 2.0)
///     .obstacle(corners([3.5, 2.0, 0.0], [4.5, 4.0, 3.0]))
///     .robot("cf1", [1.0, 3.0, 1.0], [[7.0, 3.0, 1.0]])
///     .build()?;
/// scenario.set_tracking_margin(0.1)?;
/// # Ok::<(), hplan_world::InputError>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct ScenarioBuilder {
    pub(crate) scenario: Scenario,
    max_jerk: Option<f64>,
}

impl Scenario {
    /// Begins a scenario whose robots keep their centres in `workspace`. They are points unless
    /// [`ScenarioBuilder::drones`] is called.
    pub fn builder(workspace: Bounds) -> ScenarioBuilder {
        let scenario = Self {
            version: VERSION,
            workspace,
            robot: Either::Short(PointWord::Point),
            roadmap: RoadmapSpec::default(),
            planner: Default::default(),
            obstacles: Vec::new(),
            keep_out: Vec::new(),
            maps: Vec::new(),
            robots: Vec::new(),
            formations: Vec::new(),
            movers: Vec::new(),
            live_obstacles: Vec::new(),
            source: "the scenario".to_owned(),
            imported: Vec::new(),
            map_files: Vec::new(),
            planar: false,
            doubts: Vec::new(),
            rules: None,
        };
        ScenarioBuilder { scenario, max_jerk: None }
    }

    /// As [`Scenario::parse`], but it also reads the text's maps, which are named relative to `folder`.
    #[doc(hidden)]
    pub fn parse_with_maps(text: &str, source: &str, folder: &Path) -> Result<Self, InputError> {
        Self::parse_as_written(text, source)?.with_maps(folder)
    }
}

impl ScenarioBuilder {
    /// Makes the robots drones. `body` stays out of obstacles, and `separation` out of other robots'.
    pub fn drones(mut self, body: Shape, separation: Shape, max_speed: f64, max_acceleration: f64) -> Self {
        let drone = Drone { body, separation, max_speed, max_acceleration, max_jerk: None };
        self.scenario.robot = Either::Long(drone);
        self
    }

    /// Limits the drones' jerk, in m/s³.
    pub fn max_jerk(self, max_jerk: f64) -> Self {
        Self { max_jerk: Some(max_jerk), ..self }
    }

    /// Sets the roadmap to a grid. Point robots need one; for drones hplan can choose.
    pub fn grid(mut self, spacing_m: f64) -> Self {
        self.scenario.roadmap = RoadmapSpec::grid(spacing_m);
        self
    }

    /// Adds an obstacle that is a box.
    pub fn obstacle(mut self, bounds: Bounds) -> Self {
        self.scenario.obstacles.push(Obstacle::Box(bounds));
        self
    }

    /// Adds an obstacle that is the convex hull of `vertices`.
    pub fn polytope(mut self, vertices: impl IntoIterator<Item = impl Into<Point>>) -> Self {
        let vertices = vertices.into_iter().map(Into::into).collect();
        self.scenario.obstacles.push(Obstacle::Polytope { vertices });
        self
    }

    /// Adds an obstacle that is a cylinder, by the centres of its flat ends.
    pub fn cylinder<P: Into<Point>>(mut self, from: P, to: P, radius: f64) -> Self {
        self.scenario.obstacles.push(Obstacle::Cylinder { from: from.into(), to: to.into(), radius });
        self
    }

    /// Adds an obstacle that is a sphere.
    pub fn sphere(mut self, center: impl Into<Point>, radius: f64) -> Self {
        self.scenario.obstacles.push(Obstacle::Sphere { center: center.into(), radius });
        self
    }

    /// Adds a robot that visits `goals` in order. With none, it waits at `start`.
    pub fn robot<P: Into<Point>>(mut self, name: &str, start: P, goals: impl IntoIterator<Item = P>) -> Self {
        let (name, goals) = (name.to_owned(), goals.into_iter().map(Into::into).collect());
        self.scenario.robots.push(RobotSpec { name, start: start.into(), goals, ..RobotSpec::default() });
        self
    }

    /// Adds a formation, which the robots take after their goals and any earlier formations.
    pub fn formation(mut self, places: impl IntoIterator<Item = impl Into<Point>>) -> Self {
        let points = places.into_iter().map(Into::into).collect();
        self.scenario.formations.push(Formation { points, file: None });
        self
    }

    /// Checks every value, as for a file. An error names the key that the value would have there.
    pub fn build(self) -> Result<Scenario, InputError> {
        let Self { mut scenario, max_jerk } = self;
        match &mut scenario.robot {
            Either::Long(drone) => drone.max_jerk = max_jerk,
            Either::Short(_) if max_jerk.is_some() => {
                return Err(scenario.refuse("robot.max_jerk", "point robots have no limits"));
            }
            Either::Short(_) => {}
        }
        scenario.validated()
    }
}
