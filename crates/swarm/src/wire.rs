//! Messages between the executor and the planners. Any may be lost, late or repeated. Each stands
//! alone, so a planner that restarts needs only the next.

use hplan_cells::{Cell, Partition, Trip};
use hplan_world::{Bounds, Kind, Motion, Point, Segment, Settings, Span, Steps, Track, Vertex};
use hplan_world::{MAX_LIVE_BOXES, MAX_MOVERS, Shape, Vector};
use serde::{Deserialize, Serialize};

/// A robot's number while it is in the fleet. The number of one that has left is used again.
pub type RobotId = u32;

/// The longest plan, in steps, and the furthest ahead that one may begin.
pub const MAX_STEPS: usize = 20_000;
/// The most boxes that may be closed at once.
pub(crate) const MAX_BOXES: usize = 1000;
/// The most motions and boxes that may be reserved at once.
pub(crate) const MAX_RESERVED: usize = 10_000;
/// No mover is taken to be faster than this, in m/s.
pub(crate) const MAX_MOVER_SPEED: f64 = 1e3;
/// The most goals that a cell is told of after a robot's next.
pub(crate) const MAX_LATER_GOALS: usize = 8;

/// Free flight has a round about this often, in seconds.
const FREE_ROUND_S: f64 = 0.2;

/// The time from one round to the next. In free flight that is less than δl, as cells take turns.
pub fn round_period_s(settings: &Settings) -> f64 {
    match settings.motion {
        Motion::Free => {
            settings.delta_l_s.min(settings.step_s * (FREE_ROUND_S / settings.step_s).round().max(1.0))
        }
        _ => settings.delta_l_s,
    }
}

/// What the executor sends out in one round.
#[derive(Clone, Debug)]
pub struct Round {
    /// One for each cell that has work.
    pub views: Vec<View>,
    /// For the router.
    pub fleet: FleetState,
}

/// Executor to cell: the robots that the cell owns, and the reservations around it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct View {
    /// Names this run of the executor, so that no plan outlives it.
    pub flight: u64,
    /// The round's number.
    pub round: u64,
    /// The cell that is to answer.
    pub cell: Cell,
    /// All the cells that it plans as one, in order, if it leads such a group.
    pub joined: Vec<Cell>,
    /// The end of this cell's committed stretch.
    pub from_step: Steps,
    /// Its robots, highest priority first.
    pub robots: Vec<Task>,
    /// The tracks of other robots near it, from `from_step` on.
    pub reserved: Vec<Track>,
    /// The kind of robot on each of those.
    pub kinds: Vec<Kind>,
    /// Whether the router is answering, so that a robot with no route will get one.
    pub expects_routes: bool,
    /// The cells whose influx limit is 0.
    pub closed: Vec<Cell>,
    /// The steps that may pass until the cell's next answer counts.
    pub stride: Steps,
    /// Whether the fleet is small enough for the cell to improve paths that will do.
    pub has_spare_time: bool,
    /// Points where a robot is waiting to appear.
    pub keep_clear: Vec<Point>,
    /// Closed boxes, and those that drones in trouble want cleared.
    pub no_fly: Vec<Bounds>,
    /// Motions anywhere on which such a drone may be. No plan may conflict with them.
    pub held: Vec<Segment>,
    /// Boxes around halted robots, to route around where possible.
    pub avoid: Vec<Bounds>,
    /// In free flight, the movers and live obstacles near it.
    pub changes: Changes,
}

/// What is around a cell's robots, and is not in the partition's world.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Changes {
    /// So many of the first no-fly boxes are obstacles.
    pub solid: usize,
    /// The movers.
    pub movers: Vec<Sighting>,
    /// Whether any of its robots is on its way into a formation.
    pub is_forming: bool,
}

/// What is known of a mover.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sighting {
    /// What robots' bodies keep out of.
    pub shape: Shape,
    /// Its limit, or its speed if that is higher.
    pub max_speed: f64,
    /// Where it was last seen.
    pub position: Point,
    /// How it is expected to go on.
    pub velocity: Vector,
    /// When it was last seen, in seconds since the flight began.
    pub time_s: f64,
    /// How long ago that is.
    pub unseen_s: f64,
    /// Whether it has been seen to stand still for a while.
    pub is_standing: bool,
}

