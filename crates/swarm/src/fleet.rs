//! A simulated fleet for a program's own loop.

use hplan_world::{Bounds, Point, Problem, Record, Shape};
use rustc_hash::FxHashMap;

use crate::{Event, Options, Order, Refusal, RobotState, Simulation, Stuck};

/// A fleet with its live planners, in virtual time. Time passes only in [`Fleet::advance_to`].
///
/// The order of calls is:
///
/// 1. [`Fleet::new`], which prepares the planners. The time is 0, and robots have the scenario's goals.
/// 2. In a loop: any commands, such as [`Fleet::set_goals`]; then [`Fleet::advance_to`], which plans
///    and flies; then [`Fleet::robots`]. No command changes the step under way.
/// 3. [`Fleet::record`], at any time.
///
/// ```
/// use hplan_swarm::{Fleet, Options};
/// use hplan_world::{Bounds, Point, Problem, Scenario, Shape};
///
/// let scenario = Scenario::builder(Bounds { min: [0.0, 0.0, 1.0].into(), max: [4.0, 4.0, 2.0].into() })
///     .drones(Shape::Sphere(0.1), Shape::Sphere(0.2), 1.0, 2.0)
///     .robot("cf1", [0.0, 0.0, 1.0], [])
///     .build()?;
/// let mut fleet = Fleet::new(&Problem::new(scenario)?, &Options::default());
/// let goal = Point::new(3.0, 2.0, 1.5);
/// fleet.set_goals("cf1", &[goal])?;
/// while !fleet.is_done() && fleet.stuck().is_none() {
///     for (robot, event) in fleet.advance_to(fleet.now_s() + 0.02) {
///         println!("{robot}: {event:?}");
///     }
/// }
/// assert_eq!(fleet.robots().next().and_then(|robot| robot.position), Some(goal));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Fleet {
    simulation: Simulation,
    step_s: f64,
    now_s: f64,
    /// The robots of each order whose end has not been reported.
    orders: FxHashMap<Order, Vec<String>>,
}

impl Fleet {
    /// A fleet at time 0.
    ///
    /// # Panics
    /// As [`Simulation::new`].
    pub fn new(problem: &Problem, options: &Options) -> Self {
        let mut simulation = Simulation::new(problem, options);
        // A robot without a goal has an order too, whose end is no news.
        let busy = simulation.executor().robots(0.0).filter(|robot| robot.goals_left > 0);
        let orders = busy.filter_map(|robot| Some((robot.order?, vec![robot.name.to_owned()]))).collect();
        simulation.step();
        Self { simulation, step_s: problem.settings().step_s, now_s: 0.0, orders }
    }

    /// Seconds since the flight began.
    pub fn now_s(&self) -> f64 {
        self.now_s
    }

    /// The time for one step.
    pub fn step_s(&self) -> f64 {
        self.step_s
    }

    /// Plans and flies until `time_s`, unless that has passed. Returns the orders that have ended since
    /// the last call, each with its robot's name.
    ///
    /// # Panics
    /// If `time_s` is not finite.
    pub fn advance_to(&mut self, time_s: f64) -> Vec<(String, Event)> {
        assert!(time_s.is_finite(), "the time is finite");
        self.now_s = self.now_s.max(time_s);
        let mut ended = Vec::new();
        loop {
            // The executor keeps only so many, so they are taken in each step.
            for event in self.simulation.executor_mut().take_events() {
                let (Event::Completed(order)
                | Event::Preempted(order)
                | Event::Cancelled(order)
                | Event::Aborted(order, _)) = event;
                ended.extend(
                    self.orders.remove(&order).into_iter().flatten().map(|robot| (robot, event.clone())),
                );
            }
            if f64::from(self.simulation.executor().step() + 1) * self.step_s > self.now_s {
                return ended;
            }
            self.simulation.step();
        }
    }

