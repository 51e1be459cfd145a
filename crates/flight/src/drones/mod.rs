//! The pilot decides what each drone does, and a driver on a thread of its own tells the drones.
//! Commands go one way through a channel; poses and telemetry come back on the board.

mod board;
mod budget;
mod cadence;
mod crazyflie;
mod lab;
mod margin;
mod pilot;
mod setpoints;
mod simulator;

pub use board::{Board, Command, Link, Pose, Report, Telemetry};
pub use budget::{Mode, SETPOINT_RATE_HZ, Traffic};
pub use cadence::Uploads;
pub use crazyflie::{Driver, Radios, open_udp};
pub use crazyflie_lib::crazyflie_link as link;
pub use lab::Lab;
pub use margin::problem_for_drones;
pub use pilot::{AfterRestart, Pilot, Rules, Search, TakeOff, Ways};
pub use setpoints::{Setpoint, Setpoints};
pub use simulator::{Breach, Deck, Defects, Hall, SimulatedDrone};
