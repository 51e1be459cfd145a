//! The `roadmap` section: a grid, or vertices and edges.

use rustc_hash::FxHashMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::geometry::{Point, PointKey, Segment, Vector, point_flaw};
use crate::roadmap::Vertex;

const MAX_MOVES: f64 = 5e6;
const SHORTEST_M: f64 = 1e-4;

/// Either `grid`, or `vertices` and `edges`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct RoadmapSpec {
    /// The spacing of a 6-connected grid that begins at `workspace.min`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) grid: Option<f64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(with = "Vec<[f64; 3]>")]
    pub(crate) vertices: Vec<Point>,
    /// Pairs of indices into `vertices`, from 0. Each is flown both ways.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) edges: Vec<[Vertex; 2]>,
    /// Longer edges are split into equal moves. Without it, each edge is one move.
    #[serde(skip_serializing_if = "Option::is_none")]
    max_move: Option<f64>,
    /// The longest move, or the lattice's widest spacing. Validation sets this and `lattice`.
    #[serde(skip)]
    pub(crate) spacing: f64,
    /// If hplan chooses the roadmap, the spacing along each axis of the lattice that it starts from.
    #[serde(skip)]
    pub(crate) lattice: Option<Vector>,
}

impl RoadmapSpec {
    pub(crate) fn grid(spacing: f64) -> Self {
        Self { grid: Some(spacing), ..Self::default() }
    }

    pub(crate) fn drawn(vertices: Vec<Point>, edges: Vec<[Vertex; 2]>) -> Self {
        Self { vertices, edges, ..Self::default() }
    }

    pub(super) fn is_left_out(&self) -> bool {
        self.grid.is_none() && self.lists_nothing()
    }

    fn lists_nothing(&self) -> bool {
        self.vertices.is_empty() && self.edges.is_empty() && self.max_move.is_none()
    }

    /// Checks the section's form, and finds its longest move. An error begins with the key.
    pub(super) fn measure(&mut self) -> Result<(), String> {
        self.spacing = match self.grid {
            Some(grid) if self.lists_nothing() => grid,
            None if !self.edges.is_empty() => {
                self.validate_drawn()?;
                let moves = self.edges.iter().map(|&edge| self.length(edge) / self.moves(edge));
                moves.fold(0.0, f64::max)
            }
            _ => return Err("roadmap: give either `grid`, or `vertices` and `edges`".into()),
        };
        Ok(())
    }

    fn validate_drawn(&self) -> Result<(), String> {
        let mut seen = FxHashMap::default();
        for (index, point) in self.vertices.iter().enumerate() {
            let twin = seen.insert(PointKey::from(point), index);
            if let Some(flaw) = point_flaw(point).or(twin.map(|twin| format!("is the same as vertex {twin}")))
            {
                return Err(format!("roadmap.vertices[{index}]: {flaw}"));
            }
        }
        let count = self.vertices.len();
        for (index, &edge) in self.edges.iter().enumerate() {
            let refuse = |cause: String| Err(format!("roadmap.edges[{index}]: {cause}"));
            if let Some(end) = edge.iter().find(|&&end| end as usize >= count) {
                return refuse(format!("there is no vertex {end}: the {count} vertices are numbered from 0"));
            }
            if self.length(edge) < SHORTEST_M {
                return refuse(format!("is shorter than {SHORTEST_M} m"));
            }
        }
        if let Some(length) = self.max_move.filter(|length| !(SHORTEST_M..f64::INFINITY).contains(length)) {
            return Err(format!("roadmap.max_move: {length} is not a finite length from {SHORTEST_M} up"));
        }
        match self.edges.iter().map(|&edge| self.moves(edge)).sum::<f64>() {
            moves if moves > MAX_MOVES => Err(format!(
                "roadmap: the edges make {moves} moves, and the limit is {MAX_MOVES}; are all lengths in metres?"
            )),
            _ => Ok(()),
        }
    }

    pub(crate) fn segment(&self, [from, to]: [Vertex; 2]) -> Segment {
        Segment::new(self.vertices[from as usize], self.vertices[to as usize])
    }

    fn length(&self, edge: [Vertex; 2]) -> f64 {
        self.segment(edge).direction().norm()
    }

    fn moves(&self, edge: [Vertex; 2]) -> f64 {
        self.max_move.map_or(1.0, |longest| (self.length(edge) / longest - 1e-9).ceil().max(1.0))
    }

    /// The vertices and edges with long edges split, and nothing listed twice.
    pub(crate) fn split(&self) -> (Vec<Point>, Vec<[Vertex; 2]>) {
        let ordered = |[a, b]: [Vertex; 2]| [a.min(b), a.max(b)];
        let mut points = self.vertices.clone();
        let mut known: FxHashMap<PointKey, Vertex> = points.iter().map(PointKey::from).zip(0..).collect();
        let mut edges = Vec::new();
        for edge in self.edges.iter().copied().map(ordered) {
            let (whole, moves, mut last) = (self.segment(edge), self.moves(edge), edge[0]);
            for done in 1..moves as u32 {
                let point = whole.from + whole.direction() * (f64::from(done) / moves);
                let next = *known.entry(PointKey::from(&point)).or_insert_with(|| {
                    points.push(point);
                    points.len() as Vertex - 1
                });
                edges.push(ordered([std::mem::replace(&mut last, next), next]));
            }
            edges.push(ordered([last, edge[1]]));
        }
        edges.sort_unstable();
        edges.dedup();
        (points, edges)
    }
}
