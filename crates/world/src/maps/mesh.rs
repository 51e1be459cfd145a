//! STL and OBJ meshes. Only positions are read, so that a flaw in a colour, a normal or a material
//! does not cost the user the mesh, and every error can name its line.

use std::path::PathBuf;

use schemars::JsonSchema;
use serde::Deserialize;

use super::{Found, Request, require_factor, rounded};
use crate::error::InputError;
use crate::files::{decode_loosely, numbered_lines, read_bytes};
use crate::geometry::{Bounds, Point, Vector, point_flaw, show};
use crate::obstacles::Obstacle;

const MAX_TRIANGLES: usize = 2_000_000;
const MAX_VERTICES: usize = 3 * MAX_TRIANGLES;
const STL_HEADER_BYTES: usize = 84;
const STL_TRIANGLE_BYTES: usize = 50;

type Triangle = [Point; 3];

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "Mesh")]
pub(crate) struct Spec {
    pub(super) file: PathBuf,
    /// Metres to a unit of the file: 0.001 for millimetres. The default is 1.
    scale: Option<f64>,
    /// The file's axis that points up.
    #[serde(default)]
    up: Up,
    /// Where the file's origin lies, in metres.
    #[serde(default)]
    offset: [f64; 3],
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Up {
    Y,
    #[default]
    Z,
}

impl Spec {
    pub(super) fn read(&self, request: &Request) -> Result<Found, InputError> {
        let parse = match self.file.extension().map(|end| end.to_string_lossy().to_lowercase()).as_deref() {
            Some("stl") => parse_stl,
            Some("obj") => parse_obj,
            _ => return Err(request.refuse("a mesh's name must end in .stl or .obj")),
        };
        let placed = parse(&read_bytes(&request.path)?).and_then(|mesh| self.place(mesh, &request.region));
        Ok(Found { occupied: obstacles(&placed.map_err(|cause| request.refuse(cause))?), ..Found::default() })
    }

    fn place(&self, mut triangles: Vec<Triangle>, region: &Bounds) -> Result<Vec<Triangle>, String> {
        let scale = self.scale.unwrap_or(1.0);
        require_factor("scale", scale)?;
        for (index, point) in triangles.as_flattened_mut().iter_mut().enumerate() {
            let upright = if self.up == Up::Y { Point::new(point.x, -point.z, point.y) } else { *point };
            *point = rounded(upright * scale + Vector::from(self.offset));
            if let Some(flaw) = point_flaw(point) {
                return Err(format!("triangle {}: {flaw}", index / 3 + 1));
            }
        }
        let whole = Bounds::around(triangles.as_flattened()).ok_or("there are no faces")?;
        let meets =
            |part: &Bounds| (0..3).all(|i| part.min[i] <= region.max[i] && region.min[i] <= part.max[i]);
        triangles.retain(|triangle| Bounds::around(triangle).is_some_and(|part| meets(&part)));
        // Most likely a mesh in millimetres, which would leave the workspace empty without a word.
        let is_huge = whole.half_extents().amax() > 100.0 * region.half_extents().amax();
        if self.scale.is_none() && (is_huge || triangles.is_empty()) {
            let (min, max) = (show(&whole.min), show(&whole.max));
            return Err(format!(
                "the mesh spans {min} to {max}, unlike the workspace; give its `scale`, which is 1 for metres"
            ));
        }
        Ok(triangles)
    }
}

fn obstacles(mut triangles: &[Triangle]) -> Vec<Obstacle> {
    let mut obstacles = Vec::new();
    while let [first, rest @ ..] = triangles {
        if let Some(bounds) = rest.first().and_then(|second| rectangle(first, second)) {
            obstacles.push(Obstacle::Box(bounds));
            triangles = &rest[1..];
        } else {
            obstacles.push(Obstacle::Polytope { vertices: first.to_vec() });
            triangles = rest;
        }
    }
    obstacles
}

/// The flat, axis-aligned box that two triangles fill exactly, as those of most walls do.
fn rectangle(first: &Triangle, second: &Triangle) -> Option<Bounds> {
    let only_in = |own: &Triangle, other: &Triangle| own.iter().copied().find(|point| !other.contains(point));
    let tips = [only_in(first, second)?, only_in(second, first)?];
    let shared: Vec<&Point> = first.iter().filter(|point| second.contains(point)).collect();
    let bounds = Bounds::around(&tips)?;
    let is_flat = (0..3).any(|axis| bounds.min[axis] == bounds.max[axis]);
    (is_flat && Bounds::around(shared)? == bounds).then_some(bounds)
}

fn require_room(count: usize, limit: usize, what: &str) -> Result<(), String> {
    if count > limit { Err(format!("there are more than the limit of {limit} {what}")) } else { Ok(()) }
}

fn parse_stl(bytes: &[u8]) -> Result<Vec<Triangle>, String> {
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

fn parse_obj(bytes: &[u8]) -> Result<Vec<Triangle>, String> {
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
