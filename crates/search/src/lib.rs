//! Multi-robot searches over one [`Graph`](hplan_world::Graph), for point robots and for robots
//! with generalized conflicts. Every search takes a [`Budget`] and tells solved, impossible and
//! out of budget apart.
//!
//! ```
//! use hplan_search::{Agent, Bound, Budget, Timetable, ecbs};
//! use hplan_world::{Graph, Point, Spacing};
//!
//! // Two robots swap ends of a corridor that has one siding.
//! let points = [[0., 0.], [1., 0.], [2., 0.], [1., 1.]].map(|[x, y]| Point::new(x, y, 0.));
//! let graph = Graph::new(Spacing::Point, points.to_vec(), vec![[0, 1], [1, 2], [1, 3]]);
//! let agents = [Agent::between(&graph, 0, 2), Agent::between(&graph, 2, 0)];
//! let free = Timetable::new(&graph);
//! let paths = ecbs(&graph, &free, &agents, Bound::factor(1.0), &mut Budget::work(10_000))?;
//! assert_eq!(paths.iter().map(|path| path.len() - 1).sum::<usize>(), 7);
//! # Ok::<(), hplan_search::Failure>(())
//! ```

mod agent;
mod budget;
mod conflict;
mod distance_table;
mod distances;
mod ecbs;
mod focal;
mod guidance;
mod lacam;
mod lns;
mod lookahead;
mod mc_cbs;
mod occupancy;
mod passing;
mod pibt;
mod reserve;
mod schedule;
mod sipp;
mod timetable;

pub use agent::{Agent, Path, Target};
pub use budget::{Budget, Failure};
pub use ecbs::ecbs;
pub use focal::Bound;
pub use lacam::lacam;
pub use lns::{Objective, improve};
pub use mc_cbs::{Branching, McCbs, Proof};
pub use sipp::Sipp;
pub use timetable::Timetable;

// For hplan's own planners. These may change.
#[doc(hidden)]
pub use {
    distance_table::Scratch,
    distances::{Goals, direction},
    ecbs::{Leg, ecbs_legs},
    guidance::{Guidance, Tolls},
    lacam::{Guide, lacam_guided, pibt},
    lns::{Change, Lns, improve_among},
    lookahead::{Intention, Lookahead},
    occupancy::Occupancy,
    pibt::pibt_step,
    reserve::{Location, Reserve},
};

/// The generator behind every seeded choice. Its output is the same on every platform.
pub type Rng = rand_pcg::Pcg64Mcg;