/// A robot that a cell owns.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Task {
    /// The robot.
    pub robot: RobotId,
    /// Numbers this hand-over. It changes with the owner, the goal and the admitted plan.
    pub ticket: u64,
    /// Its admitted track from the view's `from_step` on.
    pub track: Track,
    /// The step from which the track may change: for a robot on its way in, when it is at the gate.
    pub free_from: Steps,
    /// The vertex of this cell that it is at, or is about to reach.
    pub anchor: Vertex,
    /// Its next goal. Without one it may rest anywhere.
    pub goal: Option<Point>,
    /// In free flight, the first of the goals after that one.
    pub later_goals: Vec<Point>,
    /// Whether it will stay at that goal, and so gives way to those that only visit.
    pub stays: bool,
    /// Its route from about `anchor`; empty if it has none.
    pub route: Vec<Vertex>,
    /// The route's.
    pub shunned: Vec<Cell>,
    /// Whether no plan for that goal and route has been admitted, or the last was refused.
    pub is_new: bool,
    /// The step at which it set out for that goal. The earlier, the higher its priority.
    pub since: Steps,
    /// The rounds since it last got closer to its goal.
    pub waited: u32,
}

/// Cell to executor: the answer to a view.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Proposal {
    /// The view's.
    pub flight: u64,
    /// The view's.
    pub round: u64,
    /// The view's.
    pub cell: Cell,
    /// One for each of the view's robots.
    pub plans: Vec<Plan>,
    /// Wall time to the first valid plan.
    pub first_plan_ms: f64,
}

/// What a cell proposes for one robot.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    /// The robot.
    pub robot: RobotId,
    /// The task's.
    pub ticket: u64,
    /// Its new track from the task's `free_from` on, unless that stays as it is.
    pub track: Option<Track>,
    /// Why the track ends where it does.
    pub ending: Ending,
    /// About the steps from `free_from` to its goal if it were alone, if there is a way.
    pub to_go: Option<Steps>,
}

/// Why a track ends where it does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Ending {
    /// It is at its goal, or needs none.
    Goal,
    /// With the paper's method: it is at a gate, for the cell of this vertex to take it on.
    Gate(Vertex),
    /// It reaches as far as the cell looks ahead, or could get.
    Horizon,
    /// It stops short for now, as others are in its way or have its goal first.
    Queued,
    /// The cell found no way.
    Blocked,
    /// The cell cannot bring it in through its gate, and hands it back. The executor notes a plan that it refuses so too.
    Refused,
}

/// Executor to router: where robots are going.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FleetState {
    /// As in a view.
    pub flight: u64,
    /// The round's number.
    pub round: u64,
    /// The present time, in moves on the roadmap.
    pub from_move: Steps,
    /// The robots that have no route, and those whose routes are due for review.
    pub trips: Vec<Trip>,
    /// θ for each cell.
    pub limits: Vec<u32>,
    /// Boxes to route around.
    pub no_fly: Vec<Bounds>,
}

/// Router to executor: the routes that changed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Routes {
    /// The fleet state's.
    pub flight: u64,
    /// The fleet state's.
    pub round: u64,
    /// The routes.
    pub routes: Vec<Route>,
    /// The robots over a limit, added up over cells and time windows.
    pub excess: u32,
    /// Wall time to this answer, if any robot was asked about.
    pub route_ms: Option<f64>,
}

/// One robot's route.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Route {
    /// The robot.
    pub robot: RobotId,
    /// The goal that it leads to.
    pub goal: Point,
    /// Its vertices, in order, up to an approach to the goal.
    pub vertices: Vec<Vertex>,
    /// In order, the cells that it was sent round, as they are full. Its cell may take any other short cut.
    pub shunned: Vec<Cell>,
}

/// Why a message was not acted on.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Malformed(pub String);

pub(crate) fn require(holds: bool, otherwise: &str) -> Result<(), Malformed> {
    if holds { Ok(()) } else { Err(Malformed(otherwise.to_owned())) }
}

/// Range checks, so that no message can make a planner index out of bounds or run out of memory.
pub(crate) struct Ranges<'a>(pub(crate) &'a Partition);

