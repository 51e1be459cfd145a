//! Parameters: read once, validated with reasons, and served read-only.

use std::collections::{BTreeMap, HashMap};
use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock, PoisonError};

use r2r::ParameterValue as Value;
use r2r::rcl_interfaces::msg::{
    self, FloatingPointRange, IntegerRange, ParameterDescriptor, ParameterType, SetParametersResult,
};
use r2r::rcl_interfaces::srv::{
    DescribeParameters, GetParameterTypes, GetParameters, ListParameters, SetParameters,
    SetParametersAtomically,
};
use tracing::level_filters::LevelFilter;

use crate::host::Host;
use crate::process::{Failure, printable};
use crate::{logging, overrides};

/// Those of every node, since one file may give them all to each.
const DESCRIPTIONS: &[(&str, &str)] = &[
    ("use_sim_time", "Follow /clock instead of the system clock."),
    ("log_level", "One of trace, debug, info, warn and error."),
    ("scenario", "The scenario file."),
    ("motion", "grid or free, in place of the scenario's."),
    ("tracking_margin_m", "In place of the scenario's tracking margin, unless it is 0."),
    ("partition_file", "A saved partition: read if it exists, and otherwise written."),
    ("seed", "Seeds the partition, the searches and simulated stalls."),
    ("goal_robot", "The robot that RViz's goals go to, until another is chosen."),
    ("routing_share", "The share of delta_h that one routing may take."),
    ("worker", "This worker's number, from 0."),
    ("workers", "The number of workers, on all machines."),
    ("planning_share", "The share of delta_l that a cell may take to answer."),
    ("backend", "The fleet to fly."),
    ("stall", "The chance that a simulated robot's move fails."),
    ("frame_id", "The frame of the scenario's coordinates."),
    ("record", "The file for the flight record."),
    ("exit_on_arrival", "Exit once every robot has arrived, or the fleet is stuck."),
    ("pose_rate_hz", "How often poses are published."),
    ("goal_topics", "Whether each robot has a goal topic."),
    ("max_clock_skew_s", "The difference between hosts' clocks that is reported."),
    ("mover_topic", "The topic of a mover's poses, with {name}."),
    ("mover_mocap_topic", "The topic of named poses in which movers are looked for."),
    ("mover_timeout_s", "A mover that is unseen for so long counts as gone; with 0, never."),
    ("cloud_resolution_m", "The side of the voxels that a point cloud is turned into."),
    ("crazyflies", "Crazyswarm2's crazyflies.yaml."),
    ("auto_takeoff", "Take off as soon as every drone is ready."),
    ("after_restart", "What drones that are found in the air do: hover, resume or land."),
    ("connect_timeout_s", "How long a drone may take to connect."),
    ("pad_tolerance_m", "How far from its initial_position a drone may stand."),
    ("pose_timeout_s", "How long a drone may fly without a pose."),
    ("mocap_type", "One of named_poses, pose_stamped, odometry and tf."),
    ("mocap_topic", "The topic of poses, with {name} for pose_stamped and odometry."),
    ("setpoint_type", "What the topics backend publishes: trajectory or pose."),
    ("setpoint_topic", "The topic of a vehicle's setpoints, with {name}."),
    ("origin", "Where a vehicle's coordinates begin: world, or pad for its own pad."),
    ("mocap_rate_hz", "How often poses are sent to the drones."),
    ("mocap_noise_m", "The largest error of a simulated pose, along each axis."),
    ("mocap_dropout", "The chance that a simulated pose is missing from a frame."),
    ("radio_mode", "One of auto, stream and upload."),
    ("radio_packets_per_s", "What one radio can carry."),
    ("watchdog", "Have drones cut their motors a second after losing the link."),
    ("crazyswarm2_namespace", "The namespace of Crazyswarm2's server."),
];

/// Those of the process's main node, once it has them all.
static MAIN: OnceLock<Arc<Parameters>> = OnceLock::new();

/// The name of the process's main node, which a user may have changed.
pub fn main_node() -> &'static str {
    MAIN.get().map_or("", |main| &main.node)
}

