//! One point robot's next few steps, planned around everyone else's at a price for each meeting.

use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicU16, Ordering::Relaxed};

use hplan_world::{Buckets, Graph, UNREACHABLE, Vertex};

use crate::agent::Target;
use crate::distances::direction;

/// What a plain move weighs.
pub(super) const STEP: u32 = 8;
/// Steps are kept in a ring of this many slots.
pub(super) const SLOTS: usize = 32;
/// What a search is credited for each step of depth, which trades a little quality for much time.
const HASTE: u32 = STEP / 4;
/// A crowd costs no more than this many robots.
const MOST_MEETINGS: u32 = 4;
/// A mark is [`MOVING`] or [`RESTING`] in its low bits, where marks add up.
const COUNT_BITS: u32 = 6;
const COUNT: u16 = (1 << COUNT_BITS) - 1;
pub(super) const MOVING: u16 = 1;
/// For a robot that stays at its goal.
pub(super) const RESTING: u16 = 32;

/// Where robots mean to be. Threads share it without locks: it is only advice, and a count that a
/// race has spoilt is cleared when a robot next passes.
pub(super) struct Board {
    /// By vertex and slot, the sum of the marks there.
    marks: Vec<[AtomicU16; SLOTS]>,
}

/// A count, and above it some bits of the vertex that the robot comes from, to tell a swap.
#[inline(always)]
fn mark(from: Vertex, count: u16) -> u16 {
    (from as u16) << COUNT_BITS | count
}

impl Board {
    pub(super) fn new(graph: &Graph) -> Self {
        Self { marks: graph.points().iter().map(|_| Default::default()).collect() }
    }

    #[inline(always)]
    fn at(&self, vertex: Vertex, step: usize) -> &AtomicU16 {
        &self.marks[vertex as usize][step % SLOTS]
    }

    /// Marks or unmarks a move that ends at `step`.
    pub(super) fn change(&self, [from, to]: [Vertex; 2], step: usize, count: u16, is_added: bool) {
        let (cell, mark) = (self.at(to, step), mark(from, count));
        match cell.load(Relaxed) {
            known if is_added => cell.store(known.wrapping_add(mark), Relaxed),
            known => cell.store(if known & COUNT > count { known.wrapping_sub(mark) } else { 0 }, Relaxed),
        }
    }

    pub(super) fn clear(&self, vertex: Vertex, step: usize) {
        self.at(vertex, step).store(0, Relaxed);
    }

    /// The marks that a move which ends at `step` meets.
    #[inline(always)]
    pub(super) fn meetings(&self, [from, to]: [Vertex; 2], step: usize) -> u32 {
        let swaps = from != to && self.at(from, step).load(Relaxed) == mark(to, MOVING);
        u32::from(self.at(to, step).load(Relaxed) & COUNT) + u32::from(swaps)
    }
}

/// What all robots' searches share.
pub(super) struct Streets<'a> {
    pub(super) graph: &'a Graph,
    pub(super) weights: Option<&'a [u8]>,
    pub(super) board: Board,
}

/// The robot that a search is for.
#[derive(Clone, Copy)]
pub(super) struct Walker<'a> {
    pub(super) target: &'a Target,
    /// What it pays for each robot on its way that it meets, and for one at rest.
    pub(super) meeting: u32,
    pub(super) disturbing: u32,
    /// Whether it will be sent on from its goal, and so need not find that clear afterwards.
    pub(super) goes_on: bool,
}

#[derive(Clone, Copy)]
struct Node {
    vertex: Vertex,
    parent: u32,
    depth: u32,
}

/// A thread's memory for searches.
pub(super) struct Window {
    nodes: Vec<Node>,
    open: Buckets<Node>,
    /// By vertex, a bit for each depth at which it has been expanded.
    closed: Vec<u32>,
    /// (vertex, loss, weighted distance through it)
    moves: Vec<(Vertex, u32, u32)>,
}

