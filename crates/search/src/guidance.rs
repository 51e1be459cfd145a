//! Spreads routes before anyone moves (after Chen et al. 2024). A move weighs more where many robots
//! pass, and more again against their flow. Group by group, robots take their lightest routes given
//! all the others', so that lanes form and narrow places share the load.

use std::sync::Arc;

use hplan_world::{Graph, Vertex};
use rand::Rng as _;
use rand::seq::SliceRandom;
use rayon::prelude::*;

use crate::{Agent, Budget, Failure, Goals, Lookahead, Rng, Scratch, direction};

/// The weight of a move where there is no traffic.
const STEP: u32 = Lookahead::STEP;

/// How much traffic adds to a move, in steps, when a robot passes at every step of an average trip.
#[derive(Clone, Copy, Debug)]
pub struct Tolls {
    /// For one that comes the other way.
    pub oncoming: f32,
    /// For one that goes any way.
    pub crowding: f32,
    /// And how much a robot adds that rests at its goal from the start.
    pub parking: f32,
}

/// The weights of moves, and the routes that they follow from.
pub struct Guidance<'a> {
    graph: &'a Graph,
    goals: &'a Goals<'a>,
    /// The robots, with weights for distances once routes are spread.
    pub agents: Vec<Agent>,
    /// By [`direction`].
    pub weights: Vec<u8>,
    along: Vec<i32>,
    through: Vec<i32>,
    /// By vertex, the share of passing robots that would find someone resting there.
    parked: Vec<f32>,
    routes: Vec<Vec<Vertex>>,
    /// The steps of an average trip.
    period: f32,
    tolls: Tolls,
    is_stale: Vec<bool>,
    stale: Vec<Vertex>,
}

impl<'a> Guidance<'a> {
    /// Every robot on one of its lightest routes by `weights`, which its distances are weighted by. With none,
    /// on one of its shortest.
    pub fn new(
        graph: &'a Graph,
        goals: &'a Goals,
        (agents, weights): (&[Agent], Option<Vec<u8>>),
        tolls: Tolls,
        rng: &mut Rng,
    ) -> Self {
        let mut traffic = Self {
            graph,
            goals,
            agents: agents.to_vec(),
            weights: weights.unwrap_or_else(|| vec![1; graph.place_limit()]),
            along: vec![0; graph.place_limit()],
            through: vec![0; graph.points().len()],
            parked: vec![0.0; graph.points().len()],
            routes: Vec::new(),
            period: 1.0,
            tolls,
            is_stale: vec![true; graph.points().len()],
            stale: (0..graph.points().len() as Vertex).collect(),
        };
        let salt: u32 = rng.random();
        traffic.routes = agents.par_iter().map(|agent| traffic.route(agent, salt)).collect();
        let steps: f32 = traffic.routes.iter().map(|route| (route.len() - 1) as f32).sum();
        traffic.period = (steps / agents.len() as f32).max(1.0);
        (0..agents.len()).for_each(|robot| traffic.count(robot, 1));
        for route in &traffic.routes {
            let is_still_away = (route.len() as f32 / (2.0 * traffic.period)).min(1.0);
            traffic.parked[route[route.len() - 1] as usize] = (1.0 - is_still_away).powi(2);
        }
        traffic
    }

    /// Changes the tolls for the next [`Guidance::spread`].
    pub fn set_tolls(&mut self, tolls: Tolls) {
        self.tolls = tolls;
        self.stale = (0..self.through.len() as Vertex).collect();
    }

    /// Lets every robot choose its route again. The result depends on the number of `threads`.
    pub fn spread(&mut self, threads: usize, rng: &mut Rng, budget: &mut Budget) -> Result<(), Failure> {
        let mut groups: Vec<&Vec<usize>> = self.goals.groups().iter().collect();
        groups.shuffle(rng);
        // Groups that choose at the same time do not see each other, so they must be few.
        let together = threads.min(groups.len().div_ceil(12)).max(1);
        let mut scratches: Vec<Scratch> = (0..together).map(|_| Scratch::default()).collect();
        for batch in groups.chunks(together) {
            budget.spend(self.through.len() as u64)?;
            let robots = || batch.iter().copied().flatten().copied();
            robots().for_each(|robot| self.count(robot, -1));
            self.reweigh();
            let salt: u32 = rng.random();
            let choose = |(group, scratch): (&&Vec<usize>, &mut Scratch)| -> Vec<_> {
                let targets = self.goals.targets(group, Some(&self.weights), scratch);
                let agents = group
                    .iter()
                    .zip(targets)
                    .map(|(&robot, target)| Agent { target: Arc::new(target), ..self.agents[robot].clone() });
                agents.map(|agent| (self.route(&agent, salt), agent)).collect()
            };
            let chosen: Vec<Vec<_>> = batch.par_iter().zip(&mut scratches).map(choose).collect();
            for (robot, (route, agent)) in robots().zip(chosen.into_iter().flatten()) {
                (self.routes[robot], self.agents[robot]) = (route, agent);
                self.count(robot, 1);
            }
        }
        self.reweigh();
        Ok(())
    }

    fn route(&self, agent: &Agent, salt: u32) -> Vec<Vertex> {
        let next = |&from: &Vertex| {
            let rank = |arc: &&hplan_world::Arc| {
                let weight = u32::from(self.weights[direction(from, arc.vertex, arc.place)]);
                let tie =
                    (arc.vertex ^ salt ^ agent.start.wrapping_mul(0x9E37_79B9)).wrapping_mul(0x85EB_CA6B);
                (agent.target.to_go(arc.vertex).saturating_add(weight), tie)
            };
            // The weights may have changed since the distances were taken.
            let is_closer =
                |arc: &&hplan_world::Arc| agent.target.to_go(arc.vertex) < agent.target.to_go(from);
            let arcs = self.graph.outgoing(from).iter().filter(is_closer);
            arcs.min_by_key(rank).map(|arc| arc.vertex)
        };
        std::iter::successors(Some(agent.start), next).collect()
    }

    fn count(&mut self, robot: usize, change: i32) {
        for pair in self.routes[robot].windows(2) {
            let edge = self.graph.place_between(pair[0], pair[1]).expect("a route follows edges");
            self.along[direction(pair[0], pair[1], edge)] += change;
            self.through[pair[1] as usize] += change;
        }
        let unlisted = |vertex: &&Vertex| !std::mem::replace(&mut self.is_stale[**vertex as usize], true);
        self.stale.extend(self.routes[robot].iter().filter(unlisted));
    }

    /// Brings the weights of moves into stale vertices up to date.
    fn reweigh(&mut self) {
        for to in self.stale.drain(..) {
            self.is_stale[to as usize] = false;
            let crowding = self.tolls.crowding * (self.through[to as usize] as f32 / self.period).powi(2);
            for arc in self.graph.incoming(to) {
                let oncoming = self.along[direction(to, arc.vertex, arc.place)] as f32 / self.period;
                let steps = 1.0
                    + crowding
                    + self.tolls.parking * self.parked[to as usize]
                    + self.tolls.oncoming * oncoming;
                self.weights[direction(arc.vertex, to, arc.place)] = (STEP as f32 * steps + 0.5) as u8;
            }
        }
    }
}
