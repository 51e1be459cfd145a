//! The swap: two robots go to the nearest place where they can pass each other, pass, and come
//! back. The manoeuvre is found by a search of their joint positions, so no rule says what a bay
//! or a junction is, and it holds for any two shapes.

use hplan_world::{Arc, Place, Steps, Vertex};
use rustc_hash::{FxHashMap, FxHashSet};

use super::MOST_TRIES;
use super::floor::{Floor, Push};
use super::frontier::Frontier;
use crate::budget::Failure;

/// A search gives up after so many joint positions.
const MOST_STATES: usize = 1 << 16;

type Pair = [Vertex; 2];

/// What a manoeuvre must achieve, and may not use.
struct Manoeuvre {
    robots: [u32; 2],
    /// Where each robot may end: near its start, with no third robot between.
    chambers: [FxHashSet<Vertex>; 2],
    /// How much further one robot may go from its start than the other. It keeps the search of a
    /// long lane linear.
    slack: Steps,
    /// Moves that others could not be pushed off.
    banned: Vec<Place>,
}

impl Floor<'_> {
    /// Whether the two robots, which are lifted, got to positions for which `has_passed` holds.
    /// Everyone else makes room, and then goes back.
    pub(super) fn pass(
        &mut self,
        robots: [u32; 2],
        has_passed: impl Fn(Pair) -> bool,
    ) -> Result<bool, Failure> {
        let starts = robots.map(|robot| self.at[robot as usize]);
        starts.iter().for_each(|&start| self.pinned.change(self.graph, start, 1));
        let [(first, one), (second, other)] = robots.map(|robot| self.chamber(robot));
        starts.iter().for_each(|&start| self.pinned.change(self.graph, start, -1));
        self.budget.spend((first.len() + second.len()) as u64)?;
        let mut wanted =
            Manoeuvre { robots, chambers: [first, second], slack: one + other, banned: Vec::new() };
        while wanted.banned.len() < MOST_TRIES {
            let Some(states) = self.manoeuvre(&wanted, &has_passed)? else { break };
            let (movers, way): (Vec<u32>, Vec<Arc>) = (states.windows(2))
                .map(|step| {
                    let side = usize::from(step[0][0] == step[1][0]);
                    (robots[side], self.arc(step[0][side], step[1][side]))
                })
                .unzip();
            // Those who keep clear of the pair's ends too are sure of their way back.
            let (first_push, pins) = (self.hops.len(), [starts, states[states.len() - 1]].concat());
            if self.clear(&way, &pins, true, Push::ANYWHERE)?.is_some()
                && let Some(blocked) = self.clear(&way, &starts, false, Push::ANYWHERE)?
            {
                wanted.banned.push(blocked.place);
                continue;
            }
            let pushes = first_push..self.hops.len();
            movers.iter().zip(&way).try_for_each(|(&robot, arc)| self.hop(robot, arc.vertex))?;
            robots.iter().for_each(|&robot| self.put(robot));
            self.retrace(pushes)?;
            robots.iter().for_each(|&robot| self.lift(robot));
            return Ok(true);
        }
        Ok(false)
    }

    /// What `robot` can reach within the pinned area and one move beyond, and in how many moves.
    fn chamber(&self, robot: u32) -> (FxHashSet<Vertex>, Steps) {
        let (mut frontier, mut chamber, mut depth) =
            (Frontier::new(self.at[robot as usize]), FxHashSet::default(), 0);
        while let Some((vertex, steps)) = frontier.pop() {
            chamber.insert(vertex);
            depth = steps;
            for arc in
                self.moves(robot, vertex).filter(|&arc| self.pinned.has(vertex) && !self.standing.blocks(arc))
            {
                frontier.push(vertex, arc.vertex, steps + 1, steps + 1);
            }
        }
        (chamber, depth)
    }

    /// Joint positions one move apart, as if the two were alone. Those nearest to the start come up
    /// first, so the search spreads only as far as the nearest bay, and from there runs straight back.
    fn manoeuvre(
        &mut self,
        wanted: &Manoeuvre,
        has_passed: impl Fn(Pair) -> bool,
    ) -> Result<Option<Vec<Pair>>, Failure> {
        let starts = wanted.robots.map(|robot| self.at[robot as usize]);
        let mut distances = starts.map(|start| FxHashMap::<Vertex, Steps>::from_iter([(start, 0)]));
        let mut frontier = Frontier::new(starts);
        for _ in 0..MOST_STATES {
            let Some((pair, steps)) = frontier.pop() else { break };
            if (0..2).all(|side| wanted.chambers[side].contains(&pair[side])) && has_passed(pair) {
                return Ok(Some(frontier.path_to(pair)));
            }
            let away = [0, 1].map(|side| distances[side][&pair[side]]);
            for (side, other) in [(0, 1), (1, 0)] {
                self.spend_at(pair[other])?;
                let taken = self.graph.conflicts(Place::vertex(pair[other]));
                for arc in self.moves(wanted.robots[side], pair[side]) {
                    if arc.vertex == pair[other]
                        || taken.contains(&arc.place)
                        || wanted.banned.contains(&arc.place)
                    {
                        continue;
                    }
                    let distance = distances[side].entry(arc.vertex).or_insert(Steps::MAX);
                    *distance = (*distance).min(away[side] + 1);
                    if distance.abs_diff(away[other]) <= wanted.slack {
                        let mut next = pair;
                        next[side] = arc.vertex;
                        frontier.push(pair, next, steps + 1, away[other].max(*distance));
                    }
                }
            }
        }
        Ok(None)
    }
}
