//! A scenario made ready to plan: its world is built and its tasks are known to be possible.

use std::sync::Arc;

use rayon::prelude::*;

use crate::advice;
use crate::convex::BoxIndex;
use crate::error::InputError;
use crate::geometry::{Point, Segment, show};
use crate::roadmap::Steps;
use crate::scenario::{Drone, Kind, Motion, RobotSpec, Scenario, Settings};
use crate::shortest::Search;
use crate::world::{Blocked, World};

/// Conflict lists grow with the edges that lie within a robot's reach of one edge.
const MAX_EDGES_NEAR_EDGE: usize = 5000;

/// What one robot is to do.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Task {
    /// The robot's name.
    pub name: String,
    /// Where it appears.
    pub start: Point,
    /// The points to visit, in order.
    pub goals: Vec<Point>,
    /// The earliest step at which it appears, if it may wait for its start to clear.
    pub enter_step: Option<Steps>,
    /// Whether it disappears at its last goal.
    pub leaves: bool,
    /// The shapes that it is planned with.
    #[doc(hidden)]
    pub kind: Kind,
}

impl Task {
    /// A robot that appears at `start` once that is clear, and has no goal yet.
    #[doc(hidden)]
    pub fn entering(name: String, start: Point) -> Self {
        Self { name, start, goals: Vec::new(), enter_step: Some(0), leaves: false, kind: 0 }
    }

    /// Whether the robot is present throughout, and has one goal at most.
    #[doc(hidden)]
    pub fn is_single_trip(&self) -> bool {
        self.goals.len() <= 1 && self.enter_step.is_none() && !self.leaves
    }

    fn end(&self) -> Point {
        *self.goals.last().unwrap_or(&self.start)
    }
}

/// A scenario whose starts and goals are free, apart and reachable.
#[derive(Clone, Debug)]
pub struct Problem {
    scenario: Arc<Scenario>,
    world: Arc<World>,
    settings: Settings,
    tasks: Vec<Task>,
    formations: Vec<Vec<Point>>,
}

impl Problem {
    /// Builds the roadmap and checks every task on it.
    pub fn new(scenario: Scenario) -> Result<Self, InputError> {
        // It may have come straight from serde, with nothing checked and no map read.
        let scenario = scenario.without_unread_maps()?.validated()?;
        scenario.require_motion_for_changes(scenario.motion())?;
        Self::of_kinds(scenario.kinds(), scenario)
    }

    /// This problem with the fleet's largest shapes for every robot, for planners that know one size.
    #[doc(hidden)]
    pub fn enveloped(&self) -> Result<Self, InputError> {
        Self::of_kinds(self.scenario.planned_drone().into_iter().collect(), (*self.scenario).clone())
    }

    /// Whether every robot is planned with its own shapes. A fleet may have too many sizes for that.
    #[doc(hidden)]
    pub fn has_exact_shapes(&self) -> bool {
        self.scenario.robots.iter().all(|robot| self.world.kind_for(self.scenario.planned_drone_of(robot)).1)
    }

    fn of_kinds(kinds: Vec<Drone>, scenario: Scenario) -> Result<Self, InputError> {
        let world = World::new(&scenario, kinds);
        check_drawn_roadmap(&scenario, &world)?;
        let vertices = world.roadmap().widest_layer().len();
        let settings = scenario.settings(vertices, world.roadmap());
        let task = |robot| read_task(&scenario, &world, robot);
        let tasks = scenario.robots.iter().map(task).collect::<Result<Vec<Task>, InputError>>()?;
        if vertices == 0 {
            return Err(match scenario.roadmap.lattice {
                Some(_) => scenario.refuse("obstacles", "they leave no room for a robot in the workspace"),
                None => scenario.refuse("roadmap.grid", "obstacles cover every grid point"),
            });
        }
        if settings.cells as usize > vertices {
            let cause = format!("{} cells are more than the roadmap's {vertices} vertices", settings.cells);
            return Err(scenario.refuse("planner.cells", cause));
        }
        if let Some(cell) = settings.influx_limit.highest_cell().filter(|&cell| cell >= settings.cells) {
            let cause =
                format!("there is no cell {cell}: they are numbered from 0 to {}", settings.cells - 1);
            return Err(scenario.refuse("planner.influx_limit.cells", cause));
        }
        let places = |index| read_formation(&scenario, &world, &tasks, index);
        let formations = (0..scenario.formations.len()).map(places).collect::<Result<_, _>>()?;
        let problem =
            Self { scenario: Arc::new(scenario), world: Arc::new(world), settings, tasks, formations };
        problem.with_ends_apart()
    }

