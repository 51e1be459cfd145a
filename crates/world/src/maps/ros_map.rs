//! The occupancy maps of ROS's map_server: a YAML file that places an image on the floor.

use std::f64::consts::FRAC_PI_2;
use std::io::Cursor;
use std::path::{Path, PathBuf};

use image::{DynamicImage, GenericImageView, ImageDecoder, ImageReader, Rgba};
use nalgebra::Rotation3;
use schemars::JsonSchema;
use serde::Deserialize;

use super::blocks::{Block, Blocks};
use super::{Found, Request, Unknown, beside, box_between, require_factor, rounded};
use crate::error::InputError;
use crate::files::{read_as, read_text_as};
use crate::formats::Format;
use crate::geometry::{Bounds, Point, Vector, point_flaw};
use crate::obstacles::Obstacle;
use crate::yaml;

const MAX_PIXELS: u64 = 1 << 27;
/// What map_saver writes for unknown space.
const UNSEEN_GREY: u8 = 205;

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "RosMap")]
pub(crate) struct Spec {
    pub(super) file: PathBuf,
    /// How far the map's walls rise above `floor`.
    height: f64,
    /// The z at which they stand.
    #[serde(default)]
    floor: f64,
    #[serde(default)]
    unknown: Unknown,
}

/// The map's own YAML file. As in map_server, other keys are ignored.
#[derive(Deserialize)]
struct Description {
    image: PathBuf,
    resolution: f64,
    /// The pose of the image's lower left corner: x, y and yaw.
    origin: [f64; 3],
    negate: String,
    occupied_thresh: f64,
    free_thresh: f64,
    mode: Option<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum Pixel {
    Free,
    Occupied,
    Unknown,
}

impl Description {
    /// Checks the values, and gives the meaning of each colour.
    fn legend(&self) -> Result<impl Fn(Rgba<u8>) -> Pixel, String> {
        require_factor("resolution", self.resolution)?;
        point_flaw(&self.origin.into()).map_or(Ok(()), |flaw| Err(format!("`origin`: {flaw}")))?;
        let (free, occupied) = (self.free_thresh, self.occupied_thresh);
        if !(0.0 <= free && free <= occupied && occupied <= 1.0) {
            return Err(format!(
                "`free_thresh` {free} and `occupied_thresh` {occupied} must rise from 0 to 1"
            ));
        }
        let negate = match &*self.negate.to_lowercase() {
            "0" | "0.0" | "false" | "no" | "off" => false,
            "1" | "1.0" | "true" | "yes" | "on" => true,
            other => return Err(format!("`negate` is `{other}`, not 0 or 1")),
        };
        let (is_trinary, is_raw) = match self.mode.as_deref().map(str::to_lowercase).as_deref() {
            None | Some("trinary") => (true, false),
            Some("scale") => (false, false),
            Some("raw") => (false, true),
            Some(other) => return Err(format!("`mode` is `{other}`, not trinary, scale or raw")),
        };
        Ok(move |Rgba([red, green, blue, alpha]): Rgba<u8>| {
            let grey = (f64::from(red) + f64::from(green) + f64::from(blue)) / 3.0;
            let occupancy = match (is_raw, negate) {
                (true, _) => grey.round() / 100.0,
                (false, true) => grey / 255.0,
                (false, false) => 1.0 - grey / 255.0,
            };
            match occupancy {
                _ if occupancy > 1.0 || (alpha < u8::MAX && !is_raw) => Pixel::Unknown,
                _ if occupancy > occupied => Pixel::Occupied,
                // Nav2 saves a `free_thresh` of 0.25, by which its own grey would be free.
                _ if is_trinary && !negate && [red, green, blue] == [UNSEEN_GREY; 3] => Pixel::Unknown,
                _ if occupancy < free => Pixel::Free,
                _ => Pixel::Unknown,
            }
        })
    }

    fn turn(&self) -> Rotation3<f64> {
        Rotation3::from_axis_angle(&Vector::z_axis(), self.origin[2])
    }

    fn corner(&self) -> Point {
        Point::new(self.origin[0], self.origin[1], 0.0)
    }

    /// The pixels under `region`, as a block one voxel high.
    fn pixels_under(&self, region: &Bounds) -> Result<Block, String> {
        let in_pixels =
            |point: Point| (self.turn().inverse() * (point - self.corner()) / self.resolution).into();
        let mut bounds =
            Bounds::around(&outline(region.min, region.max).map(in_pixels)).expect("four corners");
        (bounds.min.z, bounds.max.z) = (0.0, 1.0);
        Block::covering(&bounds)
    }

