//! Finds where robots touch movers and live obstacles, and who is to blame.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::curves::first_contact;
use crate::bezier::Bezier;
use crate::changes::{LiveObstacle, Mover};
use crate::geometry::{Bounds, Point, Segment, Vector, show};
use crate::record::Record;
use crate::roadmap::Steps;
use crate::scenario::{Drone, Scenario};
use crate::shape::Shape;
use crate::track::Track;

/// A robot that comes nearer more slowly than this, in m/s, does not move into anything.
const STILL: f64 = 1e-3;
/// How often in a step a robot that touches a mover is asked which way it is going.
const SAMPLES: u32 = 32;
/// A stop takes up to this many times as long as the hardest braking, and so many steps more.
const STOP_STRETCH: f64 = 4.0;
const STOP_STEPS: f64 = 4.0;

/// A robot's body, with its tracking margin, touched a mover or a live obstacle.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Contact {
    /// The robot's name.
    pub robot: String,
    /// The name of the mover or the obstacle.
    pub with: String,
    /// When it began.
    pub time_s: f64,
    /// Where the robot was then.
    pub position: Point,
    /// Its speed then.
    pub speed: f64,
    /// Whether the robot moved into it, though it had had time to stop.
    pub is_robots_fault: bool,
}

impl fmt::Display for Contact {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Self { robot, with, time_s, speed, .. } = self;
        match self.is_robots_fault {
            true => write!(out, "robot {robot} moves into {with}")?,
            false => write!(out, "{with} touches robot {robot}")?,
        }
        write!(out, " at {time_s:.2} s, near {}; the robot's speed is {speed:.2} m/s", show(&self.position))
    }
}

struct Robot<'a> {
    name: &'a str,
    drone: Drone,
    controls: Track,
    leaves: bool,
    step_s: f64,
    margin_m: f64,
}

/// An obstacle is a mover that never moves.
fn as_mover(obstacle: &LiveObstacle) -> Mover {
    let (centre, shape) = (obstacle.bounds.centre(), Shape::Box(obstacle.bounds.half_extents()));
    let path = vec![[0.0, centre.x, centre.y, centre.z]];
    Mover { path, from: obstacle.from, until: obstacle.until, ..Mover::new(&obstacle.name, shape, 0.0) }
}

/// Every contact of a free flight, in order of time. What the scenario scripts counts whatever the record says.
pub(crate) fn contacts(scenario: &Scenario, record: &Record) -> Vec<Contact> {
    let seen = record.movers.iter().filter(|mover| !scenario.movers.contains(mover));
    let added = record.live_obstacles.iter().filter(|obstacle| !scenario.live_obstacles.contains(obstacle));
    let obstacles: Vec<Mover> = scenario.live_obstacles.iter().chain(added).map(as_mover).collect();
    let movers = scenario.movers.iter().chain(seen).chain(&obstacles);
    let space = |mover: &Mover| {
        let points: Vec<Point> = mover.path.iter().map(|&[_, x, y, z]| Point::new(x, y, z)).collect();
        Some(Bounds::around(&points)?.grown(mover.shape.half_extents()))
    };
    let movers: Vec<(&Mover, Bounds)> = movers.filter_map(|mover| Some((mover, space(mover)?))).collect();
    let (step_s, margin_m, mut found) = (record.step_s, record.margin_to_check_m(scenario), Vec::new());
    for (index, flown) in record.robots.iter().enumerate().filter(|_| !movers.is_empty()) {
        let spec = scenario.robots.get(index).filter(|spec| spec.name == flown.name);
        let drone = spec.map_or(scenario.drone().copied(), |spec| scenario.drone_of(spec));
        let (Some(drone), Some(controls)) = (drone, flown.controls()) else { continue };
        let around = controls.bounds().grown(drone.body.half_extents().add_scalar(margin_m));
        let robot = Robot { name: &flown.name, drone, controls, leaves: flown.leaves, step_s, margin_m };
        for (mover, _) in movers.iter().filter(|(_, space)| space.meets(&around)) {
            found.extend(robot.contacts_with(mover));
        }
    }
    found.sort_by(|a, b| a.time_s.total_cmp(&b.time_s));
    found
}

