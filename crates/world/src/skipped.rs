//! The parts of a file that a reader leaves out, gathered into one warning for each reason.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;

const MOST_NAMED: usize = 30;

#[derive(Debug, Default)]
pub(crate) struct Skipped(BTreeMap<&'static str, BTreeSet<String>>);

impl Skipped {
    pub(crate) fn add(&mut self, reason: &'static str, name: impl Display) {
        self.0.entry(reason).or_default().insert(format!("{:.200}", name.to_string()));
    }

    pub(crate) fn lines(&self) -> Vec<String> {
        let line = |(reason, names): (&&str, &BTreeSet<String>)| {
            let named: Vec<&str> = names.iter().take(MOST_NAMED).map(String::as_str).collect();
            match names.len() - named.len() {
                0 => format!("{reason}: {}", named.join(", ")),
                more => format!("{reason}: {}, and {more} more", named.join(", ")),
            }
        };
        self.0.iter().map(line).collect()
    }
}
