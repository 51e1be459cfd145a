//! How a command speaks, and how it fails.

use std::fmt::Display;
use std::io::Write;

use hplan_world::InputError;

pub const EXIT_STATUS_HELP: &str = "Exit status: 0 done; 1 check found a violation; 2 bad input; 3 no plan within the limit, or none exists.";

/// Why a command did not do what it was asked.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    /// A record breaks a rule.
    #[error("{0}")]
    Violation(String),
    /// A file or a value is at fault.
    #[error(transparent)]
    Input(#[from] InputError),
    /// The arguments cannot be parsed.
    #[error("{0}")]
    Usage(String),
    /// No plan was found.
    #[error("{0}")]
    NoPlan(String),
}

impl Failure {
    /// Prints it, and returns the exit status.
    pub fn report(&self) -> u8 {
        warn(self);
        match self {
            Self::Violation(_) => 1,
            Self::Input(_) | Self::Usage(_) => 2,
            Self::NoPlan(_) => 3,
        }
    }
}

/// Prints a result. A reader that has gone away is no reason to fail.
pub fn say(text: impl Display) {
    let _ = writeln!(std::io::stdout(), "{}", printable(text));
}

/// Prints a message.
pub fn warn(text: impl Display) {
    let _ = writeln!(std::io::stderr(), "hplan: {}", printable(text));
}

/// Names come from files, and must not be able to steer the terminal.
fn printable(text: impl Display) -> String {
    text.to_string().replace(|c: char| c.is_control() && c != '\n', "\u{fffd}")
}
