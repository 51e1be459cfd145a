//! What rounds and admission do differently in free flight.

use hplan_cells::Cell;
use hplan_world::{Bounds, Kind, Point, Steps, Track, Vertex};

use super::Executor;
use super::admission::Flaw;
use crate::free::guide::{halo, horizon_m};
use crate::free::space::Space;
use crate::free::spare_work;
use crate::wire::{Changes, Sighting, Task};

impl Executor {
    pub(super) fn space(&self) -> Space<'_> {
        Space::new(self.problem.world(), &self.zones.no_fly, &[])
    }

    /// Whether a robot gets a new route when it needs one, and not every δh. The router knows nothing of
    /// momentum, and may turn round one that is well on its way. But until the route comes, the robot's cell
    /// must search the whole roadmap, for which a large fleet has no time.
    pub(super) fn routes_on_demand(&self) -> bool {
        self.flies_freely() && spare_work(&self.partition, 0) > 0
    }

    /// The box within which `cell` plans a curve along `route`; with none, in any direction.
    pub(super) fn range_of(&self, cell: Cell, task: &Task, route: &[Vertex]) -> Bounds {
        let is_inside = |it| it == cell || self.regions.joined(cell).contains(&it);
        let horizon_m = horizon_m((&self.partition, &self.space()), task, is_inside);
        let goals: Vec<Point> = task.goal.iter().chain(&task.later_goals).copied().collect();
        halo(&self.partition, (task.track.at(task.free_from), &goals), route, horizon_m)
    }

    /// A cell hears nothing of changes that none of its robots could fly to in this plan.
    pub(super) fn changes(&self, cell: Cell, robots: &[Task], movers: &[Sighting]) -> Changes {
        let no_fly = &self.zones.no_fly;
        if !self.flies_freely() {
            return Changes { solid: no_fly.solid(), ..Changes::default() };
        }
        let space = self.space();
        let near = robots.iter().filter(|_| no_fly.solid() > 0 || !movers.is_empty());
        let ranges: Vec<Bounds> = near.map(|task| self.range_of(cell, task, &[])).collect();
        let is_touched = ranges.iter().any(|range| no_fly.any_box_near(range, |_, _| true))
            || robots.iter().any(|task| task.waited > 1);
        let is_in_range =
            |it: &&Sighting| ranges.iter().any(|range| range.grown(it.range(&space)).contains(&it.position));
        Changes {
            solid: if is_touched { no_fly.solid() } else { 0 },
            is_forming: robots
                .iter()
                .any(|it| self.robot(it.robot).is_some_and(|robot| robot.formation.is_some())),
            movers: movers.iter().filter(is_in_range).copied().collect(),
        }
    }

    pub(super) fn verify_curve(&self, kind: Kind, whole: &Track, from: Steps) -> Result<(), Flaw> {
        self.problem.world().check_curve(kind, whole, from)?;
        let is_clear = self.space().trespass(kind, whole, from).is_none() && self.heeds_movers(kind, whole);
        is_clear.then_some(()).ok_or(Flaw::NoFly)
    }
}
