//! Range checks on a scenario's values, made before any memory is spent on it.

use std::fmt::Display;
use std::ops::RangeInclusive;

use rustc_hash::FxHashSet;

use super::either::Either;
use super::{Drone, Motion, RobotSpec, Scenario};
use crate::error::InputError;
use crate::geometry::{TOUCH_M, Vector, point_flaw};
use crate::shape::Shape;
use crate::sites::grid_size;

pub(crate) const MAX_GRID_POINTS: f64 = 2e7;
/// Conflict lists grow with the grid points that one robot keeps others from.
const MAX_POINTS_UNDER_ROBOT: f64 = 1000.0;
pub(crate) const MAX_OBSTACLES: usize = 2_000_000;
pub(crate) const MAX_ROBOTS: usize = 1_000_000;
const MAX_ENTRY_STEP: f64 = 1e6;
const MAX_STOP_S: f64 = 300.0;
const LENGTH_M: RangeInclusive<f64> = 1e-4..=1e6;
const PERIOD_S: RangeInclusive<f64> = 1e-3..=1e6;
const BOUND: RangeInclusive<f64> = 1.0..=100.0;

impl Scenario {
    pub(crate) fn validated(mut self) -> Result<Self, InputError> {
        self.validate()?;
        Ok(self)
    }

    /// Checks every value, and works out the roadmap's spacing from them.
    pub(super) fn validate(&mut self) -> Result<(), InputError> {
        self.flawless("workspace", self.workspace.flaw())?;
        self.validate_roadmap()?;
        self.validate_values()?;
        self.validate_changes()?;
        // Only now are the shapes and settings that the lattice depends on known to be in range.
        self.roadmap.lattice = self.choose_lattice();
        self.roadmap.spacing = self.roadmap.lattice.map_or(self.roadmap.spacing, |pitch| pitch.max());
        self.validate_times()?;
        self.validate_grid()
    }

    fn validate_roadmap(&mut self) -> Result<(), InputError> {
        if self.roadmap.is_left_out() {
            return match (self.version, self.drone()) {
                (_, None) => {
                    Err(self.refuse("roadmap", "point robots need a `grid`, or `vertices` and `edges`"))
                }
                (1, _) => Err(self.refuse("roadmap", "is missing; with `version: 2`, hplan chooses one")),
                _ => Ok(()),
            };
        }
        self.roadmap.measure().map_err(|cause| InputError::new(&self.source, cause))?;
        let key = if self.roadmap.grid.is_some() { "roadmap.grid" } else { "roadmap: the longest move" };
        self.in_range(key, self.roadmap.spacing, LENGTH_M)
    }

    fn validate_values(&self) -> Result<(), InputError> {
        if let Some(drone) = self.drone() {
            self.validate_shape("robot.body", &drone.body)?;
            self.validate_shape("robot.separation", &drone.separation)?;
            self.in_range("robot.max_speed", drone.max_speed, LENGTH_M)?;
            self.in_range("robot.max_acceleration", drone.max_acceleration, LENGTH_M)?;
            drone.max_jerk.map_or(Ok(()), |jerk| self.in_range("robot.max_jerk", jerk, LENGTH_M))?;
        } else if self.motion() == Motion::Free {
            return Err(self
                .refuse("planner.motion", "point robots cannot fly freely: they have no shapes or limits"));
        }
        if self.solids().count() > MAX_OBSTACLES {
            return Err(self.refuse("obstacles", format!("there are more than the limit of {MAX_OBSTACLES}")));
        }
        for (index, obstacle) in self.solids().enumerate() {
            if let Some(flaw) = obstacle.flaw(self.drone().is_none()) {
                return Err(self.refuse(self.obstacle_name(index), flaw));
            }
        }
        self.validate_planner()?;
        if self.robots.len() > MAX_ROBOTS {
            return Err(self.refuse("robots", format!("there are more than the limit of {MAX_ROBOTS}")));
        }
        let mut names = FxHashSet::default();
        for (index, robot) in self.robots.iter().enumerate() {
            if robot.name.is_empty() {
                return Err(self.refuse(format_args!("robots[{index}].name"), "is empty"));
            }
            if !names.insert(&robot.name) {
                return Err(self.refuse(format_args!("robot {}", robot.name), "two robots have this name"));
            }
            self.validate_robot(robot)?;
        }
        Ok(())
    }

    pub(super) fn flawless(&self, place: impl Display, flaw: Option<String>) -> Result<(), InputError> {
        flaw.map_or(Ok(()), |cause| Err(self.refuse(place, cause)))
    }

    fn in_range(
        &self,
        place: impl Display,
        value: f64,
        range: RangeInclusive<f64>,
    ) -> Result<(), InputError> {
        if !value.is_finite() {
            return Err(self.refuse(place, format!("{value} is not a finite number")));
        }
        let (low, high) = (range.start(), range.end());
        self.flawless(
            place,
            (!range.contains(&value)).then(|| format!("{value} is not between {low} and {high}")),
        )
    }

    fn validate_shape(&self, place: impl Display, shape: &Shape) -> Result<(), InputError> {
        shape.half_extents().iter().try_for_each(|&size| self.in_range(&place, size, LENGTH_M))
    }

