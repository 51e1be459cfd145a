//! Small clouds, meshes and worlds, in every encoding.

use serde_json::{Value, json};

use crate::Folder;
use crate::map_files::SLOPE;

/// Two points in neighbouring voxels of 0.5 m, one apart from them, and one that was not measured.
pub const POINTS: [[f32; 3]; 4] =
    [[1.25, 1.25, 0.25], [1.75, 1.25, 0.25], [f32::NAN; 3], [-2.25, 3.25, 1.75]];

fn floats<'a>(numbers: impl IntoIterator<Item = &'a f32>) -> Vec<u8> {
    numbers.into_iter().flat_map(|number| number.to_le_bytes()).collect()
}

/// A colour of two bytes comes first, and z is a double.
pub fn pcd(encoding: &str) -> Vec<u8> {
    let header = format!(
        "# .PCD v0.7\nVERSION 0.7\nFIELDS c x y z\nSIZE 1 4 4 8\nTYPE U F F F\nCOUNT 2 1 1 1\nWIDTH 2\nHEIGHT 2\n\
         VIEWPOINT 0 0 0 1 0 0 0\nPOINTS 4\nDATA {encoding}\n"
    );
    let double = |number: f32| f64::from(number).to_le_bytes().to_vec();
    let data = match encoding {
        "ascii" => POINTS.map(|[x, y, z]| format!("7 7 {x} {y} {z}\n").into_bytes()).concat(),
        "binary" => POINTS.map(|[x, y, z]| [vec![7, 7], floats(&[x, y]), double(z)].concat()).concat(),
        _ => {
            let [x, y, z] = [0, 1, 2].map(|axis| POINTS.map(|point| point[axis]));
            // One colour, a copy that repeats it seven times, and two runs of 32 bytes.
            let packed =
                [vec![0, 7, 5 << 5, 0, 31], floats(x.iter().chain(&y)), vec![31], z.map(double).concat()]
                    .concat();
            [&(packed.len() as u32).to_le_bytes()[..], &72_u32.to_le_bytes(), &packed].concat()
        }
    };
    [header.into_bytes(), data].concat()
}

/// With `has_face`, the first three points make one.
pub fn ply(format: &str, points: &[[f32; 3]], has_face: bool) -> Vec<u8> {
    let header = format!(
        "ply\nformat {format} 1.0\ncomment a remark\nelement vertex {}\nproperty float x\nproperty float y\n\
         property short heat\nproperty float z\nelement face {}\nproperty list uchar int vertex_indices\nend_header\n",
        points.len(),
        u8::from(has_face)
    );
    let word = |bits: u32| if format.contains("big") { bits.to_be_bytes() } else { bits.to_le_bytes() };
    let vertex = |&[x, y, z]: &[f32; 3]| match format {
        "ascii" => format!("{x} {y} -1 {z}\n").into_bytes(),
        _ => [&word(x.to_bits())[..], &word(y.to_bits()), &[255, 255], &word(z.to_bits())].concat(),
    };
    let face = match format {
        _ if !has_face => Vec::new(),
        "ascii" => b"3 0 1 2\n".to_vec(),
        _ => [&[3][..], &word(0), &word(1), &word(2)].concat(),
    };
    header.bytes().chain(points.iter().flat_map(vertex)).chain(face).collect()
}

/// The finite points in steps of a centimetre from [10, 0, 0], with a GeoTIFF code for the unit.
pub fn las(minor: u8, unit: u16) -> Vec<u8> {
    let (header, record) = if minor == 4 { (375, 30) } else { (227, 20) };
    let mut bytes = vec![0; header + 54 + 16];
    let mut put = |at: usize, field: &[u8]| bytes[at..at + field.len()].copy_from_slice(field);
    put(0, b"LASF");
    put(24, &[1, minor]);
    put(94, &(header as u16).to_le_bytes());
    put(96, &(header as u32 + 70).to_le_bytes());
    put(100, &[1, 0, 0, 0, if minor == 4 { 6 } else { 0 }, record]);
    put(if minor == 4 { 247 } else { 107 }, &[3]);
    put(131, [0.01, 0.01, 0.01, 10.0].map(f64::to_le_bytes).as_flattened());
    put(header + 2, b"LASF_Projection");
    put(header + 18, [34735, 16].map(u16::to_le_bytes).as_flattened());
    put(header + 54, [1, 1, 0, 1, 3076, 0, 1, unit].map(u16::to_le_bytes).as_flattened());
    for [x, y, z] in POINTS.into_iter().filter(|point| !point[0].is_nan()) {
        bytes.extend([x - 10.0, y, z].map(|value| ((value * 100.0) as i32).to_le_bytes()).as_flattened());
        bytes.extend(vec![0; usize::from(record) - 12]);
    }
    bytes
}

