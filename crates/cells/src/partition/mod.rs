//! The partition: which cell each point is in, and how cells connect.

mod balanced;
mod buffer;
mod layout;
mod local_goals;
mod outline;
mod scores;

use std::sync::Arc;

use hplan_world::{Kind, Lists, Point, PointKey, Problem, Vector, Vertex, World, label_components};
use rustc_hash::FxHashMap;

pub use balanced::split_weighted;
pub use layout::{Layout, LocalGoal};
pub use outline::{CellMap, Outline};
use scores::Scores;

/// The number of a convex cell.
pub type Cell = u32;
/// The number of a connected part of a cell. A wall can cut a cell into several.
pub type Piece = u32;

/// An edge from one cell into another, in the direction that traffic normally takes. It is flown
/// the other way when that is shorter and nobody is coming.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Gate {
    /// The local goal: the last vertex in the cell that is left.
    pub tail: Vertex,
    /// The first vertex in the cell that is entered.
    pub head: Vertex,
}

/// A roadmap divided into convex cells.
///
/// Its vertices are the roadmap's, followed by the sampled local goals. Outside the buffer, no
/// vertex or edge of one cell conflicts with any of another: the paper's P1 to P3. Gates and the
/// buffer are shared, and a robot that uses them is reserved in both cells.
#[derive(Debug)]
pub struct Partition {
    world: Arc<World>,
    layout: Layout,
    scores: Scores,
    points: Vec<Point>,
    local_goal_at: FxHashMap<PointKey, Vertex>,
    cell_of: Vec<Cell>,
    in_buffer: Vec<bool>,
    neighbours: Lists<Vertex>,
    vertices_of: Lists<Vertex>,
    piece_of: Vec<Piece>,
    /// The centre of each.
    pieces: Vec<Point>,
    piece_neighbours: Lists<Piece>,
}

impl Partition {
    /// Divides the roadmap into the problem's number of cells. One seed gives one partition.
    pub fn compute(problem: &Problem, seed: u64) -> Self {
        let (world, cells) = (problem.world(), problem.settings().cells);
        let parts = split_weighted(world.roadmap(), cells, None, seed);
        let scores = Scores::fit(world, &parts, cells, seed);
        let mut layout = Layout::new(problem, scores.rows());
        let plain = Self::assemble(world.clone(), layout.clone());
        layout.local_goals = local_goals::sample(&plain, seed);
        if layout.local_goals.is_empty() { plain } else { Self::assemble(world.clone(), layout) }
    }

    /// Derives everything else from a layout that is known to suit `world`.
    fn assemble(world: Arc<World>, layout: Layout) -> Self {
        let roadmap = world.roadmap();
        let scores = Scores::new(&world, &layout.scores);
        let mut points = roadmap.points().to_vec();
        points.extend(layout.local_goals.iter().map(|goal| goal.point));
        let cell_of = scores.cells_of(&points);
        let mut in_buffer = buffer::mark(&world, &scores, &cell_of);
        let mut edges = buffer::kept_edges(roadmap, &cell_of, &in_buffer);
        let mut local_goal_at = FxHashMap::default();
        for (vertex, goal) in (roadmap.points().len() as Vertex..).zip(&layout.local_goals) {
            let ends = [goal.from, goal.to].into_iter().filter_map(|end| roadmap.vertex_at(&end));
            edges.extend(ends.map(|end| [end, vertex]));
            local_goal_at.insert(PointKey::from(&goal.point), vertex);
            in_buffer.push(false);
        }
        let neighbours = Lists::grouped(points.len(), edges.iter().flat_map(|&[a, b]| [(a, b), (b, a)]));
        let same_cell = |a: Vertex, b: Vertex| cell_of[a as usize] == cell_of[b as usize];
        let piece_of = label_components(points.len(), |a| {
            neighbours[a].iter().copied().filter(move |&b| same_cell(a, b))
        });
        let piece_count = piece_of.iter().max().map_or(0, |&last| last as usize + 1);
        let members = Lists::grouped(piece_count, piece_of.iter().copied().zip(0..));
        let describe = |members: &[Vertex]| {
            let first = points[members[0] as usize];
            let sum: Vector = members.iter().map(|&vertex| points[vertex as usize] - first).sum();
            first + sum / members.len() as f64
        };
        let mut touching: Vec<(Piece, Piece)> = (edges.iter())
            .map(|ends| ends.map(|vertex| piece_of[vertex as usize]))
            .filter(|[a, b]| a != b)
            .flat_map(|[a, b]| [(a, b), (b, a)])
            .collect();
        touching.sort_unstable();
        touching.dedup();
        Self {
            vertices_of: Lists::grouped(layout.scores.len(), cell_of.iter().copied().zip(0..)),
            pieces: (0..piece_count as Piece).map(|piece| describe(&members[piece])).collect(),
            piece_neighbours: Lists::grouped(piece_count, touching.iter().copied()),
            world,
            layout,
            scores,
            points,
            local_goal_at,
            cell_of,
            in_buffer,
            neighbours,
            piece_of,
        }
    }

