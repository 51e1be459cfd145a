//! The backends that fly drones: their parameters, and the threads that serve them.

mod crazyswarm2;
mod poses;
mod radios;
mod services;
mod stacks;
mod steering;
mod time;

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use futures::future::BoxFuture;
use hplan_flight::drones::{
    AfterRestart, Board, Command, Driver, Hall, Lab, Mode, Pilot, Radios, Rules, Traffic, Uploads, Ways,
};
use hplan_world::{Point, Vector};
use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};

use super::Inbox;
use super::backend::Reach;
use crate::host::Spinner;
use crate::mocap::Source;
use crate::parameters::{Parameters, helper_node, main_node};
use crate::process::Failure;
use crate::stage::Stage;
use stacks::Stacks;
use time::RosTime;

/// Telemetry comes at 10 Hz over our own links, and by default at 1 Hz from Crazyswarm2.
const TELEMETRY_TIMEOUT_S: f64 = 1.0;
const STATUS_TIMEOUT_S: f64 = 3.0;

/// The parameters of these backends. `docs/crazyflie.md` describes them.
pub(in crate::bridge) struct Setup {
    reach: Reach,
    crazyflies: Option<PathBuf>,
    source: Source,
    mode: Option<Mode>,
    traffic: Traffic,
    pose_timeout_s: f64,
    pad_tolerance_m: f64,
    connect_timeout: Duration,
    auto_takeoff: bool,
    after_restart: AfterRestart,
    /// Whether time is that of `/clock`, as for Crazyswarm2's simulator.
    follows_clock: bool,
    /// The namespace of Crazyswarm2's server, with no slash at its end.
    server: String,
    stacks: Option<Stacks>,
}

impl Setup {
    pub fn read(parameters: &mut Parameters, reach: Reach) -> Result<Self, Failure> {
        let is_simulated = reach == Reach::SimulatedRadio;
        let follows_clock = parameters.flag("use_sim_time", false)?;
        let has_own_radios = matches!(reach, Reach::Radio | Reach::SimulatedRadio);
        if follows_clock && has_own_radios {
            return Err(parameters.refuse(
                "use_sim_time",
                "drones fly in real time, but for a simulator behind crazyswarm2 or topics",
            ));
        }
        let crazyflies = parameters.path("crazyflies")?;
        let stacks = (reach == Reach::Topics).then(|| Stacks::read(parameters)).transpose()?;
        if crazyflies.is_some() && stacks.is_some() {
            return Err(parameters.refuse("crazyflies", "the vehicles of topics stand below their starts"));
        }
        if crazyflies.is_none() && !is_simulated && stacks.is_none() {
            return Err(parameters.refuse("crazyflies", "this backend needs a crazyflies.yaml"));
        }
        let mode = match (parameters.text("radio_mode", "auto")?.as_str(), reach) {
            ("stream", _) | ("auto", Reach::Crazyswarm2 | Reach::Topics) => Some(Mode::Stream),
            ("auto", _) => None,
            ("upload", Reach::Crazyswarm2 | Reach::Topics) => {
                return Err(parameters.refuse("radio_mode", "crazyswarm2 and topics only stream"));
            }
            ("upload", _) => Some(Mode::Upload),
            (other, _) => {
                return Err(
                    parameters.refuse("radio_mode", format!("{other:?} is not auto, stream or upload"))
                );
            }
        };
        let traffic = Traffic {
            radio_packets_per_s: parameters.number("radio_packets_per_s", 1370.0, 10.0..=1e5)?,
            pose_rate_hz: parameters.number("mocap_rate_hz", 50.0, 10.0..=500.0)?,
            feeds_watchdog: parameters.flag("watchdog", false)?,
            uploads: Uploads::on_grid(0.0),
        };
        if traffic.feeds_watchdog && !has_own_radios {
            return Err(parameters.refuse("watchdog", "crazyswarm2 and topics have no way to feed it"));
        }
        // A run that is to end on arrival would otherwise count as arrived wherever it was.
        let default = if parameters.flag("exit_on_arrival", false)? { "resume" } else { "hover" };
        let after_restart = match parameters.text("after_restart", default)?.as_str() {
            "hover" => AfterRestart::Hover,
            "resume" => AfterRestart::Resume,
            "land" => AfterRestart::Land,
            other => {
                return Err(
                    parameters.refuse("after_restart", format!("{other:?} is not hover, resume or land"))
                );
            }
        };
        let poses = match reach {
            Reach::Topics => "odometry",
            _ if follows_clock => "tf",
            _ => "named_poses",
        };
        Ok(Self {
            after_restart,
            stacks,
            source: Source::read(parameters, is_simulated, poses)?,
            follows_clock,
            pose_timeout_s: parameters.number("pose_timeout_s", 0.5, 0.02..=10.0)?,
            pad_tolerance_m: parameters.number("pad_tolerance_m", 0.5, 0.0..=100.0)?,
            connect_timeout: Duration::from_secs_f64(parameters.number(
                "connect_timeout_s",
                60.0,
                0.1..=3600.0,
            )?),
            auto_takeoff: parameters.flag("auto_takeoff", is_simulated)?,
            server: parameters.text("crazyswarm2_namespace", "/")?.trim_end_matches('/').to_owned(),
            reach,
            crazyflies,
            mode,
            traffic,
        })
    }

    fn rules(&self, lab: &Lab, mode: Mode) -> Rules {
        Rules {
            mode,
            topics: lab.members.iter().map(|member| self.source.topic(&member.name)).collect(),
            pose_timeout_s: self.pose_timeout_s,
            telemetry_timeout_s: if self.reach == Reach::Crazyswarm2 {
                STATUS_TIMEOUT_S
            } else {
                TELEMETRY_TIMEOUT_S
            },
            pad_tolerance_m: self.pad_tolerance_m,
            after_restart: self.after_restart,
        }
    }
}

