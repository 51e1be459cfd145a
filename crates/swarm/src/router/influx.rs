//! How many scheduled robots pass through each cell in each time window.

use hplan_cells::{Cell, Partition, Piece};
use hplan_world::{Settings, Steps, Vertex};

/// Influx is counted this many steps ahead.
const HORIZON: Steps = u128::BITS;
/// A quicker schedule is not worth filling a cell beyond this share of its limit.
const COMFORTABLE: f64 = 0.8;

/// The steps over which influx is counted.
pub(super) fn window_of(settings: &Settings) -> Steps {
    ((settings.influx_window_s / settings.move_s).round() as Steps).max(1)
}

/// The limits that a search keeps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Limits {
    All,
    /// Only those of 0. A robot with no schedule would pass through a full cell all the same.
    Closures,
}

/// Steps are counted from the fleet state's first.
pub(super) struct Influx<'a> {
    partition: &'a Partition,
    limits: &'a [u32],
    window: Steps,
    /// How far into its window step 0 is.
    phase: Steps,
    windows: usize,
    /// By cell, then window.
    loads: Vec<u32>,
    /// By cell: the steps at which it is at its limit.
    full: Vec<u128>,
    /// The robots over a limit, added up over cells and windows.
    pub(super) excess: u32,
    /// The same, over the share of each limit that is comfortable.
    pub(super) crowding: u32,
}

impl<'a> Influx<'a> {
    pub(super) fn new(partition: &'a Partition, limits: &'a [u32], window: Steps, from_step: Steps) -> Self {
        let windows = (HORIZON / window + 2) as usize;
        let full = limits.iter().map(|&limit| if limit == 0 { u128::MAX } else { 0 }).collect();
        let loads = vec![0; limits.len() * windows];
        Self {
            partition,
            limits,
            window,
            phase: from_step % window,
            windows,
            loads,
            full,
            excess: 0,
            crowding: 0,
        }
    }

    /// Counts a robot on `path`, except in the piece of its goal, or with a `change` of -1 takes that back.
    pub(super) fn count(&mut self, path: &[Vertex], home: Piece, change: i32) {
        let partition = self.partition;
        let passing = (0..HORIZON).zip(path).filter(|&(_, &vertex)| {
            (vertex as usize) < partition.points().len() && partition.piece_of(vertex) != home
        });
        let mut visits: Vec<(Steps, Cell)> = passing
            .map(|(step, &vertex)| ((step + self.phase) / self.window, partition.cell_of(vertex)))
            .collect();
        visits.sort_unstable();
        visits.dedup();
        for (window, cell) in visits {
            let (limit, full) = (self.limits[cell as usize], &mut self.full[cell as usize]);
            let load = &mut self.loads[cell as usize * self.windows + window as usize];
            let comfortable = (COMFORTABLE * f64::from(limit)).ceil() as u32;
            self.excess -= load.saturating_sub(limit);
            self.crowding -= load.saturating_sub(comfortable);
            *load = load.saturating_add_signed(change);
            self.excess += load.saturating_sub(limit);
            self.crowding += load.saturating_sub(comfortable);
            let before = |window: Steps| {
                let step = window.saturating_mul(self.window).saturating_sub(self.phase);
                !u128::MAX.checked_shl(step).unwrap_or(0)
            };
            let steps = before(window + 1) ^ before(window);
            *full = if *load >= limit { *full | steps } else { *full & !steps };
        }
    }

    /// Whether a robot at `vertex` at `step` is in a cell that is over its limit, and is not `exempt`.
    pub(super) fn is_over(&self, vertex: Vertex, step: Steps, exempt: (Cell, Piece)) -> bool {
        self.cell_counting(vertex, exempt).filter(|_| step < HORIZON).is_some_and(|cell| {
            let window = (step + self.phase) / self.window;
            self.loads[cell * self.windows + window as usize] > self.limits[cell]
        })
    }

    /// The cell whose limit applies at `vertex` to a robot that is in the cell `here` and bound for `home`.
    #[inline]
    fn cell_counting(&self, vertex: Vertex, (here, home): (Cell, Piece)) -> Option<usize> {
        let is_on_roadmap = (vertex as usize) < self.partition.points().len();
        let cell = is_on_roadmap.then(|| self.partition.cell_of(vertex))?;
        (cell != here && self.partition.piece_of(vertex) != home).then_some(cell as usize)
    }

    /// Of the 64 steps in `word`, those at which `vertex` is closed to a robot that is not `exempt`.
    #[inline]
    pub(super) fn closed(&self, vertex: Vertex, word: u32, exempt: (Cell, Piece), limits: Limits) -> u64 {
        let is_kept = |&cell: &usize| limits == Limits::All || self.limits[cell] == 0;
        let cell = self.cell_counting(vertex, exempt).filter(is_kept);
        cell.map_or(0, |cell| (self.full[cell] >> (64 * word.min(1))) as u64)
    }
}
