//! Routes robots between cells.

fn main() -> std::process::ExitCode {
    hplan_nodes::router_node()
}
