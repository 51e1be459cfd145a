//! Short paths that run at any angle, for a robot alone.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::tuning::TUNING;
use hplan_world::{Point, Roadmap, Segment, Vertex};
use rustc_hash::FxHashMap;

/// Pulls a path taut: its corners after `from`, of which each is in sight of the one before.
pub(super) fn pull(from: Point, path: &[Point], is_open: impl Fn(Point, Point) -> bool) -> Vec<Point> {
    let (mut corners, mut next) = (vec![from], 0);
    while next < path.len() {
        let (here, mut far) = (corners[corners.len() - 1], path.len() - 1);
        while far > next && !is_open(here, path[far]) {
            far -= ((far - next) / 6).max(1);
        }
        corners.push(path[far]);
        next = far + 1;
    }
    // A corner is a vertex of the roadmap, and may be further out than the obstacle needs.
    for index in 1..corners.len().saturating_sub(1) {
        let (before, after) = (corners[index - 1], corners[index + 1]);
        let line = Segment::new(before, after);
        let mut shift = before + line.direction() * line.nearest(&corners[index]) - corners[index];
        for _ in 0..3 {
            shift /= 2.0;
            let moved = corners[index] + shift;
            if is_open(before, moved) && is_open(moved, after) {
                corners[index] = moved;
            }
        }
    }
    corners.split_off(1)
}

/// The way to a vertex: it runs straight from its parent, or from the start if it has none.
#[derive(Clone, Copy)]
struct Label {
    length_m: f64,
    parent: Option<Vertex>,
    is_closed: bool,
}

/// The corners of a short path from `from` to `to`, each given with a vertex that it sees, by Lazy Theta*
/// (Nash, Koenig and Tovey 2010). A route cannot tell on which side of an obstacle the way is shorter, as
/// on a grid both sides take as many moves.
pub(super) fn search(
    roadmap: &Roadmap,
    (from, first): (Point, Vertex),
    (to, last): (Point, Vertex),
    is_usable: impl Fn(Vertex) -> bool,
    is_open: impl Fn(Point, Point) -> bool,
) -> Option<Vec<Point>> {
    let point = |vertex: Option<Vertex>| vertex.map_or(from, |vertex| roadmap.point(vertex));
    let through = |labels: &FxHashMap<Vertex, Label>, parent: Option<Vertex>, vertex: Vertex| Label {
        length_m: parent.map_or(0.0, |parent| labels[&parent].length_m)
            + (roadmap.point(vertex) - point(parent)).norm(),
        parent,
        is_closed: false,
    };
    let mut labels = FxHashMap::default();
    labels.insert(first, through(&labels, None, first));
    let mut open = BinaryHeap::from([Reverse((0, first))]);
    for _ in 0..TUNING.expansions {
        let vertex =
            std::iter::from_fn(|| open.pop()).map(|Reverse((_, it))| it).find(|it| !labels[it].is_closed)?;
        let (mut label, here) = (labels[&vertex], roadmap.point(vertex));
        // It was queued in the hope that its parent sees it.
        if vertex != first && !is_open(point(label.parent), here) {
            let is_closed = |next: &&Vertex| labels.get(next).is_some_and(|label| label.is_closed);
            let ways = roadmap
                .neighbours(vertex)
                .iter()
                .filter(is_closed)
                .map(|&next| through(&labels, Some(next), vertex));
            label = ways.min_by(|a, b| a.length_m.total_cmp(&b.length_m))?;
        }
        labels.insert(vertex, Label { is_closed: true, ..label });
        if vertex == last || (label.parent.is_some() && is_open(here, to)) {
            let back = std::iter::successors(Some(vertex), |vertex| labels[vertex].parent);
            let mut corners: Vec<Point> =
                [to].into_iter().chain(back.map(|vertex| roadmap.point(vertex))).collect();
            corners.reverse();
            return Some(corners);
        }
        for &next in roadmap.neighbours(vertex).iter().filter(|&&next| is_usable(next)) {
            let offer = through(&labels, label.parent, next);
            if labels.get(&next).is_none_or(|known| !known.is_closed && offer.length_m < known.length_m) {
                labels.insert(next, offer);
                open.push(Reverse(((offer.length_m + (to - roadmap.point(next)).norm()).to_bits(), next)));
            }
        }
    }
    None
}
