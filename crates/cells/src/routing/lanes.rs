//! Lays each route on the roadmap, where it meets the fewest others.
//!
//! A cell sees only its own robots, so left alone it sends them all by the same shortest ways, and
//! they climb over each other afresh in every cell. Here each robot in turn takes its best way
//! given the others', with tolls for meeting them and for influx. The ways are advice: they may
//! still conflict, and cells plan the paths.

use hplan_world::{Link, Steps, Vertex};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::{Traffic, Trip, Visit};
use crate::partition::Piece;
use crate::way::{Quest, STEP};

/// Tolls, in steps, for being at a vertex when another robot is: going any way, coming from where
/// this one goes, or staying there.
const MEETING: f64 = 0.7;
const HEAD_ON: f64 = 1.2;
const PARKED: f64 = 2.0;
/// Those fade over this many steps between the two robots, as neither will be on time.
const BLUR: f64 = 4.0;
/// By a vertex's number of neighbours, how much worse it is to meet there, for want of room to pass.
const NARROWNESS: [f64; 5] = [1.0, 4.0, 4.0, 2.0, 1.2];
/// The toll for a hand-over, which fixes a stretch of the path.
const CROSSING: f64 = 0.2;
/// The toll for entering a cell that is nearly at its limit. It falls steeply for emptier cells.
const CROWDING: f64 = 3.0;
/// A step costs every robot this much, and the one that will arrive last 1 more, falling off for
/// earlier ones by this power.
const PLAIN_URGENCY: f64 = 0.3;
const URGENCY_POWER: i32 = 7;
/// A way is changed only for one that is cheaper by this much: more once the robot is on it, or it
/// would be sent round in circles.
const CLEARLY_BETTER: f64 = 0.5;
const WORTH_TURNING: f64 = 2.0;
/// The toll that the search expects for each step to go.
const GREED: f64 = 0.1;
/// The first moves of a route do not change: the robot makes them before it hears of a new one.
const FROZEN: usize = 3;
/// Each robot's way is looked at this often, or less so as to keep to this many searches.
const MAX_PASSES: usize = 6;
const SEARCHES: usize = 2000;
/// The toll for entering a cell that is at its limit, in steps.
const OVER_LIMIT: f64 = 20.0;
/// Only this many steps of a way are laid again: further on, the times are guesses.
const HORIZON: usize = 48;
/// In a larger fleet, a search looks half as far, expects the tolls of the old way, and gives up
/// after this many expansions.
const HURRY_ABOVE: usize = 400;
const HURRIED_EXPANSIONS: usize = 600;
/// Robots are laid in this many batches, each batch in parallel.
const BATCHES: usize = 64;

/// A robot at a vertex.
#[derive(Clone, Copy)]
struct Mark {
    trip: u32,
    step: Steps,
    /// The same vertex, if it stays there.
    next: Vertex,
    urgency: f32,
}

/// A trip that has a way.
pub(super) struct Traveller<'a> {
    pub(super) trip: &'a Trip,
    pub(super) goal: Vec<Link>,
    pub(super) way: Vec<Vertex>,
    /// The steps of its shortest way, if it may change its own.
    pub(super) shortest: Option<Steps>,
}

pub(super) struct Lanes<'a> {
    traffic: &'a Traffic<'a>,
    marks: Vec<Vec<Mark>>,
    pub(super) loads: FxHashMap<Visit, u32>,
    /// The step at which the last robot would arrive, counted from `now`.
    longest: f64,
    now: Steps,
}

impl<'a> Lanes<'a> {
    pub(super) fn new(traffic: &'a Traffic, travellers: &[Traveller]) -> Self {
        let now = travellers.iter().map(|traveller| traveller.trip.start_step).min().unwrap_or(0);
        let marks = vec![Vec::new(); traffic.partition.points().len()];
        let mut lanes = Self { traffic, marks, loads: FxHashMap::default(), longest: 1.0, now };
        lanes.note_longest(travellers);
        (0..).zip(travellers).for_each(|(index, traveller)| lanes.lay(index, traveller));
        lanes
    }

    fn note_longest(&mut self, travellers: &[Traveller]) {
        let ends = travellers
            .iter()
            .map(|traveller| traveller.trip.start_step - self.now + traveller.way.len() as Steps);
        self.longest = ends.max().unwrap_or(1).into();
    }

