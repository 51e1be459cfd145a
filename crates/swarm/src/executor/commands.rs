//! What users can change in flight.

use hplan_cells::Cell;
use hplan_world::{Blocked, Kind, Point, Segment, Task, Track, show};

use super::airspace::Setback;
use super::robot::{Progress, Robot};
use super::{Blockage, Event, Executor, Order, RobotId};

const MAX_GOALS: usize = 10_000;
const MAX_ROBOTS: usize = 1_000_000;
const MAX_NAME_BYTES: usize = 256;

/// Why a command was not carried out. Nothing has changed.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum Refusal {
    #[error("there is no robot {0}")]
    UnknownRobot(String),
    #[error("{point} {why}", point = show(.0), why = .1)]
    Blocked(Point, Blocked),
    #[error("{point} is in the no-fly box {name}", point = show(.0), name = .1)]
    NoFly(Point, String),
    #[error("{} is unreachable", show(.0))]
    Unreachable(Point),
    #[error("{point} is where robot {name} is to stay", point = show(.0), name = .1)]
    Taken(Point, String),
    #[error("robot {0} was removed")]
    Removed(String),
    #[error("{0}")]
    Invalid(String),
    #[error("{point} is in the space that is reserved for {name}", point = show(.0), name = .1)]
    Reserved(Point, String),
    #[error("the robot is stuck: {0}")]
    Stuck(Box<Blockage>),
    #[error("{point} is in the obstacle {name}, or too close to it", point = show(.0), name = .1)]
    Obstructed(Point, String),
}

pub(super) fn require_name(name: &str) -> Result<(), Refusal> {
    let is_fit = (1..=MAX_NAME_BYTES).contains(&name.len());
    is_fit.then_some(()).ok_or_else(|| Refusal::Invalid(format!("a name has 1 to {MAX_NAME_BYTES} bytes")))
}

impl Executor {
    pub(super) fn id_of(&self, name: &str) -> Result<RobotId, Refusal> {
        let unknown = || Refusal::UnknownRobot(name.chars().take(MAX_NAME_BYTES).collect());
        self.by_name.get(name).copied().ok_or_else(unknown)
    }

    pub(crate) fn order_of(&self, name: &str) -> Result<Option<Order>, Refusal> {
        Ok(self.robot(self.id_of(name)?).and_then(|robot| robot.order.or(robot.formation)))
    }

    pub(super) fn require_open(&self, kind: Kind, point: &Point) -> Result<Point, Refusal> {
        let point =
            self.problem.world().admit_for(kind, point).map_err(|why| Refusal::Blocked(*point, why))?;
        self.zones.require_open(kind, &point).map(|()| point)
    }

    /// Where a robot is at the end of the step under way, or else where it is to appear.
    pub(super) fn whereabouts(&self, id: RobotId) -> Option<Point> {
        let entry = || Some(self.robot(id)?.entry?.0);
        // A control point may lie in an obstacle that its curve clears.
        let (step, is_free) = (self.steps_begun(), self.flies_freely());
        let position = |track: &Track| if is_free { track.span(step).at(0.0) } else { track.at(step) };
        self.airspace.track(id).map(position).or_else(entry)
    }

    /// Fails if `goal` is in closed space, or is cut off by it.
    pub(super) fn require_way(&self, kind: Kind, from: Option<Point>, goal: &Point) -> Result<(), Refusal> {
        self.zones.require_open(kind, goal)?;
        let is_cut_off = from.is_some_and(|from| self.zones.cut_off(kind, &from, goal));
        if is_cut_off { Err(Refusal::Unreachable(*goal)) } else { Ok(()) }
    }

    /// The goals as the planner will take them, if a robot can fly to each in turn.
    fn require_tour(&self, id: RobotId, goals: impl Iterator<Item = Point>) -> Result<Vec<Point>, Refusal> {
        let (world, kind, mut last) = (self.problem.world(), self.kind_of(id), self.whereabouts(id));
        let leg = |goal: Point| {
            let goal = world.admit_for(kind, &goal).map_err(|why| Refusal::Blocked(goal, why))?;
            let from = last.replace(goal);
            self.require_way(kind, from, &goal)?;
            let has_way = from.is_none_or(|from| world.reachable_for(kind, &from, &goal));
            if has_way { Ok(goal) } else { Err(Refusal::Unreachable(goal)) }
        };
        goals.map(leg).collect()
    }

    /// The robots that are to stay where they would overlap one of `kind` at `point`.
    pub(super) fn residents(&self, kind: Kind, point: &Point) -> impl Iterator<Item = (RobotId, &Robot)> {
        let (world, rest) = (self.problem.world(), Segment::at(*point));
        let near = self.by_home.robots_near(&rest.bounds()).into_iter();
        near.filter_map(|other| Some((other, self.robot(other)?))).filter(move |(_, robot)| {
            !robot.leaves
                && robot
                    .home
                    .is_some_and(|home| world.conflict((robot.kind, &Segment::at(home)), (kind, &rest)))
        })
    }

