//! What a cell planner knows to be closed.

use std::sync::Arc;

use hplan_cells::{NoFly, Partition};
use hplan_world::Bounds;

use crate::wire::View;

/// The space that is closed in flight.
#[derive(Debug, Default)]
pub(crate) struct Closures {
    pub(crate) no_fly: NoFly,
    /// That together with the boxes around halted robots.
    pub(crate) avoided: NoFly,
}

impl Closures {
    /// Takes in what `view` closes, and returns whether that has changed. Searches on the roadmap are faster
    /// if the closed moves are `listed` first.
    pub(crate) fn update(&mut self, partition: &Arc<Partition>, view: &View, listed: bool) -> bool {
        let (avoided, known) = ([&view.no_fly[..], &view.avoid].concat(), &self.no_fly);
        let has_changed = (known.boxes(), self.avoided.boxes(), known.held(), known.solid())
            != (&view.no_fly, &avoided, &view.held, view.changes.solid);
        let close = |boxes: Vec<Bounds>| match listed {
            true => NoFly::new(partition, &boxes, &view.held),
            false => NoFly::unlisted(partition.clone(), boxes, view.held.clone()),
        };
        if has_changed {
            *self = Self {
                no_fly: close(view.no_fly.clone()).with_solid(view.changes.solid),
                avoided: close(avoided),
            };
        }
        has_changed
    }
}
