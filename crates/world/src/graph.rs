//! A roadmap annotated with generalized conflicts (Hönig et al. 2018): the graph that searches use.

use std::sync::Arc as Shared;

use crate::annotation::Annotation;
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

    pub(crate) fn edge(edge: usize) -> Self {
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
    /// By vertex: its edges in the graph that was first made, whether they are open or not.
    first_arcs: Shared<Lists<Arc>>,
    first_edges: usize,
    outgoing: Shared<Lists<Arc>>,
    incoming: Shared<Lists<Arc>>,
    annotation: Shared<Annotation>,
    /// For point robots, which conflict with their own place alone: every place, in order.
    selves: Vec<Place>,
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
        let arcs = Shared::new(Lists::grouped(whole.points.len(), arcs_of(&whole.edges, 0)));
        let mut graph = Self {
            spacing: spacings[0],
            spacings: spacings.to_vec(),
            kinds: Vec::new(),
            points: Vec::new(),
            edges: Vec::new(),
            outgoing: arcs.clone(),
            incoming: arcs.clone(),
            first_arcs: arcs,
            first_edges: whole.edges.len(),
            annotation: Shared::new(Annotation::new([whole.points.len(), whole.edges.len()])),
            selves: Vec::new(),
        };
        graph.append(whole);
        graph
    }

    /// A copy with `additions`, which shares the conflicts of the places that are not near them. It
    /// keeps the directions of edges, old and new, for which `is_open(from, to)` holds.
    #[doc(hidden)]
    pub fn extended(&self, additions: &Additions, is_open: impl Fn(Vertex, Vertex) -> bool) -> Self {
        let mut graph = self.clone();
        graph.append(additions);
        let mut later: Vec<_> = arcs_of(&graph.edges, graph.first_edges).collect();
        later.sort_by_key(|&(vertex, _)| vertex);
        let (mut outgoing, mut incoming, mut later) = (Lists::default(), Lists::default(), &later[..]);
        for vertex in 0..graph.points.len() as Vertex {
            let first =
                if (vertex as usize) < self.first_arcs.count() { &self.first_arcs[vertex] } else { &[] };
            let own;
            (own, later) = later.split_at(later.iter().take_while(|(from, _)| *from == vertex).count());
            let arcs = first.iter().copied().chain(own.iter().map(|&(_, arc)| arc));
            outgoing.push(arcs.clone().filter(|arc| is_open(vertex, arc.vertex)));
            incoming.push(arcs.filter(|arc| is_open(arc.vertex, vertex)));
        }
        (graph.outgoing, graph.incoming) = (Shared::new(outgoing), Shared::new(incoming));
        if graph.counts() != self.counts() {
            let has_lists = self.spacing != Spacing::Point;
            graph.annotation = Shared::new(Annotation::extending(&self.annotation, &graph, has_lists));
        }
        graph
    }

    fn append(&mut self, additions: &Additions) {
        self.points.extend(&additions.points);
        self.edges.extend(&additions.edges);
        self.kinds.extend(&additions.kinds);
        self.kinds.resize(self.points.len(), 0);
        if self.spacing == Spacing::Point {
            self.selves.extend((self.selves.len() as u32..self.place_limit() as u32).map(Place));
        }
    }

    /// The numbers of vertices and of edges.
    pub(crate) fn counts(&self) -> [usize; 2] {
        [self.points.len(), self.edges.len()]
    }

    fn has(&self, place: Place) -> bool {
        let count = if place.as_vertex().is_some() { self.points.len() } else { self.edges.len() };
        place.index() / 2 < count
    }

    /// Visits every place that is close enough to `motion` to conflict with it, and some more.
    #[doc(hidden)]
    pub fn for_each_near(&self, motion: &Segment, mut visit: impl FnMut(Place, &Segment)) {
        let query = motion.bounds().grown(self.spacing.reach());
        self.annotation.for_each_in(self, &query, &mut |place| {
            let along = self.segment(place);
            if along.bounds().meets(&query) {
                visit(place, &along);
            }
        });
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
    /// vertices are compared at whole steps. A list is made when it is first asked for.
    #[inline]
    pub fn conflicts(&self, place: Place) -> &[Place] {
        match self.selves.get(place.index()) {
            Some(own) => std::slice::from_ref(own),
            None => self.annotation.conflicts(self, place),
        }
    }
}

/// Both directions of the edges from number `first` on, each with the vertex that it leaves.
fn arcs_of(edges: &[[Vertex; 2]], first: usize) -> impl Iterator<Item = (Vertex, Arc)> + Clone {
    edges.iter().enumerate().skip(first).flat_map(|(edge, &[a, b])| {
        [(a, b), (b, a)].map(|(from, vertex)| (from, Arc { vertex, place: Place::edge(edge) }))
    })
}
