//! Map files, turned into plain obstacles when a scenario is loaded. `docs/maps.md` describes them.

mod blocks;
mod cloud;
mod mesh;
mod octomap;
mod placement;
mod ply;
mod ros_map;
mod rows;
mod sdf;
mod xml;

use std::path::{Path, PathBuf};

use schemars::JsonSchema;
use serde::Deserialize;

use crate::error::InputError;
use crate::geometry::{Bounds, Point, Vector};
use crate::obstacles::Obstacle;
use crate::scenario::{MAX_OBSTACLES, Scenario};

pub use cloud::cover;

const MAX_MAPS: usize = 1000;
/// How much of a map is kept beyond what a robot's body can reach.
const KEPT_BEYOND_M: f64 = 0.5;
/// Only an obstacle's inside stops a point robot, so for those, neighbouring blocks must overlap.
const POINT_OVERLAP_M: f64 = 1e-5;
const NO_THICKNESS: &str = "a mesh has no thickness, so it cannot stop point robots";
const TOO_MUCH: &str = "use a coarser map or a smaller workspace";

/// A file of obstacles. Its path is relative to the scenario file.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum MapFile {
    /// An OctoMap, `.bt` or `.ot`.
    Octomap(octomap::Spec),
    /// The surface of an STL, OBJ, PLY, COLLADA or glTF mesh.
    Mesh(mesh::Spec),
    /// A ROS map_server YAML file with its image, raised to a height.
    RosMap(ros_map::Spec),
    /// The voxels that hold a point of a PCD, PLY or LAS file.
    Cloud(cloud::Spec),
    /// The collision shapes of a Gazebo world or model.
    Sdf(sdf::Spec),
}

/// A map whose obstacles have joined a scenario's.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ImportedMap {
    /// For messages.
    name: String,
    first_obstacle: usize,
    first_keep_out: usize,
}

/// Whether robots may fly where the map says nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Unknown {
    #[default]
    Blocked,
    Free,
}

/// What a reader is asked for.
struct Request {
    path: PathBuf,
    /// The scenario's folder.
    folder: PathBuf,
    /// Obstacles outside this may be left out.
    region: Bounds,
    /// How far blocks are grown.
    overlap_m: f64,
}

impl Request {
    fn has_point_robots(&self) -> bool {
        self.overlap_m > 0.0
    }

    fn refuse(&self, cause: impl std::fmt::Display) -> InputError {
        InputError::new(self.path.display(), cause)
    }
}

/// What a reader found.
#[derive(Default)]
struct Found {
    occupied: Vec<Obstacle>,
    unknown: Vec<Obstacle>,
    /// The other files that it had to read.
    files: Vec<PathBuf>,
    /// What it skipped, or has doubts about.
    warnings: Vec<String>,
}

impl MapFile {
    fn file(&self) -> &Path {
        match self {
            Self::Octomap(spec) => &spec.file,
            Self::Mesh(spec) => &spec.file,
            Self::RosMap(spec) => &spec.file,
            Self::Cloud(spec) => &spec.file,
            Self::Sdf(spec) => &spec.file,
        }
    }

    fn read(&self, request: &Request) -> Result<Found, InputError> {
        match self {
            Self::Octomap(spec) => spec.read(request),
            Self::Mesh(spec) => spec.read(request),
            Self::RosMap(spec) => spec.read(request),
            Self::Cloud(spec) => spec.read(request),
            Self::Sdf(spec) => spec.read(request),
        }
    }
}