impl Streets<'_> {
    /// The moves from `from` that end at `step`, each with what it loses against the robot's best.
    #[inline(always)]
    fn moves(&self, walker: Walker, from: Vertex, step: usize, moves: &mut Vec<(Vertex, u32, u32)>) {
        let (target, to_go) = (walker.target, walker.target.to_go(from));
        let price = |to| {
            let (met, resting) = (self.board.meetings([from, to], step), u32::from(RESTING));
            walker.meeting * (met % resting).min(MOST_MEETINGS) + walker.disturbing * (met / resting)
        };
        let mut best = if to_go == 0 { 0 } else { u32::MAX };
        moves.clear();
        if to_go == 0 && walker.goes_on {
            return moves.push((from, 0, 0));
        }
        moves.push((from, price(from) + if to_go == 0 { 0 } else { STEP }, 0));
        for arc in self.graph.outgoing(from) {
            let beyond = target.to_go(arc.vertex);
            if beyond == UNREACHABLE {
                continue;
            }
            let weighted =
                |weights: &[u8]| beyond + u32::from(weights[direction(from, arc.vertex, arc.place)]);
            let total = self.weights.map_or((beyond + 1) * STEP, weighted);
            // Weights have changed since the distances were taken. A move that gets no closer must
            // still lose a step, or robots could circle.
            let least = if beyond < to_go { 0 } else { STEP };
            best = if beyond < to_go { best.min(total) } else { best };
            moves.push((arc.vertex, price(arc.vertex) + least, total - least.min(total)));
        }
        moves.iter_mut().for_each(|(_, loss, total)| *loss += total.saturating_sub(best));
    }
}

impl Window {
    pub(super) fn new(graph: &Graph) -> Self {
        Self {
            nodes: Vec::new(),
            open: Buckets::default(),
            closed: vec![0; graph.points().len()],
            moves: Vec::new(),
        }
    }

    /// What the moves of `ring` that end at `steps` lose.
    pub(super) fn loss(
        &mut self,
        streets: &Streets,
        walker: Walker,
        ring: &[Vertex; SLOTS],
        steps: RangeInclusive<usize>,
    ) -> u32 {
        let of_step = |step: usize| {
            streets.moves(walker, ring[(step - 1) % SLOTS], step, &mut self.moves);
            let taken = self.moves.iter().find(|&&(to, ..)| to == ring[step % SLOTS]);
            taken.map_or(STEP, |&(_, loss, _)| loss)
        };
        steps.map(of_step).sum()
    }

    /// The best single move from `from` that ends at `step`, and what it loses.
    pub(super) fn extend(
        &mut self,
        streets: &Streets,
        walker: Walker,
        from: Vertex,
        step: usize,
    ) -> (Vertex, u32) {
        streets.moves(walker, from, step, &mut self.moves);
        self.moves
            .iter()
            .map(|&(vertex, loss, _)| (vertex, loss))
            .min_by_key(|&(_, loss)| loss)
            .expect("a robot can wait")
    }

    /// Fills the `length` slots of `ring` after `now` with the path that loses least, and returns that loss.
    pub(super) fn plan(
        &mut self,
        streets: &Streets,
        walker: Walker,
        ring: &mut [Vertex; SLOTS],
        now: usize,
        length: u32,
    ) -> u32 {
        self.open.push(length * HASTE, Node { vertex: ring[now % SLOTS], parent: 0, depth: 0 });
        let (loss, mut node) = loop {
            let (priority, node) = self.open.pop().expect("a robot can wait");
            if node.depth == length {
                break (priority, node);
            }
            let (closed, bit) = (&mut self.closed[node.vertex as usize], 1 << node.depth);
            if *closed & bit != 0 {
                continue;
            }
            *closed |= bit;
            let (parent, depth) = (self.nodes.len() as u32, node.depth + 1);
            self.nodes.push(node);
            streets.moves(walker, node.vertex, now + depth as usize, &mut self.moves);
            for &(vertex, loss, _) in &self.moves {
                if self.closed[vertex as usize] & (1 << depth) == 0 {
                    self.open.push(priority + loss - HASTE, Node { vertex, parent, depth });
                }
            }
        };
        while node.depth > 0 {
            ring[(now + node.depth as usize) % SLOTS] = node.vertex;
            node = self.nodes[node.parent as usize];
        }
        self.nodes.drain(..).for_each(|node| self.closed[node.vertex as usize] = 0);
        self.open.clear();
        loss
    }
}
