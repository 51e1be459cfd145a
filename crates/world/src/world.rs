//! The space that robots fly in: what is free, and how a point joins the roadmap.

use crate::fitting::fitted;
use crate::geometry::{Bounds, Point, Segment, TOUCH_M, Vector};
use crate::obstacles::{Obstacles, hits_box};
use crate::roadmap::{Link, Roadmap, Steps};
use crate::scenario::{Drone, Dynamics, Kind, Motion, Scenario};
use crate::shape::Shape;
use crate::spacing::Spacing;

/// How far a link to the roadmap reaches in one move, in grid spacings.
pub(crate) const LINK_REACH: f64 = 1.25;
/// The most moves in a link, for a point that no single move joins.
pub(crate) const MAX_LINK_STEPS: Steps = 3;
/// A point this close to a vertex, in grid spacings, means that vertex.
const SNAP: f64 = 1e-5;

/// Why a robot cannot be at a point, or make a move.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum Blocked {
    #[error("is not finite")]
    NotFinite,
    #[error("is outside the workspace")]
    Outside,
    #[error("is inside obstacles[{0}], or too close to it for the robot's body")]
    Obstacle(usize),
    #[error("is not on the roadmap, as a point robot must be")]
    OffGrid,
    #[error("has no free straight way to the roadmap; a finer grid may give it one")]
    NoLink,
    #[error("is further than a robot moves in one step")]
    TooFar,
}

/// The fixed part of a problem: workspace, obstacles, robot shapes and roadmap.
///
/// In a mixed fleet, a method that takes no kind answers for shapes that contain every robot's.
#[derive(Debug)]
pub struct World {
    workspace: Bounds,
    obstacles: Obstacles,
    kinds: Vec<Drone>,
    /// These two are by kind.
    bodies: Vec<Shape>,
    spacings: Vec<Spacing>,
    dynamics: Option<Dynamics>,
    longest_move_m: f64,
    roadmap: Roadmap,
}

impl World {
    pub(crate) fn new(scenario: &Scenario, kinds: Vec<Drone>) -> Self {
        let (drone, grid) = (kinds.first().copied(), scenario.roadmap.spacing);
        let (bodies, spacings): (Vec<Shape>, _) = match drone {
            Some(_) => kinds.iter().map(|kind| (kind.body, Spacing::Swept(kind.separation))).unzip(),
            None => (vec![Shape::Box(Vector::zeros())], vec![Spacing::Point]),
        };
        let obstacles = Obstacles::new(scenario);
        let layer = |kind: usize| {
            let is_free = |motion: &Segment| obstacles.hit(&bodies[kind], motion, TOUCH_M).is_none();
            match (scenario.roadmap.lattice, scenario.roadmap.grid) {
                (Some(pitch), _) => fitted(scenario, &obstacles, &kinds[kind], pitch),
                (None, Some(grid)) => Roadmap::lattice(&scenario.workspace, Vector::repeat(grid), is_free),
                (None, None) => Roadmap::drawn(&scenario.roadmap, is_free),
            }
        };
        let roadmap = (1..bodies.len()).map(layer).fold(layer(0), Roadmap::stacked);
        let mut dynamics = scenario.dynamics();
        if let Some(limits) = dynamics.as_mut().filter(|limits| limits.motion == Motion::Free) {
            limits.longest_move_m = LINK_REACH * roadmap.spacing();
        }
        Self {
            roadmap,
            dynamics,
            workspace: scenario.workspace,
            kinds,
            bodies,
            spacings,
            longest_move_m: dynamics.map_or(grid, |limits| match limits.tracking_margin_m {
                Some(_) => limits.longest_move_m,
                None => limits.max_speed * limits.step_s,
            }),
            obstacles,
        }
    }

    /// The bounds of a robot's centre.
    pub fn workspace(&self) -> &Bounds {
        &self.workspace
    }

    /// The graph that robots move on.
    pub fn roadmap(&self) -> &Roadmap {
        &self.roadmap
    }

    /// The limits of the fleet, unless robots are points.
    #[doc(hidden)]
    pub fn dynamics(&self) -> Option<Dynamics> {
        self.dynamics
    }

    /// The rule that keeps robots apart.
    pub fn spacing(&self) -> Spacing {
        self.spacings[0]
    }

    /// That rule for each kind of robot.
    #[doc(hidden)]
    #[inline]
    pub fn spacings(&self) -> &[Spacing] {
        &self.spacings
    }

    /// Whether the motions of two robots, each of its own kind, conflict in one step.
    #[doc(hidden)]
    pub fn conflict(&self, (own, a): (Kind, &Segment), (other, b): (Kind, &Segment)) -> bool {
        self.spacings[usize::from(own)].conflict_with(a, &self.spacings[usize::from(other)], b)
    }

    /// The smallest kind that contains `drone`, and whether it is no larger.
    pub(crate) fn kind_for(&self, drone: Option<Drone>) -> (Kind, bool) {
        let Some(drone) = drone else { return (0, true) };
        let kind = self.kinds.iter().rposition(|kind| kind.contains(&drone)).unwrap_or(0);
        (kind as Kind, drone.contains(&self.kinds[kind]))
    }

    /// The longest move of any plan.
    #[doc(hidden)]
    pub fn link_reach_m(&self) -> f64 {
        self.longest_move_m.min(LINK_REACH * self.roadmap.spacing())
    }

    /// Whether a robot on `motion` enters `bounds` with its body.
    #[doc(hidden)]
    pub fn enters(&self, motion: &Segment, bounds: &Bounds) -> bool {
        // A point robot has no inside, so a box that is as flat as its world must still count.
        let touch_m = if self.spacing() == Spacing::Point { -TOUCH_M } else { TOUCH_M };
        hits_box(&self.bodies[0], motion, bounds, touch_m)
    }

