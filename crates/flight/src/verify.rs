//! The curves of a record, verified without relying on how they were planned. Those of grid motion are
//! judged here, by sampling them.

use std::fmt;

use hplan_world::{Dynamics, Motion, Record, Scenario, Steps, Track, check, check_clearance};

use crate::curve::Curve;

const SLACK: f64 = 1.0 + 1e-5;
/// The samples of all robots that are held at once, each of 24 bytes.
const MAX_SAMPLES: f64 = 1e8;

/// The first rule that the curves of a record break.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("on the smooth curves, {0}")]
pub struct Unflyable(String);

/// Every robot's curve, within the limits and clear of the obstacles and each other.
#[derive(Clone, Debug)]
pub struct Curves {
    named: Vec<(String, Curve)>,
    margin_m: f64,
}

impl Curves {
    /// The curves of a record that passes [`hplan_world::check`], with step 0 at time 0. The margin is
    /// the scenario's, or else the record's, or else none.
    pub fn verified(scenario: &Scenario, record: &Record) -> Result<Self, Unflyable> {
        if record.motion() == Motion::Free {
            check(scenario, record).map_err(|violation| Unflyable(violation.to_string()))?;
            return Ok(Self::of_checked_free_flight(scenario, record));
        }
        if scenario.motion() == Motion::Free {
            let mut on_grid = scenario.clone();
            on_grid.set_motion(Motion::Grid).map_err(|error| Unflyable(error.to_string()))?;
            return Self::verified(&on_grid, record);
        }
        let mut dynamics = scenario.dynamics().ok_or_else(|| Unflyable("robots are points".into()))?;
        let margin_m = record.margin_to_check_m(scenario);
        dynamics.step_s = record.step_s();
        let step_s = dynamics.step_s;
        // As it was when the record was planned, whether or not this scenario has the margin.
        dynamics.longest_move_m =
            dynamics.longest_move_m.min(dynamics.max_acceleration * step_s * step_s / 2.0);
        let tracks: Vec<(&str, Track)> = record.tracks().collect();
        let curve = |(name, track): &(&str, Track)| {
            let curve = Curve::along(&track.points, f64::from(track.first_step) * step_s, &dynamics);
            check_limits(&curve, &dynamics).map_err(|why| Unflyable(format!("robot {name} {why}")))?;
            Ok(((*name).to_owned(), curve))
        };
        let named = tracks.iter().map(curve).collect::<Result<Vec<_>, Unflyable>>()?;

        // The chord between two samples is within this of the curve.
        let error_m = Dynamics::SAMPLING_M / 2.0;
        let per_step = (step_s * (dynamics.max_acceleration / (8.0 * error_m)).sqrt()).ceil();
        let steps: usize = tracks.iter().map(|(_, track)| track.points.len() + 1).sum();
        let last = tracks.iter().map(|(_, track)| track.last_step()).max().unwrap_or(0);
        if per_step * steps as f64 > MAX_SAMPLES || per_step * f64::from(last + 2) > f64::from(Steps::MAX) {
            return Err(Unflyable(format!("the flight is too long to sample {per_step} times a step")));
        }
        let leaves: Vec<bool> = record.leavers().collect();
        let time_s = |instant: Steps| (f64::from(instant) / per_step - 1.0) * step_s;
        let sample = |(index, (_, track)): (usize, &(&str, Track))| {
            // Those that are there from the start set off early. Others appear and vanish on the step.
            let first = if track.first_step == 0 { 0 } else { track.first_step + 1 } * per_step as Steps;
            let last = (track.last_step() + 2 - Steps::from(leaves[index])) * per_step as Steps;
            let points = (first..=last).map(|instant| named[index].1.at(time_s(instant)).position);
            Track { first_step: first, points: points.collect() }
        };
        check_clearance(
            scenario,
            tracks.iter().enumerate().map(sample).collect(),
            margin_m + error_m,
            time_s,
        )
        .map_err(|violation| Unflyable(violation.to_string()))?;
        Ok(Self { named, margin_m })
    }

    /// The curves of a free flight, which [`hplan_world::check`] has judged already.
    #[doc(hidden)]
    pub fn of_checked_free_flight(scenario: &Scenario, record: &Record) -> Self {
        let curve =
            |(name, controls): (&str, Track)| (name.to_owned(), Curve::spline(&controls, record.step_s()));
        Self {
            named: record.control_tracks().map(curve).collect(),
            margin_m: record.margin_to_check_m(scenario),
        }
    }

    /// Each robot's name and curve.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Curve)> {
        self.named.iter().map(|(name, curve)| (name.as_str(), curve))
    }
}

fn check_limits(curve: &Curve, dynamics: &Dynamics) -> Result<(), String> {
    let (speed, acceleration) = (curve.top_speed(), curve.top_acceleration());
    if speed > dynamics.max_speed * SLACK {
        Err(format!("flies at {speed:.3} m/s, above max_speed"))
    } else if acceleration > dynamics.max_acceleration * SLACK {
        Err(format!("accelerates at {acceleration:.3} m/s², above max_acceleration"))
    } else if dynamics.max_jerk.is_some_and(|most| curve.top_jerk() > most * SLACK) {
        Err(format!("has a jerk of {:.3} m/s³, above max_jerk", curve.top_jerk()))
    } else {
        Ok(())
    }
}

impl fmt::Display for Curves {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        // A fleet cruises at one speed, so only a curve that is visibly faster is looked at closely.
        let speed = self.iter().fold(0.0, |known, (_, curve)| {
            let visible = known + 0.002;
            Some(curve.top_speed_above(visible)).filter(|&top| top > visible).unwrap_or(known)
        });
        let acceleration = self.iter().map(|(_, curve)| curve.top_acceleration()).fold(0.0, f64::max);
        write!(
            out,
            "curves: at most {speed:.2} m/s and {acceleration:.2} m/s², clear with a tracking margin of {} m",
            self.margin_m
        )
    }
}
