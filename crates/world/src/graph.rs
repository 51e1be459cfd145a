//! A roadmap annotated with generalized conflicts (Hönig et al. 2018): the graph that searches use.

use std::sync::OnceLock;

use crate::convex::BoxIndex;
use crate::geometry::{Point, Segment};
use crate::lists::Lists;
use crate::roadmap::Vertex;
use crate::scenario::Kind;
use crate::spacing::Spacing;

/// What a robot occupies for a step: a vertex if it waits, an edge if it moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Place(u32);

impl Place {
    /// The place of a robot waiting at `vertex`.
    #[inline]
    pub fn vertex(vertex: Vertex) -> Self {
        Self(2 * vertex)
    }

    fn edge(edge: usize) -> Self {
        Self(2 * edge as u32 + 1)
    }

    /// The vertex, if this is one.
    #[inline]
    pub fn as_vertex(self) -> Option<Vertex> {
        self.0.is_multiple_of(2).then_some(self.0 / 2)
    }

    /// A number below [`Graph::place_limit`], for tables.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// One direction of an edge.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Arc {
    /// The vertex at its other end.
    pub vertex: Vertex,
    /// The edge.
    pub place: Place,
}

/// Vertices and edges to add to a graph. New vertices are numbered after the graph's own.
#[derive(Clone, Debug, Default)]
pub struct Additions {
    /// The new vertices.
    pub points: Vec<Point>,
    /// The kind of robot that each is for; 0 for any that are left out.
    pub kinds: Vec<Kind>,
    /// The new edges.
    pub edges: Vec<[Vertex; 2]>,
}

/// Places, searchable by position.
#[derive(Debug)]
struct Layer {
    places: Vec<(Place, Segment)>,
    /// Built on first use: point robots seldom need it.
    index: OnceLock<BoxIndex>,
}

/// Vertices and edges in space, each with the list of those it conflicts with.
///
/// In a mixed fleet each kind of robot has vertices and edges of its own, which no edge joins to
/// another kind's. Conflicts are listed across kinds, so a search need know nothing of shapes.
#[derive(Clone, Debug)]
pub struct Graph {
    spacing: Spacing,
    /// By kind.
    spacings: Vec<Spacing>,
    /// By vertex.
    kinds: Vec<Kind>,
    points: Vec<Point>,
    edges: Vec<[Vertex; 2]>,
    outgoing: Lists<Arc>,
    incoming: Lists<Arc>,
    conflicts: Lists<Place>,
    layers: Vec<std::sync::Arc<Layer>>,
}

impl Graph {
    /// Annotates an undirected graph.
    pub fn new(spacing: Spacing, points: Vec<Point>, edges: Vec<[Vertex; 2]>) -> Self {
        Self::mixed(&[spacing], &Additions { points, kinds: Vec::new(), edges })
    }

    /// Annotates an undirected graph for robots of several kinds. The first of `spacings` must
    /// contain the others.
    #[doc(hidden)]
    pub fn mixed(spacings: &[Spacing], whole: &Additions) -> Self {
        let empty = Self {
            spacing: spacings[0],
            spacings: spacings.to_vec(),
            kinds: Vec::new(),
            points: Vec::new(),
            edges: Vec::new(),
            outgoing: Lists::default(),
            incoming: Lists::default(),
            conflicts: Lists::default(),
            layers: Vec::new(),
        };
        empty.extended(whole, |_, _| true)
    }

    /// A copy with `additions`, of which only the new places need annotating. It keeps the
    /// directions of edges, old and new, for which `is_open(from, to)` holds.
    #[doc(hidden)]
    pub fn extended(&self, additions: &Additions, is_open: impl Fn(Vertex, Vertex) -> bool) -> Self {
        let points = [self.points.as_slice(), &additions.points].concat();
        let edges = [self.edges.as_slice(), &additions.edges].concat();
        let arcs: Vec<(Vertex, Vertex, Place)> = (edges.iter().enumerate())
            .flat_map(|(edge, &[a, b])| [(a, b, Place::edge(edge)), (b, a, Place::edge(edge))])
            .filter(|&(from, to, _)| is_open(from, to))
            .collect();
        let forward = arcs.iter().map(|&(from, vertex, place)| (from, Arc { vertex, place }));
        let backward = arcs.iter().map(|&(vertex, to, place)| (to, Arc { vertex, place }));
        let mut kinds = [self.kinds.as_slice(), &additions.kinds].concat();
        kinds.resize(points.len(), 0);
        let mut graph = Self {
            spacing: self.spacing,
            spacings: self.spacings.clone(),
            kinds,
            outgoing: Lists::grouped(points.len(), forward),
            incoming: Lists::grouped(points.len(), backward),
            points,
            edges,
            conflicts: Lists::default(),
            layers: self.layers.clone(),
        };
        let vertices = (self.points.len()..graph.points.len()).map(|v| Place::vertex(v as Vertex));
        let added = vertices.chain((self.edges.len()..graph.edges.len()).map(Place::edge));
        let places: Vec<_> = added.map(|place| (place, graph.segment(place))).collect();
        let layer = std::sync::Arc::new(Layer { places, index: OnceLock::new() });
        graph.layers.push(layer.clone());
        graph.conflicts = graph.annotate(self, &layer);
        graph
    }