impl Ranges<'_> {
    fn points<'p>(&self, points: impl IntoIterator<Item = &'p Point>) -> Result<(), Malformed> {
        let workspace = self.0.world().workspace().grown(hplan_world::Vector::repeat(1e-6));
        let are_inside = points.into_iter().all(|point| workspace.contains(point));
        require(are_inside, "a point is not finite, or is outside the workspace")
    }

    fn track(&self, track: &Track, from_step: Steps) -> Result<(), Malformed> {
        require((1..=MAX_STEPS).contains(&track.points.len()), "a track is empty or too long")?;
        self.step(track.first_step, from_step)?;
        self.points(&track.points)
    }

    pub(crate) fn cells(&self, cells: &[Cell]) -> Result<(), Malformed> {
        let is_sound =
            cells.is_sorted_by(|a, b| a < b) && cells.last().is_none_or(|&last| last < self.0.cell_count());
        require(is_sound, "a cell does not exist, or cells are out of order")
    }

    fn step(&self, step: Steps, from_step: Steps) -> Result<(), Malformed> {
        let near = step.checked_sub(from_step).is_some_and(|ahead| ahead as usize <= MAX_STEPS);
        require(near && step < Steps::MAX / 2, "a step is out of range")
    }

    fn boxes(&self, boxes: &[Bounds]) -> Result<(), Malformed> {
        require(
            boxes.len() <= 2 * (MAX_BOXES + MAX_LIVE_BOXES) + MAX_RESERVED + MAX_MOVERS,
            "there are too many boxes",
        )?;
        boxes.iter().find_map(Bounds::flaw).map_or(Ok(()), |flaw| Err(Malformed(flaw)))
    }

    pub(crate) fn vertex(&self, vertex: Vertex) -> Result<(), Malformed> {
        require((vertex as usize) < self.0.points().len(), "a vertex does not exist")
    }

    pub(crate) fn route(&self, route: &[Vertex]) -> Result<(), Malformed> {
        require(route.len() <= 2 * self.0.points().len(), "a route is too long")?;
        route.iter().try_for_each(|&vertex| self.vertex(vertex))
    }

    pub(crate) fn view(&self, view: &View) -> Result<(), Malformed> {
        [&[view.cell][..], &view.joined].into_iter().try_for_each(|cells| self.cells(cells))?;
        require(
            view.joined.is_empty() || view.joined.contains(&view.cell),
            "a cell is not in its own group",
        )?;
        self.step(view.stride, 0)?;
        let world = self.0.world();
        let is_free = world.dynamics().is_some_and(|dynamics| dynamics.motion == Motion::Free);
        // A curve is shaped by points that are already behind it.
        let from_step = view.from_step.saturating_sub(if is_free { Span::HISTORY } else { 0 });
        let are_known = view.kinds.iter().all(|&kind| usize::from(kind) < world.spacings().len());
        require(are_known, "a kind of robot does not exist")?;
        for task in &view.robots {
            self.track(&task.track, from_step)?;
            require(task.later_goals.len() <= MAX_LATER_GOALS, "a robot has too many goals")?;
            self.step(task.free_from, task.track.first_step)?;
            self.vertex(task.anchor)?;
            self.route(&task.route).and(self.cells(&task.shunned))?;
            self.points(task.goal.iter().chain(&task.later_goals))?;
        }
        view.reserved.iter().try_for_each(|track| self.track(track, from_step))?;
        self.points(&view.keep_clear)?;
        require(view.held.len() <= MAX_RESERVED, "there are too many held motions")?;
        let mut ends = view.held.iter().flat_map(|motion| [motion.from, motion.to]);
        ends.try_for_each(|end| self.boxes(&[Segment::at(end).bounds()]))?;
        require(view.changes.movers.len() <= MAX_MOVERS, "there are too many movers")?;
        for Sighting { shape, max_speed, position, velocity, time_s, unseen_s, .. } in &view.changes.movers {
            let sizes = [shape.half_extents().max(), shape.half_extents().min(), *max_speed];
            let others = [
                position.coords.norm(),
                velocity.norm(),
                time_s.abs(),
                *unseen_s,
                shape.half_extents().sum(),
            ];
            let is_sound = sizes.iter().all(|it| (1e-4..=2.0 * MAX_MOVER_SPEED).contains(it))
                && others.iter().all(|it| (0.0..1e12).contains(it));
            require(is_sound, "a mover is out of range")?;
        }
        self.boxes(&view.no_fly).and(self.boxes(&view.avoid))
    }

    pub(crate) fn fleet(&self, fleet: &FleetState) -> Result<(), Malformed> {
        require(fleet.limits.len() == self.0.cell_count() as usize, "there is not one limit for each cell")?;
        for trip in &fleet.trips {
            self.vertex(trip.start)?;
            self.step(trip.start_step, trip.start_step)?;
            self.points([&trip.goal])?;
            self.route(&trip.route)?;
        }
        self.boxes(&fleet.no_fly)
    }
}
