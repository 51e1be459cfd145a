//! The regular part of a graph. On a lattice, conflicts are the same everywhere up to translation,
//! so they are worked out once for each class of place, as a stencil, and applied by index.

use std::sync::OnceLock;

use crate::geometry::{Bounds, Point, Segment, Vector};
use crate::graph::{Graph, Place};
use crate::shape::sweeps_overlap;
use crate::spacing::Spacing;

/// How far a vertex may be from its site: far more than rounding, anywhere on Earth.
const OFF_SITE_M: f64 = 1e-7;
/// Shapes that are within this of touching are left to the exact test, pair by pair.
const DOUBT_M: f64 = 100.0 * OFF_SITE_M;
/// A sparser lattice is not worth its table.
const MOST_SITES_PER_VERTEX: f64 = 32.0;
/// The classes of place for each kind of robot: the edges that lead up each axis, then the vertex.
const CLASSES: usize = 4;

/// Coordinates in pitches.
type Site = [i32; 3];

/// A place that may conflict with one at the origin.
#[derive(Debug)]
struct Neighbour {
    site: Site,
    class: usize,
    is_sure: bool,
}

#[derive(Debug)]
pub(crate) struct Lattice {
    origin: Point,
    pitch: Vector,
    size: Site,
    /// By site, then class.
    places: Vec<Option<Place>>,
    /// By class.
    stencils: Vec<OnceLock<Vec<Neighbour>>>,
}

impl Lattice {
    /// An empty lattice that suits the first vertices and edges of `graph`, if one does. A bad fit
    /// only costs time, since [`Lattice::insert`] checks every place.
    pub(crate) fn fitted(graph: &Graph, [vertices, edges]: [usize; 2]) -> Option<Self> {
        let mut lengths = [const { Vec::new() }; 3];
        let along_axes = (0..edges).map(|edge| graph.segment(Place::edge(edge))).filter_map(|segment| {
            let along = segment.direction().abs();
            (along.max() > DOUBT_M && along.sum() == along.max())
                .then(|| (along.imax(), along.max(), segment))
        });
        along_axes.clone().for_each(|(axis, length, _)| lengths[axis].push(length));
        let usual = Vector::from(lengths.map(|mut lengths| match lengths.len() {
            0 => 1.0,
            count => *lengths.select_nth_unstable_by(count / 2, f64::total_cmp).1,
        }));
        let regular = along_axes.filter(|&(axis, length, _)| (length - usual[axis]).abs() < OFF_SITE_M);
        let Bounds { min, max } = regular
            .map(|(.., segment)| segment.bounds())
            .reduce(|a, b| Bounds { min: a.min.inf(&b.min), max: a.max.sup(&b.max) })?;
        // The whole extent gives the pitch more exactly than one edge does.
        let pitches = (max - min).component_div(&usual).map(f64::round);
        let pitch =
            Vector::from_fn(|i, _| if pitches[i] > 0.0 { (max - min)[i] / pitches[i] } else { usual[i] });
        let (size, kinds) = (pitches.add_scalar(1.0), graph.spacings().len());
        (size.product() * kinds as f64 <= MOST_SITES_PER_VERTEX * vertices as f64).then(|| Self {
            origin: min,
            pitch,
            size: size.map(|count| count as i32).into(),
            places: vec![None; size.product() as usize * kinds * CLASSES],
            stencils: (0..kinds * CLASSES).map(|_| OnceLock::new()).collect(),
        })
    }

    /// Takes `place` in, unless it is off the lattice or another lies just there.
    pub(crate) fn insert(&mut self, graph: &Graph, place: Place) -> bool {
        let slot = self.locate(graph, place).and_then(|(site, class)| self.slot(site, class));
        slot.is_some_and(|slot| *self.places[slot].get_or_insert(place) == place)
    }

