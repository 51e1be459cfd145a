//! glTF 2.0, as JSON or GLB: meshes in metres with y up, and a tree of nodes that places them.

use std::collections::BTreeMap;
use std::path::Path;

use nalgebra::{Matrix4, Quaternion, UnitQuaternion};
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::gltf_data::{Accessor, Buffer, Data, View, item};
use super::{AT_REST, MAX_DEPTH, MAX_PARTS, Mesh, Topology};
use crate::files::decode_loosely;
use crate::geometry::Point;
use crate::maps::placement::Up;
use crate::maps::require_room;
use crate::maps::rows::Scalar;
use crate::yaml::parse_json;

const OLD: &str = "only glTF 2 is read; export the mesh in that version";

#[derive(Deserialize)]
struct Head {
    asset: Asset,
}

#[derive(Deserialize)]
struct Asset {
    version: serde_json::Value,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct File {
    extensions_required: Vec<String>,
    scene: Option<usize>,
    scenes: Vec<Scene>,
    nodes: Vec<Node>,
    meshes: Vec<Model>,
    accessors: Vec<Accessor>,
    buffer_views: Vec<View>,
    buffers: Vec<Buffer>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Scene {
    nodes: Vec<usize>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Node {
    children: Vec<usize>,
    mesh: Option<usize>,
    skin: Option<usize>,
    /// Column by column.
    matrix: Option<Box<[f64; 16]>>,
    translation: [f64; 3],
    /// x, y, z and w.
    rotation: Option<[f64; 4]>,
    scale: Option<[f64; 3]>,
    extensions: BTreeMap<String, IgnoredAny>,
}

#[derive(Deserialize)]
struct Model {
    primitives: Vec<Primitive>,
}

#[derive(Deserialize)]
struct Primitive {
    attributes: Attributes,
    indices: Option<usize>,
    mode: Option<u32>,
    targets: Option<IgnoredAny>,
}

#[derive(Deserialize)]
struct Attributes {
    #[serde(rename = "POSITION")]
    position: Option<usize>,
}

pub(super) fn parse(bytes: &[u8], folder: &Path) -> Result<Mesh, String> {
    let (json, binary) = if bytes.starts_with(b"glTF") { chunks(bytes)? } else { (bytes, None) };
    let text = decode_loosely(json);
    let text = text.trim_end_matches('\0');
    if !parse_json::<Head>(text)?.asset.version.to_string().trim_matches('"').starts_with('2') {
        return Err(OLD.into());
    }
    require_room(text.matches('{').count(), 4 * MAX_PARTS, "JSON objects")?;
    let file: File = parse_json(text)?;
    // Those that only change how it looks are harmless.
    let is_harmless = |name: &str| {
        ["materials", "texture", "technique", "lights", "KHR_mesh_quantization"]
            .iter()
            .any(|it| name.contains(it))
    };
    if let Some(name) = file.extensions_required.iter().find(|name| !is_harmless(name)) {
        return Err(format!(
            "it needs {name:.60}, which is not read; export it without compression or instancing"
        ));
    }
    let data = Data::new(&file.accessors, &file.buffer_views, &file.buffers, binary, folder);
    let mut reader =
        Reader { file: &file, data: &data, parts: 0, mesh: Mesh { up: Some(Up::Y), ..Mesh::default() } };
    reader.scene()?;
    Ok(Mesh { files: data.files(), ..reader.mesh })
}

/// A GLB file's JSON, and its binary buffer.
fn chunks(bytes: &[u8]) -> Result<(&[u8], Option<&[u8]>), String> {
    const CUT_SHORT: &str = "the file ends inside a chunk";
    let word = |at: usize| {
        bytes.get(at..).and_then(|rest| Scalar::Unsigned(4).read(rest, false)).map(|it| it as usize)
    };
    let chunk = |at: usize| bytes.get(at + 8..at + 8 + word(at)?);
    if word(4).ok_or(CUT_SHORT)? != 2 {
        return Err(OLD.into());
    }
    let json = chunk(12).ok_or(CUT_SHORT)?;
    let next = 20 + json.len();
    let has_binary = bytes.get(next + 4..next + 8) == Some(b"BIN\0");
    Ok((json, has_binary.then(|| chunk(next).ok_or(CUT_SHORT)).transpose()?))
}

impl Node {
    fn transform(&self) -> Matrix4<f64> {
        if let Some(matrix) = &self.matrix {
            return Matrix4::from_column_slice(&**matrix);
        }
        let rotation =
            UnitQuaternion::from_quaternion(Quaternion::from(self.rotation.unwrap_or([0.0, 0.0, 0.0, 1.0])));
        Matrix4::new_translation(&self.translation.into())
            * rotation.to_homogeneous()
            * Matrix4::new_nonuniform_scaling(&self.scale.unwrap_or([1.0; 3]).into())
    }
}

struct Reader<'a> {
    file: &'a File,
    data: &'a Data<'a>,
    parts: usize,
    mesh: Mesh,
}

impl Reader<'_> {
    fn scene(&mut self) -> Result<(), String> {
        let File { scene, scenes, nodes, meshes, .. } = self.file;
        let identity = Matrix4::identity();
        if nodes.is_empty() {
            return (0..meshes.len()).try_for_each(|index| self.model(index, &identity));
        }
        if scenes.is_empty() {
            let children: std::collections::BTreeSet<&usize> =
                nodes.iter().flat_map(|node| &node.children).collect();
            return (0..nodes.len())
                .filter(|index| !children.contains(index))
                .try_for_each(|root| self.node(root, &identity, 0));
        }
        let shown = scene.unwrap_or(0);
        for other in (0..scenes.len()).filter(|&index| index != shown) {
            self.mesh.skipped.add("only the default scene is read, and not", format_args!("scenes[{other}]"));
        }
        item(scenes, "scenes", shown)?.nodes.iter().try_for_each(|&root| self.node(root, &identity, 0))
    }

    fn spend(&mut self, parts: usize) -> Result<(), String> {
        self.parts = self.parts.saturating_add(parts);
        require_room(self.parts, MAX_PARTS, "nodes and parts")
    }

    fn node(&mut self, index: usize, outer: &Matrix4<f64>, depth: usize) -> Result<(), String> {
        require_room(depth, MAX_DEPTH, "nodes inside each other")?;
        self.spend(1)?;
        let node = item(&self.file.nodes, "nodes", index)?;
        let own = outer * node.transform();
        if node.extensions.contains_key("EXT_mesh_gpu_instancing") {
            return Err(format!(
                "nodes[{index}]: EXT_mesh_gpu_instancing is not read; export the mesh without instancing"
            ));
        }
        match node.mesh {
            // A skin is placed by its joints, and not by its node.
            Some(model) if node.skin.is_some() => {
                self.mesh.skipped.add(AT_REST, format_args!("meshes[{model}]"));
                self.model(model, &Matrix4::identity())?;
            }
            Some(model) => self.model(model, &own)?,
            None => {}
        }
        node.children.iter().try_for_each(|&child| self.node(child, &own, depth + 1))
    }

    fn model(&mut self, index: usize, transform: &Matrix4<f64>) -> Result<(), String> {
        for primitive in &item(&self.file.meshes, "meshes", index)?.primitives {
            self.spend(1)?;
            let topology = match primitive.mode {
                None | Some(4) => Some(Topology::List),
                Some(5) => Some(Topology::Strip),
                Some(6) => Some(Topology::Fan),
                Some(_) => None,
            };
            let Some((topology, positions)) = topology.zip(primitive.attributes.position) else {
                self.mesh.skipped.add("points and lines are skipped in", format_args!("meshes[{index}]"));
                continue;
            };
            if primitive.targets.is_some() {
                self.mesh.skipped.add(AT_REST, format_args!("meshes[{index}]"));
            }
            self.primitive(topology, positions, primitive.indices, transform)
                .map_err(|cause| format!("meshes[{index}]: {cause}"))?;
        }
        Ok(())
    }

    fn primitive(
        &mut self,
        topology: Topology,
        positions: usize,
        indices: Option<usize>,
        transform: &Matrix4<f64>,
    ) -> Result<(), String> {
        let positions = self.data.column::<3>(positions)?;
        let indices = indices.map(|indices| self.data.column::<1>(indices)).transpose()?;
        let count = indices.as_ref().map_or(positions.len(), |indices| indices.len());
        self.mesh.add(topology, count, transform, |corner| {
            let index = indices.as_ref().map_or(Ok(corner), |indices| indices.index(corner))?;
            positions.get(index).map(Point::from)
        })
    }
}
