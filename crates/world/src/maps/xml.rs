//! The only user of quick-xml: a document as a tree whose elements know their lines.

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use super::require_room;
use crate::files::decode_loosely;

const MAX_DEPTH: usize = 256;
const MAX_NODES: usize = 3_000_000;

#[derive(Debug, Default)]
pub(super) struct Element {
    pub(super) name: String,
    attributes: Vec<(String, String)>,
    text: String,
    pub(super) children: Vec<Element>,
    pub(super) line: usize,
}

/// The root element. Like Gazebo, it lets a misplaced declaration and an unbound prefix pass.
pub(super) fn parse(bytes: &[u8]) -> Result<Element, String> {
    let text = decode_loosely(bytes);
    let mut reader = Reader::from_str(&text);
    reader.config_mut().expand_empty_elements = true;
    let (mut open, mut nodes, mut line, mut counted) = (Vec::<Element>::new(), 0, 1, 0);
    loop {
        let position = (reader.buffer_position() as usize).clamp(counted, text.len());
        line += text.as_bytes()[counted..position].iter().filter(|&&byte| byte == b'\n').count();
        counted = position;
        let blame = |cause: String| format!("line {line}: {cause:.160}").replace('\n', " ");
        match (reader.read_event().map_err(|error| blame(error.to_string()))?, open.last_mut()) {
            (Event::Start(tag), _) => {
                let element = Element::new(&tag, line).map_err(blame)?;
                nodes += 1 + element.attributes.len();
                open.push(element);
                require_room(nodes, MAX_NODES, "XML elements and attributes")?;
                require_room(open.len(), MAX_DEPTH, "elements inside each other").map_err(blame)?;
            }
            (Event::End(_), _) => {
                let element = open.pop().ok_or_else(|| blame("this tag closes nothing".into()))?;
                match open.last_mut() {
                    Some(parent) => parent.children.push(element),
                    None => return Ok(element),
                }
            }
            (Event::Text(part), Some(element)) => {
                element.text += &part.unescape().unwrap_or_else(|_| String::from_utf8_lossy(&part));
            }
            (Event::CData(part), Some(element)) => element.text += &String::from_utf8_lossy(&part),
            (Event::Eof, Some(element)) => return Err(element.blame("the file ends before this is closed")),
            (Event::Eof, None) => return Err("there is no XML element".into()),
            _ => {}
        }
    }
}

impl Element {
    fn new(tag: &BytesStart, line: usize) -> Result<Self, String> {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        let mut element = Self { name: text(tag.name().as_ref()), line, ..Self::default() };
        // The check for repeated attributes takes quadratic time.
        for attribute in tag.attributes().with_checks(false).take(MAX_NODES) {
            let attribute = attribute.map_err(|error| error.to_string())?;
            let value = attribute
                .unescape_value()
                .map_or_else(|_| text(&attribute.value), |value| value.into_owned());
            element.attributes.push((text(attribute.key.as_ref()), value));
        }
        Ok(element)
    }

    pub(super) fn attribute(&self, key: &str) -> Option<&str> {
        self.attributes.iter().find(|(name, _)| name == key).map(|(_, value)| value.trim())
    }

    pub(super) fn text(&self) -> &str {
        self.text.trim()
    }

    pub(super) fn all<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a Self> {
        self.children.iter().filter(move |child| child.name == name)
    }

    pub(super) fn child(&self, name: &str) -> Option<&Self> {
        self.all(name).next()
    }

    pub(super) fn required(&self, name: &str) -> Result<&Self, String> {
        self.child(name).ok_or_else(|| self.blame(format_args!("there is no <{name}>")))
    }

    /// An error at this element.
    pub(super) fn blame(&self, cause: impl std::fmt::Display) -> String {
        format!("line {}: <{:.40}>: {cause}", self.line, self.name)
    }

    /// Its text as a list of at most `limit` values. `what` names one, for errors.
    pub(super) fn list<T>(
        &self,
        limit: usize,
        what: &str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Result<Vec<T>, String> {
        let value = |word| parse(word).ok_or_else(|| self.blame(format_args!("`{word:.40}` is not {what}")));
        let values =
            self.text.split_whitespace().take(limit + 1).map(value).collect::<Result<Vec<T>, String>>()?;
        require_room(values.len(), limit, "numbers").map_err(|cause| self.blame(cause))?;
        Ok(values)
    }

    /// Its text as exactly `N` finite numbers.
    pub(super) fn numbers<const N: usize>(&self) -> Result<[f64; N], String> {
        let finite = |word: &str| word.parse().ok().filter(|number: &f64| number.is_finite());
        let numbers = self.list(100, "a finite number with a decimal point", finite)?;
        numbers[..]
            .try_into()
            .map_err(|_| self.blame(format_args!("there are {} numbers, not {N}", numbers.len())))
    }
}
