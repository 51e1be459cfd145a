//! One robot's earliest way over the roadmap among the others' trajectories, by SIPP in continuous time.
//! It settles who goes first and on which side. It knows speed but hardly acceleration, so its answer is
//! only a draft.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use hplan_cells::Partition;
use hplan_search::Budget;
use hplan_world::{Bounds, Kind, Point, Segment, Steps, Track, Vector, Vertex};
use rustc_hash::FxHashMap;

use super::space::{Occupant, Scene, Space};

/// Stand for the two points of a search that are not on the roadmap.
const START: Vertex = Vertex::MAX;
const GOAL: Vertex = Vertex::MAX - 1;
/// The steps added on either side of a passing robot. None can leave or arrive as abruptly as the search has it.
const SLACK: f64 = 0.5;
/// A cell keeps the moves of no more vertices than this.
const MAX_KNOWN: usize = 20_000;

/// The roadmap's edges, and the straight moves that cut the corner between two of them.
#[derive(Debug, Default)]
pub(super) struct Moves(FxHashMap<Vertex, Box<[Vertex]>>);

impl Moves {
    fn from(&mut self, partition: &Partition, vertex: Vertex) -> &[Vertex] {
        if self.0.len() > MAX_KNOWN {
            self.0.clear();
        }
        self.0.entry(vertex).or_insert_with(|| {
            let (world, roadmap) = (partition.world(), partition.world().roadmap());
            let next = roadmap.neighbours(vertex);
            let mut diagonal: Vec<Vertex> =
                next.iter().flat_map(|&next| roadmap.neighbours(next)).copied().collect();
            diagonal.sort_unstable();
            diagonal.dedup();
            diagonal.retain(|&other| {
                let motion = Segment::new(roadmap.point(vertex), roadmap.point(other));
                other != vertex
                    && !next.contains(&other)
                    && motion.direction().norm() < 1.8 * roadmap.spacing()
                    && world.is_in_sight(roadmap.kind_of(vertex), &motion)
            });
            [next, &diagonal].concat().into()
        })
    }
}

/// The vertices that a robot at `point` can fly straight to.
fn links(space: &Space, kind: Kind, point: &Point) -> Vec<Vertex> {
    let roadmap = space.world.roadmap();
    let around = Segment::at(*point).bounds().grown(Vector::repeat(1.25 * roadmap.spacing()));
    let is_open = |&vertex: &Vertex| {
        roadmap.kind_of(vertex) == kind && space.is_open(kind, &Segment::new(*point, roadmap.point(vertex)))
    };
    let mut near: Vec<Vertex> = roadmap.vertices_in(&around).filter(is_open).collect();
    near.extend(space.world.nearest_vertex(kind, point).filter(|vertex| !near.contains(vertex)));
    near
}

/// Metres to one point for a robot alone, by a Dijkstra search from there that goes on when it is asked.
#[derive(Debug)]
pub(super) struct Distances {
    target: Point,
    links: Vec<Vertex>,
    bounds: Bounds,
    settled: FxHashMap<Vertex, f64>,
    open: BinaryHeap<Reverse<(u64, Vertex)>>,
    queued: FxHashMap<Vertex, f64>,
}

impl Distances {
    pub(super) fn new(space: &Space, kind: Kind, target: Point, bounds: Bounds) -> Self {
        let links = links(space, kind, &target);
        let length = |vertex: Vertex| (space.world.roadmap().point(vertex) - target).norm();
        let open = links.iter().map(|&vertex| Reverse((length(vertex).to_bits(), vertex))).collect();
        Self { target, links, bounds, settled: FxHashMap::default(), open, queued: FxHashMap::default() }
    }

    fn of(
        &mut self,
        wanted: Vertex,
        (partition, space): (&Partition, &Space),
        moves: &mut Moves,
    ) -> Option<f64> {
        if !self.bounds.contains(&partition.point(wanted)) {
            return None;
        }
        while !self.settled.contains_key(&wanted) {
            let Reverse((bits, vertex)) = self.open.pop()?;
            if self.settled.contains_key(&vertex) {
                continue;
            }
            self.settled.insert(vertex, f64::from_bits(bits));
            for &before in moves.from(partition, vertex) {
                let motion = Segment::new(partition.point(before), partition.point(vertex));
                let length_m = f64::from_bits(bits) + motion.direction().norm();
                let best = self.queued.entry(before).or_insert(f64::INFINITY);
                if length_m < *best
                    && self.bounds.contains(&motion.from)
                    && !space.no_fly.forbids(space.world, partition.kind_of(vertex), &motion)
                {
                    *best = length_m;
                    self.open.push(Reverse((length_m.to_bits(), before)));
                }
            }
        }
        self.settled.get(&wanted).copied()
    }
}

