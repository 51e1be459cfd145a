//! The figures of a free flight, in seconds and metres.

use std::fmt;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::bezier::Bezier;
use crate::check::{contacts, position};
use crate::formations::FlownFormation;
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

/// Figures about the change into a formation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct FormationStats {
    /// The time from when it began until every robot was at rest on its place.
    pub change_s: f64,
    /// The time that the longest of their straight flights would take alone, from rest to rest.
    pub change_bound_s: f64,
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

/// The time for a straight flight from rest to rest, with no limit on jerk.
fn straight_time_s(distance_m: f64, drone: &Drone) -> f64 {
    let (speed, acceleration) = (drone.max_speed, drone.max_acceleration);
    match distance_m >= speed * speed / acceleration {
        true => distance_m / speed + speed / acceleration,
        false => 2.0 * (distance_m / acceleration).sqrt(),
    }
}

/// The time to come near its end.
fn least_time_s(distance_m: f64, drone: &Drone) -> f64 {
    (straight_time_s(distance_m, drone) - (2.0 * NEAR_GOAL_M / drone.max_acceleration).sqrt()).max(0.0)
}

/// When a robot could have appeared, and how far it had to fly. One that did not fly its task in the
/// scenario, as it was added or sent elsewhere in flight, is measured by the ends of its own curve.
/// `places` are those that it took in formations.
fn least_trip(spec: Option<&RobotSpec>, places: &[Point], controls: &Track, step_s: f64) -> (f64, f64) {
    let last = |spec: &RobotSpec| *places.last().or(spec.goals.last()).unwrap_or(&spec.start);
    let is_done = |spec: &&RobotSpec| (last(spec) - controls.end()).norm() <= NEAR_GOAL_M;
    let Some(spec) = spec.filter(is_done) else {
        return (f64::from(controls.first_step) * step_s, (controls.end() - controls.points[0]).norm());
    };
    let stops = || spec.goals.iter().chain(places);
    let legs = std::iter::once(&spec.start).chain(stops()).zip(stops());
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
        let mut places: FxHashMap<&str, Vec<Point>> = FxHashMap::default();
        for flown in self.formations.iter().filter(|flown| flown.complete.is_some()) {
            flown
                .robots
                .iter()
                .zip(&flown.points)
                .for_each(|(name, &it)| places.entry(name).or_default().push(it));
        }
        for (name, controls) in self.control_tracks() {
            let places = places.get(name).map_or(&[][..], Vec::as_slice);
            let (entry_s, straight_m) = least_trip(specs.get(name).copied(), places, &controls, self.step_s);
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
        (self.stats.formations, self.stats.contacts) =
            (self.measure_formations(drone), contacts(scenario, self));
    }

    fn measure_formations(&self, drone: &Drone) -> Vec<FormationStats> {
        let curves: FxHashMap<&str, Track> =
            self.control_tracks().take_while(|_| !self.formations.is_empty()).collect();
        let measure = |flown: &FlownFormation| {
            let way_m = |(name, place): (&String, &Point)| {
                Some((place - position(curves.get(name.as_str())?, flown.from / self.step_s)).norm())
            };
            let longest_m = flown.robots.iter().zip(&flown.points).filter_map(way_m).fold(0.0, f64::max);
            let change_bound_s = straight_time_s(longest_m, drone);
            Some(FormationStats { change_s: flown.complete? - flown.from, change_bound_s })
        };
        self.formations.iter().filter_map(measure).collect()
    }
}
