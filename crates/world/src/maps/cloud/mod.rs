//! Point clouds. Each voxel that holds a point is an obstacle.

mod las;
mod pcd;

use std::path::PathBuf;

use rustc_hash::FxHashSet;
use schemars::JsonSchema;
use serde::Deserialize;

use super::blocks::{Block, Blocks};
use super::placement::{Placement, Up};
use super::{Found, Request, ply, require_factor};
use crate::error::InputError;
use crate::files::read_as;
use crate::formats::Format;
use crate::geometry::{Bounds, Point};
use crate::scenario::MAX_OBSTACLES;

pub(super) const FORMATS: [Format; 4] = [Format::Pcd, Format::PlyCloud, Format::PlyMesh, Format::Las];
const DEFAULT_RESOLUTION_M: f64 = 0.1;
const MAX_VOXELS: usize = 10_000_000;
/// The default resolution is doubled until there are no more than this many voxels, and boxes.
const AMPLE_VOXELS: usize = 4_000_000;
const AMPLE_BOXES: usize = 1_000_000;
const TOO_FINE: &str = "use a coarser `resolution` or a smaller workspace";

#[derive(Clone, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "Cloud")]
pub(crate) struct Spec {
    pub(super) file: PathBuf,
    /// The side of a voxel, in metres. The default is 0.1.
    resolution: Option<f64>,
    /// Metres to a unit of the file: 0.001 for millimetres. The default is 1.
    scale: Option<f64>,
    /// The file's axis that points up. The default is z.
    up: Option<Up>,
    /// Where the file's origin lies, in metres.
    #[serde(default)]
    offset: [f64; 3],
}

impl Spec {
    pub(super) fn read(&self, request: &Request) -> Result<Found, InputError> {
        read_as(&request.path, &FORMATS, |bytes, format| {
            let format = format.filter(|format| FORMATS.contains(format));
            self.parse(bytes, format.ok_or("this is not a PCD, PLY or LAS point cloud")?, request)
        })
    }

    pub(super) fn parse(&self, bytes: &[u8], format: Format, request: &Request) -> Result<Found, String> {
        let placement = Placement::new(self.scale, self.up, self.offset)?;
        let mut voxels = Voxels::new(self.resolution, request.region)?;
        let (mut whole, mut points, mut invalid) = (None::<Bounds>, 0_u64, 0_u64);
        let mut add = |point: Point| {
            let point = placement.apply(&point);
            points += 1;
            if point.iter().any(|value| !value.is_finite()) {
                invalid += 1;
                return Ok(());
            }
            let span = whole.get_or_insert(Bounds { min: point, max: point });
            (span.min, span.max) = (span.min.inf(&point), span.max.sup(&point));
            voxels.add(&point)
        };
        let mut warnings = Vec::from_iter(match format {
            Format::Pcd => pcd::read(bytes, add)?,
            Format::Las => las::read(bytes, add)?.filter(|_| self.scale.is_none()),
            _ => {
                ply::read(
                    bytes,
                    |item| if let ply::Item::Vertex(point) = item { add(point) } else { Ok(()) },
                )?;
                let faces = "its faces are skipped, and only their corners are obstacles; name it as a `mesh` to keep them";
                (format == Format::PlyMesh).then(|| faces.to_owned())
            }
        });
        let whole = whole.ok_or("there is no point with finite coordinates")?;
        if invalid > 0 {
            warnings.push(format!("{invalid} of its {points} points are NaN or infinite, and are skipped"));
        }
        let blocks = voxels.merged(AMPLE_BOXES)?;
        match placement.doubt("cloud", &whole, blocks.is_empty(), &request.region) {
            Some(doubt) if blocks.is_empty() && self.scale.is_none() => return Err(doubt),
            doubt => warnings.extend(doubt),
        }
        warnings.extend(voxels.doubts(&blocks));
        let occupied = blocks.iter().map(|block| block.obstacle(voxels.side_m, request.overlap_m)).collect();
        Ok(Found { occupied, warnings, ..Found::default() })
    }
}

