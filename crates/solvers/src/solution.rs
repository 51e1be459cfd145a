//! A plan for the whole team, and its record.

use hplan_search::{Path, Proof};
use hplan_world::{Point, Problem, Record, Stats, Steps, Track, Vertex};

/// Every robot's path, in the problem's order.
#[derive(Clone, Debug)]
pub struct Solution {
    points: Vec<Point>,
    paths: Vec<Path>,
    stats: Stats,
    pub(crate) proof: Option<Proof>,
}

/// The steps until `path` rests at its end.
pub(crate) fn arrival(path: &[Vertex]) -> Steps {
    path.iter().rposition(|vertex| Some(vertex) != path.last()).map_or(0, |away| away as Steps + 1)
}

/// The costs of `paths`, and their bounds.
pub(crate) fn stats_of(paths: &[Path], least_costs: &[Steps]) -> Stats {
    let mut stats = Stats::default();
    for (path, &least) in paths.iter().zip(least_costs) {
        let cost = arrival(path);
        stats.sum_of_costs += u64::from(cost);
        stats.makespan = stats.makespan.max(cost.into());
        stats.cost_bound += u64::from(least);
        stats.makespan_bound = stats.makespan_bound.max(least.into());
    }
    stats
}

impl Solution {
    pub(crate) fn new(points: Vec<Point>, mut paths: Vec<Path>, least_costs: &[Steps]) -> Self {
        paths.iter_mut().for_each(|path| path.truncate(arrival(path) as usize + 1));
        Self { stats: stats_of(&paths, least_costs), points, paths, proof: None }
    }

    /// What it took to show that its sum of costs is the least, if that was shown.
    pub fn proof(&self) -> Option<Proof> {
        self.proof
    }

    /// Its costs and their bounds.
    pub fn stats(&self) -> &Stats {
        &self.stats
    }

    /// Each robot's positions.
    pub fn tracks(&self) -> impl Iterator<Item = Track> {
        let points = |path: &Path| path.iter().map(|&vertex| self.points[vertex as usize]).collect();
        self.paths.iter().map(move |path| Track { first_step: 0, points: points(path) })
    }

    /// Its record. `problem` is the one that was solved.
    pub fn record(&self, problem: &Problem) -> Record {
        let mut record = Record::new(problem);
        record.stats = self.stats.clone();
        for (task, track) in problem.tasks().iter().zip(self.tracks()) {
            record.push(problem, &task.name, Some(&track), task.leaves);
            record.stats.goals_reached += task.goals.len() as u64;
        }
        record
    }
}
