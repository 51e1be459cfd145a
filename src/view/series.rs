//! Figures over the steps of a record. They are listed by change, as a record may span any time.

use hplan_cells::CellMap;
use hplan_world::{Record, StepTimings, Steps, Timing, Track};
use rayon::prelude::*;
use serde::Serialize;

/// Each value holds from its step until the next.
#[derive(Clone, Default, Serialize)]
pub struct Series {
    steps: Vec<Steps>,
    values: Vec<f32>,
}

impl Series {
    fn set(&mut self, step: Steps, value: f32) {
        if self.values.last() != Some(&value) {
            self.steps.push(step);
            self.values.push(value);
        }
    }

    pub fn peak(&self) -> f32 {
        self.values.iter().copied().fold(0.0, f32::max)
    }
}

/// The robots in each cell, in the busiest and on average.
#[derive(Default, Serialize)]
pub struct Loads {
    #[serde(skip)]
    pub of_cell: Vec<Series>,
    pub busiest: Series,
    mean_load: Series,
}

impl Loads {
    /// Each track comes with whether its robot is gone after it.
    pub fn count(map: &CellMap, cells: usize, tracks: &[(&Track, bool)]) -> Self {
        let mut changes: Vec<(Steps, usize, i32)> = Vec::new();
        changes.par_extend(tracks.par_iter().flat_map_iter(|&(track, leaves)| {
            let visited: Vec<_> = track.points.iter().map(|point| map.cell_at(point) as usize).collect();
            let (mut step, mut changes) = (track.first_step, Vec::new());
            for stay in visited.chunk_by(|a, b| a == b) {
                changes.push((step, stay[0], 1));
                step += stay.len() as Steps;
                changes.extend((leaves || step <= track.last_step()).then_some((step, stay[0], -1)));
            }
            changes
        }));
        changes.sort_unstable();
        let mut loads = Self { of_cell: vec![Series::default(); cells], ..Self::default() };
        let mut now = vec![0; cells];
        for together in changes.chunk_by(|a, b| a.0 == b.0) {
            let step = together[0].0;
            together.iter().for_each(|&(_, cell, change)| now[cell] += change);
            together.iter().for_each(|&(_, cell, _)| loads.of_cell[cell].set(step, now[cell] as f32));
            loads.busiest.set(step, now.iter().copied().max().unwrap_or(0) as f32);
            loads.mean_load.set(step, now.iter().sum::<i32>() as f32 / cells as f32);
        }
        loads
    }
}

/// Planning times in milliseconds.
#[derive(Serialize)]
pub struct Times {
    cell_plan_max: Series,
    cell_plan_mean: Series,
    routing: Series,
}

impl Times {
    pub fn of(record: &Record) -> Self {
        let mut timings = record.timings.clone();
        timings.sort_by_key(|timings| timings.step);
        let series = |timing: fn(&StepTimings) -> Timing, figure: fn(Timing) -> f64| {
            let measured = timings.iter().filter(|timings| timing(timings).count > 0);
            let (steps, values) =
                measured.map(|it| (it.step, figure(timing(it)).clamp(0.0, 1e30) as f32)).unzip();
            Series { steps, values }
        };
        Self {
            cell_plan_max: series(|step| step.cell_plan_ms, |timing| timing.max),
            cell_plan_mean: series(|step| step.cell_plan_ms, |timing| timing.mean),
            routing: series(|step| step.route_ms, |timing| timing.max),
        }
    }
}