    fn annotate(&self, base: &Self, added: &Layer) -> Lists<Place> {
        let mut pairs = Vec::new();
        for &(place, segment) in &added.places {
            if self.spacing == Spacing::Point {
                pairs.push((place.0, place));
                continue;
            }
            let own = self.spacing_at(place);
            self.for_each_near(&segment, |other, along| {
                // Each pair is tested once, so that rounding cannot make the relation lopsided.
                if (base.has(other) || other <= place)
                    && own.conflict_with(&segment, self.spacing_at(other), along)
                {
                    pairs.push((place.0, other));
                    pairs.extend((other != place).then_some((other.0, place)));
                }
            });
        }
        let fresh = Lists::grouped(self.place_limit(), pairs.iter().copied());
        let mut conflicts = Lists::default();
        for place in (0..self.place_limit() as u32).map(Place) {
            let known = if base.has(place) { base.conflicts(place) } else { &[] };
            conflicts.push(known.iter().chain(&fresh[place.0]).copied());
        }
        conflicts
    }

    fn has(&self, place: Place) -> bool {
        let count = if place.as_vertex().is_some() { self.points.len() } else { self.edges.len() };
        place.index() / 2 < count
    }

    /// Visits every place that is close enough to `motion` to conflict with it, and some more.
    #[doc(hidden)]
    pub fn for_each_near(&self, motion: &Segment, mut visit: impl FnMut(Place, &Segment)) {
        let query = motion.bounds().grown(self.spacing.reach());
        for layer in &self.layers {
            let build = || BoxIndex::new(layer.places.iter().map(|(_, segment)| segment.bounds()));
            layer
                .index
                .get_or_init(build)
                .for_each(&query, |leaf| visit(layer.places[leaf].0, &layer.places[leaf].1));
        }
    }

    /// The kind of robot that may use `place`.
    #[inline]
    #[doc(hidden)]
    pub fn kind(&self, place: Place) -> Kind {
        if self.spacings.len() == 1 { 0 } else { self.kinds[self.ends(place)[0] as usize] }
    }

    /// The rule for each kind of robot.
    #[doc(hidden)]
    pub fn spacings(&self) -> &[Spacing] {
        &self.spacings
    }

    /// The rule for the robots that may use `place`.
    #[inline]
    #[doc(hidden)]
    pub fn spacing_at(&self, place: Place) -> &Spacing {
        &self.spacings[usize::from(self.kind(place))]
    }

    /// The rule that the conflicts follow, or in a mixed fleet those of its largest kind.
    #[inline]
    pub fn spacing(&self) -> Spacing {
        self.spacing
    }

    /// Every vertex's position.
    #[inline]
    pub fn points(&self) -> &[Point] {
        &self.points
    }

    /// One more than the highest [`Place::index`].
    pub fn place_limit(&self) -> usize {
        2 * self.points.len().max(self.edges.len())
    }

    /// Every vertex and edge.
    pub fn places(&self) -> impl Iterator<Item = Place> + '_ {
        (0..self.place_limit() as u32).map(Place).filter(|&place| self.has(place))
    }

    /// The two ends of an edge, or a vertex twice.
    #[inline]
    pub fn ends(&self, place: Place) -> [Vertex; 2] {
        place.as_vertex().map_or_else(|| self.edges[place.index() / 2], |vertex| [vertex; 2])
    }

    /// Where a place is.
    pub fn segment(&self, place: Place) -> Segment {
        let ends = self.ends(place);
        Segment::new(self.points[ends[0] as usize], self.points[ends[1] as usize])
    }

    /// The moves out of `vertex`.
    #[inline]
    pub fn outgoing(&self, vertex: Vertex) -> &[Arc] {
        &self.outgoing[vertex]
    }

    /// The moves into `vertex`.
    #[inline]
    pub fn incoming(&self, vertex: Vertex) -> &[Arc] {
        &self.incoming[vertex]
    }

    /// The place of a robot that goes from one vertex to another in a step, if it can.
    #[inline]
    pub fn place_between(&self, from: Vertex, to: Vertex) -> Option<Place> {
        if from == to {
            return Some(Place::vertex(from));
        }
        self.outgoing[from].iter().find(|arc| arc.vertex == to).map(|arc| arc.place)
    }

    /// The places that no other robot may occupy in the same step, `place` among them: the
    /// paper's conVV, conEV and conEE together. For point robots it is `place` alone, and
    /// vertices are compared at whole steps.
    #[inline]
    pub fn conflicts(&self, place: Place) -> &[Place] {
        &self.conflicts[place.0]
    }
}
