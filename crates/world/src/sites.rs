//! Finding a roadmap's vertices by position.

use rustc_hash::FxHashMap;

use crate::convex::BoxIndex;
use crate::geometry::{Bounds, Point, PointKey, Segment, TOUCH_M, Vector};
use crate::roadmap::Vertex;

pub(crate) const NO_VERTEX: Vertex = Vertex::MAX;

/// Grid points along each axis, as floats, so that an absurd grid cannot overflow.
pub(crate) fn grid_size(workspace: &Bounds, pitch: Vector) -> Vector {
    (workspace.max - workspace.min)
        .zip_map(&pitch, |extent, pitch| ((extent + TOUCH_M) / pitch).floor() + 1.0)
}

/// Vertices on a grid, x running fastest.
#[derive(Debug)]
pub(crate) struct Grid {
    pub(crate) origin: Point,
    pub(crate) spacing: f64,
    pub(crate) size: [usize; 3],
    pub(crate) vertex_of_site: Vec<Vertex>,
}

impl Grid {
    /// The vertex exactly at `point`. Working out where it lies is faster than looking that up.
    #[inline]
    pub(crate) fn at(&self, point: &Point) -> Option<Vertex> {
        // The cast below rounds down, which is much faster than rounding.
        let index = ((point - self.origin) / self.spacing).add_scalar(0.5);
        let index = index.map(|k| k as u32);
        let is_exact = self.origin + index.cast() * self.spacing == *point;
        is_exact.then(|| self.vertex_of_index(index.map(|k| k as usize).into())).flatten()
    }

    #[inline]
    pub(crate) fn vertex_of_index(&self, [x, y, z]: [usize; 3]) -> Option<Vertex> {
        if x >= self.size[0] || y >= self.size[1] || z >= self.size[2] {
            return None;
        }
        let vertex = self.vertex_of_site[x + self.size[0] * (y + self.size[1] * z)];
        (vertex != NO_VERTEX).then_some(vertex)
    }

    pub(crate) fn inside(&self, bounds: &Bounds) -> impl Iterator<Item = Vertex> + use<'_> {
        let [xs, ys, zs] = [0, 1, 2].map(|axis| {
            let index = |value: f64| (value - self.origin[axis]) / self.spacing;
            let first = index(bounds.min[axis]).ceil().max(0.0) as usize;
            let end = (index(bounds.max[axis]).floor() + 1.0).max(0.0) as usize;
            first..end.min(self.size[axis])
        });
        zs.flat_map(move |z| ys.clone().map(move |y| (y, z)))
            .flat_map(move |(y, z)| xs.clone().map(move |x| [x, y, z]))
            .filter_map(|index| self.vertex_of_index(index))
    }
}

/// Vertices anywhere.
#[derive(Debug)]
pub(crate) struct Scattered {
    exact: FxHashMap<PointKey, Vertex>,
    index: BoxIndex,
}

impl Scattered {
    pub(crate) fn new(points: &[Point]) -> Self {
        Self {
            exact: points.iter().map(PointKey::from).zip(0..).collect(),
            index: BoxIndex::new(points.iter().map(|&point| Segment::at(point).bounds())),
        }
    }

    pub(crate) fn at(&self, point: &Point) -> Option<Vertex> {
        self.exact.get(&point.into()).copied()
    }

    pub(crate) fn inside(&self, bounds: &Bounds) -> Vec<Vertex> {
        let mut found = Vec::new();
        self.index.for_each(bounds, |vertex| found.push(vertex as Vertex));
        found.sort_unstable();
        found
    }
}

#[derive(Debug)]
pub(crate) enum Sites {
    Grid(Grid),
    Scattered(Scattered),
}
