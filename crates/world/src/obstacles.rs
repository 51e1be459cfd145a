//! Obstacles, and whether a moving body hits one.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::clearance::Keepout;
use crate::convex::{self, BoxIndex, Hull};
use crate::geometry::{Bounds, Point, Segment, TOUCH_M, Vector, point_flaw};
use crate::scenario::Scenario;
use crate::seams;
use crate::shape::{Shape, sweeps_overlap};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase", deny_unknown_fields)]
pub(crate) enum Obstacle {
    Box(Bounds),
    /// The convex hull of its vertices.
    Polytope {
        #[schemars(with = "Vec<[f64; 3]>")]
        vertices: Vec<Point>,
    },
    /// A cylinder, by the centres of its two flat ends.
    Cylinder {
        #[schemars(with = "[f64; 3]")]
        from: Point,
        #[schemars(with = "[f64; 3]")]
        to: Point,
        radius: f64,
    },
    Sphere {
        #[serde(alias = "centre")]
        #[schemars(with = "[f64; 3]")]
        center: Point,
        radius: f64,
    },
}

impl Obstacle {
    /// The smallest box around it.
    pub(crate) fn bounds(&self) -> Bounds {
        match self {
            Self::Box(bounds) => *bounds,
            Self::Polytope { vertices } => Bounds::around(vertices).expect("a polytope has vertices"),
            Self::Cylinder { from, to, radius } => {
                let axis = (to - from).normalize();
                let rim = Vector::from_fn(|i, _| radius * axis[(i + 1) % 3].hypot(axis[(i + 2) % 3]));
                Segment::new(*from, *to).bounds().grown(rim)
            }
            Self::Sphere { center, radius } => Segment::at(*center).bounds().grown(Vector::repeat(*radius)),
        }
    }

    pub(crate) fn flaw(&self, robots_are_points: bool) -> Option<String> {
        // A triangle has no inside, which is all that stops a point.
        let fewest = if robots_are_points { 4 } else { 3 };
        match self {
            Self::Box(bounds) => bounds.flaw(),
            Self::Polytope { vertices } if vertices.len() < fewest => {
                Some(format!("a polytope needs {fewest} vertices or more, not {}", vertices.len()))
            }
            Self::Polytope { vertices } => vertices.iter().find_map(point_flaw),
            Self::Cylinder { from, to, radius } => point_flaw(from)
                .or_else(|| point_flaw(to))
                .or_else(|| size_flaw("the radius", *radius))
                .or_else(|| size_flaw("the distance between `from` and `to`", (to - from).norm())),
            Self::Sphere { center, radius } => {
                point_flaw(center).or_else(|| size_flaw("the radius", *radius))
            }
        }
    }
}

fn size_flaw(what: &str, size_m: f64) -> Option<String> {
    (!(1e-6..=1e6).contains(&size_m)).then(|| format!("{what} is {size_m}, not between 0.000001 and 1000000"))
}

/// An obstacle, relative to a point inside it.
#[derive(Debug)]
struct Solid {
    centre: Point,
    form: Form,
}

#[derive(Debug)]
enum Form {
    /// A box or a sphere.
    Shape(Shape),
    /// `radius` is that of a ball around it.
    Polytope {
        corners: Vec<Vector>,
        radius: f64,
        bounds: Bounds,
    },
    Cylinder {
        half_axis: Vector,
        radius: f64,
        bounds: Bounds,
    },
}

impl Solid {
    fn new(obstacle: &Obstacle) -> Self {
        match obstacle {
            Obstacle::Box(bounds) => {
                Self { centre: bounds.centre(), form: Form::Shape(Shape::Box(bounds.half_extents())) }
            }
            Obstacle::Polytope { vertices } => {
                let sum: Vector = vertices.iter().map(|vertex| vertex - vertices[0]).sum();
                let centre = vertices[0] + sum / vertices.len() as f64;
                let corners: Vec<Vector> = vertices.iter().map(|vertex| vertex - centre).collect();
                let radius = corners.iter().map(Vector::norm).fold(0.0, f64::max);
                let bounds = obstacle.bounds();
                Self { centre, form: Form::Polytope { corners, radius, bounds } }
            }
            &Obstacle::Cylinder { from, to, radius } => {
                let (half_axis, bounds) = ((to - from) / 2.0, obstacle.bounds());
                Self { centre: from + half_axis, form: Form::Cylinder { half_axis, radius, bounds } }
            }
            &Obstacle::Sphere { center, radius } => {
                Self { centre: center, form: Form::Shape(Shape::Sphere(radius)) }
            }
        }
    }

