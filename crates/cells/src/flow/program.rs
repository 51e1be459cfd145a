//! The minimal influx integer program, on HiGHS.

use std::time::Instant;

use good_lp::{
    Expression, ProblemVariables, Solution, SolverModel, Variable, WithInitialSolution, highs, variable,
};

use super::{EXCESS_PRICE, Flow, Network, PEAK_PRICE, least_loaded};

/// The price of a commodity's largest flow, which disperses it: the paper's α.
const BUNCHING_PRICE: f64 = 0.05;
/// A flow within this much of the cheapest is good enough. It is far below one robot's excess.
const PRICE_GAP: f64 = PEAK_PRICE;
/// A limit on work, not on time, so that the answer is the same on every machine.
const MAX_BRANCHES: i32 = 10;

/// One-shot MCF: the flow over all ways that exceeds the limits least, and then costs least.
pub(crate) fn one_shot(network: &Network, deadline: Option<Instant>) -> Option<Flow> {
    let all: Vec<usize> = network.commodities.iter().map(|commodity| commodity.ways.len()).collect();
    solve(network, &all, deadline)
}

/// The same, over the first `counts[k]` ways of each commodity.
pub(super) fn solve(network: &Network, counts: &[usize], deadline: Option<Instant>) -> Option<Flow> {
    let guess = least_loaded(network, counts, None);
    if counts.iter().all(|&count| count == 1) {
        return Some(guess);
    }
    let mut program = Program::default();
    let mut loads = vec![Expression::default(); network.resources.len()];
    let mut amounts: Vec<Vec<Variable>> = Vec::new();
    for (commodity, guess) in network.commodities.iter().zip(&guess) {
        let ways = commodity.ways.iter().zip(guess);
        let own: Vec<Variable> = ways.map(|(way, &guess)| program.add(true, way.price, guess)).collect();
        for (way, &amount) in commodity.ways.iter().zip(&own) {
            way.uses.iter().for_each(|&resource| loads[resource] += amount);
        }
        program.rows.push(own.iter().sum::<Expression>().eq(commodity.demand));
        if commodity.demand > 1 && own.len() > 1 {
            let largest = program.add(false, BUNCHING_PRICE, guess.iter().copied().max().unwrap_or(0));
            program.rows.extend(own.iter().map(|&amount| (amount - largest).leq(0)));
        }
        amounts.push(own);
    }
    let guessed_loads = network.loads(&guess);
    let peak = program.add(false, PEAK_PRICE, guessed_loads.iter().copied().max().unwrap_or(0));
    for ((load, resource), guessed) in loads.into_iter().zip(&network.resources).zip(guessed_loads) {
        let excess = program.add(false, EXCESS_PRICE, guessed.saturating_sub(resource.limit));
        program.rows.push((load.clone() - excess).leq(resource.limit - resource.base));
        program.rows.push((load - peak).leq(-f64::from(resource.base)));
    }
    let solution = program.solve(deadline)?;
    Some(
        amounts
            .iter()
            .map(|own| own.iter().map(|&amount| solution.value(amount).round() as u32).collect())
            .collect(),
    )
}

#[derive(Default)]
struct Program {
    variables: ProblemVariables,
    objective: Expression,
    rows: Vec<good_lp::Constraint>,
    guess: Vec<(Variable, f64)>,
}

impl Program {
    fn add(&mut self, whole: bool, price: f64, guess: u32) -> Variable {
        let added = self.variables.add(if whole { variable().integer().min(0) } else { variable().min(0) });
        self.objective.add_mul(price, added);
        self.guess.push((added, guess.into()));
        added
    }

    fn solve(self, deadline: Option<Instant>) -> Option<impl Solution> {
        let mut model = (self.variables.minimise(self.objective).using(highs))
            .with_all(self.rows)
            .with_initial_solution(self.guess)
            .set_threads(1)
            .set_option("mip_rel_gap", 0.0)
            .set_option("mip_abs_gap", PRICE_GAP)
            // These take most of the time and gain little, as routes are refined afterwards.
            .set_option("mip_allow_restart", false)
            .set_option("mip_heuristic_run_rins", false)
            .set_option("mip_heuristic_run_rens", false)
            .set_option("mip_heuristic_run_root_reduced_cost", false)
            .set_option("mip_pscost_minreliable", 0)
            .set_option("mip_max_nodes", MAX_BRANCHES);
        if let Some(deadline) = deadline {
            model = model.set_time_limit(deadline.checked_duration_since(Instant::now())?.as_secs_f64());
        }
        model.solve().ok()
    }
}
