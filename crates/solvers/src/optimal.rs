//! MC-CBS for a whole problem.

use hplan_search::{Failure, Timetable, lacam};

use crate::run::Run;
use crate::{Solution, Unsolved};

/// CBS would branch for ever on most impossible problems. This much LaCAM exposes the small ones.
const FEASIBILITY_WORK: u64 = 300_000;

pub(crate) fn solve(run: &Run) -> Result<Solution, Unsolved> {
    let (graph, agents) = (&run.instance.graph, run.agents().map_err(|failure| run.explain(failure))?);
    let any_plan = |budget: &mut _| lacam(graph, &Timetable::new(graph), &agents, &mut run.rng(), budget);
    if run.budget().share(FEASIBILITY_WORK, any_plan) == Err(Failure::Impossible) {
        return Err(Unsolved::Impossible);
    }
    match run.options.mc_cbs.solve(graph, &agents, &mut run.budget()) {
        (Ok(paths), proof) => {
            run.report(&paths);
            let mut solution = Solution::new(graph.points().to_vec(), paths, run.least_costs());
            solution.proof = Some(proof);
            Ok(solution)
        }
        (Err(Failure::Impossible), _) => Err(Unsolved::Impossible),
        (Err(Failure::OutOfBudget), proof) => Err(Unsolved::Unproved(proof)),
    }
}