/// The same tree as `map_files::octomap`.
pub fn full_octomap(id: &str) -> Vec<u8> {
    let colour = vec![9; if id == "ColorOcTree" { 3 } else { 0 }];
    let node =
        |(log_odds, children): (f32, u8)| [floats(&[log_odds]), colour.clone(), vec![children]].concat();
    let inner = [0x80].into_iter().chain([1; 14]).chain([0b1011_1111]).map(|children| (2.0, children));
    let leaves = [-2.0, 0.0, -0.1, -2.0, -2.0, -2.0, -2.0].map(|log_odds| (log_odds, 0));
    let header = format!("# Octomap OcTree file\nid {id}\nsize 23\nres 1\ndata\n");
    header.bytes().chain(inner.chain(leaves).flat_map(node)).collect()
}

/// The slope, in centimetres with y up, and put in its place by two nodes.
pub const COLLADA: &str = r##"<?xml version="1.0"?>
<COLLADA version="1.4.1">
  <asset><unit meter="0.01"/><up_axis>Y_UP</up_axis></asset>
  <library_geometries><geometry id="g"><mesh>
    <source id="p">
      <float_array id="a" count="9">0 0 0 0 100 100 100 100 100</float_array>
      <technique_common><accessor source="#a" count="3" stride="3"/></technique_common>
    </source>
    <vertices id="v"><input semantic="POSITION" source="#p"/></vertices>
    <polylist count="1">
      <input semantic="NORMAL" source="#n" offset="0"/><input semantic="VERTEX" source="#v" offset="1"/>
      <vcount>3</vcount><p>9 0 9 1 9 2</p>
    </polylist>
  </mesh></geometry></library_geometries>
  <library_nodes><node id="part">
    <rotate>0 1 0 90</rotate><scale>2 2 2</scale><instance_geometry url="#g"/>
  </node></library_nodes>
  <library_visual_scenes><visual_scene id="s"><node>
    <translate>100 0 0</translate><matrix>1 0 0 0 0 1 0 0 0 0 1 -100 0 0 0 1</matrix><instance_node url="#part"/>
  </node></visual_scene></library_visual_scenes>
  <scene><instance_visual_scene url="#s"/></scene>
</COLLADA>
"##;

/// Three positions with a stride of 16 bytes, three indices, and a sparse index and value for the last position.
pub fn gltf_buffer() -> Vec<u8> {
    let positions = floats(&[0.0, 0.0, 0.0, 9.0, 0.0, 1.0, 1.0, 9.0, 7.0, 7.0, 7.0, 9.0]);
    [positions, vec![0, 0, 1, 0, 2, 0, 2, 0], floats(&[1.0; 3])].concat()
}

/// The slope, put in its place by two nodes.
pub fn gltf(uri: Option<&str>) -> Value {
    let sparse = json!({"count": 1, "indices": {"bufferView": 1, "byteOffset": 6, "componentType": 5123},
        "values": {"bufferView": 1, "byteOffset": 8}});
    let half = 0.5_f64.sqrt();
    json!({
        "asset": {"version": "2.0"}, "scene": 0, "scenes": [{"nodes": [0]}],
        "nodes": [{"children": [1], "matrix": [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, -1, 1]},
            {"mesh": 0, "translation": [1, 0, 0], "rotation": [0, half, 0, half], "scale": [2, 2, 2]}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "indices": 1}]}],
        "accessors": [{"bufferView": 0, "componentType": 5126, "count": 3, "type": "VEC3", "sparse": sparse},
            {"bufferView": 1, "componentType": 5123, "count": 3, "type": "SCALAR"}],
        "bufferViews": [{"buffer": 0, "byteLength": 48, "byteStride": 16}, {"buffer": 0, "byteOffset": 48, "byteLength": 20}],
        "buffers": [{"byteLength": 68, "uri": uri}],
    })
}

pub fn glb() -> Vec<u8> {
    let (json, buffer) = (format!("{:1200}", gltf(None).to_string()), gltf_buffer());
    let word = |number: usize| (number as u32).to_le_bytes();
    let head = [*b"glTF", word(2), word(28 + json.len() + buffer.len()), word(json.len()), *b"JSON"];
    [head.as_flattened(), json.as_bytes(), &word(buffer.len()), b"BIN\0", &buffer].concat()
}

