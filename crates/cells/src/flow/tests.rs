//! The flows against every way of routing a small network.

use std::time::Instant;

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::detour::NoFlow;
use super::rounding::draw;
use super::{Aim, Commodity, Flow, Network, Resource, Tier, Way, least_loaded, one_shot, optimal_detour};
use crate::Method;

fn way(length: u32, uses: Vec<usize>) -> Way {
    Way { length, price: length.into(), uses }
}

fn random_network(rng: &mut Pcg64Mcg) -> Network {
    let commodity = |rng: &mut Pcg64Mcg| {
        let mut ways: Vec<Way> = (0..rng.random_range(1..=4))
            .map(|_| way(rng.random_range(1..8), (0..5).filter(|_| rng.random_bool(0.35)).collect()))
            .collect();
        ways.sort_by_key(|way| way.length);
        Commodity { demand: rng.random_range(1..=2), ways }
    };
    let resource = |rng: &mut Pcg64Mcg| {
        let base = rng.random_range(0..2);
        Resource { base, limit: base + rng.random_range(0..=3) }
    };
    Network {
        commodities: (0..rng.random_range(2..=4)).map(|_| commodity(rng)).collect(),
        resources: (0..5).map(|_| resource(rng)).collect(),
        aim: Aim::KeepLimits,
    }
}

fn every_flow(network: &Network) -> Vec<Flow> {
    let mut flows: Vec<Flow> = vec![network.commodities.iter().map(|own| vec![0; own.ways.len()]).collect()];
    for (index, commodity) in network.commodities.iter().enumerate() {
        for _ in 0..commodity.demand {
            let send = |(flow, way): (&Flow, usize)| {
                let mut flow = flow.clone();
                flow[index][way] += 1;
                flow
            };
            flows = flows
                .iter()
                .flat_map(|flow| (0..commodity.ways.len()).map(move |way| (flow, way)))
                .map(send)
                .collect();
            flows.sort();
            flows.dedup();
        }
    }
    flows
}

/// The excess of a flow that meets every demand, and its commodities' longest ways added up.
fn judge(network: &Network, flow: &Flow) -> (u32, u32) {
    let mut room: Vec<i64> = network.resources.iter().map(|r| i64::from(r.limit - r.base)).collect();
    let mut detour = 0;
    assert_eq!(flow.len(), network.commodities.len());
    for (commodity, amounts) in network.commodities.iter().zip(flow) {
        assert_eq!(amounts.iter().sum::<u32>(), commodity.demand);
        let used = || commodity.ways.iter().zip(amounts).filter(|&(_, &amount)| amount > 0);
        detour += used().map(|(way, _)| way.length).max().unwrap();
        used().for_each(|(way, &amount)| way.uses.iter().for_each(|&used| room[used] -= i64::from(amount)));
    }
    (room.iter().map(|&room| (-room).max(0) as u32).sum(), detour)
}

#[test]
fn detours_are_optimal_and_one_shot_has_the_least_excess() {
    let (mut rng, mut infeasible, mut detoured) = (Pcg64Mcg::seed_from_u64(1), 0, 0);
    for _ in 0..120 {
        let network = random_network(&mut rng);
        let best = every_flow(&network).iter().map(|flow| judge(&network, flow)).min().unwrap();
        let found = optimal_detour(&network, 10_000, None).map(|flow| judge(&network, &flow));
        assert_eq!(found, if best.0 == 0 { Ok(best) } else { Err(NoFlow::Infeasible) }, "{network:?}");
        assert_eq!(judge(&network, &one_shot(&network, None).unwrap()).0, best.0, "{network:?}");
        let all: Vec<usize> = network.commodities.iter().map(|commodity| commodity.ways.len()).collect();
        let sequential = least_loaded(&network, &all, None);
        assert_eq!(judge(&network, &sequential).0, network.excess(&sequential));
        infeasible += usize::from(best.0 > 0);
        detoured +=
            usize::from(best.0 == 0 && best.1 > network.commodities.iter().map(|c| c.ways[0].length).sum());
    }
    assert!(infeasible > 15 && detoured > 15, "{infeasible} infeasible, {detoured} with detours");
}

#[test]
fn every_tier_meets_the_demand_and_the_integer_one_has_the_lowest_peak() {
    let (mut rng, mut missed) = (Pcg64Mcg::seed_from_u64(2), [0; 3]);
    for seed in 0..120 {
        let network = Network { aim: Aim::LowestPeak, ..random_network(&mut rng) };
        let peak = |flow: &Flow| network.loads(flow).into_iter().max().unwrap();
        let lowest = every_flow(&network).iter().map(peak).min().unwrap();
        let tiers = [
            (Tier::Integer, Method::OneShot),
            (Tier::Rounded, Method::Rounded),
            (Tier::Sequential, Method::Sequential),
        ];
        for ((tier, method), missed) in tiers.into_iter().zip(&mut missed) {
            let (flow, used) = network.settle(tier, seed, None);
            judge(&network, &flow);
            assert_eq!(used, method);
            *missed += peak(&flow) - lowest;
        }
    }
    assert!(missed[0] == 0 && missed[1] <= missed[2] && missed[2] < 24, "{missed:?}");
}

#[test]
fn rounding_keeps_whole_robots_and_draws_by_the_fractions() {
    let (mut rng, mut totals) = (Pcg64Mcg::seed_from_u64(3), [0; 3]);
    for _ in 0..1000 {
        let amounts = draw(3, &[2.25, 0.0, 0.75], &mut rng);
        assert!(amounts == [3, 0, 0] || amounts == [2, 0, 1]);
        totals.iter_mut().zip(amounts).for_each(|(total, amount)| *total += amount);
    }
    assert!((700..800).contains(&totals[2]), "{totals:?}");
}

#[test]
fn a_missed_deadline_falls_back_on_one_robot_at_a_time() {
    let past = Instant::now() - std::time::Duration::from_millis(1);
    for tier in [Tier::Integer, Tier::Rounded] {
        let (flow, method) = knock_on().settle(tier, 0, Some(past));
        judge(&knock_on(), &flow);
        assert_eq!(method, Method::Sequential);
    }
}

/// The first commodity must leave resource 0 for resource 1, which the third must then leave.
fn knock_on() -> Network {
    let ways = [
        vec![way(1, vec![0]), way(2, vec![1])],
        vec![way(1, vec![0])],
        vec![way(1, vec![1]), way(2, vec![])],
    ];
    Network {
        commodities: ways.map(|ways| Commodity { demand: 1, ways }).into(),
        resources: vec![Resource { base: 0, limit: 1 }; 2],
        aim: Aim::KeepLimits,
    }
}

#[test]
fn a_commodity_outside_the_congestion_makes_room() {
    assert_eq!(optimal_detour(&knock_on(), 100, None), Ok(vec![vec![0, 1], vec![1], vec![0, 1]]));
}

#[test]
fn running_out_is_not_called_infeasible() {
    assert_eq!(optimal_detour(&knock_on(), 1, None), Err(NoFlow::TimedOut));
    let past = Instant::now() - std::time::Duration::from_millis(1);
    assert_eq!(optimal_detour(&knock_on(), 100, Some(past)), Err(NoFlow::TimedOut));
}
