//! What the router has said about one robot's way to its goal. It is all advice.

use std::cmp::Reverse;

use hplan_cells::{NoFly, Partition, shortest_way_within};
use hplan_world::{Kind, Link, Point, Steps, Track, Vertex};

use super::SEARCH_BUDGET;
use super::robot::Crossing;
use crate::aim::aim;
use crate::wire::Ranges;

/// A robot gets less than this far along its route in a round.
const ROUTE_LOOKAHEAD: usize = 16;
/// In free flight, a robot has left its route once it is this many roadmap spacings from it.
const OFF_ROUTE: f64 = 1.9;

#[derive(Debug, Default)]
pub(super) struct Itinerary {
    /// From about where the robot stands; empty if it has none.
    pub(super) route: Vec<Vertex>,
    /// The round that the route answers.
    pub(super) routed_in: u64,
    /// Kept for as long as the robot is on time.
    pub(super) schedule: Option<Track>,
    /// A schedule that has come since the last round began.
    pub(super) offer: Option<Track>,
    /// Whether there was one for this round, and the robot had gone another way meanwhile.
    pub(super) missed_offer: bool,
}

/// Whether `track` is on `schedule` from `from_step` to its own end.
pub(super) fn keeps_to(track: &Track, schedule: &Track, from_step: Steps) -> bool {
    (from_step..=track.last_step().max(from_step)).all(|step| track.at(step) == schedule.at(step))
}

impl Itinerary {
    pub(super) fn clear(&mut self) {
        *self = Self { routed_in: self.routed_in, ..Self::default() };
    }

    /// Drops a schedule that the robot is not on at `from_step`, and takes up the offer if it is on
    /// that. Returns whether it did.
    pub(super) fn review(
        &mut self,
        (partition, kind): (&Partition, Kind),
        goal: Option<Point>,
        track: &Track,
        from_step: Steps,
    ) -> bool {
        let holds = |schedule: &Track| {
            schedule.first_step <= from_step
                && schedule.at(from_step) == track.at(from_step)
                && (schedule.last_step() > from_step || Some(schedule.end()) == goal)
        };
        // One that has run its course is dropped too, once the robot rests.
        self.schedule.take_if(|schedule| !holds(schedule) || schedule.last_step() < track.first_step);
        // An offer that begins later was timed for slower cells, and is no reason to wait.
        let is_missed = |offer: &Track| offer.first_step <= from_step && !holds(offer);
        self.missed_offer = self.schedule.is_none() && self.offer.as_ref().is_some_and(is_missed);
        let Some(offer) = self.offer.take().filter(holds) else { return false };
        let mut route: Vec<Vertex> =
            offer.points.iter().filter_map(|point| partition.vertex_for(kind, point)).collect();
        route.dedup();
        if Some(offer.end()) != goal {
            let joint = self.route.iter().rposition(|vertex| Some(vertex) == route.last());
            let Some(joint) = joint else { return false };
            route.extend(&self.route[joint + 1..]);
        }
        if Ranges(partition).route(&route).is_err() {
            return false;
        }
        if !route.is_empty() {
            self.route = route;
        }
        self.schedule = Some(offer);
        true
    }

    /// The last crossing of the schedule that `track` reaches by `horizon`.
    pub(super) fn crossing(
        &self,
        (partition, kind): (&Partition, Kind),
        track: &Track,
        from_step: Steps,
        horizon: Steps,
    ) -> Option<Crossing> {
        let schedule = self.schedule.as_ref()?;
        let crossing_at = |step: Steps| {
            let (tail, next) =
                Some((schedule.at(step), schedule.at(step + 1))).filter(|(tail, next)| tail != next)?;
            let (inside, head) = (partition.vertex_for(kind, &tail)?, partition.vertex_for(kind, &next)?);
            (partition.cell_of(inside) != partition.cell_of(head)).then_some(Crossing { tail, head, step })
        };
        let reached = (from_step..=horizon).take_while(|&step| track.at(step) == schedule.at(step));
        (from_step..=reached.last()?).rev().find_map(crossing_at)
    }

