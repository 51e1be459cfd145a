//! SDFormat's geometries as obstacles.

use super::frames::Pose;
use crate::geometry::{Bounds, Point, Vector};
use crate::maps::xml::Element;
use crate::maps::{box_between, rounded};
use crate::obstacles::Obstacle;
use crate::round::{circle, circumscribing, globe};

/// A box that is turned by 1.5708 is as good as upright. It becomes the box around it.
const UPRIGHT_M: f64 = 1e-4;
const SMALLEST_M: f64 = 1e-5;

/// A shape around the origin of its frame. A round one stands along z.
#[derive(Clone, Copy)]
pub(super) enum Primitive {
    Box {
        half: Vector,
    },
    Sphere {
        radius: f64,
    },
    Cylinder {
        radius: f64,
        length: f64,
    },
    Capsule {
        radius: f64,
        length: f64,
    },
    Cone {
        radius: f64,
        length: f64,
    },
    Ellipsoid {
        radii: Vector,
    },
    /// All that is behind it is solid, whatever its `size`, as in Gazebo's physics.
    Plane {
        normal: Vector,
    },
}

/// The numbers in a child of `shape`, or else the format's default.
pub(super) fn values<const N: usize>(
    shape: &Element,
    name: &str,
    default: [f64; N],
) -> Result<[f64; N], String> {
    shape.child(name).filter(|child| !child.text().is_empty()).map_or(Ok(default), Element::numbers)
}

impl Primitive {
    /// Reads a child of `<geometry>`, if it is one of these.
    pub(super) fn read(shape: &Element) -> Result<Option<Self>, String> {
        let checked = |name: &str, sizes: &[f64]| match sizes.iter().all(|size| (0.0..=1e6).contains(size)) {
            true => Ok(()),
            false => Err(shape.blame(format_args!("its {name} is not between 0 and 1000000"))),
        };
        let sizes = |name: &str| {
            values(shape, name, [1.0; 3])
                .and_then(|sizes| checked(name, &sizes).map(|()| Vector::from(sizes)))
        };
        let size = |name: &str, default: f64| {
            values(shape, name, [default])
                .and_then(|size| checked(name, &size).map(|()| size[0].max(SMALLEST_M)))
        };
        Ok(Some(match &*shape.name {
            "box" => Self::Box { half: sizes("size")? / 2.0 },
            "sphere" => Self::Sphere { radius: size("radius", 1.0)? },
            "cylinder" => Self::Cylinder { radius: size("radius", 1.0)?, length: size("length", 1.0)? },
            "capsule" => Self::Capsule { radius: size("radius", 0.5)?, length: size("length", 1.0)? },
            "cone" => Self::Cone { radius: size("radius", 0.5)?, length: size("length", 1.0)? },
            "ellipsoid" => Self::Ellipsoid { radii: sizes("radii")? },
            "plane" => {
                let normal = Vector::from(values(shape, "normal", [0.0, 0.0, 1.0])?).try_normalize(0.0);
                let normal = normal.filter(|normal| normal.norm() > 0.5);
                Self::Plane { normal: normal.ok_or_else(|| shape.blame("its normal has no direction"))? }
            }
            _ => return Ok(None),
        }))
    }

    /// A plane is made only as large as `region` needs.
    pub(super) fn obstacles(self, pose: &Pose, region: &Bounds) -> Vec<Obstacle> {
        let place = |offset: Vector| rounded(pose * Point::from(offset));
        let ends = |length: f64| [-0.5, 0.5].map(|side| place(Vector::z() * side * length));
        let cylinder = |radius: f64, [from, to]: [Point; 2]| Obstacle::Cylinder { from, to, radius };
        vec![match self {
            Self::Box { half } => cuboid(pose, &half),
            Self::Sphere { radius } => Obstacle::Sphere { center: place(Vector::zeros()), radius },
            Self::Cylinder { radius, length } => cylinder(radius, ends(length)),
            Self::Capsule { radius, length } => {
                let caps = ends(length).map(|center| Obstacle::Sphere { center, radius });
                return caps.into_iter().chain([cylinder(radius, ends(length))]).collect();
            }
            Self::Cone { radius, length } => {
                let rim = circle(&Vector::z())
                    .map(|spoke| place(spoke * radius * circumscribing() - Vector::z() * length / 2.0));
                Obstacle::Polytope { vertices: rim.chain([ends(length)[1]]).collect() }
            }
            Self::Ellipsoid { radii } => {
                let surface = globe().map(|spoke| place(spoke.component_mul(&radii) * circumscribing()));
                Obstacle::Polytope { vertices: surface.collect() }
            }
            Self::Plane { normal } => {
                return Vec::from_iter(half_space(pose * Point::origin(), pose * normal, region));
            }
        }]
    }
}

fn cuboid(pose: &Pose, half: &Vector) -> Obstacle {
    let corner = |bits: usize| pose * Point::from(Vector::from_fn(|i, _| [-half[i], half[i]][bits >> i & 1]));
    let corners: Vec<Point> = (0..8).map(corner).collect();
    let Bounds { min, max } = Bounds::around(&corners).expect("eight corners");
    let is_filled = |bits: usize| {
        let outer = Point::from(Vector::from_fn(|i, _| [min[i], max[i]][bits >> i & 1]));
        corners.iter().any(|corner| (corner - outer).norm() < UPRIGHT_M)
    };
    if (0..8).all(is_filled) {
        return box_between(min, max, 0.0);
    }
    Obstacle::Polytope { vertices: corners.into_iter().map(rounded).collect() }
}

/// The part of `region` that is behind a plane, or a box that holds it.
fn half_space(point: Point, normal: Vector, region: &Bounds) -> Option<Obstacle> {
    let axis = normal.iamax();
    if (normal.abs() - Vector::ith(axis, 1.0)).norm() < 1e-9 {
        let mut part = *region;
        if normal[axis] > 0.0 {
            part.max[axis] = point[axis]
        } else {
            part.min[axis] = point[axis]
        }
        return (part.min[axis] <= part.max[axis]).then(|| box_between(part.min, part.max, 0.0));
    }
    let (height, reach) = (normal.dot(&(region.centre() - point)), region.half_extents().norm());
    let depth = (reach - height).max(SMALLEST_M);
    let centre = region.centre() - normal * (height + depth / 2.0);
    let pose = Pose::face_towards(&centre, &(centre + normal), &Vector::ith(normal.iamin(), 1.0));
    (height < reach).then(|| cuboid(&pose, &Vector::new(reach, reach, depth / 2.0)))
}
