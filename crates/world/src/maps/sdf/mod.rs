//! Gazebo's worlds and models (SDFormat): the collision shapes of every link, where they stand at the start.

mod finder;
mod frames;
mod shapes;
mod tree;

use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;
use schemars::JsonSchema;
use serde::Deserialize;

use super::mesh::{self, Mesh};
use super::{Found, NO_THICKNESS, Request, beside, require_room};
use crate::error::InputError;
use crate::geometry::{Point, Vector, point_flaw};
use crate::obstacles::Obstacle;
use crate::scenario::MAX_OBSTACLES;
use finder::Finder;
use frames::Pose;
use tree::{Geometry, Tree};

/// Each use of a mesh counts, near the workspace or not.
const MAX_TRIANGLES: usize = 20_000_000;
/// Ellipsoids and cones have many.
const MAX_CORNERS: usize = 10_000_000;

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "Sdf")]
pub(crate) struct Spec {
    pub(super) file: PathBuf,
    /// Folders of models, relative to the scenario file. They are tried before Gazebo's own.
    #[serde(default)]
    model_paths: Vec<PathBuf>,
    /// The names of models to leave out, such as the drones themselves.
    #[serde(default)]
    skip: Vec<String>,
    /// Where the world's origin lies, in metres.
    #[serde(default)]
    offset: [f64; 3],
}

impl Spec {
    pub(super) fn read(&self, request: &Request) -> Result<Found, InputError> {
        if let Some(flaw) = point_flaw(&self.offset.into()) {
            return Err(request.refuse(format_args!("`offset`: {flaw}")));
        }
        let given = self.model_paths.iter().map(|path| beside(&request.folder, path));
        let tree = Tree::read(&request.path, Finder::new(given, &request.path), &self.skip)?;
        let mut builder = Builder {
            request,
            meshes: FxHashMap::default(),
            triangles: 0,
            corners: 0,
            found: Found::default(),
        };
        for collision in &tree.collisions {
            let pose = tree
                .frames
                .in_world(collision.frame)
                .map(|pose| Pose::new(self.offset.into(), Vector::zeros()) * pose);
            let added = pose.and_then(|pose| builder.add(&collision.geometry, &pose));
            added.map_err(|cause| request.refuse(format_args!("{}: {cause}", collision.name)))?;
        }
        let mut found = builder.found;
        found.warnings.extend(tree.skipped.lines());
        if found.occupied.is_empty() {
            found.warnings.push(format!(
                "none of its {} collision shapes is near the workspace",
                tree.collisions.len()
            ));
        }
        found.files.extend(tree.files);
        Ok(found)
    }
}

struct Builder<'a> {
    request: &'a Request,
    meshes: FxHashMap<PathBuf, Mesh>,
    triangles: usize,
    corners: usize,
    found: Found,
}

impl Builder<'_> {
    fn add(&mut self, geometry: &Geometry, pose: &Pose) -> Result<(), String> {
        point_flaw(&(pose * Point::origin())).map_or(Ok(()), Err)?;
        let region = &self.request.region;
        let obstacles = match geometry {
            Geometry::Primitive(primitive) => primitive.obstacles(pose, region),
            Geometry::Mesh { path, scale } => self.surface(path, scale, pose)?,
        };
        for obstacle in obstacles {
            if let Obstacle::Polytope { vertices } = &obstacle {
                self.corners += vertices.len();
            }
            self.found.occupied.extend(obstacle.bounds().meets(region).then_some(obstacle));
        }
        require_room(self.corners, MAX_CORNERS, "corners of obstacles")?;
        require_room(self.found.occupied.len(), MAX_OBSTACLES, "obstacles")
    }

    /// Gazebo heeds a mesh's unit but not its up axis, and worlds are built to suit that.
    fn surface(&mut self, path: &Path, scale: &Vector, pose: &Pose) -> Result<Vec<Obstacle>, String> {
        if !self.meshes.contains_key(path) {
            let mesh = Mesh::read(path).map_err(|error| error.to_string())?;
            self.found
                .warnings
                .extend(mesh.skipped.lines().iter().map(|line| format!("{}: {line}", path.display())));
            self.found.files.extend(mesh.files.iter().cloned().chain([path.to_owned()]));
            self.meshes.insert(path.to_owned(), mesh);
        }
        let triangles = &self.meshes[path].triangles;
        self.triangles += triangles.len();
        require_room(self.triangles, MAX_TRIANGLES, "triangles in all meshes")?;
        let place = |point: &Point| pose * Point::from(point.coords.component_mul(scale));
        let (obstacles, _) = mesh::surface(triangles.clone(), place, &self.request.region)?;
        if self.request.has_point_robots() && !obstacles.is_empty() {
            return Err(format!("{NO_THICKNESS}; `skip` leaves a model out"));
        }
        Ok(obstacles)
    }
}
