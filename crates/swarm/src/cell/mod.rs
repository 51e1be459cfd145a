//! The cell planner: all planning of motion, for one cell's robots.
//!
//! In grid motion a view becomes a [`scene`], in which each robot has [`distances`] and [`targets`]. Those
//! that need a path get one by [`prioritized`] planning, jams are left to the [`fallback`], and LNS spends
//! the time that is left. A [`crowd`] is moved step by step instead. The [`paper`]'s own method differs
//! only in its targets and its first plan.

mod crowd;
mod distances;
mod fallback;
mod joiner;
mod paper;
mod prioritized;
pub(crate) mod region;
mod scene;
mod targets;

use std::sync::Arc;
use std::time::Instant;

use hplan_cells::{Cell, Partition};
use hplan_search::{Agent, Budget, Objective, Occupancy, Path, Rng, improve_among};
use hplan_world::{Method, Motion, Place, Settings, Steps, Track};
use rand::SeedableRng;

use crate::closures::Closures;
use crate::free::FreePlanner;
use crate::tuning::{Mechanism, TUNING};
use crate::wire::{Ending, Malformed, Plan, Proposal, Ranges, View, require};
use crowd::Crowd;
use region::Region;
use scene::{Robot, Scene, end_of};
use targets::Targets;

/// Plans the robots of one cell. All that it keeps between rounds can be worked out again.
#[derive(Debug)]
pub struct CellPlanner {
    partition: Arc<Partition>,
    cell: Cell,
    seed: u64,
    closures: Closures,
    grid: GridPlanner,
    /// In free flight. It leaves to the grid planner only what it cannot do itself.
    free: Option<FreePlanner>,
    /// The flight and round of the newest view seen.
    newest: Option<(u64, u64)>,
}

/// Plans paths on the roadmap.
#[derive(Debug)]
struct GridPlanner {
    settings: Settings,
    off: Vec<Mechanism>,
    /// The cell's own region, and that of the cells that it last led. Each is annotated once it is needed.
    regions: [Option<Region>; 2],
    crowd: Crowd,
}

impl CellPlanner {
    /// In grid motion, this annotates the cell's roadmap.
    pub fn new(partition: Arc<Partition>, settings: &Settings, cell: Cell, seed: u64) -> Self {
        let (off, regions, crowd, closures) = Default::default();
        let mut grid = GridPlanner { settings: settings.clone(), off, regions, crowd };
        let free = (settings.motion == Motion::Free).then(FreePlanner::default);
        if free.is_none() {
            grid.prepare(&partition, &[cell]);
        }
        Self { partition, cell, seed, closures, grid, free, newest: None }
    }

    /// This planner without some of its mechanisms.
    pub fn without(mut self, mechanisms: &[Mechanism]) -> Self {
        self.grid.off = mechanisms.to_vec();
        self
    }

    /// The answer to `view`, unless a newer one has been answered.
    pub fn handle(&mut self, view: &View, budget: &mut Budget) -> Result<Option<Proposal>, Malformed> {
        let (began, partition) = (Instant::now(), &*self.partition);
        require(view.cell == self.cell, "the view is for another cell")?;
        Ranges(partition).view(view)?;
        if self.newest.is_some_and(|(flight, round)| flight == view.flight && round >= view.round) {
            return Ok(None);
        }
        self.newest = Some((view.flight, view.round));
        if self.closures.update(&self.partition, view, self.free.is_none()) {
            self.grid.crowd = Crowd::default();
        }
        let (map, grid) = ((partition, &self.closures), &mut self.grid);
        let rng = || Rng::seed_from_u64(self.seed ^ view.round.rotate_left(24) ^ u64::from(self.cell));
        let (plans, found) = match &mut self.free {
            Some(free) => {
                free.plan(map, view, rng(), budget, |view, budget| grid.plan(map, view, rng(), budget).0)
            }
            None => grid.plan(map, view, rng(), budget),
        };
        let first_plan_ms = (found - began).as_secs_f64() * 1e3;
        Ok(Some(Proposal { flight: view.flight, round: view.round, cell: self.cell, plans, first_plan_ms }))
    }
}

impl GridPlanner {
    /// Whether the robots of `cells` are planned by the paper's method. Joined cells have no use for gates.
    fn has_gates(&self, cells: &[Cell]) -> bool {
        self.settings.method == Method::Paper && self.settings.motion == Motion::Grid && cells.len() == 1
    }

    /// Annotates the region of `cells`, unless that has been done. Returns its index.
    fn prepare(&mut self, partition: &Partition, cells: &[Cell]) -> usize {
        let index = usize::from(cells.len() > 1);
        if self.regions[index].as_ref().is_none_or(|region| region.cells != cells) {
            // In free flight a cell is shown only the robots that are near its own.
            let halo = match self.settings.motion {
                _ if self.has_gates(cells) => 1,
                Motion::Free => TUNING.detour,
                _ => region::halo(partition.world()),
            };
            self.regions[index] = Some(Region::new(partition, cells, halo));
        }
        index
    }

