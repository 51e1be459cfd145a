//! The Rubik table that fits a grid: which axis plays which part, and where robots park and pass.
//!
//! The table's first two axes are cut into bands, each a line to park on between two lanes. Where
//! two bands cross is a cell, whose slots lie on the line of the first and can turn onto the other's.

use hplan_world::{Bounds, Graph, Point, Roadmap, Vertex, World};

const AXIS_ORDERS: [[usize; 3]; 6] = [[0, 1, 2], [1, 0, 2], [0, 2, 1], [2, 0, 1], [1, 2, 0], [2, 1, 0]];

/// A roadmap that is a grid with room for robots on neighbouring points.
pub(super) struct Grid<'a> {
    roadmap: &'a Roadmap,
    /// Up to the last free point along each axis.
    size: [usize; 3],
}

impl<'a> Grid<'a> {
    /// The grid of `world`, or the condition that it does not meet.
    pub(super) fn of(world: &'a World) -> Result<Self, String> {
        let (roadmap, spacing) = (world.roadmap(), world.roadmap().spacing());
        if !roadmap.is_grid() {
            return Err("need a grid, and this roadmap lists its own vertices and edges".into());
        }
        let index = |point: Point| ((point - world.workspace().min) / spacing).map(|k| k.round() as usize);
        let last = Bounds::around(roadmap.points()).expect("a problem's roadmap has vertices").max;
        let size: [usize; 3] = index(last).add_scalar(1).into();
        let reach = world.spacing().reach();
        if let Some(axis) = (0..3).find(|&axis| size[axis] > 1 && reach[axis] > spacing + 5e-8) {
            let (name, reach) = (["x", "y", "z"][axis], reach[axis]);
            return Err(format!(
                "need a grid at least as wide as a robot's separation, which is {reach} m along {name}; \
                 this one is {spacing} m"
            ));
        }
        Ok(Self { roadmap, size })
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
    grid: &'a Grid<'a>,
    /// The grid's axis for each of the table's.
    axes: [usize; 3],
    pub(super) bands: [Vec<Band>; 2],
    /// Whether the middle of each cell is a slot. If not, a building may stand there.
    has_centres: bool,
}

impl<'a> Table<'a> {
    /// The table that promises the lowest makespan, or the condition that rules out every one.
    pub(super) fn fit(grid: &'a Grid<'a>, graph: &Graph, robots: usize) -> Result<Self, String> {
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

    /// The vertex at a place that the table uses.
    pub(super) fn vertex(&self, place: [usize; 2], plane: usize) -> Vertex {
        self.free_vertex(place, plane).expect("the table is clear")
    }

    fn free_vertex(&self, [first, second]: [usize; 2], plane: usize) -> Option<Vertex> {
        let mut site = [0; 3];
        (site[self.axes[0]], site[self.axes[1]], site[self.axes[2]]) = (first, second, plane);
        self.grid.roadmap.grid_vertex(site)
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
        let is_used = |&[x, y, z]: &[usize; 3]| {
            let Some((on_first, on_second)) = is_line[0][x].zip(is_line[1][y]) else { return false };
            z < self.length(2) && (self.has_centres || !(on_first && on_second))
        };
        let vertex = |[x, y, z]: [usize; 3]| self.free_vertex([x, y], z);
        let [xs, ys, zs] = [0, 1, 2].map(|axis| self.length(axis));
        let sites = (0..xs * ys * zs).map(|site| [site % xs, site / xs % ys, site / (xs * ys)]);
        sites.filter(is_used).all(|[x, y, z]| {
            let Some(here) = vertex([x, y, z]) else { return false };
            let mut onward = [[x + 1, y, z], [x, y + 1, z], [x, y, z + 1]].into_iter().filter(is_used);
            onward.all(|next| vertex(next).is_some_and(|next| graph.place_between(here, next).is_some()))
        })
    }
}
