//! PLY (Turk 1994), as text or binary: a header that lists elements and their properties, then the
//! rows of each element. It holds clouds and meshes.

use super::require_room;
use super::rows::{Lines, Scalar, count, number};
use crate::files::as_utf8;
use crate::geometry::Point;

const MAX_HEADER_LINES: usize = 10_000;
const MAX_LIST: usize = 6_000_000;

pub(super) enum Item<'a> {
    Vertex(Point),
    /// A polygon, by the indices of its vertices.
    Face(&'a [f64]),
    /// Strips of triangles, with −1 between them.
    Strips(&'a [f64]),
}

struct Element<'a> {
    name: &'a str,
    rows: usize,
    properties: Vec<Property<'a>>,
}

struct Property<'a> {
    name: &'a str,
    scalar: Scalar,
    /// For a list, the type of its length.
    length: Option<Scalar>,
}

#[derive(Clone, Copy, PartialEq)]
enum Encoding {
    Text,
    Binary { is_big_endian: bool },
}

pub(super) fn read(bytes: &[u8], mut visit: impl FnMut(Item) -> Result<(), String>) -> Result<(), String> {
    let bytes = as_utf8(bytes);
    let mut lines = Lines::new(&bytes);
    let (encoding, elements) = header(&mut lines).map_err(|cause| lines.blame(cause))?;
    if !elements.iter().any(|element| element.name == "vertex") {
        return Err("the header has no `element vertex`".into());
    }
    let mut row = Row::default();
    for element in elements.iter().filter(|element| element.rows > 0 && !element.properties.is_empty()) {
        let wanted = element.wanted()?;
        for index in 0..element.rows {
            let cut_short =
                || format!("the file ends after {index} of {} rows of `{:.40}`", element.rows, element.name);
            match encoding {
                Encoding::Text => {
                    let line = lines.next().ok_or_else(cut_short)?;
                    row.fill_from_text(element, wanted, line).map_err(|cause| lines.blame(cause))?;
                }
                Encoding::Binary { is_big_endian } => row.fill(element, wanted, |scalar| {
                    let value = scalar.read(lines.rest, is_big_endian).ok_or_else(cut_short)?;
                    lines.rest = &lines.rest[scalar.size()..];
                    Ok(value)
                })?,
            }
            match (wanted, element.name) {
                (Wanted::Position(axes), _) => visit(Item::Vertex(axes.map(|axis| row.values[axis]).into()))?,
                (Wanted::List(_), "face") => visit(Item::Face(&row.list))?,
                (Wanted::List(_), _) => visit(Item::Strips(&row.list))?,
                (Wanted::Nothing, _) => {}
            }
        }
    }
    if lines.rest.iter().any(|byte| !byte.is_ascii_whitespace() && !b"\0\x1a".contains(byte)) {
        return Err("there is more data than the header's counts allow for".into());
    }
    Ok(())
}

fn header<'a>(lines: &mut Lines<'a>) -> Result<(Encoding, Vec<Element<'a>>), String> {
    let (mut encoding, mut elements) = (None, Vec::<Element>::new());
    for line in lines.skip(1).take(MAX_HEADER_LINES) {
        let property = match line.split_whitespace().take(6).collect::<Vec<_>>()[..] {
            ["end_header"] => return Ok((encoding.ok_or("the header has no `format`")?, elements)),
            ["format", name, ..] => {
                encoding = Some(match name {
                    "ascii" => Encoding::Text,
                    "binary_little_endian" => Encoding::Binary { is_big_endian: false },
                    "binary_big_endian" => Encoding::Binary { is_big_endian: true },
                    _ => return Err(format!("`{name:.40}` is not a PLY format")),
                });
                continue;
            }
            ["element", name, rows] => {
                elements.push(Element { name, rows: count(rows)?, properties: Vec::new() });
                continue;
            }
            ["property", "list", length, kind, name] => {
                Property { name, scalar: scalar(kind)?, length: Some(scalar(length)?) }
            }
            ["property", kind, name] => Property { name, scalar: scalar(kind)?, length: None },
            ["element" | "property", ..] => return Err("this line has the wrong number of words".into()),
            // Some programs write a remark without `comment`.
            _ => continue,
        };
        elements.last_mut().ok_or("a property comes before any element")?.properties.push(property);
    }
    Err("the header has no `end_header`".into())
}

fn scalar(name: &str) -> Result<Scalar, String> {
    Ok(match name {
        "char" | "int8" => Scalar::Signed(1),
        "short" | "int16" => Scalar::Signed(2),
        "int" | "int32" => Scalar::Signed(4),
        "int64" => Scalar::Signed(8),
        "uchar" | "uint8" => Scalar::Unsigned(1),
        "ushort" | "uint16" => Scalar::Unsigned(2),
        "uint" | "uint32" => Scalar::Unsigned(4),
        "uint64" => Scalar::Unsigned(8),
        "float" | "float32" => Scalar::Float(4),
        "double" | "float64" => Scalar::Float(8),
        _ => return Err(format!("`{name:.40}` is not a PLY type")),
    })
}

/// The properties of an element that are used, by their numbers.
#[derive(Clone, Copy, PartialEq)]
enum Wanted {
    Position([usize; 3]),
    List(usize),
    Nothing,
}

impl Element<'_> {
    fn wanted(&self) -> Result<Wanted, String> {
        let find = |names: &[&str], is_list: bool| {
            let is_it = |it: &Property| {
                it.length.is_some() == is_list && names.iter().any(|name| it.name.eq_ignore_ascii_case(name))
            };
            self.properties
                .iter()
                .position(is_it)
                .ok_or_else(|| format!("`element {}` has no `{}`", self.name, names[0]))
        };
        Ok(match self.name {
            "vertex" => Wanted::Position([find(&["x"], false)?, find(&["y"], false)?, find(&["z"], false)?]),
            "face" | "tristrips" => Wanted::List(find(&["vertex_indices", "vertex_index"], true)?),
            _ => Wanted::Nothing,
        })
    }
}

#[derive(Default)]
struct Row {
    /// One for each property. That of a list is its length.
    values: Vec<f64>,
    /// The items of the list that is wanted.
    list: Vec<f64>,
}

impl Row {
    fn fill(
        &mut self,
        element: &Element,
        wanted: Wanted,
        mut next: impl FnMut(Scalar) -> Result<f64, String>,
    ) -> Result<(), String> {
        self.values.clear();
        self.list.clear();
        for (index, property) in element.properties.iter().enumerate() {
            let value = next(property.length.unwrap_or(property.scalar))?;
            self.values.push(value);
            if property.length.is_none() {
                continue;
            }
            if value < 0.0 || value.fract() != 0.0 {
                return Err(format!("{value} is not the length of a list"));
            }
            require_room(value as usize, MAX_LIST, "items in a list")?;
            for _ in 0..value as usize {
                let item = next(property.scalar)?;
                self.list.extend((wanted == Wanted::List(index)).then_some(item));
            }
        }
        Ok(())
    }

    fn fill_from_text(&mut self, element: &Element, wanted: Wanted, line: &str) -> Result<(), String> {
        let mut words = line.split_ascii_whitespace();
        let misfit = |amount: &str| {
            format!("there are {amount} numbers than the header gives a `{:.40}`", element.name)
        };
        self.fill(element, wanted, |_| number(words.next().ok_or_else(|| misfit("fewer"))?))?;
        words.next().map_or(Ok(()), |_| Err(misfit("more")))
    }
}
