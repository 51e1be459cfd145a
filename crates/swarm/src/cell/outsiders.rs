//! How large the robots of other cells may be. A view gives only their tracks.

use hplan_cells::Partition;
use hplan_world::{Kind, Steps, Track};

use crate::wire::{Charge, View};

/// Kinds whose reservations cover the robot on `track`. It is taken for the largest, unless that
/// would conflict with one of the cell's own robots: admitted tracks never do.
pub(super) fn possible_kinds(partition: &Partition, view: &View, track: &Track) -> Vec<Kind> {
    let world = partition.world();
    let is_possible = |&kind: &Kind| {
        view.robots.iter().all(|Charge { track: own, anchor, .. }| {
            let conflicts = |step: Steps| {
                let motions = track.motion(step).zip(own.motion(step));
                motions.is_some_and(|(a, b)| world.conflict((kind, &a), (partition.kind_of(*anchor), &b)))
            };
            !(view.from_step..=track.last_step().max(own.last_step())).any(conflicts)
        })
    };
    let smaller = 1..world.spacings().len() as Kind;
    if smaller.is_empty() || is_possible(&0) {
        return vec![0];
    }
    let possible: Vec<Kind> = smaller.filter(is_possible).collect();
    if possible.is_empty() { vec![0] } else { possible }
}
