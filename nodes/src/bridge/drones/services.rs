//! Crazyswarm2's services, for each drone and for `all`. Their responses are empty, so a refusal
//! shows in the log and the diagnostics.

use hplan_flight::drones::{Command, Lab, Pilot, TakeOff};
use hplan_world::Point;
use r2r::crazyflie_interfaces::srv::{Arm, GoTo, Land, Takeoff};
use r2r::std_srvs::srv::Empty;
use r2r::{ServiceRequest, WrappedServiceTypeSupport};
use tokio::sync::mpsc::UnboundedSender;

use super::Setup;
use crate::bridge::Inbox;
use crate::bridge::backend::Reach;
use crate::bridge::flight::Flight;
use crate::convert::Decode;
use crate::host::{Host, respond};
use crate::process::printable;

/// The longest that a climb may be asked to take.
const LONGEST_CLIMB_S: f64 = 60.0;

/// One drone, or all.
type Target = Option<usize>;
type Action<Request> = fn(&mut Flight, Target, &Request) -> Result<(), String>;

pub(super) fn serve(
    host: &mut Host,
    setup: &Setup,
    lab: &Lab,
    inbox: &Inbox,
    commands: &UnboundedSender<(usize, Command)>,
) -> r2r::Result<()> {
    // The server has these names in its own namespace.
    let is_shared =
        setup.reach == Reach::Crazyswarm2 && host.node.namespace()?.trim_end_matches('/') == setup.server;
    let base = if is_shared { "hplan/" } else { "" };
    let each = lab.members.iter().enumerate().map(|(index, member)| (&*member.name, Some(index)));
    for (name, target) in [("all", None)].into_iter().chain(each.filter(|&(name, _)| name != "all")) {
        let mut desk = Desk { host, inbox, prefix: format!("{base}{name}"), target };
        let (commands, count) = (commands.downgrade(), lab.members.len());
        // It does not wait for the flight's thread.
        let cut_motors = move || {
            let stop = |commands: UnboundedSender<_>| {
                members(target, count).for_each(|index| drop(commands.send((index, Command::Emergency))));
            };
            commands.upgrade().into_iter().for_each(stop);
        };
        let offered = desk
            .offer::<Empty::Service>("emergency", cut_motors, emergency)
            .and_then(|()| desk.offer::<Takeoff::Service>("takeoff", || {}, take_off))
            .and_then(|()| desk.offer::<Land::Service>("land", || {}, land))
            .and_then(|()| desk.offer::<GoTo::Service>("go_to", || {}, go_to))
            .and_then(|()| desk.offer::<Arm::Service>("arm", || {}, arm));
        match offered {
            Err(error) if target.is_some() => {
                tracing::warn!("drone {} has no services: {error}", printable(name))
            }
            other => other?,
        }
    }
    Ok(())
}

struct Desk<'a> {
    host: &'a mut Host,
    inbox: &'a Inbox,
    prefix: String,
    target: Target,
}

impl Desk<'_> {
    fn offer<T: WrappedServiceTypeSupport + 'static>(
        &mut self,
        name: &str,
        at_once: impl Fn() + Send + 'static,
        act: Action<T::Request>,
    ) -> r2r::Result<()> {
        let (inbox, service, target) = (self.inbox.clone(), format!("{}/{name}", self.prefix), self.target);
        self.host.serve(&service.clone(), move |request: ServiceRequest<T>| {
            at_once();
            let service = service.clone();
            inbox.post(move |flight| {
                act(flight, target, &request.message)
                    .unwrap_or_else(|why| flight.refusals.note(&service, why));
                respond(request, T::Response::default());
            });
        })
    }
}

fn members(target: Target, count: usize) -> std::ops::Range<usize> {
    target.map_or(0..count, |index| index..index + 1)
}

fn pilot(flight: &mut Flight, group_mask: u8) -> Result<&mut Pilot, String> {
    if group_mask != 0 {
        return Err("there are no groups: group_mask must be 0".into());
    }
    Ok(&mut flight.backend.drones_mut().ok_or("there are no drones")?.pilot)
}

fn take_off(flight: &mut Flight, drone: Target, request: &Takeoff::Request) -> Result<(), String> {
    if flight.ending.is_some() {
        return Err("the bridge is stopping".into());
    }
    if let Some(missing) = flight.missing() {
        return Err(format!("the bridge is still waiting for {missing}"));
    }
    let duration_s = f64::from(request.duration.sec) + f64::from(request.duration.nanosec) * 1e-9;
    // Rounded, so that 1.1 means the vertex at 1.1 though it came as a float32.
    let height_m = (request.height != 0.0).then(|| (f64::from(request.height) * 1e4).round() / 1e4);
    pilot(flight, request.group_mask)?.take_off(TakeOff {
        drone,
        height_m,
        duration_s: duration_s.min(LONGEST_CLIMB_S),
    })
}

fn land(flight: &mut Flight, target: Target, request: &Land::Request) -> Result<(), String> {
    let pilot = pilot(flight, request.group_mask)?;
    match target {
        Some(index) => return pilot.land(index),
        None => pilot.land_all(),
    }
    Ok(())
}

fn arm(flight: &mut Flight, target: Target, request: &Arm::Request) -> Result<(), String> {
    let count = flight.stage.problem.tasks().len();
    let pilot = pilot(flight, 0)?;
    members(target, count).map(|index| pilot.arm(index, request.arm)).fold(Ok(()), Result::and)
}

fn emergency(flight: &mut Flight, target: Target, _: &Empty::Request) -> Result<(), String> {
    let count = flight.stage.problem.tasks().len();
    let pilot = pilot(flight, 0)?;
    members(target, count).for_each(|index| pilot.emergency(index));
    Ok(())
}

/// For all, the goal is always relative. The planner sets the time, and drones keep a yaw of 0.
fn go_to(flight: &mut Flight, target: Target, request: &GoTo::Request) -> Result<(), String> {
    pilot(flight, request.group_mask)?;
    flight.require_airborne().map_err(|why| why.to_string())?;
    let goal: Point = request.goal.decode().map_err(|why| why.to_string())?;
    let name = target.map(|index| &flight.stage.problem.tasks()[index].name);
    let robots = flight.executor.robots(0.0).filter(|robot| name.is_none_or(|name| name == robot.name));
    let order = |robot: hplan_swarm::RobotState| {
        let from = flight.executor.track(robot.id)?.end();
        Some((
            robot.name.to_owned(),
            if request.relative || target.is_none() { from + goal.coords } else { goal },
        ))
    };
    let mut orders: Vec<(String, Point)> = robots.filter_map(order).collect();
    let mut outcome = if orders.is_empty() { Err("no such drone is flying".to_owned()) } else { Ok(()) };
    // A goal may be taken by a drone that is itself about to be sent on.
    let mut before = usize::MAX;
    while !orders.is_empty() && orders.len() < std::mem::replace(&mut before, orders.len()) {
        outcome = Ok(());
        orders.retain(|(name, goal)| {
            let refusal = flight.executor.set_goals(name, &[*goal]).err();
            refusal.map(|why| outcome = Err(format!("{name}: {why}"))).is_some()
        });
    }
    outcome
}
