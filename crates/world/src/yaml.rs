//! The only user of serde_yaml, which is no longer maintained.

use std::cell::Cell;
use std::fmt;

use serde::de::{self, DeserializeOwned, DeserializeSeed, Deserializer, Visitor};

use crate::pasted;
use crate::whole::Lenient;

/// The YAML scanner takes quadratic time in the depth of brackets.
const MAX_NESTING: usize = 64;
/// The parser holds a whole document at once, at some 200 bytes for each value.
const MAX_VALUES: usize = 10_000_000;
const MAX_BYTES: usize = 64 << 20;

/// Parses YAML in which an enum is a map with one key. An error names the key and the line.
pub(crate) fn parse<T: DeserializeOwned>(text: &str) -> Result<T, String> {
    // JSON is read as a stream, several times faster, and so needs none of the limits.
    let json = text.trim_start().starts_with('{').then(|| parse_json(text));
    let json_error = match json {
        Some(Ok(value)) => return Ok(value),
        Some(Err(error)) => format!(", and as JSON: {error}"),
        None => String::new(),
    };
    let values = || text.bytes().filter(|byte| b",:[{\n".contains(byte)).count() + text.matches("- ").count();
    if text.len() > MAX_BYTES || values() > MAX_VALUES {
        return Err(format!("is past YAML's limits of 64 MiB and {MAX_VALUES} values{json_error}"));
    }
    let text = pasted::with_plain_marks(text);
    parse_yaml(&text)
        .or_else(|error| pasted::without_markup(&text).and_then(|text| parse_yaml(&text).ok()).ok_or(error))
}

fn parse_yaml<T: DeserializeOwned>(text: &str) -> Result<T, String> {
    check_nesting(text)?;
    parse_strictly(text).or_else(|error| match without_tabs(text)? {
        Some(text) => parse_strictly(&text),
        None => Err(error),
    })
}

/// Parses JSON. An error names the line.
pub(crate) fn parse_json<T: DeserializeOwned>(text: &str) -> Result<T, String> {
    let mut reader = serde_json::Deserializer::from_str(text);
    let value = T::deserialize(Lenient(&mut reader)).and_then(|value| reader.end().map(|()| value));
    value.map_err(|error| abridged(&error.to_string()))
}

/// serde quotes all of a value that it cannot use, which may be the whole file.
fn abridged(message: &str) -> String {
    const QUOTED_CHARS: usize = 60;
    if message.starts_with("invalid type: string") && message.contains("\", expected struct") {
        return "this is plain text, where YAML or JSON with keys is expected".into();
    }
    let message = message.replace('\n', " ");
    let quoted = ["string \"", "unknown field `", "unknown variant `"].iter().find_map(|opening| {
        let start = message.find(opening)? + opening.len();
        let end = message.rfind(", expected")?.checked_sub(1)?;
        Some((start + message.get(start..end)?.char_indices().nth(QUOTED_CHARS)?.0, end))
    });
    quoted.map_or_else(|| message.clone(), |(cut, end)| format!("{}...{}", &message[..cut], &message[end..]))
}

/// YAML forbids tabs in indentation. They are plain enough unless other lines begin with spaces.
fn without_tabs(text: &str) -> Result<Option<String>, String> {
    let indentation = |line: &str| line.len() - line.trim_start_matches([' ', '\t']).len();
    let is_content = |line: &str| !line.trim_start().starts_with('#') && !line.trim().is_empty();
    if !text.contains('\t') || serde_yaml::from_str::<de::IgnoredAny>(text).is_ok() {
        return Ok(None);
    }
    let first = |test: &dyn Fn(&str) -> bool| text.lines().position(|line| is_content(line) && test(line));
    let tabbed = first(&|line| line[..indentation(line)].contains('\t'));
    if let Some((tabbed, spaced)) = tabbed.zip(first(&|line| line.starts_with(' '))) {
        let (tabbed, spaced) = (tabbed + 1, spaced + 1);
        return Err(format!(
            "line {tabbed}: is indented with a tab, and line {spaced} with spaces; use spaces"
        ));
    }
    let spaced = |line: &str| {
        let (lead, rest) = line.split_at(line.len() - line.trim_start_matches([' ', '\t', '-']).len());
        lead.replace("-\t", "- ").replace('\t', "  ") + rest + "\n"
    };
    Ok(Some(text.lines().map(spaced).collect()))
}

