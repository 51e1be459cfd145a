//! Poses from motion capture onto the board, and true ones out of the simulator.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use hplan_flight::drones::{Board, Hall, Lab};
use hplan_world::{Point, Vector};
use r2r::geometry_msgs::msg::{Pose, PoseStamped, Quaternion, TransformStamped};
use r2r::motion_capture_tracking_interfaces::msg::{NamedPose, NamedPoseArray};
use r2r::nav_msgs::msg::Odometry;
use r2r::std_msgs::msg::Header;
use r2r::tf2_msgs::msg::TFMessage;

use crate::bridge::timer;
use crate::convert::{Encode, duration, system_time};
use crate::fields::{self, LEVEL};
use crate::host::{Host, publish};
use crate::mocap::{Format, Source, TRACKER_FRAME, TRACKER_SUFFIX};
use crate::topics;

/// A stamp that is older than this is taken to be of another clock, and ignored.
const OLDEST_STAMP_S: f64 = 0.5;
const TRUTH_RATE_HZ: f64 = 100.0;

struct Watcher {
    board: Board,
    /// Each drone's index, its frame, and where in the world its coordinates begin.
    drones: HashMap<String, (usize, String, Vector)>,
}

impl Watcher {
    fn see(&self, name: &str, header: &Header, position: [f64; 3], turn: &Quaternion) {
        let Some((index, frame, origin)) = self.drones.get(name) else { return };
        if ![frame, TRACKER_FRAME, ""].contains(&header.frame_id.trim_start_matches('/')) {
            self.board.reports()[*index].wrong_frame = Some(header.frame_id.clone());
            return;
        }
        let age_s = system_time().saturating_sub(duration(&header.stamp)).as_secs_f64();
        let age_s = if age_s <= OLDEST_STAMP_S { age_s } else { 0.0 };
        self.board.see(*index, Point::from(position) + origin, [turn.x, turn.y, turn.z, turn.w], age_s);
    }

    fn see_pose(&self, name: &str, header: &Header, Pose { position, orientation }: &Pose) {
        self.see(name, header, [position.x, position.y, position.z], orientation);
    }

    /// `tracked` holds the drones that have been seen with the tracker's suffix. Under the plain name
    /// of one of those, Crazyswarm2 publishes the drone's own estimate, which is no measurement.
    fn see_transform(&self, stamped: &TransformStamped, tracked: &mut HashSet<String>) {
        let child = stamped.child_frame_id.as_str();
        let is_drone = |name: &str| self.drones.contains_key(name);
        let name = match child.strip_suffix(TRACKER_SUFFIX).filter(|name| is_drone(name) && !is_drone(child))
        {
            Some(name) => {
                tracked.insert(name.to_owned());
                name
            }
            None if tracked.contains(child) => return,
            None => child,
        };
        let (shift, turn) = (&stamped.transform.translation, &stamped.transform.rotation);
        // Here a missing orientation is the identity, as tf takes no NaN.
        let turn = if *turn == LEVEL { &Quaternion { w: f64::NAN, ..LEVEL } } else { turn };
        self.see(name, &stamped.header, [shift.x, shift.y, shift.z], turn);
    }
}

pub(super) fn subscribe(
    host: &mut Host,
    source: &Source,
    lab: &Lab,
    board: &Board,
    origin_of: impl Fn(usize) -> Vector,
) -> r2r::Result<()> {
    let captured = lab.members.iter().enumerate().filter(|(_, it)| !it.positions_itself);
    let drones = captured.map(|(index, it)| (it.name.clone(), (index, it.frame.clone(), origin_of(index))));
    let watcher = Arc::new(Watcher { board: board.clone(), drones: drones.collect() });
    match source.format {
        Format::NamedPoses => {
            host.subscribe(&source.topic(""), source.qos(), move |frame: NamedPoseArray| {
                frame
                    .poses
                    .iter()
                    .for_each(|named| watcher.see_pose(&named.name, &frame.header, &named.pose));
            })
        }
        Format::PoseStamped => lab.members.iter().try_for_each(|member| {
            let (watcher, name) = (watcher.clone(), member.name.clone());
            host.subscribe(&source.topic(&member.name), source.qos(), move |stamped: PoseStamped| {
                watcher.see_pose(&name, &stamped.header, &stamped.pose);
            })
        }),
        Format::Odometry => lab.members.iter().try_for_each(|member| {
            let (watcher, name) = (watcher.clone(), member.name.clone());
            host.subscribe(&source.topic(&member.name), source.qos(), move |odometry: Odometry| {
                watcher.see_pose(&name, &odometry.header, &odometry.pose.pose);
            })
        }),
        Format::Tf => {
            let mut tracked = HashSet::new();
            host.subscribe(&source.topic(""), source.qos(), move |message: TFMessage| {
                message.transforms.iter().for_each(|stamped| watcher.see_transform(stamped, &mut tracked));
            })
        }
    }
}

/// The work of running the hall, and of telling the simulated motion capture what is in it.
pub(super) fn simulate(
    host: &mut Host,
    hall: &Hall,
    lab: &Lab,
) -> r2r::Result<impl Future<Output = ()> + use<>> {
    let publisher = host.node.create_publisher(topics::TRUE_POSES, topics::latest().best_effort())?;
    let (hall, members) = (hall.clone(), lab.members.clone());
    Ok(async move {
        tokio::spawn(hall.clone().run());
        let (mut ticks, frame_id) =
            (timer(TRUTH_RATE_HZ), members.first().map(|member| member.frame.clone()));
        loop {
            ticks.tick().await;
            // The hall catches up first, if this thread has been kept waiting.
            tokio::task::yield_now().await;
            let pose = |((position, [x, y, z, w]), name): ((Point, [f64; 4]), &String)| NamedPose {
                name: fields::text(name),
                pose: Pose { orientation: Quaternion { x, y, z, w }, ..fields::level_pose(position) },
            };
            let header =
                Header { stamp: system_time().encode(), frame_id: frame_id.clone().unwrap_or_default() };
            let poses = hall.true_poses().into_iter().zip(members.iter().map(|member| &member.name));
            publish(&publisher, &NamedPoseArray { header, poses: poses.map(pose).collect() });
        }
    })
}
