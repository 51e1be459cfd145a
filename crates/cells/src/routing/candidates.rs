//! The routes worth considering for a robot, costed on the roadmap.

use hplan_world::{Link, Steps};
use pathfinding::directed::yen::yen;

use super::{Traffic, Trip};
use crate::navigator::Navigator;
use crate::partition::{Cell, Partition, Piece};

/// A cell during one time window.
pub(super) type Visit = (Cell, Steps);

/// One robot on one route.
#[derive(Clone, Debug)]
pub(super) struct Passage {
    pub(super) length: Steps,
    /// Where and when it passes through. Its time in the piece of its goal does not count.
    pub(super) visits: Vec<Visit>,
}

/// The `count` shortest routes between two pieces, by the distance between their centres.
pub(super) fn k_shortest(partition: &Partition, [from, to]: [Piece; 2], count: usize) -> Vec<Vec<Piece>> {
    let unit = partition.world().roadmap().spacing() / 100.0;
    let onward =
        |&piece: &Piece| partition.piece_neighbours(piece).map(|(next, far)| (next, (far / unit) as u64 + 1));
    yen(&from, onward, |&piece| piece == to, count).into_iter().map(|(route, _)| route).collect()
}

impl Traffic<'_> {
    /// The pieces along a shortest way on the whole roadmap, each once.
    pub(super) fn shortest_route(
        &self,
        navigator: &mut Navigator,
        trip: &Trip,
        goal: &[Link],
    ) -> Option<Vec<Piece>> {
        navigator.survey(trip.start, goal, &[], self.no_fly, 0)?;
        let mut route: Vec<Piece> = Vec::new();
        for piece in navigator.way(trip.start, self.no_fly).map(|vertex| self.partition.piece_of(vertex)) {
            route.truncate(route.iter().position(|&earlier| earlier == piece).unwrap_or(route.len()));
            route.push(piece);
        }
        Some(route)
    }

    pub(super) fn passage(
        &self,
        navigator: &mut Navigator,
        trip: &Trip,
        goal: &[Link],
        route: &[Piece],
    ) -> Option<Passage> {
        let length = navigator.survey(trip.start, goal, route, self.no_fly, 0)?;
        let pieces: Vec<Piece> =
            navigator.way(trip.start, self.no_fly).map(|v| self.partition.piece_of(v)).collect();
        let passing = (trip.start_step..).zip(&pieces).filter(|&(_, piece)| Some(piece) != pieces.last());
        let mut visits: Vec<Visit> =
            passing.map(|(step, &piece)| (self.partition.cell_of_piece(piece), step / self.window)).collect();
        visits.sort_unstable();
        visits.dedup();
        Some(Passage { length, visits })
    }
}
