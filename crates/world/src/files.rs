//! The one place that reads and writes files.

use std::borrow::Cow;
use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tempfile::NamedTempFile;

use crate::error::InputError;
use crate::formats::Format;
use crate::yaml;

pub(crate) const MAX_FILE_BYTES: u64 = 1 << 30;

pub(crate) fn read_bytes(path: &Path) -> Result<Vec<u8>, InputError> {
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
    Ok(bytes)
}

/// Reads a file with `parse`. If it is of none of the formats that are `wanted`, the error says what it is.
pub(crate) fn read_as<T>(
    path: &Path,
    wanted: &[Format],
    parse: impl FnOnce(&[u8], Option<Format>) -> Result<T, String>,
) -> Result<T, InputError> {
    let bytes = read_bytes(path)?;
    let format = Format::of(&bytes);
    let outcome = match format.filter(|format| !wanted.contains(format)) {
        Some(other) if other.is_certain() => Err(other.advice()),
        Some(other) => parse(&bytes, format).map_err(|_| other.advice()),
        None => parse(&bytes, format),
    };
    outcome.map_err(|cause| InputError::new(path.display(), cause))
}

/// The same, for a file of text.
pub(crate) fn read_text_as<T>(
    path: &Path,
    wanted: &[Format],
    parse: impl FnOnce(&str) -> Result<T, String>,
) -> Result<T, InputError> {
    read_as(path, wanted, |bytes, _| parse(&text_of(bytes)?))
}

/// Reads UTF-8 or UTF-16 text, and ends every line with `\n`.
pub(crate) fn text_of(bytes: &[u8]) -> Result<String, String> {
    let (text, encoding, malformed) = decode(bytes);
    // A comment may be in any code page, since nobody reads it.
    let is_bad = |line: &str| {
        let before_malformed = line.split_once(char::REPLACEMENT_CHARACTER).filter(|_| malformed);
        line.contains('\0') || before_malformed.is_some_and(|(before, _)| !has_comment(before))
    };
    match text.lines().position(is_bad) {
        // Advice to save a binary file as text would ruin it.
        Some(_) if text.contains('\0') => Err("this is a binary file, of no format that belongs here".into()),
        Some(line) => Err(format!(
            "line {}: not {} text; if the file is text, save it as UTF-8",
            line + 1,
            encoding.name()
        )),
        None => Ok(text),
    }
}

/// Whether a YAML comment has certainly begun on this line.
fn has_comment(line: &str) -> bool {
    let Some((code, _)) = line.split_once('#') else { return false };
    let is_closed = |quote: char| code.matches(quote).count().is_multiple_of(2);
    code.chars().last().is_none_or(char::is_whitespace) && is_closed('"') && is_closed('\'')
}

/// For formats of which only keywords and numbers are read, so that names may be in any code page.
pub(crate) fn decode_loosely(bytes: &[u8]) -> String {
    decode(bytes).0
}

/// The same for a file that may be large, or binary after its header: unmarked UTF-8 is left as it is.
pub(crate) fn as_utf8(bytes: &[u8]) -> Cow<'_, [u8]> {
    if encoding_of(bytes) == (UTF_8, 0) { bytes.into() } else { decode_loosely(bytes).into_bytes().into() }
}

/// The encoding, and the length of its mark.
fn encoding_of(bytes: &[u8]) -> (&'static Encoding, usize) {
    // Every format here starts with an ASCII character, which gives unmarked UTF-16 away.
    Encoding::for_bom(bytes).unwrap_or(match bytes {
        [1..=255, 0, ..] => (UTF_16LE, 0),
        [0, 1..=255, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    })
}

/// The text, its encoding, and whether any of it was malformed.
fn decode(bytes: &[u8]) -> (String, &'static Encoding, bool) {
    let (encoding, mark) = encoding_of(bytes);
    let (text, malformed) = encoding.decode_without_bom_handling(&bytes[mark..]);
    // A tool that adds a mark does not always look for one first.
    (text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"), encoding, malformed)
}

/// The lines that hold anything, trimmed, with their numbers.
pub(crate) fn numbered_lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty())
}

/// Reads a YAML file in any usual encoding, within the limits on size, nesting and aliases.
pub fn read_yaml<T: DeserializeOwned>(path: &Path) -> Result<T, InputError> {
    read_text_as(path, &[Format::RosMap, Format::Crazyflies], yaml::parse)
}

/// The one key that every hplan format has. It is read first, so that a newer file is not
/// reported as a misspelt one.
#[derive(Deserialize)]
pub(crate) struct Versioned {
    pub(crate) version: u64,
}

impl Versioned {
    pub(crate) fn require(&self, newest: u64) -> Result<(), String> {
        if (1..=newest).contains(&self.version) {
            return Ok(());
        }
        let known = if newest == 1 { "1".to_owned() } else { format!("1 to {newest}") };
        Err(format!("version: {} is not known; this hplan reads version {known}", self.version))
    }
}

/// Reads a JSON file whose `version` must be from 1 to `newest`.
pub fn read_json<T: DeserializeOwned>(path: &Path, newest: u64) -> Result<T, InputError> {
    read_text_as(path, &[Format::Partition], |text| parse_versioned(text, newest))
}

pub(crate) fn parse_versioned<T: DeserializeOwned>(text: &str, newest: u64) -> Result<T, String> {
    yaml::parse_json::<Versioned>(text)?.require(newest)?;
    yaml::parse_json(text)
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

pub(crate) fn unwritable(path: &Path, error: io::Error) -> InputError {
    InputError::new(path.display(), format!("cannot be written: {error}"))
}

/// Fails now if `path` could not be written later, so that no long run is lost to a typing slip.
pub fn check_writable(path: &Path) -> Result<(), InputError> {
    destination(path).map(drop).map_err(|error| unwritable(path, error))
}

/// Why a file is not written.
pub(crate) fn too_large() -> io::Error {
    io::Error::other("it would be larger than 1 GiB, the most that hplan reads")
}

/// A writer that fails after a number of bytes.
struct Limited<W>(W, u64);

impl<W: Write> Write for Limited<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.1 = self.1.checked_sub(bytes.len() as u64).ok_or_else(too_large)?;
        self.0.write_all(bytes).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// Writes `value` as JSON, unless that is too large to read back. The file appears whole or not at all.
pub fn write_json(path: &Path, value: &impl Serialize) -> Result<(), InputError> {
    write_with(path, |writer| {
        serde_json::to_writer(Limited(&mut *writer, MAX_FILE_BYTES - 1), value)?;
        writer.write_all(b"\n")
    })
}

/// Writes `text`. The file appears whole or not at all.
pub fn write_text(path: &Path, text: &str) -> Result<(), InputError> {
    write_with(path, |writer| writer.write_all(text.as_bytes()))
}

/// Writes what `content` does. The file appears whole or not at all.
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
