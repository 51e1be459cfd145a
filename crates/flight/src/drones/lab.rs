//! The drones of a lab, from Crazyswarm2's `crazyflies.yaml`.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use hplan_world::{InputError, Point, Problem, read_yaml};
use serde::Deserialize;

const NEWEST_VERSION: u32 = 3;
const HIGHEST_CHANNEL: u8 = 125;
const MASSES_KG: std::ops::RangeInclusive<f64> = 0.01..=5.0;
/// What tracking needs, unless the file says otherwise. Crazyswarm2 ships the first four too.
const PARAMETERS: [(&str, f64); 7] = [
    // Only the Kalman filter takes poses.
    ("stabilizer.estimator", 2.0),
    // Mellinger's controller. The firmware's default, PID, lags half a second behind a trajectory.
    ("stabilizer.controller", 2.0),
    ("locSrv.extPosStdDev", 1e-3),
    ("locSrv.extQuatStdDev", 0.05),
    // Without these, the filter takes the air's drag for a tilt.
    ("kalman.dragB_x", 0.4),
    ("kalman.dragB_y", 0.4),
    // At the default of 0.5, the filter is slow to believe that a draught has moved the drone.
    ("kalman.pNAcc_xy", 4.0),
];
/// The controllers that are told the drone's mass, by number.
const MASS_PARAMETERS: [(f64, &str); 2] = [(2.0, "ctrlMel.mass"), (5.0, "ctrlLee.mass")];

/// Keys that hplan has no use for are ignored, as the file is another program's.
#[derive(Deserialize)]
struct File {
    fileversion: Option<u32>,
    robots: BTreeMap<String, Level>,
    robot_types: Option<BTreeMap<String, Level>>,
    all: Option<Level>,
}

/// A robot, a type or `all`. The more particular one wins.
#[derive(Default, Deserialize)]
struct Level {
    enabled: Option<bool>,
    uri: Option<String>,
    initial_position: Option<[f64; 3]>,
    #[serde(rename = "type")]
    kind: Option<String>,
    connection: Option<String>,
    battery: Option<Battery>,
    /// These two keys are hplan's own.
    mass: Option<f64>,
    positioning: Option<Positioning>,
    reference_frame: Option<String>,
    firmware_params: Option<BTreeMap<String, Option<BTreeMap<String, f64>>>>,
}

#[derive(Clone, Copy, Deserialize)]
struct Battery {
    voltage_warning: Option<f64>,
    voltage_critical: Option<f64>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Positioning {
    Mocap,
    Onboard,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Uri {
    Radio {
        radio: usize,
        channel: u8,
        address: u64,
        options: String,
    },
    Usb(String),
    /// A host and a port.
    Udp(String),
    /// The topic of setpoints for another flight stack.
    Topic(String),
}

impl std::fmt::Display for Uri {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Radio { radio, channel, address, options } => {
                write!(out, "radio://{radio}/{channel}/2M/{address:010X}{options}")
            }
            Self::Usb(serial) => write!(out, "usb://{serial}"),
            Self::Udp(address) => write!(out, "udp://{address}"),
            Self::Topic(topic) => out.write_str(topic),
        }
    }
}

impl Uri {
    /// A radio of `*` is chosen by the channel's place in `channels`.
    fn parse(text: &str, channels: &mut Vec<u8>) -> Option<Self> {
        if let Some(serial) = text.strip_prefix("usb://") {
            return Some(Self::Usb(serial.into()));
        }
        if let Some(address) = text.strip_prefix("udp://") {
            let (host, port) = address.rsplit_once(':')?;
            let is_whole = !host.is_empty() && port.parse::<u16>().is_ok_and(|port| port > 0);
            return is_whole.then(|| Self::Udp(address.into()));
        }
        let (path, options) = text.split_at(text.find('?').unwrap_or(text.len()));
        let parts: Vec<&str> = path.strip_prefix("radio://")?.split('/').collect();
        let [radio, channel, "2M", address] = parts[..] else { return None };
        let channel = channel.parse().ok().filter(|&channel| channel <= HIGHEST_CHANNEL)?;
        if !channels.contains(&channel) {
            channels.push(channel);
        }
        let radio = match radio {
            "*" => channels.iter().position(|&known| known == channel)?,
            number => number.parse().ok()?,
        };
        let address = u64::from_str_radix(address, 16).ok().filter(|_| address.len() <= 10)?;
        Some(Self::Radio { radio, channel, address, options: options.into() })
    }

