//! The graph that robots move on.

use std::ops::Range;

use crate::breadth_first::label_components;
use crate::geometry::{Bounds, Point, Segment, TOUCH_M, Vector};
use crate::lists::Lists;
use crate::scenario::{Kind, RoadmapSpec};
use crate::sites::{Grid, NO_VERTEX, Scattered, Sites, grid_size};

/// The index of a vertex in its graph.
pub type Vertex = u32;
/// A time or a distance, in steps.
pub type Steps = u32;
/// The distance to a vertex that cannot be reached.
pub const UNREACHABLE: Steps = Steps::MAX;

/// A straight way between a point and the roadmap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Link {
    /// The roadmap's end of it.
    pub vertex: Vertex,
    /// The equal moves that it takes: none for a point on the grid.
    pub steps: Steps,
}

/// The free points of a 6-connected grid and the free moves between neighbours, or vertices and edges
/// that a scenario lists or hplan chooses. A mixed fleet has one such layer for each kind, with no edge between.
#[derive(Debug)]
pub struct Roadmap {
    /// By kind: how its vertices are found, and their numbers.
    layers: Vec<(Sites, Range<Vertex>)>,
    spacing: f64,
    /// The length of a move, if ways are to be estimated as moves along the axes.
    axis_move_m: Option<f64>,
    points: Vec<Point>,
    neighbours: Lists<Vertex>,
    component: Vec<u32>,
}

impl Roadmap {
    /// A 6-connected lattice with this spacing along each axis. If they are all equal, it is a grid.
    pub(crate) fn lattice(workspace: &Bounds, pitch: Vector, is_free: impl Fn(&Segment) -> bool) -> Self {
        let size: [usize; 3] = grid_size(workspace, pitch).map(|count| count as usize).into();
        let strides = [1, size[0], size[0] * size[1]];
        let mut vertex_of_site = vec![NO_VERTEX; strides[2] * size[2]];
        let (mut points, mut edges) = (Vec::new(), Vec::new());
        for site in 0..vertex_of_site.len() {
            let index = [0, 1, 2].map(|axis| site / strides[axis] % size[axis]);
            let point = workspace.min + Vector::from(index.map(|k| k as f64)).component_mul(&pitch);
            if !is_free(&Segment::at(point)) {
                continue;
            }
            let vertex = points.len() as Vertex;
            vertex_of_site[site] = vertex;
            points.push(point);
            for axis in (0..3).filter(|&axis| index[axis] > 0) {
                let before = vertex_of_site[site - strides[axis]];
                if before != NO_VERTEX && is_free(&Segment::new(points[before as usize], point)) {
                    edges.push([before, vertex]);
                }
            }
        }
        let spacing = pitch.max();
        if pitch.min() < spacing {
            return Self::scattered(points, &edges, spacing);
        }
        let grid = Grid { origin: workspace.min, spacing, size, vertex_of_site };
        Self::new(Sites::Grid(grid), spacing, points, &edges).estimated_along_axes(spacing)
    }

    /// Vertices anywhere. Its spacing is the longest edge, and at least `spacing`.
    pub(crate) fn scattered(points: Vec<Point>, edges: &[[Vertex; 2]], spacing: f64) -> Self {
        let lengths = edges.iter().map(|&[a, b]| (points[a as usize] - points[b as usize]).norm());
        let longest = lengths.fold(spacing, f64::max);
        Self::new(Sites::Scattered(Scattered::new(&points)), longest, points, edges)
    }

    /// Makes [`Roadmap::fewest_steps`] count moves of `move_m` along the axes.
    pub(crate) fn estimated_along_axes(self, move_m: f64) -> Self {
        Self { axis_move_m: Some(move_m), ..self }
    }

    pub(crate) fn drawn(spec: &RoadmapSpec, is_free: impl Fn(&Segment) -> bool) -> Self {
        let (all, mut edges) = spec.split();
        let (mut points, mut numbers) = (Vec::new(), vec![NO_VERTEX; all.len()]);
        for (&point, number) in all.iter().zip(&mut numbers) {
            if is_free(&Segment::at(point)) {
                *number = points.len() as Vertex;
                points.push(point);
            }
        }
        edges.retain_mut(|ends| {
            let motion = Segment::new(all[ends[0] as usize], all[ends[1] as usize]);
            *ends = ends.map(|end| numbers[end as usize]);
            !ends.contains(&NO_VERTEX) && is_free(&motion)
        });
        Self::new(Sites::Scattered(Scattered::new(&points)), spec.spacing, points, &edges)
    }

    /// This roadmap, with `other` as the layer of the next kind.
    pub(crate) fn stacked(mut self, other: Self) -> Self {
        let first = self.points.len() as Vertex;
        for vertex in 0..other.points.len() as Vertex {
            self.neighbours.push(other.neighbours[vertex].iter().map(|next| first + next));
        }
        self.spacing = self.spacing.max(other.spacing);
        self.axis_move_m = self.axis_move_m.and(other.axis_move_m);
        self.points.extend(other.points);
        self.component.extend(other.component.iter().map(|label| first + label));
        self.layers
            .extend(other.layers.into_iter().map(|(sites, own)| (sites, first + own.start..first + own.end)));
        self
    }

