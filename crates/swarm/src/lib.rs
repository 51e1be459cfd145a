//! The router, the cell planner and the executor as state machines, and a simulator that drives
//! them in virtual time. The ROS nodes drive the same machines. [`Fleet`] is the way to fly them
//! in a loop of your own; [`Simulation`] flies a scenario to its end.
//!
//! ```
//! use hplan_swarm::{Options, Simulation};
//! use hplan_world::{Problem, Scenario, check};
//!
//! let text = "
//! version: 1
//! workspace: {min: [0, 0, 1], max: [9, 9, 1]}
//! robot: point
//! roadmap: {grid: 1}
//! planner: {cells: 2}
//! robots:
//!   - {name: a, start: [0, 0, 1], goals: [[9, 9, 1]]}
//!   - {name: b, start: [9, 9, 1], goals: [[0, 0, 1]]}";
//! let problem = Problem::new(Scenario::parse(text, "example.yaml")?)?;
//! let mut simulation = Simulation::new(&problem, &Options::default());
//! simulation.run(|_| {})?;
//! let verdict = check(problem.scenario(), &simulation.executor().record())?;
//! assert!((18..=22).contains(&verdict.makespan));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod cell;
mod closures;
mod executor;
mod fleet;
mod free;
mod palette;
mod router;
mod simulation;
mod tuning;

/// What the machines say to each other. It is public for the nodes alone, and may change.
#[doc(hidden)]
pub mod wire;

#[doc(hidden)]
pub use cell::CellPlanner;
#[doc(hidden)]
pub use executor::Snapshot;
pub use executor::{Blockage, Event, Executor, Health, Order, Refusal, RobotState, Stuck};
pub use fleet::Fleet;
#[doc(hidden)]
pub use free::improve_flight;
#[doc(hidden)]
pub use palette::load_colour;
#[doc(hidden)]
pub use router::Router;
pub use simulation::{Faults, Options, Simulation};
#[doc(hidden)]
pub use tuning::Mechanism;
#[doc(inline)]
pub use wire::RobotId;
