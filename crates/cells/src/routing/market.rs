//! Turns robots and their candidate routes into a flow problem, and its flow back into choices.

use std::time::Instant;

use hplan_world::{Routing, Steps};
use pathfinding::kuhn_munkres::kuhn_munkres_min;
use pathfinding::matrix::Matrix;
use rustc_hash::FxHashMap;

use super::candidates::Visit;
use super::{Group, Member, Method, Traffic, Trip};
use crate::flow::{Commodity, Flow, Network, Resource, Way, least_loaded, one_shot, optimal_detour};

/// What changing route costs, in steps, so that a robot keeps its own unless another is better.
const CHANGE_PRICE: f64 = 0.5;
/// A step's detour costs this many times more for the robot that will arrive last.
const URGENCY: f64 = 4.0;
/// Beyond this many commodities with a choice, the integer programs are no longer real-time.
const MAX_COMMODITIES: usize = 150;
/// MCF/OD times out after this many integer programs.
const MAX_PROGRAMS: usize = 3;

pub(super) struct Market<'a> {
    groups: &'a [Group],
    /// One commodity for each robot, in the order of the groups and their members.
    robots: Network,
    /// The group's route behind each way of `robots`.
    routes: Vec<Vec<usize>>,
}

impl<'a> Market<'a> {
    pub(super) fn new(traffic: &Traffic, trips: &[Trip], groups: &'a [Group]) -> Self {
        let members = || groups.iter().flat_map(|group| &group.members);
        let shortest =
            |member: &Member| member.passages.iter().flatten().map(|p| p.length).min().unwrap_or(0);
        let longest_trip: Steps = members().map(shortest).max().unwrap_or(0).max(1);
        let mut numbers: FxHashMap<Visit, usize> = FxHashMap::default();
        let mut market =
            Self { groups, robots: Network { commodities: vec![], resources: vec![] }, routes: vec![] };
        for member in members() {
            let least = shortest(member);
            let urgency = 1.0 + (URGENCY - 1.0) * (f64::from(least) / f64::from(longest_trip)).powi(4);
            let home = traffic.partition.cell_of(trips[member.trip].start);
            let mut number = |visit: &Visit| {
                *numbers.entry(*visit).or_insert_with(|| {
                    market
                        .robots
                        .resources
                        .push(Resource { base: 0, limit: traffic.limits[visit.0 as usize] });
                    market.robots.resources.len() - 1
                })
            };
            let (mut ways, mut at_home) = (Vec::new(), None);
            for (route, passage) in member.passages.iter().enumerate() {
                let Some(passage) = passage else { continue };
                let change =
                    if member.current.is_none_or(|current| current == route) { 0.0 } else { CHANGE_PRICE };
                let price = urgency * f64::from(passage.length - least) + change;
                let (inside, beyond): (Vec<Visit>, Vec<Visit>) =
                    passage.visits.iter().partition(|visit| visit.0 == home);
                if passage.length == least && at_home.is_none() {
                    at_home = Some(inside.iter().map(&mut number).collect::<Vec<usize>>());
                }
                ways.push((
                    route,
                    Way { length: passage.length, price, uses: beyond.iter().map(&mut number).collect() },
                ));
            }
            // A robot cannot avoid the cell that it is in, but it leaves less room there for others.
            for resource in at_home.into_iter().flatten() {
                let resource = &mut market.robots.resources[resource];
                resource.base += 1;
                resource.limit = resource.limit.max(resource.base);
            }
            ways.sort_by(|a, b| a.1.length.cmp(&b.1.length).then(a.1.price.total_cmp(&b.1.price)));
            let (routes, ways) = ways.into_iter().unzip();
            market.routes.push(routes);
            market.robots.commodities.push(Commodity { demand: 1, ways });
        }
        market
    }

    /// Each robot's route within its group, what chose it, and the excess over the limits.
    pub(super) fn settle(&self, routing: Routing, deadline: Option<Instant>) -> (Vec<usize>, Method, u32) {
        let all: Vec<usize> = self.routes.iter().map(Vec::len).collect();
        let (flow, method) = if routing == Routing::Greedy {
            (vec![vec![1]; all.len()], Method::Greedy)
        } else {
            let (start, method) = self.by_commodity(deadline).unzip();
            // A commodity's robots differ a little in where they are when: each now has its say.
            (least_loaded(&self.robots, &all, start), method.unwrap_or(Method::Sequential))
        };
        let chosen = |(amounts, routes): (&Vec<u32>, &Vec<usize>)| {
            routes[amounts.iter().position(|&n| n == 1).unwrap_or(0)]
        };
        (flow.iter().zip(&self.routes).map(chosen).collect(), method, self.robots.excess(&flow))
    }

    /// Runs MCF/OD and one-shot MCF side by side on the groups, and deals their flow out to robots.
    fn by_commodity(&self, deadline: Option<Instant>) -> Option<(Flow, Method)> {
        let mut first = 0;
        let mut teams: Vec<Team> = Vec::new();
        for group in self.groups {
            let robots = first..first + group.members.len();
            first = robots.end;
            match self.team(robots.clone().collect()) {
                Some(team) => teams.push(team),
                None => teams.extend(robots.filter_map(|robot| self.team(vec![robot]))),
            }
        }
        if teams.iter().filter(|team| team.routes.len() > 1).count() > MAX_COMMODITIES {
            return None;
        }
        let commodities = teams.iter().map(|team| team.commodity.clone()).collect();
        let network = Network { commodities, resources: self.robots.resources.clone() };
        let (detour, wide) =
            rayon::join(|| optimal_detour(&network, MAX_PROGRAMS, deadline), || one_shot(&network, deadline));
        let (flow, method) = detour
            .ok()
            .map(|flow| (flow, Method::OptimalDetour))
            .or(wide.map(|flow| (flow, Method::OneShot)))?;
        Some((teams.iter().zip(flow).flat_map(|(team, amounts)| self.deal(team, &amounts)).collect(), method))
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
        (!ways.is_empty()).then(|| Team {
            commodity: Commodity { demand: robots.len() as u32, ways },
            robots,
            routes,
        })
    }

    /// Gives each robot of a team one place in its flow, at the least price.
    fn deal(&self, team: &Team, amounts: &[u32]) -> Flow {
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
        let amounts = |(member, place): (usize, usize)| {
            (0..self.routes[team.robots[member]].len())
                .map(|own| u32::from(own == way(member, place)))
                .collect()
        };
        dealt.into_iter().enumerate().map(amounts).collect()
    }
}

/// Robots that are routed as one commodity.
struct Team {
    robots: Vec<usize>,
    /// The group's route behind each way of the commodity.
    routes: Vec<usize>,
    commodity: Commodity,
}
