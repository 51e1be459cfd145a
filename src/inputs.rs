//! Keeps a command from writing over a file that it reads.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use hplan_world::{InputError, check_writable};

/// The files that a command reads.
pub struct Inputs(HashSet<PathBuf>);

impl Inputs {
    pub fn of<'a>(paths: impl IntoIterator<Item = &'a PathBuf>) -> Self {
        Self(paths.into_iter().map(|path| resolved(path)).collect())
    }

    pub fn and(mut self, path: Option<&Path>) -> Self {
        self.0.extend(path.map(resolved));
        self
    }

    /// Makes sure that `out` can be written, and is not one of these files.
    pub fn check_output(&self, out: &Path) -> Result<(), InputError> {
        check_writable(out)?;
        if self.0.contains(&resolved(out)) {
            return Err(InputError::new(out.display(), "--out would overwrite this input"));
        }
        Ok(())
    }
}

/// One name for a file, however it is reached. The file need not exist yet, as a partition need not.
fn resolved(path: &Path) -> PathBuf {
    let in_its_folder = || {
        let absolute = std::path::absolute(path).ok()?;
        Some(absolute.parent()?.canonicalize().ok()?.join(absolute.file_name()?))
    };
    path.canonicalize().ok().or_else(in_its_folder).unwrap_or_else(|| path.to_owned())
}