    /// What a step's delay to this robot weighs: most for the one that will arrive last.
    fn urgency(&self, traveller: &Traveller) -> f64 {
        let arrival = f64::from(traveller.trip.start_step - self.now) + traveller.way.len() as f64;
        PLAIN_URGENCY + (arrival / self.longest).min(2.0).powi(URGENCY_POWER)
    }

    /// The price of arriving this many steps from now, of which the urgency is the slope.
    fn lateness(&self, arrival: Steps) -> f64 {
        let arrival = f64::from(arrival);
        PLAIN_URGENCY * arrival
            + self.longest / f64::from(URGENCY_POWER + 1)
                * (arrival / self.longest).min(4.0).powi(URGENCY_POWER + 1)
    }

    fn lay(&mut self, trip: u32, traveller: &Traveller) {
        let (way, urgency) = (&traveller.way, self.urgency(traveller) as f32);
        let rests_on_roadmap = traveller.goal.iter().any(|link| link.steps == 0);
        for (index, &vertex) in way.iter().enumerate().take(HORIZON) {
            let next =
                way.get(index + 1).copied().unwrap_or(if rests_on_roadmap { vertex } else { Vertex::MAX });
            self.marks[vertex as usize].push(Mark {
                trip,
                step: traveller.trip.start_step + index as Steps,
                next,
                urgency,
            });
        }
        self.traffic
            .visits(traveller.trip, way)
            .into_iter()
            .for_each(|visit| *self.loads.entry(visit).or_default() += 1);
    }

    fn lift(&mut self, trip: u32, traveller: &Traveller) {
        traveller
            .way
            .iter()
            .take(HORIZON)
            .for_each(|&vertex| self.marks[vertex as usize].retain(|mark| mark.trip != trip));
        self.traffic
            .visits(traveller.trip, &traveller.way)
            .into_iter()
            .for_each(|visit| *self.loads.entry(visit).or_default() -= 1);
    }

    /// The robots over a limit, added up over cells and time windows.
    pub(super) fn excess(&self) -> u32 {
        self.loads
            .iter()
            .map(|(visit, load)| load.saturating_sub(self.traffic.limits[visit.0 as usize]))
            .sum()
    }

    /// The share of the cell's limit that is taken.
    fn fullness(&self, visit: &Visit) -> f64 {
        let (load, limit) =
            (self.loads.get(visit).copied().unwrap_or(0), self.traffic.limits[visit.0 as usize]);
        if load >= limit { 1.0 } else { f64::from(load) / f64::from(limit) }
    }

    /// The toll for a move that ends at `step`, for a robot of this urgency and last piece.
    fn toll(&self, (urgency, last): (f64, Piece), from: Vertex, to: Vertex, step: Steps) -> u32 {
        let (partition, window) = (self.traffic.partition, self.traffic.window);
        let narrowness = NARROWNESS.get(partition.neighbours(to).len()).copied().unwrap_or(1.0);
        let meeting = |mark: &Mark| {
            let (price, apart) = match mark.next {
                next if next == to => (PARKED, mark.step.saturating_sub(step)),
                next => (if next == from { HEAD_ON } else { MEETING }, mark.step.abs_diff(step)),
            };
            price
                * (1.0 - f64::from(apart.saturating_sub(1)) / (BLUR * narrowness.sqrt())).max(0.0)
                * (urgency + f64::from(mark.urgency))
                / 2.0
        };
        let mut toll = self.marks[to as usize].iter().map(meeting).sum::<f64>() * narrowness;
        let (cell, crosses) = (partition.cell_of(to), partition.cell_of(from) != partition.cell_of(to));
        if crosses {
            toll += CROSSING;
        }
        if (crosses || step.is_multiple_of(window)) && partition.piece_of(to) != last {
            let fullness = self.fullness(&(cell, step / window));
            toll += if fullness < 1.0 { CROWDING * fullness.powi(4) } else { OVER_LIMIT };
        }
        (toll * f64::from(STEP)) as u32
    }