    /// The name of one of those, other than `id`.
    fn resident(&self, id: RobotId, point: &Point) -> Option<String> {
        let found = self.residents(self.kind_of(id), point).find(|&(other, _)| other != id);
        found.map(|(_, robot)| robot.name.clone())
    }

    /// Replaces a robot's goals, and announces how its old order ended.
    pub(super) fn redirect(
        &mut self,
        id: RobotId,
        goals: Vec<Point>,
        order: Option<Order>,
        end: impl FnOnce(Order) -> Event,
    ) {
        // The ticket stands: a plan for the old goal is still safe, and others may rely on it.
        let step = self.step();
        self.last_progress = step;
        self.unindex(id);
        let Some(robot) = self.robot_mut(id) else { return };
        (robot.home, robot.goals, robot.leaves) = (goals.last().copied(), goals.into(), false);
        (robot.crossing, robot.follows_scenario, robot.gave_up) = (None, false, None);
        (robot.ending, robot.since, robot.progress) = (None, step, Progress::default());
        if let Some(old) = std::mem::replace(&mut robot.order, order).or(self.leave_formation(id)) {
            self.announce(end(old));
        }
        self.index(id);
    }

    /// Sends a robot to `goals`, in order, instead of wherever it was going. It stays at the last.
    pub fn set_goals(&mut self, name: &str, goals: &[Point]) -> Result<Order, Refusal> {
        let id = self.id_of(name)?;
        if !(1..=MAX_GOALS).contains(&goals.len()) {
            return Err(Refusal::Invalid(format!(
                "an order has 1 to {MAX_GOALS} goals, not {}",
                goals.len()
            )));
        }
        let goals = self.require_tour(id, goals.iter().copied())?;
        let last = goals[goals.len() - 1];
        self.resident(id, &last).map_or(Ok(()), |other| Err(Refusal::Taken(last, other)))?;
        let order = Order(self.next_serial());
        self.redirect(id, goals, Some(order), Event::Preempted);
        Ok(order)
    }

    /// Ends an order. Its robot stops at the end of the step under way, and from then on makes way
    /// for anyone.
    pub fn cancel(&mut self, order: Order) {
        self.cancel_formation(order);
        if let Some(&id) = self.by_order.get(&order) {
            self.redirect(id, Vec::new(), None, Event::Cancelled);
            self.hold_back(&[id], self.steps_begun(), Setback::Stop);
        }
    }

    /// Adds a robot, which appears at `start` as soon as that is clear. It is planned with the
    /// largest shapes in the fleet.
    pub fn add_robot(&mut self, name: &str, start: &Point) -> Result<(), Refusal> {
        require_name(name)?;
        if self.by_name.contains_key(name) {
            return Err(Refusal::Invalid(format!("there is a robot {name} already")));
        }
        if self.by_name.len() >= MAX_ROBOTS {
            return Err(Refusal::Invalid(format!("the fleet is at its limit of {MAX_ROBOTS} robots")));
        }
        let mut task = Task::entering(name.to_owned(), self.require_open(0, start)?);
        task.enter_step = Some(self.step());
        let id = self.vacant.pop_first().unwrap_or(self.robots.len() as RobotId);
        self.enrol(id, &task);
        self.last_progress = self.step();
        if self.resident(id, &task.start).is_some() {
            self.redirect(id, Vec::new(), None, Event::Cancelled);
        }
        Ok(())
    }

    /// Adds a robot that is at `point` already, unless another's track comes too near.
    #[doc(hidden)]
    pub fn place_robot(&mut self, name: &str, point: &Point) -> Result<(), Refusal> {
        let (point, step) = (self.require_open(0, point)?, self.step());
        self.add_robot(name, &point)?;
        let id = self.id_of(name)?;
        let _ = self.airspace.enter(id, point, step);
        if self.airspace.track(id).is_none_or(|track| track.first_step > step) {
            self.dismiss(id);
            return Err(Refusal::Invalid(format!("another robot is to pass {}", show(&point))));
        }
        Ok(())
    }

    /// Takes a robot out of the fleet at once. Its space is free from then on.
    pub fn remove_robot(&mut self, name: &str) -> Result<(), Refusal> {
        let id = self.id_of(name)?;
        self.redirect(id, Vec::new(), None, |order| Event::Aborted(order, Refusal::Removed(name.to_owned())));
        self.dismiss(id);
        Ok(())
    }

    /// Changes a cell's θ. Routes and schedules begin to follow it in the next round.
    pub fn set_influx_limit(&mut self, cell: Cell, limit: u32) -> Result<(), Refusal> {
        let count = self.limits.len();
        let unknown = || {
            Refusal::Invalid(format!("there is no cell {cell}: they are numbered from 0 to {}", count - 1))
        };
        *self.limits.get_mut(cell as usize).ok_or_else(unknown)? = limit;
        Ok(())
    }
}
