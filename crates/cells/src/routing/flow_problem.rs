//! Turns robots and their candidate routes into a flow problem, and its flow back into choices.

use std::time::Instant;

use hplan_world::{Steps, Vertex};
use pathfinding::kuhn_munkres::kuhn_munkres_min;
use pathfinding::matrix::Matrix;
use rustc_hash::FxHashMap;

use super::candidates::Group;
use super::{Method, Traffic, Traveller, Visit, moves};
use crate::flow::{Aim, Commodity, Network, Resource, Tier, Way};

/// What changing route costs, in steps, so that a robot keeps its own unless another is better.
const CHANGE_PRICE: f64 = 0.5;
/// Routes cost their lengths by this power, so that detours go to robots that have time for them.
const LATENESS_POWER: i32 = 3;

pub(super) struct FlowProblem<'a> {
    groups: &'a [Group],
    /// One commodity for each robot, in the order of the groups and their members.
    robots: Network,
    /// The group's route behind each way of `robots`.
    routes: Vec<Vec<usize>>,
}

impl<'a> FlowProblem<'a> {
    /// `loads` are those of all travellers on their present ways.
    pub(super) fn new(
        traffic: &Traffic,
        travellers: &[Traveller],
        groups: &'a [Group],
        loads: &FxHashMap<Visit, u32>,
    ) -> Self {
        // A robot cannot avoid the cell that it is in, so that counts as load which is there anyway.
        let avoidable = |traveller: &Traveller, way: &[Vertex]| {
            let home = traffic.partition.cell_of(traveller.trip.start);
            traffic.visits(traveller.trip, way).into_iter().filter(move |visit| visit.0 != home)
        };
        let mut base = loads.clone();
        for traveller in groups.iter().flatten().map(|member| &travellers[member.traveller]) {
            avoidable(traveller, &traveller.way).for_each(|visit| *base.entry(visit).or_insert(1) -= 1);
        }
        let (mut numbers, mut resources) = (FxHashMap::default(), Vec::new());
        let mut number = |visit: Visit| {
            *numbers.entry(visit).or_insert_with(|| {
                let base = base.get(&visit).copied().unwrap_or(0);
                resources.push(Resource { base, limit: traffic.limits[visit.0 as usize].max(base) });
                resources.len() - 1
            })
        };
        let (mut commodities, mut routes) = (Vec::new(), Vec::new());
        let longest = travellers.iter().map(|traveller| traveller.way.len()).max().unwrap_or(1) as f64;
        for member in groups.iter().flatten() {
            let traveller = &travellers[member.traveller];
            let mut priced = |way: &Vec<Vertex>| {
                let change = if *way == traveller.way { 0.0 } else { CHANGE_PRICE };
                let length = moves(way) as Steps + 1;
                Way {
                    length,
                    price: longest * ((f64::from(length) + change) / longest).powi(LATENESS_POWER),
                    uses: avoidable(traveller, way).map(&mut number).collect(),
                }
            };
            let ways = member
                .ways
                .iter()
                .enumerate()
                .filter_map(|(route, way)| Some((route, priced(way.as_ref()?))));
            let (own, ways) = ways.unzip();
            routes.push(own);
            commodities.push(Commodity { demand: 1, ways });
        }
        Self { groups, robots: Network { commodities, resources, aim: Aim::KeepLimits }, routes }
    }

    /// Each robot's route within its group, and what found the flow.
    pub(super) fn settle(&self, deadline: Option<Instant>) -> (Vec<usize>, Method) {
        let mut first = 0;
        let mut teams: Vec<Team> = Vec::new();
        for group in self.groups {
            let robots = first..first + group.len();
            first = robots.end;
            match self.team(robots.clone().collect()) {
                Some(team) => teams.push(team),
                None => teams.extend(robots.filter_map(|robot| self.team(vec![robot]))),
            }
        }
        let commodities = teams.iter().map(|team| team.commodity.clone()).collect();
        let network = Network { commodities, resources: self.robots.resources.clone(), aim: self.robots.aim };
        let (flow, method) = network.settle(Tier::for_commodities(self.groups.len()), 0, deadline);
        (teams.iter().zip(flow).flat_map(|(team, amounts)| self.deal(team, &amounts)).collect(), method)
    }

    fn way_of(&self, robot: usize, route: usize) -> Option<usize> {
        self.routes[robot].iter().position(|&own| own == route)
    }

    /// `robots` as one commodity, if some route is open to them all.
    fn team(&self, robots: Vec<usize>) -> Option<Team> {
        let shared = |&route: &usize| {
            let own = |&robot: &usize| Some(&self.robots.commodities[robot].ways[self.way_of(robot, route)?]);
            let ways: Vec<&Way> = robots.iter().map(own).collect::<Option<_>>()?;
            let length = ways.iter().map(|way| way.length).max()?;
            let price = ways.iter().map(|way| way.price).sum::<f64>() / ways.len() as f64;
            Some((route, Way { length, price, uses: ways[ways.len() / 2].uses.clone() }))
        };
        let mut ways: Vec<(usize, Way)> = self.routes[robots[0]].iter().filter_map(shared).collect();
        ways.sort_by_key(|(_, way)| way.length);
        let (routes, ways): (Vec<usize>, Vec<Way>) = ways.into_iter().unzip();
        (!ways.is_empty()).then_some(Team {
            commodity: Commodity { demand: robots.len() as u32, ways },
            robots,
            routes,
        })
    }

    /// Gives each robot of a team one of the routes in its flow, at the least price.
    fn deal(&self, team: &Team, amounts: &[u32]) -> Vec<usize> {
        let places = team
            .routes
            .iter()
            .zip(amounts)
            .flat_map(|(&route, &count)| std::iter::repeat_n(route, count as usize));
        let places: Vec<usize> = places.collect();
        let way = |member: usize, place: usize| self.way_of(team.robots[member], places[place]).unwrap_or(0);
        let price = |(member, place): (usize, usize)| {
            (100.0 * self.robots.commodities[team.robots[member]].ways[way(member, place)].price) as i64
        };
        let (_, dealt) = kuhn_munkres_min(&Matrix::from_fn(team.robots.len(), places.len(), price));
        dealt.into_iter().map(|place| places[place]).collect()
    }
}

/// Robots that are routed as one commodity.
struct Team {
    robots: Vec<usize>,
    /// The group's route behind each way of the commodity.
    routes: Vec<usize>,
    commodity: Commodity,
}