    /// Every robot, now.
    pub fn robots(&self) -> impl Iterator<Item = RobotState<'_>> {
        self.simulation.executor().robots(self.now_s)
    }

    /// Whether every robot has arrived or left.
    pub fn is_done(&self) -> bool {
        self.simulation.executor().is_done()
    }

    /// Who blocks whom, once no robot has got closer to its goal for a long time.
    pub fn stuck(&self) -> Option<Stuck> {
        self.simulation.executor().stuck()
    }

    /// Sends a robot to `goals`, in order, instead of wherever it was going. It stays at the last.
    pub fn set_goals(&mut self, robot: &str, goals: &[Point]) -> Result<Order, Refusal> {
        let order = self.simulation.executor_mut().set_goals(robot, goals)?;
        self.orders.insert(order, vec![robot.to_owned()]);
        Ok(order)
    }

    /// Ends a robot's order, if it has one. It stops, and from then on makes way for anyone.
    pub fn cancel(&mut self, robot: &str) -> Result<(), Refusal> {
        let executor = self.simulation.executor_mut();
        executor.order_of(robot)?.into_iter().for_each(|order| executor.cancel(order));
        Ok(())
    }

    /// Adds a robot, which appears at `start` as soon as that is clear.
    pub fn add_robot(&mut self, robot: &str, start: &Point) -> Result<(), Refusal> {
        self.simulation.executor_mut().add_robot(robot, start)
    }

    /// Takes a robot out of the fleet at once.
    pub fn remove_robot(&mut self, robot: &str) -> Result<(), Refusal> {
        self.simulation.executor_mut().remove_robot(robot)
    }

    /// Stops every robot, until [`Fleet::resume`].
    pub fn hold(&mut self) {
        self.simulation.executor_mut().hold();
    }

    /// Lets a held fleet go on to its goals.
    pub fn resume(&mut self) {
        self.simulation.executor_mut().resume();
    }

    /// Closes a no-fly box, or moves the one of that name. Orders that it makes impossible are aborted.
    pub fn close_box(&mut self, name: &str, bounds: Bounds) -> Result<(), Refusal> {
        self.simulation.executor_mut().close_box(name, bounds)
    }

    /// Opens a closed box again.
    pub fn open_box(&mut self, name: &str) -> Result<(), Refusal> {
        self.simulation.executor_mut().open_box(name)
    }

    /// As [`Executor::form`](crate::Executor::form). The end of the order is reported for each of its robots.
    pub fn form(&mut self, robots: &[&str], places: &[Point]) -> Result<Vec<String>, Refusal> {
        let (order, robots) = self.simulation.executor_mut().form(robots, places)?;
        self.orders.insert(order, robots.clone());
        Ok(robots)
    }

    /// Adds a body that robots keep clear of, or changes the one of that name. It counts once it is seen.
    pub fn add_mover(&mut self, name: &str, shape: Shape, max_speed: f64) -> Result<(), Refusal> {
        self.simulation.executor_mut().add_mover(name, shape, max_speed)
    }

    /// Says where a mover is now. Its reach grows until it is seen again.
    pub fn see_mover(&mut self, name: &str, position: Point) -> Result<(), Refusal> {
        self.simulation.executor_mut().see_mover(name, position, self.now_s)
    }

    /// Forgets a mover.
    pub fn remove_mover(&mut self, name: &str) -> Result<(), Refusal> {
        self.simulation.executor_mut().remove_mover(name)
    }

    /// Adds an obstacle, or replaces the one of that name. Orders that it makes impossible are aborted.
    pub fn add_obstacle(&mut self, name: &str, boxes: &[Bounds]) -> Result<(), Refusal> {
        self.simulation.executor_mut().add_obstacle(name, boxes)
    }

    /// Removes an obstacle that was added.
    pub fn remove_obstacle(&mut self, name: &str) -> Result<(), Refusal> {
        self.simulation.executor_mut().remove_obstacle(name)
    }

    /// What was flown before the step under way. It has paths only with [`Options::keeps_paths`].
    pub fn record(&self) -> Record {
        self.simulation.executor().record()
    }
}
