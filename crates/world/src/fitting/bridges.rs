//! Finds the ways that the survey has and the roadmap lacks, and adds them to it.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use super::SCRAPING_M;
use super::draft::Draft;
use super::space::Space;
use super::survey::Survey;
use crate::geometry::{Point, Segment};
use crate::lists::Lists;
use crate::roadmap::Vertex;

/// A way that scrapes a wall is only added to save a detour of this many times its length.
const LONG_DETOUR: f64 = 20.0;

/// A way between two vertices through the survey.
pub(super) struct Crossing {
    ends: [Vertex; 2],
    /// From one vertex to the other, both included.
    points: Vec<Point>,
}

fn length_m(points: &[Point]) -> f64 {
    points.windows(2).map(|pair| (pair[1] - pair[0]).norm()).sum()
}

/// How a point of the survey gets to the roadmap.
#[derive(Clone, Copy)]
struct Approach {
    vertex: Vertex,
    /// The next point on the way, unless it sees the vertex.
    through: Option<Vertex>,
    cost: f64,
}

/// Gives each point of the survey to a vertex: the nearest that it `sees`, or else the one that it
/// reaches at least cost. Returns the cheapest way between each two vertices whose points meet, cheapest first.
pub(super) fn crossings(
    space: &Space,
    survey: &Survey,
    draft: &Draft,
    sees: &[Option<Vertex>],
) -> Vec<Crossing> {
    let point = |number: Vertex| survey.points[number as usize];
    // Scraping a wall costs up to five times as much as flying in the open.
    let toll = |number: Vertex| 1.25 / (0.25 + survey.clearances_m[number as usize] / space.ample_m);
    let edge_cost = |a: Vertex, b: Vertex| (point(a) - point(b)).norm() * toll(a).max(toll(b));
    let direct = |(number, vertex): (Vertex, &Option<Vertex>)| {
        vertex.map(|vertex| Approach {
            vertex,
            through: None,
            cost: (point(number) - draft.point(vertex)).norm() * toll(number),
        })
    };
    let mut approaches: Vec<Option<Approach>> = (0..).zip(sees).map(direct).collect();
    let neighbours = Lists::grouped(sees.len(), survey.edges.iter().flat_map(|&[a, b]| [(a, b), (b, a)]));
    let seeds = (0..)
        .zip(&approaches)
        .filter_map(|(number, it)| Some(Reverse((it.as_ref()?.cost.to_bits(), number))));
    let mut open: BinaryHeap<Reverse<(u64, Vertex)>> = seeds.collect();
    while let Some(Reverse((bits, number))) = open.pop() {
        let Some(own) = approaches[number as usize].filter(|own| own.cost.to_bits() == bits) else {
            continue;
        };
        for &next in neighbours[number].iter().filter(|&&next| sees[next as usize].is_none()) {
            let cost = own.cost + edge_cost(number, next);
            if approaches[next as usize].is_none_or(|known| cost < known.cost) {
                approaches[next as usize] =
                    Some(Approach { vertex: own.vertex, through: Some(number), cost });
                open.push(Reverse((cost.to_bits(), next)));
            }
        }
    }
    let mut cheapest: BTreeMap<[Vertex; 2], (f64, [Vertex; 2])> = BTreeMap::new();
    for [a, b] in survey.edges.iter().flat_map(|&[a, b]| [[a, b], [b, a]]) {
        if let (Some(from), Some(to)) = (approaches[a as usize], approaches[b as usize])
            && from.vertex < to.vertex
        {
            let offer = (from.cost + edge_cost(a, b) + to.cost, [a, b]);
            let best = cheapest.entry([from.vertex, to.vertex]).or_insert(offer);
            *best = if offer.0 < best.0 { offer } else { *best };
        }
    }
    let mut cheapest: Vec<_> = cheapest.into_iter().collect();
    cheapest.sort_by(|(_, a), (_, b)| a.0.total_cmp(&b.0));
    let way_to = |vertex: Vertex, first: Vertex| {
        let numbers = std::iter::successors(Some(first), |&number| approaches[number as usize]?.through);
        numbers.map(point).chain([draft.point(vertex)])
    };
    let crossing = |(ends, (_, [a, b])): ([Vertex; 2], (f64, [Vertex; 2]))| {
        let mut points: Vec<Point> = way_to(ends[0], a).collect();
        points.reverse();
        points.extend(way_to(ends[1], b));
        Crossing { ends, points }
    };
    cheapest.into_iter().map(crossing).collect()
}

