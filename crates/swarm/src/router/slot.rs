//! One robot's place in a round's timetable. Steps are counted from the fleet state's first.

use std::sync::Arc;

use hplan_cells::{Cell, Navigator, NoFly, Partition, Piece};
use hplan_search::{Agent, Path, Target};
use hplan_world::{Graph, Link, Steps, UNREACHABLE, Vertex};

use crate::joiner::Joiner;
use crate::wire::{Journey, KEPT_MOVES};

/// A schedule that stops short of the goal may end at any of this many vertices of the route.
const WAYPOINTS: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Status {
    /// It rests at its goal.
    Parked,
    /// It has no schedule, and its path is only its next few moves.
    Unscheduled,
    /// Its path is the schedule that it has.
    Kept,
    /// Its path is a new schedule.
    Changed,
}

pub(super) struct Slot<'a> {
    pub(super) journey: &'a Journey,
    pub(super) status: Status,
    pub(super) path: Path,
    /// The index in `path` from which it may change.
    pub(super) free_from: usize,
    /// Its goal, if that is within the horizon.
    goal: Option<Vertex>,
    /// The joined vertices that it may use.
    private: Vec<Vertex>,
}

impl Journey {
    pub(super) fn is_parked(&self) -> bool {
        self.ahead.points == [self.trip.goal]
    }

    /// Whether it needs a schedule, or has one that runs out `within` so many steps.
    pub(super) fn is_due(&self, within: usize) -> bool {
        let is_short = self.ahead.end() != self.trip.goal && self.ahead.points.len() <= within;
        !self.trip.is_settled && !self.is_parked() && (!self.is_on_time || is_short)
    }
}

impl<'a> Slot<'a> {
    /// Joins the robot's path, start and goal to the roadmap, whose vertices are the partition's.
    pub(super) fn new(
        (partition, no_fly): (&Partition, &NoFly),
        joiner: &mut Joiner,
        journey: &'a Journey,
        horizon: usize,
    ) -> Self {
        let (Journey { trip, ahead, is_on_time, .. }, size) = (journey, partition.points().len() as Vertex);
        joiner.kind = partition.kind_of(trip.start);
        let status = match () {
            () if journey.is_parked() => Status::Parked,
            () if *is_on_time => Status::Kept,
            () => Status::Unscheduled,
        };
        let free_from = KEPT_MOVES.min(ahead.points.len() - 1);
        let length = if *is_on_time { ahead.points.len() } else { free_from + 1 };
        let path = joiner.chain(ahead.points[..length].iter().copied());
        joiner.open(path[..=free_from].iter().copied(), true);
        joiner.open(path[free_from..].iter().copied(), false);
        let mut private: Vec<Vertex> = path.iter().copied().filter(|&vertex| vertex >= size).collect();
        let is_near = trip.route.len() <= horizon + WAYPOINTS || ahead.end() == trip.goal;
        let goal = is_near.then(|| joiner.vertex(trip.goal));
        if status != Status::Parked {
            if path[free_from] >= size {
                private.extend(joiner.link_start(ahead.points[free_from]));
            }
            if goal.is_some_and(|goal| goal >= size) {
                let approaches = Navigator::approaches(partition, joiner.kind, &trip.goal, no_fly);
                private.extend(joiner.link(trip.goal, &approaches, true));
            }
        }
        Self { journey, status, path, free_from, goal, private }
    }

    pub(super) fn route(&self) -> &'a [Vertex] {
        &self.journey.trip.route
    }

    pub(super) fn is_scheduled(&self) -> bool {
        matches!(self.status, Status::Kept | Status::Changed)
    }

    /// Whether its path ends at its goal, to stay there.
    pub(super) fn rests(&self) -> bool {
        self.status != Status::Unscheduled && self.path.last() == self.goal.as_ref()
    }

    /// Whether the router may give it another path.
    pub(super) fn is_free(&self) -> bool {
        self.status != Status::Parked && !self.journey.trip.is_settled && !self.route().is_empty()
    }

    /// Makes `rest` its schedule from where that may change.
    pub(super) fn go_on(&mut self, rest: &[Vertex]) {
        if !self.is_scheduled() || self.path[self.free_from..] != *rest {
            self.path.splice(self.free_from.., rest.iter().copied());
            self.status = Status::Changed;
        }
    }

    /// The piece of its goal.
    pub(super) fn home(&self, partition: &Partition) -> Piece {
        partition.piece_of(*self.route().last().unwrap_or(&self.journey.trip.start))
    }

    /// The cell that it is in and the piece of its goal, which no limit can keep it out of.
    pub(super) fn exempt(&self, partition: &Partition) -> (Cell, Piece) {
        (partition.cell_of(self.journey.trip.start), self.home(partition))
    }

    /// Its goal and the first step at which it could be there, if its path stops short of that.
    pub(super) fn claim(&self, partition: &Partition, within: usize) -> Option<(Steps, Vertex)> {
        let last = *self
            .route()
            .last()
            .filter(|_| self.is_free() && !self.rests() && self.route().len() <= within)?;
        (partition.point(last) == self.journey.trip.goal).then_some((self.route().len() as Steps, last))
    }

    /// Where its schedule may end, each with the steps left from there, and which of those are exits.
    fn ends(&self, horizon: usize) -> (Vec<Link>, Vec<Vertex>) {
        let Some(goal) = self.goal else {
            let left = |index: usize| (self.route().len() - 1 - index) as Steps;
            let waypoints = horizon..horizon + WAYPOINTS;
            let ends =
                waypoints.clone().map(|index| Link { vertex: self.route()[index], steps: left(index) });
            return (ends.collect(), self.route()[waypoints].to_vec());
        };
        (vec![Link { vertex: goal, steps: 0 }], Vec::new())
    }

    fn agent(&self, target: Target) -> Agent {
        let (start, start_step) = (self.path[self.free_from], self.free_from as Steps);
        Agent { start, start_step, target: Arc::new(target) }
    }

    /// The robot with exact distances, over the roadmap vertices for which `usable` holds.
    pub(super) fn surveyed(
        &self,
        (partition, graph): (&Partition, &Graph),
        horizon: usize,
        usable: impl Fn(Vertex) -> bool,
    ) -> Agent {
        let ((ends, exits), size) = (self.ends(horizon), partition.points().len() as Vertex);
        let may_use = |vertex| if vertex < size { usable(vertex) } else { self.private.contains(&vertex) };
        self.agent(Target::new(graph, ends, may_use).with_exits(exits))
    }

    /// The robot with distances as if there were no obstacles.
    pub(super) fn estimated(&self, (partition, graph): (&Arc<Partition>, &Graph), horizon: usize) -> Agent {
        let ((ends, exits), partition) = (self.ends(horizon), partition.clone());
        let last = ends[ends.len() - 1];
        // Links are longer than edges, so a goal off the roadmap is estimated by those nearest to it.
        let is_linked = last.vertex as usize >= partition.points().len();
        let (aim, saving) = (graph.points()[last.vertex as usize], Steps::from(is_linked));
        let private = self.private.iter().map(|&vertex| (vertex, graph.points()[vertex as usize]));
        let private: Vec<_> = private.collect();
        let least = move |vertex: Vertex| {
            let joined = || private.iter().find(|own| own.0 == vertex).map(|own| &own.1);
            partition.points().get(vertex as usize).or_else(joined).map_or(UNREACHABLE, |point| {
                partition.world().roadmap().fewest_steps(&(point - aim)).saturating_sub(saving) + last.steps
            })
        };
        self.agent(Target::estimated(ends, least).with_exits(exits))
    }
}
