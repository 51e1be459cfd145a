//! Reserving the motion of a robot that is not being planned, and need not be on the graph.

use hplan_world::{Graph, Kind, Place, Point, Segment, Spacing, Steps, Vertex};

use crate::timetable::FOREVER;

/// Where a point of a track is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Location {
    /// At this vertex of the graph.
    At(Vertex),
    /// So far off it that no move between two such points conflicts with anything on it.
    Clear,
    /// Anywhere else.
    Near,
}

/// A reservation table.
pub trait Reserve {
    /// Takes `place` from step `from` to step `to`, both included.
    fn fix(&mut self, place: Place, from: Steps, to: Steps);

    /// Reserves the motion of a robot of `kind` through `points` from `first_step` on and, if it `rests`,
    /// at the last one for ever. The conflicts of a move along the graph are looked up, which is much faster
    /// than finding them.
    fn reserve_track(
        &mut self,
        (graph, kind): (&Graph, Kind),
        (first_step, points): (Steps, &[Point]),
        rests: bool,
        locate: impl Fn(&Point) -> Location,
    ) {
        let spacing = graph.spacings()[usize::from(kind)];
        // These are looked up in passes of their own, so that their cache misses overlap.
        let mut locations: Vec<Location> = points.iter().map(locate).collect();
        locations.extend(locations.last().copied().filter(|_| rests));
        let place_of = |pair: &[Location]| match *pair {
            [Location::At(from), Location::At(to)] => Some((graph.place_between(from, to)?, from, to)),
            _ => None,
        };
        let places: Vec<_> = locations.windows(2).map(place_of).collect();
        let conflicts: Vec<&[Place]> =
            places.iter().map(|along| along.map_or(&[][..], |(place, ..)| graph.conflicts(place))).collect();
        for (step, index) in (first_step..).zip(0..places.len()) {
            let (to, last) = points.get(index + 1).map_or((points[index], FOREVER), |&to| (to, step));
            let (motion, after) = (Segment::new(points[index], to), FOREVER.min(last + 1));
            // A swept motion takes a vertex at both ends of its step, and a point robot only where it is.
            let mut meet = |place: Place, own: &Segment| match (spacing, place.as_vertex()) {
                (Spacing::Point, Some(_)) => {
                    let steps = [(motion.from, step, last), (to, step + 1, after)];
                    steps
                        .into_iter()
                        .filter(|it| it.0 == own.from)
                        .for_each(|(_, from, to)| self.fix(place, from, to));
                }
                (Spacing::Point, None) if *own != motion && *own != Segment::new(to, motion.from) => {}
                (_, vertex) => self.fix(place, step, if vertex.is_some() { after } else { last }),
            };
            match places[index] {
                Some((place, from, vertex)) if spacing == Spacing::Point => {
                    [place, Place::vertex(from), Place::vertex(vertex)]
                        .into_iter()
                        .for_each(|it| meet(it, &graph.segment(it)))
                }
                Some(_) => conflicts[index].iter().for_each(|&other| meet(other, &motion)),
                None if locations[index..index + 2] == [Location::Clear; 2] => {}
                None => graph.for_each_near(&motion, |place, own| {
                    if spacing == Spacing::Point
                        || spacing.conflict_with(&motion, graph.spacing_at(place), own)
                    {
                        meet(place, own)
                    }
                }),
            }
        }
    }
}
