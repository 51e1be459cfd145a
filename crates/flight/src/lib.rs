//! Smooth trajectories from plans and, with the feature `crazyflie`, flying them on drones.
//!
//! ```
//! use hplan_flight::Curve;
//! use hplan_world::{Point, Scenario};
//!
//! let text = "
//! version: 1
//! workspace: {min: [0, 0, 1], max: [4, 4, 1]}
//! robot: {body: {sphere: 0.1}, separation: {sphere: 0.2}, max_speed: 1.5, max_acceleration: 3}
//! roadmap: {grid: 1}
//! robots: []";
//! let dynamics = Scenario::parse(text, "example.yaml")?.dynamics().unwrap();
//! let corner = [[0.0, 0.0, 1.0], [1.0, 0.0, 1.0], [1.0, 1.0, 1.0]].map(Point::from);
//! let curve = Curve::along(&corner, 0.0, &dynamics);
//! assert!(curve.at(dynamics.step_s).velocity.norm() > 0.5);
//! # Ok::<(), hplan_world::InputError>(())
//! ```

mod csv;
mod curve;
mod names;
mod verify;

/// What the bridge needs to fly drones. It is public for the nodes alone, and may change.
#[cfg(feature = "crazyflie")]
#[doc(hidden)]
pub mod drones;

pub use curve::{Curve, Piece, State};
#[doc(hidden)]
pub use names::robot_namespace;
pub use verify::{Curves, Unflyable};
