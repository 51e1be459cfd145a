//! Neighbourhood search on the look-ahead. Robots that only answer each other's plans soon settle where none can
//! gain alone. So one that loses time is planned again before those in its way, if that costs them all less.

use rand::Rng as _;
use rand::seq::SliceRandom;

use super::window::Walker;
use super::{Lookahead, Plan};

impl Lookahead<'_> {
    /// Gives each robot that could do better one try.
    pub(super) fn refine(&mut self) {
        let mut order: Vec<usize> = (0..self.plans.len()).collect();
        order.shuffle(&mut self.workers[0].1);
        for robot in order {
            let plan = &self.plans[robot];
            if plan.has_loss || self.shared.ahead().any(|step| self.shared.meets(plan, step)) {
                let (group, loss) = self.lift_neighbourhood(robot);
                self.replan_if_better(&group, loss);
            }
        }
    }

    /// Takes a plan off the board, and returns what it lost among those that are left.
    fn lift(&mut self, robot: usize) -> u32 {
        let (shared, plan) = (&self.shared, &self.plans[robot]);
        shared.mark(plan, shared.ahead(), false);
        let walker = shared.walker(plan, &self.agents[robot].target);
        self.workers[0].0.loss(&shared.streets, walker, &plan.ring, shared.ahead())
    }

    /// Lifts `first`, and those that it would meet if it hardly minded them. Returns them and their loss.
    fn lift_neighbourhood(&mut self, first: usize) -> (Vec<usize>, u32) {
        let (mut group, mut loss, mut bold) = (vec![first], self.lift(first), self.plans[first].clone());
        let (shared, (window, rng)) = (&self.shared, &mut self.workers[0]);
        let walker = shared.walker(&bold, &self.agents[first].target);
        let walker = Walker { meeting: rng.random_range(0..=walker.meeting / 4), ..walker };
        window.plan(&shared.streets, walker, &mut bold.ring, shared.now, shared.length as u32);
        for step in shared.ahead().filter(|&step| shared.streets.board.meetings(bold.move_to(step), step) > 0)
        {
            let [from, to] = bold.move_to(step);
            for (other, plan) in self.plans.iter().enumerate() {
                let is_met = plan.at(step) == to || plan.move_to(step) == [to, from];
                if is_met && shared.count(plan, step) > 0 && !group.contains(&other) {
                    group.push(other);
                }
            }
        }
        group[1..].shuffle(rng);
        group[1..].iter().for_each(|&other| loss += self.lift(other));
        (group, loss)
    }

    /// Puts the lifted `group` back in its order: with new plans, unless those lose more than `most`.
    fn replan_if_better(&mut self, group: &[usize], most: u32) {
        let (shared, mut plans, mut loss) = (&self.shared, Vec::<Plan>::new(), 0);
        for &robot in group {
            let mut plan = self.plans[robot].clone();
            loss += shared.replan(&mut plan, &self.agents[robot].target, &mut self.workers[0].0);
            plans.push(plan);
            if loss > most {
                plans.iter().for_each(|plan| shared.mark(plan, shared.ahead(), false));
                return group.iter().for_each(|&robot| shared.mark(&self.plans[robot], shared.ahead(), true));
            }
        }
        group.iter().zip(plans).for_each(|(&robot, plan)| self.plans[robot] = plan);
    }
}
