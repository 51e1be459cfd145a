//! A flight as a ROS 2 bag. It has standard types only, so that it plays where hplan is not installed.

use std::io::{self, Write};
use std::path::Path;

use hplan_cells::Outline;
use hplan_flight::robot_namespace;
use hplan_world::{InputError, Point, Record, Scenery, write_with};

use super::mcap::Writer;
use super::messages::{self, List, MARKERS, Marker, POSE, TRANSFORMS};
use crate::playback::Playback;

/// Each takes about 250 bytes.
const MAX_POSES: f64 = 1e8;
/// In a larger fleet robots have no topics of their own, as a player makes a publisher for each.
const MAX_POSE_TOPICS: usize = 1000;
/// Reliable and transient-local, in the numbers that rosbag2 reads in every release.
const LATCHED: &str = "\
- history: 1
  depth: 1
  reliability: 1
  durability: 1
  deadline: {sec: 9223372036, nsec: 854775807}
  lifespan: {sec: 9223372036, nsec: 854775807}
  liveliness: 1
  liveliness_lease_duration: {sec: 9223372036, nsec: 854775807}
  avoid_ros_namespace_conventions: false";
const OBSTACLES: Marker =
    Marker { namespace: "obstacles", list: List::Triangles, scale: 1.0, rgba: [0.55, 0.6, 0.7, 1.0] };

/// Writes the bag, and says what it holds.
pub fn write(out: &Path, scenery: &Scenery, record: &Record, rate_hz: f64) -> Result<String, InputError> {
    let playback = Playback::new(record);
    let (robots, duration_s) = (playback.names().len(), playback.duration_s());
    let samples = (duration_s * rate_hz).ceil() + 1.0;
    if samples * robots.max(1) as f64 > MAX_POSES {
        let cause =
            format!("{robots} robots for {duration_s:.0} s are more than {MAX_POSES} poses at this rate");
        return Err(InputError::new("--rate", cause));
    }
    let times_ns = (0..samples as u64).map(|sample| (sample as f64 / rate_hz * 1e9).round() as u64);
    write_with(out, |file| fill(Writer::new(file)?, scenery, &playback, times_ns.clone()))?;
    Ok(format!("wrote {}: robots {robots}, {duration_s:.2} s at {rate_hz} Hz", out.display()))
}

fn fill(
    mut bag: Writer<impl Write>,
    scenery: &Scenery,
    playback: &Playback,
    times_ns: impl Iterator<Item = u64>,
) -> io::Result<()> {
    let mut schema = |name: &str| bag.schema(&name.replace('/', "/msg/"), &messages::definition(name));
    let (transforms, pose, markers) = (schema(TRANSFORMS)?, schema(POSE)?, schema(MARKERS)?);
    let tf = bag.channel(transforms, "/tf", "")?;
    let world = bag.channel(markers, "/markers/world", LATCHED)?;
    let bodies = bag.channel(markers, "/markers/robots", "")?;
    let names: Vec<String> = playback.names().map(robot_namespace).collect();
    let with_topics = names.iter().filter(|_| names.len() <= MAX_POSE_TOPICS);
    let poses = with_topics.map(|name| bag.channel(pose, &format!("/{name}/pose"), ""));
    let poses = poses.collect::<io::Result<Vec<u16>>>()?;
    let frames: Vec<String> = names.iter().map(|name| format!("{name}/base_link")).collect();

    let mut triangles = scenery.triangles.clone();
    scenery.boxes.iter().for_each(|bounds| triangles.extend(Outline::of_box(bounds).triangles()));
    bag.message(world, 0, &OBSTACLES.of(0, triangles.as_flattened()))?;
    let balls = Marker { namespace: "robots", list: List::Spheres, scale: scenery.ball_m(), rgba: [1.0; 4] };
    for time_ns in times_ns {
        let states = playback.at(time_ns as f64 / 1e9).enumerate();
        let (present, points): (Vec<usize>, Vec<Point>) =
            states.filter_map(|(robot, state)| Some((robot, state?.0))).unzip();
        let placed = present.iter().zip(&points);
        let framed = placed.clone().map(|(&robot, point)| (frames[robot].as_str(), *point));
        bag.message(tf, time_ns, &messages::transforms(time_ns, framed))?;
        bag.message(bodies, time_ns, &balls.of(time_ns, &points))?;
        for (channel, point) in placed.filter_map(|(&robot, point)| Some((*poses.get(robot)?, point))) {
            bag.message(channel, time_ns, &messages::pose(time_ns, point))?;
        }
    }
    bag.finish()
}
