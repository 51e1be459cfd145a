//! The low-level planner: one cell's paths for one round.

mod aims;
mod crowd;
mod exits;
mod first_plan;
mod following;
mod improvement;
mod outsiders;
mod robot;
mod scene;
mod selection;
mod shuffle;

use std::sync::Arc;
use std::time::Instant;

use hplan_cells::{Cell, Partition};
use hplan_search::{Budget, Path, Rng};
use hplan_world::{Motion, Settings, Track};
use rand::SeedableRng;

use crate::free::FreePlanner;
use crate::region::Region;
use crate::wire::{Ending, Malformed, Plan, Proposal, Ranges, View, require};
use exits::ExitSurveys;
use improvement::Safe;
use scene::Scene;
use selection::Role;

/// Plans the robots of one cell. All that it keeps between rounds can be worked out again.
#[derive(Debug)]
pub struct CellPlanner {
    partition: Arc<Partition>,
    cell: Cell,
    seed: u64,
    grid: GridPlanner,
    /// In free flight. It leaves to the grid planner only what it cannot do itself.
    free: Option<FreePlanner>,
    /// The flight and round of the newest view seen.
    newest: Option<(u64, u64)>,
}

/// Plans paths on the roadmap.
#[derive(Debug)]
struct GridPlanner {
    w_ecbs: f64,
    /// Annotated only once it is needed.
    own: Option<Region>,
    joint: Option<Region>,
    surveys: ExitSurveys,
}

impl CellPlanner {
    /// In grid motion, this annotates the cell's roadmap.
    pub fn new(partition: Arc<Partition>, settings: &Settings, cell: Cell, seed: u64) -> Self {
        let free = (settings.motion == Motion::Free).then(FreePlanner::default);
        let own = free.is_none().then(|| Region::of_cell(&partition, cell));
        let grid = GridPlanner { w_ecbs: settings.w_ecbs, own, joint: None, surveys: ExitSurveys::default() };
        Self { partition, cell, seed, grid, free, newest: None }
    }

    /// The answer to `view`, unless a newer one has been answered.
    pub fn handle(&mut self, view: &View, budget: &mut Budget) -> Result<Option<Proposal>, Malformed> {
        let began = Instant::now();
        require(view.cell == self.cell, "the view is for another cell")?;
        Ranges(&self.partition).view(view)?;
        if self.newest.is_some_and(|(flight, round)| flight == view.flight && round >= view.round) {
            return Ok(None);
        }
        self.newest = Some((view.flight, view.round));
        let (partition, grid) = (&*self.partition, &mut self.grid);
        let rng = || Rng::seed_from_u64(self.seed ^ view.round.rotate_left(24) ^ u64::from(self.cell));
        let (plans, found) = match &mut self.free {
            Some(free) => free.plan((&self.partition, view), rng(), budget, |view, budget| {
                grid.search(partition, view, rng(), budget).0
            }),
            None => {
                let (followed, rest) = following::follow(partition, view);
                let now = Instant::now();
                let (searched, found) =
                    rest.map_or((Vec::new(), now), |rest| grid.search(partition, &rest, rng(), budget));
                ([followed, searched].concat(), found)
            }
        };
        let first_plan_ms = (found - began).as_secs_f64() * 1e3;
        Ok(Some(Proposal { flight: view.flight, round: view.round, cell: self.cell, plans, first_plan_ms }))
    }
}

impl GridPlanner {
    /// Plans for the view's robots, and when the first valid ones were found.
    fn search(
        &mut self,
        partition: &Partition,
        view: &View,
        mut rng: Rng,
        budget: &mut Budget,
    ) -> (Vec<Plan>, Instant) {
        if self.joint.as_ref().map_or(&[][..], Region::cells) != view.joined {
            self.joint = (!view.joined.is_empty()).then(|| Region::joining(partition, &view.joined));
        }
        let region = match &self.joint {
            Some(joint) => joint,
            None => self.own.get_or_insert_with(|| Region::of_cell(partition, view.cell)),
        };
        self.surveys.update(partition, region, view);
        let scene = Scene::new(partition, region, view, &self.surveys);
        let roles = selection::cast(&scene);
        let (safe, found) = match crowd::advance(&scene, &roles, &mut rng) {
            Some(safe) => (safe, Instant::now()),
            None => {
                let first = first_plan::find(&scene, &roles, self.w_ecbs, &mut rng, budget);
                let (cells, found) = (partition.cell_count(), Instant::now());
                (improvement::improve(&scene, &roles, first, cells, &mut rng, budget), found)
            }
        };
        ((0..).zip(safe).map(|(robot, path)| plan(&scene, &roles, robot, &path)).collect(), found)
    }
}

fn drop_final_waits(path: &mut Path) {
    path.truncate(path.iter().rposition(|vertex| Some(vertex) != path.last()).map_or(1, |moved| moved + 2));
}

fn plan(scene: &Scene, roles: &[Role], index: usize, Safe { path, is_cut }: &Safe) -> Plan {
    let (robot, last) = (&scene.robots[index], path[path.len() - 1]);
    let ending = match (robot.end_at(last), roles[index]) {
        _ if *is_cut => Ending::Queued,
        _ if robot.is_arriving && last == robot.start => Ending::Refused,
        (Some(end), _) => end.head.map_or(Ending::Goal, Ending::Gate),
        (None, Role::Free) if scene.may_rest(robot, last) => Ending::Goal,
        (None, Role::Queued) if scene.may_rest(robot, last) => Ending::Queued,
        _ => Ending::Blocked,
    };
    let points = path.iter().map(|&vertex| scene.graph.points()[vertex as usize]).collect();
    let track = (*path != robot.incumbent).then_some(Track { first_step: robot.charge.free_from, points });
    Plan { robot: robot.charge.robot, ticket: robot.charge.ticket, track, ending, to_go: robot.to_go }
}
