//! Rubik tables (Guo, Feng and Yu 2022): dense fleets on grids, in polynomial time.
//!
//! Each stage gives moves that are valid if made one at a time. They are timed at the end.

mod balance;
mod boarding;
mod highway;
mod matching;
mod sorting;
mod table;
mod timing;

use hplan_search::{Failure, Path};
use hplan_world::Vertex;

use crate::Unsolved;
use crate::run::Run;
use sorting::Sorter;
use table::{Grid, Table};
use timing::{reversed, schedule, without_idle_trips};

/// One robot's move along an edge.
#[derive(Clone, Copy)]
struct Move {
    robot: u32,
    to: Vertex,
}

/// The way from the starts, or from the goals, to a balanced configuration.
struct Approach {
    boarding: Vec<Move>,
    on_grid: Vec<Vertex>,
    balancing: Vec<Move>,
    balanced: Vec<Vertex>,
}

pub(crate) fn solve(run: &Run) -> Result<Vec<Path>, Unsolved> {
    let (instance, world) = (run.instance, run.instance.problem.world());
    let (graph, vertices) = (&instance.graph, world.roadmap().points().len());
    let grid = Grid::of(world).map_err(|condition| refuse(run, &condition))?;
    let table =
        Table::fit(&grid, graph, instance.starts.len()).map_err(|condition| refuse(run, &condition))?;
    let sorter = Sorter::new(&table, vertices, run.options.matching);
    let is_slot = sorter.is_slot();
    let (out, back) = rayon::join(
        || approach(run, "start", &instance.starts, &is_slot),
        || approach(run, "goal", &instance.goals, &is_slot),
    );
    let (out, back) = (out?, back?);
    let sorting = sorter.sort([&out.balanced, &back.balanced], &mut run.rng(), &mut run.budget());
    let mut batches = sorting.map_err(|failure| run.explain(failure))?;
    batches.insert(0, out.balancing);
    batches.push(reversed(&back.on_grid, &back.balancing));
    let on_grid = without_idle_trips(vertices, &out.on_grid, batches);
    let moves = out.boarding.into_iter().chain(on_grid).chain(reversed(&instance.goals, &back.boarding));
    let paths = schedule(graph, &instance.starts, moves);
    run.report(&paths);
    Ok(paths)
}

fn approach(run: &Run, what: &str, ends: &[Vertex], is_slot: &[bool]) -> Result<Approach, Unsolved> {
    let (graph, mut on_grid) = (&run.instance.graph, ends.to_vec());
    let boarding = boarding::board(graph, is_slot.len(), &mut on_grid).map_err(|robot| {
        let name = &run.instance.problem.tasks()[robot].name;
        refuse(run, &format!("need a free grid point beside each {what}, and robot {name} has none"))
    })?;
    let mut balanced = on_grid.clone();
    match balance::balance(graph, is_slot, &mut balanced, &mut run.budget()) {
        Ok(balancing) => Ok(Approach { boarding, on_grid, balancing, balanced }),
        Err(Failure::Impossible) => {
            Err(refuse(run, &format!("need every {what} to be joined to the open grid")))
        }
        Err(failure) => Err(run.explain(failure)),
    }
}

fn refuse(run: &Run, condition: &str) -> Unsolved {
    run.instance.problem.scenario().refuse("--solver rubik", format_args!("Rubik tables {condition}")).into()
}