pub(in crate::bridge) struct Drones {
    pub pilot: Pilot,
    pub board: Board,
    index_of: HashMap<String, usize>,
    commands: UnboundedSender<(usize, Command)>,
    driver: JoinHandle<()>,
    /// The pilot's search for places to land, while one runs.
    search: Option<JoinHandle<Ways>>,
    hall: Option<Hall>,
    /// While take-off is to happen by itself: since when it has been refused, if it has.
    auto_takeoff: Option<Option<f64>>,
    /// The drones whose lost links have been reported.
    is_mourned: Vec<bool>,
    nodes: [Spinner; 2],
}

impl Drones {
    pub fn start(setup: &Setup, stage: &Stage, inbox: &Inbox) -> Result<Self, Failure> {
        let problem = &stage.problem;
        // The pilot refuses point robots.
        let uploads = problem.scenario().dynamics().map_or(Uploads::on_grid(1.0), |it| Uploads::of(&it));
        let traffic = Traffic { uploads, ..setup.traffic };
        let lab = match (&setup.crazyflies, &setup.stacks) {
            (Some(path), _) => Lab::load(path, problem)?,
            (None, Some(stacks)) => stacks.lab(problem),
            (None, None) => Lab::below_starts(problem, traffic.capacity(setup.mode.unwrap_or(Mode::Upload))),
        };
        // A fault of the scenario is reported before any of the radios.
        let mode = traffic.choose(&lab, setup.mode);
        let rules = setup.rules(&lab, *mode.as_ref().unwrap_or(&Mode::Upload));
        let pilot = Pilot::new(problem, &lab, rules).map_err(Failure::BadInput)?;
        let mode = mode.map_err(Failure::BadInput)?;
        tracing::info!(drones = lab.members.len(), ?mode, "connecting");

        let helper = |job: &str| helper_node(&format!("{}_{job}", main_node()), false);
        // Poses have a node of their own, which nothing makes wait for the flight.
        let (board, mut links) = (Board::new(lab.members.len()), helper("links")?);
        let origin_of = |index| setup.stacks.as_ref().map_or(Vector::zeros(), |it| it.origin(&lab, index));
        poses::subscribe(&mut links, &setup.source, &lab, &board, origin_of).map_err(bad_name)?;
        let time = RosTime::start(&mut links, &board, setup.follows_clock)?;
        let (commands, queue) = unbounded_channel();
        let hall = (setup.reach == Reach::SimulatedRadio).then(|| {
            Hall::new(&lab, traffic.radio_packets_per_s, problem.scenario().true_spacing(), stage.seed)
        });
        let truth = hall.as_ref().map(|hall| poses::simulate(&mut links, hall, &lab)).transpose()?;
        let work: BoxFuture<()> = if let Some(stacks) = &setup.stacks {
            Box::pin(
                stacks
                    .drive(&mut links, (&lab, &board), (time, setup.connect_timeout), queue)
                    .map_err(bad_name)?,
            )
        } else if setup.reach == Reach::Crazyswarm2 {
            Box::pin(crazyswarm2::drive(&mut links, setup, &lab, &board, queue).map_err(bad_name)?)
        } else {
            let radios: Arc<dyn Radios> = match &hall {
                Some(hall) => Arc::new(hall.clone()),
                None => Arc::new(radios::Hardware::new()),
            };
            let (lab, board, connect_timeout) = (lab.clone(), board.clone(), setup.connect_timeout);
            Box::pin(Driver { lab, mode, traffic, connect_timeout, radios, board }.run(queue))
        };
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let driver = std::thread::Builder::new().name("drones".into()).spawn(move || {
            truth.into_iter().for_each(|truth| drop(runtime.spawn(truth)));
            runtime.block_on(work);
        })?;
        let mut users = helper("drones")?;
        services::serve(&mut users, setup, &lab, inbox, &commands)?;
        Ok(Self {
            index_of: lab.members.iter().map(|member| member.name.clone()).zip(0..).collect(),
            auto_takeoff: setup.auto_takeoff.then_some(None),
            is_mourned: vec![false; lab.members.len()],
            search: None,
            nodes: [links.spin()?, users.spin()?],
            pilot,
            board,
            commands,
            driver,
            hall,
        })
    }

    /// The measured position, and the velocity of the curve.
    pub fn locate(&self, name: &str) -> Option<(Point, Vector)> {
        let &index = self.index_of.get(name)?;
        let pose = self.board.reports()[index].pose?;
        Some((pose.position, self.pilot.reference(index).at(self.board.now_s()).velocity))
    }

    /// Lets the last commands go out, and disconnects. Fails if anything went wrong in the air.
    pub fn close(self) -> Result<(), Failure> {
        drop(self.commands);
        let joined = self.driver.join();
        drop(self.nodes);
        joined.map_err(|_| Failure::Panic)?;
        let breach = self.hall.as_ref().and_then(Hall::breach);
        if self.hall.is_some() && breach.is_none() {
            tracing::info!("the drones' true positions never broke separation");
        }
        let troubles =
            self.pilot.status().filter_map(|(name, _, trouble)| Some(format!("{name}: {}", trouble?)));
        let troubles: Vec<String> = breach.into_iter().chain(troubles).collect();
        if troubles.is_empty() { Ok(()) } else { Err(Failure::Drones(troubles.join("\n"))) }
    }
}

fn bad_name(error: r2r::Error) -> Failure {
    Failure::BadInput(format!(
        "a drone's name, mocap_topic, setpoint_topic or crazyswarm2_namespace makes no ROS name: {error}"
    ))
}
