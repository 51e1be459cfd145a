//! What a caller may choose.

use std::num::NonZeroU32;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use hplan_search::{McCbs, Objective};
use hplan_world::Task;

const FIRST_PLAN_LIMIT: Duration = Duration::from_secs(60);
const IMPROVEMENT_LIMIT: Duration = Duration::from_secs(10);

/// A way to plan for the whole team.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Solver {
    /// A complete search for a first plan, then improvement until the time limit.
    #[default]
    Auto,
    /// Within [`Options::suboptimality`] of the least sum of costs.
    Ecbs,
    /// HMAPP: ECBS in rectangular regions, for point robots.
    Hmapp,
    /// The shard system: ECBS in shards that one-way buffers join, for point robots.
    Shard,
    /// Multi-constraint CBS: the least sum of costs, for a few robots of any sizes.
    McCbs,
    /// Rubik tables: a low makespan for dense fleets on open grids.
    Rubik,
}

impl Solver {
    /// Whether it plans `task`. Shards follow goal lists, and say themselves what they do not take.
    #[doc(hidden)]
    pub fn takes(self, task: &Task) -> bool {
        match self {
            Self::Shard => true,
            Self::Auto => task.goals.len() <= 1 && task.enter_step.is_none(),
            _ => task.is_single_trip(),
        }
    }
}

/// How Rubik tables choose the robots that share a row or a plane.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Matching {
    /// Any perfect matchings: RTH3D.
    Plain,
    /// Those whose longest way is shortest: RTH3D-LBA.
    #[default]
    Bottleneck,
}

/// How to solve.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The planner.
    pub solver: Solver,
    /// Seeds every random choice.
    pub seed: u64,
    /// When the clock started, so that a caller's own preparation can count.
    pub began: Instant,
    /// Wall time from `began`. Without one, a first plan may take 60 s, and it is improved until
    /// 10 s have passed.
    pub time_limit: Option<Duration>,
    /// Whether to stop at the first plan.
    pub first: bool,
    /// For bounded searches, the most that a plan may cost, as a multiple of the least.
    pub suboptimality: f64,
    /// What improvement lowers.
    pub objective: Objective,
    /// HMAPP's rows and columns of regions. The default suits the roadmap's size.
    pub regions: Option<[NonZeroU32; 2]>,
    /// The variant of MC-CBS.
    pub mc_cbs: McCbs,
    /// For Rubik tables.
    pub matching: Matching,
    /// The robots that a shard is expected to hold.
    pub shard_robots: NonZeroU32,
    /// The chance of overflowing in a step, below which a buffer between shards is long enough.
    pub overflow: f64,
    /// Once this is set, the best plan so far is returned.
    pub interrupt: Arc<AtomicBool>,
}

impl Options {
    /// The wall time from `began` within which there must be a first plan.
    #[doc(hidden)]
    pub fn first_plan_limit(&self) -> Duration {
        self.time_limit.unwrap_or(FIRST_PLAN_LIMIT)
    }

    /// The wall time from `began` until which a plan is improved.
    #[doc(hidden)]
    pub fn improvement_limit(&self) -> Duration {
        self.time_limit.unwrap_or(IMPROVEMENT_LIMIT)
    }
}

impl Default for Options {
    fn default() -> Self {
        Self {
            solver: Solver::default(),
            seed: 0,
            began: Instant::now(),
            time_limit: None,
            first: false,
            suboptimality: 1.5,
            objective: Objective::SumOfCosts,
            regions: None,
            mc_cbs: McCbs::default(),
            matching: Matching::default(),
            shard_robots: const { NonZeroU32::new(40).unwrap() },
            overflow: 0.01,
            interrupt: Arc::default(),
        }
    }
}