    /// Whether a robot on `motion` hits an obstacle, inside the workspace or not.
    #[doc(hidden)]
    pub fn is_obstructed(&self, motion: &Segment) -> bool {
        self.obstacle_on(0, motion).is_some()
    }

    /// The half extents of a robot's body.
    #[doc(hidden)]
    pub fn body_extents(&self) -> Vector {
        self.bodies[0].half_extents()
    }

    /// Checks one step's motion against the workspace, the speed limit and the obstacles.
    pub fn check_move(&self, motion: &Segment) -> Result<(), Blocked> {
        self.check_move_for(0, motion)
    }

    /// The same, for a robot of `kind`.
    #[doc(hidden)]
    pub fn check_move_for(&self, kind: Kind, motion: &Segment) -> Result<(), Blocked> {
        let ends = [motion.from, motion.to];
        if ends.iter().any(|end| end.iter().any(|value| !value.is_finite())) {
            return Err(Blocked::NotFinite);
        }
        let workspace = self.workspace.grown(Vector::repeat(2.0 * TOUCH_M));
        if ends.iter().any(|end| !workspace.contains(end)) {
            return Err(Blocked::Outside);
        }
        if motion.direction().norm() > self.longest_move_m + 2.0 * TOUCH_M {
            return Err(Blocked::TooFar);
        }
        if let Some(obstacle) = self.obstacle_on(kind, motion) {
            return Err(Blocked::Obstacle(obstacle));
        }
        if self.spacing() == Spacing::Point {
            match ends.map(|end| self.roadmap.vertex_at(&end)) {
                [Some(from), Some(to)] if from == to || self.roadmap.neighbours(from).contains(&to) => {}
                _ => return Err(Blocked::OffGrid),
            }
        }
        Ok(())
    }

    pub(crate) fn obstacles(&self) -> &Obstacles {
        &self.obstacles
    }

    pub(crate) fn body(&self, kind: Kind) -> &Shape {
        &self.bodies[usize::from(kind)]
    }

    pub(crate) fn obstacle_on(&self, kind: Kind, motion: &Segment) -> Option<usize> {
        self.obstacles.hit(&self.bodies[usize::from(kind)], motion, TOUCH_M)
    }

    /// Checks a start or a goal. One that differs from a vertex only by rounding becomes that
    /// vertex, so that positions can be compared exactly from here on.
    pub fn admit(&self, point: &Point) -> Result<Point, Blocked> {
        self.admit_for(0, point)
    }

    /// The same, for a robot of `kind`.
    #[doc(hidden)]
    pub fn admit_for(&self, kind: Kind, point: &Point) -> Result<Point, Blocked> {
        let tolerance_m = (SNAP * self.roadmap.spacing()).min(1e-4);
        let is_finite = point.iter().all(|value| value.is_finite());
        let nearest = is_finite.then(|| self.roadmap.vertex_near(point, tolerance_m)).flatten();
        let point = nearest.map_or(*point, |vertex| self.roadmap.point(vertex));
        self.check_move_for(kind, &Segment::at(point))?;
        if self.links_for(kind, &point).is_empty() { Err(Blocked::NoLink) } else { Ok(point) }
    }

    /// The ways from a free point onto the roadmap, nearest first.
    #[doc(hidden)]
    pub fn links(&self, point: &Point) -> Vec<Link> {
        self.links_for(0, point)
    }

    /// The same, for a robot of `kind`.
    #[doc(hidden)]
    pub fn links_for(&self, kind: Kind, point: &Point) -> Vec<Link> {
        if let Some(vertex) = self.roadmap.vertex_for(kind, point) {
            return vec![Link { vertex, steps: 0 }];
        }
        let distance = |link: &Link| (self.roadmap.point(link.vertex) - point).norm();
        let mut links: Vec<Link> = Vec::new();
        for steps in 1..=MAX_LINK_STEPS {
            let reach = self.link_reach_m() * f64::from(steps);
            let near = self.roadmap.vertices_in(&Segment::at(*point).bounds().grown(Vector::repeat(reach)));
            let found = near.map(|vertex| Link { vertex, steps }).filter(|link| {
                let way = Segment::new(*point, self.roadmap.point(link.vertex));
                distance(link) <= reach
                    && self.roadmap.kind_of(link.vertex) == kind
                    && !links.iter().any(|shorter| shorter.vertex == link.vertex)
                    && self.obstacle_on(kind, &way).is_none()
            });
            links.extend(found.collect::<Vec<Link>>());
            // A link to a lone vertex in a pocket leads nowhere: look further.
            if links.iter().any(|link| !self.roadmap.neighbours(link.vertex).is_empty()) {
                break;
            }
        }
        links.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
        links
    }

    /// The positions along `link`, from `point` to its vertex, both included.
    #[doc(hidden)]
    pub fn along(&self, point: &Point, link: &Link) -> impl Iterator<Item = Point> + use<> {
        let (from, to, steps) = (*point, self.roadmap.point(link.vertex), link.steps);
        (0..steps).map(move |step| from + (to - from) * (f64::from(step) / f64::from(steps))).chain([to])
    }

    /// Whether a lone robot could fly from one admitted point to the other.
    pub fn reachable(&self, from: &Point, to: &Point) -> bool {
        self.reachable_for(0, from, to)
    }

    /// The same, for a robot of `kind`.
    #[doc(hidden)]
    pub fn reachable_for(&self, kind: Kind, from: &Point, to: &Point) -> bool {
        let (out, back) = (self.links_for(kind, from), self.links_for(kind, to));
        out.iter().any(|a| back.iter().any(|b| self.roadmap.connected(a.vertex, b.vertex)))
    }
}
