//! Judges the curves of a free flight, at every moment and not at samples. A part of a curve is clear
//! if the hull of its Bézier points is; otherwise it is halved. Of the planner's geometry it uses none.

use std::collections::BTreeSet;
use std::ops::Range;

use super::{Verdict, Violation, check_presence, contacts, formations};
use crate::bezier::Bezier;
use crate::convex::{BoxIndex, Hull, meet};
use crate::flight_stats::{NEAR_GOAL_M, arrival_step};
use crate::geometry::{Bounds, Point, Vector, point_flaw, show};
use crate::obstacles::Obstacle;
use crate::record::{Flown, Record};
use crate::roadmap::Steps;
use crate::scenario::{Drone, RobotSpec, Scenario};
use crate::shape::Shape;
use crate::track::Track;

/// How far a start, a goal or a point of `path` may be missed.
const TOLERANCE_M: f64 = 1e-4;
/// How deep shapes may overlap. Curves are halved to well below this, so that touching always passes.
const OVERLAP_M: f64 = 5e-5;
const RESOLUTION_M: f64 = 1e-5;
/// The share by which a limit may be exceeded.
const EXCESS: f64 = 1e-4;
/// Robots that might meet are looked for once in this many steps.
const WINDOW: Steps = 8;

struct Flight<'a> {
    spec: &'a RobotSpec,
    drone: Drone,
    controls: Track,
    step_s: f64,
    margin_m: f64,
}

pub(super) fn check(scenario: &Scenario, record: &Record) -> Result<Verdict, Violation> {
    let (step_s, margin_m) = (record.step_s, record.margin_to_check_m(scenario));
    let solids = Solids::new(scenario);
    let (mut verdict, mut flights) = (Verdict::default(), Vec::new());
    let in_formation: BTreeSet<&String> = record.formations.iter().flat_map(|flown| &flown.robots).collect();
    let mut goals_done_s: f64 = 0.0;
    for (spec, flown) in scenario.robots.iter().zip(&record.robots) {
        let blame = |what: String| Violation(format!("robot {} {what}", spec.name));
        let drone =
            scenario.drone_of(spec).ok_or_else(|| blame("is a point, and cannot fly freely".into()))?;
        check_presence(spec, flown, step_s).map_err(blame)?;
        let controls = flown.controls().ok_or_else(|| blame("has no control points".into()))?;
        let flight = Flight { spec, drone, controls, step_s, margin_m };
        flight.check_alone(scenario, &solids).and_then(|()| flight.check_path(flown)).map_err(blame)?;
        let goes_on = !spec.leave && (!scenario.formations.is_empty() || in_formation.contains(&spec.name));
        goals_done_s = goals_done_s.max(flight.check_goals(goes_on).map_err(blame)?);
        verdict.add(flown.first_step, arrival_step(&flight.controls));
        flights.push(flight);
    }
    // A record may have long gaps in which nobody moves or appears.
    let windows: BTreeSet<Steps> =
        flights.iter().flat_map(|it| it.steps().start / WINDOW..it.steps().end.div_ceil(WINDOW)).collect();
    windows
        .into_iter()
        .try_for_each(|window| check_apart(&flights, window * WINDOW..(window + 1) * WINDOW))?;
    formations::check(scenario, record, goals_done_s)?;
    let fault = contacts(scenario, record).into_iter().find(|contact| contact.is_robots_fault);
    fault.map_or(Ok(verdict), |contact| Err(Violation(contact.to_string())))
}

/// The first time at which `shape`, grown by `margin_m` and carried along `curve`, meets a convex set.
/// That set lies within `bounds`, and `support` gives its furthest point in any direction.
pub(super) fn first_contact(
    (shape, margin_m): (&Shape, f64),
    curve: &Bezier,
    bounds: &Bounds,
    support: impl Fn(&Vector) -> Vector,
) -> Option<f64> {
    let shape = shape.shrunk(OVERLAP_M);
    let near = bounds.grown(shape.half_extents().add_scalar(margin_m));
    curve.first(RESOLUTION_M, &|part| {
        let swept = |direction: &Vector| {
            Hull::Corners(&part.0).support(direction)
                + shape.support(direction)
                + Shape::Sphere(margin_m).support(direction)
        };
        part.bounds().meets(&near) && meet(swept, &support, &Vector::zeros())
    })
}

/// The scenario's obstacles, each with the box around it.
struct Solids<'a> {
    each: Vec<(&'a Obstacle, Bounds)>,
    index: BoxIndex,
}

impl<'a> Solids<'a> {
    fn new(scenario: &'a Scenario) -> Self {
        let each: Vec<_> = scenario.solids().map(|obstacle| (obstacle, obstacle.bounds())).collect();
        Self { index: BoxIndex::new(each.iter().map(|&(_, bounds)| bounds)), each }
    }

