//! Markers of the world and its cells.

use std::collections::BTreeMap;
use std::sync::Arc;

use hplan_cells::{CellMap, Outline};
use hplan_swarm::load_colour;
use hplan_world::{Bounds, Scenery, Vector};
use r2r::hplan_msgs::msg::FleetPaths;
use r2r::visualization_msgs::msg::Marker;

use super::markers::{Rgba, colour, cubes, delete_all, lines, numbered, triangles};
use crate::convert::Decode;
use crate::stage::Stage;

const WALL: Rgba = [0.55, 0.6, 0.7, 1.0];
const CELL_EDGE: Rgba = [0.35, 0.6, 0.9, 0.35];
const GATE: Rgba = [0.9, 0.9, 0.5, 0.5];
const NO_FLY: Rgba = [1.0, 0.15, 0.15, 0.35];
/// Boxes of one size get a marker of their own from this many on. It takes one point for each, not 36.
const MANY_BOXES: usize = 32;

/// What does not change during a flight.
pub struct Backdrop {
    pub stage: Arc<Stage>,
    pub scenery: Scenery,
    outlines: Vec<Outline>,
}

impl Backdrop {
    pub fn new(stage: Arc<Stage>) -> Self {
        let scenery = stage.problem.scenario().scenery();
        let outlines =
            CellMap::new(&scenery.workspace, &stage.partition.layout().scores).outlines(&scenery.volume());
        Self { stage, scenery, outlines }
    }

    pub fn fixed_markers(&self) -> Vec<Marker> {
        let (partition, width) = (&self.stage.partition, self.scenery.grid_m / 80.0);
        let gates = partition.gates().flat_map(|gate| {
            let (tail, head) = (partition.point(gate.tail), partition.point(gate.head));
            let along = (head - tail) / 10.0;
            let across = along.cross(&Vector::ith(if along.iamax() == 2 { 0 } else { 2 }, 0.5));
            let (from, tip) = (tail + 3.0 * along, head - 3.0 * along);
            [[from, tip], [tip, tip - along + across], [tip, tip - along - across]]
        });
        let edges = self.outlines.iter().flat_map(Outline::edges);
        let fixed =
            [delete_all(), lines("cell edges", width, CELL_EDGE, edges), lines("gates", width, GATE, gates)];
        numbered(fixed.into_iter().chain(self.obstacles()))
    }

    fn obstacles(&self) -> Vec<Marker> {
        let mut by_size: BTreeMap<[u64; 3], Vec<&Bounds>> = BTreeMap::new();
        for bounds in &self.scenery.boxes {
            let micrometres = (bounds.max - bounds.min).map(|length| (length * 1e6).round() as u64);
            by_size.entry(micrometres.into()).or_default().push(bounds);
        }
        let (mut markers, mut corners) = (Vec::new(), self.scenery.triangles.clone());
        for boxes in by_size.into_values() {
            let size = boxes[0].max - boxes[0].min;
            if boxes.len() >= MANY_BOXES {
                markers.push(cubes(
                    "obstacles",
                    size,
                    WALL,
                    boxes.iter().map(|bounds| bounds.min + size / 2.0),
                ));
            } else {
                boxes.into_iter().for_each(|bounds| corners.extend(Outline::of_box(bounds).triangles()));
            }
        }
        markers.push(triangles("obstacles", WALL, corners.into_iter()));
        markers
    }

    /// The cells in the colours of their loads, and the closed boxes.
    pub fn cell_markers(&self, paths: &FleetPaths) -> Vec<Marker> {
        // RViz blends a colour for each corner, but not one for each triangle.
        let (mut corners, mut colours) = (Vec::new(), Vec::new());
        for (outline, (&load, &limit)) in
            self.outlines.iter().zip(paths.cell_loads.iter().zip(&paths.influx_limits))
        {
            let share = (load as f32 / limit.max(1) as f32).min(1.0);
            let [red, green, blue] = load_colour(share);
            corners.extend(outline.triangles());
            colours.resize(3 * corners.len(), colour([red, green, blue, 0.02 + 0.13 * share * share]));
        }
        let cells = Marker { colors: colours, ..triangles("cells", [1.0; 4], corners.into_iter()) };
        let closed: Vec<_> =
            paths.no_fly.iter().flat_map(|bounds| bounds.decode()).map(|it| Outline::of_box(&it)).collect();
        vec![cells, triangles("no-fly", NO_FLY, closed.iter().flat_map(Outline::triangles))]
    }
}
