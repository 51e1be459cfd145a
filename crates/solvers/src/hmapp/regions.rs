//! Regions and their one-way boundary pairs.

use std::collections::BTreeMap;
use std::num::NonZeroU32;

use hplan_search::Rng;
use hplan_world::{Bounds, Roadmap, Vertex};
use rand::seq::IndexedRandom;

use crate::area::{Area, connected_parts, merged, part_count};

/// By default a region is this many edges wide, or wider so that this many span the roadmap: the
/// sizes of the paper's two experiments.
const LEAST_WIDTH: f64 = 10.0;
const MOST_ACROSS: f64 = 7.0;

pub(super) type Region = usize;

/// For each two adjacent regions, the lower first, their boundary pairs as from and to.
type Borders = BTreeMap<[Region; 2], Vec<[Vertex; 2]>>;

pub(super) struct Regions<'a> {
    pub(super) roadmap: &'a Roadmap,
    labels: Vec<u32>,
    /// By vertex: where it leads, if it is the exit of a boundary pair.
    leads_to: Vec<Option<Vertex>>,
    borders: Borders,
}

impl<'a> Regions<'a> {
    /// Cuts the roadmap into rows and columns, splits what is not connected, and merges regions
    /// until none is a corridor and all neighbours are joined both ways.
    pub(super) fn new(roadmap: &'a Roadmap, shape: Option<[NonZeroU32; 2]>, rng: &mut Rng) -> Self {
        let mut regions = Self::of(roadmap, &rectangles(roadmap, shape));
        loop {
            let wishes = regions.mergers(rng);
            if wishes.is_empty() {
                return regions;
            }
            regions = Self::of(roadmap, &merged(&regions.labels, &wishes));
        }
    }

    fn of<T: PartialEq>(roadmap: &'a Roadmap, labels: &[T]) -> Self {
        let labels = connected_parts(roadmap, labels);
        let mut regions =
            Self { roadmap, leads_to: vec![None; labels.len()], labels, borders: Borders::new() };
        regions.pair_up();
        regions
    }

    fn pair_up(&mut self) {
        let mut is_used = vec![false; self.labels.len()];
        for [a, b] in self.roadmap.edges() {
            let [low, high] = if self.region_of(a) < self.region_of(b) { [a, b] } else { [b, a] };
            let sides = [self.region_of(low), self.region_of(high)];
            if sides[0] == sides[1] {
                continue;
            }
            let pairs = self.borders.entry(sides).or_default();
            if is_used[a as usize] || is_used[b as usize] {
                continue;
            }
            // A border may have several stretches, so directions alternate along each of them.
            let beside =
                pairs.iter().rfind(|pair| pair.iter().any(|end| self.roadmap.neighbours(low).contains(end)));
            let upward = beside
                .or(pairs.last())
                .is_none_or(|pair| self.labels[pair[0] as usize] as Region != sides[0]);
            let [from, to] = if upward { [low, high] } else { [high, low] };
            pairs.push([from, to]);
            self.leads_to[from as usize] = Some(to);
            (is_used[a as usize], is_used[b as usize]) = (true, true);
        }
    }

    /// The regions that have to join another, each with that other.
    fn mergers(&self, rng: &mut Rng) -> Vec<[Region; 2]> {
        let mut neighbours = vec![Vec::new(); self.count()];
        for &[a, b] in self.borders.keys() {
            neighbours[a].push(b);
            neighbours[b].push(a);
        }
        let corridors = self.corridors().into_iter();
        let mut wishes: Vec<[Region; 2]> =
            corridors.filter_map(|region| Some([region, *neighbours[region].choose(rng)?])).collect();
        if wishes.is_empty() {
            wishes.extend(self.borders.iter().filter(|(_, pairs)| pairs.len() < 2).map(|(&sides, _)| sides));
        }
        wishes
    }

    /// The regions with one cycle at most, in which robots can hardly pass each other.
    fn corridors(&self) -> Vec<Region> {
        let mut spare_edges = vec![0_i64; self.count()];
        self.labels.iter().for_each(|&label| spare_edges[label as usize] -= 1);
        let inside = self.roadmap.edges().filter(|&[a, b]| self.region_of(a) == self.region_of(b));
        inside.for_each(|[a, _]| spare_edges[self.region_of(a)] += 1);
        (0..spare_edges.len()).filter(|&region| spare_edges[region] <= 0).collect()
    }

    pub(super) fn count(&self) -> usize {
        part_count(&self.labels)
    }

    pub(super) fn region_of(&self, vertex: Vertex) -> Region {
        self.labels[vertex as usize] as Region
    }

    pub(super) fn leads_to(&self, exit: Vertex) -> Option<Vertex> {
        self.leads_to[exit as usize]
    }

    /// Whether a robot may move between these two neighbours.
    pub(super) fn allows(&self, from: Vertex, to: Vertex) -> bool {
        self.region_of(from) == self.region_of(to) || self.leads_to(from) == Some(to)
    }

    /// The boundary pairs from one region into an adjacent one.
    pub(super) fn pairs(&self, from: Region, to: Region) -> impl Iterator<Item = [Vertex; 2]> {
        let pairs = self.borders[&[from.min(to), from.max(to)]].iter().copied();
        pairs.filter(move |pair| self.region_of(pair[0]) == from)
    }

    pub(super) fn areas(&self) -> Vec<Area> {
        let mut parts = vec![(Vec::new(), Vec::new()); self.count()];
        (0..self.labels.len() as Vertex).for_each(|vertex| parts[self.region_of(vertex)].0.push(vertex));
        self.borders.values().flatten().for_each(|&pair| parts[self.region_of(pair[1])].1.push(pair));
        parts.into_iter().map(|(vertices, entrances)| Area::new(self.roadmap, vertices, entrances)).collect()
    }
}

/// Each vertex's rectangle. Rows divide y and columns x, at all heights alike.
fn rectangles(roadmap: &Roadmap, shape: Option<[NonZeroU32; 2]>) -> Vec<u64> {
    let (points, edge) = (roadmap.points(), roadmap.spacing().max(f64::MIN_POSITIVE));
    let Bounds { min: low, max: high } = Bounds::around(points).expect("a problem's roadmap has vertices");
    let extent = (high - low).add_scalar(edge);
    let width = (extent.x.max(extent.y) / MOST_ACROSS).max(LEAST_WIDTH * edge);
    let fitting = |length: f64| (length / width).round().max(1.0);
    let [rows, columns] =
        shape.map_or([fitting(extent.y), fitting(extent.x)], |shape| shape.map(|n| n.get().into()));
    let offsets = points.iter().map(|point| (point - low).add_scalar(edge / 2.0).component_div(&extent));
    offsets.map(|offset| ((offset.y * rows) as u64) << 32 | (offset.x * columns) as u64).collect()
}
