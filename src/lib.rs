//! The `hplan` command, which the Python package calls too. Nothing here is for other programs: they use
//! `hplan-world`, `hplan-swarm` and `hplan-solvers`.

mod arguments;
mod check;
mod command;
mod export;
mod failure;
mod generate;
mod inputs;
mod playback;
mod simulate;
mod solve;
mod view;

#[doc(hidden)]
pub mod embedded;

#[doc(hidden)]
pub use command::run_command;
