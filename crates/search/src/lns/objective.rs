//! What a robot's cost weighs.

use hplan_world::Steps;

/// A robot at the ceiling weighs as much more as this many steps would add.
const CEILING_STEPS: f64 = 12.0;

/// What [`improve`](crate::improve) lowers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Objective {
    /// The sum of costs.
    SumOfCosts,
    /// The highest costs before the rest: the sum of their cubes, which unlike the makespan
    /// itself rewards every step towards a lower one.
    Makespan,
}

#[derive(Clone, Copy)]
pub(super) struct Scale {
    objective: Objective,
    /// The highest cost allowed.
    pub(super) ceiling: Steps,
}

impl Scale {
    pub(super) fn new(objective: Objective) -> Self {
        Self { objective, ceiling: Steps::MAX }
    }

    pub(super) fn weigh(self, cost: Steps) -> f64 {
        let surcharge = if cost >= self.ceiling { CEILING_STEPS * self.step_weight(cost) } else { 0.0 };
        match self.objective {
            Objective::SumOfCosts => f64::from(cost) + surcharge,
            Objective::Makespan => f64::from(cost).powi(3) + surcharge,
        }
    }

    /// About what one more step adds to `cost`'s weight.
    pub(super) fn step_weight(self, cost: Steps) -> f64 {
        match self.objective {
            Objective::SumOfCosts => 1.0,
            Objective::Makespan => 3.0 * f64::from(cost).powi(2),
        }
    }

    /// The highest cost that weighs no more than `weight`, or a little more.
    pub(super) fn highest_cost(self, weight: f64) -> Steps {
        let cost = match self.objective {
            Objective::SumOfCosts => weight as Steps,
            Objective::Makespan => (weight.cbrt() + 1e-6) as Steps,
        };
        cost.min(self.ceiling.saturating_sub(Steps::from(weight < self.weigh(self.ceiling))))
    }
}
