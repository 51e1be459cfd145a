//! The high-level planner. Multi-commodity flow picks each robot's cells within the influx limits;
//! then its route is laid on the roadmap, so that cells know which gates to aim for.

mod candidates;
mod lanes;
mod market;

use std::time::Instant;

use hplan_world::{Link, Point, Routing, Steps, Vertex};
use rayon::prelude::*;

use crate::flow::Tier;
use crate::navigator::Navigator;
use crate::no_fly::NoFly;
use crate::partition::{Cell, Partition};
use crate::way::{Quest, STEP, shortest_way};
use lanes::{Lanes, Traveller};
use market::Market;

/// Listing the candidate routes of more robots than this takes longer than the flow saves. Unless
/// they make few commodities, they are routed one at a time on the roadmap alone.
const MAX_ROUNDED_ROBOTS: usize = 500;
/// Routes that exceed the limits by more than one robot in this many are chosen by flow again.
const ROBOTS_PER_EXCESS: usize = 8;
/// A robot that has strayed rejoins its route this many vertices along it.
const REJOIN: usize = 6;

/// What a move in a cell whose limit is 0 costs, in steps.
const CLOSED_CELL: u32 = 100;

/// A cell during one time window.
type Visit = (Cell, Steps);

/// A robot to route.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Trip {
    /// The vertex from which its way is still open.
    pub start: Vertex,
    /// When it is there.
    pub start_step: Steps,
    /// Where it is going.
    pub goal: Point,
    /// Its route so far, from about `start`; empty if it has none.
    pub route: Vec<Vertex>,
    /// Whether it keeps that route in any case, and only adds to the load.
    pub is_settled: bool,
}

/// What picked the robots' cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Each robot took its shortest route.
    Greedy,
    /// MCF/OD.
    OptimalDetour,
    /// One-shot MCF, because MCF/OD timed out or the limits cannot be kept.
    OneShot,
    /// The linear relaxation with randomized rounding, because the integer programs were too large.
    Rounded,
    /// One robot at a time, because the routes so far kept the limits, or because the
    /// programs were too large or too slow.
    Sequential,
}

/// A routing.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Routed {
    /// Each trip's vertices, up to an approach to its goal; none for a trip that has no way.
    pub routes: Vec<Vec<Vertex>>,
    /// What picked the cells.
    pub method: Method,
    /// The robots over a limit, added up over cells and time windows.
    pub excess: u32,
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
    /// Whether the routes will be scheduled, and so need not avoid each other with much care.
    pub is_rough: bool,
}

