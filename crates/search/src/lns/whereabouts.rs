//! Every agent's vertex, step by step, to find who is in the way of a move.

use hplan_world::{Graph, Place, Spacing, Steps, Vertex};

use crate::agent::{Agent, Path};

#[derive(Clone)]
pub(super) struct Whereabouts {
    first_step: Steps,
    /// By step, then agent. The last row stands for all later ones.
    rows: Vec<Vec<Vertex>>,
    /// By vertex; all false between queries.
    is_near: Vec<bool>,
}

impl Whereabouts {
    pub(super) fn new(graph: &Graph, first_step: Steps, agents: &[Agent], paths: &[Path]) -> Self {
        let plans = || agents.iter().zip(paths);
        let last_step = plans().map(|(agent, path)| agent.last_step(path)).fold(first_step, Steps::max);
        let row = |step: Steps| {
            plans().map(|(agent, path)| agent.vertex_at(path, step.max(agent.start_step))).collect()
        };
        Self {
            first_step,
            rows: (first_step..=last_step).map(row).collect(),
            is_near: vec![false; graph.points().len()],
        }
    }

    /// Agent number `index` takes `path` in place of one with `old_length` vertices.
    pub(super) fn update(&mut self, index: usize, agent: &Agent, path: &[Vertex], old_length: usize) {
        let (first, end) = ((agent.start_step - self.first_step) as usize, path[path.len() - 1]);
        while self.rows.len() < first + path.len() {
            self.rows.push(self.rows[self.rows.len() - 1].clone());
        }
        let has_same_end = self.rows[self.rows.len() - 1][index] == end;
        let changed = if has_same_end { path.len().max(old_length) } else { usize::MAX };
        for (offset, row) in self.rows[first..].iter_mut().take(changed).enumerate() {
            row[index] = path.get(offset).copied().unwrap_or(end);
        }
    }

    /// Calls `meet` with each agent in conflict with a move from `from` to `to` at `step`.
    pub(super) fn in_the_way(
        &mut self,
        graph: &Graph,
        [from, to]: [Vertex; 2],
        step: Steps,
        mut meet: impl FnMut(usize),
    ) {
        let row = |step: Steps| &self.rows[((step - self.first_step) as usize).min(self.rows.len() - 1)];
        let (now, next) = (row(step), row(step + 1));
        if graph.spacing() == Spacing::Point {
            let swapping = || find(now, to).filter(|&agent| next[agent] == from);
            return find(next, to).or_else(swapping).into_iter().for_each(meet);
        }
        let conflicts = graph.place_between(from, to).map_or(&[][..], |place| graph.conflicts(place));
        let ends = || conflicts.iter().flat_map(|&place| graph.ends(place));
        ends().for_each(|vertex| self.is_near[vertex as usize] = true);
        let is_conflict = |place: Place| conflicts.contains(&place);
        for (agent, (&now, &next)) in now.iter().zip(next).enumerate() {
            if self.is_near[now as usize] && graph.place_between(now, next).is_some_and(is_conflict) {
                meet(agent);
            }
        }
        ends().for_each(|vertex| self.is_near[vertex as usize] = false);
    }
}

/// `contains` compares many at once, which `position` does not.
fn find(row: &[Vertex], vertex: Vertex) -> Option<usize> {
    let (number, chunk) = row.chunks(64).enumerate().find(|(_, chunk)| chunk.contains(&vertex))?;
    Some(64 * number + chunk.iter().position(|&other| other == vertex)?)
}
