//! The fleets that the bridge can fly.

use hplan_search::Rng;
use hplan_swarm::{RobotId, RobotState};
use hplan_world::{Point, Vector};
use rand::{Rng as _, SeedableRng};

use super::Inbox;
use super::drones::{Drones, Setup};
use crate::parameters::Parameters;
use crate::process::Failure;
use crate::stage::Stage;

/// How drones are reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reach {
    Radio,
    SimulatedRadio,
    Crazyswarm2,
    Topics,
}

impl Reach {
    /// From the parameter `backend`. The robots of `sim` need no reaching.
    pub fn read(parameters: &mut Parameters) -> Result<Option<Self>, Failure> {
        match parameters.text("backend", "sim")?.as_str() {
            "sim" => Ok(None),
            "crazyflie" => Ok(Some(Self::Radio)),
            "crazyflie-sim" => Ok(Some(Self::SimulatedRadio)),
            "crazyswarm2" => Ok(Some(Self::Crazyswarm2)),
            "topics" => Ok(Some(Self::Topics)),
            other => Err(parameters.refuse(
                "backend",
                format!(
                    "{other:?} is not a backend; there are sim, crazyflie, crazyflie-sim, crazyswarm2 and topics"
                ),
            )),
        }
    }
}

/// A backend and its own parameters, which are checked before the scenario is known.
pub(super) enum Choice {
    Sim { stall: f64 },
    Drones(Box<Setup>),
}

impl Choice {
    pub fn read(parameters: &mut Parameters) -> Result<Self, Failure> {
        Ok(match Reach::read(parameters)? {
            None => Self::Sim { stall: parameters.number("stall", 0.0, 0.0..=1.0)? },
            Some(reach) => Self::Drones(Box::new(Setup::read(parameters, reach)?)),
        })
    }

    pub fn start(&self, stage: &Stage, inbox: &Inbox) -> Result<Backend, Failure> {
        Ok(match self {
            Self::Sim { stall } => Backend::Sim { stall: *stall, rng: Rng::seed_from_u64(stage.seed) },
            Self::Drones(setup) => Backend::Drones(Box::new(Drones::start(setup, stage, inbox)?)),
        })
    }
}

/// Robots that follow the executor's tracks.
pub(super) enum Backend {
    /// They are exactly on their tracks, and now and then miss a move.
    Sim {
        stall: f64,
        rng: Rng,
    },
    Drones(Box<Drones>),
}

impl Backend {
    pub fn drones(&self) -> Option<&Drones> {
        if let Self::Drones(drones) = self { Some(drones) } else { None }
    }

    pub fn drones_mut(&mut self) -> Option<&mut Drones> {
        if let Self::Drones(drones) = self { Some(drones) } else { None }
    }

    /// Whether a robot will not make the move that is about to begin, `flight_s` into the flight.
    pub fn fails_to_move(&mut self, robot: RobotId, flight_s: f64) -> bool {
        match self {
            Self::Sim { stall, rng } => rng.random_bool(*stall),
            Self::Drones(drones) => drones.pilot.is_stalled(flight_s, robot),
        }
    }

    /// Where a robot is and how fast it moves, given where its track puts it.
    pub fn locate(&self, planned: &RobotState) -> Option<(Point, Vector)> {
        match self {
            Self::Sim { .. } => Some((planned.position?, planned.velocity)),
            Self::Drones(drones) => drones.locate(planned.name),
        }
    }
}
