//! Obstacles, and whether a moving body hits one.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::clearance::Keepout;
use crate::convex::{self, BoxIndex};
use crate::geometry::{Bounds, Point, Segment, TOUCH_M, Vector, point_flaw};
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
}

impl Obstacle {
    /// The smallest box around it.
    pub(crate) fn bounds(&self) -> Bounds {
        match self {
            Self::Box(bounds) => *bounds,
            Self::Polytope { vertices } => Bounds::around(vertices).expect("a polytope has vertices"),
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
        }
    }
}

/// An obstacle, relative to a point inside it.
#[derive(Debug)]
struct Solid {
    centre: Point,
    form: Form,
}

#[derive(Debug)]
enum Form {
    Box(Shape),
    Hull { corners: Vec<Vector>, radius: f64, bounds: Bounds },
}

impl Solid {
    fn new(obstacle: &Obstacle) -> Self {
        match obstacle {
            Obstacle::Box(bounds) => {
                Self { centre: bounds.centre(), form: Form::Box(Shape::Box(bounds.half_extents())) }
            }
            Obstacle::Polytope { vertices } => {
                let sum: Vector = vertices.iter().map(|vertex| vertex - vertices[0]).sum();
                let centre = vertices[0] + sum / vertices.len() as f64;
                let corners: Vec<Vector> = vertices.iter().map(|vertex| vertex - centre).collect();
                let radius = corners.iter().map(Vector::norm).fold(0.0, f64::max);
                let bounds = obstacle.bounds();
                Self { centre, form: Form::Hull { corners, radius, bounds } }
            }
        }
    }

    fn bounds(&self) -> Bounds {
        match &self.form {
            Form::Box(shape) => Segment::at(self.centre).bounds().grown(shape.half_extents()),
            Form::Hull { bounds, .. } => *bounds,
        }
    }

    fn is_hit(&self, body: &Shape, motion: &Segment, touch_m: f64) -> bool {
        match &self.form {
            Form::Box(shape) => sweeps_overlap((body, motion), (shape, &Segment::at(self.centre)), touch_m),
            Form::Hull { corners, radius, bounds } => {
                let half_motion = motion.direction() / 2.0;
                let offset = (motion.from - self.centre) + half_motion;
                // Drawing in the corners hardly moves a thin hull's faces, so a body gives way if it can.
                let is_point = body.half_extents() == Vector::zeros();
                let shrink = if is_point { (1.0 - touch_m / radius).max(0.0) } else { 1.0 };
                // GJK may call a gap under a micrometre a hit. The box is exact for upright faces.
                (is_point || hits_box(body, motion, bounds, touch_m))
                    && convex::sweep_meets_hull(
                        (&body.shrunk(touch_m), &half_motion),
                        corners,
                        &offset,
                        shrink,
                    )
            }
        }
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
}

impl Obstacles {
    pub(crate) fn new<'a>(obstacles: impl Iterator<Item = &'a Obstacle>) -> Self {
        let solids: Vec<Solid> = obstacles.map(Solid::new).collect();
        let index = BoxIndex::new(solids.iter().map(Solid::bounds));
        Self { solids, index }
    }

    /// The index of an obstacle that `body` enters by more than `touch_m` along `motion`.
    pub(crate) fn hit(&self, body: &Shape, motion: &Segment, touch_m: f64) -> Option<usize> {
        let space = motion.bounds().grown(body.half_extents());
        self.find(&space, |index| self.solids[index].is_hit(body, motion, touch_m))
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
        match form {
            Form::Box(shape) => Keepout::new(*centre, [body, shape], &[]),
            Form::Hull { corners, .. } => {
                Keepout::new(*centre, [body, &Shape::Box(Vector::zeros())], corners)
            }
        }
    }
}
