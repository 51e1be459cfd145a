//! One robot's cheapest path over the whole roadmap, by A*.

use std::cell::RefCell;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

use hplan_world::{Link, Steps, Vector, Vertex};

use crate::no_fly::NoFly;
use crate::partition::Partition;

#[derive(Clone, Copy, Default)]
struct Label {
    search: u32,
    tolls: u32,
    /// The tolls, and the fewest moves that the whole path can still have.
    cost: u32,
    steps: Steps,
    parent: Vertex,
}

#[derive(Default)]
struct Scratch {
    labels: Vec<Label>,
    searches: u32,
    /// (expected cost, distance left, cost, vertex)
    open: BinaryHeap<Reverse<(u32, u32, u32, Vertex)>>,
}

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::default();
}

/// A search for a path.
#[derive(Clone, Copy)]
pub(crate) struct Query<'a> {
    pub(crate) partition: &'a Partition,
    pub(crate) no_fly: &'a NoFly,
    /// The path ends at one of these.
    pub(crate) goal: &'a [Link],
    /// The most moves that it may have.
    pub(crate) longest: Steps,
    /// The most vertices to expand.
    pub(crate) budget: usize,
}

/// A shortest way from `start` to one of the goal's approaches, as near to straight as it can be.
pub fn shortest_way(
    partition: &Partition,
    no_fly: &NoFly,
    start: Vertex,
    goal: &[Link],
) -> Option<Vec<Vertex>> {
    // On a planner's thread, the size of the roadmap is budget enough.
    shortest_way_within(partition, no_fly, start, goal, usize::MAX).ok()
}

/// Why a search found no way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NoWay {
    /// There is none.
    Impossible,
    /// There may be one.
    OutOfBudget,
}

/// The same, if it is found by expanding at most `budget` vertices.
pub fn shortest_way_within(
    partition: &Partition,
    no_fly: &NoFly,
    start: Vertex,
    goal: &[Link],
    budget: usize,
) -> Result<Vec<Vertex>, NoWay> {
    Query { partition, no_fly, goal, longest: Steps::MAX, budget }.run(start, |_, _, _| 0)
}

impl Query<'_> {
    /// The cheapest path. It costs its moves, plus `toll(from, to, steps)` for the move that ends after
    /// each number of steps.
    pub(crate) fn run(
        &self,
        start: Vertex,
        toll: impl Fn(Vertex, Vertex, Steps) -> u32,
    ) -> Result<Vec<Vertex>, NoWay> {
        SCRATCH.with_borrow_mut(|scratch| {
            scratch.begin(self.partition.points().len());
            let last = self.search(scratch, start, toll)?;
            let parent = |&vertex: &Vertex| (vertex != start).then(|| scratch.labels[vertex as usize].parent);
            let mut way: Vec<Vertex> = std::iter::successors(Some(last), parent).collect();
            way.reverse();
            Ok(way)
        })
    }

    fn search(
        &self,
        scratch: &mut Scratch,
        start: Vertex,
        toll: impl Fn(Vertex, Vertex, Steps) -> u32,
    ) -> Result<Vertex, NoWay> {
        let Scratch { labels, searches, open } = scratch;
        let (partition, roadmap) = (self.partition, self.partition.world().roadmap());
        let price = |steps: Steps| (steps <= self.longest).then_some(steps);
        let per_square_metre = roadmap.spacing().powi(-2);
        let targets: Vec<_> = self.goal.iter().map(|link| partition.point(link.vertex)).collect();
        let around = hplan_world::Bounds::around(&targets).ok_or(NoWay::Impossible)?;
        let fewest = self.goal.iter().map(|link| link.steps).min().ok_or(NoWay::Impossible)?;
        labels[start as usize] = Label { search: *searches, tolls: 0, cost: 0, steps: 0, parent: start };
        open.push(Reverse((0, 0, 0, start)));
        let mut best: Option<(u32, Vertex)> = None;
        let mut budget = self.budget;
        while let Some(Reverse((least, _, cost, from))) = open.pop() {
            let label = labels[from as usize];
            if label.cost < cost {
                continue;
            }
            if let Some(link) = self.goal.iter().find(|link| link.vertex == from) {
                best = best
                    .into_iter()
                    .chain(price(label.steps + link.steps - fewest).map(|price| (label.tolls + price, from)))
                    .min();
            }
            if best.is_some_and(|(cost, _)| cost <= least) {
                break;
            }
            budget = budget.checked_sub(1).ok_or(NoWay::OutOfBudget)?;
            for &to in partition.neighbours(from).iter().filter(|&&to| self.no_fly.is_open(from, to)) {
                let known = labels[to as usize];
                let is_known = known.search == *searches;
                if is_known && known.steps <= label.steps + 1 && known.tolls <= label.tolls {
                    continue;
                }
                let point = partition.point(to);
                let gap = (around.min - point).sup(&(point - around.max)).sup(&Vector::zeros());
                let (left, steps) = (roadmap.fewest_steps(&gap), label.steps + 1);
                let Some(price) = price(steps + left) else { continue };
                let tolls = label.tolls + toll(from, to, steps);
                let cost = tolls + price;
                if !is_known || cost < known.cost {
                    labels[to as usize] = Label { search: *searches, tolls, cost, steps, parent: from };
                    open.push(Reverse((cost, (gap.norm_squared() * per_square_metre) as u32, cost, to)));
                }
            }
        }
        best.map(|(_, vertex)| vertex).ok_or(NoWay::Impossible)
    }
}

impl Scratch {
    fn begin(&mut self, vertices: usize) {
        if self.searches == u32::MAX {
            *self = Self::default();
        }
        self.searches += 1;
        self.labels.resize(self.labels.len().max(vertices), Label::default());
        self.open.clear();
    }
}
