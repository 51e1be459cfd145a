//! The only user of serde_yaml, which is no longer maintained.

use serde::de::DeserializeOwned;

/// The YAML scanner takes quadratic time in the depth of brackets.
const MAX_NESTING: usize = 64;

/// Parses YAML in which an enum is a map with one key. An error names the key and the line.
pub(crate) fn parse<T: DeserializeOwned>(text: &str) -> Result<T, String> {
    check_nesting(text)?;
    let reader = serde_yaml::Deserializer::from_str(text);
    serde_yaml::with::singleton_map_recursive::deserialize(reader).map_err(|error| {
        let message = error.to_string();
        match suggestion(&message) {
            Some(key) => format!("{message}; did you mean `{key}`?"),
            None => message,
        }
    })
}

fn check_nesting(text: &str) -> Result<(), String> {
    let mut depth = 0_usize;
    for (number, line) in (1..).zip(text.lines()) {
        let (mut bytes, mut before) = (line.bytes(), b' ');
        while let Some(byte) = bytes.next() {
            match byte {
                b'[' | b'{' => depth += 1,
                b']' | b'}' => depth = depth.saturating_sub(1),
                b'#' if before.is_ascii_whitespace() => break,
                b'"' | b'\'' if b" \t[{,:'".contains(&before) => skip_quoted(&mut bytes, byte),
                _ => {}
            }
            if depth > MAX_NESTING {
                return Err(format!("line {number}: more than {MAX_NESTING} brackets are open"));
            }
            before = byte;
        }
    }
    Ok(())
}

fn skip_quoted(bytes: &mut impl Iterator<Item = u8>, quote: u8) {
    while let Some(byte) = bytes.next().filter(|&byte| byte != quote) {
        if byte == b'\\' && quote == b'"' {
            bytes.next();
        }
    }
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