    /// The first vertex of the schedule from `step` on.
    pub(super) fn next_vertex(&self, (partition, kind): (&Partition, Kind), step: Steps) -> Option<Vertex> {
        let schedule = self.schedule.as_ref()?;
        (step..=schedule.last_step()).find_map(|step| partition.vertex_for(kind, &schedule.at(step)))
    }

    /// The schedule from `step` to its first vertex, after that step, outside the cell of `anchor`.
    pub(super) fn stretch(&self, partition: &Partition, anchor: Vertex, step: Steps) -> Option<Track> {
        let (schedule, kind) = (self.schedule.as_ref()?, partition.kind_of(anchor));
        let is_outside = |&step: &Steps| {
            let vertex = partition.vertex_for(kind, &schedule.at(step));
            vertex.is_some_and(|vertex| partition.cell_of(vertex) != partition.cell_of(anchor))
        };
        let last =
            (step + 1..schedule.last_step()).find(is_outside).unwrap_or(schedule.last_step().max(step));
        Some(Track { first_step: step, points: (step..=last).map(|step| schedule.at(step)).collect() })
    }

    /// Drops the part of its route that it has passed: all before the nearest of the next vertices.
    pub(super) fn follow_route(&mut self, partition: &Partition, anchor: Vertex) {
        let (route, here) = (&mut self.route, partition.point(anchor));
        if let Some(passed) =
            route[..route.len().min(ROUTE_LOOKAHEAD)].iter().rposition(|&vertex| vertex == anchor)
        {
            return drop(route.drain(..passed));
        }
        let unit = partition.world().roadmap().spacing();
        let gap = |(_, vertex): &(usize, &Vertex)| {
            Reverse(((partition.point(**vertex) - here).abs().sum() / unit).round() as u32)
        };
        let inside = route
            .iter()
            .enumerate()
            .take(ROUTE_LOOKAHEAD)
            .filter(|(_, vertex)| partition.piece_of(**vertex) == partition.piece_of(anchor));
        route.drain(..inside.max_by_key(gap).map_or(0, |(index, _)| index));
    }

    /// The same in free flight, where a robot cuts its route's corners, and may pass through other cells.
    /// If it `may_drop` a route that it has left, it does: going back would cost more than a new one.
    pub(super) fn keep_up_with(&mut self, partition: &Partition, anchor: Vertex, may_drop: bool) {
        let gap = |&(_, &vertex): &(usize, &Vertex)| {
            (partition.point(vertex) - partition.point(anchor)).norm_squared().to_bits()
        };
        let nearest = self.route.iter().enumerate().take(ROUTE_LOOKAHEAD).min_by_key(gap);
        let within_m = OFF_ROUTE * partition.world().roadmap().spacing();
        let near = nearest.filter(|nearest| !may_drop || gap(nearest) <= within_m.powi(2).to_bits());
        self.route.drain(..near.map_or(self.route.len(), |(index, _)| index));
    }

    /// Makes its route begin at `head`, by the way that the cell it leaves reckoned with. If the
    /// next cell steered it back to the old route instead, the two could pass it to and fro.
    pub(super) fn rejoin_route(
        &mut self,
        (partition, no_fly): (&Partition, &NoFly),
        head: Vertex,
        was_inside: impl Fn(Vertex) -> bool,
    ) {
        let route = &mut self.route;
        let Some(aim) = aim(route, was_inside).or(route.len().checked_sub(1)) else { return };
        let on_route =
            route[..=aim].iter().rposition(|&vertex| vertex == head).map(|index| route[index..=aim].to_vec());
        let target = [Link { vertex: route[aim], steps: 0 }];
        match on_route.or_else(|| shortest_way_within(partition, no_fly, head, &target, SEARCH_BUDGET).ok()) {
            Some(way) => drop(route.splice(..=aim, way)),
            // The router gives it a new one.
            None => route.clear(),
        }
    }
}
