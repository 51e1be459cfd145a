//! The fleets that the bridge can fly.

use hplan_search::Rng;
use hplan_swarm::{RobotId, RobotState};
use hplan_world::{Point, Vector};
use rand::{Rng as _, SeedableRng};

use crate::parameters::Parameters;
use crate::process::Failure;
use crate::stage::Stage;

/// Robots that follow the executor's tracks.
pub(super) trait Backend {
    /// Whether a robot will not make the move that is about to begin.
    fn fails_to_move(&mut self, robot: RobotId) -> bool;

    /// Where a robot is and how fast it moves, given where its track puts it.
    fn locate(&self, planned: &RobotState) -> Option<(Point, Vector)>;
}

/// A backend and its own parameters, which are checked before the scenario is known.
pub(super) enum Choice {
    Sim { stall: f64 },
}

impl Choice {
    pub fn read(parameters: &mut Parameters) -> Result<Self, Failure> {
        match parameters.text("backend", "sim")?.as_str() {
            "sim" => Ok(Self::Sim { stall: parameters.number("stall", 0.0, 0.0..=1.0)? }),
            other => {
                Err(parameters.refuse("backend", format!("{other:?} is not a backend; there is only sim")))
            }
        }
    }

    pub fn start(&self, stage: &Stage) -> Box<dyn Backend> {
        match *self {
            Self::Sim { stall } => Box::new(Simulated { stall, rng: Rng::seed_from_u64(stage.seed) }),
        }
    }
}

/// Robots that are exactly on their tracks, and now and then miss a move.
struct Simulated {
    stall: f64,
    rng: Rng,
}

impl Backend for Simulated {
    fn fails_to_move(&mut self, _: RobotId) -> bool {
        self.rng.random_bool(self.stall)
    }

    fn locate(&self, planned: &RobotState) -> Option<(Point, Vector)> {
        Some((planned.position?, planned.velocity))
    }
}
