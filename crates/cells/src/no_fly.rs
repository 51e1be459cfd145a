//! Space that is closed in flight.

use std::sync::Arc;

use hplan_world::{Bounds, Kind, Segment, Vector, Vertex, World};
use rustc_hash::FxHashSet;

use crate::partition::Partition;

/// Closed space, of two sorts. No robot may enter a *box*, but one that is already inside may move
/// until it is out. A *held* motion is one on which a drone of the largest shapes may be at any
/// time: no robot may conflict with it, wherever that robot starts.
#[derive(Clone, Debug, Default)]
pub struct NoFly {
    boxes: Vec<Bounds>,
    held: Vec<Segment>,
    /// The partition's moves that are forbidden, unless each is `tested_on` it when asked for.
    closed: FxHashSet<(Vertex, Vertex)>,
    tested_on: Option<Arc<Partition>>,
}

impl NoFly {
    /// Lists the forbidden moves of `partition`, which makes searches fast.
    pub fn new(partition: &Partition, boxes: &[Bounds], held: &[Segment]) -> Self {
        let world = partition.world();
        let mut zones = Self { boxes: boxes.to_vec(), held: held.to_vec(), ..Self::default() };
        let around_boxes = boxes.iter().map(|bounds| bounds.grown(world.body_extents()));
        let around_held = held.iter().map(|motion| motion.bounds().grown(world.spacing().reach()));
        for around in around_boxes.chain(around_held) {
            for near in world.roadmap().vertices_in(&around.grown(Vector::repeat(world.link_reach_m()))) {
                for (from, to) in
                    partition.neighbours(near).iter().flat_map(|&next| [(near, next), (next, near)])
                {
                    if zones.forbids_move(partition, from, to) {
                        zones.closed.insert((from, to));
                    }
                }
            }
        }
        zones
    }

    /// Lists nothing, so it is made at once however much of the roadmap it closes.
    pub fn unlisted(partition: Arc<Partition>, boxes: Vec<Bounds>, held: Vec<Segment>) -> Self {
        let tested_on = (!boxes.is_empty() || !held.is_empty()).then_some(partition);
        Self { boxes, held, closed: FxHashSet::default(), tested_on }
    }

    /// The boxes.
    pub fn boxes(&self) -> &[Bounds] {
        &self.boxes
    }

    /// The held motions.
    pub fn held(&self) -> &[Segment] {
        &self.held
    }

    /// Whether nothing is closed.
    pub fn is_empty(&self) -> bool {
        self.boxes.is_empty() && self.held.is_empty()
    }

    /// Whether a robot of `kind` on `motion` enters a box from outside, or conflicts with a held motion.
    pub fn forbids(&self, world: &World, kind: Kind, motion: &Segment) -> bool {
        let start = Segment::at(motion.from);
        self.entered(world, motion).any(|bounds| !world.enters(&start, bounds))
            || self.is_held(world, kind, motion)
    }

    /// Whether any part of `motion` is in a box, or conflicts with a held motion.
    pub fn covers(&self, world: &World, kind: Kind, motion: &Segment) -> bool {
        self.entered(world, motion).next().is_some() || self.is_held(world, kind, motion)
    }

    /// Whether a robot of `kind` on `motion` conflicts with a held motion.
    pub fn is_held(&self, world: &World, kind: Kind, motion: &Segment) -> bool {
        self.held.iter().any(|held| world.conflict((kind, motion), (0, held)))
    }

    fn entered(&self, world: &World, motion: &Segment) -> impl Iterator<Item = &Bounds> {
        // Comparing bounds is much cheaper than the exact test. The slack is for point robots.
        let around = motion.bounds().grown(world.body_extents().add_scalar(1e-6));
        self.boxes.iter().filter(move |bounds| bounds.meets(&around) && world.enters(motion, bounds))
    }

    fn forbids_move(&self, partition: &Partition, from: Vertex, to: Vertex) -> bool {
        let motion = Segment::new(partition.point(from), partition.point(to));
        self.forbids(partition.world(), partition.kind_of(from), &motion)
    }

    /// Whether a robot may move from one vertex of the partition to its neighbour.
    pub fn is_open(&self, from: Vertex, to: Vertex) -> bool {
        match &self.tested_on {
            Some(partition) => !self.forbids_move(partition, from, to),
            None => self.closed.is_empty() || !self.closed.contains(&(from, to)),
        }
    }
}