    fn validate_setting(
        &self,
        key: &str,
        value: Option<f64>,
        range: RangeInclusive<f64>,
    ) -> Result<(), InputError> {
        value.map_or(Ok(()), |value| self.in_range(format_args!("planner.{key}"), value, range))
    }

    fn validate_planner(&self) -> Result<(), InputError> {
        let spec = &self.planner;
        let check = |key, value, range| self.validate_setting(key, value, range);
        check("cells", spec.cells.map(f64::from), 1.0..=MAX_GRID_POINTS)?;
        check("w_mcf", spec.w_mcf, BOUND)?;
        check("w_ecbs", spec.w_ecbs, BOUND)?;
        check("step", spec.step, PERIOD_S)?;
        check("delta_h", spec.delta_h, PERIOD_S)?;
        check("influx_window", spec.influx_window, PERIOD_S)?;
        check("tracking_margin", spec.tracking_margin, 0.0..=100.0)?;
        if let Some(Either::Long(limits)) = &spec.influx_limit {
            for (index, region) in limits.regions.iter().enumerate() {
                self.flawless(format_args!("planner.influx_limit.regions[{index}]"), region.bounds.flaw())?;
            }
        }
        Ok(())
    }

    /// The checks that need the step, which may follow from the roadmap.
    fn validate_times(&self) -> Result<(), InputError> {
        let step_s = self.step_s();
        self.validate_setting("delta_l", self.planner.delta_l, (step_s / 100.0)..=(step_s * 1000.0))?;
        self.validate_setting("latency", self.planner.latency, 0.0..=(step_s * 1000.0))?;
        for (name, time) in self.robots.iter().filter_map(|robot| Some((&robot.name, robot.enter_at?))) {
            self.in_range(format_args!("robot {name}: enter_at"), time, 0.0..=MAX_ENTRY_STEP * step_s)?;
        }
        match self.drone() {
            Some(drone) if self.motion() == Motion::Free => self.validate_braking(drone),
            Some(drone) if self.roadmap.spacing > drone.max_speed * step_s + TOUCH_M => {
                let (grid, speed) = (self.roadmap.spacing, drone.max_speed);
                let cause =
                    format!("a move of {grid} m takes {} s at {speed} m/s, not {step_s} s", grid / speed);
                Err(self.refuse("planner.step", cause))
            }
            _ => self.validate_curves(),
        }
    }

    /// Every free trajectory ends at rest, so its length grows with the time that stopping takes.
    fn validate_braking(&self, drone: &Drone) -> Result<(), InputError> {
        let by_jerk_s = drone.max_jerk.map_or(0.0, |jerk| 2.0 * (drone.max_speed / jerk).sqrt());
        let stop_s = (drone.max_speed / drone.max_acceleration).max(by_jerk_s);
        let cause = format!("stopping from it takes {stop_s:.0} s, and free flight allows {MAX_STOP_S} s");
        self.flawless("robot.max_speed", (stop_s > MAX_STOP_S).then_some(cause))
    }

    fn validate_robot(&self, robot: &RobotSpec) -> Result<(), InputError> {
        let place = |key: &str| format!("robot {}: {key}", robot.name);
        if let Some(flaw) = point_flaw(&robot.start) {
            return Err(self.refuse(place("start"), flaw));
        }
        if let Some(flaw) = robot.goals.iter().find_map(point_flaw) {
            return Err(self.refuse(place("goals"), flaw));
        }
        for (key, shape) in [("body", &robot.body), ("separation", &robot.separation)] {
            match shape {
                Some(_) if self.drone().is_none() => {
                    return Err(self.refuse(place(key), "point robots have no shape"));
                }
                Some(shape) => self.validate_shape(place(key), shape)?,
                None => {}
            }
        }
        Ok(())
    }

    fn validate_grid(&self) -> Result<(), InputError> {
        // In grid motion, a short `step` can force too fine a lattice on hplan.
        let (key, pitch) = match (self.roadmap.lattice, self.roadmap.grid) {
            (Some(pitch), _) => ("planner.step: a move of ", pitch),
            (None, Some(grid)) => ("roadmap.grid: ", Vector::repeat(grid)),
            (None, None) => return Ok(()),
        };
        let (grid, size) = (pitch.min(), grid_size(&self.workspace, pitch));
        let too_fine =
            |cause: String| Err(InputError::new(&self.source, format!("{key}{grid} m is too fine: {cause}")));
        if size.product() > MAX_GRID_POINTS {
            return too_fine(format!(
                "it gives {} × {} × {} points, and the limit is {MAX_GRID_POINTS}; are all lengths in metres?",
                size.x, size.y, size.z
            ));
        }
        let under_robot =
            self.spacing().reach().zip_map(&pitch, |reach, pitch| 2.0 * (reach / pitch).ceil() - 1.0);
        match under_robot.map(|count| count.max(1.0)).inf(&size).product() {
            count if count > MAX_POINTS_UNDER_ROBOT => too_fine(format!(
                "one robot keeps others from {count} grid points, and the limit is {MAX_POINTS_UNDER_ROBOT}"
            )),
            _ => Ok(()),
        }
    }
}
