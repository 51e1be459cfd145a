//! Tells what a file is by its content, so that one in the wrong place gets the right advice.

use crate::files::decode_loosely;

/// No more of a file than this is looked at.
const HEAD_BYTES: usize = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Format {
    Scenario,
    Record,
    Partition,
    Crazyflies,
    LibMultiRobotPlanning,
    RobotRunners,
    MovingAiMap,
    MovingAiTasks,
    RosMap,
    Image,
    Octomap,
    Pcd,
    Las,
    PlyCloud,
    PlyMesh,
    Stl,
    Obj,
    Collada,
    Gltf,
    Sdf,
    /// Rows of numbers.
    Table,
    /// What it is, and what to do.
    Unread(&'static str, &'static str),
}

const TO_CLOUD: &str =
    "save it as PCD, PLY or LAS, for example with CloudCompare, and name that as a `cloud`";
const TO_MESH: &str = "export it as STL, OBJ or glTF, and name that as a `mesh`";
const FROM_BAG: &str = "save the map in it as an OctoMap, a point cloud or a ROS map";
const UNPACK: &str = "unpack it first";
const TO_IMAGE: &str = "a ROS map needs a PGM, PNG or BMP image";

const LAZ: Format = Format::Unread(
    "a compressed LAZ point cloud",
    "unpack it to LAS with `pdal translate` or `laszip`, and name that as a `cloud`",
);

const SIGNATURES: &[(&[u8], Format)] = &[
    (b"# Octomap OcTree", Format::Octomap),
    (b"LASF", Format::Las),
    (b"glTF", Format::Gltf),
    (b"\x89PNG", Format::Image),
    (b"\xff\xd8\xff", Format::Unread("a JPEG image", TO_IMAGE)),
    (b"II*\0", Format::Unread("a TIFF image", TO_IMAGE)),
    (b"ASTM-E57", Format::Unread("an E57 scan", TO_CLOUD)),
    (b"# vtk DataFile", Format::Unread("a VTK file", "save it as PLY, for example with ParaView")),
    (b"Kaydara FBX", Format::Unread("an FBX model", TO_MESH)),
    (b"; FBX", Format::Unread("an FBX model", TO_MESH)),
    (b"BLENDER", Format::Unread("a Blender file", TO_MESH)),
    (b"ISO-10303-21", Format::Unread("a STEP or IFC model", TO_MESH)),
    (b"PXR-USDC", Format::Unread("a USD scene", TO_MESH)),
    (b"#usda", Format::Unread("a USD scene", TO_MESH)),
    (b"#VRML", Format::Unread("a VRML or Webots world", TO_MESH)),
    (b"#ROSBAG", Format::Unread("a ROS 1 bag", FROM_BAG)),
    (b"\x89MCAP", Format::Unread("an MCAP recording", FROM_BAG)),
    (b"SQLite format 3", Format::Unread("an SQLite database, such as a ROS 2 bag", FROM_BAG)),
    (b"PK\x03\x04", Format::Unread("a ZIP archive", UNPACK)),
    (b"\x1f\x8b", Format::Unread("a gzip archive", UNPACK)),
    (b"\xfd7zXZ", Format::Unread("an xz archive", UNPACK)),
    (b"\x28\xb5\x2f\xfd", Format::Unread("a Zstandard archive", UNPACK)),
    (b"%PDF", Format::Unread("a PDF document", "a floor plan can be saved as a PNG image for a `ros_map`")),
    (
        b"version https://git-lfs",
        Format::Unread("a Git LFS pointer", "`git lfs pull` fetches the file itself"),
    ),
];

