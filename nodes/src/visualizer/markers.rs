//! Markers that each hold any number of things, in the forms that RViz draws as meant.

use hplan_world::{Point, Vector};
use r2r::std_msgs::msg::ColorRGBA;
use r2r::visualization_msgs::msg::Marker;

use crate::convert::Encode;
use crate::fields::{level_pose, vector};

pub type Rgba = [f32; 4];

pub fn colour([r, g, b, a]: Rgba) -> ColorRGBA {
    ColorRGBA { r, g, b, a }
}

pub fn marker(kind: i32, namespace: &str, scale: Vector, paint: Rgba) -> Marker {
    let (pose, scale) = (level_pose(Point::origin()), vector(scale));
    Marker { ns: namespace.into(), type_: kind, pose, scale, color: colour(paint), ..Marker::default() }
}

/// RViz takes an empty list for an error, so one of those deletes the marker.
fn list(mut marker: Marker, points: impl Iterator<Item = Point>) -> Marker {
    marker.points = points.map(|point| point.encode()).collect();
    marker.action = if marker.points.is_empty() { Marker::DELETE as i32 } else { Marker::ADD as i32 };
    marker
}

pub fn cubes(namespace: &str, size: Vector, paint: Rgba, centres: impl Iterator<Item = Point>) -> Marker {
    list(marker(Marker::CUBE_LIST as i32, namespace, size, paint), centres)
}

/// RViz draws these as discs that face the camera, so they cannot be ellipsoids.
pub fn spheres(namespace: &str, diameter: f64, paint: Rgba, centres: impl Iterator<Item = Point>) -> Marker {
    list(marker(Marker::SPHERE_LIST as i32, namespace, Vector::repeat(diameter), paint), centres)
}

pub fn lines(namespace: &str, width: f64, paint: Rgba, ends: impl Iterator<Item = [Point; 2]>) -> Marker {
    list(marker(Marker::LINE_LIST as i32, namespace, Vector::repeat(width), paint), ends.flatten())
}

pub fn triangles(namespace: &str, paint: Rgba, corners: impl Iterator<Item = [Point; 3]>) -> Marker {
    list(marker(Marker::TRIANGLE_LIST as i32, namespace, Vector::repeat(1.0), paint), corners.flatten())
}

/// Numbers markers, which with their namespace tells them apart.
pub fn numbered(markers: impl IntoIterator<Item = Marker>) -> Vec<Marker> {
    (0..).zip(markers).map(|(id, marker)| Marker { id, ..marker }).collect()
}

/// Goes first in a message that replaces all of a topic's markers.
pub fn delete_all() -> Marker {
    Marker { action: Marker::DELETEALL as i32, ..Marker::default() }
}
