//! Space that is closed in flight.

use std::sync::Arc;

use hplan_world::{Bounds, BoxIndex, Kind, Segment, Vector, Vertex, World};
use rustc_hash::FxHashSet;

use crate::partition::Partition;

/// Closed space, of two sorts. No robot may enter a *box*, but one that is already inside may move
/// until it is out. A *held* motion is one on which a drone of the largest shapes may be at any
/// time: no robot may conflict with it, wherever that robot starts.
#[derive(Clone, Debug, Default)]
pub struct NoFly {
    boxes: Vec<Bounds>,
    index: BoxIndex,
    /// So many of the first boxes are obstacles.
    solid: usize,
    held: Vec<Segment>,
    /// The partition's moves that are forbidden, unless each is `tested_on` it when asked for.
    closed: FxHashSet<(Vertex, Vertex)>,
    tested_on: Option<Arc<Partition>>,
}

impl NoFly {
    /// Lists the forbidden moves of `partition`, which makes searches fast.
    pub fn new(partition: &Partition, boxes: &[Bounds], held: &[Segment]) -> Self {
        let world = partition.world();
        let mut zones = Self::of(boxes.to_vec(), held.to_vec());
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
        Self { tested_on, ..Self::of(boxes, held) }
    }

    fn of(boxes: Vec<Bounds>, held: Vec<Segment>) -> Self {
        Self { index: BoxIndex::new(boxes.iter().copied()), boxes, held, ..Self::default() }
    }

    /// The same, with so many of the first boxes marked as obstacles.
    pub fn with_solid(self, solid: usize) -> Self {
        Self { solid: solid.min(self.boxes.len()), ..self }
    }

    /// How many are.
    pub fn solid(&self) -> usize {
        self.solid
    }

    /// Whether `test` holds for a box that meets `bounds`. It is also told whether the box is an obstacle.
    pub fn any_box_near(&self, bounds: &Bounds, mut test: impl FnMut(&Bounds, bool) -> bool) -> bool {
        !self.boxes.is_empty()
            && self.index.find(bounds, |it| test(&self.boxes[it], it < self.solid)).is_some()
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
        self.enters(world, motion, |bounds| !world.enters(&start, bounds))
            || self.is_held(world, kind, motion)
    }

    /// Whether any part of `motion` is in a box, or conflicts with a held motion.
    pub fn covers(&self, world: &World, kind: Kind, motion: &Segment) -> bool {
        self.enters(world, motion, |_| true) || self.is_held(world, kind, motion)
    }

    /// Whether a robot of `kind` on `motion` conflicts with a held motion.
    pub fn is_held(&self, world: &World, kind: Kind, motion: &Segment) -> bool {
        self.held.iter().any(|held| world.conflict((kind, motion), (0, held)))
    }

    fn enters(&self, world: &World, motion: &Segment, counts: impl Fn(&Bounds) -> bool) -> bool {
        // Comparing bounds is much cheaper than the exact test. The slack is for point robots.
        let around = motion.bounds().grown(world.body_extents().add_scalar(1e-6));
        self.any_box_near(&around, |bounds, _| world.enters(motion, bounds) && counts(bounds))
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