impl Robot<'_> {
    fn rest_step(&self) -> Steps {
        self.controls.last_step() + 2
    }

    fn longest_stop_s(&self) -> f64 {
        let Drone { max_speed, max_acceleration, max_jerk, .. } = self.drone;
        let hardest_s = max_speed / max_acceleration + max_jerk.map_or(0.0, |jerk| max_acceleration / jerk);
        STOP_STRETCH * hardest_s + STOP_STEPS * self.step_s
    }

    /// The curve between two times within `step`, as `mover` sees it. That must fly straight meanwhile.
    fn seen_by(&self, mover: &Mover, step: Steps, [from_s, until_s]: [f64; 2]) -> Bezier {
        let origin = mover.on_path(from_s);
        let (way, mut own) =
            (mover.on_path(until_s) - origin, Bezier::of_step(&self.controls, step, &origin));
        if step < self.rest_step() {
            let [from, until] =
                [from_s, until_s].map(|it| (it / self.step_s - f64::from(step)).clamp(0.0, 1.0));
            own = own.split(until)[0].split(if until > 0.0 { from / until } else { 0.0 })[1];
        }
        own.relative_to(&Bezier([0.0, 1.0, 2.0, 3.0].map(|thirds| way * (thirds / 3.0))))
    }

    /// The first moment between those times at which it touches `mover`.
    fn touches(&self, mover: &Mover, step: Steps, times_s: [f64; 2]) -> Option<f64> {
        let bounds = Segment::at(Point::origin()).bounds().grown(mover.shape.half_extents());
        let (body, curve) = ((&self.drone.body, self.margin_m), self.seen_by(mover, step, times_s));
        let share = first_contact(body, &curve, &bounds, |direction| mover.shape.support(direction))?;
        Some(times_s[0] + share * (times_s[1] - times_s[0]))
    }

    fn state(&self, step: Steps, time_s: f64) -> (Point, Vector) {
        let curve = Bezier::of_step(&self.controls, step, &Point::origin());
        let along = (time_s / self.step_s - f64::from(step)).clamp(0.0, 1.0);
        (curve.at(along).into(), curve.derivative().at(along) / self.step_s)
    }

    /// Whether it flies towards `mover` while it touches it. It does touch at the first of these times.
    fn presses_on(&self, mover: &Mover, step: Steps, [from_s, until_s]: [f64; 2]) -> bool {
        (0..=SAMPLES).any(|sample| {
            let time_s = from_s + (until_s - from_s) * f64::from(sample) / f64::from(SAMPLES);
            let (position, velocity) = self.state(step, time_s);
            let offset = position - mover.on_path(time_s);
            // One that an obstacle has appeared around may leave it in any direction.
            let is_engulfed = mover.max_speed == 0.0 && offset.abs() <= mover.shape.half_extents();
            velocity.dot(&mover.shape.outward(&offset)) < -STILL
                && !is_engulfed
                && (sample == 0 || self.touches(mover, step, [time_s; 2]).is_some())
        })
    }

    /// Nobody can stop in time for what has only just appeared, or has just broken its limit.
    fn is_surprised_by(&self, mover: &Mover, time_s: f64) -> bool {
        let since_s = time_s - self.longest_stop_s();
        mover.from > since_s.max(0.0) || mover.speeding(since_s, time_s).is_some()
    }

    fn contacts_with(&self, mover: &Mover) -> Vec<Contact> {
        let (mut found, mut was_touching) = (Vec::<Contact>::new(), false);
        let rest_s = f64::from(self.rest_step()) * self.step_s;
        let last_s = if self.leaves { rest_s } else { rest_s.max(mover.last_change_s()) + self.step_s };
        let last_s = last_s.min(mover.until.unwrap_or(f64::INFINITY));
        let mut from_s = mover.from.max(f64::from(self.controls.first_step) * self.step_s);
        let mut step = ((from_s / self.step_s) as Steps).min(self.rest_step());
        while from_s < last_s {
            // Its rest is one long step.
            let step_end_s = if step < self.rest_step() { f64::from(step + 1) * self.step_s } else { last_s };
            let turn_s = mover.path.get(mover.row_after(from_s)).map_or(last_s, |row| row[0]);
            let until_s = step_end_s.min(turn_s).min(last_s).max(from_s);
            let touch_s = self.touches(mover, step, [from_s, until_s]);
            if let Some(time_s) = touch_s {
                let is_new = !was_touching || time_s > from_s;
                let is_fault =
                    self.presses_on(mover, step, [time_s, until_s]) && !self.is_surprised_by(mover, time_s);
                let (position, velocity) = self.state(step, time_s);
                if is_new || (is_fault && found.last().is_some_and(|last| !last.is_robots_fault)) {
                    let (robot, with) = (self.name.to_owned(), mover.name.clone());
                    let speed = velocity.norm();
                    found.push(Contact { robot, with, time_s, position, speed, is_robots_fault: is_fault });
                }
            }
            was_touching = touch_s.is_some();
            (from_s, step) = (until_s, step + Steps::from(until_s >= step_end_s));
        }
        found
    }
}
