//! A* for one robot alone on the roadmap.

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
    open: Vec<Vec<Link>>,
}

impl<'a> Search<'a> {
    pub(crate) fn new(world: &'a World) -> Self {
        let steps_to = vec![UNREACHABLE; world.roadmap().points().len()];
        Self { world, steps_to, touched: Vec::new(), open: Vec::new() }
    }

    /// The fewest steps from one admitted point to another.
    pub(crate) fn steps(&mut self, kind: Kind, from: &Point, to: &Point) -> Steps {
        if from == to {
            return 0;
        }
        self.touched.drain(..).for_each(|vertex| self.steps_to[vertex as usize] = UNREACHABLE);
        self.open.iter_mut().for_each(Vec::clear);
        let (roadmap, ends) = (self.world.roadmap(), self.world.links_for(kind, to));
        self.world.links_for(kind, from).into_iter().for_each(|link| self.reach(link, &ends, 0));
        let mut level = 0;
        while let Some(open) = self.open.get_mut(level) {
            let Some(Link { vertex, steps }) = open.pop() else {
                level += 1;
                continue;
            };
            if steps > self.steps_to[vertex as usize] {
                continue;
            }
            // The estimate here may be that of another end: then this one waits for its level.
            if let Some(end) = ends.iter().find(|end| end.vertex == vertex) {
                if (steps + end.steps) as usize <= level {
                    return steps + end.steps;
                }
                self.push(Link { vertex, steps }, level + 1);
            }
            for &vertex in roadmap.neighbours(vertex) {
                self.reach(Link { vertex, steps: steps + 1 }, &ends, level);
            }
        }
        UNREACHABLE
    }

    fn reach(&mut self, link: Link, ends: &[Link], level: usize) {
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
        self.push(link, level.max((link.steps + left.min().unwrap_or(0)) as usize));
    }

    fn push(&mut self, link: Link, level: usize) {
        if self.open.len() <= level {
            self.open.resize_with(level + 1, Vec::new);
        }
        self.open[level].push(link);
    }
}
