//! Weighted multi-valued decision diagrams: what a robot can do in each step on a path that costs a
//! little more than its cheapest, and how much more.

use hplan_world::{Graph, Lists, Place, Steps, Vertex};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::agent::Agent;
use crate::budget::{Budget, Failure};
use crate::conflict::Constraint;

/// A move or a wait.
#[derive(Clone, Copy)]
pub(super) struct Action {
    from: Vertex,
    to: Vertex,
    pub(super) place: Place,
    /// What the cheapest path with it costs above the cheapest of all.
    pub(super) weight: Steps,
}

pub(super) struct Mdd {
    /// By step from the last one back, lightest first. The last stands for all later ones.
    layers: Lists<Action>,
    goal: Vertex,
    cost: Steps,
    depth: Steps,
    pub(super) size: usize,
}

impl Mdd {
    /// The paths that obey `constraints` and cost up to `depth` more than `cheapest`.
    pub(super) fn new(
        graph: &Graph,
        (agent, cheapest): (&Agent, &[Vertex]),
        constraints: &FxHashSet<Constraint>,
        depth: Steps,
        budget: &mut Budget,
    ) -> Result<Self, Failure> {
        let (cost, goal) = (agent.last_step(cheapest), cheapest[cheapest.len() - 1]);
        let (mut forward, mut frontier) = (Lists::default(), vec![agent.start]);
        for step in 0..cost + depth {
            budget.spend(frontier.len() as u64)?;
            let actions = frontier.iter().flat_map(|&from| {
                let moves = graph.outgoing(from).iter().map(|arc| (arc.vertex, arc.place));
                moves.chain([(from, Place::vertex(from))]).map(move |(to, place)| Action {
                    from,
                    to,
                    place,
                    weight: 0,
                })
            });
            forward.push(actions.filter(|action| {
                agent.target.to_go(action.to) < cost + depth - step
                    && !action.breaks(step, |constraint| constraints.contains(&constraint))
            }));
            frontier = forward[step].iter().map(|action| action.to).collect();
            frontier.sort_unstable();
            frontier.dedup();
        }
        let mut layers = Lists::default();
        layers.push([Action { from: goal, to: goal, place: Place::vertex(goal), weight: 0 }]);
        // By vertex: the weight of the lightest way on from the step after this one.
        let (mut onward, mut size) = (FxHashMap::default(), 0);
        for step in (0..cost + depth).rev() {
            if step + 1 >= cost {
                onward.insert(goal, step + 1 - cost);
            }
            let weigh = |action: &Action| {
                let has_arrived = step >= cost && (action.from, action.to) == (goal, goal);
                Some(Action { weight: if has_arrived { 0 } else { *onward.get(&action.to)? }, ..*action })
            };
            let mut layer: Vec<Action> = forward[step].iter().filter_map(weigh).collect();
            layer.sort_by_key(|action| action.weight);
            onward.clear();
            onward.extend(layer.iter().rev().map(|action| (action.from, action.weight)));
            size += layer.len();
            layers.push(layer);
        }
        Ok(Self { layers, goal, cost, depth, size })
    }

    /// What the robot can do in `step`, lightest first.
    pub(super) fn actions(&self, step: Steps) -> &[Action] {
        &self.layers[(self.cost + self.depth).saturating_sub(step)]
    }

    /// The least that `constraints`, which are sorted and about `step`, add to the robot's cost.
    pub(super) fn weight(&self, constraints: &[Constraint], step: Steps) -> Steps {
        let has = |constraint| constraints.binary_search(&constraint).is_ok();
        let open = self.actions(step).iter().find(|action| !action.breaks(step, has));
        // A robot that is kept from its goal cannot have arrived, however far beyond the depth that is.
        let kept_away = [step + 1, step].into_iter().find(|&when| has((Place::vertex(self.goal), when)));
        let late = kept_away.map_or(0, |when| (when + 1).saturating_sub(self.cost));
        open.map_or(self.depth + 1, |action| action.weight).max(late)
    }
}

impl Action {
    fn breaks(&self, step: Steps, has: impl Fn(Constraint) -> bool) -> bool {
        has((Place::vertex(self.to), step + 1))
            || has((Place::vertex(self.from), step))
            || (self.from != self.to && has((self.place, step)))
    }
}
