//! The high-level planner: a route of pieces for each robot.

mod candidates;
mod market;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use hplan_world::{Link, Point, Routing, Steps, Vertex};
use rayon::prelude::*;

use crate::navigator::Navigator;
use crate::no_fly::NoFly;
use crate::partition::{Partition, Piece};
use candidates::{Passage, k_shortest};
use market::Market;

/// The k of the k shortest routes.
const ROUTES_TO_TRY: usize = 12;

/// A robot to route.
#[derive(Clone, Debug, PartialEq)]
pub struct Trip {
    /// The vertex from which its way is still open.
    pub start: Vertex,
    /// When it is there.
    pub start_step: Steps,
    /// Where it is going.
    pub goal: Point,
    /// Its route so far, from the piece of `start`; empty if it has none.
    pub route: Vec<Piece>,
    /// Whether it keeps that route in any case, and only adds to the load.
    pub is_settled: bool,
}

/// What gave a routing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Each robot took its shortest route.
    Greedy,
    /// MCF/OD.
    OptimalDetour,
    /// One-shot MCF, because MCF/OD timed out or the limits cannot be kept.
    OneShot,
    /// One robot at a time, because the integer program was too large or too slow.
    Sequential,
}

/// A routing.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Routed {
    /// Each trip's pieces, in order; none for a trip that has no way.
    pub routes: Vec<Vec<Piece>>,
    /// What gave it.
    pub method: Method,
    /// The robots over a limit, added up over cells and time windows.
    pub excess: u32,
}

/// The conditions under which robots are routed.
#[derive(Clone, Copy, Debug)]
pub struct Traffic<'a> {
    /// The cells.
    pub partition: &'a Arc<Partition>,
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
}

/// Trips between the same two pieces, and the routes that they choose among.
struct Group {
    routes: Vec<Vec<Piece>>,
    members: Vec<Member>,
}

struct Member {
    trip: usize,
    /// For each of the group's routes, if it is open to this robot and within w_mcf.
    passages: Vec<Option<Passage>>,
    current: Option<usize>,
}

/// A trip with its goal's approaches, and the routes that it brings to its group.
type Prepared = (usize, Vec<Link>, Vec<Vec<Piece>>);

impl Traffic<'_> {
    /// Routes `trips`. Without a `deadline` the answer is the same on any machine.
    pub fn route(&self, trips: &[Trip], deadline: Option<Instant>) -> Routed {
        let navigator = || Navigator::new(self.partition.clone());
        let prepared: Vec<Option<Prepared>> = trips
            .par_iter()
            .enumerate()
            .map_init(navigator, |navigator, trip| self.prepare(navigator, trip))
            .collect();
        let mut by_ends: BTreeMap<([Piece; 2], Option<usize>), Vec<Prepared>> = BTreeMap::new();
        for (index, goal, own) in prepared.into_iter().flatten() {
            let ends = [trips[index].start, goal[0].vertex].map(|vertex| self.partition.piece_of(vertex));
            by_ends
                .entry((ends, trips[index].is_settled.then_some(index)))
                .or_default()
                .push((index, goal, own));
        }
        let groups: Vec<Group> = (by_ends.into_par_iter())
            .map_init(navigator, |navigator, ((ends, settled), members)| {
                let wide = settled.is_none() && self.routing == Routing::Mcf;
                let shared = k_shortest(self.partition, ends, if wide { ROUTES_TO_TRY } else { 1 });
                self.group(navigator, trips, &members, if settled.is_none() { shared } else { Vec::new() })
            })
            .filter(|group| !group.members.is_empty())
            .collect();
        let (choices, method, excess) = Market::new(self, trips, &groups).settle(self.routing, deadline);
        let mut routes = vec![Vec::new(); trips.len()];
        let members = groups.iter().flat_map(|group| group.members.iter().map(move |member| (group, member)));
        members
            .zip(choices)
            .for_each(|((group, member), choice)| routes[member.trip] = group.routes[choice].clone());
        Routed { routes, method, excess }
    }

    fn prepare(&self, navigator: &mut Navigator, (index, trip): (usize, &Trip)) -> Option<Prepared> {
        let goal = Navigator::approaches(self.partition, &trip.goal, self.no_fly);
        let mut own = vec![trip.route.clone()];
        if !trip.is_settled {
            own.push(self.shortest_route(navigator, trip, &goal)?);
        }
        (!goal.is_empty()).then_some((index, goal, own))
    }

    fn group(
        &self,
        navigator: &mut Navigator,
        trips: &[Trip],
        members: &[Prepared],
        mut routes: Vec<Vec<Piece>>,
    ) -> Group {
        routes.extend(members.iter().flat_map(|(_, _, own)| own).filter(|route| !route.is_empty()).cloned());
        routes.sort_by(|a, b| (a.len(), a).cmp(&(b.len(), b)));
        routes.dedup();
        let member = |(index, goal, _): &Prepared| {
            let trip = &trips[*index];
            let mut passages: Vec<_> =
                routes.iter().map(|route| self.passage(navigator, trip, goal, route)).collect();
            let longest =
                self.w_mcf * f64::from(passages.iter().flatten().map(|passage| passage.length).min()?);
            passages.iter_mut().for_each(|passage| drop(passage.take_if(|p| f64::from(p.length) > longest)));
            Some(Member {
                trip: *index,
                passages,
                current: routes.iter().position(|route| *route == trip.route),
            })
        };
        Group { members: members.iter().filter_map(member).collect(), routes }
    }
}
