//! Hosts a share of the cell planners.

fn main() -> std::process::ExitCode {
    hplan_nodes::cell_worker()
}
