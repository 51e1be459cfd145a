//! Meshes. Only positions are read, so that a flaw in a colour, a normal or a material does not cost
//! the user the mesh.

mod collada;
mod gltf;
mod gltf_data;
mod stl_obj;

use std::path::{Path, PathBuf};

use nalgebra::Matrix4;
use schemars::JsonSchema;
use serde::Deserialize;

use super::placement::{Placement, Up};
use super::{Found, Request, ply, require_room, rounded};
use crate::error::InputError;
use crate::files::read_as;
use crate::formats::Format;
use crate::geometry::{Bounds, Point, point_flaw};
use crate::obstacles::Obstacle;
use crate::skipped::Skipped;

const MAX_TRIANGLES: usize = 2_000_000;
const MAX_VERTICES: usize = 3 * MAX_TRIANGLES;
/// Nodes may refer to each other, so that a small file can stand for a huge or an endless tree.
const MAX_PARTS: usize = 1_000_000;
const MAX_DEPTH: usize = 256;
const AT_REST: &str = "these skins and morphs are taken in their rest pose";
const FORMATS: [Format; 5] = [Format::Stl, Format::Obj, Format::PlyMesh, Format::Collada, Format::Gltf];

pub(super) type Triangle = [Point; 3];

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "Mesh")]
pub(crate) struct Spec {
    pub(super) file: PathBuf,
    /// A factor on all lengths, after any unit that the file states: 0.001 for an STL file in millimetres.
    scale: Option<f64>,
    /// The file's axis that points up. The default is what the file says, or else z.
    up: Option<Up>,
    /// Where the file's origin lies, in metres.
    #[serde(default)]
    offset: [f64; 3],
}

/// A file's faces along its own axes, with the unit and the transforms that it states applied.
#[derive(Default)]
pub(super) struct Mesh {
    pub(super) triangles: Vec<Triangle>,
    /// Formats that state their axes also state their unit.
    up: Option<Up>,
    pub(super) skipped: Skipped,
    /// The other files that it was read from.
    pub(super) files: Vec<PathBuf>,
}

/// How a list of corners makes triangles.
#[derive(Clone, Copy)]
enum Topology {
    List,
    Strip,
    /// Also a polygon. If that is concave, the fan covers more than it does.
    Fan,
}

impl Mesh {
    pub(super) fn read(path: &Path) -> Result<Self, InputError> {
        let plain = |triangles| Self { triangles, ..Self::default() };
        read_as(path, &FORMATS, |bytes, format| {
            // A damaged file is best explained by the reader that its name suggests.
            let named = match &*path.extension().unwrap_or_default().to_string_lossy().to_lowercase() {
                "stl" => Some(Format::Stl),
                "obj" => Some(Format::Obj),
                "gltf" => Some(Format::Gltf),
                _ => None,
            };
            let mesh = match format.filter(|format| FORMATS.contains(format)).or(named) {
                Some(Format::Stl) => plain(stl_obj::parse_stl(bytes)?),
                Some(Format::Obj) => plain(stl_obj::parse_obj(bytes)?),
                Some(Format::PlyMesh) => Self::parse_ply(bytes)?,
                Some(Format::Collada) => collada::parse(bytes)?,
                Some(Format::Gltf) => gltf::parse(bytes, path.parent().unwrap_or(Path::new("")))?,
                _ => return Err("this is not an STL, OBJ, PLY, COLLADA or glTF mesh".into()),
            };
            if mesh.triangles.is_empty() {
                return Err([vec!["there are no faces".to_owned()], mesh.skipped.lines()]
                    .concat()
                    .join("; "));
            }
            Ok(mesh)
        })
    }

