//! Flies any flight stack that takes setpoints on a topic. `docs/flight-stacks.md` describes it.
//!
//! Such a stack tells nothing of itself, and cannot be armed or stopped from here. So a vehicle's link is
//! up while its setpoints have a subscriber, and it counts as flying while it is being sent a curve.

use std::time::{Duration, Instant};

use hplan_flight::State;
use hplan_flight::drones::{Board, Command, Lab, Link, SETPOINT_RATE_HZ, Setpoint, Setpoints, Telemetry};
use hplan_world::{Problem, Vector};
use r2r::Publisher;
use r2r::geometry_msgs::msg::{Pose, PoseStamped, Quaternion, Twist};
use r2r::std_msgs::msg::Header;
use r2r::trajectory_msgs::msg::{MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint};
use tokio::sync::mpsc::UnboundedReceiver;

use super::time::RosTime;
use crate::bridge::timer;
use crate::convert::Encode;
use crate::fields::{transform, vector};
use crate::host::{Host, is_heard, publish};
use crate::mocap::NAME;
use crate::parameters::Parameters;
use crate::process::Failure;
use crate::topics;

/// A vehicle that is this far above its pad is in the air.
const AIRBORNE_M: f64 = 0.25;

/// The parameters of this backend alone.
pub(super) struct Stacks {
    topic: String,
    sends_poses: bool,
    counts_from_pads: bool,
    frame_id: String,
}

impl Stacks {
    pub fn read(parameters: &mut Parameters) -> Result<Self, Failure> {
        let mut is_second = |name, [first, second]: [&str; 2]| match parameters.text(name, first)? {
            word if word == first || word == second => Ok(word == second),
            other => Err(parameters.refuse(name, format!("{other:?} is not {first} or {second}"))),
        };
        let sends_poses = is_second("setpoint_type", ["trajectory", "pose"])?;
        let counts_from_pads = is_second("origin", ["world", "pad"])?;
        let topic = parameters.text("setpoint_topic", "{name}/setpoint")?;
        if !topic.contains(NAME) {
            return Err(parameters.refuse("setpoint_topic", format!("it must hold {NAME}")));
        }
        Ok(Self { topic, sends_poses, counts_from_pads, frame_id: parameters.frame_id()? })
    }

    pub fn lab(&self, problem: &Problem) -> Lab {
        Lab::on_topics(problem, &self.frame_id, |name| self.topic.replace(NAME, name))
    }

    /// Where in the world a vehicle's own coordinates begin.
    pub fn origin(&self, lab: &Lab, index: usize) -> Vector {
        if self.counts_from_pads { lab.members[index].pad.coords } else { Vector::zeros() }
    }

    /// The work of carrying out commands, until their sender is dropped.
    pub fn drive(
        &self,
        host: &mut Host,
        (lab, board): (&Lab, &Board),
        (time, connect_timeout): (RosTime, Duration),
        mut commands: UnboundedReceiver<(usize, Command)>,
    ) -> r2r::Result<impl Future<Output = ()> + use<>> {
        let open = |index| Vehicle::open(host, self, lab, index);
        let mut vehicles = (0..lab.members.len()).map(open).collect::<r2r::Result<Vec<_>>>()?;
        let (board, frame_id, began) = (board.clone(), self.frame_id.clone(), Instant::now());
        Ok(async move {
            let mut ticks = timer(SETPOINT_RATE_HZ);
            loop {
                tokio::select! {
                    command = commands.recv() => match command {
                        Some((index, command)) => vehicles[index].obey(&command, board.now_s()),
                        None => return,
                    },
                    _ = ticks.tick() => {
                        let header = Header { stamp: time.now().encode(), frame_id: frame_id.clone() };
                        for vehicle in &mut vehicles {
                            vehicle.stream(&board, &header);
                            vehicle.report(&board, began.elapsed() > connect_timeout);
                        }
                    }
                }
            }
        })
    }
}

enum Outlet {
    Trajectory(Publisher<MultiDOFJointTrajectory>),
    Pose(Publisher<PoseStamped>),
}

