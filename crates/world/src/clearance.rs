//! Planes that separate a robot's motion from an obstacle or another robot. The optimizer of free
//! flight keeps to their free side. They only guide it: `spline.rs` decides what is clear.

use crate::convex::{self, Hull};
use crate::geometry::{Bounds, Point, Segment, Vector};
use crate::roadmap::Vertex;
use crate::scenario::Kind;
use crate::shape::{Shape, outside_box};
use crate::spacing::Spacing;
use crate::world::World;

/// A motion this near to the core of a keep-out passes through it.
const PIERCING_M: f64 = 1e-6;

/// The points x with `normal`·x ≥ `offset` are clear.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Plane {
    /// Of length 1.
    pub normal: Vector,
    /// In metres.
    pub offset: f64,
}

impl Plane {
    /// How far `point` is on the free side.
    #[inline]
    pub fn gap_m(&self, point: &Point) -> f64 {
        self.normal.dot(&point.coords) - self.offset
    }
}

/// The convex set that a robot's centre must stay out of: the Minkowski sum of its shape and another.
#[derive(Clone, Copy, Debug)]
pub struct Keepout<'a> {
    centre: Point,
    /// The sum of the two shapes' boxes.
    half: Vector,
    /// Their ellipsoids.
    radii: [Vector; 2],
    /// A polytope or a cylinder, from the centre.
    hull: Hull<'a>,
    /// Half of a motion that the other shape may be anywhere on.
    sweep: Vector,
}

impl<'a> Keepout<'a> {
    pub(crate) fn new(centre: Point, shapes: [&Shape; 2], hull: Hull<'a>) -> Self {
        let part = |is_box: bool| {
            shapes.map(|shape| if shape.is_box() == is_box { shape.half_extents() } else { Vector::zeros() })
        };
        Self { centre, half: part(true).iter().sum(), radii: part(false), hull, sweep: Vector::zeros() }
    }

    /// Where something of one spacing must not be, as seen from something of the other.
    pub fn between(spacings: [&Spacing; 2]) -> Self {
        let shapes = spacings.map(|spacing| match *spacing {
            Spacing::Swept(shape) => shape,
            Spacing::Point => Shape::Box(Vector::zeros()),
        });
        Self::new(Point::origin(), shapes.each_ref(), Hull::NONE)
    }

    /// The same, if the other shape is anywhere on `motion`.
    pub fn swept(self, motion: &Segment) -> Self {
        let sweep = motion.direction() / 2.0;
        Self { centre: motion.from + sweep, sweep, ..self }
    }

    /// How far it reaches from its centre along `normal`.
    #[inline]
    fn extent_m(&self, normal: &Vector) -> f64 {
        let rounded: f64 = self.radii.iter().map(|radii| radii.component_mul(normal).norm()).sum();
        let hull = match self.hull {
            Hull::Corners(corners) => corners.iter().map(|corner| corner.dot(normal)).reduce(f64::max),
            cylinder => Some(cylinder.support(normal).dot(normal)),
        };
        self.half.dot(&normal.abs()) + self.sweep.dot(normal).abs() + rounded + hull.unwrap_or(0.0)
    }

    /// A plane that touches it, and leaves `motion` as far on the free side as it can. If `motion`
    /// passes through, that is the shortest way out to some side that has space within `room`.
    pub fn plane(&self, motion: &Segment, room: &Bounds) -> Plane {
        let (from, along) = (motion.from - self.centre, motion.direction());
        let touching = |normal: Vector| Plane {
            normal,
            offset: normal.dot(&self.centre.coords) + self.extent_m(&normal),
        };
        let has_room = |plane: &Plane| {
            plane.gap_m(&room.centre()) + room.half_extents().dot(&plane.normal.abs()) > -PIERCING_M
        };
        let nearest = self.direction_to(&from, &along).map(touching);
        if let Some(plane) = nearest.filter(has_room) {
            return plane;
        }
        // Beside the motion comes first, so that two robots that meet head-on pass on the same hand.
        let axes = [Vector::z(), Vector::x(), Vector::y()];
        let normals = axes.iter().filter_map(|axis| along.cross(axis).try_normalize(1e-9)).chain(axes);
        let planes = normals.flat_map(|normal| [normal, -normal]).map(touching).filter(has_room);
        let gap_m = |plane: &Plane| plane.gap_m(&motion.from).min(plane.gap_m(&motion.to));
        let best = planes.reduce(|best, next| if gap_m(&next) > gap_m(&best) + 1e-9 { next } else { best });
        best.or(nearest).unwrap_or_else(|| touching(Vector::x()))
    }

