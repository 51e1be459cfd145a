//! A roadmap while it is being made.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use super::space::Space;
use crate::geometry::Point;
use crate::roadmap::Vertex;

pub(super) struct Draft {
    pub(super) points: Vec<Point>,
    neighbours: Vec<Vec<Vertex>>,
    /// No edge is longer.
    pub(super) longest_m: f64,
    /// How far away a point may be from the vertex that it is linked to.
    sight_m: f64,
    /// The vertices in each cube of side `longest_m`.
    buckets: FxHashMap<[i64; 3], Vec<Vertex>>,
}

/// The cube of side `side_m` that holds `point`.
pub(super) fn bucket(point: &Point, side_m: f64) -> [i64; 3] {
    [0, 1, 2].map(|axis| (point[axis] / side_m).floor() as i64)
}

impl Draft {
    pub(super) fn new(longest_m: f64, sight_m: f64) -> Self {
        Self { points: Vec::new(), neighbours: Vec::new(), longest_m, sight_m, buckets: FxHashMap::default() }
    }

    pub(super) fn point(&self, vertex: Vertex) -> Point {
        self.points[vertex as usize]
    }

    pub(super) fn neighbours(&self, vertex: Vertex) -> &[Vertex] {
        &self.neighbours[vertex as usize]
    }

    /// The vertex at `point`, which is added if there is none.
    pub(super) fn add(&mut self, point: Point) -> Vertex {
        let bucket = self.buckets.entry(bucket(&point, self.longest_m)).or_default();
        bucket.iter().copied().find(|&vertex| self.points[vertex as usize] == point).unwrap_or_else(|| {
            bucket.push(self.points.len() as Vertex);
            self.points.push(point);
            self.neighbours.push(Vec::new());
            self.points.len() as Vertex - 1
        })
    }

    pub(super) fn relocate(&mut self, vertex: Vertex, to: Point) {
        let from = std::mem::replace(&mut self.points[vertex as usize], to);
        self.buckets.entry(bucket(&from, self.longest_m)).or_default().retain(|&other| other != vertex);
        self.buckets.entry(bucket(&to, self.longest_m)).or_default().push(vertex);
    }

    pub(super) fn join(&mut self, a: Vertex, b: Vertex) {
        if a != b && !self.neighbours(a).contains(&b) {
            self.neighbours[a as usize].push(b);
            self.neighbours[b as usize].push(a);
        }
    }

    /// Gives the edges of `vertex` to `heir`, and removes it. The numbers of the others stay.
    pub(super) fn merge(&mut self, vertex: Vertex, heir: Vertex) {
        for next in std::mem::take(&mut self.neighbours[vertex as usize]) {
            self.neighbours[next as usize].retain(|&other| other != vertex);
            self.join(next, heir);
        }
        self.buckets
            .entry(bucket(&self.point(vertex), self.longest_m))
            .or_default()
            .retain(|&other| other != vertex);
    }

    /// The vertices that were not removed, numbered afresh, and every edge once.
    pub(super) fn finish(&self) -> (Vec<Point>, Vec<[Vertex; 2]>) {
        let mut kept: Vec<Vertex> = self.buckets.values().flatten().copied().collect();
        kept.sort_unstable();
        let number = |vertex: Vertex| kept.partition_point(|&other| other < vertex) as Vertex;
        let arcs = kept.iter().flat_map(|&a| self.neighbours(a).iter().map(move |&b| [a, b]));
        let mut edges: Vec<_> = arcs.filter(|[a, b]| a < b).map(|ends| ends.map(number)).collect();
        edges.sort_unstable();
        (kept.iter().map(|&vertex| self.point(vertex)).collect(), edges)
    }

    /// The vertices within `reach_m` of `point` with their distances, nearest first.
    pub(super) fn near(&self, point: &Point, reach_m: f64) -> Vec<(f64, Vertex)> {
        let [low, high] = [-reach_m, reach_m].map(|by| bucket(&point.map(|x| x + by), self.longest_m));
        let mut found = Vec::new();
        for z in low[2]..=high[2] {
            for y in low[1]..=high[1] {
                let row = (low[0]..=high[0]).filter_map(|x| self.buckets.get(&[x, y, z])).flatten();
                let measured = row.map(|&vertex| ((self.point(vertex) - point).norm(), vertex));
                found.extend(measured.filter(|&(distance_m, _)| distance_m <= reach_m));
            }
        }
        found.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        found
    }

    /// The nearest vertex that `point` sees, among those that a link to the roadmap can reach.
    pub(super) fn seen_from(&self, space: &Space, point: Point) -> Option<Vertex> {
        let within = |reach_m| {
            self.near(&point, reach_m).into_iter().find(|&(_, it)| space.sees(point, self.point(it)))
        };
        within(self.sight_m / 3.0).or_else(|| within(self.sight_m)).map(|(_, vertex)| vertex)
    }

    /// Whether edges lead from one vertex to the other within `limit_m`, by A*.
    pub(super) fn connects(&self, from: Vertex, to: Vertex, limit_m: f64) -> bool {
        let mut flown_m = FxHashMap::from_iter([(from, 0.0)]);
        let mut open = BinaryHeap::from([Reverse((0, from))]);
        while let Some(Reverse((_, vertex))) = open.pop() {
            if vertex == to {
                return true;
            }
            for &next in self.neighbours(vertex) {
                let so_far_m = flown_m[&vertex] + (self.point(next) - self.point(vertex)).norm();
                let least_m = so_far_m + (self.point(to) - self.point(next)).norm();
                if least_m <= limit_m && flown_m.get(&next).is_none_or(|&known_m| so_far_m < known_m - 1e-9) {
                    flown_m.insert(next, so_far_m);
                    // The bits of positive floats are in their order.
                    open.push(Reverse((least_m.to_bits(), next)));
                }
            }
        }
        false
    }
}