fn parse_strictly<T: DeserializeOwned>(text: &str) -> Result<T, String> {
    if text.contains('&') && text.contains('*') {
        let left = Cell::new(Some(MAX_BYTES + text.len()));
        let walk = Expansion(&left).deserialize(serde_yaml::Deserializer::from_str(text));
        left.get().ok_or("its aliases expand to more than the limit of 64 MiB")?;
        walk.map_err(|error| error.to_string())?;
    }
    let reader = serde_yaml::Deserializer::from_str(text);
    serde_yaml::with::singleton_map_recursive::deserialize(Lenient(reader)).map_err(|error| {
        let message = abridged(&error.to_string());
        // An error about the whole document comes without a line.
        let suspect = pasted::suspect(text, error.location().map_or(1, |place| place.line()));
        match (suspect, suggestion(&message)) {
            (Some(suspect), _) => format!("{message}; {suspect}"),
            (None, Some(key)) => format!("{message}; did you mean `{key}`?"),
            (None, None) => message,
        }
    })
}

/// Walks a document with its aliases expanded, and takes the size of each value from an allowance.
#[derive(Clone, Copy)]
struct Expansion<'a>(&'a Cell<Option<usize>>);

impl Expansion<'_> {
    fn spend<E: de::Error>(self, bytes: usize) -> Result<(), E> {
        self.0.set(self.0.get().and_then(|left| left.checked_sub(bytes)));
        self.0.get().map(drop).ok_or_else(|| E::custom("too large"))
    }
}

impl<'de> DeserializeSeed<'de> for Expansion<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, reader: D) -> Result<(), D::Error> {
        self.spend(8)?;
        reader.deserialize_any(self)
    }
}

macro_rules! accept {
    ($($method:ident($($kind:ty)?)),*) => {
        $(fn $method<E: de::Error>(self $(, _: $kind)?) -> Result<(), E> {
            Ok(())
        })*
    };
}

impl<'de> Visitor<'de> for Expansion<'_> {
    type Value = ();

    accept!(visit_unit(), visit_none(), visit_bool(bool), visit_f64(f64));
    accept!(visit_i64(i64), visit_u64(u64), visit_i128(i128), visit_u128(u128));

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("any value")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<(), E> {
        self.spend(text.len())
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        while items.next_element_seed(self)?.is_some() {}
        Ok(())
    }

    fn visit_map<A: de::MapAccess<'de>>(self, mut entries: A) -> Result<(), A::Error> {
        while entries.next_entry_seed(self, self)?.is_some() {}
        Ok(())
    }

    fn visit_enum<A: de::EnumAccess<'de>>(self, tagged: A) -> Result<(), A::Error> {
        de::VariantAccess::newtype_variant_seed(tagged.variant_seed(self)?.1, self)
    }
}

fn check_nesting(text: &str) -> Result<(), String> {
    let (mut depth, mut before, mut last_mark) = (0_usize, b' ', b' ');
    let mut bytes = text.bytes();
    while let Some(mut byte) = bytes.next() {
        match byte {
            b'[' | b'{' => depth += 1,
            b']' | b'}' => depth = depth.saturating_sub(1),
            b'#' if before.is_ascii_whitespace() => byte = bytes.find(|&byte| byte == b'\n').unwrap_or(b'\n'),
            b'"' | b'\'' if b" \t\n[{,:'".contains(&before) => {
                // Elsewhere the quote may be part of plain text, and is believed for one line only.
                let spans_lines = depth > 0 && b"[{,:".contains(&last_mark);
                byte = skip_quoted(&mut bytes, byte, spans_lines);
            }
            _ => {}
        }
        if depth > MAX_NESTING {
            let line = text.bytes().take(text.len() - bytes.len()).filter(|&byte| byte == b'\n').count() + 1;
            return Err(format!("line {line}: more than {MAX_NESTING} brackets are open"));
        }
        before = byte;
        last_mark = if byte.is_ascii_whitespace() { last_mark } else { byte };
    }
    Ok(())
}

/// Skips quoted text, and returns the byte that ended it.
fn skip_quoted(bytes: &mut impl Iterator<Item = u8>, quote: u8, spans_lines: bool) -> u8 {
    while let Some(byte) = bytes.next() {
        match byte {
            b'\\' if quote == b'"' => _ = bytes.next(),
            b'\n' if !spans_lines => return byte,
            _ if byte == quote => break,
            _ => {}
        }
    }
    quote
}

/// JSON with the characters escaped that YAML forbids, or takes for line ends.
pub(crate) fn from_json(json: &str) -> String {
    let mut text = String::with_capacity(json.len());
    for c in json.chars() {
        match c {
            '\u{7f}'..='\u{9f}' | '\u{2028}' | '\u{2029}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}' => {
                text += &format!("\\u{:04x}", u32::from(c));
            }
            _ => text.push(c),
        }
    }
    text
}

/// The expected key closest to the one that serde calls unknown.
fn suggestion(message: &str) -> Option<&str> {
    let (_, rest) = message.split_once("unknown ")?;
    let mut quoted = rest.split('`').skip(1).step_by(2);
    let typed = quoted.next()?.to_lowercase();
    let scored = quoted.map(|key| (strsim::jaro_winkler(&typed, key), key));
    scored.filter(|&(score, _)| score > 0.8).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, key)| key)
}
