//! What changes while a fleet flies: movers, and obstacles that come and go. Scenarios script them and
//! records keep them in the same form. Times are seconds since step 0.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::geometry::{Bounds, Point, Vector, point_flaw};
use crate::scenario::{Kind, or_default};
use crate::shape::Shape;
use crate::spacing::Spacing;
use crate::world::World;

/// The most movers, and boxes of live obstacles, that there may be at one time.
pub const MAX_MOVERS: usize = 1000;
/// See [`MAX_MOVERS`].
pub const MAX_LIVE_BOXES: usize = 10_000;
/// Nothing may be scripted for later than this. A flight goes on until its script is over.
pub(crate) const MAX_SCRIPT_S: f64 = 1e5;
/// A speed counts as within its limit up to this many times that, for the rounding of a path.
const SPEED_TOLERANCE: f64 = 1.01;

/// A body that hplan does not control.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Mover {
    /// Its name, by which it is tracked if it has no `path`.
    pub name: String,
    /// The shape that robots' bodies keep out of.
    pub shape: Shape,
    /// The speed that it is trusted to keep to, in m/s.
    pub max_speed: f64,
    /// Rows of t, x, y, z. It is at the first until its time, moves straight between them, and then stays.
    #[serde(default, deserialize_with = "or_default")]
    pub path: Vec<[f64; 4]>,
    /// When it appears, in seconds.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub from: f64,
    /// When it is gone.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub until: Option<f64>,
}

/// A box that is an obstacle for some of the flight. Planners learn of it only when it appears.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct LiveObstacle {
    /// Boxes of one name are one obstacle.
    pub name: String,
    /// The space that it takes.
    #[serde(rename = "box")]
    pub bounds: Bounds,
    /// When it appears, in seconds.
    #[serde(default)]
    pub from: f64,
    /// When it is gone.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub until: Option<f64>,
}

fn is_zero(time_s: &f64) -> bool {
    *time_s == 0.0
}

fn place(&[_, x, y, z]: &[f64; 4]) -> Point {
    Point::new(x, y, z)
}

pub(crate) fn times_flaw(from: f64, until: Option<f64>) -> Option<String> {
    if !(0.0..=f64::MAX).contains(&from) {
        return Some(format!("from: {from} is not a time from 0 up"));
    }
    until
        .filter(|until| !(from..=f64::MAX).contains(until))
        .map(|it| format!("it ends at {it}, which is not a time after `from`"))
}

impl Mover {
    /// One that has not been seen yet.
    pub fn new(name: &str, shape: Shape, max_speed: f64) -> Self {
        Self { name: name.to_owned(), shape, max_speed, path: Vec::new(), from: 0.0, until: None }
    }

    /// Which of its values is out of range, if any is.
    pub fn flaw(&self) -> Option<String> {
        if !(1..=256).contains(&self.name.len()) {
            return Some("name: must have 1 to 256 bytes".into());
        }
        if !self.shape.half_extents().iter().all(|size| (1e-4..=1e3).contains(size)) {
            return Some("shape: each size must be between 0.0001 and 1000".into());
        }
        if !(1e-4..=1e3).contains(&self.max_speed) {
            return Some(format!("max_speed: {} is not between 0.0001 and 1000", self.max_speed));
        }
        let row_flaw = |(index, row): (usize, &[f64; 4])| {
            let is_in_order =
                (0.0..=f64::MAX).contains(&row[0]) && (index == 0 || self.path[index - 1][0] < row[0]);
            let disorder = (!is_in_order).then(|| "times must rise, from 0 up; a row is [t, x, y, z]".into());
            point_flaw(&place(row)).or(disorder).map(|flaw| format!("path[{index}]: {flaw}"))
        };
        self.path.iter().enumerate().find_map(row_flaw).or_else(|| times_flaw(self.from, self.until))
    }

    /// The index of the first row of its path that is later than `time_s`.
    pub(crate) fn row_after(&self, time_s: f64) -> usize {
        self.path.partition_point(|row| row[0] <= time_s)
    }

    /// Where its path has it, whether or not it is there then. The path must not be empty.
    pub(crate) fn on_path(&self, time_s: f64) -> Point {
        let next = self.row_after(time_s);
        let [before, after] =
            [next.saturating_sub(1), next.min(self.path.len() - 1)].map(|it| &self.path[it]);
        let share = if before[0] < after[0] { (time_s - before[0]) / (after[0] - before[0]) } else { 0.0 };
        place(before) + (place(after) - place(before)) * share
    }

