//! The names and qualities of service that several nodes must agree on.

use hplan_cells::Cell;
pub use hplan_flight::robot_namespace as robot;
use r2r::QosProfile;

/// What the partition node has made.
pub const PARTITION: &str = "partition";
/// What the bridge flies. Planners follow this one, so they cannot plan for any other.
pub const FLOWN_PARTITION: &str = "planning/partition";
pub const FLEET_STATE: &str = "planning/fleet_state";
pub const ROUTES: &str = "planning/routes";
pub const PROPOSALS: &str = "planning/proposals";
pub const WORKERS: &str = "planning/workers";
pub const POSES: &str = "fleet_poses";
pub const PATHS: &str = "paths";
pub const MOVERS: &str = "movers";
pub const LIVE_MAP: &str = "live_map";
pub const FORMATION: &str = "formation";
/// Where the simulated drones are.
pub const TRUE_POSES: &str = "sim/true_poses";

const BURST: usize = 2000;

pub fn view(cell: Cell) -> String {
    format!("planning/cell_{cell}/view")
}

/// A robot's goal topic. No two robots share one.
pub fn goal(name: &str) -> String {
    format!("{}/goal", robot(name))
}

pub fn queue(depth: usize) -> QosProfile {
    QosProfile::default().reliable().volatile().keep_last(depth)
}

pub fn latest() -> QosProfile {
    queue(1)
}

pub fn latched() -> QosProfile {
    latest().transient_local()
}

/// Room for a request about each robot of a large fleet at once.
pub fn burst() -> QosProfile {
    queue(BURST)
}

#[cfg(test)]
mod tests {
    use super::goal;

    #[test]
    fn every_name_has_its_own_valid_topic() {
        assert_eq!(goal("cf_1"), "robots/cf_1/goal");
        assert_eq!(goal("7"), "robots/escaped/r7/goal");
        assert_eq!(goal("a/é"), "robots/escaped/ra_2f_c3_a9/goal");
        assert_ne!(goal("1-"), goal("1_2d"));
    }
}
