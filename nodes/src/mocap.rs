//! The ways in which motion capture publishes, and a node that simulates it.

use std::collections::HashMap;
use std::time::Duration;

use hplan_search::Rng;
use r2r::geometry_msgs::msg::PoseStamped;
use r2r::motion_capture_tracking_interfaces::msg::{NamedPose, NamedPoseArray};
use r2r::tf2_msgs::msg::TFMessage;
use r2r::{Publisher, QosProfile};
use rand::{Rng as _, SeedableRng};
use tokio::sync::watch;
use tokio::time::timeout;

use crate::host::{Host, Spinner, publish};
use crate::parameters::Parameters;
use crate::process::{Failure, Stop};
use crate::{fields, topics};

pub const NAME: &str = "{name}";
/// What Crazyswarm2's stock configuration has its tracker call the frame, and add to names on `/tf`.
/// Its server passes those poses on unchanged, so that frame is the reference frame.
pub const TRACKER_FRAME: &str = "mocap";
pub const TRACKER_SUFFIX: &str = "_mocap";
/// Without true poses for so long, the bridge has gone.
const SILENCE: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    NamedPoses,
    PoseStamped,
    Odometry,
    Tf,
}

/// Where poses are published.
#[derive(Clone, Debug)]
pub struct Source {
    pub format: Format,
    topic: String,
}

impl Source {
    /// Simulated poses keep to topics of their own, lest real drones be fed them.
    pub fn read(
        parameters: &mut Parameters,
        is_simulated: bool,
        default_type: &str,
    ) -> Result<Self, Failure> {
        let (format, defaults) = match parameters.text("mocap_type", default_type)?.as_str() {
            "named_poses" => (Format::NamedPoses, ["/poses", "sim/poses"]),
            "pose_stamped" => (Format::PoseStamped, ["/vrpn_mocap/{name}/pose", "sim/{name}/pose"]),
            "odometry" if !is_simulated => (Format::Odometry, ["{name}/odom"; 2]),
            "tf" => (Format::Tf, ["/tf", "sim/tf"]),
            other => {
                let known = if is_simulated { "pose_stamped" } else { "pose_stamped, odometry" };
                return Err(
                    parameters.refuse("mocap_type", format!("{other:?} is not named_poses, {known} or tf"))
                );
            }
        };
        let topic = parameters.text("mocap_topic", defaults[usize::from(is_simulated)])?;
        if topic.contains(NAME) != matches!(format, Format::PoseStamped | Format::Odometry) {
            return Err(parameters.refuse(
                "mocap_topic",
                format!("it must hold {NAME} for pose_stamped and odometry, and only then"),
            ));
        }
        Ok(Self { format, topic })
    }

    pub fn topic(&self, drone: &str) -> String {
        self.topic.replace(NAME, drone)
    }

    /// A best-effort subscriber hears publishers of either kind. `/tf` has many, so it needs a queue.
    pub fn qos(&self) -> QosProfile {
        topics::queue(if self.format == Format::Tf { 100 } else { 1 }).best_effort()
    }
}

/// The publishers of a simulated motion capture, by topic.
#[derive(Default)]
struct Outlets {
    named: Option<Publisher<NamedPoseArray>>,
    stamped: HashMap<String, Publisher<PoseStamped>>,
    tf: Option<Publisher<TFMessage>>,
}

impl Outlets {
    async fn open(spinner: &Spinner, source: Source, first: &NamedPoseArray) -> Result<Self, Failure> {
        let names: Vec<String> = first.poses.iter().map(|pose| pose.name.clone()).collect();
        let open = move |host: &mut Host| {
            let (mut outlets, node) = (Self::default(), &mut host.node);
            match source.format {
                Format::NamedPoses => {
                    outlets.named = Some(node.create_publisher(&source.topic, source.qos())?)
                }
                Format::Tf => outlets.tf = Some(node.create_publisher(&source.topic, source.qos())?),
                Format::Odometry => unreachable!("it is refused for simulated poses"),
                Format::PoseStamped => {
                    for name in names {
                        let publisher = node.create_publisher(&source.topic(&name), source.qos())?;
                        outlets.stamped.insert(name, publisher);
                    }
                }
            }
            Ok(outlets)
        };
        spinner.change(open).await
    }

    fn publish(&self, frame: &NamedPoseArray) {
        self.named.iter().for_each(|publisher| publish(publisher, frame));
        for NamedPose { name, pose } in &frame.poses {
            if let Some(publisher) = self.stamped.get(name) {
                publish(publisher, &PoseStamped { header: frame.header.clone(), pose: pose.clone() });
            }
        }
        let transform = |NamedPose { name, pose }: &NamedPose| {
            fields::transform(frame.header.clone(), name.clone(), pose.clone())
        };
        if let Some(publisher) = &self.tf {
            publish(publisher, &TFMessage { transforms: frame.poses.iter().map(transform).collect() });
        }
    }
}

/// Turns the simulated drones' true poses into measured ones.
pub async fn run(mut stop: Stop) -> Result<(), Failure> {
    let mut host = Host::new("mocap_sim")?;
    let mut parameters = Parameters::of(&host)?;
    let source = Source::read(&mut parameters, true, "named_poses")?;
    let noise_m = parameters.number("mocap_noise_m", 0.001, 0.0..=1.0)?;
    let dropout = parameters.number("mocap_dropout", 0.01, 0.0..=1.0)?;
    let mut rng = Rng::seed_from_u64(parameters.whole("seed", 0, 0..=u32::MAX)?.into());
    parameters.finish(&mut host)?;
    let (sender, mut truth) = watch::channel(NamedPoseArray::default());
    host.subscribe(topics::TRUE_POSES, topics::latest().best_effort(), move |poses| {
        drop(sender.send(poses))
    })?;
    let spinner = host.spin()?;

    // A signal reaches every node at once, and the drones need poses until they have landed.
    let (mut is_stopping, mut outlets) = (false, None);
    loop {
        tokio::select! {
            () = stop.asked() => is_stopping = true,
            heard = timeout(SILENCE, truth.changed()) => match heard {
                Err(_) if is_stopping => return Ok(()),
                Err(_) => {}
                Ok(heard) => {
                    heard.map_err(|_| Failure::Panic)?;
                    let mut frame = truth.borrow_and_update().clone();
                    if outlets.is_none() {
                        outlets = Some(Outlets::open(&spinner, source.clone(), &frame).await?);
                    }
                    frame.poses.retain(|_| !rng.random_bool(dropout));
                    for position in frame.poses.iter_mut().map(|named| &mut named.pose.position) {
                        for value in [&mut position.x, &mut position.y, &mut position.z] {
                            *value += rng.random_range(-noise_m..=noise_m);
                        }
                    }
                    outlets.iter().for_each(|outlets| outlets.publish(&frame));
                }
            },
        }
    }
}