impl Traffic<'_> {
    /// Routes `trips`. Without a `deadline` the answer is the same on any machine.
    pub fn route(&self, trips: &[Trip], deadline: Option<Instant>) -> Routed {
        let travellers =
            trips.par_iter().enumerate().filter_map(|(index, trip)| Some((index, self.traveller(trip)?)));
        let (indices, mut travellers): (Vec<usize>, Vec<Traveller>) = travellers.unzip();
        let mut lanes = Lanes::new(self, &travellers);
        let mut method = Method::Greedy;
        if self.routing != Routing::Greedy {
            let flow = self.by_flow(&mut travellers, &lanes, deadline);
            if flow.is_some() {
                lanes = Lanes::new(self, &travellers);
            }
            method = flow.unwrap_or(Method::Sequential);
            lanes.improve(&mut travellers, || deadline.is_none_or(|deadline| Instant::now() < deadline));
        }
        let mut routes = vec![Vec::new(); trips.len()];
        indices.into_iter().zip(travellers).for_each(|(index, traveller)| routes[index] = traveller.way);
        Routed { routes, method, excess: lanes.excess() }
    }

    fn traveller<'t>(&self, trip: &'t Trip) -> Option<Traveller<'t>> {
        let goal = Navigator::approaches(
            self.partition,
            self.partition.kind_of(trip.start),
            &trip.goal,
            self.no_fly,
        );
        if trip.is_settled && !trip.route.is_empty() {
            return Some(Traveller { trip, goal, way: trip.route.clone(), shortest: None });
        }
        let shortest = shortest_way(self.partition, self.no_fly, trip.start, &goal)?;
        let steps = shortest.len() as Steps - 1;
        let longest = if self.routing == Routing::Greedy { 1.0 } else { self.w_mcf } * f64::from(steps);
        let way =
            self.rejoined(trip, &goal).filter(|way| (way.len() - 1) as f64 <= longest).unwrap_or(shortest);
        let way = self.around_closed_cells(&way, &goal, longest).unwrap_or(way);
        Some(Traveller { trip, goal, way, shortest: Some(steps) })
    }

    /// Whether `way` passes through a cell whose limit is 0.
    pub fn passes_closed_cell(&self, way: &[Vertex]) -> bool {
        way.iter().any(|&vertex| self.is_closed_on(way, vertex))
    }

    /// Whether `vertex` is in a cell whose limit is 0, and in which `way` neither begins nor ends.
    fn is_closed_on(&self, way: &[Vertex], vertex: Vertex) -> bool {
        let cell = self.partition.cell_of(vertex);
        self.limits[cell as usize] == 0
            && [way[0], way[way.len() - 1]].iter().all(|&end| self.partition.cell_of(end) != cell)
    }

    /// If `way` passes through closed cells, the one of at most `longest` steps that does so least.
    /// Lanes are laid only a little way ahead, and would find such a cell too late to go round it.
    fn around_closed_cells(&self, way: &[Vertex], goal: &[Link], longest: f64) -> Option<Vec<Vertex>> {
        if self.routing == Routing::Greedy || !self.passes_closed_cell(way) {
            return None;
        }
        let quest =
            Quest { partition: self.partition, no_fly: self.no_fly, goal, greed: 0, patience: usize::MAX };
        let price = |steps: Steps| (f64::from(steps) <= longest).then(|| steps * STEP);
        quest
            .run(way[0], price, |_, to, _| if self.is_closed_on(way, to) { CLOSED_CELL * STEP } else { 0 })
            .ok()
    }

    /// The trip's route so far, from exactly where the robot is, if it is still open.
    fn rejoined(&self, trip: &Trip, goal: &[Link]) -> Option<Vec<Vertex>> {
        let last = trip.route.last().filter(|&&last| goal.iter().any(|link| link.vertex == last))?;
        let rest = match trip.route[0] == trip.start {
            true => &trip.route[..],
            false => {
                trip.route.get(REJOIN..).filter(|rest| !rest.is_empty()).unwrap_or(std::slice::from_ref(last))
            }
        };
        let mut way =
            shortest_way(self.partition, self.no_fly, trip.start, &[Link { vertex: rest[0], steps: 0 }])?;
        way.extend(&rest[1..]);
        let is_open = |pair: &[Vertex]| {
            self.partition.neighbours(pair[0]).contains(&pair[1]) && self.no_fly.is_open(pair[0], pair[1])
        };
        way.windows(2).all(is_open).then_some(way)
    }

    /// Routes by flow those that have no route yet, or all if their routes exceed a limit.
    fn by_flow(
        &self,
        travellers: &mut [Traveller],
        lanes: &Lanes,
        deadline: Option<Instant>,
    ) -> Option<Method> {
        // Flow upsets the lanes, and laying those again mends a small excess by itself.
        let is_congested = lanes.excess() as usize > travellers.len() / ROBOTS_PER_EXCESS;
        let is_open = |traveller: &Traveller| {
            traveller.shortest.is_some() && (is_congested || traveller.trip.route.is_empty())
        };
        let chosen: Vec<usize> = (0..travellers.len()).filter(|&index| is_open(&travellers[index])).collect();
        let by_ends = candidates::by_ends(self.partition, travellers, &chosen);
        let is_worthwhile = Tier::for_commodities(by_ends.len()) == Tier::Integer
            || (is_congested && travellers.len() <= MAX_ROUNDED_ROBOTS);
        if by_ends.is_empty() || !is_worthwhile {
            return None;
        }
        let mut groups = self.groups(travellers, by_ends);
        let (choices, method) = Market::new(self, travellers, &groups, &lanes.loads).settle(deadline);
        for (member, route) in groups.iter_mut().flatten().zip(choices) {
            member.ways[route].take().into_iter().for_each(|way| travellers[member.traveller].way = way);
        }
        Some(method)
    }

    /// Where and when a robot on `way` passes through. Its time in the piece of its goal does not count.
    fn visits(&self, trip: &Trip, way: &[Vertex]) -> Vec<Visit> {
        let last = way.last().map(|&vertex| self.partition.piece_of(vertex));
        let passing = (trip.start_step..)
            .zip(way)
            .filter(|&(_, &vertex)| Some(self.partition.piece_of(vertex)) != last);
        let mut visits: Vec<Visit> =
            passing.map(|(step, &vertex)| (self.partition.cell_of(vertex), step / self.window)).collect();
        visits.dedup();
        visits.sort_unstable();
        visits.dedup();
        visits
    }
}
