//! Two sets of constraints for one conflict, such that every solution obeys one of them.
//!
//! Each set comes from places in the conflict's step, and every place of one conflicts with every
//! place of the other. Where point robots conflict there are no more such places than the core.

use hplan_world::{Bounds, Graph, Place, Point, Shape, Spacing, Steps};

use super::Branching;
use super::mdd::Mdd;
use crate::conflict::{Constraint, Meeting, kept_off, rivals};

/// Boxes overlap by this much before a rectangle says that they do. It is above what the graph
/// counts as touching.
const OVERLAP_M: f64 = 1e-6;

#[derive(Clone)]
pub(super) struct Split {
    /// For each robot, sorted.
    pub(super) constraints: [Vec<Constraint>; 2],
    /// The least that they add to each robot's cost.
    pub(super) weights: [Steps; 2],
    step: Steps,
}

impl Split {
    /// Higher is better: cardinal conflicts come first.
    pub(super) fn merit(&self) -> impl Ord + use<> {
        let [a, b] = self.weights;
        (a.min(b), a + b, std::cmp::Reverse(self.step))
    }
}

pub(super) struct Splitter<'a> {
    pub(super) graph: &'a Graph,
    pub(super) mdds: [&'a Mdd; 2],
    pub(super) meeting: Meeting,
}

impl Splitter<'_> {
    /// The splits that `branching` considers.
    pub(super) fn splits(&self, branching: Branching) -> Vec<Split> {
        let core = self.meeting.core;
        let places = core.map(|constraint| constraint.0);
        match branching {
            _ if self.graph.spacing() == Spacing::Point => vec![self.weigh(core.map(|one| vec![one]))],
            Branching::Single => vec![self.weigh(core.map(|one| vec![one]))],
            Branching::Asymmetric => vec![self.against(0, vec![places[0]], &self.rivals(places[0], 1))],
            Branching::Symmetric => vec![self.symmetric(places)],
            Branching::MaxWeight { depth } => {
                (0..2).flat_map(|side| self.heaviest(side, places, depth)).collect()
            }
        }
    }

    fn weigh(&self, constraints: [Vec<Constraint>; 2]) -> Split {
        let step = self.meeting.step;
        Split {
            weights: [0, 1].map(|side| self.mdds[side].weight(&constraints[side], step)),
            constraints,
            step,
        }
    }

    /// The places of the robot on `side` that conflict with `place`.
    fn rivals(&self, place: Place, side: usize) -> Vec<Place> {
        rivals(self.graph, place, self.meeting.places[side])
    }

    /// The split that keeps the robot on `side` off `own`, and the other off as many of `candidates`
    /// as that allows.
    fn against(&self, side: usize, own: Vec<Place>, candidates: &[Place]) -> Split {
        let mut sets = [self.opposing(&own, candidates), own];
        sets.rotate_left(1 - side);
        self.weigh(sets.map(|places| kept_off(self.graph, places, self.meeting.step)))
    }

    /// SYM: both robots are kept from covering one point of their overlap.
    fn symmetric(&self, places: [Place; 2]) -> Split {
        let graph = self.graph;
        let [a, b] = places.map(|place| graph.segment(place).bounds());
        let [own, other] = places.map(|place| graph.spacing_at(place).reach());
        let point = Point::from([0, 1, 2].map(|i| {
            let middle = (a.min[i].max(b.min[i]) + a.max[i].min(b.max[i])) / 2.0;
            let (from, to) = (middle.clamp(a.min[i], a.max[i]), middle.clamp(b.min[i], b.max[i]));
            from + (to - from) * own[i] / (own[i] + other[i])
        }));
        let [first, second] = [0, 1].map(|side| {
            let mut covering = self.rivals(places[1 - side], side);
            covering.retain(|&place| {
                place == places[side] || graph.spacing_at(place).covers(&graph.segment(place), &point)
            });
            covering
        });
        self.against(0, first, &second)
    }

    /// MAX: ASYM, and for each weight the least that gives it to the robot on `side`.
    fn heaviest(&self, side: usize, places: [Place; 2], depth: Steps) -> Vec<Split> {
        let asymmetric = self.against(side, vec![places[side]], &self.rivals(places[side], 1 - side));
        let (least, mut splits) = (asymmetric.weights[side], vec![asymmetric]);
        let (actions, met) = (self.mdds[side].actions(self.meeting.step), self.meeting.places);
        let in_the_way = self.rivals(met[1 - side], side);
        // With any heavier action, the other robot could keep its path.
        let escape = actions.iter().find(|action| !in_the_way.contains(&action.place));
        let most = escape.map_or(depth + 1, |action| action.weight);
        if least < most {
            let candidates = self.rivals(met[side], 1 - side);
            for weight in least + 1..=most {
                let lighter = actions.iter().take_while(|action| action.weight < weight);
                let theirs =
                    self.opposing(&lighter.map(|action| action.place).collect::<Vec<_>>(), &candidates);
                splits.push(self.against(1 - side, theirs, &in_the_way));
            }
        }
        splits
    }

    /// Those of `candidates` that conflict with all of `places`, which are one robot's.
    fn opposing(&self, places: &[Place], candidates: &[Place]) -> Vec<Place> {
        let graph = self.graph;
        if let Some(rectangle) = rectangle(graph, places, candidates) {
            let meets = |place: &Place| {
                let Bounds { min, max } = graph.segment(*place).bounds();
                (min < rectangle.max && max > rectangle.min)
                    // What overlaps by next to nothing must still be ruled out if it is the conflict.
                    || (self.meeting.places.contains(place) || self.meeting.core.iter().any(|core| core.0 == *place))
                        && places.iter().all(|&own| graph.conflicts(own).contains(place))
            };
            return candidates.iter().copied().filter(meets).collect();
        }
        let mut left = candidates.to_vec();
        left.sort_unstable();
        for &place in places {
            let mut is_kept = vec![false; left.len()];
            let shared = graph.conflicts(place).iter().filter_map(|other| left.binary_search(other).ok());
            shared.for_each(|index| is_kept[index] = true);
            let mut is_kept = is_kept.into_iter();
            left.retain(|_| is_kept.next() == Some(true));
        }
        left
    }
}

/// A rectangle constraint. Boxes that move along the axes sweep boxes, so a candidate conflicts with
/// all of `places` if it reaches above one corner and below another.
fn rectangle(graph: &Graph, places: &[Place], candidates: &[Place]) -> Option<Bounds> {
    let [&Spacing::Swept(Shape::Box(own)), &Spacing::Swept(Shape::Box(other))] =
        [graph.spacing_at(*places.first()?), graph.spacing_at(*candidates.first()?)]
    else {
        return None;
    };
    let is_straight =
        |&place: &Place| graph.segment(place).direction().iter().filter(|&&d| d != 0.0).count() <= 1;
    if !places.iter().chain(candidates).all(is_straight) {
        return None;
    }
    let each = places.iter().map(|&place| graph.segment(place).bounds());
    let common = each.reduce(|a, b| Bounds { min: a.min.sup(&b.min), max: a.max.inf(&b.max) })?;
    Some(common.grown((own + other).add_scalar(-OVERLAP_M)))
}