    /// An obstacle that `body` meets on `curve`, which is measured from `origin`, and when.
    fn contact(&self, body: (&Shape, f64), curve: &Bezier, origin: &Point) -> Option<(usize, f64)> {
        let space = curve.bounds().grown(body.0.half_extents().add_scalar(body.1)).moved(&origin.coords);
        let mut time = None;
        let index = self.index.find(&space, |index| {
            let (obstacle, bounds) = self.each[index];
            let bounds = bounds.moved(&-origin.coords);
            time = match obstacle {
                Obstacle::Box(_) => first_contact(body, curve, &bounds, |direction| {
                    Vector::from_fn(|i, _| if direction[i] < 0.0 { bounds.min[i] } else { bounds.max[i] })
                }),
                Obstacle::Polytope { vertices } => {
                    let corners: Vec<Vector> = vertices.iter().map(|vertex| vertex - origin).collect();
                    first_contact(body, curve, &bounds, |direction| {
                        Hull::Corners(&corners).support(direction)
                    })
                }
                &Obstacle::Cylinder { from, to, radius } => {
                    let half_axis = (to - from) / 2.0;
                    let (centre, hull) = (from - origin + half_axis, Hull::Cylinder { half_axis, radius });
                    first_contact(body, curve, &bounds, |direction| centre + hull.support(direction))
                }
                &Obstacle::Sphere { center, radius } => first_contact(body, curve, &bounds, |direction| {
                    center - origin + Shape::Sphere(radius).support(direction)
                }),
            };
            time.is_some()
        });
        index.zip(time)
    }
}

