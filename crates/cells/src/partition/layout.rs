//! The partition file: the few numbers from which a partition follows.

use std::path::Path;

use hplan_world::{InputError, Point, Problem, Segment, read_json, write_json};
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::{Partition, local_goals};

const VERSION: u64 = 1;

/// A partition's planes and local goals, and the world that they were made for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Layout {
    version: u64,
    /// A digest of the workspace, grid, obstacles and robot.
    world: String,
    /// `[a, b, c, d]` for each cell. A point, measured from the workspace's lowest corner, is in
    /// the first cell with the highest `a·x + b·y + c·z + d`.
    pub scores: Vec<[f64; 4]>,
    /// The sampled local goals.
    pub local_goals: Vec<LocalGoal>,
}

/// A point on a face through which robots pass from one roadmap vertex to another.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LocalGoal {
    /// The point.
    pub point: Point,
    /// The vertex in its own cell.
    pub from: Point,
    /// The vertex across the face.
    pub to: Point,
}

fn digest(problem: &Problem) -> String {
    format!("{:x}", Sha256::digest(problem.scenario().world_text()))
}

impl Layout {
    /// A layout of `problem`'s world with no local goals yet.
    pub fn new(problem: &Problem, scores: Vec<[f64; 4]>) -> Self {
        Self { version: VERSION, world: digest(problem), scores, local_goals: Vec::new() }
    }

    fn flaw(&self, problem: &Problem) -> Option<String> {
        let (world, wanted) = (problem.world(), problem.settings().cells);
        if self.world != digest(problem) {
            return Some("world: it was made for another workspace, grid, robot or set of obstacles".into());
        }
        // The default differs between releases, and a stored partition must still open.
        let is_any = problem.scenario().leaves_cells_open()
            && (1..=world.roadmap().points().len()).contains(&self.scores.len());
        if self.scores.len() != wanted as usize && !is_any {
            return Some(format!(
                "scores: it has {} cells, and the scenario asks for {wanted}",
                self.scores.len()
            ));
        }
        if self.scores.iter().flatten().any(|number| !(-1e30..1e30).contains(number)) {
            return Some("scores: a number is out of range".into());
        }
        let mut seen = FxHashSet::default();
        let joins = |goal: &LocalGoal, end: Point| {
            world.roadmap().vertex_at(&end).is_some()
                && world.check_move(&Segment::new(goal.point, end)).is_ok()
        };
        let is_sound = |goal: &LocalGoal| {
            joins(goal, goal.from) && joins(goal, goal.to) && world.roadmap().vertex_at(&goal.point).is_none()
        };
        let mut goals = self.local_goals.iter();
        let bad = goals.position(|goal| {
            !is_sound(goal) || goal.from == goal.to || !seen.insert(hplan_world::PointKey::from(&goal.point))
        });
        bad.map(|index| {
            format!("local_goals[{index}]: it is not a new point with a free move to two vertices")
        })
    }
}

impl Partition {
    /// Makes a partition again from its layout, unless that does not suit `problem`. Messages call
    /// the layout `source`.
    pub fn from_layout(problem: &Problem, layout: Layout, source: &str) -> Result<Self, InputError> {
        if let Some(flaw) = layout.flaw(problem) {
            return Err(InputError::new(source, flaw));
        }
        let partition = Self::assemble(problem.world().clone(), layout);
        match local_goals::first_unsound(&partition) {
            Some(index) => {
                let cause = "it does not lead into another cell, clear of other vertices and edges";
                Err(InputError::at(source, format_args!("local_goals[{index}]"), cause))
            }
            None => Ok(partition),
        }
    }

    /// Reads a partition file. One that does not match `problem` is refused.
    pub fn load(problem: &Problem, path: &Path) -> Result<Self, InputError> {
        Self::from_layout(problem, read_json(path, VERSION)?, &path.display().to_string())
    }

    /// Writes a partition file, atomically.
    pub fn save(&self, path: &Path) -> Result<(), InputError> {
        write_json(path, &self.layout)
    }

    /// Reads the partition file if it exists, and otherwise computes the partition and writes it.
    pub fn load_or_compute(problem: &Problem, path: Option<&Path>, seed: u64) -> Result<Self, InputError> {
        if let Some(path) = path.filter(|path| path.exists()) {
            return Self::load(problem, path);
        }
        let partition = Self::compute(problem, seed);
        path.map_or(Ok(()), |path| partition.save(path))?;
        Ok(partition)
    }
}
