//! The 6-connected grid over free space, and breadth-first distances on any graph.

use std::collections::VecDeque;

use crate::geometry::{Bounds, Point, Segment, TOUCH_M, Vector};
use crate::lists::Lists;

/// The index of a vertex in its graph.
pub type Vertex = u32;
/// A time or a distance, in steps.
pub type Steps = u32;
/// The distance to a vertex that cannot be reached.
pub const UNREACHABLE: Steps = Steps::MAX;

const NO_VERTEX: Vertex = Vertex::MAX;

/// A straight way between a point and the roadmap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Link {
    /// The roadmap's end of it.
    pub vertex: Vertex,
    /// The equal moves that it takes: none for a point on the grid.
    pub steps: Steps,
}

/// The free grid points, and the free moves between neighbours.
#[derive(Debug)]
pub struct Roadmap {
    origin: Point,
    spacing: f64,
    size: [usize; 3],
    vertex_of_site: Vec<Vertex>,
    points: Vec<Point>,
    neighbours: Lists<Vertex>,
    component: Vec<u32>,
}

/// Grid points along each axis, as floats, so that an absurd grid cannot overflow.
pub(crate) fn grid_size(workspace: &Bounds, spacing: f64) -> Vector {
    (workspace.max - workspace.min).map(|extent| ((extent + TOUCH_M) / spacing).floor() + 1.0)
}

impl Roadmap {
    pub(crate) fn new(workspace: &Bounds, spacing: f64, is_free: impl Fn(&Segment) -> bool) -> Self {
        let size: [usize; 3] = grid_size(workspace, spacing).map(|count| count as usize).into();
        let strides = [1, size[0], size[0] * size[1]];
        let mut vertex_of_site = vec![NO_VERTEX; strides[2] * size[2]];
        let (mut points, mut edges) = (Vec::new(), Vec::new());
        for site in 0..vertex_of_site.len() {
            let index = [0, 1, 2].map(|axis| site / strides[axis] % size[axis]);
            let point = workspace.min + Vector::from(index.map(|k| k as f64 * spacing));
            if !is_free(&Segment::at(point)) {
                continue;
            }
            let vertex = points.len() as Vertex;
            vertex_of_site[site] = vertex;
            points.push(point);
            for axis in (0..3).filter(|&axis| index[axis] > 0) {
                let before = vertex_of_site[site - strides[axis]];
                if before != NO_VERTEX && is_free(&Segment::new(points[before as usize], point)) {
                    edges.push((before, vertex));
                }
            }
        }
        let neighbours = Lists::grouped(points.len(), edges.iter().flat_map(|&(a, b)| [(a, b), (b, a)]));
        let component = label_components(points.len(), |vertex| neighbours[vertex].iter().copied());
        Self { origin: workspace.min, spacing, size, vertex_of_site, points, neighbours, component }
    }

    /// The distance between neighbouring grid points.
    pub fn spacing(&self) -> f64 {
        self.spacing
    }

    /// A lower bound on the moves between two vertices that lie `gap` apart.
    #[inline]
    pub fn fewest_steps(&self, gap: &Vector) -> Steps {
        (gap.abs().sum() / self.spacing + 0.5) as Steps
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
    pub fn connected(&self, a: Vertex, b: Vertex) -> bool {
        self.component[a as usize] == self.component[b as usize]
    }

    /// The vertex exactly at `point`.
    pub fn vertex_at(&self, point: &Point) -> Option<Vertex> {
        self.nearest_site(point).filter(|&vertex| self.point(vertex) == *point)
    }

    /// The vertex at the nearest grid point, if that grid point is free.
    pub(crate) fn nearest_site(&self, point: &Point) -> Option<Vertex> {
        let index = ((point - self.origin) / self.spacing).map(f64::round);
        let inside = (0..3).all(|axis| (0.0..self.size[axis] as f64).contains(&index[axis]));
        inside.then(|| self.vertex_of_index(index.map(|k| k as usize).into())).flatten()
    }

    fn vertex_of_index(&self, [x, y, z]: [usize; 3]) -> Option<Vertex> {
        let vertex = self.vertex_of_site[x + self.size[0] * (y + self.size[1] * z)];
        (vertex != NO_VERTEX).then_some(vertex)
    }

    /// The vertices inside `bounds`.
    pub fn vertices_in(&self, bounds: &Bounds) -> impl Iterator<Item = Vertex> + use<'_> {
        let [xs, ys, zs] = [0, 1, 2].map(|axis| {
            let index = |value: f64| (value - self.origin[axis]) / self.spacing;
            let first = index(bounds.min[axis] - TOUCH_M).ceil().max(0.0) as usize;
            let end = (index(bounds.max[axis] + TOUCH_M).floor() + 1.0).max(0.0) as usize;
            first..end.min(self.size[axis])
        });
        zs.flat_map(move |z| ys.clone().map(move |y| (y, z)))
            .flat_map(move |(y, z)| xs.clone().map(move |x| [x, y, z]))
            .filter_map(|index| self.vertex_of_index(index))
    }
}

/// Fills `distance` with the fewest steps from any seed, each seed starting at its own distance.
/// Vertices that already hold a distance are walls. `reached` sees each vertex as its distance is
/// settled, in order of distance, and ends the search by returning false.
pub fn spread<I: Iterator<Item = Vertex>>(
    distance: &mut [Steps],
    seeds: impl IntoIterator<Item = Link>,
    next: impl Fn(Vertex) -> I,
    mut reached: impl FnMut(Vertex, Steps) -> bool,
) {
    let mut seeds: Vec<Link> = seeds.into_iter().collect();
    seeds.sort_by_key(|seed| std::cmp::Reverse(seed.steps));
    let (mut frontier, mut following) = (Vec::new(), Vec::new());
    let mut level = 0;
    loop {
        if frontier.is_empty() {
            let Some(seed) = seeds.last() else { return };
            level = seed.steps;
        }
        let mut visit = |vertex: Vertex, steps: Steps, list: &mut Vec<Vertex>| {
            if distance[vertex as usize] == UNREACHABLE {
                distance[vertex as usize] = steps;
                list.push(vertex);
            }
        };
        while let Some(seed) = seeds.pop_if(|seed| seed.steps == level) {
            visit(seed.vertex, level, &mut frontier);
        }
        for vertex in frontier.drain(..) {
            if !reached(vertex, level) {
                return;
            }
            next(vertex).for_each(|neighbour| visit(neighbour, level + 1, &mut following));
        }
        std::mem::swap(&mut frontier, &mut following);
        level += 1;
    }
}

/// Numbers the connected components of an undirected graph from 0, in order of lowest vertex.
pub fn label_components<I: Iterator<Item = Vertex>>(count: usize, next: impl Fn(Vertex) -> I) -> Vec<u32> {
    let mut label = vec![u32::MAX; count];
    let mut queue = VecDeque::new();
    let mut components = 0;
    for first in 0..count {
        if label[first] != u32::MAX {
            continue;
        }
        label[first] = components;
        queue.push_back(first as Vertex);
        while let Some(vertex) = queue.pop_front() {
            for neighbour in next(vertex) {
                if std::mem::replace(&mut label[neighbour as usize], components) == u32::MAX {
                    queue.push_back(neighbour);
                }
            }
        }
        components += 1;
    }
    label
}
