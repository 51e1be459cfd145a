//! The `planner` section, and its defaults.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::either::Either;
use super::{Motion, Scenario};
use crate::geometry::{Bounds, Point};
use crate::roadmap::Roadmap;
use crate::spacing::Spacing;

const DEFAULT_INFLUX_LIMIT: u32 = 20;
/// The vertices in each cell of a crowded world.
const CROWDED_CELL: usize = 20_000;
/// In free motion, a scene with no more robots and vertices than these is planned as one cell.
const SMALL_SCENE: (usize, usize) = (32, 5000);
/// The vertices in each cell of a large roadmap, for robots smaller than its grid. A much smaller cell would be
/// mostly halo.
const LARGE_CELL: usize = 2500;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct PlannerSpec {
    /// The default is `free` for the drones of a version 2 scenario, and otherwise `grid`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) motion: Option<Motion>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) cells: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) router: Option<Routing>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) method: Option<Method>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) influx_limit: Option<Either<u32, InfluxLimit>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) influx_window: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) w_mcf: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) w_ecbs: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) delta_h: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) delta_l: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) latency: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) step: Option<f64>,
    /// How far a robot may stray from its smooth curve, in metres. Plans then leave room for curves.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) tracking_margin: Option<f64>,
}

/// How robots are routed between cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Routing {
    /// Multi-commodity flow, within the influx limits.
    Mcf,
    /// Each robot's own shortest route.
    Greedy,
}

/// How cells plan in grid motion.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Method {
    /// Paths reach through a halo beyond the cell, so robots cross its border anywhere.
    Halo,
    /// As in the paper: paths end at local goals, which are assigned, and the next cell takes over there.
    Paper,
}

/// The paper's θ: how many robots may pass through a cell in one time window.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct InfluxLimit {
    default: Option<u32>,
    pub(super) cells: Vec<CellLimit>,
    pub(super) regions: Vec<RegionLimit>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct CellLimit {
    cell: u32,
    limit: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct RegionLimit {
    #[serde(rename = "box")]
    pub(super) bounds: Bounds,
    limit: u32,
}

impl InfluxLimit {
    /// The limit of a cell with these vertices: its own, or else the lowest of the regions that
    /// hold any of them, or else the default.
    pub fn of_cell(&self, cell: u32, points: impl Iterator<Item = Point> + Clone) -> u32 {
        let own = self.cells.iter().rfind(|entry| entry.cell == cell).map(|entry| entry.limit);
        let regions = self.regions.iter().filter(|region| points.clone().any(|p| region.bounds.contains(&p)));
        own.or_else(|| regions.map(|region| region.limit).min())
            .or(self.default)
            .unwrap_or(DEFAULT_INFLUX_LIMIT)
    }

    pub(crate) fn highest_cell(&self) -> Option<u32> {
        self.cells.iter().map(|entry| entry.cell).max()
    }
}

/// The planner's settings, with defaults filled in. Times are in seconds.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The number of cells, Q.
    pub cells: u32,
    /// The router's method.
    pub routing: Routing,
    /// The cells' method.
    pub method: Method,
    /// θ.
    pub influx_limit: InfluxLimit,
    /// The time over which influx is counted.
    pub influx_window_s: f64,
    /// A route is at most this many times as long as the shortest.
    pub w_mcf: f64,
    /// ECBS's bound on suboptimality.
    pub w_ecbs: f64,
    /// The time between routing rounds, δh.
    pub delta_h_s: f64,
    /// The time between cell planning rounds, δl.
    pub delta_l_s: f64,
    /// The time allowed for a message to a cell and its answer.
    pub latency_s: f64,
    /// The time for one move, Δt. In free motion, the time between the knots of the curves.
    pub step_s: f64,
    /// Whether robots move along the roadmap, or fly freely.
    pub motion: Motion,
    /// The time for one roadmap move: in free motion, at full speed.
    #[doc(hidden)]
    pub move_s: f64,
}

impl Scenario {
    /// The settings for a roadmap of so many `vertices` on each `roadmap` layer.
    pub(crate) fn settings(&self, vertices: usize, roadmap: &Roadmap) -> Settings {
        let (spec, spacing_m) = (&self.planner, roadmap.spacing());
        let method = spec.method.unwrap_or(Method::Halo);
        let (motion, step_s) = (self.motion(), self.step_s());
        let (move_s, round_s) = match self.drone() {
            Some(drone) if motion == Motion::Free => (spacing_m / drone.max_speed, 1.0),
            _ => (step_s, step_s),
        };
        let delta_l_s = spec.delta_l.unwrap_or(round_s);
        // About eight robots to a cell, in cells that take a few steps to cross.
        let cells = (self.robots.len() / 8).max(vertices / 2000).min(vertices / 80).max(1);
        let is_small = self.robots.len() <= SMALL_SCENE.0 && vertices <= SMALL_SCENE.1;
        let cells = if motion == Motion::Free && is_small { 1 } else { cells };
        // Influx limits are set for cells of a certain size, so those stay as they are.
        let is_open = motion == Motion::Grid && method == Method::Halo && spec.influx_limit.is_none();
        let widths = 1 + (self.spacing().reach().amax() / spacing_m) as usize;
        let is_large = is_open && vertices > SMALL_SCENE.1;
        let cells = if is_large { (vertices / LARGE_CELL / widths / widths).max(1) } else { cells };
        // Robots in a crowd or a one-lane maze must all make way for each other, so cells are few.
        let is_maze = is_open && 4 * roadmap.edges().count() < 5 * roadmap.points().len();
        // Points may follow each other closely, so moving them step by step pays off sooner.
        let is_dense = self.spacing() == Spacing::Point && (is_open || self.robots.len() > 300);
        let is_crowded = is_maze || self.robots.len() * if is_dense { 9 } else { 5 } > vertices;
        let cells =
            spec.cells
                .unwrap_or(if is_crowded { vertices.div_ceil(CROWDED_CELL).max(1) } else { cells } as u32);
        // Traffic between random points is over twice as dense in the middle as on average.
        let usual_limit = DEFAULT_INFLUX_LIMIT.max(4 * self.robots.len() as u32 / cells);
        let mut influx_limit = match &spec.influx_limit {
            Some(Either::Long(limits)) => limits.clone(),
            Some(Either::Short(limit)) => InfluxLimit { default: Some(*limit), ..Default::default() },
            None => InfluxLimit::default(),
        };
        influx_limit.default.get_or_insert(usual_limit);
        Settings {
            cells,
            routing: spec.router.unwrap_or(Routing::Mcf),
            method,
            influx_limit,
            influx_window_s: spec.influx_window.unwrap_or(2.0 * move_s.max(round_s)),
            w_mcf: spec.w_mcf.unwrap_or(2.0),
            w_ecbs: spec.w_ecbs.unwrap_or(2.0),
            delta_h_s: spec.delta_h.unwrap_or(5.0 * delta_l_s),
            delta_l_s,
            latency_s: spec.latency.unwrap_or(0.1 * delta_l_s),
            step_s,
            motion,
            move_s,
        }
    }
}