/// Another node of the process, which serves the main node's parameters. Tools wait seconds for a node that
/// serves none, but six services each would slow the discovery of many. So one of many is a hidden node.
pub fn helper_node(name: &str, is_one_of_many: bool) -> Result<Host, Failure> {
    if is_one_of_many {
        return Host::new(&format!("_{name}"));
    }
    let mut host = Host::new(name)?;
    MAIN.get().map_or(Ok(()), |main| main.clone().serve(&mut host))?;
    Ok(host)
}

/// What a node was given, and the values that it has taken.
pub struct Parameters {
    node: String,
    given: BTreeMap<String, Value>,
    taken: Vec<(&'static str, Value)>,
    /// The range of each number, in a descriptor that says nothing else.
    ranges: HashMap<&'static str, ParameterDescriptor>,
}

impl Parameters {
    pub fn of(host: &Host) -> Result<Self, Failure> {
        // What r2r found is kept for a file that cannot be read twice, such as a pipe.
        let found = host.node.params.lock().unwrap_or_else(PoisonError::into_inner);
        let found = found.iter().map(|(name, given)| (name.clone(), given.value.clone()));
        let given = found.chain(overrides::of(&host.node.fully_qualified_name()?)).collect();
        Ok(Self { node: host.node.name()?, given, taken: Vec::new(), ranges: HashMap::new() })
    }

    pub fn refuse(&self, name: &str, why: impl Display) -> Failure {
        Failure::BadInput(format!("{}: parameter {name}: {why}", self.node))
    }

    fn take<T>(
        &mut self,
        name: &'static str,
        default: Value,
        wanted: impl Display,
        read: impl FnOnce(&Value) -> Option<T>,
    ) -> Result<T, Failure> {
        let value = match (self.given.get(name), default) {
            (Some(&Value::Integer(whole)), Value::Double(_)) => Value::Double(whole as f64),
            (given, default) => given.cloned().unwrap_or(default),
        };
        let read = read(&value).ok_or_else(|| self.refuse(name, format!("{} is not {wanted}", show(&value))));
        self.taken.retain(|taken| taken.0 != name);
        self.taken.push((name, value));
        read
    }

    pub fn flag(&mut self, name: &'static str, default: bool) -> Result<bool, Failure> {
        self.take(name, Value::Bool(default), "true or false", |value| value.clone().try_into().ok())
    }

    pub fn text(&mut self, name: &'static str, default: &str) -> Result<String, Failure> {
        self.take(name, Value::String(default.into()), "text", |value| value.clone().try_into().ok())
    }

    pub fn path(&mut self, name: &'static str) -> Result<Option<PathBuf>, Failure> {
        Ok(Some(self.text(name, "")?).filter(|text| !text.is_empty()).map(PathBuf::from))
    }

    pub fn frame_id(&mut self) -> Result<String, Failure> {
        let frame_id = self.text("frame_id", "map")?;
        if frame_id.is_empty() { Err(self.refuse("frame_id", "it is empty")) } else { Ok(frame_id) }
    }

    pub fn whole(
        &mut self,
        name: &'static str,
        default: u32,
        range: RangeInclusive<u32>,
    ) -> Result<u32, Failure> {
        let wanted = format!("a whole number from {} to {}", range.start(), range.end());
        let [from_value, to_value] = [*range.start(), *range.end()].map(i64::from);
        self.ranges.entry(name).or_default().integer_range =
            vec![IntegerRange { from_value, to_value, step: 1 }];
        self.take(name, Value::Integer(default.into()), wanted, |value| match *value {
            Value::Integer(number) => number.try_into().ok().filter(|number| range.contains(number)),
            _ => None,
        })
    }

    pub fn number(
        &mut self,
        name: &'static str,
        default: f64,
        range: RangeInclusive<f64>,
    ) -> Result<f64, Failure> {
        let wanted = format!("a number from {} to {}", range.start(), range.end());
        let described = FloatingPointRange { from_value: *range.start(), to_value: *range.end(), step: 0.0 };
        self.ranges.entry(name).or_default().floating_point_range = vec![described];
        self.take(name, Value::Double(default), wanted, |value| match *value {
            Value::Double(number) => range.contains(&number).then_some(number),
            _ => None,
        })
    }

