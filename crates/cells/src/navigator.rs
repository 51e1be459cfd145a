//! True roadmap distances to a goal within some pieces, by which gates and routes are costed.

use std::cell::Cell;

use hplan_world::{Kind, Link, Point, Segment, Steps, UNREACHABLE, Vertex, breadth_first};

use crate::no_fly::NoFly;
use crate::partition::{Partition, Piece};

thread_local! {
    /// A table of the whole roadmap, all unreachable. A survey touches little of it, and must not
    /// pay for the rest.
    static SPARE: Cell<Vec<Steps>> = const { Cell::new(Vec::new()) };
}

/// Distances to one goal.
#[derive(Debug)]
pub struct Navigator<'a> {
    partition: &'a Partition,
    no_fly: &'a NoFly,
    distance: Vec<Steps>,
    /// Every vertex that holds a distance is one of these, or next to one.
    touched: Vec<Vertex>,
}

impl<'a> Navigator<'a> {
    /// The ways from the roadmap of `kind` to `goal` that enter no closed box, nearest first.
    pub fn approaches(partition: &Partition, kind: Kind, goal: &Point, no_fly: &NoFly) -> Vec<Link> {
        let world = partition.world();
        let mut links = match partition.vertex_for(kind, goal) {
            Some(vertex) => vec![Link { vertex, steps: 0 }],
            None => world.links_for(kind, goal),
        };
        links.retain(|link| !no_fly.forbids(world, kind, &Segment::new(partition.point(link.vertex), *goal)));
        links
    }

    /// Finds distances to a goal, given by its approaches, for a robot that keeps to `pieces`. The
    /// survey ends `margin` steps after it reaches `start`, and fails if it does not.
    pub fn survey(
        (partition, no_fly): (&'a Partition, &'a NoFly),
        start: Vertex,
        goal: &[Link],
        pieces: &[Piece],
        margin: Steps,
    ) -> Option<Self> {
        let mut distance = SPARE.take();
        distance.resize(partition.points().len(), UNREACHABLE);
        let mut touched: Vec<Vertex> = goal.iter().map(|link| link.vertex).collect();
        let is_allowed = |vertex: Vertex| pieces.contains(&partition.piece_of(vertex));
        let before = |to: Vertex| {
            let piece = partition.piece_of(to);
            let is_open = move |&from: &Vertex| {
                (partition.piece_of(from) == piece || is_allowed(from)) && no_fly.is_open(from, to)
            };
            partition.neighbours(to).iter().copied().filter(is_open)
        };
        let mut found: Option<Steps> = None;
        breadth_first(
            &mut distance,
            goal.iter().copied().filter(|link| is_allowed(link.vertex)),
            before,
            |vertex, steps| {
                touched.push(vertex);
                found = found.or((vertex == start).then_some(steps));
                found.is_none_or(|found| steps < found.saturating_add(margin))
            },
        );
        Some(Self { partition, no_fly, distance, touched }).filter(|_| found.is_some())
    }

    /// The surveyed distance from `vertex` to the goal.
    pub fn distance(&self, vertex: Vertex) -> Option<Steps> {
        Some(self.distance[vertex as usize]).filter(|&steps| steps != UNREACHABLE)
    }

    /// A shortest way from `start` to one of the goal's approaches, which crosses as late as it can.
    pub(crate) fn way(&self, start: Vertex) -> impl Iterator<Item = Vertex> {
        std::iter::successors(Some(start), move |&from| {
            let closer = self.distance(from)?.checked_sub(1)?;
            let onward = self.partition.neighbours(from).iter().copied();
            let onward =
                onward.filter(|&to| self.distance(to) == Some(closer) && self.no_fly.is_open(from, to));
            onward.min_by_key(|&to| self.partition.piece_of(to) != self.partition.piece_of(from))
        })
    }
}

impl Drop for Navigator<'_> {
    fn drop(&mut self) {
        for vertex in
            self.touched.iter().flat_map(|vertex| self.partition.neighbours(*vertex).iter().chain([vertex]))
        {
            self.distance[*vertex as usize] = UNREACHABLE;
        }
        SPARE.set(std::mem::take(&mut self.distance));
    }
}
