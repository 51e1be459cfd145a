//! Markers of the movers, the live obstacles and the latest formation.

use hplan_cells::Outline;
use hplan_world::{Bounds, Scenery};
use r2r::geometry_msgs::msg::PoseArray;
use r2r::hplan_msgs::msg::{LiveMap, Movers};
use r2r::visualization_msgs::msg::Marker;

use super::fleet::{surface, unit_ball};
use super::markers::{Rgba, spheres, triangles};
use crate::convert::Decode;

const MOVER: Rgba = [1.0, 0.45, 0.6, 0.9];
const LIVE_OBSTACLE: Rgba = [0.95, 0.62, 0.25, 0.9];
const PLACE: Rgba = [1.0, 0.9, 0.5, 0.5];

pub fn mover_markers(movers: &Movers) -> Vec<Marker> {
    let ball = unit_ball(12);
    let bodies = movers.movers.iter().flat_map(|it| it.shape.decode().ok().zip(it.position.decode().ok()));
    vec![triangles("movers", MOVER, bodies.flat_map(|(shape, centre)| surface(&shape, centre, &ball)))]
}

pub fn map_markers(map: &LiveMap, formation: &PoseArray, scenery: &Scenery) -> Vec<Marker> {
    let boxes = map.obstacles.iter().flat_map(|it| &it.boxes).flat_map(Decode::decode);
    let outlines: Vec<Outline> = boxes.map(|bounds: Bounds| Outline::of_box(&bounds)).collect();
    let places = formation.poses.iter().flat_map(|pose| pose.position.decode());
    vec![
        triangles("live obstacles", LIVE_OBSTACLE, outlines.iter().flat_map(Outline::triangles)),
        spheres("formation", scenery.ball_m(), PLACE, places),
    ]
}
