//! Joins a round's starts and goals to a region's graph. They are gone again in the next.

use std::borrow::Cow;

use hplan_cells::{NoFly, Partition};
use hplan_search::Path;
use hplan_world::{Additions, Graph, Kind, Link, Place, Point, PointKey, Segment, Vertex};
use rustc_hash::{FxHashMap, FxHashSet};

use super::region::Region;

/// Collects the vertices and edges that a round adds to a region.
pub(super) struct Joiner<'a> {
    partition: &'a Partition,
    region: &'a Region,
    additions: Additions,
    /// The kind of the robot that is being joined.
    pub(super) kind: Kind,
    vertex_at: FxHashMap<(Kind, PointKey), Vertex>,
    /// The added moves, and those of admitted paths, which stay open whatever is closed.
    moves: FxHashMap<(Vertex, Vertex), bool>,
    edges: FxHashSet<[Vertex; 2]>,
}

impl<'a> Joiner<'a> {
    pub(super) fn new(partition: &'a Partition, region: &'a Region) -> Self {
        let (vertex_at, moves, edges) = Default::default();
        Self { partition, region, additions: Additions::default(), kind: 0, vertex_at, moves, edges }
    }

    pub(super) fn vertex(&mut self, point: Point) -> Vertex {
        self.partition
            .vertex_for(self.kind, &point)
            .and_then(|vertex| self.region.local(vertex))
            .unwrap_or_else(|| {
                *self.vertex_at.entry((self.kind, (&point).into())).or_insert_with(|| {
                    self.additions.points.push(point);
                    self.additions.kinds.push(self.kind);
                    self.region.size() + self.additions.points.len() as Vertex - 1
                })
            })
    }

    pub(super) fn is_added(&self, vertex: Vertex) -> bool {
        vertex >= self.region.size()
    }

    pub(super) fn chain(&mut self, points: impl IntoIterator<Item = Point>) -> Path {
        points.into_iter().map(|point| self.vertex(point)).collect()
    }

    pub(super) fn open(&mut self, chain: impl Iterator<Item = Vertex> + Clone, is_admitted: bool) {
        for (from, to) in chain.clone().zip(chain.skip(1)).filter(|(from, to)| from != to) {
            let is_known =
                from.max(to) < self.region.size() && self.region.graph.place_between(from, to).is_some();
            if is_admitted || !is_known {
                *self.moves.entry((from, to)).or_default() |= is_admitted;
            }
            if !is_known && self.edges.insert([from.min(to), from.max(to)]) {
                self.additions.edges.push([from, to]);
            }
        }
    }

    /// Joins `point` by those of `links` that end in the region, and returns the vertices on them.
    pub(super) fn link(&mut self, point: Point, links: &[Link], both_ways: bool) -> Vec<Vertex> {
        let mut used = Vec::new();
        for link in links.iter().filter(|link| self.region.local(link.vertex).is_some()) {
            let chain = match link.steps {
                0 | 1 => self.chain([point, self.partition.point(link.vertex)]),
                _ => self.chain(self.partition.world().along(&point, link)),
            };
            self.open(chain.iter().copied(), false);
            if both_ways {
                self.open(chain.iter().rev().copied(), false);
            }
            used.extend(chain);
        }
        used
    }

    /// Joins a robot that is off the roadmap to it, and returns the vertices on its links.
    pub(super) fn link_start(&mut self, point: Point) -> Vec<Vertex> {
        self.link(point, &self.partition.world().links_for(self.kind, &point), true)
    }

    pub(super) fn finish(self, no_fly: &NoFly) -> Cow<'a, Graph> {
        let (base, size) = (&self.region.graph, self.region.size());
        if self.additions.points.is_empty() && self.additions.edges.is_empty() && no_fly.is_empty() {
            return Cow::Borrowed(base);
        }
        let point = |vertex: Vertex| match vertex.checked_sub(size) {
            Some(added) => self.additions.points[added as usize],
            None => base.points()[vertex as usize],
        };
        let kind = |vertex: Vertex| match vertex.checked_sub(size) {
            Some(added) => self.additions.kinds[added as usize],
            None => base.kind(Place::vertex(vertex)),
        };
        // The partition's edges have been tested against the boxes already.
        let is_legal = |from: Vertex, to: Vertex| {
            let ends = self.region.global(from).zip(self.region.global(to));
            match ends.filter(|(from, to)| self.partition.neighbours(*from).contains(to)) {
                Some((from, to)) => no_fly.is_open(from, to),
                None => {
                    !no_fly.forbids(self.partition.world(), kind(from), &Segment::new(point(from), point(to)))
                }
            }
        };
        Cow::Owned(base.extended(&self.additions, |from, to| {
            let added = || self.moves.get(&(from, to)).copied();
            ((from.max(to) < size || added().is_some()) && is_legal(from, to)) || added() == Some(true)
        }))
    }
}