    fn parse_ply(bytes: &[u8]) -> Result<Self, String> {
        let (mut vertices, mut mesh) = (Vec::new(), Self::default());
        // Faces may come before vertices, so their corners are looked up afterwards.
        let (mut corners, mut faces) = (Vec::new(), Vec::new());
        ply::read(bytes, |item| {
            let mut add = |topology: Topology, indices: &[f64]| {
                faces.push((topology, corners.len()..corners.len() + indices.len()));
                corners.extend_from_slice(indices);
            };
            match item {
                ply::Item::Vertex(point) => vertices.push(point),
                ply::Item::Face(indices) => add(Topology::Fan, indices),
                ply::Item::Strips(indices) => {
                    let strips = indices.split(|&index| index == -1.0);
                    strips.filter(|strip| strip.len() > 2).for_each(|strip| add(Topology::Strip, strip));
                }
            }
            require_room(vertices.len(), MAX_VERTICES, "vertices")?;
            require_room(faces.len().max(corners.len() / 3), MAX_TRIANGLES, "triangles")
        })?;
        for (number, (topology, range)) in faces.into_iter().enumerate() {
            let indices = &corners[range];
            if indices.len() < 3 {
                mesh.skipped.add("these faces have under 3 corners, and are skipped", number);
            }
            mesh.add(topology, indices.len(), &Matrix4::identity(), |corner| {
                let index = indices[corner];
                let found = vertices.get(index as usize).filter(|_| index >= 0.0 && index.fract() == 0.0);
                found.copied().ok_or_else(|| {
                    format!("face {number}: {index} is not one of the {} vertices", vertices.len())
                })
            })?;
        }
        Ok(mesh)
    }

    /// Adds the triangles that `count` corners make, moved by `transform`.
    fn add(
        &mut self,
        topology: Topology,
        count: usize,
        transform: &Matrix4<f64>,
        corner: impl Fn(usize) -> Result<Point, String>,
    ) -> Result<(), String> {
        let triangles = match topology {
            Topology::List if !count.is_multiple_of(3) => {
                return Err(format!("{count} corners do not make whole triangles"));
            }
            Topology::List => count / 3,
            Topology::Strip | Topology::Fan => count.saturating_sub(2),
        };
        require_room(self.triangles.len().saturating_add(triangles), MAX_TRIANGLES, "triangles")?;
        for k in 0..triangles {
            let [a, b, c] = match topology {
                Topology::List => [3 * k, 3 * k + 1, 3 * k + 2],
                Topology::Strip => [k, k + 1, k + 2],
                Topology::Fan => [0, k + 1, k + 2],
            };
            self.triangles
                .push([corner(a)?, corner(b)?, corner(c)?].map(|point| transform.transform_point(&point)));
        }
        Ok(())
    }
}

impl Spec {
    pub(super) fn read(&self, request: &Request) -> Result<Found, InputError> {
        self.place(Mesh::read(&request.path)?, request).map_err(|cause| request.refuse(cause))
    }

    fn place(&self, mesh: Mesh, request: &Request) -> Result<Found, String> {
        let placement = Placement::new(self.scale, self.up.or(mesh.up), self.offset)?;
        let (occupied, whole) = surface(mesh.triangles, |point| placement.apply(point), &request.region)?;
        let mut warnings = mesh.skipped.lines();
        match placement.doubt("mesh", &whole, occupied.is_empty(), &request.region) {
            // Most likely a mesh in millimetres, which would leave the workspace empty.
            Some(doubt) if self.scale.is_none() && mesh.up.is_none() => return Err(doubt),
            doubt => warnings.extend(doubt),
        }
        Ok(Found { occupied, files: mesh.files, warnings, ..Found::default() })
    }
}

/// The obstacles within `region` that the triangles make once they are moved, and the box around all.
pub(super) fn surface(
    mut triangles: Vec<Triangle>,
    place: impl Fn(&Point) -> Point,
    region: &Bounds,
) -> Result<(Vec<Obstacle>, Bounds), String> {
    for (index, point) in triangles.as_flattened_mut().iter_mut().enumerate() {
        *point = rounded(place(point));
        if let Some(flaw) = point_flaw(point) {
            return Err(format!("triangle {}: {flaw}", index / 3 + 1));
        }
    }
    let whole = Bounds::around(triangles.as_flattened()).ok_or("there are no faces")?;
    triangles.retain(|triangle| Bounds::around(triangle).is_some_and(|part| part.meets(region)));
    Ok((obstacles(&triangles), whole))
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
