//! Fields that several of ROS's standard messages share.

use hplan_world::{Point, Vector};
use r2r::geometry_msgs::msg::{Pose, Quaternion, Transform, TransformStamped, Vector3};
use r2r::std_msgs::msg::Header;

use crate::convert::Encode;

pub const LEVEL: Quaternion = Quaternion { x: 0.0, y: 0.0, z: 0.0, w: 1.0 };

/// A ROS string cannot hold a NUL.
pub fn text(text: &str) -> String {
    text.replace('\0', "\u{fffd}")
}

pub fn vector(value: Vector) -> Vector3 {
    Vector3 { x: value.x, y: value.y, z: value.z }
}

pub fn level_pose(position: Point) -> Pose {
    Pose { position: position.encode(), orientation: LEVEL }
}

/// The frame `child`, at `pose` in the header's frame.
pub fn transform(header: Header, child: String, pose: Pose) -> TransformStamped {
    let translation = Vector3 { x: pose.position.x, y: pose.position.y, z: pose.position.z };
    let transform = Transform { translation, rotation: pose.orientation };
    TransformStamped { header, child_frame_id: child, transform }
}
