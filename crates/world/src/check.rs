//! Judges a record against its scenario. It uses each robot's own shapes, and neither the planner's
//! roadmap nor its conflict lists. Robots move in straight lines at constant speed between steps,
//! unless the record is of a free flight.

mod contacts;
mod curves;
mod formations;

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::convex::BoxIndex;
use crate::geometry::{Point, PointKey, Segment, Vector, show};
use crate::obstacles::Obstacles;
use crate::record::{Flown, Record};
use crate::roadmap::{Roadmap, Steps};
use crate::scenario::{Drone, Motion, RobotSpec, Scenario};
use crate::shape::{Shape, sweeps_overlap};
use crate::spacing::Spacing;
use crate::track::Track;
pub use contacts::Contact;
pub(crate) use {contacts::contacts, formations::position};

const TOUCH_M: f64 = 1e-6;
const ARRIVED_M: f64 = 1e-3;
/// How far a point robot may be from a grid point, in grid spacings.
const ON_GRID: f64 = 1e-4;

/// The first rule that a record breaks.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Violation(String);

/// The figures of a valid record, in steps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Verdict {
    /// The step at which the last robot arrives.
    pub makespan: u64,
    /// The steps that robots take from appearing to arriving, added up.
    pub sum_of_costs: u64,
}

impl Verdict {
    /// Counts a robot that appears at `first_step`, and arrives at a time given in steps.
    pub(crate) fn add(&mut self, first_step: Steps, arrival: f64) {
        let arrival = arrival.ceil() as u64;
        self.sum_of_costs += arrival - u64::from(first_step);
        self.makespan = self.makespan.max(arrival);
    }
}

struct Flight<'a> {
    spec: &'a RobotSpec,
    drone: Option<Drone>,
    track: Track,
    leaves: bool,
}

/// Checks that `record` flies every task of `scenario`, safely and within the speed limit.
/// Of a free flight it checks the curves themselves, with every limit and the tracking margin.
pub fn check(scenario: &Scenario, record: &Record) -> Result<Verdict, Violation> {
    if record.robots.len() != scenario.robots.len() {
        let (found, wanted) = (record.robots.len(), scenario.robots.len());
        return Err(Violation(format!("the record has {found} robots, and the problem has {wanted}")));
    }
    if record.motion() == Motion::Free {
        return curves::check(scenario, record);
    }
    scenario.require_motion_for_changes(Motion::Grid).map_err(|error| Violation(error.to_string()))?;
    let step_s = scenario.planner.step.unwrap_or(record.step_s);
    if (step_s - record.step_s).abs() > 1e-9 {
        return Err(Violation(format!("step_s is {}, and the scenario's step is {step_s}", record.step_s)));
    }
    let obstacles = Obstacles::new(scenario);
    let lanes = Lanes::new(scenario);
    let (mut verdict, mut flights) = (Verdict::default(), Vec::new());
    for (spec, flown) in scenario.robots.iter().zip(&record.robots) {
        let blame = |what: String| Violation(format!("robot {} {what}", spec.name));
        check_presence(spec, flown, step_s).map_err(blame)?;
        let mut flight =
            Flight { spec, drone: scenario.drone_of(spec), track: flown.track(), leaves: flown.leaves };
        flight.check_moves(scenario, &obstacles, &lanes, step_s).map_err(blame)?;
        let cost = flight.arrival().map_err(blame)?;
        verdict.add(flown.first_step, f64::from(flown.first_step) + cost as f64);
        if flight.drone.is_none() {
            flight.track.points.iter_mut().for_each(|point| *point = lanes.site(point).unwrap_or(*point));
        }
        flights.push(flight);
    }
    for step in steps_flown(&flights) {
        if let Some((a, b, place)) = first_collision(&flights, step) {
            return Err(Violation(format!("robots {a} and {b} collide in step {step}, near {place}")));
        }
    }
    Ok(verdict)
}

/// The steps at which any robot has a point of its own. A record may have long gaps between them.
fn steps_flown(flights: &[Flight]) -> BTreeSet<Steps> {
    flights.iter().flat_map(|flight| flight.track.first_step..=flight.track.last_step()).collect()
}

