//! Map files, turned into plain obstacles when a scenario is loaded. `docs/maps.md` describes them.

mod blocks;
mod mesh;
mod octomap;
mod ros_map;

use std::path::{Path, PathBuf};

use schemars::JsonSchema;
use serde::Deserialize;

use crate::error::InputError;
use crate::geometry::{Bounds, Point, Vector};
use crate::obstacles::Obstacle;
use crate::scenario::{MAX_OBSTACLES, Scenario};

const MAX_MAPS: usize = 1000;
/// How much of a map is kept beyond what a robot's body can reach.
const KEPT_BEYOND_M: f64 = 0.5;
/// Only an obstacle's inside stops a point robot, so for those, neighbouring blocks must overlap.
const POINT_OVERLAP_M: f64 = 1e-5;
const TOO_MUCH: &str = "use a coarser map or a smaller workspace";

/// A file of obstacles. Its path is relative to the scenario file.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum MapFile {
    /// An OctoMap `.bt` file.
    Octomap(octomap::Spec),
    /// The surface of an STL or OBJ mesh.
    Mesh(mesh::Spec),
    /// A ROS map_server YAML file with its image, raised to a height.
    RosMap(ros_map::Spec),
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
    /// Obstacles outside this may be left out.
    region: Bounds,
    /// How far blocks are grown.
    overlap_m: f64,
}

impl Request {
    fn refuse(&self, cause: impl std::fmt::Display) -> InputError {
        InputError::new(self.path.display(), cause)
    }
}

/// What a reader found.
#[derive(Default)]
struct Found {
    occupied: Vec<Obstacle>,
    unknown: Vec<Obstacle>,
    /// A second file that it had to read.
    image: Option<PathBuf>,
}

impl MapFile {
    fn file(&self) -> &Path {
        match self {
            Self::Octomap(spec) => &spec.file,
            Self::Mesh(spec) => &spec.file,
            Self::RosMap(spec) => &spec.file,
        }
    }

    fn read(&self, request: &Request) -> Result<Found, InputError> {
        match self {
            Self::Octomap(spec) => spec.read(request),
            Self::Mesh(spec) => spec.read(request),
            Self::RosMap(spec) => spec.read(request),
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
                return Err(self.refuse(place, "a mesh has no thickness, so it cannot stop point robots"));
            }
            let request = Request { path: beside(folder, map.file()), region, overlap_m };
            let Found { occupied, unknown, image } =
                map.read(&request).map_err(|why| self.refuse(&place, why))?;
            if self.solids().count() + occupied.len() + unknown.len() > MAX_OBSTACLES {
                let cause = format!("there are more than the limit of {MAX_OBSTACLES} obstacles; {TOO_MUCH}");
                return Err(self.refuse(place, cause));
            }
            self.imported.push(ImportedMap {
                name: format!("{place} ({})", map.file().display()),
                first_obstacle: self.obstacles.len(),
                first_keep_out: self.keep_out.len(),
            });
            self.obstacles.extend(occupied);
            self.keep_out.extend(unknown);
            self.map_files.push(request.path);
            self.map_files.extend(image);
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
fn beside(folder: &Path, file: &Path) -> PathBuf {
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

/// Checks a resolution or a scale.
fn require_factor(key: &str, value: f64) -> Result<(), String> {
    if (1e-6..=1e6).contains(&value) {
        return Ok(());
    }
    Err(format!("`{key}` is {value}, not between 0.000001 and 1000000"))
}