    /// The world that is divided.
    pub fn world(&self) -> &Arc<World> {
        &self.world
    }

    /// What has to be saved or sent to make this partition again.
    #[doc(hidden)]
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// The number of cells. A cell may hold no vertex.
    pub fn cell_count(&self) -> u32 {
        self.layout.scores.len() as u32
    }

    /// Every vertex's position.
    pub fn points(&self) -> &[Point] {
        &self.points
    }

    /// One vertex's position.
    pub fn point(&self, vertex: Vertex) -> Point {
        self.points[vertex as usize]
    }

    /// The vertex of kind 0 exactly at `point`.
    pub fn vertex_at(&self, point: &Point) -> Option<Vertex> {
        self.vertex_for(0, point)
    }

    /// The vertex of `kind` exactly at `point`. Only kind 0 has sampled local goals.
    #[doc(hidden)]
    pub fn vertex_for(&self, kind: Kind, point: &Point) -> Option<Vertex> {
        let sampled = || self.local_goal_at.get(&point.into()).copied().filter(|_| kind == 0);
        self.world.roadmap().vertex_for(kind, point).or_else(sampled)
    }

    /// The kind of robot that `vertex` is for.
    #[doc(hidden)]
    pub fn kind_of(&self, vertex: Vertex) -> Kind {
        self.world.roadmap().kind_of(vertex)
    }

    /// The cell that holds `point`. Every point is in exactly one.
    pub fn cell_at(&self, point: &Point) -> Cell {
        self.vertex_at(point).map_or_else(|| self.scores.cell_at(point), |vertex| self.cell_of(vertex))
    }

    /// The cell that holds `vertex`.
    pub fn cell_of(&self, vertex: Vertex) -> Cell {
        self.cell_of[vertex as usize]
    }

    /// The vertices of `cell`, in order.
    pub fn vertices_of(&self, cell: Cell) -> &[Vertex] {
        &self.vertices_of[cell]
    }

    /// Whether a robot at `vertex`, or on an edge of it, can conflict with one in another cell.
    #[doc(hidden)]
    pub fn in_buffer(&self, vertex: Vertex) -> bool {
        self.in_buffer[vertex as usize]
    }

    /// The vertices one move from `vertex`, through gates too.
    pub fn neighbours(&self, vertex: Vertex) -> &[Vertex] {
        &self.neighbours[vertex]
    }

    /// The piece that holds `vertex`.
    #[doc(hidden)]
    pub fn piece_of(&self, vertex: Vertex) -> Piece {
        self.piece_of[vertex as usize]
    }

    /// The number of pieces.
    #[doc(hidden)]
    pub fn piece_count(&self) -> u32 {
        self.pieces.len() as u32
    }

    /// The pieces that a gate joins to `piece`, each with the distance between their centres.
    pub(crate) fn piece_neighbours(&self, piece: Piece) -> impl Iterator<Item = (Piece, f64)> {
        let centre = |piece: Piece| self.pieces[piece as usize];
        self.piece_neighbours[piece].iter().map(move |&other| (other, (centre(other) - centre(piece)).norm()))
    }

    /// The cells that a gate joins to `cell`, with repeats.
    #[doc(hidden)]
    pub fn cell_neighbours(&self, cell: Cell) -> impl Iterator<Item = Cell> {
        let beside = self.vertices_of(cell).iter().flat_map(|&vertex| self.neighbours(vertex));
        beside.map(|&vertex| self.cell_of(vertex)).filter(move |&other| other != cell)
    }

    /// Whether traffic normally crosses from `tail` to its neighbour `head`, and not the other way.
    pub fn is_gate(&self, tail: Vertex, head: Vertex) -> bool {
        let sampled = self.world.roadmap().points().len() as Vertex;
        if tail >= sampled || head >= sampled {
            return tail >= sampled;
        }
        if !self.world.roadmap().is_grid() {
            // There are no lanes to follow: about half of a face's edges run each way.
            return ((tail.count_ones() + head.count_ones()).is_multiple_of(2)) == (tail < head);
        }
        // Neighbouring grid lines run opposite ways, so a lane keeps its direction through cells.
        let index =
            |vertex| (self.point(vertex) - self.world.workspace().min) / self.world.roadmap().spacing();
        let (from, along) = (index(tail), index(head) - index(tail));
        let axis = along.iamax();
        let lane = (from.sum() - from[axis]).round() as u64;
        lane.is_multiple_of(2) == (along[axis] > 0.0)
    }

    /// Every gate.
    pub fn gates(&self) -> impl Iterator<Item = Gate> {
        let arcs = (0..self.points.len() as Vertex)
            .flat_map(|tail| self.neighbours(tail).iter().map(move |&head| Gate { tail, head }));
        arcs.filter(|gate| {
            self.cell_of(gate.tail) != self.cell_of(gate.head) && self.is_gate(gate.tail, gate.head)
        })
    }
}
