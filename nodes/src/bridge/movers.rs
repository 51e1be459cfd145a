//! Movers: the services that add them, the poses that track them, and the topic that shows them.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, PoisonError, RwLock};
use std::time::Instant;

use hplan_swarm::wire::{Malformed, Sighting};
use hplan_world::Point;
use r2r::Publisher;
use r2r::geometry_msgs::msg::PoseStamped;
use r2r::hplan_msgs::msg;
use r2r::motion_capture_tracking_interfaces::msg::NamedPoseArray;
use r2r::std_msgs::msg::Header;
use r2r::tf2_msgs::msg::TFMessage;

use super::Inbox;
use super::commands::Denial;
use super::flight::Flight;
use crate::convert::{Encode, duration};
use crate::host::{Host, Spinner, is_heard, publish};
use crate::mocap::{NAME, TRACKER_FRAME, TRACKER_SUFFIX};
use crate::parameters::{Parameters, helper_node, main_node};
use crate::process::{Failure, printable};
use crate::{fields, topics};

/// A stamp that is older than this is taken to be of another clock, and ignored.
const OLDEST_STAMP_S: f64 = 2.0;
/// r2r closes a subscription only with its node, which is replaced once it has this many that are not needed.
const MOST_UNUSED_TOPICS: usize = 64;

#[derive(Clone)]
pub(super) struct Options {
    topic: String,
    mocap_topic: String,
    timeout_s: f64,
}

impl Options {
    pub fn read(parameters: &mut Parameters) -> Result<Self, Failure> {
        let topic = parameters.text("mover_topic", "movers/{name}/pose")?;
        if !topic.contains(NAME) {
            return Err(parameters.refuse("mover_topic", format!("it must hold {NAME}")));
        }
        let mocap_topic = parameters.text("mover_mocap_topic", "/poses")?;
        Ok(Self { topic, mocap_topic, timeout_s: parameters.number("mover_timeout_s", 0.0, 0.0..=3600.0)? })
    }
}

/// Passes on the poses of movers, and no others: motion capture and `/tf` carry many.
#[derive(Clone)]
struct Lookout {
    inbox: Inbox,
    names: Arc<RwLock<HashSet<String>>>,
}

impl Lookout {
    fn see(&self, name: &str, header: &Header, position: [f64; 3]) {
        let names = self.names.read().unwrap_or_else(PoisonError::into_inner);
        let known = names.get(name).or_else(|| names.get(name.strip_suffix(TRACKER_SUFFIX)?)).cloned();
        drop(names);
        if let Some((name, header)) = known.map(|name| (name, header.clone())) {
            self.inbox.post(move |flight| flight.see_mover(name, &header, position.into()));
        }
    }

    fn listen_to_all(&self, host: &mut Host, mocap_topic: &str) -> r2r::Result<()> {
        let (by_tf, by_mocap) = (self.clone(), self.clone());
        host.subscribe("/tf", topics::queue(100).best_effort(), move |message: TFMessage| {
            for stamped in &message.transforms {
                let shift = &stamped.transform.translation;
                by_tf.see(&stamped.child_frame_id, &stamped.header, [shift.x, shift.y, shift.z]);
            }
        })?;
        host.subscribe(mocap_topic, topics::latest().best_effort(), move |frame: NamedPoseArray| {
            for named in &frame.poses {
                let at = &named.pose.position;
                by_mocap.see(&named.name, &frame.header, [at.x, at.y, at.z]);
            }
        })
    }
}

pub(super) struct Movers {
    publisher: Publisher<msg::Movers>,
    lookout: Lookout,
    /// The node that listens, once there is a mover, and the names that it has topics for.
    node: Option<(Spinner, HashSet<String>)>,
    /// The latest sighting of each, which a flight that begins later needs too.
    seen: HashMap<String, (Point, Instant)>,
}

impl Movers {
    pub fn open(host: &mut Host, inbox: &Inbox) -> r2r::Result<Self> {
        Ok(Self {
            publisher: host.node.create_publisher(topics::MOVERS, topics::latest())?,
            lookout: Lookout { inbox: inbox.clone(), names: Arc::default() },
            node: None,
            seen: HashMap::new(),
        })
    }

    fn listen(&mut self, names: HashSet<String>, options: &Options) -> Result<(), Failure> {
        self.seen.retain(|name, _| names.contains(name));
        names.clone_into(&mut self.lookout.names.write().unwrap_or_else(PoisonError::into_inner));
        self.node.take_if(|(_, served)| served.difference(&names).count() > MOST_UNUSED_TOPICS);
        if self.node.is_none() && !names.is_empty() {
            let mut host = helper_node(&format!("{}_movers", main_node()), false)?;
            if let Err(error) = self.lookout.listen_to_all(&mut host, &options.mocap_topic) {
                tracing::warn!("movers are not read from {}: {error}", printable(&options.mocap_topic));
            }
            self.node = Some((host.spin()?, HashSet::new()));
        }
        let Some((spinner, served)) = &mut self.node else { return Ok(()) };
        for name in names.into_iter().filter(|name| served.insert(name.clone())) {
            let (lookout, shown) = (self.lookout.clone(), printable(&name));
            let topic = options.topic.replace(NAME, &topics::robot(&name)["robots/".len()..]);
            drop(spinner.change(move |host| {
                let subscribed =
                    host.subscribe(&topic, topics::latest().best_effort(), move |stamped: PoseStamped| {
                        let at = &stamped.pose.position;
                        lookout.see(&name, &stamped.header, [at.x, at.y, at.z]);
                    });
                subscribed.inspect_err(|error| tracing::warn!("mover {shown} has no topic: {error}"))
            }));
        }
        Ok(())
    }
}

