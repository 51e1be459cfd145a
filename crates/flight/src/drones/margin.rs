//! The tracking margin and the jerk limit for drones whose scenario gives none.

use std::path::Path;

use hplan_swarm::{Options, Simulation};
use hplan_world::{InputError, Motion, Point, Problem, Scenario, Segment};

use super::lab::Lab;
use super::pilot::{NEAR_START_M, is_obstructed};

/// In millimetres: what the firmware's tracking needs (see docs/benchmarks.md), and the least that
/// is taken where that does not fit.
const DEFAULT_MM: u32 = 100;
const LEAST_MM: u32 = 50;
/// In m/s³, for free flight. A drone must tilt to accelerate, which takes time.
const DEFAULT_JERK: f64 = 10.0;

/// The problem that drones fly: all of one size, with a tracking margin, and in free flight a jerk limit.
///
/// Without a margin in the scenario, it is the largest up to the default that spoils nothing which works
/// with the least: the starts and goals, the climbs from the pads of `crazyflies`, whatever
/// `suits` asks, and a simulated flight to the goals.
pub fn problem_for_drones(
    mut scenario: Scenario,
    crazyflies: Option<&Path>,
    suits: impl Fn(&Problem) -> bool,
) -> Result<Problem, InputError> {
    scenario.use_largest_shapes();
    if scenario.motion() == Motion::Free && scenario.limit_jerk(DEFAULT_JERK) {
        tracing::info!("the scenario gives no robot.max_jerk, so the drones keep to {DEFAULT_JERK} m/s³");
    }
    if scenario.dynamics().is_none() || scenario.has_tracking_margin() {
        return Problem::new(scenario);
    }
    let with_margin = |margin_mm: u32| {
        let mut scenario = scenario.clone();
        scenario.set_tracking_margin(f64::from(margin_mm) / 1000.0)?;
        Problem::new(scenario)
    };
    let least = with_margin(LEAST_MM)?;
    // The bridge reports a bad file, which may be only on its machine.
    let lab = crazyflies.and_then(|path| Lab::load(path, &least).ok());
    let lab = lab.unwrap_or_else(|| Lab::below_starts(&least, 1));
    let (blocked, is_suited) = (blocked_climbs(&least, &lab), suits(&least));
    let is_sound =
        |problem: &Problem| blocked_climbs(problem, &lab) <= blocked && (!is_suited || suits(problem));
    let mut margin_mm = largest(DEFAULT_MM, |margin_mm| with_margin(margin_mm).is_ok_and(|it| is_sound(&it)));
    // Flights take longer to try, and seldom fail.
    let flies = |margin_mm| with_margin(margin_mm).is_ok_and(|it| is_sound(&it) && arrives(&it));
    if margin_mm > LEAST_MM && !flies(margin_mm) && arrives(&least) {
        margin_mm = largest(margin_mm - 1, flies);
    }
    if margin_mm < DEFAULT_MM {
        let [taken_m, default_m] = [margin_mm, DEFAULT_MM].map(|margin_mm| f64::from(margin_mm) / 1000.0);
        tracing::warn!(
            "the default tracking margin of {default_m} m does not fit this scenario, so it is {taken_m} m, and a \
             drone that strays further lands; a longer planner.step or more room between drones allows more"
        );
    }
    with_margin(margin_mm)
}

/// The largest margin up to `most_mm` that fits, by bisection.
fn largest(most_mm: u32, fits: impl Fn(u32) -> bool) -> u32 {
    if fits(most_mm) {
        return most_mm;
    }
    let between: Vec<u32> = (LEAST_MM + 1..most_mm).collect();
    LEAST_MM + between.partition_point(|&margin_mm| fits(margin_mm)) as u32
}

/// How many things would have take-off refused.
fn blocked_climbs(problem: &Problem, lab: &Lab) -> usize {
    let world = problem.world();
    let pads = lab.members.iter().map(|member| member.pad);
    let climbs: Vec<Segment> =
        pads.zip(problem.tasks()).map(|(pad, task)| Segment::new(pad, above(pad, task.start))).collect();
    let count = |(index, climb): (usize, &Segment)| {
        let standing = lab.bystanders.iter().map(|&(_, pad)| Segment::at(pad));
        let others = climbs[..index].iter().copied().chain(standing);
        others.filter(|other| world.spacing().conflict(climb, other)).count()
            + usize::from(is_obstructed(world, climb.to, climb.from))
    };
    climbs.iter().enumerate().map(count).sum()
}

/// Where a drone first hovers.
fn above(pad: Point, start: Point) -> Point {
    if (start - pad).xy().norm() <= NEAR_START_M { start } else { Point::new(pad.x, pad.y, start.z) }
}

fn arrives(problem: &Problem) -> bool {
    Simulation::new(problem, &Options::default()).run(|_| {}).is_ok()
}
