//! Markers and frames of the robots.

use std::collections::HashMap;
use std::f64::consts::TAU;

use hplan_cells::Outline;
use hplan_world::{Point, Scenery, Segment, Shape, Steps, Vector};
use r2r::builtin_interfaces::msg::Time;
use r2r::geometry_msgs::msg::Pose;
use r2r::hplan_msgs::msg::{FleetPaths, FleetPoses};
use r2r::std_msgs::msg::Header;
use r2r::tf2_msgs::msg::TFMessage;
use r2r::visualization_msgs::msg::Marker;

use super::markers::{Rgba, cubes, delete_all, lines, marker, numbered, spheres, triangles};
use crate::convert::Decode;
use crate::{fields, topics};

const BODY: Rgba = [1.0, 1.0, 1.0, 1.0];
const DOWNWASH: Rgba = [0.36, 0.78, 1.0, 0.3];
const CHOSEN: Rgba = [1.0, 0.85, 0.2, 0.35];
const COMMITTED: Rgba = [1.0, 0.7, 0.33, 1.0];
const TENTATIVE: Rgba = [0.36, 0.78, 1.0, 0.35];
const GOAL: Rgba = [0.3, 0.95, 0.5, 0.8];
/// In a larger fleet, ellipsoids have 24 triangles and not 120.
const SMALL_FLEET: usize = 100;
const MAX_NAME_CHARACTERS: usize = 40;

pub struct Robot {
    pub name: String,
    pub position: Point,
    pose: Pose,
}

/// The robots as they were last reported.
pub struct Fleet<'a> {
    scenery: &'a Scenery,
    separations: HashMap<&'a str, Shape>,
    namespace: &'a str,
    pub robots: Vec<Robot>,
    /// The times of the last report, and of the last whose frames were sent.
    stamp: Option<Time>,
    sent: Option<Time>,
}

impl<'a> Fleet<'a> {
    pub fn new(scenery: &'a Scenery, namespace: &'a str) -> Self {
        let own =
            scenery.robots.iter().filter_map(|robot| Some((robot.name.as_str(), robot.shapes?.separation)));
        Self { scenery, separations: own.collect(), namespace, robots: Vec::new(), stamp: None, sent: None }
    }

    /// Returns whether these are other robots than before.
    pub fn update(&mut self, poses: &FleetPoses) -> bool {
        let robots = poses.robots.iter().filter_map(|robot| {
            let (name, pose) = (robot.name.clone(), robot.pose.clone());
            Some(Robot { name, position: pose.position.decode().ok()?, pose })
        });
        let before = std::mem::replace(&mut self.robots, robots.collect());
        let is_first = self.stamp.replace(poses.header.stamp.clone()).is_none();
        is_first || !before.iter().map(|robot| &robot.name).eq(self.robots.iter().map(|robot| &robot.name))
    }

    /// It is not the bare name, which a drone's own driver may use.
    fn frame_of(&self, robot: &Robot) -> String {
        format!("{}/{}/base_link", self.namespace, topics::robot(&robot.name)).trim_start_matches('/').into()
    }

    /// Nothing while the clock stands still, as tf2 warns of each repeated stamp.
    pub fn take_frames(&mut self, parent: &str) -> Option<TFMessage> {
        let stamp = self.stamp.clone().filter(|_| self.stamp != self.sent)?;
        self.sent = Some(stamp.clone());
        let header = Header { stamp, frame_id: parent.into() };
        let frame =
            |robot: &Robot| fields::transform(header.clone(), self.frame_of(robot), robot.pose.clone());
        Some(TFMessage { transforms: self.robots.iter().map(frame).collect() })
    }

    fn separation(&self, robot: &Robot) -> Option<Shape> {
        let common = self.scenery.common_shapes.map(|shapes| shapes.separation);
        self.separations.get(robot.name.as_str()).copied().or(common)
    }

