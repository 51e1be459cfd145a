//! Small files of every format, and scenarios that name them.

use std::fs;
use std::io::Cursor;

use hplan_world::{InputError, Problem, Scenario};
use image::{DynamicImage, GrayImage, ImageFormat};

use crate::Folder;

pub const DRONE: &str =
    "{body: {box: [0.1, 0.1, 0.1]}, separation: {box: [0.12, 0.12, 0.2]}, max_speed: 1, max_acceleration: 2}";

/// The top row is black, grey and white; the bottom row is white, white and black.
pub const PGM: &str = "P2\n# a remark\n3 2\n255\n0 205 254\n254 254 0\n";
pub const ROS_MAP: &str = "image: floor.pgm\nresolution: 1.0\norigin: [1.0, 1.0, 0.0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n";
pub const GRID_YAML: &str = "\
map:
  dimensions: [3, 2]
  obstacles:
    - [1, 0]
agents:
  - name: a
    start: [0, 0]
    goal: [2, 0]
";
/// A closed box from [1, 1, 0] to [3, 2, 2].
pub const OBJ: &str = "\
mtllib none.mtl
v 1 1 0
v 3 1 0
v 3 2 0
v 1 2 0 # a remark
v 1 1 2
v 3 1 2
v 3 2 2
v 1 2 2
vn nan nan nan
f 1 2 3 4
f -4 -3 -2 -1
f 1//1 2//1 6//1 5//1
f 2/1 3/1 7/1 6/1
f 3 4 8 7
f 4 1 5 8
";
/// A slope that rises along x, over the corner between [1, 1], [3, 1] and [3, 3].
pub const SLOPE: [[f32; 3]; 3] = [[1.0, 1.0, 0.0], [3.0, 1.0, 2.0], [3.0, 3.0, 2.0]];

pub fn text_stl() -> String {
    let vertices: String = SLOPE.iter().map(|[x, y, z]| format!("      vertex {x:e} {y:.1} {z}\n")).collect();
    format!(
        "solid a slope\n  facet normal 0 0 0\n    outer loop\n{vertices}    endloop\n  endfacet\nendsolid\n"
    )
}

pub fn binary_stl() -> Vec<u8> {
    let numbers = [0.0; 3].iter().chain(SLOPE.as_flattened()).flat_map(|number: &f32| number.to_le_bytes());
    format!("{:80}", "solid, though binary")
        .bytes()
        .chain(1_u32.to_le_bytes())
        .chain(numbers)
        .chain([0, 0])
        .collect()
}

/// Voxels of 1 m. Of the eight from [0, 0, 0] to [2, 2, 2], the one at [1, 0, 0] is occupied, the
/// one at [0, 1, 1] is unknown, and the others are free. All else is unknown.
pub fn octomap() -> Vec<u8> {
    let header = "# Octomap OcTree binary file\n# a remark\nid OcTree\nsize 23\nres 1\ndata\n";
    let nodes = [0b11 << 14].into_iter().chain([0b11; 14]).chain([0b01_00_01_01_01_01_10_01]);
    header.bytes().chain(nodes.flat_map(u16::to_le_bytes)).collect()
}

pub fn floor_image() -> DynamicImage {
    GrayImage::from_raw(3, 2, vec![0, 205, 254, 254, 254, 0]).unwrap().into()
}

pub fn encoded(image: &DynamicImage, format: ImageFormat) -> Vec<u8> {
    let mut bytes = Cursor::new(Vec::new());
    image.write_to(&mut bytes, format).unwrap();
    bytes.into_inner()
}

pub fn naming(map: &str) -> String {
    format!(
        "version: 1\nworkspace: {{min: [-4, -4, 0], max: [5, 5, 3]}}\nrobot: {DRONE}\nroadmap: {{grid: 0.5}}\n\
         maps:\n  - {map}\nrobots: []\n"
    )
}

impl Folder {
    pub fn with_maps() -> Self {
        let folder = Self::new();
        for (name, bytes) in [
            ("floor.pgm", PGM.into()),
            ("floor.yaml", ROS_MAP.into()),
            ("grid.yaml", GRID_YAML.into()),
            ("box.obj", OBJ.into()),
            ("text.stl", text_stl().into()),
            ("binary.STL", binary_stl()),
            ("tree.bt", octomap()),
        ] {
            folder.write_bytes(name, &bytes);
        }
        folder
    }

    pub fn write_bytes(&self, name: &str, bytes: &[u8]) {
        fs::write(self.0.path().join(name), bytes).unwrap();
    }

    pub fn load(&self, name: &str) -> Result<Scenario, InputError> {
        Scenario::load(&self.0.path().join(name))
    }

    pub fn problem_with(&self, map: &str) -> Problem {
        self.write("m.yaml", naming(map));
        Problem::new(self.load("m.yaml").unwrap()).unwrap()
    }

    #[track_caller]
    pub fn fly_and_check(&self, problem: &str) {
        self.succeed(&format!("simulate {problem} --threads 1 --out r.json"));
        self.succeed(&format!("check {problem} r.json"));
    }
}
