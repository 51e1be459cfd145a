//! The high-level planner. Multi-commodity flow picks each robot's cells within the influx limits. A route
//! is given as a shortest path through those cells, with no times and no regard to other robots.

mod candidates;
mod flow_problem;
mod influx;

use std::time::Instant;

use hplan_world::{Link, Point, Routing, Steps, Vertex};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::flow::Tier;
use crate::navigator::Navigator;
use crate::no_fly::NoFly;
use crate::partition::{Cell, Partition};
use crate::shortest::{Query, shortest_way};
use flow_problem::FlowProblem;
pub use influx::Influx;
use influx::Visit;

/// Listing the candidate routes of more robots than this takes longer than the flow saves. Unless
/// they make few commodities, they are routed one at a time.
const MAX_ROUNDED_ROBOTS: usize = 500;
/// Routes that exceed the limits by more than one robot in this many are chosen by flow again.
const ROBOTS_PER_EXCESS: usize = 8;
/// A robot that has strayed rejoins its route this many vertices along it.
const REJOIN: usize = 6;
/// Influx is counted this many moves ahead. Further on, the times are guesses.
const HORIZON: usize = 96;
/// What it costs to enter a cell that is at its limit, in steps. One whose limit is 0 costs that for each move.
const OVER_LIMIT: Steps = 20;

/// A robot to route.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trip {
    /// Its number.
    pub robot: u32,
    /// The vertex from which its route is still open.
    pub start: Vertex,
    /// When it is there, in moves.
    pub start_step: Steps,
    /// Where it is going.
    pub goal: Point,
    /// Its route so far, from about `start`; empty if it has none. A vertex is repeated for each wait.
    pub route: Vec<Vertex>,
    /// Whether it keeps that route for as long as it is open, and only adds to the influx.
    pub is_settled: bool,
}

/// What picked the robots' cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// MCF/OD.
    OptimalDetour,
    /// One-shot MCF, because MCF/OD timed out or the limits cannot be kept.
    OneShot,
    /// The linear relaxation with randomized rounding, because the integer programs were too large.
    Rounded,
    /// One robot at a time, because the programs were too large or too slow.
    Sequential,
}

/// The conditions under which robots are routed.
#[derive(Clone, Copy, Debug)]
pub struct Traffic<'a> {
    /// The cells.
    pub partition: &'a Partition,
    /// Closed boxes.
    pub no_fly: &'a NoFly,
    /// θ for each cell.
    pub limits: &'a [u32],
    /// The steps over which influx is counted; at least 1.
    pub window: Steps,
    /// No route is more than this many times as long as the robot's shortest.
    pub w_mcf: f64,
    /// The method.
    pub routing: Routing,
    /// Whether the boxes or limits have changed, so that detours may no longer be needed.
    pub has_changed: bool,
    /// Whether robots are planned along their routes, and not only towards where those leave a halo.
    pub is_followed: bool,
}

/// A trip that has a route.
struct Traveller<'a> {
    trip: &'a Trip,
    goal: Vec<Link>,
    way: Vec<Vertex>,
    /// The moves of its shortest route, if it may change its own.
    shortest: Option<Steps>,
    /// The cells that were over their limits on the route that it had before the flow.
    congested: Vec<Cell>,
}

fn moves(way: &[Vertex]) -> usize {
    way.chunk_by(|a, b| a == b).count() - 1
}

