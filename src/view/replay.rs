//! What the page is told about a record.

use std::collections::HashMap;
use std::path::Path;

use hplan_cells::CellMap;
use hplan_swarm::load_colour;
use hplan_world::{Bounds, InputError, Motion, Point, Record, Scenery, Shape, Stats, Steps, Track, Vector};
use serde::Serialize;

use super::changes::Changes;
use super::series::{Loads, Series, Times};
use crate::failure::warn;

/// The time to outline cells grows with the square of their number.
const MAX_CELLS: usize = 10_000;
const RAMP_COLOURS: u8 = 33;

/// Points are measured from `origin`, since a GPU's numbers are too coarse far from theirs. Lists
/// of points are flat.
#[derive(Serialize)]
pub struct Replay<'a> {
    title: String,
    step_s: f64,
    /// Whether it is a free flight, which is told in seconds and metres.
    is_free: bool,
    stats: &'a Stats,
    origin: Point,
    volume: Bounds,
    /// The heights between which there is anything to see.
    floor: f64,
    roof: f64,
    grid: f64,
    /// Whether everything happens at one height.
    is_flat: bool,
    /// Whether points were given as a map's column and row.
    is_planar: bool,
    /// Each box's centre and half extents.
    boxes: Vec<f32>,
    triangles: Vec<f32>,
    robots: Vec<Robot<'a>>,
    changes: Changes,
    cells: Vec<Cell>,
    /// Otherwise each cell's `limit` is the highest load of any.
    has_limits: bool,
    ramp: Vec<[f32; 3]>,
    series: AllSeries,
}

#[derive(Serialize)]
struct Robot<'a> {
    name: &'a str,
    first_step: Steps,
    leaves: bool,
    path: Vec<f32>,
    /// Whether `path` holds the control points of a B-spline, and not positions.
    is_spline: bool,
    goals: Vec<f32>,
    /// Half extents, unless it is a point.
    body: Option<Vector>,
    separation: Option<Vector>,
    is_round: bool,
}

#[derive(Serialize)]
struct Cell {
    triangles: Vec<f32>,
    edges: Vec<f32>,
    limit: f32,
    load: Series,
}

#[derive(Serialize)]
struct AllSeries {
    #[serde(flatten)]
    loads: Loads,
    #[serde(flatten)]
    times: Times,
}

type Flight<'a> = ((&'a str, Track), bool);

impl<'a> Replay<'a> {
    /// `path` is the record's file.
    pub fn new(record: &'a Record, path: &Path) -> Result<Self, InputError> {
        let flights: Vec<Flight> = record.tracks().zip(record.leavers()).collect();
        let splines: HashMap<&str, Track> = record.control_tracks().collect();
        let paths = flights.iter().map(|((name, track), _)| (name, "path", track));
        for (name, key, track) in
            paths.chain(splines.iter().map(|(name, track)| (name, "control_points", track)))
        {
            if let Some(flaw) = Bounds::around(&track.points).and_then(|bounds| bounds.flaw()) {
                return Err(InputError::at(path.display(), format_args!("robot {name}: {key}"), flaw));
            }
        }
        let flown = Bounds::around(flights.iter().flat_map(|((_, track), _)| &track.points));
        let (scenery, scores) = match embedded_scenery(record, path) {
            Some(scenery) => (scenery, drawable_scores(record, path)),
            // Scores are measured from the workspace, so without it they say nothing.
            None => (guess_scenery(flown, &flights), &[][..]),
        };
        let volume = scenery.volume();
        let origin = volume.min + (volume.max - volume.min) / 2.0;
        let (floor, roof) = heights(&scenery);
        let has_limits = !scores.is_empty() && record.influx_limits.len() == scores.len();
        let (cells, loads) =
            cells(&scenery, scores, has_limits.then_some(&record.influx_limits), &flights, origin);
        let halves = scenery.boxes.iter().map(|bounds| (bounds.min, (bounds.max - bounds.min) / 2.0));
        Ok(Self {
            title: path.file_stem().unwrap_or_default().to_string_lossy().into_owned(),
            step_s: record.step_s(),
            is_free: record.motion() == Motion::Free,
            stats: &record.stats,
            origin,
            volume: Bounds { min: volume.min - origin.coords, max: volume.max - origin.coords },
            floor: floor - origin.z,
            roof: roof - origin.z,
            grid: scenery.grid_m,
            is_flat: scenery.workspace.min.z == scenery.workspace.max.z,
            is_planar: record.is_planar(),
            boxes: numbers(halves.flat_map(|(min, half)| [min - origin + half, half])),
            triangles: offsets(scenery.triangles.iter().flatten().copied(), origin),
            robots: robots(&scenery, &flights, &splines, origin),
            changes: Changes::new(record, origin),
            cells,
            has_limits,
            ramp: (0..RAMP_COLOURS)
                .map(|i| load_colour(f32::from(i) / f32::from(RAMP_COLOURS - 1)))
                .collect(),
            series: AllSeries { loads, times: Times::of(record) },
        })
    }
}

