//! The global controller, which is the paper's Algorithm 1, with the buffers and the moves.

mod settlers;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

use hplan_cells::flow::Tier;
use hplan_search::{Path, Rng};
use hplan_world::{Roadmap, Steps, Vertex};
use rand::{Rng as _, SeedableRng};
use rayon::prelude::*;

use super::layout::{Layout, Spot};
use super::local::{Planned, Shard, Then};
use super::routing::{Route, Router};
use super::tally::Tally;

/// A shard is crowded when travelling robots take this share of its room.
const CROWDED: f64 = 0.6;

struct Robot {
    vertex: Vertex,
    /// The last goal stays in the queue, as the robot may have to make way and return.
    goals: VecDeque<Vertex>,
    /// From its shard on, or in a buffer from the next. There is none for a new goal.
    route: Option<Arc<Route>>,
    /// Whether a shard plans its moves.
    is_member: bool,
    /// Whether it may stop at a last goal that closes a buffer.
    may_settle: bool,
}

impl Robot {
    fn has_arrived(&self) -> bool {
        self.goals.len() == 1 && self.goals[0] == self.vertex
    }

    fn shards(&self) -> impl Iterator<Item = usize> {
        self.route.iter().flat_map(|route| route.shards())
    }
}

pub(super) struct System<'a> {
    layout: &'a Layout,
    router: Router<'a>,
    shards: Vec<Shard<'a>>,
    robots: Vec<Robot>,
    /// The robots whose last goal closes a buffer.
    settlers: Vec<usize>,
    /// By vertex.
    occupant: Vec<Option<u32>>,
    /// By robot: whether it moved in the last step.
    has_moved: Vec<bool>,
    suboptimality: f64,
    rng: Rng,
    pub(super) step: Steps,
    /// Each robot's vertices, up to its last move.
    pub(super) paths: Vec<Path>,
    pub(super) tally: Tally,
}

impl<'a> System<'a> {
    pub(super) fn new(
        roadmap: &Roadmap,
        layout: &'a Layout,
        stops: &[Vec<Vertex>],
        suboptimality: f64,
        seed: u64,
    ) -> Self {
        let mut rng = Rng::seed_from_u64(seed);
        let mut outlets = vec![Vec::new(); layout.areas.len()];
        layout.buffers.iter().for_each(|buffer| outlets[buffer.source].push([buffer.outlet, buffer.path[0]]));
        let shard = |(area, outlets): (_, Vec<_>)| {
            Shard::new(roadmap, area, &outlets, Rng::seed_from_u64(rng.random()))
        };
        let shards = layout.areas.iter().zip(outlets).map(shard).collect();
        let robot = |stops: &Vec<Vertex>| {
            let goals = stops[1.min(stops.len() - 1)..].iter().copied().collect();
            Robot { vertex: stops[0], goals, route: None, is_member: false, may_settle: false }
        };
        let mut occupant = vec![None; layout.spots.len()];
        (0..).zip(stops).for_each(|(robot, stops)| occupant[stops[0] as usize] = Some(robot));
        let mut system = Self {
            layout,
            router: Router::new(layout),
            shards,
            robots: stops.iter().map(robot).collect(),
            settlers: (0..stops.len())
                .filter(|&robot| {
                    stops[robot].last().is_some_and(|&goal| layout.closes[goal as usize].is_some())
                })
                .collect(),
            occupant,
            has_moved: vec![true; stops.len()],
            suboptimality,
            rng,
            step: 0,
            paths: stops.iter().map(|stops| vec![stops[0]]).collect(),
            tally: Tally::default(),
        };
        system.dequeue_goals();
        system
    }

    /// The robots that are not at their last goal, and where they are.
    pub(super) fn unfinished(&self) -> impl Iterator<Item = (usize, Vertex)> {
        self.robots
            .iter()
            .enumerate()
            .filter(|(_, robot)| !robot.has_arrived())
            .map(|(index, robot)| (index, robot.vertex))
    }

    /// The goals yet to be reached, counting a last goal that its robot has left again.
    pub(super) fn goals_left(&self) -> usize {
        self.robots.iter().map(|robot| robot.goals.len() - usize::from(robot.has_arrived())).sum()
    }

    /// One timestep, in which each move fails with probability `stall`.
    pub(super) fn advance(&mut self, stall: f64) {
        let began = Instant::now();
        let has_routed = self.route();
        let routed = Instant::now();
        self.release_settlers();
        self.admit_heads();
        let (layout, occupant, has_moved) = (self.layout, &self.occupant, &self.has_moved);
        // A full buffer whose queue is moving has room by the end of the step.
        let is_refused = |tail: Vertex| {
            let Spot::Buffer(buffer, _) = layout.spots[tail as usize] else { return true };
            let places = || layout.buffers[buffer].path.iter().map(|&vertex| occupant[vertex as usize]);
            places().all(|place| place.is_some())
                && places().flatten().any(|robot| !has_moved[robot as usize])
        };
        let plan = |shard: &mut Shard| (shard.request_transfers(is_refused), shard.plan(self.suboptimality));
        let planned: Vec<(usize, Planned)> = self.shards.par_iter_mut().map(plan).collect();
        self.tally.count_step(&planned, has_routed.then(|| routed - began), routed.elapsed());
        self.make_moves(stall);
        for (shard, (_, planned)) in self.shards.iter_mut().zip(planned) {
            self.tally.most_in_shard = self.tally.most_in_shard.max(shard.len());
            shard.advance(planned, &self.has_moved, |index| {
                let robot = &mut self.robots[index];
                robot.route = robot.route.as_ref().map(|route| route.next.as_ref().unwrap_or(route).clone());
                robot.is_member = false;
                self.tally.transfers += 1;
            });
        }
        self.dequeue_goals();
    }