    /// Its radio, its channel, and the byte by which it finds its position in a broadcast.
    pub(super) fn on_air(&self) -> Option<(usize, u8, u8)> {
        match *self {
            Self::Radio { radio, channel, address, .. } => Some((radio, channel, address as u8)),
            Self::Usb(_) | Self::Udp(_) | Self::Topic(_) => None,
        }
    }
}

/// One drone.
#[derive(Clone, Debug, PartialEq)]
pub struct Member {
    pub name: String,
    pub uri: Uri,
    /// Where it is expected to stand.
    pub pad: Point,
    /// The frame of its poses.
    pub frame: String,
    pub voltage_warning: f64,
    pub voltage_critical: f64,
    /// With its battery, decks and markers. Without one, the firmware keeps its own figure.
    pub mass_kg: Option<f64>,
    /// Whether it has a Lighthouse or Loco deck, and reports its position in place of motion capture.
    pub positions_itself: bool,
    /// By `group.name`.
    pub parameters: BTreeMap<String, f64>,
}

impl Member {
    fn new(name: &str, uri: Uri, pad: Point) -> Self {
        Self {
            name: name.to_owned(),
            frame: "world".to_owned(),
            voltage_warning: 3.8,
            voltage_critical: 3.7,
            mass_kg: None,
            positions_itself: false,
            parameters: PARAMETERS.map(|(name, value)| (name.to_owned(), value)).into(),
            uri,
            pad,
        }
    }

    /// Also tells its controller, unless its parameters give that a mass already.
    pub fn set_mass(&mut self, mass_kg: f64) {
        self.mass_kg = Some(mass_kg);
        let controller = self.parameters.get("stabilizer.controller").copied();
        if let Some((_, name)) = MASS_PARAMETERS.into_iter().find(|&(number, _)| Some(number) == controller) {
            self.parameters.entry(name.to_owned()).or_insert(mass_kg);
        }
    }

    fn apply(&mut self, level: &Level) {
        self.frame = level.reference_frame.clone().unwrap_or(std::mem::take(&mut self.frame));
        self.mass_kg = level.mass.or(self.mass_kg);
        if let Some(positioning) = level.positioning {
            self.positions_itself = matches!(positioning, Positioning::Onboard);
        }
        if let Some(battery) = level.battery {
            self.voltage_warning = battery.voltage_warning.unwrap_or(self.voltage_warning);
            self.voltage_critical = battery.voltage_critical.unwrap_or(self.voltage_critical);
        }
        for (group, values) in level.firmware_params.iter().flatten() {
            let values = values.iter().flatten();
            self.parameters.extend(values.map(|(name, &value)| (format!("{group}.{name}"), value)));
        }
    }

    fn flaw(&self) -> Option<String> {
        if let Some(mass_kg) = self.mass_kg.filter(|mass_kg| !MASSES_KG.contains(mass_kg)) {
            let (least, most) = MASSES_KG.into_inner();
            return Some(format!("mass: {mass_kg} is not from {least} to {most} kg"));
        }
        let own = [self.voltage_warning, self.voltage_critical].map(|value| ("battery", value));
        let pad = self.pad.iter().map(|&value| ("initial_position", value));
        let mut numbers = pad.chain(own).chain(self.parameters.iter().map(|(name, &value)| (&**name, value)));
        numbers.find(|(_, value)| !value.is_finite()).map(|(key, _)| format!("{key} is not finite"))
    }
}

/// A drone for each robot of a problem, in the same order.
#[derive(Clone, Debug, PartialEq)]
pub struct Lab {
    pub members: Vec<Member>,
    /// The drones of the file that the problem does not name. They stay on the ground.
    pub bystanders: Vec<(String, Point)>,
}