/// A vertex, and when it is free. Times are in steps, and count control points.
struct Site {
    point: Point,
    to_go_m: f64,
    /// Its safe intervals, each with the earliest arrival found.
    intervals: Vec<(Range<f64>, f64)>,
}

/// A robot that comes within a move of a vertex.
struct Visitor<'a> {
    other: &'a Occupant,
    steps: Range<Steps>,
    /// Where it can be met in those steps.
    space: Bounds,
}

#[derive(Clone, Copy)]
struct Node {
    vertex: Vertex,
    site: usize,
    interval: usize,
    departure: f64,
    arrival: f64,
    parent: usize,
}

pub(super) struct Search<'a> {
    pub(super) scene: &'a Scene<'a>,
    pub(super) partition: &'a Partition,
    pub(super) moves: &'a mut Moves,
    /// To where it is going. Without that it goes to the nearest place where it may stay.
    pub(super) distances: Option<&'a mut Distances>,
    /// It may end this far from there.
    pub(super) tolerance_m: f64,
    /// Whether it only has to pass there, and so need not be able to stay.
    pub(super) passes: bool,
    /// In metres a step.
    pub(super) speed_m: f64,
}

impl<'a> Search<'a> {
    /// `track`, and from its end the earliest way to the target, or else to the nearest place to it where
    /// the robot can wait.
    pub(super) fn run(mut self, mut track: Track, budget: &mut Budget) -> Option<Track> {
        let (space, kind) = (self.scene.space, self.scene.kind());
        let (start, now) = (track.end(), f64::from(track.last_step()));
        let first_moves = links(space, kind, &start);
        let to_go_m = first_moves
            .iter()
            .filter_map(|&vertex| Some(self.distance_m(vertex)? + (self.point(vertex) - start).norm()));
        let to_go_m = to_go_m.reduce(f64::min)?;
        let mut first = self.site(start, if self.distances.is_some() { to_go_m } else { 0.0 });
        // It is at its start, whatever the allowance around passing robots says.
        first.intervals.retain(|(interval, _)| interval.end >= now);
        if first.intervals.first().is_none_or(|(interval, _)| interval.start > now + 2.0) {
            first.intervals.insert(0, (now..now, now));
        }
        let (mut sites, mut known) = (vec![first], FxHashMap::default());
        let mut nodes =
            vec![Node { vertex: START, site: 0, interval: 0, departure: now, arrival: now, parent: 0 }];
        let (mut open, mut best) = (BinaryHeap::from([Reverse((0, 0))]), None::<usize>);
        let is_moving = track.at(track.last_step().saturating_sub(1)) != start;
        let mut least = (true, f64::INFINITY);
        while let Some(Reverse((_, index))) = open.pop() {
            let node = nodes[index];
            let (interval, earliest) = sites[node.site].intervals[node.interval].clone();
            if index > 0 && earliest < node.arrival {
                continue;
            }
            let (here, to_go_m) = (sites[node.site].point, sites[node.site].to_go_m);
            let can_stay = interval.end == f64::INFINITY && space.may_rest(kind, &here);
            let is_there = node.vertex == GOAL || (self.tolerance_m > 0.0 && to_go_m <= self.tolerance_m);
            if is_there && (can_stay || self.passes) {
                best = Some(index);
                break;
            }
            if can_stay && (false, to_go_m) < least {
                let rank = (self.distances.is_some() && self.closes_lane(here), to_go_m);
                if rank < least {
                    (best, least) = (Some(index), rank);
                }
            }
            if budget.spend(20).is_err() {
                break;
            }
            let mut onward = match node.vertex {
                START => first_moves.clone(),
                GOAL => self.distances.as_ref().map(|it| it.links.clone()).unwrap_or_default(),
                vertex => self.moves.from(self.partition, vertex).to_vec(),
            };
            let is_beside =
                |it: &Distances| it.links.contains(&node.vertex) || (index == 0 && it.target == start);
            onward.extend(self.distances.as_deref().is_some_and(is_beside).then_some(GOAL));
            let longest_m =
                onward.iter().map(|&vertex| (self.point(vertex) - here).amax()).fold(0.0, f64::max);
            let visitors = self.visitors(here, longest_m, node.arrival);
            for vertex in onward {
                let site = *known.entry(vertex).or_insert_with(|| {
                    let to_go_m = self.distance_m(vertex)?;
                    sites.push(self.site(self.point(vertex), to_go_m));
                    Some(sites.len() - 1)
                });
                let Some(site) = site.filter(|&site| {
                    !space.no_fly.forbids(space.world, kind, &Segment::new(here, sites[site].point))
                }) else {
                    continue;
                };
                for number in 0..sites[site].intervals.len() {
                    let (target, earliest) = sites[site].intervals[number].clone();
                    let leaving = (node.arrival..interval.end, index > 0 || is_moving);
                    let arriving = target.start..target.end.min(earliest - 1e-6);
                    let Some((departure, arrival)) =
                        self.cross(Segment::new(here, sites[site].point), &visitors, leaving, arriving)
                    else {
                        continue;
                    };
                    sites[site].intervals[number].1 = arrival;
                    nodes.push(Node { vertex, site, interval: number, departure, arrival, parent: index });
                    let estimate = arrival + 1.1 * sites[site].to_go_m / self.speed_m;
                    open.push(Reverse((estimate.to_bits(), nodes.len() - 1)));
                }
            }
        }
        let mut way: Vec<usize> =
            std::iter::successors(best, |&index| (index > 0).then(|| nodes[index].parent)).collect();
        let mut from = sites[nodes[way.pop()?].site].point;
        for Node { site, departure, arrival, .. } in way.into_iter().rev().map(|index| nodes[index]) {
            let motion = Segment::new(from, sites[site].point);
            while f64::from(track.last_step() + 1) < arrival {
                track.points.push(position(&motion, departure..arrival, track.last_step() + 1));
            }
            from = motion.to;
        }
        track.points.push(from);
        Some(track)
    }

