//! MC-CBS for a whole problem.

use hplan_search::Failure;

use crate::run::Run;
use crate::{Solution, Unsolved};

pub(crate) fn solve(run: &Run) -> Result<Solution, Unsolved> {
    let (graph, agents) = (&run.instance.graph, run.agents().map_err(|failure| run.explain(failure))?);
    run.probe(&agents).map_err(|failure| run.explain(failure))?;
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
