//! STL and OBJ, which have neither units nor axes.

use super::{MAX_TRIANGLES, MAX_VERTICES, Triangle};
use crate::files::{decode_loosely, numbered_lines};
use crate::geometry::Point;
use crate::maps::require_room;

const STL_HEADER_BYTES: usize = 84;
const STL_TRIANGLE_BYTES: usize = 50;

pub(super) fn parse_stl(bytes: &[u8]) -> Result<Vec<Triangle>, String> {
    if is_text_stl(bytes) {
        return parse_text_stl(&decode_loosely(bytes));
    }
    let split = bytes.split_first_chunk::<STL_HEADER_BYTES>();
    let (&[.., a, b, c, d], data) = split.ok_or("this is too short for an STL file")?;
    let (count, room) = (u32::from_le_bytes([a, b, c, d]) as usize, data.len() / STL_TRIANGLE_BYTES);
    if count != room {
        return Err(format!(
            "this is not text that begins with `solid`, and as binary STL it holds {room} triangles, not {count}"
        ));
    }
    require_room(count, MAX_TRIANGLES, "triangles")?;
    Ok(binary_triangles(data))
}

/// Binary files may begin with `solid` too, but their count of triangles holds a zero byte.
fn is_text_stl(bytes: &[u8]) -> bool {
    let head = decode_loosely(&bytes[..bytes.len().min(400)]);
    head.trim_start().to_lowercase().starts_with("solid") && !head.contains('\0')
}

fn binary_triangles(data: &[u8]) -> Vec<Triangle> {
    let triangle = |record: &[u8; STL_TRIANGLE_BYTES]| {
        // The first three numbers are the normal.
        let number = |index: usize| f64::from(f32::from_le_bytes(record.as_chunks().0[index]));
        [3, 6, 9].map(|first| Point::new(number(first), number(first + 1), number(first + 2)))
    };
    data.as_chunks().0.iter().map(triangle).collect()
}

fn parse_text_stl(text: &str) -> Result<Vec<Triangle>, String> {
    let (mut triangles, mut corners, mut is_closed) = (Vec::new(), Vec::new(), false);
    for_each_statement(text, |keyword, words| {
        is_closed = keyword == "endsolid" || keyword == "end";
        match keyword {
            "vertex" if corners.len() < 3 => corners.push(position(words)?),
            "endloop" if corners.len() == 3 => {
                triangles.push([corners[0], corners[1], corners[2]]);
                corners.clear();
            }
            "solid" | "facet" | "outer" | "endfacet" | "endsolid" | "end" | "color" if corners.is_empty() => {
            }
            "vertex" | "endloop" | "facet" | "outer" | "endfacet" | "endsolid" => {
                return Err("a facet needs 3 vertices and `endloop`".into());
            }
            _ => return Err(format!("`{keyword:.40}` is not an STL keyword")),
        }
        require_room(triangles.len(), MAX_TRIANGLES, "triangles")
    })?;
    if is_closed { Ok(triangles) } else { Err("the file ends before `endsolid`".into()) }
}

pub(super) fn parse_obj(bytes: &[u8]) -> Result<Vec<Triangle>, String> {
    let (mut triangles, mut vertices) = (Vec::new(), Vec::new());
    for_each_statement(&decode_loosely(bytes).replace("\\\n", " "), |keyword, words| {
        match keyword {
            "v" => vertices.push(position(words)?),
            "f" => {
                let mut corners = words.map(|word| corner(word, &vertices));
                let mut next =
                    || corners.next().unwrap_or_else(|| Err("a face needs 3 vertices or more".into()));
                let mut triangle = [next()?, next()?, next()?];
                triangles.push(triangle);
                for corner in corners.take(MAX_TRIANGLES) {
                    triangle = [triangle[0], triangle[2], corner?];
                    triangles.push(triangle);
                }
            }
            "surf" => return Err("curved surfaces are not read; export the mesh as polygons".into()),
            _ => {}
        }
        require_room(vertices.len(), MAX_VERTICES, "vertices")?;
        require_room(triangles.len(), MAX_TRIANGLES, "triangles")
    })?;
    Ok(triangles)
}

/// Visits each line's first word, in lower case, and its other words.
fn for_each_statement(
    text: &str,
    mut visit: impl FnMut(&str, std::str::SplitWhitespace) -> Result<(), String>,
) -> Result<(), String> {
    numbered_lines(text).try_for_each(|(number, line)| {
        let mut words = line.split('#').next().unwrap_or_default().split_whitespace();
        let Some(keyword) = words.next() else { return Ok(()) };
        visit(&keyword.to_lowercase(), words).map_err(|cause| format!("line {number}: {cause}"))
    })
}

fn position<'a>(mut words: impl Iterator<Item = &'a str>) -> Result<Point, String> {
    let mut number = || {
        let word = words.next().ok_or("a vertex needs 3 numbers")?;
        let number = word.parse::<f64>().ok().filter(|number| number.is_finite());
        number.ok_or_else(|| format!("`{word:.40}` is not a finite number with a decimal point"))
    };
    Ok(Point::new(number()?, number()?, number()?))
}

/// An OBJ face's corner, counted from 1, or from the last vertex so far if it is negative.
fn corner(word: &str, vertices: &[Point]) -> Result<Point, String> {
    let number = word.split('/').next().and_then(|number| number.parse::<isize>().ok());
    let index = number.and_then(|number| match number {
        ..0 => vertices.len().checked_add_signed(number),
        _ => number.unsigned_abs().checked_sub(1),
    });
    let found = index.and_then(|index| vertices.get(index)).copied();
    found.ok_or_else(|| format!("`{word:.40}` is not one of the {} vertices so far", vertices.len()))
}