    /// Whether a robot that waits at `point` leaves no room to pass between it and another at rest. A crowd
    /// that waits so shuts in the very robots that it waits for.
    fn closes_lane(&self, point: Point) -> bool {
        let around = Segment::at(point).bounds().grown(self.scene.space.world.spacing().reach());
        self.scene.others_near(around).any(|(_, other)| {
            let (gap, reach) = ((other.track.end() - point).abs(), self.scene.reach(other));
            other.until == Steps::MAX && (0..3).all(|axis| gap[axis] < 2.0 * reach[axis])
        })
    }

    fn point(&self, vertex: Vertex) -> Point {
        self.distances
            .as_ref()
            .filter(|_| vertex == GOAL)
            .map_or_else(|| self.partition.point(vertex), |it| it.target)
    }

    fn distance_m(&mut self, vertex: Vertex) -> Option<f64> {
        match &mut self.distances {
            Some(distances) if vertex != GOAL => {
                distances.of(vertex, (self.partition, self.scene.space), self.moves)
            }
            _ => Some(0.0),
        }
    }

    /// Whether two straight motions over the same step meet.
    fn meets(&self, own: Segment, other: &Occupant, step: Steps) -> bool {
        let ends = [own.from - other.track.at(step), own.to - other.track.at(step + 1)].map(Point::from);
        let (relative, origin) = (Segment::new(ends[0], ends[1]), Point::origin());
        let (reach, [own_shape, their_shape]) =
            (self.scene.reach(other), other.spacings(self.scene.space, self.scene.kind()));
        (0..3).all(|axis| {
            ends[0][axis].min(ends[1][axis]) < reach[axis] && ends[0][axis].max(ends[1][axis]) > -reach[axis]
        }) && own_shape.conflict_with(&relative, their_shape, &Segment::at(origin))
    }

