//! The distances to a group of goals that lie close together.
//!
//! Seen from afar, such goals differ by the same amounts over whole regions. So a table holds, for
//! each vertex, the distance to the first goal and the number of a pattern of differences for the
//! rest. It costs one search from the first goal, in which a vertex inherits its parent's pattern.
//! Only where two patterns meet is there more to do, and then for all goals at once, as a vector.

use hplan_world::{Graph, Link, Steps, UNREACHABLE, Vertex};

use crate::distances::direction;

pub(crate) const LANES: usize = 32;
/// It leaves room in a lane for a few more of the heaviest moves.
pub(crate) const WIDEST_DIFFERENCE: Steps = 120 * 256;
/// Patterns are settled after this many vertices, before they are inherited any further.
const BAND: usize = 512;
/// The ranks of vertices that the search has not settled: plain ones, and ways in to a goal.
const UNRANKED: u32 = u32::MAX;
const ENTRY: u32 = u32::MAX - 1;

type Pattern = [i16; LANES];

#[derive(Debug)]
pub(crate) struct DistanceTable {
    /// By vertex: the distance to the first goal, and an index into `patterns`.
    cells: Vec<(Steps, u32)>,
    patterns: Vec<Pattern>,
}

/// Memory that [`Goals::targets`](crate::Goals::targets) reuses.
#[derive(Default)]
pub struct Scratch {
    /// The settled vertices by distance, and for each vertex its place among them.
    order: Vec<Vertex>,
    ranks: Vec<u32>,
    /// By rank: whether a vertex may have something to pass on.
    is_stale: Vec<bool>,
    /// Some are no longer in use.
    patterns: Vec<Pattern>,
    buckets: Vec<Vec<Vertex>>,
}

struct Builder<'a, W> {
    graph: &'a Graph,
    weight: W,
    cells: Vec<(Steps, u32)>,
    scratch: &'a mut Scratch,
    first_stale: usize,
}

impl DistanceTable {
    /// `entries` has, for each lane, the ways to its goal from the first `public` vertices. `weight`
    /// takes a [`direction`], and is from 1 to 255.
    pub(crate) fn new(
        graph: &Graph,
        public: usize,
        entries: &[&[Link]],
        weight: impl Fn(usize) -> Steps,
        scratch: &mut Scratch,
    ) -> Self {
        scratch.order.clear();
        scratch.ranks.clear();
        scratch.ranks.resize(public, UNRANKED);
        scratch.is_stale.resize(public, false);
        scratch.buckets.resize(256, Vec::new());
        // Pattern 0 keeps the unreachable unreachable.
        scratch.patterns.splice(.., [[0; LANES], [i16::MAX; LANES]]);
        entries.iter().copied().flatten().for_each(|entry| scratch.ranks[entry.vertex as usize] = ENTRY);
        let mut builder = Builder {
            graph,
            weight,
            cells: vec![(UNREACHABLE, 0); public],
            scratch,
            first_stale: usize::MAX,
        };
        builder.search(entries);
        builder.finish()
    }

    /// Whether a lane with an entry at `vertex` holds its distances.
    pub(crate) fn can_seed(&self, vertex: Vertex) -> bool {
        self.cells[vertex as usize].0 <= WIDEST_DIFFERENCE
    }

    /// The distance for the goal in `lane`, unless `vertex` is a private one.
    #[inline(always)]
    pub(crate) fn get(&self, vertex: Vertex, lane: u8) -> Option<Steps> {
        let &(base, pattern) = self.cells.get(vertex as usize)?;
        Some(base.wrapping_add_signed(self.patterns[pattern as usize][lane as usize % LANES].into()))
    }
}

