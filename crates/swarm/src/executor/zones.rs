//! Closed space by name: the boxes that users have closed, live obstacles, and the reservations of drones.

use std::collections::BTreeMap;
use std::sync::Arc;

use hplan_cells::{Navigator, NoFly, Partition};
use hplan_world::{Bounds, Kind, Point, Segment, Vertex};

use super::Refusal;

/// The vertices labelled in one slice, which takes about a millisecond. With many boxes, fewer.
const VERTICES_PER_SLICE: usize = 16_384;
const UNLABELLED: u32 = u32::MAX;

#[derive(Debug)]
pub(super) struct Zones {
    partition: Arc<Partition>,
    boxes: BTreeMap<String, Bounds>,
    obstacles: BTreeMap<String, Vec<Bounds>>,
    /// How often those have changed.
    pub(super) map_changes: u64,
    reservations: BTreeMap<String, NoFly>,
    /// The obstacles, and then the users' boxes.
    pub(super) closed: NoFly,
    /// Those and the reservations: all that a plan must keep out of.
    pub(super) no_fly: NoFly,
    /// What the users' boxes leave connected. Reservations do not count, as most are soon lifted.
    components: Components,
}

/// Labels the connected components of the open roadmap by a flood fill that can be paused.
#[derive(Debug, Default)]
struct Components {
    /// By vertex. Empty while nothing is closed.
    label: Vec<u32>,
    /// Every vertex before this one has a label.
    next_seed: usize,
    frontier: Vec<Vertex>,
}

impl Components {
    fn is_complete(&self) -> bool {
        self.next_seed == self.label.len() && self.frontier.is_empty()
    }

    fn advance(&mut self, partition: &Partition, closed: &NoFly, mut budget: usize) {
        while budget > 0 && !self.is_complete() {
            let Some(vertex) = self.frontier.pop() else {
                if self.label[self.next_seed] == UNLABELLED {
                    self.label[self.next_seed] = self.next_seed as u32;
                    self.frontier.push(self.next_seed as Vertex);
                }
                self.next_seed += 1;
                continue;
            };
            budget -= 1;
            for &next in partition.neighbours(vertex) {
                let is_new = self.label[next as usize] == UNLABELLED;
                if is_new && closed.is_open(vertex, next) && closed.is_open(next, vertex) {
                    self.label[next as usize] = self.label[vertex as usize];
                    self.frontier.push(next);
                }
            }
        }
    }
}

impl Zones {
    pub(super) fn new(partition: Arc<Partition>) -> Self {
        let (boxes, obstacles, reservations, closed, no_fly, components) = Default::default();
        Self { partition, boxes, obstacles, map_changes: 0, reservations, closed, no_fly, components }
    }

    /// Closes, moves or opens the box called `name`. Returns whether there was one.
    pub(super) fn set_box(&mut self, name: &str, bounds: Option<Bounds>) -> bool {
        let old = match bounds {
            Some(bounds) => self.boxes.insert(name.to_owned(), bounds),
            None => self.boxes.remove(name),
        };
        if old != bounds {
            self.close();
        }
        old.is_some()
    }

    /// Replaces the boxes of the obstacle called `name`. With none, it is gone.
    pub(super) fn set_obstacle(&mut self, name: &str, boxes: &[Bounds]) {
        self.obstacles.insert(name.to_owned(), boxes.to_vec());
        self.obstacles.retain(|_, boxes| !boxes.is_empty());
        self.map_changes += 1;
        self.close();
    }

    pub(super) fn obstacle(&self, name: &str) -> &[Bounds] {
        self.obstacles.get(name).map_or(&[], Vec::as_slice)
    }

    pub(super) fn obstacles(&self) -> impl Iterator<Item = (&str, &[Bounds])> {
        self.obstacles.iter().map(|(name, boxes)| (name.as_str(), boxes.as_slice()))
    }

    fn close(&mut self) {
        let boxes: Vec<Bounds> =
            self.obstacles.values().flatten().chain(self.boxes.values()).copied().collect();
        let vertices = if boxes.is_empty() { 0 } else { self.partition.points().len() };
        let solid = boxes.len() - self.boxes.len();
        self.closed = NoFly::unlisted(self.partition.clone(), boxes, Vec::new()).with_solid(solid);
        self.components = Components { label: vec![UNLABELLED; vertices], ..Components::default() };
        self.merge();
    }