    /// Starts logging and the parameter services, once the node has taken its own parameters.
    /// Returns `use_sim_time`.
    pub fn finish(mut self, host: &mut Host) -> Result<bool, Failure> {
        let use_sim_time = self.flag("use_sim_time", false)?;
        let wanted = "one of trace, debug, info, warn and error";
        let level = self.take("log_level", Value::String("info".into()), wanted, |value| match value {
            Value::String(word) if ["trace", "debug", "info", "warn", "error"].contains(&word.as_str()) => {
                word.parse::<LevelFilter>().ok()
            }
            _ => None,
        })?;
        logging::start(host, level)?;
        for name in self.given.keys().filter(|name| description(name).is_none()) {
            let known = DESCRIPTIONS.iter().map(|(known, _)| known);
            let nearest = known.min_by_key(|known| strsim::levenshtein(known, name)).unwrap_or(&"");
            tracing::warn!("no node has a parameter {}; the nearest is {nearest}", printable(name));
        }
        MAIN.get_or_init(|| Arc::new(self)).clone().serve(host)?;
        Ok(use_sim_time)
    }

    fn value(&self, name: &str) -> msg::ParameterValue {
        let mut message = msg::ParameterValue::default();
        let kind = match self.taken.iter().find(|taken| taken.0 == name).map(|taken| taken.1.clone()) {
            Some(Value::Bool(value)) => {
                message.bool_value = value;
                ParameterType::PARAMETER_BOOL as u8
            }
            Some(Value::Integer(value)) => {
                message.integer_value = value;
                ParameterType::PARAMETER_INTEGER as u8
            }
            Some(Value::Double(value)) => {
                message.double_value = value;
                ParameterType::PARAMETER_DOUBLE as u8
            }
            Some(Value::String(value)) => {
                message.string_value = value;
                ParameterType::PARAMETER_STRING as u8
            }
            _ => ParameterType::PARAMETER_NOT_SET as u8,
        };
        msg::ParameterValue { type_: kind, ..message }
    }

    /// r2r's own services would accept any change, though none could take effect.
    fn serve(self: Arc<Self>, host: &mut Host) -> r2r::Result<()> {
        let this = self.clone();
        host.answer::<ListParameters::Service>("~/list_parameters", move |request| {
            let names = this.taken.iter().map(|taken| taken.0.to_owned());
            let names = names.filter(|name| request.prefixes.is_empty() || request.prefixes.contains(name));
            let result = msg::ListParametersResult { names: names.collect(), prefixes: Vec::new() };
            ListParameters::Response { result }
        })?;
        let this = self.clone();
        host.answer::<GetParameters::Service>("~/get_parameters", move |request| GetParameters::Response {
            values: request.names.iter().map(|name| this.value(name)).collect(),
        })?;
        let this = self.clone();
        host.answer::<GetParameterTypes::Service>("~/get_parameter_types", move |request| {
            let types = request.names.iter().map(|name| this.value(name).type_).collect();
            GetParameterTypes::Response { types }
        })?;
        host.answer::<DescribeParameters::Service>("~/describe_parameters", move |request| {
            let describe = |name: &String| ParameterDescriptor {
                name: name.clone(),
                type_: self.value(name).type_,
                description: description(name).unwrap_or_default().into(),
                read_only: true,
                ..self.ranges.get(name.as_str()).cloned().unwrap_or_default()
            };
            DescribeParameters::Response { descriptors: request.names.iter().map(describe).collect() }
        })?;
        let refusal = || SetParametersResult {
            successful: false,
            reason: "parameters are read once, when the node starts".into(),
        };
        host.answer::<SetParameters::Service>("~/set_parameters", move |request| SetParameters::Response {
            results: vec![refusal(); request.parameters.len()],
        })?;
        host.answer::<SetParametersAtomically::Service>("~/set_parameters_atomically", move |_| {
            SetParametersAtomically::Response { result: refusal() }
        })
    }
}

fn description(name: &str) -> Option<&'static str> {
    DESCRIPTIONS.iter().find(|known| known.0 == name).map(|known| known.1)
}

fn show(value: &Value) -> String {
    match value {
        Value::Bool(value) => value.to_string(),
        Value::Integer(value) => value.to_string(),
        Value::Double(value) => format!("{value:?}"),
        Value::String(value) => format!("{value:?}"),
        _ => "a list".into(),
    }
}