impl<W: Fn(usize) -> Steps> Builder<'_, W> {
    /// Dial's algorithm from the first goal.
    fn search(&mut self, entries: &[&[Link]]) {
        let first = entries[0][0].vertex;
        self.cells[first as usize] = (0, 1);
        self.scratch.buckets[0].push(first);
        let (mut level, mut furthest) = (0, 0);
        while level <= furthest {
            let mut bucket = std::mem::take(&mut self.scratch.buckets[level as usize % 256]);
            for vertex in bucket.drain(..) {
                if self.cells[vertex as usize].0 < level {
                    continue;
                }
                let rank = self.scratch.order.len();
                self.scratch.order.push(vertex);
                if std::mem::replace(&mut self.scratch.ranks[vertex as usize], rank as u32) == ENTRY {
                    self.seed(vertex, entries);
                }
                furthest = furthest.max(self.expand(vertex, rank));
                if rank % BAND == BAND - 1 {
                    self.settle();
                }
            }
            self.scratch.buckets[level as usize % 256] = bucket;
            level += 1;
        }
        self.settle();
    }

    #[cold]
    fn seed(&mut self, vertex: Vertex, entries: &[&[Link]]) {
        let (base, number) = &mut self.cells[vertex as usize];
        let mut pattern = self.scratch.patterns[*number as usize];
        for (known, entries) in pattern.iter_mut().zip(entries).filter(|_| *base <= WIDEST_DIFFERENCE) {
            let here = entries.iter().filter(|entry| entry.vertex == vertex);
            *known = here.map(|entry| entry.steps as i16 - *base as i16).fold(*known, i16::min);
        }
        *number = self.scratch.patterns.len() as u32;
        self.scratch.patterns.push(pattern);
    }

    /// Returns the highest distance that it gave a neighbour.
    #[inline(always)]
    fn expand(&mut self, vertex: Vertex, rank: usize) -> Steps {
        let ((level, own), mut furthest) = (self.cells[vertex as usize], 0);
        for arc in self.graph.incoming(vertex) {
            let Some(cell) = self.cells.get_mut(arc.vertex as usize) else { continue };
            let distance = level + (self.weight)(direction(arc.vertex, vertex, arc.place));
            if distance < cell.0 {
                *cell = (distance, own);
                self.scratch.buckets[distance as usize % 256].push(arc.vertex);
                furthest = furthest.max(distance);
            } else if cell.1 != own && self.scratch.ranks[arc.vertex as usize] < ENTRY {
                let other = self.scratch.ranks[arc.vertex as usize] as usize;
                (self.scratch.is_stale[rank], self.scratch.is_stale[other]) = (true, true);
                self.first_stale = self.first_stale.min(other);
            }
        }
        furthest
    }

    /// Sweeps towards the first goal and away from it, until no vertex is stale.
    fn settle(&mut self) {
        let end = self.scratch.order.len();
        while self.first_stale < end {
            let (mut lowest, mut rank) = (self.first_stale, end);
            self.first_stale = usize::MAX;
            // Most corrections run outwards, so that sweep comes first.
            (lowest..end).for_each(|rank| self.relax(rank));
            lowest = std::mem::replace(&mut self.first_stale, usize::MAX);
            while rank > lowest.min(self.first_stale) {
                rank -= 1;
                self.relax(rank);
            }
        }
    }

    /// Passes on the pattern of a stale vertex to its settled neighbours.
    #[inline(always)]
    fn relax(&mut self, rank: usize) {
        let Scratch { order, ranks, is_stale, patterns, .. } = &mut *self.scratch;
        if !std::mem::take(&mut is_stale[rank]) {
            return;
        }
        let vertex = order[rank];
        let (base, own) = self.cells[vertex as usize];
        for arc in self.graph.incoming(vertex) {
            let Some((other_base, number)) = self.cells.get_mut(arc.vertex as usize) else { continue };
            if *number == own || ranks[arc.vertex as usize] >= ENTRY {
                continue;
            }
            let detour = (self.weight)(direction(arc.vertex, vertex, arc.place)) + base - *other_base;
            let (known, via) = (&patterns[*number as usize], &patterns[own as usize]);
            let lowered = lower(known, via, detour as i16);
            if is_same(&lowered, via) {
                // Equal patterns take one number, so that those who inherit them do not meet again.
                if is_same(known, via) {
                    *number = own.min(*number);
                    continue;
                }
                *number = own;
            } else if is_same(&lowered, known) {
                continue;
            } else {
                *number = patterns.len() as u32;
                patterns.push(lowered);
            }
            let other = ranks[arc.vertex as usize] as usize;
            (is_stale[other], self.first_stale) = (true, self.first_stale.min(other));
        }
    }

    /// Keeps the patterns that are in use.
    fn finish(self) -> DistanceTable {
        let Self { mut cells, scratch, .. } = self;
        let (mut numbers, mut patterns) = (vec![0; scratch.patterns.len()], vec![[0; LANES]]);
        for (_, number) in cells.iter_mut().filter(|(_, number)| *number != 0) {
            let kept = &mut numbers[*number as usize];
            if *kept == 0 {
                *kept = patterns.len() as u32;
                patterns.push(scratch.patterns[*number as usize]);
            }
            *number = *kept;
        }
        patterns.shrink_to_fit();
        DistanceTable { cells, patterns }
    }
}

/// In each lane, the lower of `known` and of `via` plus `detour`.
#[inline(always)]
fn lower(known: &Pattern, via: &Pattern, detour: i16) -> Pattern {
    let mut lowered = *known;
    for lane in 0..LANES {
        lowered[lane] = known[lane].min(via[lane].saturating_add(detour));
    }
    lowered
}

/// Without an early exit, so that it compiles to vector instructions.
#[inline(always)]
fn is_same(a: &Pattern, b: &Pattern) -> bool {
    a.iter().zip(b).fold(0, |differing, (a, b)| differing | (a ^ b)) == 0
}
