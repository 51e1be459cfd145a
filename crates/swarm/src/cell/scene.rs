//! A view as a search problem: the round's graph, the reservations on it, and the robots to plan.
//! Steps are counted from the view's `from_step`.

use std::borrow::Cow;
use std::cell::OnceCell;

use hplan_cells::{Navigator, Partition};
use hplan_search::{Budget, Location, Occupancy, Path, Reserve, Timetable};
use hplan_world::{Graph, Kind, Link, Place, Point, Segment, Steps, Track, Vertex};

use super::distances::Distances;
use super::joiner::Joiner;
use super::region::{Region, width};
use crate::closures::Closures;
use crate::wire::{Task, View};

/// One of the cell's robots.
pub(super) struct Robot<'a> {
    pub(super) task: &'a Task,
    pub(super) start_step: Steps,
    /// Its admitted path, from where that may change.
    pub(super) admitted: Path,
    /// The vertices outside the common ones that it may use: its own links to its start and goal.
    private: Vec<Vertex>,
    /// Its goal, if that is in the region. With the paper's method it may be a local goal.
    pub(super) goal: Option<Vertex>,
    /// For a local goal: the partition's vertex across the gate, and the moves to go from the local goal.
    pub(super) gate: Option<Link>,
    distances: OnceCell<Option<Distances>>,
    /// Whether this round has no time for it. It keeps its path.
    pub(super) is_postponed: bool,
}

pub(super) struct Scene<'a> {
    pub(super) partition: &'a Partition,
    pub(super) closures: &'a Closures,
    pub(super) region: &'a Region,
    pub(super) view: &'a View,
    pub(super) graph: Cow<'a, Graph>,
    /// Every robot may use the vertices below this one.
    pub(super) common: Vertex,
    pub(super) robots: Vec<Robot<'a>>,
    /// By vertex: whether a robot of another cell comes to rest in its way.
    is_closed: Vec<bool>,
}

impl<'a> Robot<'a> {
    fn new(
        scene: (&Partition, &Closures, &View),
        joiner: &mut Joiner,
        common: Vertex,
        task: &'a Task,
    ) -> Self {
        let ((partition, closures, view), track) = (scene, task.track.since(task.free_from));
        joiner.kind = partition.kind_of(task.anchor);
        let admitted = joiner.chain(track.points.iter().copied());
        joiner.open(admitted.iter().copied(), true);
        let mut private = admitted.clone();
        if partition.vertex_for(joiner.kind, &track.points[0]).is_none() {
            private.extend(joiner.link_start(track.points[0]));
        }
        let goal = task.goal.and_then(|goal| {
            let links = Navigator::approaches(partition, joiner.kind, &goal, &closures.no_fly);
            let approach = joiner.link(goal, &links, true);
            let vertex = approach.first().copied().or((goal == track.points[0]).then_some(admitted[0]));
            private.extend(approach.into_iter().filter(|&vertex| joiner.is_added(vertex)));
            vertex
        });
        private.retain(|&vertex| vertex >= common);
        let start_step = task.free_from - view.from_step;
        Self {
            task,
            start_step,
            admitted,
            private,
            goal,
            gate: None,
            distances: OnceCell::new(),
            is_postponed: false,
        }
    }

    /// Whether `path` is known to do without a look at the distances.
    pub(super) fn is_settled(&self, path: &Path) -> bool {
        self.task.goal.is_none()
            || (Some(end_of(path)) == self.goal && (path.len() == 1 || !self.task.is_new))
    }

    pub(super) fn start(&self) -> Vertex {
        self.admitted[0]
    }
}

pub(super) fn end_of(path: &[Vertex]) -> Vertex {
    path[path.len() - 1]
}

impl<'a> Scene<'a> {
    /// The scene, and the reservations that its robots must avoid: other cells' robots, and their own until
    /// they are free. If they are `confined` they keep out of the halo.
    pub(super) fn new(
        (partition, closures): (&'a Partition, &'a Closures),
        region: &'a Region,
        view: &'a View,
        confined: bool,
    ) -> (Self, Occupancy) {
        let (mut joiner, common) =
            (Joiner::new(partition, region), if confined { region.core } else { region.size() });
        let robot = |task| Robot::new((partition, closures, view), &mut joiner, common, task);
        let robots = view.robots.iter().map(robot).collect();
        let graph = joiner.finish(&closures.no_fly);
        let mut scene =
            Self { partition, closures, region, view, graph, common, robots, is_closed: Vec::new() };
        let fixed = scene.reserve(Occupancy::empty(&scene.graph));
        let vertices = 0..scene.graph.points().len() as Vertex;
        scene.is_closed = vertices.map(|vertex| fixed.is_closed(Place::vertex(vertex))).collect();
        (scene, fixed)
    }