impl Flight {
    /// Listens for each of the executor's movers that the scenario does not script.
    pub fn track_movers(&mut self) {
        let scripted = self.stage.problem.scenario().movers().iter().filter(|mover| !mover.path.is_empty());
        let mut names: HashSet<String> =
            self.executor.movers(0.0).map(|(name, ..)| name.to_owned()).collect();
        scripted.for_each(|mover| _ = names.remove(&mover.name));
        if let Err(error) = self.ports.movers.listen(names, &self.options.movers) {
            tracing::error!("the fleet is held, as movers cannot be tracked: {error}");
            self.executor.hold();
        }
    }

    /// The executor's time that the robots have got to. Drones fly a little behind it.
    fn robots_time_s(&self) -> Option<f64> {
        let lag_s = self.backend.drones().and_then(|drones| drones.pilot.lag_s());
        Some(self.clock.flight_s()? - lag_s.unwrap_or(0.0))
    }

    fn see_mover(&mut self, name: String, header: &Header, position: Point) {
        let frame_id = Some(header.frame_id.trim_start_matches('/')).filter(|it| *it != TRACKER_FRAME);
        let finite = position.iter().all(|it| it.is_finite()).then_some(());
        let finite = finite.ok_or(Denial::Malformed(Malformed("its position is not finite".into())));
        let age = self.clock.now().saturating_sub(duration(&header.stamp));
        let age = if age.as_secs_f64() <= OLDEST_STAMP_S { age } else { Default::default() };
        let verdict = self.require_frame(frame_id.unwrap_or_default()).and(finite).and_then(|()| {
            let time_s = self.robots_time_s().map(|now_s| now_s - age.as_secs_f64());
            Ok(time_s.map_or(Ok(()), |time_s| self.executor.see_mover(&name, position, time_s))?)
        });
        match verdict {
            Ok(()) => _ = self.ports.movers.seen.insert(name, (position, Instant::now())),
            Err(denial) => self.refusals.note(&format!("a pose of mover {name:.100}"), denial),
        }
    }

    /// Tells a flight that has just begun where the movers were last seen.
    pub fn recall_movers(&mut self) {
        let now_s = self.robots_time_s().unwrap_or(0.0);
        for (name, (position, seen)) in &self.ports.movers.seen {
            let _ = self.executor.see_mover(name, *position, now_s - seen.elapsed().as_secs_f64());
        }
    }

    /// Each mover's name and speed limit, and what is known of it now.
    pub fn movers(&self) -> impl Iterator<Item = (&str, f64, Option<Sighting>)> {
        self.executor.movers(self.robots_time_s().unwrap_or(0.0))
    }

    /// Forgets where those were that have been out of sight for too long, and publishes the others.
    pub fn report_movers(&mut self) {
        let timeout_s = self.options.movers.timeout_s;
        let is_gone = |(_, _, seen): &(&str, f64, Option<Sighting>)| {
            timeout_s > 0.0 && seen.is_some_and(|it| it.unseen_s > timeout_s)
        };
        let gone = self
            .movers()
            .filter(is_gone)
            .filter_map(|(name, limit, seen)| Some((name.to_owned(), seen?.shape, limit)));
        for (name, shape, max_speed) in gone.collect::<Vec<_>>() {
            // A scripted one is never out of sight for more than a step, and is refused here.
            if self
                .executor
                .remove_mover(&name)
                .and_then(|()| self.executor.add_mover(&name, shape, max_speed))
                .is_ok()
            {
                tracing::warn!(
                    "mover {} is out of sight, and counts as gone until it is seen again",
                    printable(&name)
                );
                self.ports.movers.seen.remove(&name);
            }
        }
        if is_heard(&self.ports.movers.publisher) {
            let mover = |(name, max_speed, seen): (&str, f64, Option<Sighting>)| {
                let Sighting { shape, position, unseen_s, .. } = seen?;
                Some(msg::Mover {
                    name: fields::text(name),
                    shape: shape.encode(),
                    max_speed,
                    position: position.encode(),
                    unseen_s,
                })
            };
            let movers =
                msg::Movers { header: self.header(), movers: self.movers().filter_map(mover).collect() };
            publish(&self.ports.movers.publisher, &movers);
        }
    }
}
