//! The few ROS 2 messages of a bag: their definitions, and their bytes in little-endian CDR.

use hplan_world::Point;

pub const TRANSFORMS: &str = "tf2_msgs/TFMessage";
pub const POSE: &str = "geometry_msgs/PoseStamped";
pub const MARKERS: &str = "visualization_msgs/MarkerArray";

/// Each type's fields, in order. A bag carries them, so that readers need no ROS.
const FIELDS: &[(&str, &str)] = &[
    (TRANSFORMS, "geometry_msgs/TransformStamped[] transforms"),
    (POSE, "std_msgs/Header header, geometry_msgs/Pose pose"),
    (MARKERS, "visualization_msgs/Marker[] markers"),
    ("builtin_interfaces/Duration", "int32 sec, uint32 nanosec"),
    ("builtin_interfaces/Time", "int32 sec, uint32 nanosec"),
    ("geometry_msgs/Point", "float64 x, float64 y, float64 z"),
    ("geometry_msgs/Pose", "geometry_msgs/Point position, geometry_msgs/Quaternion orientation"),
    ("geometry_msgs/Quaternion", "float64 x, float64 y, float64 z, float64 w"),
    ("geometry_msgs/Transform", "geometry_msgs/Vector3 translation, geometry_msgs/Quaternion rotation"),
    (
        "geometry_msgs/TransformStamped",
        "std_msgs/Header header, string child_frame_id, geometry_msgs/Transform transform",
    ),
    ("geometry_msgs/Vector3", "float64 x, float64 y, float64 z"),
    ("sensor_msgs/CompressedImage", "std_msgs/Header header, string format, uint8[] data"),
    ("std_msgs/ColorRGBA", "float32 r, float32 g, float32 b, float32 a"),
    ("std_msgs/Header", "builtin_interfaces/Time stamp, string frame_id"),
    (
        "visualization_msgs/Marker",
        "std_msgs/Header header, string ns, int32 id, int32 type, int32 action, geometry_msgs/Pose pose, \
         geometry_msgs/Vector3 scale, std_msgs/ColorRGBA color, builtin_interfaces/Duration lifetime, \
         bool frame_locked, geometry_msgs/Point[] points, std_msgs/ColorRGBA[] colors, \
         string texture_resource, sensor_msgs/CompressedImage texture, \
         visualization_msgs/UVCoordinate[] uv_coordinates, string text, string mesh_resource, \
         visualization_msgs/MeshFile mesh_file, bool mesh_use_embedded_materials",
    ),
    ("visualization_msgs/MeshFile", "string filename, uint8[] data"),
    ("visualization_msgs/UVCoordinate", "float32 u, float32 v"),
];

/// A type's fields, followed by those of every type within it.
pub fn definition(name: &str) -> String {
    let (mut types, mut text, mut next) = (vec![name], String::new(), 0);
    while let Some(&name) = types.get(next) {
        if next > 0 {
            text += &format!("{}\nMSG: {name}\n", "=".repeat(80));
        }
        for field in FIELDS.iter().filter(|known| known.0 == name).flat_map(|known| known.1.split(", ")) {
            text += &format!("{field}\n");
            let inner = field.split([' ', '[']).next().filter(|it| it.contains('/') && !types.contains(it));
            types.extend(inner);
        }
        next += 1;
    }
    text
}

/// The bytes that say "little-endian CDR". Alignment counts from their end.
const ENCAPSULATION: [u8; 4] = [0, 1, 0, 0];
const FRAME: &str = "map";

struct Cdr(Vec<u8>);

impl Cdr {
    fn new() -> Self {
        Self(ENCAPSULATION.to_vec())
    }

    fn put<const SIZE: usize>(&mut self, numbers: impl IntoIterator<Item = [u8; SIZE]>) -> &mut Self {
        for number in numbers {
            let aligned = (self.0.len() - ENCAPSULATION.len()).next_multiple_of(SIZE);
            self.0.resize(ENCAPSULATION.len() + aligned, 0);
            self.0.extend(number);
        }
        self
    }

    /// Whole numbers, and the lengths of sequences.
    fn words<const COUNT: usize>(&mut self, words: [u32; COUNT]) -> &mut Self {
        self.put(words.map(u32::to_le_bytes))
    }

    fn doubles(&mut self, numbers: impl IntoIterator<Item = f64>) -> &mut Self {
        self.put(numbers.into_iter().map(f64::to_le_bytes))
    }

    fn text(&mut self, text: &str) -> &mut Self {
        self.words([text.len() as u32 + 1]).0.extend(text.bytes().chain([0]));
        self
    }

    fn header(&mut self, time_ns: u64, frame: &str) -> &mut Self {
        self.words([(time_ns / 1_000_000_000) as u32, (time_ns % 1_000_000_000) as u32]).text(frame)
    }

    /// A pose or a transform that is not turned.
    fn level(&mut self, position: &Point) -> &mut Self {
        self.doubles([position.x, position.y, position.z, 0.0, 0.0, 0.0, 1.0])
    }
}

pub fn pose(time_ns: u64, position: &Point) -> Vec<u8> {
    let mut cdr = Cdr::new();
    cdr.header(time_ns, FRAME).level(position);
    cdr.0
}

pub fn transforms<'a>(time_ns: u64, frames: impl ExactSizeIterator<Item = (&'a str, Point)>) -> Vec<u8> {
    let mut cdr = Cdr::new();
    cdr.words([frames.len() as u32]);
    for (frame, position) in frames {
        cdr.header(time_ns, FRAME).text(frame).level(&position);
    }
    cdr.0
}

#[derive(Clone, Copy)]
pub enum List {
    Spheres = 7,
    Triangles = 11,
}

/// One marker that holds many things.
pub struct Marker {
    pub namespace: &'static str,
    pub list: List,
    pub scale: f64,
    pub rgba: [f32; 4],
}

impl Marker {
    /// An array of this marker alone. RViz takes an empty list for an error, so one of those deletes it.
    pub fn of(&self, time_ns: u64, points: &[Point]) -> Vec<u8> {
        let (mut cdr, action) = (Cdr::new(), if points.is_empty() { 2 } else { 0 });
        cdr.words([1]).header(time_ns, FRAME).text(self.namespace).words([0, self.list as u32, action]);
        cdr.level(&Point::origin()).doubles([self.scale; 3]).put(self.rgba.map(f32::to_le_bytes));
        // It lasts for ever, and is not locked to a frame.
        cdr.words([0, 0]).put([[0]]);
        cdr.words([points.len() as u32]).doubles(points.iter().flat_map(|point| [point.x, point.y, point.z]));
        // It has no colours of points, texture, text or mesh.
        cdr.words([0]).text("").header(0, "").text("").words([0, 0]);
        cdr.text("").text("").text("").words([0]).put([[0]]);
        cdr.0
    }
}