/// Where point robots may go.
enum Lanes {
    Grid { origin: Point, spacing: f64 },
    Drawn(Box<Roadmap>),
}

impl Lanes {
    fn new(scenario: &Scenario) -> Self {
        match scenario.roadmap.grid {
            Some(spacing) => Self::Grid { origin: scenario.workspace.min, spacing },
            None => Self::Drawn(Box::new(Roadmap::drawn(&scenario.roadmap, |_| true))),
        }
    }

    /// A point that stands for the vertex at `point`, free of rounding.
    fn site(&self, point: &Point) -> Option<Point> {
        match self {
            Self::Grid { origin, spacing } => {
                let index = (point - origin) / *spacing;
                let site = index.map(f64::round);
                ((index - site).amax() <= ON_GRID).then_some(site.into())
            }
            Self::Drawn(roadmap) => {
                roadmap.vertex_near(point, ON_GRID * roadmap.spacing()).map(|vertex| roadmap.point(vertex))
            }
        }
    }

    fn joins(&self, from: &Point, to: &Point) -> bool {
        match self {
            Self::Grid { .. } => (to - from).abs().sum() <= 1.0,
            Self::Drawn(roadmap) => roadmap.vertex_at(from).is_some_and(|vertex| {
                from == to || roadmap.neighbours(vertex).iter().any(|&next| roadmap.point(next) == *to)
            }),
        }
    }
}

/// Checks that robots keep `margin_m` from the obstacles, and each that much from what the others
/// keep. `samples` holds each robot's positions, in the scenario's order; `time_s` dates them.
pub fn check_clearance(
    scenario: &Scenario,
    samples: Vec<Track>,
    margin_m: f64,
    time_s: impl Fn(Steps) -> f64,
) -> Result<(), Violation> {
    let obstacles = Obstacles::new(scenario);
    let flight = |(spec, track)| {
        let drone = scenario.drone_of(spec).map(|drone| drone.grown(margin_m));
        Flight { spec, drone, track, leaves: spec.leave }
    };
    let flights: Vec<Flight> = scenario.robots.iter().zip(samples).map(flight).collect();
    for instant in steps_flown(&flights) {
        let blame = |what: String, place: &str| {
            Err(Violation(format!("{what} at {:.2} s, near {place}", time_s(instant))))
        };
        for flight in flights.iter().filter(|flight| instant <= flight.track.last_step()) {
            if let Some((drone, motion)) = flight.drone.zip(flight.motion(instant))
                && let Some(obstacle) = obstacles.hit(&drone.body, &motion, TOUCH_M)
            {
                let what = format!(
                    "robot {} is too close to {}",
                    flight.spec.name,
                    scenario.obstacle_name(obstacle)
                );
                return blame(what, &show(&motion.to));
            }
        }
        if let Some((a, b, place)) = first_collision(&flights, instant) {
            return blame(format!("robots {a} and {b} are too close"), &place);
        }
    }
    Ok(())
}

fn check_presence(spec: &RobotSpec, flown: &Flown, step_s: f64) -> Result<(), String> {
    let entry_s = f64::from(flown.first_step) * step_s;
    if flown.name != spec.name {
        Err(format!("is not in its place in the record, where {} is", flown.name))
    } else if flown.path.is_empty() {
        Err("has an empty path".into())
    } else if flown.leaves != spec.leave {
        Err(if flown.leaves { "leaves, but is to stay" } else { "stays, but is to leave" }.into())
    } else if spec.enter_at.map_or(flown.first_step > 0, |earliest| entry_s < earliest - 1e-9) {
        Err(format!("enters at the wrong time, step {}", flown.first_step))
    } else {
        Ok(())
    }
}

