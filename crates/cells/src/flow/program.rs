//! The minimal influx integer program and its relaxation, on HiGHS.

use std::time::Instant;

use good_lp::{
    Expression, ProblemVariables, Solution, SolverModel, Variable, WithInitialSolution, highs, variable,
};

use super::{Aim, EXCESS_PRICE, Flow, Network, PEAK_PRICE, least_loaded};

/// The price of a commodity's largest flow, which disperses it: the paper's α.
const BUNCHING_PRICE: f64 = 0.05;
/// A limit on work, not on time, so that the answer is the same on every machine.
const MAX_BRANCHES: i32 = 10;
/// The same where the peak is all that counts, and nothing refines the answer afterwards.
const MAX_PEAK_BRANCHES: i32 = 200;

/// One-shot MCF: the flow over all ways that exceeds the limits least, and then costs least.
pub(super) fn one_shot(network: &Network, deadline: Option<Instant>) -> Option<Flow> {
    solve(network, &network.way_counts(), deadline)
}

/// The same, over the first `counts[k]` ways of each commodity.
pub(super) fn solve(network: &Network, counts: &[usize], deadline: Option<Instant>) -> Option<Flow> {
    let whole = |own: Vec<f64>| own.into_iter().map(|share| share.round() as u32).collect();
    Some(shares(network, counts, true, deadline)?.into_iter().map(whole).collect())
}

/// The robots on each of those ways, in fractions unless the program `is_integer`.
pub(super) fn shares(
    network: &Network,
    counts: &[usize],
    is_integer: bool,
    deadline: Option<Instant>,
) -> Option<Vec<Vec<f64>>> {
    let guess = least_loaded(network, counts, None);
    // One robot by itself needs no program to find its lowest peak.
    let is_alone =
        network.aim == Aim::LowestPeak && matches!(&network.commodities[..], [only] if only.demand == 1);
    if is_alone || counts.iter().all(|&count| count == 1) {
        return Some(guess.into_iter().map(|own| own.into_iter().map(f64::from).collect()).collect());
    }
    let mut program = Program { is_integer, ..Program::default() };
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
    let guessed_peak = guessed_loads.iter().copied().max().unwrap_or(0);
    let (peak, branches) = match network.aim {
        Aim::KeepLimits => (program.add(false, PEAK_PRICE, guessed_peak), MAX_BRANCHES),
        Aim::LowestPeak => (program.add(true, above_all_detours(network), guessed_peak), MAX_PEAK_BRANCHES),
    };
    for ((load, resource), guessed) in loads.into_iter().zip(&network.resources).zip(guessed_loads) {
        if network.aim == Aim::KeepLimits {
            let excess = program.add(false, EXCESS_PRICE, guessed.saturating_sub(resource.limit));
            program.rows.push((load.clone() - excess).leq(resource.limit - resource.base));
        }
        program.rows.push((load - peak).leq(-f64::from(resource.base)));
    }
    let solution = program.solve(branches, deadline)?;
    let values = |own: &Vec<Variable>| own.iter().map(|&amount| solution.value(amount)).collect::<Vec<f64>>();
    let shares: Vec<Vec<f64>> = amounts.iter().map(values).collect();
    // A relaxation that ran out of time may stop at a point that is no flow.
    let is_flow = network.commodities.iter().zip(&shares).all(|(commodity, own)| {
        (own.iter().map(|share| share.abs()).sum::<f64>() - f64::from(commodity.demand)).abs() < 0.01
    });
    is_flow.then_some(shares)
}

/// More than any choice of ways could save.
fn above_all_detours(network: &Network) -> f64 {
    let spread = network.commodities.iter().map(|commodity| {
        let prices = || commodity.ways.iter().map(|way| way.price);
        let spread = prices().fold(f64::MIN, f64::max) - prices().fold(f64::MAX, f64::min);
        f64::from(commodity.demand) * (spread + BUNCHING_PRICE)
    });
    spread.sum::<f64>() + 2.0 * PEAK_PRICE
}

#[derive(Default)]
struct Program {
    is_integer: bool,
    variables: ProblemVariables,
    objective: Expression,
    rows: Vec<good_lp::Constraint>,
    guess: Vec<(Variable, f64)>,
}

impl Program {
    fn add(&mut self, whole: bool, price: f64, guess: u32) -> Variable {
        let whole = whole && self.is_integer;
        let added = self.variables.add(if whole { variable().integer().min(0) } else { variable().min(0) });
        self.objective.add_mul(price, added);
        self.guess.push((added, guess.into()));
        added
    }

    fn solve(self, branches: i32, deadline: Option<Instant>) -> Option<impl Solution> {
        let mut model = (self.variables.minimise(self.objective).using(highs))
            .with_all(self.rows)
            .set_threads(1)
            .set_option("mip_rel_gap", 0.0)
            // A flow within one robot's peak of the cheapest is good enough.
            .set_option("mip_abs_gap", PEAK_PRICE)
            // These take most of the time and gain little, as routes are refined afterwards.
            .set_option("mip_allow_restart", false)
            .set_option("mip_heuristic_run_rins", false)
            .set_option("mip_heuristic_run_rens", false)
            .set_option("mip_heuristic_run_root_reduced_cost", false)
            .set_option("mip_pscost_minreliable", 0)
            .set_option("mip_max_nodes", branches);
        if self.is_integer {
            model = model.with_initial_solution(self.guess);
        }
        if let Some(deadline) = deadline {
            model = model.set_time_limit(deadline.checked_duration_since(Instant::now())?.as_secs_f64());
        }
        model.solve().ok()
    }
}
