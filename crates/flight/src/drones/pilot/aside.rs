//! The search for the nearest place where a drone can land. It does not run on the pilot's thread.

use std::f64::consts::TAU;

use hplan_world::{Link, Point, Segment, UNREACHABLE, Vector, Vertex, breadth_first};

use super::reservations::DRIFT_M;
use super::site::{Seeker, Site};

/// The budget of one drone's search of the roadmap.
const MOST_VERTICES: usize = 5000;
/// A straight hop ends on one of so many rings, this far apart, in one of so many directions.
const RINGS: u32 = 12;
const RING_M: f64 = 0.15;
const DIRECTIONS: u32 = 16;

/// Some drones that cannot land where they are.
#[derive(Debug)]
pub struct Search {
    pub(super) site: Site,
    pub(super) seekers: Vec<Seeker>,
}

/// For each of them, the corners of a way to a free place, if one was found.
#[derive(Debug)]
pub struct Ways(pub(super) Vec<(Seeker, Option<Vec<Point>>)>);

impl Search {
    /// The ways that it finds keep clear of each other.
    pub fn run(self) -> Ways {
        let Self { mut site, seekers } = self;
        let find = |seeker: Seeker| {
            // A hop is quickest. A whole fleet prefers the roadmap, which packs it best on the floor.
            let hop = || hop(&site, &seeker).map(|top| vec![top]);
            let way = match seeker.is_in_trouble {
                true => hop().or_else(|| along_roadmap(&site, &seeker)),
                false => along_roadmap(&site, &seeker).or_else(hop),
            };
            way.iter().for_each(|way| site.claim(seeker.index, &seeker.space_along(way)));
            (seeker, way)
        };
        Ways(seekers.into_iter().map(find).collect())
    }
}

/// The nearest place to land from that is one straight, level move away.
fn hop(site: &Site, seeker: &Seeker) -> Option<Point> {
    let floor_plan = site.world.workspace().grown(Vector::new(DRIFT_M, DRIFT_M, f64::INFINITY));
    let mut tops = (1..=RINGS).flat_map(|ring| {
        let angles = (0..DIRECTIONS).map(|direction| TAU * f64::from(direction) / f64::from(DIRECTIONS));
        angles.map(move |angle| {
            seeker.from + Vector::new(angle.cos(), angle.sin(), 0.0) * RING_M * f64::from(ring)
        })
    });
    tops.find(|&top| {
        let motion = Segment::new(seeker.from, top);
        floor_plan.contains(&top)
            && site.can_land_from(seeker, top, DRIFT_M)
            && site.is_clear(seeker, &motion)
            && !site.world.is_obstructed(&motion)
    })
}

/// The way to the nearest vertex to land from.
fn along_roadmap(site: &Site, seeker: &Seeker) -> Option<Vec<Point>> {
    let roadmap = site.world.roadmap();
    let is_clear = &|from, to: Vertex| site.is_clear(seeker, &Segment::new(from, roadmap.point(to)));
    let next =
        |a: Vertex| roadmap.neighbours(a).iter().copied().filter(move |&b| is_clear(roadmap.point(a), b));
    let mut links: Vec<Link> = site.world.links(&seeker.from);
    links.retain(|link| is_clear(seeker.from, link.vertex));
    let (mut distance, mut found, mut budget) =
        (vec![UNREACHABLE; roadmap.points().len()], None, MOST_VERTICES);
    breadth_first(&mut distance, links.iter().copied(), next, |vertex, _| {
        found = site.can_land_from(seeker, roadmap.point(vertex), 0.0).then_some(vertex);
        budget -= 1;
        found.is_none() && budget > 0
    });
    let (mut vertex, mut back) = (found?, Vec::new());
    loop {
        let steps = distance[vertex as usize];
        back.push(roadmap.point(vertex));
        if links.iter().any(|link| (link.vertex, link.steps) == (vertex, steps)) {
            return Some(corners(seeker.from, back.into_iter().rev()));
        }
        let leads_here =
            |&before: &Vertex| distance[before as usize] < steps && is_clear(roadmap.point(before), vertex);
        vertex = roadmap.neighbours(vertex).iter().copied().find(leads_here)?;
    }
}

/// The points of a path at which it turns or ends. A drone stops at each.
fn corners(from: Point, path: impl Iterator<Item = Point>) -> Vec<Point> {
    let mut corners = vec![from];
    for point in path {
        match &mut corners[..] {
            [.., before, last] if (*last - *before).cross(&(point - *last)).norm() < 1e-9 => *last = point,
            _ => corners.push(point),
        }
    }
    corners.split_off(1)
}