    /// The site and class of `place`, if it has the shape and the position of a place of the lattice.
    fn locate(&self, graph: &Graph, place: Place) -> Option<(Site, usize)> {
        let site = |point: Point| {
            let offset = point - self.origin;
            let site = offset.component_div(&self.pitch).map(|pitches| (pitches + 0.5) as i32);
            let is_inside = (0..3).all(|axis| (0..self.size[axis]).contains(&site[axis]));
            (is_inside && (offset - site.cast().component_mul(&self.pitch)).amax() <= OFF_SITE_M)
                .then_some(site)
        };
        let Segment { from, to } = graph.segment(place);
        let (from, to) = (site(from)?, site(to)?);
        let along = (to - from).abs();
        let class = match along.sum() {
            0 => CLASSES - 1,
            1 => along.imax(),
            _ => return None,
        };
        Some((from.inf(&to).into(), usize::from(graph.kind(place)) * CLASSES + class))
    }

    #[inline]
    fn slot(&self, site: Site, class: usize) -> Option<usize> {
        let ([x, y, z], [xs, ys, zs]) = (site.map(|i| i as usize), self.size.map(|count| count as usize));
        (x < xs && y < ys && z < zs).then(|| ((z * ys + y) * xs + x) * self.stencils.len() + class)
    }

    /// Visits every place that meets `query`, and some more.
    pub(crate) fn for_each_in(&self, query: &Bounds, mut visit: impl FnMut(Place)) {
        let query = query.grown(Vector::repeat(DOUBT_M));
        let pitches =
            |corner: Point, axis: usize| ((corner - self.origin)[axis] / self.pitch[axis]).floor() as i32;
        let low = [0, 1, 2].map(|axis| pitches(query.min, axis).max(0));
        let high = [0, 1, 2].map(|axis| pitches(query.max, axis).min(self.size[axis] - 1));
        for first in sites_between(low, high).filter_map(|site| self.slot(site, 0)) {
            self.places[first..first + self.stencils.len()].iter().flatten().for_each(|&place| visit(place));
        }
    }

    /// The places that may conflict with `place`, each with whether it surely does; nothing if
    /// `place` is off the lattice.
    pub(crate) fn stencil_around(
        &self,
        graph: &Graph,
        place: Place,
    ) -> Option<impl Iterator<Item = (Place, bool)> + use<'_>> {
        let (site, class) = self.locate(graph, place)?;
        let stencil = self.stencils[class].get_or_init(|| self.stencil(graph, class));
        Some(stencil.iter().filter_map(move |near| {
            let slot = self.slot([0, 1, 2].map(|axis| site[axis] + near.site[axis]), near.class)?;
            Some((self.places[slot]?, near.is_sure))
        }))
    }

    fn stencil(&self, graph: &Graph, own: usize) -> Vec<Neighbour> {
        let swept = |site: Site, class: usize| {
            let Spacing::Swept(shape) = graph.spacings()[class / CLASSES] else { return None };
            let from = Point::from(Vector::from(site.map(f64::from)).component_mul(&self.pitch));
            let along =
                Vector::from_fn(|axis, _| if axis == class % CLASSES { self.pitch[axis] } else { 0.0 });
            Some((shape, Segment::new(from, from + along)))
        };
        let neighbour = |site: Site, class: usize| {
            let (a, b) = (swept([0; 3], own)?, swept(site, class)?);
            let overlap_by = |depth_m| sweeps_overlap((&a.0, &a.1), (&b.0, &b.1), depth_m);
            overlap_by(-DOUBT_M).then(|| Neighbour { site, class, is_sure: overlap_by(DOUBT_M) })
        };
        let reach = graph.spacing().reach().add_scalar(DOUBT_M).component_div(&self.pitch);
        let high = [0, 1, 2].map(|axis| ((reach[axis] + 1.0) as i32).min(self.size[axis] - 1));
        sites_between(high.map(|count| -count), high)
            .flat_map(|site| (0..self.stencils.len()).filter_map(move |class| neighbour(site, class)))
            .collect()
    }
}

fn sites_between(low: Site, high: Site) -> impl Iterator<Item = Site> {
    let along = move |axis: usize| low[axis]..=high[axis];
    along(2).flat_map(move |z| along(1).flat_map(move |y| along(0).map(move |x| [x, y, z])))
}
