//! The visualizer: it turns what the bridge reports into markers and frames, and RViz's clicks
//! into goals. The flight does not depend on it.

mod changes;
mod fleet;
mod markers;
mod pilot;
mod world;

use r2r::geometry_msgs::msg::{PointStamped, PoseArray, PoseStamped};
use r2r::hplan_msgs::msg::{FleetPaths, FleetPoses, LiveMap, Movers};
use r2r::std_msgs::msg::String as Text;
use r2r::tf2_msgs::msg::TFMessage;
use r2r::visualization_msgs::msg::{Marker, MarkerArray};
use r2r::{Publisher, QosProfile, WrappedTypesupport};
use tokio::sync::{mpsc, watch};

use crate::host::{Host, is_heard, publish};
use crate::parameters::Parameters;
use crate::process::{Failure, Stop, offload, wait_for};
use crate::stage::Stages;
use crate::topics;
use fleet::Fleet;
use pilot::{Click, Pilot};
use world::Backdrop;

/// Clicks beyond this many that wait are dropped.
const CLICKS: usize = 16;

/// Each message holds all of its topic's markers, so any may be missed.
struct Screen {
    frame_id: String,
    world: Publisher<MarkerArray>,
    cells: Publisher<MarkerArray>,
    paths: Publisher<MarkerArray>,
    robots: Publisher<MarkerArray>,
    names: Publisher<MarkerArray>,
    movers: Publisher<MarkerArray>,
    live_map: Publisher<MarkerArray>,
    tf: Publisher<TFMessage>,
}

impl Screen {
    fn open(host: &mut Host, frame_id: String) -> r2r::Result<Self> {
        let mut markers =
            |name: &str, qos: QosProfile| host.node.create_publisher(&format!("markers/{name}"), qos);
        Ok(Self {
            frame_id,
            world: markers("world", topics::latched())?,
            names: markers("names", topics::latched())?,
            cells: markers("cells", topics::latest())?,
            paths: markers("paths", topics::latest())?,
            robots: markers("robots", topics::latest())?,
            movers: markers("movers", topics::latest())?,
            live_map: markers("live_map", topics::latched())?,
            tf: host.node.create_publisher("/tf", topics::latest())?,
        })
    }

    /// Markers are not stamped, so RViz places them by the latest transform, on any clock.
    fn show(&self, publisher: &Publisher<MarkerArray>, mut markers: Vec<Marker>) {
        for marker in markers.iter_mut().filter(|marker| marker.header.frame_id.is_empty()) {
            marker.header.frame_id = self.frame_id.clone();
        }
        publish(publisher, &MarkerArray { markers });
    }

    fn stream(&self, publisher: &Publisher<MarkerArray>, markers: impl FnOnce() -> Vec<Marker>) {
        if is_heard(publisher) {
            self.show(publisher, markers());
        }
    }
}

/// Only a topic's latest message, so that a slow viewer never falls behind.
fn latest<T>(host: &mut Host, topic: &str, qos: QosProfile) -> r2r::Result<watch::Receiver<T>>
where
    T: WrappedTypesupport + Default + Send + Sync + 'static,
{
    let (sender, receiver) = watch::channel(T::default());
    host.subscribe(topic, qos, move |message| drop(sender.send(message)))?;
    Ok(receiver)
}

fn clicks(host: &mut Host) -> r2r::Result<mpsc::Receiver<Click>> {
    let (sender, receiver) = mpsc::channel(CLICKS);
    let (names, points, queue) = (sender.clone(), sender.clone(), || topics::queue(CLICKS));
    host.subscribe("choose_robot", queue(), move |name: Text| drop(names.try_send(Click::Name(name.data))))?;
    host.subscribe("clicked_point", queue(), move |point: PointStamped| {
        drop(points.try_send(Click::Near(point)))
    })?;
    host.subscribe("goal_pose", queue(), move |goal: PoseStamped| drop(sender.try_send(Click::Goal(goal))))?;
    Ok(receiver)
}

pub async fn run(mut stop: Stop) -> Result<(), Failure> {
    stop.or(serve()).await.map(drop)
}

async fn serve() -> Result<(), Failure> {
    let mut host = Host::new("visualizer")?;
    let mut parameters = Parameters::of(&host)?;
    let (frame_id, robot) = (parameters.frame_id()?, parameters.text("goal_robot", "")?);
    parameters.finish(&mut host)?;
    let mut pilot = Pilot::new(&mut host, &frame_id, robot)?;
    let screen = Screen::open(&mut host, frame_id)?;
    let mut stages = Stages::subscribe(&mut host, topics::FLOWN_PARTITION)?;
    let mut poses = latest::<FleetPoses>(&mut host, topics::POSES, topics::latest())?;
    let mut paths = latest::<FleetPaths>(&mut host, topics::PATHS, topics::latest())?;
    let mut movers = latest::<Movers>(&mut host, topics::MOVERS, topics::latest())?;
    let mut map = latest::<LiveMap>(&mut host, topics::LIVE_MAP, topics::latched())?;
    let mut formation = latest::<PoseArray>(&mut host, topics::FORMATION, topics::latched())?;
    let mut clicks = clicks(&mut host)?;
    let namespace = host.node.namespace()?;
    let _spinner = host.spin()?;

    let mut next = wait_for("the bridge", stages.next(None)).await?;
    loop {
        let (stage, id) = (next.0.clone(), next.0.id);
        let backdrop = offload(move || Backdrop::new(stage)).await?;
        screen.show(&screen.world, backdrop.fixed_markers());
        let mut fleet = Fleet::new(&backdrop.scenery, &namespace);
        let mut replacement = std::pin::pin!(stages.next(Some(id)));
        next = loop {
            tokio::select! {
                next = &mut replacement => break next?,
                Some(click) = clicks.recv() => pilot.handle(click, &fleet, &backdrop),
                Ok(()) = poses.changed() => {
                    let is_new_fleet = fleet.update(&poses.borrow_and_update());
                    if is_heard(&screen.tf) && let Some(frames) = fleet.take_frames(&screen.frame_id) {
                        publish(&screen.tf, &frames);
                    }
                    screen.stream(&screen.robots, || fleet.markers(pilot.chosen(&fleet)));
                    if is_new_fleet {
                        screen.show(&screen.names, fleet.names());
                    }
                }
                Ok(()) = movers.changed() => {
                    screen.stream(&screen.movers, || changes::mover_markers(&movers.borrow()));
                }
                Ok(()) = map.changed() => {
                    screen.show(&screen.live_map, changes::map_markers(&map.borrow(), &formation.borrow(), &backdrop.scenery));
                }
                Ok(()) = formation.changed() => map.mark_changed(),
                Ok(()) = paths.changed() => {
                    let paths = paths.borrow_and_update().clone();
                    screen.stream(&screen.cells, || backdrop.cell_markers(&paths));
                    screen.stream(&screen.paths, || fleet::path_markers(&paths, backdrop.scenery.grid_m));
                }
            }
        };
    }
}