/// At most `most` boxes that hold those of `points` that are in `region`. They are made of voxels with a side
/// of `side_m`, which is doubled until there are few enough.
pub fn cover(
    points: impl Iterator<Item = Point>,
    side_m: f64,
    region: Bounds,
    most: usize,
) -> Result<Vec<Bounds>, String> {
    let mut voxels = Voxels { may_grow: true, ..Voxels::new(Some(side_m), region)? };
    points.into_iter().try_for_each(|point| voxels.add(&point))?;
    // However large voxels are, eight of them meet at the origin.
    let blocks = voxels.merged(most.max(8))?;
    Ok(blocks.iter().map(|block| block.obstacle(voxels.side_m, 0.0).bounds()).collect())
}

/// The voxels near the workspace that hold a point.
struct Voxels {
    occupied: FxHashSet<[i32; 3]>,
    side_m: f64,
    may_grow: bool,
    region: Bounds,
}

impl Voxels {
    fn new(resolution: Option<f64>, region: Bounds) -> Result<Self, String> {
        let side_m = resolution.unwrap_or(DEFAULT_RESOLUTION_M);
        require_factor("resolution", side_m)?;
        let voxels = Self { occupied: FxHashSet::default(), side_m, may_grow: resolution.is_none(), region };
        voxels.extent().map(|_| voxels)
    }

    fn extent(&self) -> Result<Block, String> {
        let extent = Block::covering(&Bounds {
            min: self.region.min / self.side_m,
            max: self.region.max / self.side_m,
        })?;
        // A point on the region's upper face is in the next voxel.
        Ok(Block { max: extent.max.map(|index| index + 1), ..extent })
    }

    fn add(&mut self, point: &Point) -> Result<(), String> {
        if self.region.contains(point) {
            self.occupied.insert((point / self.side_m).map(|index| index.floor() as i32).into());
        }
        while self.may_grow && self.occupied.len() > AMPLE_VOXELS {
            self.grow();
        }
        if self.occupied.len() > MAX_VOXELS {
            return Err(format!("the points fill more than the limit of {MAX_VOXELS} voxels; {TOO_FINE}"));
        }
        Ok(())
    }

    fn grow(&mut self) {
        self.side_m *= 2.0;
        self.occupied = self.occupied.iter().map(|voxel| voxel.map(|index| index >> 1)).collect();
    }

    /// Whether no merging could make `boxes` boxes do, which is much quicker to tell than to merge.
    fn needs_more_than(&self, boxes: usize) -> bool {
        // A voxel with no neighbour before it along any axis is the lowest corner of a box.
        let is_corner = |&&[x, y, z]: &&[i32; 3]| {
            ![[x - 1, y, z], [x, y - 1, z], [x, y, z - 1]].iter().any(|voxel| self.occupied.contains(voxel))
        };
        self.occupied.len() > boxes && self.occupied.iter().filter(is_corner).nth(boxes).is_some()
    }

    fn merged(&mut self, ample: usize) -> Result<Vec<Block>, String> {
        while self.may_grow && self.needs_more_than(ample) {
            self.grow();
        }
        if self.needs_more_than(MAX_OBSTACLES) {
            return Err(format!(
                "the points make more than the limit of {MAX_OBSTACLES} obstacles; {TOO_FINE}"
            ));
        }
        loop {
            let mut blocks = Blocks::new(self.extent()?);
            self.occupied
                .iter()
                .try_for_each(|&min| blocks.add(Block { min, max: min.map(|index| index + 1) }))?;
            let blocks = blocks.merged();
            if !self.may_grow || blocks.len() <= ample {
                return Ok(blocks);
            }
            self.grow();
        }
    }

    fn doubts(&self, blocks: &[Block]) -> impl Iterator<Item = String> {
        let side_m = self.side_m;
        let has_grown = self.may_grow && side_m > DEFAULT_RESOLUTION_M;
        let lone = blocks.iter().filter(|block| block.min.map(|index| index + 1) == block.max).count();
        let is_sparse = lone >= 100 && 2 * lone > self.occupied.len();
        let grown = has_grown.then(|| {
            format!(
                "at {DEFAULT_RESOLUTION_M} m it makes too many obstacles, so its `resolution` is {side_m} m"
            )
        });
        grown.into_iter().chain(is_sparse.then(|| {
            format!(
                "most points are further apart than the `resolution` of {side_m} m, so surfaces have holes that \
                 a robot may fit through; a coarser one closes them"
            )
        }))
    }
}