    /// The same world and settings for some of the robots, each given by its index and a new start.
    /// They have no goals or formations unless `keeps_goals`.
    #[doc(hidden)]
    pub fn restarted(&self, fleet: &[(usize, Point)], keeps_goals: bool) -> Result<Self, InputError> {
        let robot = |&(index, start): &(usize, Point)| {
            let old = &self.scenario.robots[index];
            RobotSpec {
                start,
                goals: if keeps_goals { old.goals.clone() } else { Vec::new() },
                ..old.clone()
            }
        };
        let mut scenario = Scenario { robots: fleet.iter().map(robot).collect(), ..(*self.scenario).clone() };
        let tasks = scenario.robots.iter().map(|robot| read_task(&scenario, &self.world, robot));
        let tasks = tasks.collect::<Result<_, _>>()?;
        let formations = if keeps_goals { self.formations.clone() } else { Vec::new() };
        scenario.formations.truncate(formations.len());
        Self { scenario: Arc::new(scenario), tasks, formations, ..self.clone() }.with_ends_apart()
    }

    fn with_ends_apart(self) -> Result<Self, InputError> {
        self.require_apart("start", |task| task.enter_step.is_none().then_some(task.start))?;
        self.require_apart("last goal", |task| (!task.leaves).then(|| task.end()))?;
        Ok(self)
    }

    fn require_apart(&self, what: &str, point_of: impl Fn(&Task) -> Option<Point>) -> Result<(), InputError> {
        let points: Vec<(&Task, Point)> = self.tasks.iter().filter_map(|t| Some((t, point_of(t)?))).collect();
        let index = BoxIndex::new(points.iter().map(|&(_, point)| Segment::at(point).bounds()));
        let spacing = self.world.spacing();
        for (own, &(task, point)) in points.iter().enumerate() {
            let mut first = own;
            index.for_each(&Segment::at(point).bounds().grown(spacing.reach()), |other| {
                let (rival, there) = points[other];
                if other < first
                    && self
                        .world
                        .conflict((task.kind, &Segment::at(point)), (rival.kind, &Segment::at(there)))
                {
                    first = other;
                }
            });
            if first < own {
                let (other, there) = points[first];
                let cause = format!(
                    "{what} {} overlaps the {what} of robot {} at {}{}",
                    show(&point),
                    other.name,
                    show(&there),
                    shapes_note(&self.scenario, self.has_exact_shapes())
                );
                return Err(self.scenario.refuse(format_args!("robot {}", task.name), cause));
            }
        }
        Ok(())
    }

    /// The scenario as it was written.
    pub fn scenario(&self) -> &Scenario {
        &self.scenario
    }

    pub(crate) fn shared_scenario(&self) -> Arc<Scenario> {
        self.scenario.clone()
    }

    /// The space and its roadmap.
    pub fn world(&self) -> &Arc<World> {
        &self.world
    }

    /// The planner's settings.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Each robot's task, in the scenario's order.
    pub fn tasks(&self) -> &[Task] {
        &self.tasks
    }

    /// The places of each formation.
    #[doc(hidden)]
    pub fn formations(&self) -> &[Vec<Point>] {
        &self.formations
    }

    /// The roadmap moves that each robot would need if it were alone.
    pub fn shortest_costs(&self) -> Vec<Steps> {
        let cost = |search: &mut Search, task: &Task| {
            let starts = std::iter::once(&task.start).chain(&task.goals);
            starts
                .zip(&task.goals)
                .map(|(from, to)| search.steps(task.kind, from, to))
                .fold(0, Steps::saturating_add)
        };
        self.tasks.par_iter().with_min_len(16).map_init(|| Search::new(&self.world), cost).collect()
    }
}

/// A grid leaves out what is blocked. In a roadmap that someone drew, that is a mistake,
/// unless a smaller kind of robot can use it.
fn check_drawn_roadmap(scenario: &Scenario, world: &World) -> Result<(), InputError> {
    let (spec, roadmap) = (&scenario.roadmap, world.roadmap());
    let kinds = 0..world.spacings().len() as Kind;
    for (index, &point) in spec.vertices.iter().enumerate() {
        let verdicts = kinds.clone().map(|kind| world.check_move_for(kind, &Segment::at(point)));
        if let Some(Err(why)) = verdicts.reduce(Result::or) {
            let cause = format!("{} {}", show(&point), explain(scenario, why));
            return Err(scenario.refuse(format_args!("roadmap.vertices[{index}]"), cause));
        }
    }
    for (index, &edge) in spec.edges.iter().enumerate() {
        let hits = kinds.clone().map(|kind| world.obstacle_on(kind, &spec.segment(edge)));
        if let Some(obstacle) = hits.reduce(Option::and).flatten() {
            let cause = format!("takes the robot's body through {}", scenario.obstacle_name(obstacle));
            return Err(scenario.refuse(format_args!("roadmap.edges[{index}]"), cause));
        }
    }
    if spec.edges.is_empty() {
        return Ok(());
    }
    let moves = roadmap.edges().map(|[a, b]| Segment::new(roadmap.point(a), roadmap.point(b)).bounds());
    let index = BoxIndex::new(moves.clone());
    for bounds in moves {
        let mut near = 0;
        index.for_each(&bounds.grown(world.spacing().reach()), |_| near += 1);
        if near > MAX_EDGES_NEAR_EDGE {
            let place = show(&bounds.centre());
            let cause = format!("is too dense: over {MAX_EDGES_NEAR_EDGE} edges are near the one at {place}");
            return Err(scenario.refuse("roadmap", cause));
        }
    }
    Ok(())
}

