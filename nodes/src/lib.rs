//! The ROS 2 nodes: thin drivers of the state machines in `hplan-swarm`. `docs/ros.md` describes
//! their topics, services and parameters.

mod arguments;
mod bridge;
mod convert;
mod fields;
mod host;
mod logging;
mod mocap;
mod overrides;
mod parameters;
mod partition;
mod planners;
mod process;
mod stage;
mod topics;
mod visualizer;
mod workers;

use std::process::ExitCode;

/// Runs the partition node until it is stopped.
pub fn partition_node() -> ExitCode {
    process::run("partition", partition::run)
}

/// Runs the router until it is stopped.
pub fn router_node() -> ExitCode {
    process::run("router", planners::run_router)
}

/// Runs one worker's cell nodes until it is stopped.
pub fn cell_worker() -> ExitCode {
    process::run("cell_worker", planners::run_worker)
}

/// Runs the simulated motion capture until it is stopped and the drones are gone.
pub fn mocap_sim_node() -> ExitCode {
    process::run("mocap_sim", mocap::run)
}

/// Runs the bridge until it is stopped, or has nothing left to fly and is to exit then.
pub fn bridge_node() -> ExitCode {
    process::run("bridge", bridge::run)
}

/// Runs the visualizer until it is stopped.
pub fn visualizer_node() -> ExitCode {
    process::run("visualizer", visualizer::run)
}