    /// Makes, replaces or lifts the reservation called `name`, and returns the old one.
    pub(super) fn set_reservation(&mut self, name: &str, space: Option<NoFly>) -> Option<NoFly> {
        let old = match space {
            Some(space) => self.reservations.insert(name.to_owned(), space),
            None => self.reservations.remove(name),
        };
        self.merge();
        old
    }

    pub(super) fn reservation(&self, name: &str) -> Option<&NoFly> {
        self.reservations.get(name)
    }

    fn merge(&mut self) {
        let all = || [&self.closed].into_iter().chain(self.reservations.values());
        let boxes = all().flat_map(NoFly::boxes).copied().collect();
        let held = all().flat_map(NoFly::held).copied().collect();
        self.no_fly = NoFly::unlisted(self.partition.clone(), boxes, held).with_solid(self.closed.solid());
    }

    /// Labels another slice of the roadmap. Returns whether that was the last.
    pub(super) fn label_slice(&mut self) -> bool {
        if self.components.is_complete() {
            return false;
        }
        let budget = VERTICES_PER_SLICE / (1 + self.closed.boxes().len().max(1).ilog2() as usize);
        self.components.advance(&self.partition, &self.closed, budget);
        self.components.is_complete()
    }

    /// The names of the reservations that a robot of `kind` on `motion` would be in.
    pub(super) fn reserved_for(&self, kind: Kind, motion: &Segment) -> impl Iterator<Item = &str> {
        let all = self.reservations.iter();
        let covering = all.filter(move |(_, space)| space.covers(self.partition.world(), kind, motion));
        covering.map(|(name, _)| name.as_str())
    }

    /// Fails with the box or the reservation that a robot at `point` would be in.
    pub(super) fn require_open(&self, kind: Kind, point: &Point) -> Result<(), Refusal> {
        let (world, rest) = (self.partition.world(), Segment::at(*point));
        if !self.no_fly.covers(world, kind, &rest) {
            return Ok(());
        }
        let closed = self.boxes.iter().find(|(_, bounds)| world.enters(&rest, bounds));
        let closed = closed.map(|(name, _)| Refusal::NoFly(*point, name.clone()));
        let reserved = || Some(Refusal::Reserved(*point, self.reserved_for(kind, &rest).next()?.into()));
        let obstructed = || {
            let (name, _) =
                self.obstacles().find(|(_, boxes)| boxes.iter().any(|it| world.enters(&rest, it)))?;
            Some(Refusal::Obstructed(*point, name.into()))
        };
        closed.or_else(obstructed).or_else(reserved).map_or(Ok(()), Err)
    }

    /// The connected part of the open roadmap that a point is in, if anything is closed and that is known.
    pub(super) fn side_of(&self, kind: Kind, point: &Point) -> Option<u32> {
        let is_known = !self.components.label.is_empty() && self.components.is_complete();
        let approaches =
            is_known.then(|| Navigator::approaches(&self.partition, kind, point, &self.closed))?;
        // A mixed fleet has a roadmap for each kind, and so labels that cannot be compared.
        let nearest = approaches.first().filter(|_| self.partition.world().spacings().len() == 1)?;
        Some(self.components.label[nearest.vertex as usize])
    }

    /// Whether the users' boxes are known to leave no way between two points. A robot in a box may
    /// leave it on any side.
    pub(super) fn cut_off(&self, kind: Kind, from: &Point, to: &Point) -> bool {
        let (partition, label) = (&self.partition, &self.components.label);
        let is_known = !label.is_empty() && self.components.is_complete();
        if !is_known || self.closed.covers(partition.world(), kind, &Segment::at(*from)) {
            return false;
        }
        let [out, back] = [from, to].map(|point| Navigator::approaches(partition, kind, point, &self.closed));
        !out.iter().any(|a| back.iter().any(|b| label[a.vertex as usize] == label[b.vertex as usize]))
    }
}