struct Vehicle {
    index: usize,
    topic: String,
    outlet: Outlet,
    origin: Vector,
    floor_m: f64,
    setpoints: Setpoints,
    /// Whether it is told to stay where it stands. PX4 takes no offboard control without a stream.
    is_standing_by: bool,
    has_had_curve: bool,
}

impl Vehicle {
    fn open(host: &mut Host, stacks: &Stacks, lab: &Lab, index: usize) -> r2r::Result<Self> {
        let member = &lab.members[index];
        let topic = stacks.topic.replace(NAME, &member.name);
        // A reliable publisher suits subscribers of either kind.
        let outlet = match stacks.sends_poses {
            true => Outlet::Pose(host.node.create_publisher(&topic, topics::latest())?),
            false => Outlet::Trajectory(host.node.create_publisher(&topic, topics::latest())?),
        };
        Ok(Self {
            origin: stacks.origin(lab, index),
            floor_m: member.pad.z,
            setpoints: Setpoints::default(),
            is_standing_by: true,
            has_had_curve: false,
            index,
            topic,
            outlet,
        })
    }

    fn obey(&mut self, command: &Command, now_s: f64) {
        let is_motion = self.setpoints.obey(command, now_s);
        self.has_had_curve |= is_motion;
        if is_motion || matches!(command, Command::Emergency | Command::Arm(true)) {
            self.is_standing_by = matches!(command, Command::Arm(true));
        }
    }

    fn stream(&mut self, board: &Board, header: &Header) {
        match self.setpoints.next(board.now_s()) {
            Some(Setpoint::Fly { state, yaw, .. }) => self.send(header.clone(), state, yaw),
            Some(Setpoint::Stop) => self.is_standing_by = false,
            None => {
                let pose = board.reports()[self.index].pose.filter(|_| self.is_standing_by);
                if let Some(pose) = pose.filter(|pose| pose.position.z < self.floor_m + AIRBORNE_M) {
                    self.send(header.clone(), State::at(pose.position), pose.yaw().unwrap_or(0.0));
                }
            }
        }
    }

    fn send(&self, header: Header, state: State, yaw: f64) {
        let (z, w) = (yaw / 2.0).sin_cos();
        let orientation = Quaternion { x: 0.0, y: 0.0, z, w };
        let pose = Pose { position: (state.position - self.origin).encode(), orientation };
        match &self.outlet {
            Outlet::Pose(publisher) => publish(publisher, &PoseStamped { header, pose }),
            Outlet::Trajectory(publisher) => {
                let linear = |rate| vec![Twist { linear: vector(rate), ..Twist::default() }];
                let point = MultiDOFJointTrajectoryPoint {
                    transforms: vec![transform(Header::default(), String::new(), pose).transform],
                    velocities: linear(state.velocity),
                    accelerations: linear(state.acceleration),
                    time_from_start: Default::default(),
                };
                let (joint_names, points) = (vec!["base_link".into()], vec![point]);
                publish(publisher, &MultiDOFJointTrajectory { header, joint_names, points });
            }
        }
    }

    fn report(&self, board: &Board, is_overdue: bool) {
        let has_listener = match &self.outlet {
            Outlet::Trajectory(publisher) => is_heard(publisher),
            Outlet::Pose(publisher) => is_heard(publisher),
        };
        let (now_s, mut reports) = (board.now_s(), board.reports());
        let report = &mut reports[self.index];
        // Only a pose tells whether it is in the air already, so the first word of it waits for one.
        if has_listener && (report.pose.is_some() || report.wrong_frame.is_some()) {
            let is_high = report.pose.is_some_and(|pose| pose.position.z >= self.floor_m + AIRBORNE_M);
            let is_flying = self.setpoints.is_streaming() || (is_high && !self.has_had_curve);
            (report.link, report.telemetry) = (Link::Up, Some(Telemetry::assumed(now_s, is_flying)));
        } else if is_overdue || report.link == Link::Up {
            report.link = Link::Down(match has_listener {
                true => "no pose of it has come".to_owned(),
                false => format!("nothing subscribes to {}", self.topic),
            });
        }
    }
}
