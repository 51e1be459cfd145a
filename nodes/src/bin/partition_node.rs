//! Reads the scenario, and divides it into cells.

fn main() -> std::process::ExitCode {
    hplan_nodes::partition_node()
}