impl Format {
    pub(crate) fn of(bytes: &[u8]) -> Option<Self> {
        // A binary STL file may begin with anything, but its length gives it away.
        let triangles = bytes.get(80..).and_then(<[u8]>::first_chunk).map(|count| u32::from_le_bytes(*count));
        if triangles.is_some_and(|count| 84 + 50 * u64::from(count) == bytes.len() as u64) {
            return Some(Self::Stl);
        }
        match SIGNATURES.iter().find(|(signature, _)| bytes.starts_with(signature)) {
            // LASzip marks the number of the points' format.
            Some((_, Self::Las)) if bytes.get(104).is_some_and(|format| format & 0xc0 != 0) => Some(LAZ),
            Some(&(_, format)) => Some(format),
            None if matches!(bytes, [b'B', b'M', _, _, _, _, 0, 0, 0, 0, ..]) => Some(Self::Image),
            None => Self::of_text(decode_loosely(&bytes[..bytes.len().min(HEAD_BYTES)]).trim_start()),
        }
    }

    fn of_text(text: &str) -> Option<Self> {
        if text.starts_with('<') {
            return Some(Self::of_xml(text));
        }
        let lines: Vec<&str> =
            text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#')).collect();
        let first = lines.first()?.to_lowercase();
        let words = |line: &'_ str| line.split_whitespace().take(3).map(str::to_owned).collect::<Vec<_>>();
        let has_line = |start: &str| lines.iter().any(|line| line.split_whitespace().next() == Some(start));
        let is_number = |word: &str| word.parse::<f64>().is_ok();
        let is_xyz = |line: &&str| {
            line.split([' ', '\t', ',', ';'])
                .filter(|word| !word.is_empty())
                .take(3)
                .filter(|word| is_number(word))
                .count()
                == 3
        };
        Some(match first.split_whitespace().next()? {
            "ply" => {
                let has_faces = lines.iter().take_while(|line| **line != "end_header").any(|line| {
                    matches!(&words(line)[..], [element, name, count]
                        if element == "element" && (name == "face" || name == "tristrips") && count != "0")
                });
                if has_faces { Self::PlyMesh } else { Self::PlyCloud }
            }
            "solid" => Self::Stl,
            "p2" | "p3" | "p5" | "p6" => Self::Image,
            "off" => Self::Unread("an OFF mesh", TO_MESH),
            "version" | "fields" | "columns"
                if ["FIELDS", "COLUMNS", "DATA"].into_iter().any(has_line) || text.starts_with("# .PCD") =>
            {
                Self::Pcd
            }
            "version"
                if words(&first).get(1).is_some_and(|word| is_number(word)) && text.contains(".map") =>
            {
                Self::MovingAiTasks
            }
            "type" | "height" | "width" if has_line("map") => Self::MovingAiMap,
            "v" | "vn" | "vt" | "o" | "g" | "s" | "mtllib" | "usemtl" if has_line("v") => Self::Obj,
            _ if lines.len() > 2
                && lines.iter().skip(1).take(2).all(is_xyz)
                && !lines[1].contains(".map") =>
            {
                Self::Table
            }
            _ => return Self::of_keys(&lines.join("\n")),
        })
    }

    fn of_xml(text: &str) -> Self {
        let mut rest = text;
        // The root is the first tag that is not a declaration or a comment.
        while rest.starts_with("<?") || rest.starts_with("<!") {
            let end = if rest.starts_with("<!--") { "-->" } else { ">" };
            rest = rest.split_once(end).map_or("", |(_, after)| after.trim_start());
        }
        match &*rest.split(|c: char| !c.is_alphanumeric()).nth(1).unwrap_or_default().to_lowercase() {
            "collada" => Self::Collada,
            "sdf" | "gazebo" => Self::Sdf,
            "robot" => {
                Self::Unread("a URDF or xacro model", "`gz sdf -p` turns URDF into SDF, for an `sdf` map")
            }
            "model" => {
                Self::Unread("a Gazebo model's model.config", "name the SDF file beside it as an `sdf` map")
            }
            "html" => Self::Unread("a web page", "if it shows the file that you want, download the raw file"),
            _ => Self::Unread(
                "an XML file of another kind than SDF or COLLADA",
                "docs/maps.md lists the formats",
            ),
        }
    }

