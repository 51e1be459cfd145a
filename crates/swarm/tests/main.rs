//! The whole hierarchy, flown in virtual time.

mod campaign;
mod commands;
mod executor;
mod mixed;
mod progress;
mod schedules;
mod support;
mod worlds;
