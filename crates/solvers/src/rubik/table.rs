//! The Rubik table that fits a grid: which axis plays which part, and where robots park and pass.
//!
//! The table's first two axes are cut into bands, each a line to park on between two lanes. Where
//! two bands cross is a cell, whose slots lie on the line of the first and can turn onto the other's.

use hplan_world::{Graph, Point, Vertex, World};

const NO_VERTEX: Vertex = Vertex::MAX;
const AXIS_ORDERS: [[usize; 3]; 6] = [[0, 1, 2], [1, 0, 2], [0, 2, 1], [2, 0, 1], [1, 2, 0], [2, 1, 0]];

/// The roadmap's vertices by their three indices.
pub(super) struct Grid {
    size: [usize; 3],
    vertex_of_site: Vec<Vertex>,
}

impl Grid {
    /// The grid of `world`, or the condition that it does not meet.
    pub(super) fn of(world: &World) -> Result<Self, String> {
        let (roadmap, spacing) = (world.roadmap(), world.roadmap().spacing());
        if !roadmap.is_grid() {
            return Err("need a grid, and this roadmap lists its own vertices and edges".into());
        }
        let index = |point: Point| ((point - world.workspace().min) / spacing).map(|k| k.round() as usize);
        let sites: Vec<[usize; 3]> = roadmap.points().iter().map(|&point| index(point).into()).collect();
        let size = [0, 1, 2].map(|axis| sites.iter().map(|site| site[axis] + 1).max().unwrap_or(0));
        let reach = world.spacing().reach();
        if let Some(axis) = (0..3).find(|&axis| size[axis] > 1 && reach[axis] > spacing + 5e-8) {
            let (name, reach) = (["x", "y", "z"][axis], reach[axis]);
            return Err(format!(
                "need a grid at least as wide as a robot's separation, which is {reach} m along {name}; \
                 this one is {spacing} m"
            ));
        }
        let mut vertex_of_site = vec![NO_VERTEX; size.iter().product()];
        for (vertex, [x, y, z]) in (0..).zip(sites) {
            vertex_of_site[x + size[0] * (y + size[1] * z)] = vertex;
        }
        Ok(Self { size, vertex_of_site })
    }
}

/// A line to park on, and the lanes beside it.
#[derive(Clone, Debug)]
pub(super) struct Band {
    pub(super) line: usize,
    /// The lane towards lower indices, and the one towards higher.
    pub(super) lanes: [usize; 2],
    /// The lanes that are its own. A band at the edge may have one, and be a guest on its neighbour's.
    arms: Vec<usize>,
}

impl Band {
    pub(super) fn is_guest(&self) -> bool {
        self.arms.len() == 1
    }

    fn full(line: usize) -> Self {
        Self { line, lanes: [line - 1, line + 1], arms: vec![line - 1, line + 1] }
    }

    /// The ways to cut a side: into full bands with a margin left over, or wholly with guests.
    fn cuts(length: usize) -> Vec<Vec<Self>> {
        let full = |first: usize, end: usize| (first + 1..end.saturating_sub(1)).step_by(3).map(Self::full);
        let mut cuts: Vec<Vec<Self>> = (0..3).map(|first| full(first, length).collect()).collect();
        if length > 4 && !length.is_multiple_of(3) {
            let low = (length % 3 == 1).then(|| Self { line: 1, lanes: [2, 0], arms: vec![0] });
            let high = Self { line: length - 2, lanes: [length - 1, length - 3], arms: vec![length - 1] };
            let hosts = full(if low.is_some() { 2 } else { 0 }, length - 2);
            cuts.push(low.into_iter().chain(hosts).chain([high]).collect());
        }
        cuts.retain(|bands| !bands.is_empty());
        cuts
    }
}

/// A place for one robot in each plane.
#[derive(Clone, Copy, Debug)]
pub(super) struct Slot {
    /// Its band along each of the first two axes.
    pub(super) cell: [usize; 2],
    /// Where it is, on the line of its first band.
    pub(super) upright: [usize; 2],
    /// Where it turns to, on the line of its second.
    pub(super) turned: [usize; 2],
}

pub(super) struct Table<'a> {
    grid: &'a Grid,
    /// The grid's axis for each of the table's.
    axes: [usize; 3],
    pub(super) bands: [Vec<Band>; 2],
    /// Whether the middle of each cell is a slot. If not, a building may stand there.
    has_centres: bool,
}

