//! The services that change a flight, and the coded outcome of each command.

use hplan_swarm::wire::Malformed;
use hplan_swarm::{Order, Refusal};
use r2r::geometry_msgs::msg::Point;
use r2r::hplan_msgs::msg::Outcome;
use r2r::hplan_msgs::srv::{
    AddMover, AddObstacle, AddRobot, CloseBox, OpenBox, RemoveMover, RemoveObstacle, RemoveRobot,
    SetInfluxLimit,
};
use r2r::std_srvs::srv::Trigger;

use super::Inbox;
use super::flight::Flight;
use crate::convert::Decode;
use crate::host::{Host, respond};
use crate::process::printable;

/// Why a command was not carried out.
#[derive(Debug, thiserror::Error)]
pub(super) enum Denial {
    #[error("the frame is {given:.100}, and must be {wanted} or empty")]
    Frame { given: String, wanted: String },
    #[error(transparent)]
    Malformed(#[from] Malformed),
    #[error(transparent)]
    Refused(#[from] Refusal),
}

impl Denial {
    pub fn outcome(&self) -> Outcome {
        let code = match self {
            Self::Frame { .. } => Outcome::WRONG_FRAME as u8,
            Self::Refused(Refusal::UnknownRobot(_)) => Outcome::UNKNOWN_ROBOT as u8,
            Self::Refused(Refusal::Blocked(..) | Refusal::Obstructed(..)) => Outcome::BLOCKED as u8,
            Self::Refused(Refusal::NoFly(..) | Refusal::Reserved(..)) => Outcome::NO_FLY as u8,
            Self::Refused(Refusal::Unreachable(_) | Refusal::Stuck(_)) => Outcome::UNREACHABLE as u8,
            Self::Refused(Refusal::Taken(..)) => Outcome::TAKEN as u8,
            Self::Refused(Refusal::Removed(_)) => Outcome::REMOVED as u8,
            Self::Refused(_) | Self::Malformed(_) => Outcome::INVALID as u8,
        };
        Outcome { code, reason: printable(self) }
    }
}

pub(super) fn serve(host: &mut Host, inbox: &Inbox) -> r2r::Result<()> {
    macro_rules! command {
        ($service:ident, $name:literal, $run:expr) => {
            command!($service, $name, Flight::require_airborne, $run)
        };
        ($service:ident, $name:literal, $require:expr, $run:expr) => {
            inbox.serve::<$service::Service>(host, $name, |flight, request| {
                let run: fn(&mut Flight, &$service::Request) -> Result<(), Denial> = $run;
                let require: fn(&Flight) -> Result<(), Denial> = $require;
                let denial = require(flight).and_then(|()| run(flight, &request.message)).err();
                let outcome = denial.map(|denial| flight.deny($name, &denial)).unwrap_or_default();
                respond(request, $service::Response { outcome });
            })?
        };
    }
    command!(AddRobot, "add_robot", |flight, request| {
        flight.require_frame(&request.frame_id)?;
        flight.require_no_drones()?;
        flight.executor.add_robot(&request.robot, &request.start.decode()?)?;
        flight.update_goal_topics();
        Ok(())
    });
    command!(RemoveRobot, "remove_robot", |flight, request| {
        flight.require_no_drones()?;
        Ok(flight.executor.remove_robot(&request.robot)?)
    });
    command!(SetInfluxLimit, "set_influx_limit", |flight, request| {
        Ok(flight.executor.set_influx_limit(request.cell, request.limit)?)
    });
    command!(CloseBox, "close_box", |flight, request| {
        flight.require_frame(&request.frame_id)?;
        Ok(flight.executor.close_box(&request.name, request.bounds.decode()?)?)
    });
    command!(OpenBox, "open_box", |flight, request| Ok(flight.executor.open_box(&request.name)?));

    // Movers and obstacles outlast a flight, so drones may be on the ground.
    command!(AddMover, "add_mover", |_| Ok(()), |flight, request| {
        flight.executor.add_mover(&request.name, request.shape.decode()?, request.max_speed)?;
        flight.track_movers();
        Ok(())
    });
    command!(RemoveMover, "remove_mover", |_| Ok(()), |flight, request| {
        flight.executor.remove_mover(&request.name)?;
        flight.track_movers();
        Ok(())
    });
    command!(AddObstacle, "add_obstacle", |_| Ok(()), |flight, request| {
        flight.require_frame(&request.frame_id)?;
        let boxes = Some(request.boxes.decode()?).filter(|boxes| !boxes.is_empty());
        Ok(flight
            .executor
            .add_obstacle(&request.name, &boxes.ok_or(Malformed("there are no boxes".into()))?)?)
    });
    command!(RemoveObstacle, "remove_obstacle", |_| Ok(()), |flight, request| {
        Ok(flight.executor.remove_obstacle(&request.name)?)
    });

    for (service, switch) in [("hold", Flight::hold as fn(&mut Flight) -> String), ("resume", Flight::resume)]
    {
        inbox.serve::<Trigger::Service>(host, service, move |flight, request| {
            let reply = flight.require_airborne().map(|()| switch(flight));
            let (success, message) = (reply.is_ok(), reply.unwrap_or_else(|denial| denial.to_string()));
            respond(request, Trigger::Response { success, message });
        })?;
    }
    Ok(())
}

impl Flight {
    /// Holds the fleet, and says when it will be at rest.
    fn hold(&mut self) -> String {
        self.executor.hold();
        let (step, step_s) = (self.executor.held_from().unwrap_or(0), self.stage.problem.settings().step_s);
        let lag_s = self.backend.drones().and_then(|drones| drones.pilot.lag_s());
        let tracks_end_s =
            f64::from(step) * step_s + lag_s.unwrap_or(0.0) - self.clock.flight_s().unwrap_or(0.0);
        // On the grid, drones fly behind their tracks, on curves that already end where those now do.
        let curves_end_s = self.backend.drones().filter(|_| lag_s.is_none()).into_iter().flat_map(|drones| {
            let indices = 0..drones.pilot.status().count();
            indices.map(|index| drones.pilot.reference(index).end_s() - drones.board.now_s())
        });
        let wait_s = curves_end_s.chain([tracks_end_s]).fold(0.0, f64::max);
        format!(
            "the fleet is at rest in {:.2} s; its paths end at step {step}",
            (wait_s * 100.0).ceil() / 100.0
        )
    }

    fn resume(&mut self) -> String {
        self.executor.resume();
        String::new()
    }

    /// Each take-off begins a new flight, which would forget whatever was asked before.
    pub fn require_airborne(&self) -> Result<(), Denial> {
        if self.backend.drones().is_some_and(|drones| !drones.pilot.is_flying()) {
            return Err(Refusal::Invalid("the drones are not in flight".into()).into());
        }
        Ok(())
    }

    fn require_no_drones(&self) -> Result<(), Denial> {
        let refusal = || Refusal::Invalid("a drone cannot appear or vanish: use takeoff and land".into());
        self.backend.drones().map_or(Ok(()), |_| Err(refusal().into()))
    }

    pub fn require_frame(&self, given: &str) -> Result<(), Denial> {
        let wanted = &self.options.frame_id;
        let is_right = given.is_empty() || given == wanted;
        is_right.then_some(()).ok_or_else(|| Denial::Frame { given: given.into(), wanted: wanted.clone() })
    }

    /// Sends a robot to `points`, or logs and returns why not.
    pub fn order(&mut self, robot: &str, frame_id: &str, points: Vec<Point>) -> Result<Order, Outcome> {
        let order = self
            .require_frame(frame_id)
            .and_then(|()| self.require_airborne())
            .and_then(|()| Ok(self.executor.set_goals(robot, &points.decode()?)?));
        order.map_err(|denial| self.deny(&format!("a goal for {robot:.100}"), &denial))
    }

    pub fn deny(&mut self, what: &str, denial: &Denial) -> Outcome {
        self.refusals.note(what, denial);
        denial.outcome()
    }
}
