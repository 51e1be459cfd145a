//! Poses and admitted paths, for users. Neither is put together unless someone listens.

use std::time::Duration;

use hplan_swarm::{Order, RobotState};
use r2r::Publisher;
use r2r::geometry_msgs::msg::PoseArray;
use r2r::hplan_msgs::msg::{FleetPaths, FleetPoses, RobotPath, RobotPose};
use r2r::std_msgs::msg::Header;

use super::flight::Flight;
use crate::convert::Encode;
use crate::host::{Host, is_heard, publish};
use crate::{fields, topics};

pub(super) struct Reports {
    poses: Publisher<FleetPoses>,
    paths: Publisher<FleetPaths>,
    formation: Publisher<PoseArray>,
    /// The flight and order of the formation that was last published.
    shown: Option<(u64, Order)>,
}

impl Reports {
    pub fn open(host: &mut Host) -> r2r::Result<Self> {
        Ok(Self {
            poses: host.node.create_publisher(topics::POSES, topics::latest())?,
            paths: host.node.create_publisher(topics::PATHS, topics::latest())?,
            formation: host.node.create_publisher(topics::FORMATION, topics::latched())?,
            shown: None,
        })
    }
}

impl Flight {
    pub fn header(&self) -> Header {
        Header { stamp: self.clock.now().encode(), frame_id: self.options.frame_id.clone() }
    }

    pub fn publish_poses(&self) {
        if !is_heard(&self.ports.reports.poses) {
            return;
        }
        let pose = |robot: RobotState| {
            let (position, velocity) = self.backend.locate(&robot)?;
            Some(RobotPose {
                name: fields::text(robot.name),
                pose: fields::level_pose(position),
                velocity: fields::vector(velocity),
                goals_left: robot.goals_left as u32,
                is_idle: robot.is_idle,
            })
        };
        let robots = self.executor.robots(self.clock.flight_s().unwrap_or(0.0)).filter_map(pose).collect();
        publish(
            &self.ports.reports.poses,
            &FleetPoses { header: self.header(), step: self.executor.step(), robots },
        );
    }

    /// Publishes the places of a formation that has just been begun.
    pub fn publish_formation(&mut self) {
        let Some((order, places)) = self.executor.latest_formation() else { return };
        if self.ports.reports.shown.replace((self.id, *order)) != Some((self.id, *order)) {
            let poses = places.iter().copied().map(fields::level_pose).collect();
            publish(&self.ports.reports.formation, &PoseArray { header: self.header(), poses });
        }
    }

    pub fn publish_paths(&self, now_s: f64) {
        if !is_heard(&self.ports.reports.paths) {
            return;
        }
        let path = |robot: RobotState| {
            let track = self.executor.path(robot.id)?;
            Some(RobotPath {
                name: fields::text(robot.name),
                track: track.encode(),
                next_goal: robot.next_goal.iter().map(Encode::encode).collect(),
            })
        };
        let health = self.executor.health();
        let paths = FleetPaths {
            header: self.header(),
            step_zero: self.clock.now().saturating_sub(Duration::from_secs_f64(now_s)).encode(),
            step_s: self.stage.problem.settings().step_s,
            robots: self.executor.robots(now_s).filter_map(path).collect(),
            committed_step: self.executor.step() + health.committed_steps,
            cell_loads: health.cell_loads,
            influx_limits: health.influx_limits,
            no_fly: health.no_fly.encode(),
        };
        publish(&self.ports.reports.paths, &paths);
    }
}
