//! Choosing the robots to replan together.

use hplan_world::{Place, Steps, UNREACHABLE, Vertex};
use rand::Rng as _;
use rand::seq::{IndexedRandom, SliceRandom};

use super::tactics::{Kind, Tactic};
use super::{Lns, Member};
use crate::Rng;
use crate::occupancy::Taken;

/// Walks in search of more members, before a smaller group will do.
const WALKS: usize = 6;

/// A move, as its two vertices and its step.
type Motion = ([Vertex; 2], Steps);

impl Lns<'_> {
    /// A delayed robot and some others, in the order to plan them in.
    pub(super) fn neighbourhood(&mut self, tactic: Tactic, rng: &mut Rng) -> Vec<Member> {
        let seed = self.delayed_agent(rng);
        let cut = if tactic.is_late { self.late_step(seed, rng) } else { 0 };
        let (mut group, mut motions) = (vec![seed], Vec::new());
        for walk in 0..WALKS {
            if group.len() >= tactic.size {
                break;
            }
            let walker = group[rng.random_range(0..group.len())];
            match tactic.kind {
                Kind::Visitors if walk == 0 => self.last_visits(seed, tactic.size, &mut motions),
                Kind::Blockers | Kind::Visitors => self.quicker_way(walker, cut, rng, &mut motions),
                Kind::Nearby => self.stroll(walker, cut, 4 * tactic.size, rng, &mut motions),
                Kind::Anyone => {
                    let other = |_| rng.random_range(0..self.agents.len());
                    (group.len()..tactic.size).map(other).for_each(|other| join(&mut group, other));
                }
            }
            for (ends, step) in motions.drain(..) {
                if group.len() < tactic.size {
                    self.whereabouts.in_the_way(self.graph, ends, step, |other| join(&mut group, other));
                }
            }
        }
        group[usize::from(tactic.is_eager || rng.random())..].shuffle(rng);
        group.into_iter().map(|index| Member { index, kept: self.kept(index, cut) }).collect()
    }

    /// Of two delayed robots, the one with more to gain; under a ceiling, often one that touches it.
    fn delayed_agent(&self, rng: &mut Rng) -> usize {
        let (count, delay) =
            (self.agents.len(), |index: usize| self.costs[index].saturating_sub(self.least[index]));
        let from = |first: usize| (first..count).chain(0..first).filter(|&index| delay(index) > 0);
        let is_pressed = self.scale.ceiling != Steps::MAX && rng.random_bool(0.7);
        let mut draw = || {
            let first = rng.random_range(0..count);
            let highest =
                is_pressed.then(|| from(first).find(|&index| self.costs[index] >= self.scale.ceiling));
            highest.flatten().or_else(|| from(first).next()).expect("someone is delayed")
        };
        let excess = |index: usize| self.scale.weigh(self.costs[index]) - self.scale.weigh(self.least[index]);
        std::cmp::max_by(draw(), draw(), |&a, &b| excess(a).total_cmp(&excess(b)))
    }

    /// A step some time before `index` first reaches its end.
    fn late_step(&self, index: usize, rng: &mut Rng) -> Steps {
        let path = &self.paths[index];
        let arrival = path.iter().position(|vertex| Some(vertex) == path.last()).unwrap_or(0);
        let lead = 4.0 * (arrival as f64 / 4.0).max(1.0).powf(rng.random());
        self.agents[index].start_step + arrival.saturating_sub(lead as usize) as Steps
    }

    /// The index up to which a path stays, if nothing before `cut` changes. A robot that has
    /// arrived by then is replanned from just before it does, and may thus arrive later.
    fn kept(&self, index: usize, cut: Steps) -> usize {
        (cut.saturating_sub(self.agents[index].start_step) as usize)
            .min(self.paths[index].len().saturating_sub(4))
    }

    fn point_of_path(&self, index: usize, cut: Steps, rng: &mut Rng) -> (Vertex, Steps) {
        self.start_of(Member {
            index,
            kept: rng.random_range(self.kept(index, cut)..self.paths[index].len()),
        })
    }

    fn is_blocked(&self, place: Place, to: Vertex, step: Steps) -> bool {
        self.table.is_taken(Place::vertex(to), step + 1)
            || (place.as_vertex().is_none() && self.table.is_taken(place, step))
    }

    /// The blocked moves of a shortest way on from some point of a path, in random order.
    fn quicker_way(&self, index: usize, cut: Steps, rng: &mut Rng, motions: &mut Vec<Motion>) {
        let (agent, path) = (&self.agents[index], &self.paths[index]);
        let (mut vertex, mut step) = self.point_of_path(index, cut, rng);
        if rng.random() || step.saturating_add(agent.target.to_go(vertex)) >= self.costs[index] {
            (vertex, step) = self.start_of(Member { index, kept: self.kept(index, cut) });
        }
        while step < agent.last_step(path) {
            let (arcs, to_go) = (self.graph.outgoing(vertex), agent.target.to_go(vertex));
            let (early, late) = arcs.split_at(rng.random_range(0..=arcs.len()));
            let closer = late.iter().chain(early).find(|arc| agent.target.to_go(arc.vertex) < to_go);
            let (place, next) = closer.map_or((Place::vertex(vertex), vertex), |arc| (arc.place, arc.vertex));
            if next != agent.vertex_at(path, step + 1) && self.is_blocked(place, next, step) {
                motions.push(([vertex, next], step));
            }
            (vertex, step) = (next, step + 1);
        }
        motions.shuffle(rng);
        motions.truncate(64);
    }

    /// The last times that others keep `index` from resting at its end, latest first.
    fn last_visits(&self, index: usize, count: usize, motions: &mut Vec<Motion>) {
        let (agent, path) = (&self.agents[index], &self.paths[index]);
        let end = path[path.len() - 1];
        let steps = (self.least[index].max(agent.start_step + 1) - 1..agent.last_step(path)).rev();
        let visits = steps.filter(|&step| {
            agent.vertex_at(path, step + 1) != end && self.is_blocked(Place::vertex(end), end, step)
        });
        motions.extend(visits.take(2 * count).map(|step| ([end; 2], step)));
    }

    /// The blocked moves of a random walk through space and time from some point of a path.
    fn stroll(&self, index: usize, cut: Steps, length: usize, rng: &mut Rng, motions: &mut Vec<Motion>) {
        let (agent, (mut vertex, around)) = (&self.agents[index], self.point_of_path(index, cut, rng));
        for _ in 0..length {
            let Some(arc) = self.graph.outgoing(vertex).choose(rng) else { return };
            let step = (around + rng.random_range(0..8)).saturating_sub(4).max(agent.start_step);
            if self.is_blocked(arc.place, arc.vertex, step) {
                motions.push(([vertex, arc.vertex], step));
            }
            if agent.target.to_go(arc.vertex) != UNREACHABLE {
                vertex = arc.vertex;
            }
        }
    }
}

fn join(group: &mut Vec<usize>, other: usize) {
    if !group.contains(&other) {
        group.push(other);
    }
}
