//! A scenario in the plain shapes that a picture is made of.

use crate::convex::hull_triangles;
use crate::geometry::{Bounds, Point, Vector};
use crate::obstacles::Obstacle;
use crate::round::{circle, globe};
use crate::scenario::{Drone, Scenario};
use crate::shape::Shape;

/// What there is to draw of a world and its robots.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Scenery {
    /// The bounds of a robot's centre.
    pub workspace: Bounds,
    /// The distance between grid points, or a listed roadmap's longest move.
    pub grid_m: f64,
    /// The obstacles that are boxes.
    pub boxes: Vec<Bounds>,
    /// The surfaces of all other obstacles.
    pub triangles: Vec<[Point; 3]>,
    /// The shapes of a robot that has none of its own, unless robots are points.
    pub common_shapes: Option<RobotShapes>,
    /// The scenario's robots, in order.
    pub robots: Vec<RobotScenery>,
}

/// The two shapes of a robot.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct RobotShapes {
    /// What keeps out of obstacles.
    pub body: Shape,
    /// What keeps out of other robots': the body with its downwash.
    pub separation: Shape,
}

/// What there is to draw of one robot, apart from its path.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RobotScenery {
    /// Its name.
    pub name: String,
    /// Its goals, in order.
    pub goals: Vec<Point>,
    /// Its shapes, unless it is a point.
    pub shapes: Option<RobotShapes>,
}

impl Scenery {
    /// An empty world.
    pub fn bare(workspace: Bounds, grid_m: f64) -> Self {
        Self {
            workspace,
            grid_m,
            boxes: Vec::new(),
            triangles: Vec::new(),
            common_shapes: None,
            robots: Vec::new(),
        }
    }

    /// The diameter of the ball that stands for a robot in markers.
    pub fn ball_m(&self) -> f64 {
        self.common_shapes.map_or(self.grid_m / 2.0, |shapes| 2.0 * shapes.body.half_extents().min())
    }

    /// The workspace with a rim, so that robots are inside and a flat one has some height.
    pub fn volume(&self) -> Bounds {
        self.workspace.grown(Vector::new(0.5, 0.5, 0.125) * self.grid_m)
    }
}

impl Scenario {
    /// What there is to draw. It leaves out `keep_out`, which would hide all else, and builds no roadmap.
    #[doc(hidden)]
    pub fn scenery(&self) -> Scenery {
        let mut scenery = Scenery::bare(self.workspace, self.roadmap.spacing);
        for obstacle in &self.obstacles {
            match obstacle {
                Obstacle::Box(bounds) => scenery.boxes.push(*bounds),
                Obstacle::Polytope { vertices } => scenery.triangles.extend(hull_triangles(vertices)),
                &Obstacle::Cylinder { from, to, radius } => {
                    let rim = |end: Point| circle(&(to - from)).map(move |spoke| end + spoke * radius);
                    scenery.triangles.extend(hull_triangles(&rim(from).chain(rim(to)).collect::<Vec<_>>()));
                }
                &Obstacle::Sphere { center, radius } => {
                    let surface: Vec<Point> = globe().map(|spoke| center + spoke * radius).collect();
                    scenery.triangles.extend(hull_triangles(&surface));
                }
            }
        }
        let shapes = |drone: Drone| RobotShapes { body: drone.body, separation: drone.separation };
        scenery.common_shapes = self.drone().copied().map(shapes);
        scenery.robots.extend(self.robots.iter().map(|robot| RobotScenery {
            name: robot.name.clone(),
            goals: robot.goals.clone(),
            shapes: self.drone_of(robot).map(shapes),
        }));
        scenery
    }
}
