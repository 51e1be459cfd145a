//! Safe interval path planning (Phillips and Likhachev 2011) with generalized conflicts: the
//! paper's SIPP/C, in which edges have safe intervals too.
//!
//! Intervals are runs of bits. A node is a vertex and a word of 64 steps, so one expansion moves on
//! from all its intervals at once: a move is a shift, and waiting is the carry of an addition.

use hplan_world::{Buckets, Graph, Link, Place, Spacing, Steps, Vertex};

use crate::agent::{Agent, Path, Target};
use crate::budget::{Budget, Failure};
use crate::occupancy::{Occupancy, Taken};
use crate::timetable::{FOREVER, Timetable};

/// Nodes are allocated for this many consecutive vertices at a time.
const CHUNK: usize = 8;

#[derive(Clone, Copy, Default)]
struct Node {
    /// The steps at which the robot can be here.
    reached: u64,
    /// Those of them that it has not yet moved on from.
    pending: u64,
}

/// Finds one robot's cheapest path among reserved ones. It keeps its memory between searches.
#[derive(Clone, Default)]
pub struct Sipp {
    /// By word, then vertex over [`CHUNK`]: an index into `chunks`, whose first is always empty.
    directory: Vec<u32>,
    used: Vec<usize>,
    chunks: Vec<[Node; CHUNK]>,
    /// (vertex, word)
    open: Buckets<(Vertex, u32)>,
    salt: u32,
}

/// One search.
struct Query<'a, T> {
    memory: &'a mut Sipp,
    graph: &'a Graph,
    table: &'a T,
    target: &'a Target,
    start: (Vertex, Steps),
    still_from: u32,
    chunks_per_word: usize,
    /// No path costs less than `floor`, and none of interest more than `limit`.
    floor: Steps,
    limit: Steps,
    /// The priority of a node that cannot cost less than one above `floor`.
    above_floor: Steps,
}

impl Sipp {
    /// The cheapest path of `agent` that costs at most `limit`. Among equally cheap ones, it
    /// picks differently at each call.
    pub fn plan(
        &mut self,
        graph: &Graph,
        table: &Timetable,
        agent: &Agent,
        limit: Steps,
        budget: &mut Budget,
    ) -> Result<Path, Failure> {
        self.plan_from(graph, table, &agent.target, (agent.start, agent.start_step), limit, budget)
    }

    /// The same, at any cost, with another kind of table.
    #[doc(hidden)]
    pub fn plan_among(
        &mut self,
        graph: &Graph,
        table: &Occupancy,
        agent: &Agent,
        budget: &mut Budget,
    ) -> Result<Path, Failure> {
        self.plan_from(graph, table, &agent.target, (agent.start, agent.start_step), FOREVER, budget)
    }

    pub(crate) fn plan_from<T: Taken>(
        &mut self,
        graph: &Graph,
        table: &T,
        target: &Target,
        start: (Vertex, Steps),
        limit: Steps,
        budget: &mut Budget,
    ) -> Result<Path, Failure> {
        let to_go = target.to_go(start.0);
        let rest_cost = |end: &Link| match target.is_exit(end.vertex) {
            true => Some(end.steps),
            false => Some(rest_from(table, start, end.vertex)? + end.steps),
        };
        let floor = target.ends().iter().filter_map(rest_cost).min().ok_or(Failure::Impossible)?;
        let (floor, limit) = (floor.max(start.1.saturating_add(to_go)), limit.min(FOREVER));
        if floor > limit {
            return Err(Failure::Impossible);
        }
        self.used.drain(..).for_each(|entry| self.directory[entry] = 0);
        self.open.clear();
        self.chunks.clear();
        self.chunks.push(Default::default());
        self.salt = self.salt.wrapping_mul(0x9E37_79B9).wrapping_add(0x7F4A_7C15);
        let mut query = Query {
            memory: self,
            graph,
            table,
            target,
            start,
            still_from: table.still_from().max(start.1 / 64),
            chunks_per_word: graph.points().len().div_ceil(CHUNK),
            floor,
            limit,
            above_floor: to_go + 64,
        };
        // The robot is at its start, whatever the table says: its own approach is reserved there.
        let (word, now) = (start.1 / 64, 1 << (start.1 % 64));
        query.arrive(start.0, word, now, !table.word(Place::vertex(start.0), word) | now, to_go);
        query.run(budget).map(|end| query.path_to(end))
    }

    pub(crate) fn reseed(&mut self, salt: u32) {
        self.salt = salt;
    }
}

/// The step from which a robot may rest at `vertex`. Its own approach is reserved at its start,
/// and does not count against it.
pub(crate) fn rest_from(table: &impl Taken, start: (Vertex, Steps), vertex: Vertex) -> Option<Steps> {
    let step = table.free_from(Place::vertex(vertex))?;
    Some(if vertex == start.0 && step <= start.1 + 1 { 0 } else { step })
}

