//! Flies the fleet along plans that it has verified.

fn main() -> std::process::ExitCode {
    hplan_nodes::bridge_node()
}
