//! The movers, obstacles and formations of a flight, for its record. What the scenario scripts is there already.

use hplan_world::{Bounds, FlownFormation, LiveObstacle, Mover, Point, Record};
use rustc_hash::{FxHashMap, FxHashSet};

use super::obstacles::key;

#[derive(Clone, Debug, Default)]
pub(super) struct History {
    /// It grows for ever, so it is kept only with the paths.
    is_kept: bool,
    movers: Vec<Mover>,
    obstacles: Vec<LiveObstacle>,
    formations: Vec<FlownFormation>,
    /// By name, the indices of the movers and of the boxes that are still there.
    present: FxHashMap<String, usize>,
    standing: FxHashMap<String, Vec<usize>>,
}

impl History {
    pub(super) fn new(is_kept: bool) -> Self {
        Self { is_kept, ..Self::default() }
    }

    /// About how many points it holds.
    pub(super) fn size(&self) -> usize {
        let paths = self.movers.iter().map(|mover| 4 + mover.path.len());
        let places = self.formations.iter().map(|formation| 3 * formation.points.len());
        5 * self.obstacles.len() + paths.chain(places).sum::<usize>()
    }

    /// Keeps two sightings in a step at most. `mover` describes one that is seen for the first time.
    pub(super) fn see_mover(
        &mut self,
        (name, mover): (&str, impl Fn() -> Mover),
        (time_s, at): (f64, Point),
        step_s: f64,
    ) {
        if !self.is_kept {
            return;
        }
        let row = [time_s.max(0.0), at.x, at.y, at.z];
        let Some(&index) = self.present.get(name) else {
            self.present.insert(name.to_owned(), self.movers.len());
            return self.movers.push(Mover { path: vec![row], from: row[0], ..mover() });
        };
        let path = &mut self.movers[index].path;
        match &mut path[..] {
            [.., last] if row[0] < last[0] + step_s / 2.0 => {}
            [.., before, last] if before[1..] == row[1..] && last[1..] == row[1..] => *last = row,
            _ => path.push(row),
        }
    }

    pub(super) fn lose_mover(&mut self, name: &str, time_s: f64) {
        if let Some(mover) = self.present.remove(name).map(|index| &mut self.movers[index]) {
            mover.until = Some(time_s.max(mover.from));
        }
    }

    /// A box that stays as it was keeps its entry.
    pub(super) fn set_obstacle(&mut self, name: &str, boxes: &[Bounds], time_s: f64) {
        if !self.is_kept {
            return;
        }
        let mut new: FxHashSet<_> = boxes.iter().map(key).collect();
        let standing = self.standing.entry(name.to_owned()).or_default();
        for gone in
            standing.extract_if(.., |it| !new.remove(&key(&self.obstacles[*it].bounds))).collect::<Vec<_>>()
        {
            self.obstacles[gone].until = Some(time_s);
        }
        for &bounds in boxes.iter().filter(|bounds| new.remove(&key(bounds))) {
            standing.push(self.obstacles.len());
            self.obstacles.push(LiveObstacle { name: name.to_owned(), bounds, from: time_s, until: None });
        }
    }

    /// Returns its index.
    pub(super) fn begin_formation(&mut self, formation: FlownFormation) -> usize {
        let index = self.formations.len();
        self.formations.extend(self.is_kept.then_some(formation));
        index
    }

    pub(super) fn complete_formation(&mut self, index: usize, time_s: f64) {
        self.formations.get_mut(index).into_iter().for_each(|formation| formation.complete = Some(time_s));
    }

    pub(super) fn add_to(self, record: &mut Record) {
        record.movers.extend(self.movers);
        record.live_obstacles.extend(self.obstacles);
        record.formations = self.formations;
    }
}