impl<T: Taken> Query<'_, T> {
    /// Where and when the cheapest path ends.
    fn run(&mut self, budget: &mut Budget) -> Result<(Vertex, Steps), Failure> {
        let mut best = Err(Failure::Impossible);
        while let Some((priority, (vertex, word))) = self.memory.open.pop() {
            if priority >= self.above_floor + (self.limit - self.floor) {
                break;
            }
            let chunk = self.memory.directory[self.entry(vertex, word)] as usize;
            let steps = std::mem::take(&mut self.memory.chunks[chunk][vertex as usize % CHUNK].pending);
            if steps == 0 {
                continue;
            }
            budget.spend(1)?;
            if let Some((step, cost)) = self.finish(vertex, word, steps).filter(|end| end.1 <= self.limit) {
                best = Ok((vertex, step));
                if cost <= self.floor {
                    break;
                }
                self.limit = cost - 1;
            }
            self.expand(vertex, word, steps);
        }
        best
    }

    /// The first of `steps` at which a path may end at `vertex`, and what it then costs.
    #[inline]
    fn finish(&self, vertex: Vertex, word: u32, steps: u64) -> Option<(Steps, Steps)> {
        let (beyond, place) = (self.target.finish(vertex)?, Place::vertex(vertex));
        let allowed = if !self.target.is_exit(vertex) {
            u64::MAX.checked_shl(rest_from(self.table, self.start, vertex)?.saturating_sub(64 * word))?
        } else if self.graph.spacing() == Spacing::Point {
            u64::MAX
        } else {
            // A swept robot takes its exit for the step in which it leaves.
            !(self.table.word(place, word) >> 1 | self.table.word(place, word + 1) << 63)
        };
        let step = 64 * word + (steps & allowed).trailing_zeros();
        (steps & allowed != 0).then_some((step, step + beyond))
    }

    #[inline]
    fn expand(&mut self, vertex: Vertex, word: u32, steps: u64) {
        if steps >> 63 == 1 && word < self.still_from {
            self.offer(vertex, word + 1, 1, self.target.to_go(vertex));
        }
        let arcs = self.graph.outgoing(vertex);
        let (early, late) = arcs.split_at(self.any_below(arcs.len(), vertex));
        let next_step = 64 * word + steps.trailing_zeros() + 1;
        for arc in late.iter().chain(early) {
            let to_go = self.target.to_go(arc.vertex);
            if to_go.saturating_add(next_step) > self.limit {
                continue;
            }
            let departures = steps & !self.table.word(arc.place, word);
            self.offer(arc.vertex, word, departures << 1, to_go);
            if departures >> 63 == 1 {
                self.offer(arc.vertex, word + 1, 1, to_go);
            }
        }
    }

    /// Breaks ties. The choice holds for a stretch of vertices whose length differs by search, so
    /// that some paths run straight and others zigzag.
    #[inline]
    fn any_below(&self, count: usize, vertex: Vertex) -> usize {
        let salt = self.memory.salt;
        ((u64::from(((vertex >> (salt >> 28)) ^ salt).wrapping_mul(0x85EB_CA6B)) * count as u64) >> 32)
            as usize
    }

    #[inline(always)]
    fn offer(&mut self, vertex: Vertex, word: u32, steps: u64, to_go: Steps) {
        if to_go.saturating_add(64 * word) > self.limit {
            return;
        }
        let free = !self.table.word(Place::vertex(vertex), word);
        let steps = steps & free & !self.reached(vertex, word);
        // Once nothing changes any more, only the first visit counts.
        if steps != 0 && (self.still_from..word).all(|earlier| self.reached(vertex, earlier) == 0) {
            self.arrive(vertex, word, steps, free, to_go);
        }
    }

    #[inline]
    fn arrive(&mut self, vertex: Vertex, word: u32, steps: u64, free: u64, to_go: Steps) {
        let least = 64 * word + steps.trailing_zeros() + to_go;
        if least > self.limit {
            return;
        }
        let node = self.node(vertex, word);
        let fresh = ((free.wrapping_add(steps) ^ free) & free | steps) & !node.reached;
        let is_sooner = fresh.trailing_zeros() < node.pending.trailing_zeros();
        node.reached |= fresh;
        node.pending |= fresh;
        if is_sooner {
            // While the floor is within reach, head for the target.
            let priority = match least.checked_sub(self.floor + 1) {
                Some(excess) => self.above_floor + excess,
                None => to_go.min(self.above_floor - 1),
            };
            self.memory.open.push(priority, (vertex, word));
        }
    }

    #[inline]
    fn entry(&self, vertex: Vertex, word: u32) -> usize {
        (word - self.start.1 / 64) as usize * self.chunks_per_word + vertex as usize / CHUNK
    }

    #[inline]
    fn reached(&self, vertex: Vertex, word: u32) -> u64 {
        let chunk = self.memory.directory.get(self.entry(vertex, word)).copied().unwrap_or(0);
        self.memory.chunks[chunk as usize][vertex as usize % CHUNK].reached
    }

    #[inline]
    fn node(&mut self, vertex: Vertex, word: u32) -> &mut Node {
        let entry = self.entry(vertex, word);
        let Sipp { directory, used, chunks, .. } = &mut *self.memory;
        if entry >= directory.len() {
            directory.resize(entry + self.chunks_per_word, 0);
        }
        if directory[entry] == 0 {
            directory[entry] = chunks.len() as u32;
            chunks.push(Default::default());
            used.push(entry);
        }
        &mut chunks[directory[entry] as usize][vertex as usize % CHUNK]
    }

    /// Walks back through reached steps. It waits where it can, so that the path has no idle moves.
    fn path_to(&self, (mut vertex, last_step): (Vertex, Steps)) -> Path {
        let mut path = vec![vertex; (last_step - self.start.1) as usize + 1];
        for step in (self.start.1..last_step).rev() {
            let was_at = |vertex| self.reached(vertex, step / 64) >> (step % 64) & 1 == 1;
            if !was_at(vertex) {
                let arcs = self.graph.incoming(vertex);
                let (early, late) = arcs.split_at(self.any_below(arcs.len(), vertex));
                let open = late
                    .iter()
                    .chain(early)
                    .filter(|a| was_at(a.vertex) && !self.table.is_taken(a.place, step));
                let before = open.map(|arc| arc.vertex).max_by_key(|&before| self.target.to_go(before));
                vertex = before.expect("every reached step follows from another");
            }
            path[(step - self.start.1) as usize] = vertex;
        }
        path
    }
}