    fn raise(&self, block: &Block, heights: [f64; 2], overlap_m: f64) -> Obstacle {
        let [min, max] = block.corners().map(|corner| corner * self.resolution);
        let place = |point: Point, z: f64| self.corner() + self.turn() * Vector::new(point.x, point.y, z);
        let quarters = self.origin[2] / FRAC_PI_2;
        if (quarters - quarters.round()).abs() < 1e-9 {
            return box_between(place(min, heights[0]), place(max, heights[1]), overlap_m);
        }
        let Bounds { min, max } = Bounds { min, max }.grown(Vector::repeat(overlap_m));
        let level = |z: f64| outline(min, max).map(|point| rounded(place(point, z)));
        Obstacle::Polytope {
            vertices: [level(heights[0] - overlap_m), level(heights[1] + overlap_m)].concat(),
        }
    }
}

fn outline(min: Point, max: Point) -> [Point; 4] {
    [(min.x, min.y), (max.x, min.y), (max.x, max.y), (min.x, max.y)].map(|(x, y)| Point::new(x, y, 0.0))
}

impl Spec {
    pub(super) fn read(&self, request: &Request) -> Result<Found, InputError> {
        let heights = [self.floor, self.floor + self.height];
        require_factor("height", self.height).map_err(|cause| request.refuse(cause))?;
        if let Some(flaw) = point_flaw(&Point::new(0.0, 0.0, self.floor)) {
            return Err(request.refuse(format_args!("`floor`: {flaw}")));
        }
        let map: Description = read_text_as(&request.path, &[Format::RosMap], yaml::parse)?;
        let legend = map.legend().map_err(|cause| request.refuse(cause))?;
        let path = beside(request.path.parent().unwrap_or(Path::new("")), &map.image);
        let image = read_as(&path, &[Format::Image], |bytes, _| decode(bytes))?;
        let raised = |kind: Pixel| {
            let blocks =
                map.pixels_under(&request.region).and_then(|region| runs(&image, region, &legend, kind));
            let blocks = blocks.map_err(|cause| request.refuse(cause))?.merged();
            Ok(blocks.iter().map(|block| map.raise(block, heights, request.overlap_m)).collect())
        };
        let unknown = if self.unknown == Unknown::Blocked { raised(Pixel::Unknown)? } else { Vec::new() };
        Ok(Found { occupied: raised(Pixel::Occupied)?, unknown, files: vec![path], ..Found::default() })
    }
}

fn decode(bytes: &[u8]) -> Result<DynamicImage, String> {
    let unreadable = |error: &dyn std::error::Error| format!("is not a whole PGM, PNG or BMP image: {error}");
    let reader =
        ImageReader::new(Cursor::new(bytes)).with_guessed_format().map_err(|error| unreadable(&error))?;
    let decoder = reader.into_decoder().map_err(|error| unreadable(&error))?;
    let (width, height) = decoder.dimensions();
    if !(1..=MAX_PIXELS).contains(&(u64::from(width) * u64::from(height))) {
        return Err(format!("is {width} × {height} pixels, and the limit is from 1 to {MAX_PIXELS}"));
    }
    DynamicImage::from_decoder(decoder).map_err(|error| unreadable(&error))
}

/// The pixels of one kind in `region`. Those beyond the image are unknown.
fn runs(
    image: &DynamicImage,
    region: Block,
    legend: impl Fn(Rgba<u8>) -> Pixel,
    kind: Pixel,
) -> Result<Blocks, String> {
    let whole = Block { min: [0; 3], max: [image.width() as i32, image.height() as i32, 1] };
    let mut blocks = Blocks::new(region);
    if kind == Pixel::Unknown {
        blocks.add_outside(whole)?;
    }
    let Some(Block { min, max }) = whole.within(&region) else { return Ok(blocks) };
    for y in min[1]..max[1] {
        // An image's first row is its top.
        let is_kind = |x: i32| legend(image.get_pixel(x as u32, image.height() - 1 - y as u32)) == kind;
        let mut columns = min[0]..max[0];
        while let Some(first) = columns.find(|&x| is_kind(x)) {
            let end = columns.find(|&x| !is_kind(x)).unwrap_or(max[0]);
            blocks.add(Block { min: [first, y, 0], max: [end, y + 1, 1] })?;
        }
    }
    Ok(blocks)
}