    /// For YAML and JSON, which need not be whole.
    fn of_keys(text: &str) -> Option<Self> {
        let has = |key: &str| {
            text.match_indices(key).any(|(at, _)| {
                !text[..at].ends_with(|c: char| c.is_alphanumeric() || c == '_')
                    && text[at + key.len()..].trim_start_matches(['"', '\'', ' ']).starts_with(':')
            })
        };
        let is_json = text.starts_with('{');
        Some(match () {
            () if has("mapFile") => Self::RobotRunners,
            () if is_json && ["asset", "accessors", "bufferViews"].into_iter().any(has) => Self::Gltf,
            () if is_json && (has("step_s") || has("robots") && has("path") && !has("goals")) => Self::Record,
            () if has("workspace") || has("goals") => Self::Scenario,
            () if is_json && has("version") && has("world") => Self::Partition,
            () if has("initial_position") => Self::Crazyflies,
            () if has("image") && has("resolution") => Self::RosMap,
            () if has("agents") || has("dimensions") => Self::LibMultiRobotPlanning,
            () => return None,
        })
    }

    /// Whether it is known by a signature. The others are guesses, fit only to explain a failure.
    pub(crate) fn is_certain(self) -> bool {
        matches!(
            self,
            Self::Unread(..) | Self::Octomap | Self::Pcd | Self::Las | Self::PlyCloud | Self::PlyMesh
        )
    }

    /// What a file of this format is, and where it belongs.
    pub(crate) fn advice(self) -> String {
        let map = |what: &str, entry: &str| {
            format!("this is {what}: name it in a scenario, as `maps: [{{{entry}}}]`")
        };
        let problem = |what: &str| {
            format!("this is {what}: give it as the PROBLEM of `hplan simulate` or `solve`, without --scen")
        };
        let (cloud, mesh) = ("cloud: {file: ...}", "mesh: {file: ...}");
        match self {
            Self::Scenario => problem("an hplan scenario"),
            Self::LibMultiRobotPlanning => problem("a libMultiRobotPlanning problem"),
            Self::RobotRunners => problem("a League of Robot Runners problem"),
            Self::Record => "this is a record of a flight: give it as the RECORD, to `hplan view RECORD` or \
                             `hplan check PROBLEM RECORD`"
                .into(),
            Self::Partition => "this is a partition: give it to --partition".into(),
            Self::Crazyflies => {
                "this is Crazyswarm2's list of drones: docs/crazyflie.md says how to fly them".into()
            }
            Self::MovingAiMap => {
                "this is a MovingAI map: give it as the PROBLEM, with --scen GRID.scen".into()
            }
            Self::MovingAiTasks => {
                "these are MovingAI tasks: give their map as the PROBLEM, and this file to --scen".into()
            }
            Self::Image => {
                "this is an image: for a floor plan, name the ROS map's YAML file that places it in a \
                            scenario, as `maps: [{ros_map: {file: ..., height: ...}}]`"
                    .into()
            }
            Self::Table => {
                format!("this is a table of numbers, which hplan does not read: if it is a scan, {TO_CLOUD}")
            }
            Self::RosMap => map("a ROS map", "ros_map: {file: ..., height: ...}"),
            Self::Octomap => map("an OctoMap", "octomap: {file: ...}"),
            Self::Pcd => map("a PCD point cloud", cloud),
            Self::Las => map("a LAS point cloud", cloud),
            Self::PlyCloud => map("a PLY point cloud", cloud),
            Self::PlyMesh => map("a PLY mesh", mesh),
            Self::Stl => map("an STL mesh", mesh),
            Self::Obj => map("an OBJ mesh", mesh),
            Self::Collada => map("a COLLADA mesh", mesh),
            Self::Gltf => map("a glTF mesh", mesh),
            Self::Sdf => map("a Gazebo world or model, which is read only as a map", "sdf: {file: ...}"),
            Self::Unread(what, remedy) => format!("this is {what}, which hplan does not read: {remedy}"),
        }
    }
}
