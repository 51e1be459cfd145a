//! What users can change in flight.

use hplan_cells::Cell;
use hplan_world::{Blocked, Bounds, Kind, Point, Segment, Steps, Task, show};

use super::airspace::Setback;
use super::robot::Headway;
use super::{Event, Executor, Order, RobotId};
use crate::wire::MAX_BOXES;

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
}

fn require_name(name: &str) -> Result<(), Refusal> {
    let is_fit = (1..=MAX_NAME_BYTES).contains(&name.len());
    is_fit.then_some(()).ok_or_else(|| Refusal::Invalid(format!("a name has 1 to {MAX_NAME_BYTES} bytes")))
}

impl Executor {
    fn id_of(&self, name: &str) -> Result<RobotId, Refusal> {
        let unknown = || Refusal::UnknownRobot(name.chars().take(MAX_NAME_BYTES).collect());
        self.by_name.get(name).copied().ok_or_else(unknown)
    }

    fn require_open(&self, kind: Kind, point: &Point) -> Result<Point, Refusal> {
        let point =
            self.problem.world().admit_for(kind, point).map_err(|why| Refusal::Blocked(*point, why))?;
        self.zones
            .covering(&self.partition, &point)
            .map_or(Ok(point), |name| Err(Refusal::NoFly(point, name.into())))
    }

    /// The goals as the planner will take them, if a robot can fly to each in turn.
    fn require_tour(&self, id: RobotId, goals: impl Iterator<Item = Point>) -> Result<Vec<Point>, Refusal> {
        let entry = || Some(self.robot(id)?.entry?.0);
        let mut from = self.airspace.track(id).map(|track| track.at(self.pacing.committed())).or_else(entry);
        let kind = self.kind_of(id);
        let leg = |goal: Point| {
            let goal = self.require_open(kind, &goal)?;
            let has_way = from.replace(goal).is_none_or(|from| {
                self.problem.world().reachable_for(kind, &from, &goal)
                    && self.zones.leave_way(&self.partition, kind, &from, &goal)
            });
            if has_way { Ok(goal) } else { Err(Refusal::Unreachable(goal)) }
        };
        goals.map(leg).collect()
    }

    /// The name of a robot, other than `id`, that is to stay where it would overlap one at `point`.
    fn resident(&self, id: RobotId, point: &Point) -> Option<String> {
        let overlaps =
            |other, home| self.airspace.clash([other, id], &Segment::at(home), &Segment::at(*point));
        let mut staying = self.fleet().filter(|&(other, robot)| other != id && !robot.leaves);
        let found = staying.find(|&(other, robot)| robot.home.is_some_and(|home| overlaps(other, home)));
        found.map(|(_, robot)| robot.name.clone())
    }

    /// Replaces a robot's goals, and announces how its old order ended.
    fn redirect(
        &mut self,
        id: RobotId,
        goals: Vec<Point>,
        order: Option<Order>,
        end: impl FnOnce(Order) -> Event,
    ) {
        // The ticket stands: a plan for the old goal is still safe, and others may rely on it.
        let step = self.step();
        self.last_progress = step;
        let Some(robot) = self.robot_mut(id) else { return };
        (robot.home, robot.goals, robot.leaves) = (goals.last().copied(), goals.into(), false);
        robot.is_redirected = true;
        (robot.ending, robot.since, robot.headway) = (None, step, Headway::default());
        if let Some(old) = std::mem::replace(&mut robot.order, order) {
            self.announce(end(old));
        }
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

    /// Ends an order. Its robot stops as soon as it can, and from then on makes way for anyone.
    pub fn cancel(&mut self, order: Order) {
        let found = self.fleet().find(|(_, robot)| robot.order == Some(order)).map(|(id, _)| id);
        found.into_iter().for_each(|id| self.redirect(id, Vec::new(), None, Event::Cancelled));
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
        let id = self.robots.iter().position(Option::is_none).unwrap_or(self.robots.len()) as RobotId;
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

    /// Stops every robot at the end of the committed stretch, until [`Executor::resume`].
    pub fn hold(&mut self) {
        let everyone: Vec<RobotId> = self.fleet().map(|(id, _)| id).collect();
        self.hold_back(&everyone, self.pacing.committed(), Setback::Stop);
        self.is_held = true;
    }

    /// Lets a held fleet go on to its goals.
    pub fn resume(&mut self) {
        (self.is_held, self.last_progress) = (false, self.step());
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

    /// Closes a box, or moves the one of that name. No robot enters it after the committed stretch,
    /// those inside leave it, and orders that it makes impossible are aborted.
    pub fn close_box(&mut self, name: &str, bounds: Bounds) -> Result<(), Refusal> {
        self.close_box_from(name, bounds, self.pacing.committed())
    }

    /// As [`Executor::close_box`], but it takes back even the moves of the step under way. That is
    /// for a fleet that flies a step behind its tracks.
    #[doc(hidden)]
    pub fn close_box_at_once(&mut self, name: &str, bounds: Bounds) -> Result<(), Refusal> {
        self.close_box_from(name, bounds, self.step())
    }

    fn close_box_from(&mut self, name: &str, bounds: Bounds, committed: Steps) -> Result<(), Refusal> {
        require_name(name)?;
        bounds.flaw().map_or(Ok(()), |flaw| Err(Refusal::Invalid(flaw)))?;
        if self.zones.count() >= MAX_BOXES {
            return Err(Refusal::Invalid(format!("{MAX_BOXES} boxes are closed, which is the limit")));
        }
        self.zones.set(&self.partition, name, Some(bounds));
        let world = self.problem.world().clone();
        let trespasses = |&id: &RobotId| {
            self.airspace.track(id).is_some_and(|track| {
                let mut motions =
                    (committed..=track.last_step().max(committed)).filter_map(|step| track.motion(step));
                motions.any(|motion: Segment| world.enters(&motion, &bounds))
            })
        };
        let everyone: Vec<RobotId> = self.fleet().map(|(id, _)| id).collect();
        let stopped: Vec<RobotId> = everyone.iter().copied().filter(trespasses).collect();
        self.hold_back(&stopped, committed, Setback::Stop);
        for id in everyone {
            let Some(robot) = self.robot(id) else { continue };
            if let Err(refusal) = self.require_tour(id, robot.goals.iter().copied().chain(robot.home)) {
                self.redirect(id, Vec::new(), None, |order| Event::Aborted(order, refusal));
            }
        }
        Ok(())
    }

    /// The boxes that are closed.
    pub fn closed_boxes(&self) -> &[Bounds] {
        self.zones.no_fly.boxes()
    }

    /// Opens a closed box again.
    pub fn open_box(&mut self, name: &str) -> Result<(), Refusal> {
        require_name(name)?;
        self.last_progress = self.step();
        let was_closed = self.zones.set(&self.partition, name, None);
        was_closed.then_some(()).ok_or_else(|| Refusal::Invalid(format!("no box called {name} is closed")))
    }
}
