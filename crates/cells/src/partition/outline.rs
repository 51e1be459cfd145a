//! The polyhedra that cells' scores cut a box into.

use hplan_world::{Bounds, Point, Vector};
use rayon::prelude::*;

use super::Cell;
use super::scores::Scores;

/// Points that are closer than this share of the box's size are the same.
const ROUNDING: f64 = 1e-9;

/// The cells that some scores define, without a roadmap.
#[derive(Debug)]
pub struct CellMap(Scores);

/// The surface of a convex cell.
#[derive(Clone, Debug, Default)]
pub struct Outline {
    /// Convex polygons, anticlockwise from outside.
    faces: Vec<Vec<Point>>,
}

impl CellMap {
    /// `scores` are those of a [`Layout`](super::Layout), for this workspace.
    pub fn new(workspace: &Bounds, scores: &[[f64; 4]]) -> Self {
        Self(Scores::measured_from(workspace.min, scores))
    }

    /// The cell that holds `point`.
    pub fn cell_at(&self, point: &Point) -> Cell {
        self.0.cell_at(point)
    }

    /// The part of `volume` that each cell holds. It may be empty.
    pub fn outlines(&self, volume: &Bounds) -> Vec<Outline> {
        let Scores { origin, rows } = &self.0;
        let slack = ROUNDING * (volume.max - volume.min).norm();
        let outline = |(cell, (weights, offset)): (usize, &(Vector, f64))| {
            let mut outline =
                Outline::of_box(&Bounds { min: volume.min - origin.coords, max: volume.max - origin.coords });
            for (other, (their_weights, their_offset)) in rows.iter().enumerate() {
                let (slope, lead) = (their_weights - weights, their_offset - offset);
                match slope.norm() {
                    0.0 if lead > 0.0 || (lead == 0.0 && other < cell) => outline.faces.clear(),
                    0.0 => {}
                    length => outline.cut(&(slope / length), lead / length, slack),
                }
            }
            outline.faces.iter_mut().flatten().for_each(|corner| *corner += origin.coords);
            outline
        };
        rows.par_iter().enumerate().map(outline).collect()
    }
}

impl Outline {
    /// The surface of a box.
    pub fn of_box(&Bounds { min, max }: &Bounds) -> Self {
        let corner =
            |bits: u8| Point::from([0, 1, 2].map(|axis| [min, max][usize::from(bits >> axis & 1)][axis]));
        let faces = [[0, 4, 6, 2], [1, 3, 7, 5], [0, 1, 5, 4], [2, 6, 7, 3], [0, 2, 3, 1], [4, 5, 7, 6]];
        Self { faces: faces.map(|face| face.map(corner).to_vec()).to_vec() }
    }

    /// Removes the part where `normal · point + offset` is above 0, and closes the hole.
    fn cut(&mut self, normal: &Vector, offset: f64, slack: f64) {
        let height = |point: &Point| {
            Some(normal.dot(&point.coords) + offset).filter(|h| h.abs() > slack).unwrap_or(0.0)
        };
        if !self.faces.iter().flatten().any(|corner| height(corner) > 0.0) {
            return;
        }
        let mut rim: Vec<Point> = Vec::new();
        self.faces.retain_mut(|face| {
            let mut kept = Vec::new();
            for [a, b] in sides(face) {
                let (from, to) = (height(&a), height(&b));
                kept.extend((from <= 0.0).then_some(a));
                kept.extend((from * to < 0.0).then(|| a + (b - a) * (from / (from - to))));
            }
            for corner in kept.iter().filter(|corner| height(corner) == 0.0) {
                if rim.iter().all(|known| (known - corner).norm() > slack) {
                    rim.push(*corner);
                }
            }
            *face = kept;
            face.iter().any(|corner| height(corner) < 0.0)
        });
        if rim.len() >= 3 && !self.faces.is_empty() {
            let middle =
                Point::from(rim.iter().map(|corner| corner.coords).sum::<Vector>() / rim.len() as f64);
            let (right, up) = (rim[0] - middle, normal.cross(&(rim[0] - middle)));
            let angle = |corner: &Point| (corner - middle).dot(&up).atan2((corner - middle).dot(&right));
            rim.sort_by(|a, b| angle(a).total_cmp(&angle(b)));
            self.faces.push(rim);
        }
    }

    /// Triangles that cover the surface, anticlockwise from outside.
    pub fn triangles(&self) -> impl Iterator<Item = [Point; 3]> {
        self.faces.iter().flat_map(|face| face[1..].windows(2).map(|pair| [face[0], pair[0], pair[1]]))
    }

    /// Each edge, once.
    pub fn edges(&self) -> impl Iterator<Item = [Point; 2]> {
        // An edge's two faces run along it in opposite directions. No edge is square to this one.
        let forwards = Vector::new(1.0, std::f64::consts::E, std::f64::consts::PI);
        self.faces.iter().flat_map(|face| sides(face)).filter(move |[a, b]| (b - a).dot(&forwards) > 0.0)
    }
}

fn sides(face: &[Point]) -> impl Iterator<Item = [Point; 2]> {
    face.iter().zip(face.iter().cycle().skip(1)).map(|(&a, &b)| [a, b])
}
