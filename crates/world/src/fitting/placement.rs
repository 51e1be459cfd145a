//! Vertices where the lattice has none: beside walls, and in one file along the middle of narrow lanes.

use rustc_hash::FxHashSet;

use super::SCRAPING_M;
use super::draft::{Draft, bucket};
use super::space::Space;
use super::survey::Survey;
use crate::geometry::{Point, Segment, Vector};
use crate::roadmap::Vertex;
use crate::shape::Shape;
use crate::spacing::Spacing;

/// The least distance between vertices in a lane, in widths of the robot's `separation`.
pub(super) const LANE_SPACING: f64 = 1.25;
/// That in the open, in spacings of the lattice.
const OPEN_SPACING: f64 = 0.7;
/// Two vertices are joined if the way between them is otherwise this many times as long.
const STRETCH: f64 = 1.5;

pub(super) struct Placement<'a> {
    space: &'a Space<'a>,
    /// The rule between vertices, and how far it reaches along each axis.
    apart: Spacing,
    reach: Vector,
    open_m: f64,
}

impl<'a> Placement<'a> {
    pub(super) fn new(space: &'a Space<'a>, separation: &Shape, pitch: &Vector) -> Self {
        let apart = Spacing::Swept(separation.grown((LANE_SPACING - 1.0) * space.ample_m));
        Self { space, apart, reach: apart.reach(), open_m: OPEN_SPACING * pitch.min() }
    }

    /// Whether a vertex at `point` would be far enough from the others.
    fn has_room(&self, draft: &Draft, (point, clearance_m): (Point, f64)) -> bool {
        // Lanes have more vertices than the open, but not without end for a tiny robot.
        let least_m = if clearance_m < self.space.ample_m { self.open_m / 4.0 } else { self.open_m };
        let is_in_the_way = |&(distance_m, vertex): &(f64, Vertex)| {
            let other = draft.point(vertex);
            self.apart.overlap(&point, &other) || (distance_m < least_m && self.space.sees(point, other))
        };
        !draft.near(&point, least_m.max(self.reach.norm())).iter().any(is_in_the_way)
    }

    /// Adds vertices near the survey's points. Those with most clearance come first, which in a maze
    /// are its junctions.
    pub(super) fn add_vertices(&self, survey: &Survey, draft: &mut Draft) {
        let (space, first, mut tried) = (self.space, draft.points.len(), FxHashSet::default());
        let mut places: Vec<(Point, f64)> = (survey.by_clearance().into_iter())
            .map(|number| survey.points[number])
            .filter(|point| tried.insert(bucket(point, space.ample_m.max(self.open_m / 4.0))))
            .map(|point| space.centred(point))
            .collect();
        places.sort_by(|a, b| b.1.total_cmp(&a.1));
        for place in places {
            self.try_to_add(draft, place);
        }
        // The survey has few points in a straight lane, so each new vertex looks for room beside it.
        // That reaches into side bays and dead ends.
        let mut next = first;
        while let Some(&from) = draft.points.get(next) {
            for direction in &space.directions {
                let offset = direction.component_mul(&self.reach.sup(&Vector::repeat(self.open_m / 2.0)));
                let [halfway, mut to] = [0.5, 1.05].map(|share| space.clamped(from + offset * share));
                if !space.sees(from, to) && space.sees(from, halfway) && self.has_room(draft, (to, 0.0)) {
                    // The lane may run at a slant to this direction.
                    let along = (space.centred(halfway).0 - from).try_normalize(0.0).unwrap_or_default();
                    to = space.clamped(from + along * (to - from).norm());
                }
                if space.sees(from, to)
                    && !space.keeps(space.ample_m, &Segment::at(to))
                    && self.has_room(draft, (to, 0.0))
                {
                    self.try_to_add(draft, space.centred(to));
                }
            }
            next += 1;
        }
    }

    fn try_to_add(&self, draft: &mut Draft, place: (Point, f64)) {
        if place.1 >= SCRAPING_M.min(self.space.ample_m) && self.has_room(draft, place) {
            draft.add(place.0);
        }
    }

    /// Joins the vertices from `first` on to their neighbours, shortest edges first: a greedy spanner.
    pub(super) fn add_edges(&self, draft: &mut Draft, first: Vertex) {
        let mut pairs = Vec::new();
        for own in first..draft.points.len() as Vertex {
            let near = draft.near(&draft.point(own), draft.longest_m).into_iter();
            pairs.extend(
                near.filter(|&(_, other)| other < own).map(|(length_m, other)| (length_m, other, own)),
            );
        }
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (length_m, a, b) in pairs {
            let motion = Segment::new(draft.point(a), draft.point(b));
            let [from_m, to_m] =
                [motion.from, motion.to].map(|end| self.space.clearance_m(&Segment::at(end)));
            if self.space.keeps(from_m.min(to_m) / 3.0, &motion) && !draft.connects(a, b, STRETCH * length_m)
            {
                draft.join(a, b);
            }
        }
    }

    /// Merges each vertex from `first` on into one that is too close to it, if that can take its edges.
    pub(super) fn thin_out(&self, draft: &mut Draft, first: Vertex) {
        for vertex in first..draft.points.len() as Vertex {
            let point = draft.point(vertex);
            let can_inherit = |heir: Vertex| {
                draft.neighbours(vertex).iter().all(|&next| {
                    let [old, new] =
                        [point, draft.point(heir)].map(|end| Segment::new(draft.point(next), end));
                    new.direction().norm() <= draft.longest_m
                        && self.space.keeps(self.space.clearance_m(&old) / 3.0, &new)
                })
            };
            let mut others = draft.near(&point, self.reach.norm()).into_iter().map(|(_, other)| other);
            let is_too_close =
                |other: Vertex| other != vertex && self.apart.overlap(&point, &draft.point(other));
            if let Some(heir) = others.find(|&other| is_too_close(other) && can_inherit(other)) {
                draft.merge(vertex, heir);
            }
        }
    }

    /// Slides each vertex from `first` on that has two edges along the longer, until they are alike.
    pub(super) fn even_out(&self, draft: &mut Draft, first: Vertex) {
        for vertex in first..draft.points.len() as Vertex {
            let &[a, b] = draft.neighbours(vertex) else { continue };
            let (old, sides) = (draft.point(vertex), [a, b].map(|side| draft.point(side)));
            let [to_a, to_b] = sides.map(|side| side - old);
            let (long, short) = if to_a.norm() > to_b.norm() { (to_a, to_b) } else { (to_b, to_a) };
            let new = old + long * (1.0 - short.norm() / long.norm()) / 2.0;
            let [before_m, after_m] =
                [old, new].map(|at| sides.map(|side| self.space.clearance_m(&Segment::new(side, at))));
            // At a bend the vertex stays, since the lane's end or a bay may be seen only from there.
            let is_straight = long.dot(&short) < -0.9 * long.norm() * short.norm();
            let is_clear = after_m[0].min(after_m[1]) > 0.8 * before_m[0].min(before_m[1]);
            let crowds = |&(_, other): &(f64, Vertex)| {
                ![vertex, a, b].contains(&other) && self.apart.overlap(&new, &draft.point(other))
            };
            if is_straight && is_clear && !draft.near(&new, self.reach.norm()).iter().any(crowds) {
                draft.relocate(vertex, new);
            }
        }
    }
}