impl Flight<'_> {
    fn check_moves(
        &self,
        scenario: &Scenario,
        obstacles: &Obstacles,
        lanes: &Lanes,
        step_s: f64,
    ) -> Result<(), String> {
        let workspace = scenario.workspace.grown(Vector::repeat(TOUCH_M));
        let body = self.drone.map_or(Shape::Box(Vector::zeros()), |drone| drone.body);
        for step in self.track.first_step..=self.track.last_step() {
            let motion = Segment::new(self.track.at(step), self.track.at(step + 1));
            if let Some(outside) = [motion.from, motion.to].iter().find(|end| !workspace.contains(end)) {
                return Err(format!("leaves the workspace in step {step}, at {}", show(outside)));
            }
            if let Some(drone) = self.drone {
                let length = motion.direction().norm();
                if length > drone.max_speed * step_s + TOUCH_M {
                    return Err(format!("is too fast in step {step}: {:.3} m/s", length / step_s));
                }
            } else {
                let site = |point: &Point, step: Steps| {
                    lanes.site(point).ok_or_else(|| format!("is off the grid at step {step}"))
                };
                if !lanes.joins(&site(&motion.from, step)?, &site(&motion.to, step + 1)?) {
                    return Err(format!("jumps in step {step}"));
                }
            }
            if let Some(obstacle) = obstacles.hit(&body, &motion, TOUCH_M) {
                let (place, obstacle) = (show(&motion.to), scenario.obstacle_name(obstacle));
                return Err(format!("hits {obstacle} in step {step}, near {place}"));
            }
        }
        Ok(())
    }

    /// The steps until the robot rests on its last goal, having visited all in order.
    fn arrival(&self) -> Result<usize, String> {
        let path = &self.track.points;
        let at = |point: &Point, goal: &Point| (point - goal).amax() <= ARRIVED_M;
        if !at(&path[0], &self.spec.start) {
            return Err("does not begin at its start".into());
        }
        let mut step = 0;
        for (number, goal) in (1..).zip(&self.spec.goals) {
            let further = path[step..].iter().position(|point| at(point, goal));
            step += further.ok_or(format!("never reaches goal {number}"))?;
        }
        let last = self.spec.goals.last().unwrap_or(&self.spec.start);
        match path.iter().rposition(|point| !at(point, last)) {
            Some(away) if away + 1 == path.len() => Err("does not end on its last goal".into()),
            away => Ok(away.map_or(0, |away| away + 1)),
        }
    }

    fn motion(&self, step: Steps) -> Option<Segment> {
        self.track.motion(step).filter(|_| !self.leaves || step < self.track.last_step())
    }
}

/// Two robots that collide in `step`, and where.
fn first_collision<'a>(flights: &[Flight<'a>], step: Steps) -> Option<(&'a str, &'a str, String)> {
    let present: Vec<(&Flight, Segment)> =
        flights.iter().filter_map(|f| Some((f, f.motion(step)?))).collect();
    if flights.iter().all(|flight| flight.drone.is_none()) && are_points_apart(&present) {
        return None;
    }
    let space = |(flight, motion): &(&Flight, Segment)| {
        motion.bounds().grown(flight.drone.map_or(Vector::zeros(), |drone| drone.separation.half_extents()))
    };
    let index = BoxIndex::new(present.iter().map(space));
    for (own, one) in present.iter().enumerate() {
        if let Some(partner) = index.find(&space(one), |other| other > own && collide(one, &present[other])) {
            return Some((&one.0.spec.name, &present[partner].0.spec.name, show(&one.1.to)));
        }
    }
    None
}

/// Whether no two point robots share a vertex or swap. This is much quicker than finding which do.
fn are_points_apart(present: &[(&Flight, Segment)]) -> bool {
    let moves =
        || present.iter().map(|(_, motion)| (PointKey::from(&motion.from), PointKey::from(&motion.to)));
    let (onward, ends): (FxHashMap<_, _>, FxHashSet<_>) =
        (moves().collect(), moves().map(|(_, to)| to).collect());
    onward.len().min(ends.len()) == present.len()
        && moves().all(|(from, to)| from == to || onward.get(&to) != Some(&from))
}

fn collide((a, along_a): &(&Flight, Segment), (b, along_b): &(&Flight, Segment)) -> bool {
    let (Some(a), Some(b)) = (a.drone, b.drone) else {
        return Spacing::Point.conflict(along_a, along_b);
    };
    let relative = Segment::new((along_a.from - along_b.from).into(), (along_a.to - along_b.to).into());
    sweeps_overlap((&a.separation, &relative), (&b.separation, &Segment::at(Point::origin())), TOUCH_M)
}