impl<'a> Table<'a> {
    /// The table that promises the lowest makespan, or the condition that rules out every one.
    pub(super) fn fit(grid: &'a Grid, graph: &Graph, robots: usize) -> Result<Self, String> {
        let mut tables = Vec::new();
        for axes in AXIS_ORDERS {
            for first in Band::cuts(grid.size[axes[0]]) {
                for second in Band::cuts(grid.size[axes[1]]) {
                    let table = |has_centres| Self {
                        grid,
                        axes,
                        bands: [first.clone(), second.clone()],
                        has_centres,
                    };
                    tables.extend([true, false].map(table));
                }
            }
        }
        let [x, y, z] = grid.size;
        if tables.is_empty() {
            return Err(format!("need a grid with two sides of 3 points or more, not {x} × {y} × {z}"));
        }
        tables.sort_by_cached_key(|table| (table.effort(), std::cmp::Reverse(table.capacity())));
        let (mut roomy, mut small): (Vec<_>, Vec<_>) =
            tables.into_iter().partition(|t| t.capacity() >= robots);
        if let Some(best) = roomy.iter().position(|table| table.is_clear(graph)) {
            return Ok(roomy.swap_remove(best));
        }
        small.sort_by_cached_key(|table| std::cmp::Reverse(table.capacity()));
        Err(match small.iter().find(|table| table.is_clear(graph)) {
            Some(table) => format!(
                "need a density of at most {}: this {x} × {y} × {z} grid takes {} robots, not {robots}",
                if table.has_centres { "one third" } else { "two ninths among buildings" },
                table.capacity()
            ),
            None => "need a grid with no obstacles but regular buildings: columns one point wide, \
                     on every third point both ways"
                .into(),
        })
    }

    /// The grid points along one of the table's axes.
    pub(super) fn length(&self, axis: usize) -> usize {
        self.grid.size[self.axes[axis]]
    }

    pub(super) fn vertex(&self, [first, second]: [usize; 2], plane: usize) -> Vertex {
        let (mut site, size) = ([0; 3], self.grid.size);
        (site[self.axes[0]], site[self.axes[1]], site[self.axes[2]]) = (first, second, plane);
        self.grid.vertex_of_site[site[0] + size[0] * (site[1] + size[1] * site[2])]
    }

    /// The slots of one cell.
    pub(super) fn cell(&self, cell: [usize; 2]) -> impl Iterator<Item = Slot> {
        let (first, second) = (&self.bands[0][cell[0]], &self.bands[1][cell[1]]);
        let centre = self.has_centres.then_some((&first.line, &second.line));
        let ends = first.arms.iter().zip(&second.arms).chain(centre);
        ends.map(move |(&x, &y)| Slot { cell, upright: [first.line, y], turned: [x, second.line] })
    }

    /// The slots of one plane.
    pub(super) fn slots(&self) -> impl Iterator<Item = Slot> {
        let cells = (0..self.bands[0].len()).flat_map(|i| (0..self.bands[1].len()).map(move |j| [i, j]));
        cells.flat_map(|cell| self.cell(cell))
    }

    fn capacity(&self) -> usize {
        let [first, second] =
            self.bands.each_ref().map(|bands| bands.iter().filter(|b| !b.is_guest()).count());
        let cells = self.bands[0].len() * self.bands[1].len();
        (cells * (1 + usize::from(self.has_centres)) + first * second) * self.length(2)
    }

    /// The length of all five shuffles, in quarter steps. A shared lane is slower.
    fn effort(&self) -> usize {
        let [first, second] =
            self.bands.each_ref().map(|bands| 4 + usize::from(bands.iter().any(Band::is_guest)));
        let margin = |axis: usize| {
            self.length(axis) - self.bands[axis].iter().map(|band| band.arms.len() + 1).sum::<usize>()
        };
        second * self.length(0) + first * 2 * (self.length(1) + self.length(2)) + 2 * (margin(0) + margin(1))
    }

    /// Whether the roadmap has every vertex and edge that the table uses.
    fn is_clear(&self, graph: &Graph) -> bool {
        let is_line = [0, 1].map(|axis| {
            let mut is_line = vec![None; self.length(axis) + 1];
            for band in &self.bands[axis] {
                band.arms.iter().for_each(|&arm| is_line[arm] = Some(false));
                is_line[band.line] = Some(true);
            }
            is_line
        });
        let used = |[x, y, z]: [usize; 3]| {
            let (on_first, on_second) = (is_line[0][x]?, is_line[1][y]?);
            (z < self.length(2) && (self.has_centres || !(on_first && on_second)))
                .then(|| self.vertex([x, y], z))
        };
        let [xs, ys, zs] = [0, 1, 2].map(|axis| self.length(axis));
        (0..xs * ys * zs).map(|site| [site % xs, site / xs % ys, site / (xs * ys)]).all(|[x, y, z]| {
            used([x, y, z]).is_none_or(|here| {
                let mut onward = [[x + 1, y, z], [x, y + 1, z], [x, y, z + 1]].into_iter().filter_map(used);
                here != NO_VERTEX && onward.all(|next| graph.place_between(here, next).is_some())
            })
        })
    }
}