    /// The direction from its nearest point to the motion, unless the motion passes through its core.
    fn direction_to(&self, from: &Vector, along: &Vector) -> Option<Vector> {
        let radii = self.radii[0] + self.radii[1];
        let ends = [self.sweep, -self.sweep];
        let hull = if self.sweep == Vector::zeros() { self.hull } else { Hull::Corners(&ends) };
        if !matches!(hull, Hull::Corners([])) {
            let body = if radii.x > 0.0 { Shape::Ellipsoid(radii) } else { Shape::Box(self.half) };
            return convex::direction_from_hull((&body, &(along / 2.0)), hull, &(from + along / 2.0));
        }
        // Scaled so that the ellipsoid is a ball, it is a box with rounded edges.
        let scale = if radii.x > 0.0 { radii.map(|radius| radii.x / radius) } else { Vector::repeat(1.0) };
        let [from, along, half] = [from, along, &self.half].map(|vector| vector.component_mul(&scale));
        let outside = outside_box(&from, &along, &half);
        (outside.norm() > PIERCING_M).then(|| outside.component_mul(&scale).normalize())
    }
}

impl World {
    /// Where one robot must not be, as seen from another.
    #[doc(hidden)]
    pub fn keepout_between(&self, own: Kind, other: Kind) -> Keepout<'static> {
        Keepout::between([own, other].map(|kind| &self.spacings()[usize::from(kind)]))
    }

    /// Where a robot must not be, for its body to stay out of a closed box.
    #[doc(hidden)]
    pub fn keepout_of(&self, bounds: &Bounds) -> Keepout<'static> {
        Keepout::new(bounds.centre(), [self.body(0), &Shape::Box(bounds.half_extents())], Hull::NONE)
    }

    /// Visits the keep-out of each obstacle that a robot within `bounds` could touch.
    #[doc(hidden)]
    pub fn for_each_keepout(&self, kind: Kind, bounds: &Bounds, mut visit: impl FnMut(Keepout)) {
        let (body, obstacles) = (self.body(kind), self.obstacles());
        obstacles.find(&bounds.grown(body.half_extents()), |index| {
            visit(obstacles.keepout(index, body));
            false
        });
    }

    /// Whether a robot of `kind` can fly straight along `motion`, however long it is.
    #[doc(hidden)]
    pub fn is_in_sight(&self, kind: Kind, motion: &Segment) -> bool {
        self.obstacle_on(kind, motion).is_none()
    }

    /// The nearest vertex of `kind` that a robot at `point` can fly straight to.
    #[doc(hidden)]
    pub fn nearest_vertex(&self, kind: Kind, point: &Point) -> Option<Vertex> {
        let roadmap = self.roadmap();
        let around = Segment::at(*point).bounds().grown(Vector::repeat(roadmap.spacing() / 2.0));
        let way = |vertex: Vertex| Segment::new(*point, roadmap.point(vertex));
        let is_usable = |&vertex: &Vertex| {
            roadmap.kind_of(vertex) == kind
                && !roadmap.neighbours(vertex).is_empty()
                && self.is_in_sight(kind, &way(vertex))
        };
        let length = |&vertex: &Vertex| way(vertex).direction().norm_squared();
        let close =
            roadmap.vertices_in(&around).filter(is_usable).min_by(|a, b| length(a).total_cmp(&length(b)));
        close.or_else(|| {
            let links = self.links_for(kind, point);
            let vertices = || links.iter().map(|link| link.vertex);
            vertices().find(is_usable).or(vertices().next())
        })
    }
}
