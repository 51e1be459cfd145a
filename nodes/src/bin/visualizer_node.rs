//! Shows the flight in RViz, and takes goals from it.

fn main() -> std::process::ExitCode {
    hplan_nodes::visualizer_node()
}