impl Scenario {
    /// Replaces `maps` by their obstacles, so that the scenario's text stands alone.
    pub(crate) fn import_maps(&mut self, folder: &Path) -> Result<(), InputError> {
        if self.maps.len() > MAX_MAPS {
            return Err(self.refuse("maps", format!("there are more than the limit of {MAX_MAPS}")));
        }
        let body = self.planned_drone().map(|drone| drone.body.half_extents());
        let region = self.workspace.grown(body.unwrap_or_default().add_scalar(KEPT_BEYOND_M));
        let overlap_m = if body.is_some() { 0.0 } else { POINT_OVERLAP_M };
        for (index, map) in std::mem::take(&mut self.maps).iter().enumerate() {
            let place = format!("maps[{index}]");
            if body.is_none() && matches!(map, MapFile::Mesh(_)) {
                return Err(self.refuse(place, NO_THICKNESS));
            }
            let request =
                Request { path: beside(folder, map.file()), folder: folder.to_owned(), region, overlap_m };
            let Found { occupied, unknown, files, warnings } =
                map.read(&request).map_err(|why| self.refuse(&place, why.to_string().replace('\n', " ")))?;
            if self.solids().count() + occupied.len() + unknown.len() > MAX_OBSTACLES {
                let cause = format!("there are more than the limit of {MAX_OBSTACLES} obstacles; {TOO_MUCH}");
                return Err(self.refuse(place, cause));
            }
            let name = format!("{place} ({})", map.file().display());
            self.doubts.extend(warnings.iter().map(|warning| format!("{name}: {warning}")));
            self.imported.push(ImportedMap {
                name,
                first_obstacle: self.obstacles.len(),
                first_keep_out: self.keep_out.len(),
            });
            self.obstacles.extend(occupied);
            self.keep_out.extend(unknown);
            self.map_files.push(request.path);
            self.map_files.extend(files);
        }
        Ok(())
    }

    /// What the user calls one of [`Scenario::solids`].
    pub(crate) fn obstacle_name(&self, index: usize) -> String {
        let Some(index) = index.checked_sub(self.obstacles.len()) else {
            let map = self.imported.iter().rfind(|map| map.first_obstacle <= index);
            return map.map_or_else(|| format!("obstacles[{index}]"), |map| map.name.clone());
        };
        match self.imported.iter().rfind(|map| map.first_keep_out <= index) {
            Some(map) => format!("the unknown space of {}, which `unknown: free` would open", map.name),
            None => format!("keep_out[{index}]"),
        }
    }
}

/// The path of a file that another file names, which may have been written on Windows.
pub(crate) fn beside(folder: &Path, file: &Path) -> PathBuf {
    let (plain, slashed) = (folder.join(file), folder.join(file.to_string_lossy().replace('\\', "/")));
    if !plain.exists() && slashed.exists() { slashed } else { plain }
}

/// Rounds to a micrometre, which keeps the scenario's text short.
fn rounded(point: Point) -> Point {
    point.map(|value| (value * 1e6).round() / 1e6 + 0.0)
}

fn box_between(a: Point, b: Point, grown_m: f64) -> Obstacle {
    let Bounds { min, max } = Bounds { min: a.inf(&b), max: a.sup(&b) }.grown(Vector::repeat(grown_m));
    Obstacle::Box(Bounds { min: rounded(min), max: rounded(max) })
}

fn require_room(count: usize, limit: usize, what: &str) -> Result<(), String> {
    if count > limit { Err(format!("there are more than the limit of {limit} {what}")) } else { Ok(()) }
}

/// A URI's text with its `%20` and the like decoded.
fn unescaped(uri: &str) -> String {
    let mut parts = uri.split('%');
    let mut bytes = parts.next().unwrap_or_default().as_bytes().to_vec();
    for part in parts {
        match part
            .split_at_checked(2)
            .and_then(|(code, rest)| Some((u8::from_str_radix(code, 16).ok()?, rest)))
        {
            Some((byte, rest)) => bytes.extend([byte].iter().chain(rest.as_bytes())),
            None => bytes.extend(b"%".iter().chain(part.as_bytes())),
        }
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

/// Checks a resolution or a scale.
fn require_factor(key: &str, value: f64) -> Result<(), String> {
    if (1e-6..=1e6).contains(&value) {
        return Ok(());
    }
    Err(format!("`{key}` is {value}, not between 0.000001 and 1000000"))
}
