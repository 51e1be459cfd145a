//! Grid motion or free flight, and the time step of each.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Scenario;
use crate::error::InputError;

/// How robots move.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Motion {
    /// One roadmap move in each step.
    Grid,
    /// Any smooth curve within the robot's limits.
    Free,
}

impl Scenario {
    /// How the robots move: `planner.motion`, or else freely for the drones of a version 2 scenario.
    pub fn motion(&self) -> Motion {
        self.planner.motion.unwrap_or(self.default_motion())
    }

    fn default_motion(&self) -> Motion {
        if self.version >= 2 && self.drone().is_some() { Motion::Free } else { Motion::Grid }
    }

    /// Overrides `planner.motion`, unless that is refused.
    pub fn set_motion(&mut self, motion: Motion) -> Result<(), InputError> {
        // The default is left unsaid, so that the text of a version 1 scenario stays as it was.
        let written = (motion != self.default_motion()).then_some(motion);
        self.change_planner(|planner| planner.motion = written)
    }

    /// The time for one move in grid motion, and between the knots of the curves in free flight.
    pub(crate) fn step_s(&self) -> f64 {
        let Some(drone) = self.drone() else { return self.planner.step.unwrap_or(1.0) };
        let (speed, acceleration) = (drone.max_speed, drone.max_acceleration);
        match self.motion() {
            // A few knots to reach full speed, but at that speed no closer together than 0.1 m.
            Motion::Free => (0.4 * speed / acceleration).max(0.1 / speed).clamp(0.1, 0.25),
            Motion::Grid => {
                // A quarter to spare, for links off the grid and for turning back within one step.
                let length = 1.25 * self.roadmap.spacing;
                self.planner.step.unwrap_or((length / speed).max((2.0 * length / acceleration).sqrt()))
            }
        }
    }
}