impl Crossing {
    /// Whether the roadmap has no way between its ends within `limit_m` of its own length.
    pub(super) fn is_missing(&self, space: &Space, draft: &Draft, limit_m: impl Fn(f64) -> f64) -> bool {
        let lacks = |limit_m: f64| !draft.connects(self.ends[0], self.ends[1], limit_m);
        let straight_m = (draft.point(self.ends[0]) - draft.point(self.ends[1])).norm();
        // The first test only saves the work of the second.
        lacks(limit_m(straight_m)) && lacks(limit_m(length_m(&self.taut(space))))
    }

    fn taut(&self, space: &Space) -> Vec<Point> {
        shortened(&self.points, |from, to| space.sees(self.points[from], self.points[to]))
    }

    /// Adds it to the roadmap, along the middle of its passage and with few vertices.
    pub(super) fn build(&self, space: &Space, draft: &mut Draft) {
        let mut points = divided(
            &self.taut(space),
            (space.ample_m / 2.0).clamp(draft.longest_m / 32.0, draft.longest_m / 2.0),
        );
        let mut clearances_m: Vec<f64> =
            points.iter().map(|&point| space.clearance_m(&Segment::at(point))).collect();
        let inner = 1..points.len() - 1;
        for index in inner.clone().chain(inner.rev()) {
            let sides = [points[index - 1], points[index + 1]];
            let along = (sides[1] - sides[0]).try_normalize(0.0).unwrap_or_default();
            // Only across the way, or the points would all slide out of its narrowest part.
            (points[index], clearances_m[index]) = space.centred_by(points[index], |from, to| {
                (to - from).dot(&along).abs() < 0.5 * (to - from).norm()
                    && sides.iter().all(|&side| (to - side).norm() <= draft.longest_m && space.sees(side, to))
            });
        }
        let least_m = |clearances_m: &[f64]| clearances_m.iter().copied().fold(f64::INFINITY, f64::min);
        if least_m(&clearances_m) < SCRAPING_M
            && !self.is_missing(space, draft, |length_m| LONG_DETOUR * length_m)
        {
            return;
        }
        let points = shortened(&points, |from, to| {
            let motion = Segment::new(points[from], points[to]);
            motion.direction().norm() <= draft.longest_m
                && space.keeps(0.6 * least_m(&clearances_m[from..=to]), &motion)
        });
        let vertices: Vec<Vertex> = points.into_iter().map(|point| draft.add(point)).collect();
        vertices.windows(2).for_each(|pair| draft.join(pair[0], pair[1]));
    }
}

/// The same line, with points no more than `step_m` apart.
fn divided(points: &[Point], step_m: f64) -> Vec<Point> {
    let leg = |pair: &[Point]| {
        let (from, along) = (pair[0], pair[1] - pair[0]);
        let parts = (along.norm() / step_m).ceil();
        (0..parts as u32).map(move |part| from + along * (f64::from(part) / parts))
    };
    points.windows(2).flat_map(leg).chain(points.last().copied()).collect()
}

/// Goes from each point that is kept to the last that `may_skip` to, by their indices.
fn shortened(points: &[Point], may_skip: impl Fn(usize, usize) -> bool) -> Vec<Point> {
    let next = |&from: &usize| (from + 1..points.len()).rfind(|&to| to == from + 1 || may_skip(from, to));
    std::iter::successors(Some(0), next).map(|index| points[index]).collect()
}