    /// Four markers, for any number of robots.
    pub fn markers(&self, chosen: Option<&Robot>) -> Vec<Marker> {
        let (grid_m, common) = (self.scenery.grid_m, self.scenery.common_shapes);
        let diameter = self.scenery.ball_m();
        let common_box =
            common.map(|shapes| shapes.separation).filter(|shape| matches!(shape, Shape::Box(_)));
        let ball = unit_ball(if self.robots.len() <= SMALL_FLEET { 12 } else { 6 });
        let (mut boxed, mut others) = (Vec::new(), Vec::new());
        for robot in &self.robots {
            let Some(shape) = self.separation(robot) else { continue };
            match Some(shape) == common_box {
                true => boxed.push(robot.position),
                false => others.extend(surface(&shape, robot.position, &ball)),
            }
        }
        let size = common_box.map_or(Vector::repeat(1.0), |shape| 2.0 * shape.half_extents());
        numbered([
            spheres("robots", diameter, BODY, self.robots.iter().map(|robot| robot.position)),
            cubes("downwash", size, DOWNWASH, boxed.into_iter()),
            triangles("downwash", DOWNWASH, others.into_iter()),
            spheres("chosen", grid_m.max(2.0 * diameter), CHOSEN, chosen.iter().map(|robot| robot.position)),
        ])
    }

    /// RViz has no list of texts. So each name is sent once, and rides on its robot's frame.
    pub fn names(&self) -> Vec<Marker> {
        let height = self.scenery.grid_m / 5.0;
        let name = |robot: &Robot| {
            let mut marker =
                marker(Marker::TEXT_VIEW_FACING as i32, "names", Vector::new(0.0, 0.0, height), BODY);
            // RViz draws text byte by byte.
            let drawable = |c: char| if c.is_ascii_graphic() { c } else { '_' };
            marker.text = robot.name.chars().take(MAX_NAME_CHARACTERS).map(drawable).collect();
            marker.pose.position.z =
                height + self.separation(robot).map_or(height, |shape| shape.half_extents().z);
            (marker.header.frame_id, marker.frame_locked) = (self.frame_of(robot), true);
            marker
        };
        numbered(std::iter::once(delete_all()).chain(self.robots.iter().map(name)))
    }
}

/// The triangles of a shape. A round one is made from `ball`.
pub fn surface(shape: &Shape, centre: Point, ball: &[[Point; 3]]) -> Vec<[Point; 3]> {
    let place = |corner: Point| centre + corner.coords.component_mul(&shape.half_extents());
    match shape {
        Shape::Box(half) => Outline::of_box(&Segment::at(centre).bounds().grown(*half)).triangles().collect(),
        _ => ball.iter().map(|corners| corners.map(place)).collect(),
    }
}

pub fn unit_ball(sides: u32) -> Vec<[Point; 3]> {
    let point = |around: u32, down: u32| {
        let [around, down] = [around, down].map(|index| TAU * f64::from(index) / f64::from(sides));
        Point::new(around.cos() * down.sin(), around.sin() * down.sin(), down.cos())
    };
    // Each edge of a ring has one triangle above it and one below.
    let edges = (1..sides / 2).flat_map(|down| (0..sides).map(move |around| (around, down)));
    let both = |(around, down)| {
        let (a, b) = (point(around, down), point(around + 1, down));
        [[a, b, point(around + 1, down - 1)], [b, a, point(around, down + 1)]]
    };
    edges.flat_map(both).collect()
}

pub fn path_markers(paths: &FleetPaths, grid_m: f64) -> Vec<Marker> {
    let (mut committed, mut tentative) = (Vec::new(), Vec::new());
    for track in paths.robots.iter().flat_map(|robot| robot.track.decode()) {
        let steps = track.first_step..track.last_step();
        let moves = steps.map(|step: Steps| (step, [track.at(step), track.at(step + 1)]));
        for (step, ends) in moves.filter(|(_, [from, to])| from != to) {
            if step < paths.committed_step { &mut committed } else { &mut tentative }.push(ends);
        }
    }
    let goals = paths.robots.iter().flat_map(|robot| &robot.next_goal).flat_map(Decode::decode);
    vec![
        lines("committed", grid_m / 25.0, COMMITTED, committed.into_iter()),
        lines("tentative", grid_m / 60.0, TENTATIVE, tentative.into_iter()),
        spheres("goals", grid_m / 8.0, GOAL, goals),
    ]
}
