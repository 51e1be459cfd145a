//! The default solver: LaCAM for a first plan, then large neighbourhood search.

use hplan_search::{Failure, Path, Timetable, improve, lacam};

use crate::run::Run;

pub(crate) fn solve(run: &Run) -> Result<Vec<Path>, Failure> {
    let (graph, agents, mut rng) = (&run.instance.graph, run.agents()?, run.rng());
    let free = Timetable::new(graph);
    let mut paths = lacam(graph, &free, &agents, &mut rng, &mut run.budget())?;
    run.report(&paths);
    if !run.options.first {
        let budget = &mut run.improvement_budget();
        improve(graph, &free, &agents, &mut paths, run.options.objective, &mut rng, budget);
        run.report(&paths);
    }
    Ok(paths)
}
