//! HMAPP (Zhang et al., *A Hierarchical Approach to Multi-Agent Path Finding*): Algorithm 1, and
//! the restarts after a regional failure.

mod itinerary;
mod regional;
mod regions;
#[cfg(test)]
mod tests;

use hplan_search::{Bound, Budget, Failure, Path, Rng};
use hplan_world::{Steps, Vertex, show};
use rand::{Rng as _, SeedableRng};
use rayon::prelude::*;

use crate::Unsolved;
use crate::area::{Area, stops};
use crate::run::Run;
use itinerary::Itinerary;
use regional::{Ending, Regional};
use regions::{Region, Regions};

/// HMAPP gives up after this many restarts in a row that leave the fleet no closer to its goals.
const MAX_FRUITLESS_RESTARTS: u64 = 12;
/// Enough for the budget to read the clock, which may be why a region failed.
const RESTART_WORK: u64 = 1000;

pub(crate) fn solve(run: &Run) -> Result<Vec<Path>, Unsolved> {
    let problem = run.instance.problem;
    let stops = stops(problem, "HMAPP")?;
    let (mut rng, mut budget) = (run.rng(), run.budget());
    let regions = Regions::new(problem.world().roadmap(), run.options.regions, &mut rng);
    let areas = regions.areas();
    tracing::debug!(regions = areas.len(), "HMAPP's partition");
    let mut paths: Vec<Path> = stops.iter().map(|stops| vec![stops[0]]).collect();
    let (mut closest, mut fruitless) = (u64::MAX, 0);
    loop {
        let trips =
            paths.iter().zip(&stops).map(|(path, stops)| [path[path.len() - 1], stops[stops.len() - 1]]);
        let itineraries =
            itineraries(&regions, trips.collect(), &mut rng, &budget).map_err(|why| run.explain(why))?;
        let distance = itineraries.iter().map(|itinerary| u64::from(itinerary.length)).sum();
        fruitless = if distance < closest { 0 } else { fruitless + 1 };
        closest = closest.min(distance);
        let bound = Bound::factor(run.options.suboptimality);
        let mut attempt = Attempt::new(&areas, &itineraries, &paths, bound, fruitless + 1);
        let outcome = attempt.run(&budget);
        attempt.extend(&mut paths, outcome.is_err());
        let Err(region) = outcome else { break };
        budget.spend(RESTART_WORK).map_err(|why| run.explain(why))?;
        tracing::debug!(region, step = attempt.now, "HMAPP restarts");
        if fruitless == MAX_FRUITLESS_RESTARTS {
            let place = show(&regions.roadmap.point(areas[region].global(0)));
            return Err(Unsolved::GaveUp(format!(
                "HMAPP restarted {fruitless} times in a row and came no closer, last because the region that \
                 holds {place} found no plan; try other `--regions`, or `--solver auto`"
            )));
        }
    }
    run.report(&paths);
    Ok(paths)
}

fn itineraries(
    regions: &Regions,
    trips: Vec<[Vertex; 2]>,
    rng: &mut Rng,
    budget: &Budget,
) -> Result<Vec<Itinerary>, Failure> {
    let seeded: Vec<_> = trips.into_iter().map(|trip| (trip, Rng::seed_from_u64(rng.random()))).collect();
    let plan = |budget: &mut Budget, (trip, mut rng)| {
        budget.spend(regions.roadmap.points().len() as u64).map(|()| Itinerary::new(regions, trip, &mut rng))
    };
    seeded.into_par_iter().map_with(budget.clone(), plan).collect()
}

/// HMAPP from one start or restart. It counts steps from there.
struct Attempt<'a> {
    planners: Vec<Regional<'a>>,
    itineraries: &'a [Itinerary],
    /// For each robot, its visit's number at each stage so far.
    visits: Vec<Vec<usize>>,
    /// For each regional search.
    bound: Bound,
    /// How many times its usual work that may take.
    effort: u64,
    /// The paper's T.
    now: Steps,
}

impl<'a> Attempt<'a> {
    fn new(
        areas: &'a [Area],
        itineraries: &'a [Itinerary],
        paths: &[Path],
        bound: Bound,
        effort: u64,
    ) -> Self {
        let (planners, visits) = (areas.iter().map(Regional::new).collect(), vec![Vec::new(); paths.len()]);
        let mut attempt = Self { planners, itineraries, visits, bound, effort, now: 0 };
        paths.iter().enumerate().for_each(|(robot, path)| attempt.begin_stage(robot, path[path.len() - 1]));
        attempt
    }

    fn begin_stage(&mut self, robot: usize, from: Vertex) {
        let stages = &self.itineraries[robot].stages[self.visits[robot].len()..];
        let ending = if stages.len() == 1 { Ending::Rests } else { Ending::Open };
        self.visits[robot].push(self.planners[stages[0].region].add(
            (from, self.now),
            &stages[0].ends,
            ending,
        ));
    }

    /// The region and the visit of the robot's latest stage.
    fn latest(&self, robot: usize) -> (Region, usize) {
        let stage = self.visits[robot].len() - 1;
        (self.itineraries[robot].stages[stage].region, self.visits[robot][stage])
    }

    /// Plans until every robot has a path to its goal, or a region fails.
    fn run(&mut self, budget: &Budget) -> Result<(), Region> {
        self.replan(budget)?;
        loop {
            let latest: Vec<_> = (0..self.visits.len()).map(|robot| self.latest(robot)).collect();
            let times: Vec<_> =
                latest.iter().map(|&(region, visit)| self.planners[region].ready_at(visit)).collect();
            let Some(&now) = times.iter().flatten().min() else { return Ok(()) };
            self.now = now;
            let ready = || latest.iter().enumerate().filter(|&(robot, _)| times[robot] == Some(now));
            // Holding these robots to their exits lets all regions replan at once.
            for (robot, &(region, visit)) in ready() {
                let exit = self.planners[region].fix_exit(visit, now);
                self.begin_stage(robot, exit);
            }
            self.replan(budget)?;
            for (robot, &(region, visit)) in ready() {
                let (next, next_visit) = self.latest(robot);
                let (entry, _) = self.planners[next].path(next_visit);
                self.planners[region].fix_exit(visit, entry - 1);
            }
            self.replan(budget)?;
        }
    }

    fn replan(&mut self, budget: &Budget) -> Result<(), Region> {
        let (now, bound, effort) = (self.now, self.bound, self.effort);
        let replan = |planner: &mut Regional| {
            let mut budget = budget.clone();
            budget.share(effort * planner.usual_work(), |budget| planner.replan(now, bound, budget)).is_err()
        };
        let failed: Vec<bool> = self.planners.par_iter_mut().map(replan).collect();
        failed.into_iter().position(|failed| failed).map_or(Ok(()), Err)
    }

    /// Adds the sub-paths to `paths`. After a failure they hold only until now.
    fn extend(&self, paths: &mut [Path], has_failed: bool) {
        for ((path, itinerary), visits) in paths.iter_mut().zip(self.itineraries).zip(&self.visits) {
            let begun = path.len();
            let stages = itinerary.stages.iter().zip(visits);
            path.extend(stages.flat_map(|(stage, &visit)| self.planners[stage.region].path(visit).1).skip(1));
            if has_failed {
                path.resize(begun + self.now as usize, path[path.len() - 1]);
            }
        }
    }
}