    /// Where it is, if it is there and has a path.
    pub fn at(&self, time_s: f64) -> Option<Point> {
        let is_there = self.from <= time_s && self.until.is_none_or(|until| time_s < until);
        (is_there && !self.path.is_empty()).then(|| self.on_path(time_s))
    }

    /// The time from which nothing about it changes.
    pub fn last_change_s(&self) -> f64 {
        self.until.unwrap_or(self.path.last().map_or(0.0, |row| row[0].max(self.from)))
    }

    /// The time and speed of the first leg between these times on which it is faster than its limit.
    pub(crate) fn speeding(&self, from_s: f64, until_s: f64) -> Option<(f64, f64)> {
        let legs = self.path[self.row_after(from_s).saturating_sub(1)..].windows(2);
        let speed = |leg: &[[f64; 4]]| (place(&leg[1]) - place(&leg[0])).norm() / (leg[1][0] - leg[0][0]);
        let mut speeds = legs.take_while(|leg| leg[0][0] <= until_s).map(|leg| (leg[0][0], speed(leg)));
        speeds.find(|&(_, speed)| speed > SPEED_TOLERANCE * self.max_speed)
    }
}

impl LiveObstacle {
    pub(crate) fn flaw(&self) -> Option<String> {
        let name = (!(1..=256).contains(&self.name.len())).then(|| "name: must have 1 to 256 bytes".into());
        let bounds = || self.bounds.flaw().map(|flaw| format!("box: {flaw}"));
        name.or_else(bounds).or_else(|| times_flaw(self.from, self.until))
    }

    /// Whether it is there at `time_s`.
    pub fn stands_at(&self, time_s: f64) -> bool {
        self.from <= time_s && self.until.is_none_or(|until| time_s < until)
    }
}

impl World {
    /// Two shapes that overlap wherever the body of a robot of `kind` is within `berth_m` of `shape`. Both
    /// are symmetric, so it does not matter which is put where. The round parts are gathered in the first
    /// and the boxes in the second, for which the test is quickest.
    #[doc(hidden)]
    pub fn berth(&self, kind: Kind, shape: &Shape, berth_m: f64) -> [Spacing; 2] {
        let mut shapes = [self.body(kind), shape];
        shapes.sort_by(|a, b| b.half_extents().max().total_cmp(&a.half_extents().max()));
        let boxes: Vector = shapes.iter().filter(|it| it.is_box()).map(|it| it.half_extents()).sum();
        let round = shapes.into_iter().filter(|it| !it.is_box()).copied();
        let round = round.reduce(|larger, smaller| larger.grown(smaller.half_extents().max()));
        [round.unwrap_or(Shape::Sphere(1e-6)).grown(berth_m), Shape::Box(boxes)].map(Spacing::Swept)
    }
}

impl Shape {
    /// The direction in which something at `offset` from the shape's centre gets away from it.
    #[doc(hidden)]
    pub fn outward(&self, offset: &Vector) -> Vector {
        let half = self.half_extents();
        let outward = match self.is_box() {
            true => offset - offset.sup(&-half).inf(&half),
            false => offset.component_div(&half).component_div(&half),
        };
        outward.try_normalize(0.0).or(offset.try_normalize(0.0)).unwrap_or_default()
    }

    /// Whether a move by `way` from `offset` never goes against [`Shape::outward`], wherever within `shift_m`
    /// the shape's centre has got to.
    #[doc(hidden)]
    pub fn is_left_behind(&self, offset: &Vector, way: &Vector, shift_m: f64) -> bool {
        const ROUNDING: f64 = 1e-6;
        let half = self.half_extents();
        let stays_behind = |normal: Vector| normal.dot(offset) >= shift_m * normal.norm();
        let worst = offset - way.map(f64::signum) * shift_m;
        way.norm() < ROUNDING
            || match self.is_box() {
                true => stays_behind(*way) && way.dot(&(worst - worst.sup(&-half).inf(&half))) >= -ROUNDING,
                false => stays_behind(way.component_div(&half).component_div(&half)),
            }
    }
}