impl Lab {
    /// Drones on the floor below their starts, spread evenly over radios of at most `per_radio`.
    pub fn below_starts(problem: &Problem, per_radio: usize) -> Self {
        let radios = problem.tasks().len().div_ceil(per_radio.max(1));
        let floor = problem.world().workspace().min.z.min(0.0);
        let member = |(index, task): (usize, &hplan_world::Task)| {
            let (radio, number) = (index % radios, (index / radios) as u64);
            let channel = (radio % usize::from(HIGHEST_CHANNEL)) as u8;
            let uri = Uri::Radio { radio, channel, address: 0xE7_E7E7_E701 + number, options: String::new() };
            Member::new(&task.name, uri, Point::new(task.start.x, task.start.y, floor))
        };
        Self { members: problem.tasks().iter().enumerate().map(member).collect(), bystanders: Vec::new() }
    }

    /// Vehicles of another flight stack, on the floor below their starts.
    pub fn on_topics(problem: &Problem, frame: &str, topic_of: impl Fn(&str) -> String) -> Self {
        let mut lab = Self::below_starts(problem, 1);
        for member in &mut lab.members {
            (member.uri, member.frame) = (Uri::Topic(topic_of(&member.name)), frame.to_owned());
        }
        lab
    }

    pub fn load(path: &Path, problem: &Problem) -> Result<Self, InputError> {
        let file: File = read_yaml(path)?;
        if let Some(version) = file.fileversion.filter(|&version| version > NEWEST_VERSION) {
            let cause = format!("{version} is not known; this hplan reads up to {NEWEST_VERSION}");
            return Err(InputError::at(path.display(), "fileversion", cause));
        }
        let refuse =
            |name: &str, cause: &str| InputError::at(path.display(), format_args!("robots.{name}"), cause);
        let (mut members, mut channels, mut listeners) = (Vec::new(), Vec::new(), HashMap::new());
        for name in problem.tasks().iter().map(|task| &task.name) {
            let member = file.member(name, &mut channels).map_err(|cause| refuse(name, &cause))?;
            let key = member.uri.on_air().map(|(_, channel, id)| (channel, id)).ok_or(member.uri.to_string());
            if let Some(other) = listeners.insert(key, name) {
                let cause = match member.uri.on_air() {
                    Some(_) => {
                        format!("on one channel, its address must not end in the same byte as {other}'s")
                    }
                    None => format!("its uri is the same as {other}'s"),
                };
                return Err(refuse(name, &cause));
            }
            members.push(member);
        }
        let is_flown = |name: &String| members.iter().any(|member| member.name == *name);
        let others = file.robots.iter().filter(|(name, own)| own.enabled != Some(false) && !is_flown(name));
        let pads = others.filter_map(|(name, own)| Some((name.clone(), Point::from(own.initial_position?))));
        let bystanders = pads.filter(|(_, pad)| pad.iter().all(|value| value.abs() < 1e6)).collect();
        Ok(Self { members, bystanders })
    }
}

impl File {
    fn member(&self, name: &str, channels: &mut Vec<u8>) -> Result<Member, String> {
        let own = self.robots.get(name).ok_or("is missing, and the scenario has a robot of this name")?;
        if own.enabled == Some(false) {
            return Err("is not enabled, and the scenario has a robot of this name".into());
        }
        let kind = own.kind.as_ref().map(|kind| {
            let found = self.robot_types.as_ref().and_then(|types| types.get(kind));
            found.ok_or_else(|| format!("type: robot_types has no {kind}"))
        });
        let kind = kind.transpose()?;
        if kind.and_then(|kind| kind.connection.as_deref()) == Some("none") {
            return Err("its type has no connection, so it cannot be flown".into());
        }
        let text = own.uri.as_deref().ok_or("uri is missing")?;
        let uri = Uri::parse(text, channels).ok_or_else(|| {
            format!("uri: {text:.80} is not like radio://0/80/2M/E7E7E7E701, usb://SERIAL or udp://HOST:PORT")
        })?;
        let mut member =
            Member::new(name, uri, own.initial_position.ok_or("initial_position is missing")?.into());
        self.all.iter().chain(kind).chain([own]).for_each(|level| member.apply(level));
        member.mass_kg.into_iter().for_each(|mass_kg| member.set_mass(mass_kg));
        member.flaw().map_or(Ok(member), Err)
    }
}
