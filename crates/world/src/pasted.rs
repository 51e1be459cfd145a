//! YAML that was copied from a web page or a word processor, which swap spaces, dashes and quotes
//! for characters that look the same.

use std::borrow::Cow;

fn is_odd_space(c: char) -> bool {
    matches!(c, '\u{a0}' | '\u{2000}'..='\u{200a}' | '\u{202f}' | '\u{205f}' | '\u{3000}')
}

fn is_invisible(c: char) -> bool {
    matches!(c, '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}' | '\u{feff}')
}

fn is_dash(c: char) -> bool {
    matches!(c, '\u{2010}'..='\u{2015}' | '\u{2212}')
}

/// Whether `c` cannot be part of the word beside it.
fn is_between_words(c: char) -> bool {
    " \t\n:,[]{}#".contains(c) || is_odd_space(c) || is_invisible(c)
}

/// The text with plain spaces and dashes wherever YAML gives those a meaning. Quoted text, and
/// what stands within a name, stay as they are.
pub(crate) fn with_plain_marks(text: &str) -> Cow<'_, str> {
    if !text.contains(|c| is_odd_space(c) || is_invisible(c) || is_dash(c)) {
        return text.into();
    }
    let (mut plain, mut quote) = (String::with_capacity(text.len()), None);
    let mut chars = text.chars().peekable();
    while let Some(c) = chars.next() {
        let (before, after) =
            (plain.chars().next_back().unwrap_or('\n'), chars.peek().copied().unwrap_or('\n'));
        let (starts_word, ends_word) = (is_between_words(before), is_between_words(after));
        let begins_line =
            || plain.trim_end_matches([' ', '\t']).chars().next_back().is_none_or(|c| c == '\n');
        let starts_number = starts_word && (after.is_ascii_digit() || after == '.');
        match c {
            _ if c == '\n' || quote == Some(c) && before != '\\' => {
                quote = None;
                plain.push(c);
            }
            _ if quote.is_some() => plain.push(c),
            '"' | '\'' if starts_word => {
                quote = Some(c);
                plain.push(c);
            }
            _ if is_odd_space(c) && (starts_word || ends_word || before == '-') => plain.push(' '),
            _ if is_invisible(c) && (starts_word || ends_word) => {}
            _ if is_dash(c) && (starts_number || ends_word && begins_line()) => plain.push('-'),
            _ => plain.push(c),
        }
    }
    plain.into()
}

/// The text with straight quotes, and with Markdown's fences as comments, if that changes it. Either
/// may be part of a name, so this is only for text that cannot be read as it is.
pub(crate) fn without_markup(text: &str) -> Option<String> {
    let plain = text.replace(['“', '”', '„'], "\"").replace(['‘', '’'], "'").replace("```", "#");
    (plain != text).then_some(plain)
}

/// Names a character that may be the cause of an error at this line, or on the one before it.
pub(crate) fn suspect(text: &str, line: usize) -> Option<String> {
    let nearby = (1..).zip(text.lines()).take(line).skip(line.saturating_sub(2));
    let found = nearby.filter_map(|(number, line): (usize, &str)| {
        let code = line.split('#').next()?;
        Some((number, code.chars().find(|c| !c.is_ascii() && !c.is_alphanumeric())?))
    });
    let (number, c) = found.last()?;
    let name = match c {
        '\u{a0}' | '\u{202f}' => "a no-break space".to_owned(),
        _ if is_odd_space(c) => "an unusual space".to_owned(),
        _ if is_invisible(c) || c.is_control() => "an invisible character".to_owned(),
        _ if is_dash(c) => format!("the dash `{c}`"),
        '\u{ff01}'..='\u{ff5e}' => format!("the full-width `{c}`"),
        _ => format!("`{c}`"),
    };
    Some(format!("line {number} holds {name} (U+{:04X}): type that part again", u32::from(c)))
}