fn explain(scenario: &Scenario, why: Blocked) -> String {
    match why {
        Blocked::Obstacle(index) => {
            format!("puts the robot's body inside {}", scenario.obstacle_name(index))
        }
        _ => why.to_string(),
    }
}

/// Why robots are planned with larger shapes than their own, if they are.
fn shapes_note(scenario: &Scenario, is_exact: bool) -> String {
    let margin_m = scenario.dynamics().map_or(0.0, |dynamics| dynamics.margin_m());
    if margin_m > 0.0 && scenario.motion() == Motion::Free {
        format!(" (shapes are planned {margin_m:.3} m larger all round, for the tracking margin)")
    } else if margin_m > 0.0 {
        format!(
            " (shapes are planned {margin_m:.3} m larger all round, for curves and tracking; a longer step \
             or a smaller tracking margin needs less)"
        )
    } else if is_exact {
        String::new()
    } else {
        " (small robots are planned here with the shapes of larger ones in the fleet)".into()
    }
}

/// Any robot may be sent to a place, so each must suit the largest.
fn read_formation(
    scenario: &Scenario,
    world: &World,
    tasks: &[Task],
    index: usize,
) -> Result<Vec<Point>, InputError> {
    let refuse = |cause: String| {
        scenario.refuse(format_args!("formations[{index}]"), cause + &shapes_note(scenario, true))
    };
    let admit = |place: &Point| {
        world.admit(place).map_err(|why| refuse(format!("{} {}", show(place), explain(scenario, why))))
    };
    let places: Vec<Point> = scenario.formations[index].points.iter().map(admit).collect::<Result<_, _>>()?;
    let robots: Vec<_> =
        tasks.iter().filter(|task| !task.leaves).map(|task| (task.kind, task.end())).collect();
    let unreachable = || {
        let place = places[world.unreachable_place(&robots, &places)?];
        Some(format!("{} is unreachable for every robot that is not needed elsewhere", show(&place)))
    };
    match world.overlap_among(&places).or_else(unreachable) {
        Some(cause) => Err(refuse(cause)),
        None => Ok(places),
    }
}

fn read_task(scenario: &Scenario, world: &World, robot: &RobotSpec) -> Result<Task, InputError> {
    let (kind, is_exact) = world.kind_for(scenario.planned_drone_of(robot));
    let refuse = |cause: String| {
        scenario.refuse(format_args!("robot {}", robot.name), cause + &shapes_note(scenario, is_exact))
    };
    let admit = |point: &Point| {
        world.admit_for(kind, point).map_err(|why| match why {
            Blocked::NoLink if scenario.roadmap.lattice.is_some() => {
                "is shut in, with no room to move".to_owned()
            }
            Blocked::NoLink => match advice::for_missed_way(scenario, robot) {
                Some(advice) => format!("has no free straight way to the roadmap; {advice}"),
                None => why.to_string(),
            },
            _ => explain(scenario, why),
        })
    };
    let start = admit(&robot.start).map_err(|why| refuse(format!("start {} {why}", show(&robot.start))))?;
    let mut goals: Vec<Point> = Vec::new();
    for (number, goal) in (1..).zip(&robot.goals) {
        let refuse = |why: String| refuse(format!("goal {number} {} {why}", show(goal)));
        let goal = admit(goal).map_err(refuse)?;
        let from = goals.last().unwrap_or(&start);
        if !world.reachable_for(kind, from, &goal) {
            let cause = match (scenario.roadmap.lattice, advice::for_missed_way(scenario, robot)) {
                (Some(_), _) => {
                    ": no opening was found that leaves the robot a few centimetres to spare".to_owned()
                }
                (None, Some(advice)) => format!(" on the roadmap, which misses an opening; {advice}"),
                (None, _) => " on the roadmap".to_owned(),
            };
            return Err(refuse(format!("is unreachable from {}{cause}", show(from))));
        }
        goals.push(goal);
    }
    let enter_step = robot.enter_at.map(|time| ((time - 1e-10) / scenario.step_s()).ceil() as Steps);
    Ok(Task { name: robot.name.clone(), start, goals, enter_step, leaves: robot.leave, kind })
}
