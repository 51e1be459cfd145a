//! The high-level planner: the regions along a random shortest path.

use hplan_search::Rng;
use hplan_world::{Link, Steps, UNREACHABLE, Vertex, breadth_first};
use rand::seq::IteratorRandom;

use super::regions::{Region, Regions};

/// One visit to a region.
pub(super) struct Stage {
    pub(super) region: Region,
    /// The goal, or the exits to the next region, each with the distance beyond it.
    pub(super) ends: Vec<Link>,
}

pub(super) struct Itinerary {
    pub(super) stages: Vec<Stage>,
    pub(super) length: Steps,
}

impl Itinerary {
    pub(super) fn new(regions: &Regions, [start, goal]: [Vertex; 2], rng: &mut Rng) -> Self {
        let neighbours = |vertex| regions.roadmap.neighbours(vertex).iter().copied();
        let (mut to_go, goal) =
            (vec![UNREACHABLE; regions.roadmap.points().len()], Link { vertex: goal, steps: 0 });
        let before = |to| neighbours(to).filter(move |&from| regions.allows(from, to));
        breadth_first(&mut to_go, [goal], before, |_, _| true);
        let onward = |&from: &Vertex| {
            let is_closer =
                |&to: &Vertex| regions.allows(from, to) && to_go[to as usize] < to_go[from as usize];
            neighbours(from).filter(is_closer).choose(rng)
        };
        let mut visited: Vec<Region> =
            std::iter::successors(Some(start), onward).map(|vertex| regions.region_of(vertex)).collect();
        visited.dedup();
        let exit = |[exit, entry]: [Vertex; 2]| Link { vertex: exit, steps: to_go[entry as usize] + 1 };
        let passing = |two: &[Region]| Stage {
            region: two[0],
            ends: regions.pairs(two[0], two[1]).map(exit).collect(),
        };
        let last = Stage { region: regions.region_of(goal.vertex), ends: vec![goal] };
        Self {
            stages: visited.windows(2).map(passing).chain([last]).collect(),
            length: to_go[start as usize],
        }
    }
}