impl Flight<'_> {
    /// From its appearance until it is at rest.
    fn steps(&self) -> Range<Steps> {
        self.controls.first_step..self.controls.last_step() + 2
    }

    /// Those of `steps` in which it is present.
    fn present(&self, steps: &Range<Steps>) -> Range<Steps> {
        let end = if self.spec.leave { self.steps().end } else { Steps::MAX };
        steps.start.max(self.controls.first_step)..steps.end.min(end)
    }

    /// The time and place of a moment within `step`, for a message.
    fn moment(&self, step: Steps, time: f64) -> String {
        let place = Bezier::of_step(&self.controls, step, &Point::origin()).at(time);
        format!("at {:.2} s, near {}", (f64::from(step) + time) * self.step_s, show(&place.into()))
    }

    fn check_alone(&self, scenario: &Scenario, solids: &Solids) -> Result<(), String> {
        if let Some(flaw) = self.controls.points.iter().find_map(point_flaw) {
            return Err(format!("has a bad control point: {flaw}"));
        }
        for step in self.steps() {
            // Measured from nearby, so that precision does not depend on the distance from the origin.
            let origin = self.controls.at(step);
            let curve = Bezier::of_step(&self.controls, step, &origin);
            let workspace = scenario.workspace.moved(&-origin.coords).grown(Vector::repeat(OVERLAP_M));
            let may_leave = |part: &Bezier| part.0.iter().any(|&point| !workspace.contains(&point.into()));
            if let Some(time) = curve.first(RESOLUTION_M, &may_leave) {
                return Err(format!("leaves the workspace {}", self.moment(step, time)));
            }
            self.check_limits(step, curve)?;
            if let Some((index, time)) = solids.contact((&self.drone.body, self.margin_m), &curve, &origin) {
                return Err(format!(
                    "is too close to {} {}",
                    scenario.obstacle_name(index),
                    self.moment(step, time)
                ));
            }
        }
        Ok(())
    }

    fn check_limits(&self, step: Steps, mut curve: Bezier) -> Result<(), String> {
        let Drone { max_speed, max_acceleration, max_jerk, .. } = self.drone;
        let limits = [
            ("max_speed", Some(max_speed), "m/s"),
            ("max_acceleration", Some(max_acceleration), "m/s²"),
            ("max_jerk", max_jerk, "m/s³"),
        ];
        for (order, (key, limit, unit)) in (1..).zip(limits) {
            let Some(limit) = limit else { continue };
            curve = curve.derivative();
            // The curve's own unit of time is a step.
            let scale = self.step_s.powi(order);
            let most = limit * scale * (1.0 + EXCESS);
            if let Some(time) = curve.first((most * EXCESS / 10.0).max(1e-12), &|part| part.furthest() > most)
            {
                let peak =
                    (0..=16).map(|n| curve.at(f64::from(n) / 16.0).norm()).fold(most, f64::max) / scale;
                return Err(format!("exceeds {key} {}: {peak:.3} {unit}", self.moment(step, time)));
            }
        }
        Ok(())
    }

    /// Returns when it has passed those that it need not end on: all, if it `goes_on` into a formation.
    fn check_goals(&self, goes_on: bool) -> Result<f64, String> {
        let is_at = |point: Point, goal: &Point| (point - goal).amax() <= TOLERANCE_M;
        if !is_at(self.controls.points[0], &self.spec.start) {
            return Err("does not begin at its start".into());
        }
        let (last, earlier) = self.spec.goals.split_last().unwrap_or((&self.spec.start, &[]));
        let mut since = (self.controls.first_step, 0.0);
        for (number, goal) in (1..).zip(if goes_on { &self.spec.goals } else { earlier }) {
            since = self.passes(goal, since).ok_or(format!("never passes goal {number} in its turn"))?;
        }
        if !goes_on && !is_at(self.controls.end(), last) {
            return Err("does not end on its last goal".into());
        }
        Ok((f64::from(since.0) + since.1) * self.step_s)
    }

    /// The first step, and time within it, at which the robot is near `goal`, from such a moment on.
    fn passes(&self, goal: &Point, (first, since): (Steps, f64)) -> Option<(Steps, f64)> {
        let may_be_near = |part: &Bezier| {
            let Bounds { min, max } = part.bounds();
            min.coords.sup(&-max.coords).sup(&Vector::zeros()).norm() <= NEAR_GOAL_M + OVERLAP_M
        };
        (first..self.steps().end).find_map(|step| {
            let from = if step == first { since } else { 0.0 };
            let rest = Bezier::of_step(&self.controls, step, goal).split(from)[1];
            rest.first(RESOLUTION_M, &may_be_near).map(|time| (step, from + time * (1.0 - from)))
        })
    }

    /// Readers of `path` must see the flight that was judged.
    fn check_path(&self, flown: &Flown) -> Result<(), String> {
        let (path, steps) = (flown.track(), self.steps());
        if path.last_step() != steps.end {
            return Err(format!(
                "has a path to step {}, and a curve to step {}",
                path.last_step(),
                steps.end
            ));
        }
        let is_off =
            |&step: &Steps| Bezier::of_step(&self.controls, step, &path.at(step)).0[0].amax() > TOLERANCE_M;
        (steps.start..=steps.end)
            .find(is_off)
            .map_or(Ok(()), |step| Err(format!("has a path that is off its curve at step {step}")))
    }

    /// A box around all that it keeps clear in `steps`, if it is present in any.
    fn space(&self, steps: &Range<Steps>) -> Option<Bounds> {
        let Range { start, end } = Some(self.present(steps)).filter(|steps| !steps.is_empty())?;
        let index = |step: Steps| {
            (step.saturating_sub(self.controls.first_step) as usize).min(self.controls.points.len() - 1)
        };
        let hull = Bounds::around(&self.controls.points[index(start.saturating_sub(2))..=index(end)])?;
        Some(hull.grown(self.drone.separation.half_extents().add_scalar(self.margin_m)))
    }

    /// The first of `steps` in which it is too close to `other`, and the time within that step.
    fn meets(&self, other: &Self, steps: &Range<Steps>) -> Option<(Steps, f64)> {
        let shape = other.drone.separation;
        let bounds = Bounds { min: (-shape.half_extents()).into(), max: shape.half_extents().into() };
        other.present(&self.present(steps)).find_map(|step| {
            let [own, others] =
                [self, other].map(|it| Bezier::of_step(&it.controls, step, &self.controls.at(step)));
            let grown = (&self.drone.separation, 2.0 * self.margin_m);
            first_contact(grown, &own.relative_to(&others), &bounds, |direction| shape.support(direction))
                .map(|time| (step, time))
        })
    }
}

fn check_apart(flights: &[Flight], steps: Range<Steps>) -> Result<(), Violation> {
    let present: Vec<(&Flight, Bounds)> =
        flights.iter().filter_map(|it| Some((it, it.space(&steps)?))).collect();
    let index = BoxIndex::new(present.iter().map(|&(_, space)| space));
    // Two that rest were compared when the later of them came to rest.
    let is_flying = |flight: &Flight| steps.start < flight.steps().end;
    for (own, (flight, space)) in present.iter().enumerate().filter(|(_, (flight, _))| is_flying(flight)) {
        let mut moment = None;
        let partner = index.find(space, |other| {
            let is_new_pair = other > own || !is_flying(present[other].0);
            moment = is_new_pair.then(|| flight.meets(present[other].0, &steps)).flatten();
            moment.is_some()
        });
        if let Some((other, (step, time))) = partner.zip(moment) {
            let [a, b] = [own.min(other), own.max(other)].map(|index| &present[index].0.spec.name);
            return Err(Violation(format!("robots {a} and {b} are too close {}", flight.moment(step, time))));
        }
    }
    Ok(())
}
