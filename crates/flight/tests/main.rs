//! Tests of the curves and, in virtual time, of flying simulated drones through crazyflie-lib.

#[cfg(feature = "crazyflie")]
mod campaign;
mod curves;
#[cfg(feature = "crazyflie")]
mod faults;
#[cfg(feature = "crazyflie")]
mod firmware;
#[cfg(feature = "crazyflie")]
mod flights;
#[cfg(feature = "crazyflie")]
mod free;
#[cfg(feature = "crazyflie")]
mod lab;
#[cfg(feature = "crazyflie")]
mod links;
#[cfg(feature = "crazyflie")]
mod margin;
#[cfg(feature = "crazyflie")]
mod rig;
#[cfg(feature = "crazyflie")]
mod simulator;

use hplan_world::{Problem, Scenario};

/// A box, and an ellipsoid that leaves room for downwash.
const SEPARATIONS: [&str; 2] = ["box: [0.12, 0.12, 0.15]", "ellipsoid: [0.12, 0.12, 0.3]"];

/// A room of 5.6 m by 4.2 m with three levels, and whatever else `rest` gives.
fn room(rest: &str) -> Problem {
    room_with(SEPARATIONS[0], rest)
}

/// A scenario in free flight, with the jerk limit that drones get.
#[cfg(feature = "crazyflie")]
fn freely(mut scenario: Scenario) -> Problem {
    scenario.set_motion(hplan_world::Motion::Free).unwrap();
    hplan_flight::drones::problem_for_drones(scenario, None, |_| true).unwrap()
}

fn room_with(separation: &str, rest: &str) -> Problem {
    Problem::new(room_scenario(separation, rest)).unwrap()
}

fn room_scenario(separation: &str, rest: &str) -> Scenario {
    let text = format!(
        "version: 1
workspace: {{min: [0, 0, 0.5], max: [5.6, 4.2, 1.9]}}
robot: {{body: {{box: [0.1, 0.1, 0.1]}}, separation: {{{separation}}}, max_speed: 1, max_acceleration: 2}}
roadmap: {{grid: 0.7}}
planner: {{cells: 2, step: 1, tracking_margin: 0.1}}
{rest}"
    );
    Scenario::parse(&text, "room").unwrap()
}