    /// Plans for the view's robots, and when the first valid ones were found.
    fn plan(
        &mut self,
        map: (&Partition, &Closures),
        view: &View,
        mut rng: Rng,
        budget: &mut Budget,
    ) -> (Vec<Plan>, Instant) {
        let cells = if view.joined.is_empty() { std::slice::from_ref(&view.cell) } else { &view.joined };
        let (index, has_gates) = (self.prepare(map.0, cells), self.has_gates(cells));
        let region = self.regions[index].as_ref().expect("it has been prepared");
        let (mut scene, fixed) = Scene::new(map, region, view, has_gates);
        let is_on = |mechanism| !self.off.contains(&mechanism);
        if has_gates {
            paper::assign(&mut scene);
        } else if is_on(Mechanism::Crowds) && crowd::is_moving(&scene) {
            let moves = self.crowd.advance((&scene, &self.off), &mut rng, budget);
            let plan = |(robot, (path, to_go)): (&Robot, (Path, _))| {
                let is_done = robot.goal == Some(end_of(&path)) || robot.task.goal.is_none();
                answer(&scene, robot, &path, if is_done { Ending::Goal } else { Ending::Horizon }, to_go)
            };
            return (scene.robots.iter().zip(moves).map(plan).collect(), Instant::now());
        }
        // The other half is for the paths.
        budget.share(budget.left() / 2, |budget| scene.make_distances(budget));
        let (targets, has_time) =
            (&Targets::new(&scene), scene.robots.iter().all(|robot| !robot.is_postponed));
        let mut paths: Vec<Path> = scene.robots.iter().map(|robot| robot.admitted.clone()).collect();
        if has_gates && has_time {
            paper::plan(targets, &mut paths, self.settings.w_ecbs, budget);
        }
        prioritized::plan(targets, &fixed, &mut paths, budget);
        if has_time
            && is_on(Mechanism::Fallback)
            && fallback::untangle(targets, &mut paths, &mut rng, budget).is_some()
        {
            prioritized::plan(targets, &fixed, &mut paths, budget);
        }
        let found = Instant::now();
        if has_time && is_on(Mechanism::Lns) {
            polish(targets, fixed, &mut paths, &mut rng, budget);
        }
        let plan = |(index, (robot, path)): (usize, (&Robot, &Path))| {
            // A path that goes all the way saves making a distance table just for this.
            let to_go = match robot.goal == Some(end_of(path)) && robot.gate.is_none() {
                true => Some(path.chunk_by(|a, b| a == b).count() as Steps - 1),
                false => scene.distances(robot).filter(|it| !it.is_guess).map(|it| it.at(robot.start())),
            };
            answer(&scene, robot, path, targets.ending(index, path), to_go)
        };
        let planned =
            scene.robots.iter().zip(&paths).enumerate().filter(|(_, (robot, _))| !robot.is_postponed);
        (planned.map(plan).collect(), found)
    }
}

/// Improves `paths` by LNS, the latest arrivals first. A large fleet has time for that only where a robot waits.
fn polish(targets: &Targets, fixed: Occupancy, paths: &mut [Path], rng: &mut Rng, budget: &mut Budget) {
    let scene = targets.scene;
    let needs_it = |(index, path): (usize, &Path)| {
        let [from, to] = [path[0], end_of(path)].map(|vertex| scene.graph.points()[vertex as usize]);
        let is_straight =
            path.len() as Steps <= 1 + scene.partition.world().roadmap().fewest_steps(&(to - from));
        match targets.is_served(index, path) {
            true => scene.view.has_spare_time && !is_straight,
            false => scene.view.has_spare_time || targets.ending(index, path) == Ending::Blocked,
        }
    };
    if paths.iter().enumerate().any(needs_it) {
        let agents: Vec<Agent> =
            (0..paths.len()).map(|index| targets.improvable(index, &paths[index])).collect();
        // Each move of a wide robot takes many places, and so more time than its work says.
        let places = scene.graph.conflicts(Place::vertex(paths[0][0])).len() as u64;
        budget.share(TUNING.lns_work * agents.len() as u64 / places.div_ceil(8), |budget| {
            improve_among(&scene.graph, fixed, &agents, paths, Objective::Makespan, rng, budget)
        });
    }
}

fn answer(scene: &Scene, robot: &Robot, path: &Path, ending: Ending, to_go: Option<Steps>) -> Plan {
    let points = || path.iter().map(|&vertex| scene.graph.points()[vertex as usize]).collect();
    let track =
        (*path != robot.admitted).then(|| Track { first_step: robot.task.free_from, points: points() });
    Plan { robot: robot.task.robot, ticket: robot.task.ticket, track, ending, to_go }
}