const GLTF_DATA: &str = "data:application/octet-stream;base64,\
    AAAAAAAAAAAAAAAAAAAQQQAAAAAAAIA/AACAPwAAEEEAAOBAAADgQAAA4EAAABBBAAABAAIAAgAAAIA/AACAPwAAgD8=";

pub const WORLD: &str = r#"<?xml version="1.0"?>
<sdf version="1.9"><world name="lab">
  <include><uri>model://sun</uri></include>
  <include><uri>model://ground_plane</uri></include>
  <frame name="corner"><pose degrees="true">1 1 0 0 0 90</pose></frame>
  <model name="rack"><pose relative_to="corner">1 0 0 0 0 0</pose>
    <model name="shelf"><pose>0 1 0 0 0 0</pose>
      <link name="board"><pose>0 0 1 0 0 0</pose>
        <collision name="c"><pose>0.5 0 0 0 0 0</pose><geometry><box><size>2 1 0.2</size></box></geometry></collision>
      </link>
    </model>
  </model>
  <include><uri>model://pipe</uri><name>first</name>
    <pose rotation_format="quat_xyzw">3 -2 1 1 0 0 1</pose>
  </include>
  <include><uri>model://pipe</uri><placement_frame>tip</placement_frame>
    <pose relative_to="rack::shelf::board">0 3 1.5 0 0 0</pose>
  </include>
</world></sdf>
"#;

const PIPE: &str = r#"<sdf version="1.9"><model name="pipe"><pose>9 9 9 0 0 0</pose>
  <frame name="tip" attached_to="l"><pose>0 0 1 0 0 0</pose></frame>
  <link name="l">
    <collision name="c"><geometry><cylinder><radius>0.25</radius><length>2</length></cylinder></geometry></collision>
    <collision name="s"><pose relative_to="tip"/><geometry><sphere><radius>0.4</radius></sphere></geometry></collision>
  </link>
</model></sdf>
"#;
const PIPE_CONFIG: &str =
    r#"<model><sdf version="1.10">new.sdf</sdf><sdf version="1.4">old.sdf</sdf></model>"#;

pub const RUNNERS: &str =
    r#"{"mapFile": "g.map", "agentFile": "g.agents", "teamSize": 2, "taskFile": "g.tasks"}"#;
pub const GRAPH: &str = "\
roadmap:
  undirected: True
  allow_wait_actions: True
  edges: [[A, B], [B, C], [C, D], [D, E], [C, 6]]
agents:
  - {name: a, start: A, goal: E}
  - {name: b, start: B, goal: D}
";

/// Each file's name, the kind of map that it is, if it is one, and its content.
pub fn all() -> Vec<(&'static str, &'static str, Vec<u8>)> {
    vec![
        ("text.pcd", "cloud", pcd("ascii")),
        ("binary.pcd", "cloud", pcd("binary")),
        ("packed.pcd", "cloud", pcd("binary_compressed")),
        ("text-cloud.ply", "cloud", ply("ascii", &POINTS, false)),
        ("little-cloud.ply", "cloud", ply("binary_little_endian", &POINTS, false)),
        ("old.las", "cloud", las(2, 9001)),
        ("new.las", "cloud", las(4, 9001)),
        ("text.ply", "mesh", ply("ascii", &SLOPE, true)),
        ("big.ply", "mesh", ply("binary_big_endian", &SLOPE, true)),
        ("slope.dae", "mesh", COLLADA.into()),
        ("slope.gltf", "mesh", format!("{:#}", gltf(Some("a%20b.bin"))).into()),
        ("whole.gltf", "mesh", gltf(Some(GLTF_DATA)).to_string().into()),
        ("slope.glb", "mesh", glb()),
        ("tree.ot", "octomap", full_octomap("OcTree")),
        ("colour.ot", "octomap", full_octomap("ColorOcTree")),
        ("lab.world", "sdf", WORLD.into()),
        ("a b.bin", "", gltf_buffer()),
        ("models/pipe/new.sdf", "", PIPE.into()),
        ("models/pipe/model.config", "", PIPE_CONFIG.into()),
        ("runners.json", "", RUNNERS.into()),
        ("g.agents", "", "# version for LoRR 2024\n3\n0\n14\n2\n".into()),
        ("g.tasks", "", "3\n4,10\n7\n5,7\n".into()),
        ("graph.yaml", "", GRAPH.into()),
    ]
}

impl Folder {
    pub fn of_a_lab() -> Self {
        let folder = Self::with_maps();
        std::fs::create_dir_all(folder.0.path().join("models/pipe")).unwrap();
        all().iter().for_each(|(name, _, bytes)| folder.write_bytes(name, bytes));
        folder
    }
}