/// Rounded to 0.1 mm, which keeps the page small.
fn numbers(vectors: impl Iterator<Item = Vector>) -> Vec<f32> {
    vectors.flat_map(<[f64; 3]>::from).map(|value| ((value * 1e4).round() / 1e4) as f32).collect()
}

pub(super) fn offsets(points: impl Iterator<Item = Point>, origin: Point) -> Vec<f32> {
    numbers(points.map(|point| point - origin))
}

fn embedded_scenery(record: &Record, path: &Path) -> Option<Scenery> {
    let scenario = record.scenario(&format!("{}: scenario", path.display()))?;
    scenario
        .inspect_err(|error| warn(format_args!("{error}; only the paths are shown")))
        .ok()
        .map(|it| it.scenery())
}

fn drawable_scores<'a>(record: &'a Record, path: &Path) -> &'a [[f64; 4]] {
    let cause = if record.cells.len() > MAX_CELLS {
        format!("there are more than {MAX_CELLS}")
    } else if record.cells.iter().flatten().any(|number| number.abs() > 1e100) {
        "a score is too large".to_owned()
    } else {
        return &record.cells;
    };
    warn(format_args!("{}: cells: {cause}, so they are not shown", path.display()));
    &[]
}

/// The space that was flown, on a grid as wide as the usual move is long.
fn guess_scenery(flown: Option<Bounds>, flights: &[Flight]) -> Scenery {
    let pairs = flights.iter().flat_map(|((_, track), _)| track.points.windows(2));
    let mut moves: Vec<f64> =
        pairs.map(|pair| (pair[1] - pair[0]).norm()).filter(|&length| length > 1e-3).collect();
    moves.sort_unstable_by(f64::total_cmp);
    let workspace = flown.unwrap_or(Bounds { min: Point::origin(), max: Point::origin() });
    Scenery::bare(workspace, moves.get(moves.len() / 2).copied().unwrap_or(1.0))
}

/// The floor is where the obstacles stand, unless that is far below the workspace.
fn heights(scenery: &Scenery) -> (f64, f64) {
    let Bounds { min, max } = scenery.volume();
    let boxes = scenery.boxes.iter().flat_map(|bounds| [&bounds.min, &bounds.max]);
    let corners = boxes.chain(scenery.triangles.iter().flatten());
    let (low, high) =
        corners.fold((min.z, max.z), |(low, high), corner| (low.min(corner.z), high.max(corner.z)));
    (low.max(min.z - (max - min).norm() / 4.0), high)
}

fn robots<'a>(
    scenery: &Scenery,
    flights: &[Flight<'a>],
    splines: &HashMap<&str, Track>,
    origin: Point,
) -> Vec<Robot<'a>> {
    let by_name: HashMap<_, _> = scenery.robots.iter().map(|robot| (robot.name.as_str(), robot)).collect();
    let robot = |&((name, ref track), leaves): &Flight<'a>| {
        let known = by_name.get(name);
        let shapes = known.map_or(scenery.common_shapes, |robot| robot.shapes);
        Robot {
            name,
            first_step: track.first_step,
            leaves,
            path: offsets(splines.get(name).unwrap_or(track).points.iter().copied(), origin),
            is_spline: splines.contains_key(name),
            goals: offsets(
                known.map_or_else(|| vec![track.end()], |it| it.goals.clone()).into_iter(),
                origin,
            ),
            body: shapes.map(|shapes| shapes.body.half_extents()),
            separation: shapes.map(|shapes| shapes.separation.half_extents()),
            is_round: shapes.is_some_and(|shapes| !matches!(shapes.separation, Shape::Box(_))),
        }
    };
    flights.iter().map(robot).collect()
}

fn cells(
    scenery: &Scenery,
    scores: &[[f64; 4]],
    limits: Option<&Vec<u32>>,
    flights: &[Flight],
    origin: Point,
) -> (Vec<Cell>, Loads) {
    if scores.is_empty() {
        return Default::default();
    }
    let map = CellMap::new(&scenery.workspace, scores);
    let tracks: Vec<_> = flights.iter().map(|((_, track), leaves)| (track, *leaves)).collect();
    let mut loads = Loads::count(&map, scores.len(), &tracks);
    let peak = loads.busiest.peak();
    let each = map.outlines(&scenery.volume()).into_iter().zip(std::mem::take(&mut loads.of_cell));
    let cells = each.enumerate().map(|(cell, (outline, load))| Cell {
        triangles: offsets(outline.triangles().flatten(), origin),
        edges: offsets(outline.edges().flatten(), origin),
        limit: limits.map_or(peak, |limits| limits[cell] as f32),
        load,
    });
    (cells.collect(), loads)
}