    /// The same reservations, for the searches that need the slower kind of table.
    pub(super) fn timetable(&self) -> Timetable {
        self.reserve(Timetable::new(&self.graph))
    }

    fn reserve<Table: Reserve>(&self, mut table: Table) -> Table {
        let (world, view) = (self.partition.world(), self.view);
        // Robots that are smaller than the grid conflict only where their moves share a vertex.
        let is_slim = world.roadmap().is_grid() && width(world) == 0;
        let mut reserve = |kind: Kind, track: &Track, rests: bool| {
            let locate =
                |point: &Point| match world.roadmap().vertex_for(kind, point).map(|it| self.region.local(it))
                {
                    Some(Some(vertex)) => Location::At(vertex),
                    Some(None) if is_slim && self.region.halo > 1 => Location::Clear,
                    _ => Location::Near,
                };
            table.reserve_track(
                (&self.graph, kind),
                (track.first_step - view.from_step, &track.points),
                rests,
                locate,
            )
        };
        let kinds = view.kinds.iter().copied().chain(std::iter::repeat(0));
        kinds.zip(&view.reserved).for_each(|(kind, track)| reserve(kind, track, true));
        for Task { track, free_from, anchor, .. } in &view.robots {
            reserve(self.partition.kind_of(*anchor), &track.until(*free_from), false);
        }
        table
    }

    #[inline]
    pub(super) fn may_use(&self, robot: &Robot, vertex: Vertex) -> bool {
        vertex < self.common || robot.private.contains(&vertex)
    }

    pub(super) fn is_closed(&self, vertex: Vertex) -> bool {
        self.is_closed[vertex as usize]
    }

    /// Whether `robot` may wait at `vertex` for ever. Off the roadmap, that is only where it is or belongs.
    pub(super) fn may_rest(&self, robot: &Robot, vertex: Vertex) -> bool {
        let (point, kind) = (self.graph.points()[vertex as usize], self.graph.kind(Place::vertex(vertex)));
        let is_own = vertex >= self.region.size() && (vertex == robot.start() || Some(vertex) == robot.goal);
        (vertex < self.common || is_own)
            && !self.is_closed(vertex)
            && kind == self.graph.kind(Place::vertex(robot.start()))
            && !self.view.keep_clear.iter().any(|clear| self.graph.spacing().overlap(&point, clear))
            && !self.closures.no_fly.covers(self.partition.world(), kind, &Segment::at(point))
    }

    /// The vertices at which no robot can rest together with one at `vertex`.
    pub(super) fn overlapping(&self, vertex: Vertex) -> impl Iterator<Item = Vertex> {
        self.graph.conflicts(Place::vertex(vertex)).iter().filter_map(|place| place.as_vertex())
    }

    /// Makes the distance tables, which are most of a round's work, first for the robots whose paths end
    /// soonest. Those that `budget` does not reach are postponed: an answer for some is better than a late one.
    pub(super) fn make_distances(&mut self, budget: &mut Budget) {
        let is_due = |index: &usize| !self.robots[*index].is_settled(&self.robots[*index].admitted);
        let mut due: Vec<usize> = (0..self.robots.len()).filter(is_due).collect();
        due.sort_by_key(|&index| self.robots[index].admitted.len());
        let mut has_time = true;
        for index in due {
            if has_time {
                let work = self.distances(&self.robots[index]).map_or(0, |it| it.reached.len() as u64);
                has_time = budget.spend(work).is_ok();
            } else {
                let robot = &mut self.robots[index];
                (robot.distances, robot.is_postponed) = (OnceCell::from(None), true);
            }
        }
    }

    /// How far `robot` has to go from each vertex near its way, if it has a goal and a way to it.
    pub(super) fn distances<'s>(&'s self, robot: &'s Robot) -> Option<&'s Distances> {
        robot.distances.get_or_init(|| Distances::new(self, robot)).as_ref()
    }
}