impl Traffic<'_> {
    /// Routes `trips`, and counts them in `influx`. It returns the routes that change, each with the
    /// congested cells that it was sent round, in order. Without a
    /// `deadline` the answer is the same on any machine.
    pub fn route<'t>(
        &self,
        trips: &'t [Trip],
        influx: &mut Influx,
        deadline: Option<Instant>,
    ) -> Vec<(&'t Trip, Vec<Vertex>, Vec<Cell>)> {
        let has_time = || deadline.is_none_or(|deadline| Instant::now() < deadline);
        let look = |is_thorough, influx: &mut Influx| {
            let found =
                trips.par_iter().filter(|_| has_time()).filter_map(|trip| self.traveller(trip, is_thorough));
            let travellers: Vec<Traveller> = found.collect();
            self.count(&travellers, influx);
            travellers
        };
        // Routes that are open and keep the limits need no search.
        let mut travellers = look(self.has_changed, influx);
        if !self.has_changed
            && influx.excess(self.limits) > 0
            && trips.iter().any(|trip| !trip.route.is_empty())
        {
            travellers = look(true, influx);
        }
        if self.routing != Routing::Greedy {
            travellers.par_iter_mut().for_each(|traveller| {
                let is_over = |visit: &Visit| influx.load(visit) > self.limits[visit.0 as usize];
                let visits = self.visits(traveller.trip, &traveller.way).into_iter();
                traveller.congested = visits.filter(is_over).map(|visit| visit.0).collect();
            });
            let method = self.by_flow(&mut travellers, influx, deadline).unwrap_or(Method::Sequential);
            tracing::debug!(?method, excess = influx.excess(self.limits), robots = trips.len(), "routed");
            // Those that will arrive first have time for a detour.
            travellers.sort_by_key(|traveller| traveller.way.len());
            travellers.iter_mut().take_while(|_| has_time()).for_each(|it| self.relieve(it, influx));
        }
        // Unless it is followed, a route that was only joined up to where its robot now is has not changed.
        let is_new = |Traveller { trip, way, .. }: &Traveller| {
            if self.is_followed {
                return !trip.route.ends_with(way);
            }
            let rest = &trip.route[REJOIN.min(trip.route.len().saturating_sub(1))..];
            rest.is_empty() || !way.ends_with(rest) || !self.is_open(&trip.route)
        };
        let changed = |Traveller { trip, mut way, mut congested, .. }: Traveller<'t>| {
            way.dedup();
            congested.sort_unstable();
            congested.dedup();
            congested.retain(|&cell| way.iter().all(|&vertex| self.partition.cell_of(vertex) != cell));
            (trip, way, congested)
        };
        travellers.into_iter().filter(is_new).map(changed).collect()
    }

    fn count(&self, travellers: &[Traveller], influx: &mut Influx) {
        let visits: Vec<_> =
            travellers.par_iter().map(|it| (it.trip.robot, self.visits(it.trip, &it.way))).collect();
        visits.into_iter().for_each(|(robot, visits)| influx.set(robot, visits));
    }

    fn is_open(&self, way: &[Vertex]) -> bool {
        self.no_fly.is_empty() || way.windows(2).all(|pair| self.no_fly.is_open(pair[0], pair[1]))
    }

    fn traveller<'t>(&self, trip: &'t Trip, is_thorough: bool) -> Option<Traveller<'t>> {
        let Self { partition, no_fly, .. } = *self;
        let goal = Navigator::approaches(partition, partition.kind_of(trip.start), &trip.goal, no_fly);
        let known = self.rejoined(trip, &goal);
        let is_closed = |way: &[Vertex]| way.iter().any(|&vertex| self.is_closed_on(way, vertex));
        let (way, shortest) = match known {
            Some(way) if (trip.is_settled || !is_thorough) && !is_closed(&way) => (way, None),
            _ => {
                let way = shortest_way(partition, no_fly, trip.start, &goal)?;
                let shortest = Some(way.len() as Steps - 1);
                // A detour is kept unless it is long, or robots would be turned to and fro.
                (known.filter(|known| moves(known) <= moves(&way) + REJOIN).unwrap_or(way), shortest)
            }
        };
        Some(Traveller { trip, goal, way, shortest, congested: Vec::new() })
    }

    /// Whether `vertex` is in a cell whose limit is 0, and in which `way` neither begins nor ends.
    fn is_closed_on(&self, way: &[Vertex], vertex: Vertex) -> bool {
        let cell = self.partition.cell_of(vertex);
        self.limits[cell as usize] == 0
            && [way[0], way[way.len() - 1]].iter().all(|&end| self.partition.cell_of(end) != cell)
    }

    /// Sends a robot round the cells that are over their limits, if a route within w_mcf adds less to the excess.
    fn relieve(&self, traveller: &mut Traveller, influx: &mut Influx) {
        let Traveller { trip, goal, way, shortest: Some(shortest), .. } = traveller else { return };
        // The load without this robot is `own` less than is counted.
        let excess = |way: &[Vertex], influx: &Influx, own: u32| {
            let is_over =
                |visit: &&Visit| influx.load(visit) >= self.limits[visit.0 as usize].saturating_add(own);
            let closed = way.iter().filter(|&&vertex| self.is_closed_on(way, vertex)).count();
            (closed, self.visits(trip, way).iter().filter(is_over).count())
        };
        let before = excess(way, influx, 1);
        if before == (0, 0) {
            return;
        }
        influx.set(trip.robot, Vec::new());
        let (partition, last) = (self.partition, self.partition.piece_of(way[way.len() - 1]));
        let toll = |from, to, steps: Steps| {
            let (cell, step) = (partition.cell_of(to), trip.start_step + steps);
            let is_counted = (cell != partition.cell_of(from) || step.is_multiple_of(self.window))
                && partition.piece_of(to) != last;
            let is_full = || influx.load(&(cell, step / self.window)) >= self.limits[cell as usize];
            if self.is_closed_on(way, to) || (is_counted && is_full()) { OVER_LIMIT } else { 0 }
        };
        // Only a closed cell is worth a search of the whole roadmap.
        let budget = if before.0 > 0 { usize::MAX } else { HORIZON * HORIZON };
        let longest = (self.w_mcf * f64::from(*shortest)) as Steps;
        let found = Query { partition, no_fly: self.no_fly, goal, longest, budget }.run(trip.start, toll);
        if let Some(better) = found.ok().filter(|found| excess(found, influx, 0) < before) {
            *way = better;
        }
        influx.set(trip.robot, self.visits(trip, way));
    }

    /// The trip's route so far, from exactly where the robot is, if it is still open.
    fn rejoined(&self, trip: &Trip, goal: &[Link]) -> Option<Vec<Vertex>> {
        trip.route.last().filter(|&&last| goal.iter().any(|link| link.vertex == last))?;
        let rest =
            &trip.route[if trip.route[0] == trip.start { 0 } else { REJOIN.min(trip.route.len() - 1) }..];
        let mut way =
            shortest_way(self.partition, self.no_fly, trip.start, &[Link { vertex: rest[0], steps: 0 }])?;
        way.extend(&rest[1..]);
        self.is_open(&way).then_some(way)
    }

    /// Routes by flow, if the limits are exceeded and the robots are few enough.
    fn by_flow(
        &self,
        travellers: &mut [Traveller],
        influx: &mut Influx,
        deadline: Option<Instant>,
    ) -> Option<Method> {
        // A small excess among robots that are on their way is mended one robot at a time.
        let under_way = travellers.iter().filter(|traveller| !traveller.trip.route.is_empty()).count();
        if influx.excess(self.limits) as usize <= under_way / ROBOTS_PER_EXCESS {
            return None;
        }
        let by_ends = candidates::by_ends(self.partition, travellers);
        let is_worthwhile =
            Tier::for_commodities(by_ends.len()) == Tier::Integer || travellers.len() <= MAX_ROUNDED_ROBOTS;
        if by_ends.is_empty() || !is_worthwhile {
            return None;
        }
        let mut groups = self.groups(travellers, by_ends);
        let (choices, method) = FlowProblem::new(self, travellers, &groups, &influx.loads).settle(deadline);
        for (member, route) in groups.iter_mut().flatten().zip(choices) {
            member.ways[route].take().into_iter().for_each(|way| travellers[member.traveller].way = way);
        }
        self.count(travellers, influx);
        Some(method)
    }

    /// Where and when a robot on `way` passes through. Its time in the piece of its goal does not count.
    fn visits(&self, trip: &Trip, way: &[Vertex]) -> Vec<Visit> {
        let last = way.last().map(|&vertex| self.partition.piece_of(vertex));
        let passing = (trip.start_step..)
            .zip(way.iter().take(HORIZON))
            .filter(|&(_, &vertex)| Some(self.partition.piece_of(vertex)) != last);
        let mut visits: Vec<Visit> =
            passing.map(|(step, &vertex)| (self.partition.cell_of(vertex), step / self.window)).collect();
        visits.dedup();
        visits.sort_unstable();
        visits.dedup();
        visits
    }
}
