//! The open and closed lists of a best-first search.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::hash_map::Entry;
use std::hash::Hash;

use hplan_world::Steps;
use rustc_hash::FxHashMap;

pub(super) struct Frontier<S> {
    /// Each entry is a priority, a cost, a state and its parent.
    open: BinaryHeap<Reverse<(Steps, Steps, S, S)>>,
    parents: FxHashMap<S, S>,
}

impl<S: Copy + Ord + Hash> Frontier<S> {
    pub(super) fn new(start: S) -> Self {
        Self { open: BinaryHeap::from([Reverse((0, 0, start, start))]), parents: FxHashMap::default() }
    }

    pub(super) fn push(&mut self, parent: S, state: S, cost: Steps, priority: Steps) {
        if !self.parents.contains_key(&state) {
            self.open.push(Reverse((priority, cost, state, parent)));
        }
    }

    /// The state of the lowest priority that has not come up yet, and its cost.
    pub(super) fn pop(&mut self) -> Option<(S, Steps)> {
        loop {
            let Reverse((_, cost, state, parent)) = self.open.pop()?;
            if let Entry::Vacant(unseen) = self.parents.entry(state) {
                unseen.insert(parent);
                return Some((state, cost));
            }
        }
    }

    /// The states from the start to `end`, which has come up.
    pub(super) fn path_to(&self, end: S) -> Vec<S> {
        let before = |state: &S| Some(self.parents[state]).filter(|parent| parent != state);
        let mut path: Vec<S> = std::iter::successors(Some(end), before).collect();
        path.reverse();
        path
    }
}
