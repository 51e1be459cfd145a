//! The no-fly boxes that users have closed, by name, and what they cut off.

use std::collections::BTreeMap;

use hplan_cells::{Navigator, NoFly, Partition};
use hplan_world::{Bounds, Kind, Point, Segment, Vertex, label_components};

#[derive(Debug, Default)]
pub(super) struct Zones {
    named: BTreeMap<String, Bounds>,
    pub(super) no_fly: NoFly,
    /// By vertex, which part of the open space it is in. Empty while nothing is closed.
    part: Vec<u32>,
}

impl Zones {
    pub(super) fn count(&self) -> usize {
        self.named.len()
    }

    /// Closes, moves or opens the box called `name`. Returns whether there was one.
    pub(super) fn set(&mut self, partition: &Partition, name: &str, bounds: Option<Bounds>) -> bool {
        let old = match bounds {
            Some(bounds) => self.named.insert(name.to_owned(), bounds),
            None => self.named.remove(name),
        };
        self.no_fly = NoFly::new(partition, &self.named.values().copied().collect::<Vec<Bounds>>());
        let no_fly = &self.no_fly;
        let open = |a: Vertex| {
            partition
                .neighbours(a)
                .iter()
                .copied()
                .filter(move |&b| no_fly.is_open(a, b) && no_fly.is_open(b, a))
        };
        self.part =
            if self.named.is_empty() { Vec::new() } else { label_components(partition.points().len(), open) };
        old.is_some()
    }

    /// The name of a box that a robot at `point` would be in.
    pub(super) fn covering(&self, partition: &Partition, point: &Point) -> Option<&str> {
        let mut boxes = self.named.iter();
        boxes
            .find(|(_, bounds)| partition.world().enters(&Segment::at(*point), bounds))
            .map(|(name, _)| name.as_str())
    }

    /// Whether the boxes leave a way between two points. A robot in a box may leave it on any side.
    pub(super) fn leave_way(&self, partition: &Partition, kind: Kind, from: &Point, to: &Point) -> bool {
        if self.part.is_empty() || self.covering(partition, from).is_some() {
            return true;
        }
        let [out, back] = [from, to].map(|point| Navigator::approaches(partition, kind, point, &self.no_fly));
        out.iter().any(|a| back.iter().any(|b| self.part[a.vertex as usize] == self.part[b.vertex as usize]))
    }
}
