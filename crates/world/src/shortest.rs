//! A* for one robot alone on the roadmap.

use crate::buckets::Buckets;
use crate::geometry::Point;
use crate::roadmap::{Link, Steps, UNREACHABLE, Vertex};
use crate::scenario::Kind;
use crate::world::World;

/// A search whose memory serves one query after another.
pub(crate) struct Search<'a> {
    world: &'a World,
    steps_to: Vec<Steps>,
    touched: Vec<Vertex>,
    /// Open vertices by the least length of a way through them. The newest is taken first, which
    /// runs straight through the many ties of open space.
    open: Buckets<Link>,
}

impl<'a> Search<'a> {
    pub(crate) fn new(world: &'a World) -> Self {
        let steps_to = vec![UNREACHABLE; world.roadmap().points().len()];
        Self { world, steps_to, touched: Vec::new(), open: Buckets::default() }
    }

    /// The fewest steps from one admitted point to another.
    pub(crate) fn steps(&mut self, kind: Kind, from: &Point, to: &Point) -> Steps {
        if from == to {
            return 0;
        }
        self.touched.drain(..).for_each(|vertex| self.steps_to[vertex as usize] = UNREACHABLE);
        self.open.clear();
        let (roadmap, ends) = (self.world.roadmap(), self.world.links_for(kind, to));
        self.world.links_for(kind, from).into_iter().for_each(|link| self.reach(link, &ends, 0));
        while let Some((level, Link { vertex, steps })) = self.open.pop() {
            if steps > self.steps_to[vertex as usize] {
                continue;
            }
            // The estimate here may be that of another end: then this one waits for its level.
            if let Some(end) = ends.iter().find(|end| end.vertex == vertex) {
                if steps + end.steps <= level {
                    return steps + end.steps;
                }
                self.open.push(level + 1, Link { vertex, steps });
            }
            for &vertex in roadmap.neighbours(vertex) {
                self.reach(Link { vertex, steps: steps + 1 }, &ends, level);
            }
        }
        UNREACHABLE
    }

    fn reach(&mut self, link: Link, ends: &[Link], level: Steps) {
        let known = &mut self.steps_to[link.vertex as usize];
        if link.steps >= *known {
            return;
        }
        *known = link.steps;
        self.touched.push(link.vertex);
        let roadmap = self.world.roadmap();
        let here = roadmap.point(link.vertex);
        let left =
            ends.iter().map(|end| roadmap.fewest_steps(&(roadmap.point(end.vertex) - here)) + end.steps);
        self.open.push(level.max(link.steps + left.min().unwrap_or(0)), link);
    }
}
