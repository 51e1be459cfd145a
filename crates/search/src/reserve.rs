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
        let Some(mut here) = points.first().map(&locate) else { return };
        for (step, index) in (first_step..).zip(0..points.len() - usize::from(!rests)) {
            let (to, last) = points.get(index + 1).map_or((points[index], FOREVER), |&to| (to, step));
            let (motion, after) = (Segment::new(points[index], to), FOREVER.min(last + 1));
            let along = match here {
                Location::At(from) if motion.from == to => Some((Place::vertex(from), from)),
                Location::At(from) => {
                    let arc =
                        graph.outgoing(from).iter().find(|arc| graph.points()[arc.vertex as usize] == to);
                    arc.map(|arc| (arc.place, arc.vertex))
                }
                _ => None,
            };
            let next = along.map_or_else(|| locate(&to), |(_, vertex)| Location::At(vertex));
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
            match (along, here) {
                (Some((place, vertex)), Location::At(from)) if spacing == Spacing::Point => {
                    [place, Place::vertex(from), Place::vertex(vertex)]
                        .into_iter()
                        .for_each(|it| meet(it, &graph.segment(it)))
                }
                (Some((place, _)), _) => {
                    graph.conflicts(place).iter().for_each(|&other| meet(other, &motion))
                }
                (None, Location::Clear) if next == Location::Clear => {}
                (None, _) => graph.for_each_near(&motion, |place, own| {
                    if spacing == Spacing::Point
                        || spacing.conflict_with(&motion, graph.spacing_at(place), own)
                    {
                        meet(place, own)
                    }
                }),
            }
            here = next;
        }
    }
}
