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
    for (number, line) in text.lines().enumerate() {
        for byte in line.bytes().take_while(|_| !line.trim_start().starts_with('#')) {
            match byte {
                b'[' | b'{' => depth += 1,
                b']' | b'}' => depth = depth.saturating_sub(1),
                _ => {}
            }
            if depth > MAX_NESTING {
                return Err(format!("line {}: more than {MAX_NESTING} brackets are open", number + 1));
            }
        }
    }
    Ok(())
}

/// The expected key closest to the one that serde calls unknown.
fn suggestion(message: &str) -> Option<&str> {
    let (_, rest) = message.split_once("unknown ")?;
    let mut quoted = rest.split('`').skip(1).step_by(2);
    let typed = quoted.next()?.to_lowercase();
    let scored = quoted.map(|key| (strsim::jaro_winkler(&typed, key), key));
    scored.filter(|&(score, _)| score > 0.8).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, key)| key)
}