    /// The robots that come within `around_m` of one at `point`, each with the steps in which it may.
    fn visits(
        &self,
        point: Point,
        around_m: f64,
        from: Steps,
        mut visit: impl FnMut(&'a Occupant, Range<Steps>),
    ) {
        let (scene, around) = (self.scene, Vector::repeat(around_m));
        let rest = Track::resting(scene.from, point);
        for (_, other) in scene.others_near(rest.bounds().grown(around)) {
            let within = (scene.reach(other) + around, other.stride_m(scene.space) / 2.0);
            for step in rest.steps_near(&other.track, from..other.until, within) {
                // The first step at rest stands for all that follow.
                visit(
                    other,
                    step.saturating_sub(1)..if step >= other.track.rest_step() { other.until } else { step },
                );
            }
        }
    }

    /// The robots that come within `around_m` of `point` after `time`.
    fn visitors(&self, point: Point, around_m: f64, time: f64) -> Vec<Visitor<'a>> {
        let mut visitors: Vec<Visitor> = Vec::new();
        self.visits(point, around_m, time as Steps, |other, steps| match visitors.last_mut() {
            Some(last) if std::ptr::eq(last.other, other) => last.steps.end = steps.end,
            _ => visitors.push(Visitor { other, steps, space: Segment::at(point).bounds() }),
        });
        for Visitor { other, steps, space } in &mut visitors {
            let track = &other.track;
            let [first, last] = [steps.start, steps.end]
                .map(|step| (step.clamp(track.first_step, track.last_step()) - track.first_step) as usize);
            *space =
                Bounds::around(&track.points[first..=last]).unwrap_or(*space).grown(self.scene.reach(other));
        }
        visitors
    }

    fn site(&self, point: Point, to_go_m: f64) -> Site {
        let mut taken: Vec<Range<f64>> = Vec::new();
        self.visits(point, 0.0, self.scene.from, |other, Range { start, end }| {
            if self.meets(Segment::at(point), other, start) {
                let end = if end == Steps::MAX { f64::INFINITY } else { f64::from(end) };
                taken.push(f64::from(start) - SLACK..end + SLACK);
            }
        });
        taken.sort_by(|a, b| a.start.total_cmp(&b.start));
        let (mut intervals, mut free_from) = (Vec::new(), 0.0);
        for Range { start, end } in taken.into_iter().chain([f64::INFINITY..f64::INFINITY]) {
            if start > free_from {
                intervals.push((free_from..start, f64::INFINITY));
            }
            free_from = end.max(free_from);
        }
        Site { point, to_go_m, intervals }
    }

    /// The earliest departure and arrival of a move within these times. `is_moving` says whether the robot
    /// has speed at the first of them.
    fn cross(
        &self,
        motion: Segment,
        visitors: &[Visitor],
        (leaving, is_moving): (Range<f64>, bool),
        arriving: Range<f64>,
    ) -> Option<(f64, f64)> {
        let (flight, start_up) =
            (motion.direction().norm() / self.speed_m, self.scene.space.braking_steps() / 2.0);
        let (mut departure, swept) = (leaving.start.max(arriving.start - flight), motion.bounds());
        loop {
            let has_speed = is_moving && departure < leaving.start + start_up;
            let arrival = departure + flight + if has_speed { 0.0 } else { start_up };
            if departure > leaving.end || arrival > arriving.end {
                return None;
            }
            let at = |step: Steps| position(&motion, departure..arrival, step);
            let in_the_way = visitors.iter().filter(|it| it.space.meets(&swept)).find_map(
                |Visitor { other, steps, .. }| {
                    let mut steps =
                        steps.start.max(departure as Steps)..steps.end.min(arrival.ceil() as Steps);
                    Some((
                        other,
                        steps.find(|&step| self.meets(Segment::new(at(step), at(step + 1)), other, step))?,
                    ))
                },
            );
            match in_the_way {
                None => return Some((departure, arrival)),
                Some((other, step)) if step >= other.track.last_step() && other.until == Steps::MAX => {
                    return None;
                }
                Some(_) => departure += 1.0,
            }
        }
    }
}

fn position(motion: &Segment, during: Range<f64>, step: Steps) -> Point {
    let share = (f64::from(step) - during.start) / (during.end - during.start).max(1e-9);
    motion.from + motion.direction() * share.clamp(0.0, 1.0)
}