    fn bounds(&self) -> Bounds {
        match &self.form {
            Form::Shape(shape) => Segment::at(self.centre).bounds().grown(shape.half_extents()),
            Form::Polytope { bounds, .. } | Form::Cylinder { bounds, .. } => *bounds,
        }
    }

    fn is_hit(&self, body: &Shape, motion: &Segment, touch_m: f64) -> bool {
        let (hull, radius, bounds) = match &self.form {
            Form::Shape(shape) => {
                return sweeps_overlap((body, motion), (shape, &Segment::at(self.centre)), touch_m);
            }
            Form::Polytope { corners, radius, bounds } => (Hull::Corners(corners), *radius, bounds),
            &Form::Cylinder { half_axis, radius, ref bounds } => {
                (Hull::Cylinder { half_axis, radius }, radius.min(half_axis.norm()), bounds)
            }
        };
        let half_motion = motion.direction() / 2.0;
        let offset = (motion.from - self.centre) + half_motion;
        // Drawing in the corners hardly moves a thin hull's faces, so a body gives way if it can.
        let is_point = body.half_extents() == Vector::zeros();
        let shrink = if is_point { (1.0 - touch_m / radius).max(0.0) } else { 1.0 };
        // GJK may call a gap under a micrometre a hit. The box is exact for upright faces.
        (is_point || hits_box(body, motion, bounds, touch_m))
            && convex::sweep_meets_hull((&body.shrunk(touch_m), &half_motion), hull, &offset, shrink)
    }
}

/// Whether `body` enters `bounds` on its way along `motion`.
pub(crate) fn hits_box(body: &Shape, motion: &Segment, bounds: &Bounds, touch_m: f64) -> bool {
    Solid::new(&Obstacle::Box(*bounds)).is_hit(body, motion, touch_m)
}

#[derive(Debug)]
pub(crate) struct Obstacles {
    solids: Vec<Solid>,
    index: BoxIndex,
    /// The workspace, if robots are points.
    room_of_points: Option<Bounds>,
}

impl Obstacles {
    pub(crate) fn new(scenario: &Scenario) -> Self {
        let room_of_points = scenario.drone().is_none().then_some(scenario.workspace);
        let solid = |obstacle: &Obstacle| match (obstacle, &room_of_points) {
            (Obstacle::Box(bounds), Some(room)) => Solid::new(&Obstacle::Box(seams::thickened(bounds, room))),
            _ => Solid::new(obstacle),
        };
        let solids: Vec<Solid> = scenario.solids().map(solid).collect();
        let index = BoxIndex::new(solids.iter().map(Solid::bounds));
        Self { solids, index, room_of_points }
    }

    /// The index of an obstacle that `body` enters by more than `touch_m` along `motion`, or that
    /// closes the way of a point robot.
    pub(crate) fn hit(&self, body: &Shape, motion: &Segment, touch_m: f64) -> Option<usize> {
        let space = motion.bounds().grown(body.half_extents());
        let entered = self.find(&space, |index| self.solids[index].is_hit(body, motion, touch_m));
        entered.or_else(|| seams::closing(self, self.room_of_points.as_ref()?, motion))
    }

    /// The box around this one obstacle.
    pub(crate) fn bounds(&self, index: usize) -> Bounds {
        self.solids[index].bounds()
    }

    /// The index of an obstacle that may reach into `space`, and for which `test` holds.
    pub(crate) fn find(&self, space: &Bounds, test: impl FnMut(usize) -> bool) -> Option<usize> {
        self.index.find(space, test)
    }

    /// Whether `body` enters this one obstacle along `motion`.
    pub(crate) fn is_hit(&self, index: usize, body: &Shape, motion: &Segment) -> bool {
        self.solids[index].is_hit(body, motion, TOUCH_M)
    }

    /// Where the centre of `body` must not be, for this obstacle.
    pub(crate) fn keepout(&self, index: usize, body: &Shape) -> Keepout<'_> {
        let Solid { centre, form } = &self.solids[index];
        let hull = match form {
            Form::Shape(shape) => return Keepout::new(*centre, [body, shape], Hull::NONE),
            Form::Polytope { corners, .. } => Hull::Corners(corners),
            &Form::Cylinder { half_axis, radius, .. } => Hull::Cylinder { half_axis, radius },
        };
        Keepout::new(*centre, [body, &Shape::Box(Vector::zeros())], hull)
    }
}
