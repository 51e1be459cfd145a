//! The error for anything wrong with a user's input.

use std::fmt::Display;

/// Bad input: which file, where in it, and why.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{file}: {detail}")]
pub struct InputError {
    file: String,
    detail: String,
}

impl InputError {
    /// A fault of the whole file, or one whose `cause` names its own place.
    #[doc(hidden)]
    pub fn new(file: impl Display, cause: impl Display) -> Self {
        Self { file: file.to_string(), detail: cause.to_string() }
    }

    /// A fault at one key, line or robot.
    #[doc(hidden)]
    pub fn at(file: impl Display, place: impl Display, cause: impl Display) -> Self {
        Self::new(file, format_args!("{place}: {cause}"))
    }
}
