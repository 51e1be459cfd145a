//! What hplan plans in: shapes, obstacles, the roadmap and its conflicts, the scenario and record
//! files, and the checker that judges a record.
//!
//! ```
//! use hplan_world::{Problem, Scenario};
//!
//! let text = "
//! version: 1
//! workspace: {min: [0, 0, 1], max: [4, 4, 1]}
//! robot: point
//! roadmap: {grid: 1}
//! robots: [{name: a, start: [0, 0, 1], goals: [[4, 3, 1]]}]";
//! let problem = Problem::new(Scenario::parse(text, "example.yaml")?)?;
//! assert_eq!(problem.shortest_costs(), [7]);
//! # Ok::<(), hplan_world::InputError>(())
//! ```

mod advice;
mod annotation;
mod bezier;
mod breadth_first;
mod buckets;
mod changes;
mod check;
mod clearance;
mod convex;
mod error;
mod files;
mod fitting;
mod flight_stats;
mod formations;
mod formats;
mod generate;
mod geometry;
mod graph;
mod lattice;
mod lists;
mod lmrp;
mod lorr;
mod maps;
mod matching;
mod movingai;
mod obstacles;
mod pasted;
mod problem;
mod record;
mod roadmap;
mod round;
mod scenario;
mod scenery;
mod seams;
mod shape;
mod shortest;
mod sites;
mod skipped;
mod spacing;
mod spline;
mod stats;
mod track;
mod whole;
mod world;
mod yaml;

pub use check::{Contact, Verdict, Violation, check};
pub use error::InputError;
pub use flight_stats::{FlightStats, FormationStats};
pub use generate::Recipe;
pub use geometry::{Bounds, Point, Segment, Vector};
pub use graph::{Arc, Graph, Place};
pub use problem::{Problem, Task};
pub use record::Record;
pub use roadmap::{Link, Roadmap, Steps, UNREACHABLE, Vertex};
pub use scenario::{Dynamics, InfluxLimit, Method, Motion, Routing, Scenario, ScenarioBuilder, Settings};
pub use shape::Shape;
pub use spacing::Spacing;
pub use stats::{Stats, Timing};
pub use track::Track;
pub use world::{Blocked, World};

// These are for hplan's own crates, and may change.
#[doc(hidden)]
pub use {
    breadth_first::{breadth_first, label_components},
    buckets::Buckets,
    changes::{LiveObstacle, MAX_LIVE_BOXES, MAX_MOVERS, Mover},
    check::check_clearance,
    clearance::{Keepout, Plane},
    convex::BoxIndex,
    files::{check_writable, read_json, read_yaml, write_json, write_text, write_with},
    formations::{FlownFormation, MAX_PLACES},
    geometry::{PointKey, show},
    graph::Additions,
    lists::Lists,
    maps::cover,
    scenario::Kind,
    scenery::{RobotScenery, RobotShapes, Scenery},
    spline::{Kinematics, Span},
    stats::StepTimings,
};
