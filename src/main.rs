//! The `hplan` command.

fn main() -> std::process::ExitCode {
    hplan::run_command(std::env::args_os()).into()
}
