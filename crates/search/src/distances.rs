//! Exact distances to many goals, in little time and memory: goals that lie close together are
//! grouped, and each group shares a table.

use std::sync::Arc;

use hplan_world::{Graph, Link, Place, Steps, UNREACHABLE, Vertex, breadth_first};

use crate::agent::Target;
use crate::distance_table::{DistanceTable, LANES, Scratch, WIDEST_DIFFERENCE};

/// How far a group's goals may be from its first. With 8-bit weights, differences then fit a lane.
const RADIUS: Steps = WIDEST_DIFFERENCE / 256;

/// An index below [`Graph::place_limit`] for one direction of `edge`.
#[inline(always)]
pub fn direction(from: Vertex, to: Vertex, edge: Place) -> usize {
    edge.index() - usize::from(from < to)
}

/// A fleet's goals on an undirected graph, in groups that share their distances.
pub struct Goals<'a> {
    graph: &'a Graph,
    public: usize,
    goals: &'a [Vertex],
    private: &'a [Vec<Vertex>],
    /// For each robot, the ways to its goal from the public vertices.
    entries: Vec<Vec<Link>>,
    groups: Vec<Vec<usize>>,
}

impl<'a> Goals<'a> {
    /// The first `public` vertices are for everyone. Of the rest, each robot uses its `private` ones.
    pub fn new(graph: &'a Graph, public: usize, goals: &'a [Vertex], private: &'a [Vec<Vertex>]) -> Self {
        let mut this = Self { graph, public, goals, private, entries: Vec::new(), groups: Vec::new() };
        this.entries = (0..goals.len()).map(|robot| this.entries_of(robot)).collect();
        let mut waiting = vec![Vec::new(); public];
        (0..goals.len()).for_each(|robot| waiting[this.entries[robot][0].vertex as usize].push(robot));
        let (mut distance, mut seen) = (vec![UNREACHABLE; public], Vec::new());
        for first in 0..public as Vertex {
            while !waiting[first as usize].is_empty() {
                let mut group = Vec::new();
                let next = |vertex| this.before(vertex).map(|arc| arc.vertex);
                breadth_first(&mut distance, [Link { vertex: first, steps: 0 }], next, |vertex, steps| {
                    seen.push(vertex);
                    let here = &mut waiting[vertex as usize];
                    group.extend(here.drain(..here.len().min(LANES - group.len())));
                    group.len() < LANES && steps < RADIUS
                });
                for vertex in seen.drain(..) {
                    distance[vertex as usize] = UNREACHABLE;
                    next(vertex).for_each(|beside| distance[beside as usize] = UNREACHABLE);
                }
                this.groups.push(group);
            }
        }
        this
    }

    /// The robots of each group.
    pub fn groups(&self) -> &[Vec<usize>] {
        &self.groups
    }

    /// The targets of a group's robots. With `weights`, which are at least 1 and indexed by
    /// [`direction`], their distances are weighted, and no longer steps.
    pub fn targets(&self, group: &[usize], weights: Option<&[u8]>, scratch: &mut Scratch) -> Vec<Target> {
        let entries: Vec<&[Link]> = group.iter().map(|&robot| &self.entries[robot][..]).collect();
        let table = Arc::new(match weights {
            Some(weights) => {
                DistanceTable::new(self.graph, self.public, &entries, |index| weights[index].into(), scratch)
            }
            None => DistanceTable::new(self.graph, self.public, &entries, |_| 1, scratch),
        });
        let target = |(lane, &robot): (u8, &usize)| {
            let goal = Link { vertex: self.goals[robot], steps: 0 };
            if self.entries[robot].iter().all(|entry| table.can_seed(entry.vertex)) {
                let private = self.private_distances(robot, |vertex| table.get(vertex, lane));
                return Target::in_table(goal, table.clone(), lane, private);
            }
            Target::new(self.graph, vec![goal], |v| {
                (v as usize) < self.public || self.private[robot].contains(&v)
            })
        };
        (0..).zip(group).map(target).collect()
    }

    fn before(&self, vertex: Vertex) -> impl Iterator<Item = &'a hplan_world::Arc> + use<'a> {
        let public = self.public;
        self.graph.incoming(vertex).iter().filter(move |arc| (arc.vertex as usize) < public)
    }

    fn entries_of(&self, robot: usize) -> Vec<Link> {
        let goal = self.goals[robot];
        if (goal as usize) < self.public {
            return vec![Link { vertex: goal, steps: 0 }];
        }
        let private =
            self.private_distances(robot, |_| None).into_iter().filter(|way| way.steps != UNREACHABLE);
        let step_back = |way: Link| {
            self.before(way.vertex).map(move |arc| Link { vertex: arc.vertex, steps: way.steps + 1 })
        };
        private.flat_map(step_back).collect()
    }

    fn private_distances(&self, robot: usize, public: impl Fn(Vertex) -> Option<Steps>) -> Vec<Link> {
        let unknown =
            |&vertex| Link { vertex, steps: if vertex == self.goals[robot] { 0 } else { UNREACHABLE } };
        let mut ways: Vec<Link> = self.private[robot].iter().map(unknown).collect();
        let mut is_settled = false;
        while !std::mem::replace(&mut is_settled, true) {
            for index in 0..ways.len() {
                let private = |vertex| ways.iter().find(|way| way.vertex == vertex).map(|way| way.steps);
                let onward = self.graph.outgoing(ways[index].vertex).iter();
                let nearest =
                    onward.filter_map(|arc| public(arc.vertex).or_else(|| private(arc.vertex))).min();
                let steps = nearest.unwrap_or(UNREACHABLE).saturating_add(1);
                if steps < ways[index].steps {
                    (ways[index].steps, is_settled) = (steps, false);
                }
            }
        }
        ways
    }
}
