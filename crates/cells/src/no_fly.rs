//! Boxes that are closed in flight.

use hplan_world::{Bounds, Segment, Vertex, World};
use rustc_hash::FxHashSet;

use crate::partition::Partition;

/// Boxes that no robot may enter. One that is already inside may move until it is out.
#[derive(Clone, Debug, Default)]
pub struct NoFly {
    boxes: Vec<Bounds>,
    closed: FxHashSet<(Vertex, Vertex)>,
}

impl NoFly {
    /// Closes the moves of `partition` that enter `boxes`.
    pub fn new(partition: &Partition, boxes: &[Bounds]) -> Self {
        let world = partition.world();
        let mut zones = Self { boxes: boxes.to_vec(), closed: FxHashSet::default() };
        for bounds in boxes {
            let around = bounds.grown(world.body_extents().add_scalar(world.link_reach_m()));
            for near in world.roadmap().vertices_in(&around) {
                for (from, to) in
                    partition.neighbours(near).iter().flat_map(|&next| [(near, next), (next, near)])
                {
                    if zones.forbids(world, &Segment::new(partition.point(from), partition.point(to))) {
                        zones.closed.insert((from, to));
                    }
                }
            }
        }
        zones
    }

    /// The boxes.
    pub fn boxes(&self) -> &[Bounds] {
        &self.boxes
    }

    /// Whether `motion` enters a box from outside.
    pub fn forbids(&self, world: &World, motion: &Segment) -> bool {
        let start = Segment::at(motion.from);
        self.boxes.iter().any(|bounds| world.enters(motion, bounds) && !world.enters(&start, bounds))
    }

    /// Whether any part of `motion` is in a box.
    pub fn covers(&self, world: &World, motion: &Segment) -> bool {
        self.boxes.iter().any(|bounds| world.enters(motion, bounds))
    }

    /// Whether a robot may move from one vertex of the partition to its neighbour.
    pub fn is_open(&self, from: Vertex, to: Vertex) -> bool {
        self.closed.is_empty() || !self.closed.contains(&(from, to))
    }
}