    fn dequeue_goals(&mut self) {
        for robot in &mut self.robots {
            while robot.goals.len() > 1 && robot.goals[0] == robot.vertex {
                robot.goals.pop_front();
                robot.route = None;
            }
        }
    }

    /// Routes the robots that have a new goal, if there are any.
    fn route(&mut self) -> bool {
        let fresh: Vec<usize> =
            (0..self.robots.len()).filter(|&index| self.robots[index].route.is_none()).collect();
        if fresh.is_empty() {
            return false;
        }
        let mut used = vec![0; self.shards.len()];
        self.robots.iter().flat_map(Robot::shards).for_each(|shard| used[shard] += 1);
        let trips: Vec<_> =
            fresh.iter().map(|&index| [self.robots[index].vertex, self.robots[index].goals[0]]).collect();
        let routes = self.router.route(&trips, &used, Tier::for_commodities(trips.len()), self.rng.random());
        for (index, route) in fresh.into_iter().zip(routes) {
            let robot = &mut self.robots[index];
            robot.route = Some(route);
            if robot.is_member || matches!(self.layout.spots[robot.vertex as usize], Spot::Shard(_)) {
                self.assign(index);
            }
        }
        true
    }

    /// Tells the robot's shard of its local goals.
    fn assign(&mut self, index: usize) {
        let robot = &mut self.robots[index];
        let Some(route) = &robot.route else { return };
        let (goal, is_last) = (robot.goals[0] as usize, robot.goals.len() == 1);
        let (ends, then) = match self.layout.spots[goal] {
            _ if route.next.is_some() => (&route.ends[..], Then::Transfers),
            _ if is_last && self.layout.closes[goal].is_some() && !robot.may_settle => (&[][..], Then::Rests),
            Spot::Shard(_) => (&route.ends[..], if is_last { Then::Rests } else { Then::GoesOn }),
            Spot::Buffer(..) => (&route.ends[..], Then::Transfers),
        };
        self.shards[route.shard].assign(index, robot.vertex, ends, then);
        robot.is_member = true;
    }

    /// Hands the robot at each buffer's head to the next shard, which lets it in when the inlet is
    /// free. A crowded shard takes robots only from one that is more so: then it cannot fill up,
    /// and no ring of shards can wait for each other.
    fn admit_heads(&mut self) {
        let mut crowding: Vec<f64> = self.shards.iter().map(Shard::crowding).collect();
        let buffers = &self.layout.buffers;
        // Each buffer has its turn to be asked first.
        let (late, early) = buffers.split_at(self.rng.random_range(0..=buffers.len()));
        for buffer in early.iter().chain(late) {
            let Some(index) = self.occupant[buffer.path[buffer.path.len() - 1] as usize] else { continue };
            let robot = &self.robots[index as usize];
            let has_room = crowding[buffer.destination] <= crowding[buffer.source].max(CROWDED);
            if has_room && !robot.is_member && !robot.may_settle {
                self.assign(index as usize);
                crowding[buffer.destination] = self.shards[buffer.destination].crowding();
            }
        }
    }

    /// Moves all robots at once. A move onto a robot that stays where it is fails too.
    fn make_moves(&mut self, stall: f64) {
        let along_buffer = |robot: &Robot| match self.layout.spots[robot.vertex as usize] {
            Spot::Buffer(buffer, place) if !(robot.may_settle && robot.has_arrived()) => {
                self.layout.buffers[buffer].path.get(place + 1).copied().unwrap_or(robot.vertex)
            }
            _ => robot.vertex,
        };
        let mut next: Vec<Vertex> = self.robots.iter().map(along_buffer).collect();
        self.shards.iter().flat_map(Shard::moves).for_each(|(robot, vertex)| next[robot] = vertex);
        let mut follower = vec![None; next.len()];
        for (index, robot) in self.robots.iter().enumerate() {
            self.has_moved[index] = next[index] != robot.vertex && !self.rng.random_bool(stall);
            if let (true, Some(ahead)) = (self.has_moved[index], self.occupant[next[index] as usize]) {
                follower[ahead as usize] = Some(index);
            }
        }
        let staying: Vec<usize> = (0..next.len()).filter(|&index| !self.has_moved[index]).collect();
        for mut index in staying {
            while let Some(behind) = follower[index].take() {
                (self.has_moved[behind], index) = (false, behind);
            }
        }
        self.step += 1;
        let movers = || (0..next.len()).filter(|&index| self.has_moved[index]);
        movers().for_each(|index| self.occupant[self.robots[index].vertex as usize] = None);
        for index in movers() {
            let left = std::mem::replace(&mut self.robots[index].vertex, next[index]);
            self.occupant[next[index] as usize] = Some(index as u32);
            self.paths[index].resize(self.step as usize, left);
            self.paths[index].push(next[index]);
        }
    }
}
