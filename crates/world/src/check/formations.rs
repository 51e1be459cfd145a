//! Judges a record's formations. It says who took each place and when; the curves must bear that out.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Violation;
use crate::bezier::Bezier;
use crate::formations::FlownFormation;
use crate::geometry::{Point, show};
use crate::record::Record;
use crate::roadmap::Steps;
use crate::scenario::Scenario;
use crate::track::Track;

/// How far a place may be missed.
const TOLERANCE_M: f64 = 1e-3;

/// Where the curve of `controls` is after so many steps.
pub(crate) fn position(controls: &Track, steps: f64) -> Point {
    let steps = steps.min(f64::from(controls.last_step() + 2));
    Bezier::of_step(controls, steps as Steps, &Point::origin()).at(steps.fract()).into()
}

/// `goals_done_s` is when the last robot had passed its own goals.
pub(super) fn check(scenario: &Scenario, record: &Record, goals_done_s: f64) -> Result<(), Violation> {
    if record.formations.is_empty() && scenario.formations.is_empty() {
        return Ok(());
    }
    let staying = record.robots.iter().filter(|robot| !robot.leaves);
    let curves: FxHashMap<&str, Track> = staying.filter_map(|it| Some((&*it.name, it.controls()?))).collect();
    let is_near = |a: &Point, b: &Point| (a - b).amax() <= TOLERANCE_M;
    let gap = |flown: &FlownFormation, time_s: f64| {
        let (mut seen, steps) = (FxHashSet::default(), time_s / record.step_s);
        let is_there = |curve: &Track, place| {
            steps >= curve.first_step.into() && is_near(&position(curve, steps), place)
        };
        let mut places = flown.points.iter().zip(&flown.robots);
        let empty = places.find(|&(place, name)| {
            !seen.insert(name) || !curves.get(name.as_str()).is_some_and(|curve| is_there(curve, place))
        });
        empty.map(|(place, name)| format!("robot {name} is not on its place {}", show(place)))
    };
    for (index, flown) in record.formations.iter().enumerate() {
        if let Some((time_s, gap)) = flown.complete.and_then(|time_s| Some((time_s, gap(flown, time_s)?))) {
            return Err(Violation(format!("formations[{index}] is not complete at {time_s:.2} s: {gap}")));
        }
    }
    let (mut rest, mut since_s) = (record.formations.iter(), goals_done_s);
    for (index, wanted) in scenario.formations.iter().enumerate() {
        let is_it = |flown: &&FlownFormation| {
            flown.complete.is_some_and(|time_s| time_s >= since_s)
                && flown.points.len() == wanted.points.len()
                && flown.points.iter().zip(&wanted.points).all(|(a, b)| is_near(a, b))
        };
        let missed = || Violation(format!("formations[{index}] is never complete in its turn"));
        let flown = rest.find(is_it).ok_or_else(missed)?;
        since_s = flown.complete.unwrap_or(since_s);
        if let Some(gap) = gap(flown, f64::INFINITY).filter(|_| index + 1 == scenario.formations.len()) {
            return Err(Violation(format!("the fleet does not end in formations[{index}]: {gap}")));
        }
    }
    Ok(())
}
