//! The conflict lists of a graph. Each is made when it is first asked for, so the parts of a graph
//! that no search reaches cost neither time nor memory.

use std::sync::{Arc, OnceLock};

use crate::convex::BoxIndex;
use crate::geometry::Bounds;
use crate::graph::{Graph, Place};
use crate::lattice::Lattice;

/// Room for lists is made for so many places at a time.
const PAGE: usize = 256;

type Page = Box<[OnceLock<Box<[Place]>>; PAGE]>;

/// The conflicts of a graph. An extended graph shares those of the graph that it extends, except
/// near its additions. Every method takes the annotated graph, or an extension of it.
#[derive(Debug)]
pub(crate) struct Annotation {
    base: Option<Arc<Annotation>>,
    /// By place, if there is a base: whether its list may differ from the base's.
    is_changed: Vec<bool>,
    /// The numbers of vertices and of edges, the base's included.
    counts: [usize; 2],
    index: OnceLock<Index>,
    pages: Vec<OnceLock<Page>>,
}

/// The places that an annotation adds to its base, searchable by position.
#[derive(Debug)]
struct Index {
    lattice: Option<Lattice>,
    /// The places that are not on the lattice, and their boxes.
    loose: Vec<Place>,
    boxes: BoxIndex,
}

impl Annotation {
    pub(crate) fn new(counts: [usize; 2]) -> Self {
        let pages = vec![OnceLock::new(); (2 * counts[0].max(counts[1])).div_ceil(PAGE)];
        Self { base: None, is_changed: Vec::new(), counts, index: OnceLock::new(), pages }
    }

    /// The annotation of `graph`, which extends the graph of `base`.
    pub(crate) fn extending(base: &Arc<Self>, graph: &Graph, has_lists: bool) -> Self {
        let mut this = Self { base: Some(base.clone()), ..Self::new(graph.counts()) };
        if has_lists {
            let mut is_changed = vec![false; graph.place_limit()];
            for place in this.added() {
                is_changed[place.index()] = true;
                base.for_each_in(graph, &reach(graph, place), &mut |near| is_changed[near.index()] = true);
            }
            this.is_changed = is_changed;
        }
        this
    }

    fn added(&self) -> impl Iterator<Item = Place> + Clone + use<> {
        let [vertices, edges] = self.base.as_ref().map_or([0; 2], |base| base.counts);
        let vertices = (vertices..self.counts[0]).map(|vertex| Place::vertex(vertex as u32));
        vertices.chain((edges..self.counts[1]).map(Place::edge))
    }

    fn index(&self, graph: &Graph) -> &Index {
        self.index.get_or_init(|| {
            let mut lattice = if self.base.is_none() { Lattice::fitted(graph, self.counts) } else { None };
            let is_loose = |&place: &Place| !lattice.as_mut().is_some_and(|on| on.insert(graph, place));
            let loose: Vec<Place> = self.added().filter(is_loose).collect();
            let boxes = BoxIndex::new(loose.iter().map(|&place| graph.segment(place).bounds()));
            Index { lattice, loose, boxes }
        })
    }

    /// Visits every place that meets `query`, and some more.
    pub(crate) fn for_each_in(&self, graph: &Graph, query: &Bounds, visit: &mut impl FnMut(Place)) {
        for layer in std::iter::successors(Some(self), |layer| layer.base.as_deref()) {
            let index = layer.index(graph);
            index.lattice.iter().for_each(|lattice| lattice.for_each_in(query, &mut *visit));
            index.boxes.for_each(query, |leaf| visit(index.loose[leaf]));
        }
    }

    #[inline]
    pub(crate) fn conflicts(&self, graph: &Graph, place: Place) -> &[Place] {
        let mut layer = self;
        while let Some(base) = layer.base.as_ref().filter(|_| !layer.is_changed[place.index()]) {
            layer = base;
        }
        let page = layer.pages[place.index() / PAGE]
            .get_or_init(|| Box::new(std::array::from_fn(|_| OnceLock::new())));
        page[place.index() % PAGE].get_or_init(|| layer.list(graph, place))
    }

    fn list(&self, graph: &Graph, place: Place) -> Box<[Place]> {
        // A pair is always tested in one order, so that rounding cannot make the relation lopsided.
        let overlaps = |other: Place| {
            let (a, b) = (place.max(other), place.min(other));
            graph.spacing_at(a).conflict_with(&graph.segment(a), graph.spacing_at(b), &graph.segment(b))
        };
        let (mut list, query) = (Vec::with_capacity(32), reach(graph, place));
        for layer in std::iter::successors(Some(self), |layer| layer.base.as_deref()) {
            let Index { lattice, loose, boxes } = layer.index(graph);
            if let Some(lattice) = lattice {
                match lattice.stencil_around(graph, place) {
                    Some(near) => list.extend(
                        near.filter(|&(other, is_sure)| is_sure || overlaps(other)).map(|(other, _)| other),
                    ),
                    None => {
                        lattice.for_each_in(&query, |other| list.extend(overlaps(other).then_some(other)))
                    }
                }
            }
            boxes.for_each(&query, |leaf| list.extend(overlaps(loose[leaf]).then_some(loose[leaf])));
        }
        list.as_slice().into()
    }
}

/// The box that any place in conflict with `place` meets.
fn reach(graph: &Graph, place: Place) -> Bounds {
    graph.segment(place).bounds().grown(graph.spacing().reach())
}
