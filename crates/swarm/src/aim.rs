//! The point of a route that a robot is steered towards while it is in a region.

use hplan_world::Vertex;

/// How many steps of the route outside the region the aim is.
const PAST_THE_GATE: usize = 4;

/// The index of the aim in `route`, unless the route ends first.
pub(crate) fn aim(route: &[Vertex], is_inside: impl Fn(Vertex) -> bool) -> Option<usize> {
    let mut outside = 0;
    route.iter().position(|&vertex| {
        outside = if is_inside(vertex) { 0 } else { outside + 1 };
        outside > PAST_THE_GATE
    })
}
