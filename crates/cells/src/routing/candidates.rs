//! The routes worth considering for each robot, costed on the roadmap.

use std::collections::BTreeMap;

use hplan_world::Vertex;
use pathfinding::directed::yen::yen;
use rayon::prelude::*;

use super::{Traffic, Traveller};
use crate::navigator::Navigator;
use crate::partition::{Partition, Piece};

/// The k of the k shortest routes.
const ROUTES_TO_TRY: usize = 10;

/// Travellers between the same two pieces, each with its way along each of their routes.
pub(super) type Group = Vec<Member>;

pub(super) struct Member {
    pub(super) traveller: usize,
    /// By route: the way, if there is one within w_mcf.
    pub(super) ways: Vec<Option<Vec<Vertex>>>,
}

/// The shortest routes between two pieces, by the distance between their centres.
fn k_shortest(partition: &Partition, [from, to]: [Piece; 2]) -> Vec<Vec<Piece>> {
    let unit = partition.world().roadmap().spacing() / 100.0;
    let onward =
        |&piece: &Piece| partition.piece_neighbours(piece).map(|(next, far)| (next, (far / unit) as u64 + 1));
    yen(&from, onward, |&piece| piece == to, ROUTES_TO_TRY).into_iter().map(|(route, _)| route).collect()
}

/// The travellers that may change their routes, by the pieces at their two ends: the paper's commodities.
pub(super) fn by_ends(partition: &Partition, travellers: &[Traveller]) -> BTreeMap<[Piece; 2], Vec<usize>> {
    let mut groups: BTreeMap<[Piece; 2], Vec<usize>> = BTreeMap::new();
    for (index, Traveller { way, .. }) in
        travellers.iter().enumerate().filter(|(_, it)| it.shortest.is_some())
    {
        groups
            .entry([way[0], way[way.len() - 1]].map(|end| partition.piece_of(end)))
            .or_default()
            .push(index);
    }
    groups
}

impl Traffic<'_> {
    /// Each group chooses among the k shortest routes and those that its members have now.
    pub(super) fn groups(
        &self,
        travellers: &[Traveller],
        by_ends: BTreeMap<[Piece; 2], Vec<usize>>,
    ) -> Vec<Group> {
        let group = |(ends, members): ([Piece; 2], Vec<usize>)| {
            let mut routes = k_shortest(self.partition, ends);
            routes.extend(members.iter().map(|&index| self.pieces_along(&travellers[index].way)));
            routes.iter_mut().for_each(|pieces| pieces.sort_unstable());
            routes.sort_unstable();
            routes.dedup();
            let member = |traveller: usize| Member {
                traveller,
                ways: routes.iter().map(|route| self.way_along(&travellers[traveller], route)).collect(),
            };
            members.into_iter().map(member).collect()
        };
        by_ends.into_par_iter().map(group).collect()
    }

    /// The pieces that `way` passes through, sorted.
    fn pieces_along(&self, way: &[Vertex]) -> Vec<Piece> {
        let mut pieces: Vec<Piece> = way.iter().map(|&vertex| self.partition.piece_of(vertex)).collect();
        pieces.sort_unstable();
        pieces.dedup();
        pieces
    }

    fn way_along(&self, traveller: &Traveller, route: &[Piece]) -> Option<Vec<Vertex>> {
        if self.pieces_along(&traveller.way) == route {
            return Some(traveller.way.clone());
        }
        let start = traveller.trip.start;
        let way: Vec<Vertex> =
            Navigator::survey((self.partition, self.no_fly), start, &traveller.goal, route, 0)?
                .way(start)
                .collect();
        ((way.len() - 1) as f64 <= self.w_mcf * f64::from(traveller.shortest?)).then_some(way)
    }
}
