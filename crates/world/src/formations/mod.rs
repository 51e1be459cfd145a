//! Formations: places that are each to be taken by one robot, no matter which.

mod csv;

use std::path::{Path, PathBuf};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::breadth_first::breadth_first;
use crate::changes::times_flaw;
use crate::convex::BoxIndex;
use crate::error::InputError;
use crate::files::read_text_as;
use crate::formats::Format;
use crate::geometry::{Point, Segment, point_flaw, show};
use crate::maps::beside;
use crate::matching::{assign, most_pairs};
use crate::roadmap::{UNREACHABLE, Vertex};
use crate::scenario::{Kind, Scenario, or_default};
use crate::world::World;

/// The most places in one formation. The time to assign them grows with the square of their number.
pub const MAX_PLACES: usize = 20_000;
/// Ways around obstacles are measured only if that takes no more than this many visits to vertices.
const SURVEY_WORK: usize = 10_000_000;
/// A test of a straight line takes about as long as this many of those.
const SIGHT_WORK: usize = 30;

/// A formation in a scenario.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Formation {
    /// The places. There may be fewer than robots.
    #[serde(default, deserialize_with = "or_default")]
    #[schemars(with = "Vec<[f64; 3]>")]
    pub(crate) points: Vec<Point>,
    /// A CSV file of the places, instead. Its path is relative to the scenario file.
    #[serde(default, skip_serializing)]
    pub(crate) file: Option<PathBuf>,
}

/// A formation in a record.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FlownFormation {
    /// The places.
    pub points: Vec<Point>,
    /// The robot that was sent to each.
    pub robots: Vec<String>,
    /// When the change into it began, in seconds.
    pub from: f64,
    /// When every one of them was at rest on its place, if they came to be.
    pub complete: Option<f64>,
}

impl FlownFormation {
    pub(crate) fn flaw(&self) -> Option<String> {
        let mismatch =
            (self.points.len() != self.robots.len()).then(|| "it needs one robot for each point".into());
        mismatch
            .or_else(|| self.points.iter().find_map(point_flaw))
            .or_else(|| times_flaw(self.from, self.complete))
    }
}

impl Scenario {
    pub(crate) fn read_formations(&mut self, folder: &Path) -> Result<(), InputError> {
        for index in 0..self.formations.len() {
            let Some(path) = self.formations[index].file.take().map(|file| beside(folder, &file)) else {
                continue;
            };
            let points = read_text_as(&path, &[Format::Table], csv::parse);
            self.formations[index].points =
                points.map_err(|why| self.refuse(format_args!("formations[{index}]"), why))?;
            self.map_files.push(path);
        }
        Ok(())
    }
}

impl World {
    /// Why robots of the largest shapes could not rest on all of `places` at once, if they could not.
    #[doc(hidden)]
    pub fn overlap_among(&self, places: &[Point]) -> Option<String> {
        let index = BoxIndex::new(places.iter().map(|&place| Segment::at(place).bounds()));
        places.iter().enumerate().find_map(|(own, place)| {
            let around = Segment::at(*place).bounds().grown(self.spacing().reach());
            let other =
                index.find(&around, |other| other < own && self.spacing().overlap(place, &places[other]))?;
            Some(format!("robots at {} and {} would overlap", show(&places[other]), show(place)))
        })
    }

    /// Tells whether a robot can get to a place. It takes their indices, the place's first.
    fn connections(&self, robots: &[(Kind, Point)], places: &[Point]) -> impl Fn(usize, usize) -> bool {
        let starts: Vec<(usize, Option<Vertex>)> = robots
            .iter()
            .map(|(kind, point)| (usize::from(*kind), self.nearest_vertex(*kind, point)))
            .collect();
        let ends_for = |kind| places.iter().map(|place| self.nearest_vertex(kind, place)).collect();
        let ends: Vec<Vec<Option<Vertex>>> = (0..self.spacings().len() as Kind).map(ends_for).collect();
        move |place, robot| {
            let (kind, start) = starts[robot];
            start.zip(ends[kind][place]).is_some_and(|(start, end)| self.roadmap().connected(start, end))
        }
    }

    /// A place that is left over when as many are taken as can be reached.
    pub(crate) fn unreachable_place(&self, robots: &[(Kind, Point)], places: &[Point]) -> Option<usize> {
        let pairs = most_pairs(vec![None; places.len()], robots.len(), self.connections(robots, places));
        pairs.iter().position(Option::is_none)
    }

    /// The robot for each place, of those that it `allows`, given the place and the robot. As many places
    /// are taken as can be. The longest way is as short as it can be, so that the last arrival is early, and
    /// then the sum of the squared lengths, which keeps ways from crossing (Turpin, Michael and Kumar 2014).
    #[doc(hidden)]
    pub fn assign_places(
        &self,
        robots: &[(Kind, Point)],
        places: &[Point],
        allows: impl Fn(usize, usize) -> bool,
    ) -> Vec<Option<usize>> {
        let (size, connects) = ([places.len(), robots.len()], self.connections(robots, places));
        let is_open = |place: usize, robot: usize| allows(place, robot) && connects(place, robot);
        let straight = |place: usize, robot: usize| (places[place] - robots[robot].1).norm_squared();
        let is_all_open = (0..size[0]).all(|place| (0..size[1]).all(|robot| is_open(place, robot)));
        match self.squared_ways(robots, places) {
            None if is_all_open => assign(size, straight),
            ways => assign(size, |place, robot| match &ways {
                _ if !is_open(place, robot) => f64::INFINITY,
                Some(ways) => ways[robot][place],
                None => straight(place, robot),
            }),
        }
    }

    /// By robot and place: the straight way if it can be flown, or else the roadmap's. None if that would take long.
    fn squared_ways(&self, robots: &[(Kind, Point)], places: &[Point]) -> Option<Vec<Vec<f64>>> {
        let (roadmap, flies_straight) = (self.roadmap(), self.flies_freely());
        if robots.len() * (roadmap.points().len() + SIGHT_WORK * places.len()) > SURVEY_WORK {
            return None;
        }
        let ways_from = |&(kind, start): &(Kind, Point)| {
            let mut moves = Vec::new();
            let mut length_m = |place: &Point| {
                if flies_straight && self.is_in_sight(kind, &Segment::new(start, *place)) {
                    return (place - start).norm();
                }
                if moves.is_empty() {
                    moves = vec![UNREACHABLE; roadmap.points().len()];
                    let next = |vertex| roadmap.neighbours(vertex).iter().copied();
                    breadth_first(&mut moves, self.links_for(kind, &start), next, |_, _| true);
                }
                let fewest = self.nearest_vertex(kind, place).map_or(UNREACHABLE, |end| moves[end as usize]);
                (f64::from(fewest) * roadmap.spacing()).max((place - start).norm())
            };
            places.iter().map(|place| length_m(place).powi(2)).collect()
        };
        Some(robots.iter().map(ways_from).collect())
    }

    fn flies_freely(&self) -> bool {
        self.dynamics().is_some_and(|dynamics| dynamics.motion == crate::Motion::Free)
    }
}
