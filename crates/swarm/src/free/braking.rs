//! Stopping without a planner. A robot brakes along its own curve, by a clock that slows to a halt. Robots
//! that share such a clock keep their separation, as they pass through the same moments, only later.

use hplan_world::{Steps, Track};

use super::space::Space;

/// How many times as long as the hardest braking a stop may take. One that begins in a sharp turn has
/// little acceleration to spare.
const STRETCHES: [f64; 9] = [1.25, 1.6, 2.0, 2.5, 3.2, 4.0, 5.0, 7.0, 10.0];

/// The shares of its limits with which a robot tries to stop by itself. A turn leaves only the smaller ones.
const SHARES: [f64; 5] = [0.99, 0.85, 0.65, 0.45, 0.3];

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

/// A way to stop.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Stop {
    /// From the speed that it has, with this share of its limits. That is the shortest, but shares no clock.
    Alone(f64),
    Together(Slowdown),
}

impl Stop {
    /// Those that are worth trying, quickest first.
    pub(crate) fn all(space: &Space) -> impl Iterator<Item = Self> + use<> {
        SHARES.map(Self::Alone).into_iter().chain(Slowdown::all(space).map(Self::Together))
    }

    /// The most steps that it takes, or about that.
    pub(crate) fn steps(&self, space: &Space) -> Steps {
        match self {
            Self::Alone(share) => (space.braking_steps() / share).ceil() as Steps,
            Self::Together(slowdown) => slowdown.steps,
        }
    }

    /// `track`, stopped from step `from` on. The result must be checked as any plan is.
    pub(crate) fn apply(&self, space: &Space, track: &Track, from: Steps) -> Track {
        match self {
            Self::Alone(share) => stop_alone(space, track, from, *share),
            Self::Together(slowdown) => slowdown.apply(space, track, from),
        }
    }
}

/// Follows the lines between the control points with ever shorter strides, and never gets ahead of them.
fn stop_alone(space: &Space, track: &Track, from: Steps, share: f64) -> Track {
    let [_, braking_m, jerk_m] = space.limits_m.map(|limit_m| share * limit_m);
    let stride_to = |step: Steps| (track.at(step) - track.at(step.saturating_sub(1))).norm();
    let (mut stride_m, mut gain_m) = (stride_to(from), stride_to(from) - stride_to(from.saturating_sub(1)));
    let (mut stopped, mut next) = (track.until(from), from + 1);
    loop {
        // With a jerk limit, the braking must fade out as it faded in.
        let fading_m = if jerk_m.is_finite() {
            (jerk_m * (jerk_m / 4.0 + 2.0 * stride_m)).sqrt() - jerk_m / 2.0
        } else {
            braking_m
        };
        gain_m = (gain_m - jerk_m).max(-braking_m).max(-fading_m);
        stride_m += gain_m;
        if stride_m <= 1e-3 * braking_m || next > track.last_step() {
            stopped.trim();
            return stopped;
        }
        let (mut point, mut left_m) = (stopped.end(), stride_m);
        while left_m > 0.0 && next <= stopped.last_step() + 1 {
            let way = track.at(next) - point;
            let is_passed = way.norm() <= left_m;
            point = if is_passed { track.at(next) } else { point + way.cap_magnitude(left_m) };
            (left_m, next) = (left_m - way.norm(), next + Steps::from(is_passed));
        }
        stride_m -= left_m.max(0.0);
        stopped.points.push(point);
    }
}
