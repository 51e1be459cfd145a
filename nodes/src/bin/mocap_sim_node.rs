//! Simulates motion capture for the simulated Crazyflies.

fn main() -> std::process::ExitCode {
    hplan_nodes::mocap_sim_node()
}
