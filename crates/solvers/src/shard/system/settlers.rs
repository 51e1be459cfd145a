//! Robots whose last goal is in a buffer, or at its mouth. The paper has none.

use hplan_world::Vertex;
use rustc_hash::FxHashSet;

use super::System;
use crate::shard::placement::Buffer;

impl System<'_> {
    /// A robot that rests in a buffer, or at its mouth, closes it. So it waits in its last shard
    /// until nobody else can need that buffer.
    pub(super) fn release_settlers(&mut self) {
        if self.settlers.is_empty() || self.robots.iter().any(|robot| robot.goals.len() > 1) {
            return;
        }
        let routes = self.robots.iter().filter(|robot| !robot.may_settle).flat_map(|robot| &robot.route);
        let needed: FxHashSet<[usize; 2]> =
            routes.flat_map(|route| route.arcs()).map(|(arc, _)| arc).collect();
        for index in self.settlers.clone() {
            let Some(buffer) = self.layout.closes[self.robots[index].goals[0] as usize] else { continue };
            let buffer = &self.layout.buffers[buffer];
            if !self.robots[index].may_settle
                && !needed.contains(&[buffer.source, buffer.destination])
                && self.is_next_to_settle(index, buffer)
            {
                self.robots[index].may_settle = true;
                if self.robots[index].is_member {
                    self.assign(index);
                }
            }
        }
    }

    /// Whether a robot is close to its goal in or at `buffer`, with nobody there who must pass it.
    fn is_next_to_settle(&self, index: usize, buffer: &Buffer) -> bool {
        let robot = &self.robots[index];
        let place_of = |vertex: Vertex| buffer.path.iter().position(|&own| own == vertex);
        let (place, goal) = (place_of(robot.vertex), place_of(robot.goals[0]));
        let is_close = match robot.is_member {
            true => robot.route.as_ref().is_some_and(|route| route.next.is_none()),
            false => place.is_some() && place <= goal,
        };
        let inside = buffer.path.iter().filter_map(|&vertex| self.occupant[vertex as usize]);
        let mut passing = inside.map(|other| &self.robots[other as usize]).filter(|other| !other.may_settle);
        if robot.goals[0] == buffer.inlet {
            return is_close && passing.all(|other| other.vertex == robot.vertex);
        }
        let mut further = self
            .settlers
            .iter()
            .map(|&other| &self.robots[other])
            .filter(|other| place_of(other.goals[0]) > goal);
        is_close
            && passing.all(|other| place_of(other.vertex) >= place)
            && further.all(|other| other.may_settle && other.has_arrived())
    }
}
