//! Convex cells over a roadmap, the gates between them, and routing through them by
//! multi-commodity flow (Pan, Hsu and Ayanian, sections V and VI).
//!
//! ```
//! use hplan_cells::Partition;
//! use hplan_world::{Problem, Scenario};
//!
//! let text = "
//! version: 1
//! workspace: {min: [0, 0, 1], max: [15, 15, 1]}
//! robot: point
//! roadmap: {grid: 1}
//! planner: {cells: 4}
//! robots: []";
//! let partition = Partition::compute(&Problem::new(Scenario::parse(text, "example.yaml")?)?, 0);
//! assert!((0..4).all(|cell| partition.vertices_of(cell).len() >= 48));
//! # Ok::<(), hplan_world::InputError>(())
//! ```

mod assignment;
#[doc(hidden)]
pub mod flow;
mod navigator;
mod no_fly;
mod partition;
mod routing;
mod shortest;

pub use partition::{Cell, Gate, Partition};

// For hplan's own planners, nodes and viewers. These may change.
#[doc(hidden)]
pub use {
    assignment::{QueueCosts, assign_local_goals},
    navigator::Navigator,
    no_fly::NoFly,
    partition::{CellMap, Layout, LocalGoal, Outline, Piece, split_weighted},
    routing::{Influx, Method, Traffic, Trip},
    shortest::{NoWay, shortest_way, shortest_way_within},
};
