//! Stopping without a planner. A robot brakes along its own curve, by a clock that slows to a halt. Robots
//! that share such a clock keep their separation, as they pass through the same moments, only later.

use hplan_world::{Steps, Track};

use super::space::Space;

/// How many times as long as the hardest braking a stop may take. One that begins in a sharp turn has
/// little acceleration to spare.
const STRETCHES: [f64; 9] = [1.25, 1.6, 2.0, 2.5, 3.2, 4.0, 5.0, 7.0, 10.0];

/// A clock that slows from its full rate to none.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Slowdown {
    pub(crate) steps: Steps,
    /// Whether it ends as gently as it begins, as a jerk limit needs.
    is_smooth: bool,
}

impl Slowdown {
    /// Those that are worth trying, quickest first.
    pub(crate) fn all(space: &Space) -> impl Iterator<Item = Self> + use<> {
        let (hardest, is_smooth) = (space.braking_steps(), space.limits_m[2].is_finite());
        let mut steps = STRETCHES.map(|stretch| (stretch * hardest.max(1.0)).ceil() as Steps).to_vec();
        steps.dedup();
        steps.into_iter().map(move |steps| Self { steps, is_smooth })
    }

    fn rate(&self, step: f64) -> f64 {
        let share = step / f64::from(self.steps);
        1.0 - share * share * if self.is_smooth { 3.0 - 2.0 * share } else { 1.0 }
    }

    /// `track`, flown by this clock from step `from` on. The result is a spline again, which follows the
    /// old curve only to within millimetres, so it must be checked as any plan is.
    pub(crate) fn apply(&self, space: &Space, track: &Track, from: Steps) -> Track {
        let (mut slowed, workspace) = (track.until(from), space.world.workspace());
        // A control point is the one nearest to the curve a step after its own.
        let mut time = f64::from(from) + 1.0;
        for step in (1..=self.steps).map(f64::from) {
            time += self.rate(step - 0.5);
            let (span, along) = (track.span(time as Steps), time.fract());
            let point = span.at(along) - span.acceleration(along) * (self.rate(step).powi(2) / 6.0);
            slowed.points.push(point.sup(&workspace.min).inf(&workspace.max));
        }
        slowed.trim();
        slowed
    }
}
