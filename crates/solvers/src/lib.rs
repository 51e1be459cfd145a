//! Planners for a whole team, ahead of time. They run on the current rayon pool.
//!
//! ```
//! use hplan_solvers::{Options, solve};
//! use hplan_world::{Problem, Scenario};
//!
//! let text = "
//! version: 1
//! workspace: {min: [0, 0, 1], max: [4, 1, 1]}
//! robot: point
//! roadmap: {grid: 1}
//! robots:
//!   - {name: a, start: [0, 0, 1], goals: [[4, 0, 1]]}
//!   - {name: b, start: [4, 1, 1], goals: [[0, 1, 1]]}";
//! let problem = Problem::new(Scenario::parse(text, "example.yaml")?)?;
//! let solution = solve(&problem, &Options::default(), &|_| {})?;
//! assert_eq!(solution.stats().sum_of_costs, 8);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod area;
mod auto;
#[cfg(test)]
mod drawn;
mod hmapp;
mod instance;
mod optimal;
mod options;
mod rubik;
mod run;
mod shard;
mod solution;

use hplan_search::{Bound, Failure, Path, Timetable};
use hplan_world::{InputError, Motion, Problem};

pub use hplan_search::{Branching, McCbs, Objective, Proof};
use instance::Instance;
pub use options::{Matching, Options, Solver};
pub use run::Progress;
use run::Run;
#[doc(hidden)]
pub use shard::{ShardFlight, simulate_shards};
pub use solution::Solution;

/// Why there is no plan.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Unsolved {
    /// The solver does not take this kind of problem.
    #[error(transparent)]
    Unsupported(#[from] InputError),
    /// The search is complete, and found none.
    #[error("no plan exists: the robots cannot get past each other on this roadmap")]
    Impossible,
    /// There may be one.
    #[error("no plan was found within the time limit; one may exist")]
    OutOfTime,
    /// The solver is incomplete, and says where it failed. There may be a plan.
    #[error("{0}")]
    GaveUp(String),
    /// An optimal search ran out of time, or was interrupted. It says how far it got.
    #[error(
        "the search stopped before it found the optimum: the sum of costs is at least {}, after {} nodes",
        .0.lower_bound,
        .0.expanded
    )]
    Unproved(Proof),
    /// [`Options::interrupt`] was set before there was one.
    #[error("interrupted before a plan was found")]
    Interrupted,
}

/// Plans every task of `problem`. `progress` hears of the first plan and of better ones.
///
/// Every robot must be present from the start. Only [`Solver::Auto`] takes robots that leave, and only
/// [`Solver::Shard`] more than one goal for each. The `Simulation` of hplan-swarm flies any problem.
pub fn solve(
    problem: &Problem,
    options: &Options,
    progress: &(dyn Fn(Progress) + Sync),
) -> Result<Solution, Unsolved> {
    if problem.settings().motion == Motion::Free {
        let cause = "this solver plans grid motion; use `--motion grid`, or `hplan solve` without `--solver`";
        return Err(problem.scenario().refuse("planner.motion", cause).into());
    }
    require_taken(problem, options.solver)?;
    if options.solver == Solver::Rubik && problem.world().spacings().len() > 1 {
        return solve(&problem.enveloped()?, options, progress);
    }
    let instance = Instance::new(problem);
    let run = Run::new(&instance, options, progress);
    let paths = match options.solver {
        // On a thread of the pool, parallel steps start without a hand-over.
        Solver::Auto => rayon::scope(|_| auto::solve(&run)),
        Solver::Ecbs => ecbs(&run),
        Solver::Shard => Ok(shard::solve(&run)?),
        Solver::Hmapp => Ok(hmapp::solve(&run)?),
        Solver::McCbs => return optimal::solve(&run),
        Solver::Rubik => Ok(rubik::solve(&run)?),
    };
    let paths = paths.map_err(|failure| run.explain(failure))?;
    Ok(Solution::new(instance.graph.points().to_vec(), paths, run.least_costs()))
}

fn require_taken(problem: &Problem, solver: Solver) -> Result<(), InputError> {
    let Some(task) = problem.tasks().iter().find(|task| !solver.takes(task)) else { return Ok(()) };
    let cause = "has several goals, `enter_at` or `leave`, which this solver does not plan; `hplan simulate` \
                 does, and so does `hplan solve` without `--solver`";
    Err(problem.scenario().refuse(format_args!("robot {}", task.name), cause))
}

fn ecbs(run: &Run) -> Result<Vec<Path>, Failure> {
    let (graph, bound) = (&run.instance.graph, Bound::factor(run.options.suboptimality));
    let (free, agents) = (Timetable::new(graph), run.agents()?);
    run.probe(&agents)?;
    let paths = hplan_search::ecbs(graph, &free, &agents, bound, &mut run.budget())?;
    run.report(&paths);
    Ok(paths)
}
