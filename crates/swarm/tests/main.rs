//! The whole hierarchy, flown in virtual time.

mod campaign;
mod changes;
mod commands;
mod executor;
mod fleet;
mod formations;
mod free;
mod mixed;
mod progress;
mod reservations;
mod routes;
mod stops;
mod support;
mod worlds;