    /// A way that is clearly better than the traveller's, which has been lifted.
    fn better_way(&self, traveller: &Traveller, is_hurried: bool) -> Option<Vec<Vertex>> {
        let Traffic { partition, no_fly, w_mcf, .. } = *self.traffic;
        let (trip, old) = (traveller.trip, &traveller.way);
        let robot = (self.urgency(traveller), partition.piece_of(old[old.len() - 1]));
        let toll = |from, to, steps| self.toll(robot, from, to, trip.start_step + steps);
        let shortest = traveller.shortest?;
        let price =
            |steps: Steps| (f64::from(STEP) * self.lateness(trip.start_step - self.now + steps + 1)) as u32;
        let tolls = |way: &[Vertex]| -> u32 {
            (1..)
                .zip(way.windows(2).take(2 * HORIZON))
                .map(|(steps, pair)| toll(pair[0], pair[1], steps))
                .sum()
        };
        let cost = |way: &[Vertex]| tolls(way) + price(way.len() as u32 - 1);
        let margin = if trip.route.is_empty() { CLEARLY_BETTER } else { WORTH_TURNING };
        let (old_cost, margin) = (cost(old), (margin * f64::from(STEP)) as u32);
        if old_cost <= price(shortest) + margin {
            return None;
        }
        let beyond = old.get(if is_hurried { HORIZON / 2 } else { HORIZON }..).unwrap_or_default();
        let rejoin = beyond.first().map(|&vertex| [Link { vertex, steps: 0 }]);
        let frozen = if trip.route.is_empty() { 0 } else { FROZEN.min(old.len() - 1) };
        let lengths =
            (frozen + beyond.len().saturating_sub(1)) as Steps..=(w_mcf * f64::from(shortest)) as Steps;
        let prices: Vec<u32> = lengths.take(2 * HORIZON).map(price).collect();
        let goal = rejoin.as_ref().map_or(&traveller.goal[..], |link| link);
        let near = &old[..(old.len() - beyond.len()).max(2).min(old.len())];
        let (greed, patience) = match is_hurried {
            true => (tolls(near) / near.len() as u32, HURRIED_EXPANSIONS),
            false => ((GREED * f64::from(STEP)) as u32, usize::MAX),
        };
        let quest = Quest { partition, no_fly, goal, greed, patience };
        let onward = |from, to, steps| toll(from, to, steps + frozen as Steps);
        let mut way = old[..frozen].to_vec();
        way.extend(quest.run(old[frozen], |steps| prices.get(steps as usize).copied(), onward).ok()?);
        way.extend(beyond.iter().skip(1));
        let excess = |way: &[Vertex]| {
            self.traffic.visits(trip, way).iter().filter(|visit| self.fullness(visit) >= 1.0).count()
        };
        ((excess(&way), cost(&way) + margin) < (excess(old), old_cost)).then_some(way)
    }

    /// Lets each traveller that may change its way look for a better one, several times over.
    pub(super) fn improve(&mut self, travellers: &mut [Traveller], mut has_time: impl FnMut() -> bool) {
        let is_hurried = travellers.len() > HURRY_ABOVE;
        // A hurried search changes no more of a new route than its first schedule is about to.
        let is_left =
            |traveller: &Traveller| is_hurried && self.traffic.is_rough && traveller.trip.route.is_empty();
        let mut order: Vec<usize> = (0..travellers.len())
            .filter(|&index| travellers[index].shortest.is_some() && !is_left(&travellers[index]))
            .collect();
        // Those with time to spare go first, and get out of the others' way.
        order.sort_by_key(|&index| travellers[index].way.len());
        let passes =
            (SEARCHES / order.len().max(1)).clamp(1, if self.traffic.is_rough { 1 } else { MAX_PASSES });
        let batches = order.chunks(order.len() / BATCHES + 1);
        for (number, batch) in
            std::iter::repeat_n(batches.enumerate(), passes).flatten().take_while(|_| has_time())
        {
            if number == 0 {
                self.note_longest(travellers);
            }
            batch.iter().for_each(|&index| self.lift(index as u32, &travellers[index]));
            let ways: Vec<_> = batch
                .par_iter()
                .with_min_len(4)
                .map(|&index| self.better_way(&travellers[index], is_hurried))
                .collect();
            for (&index, way) in batch.iter().zip(ways) {
                travellers[index].way = way.unwrap_or_else(|| std::mem::take(&mut travellers[index].way));
                self.lay(index as u32, &travellers[index]);
            }
        }
    }
}
