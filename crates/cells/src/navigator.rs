//! True roadmap distances to a goal along a route, by which gates and routes are costed.

use std::sync::Arc;

use hplan_world::{Link, Point, Segment, Steps, UNREACHABLE, Vertex, spread};

use crate::no_fly::NoFly;
use crate::partition::{Partition, Piece};

const OFF_ROUTE: u32 = u32::MAX;

/// Holds the distances of one survey at a time, and reuses its memory.
#[derive(Debug)]
pub struct Navigator {
    partition: Arc<Partition>,
    distance: Vec<Steps>,
    /// Each piece's position in the route; all 0 when there is no route.
    rank: Vec<u32>,
}

impl Navigator {
    /// A navigator that has surveyed nothing yet.
    pub fn new(partition: Arc<Partition>) -> Self {
        Self { partition, distance: Vec::new(), rank: Vec::new() }
    }

    /// The ways from the roadmap to `goal` that enter no closed box, nearest first.
    pub fn approaches(partition: &Partition, goal: &Point, no_fly: &NoFly) -> Vec<Link> {
        let world = partition.world();
        let mut links = match partition.vertex_at(goal) {
            Some(vertex) => vec![Link { vertex, steps: 0 }],
            None => world.links(goal),
        };
        links.retain(|link| !no_fly.forbids(world, &Segment::new(partition.point(link.vertex), *goal)));
        links
    }

    /// Finds distances to a goal, given by its approaches, for a robot that keeps to `route`: it
    /// may skip pieces, but not go back. An empty route allows every way. The survey ends `margin`
    /// steps after it reaches `start`, and returns the distance from there.
    pub fn survey(
        &mut self,
        start: Vertex,
        goal: &[Link],
        route: &[Piece],
        no_fly: &NoFly,
        margin: Steps,
    ) -> Option<Steps> {
        let partition = &*self.partition;
        self.distance.clear();
        self.distance.resize(partition.points().len(), UNREACHABLE);
        self.rank.clear();
        self.rank.resize(partition.piece_count() as usize, if route.is_empty() { 0 } else { OFF_ROUTE });
        (0..).zip(route).for_each(|(rank, &piece)| self.rank[piece as usize] = rank);
        let rank = |vertex: Vertex| self.rank[partition.piece_of(vertex) as usize];
        let before = |to: Vertex| {
            let level = rank(to);
            partition
                .neighbours(to)
                .iter()
                .copied()
                .filter(move |&from| rank(from) <= level && no_fly.is_open(from, to))
        };
        let mut found = None;
        let seeds = goal.iter().copied().filter(|link| rank(link.vertex) != OFF_ROUTE);
        spread(&mut self.distance, seeds, before, |vertex, steps| {
            found = found.or((vertex == start).then_some(steps));
            found.is_none_or(|found| steps < found.saturating_add(margin))
        });
        found
    }

    /// The surveyed distance from `vertex` to the goal.
    pub fn distance(&self, vertex: Vertex) -> Option<Steps> {
        Some(self.distance[vertex as usize]).filter(|&steps| steps != UNREACHABLE)
    }

    /// Whether the surveyed route lets a robot move between these neighbours.
    pub fn allows(&self, from: Vertex, to: Vertex, no_fly: &NoFly) -> bool {
        let rank = |vertex: Vertex| self.rank[self.partition.piece_of(vertex) as usize];
        rank(from) <= rank(to) && rank(to) != OFF_ROUTE && no_fly.is_open(from, to)
    }

    /// A shortest way from `start` to the goal's approach that crosses as late as it can.
    pub fn way<'a>(&'a self, start: Vertex, no_fly: &'a NoFly) -> impl Iterator<Item = Vertex> + 'a {
        std::iter::successors(Some(start), move |&from| {
            let closer = self.distance(from)?.checked_sub(1);
            let onward = self.partition.neighbours(from).iter().copied();
            let onward = onward.filter(|&to| {
                closer.is_some() && self.distance(to) == closer && self.allows(from, to, no_fly)
            });
            onward.min_by_key(|&to| self.partition.piece_of(to) != self.partition.piece_of(from))
        })
    }
}
