//! The figures of a free flight, in seconds and metres.

use std::fmt;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::bezier::Bezier;
use crate::geometry::Point;
use crate::record::Record;
use crate::scenario::{Drone, RobotSpec, Scenario};
use crate::track::Track;

/// A robot passes a goal, or has arrived at its last, within this distance.
pub(crate) const NEAR_GOAL_M: f64 = 0.1;

/// Figures about a free flight; `docs/record.md` defines them. Each bound is for robots that fly alone,
/// in straight lines.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct FlightStats {
    /// The time from step 0 until the last robot stays within 0.1 m of its last goal.
    pub last_arrival_s: f64,
    /// The bound of that.
    pub last_arrival_bound_s: f64,
    /// The mean of every robot's such time.
    pub mean_arrival_s: f64,
    /// The bound of that.
    pub mean_arrival_bound_s: f64,
    /// The mean length of the robots' curves.
    pub mean_distance_m: f64,
    /// The bound of that.
    pub mean_distance_bound_m: f64,
}

impl fmt::Display for FlightStats {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        writeln!(out, "last arrival  {:.2} s (bound {:.2})", self.last_arrival_s, self.last_arrival_bound_s)?;
        writeln!(out, "mean arrival  {:.2} s (bound {:.2})", self.mean_arrival_s, self.mean_arrival_bound_s)?;
        write!(out, "mean distance {:.2} m (bound {:.2})", self.mean_distance_m, self.mean_distance_bound_m)
    }
}

/// The time, in steps, from which the curve of `controls` stays near its end.
pub(crate) fn arrival_step(controls: &Track) -> f64 {
    let last_away = (controls.first_step..controls.last_step() + 2).rev().find_map(|step| {
        let backwards = Bezier::of_step(controls, step, &controls.end()).reversed();
        backwards.first(1e-5, &|part| part.furthest() > NEAR_GOAL_M).map(|time| f64::from(step + 1) - time)
    });
    last_away.unwrap_or(controls.first_step.into())
}

/// The time to come near the end of a straight flight from rest to rest, with no limit on jerk.
fn least_time_s(distance_m: f64, drone: &Drone) -> f64 {
    let (speed, acceleration) = (drone.max_speed, drone.max_acceleration);
    let whole_s = match distance_m >= speed * speed / acceleration {
        true => distance_m / speed + speed / acceleration,
        false => 2.0 * (distance_m / acceleration).sqrt(),
    };
    (whole_s - (2.0 * NEAR_GOAL_M / acceleration).sqrt()).max(0.0)
}

/// When a robot could have appeared, and how far it had to fly. One that did not fly its task in the
/// scenario, as it was added or sent elsewhere in flight, is measured by the ends of its own curve.
fn least_trip(spec: Option<&RobotSpec>, controls: &Track, step_s: f64) -> (f64, f64) {
    let is_done =
        |spec: &&RobotSpec| (spec.goals.last().unwrap_or(&spec.start) - controls.end()).norm() <= NEAR_GOAL_M;
    let Some(spec) = spec.filter(is_done) else {
        return (f64::from(controls.first_step) * step_s, (controls.end() - controls.points[0]).norm());
    };
    let legs = std::iter::once(&spec.start).chain(&spec.goals).zip(&spec.goals);
    (spec.enter_at.unwrap_or(0.0), legs.fold(0.0, |sum, (from, to)| sum + (to - from).norm()))
}

impl Record {
    /// Measures the curves of a free flight, once every robot has been pushed. It sets `stats.flight`,
    /// and the makespan, the sum of costs and their bounds in steps. It leaves a record of grid motion alone.
    #[doc(hidden)]
    pub fn measure_flight(&mut self, scenario: &Scenario) {
        let Some(drone) = scenario.drone().filter(|_| self.motion() == crate::Motion::Free) else { return };
        let specs: FxHashMap<&str, &RobotSpec> = scenario.robots.iter().map(|it| (&*it.name, it)).collect();
        let (mut flight, mut count) = (FlightStats::default(), 0.0_f64);
        let (mut flown, mut least) = (crate::Verdict::default(), crate::Verdict::default());
        for (name, controls) in self.control_tracks() {
            let (entry_s, straight_m) = least_trip(specs.get(name).copied(), &controls, self.step_s);
            let (arrival, bound_s) = (arrival_step(&controls), entry_s + least_time_s(straight_m, drone));
            flown.add(controls.first_step, arrival);
            least.add(0, (bound_s - entry_s) / self.step_s);
            least.makespan = least.makespan.max((bound_s / self.step_s).ceil() as u64);
            flight.last_arrival_s = flight.last_arrival_s.max(arrival * self.step_s);
            flight.last_arrival_bound_s = flight.last_arrival_bound_s.max(bound_s);
            flight.mean_arrival_s += arrival * self.step_s;
            flight.mean_arrival_bound_s += bound_s;
            let steps = controls.first_step..controls.last_step() + 2;
            flight.mean_distance_m +=
                steps.map(|step| Bezier::of_step(&controls, step, &Point::origin()).length()).sum::<f64>();
            flight.mean_distance_bound_m += straight_m;
            count += 1.0;
        }
        let FlightStats {
            mean_arrival_s, mean_arrival_bound_s, mean_distance_m, mean_distance_bound_m, ..
        } = &mut flight;
        for sum in [mean_arrival_s, mean_arrival_bound_s, mean_distance_m, mean_distance_bound_m] {
            *sum /= count.max(1.0);
        }
        (self.stats.makespan, self.stats.sum_of_costs) = (flown.makespan, flown.sum_of_costs);
        (self.stats.makespan_bound, self.stats.cost_bound) = (least.makespan, least.sum_of_costs);
        self.stats.flight = Some(flight);
    }
}