    /// The kind of robot that `vertex` is for.
    #[doc(hidden)]
    pub fn kind_of(&self, vertex: Vertex) -> Kind {
        self.layers.iter().position(|(_, own)| own.contains(&vertex)).unwrap_or(0) as Kind
    }

    /// The vertices of the kind that has the most.
    #[doc(hidden)]
    pub fn widest_layer(&self) -> Range<Vertex> {
        self.layers
            .iter()
            .map(|(_, own)| own.clone())
            .min_by_key(|own| std::cmp::Reverse(own.len()))
            .unwrap_or(0..0)
    }

    fn new(sites: Sites, spacing: f64, points: Vec<Point>, edges: &[[Vertex; 2]]) -> Self {
        let neighbours = Lists::grouped(points.len(), edges.iter().flat_map(|&[a, b]| [(a, b), (b, a)]));
        let component = label_components(points.len(), |vertex| neighbours[vertex].iter().copied());
        Self {
            layers: vec![(sites, 0..points.len() as Vertex)],
            spacing,
            axis_move_m: None,
            points,
            neighbours,
            component,
        }
    }

    /// Whether this is a grid, and not vertices and edges that were drawn or chosen.
    #[inline]
    #[doc(hidden)]
    pub fn is_grid(&self) -> bool {
        self.layers.iter().all(|(sites, _)| matches!(sites, Sites::Grid(_)))
    }

    /// The longest edge: on a grid, the distance between neighbouring points.
    pub fn spacing(&self) -> f64 {
        self.spacing
    }

    /// A lower bound on the moves between two vertices that lie `gap` apart. On a large roadmap that
    /// hplan chose for free flight it is an estimate, which a slanting edge may beat.
    #[inline]
    #[doc(hidden)]
    pub fn fewest_steps(&self, gap: &Vector) -> Steps {
        let moves =
            self.axis_move_m.map_or_else(|| gap.norm() / self.spacing, |move_m| gap.abs().sum() / move_m);
        (moves + 0.5) as Steps
    }

    /// Every vertex's position.
    pub fn points(&self) -> &[Point] {
        &self.points
    }

    /// One vertex's position.
    pub fn point(&self, vertex: Vertex) -> Point {
        self.points[vertex as usize]
    }

    /// The vertices one move from `vertex`.
    pub fn neighbours(&self, vertex: Vertex) -> &[Vertex] {
        &self.neighbours[vertex]
    }

    /// Every edge once, lower vertex first.
    pub fn edges(&self) -> impl Iterator<Item = [Vertex; 2]> + Clone + '_ {
        (0..self.points.len() as Vertex)
            .flat_map(|a| self.neighbours[a].iter().filter(move |&&b| a < b).map(move |&b| [a, b]))
    }

    /// Whether some path joins the two vertices.
    #[doc(hidden)]
    pub fn connected(&self, a: Vertex, b: Vertex) -> bool {
        self.component[a as usize] == self.component[b as usize]
    }

    /// The vertex exactly at `point`; in a mixed fleet, that of the first layer.
    pub fn vertex_at(&self, point: &Point) -> Option<Vertex> {
        self.vertex_for(0, point)
    }

    /// The vertex of `kind` exactly at `point`.
    #[doc(hidden)]
    #[inline]
    pub fn vertex_for(&self, kind: Kind, point: &Point) -> Option<Vertex> {
        let (sites, own) = &self.layers[usize::from(kind)];
        let found = match sites {
            Sites::Grid(grid) => grid.at(point),
            Sites::Scattered(scattered) => scattered.at(point),
        };
        found.map(|vertex| own.start + vertex)
    }

    /// The vertex of kind 0 at the grid point with these indices, if there is one.
    #[doc(hidden)]
    #[inline]
    pub fn grid_vertex(&self, index: [usize; 3]) -> Option<Vertex> {
        match &self.layers[0].0 {
            Sites::Grid(grid) => grid.vertex_of_index(index),
            Sites::Scattered(_) => None,
        }
    }

    /// The nearest vertex that is within `tolerance_m` of `point` along every axis.
    pub(crate) fn vertex_near(&self, point: &Point, tolerance_m: f64) -> Option<Vertex> {
        let near = self.vertices_in(&Segment::at(*point).bounds().grown(Vector::repeat(tolerance_m)));
        let distance = |&vertex: &Vertex| (self.point(vertex) - point).amax();
        near.min_by(|a, b| distance(a).total_cmp(&distance(b)))
    }

    /// The vertices of every kind inside `bounds`, in order.
    #[doc(hidden)]
    pub fn vertices_in(&self, bounds: &Bounds) -> impl Iterator<Item = Vertex> + use<'_> {
        let bounds = bounds.grown(Vector::repeat(TOUCH_M));
        self.layers.iter().flat_map(move |(sites, own)| {
            let (on_grid, listed) = match sites {
                Sites::Grid(grid) => (Some(grid.inside(&bounds)), Vec::new()),
                Sites::Scattered(scattered) => (None, scattered.inside(&bounds)),
            };
            on_grid.into_iter().flatten().chain(listed).map(|vertex| own.start + vertex)
        })
    }
}
