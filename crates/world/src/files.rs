//! The one place that reads and writes files.

use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tempfile::NamedTempFile;

use crate::error::InputError;

const MAX_FILE_BYTES: u64 = 1 << 30;

/// Reads UTF-8 or UTF-16 text, and ends every line with `\n`.
pub(crate) fn read_text(path: &Path) -> Result<String, InputError> {
    let refuse = |cause: String| InputError::new(path.display(), cause);
    let mut bytes = Vec::new();
    let length = File::open(path)
        .and_then(|file| match file.metadata()?.len() {
            length if length > MAX_FILE_BYTES => Ok(length),
            _ => Ok(file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)? as u64),
        })
        .map_err(|error| refuse(format!("cannot be read: {error}")))?;
    if length > MAX_FILE_BYTES {
        return Err(refuse("is larger than the limit of 1 GiB".into()));
    }
    decode(&bytes).map_err(refuse)
}

fn decode(bytes: &[u8]) -> Result<String, String> {
    // Every format here starts with an ASCII character, which gives unmarked UTF-16 away.
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [1..=255, 0, ..] => (UTF_16LE, 0),
        [0, 1..=255, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    let (text, malformed) = encoding.decode_without_bom_handling(&bytes[mark..]);
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    let bad = |c: char| c == '\0' || (malformed && c == char::REPLACEMENT_CHARACTER);
    match text.lines().position(|line| line.contains(bad)) {
        Some(line) => Err(format!("line {}: not {} text; save the file as UTF-8", line + 1, encoding.name())),
        None => Ok(text),
    }
}

/// The one key that every hplan format has. It is read first, so that a newer file is not
/// reported as a misspelt one.
#[derive(Deserialize)]
pub(crate) struct Versioned {
    pub(crate) version: u64,
}

impl Versioned {
    pub(crate) fn require(&self, known: u64) -> Result<(), String> {
        if self.version == known {
            return Ok(());
        }
        Err(format!("version: {} is not known; this hplan reads version {known}", self.version))
    }
}

/// Reads a JSON file whose `version` must be `version`.
pub fn read_json<T: DeserializeOwned>(path: &Path, version: u64) -> Result<T, InputError> {
    let text = read_text(path)?;
    let parse = || -> Result<T, String> {
        let head: Versioned = serde_json::from_str(&text).map_err(|error| error.to_string())?;
        head.require(version)?;
        serde_json::from_str(&text).map_err(|error| error.to_string())
    };
    parse().map_err(|cause| InputError::new(path.display(), cause))
}

/// Where the bytes for a path go.
enum Destination {
    /// A new file that will replace the one at this path.
    Replace(NamedTempFile, PathBuf),
    /// A pipe or a device, which must not be replaced.
    Stream,
}

fn destination(path: &Path) -> io::Result<Destination> {
    let names_folder =
        path.as_os_str().is_empty() || path.to_string_lossy().ends_with(std::path::is_separator);
    let existing = match fs::metadata(path) {
        Err(error) if error.kind() != io::ErrorKind::NotFound || names_folder => return Err(error),
        found => found.ok(),
    };
    match &existing {
        Some(found) if found.is_dir() => return Err(io::ErrorKind::IsADirectory.into()),
        Some(found) if !found.is_file() => return Ok(Destination::Stream),
        _ => {}
    }
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let folder = target.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
    fs::metadata(folder)?;
    let create = |name: &Path| File::options().write(true).create_new(true).open(name);
    let draft = tempfile::Builder::new().make_in(folder, create)?;
    if let Some(found) = existing {
        draft.as_file().set_permissions(found.permissions())?;
    }
    Ok(Destination::Replace(draft, target))
}

fn unwritable(path: &Path, error: io::Error) -> InputError {
    InputError::new(path.display(), format!("cannot be written: {error}"))
}

/// Fails now if `path` could not be written later, so that no long run is lost to a typing slip.
pub fn check_writable(path: &Path) -> Result<(), InputError> {
    destination(path).map(drop).map_err(|error| unwritable(path, error))
}

/// Writes `value` as JSON. The file appears whole or not at all.
pub fn write_json(path: &Path, value: &impl Serialize) -> Result<(), InputError> {
    write_with(path, |writer| {
        serde_json::to_writer(&mut *writer, value)?;
        writer.write_all(b"\n")
    })
}

/// Writes what `content` writes. The file appears whole or not at all.
pub fn write_with(
    path: &Path,
    content: impl Fn(&mut BufWriter<&File>) -> io::Result<()>,
) -> Result<(), InputError> {
    let fill = |file: &File| -> io::Result<()> {
        let mut writer = BufWriter::new(file);
        content(&mut writer)?;
        writer.flush()
    };
    let write = || match destination(path)? {
        Destination::Stream => fill(&File::options().write(true).open(path)?),
        Destination::Replace(draft, target) => {
            fill(draft.as_file())?;
            draft.as_file().sync_all()?;
            draft.persist(target).map(drop).map_err(|failed| failed.error)
        }
    };
    write().map_err(|error| unwritable(path, error))
}
