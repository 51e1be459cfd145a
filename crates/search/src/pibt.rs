//! One round of priority inheritance with backtracking (Okumura et al. 2022): each robot takes its
//! best move and pushes aside whoever is in the way.
//!
//! Point robots all move at once. Swept robots may not follow each other, so for them a round is
//! a sequence of moves made one at a time, the pushed before the pusher; LaCAM times them later.

use hplan_world::{Arc, Graph, Place, Spacing, Steps, UNREACHABLE, Vertex};
use rand::Rng as _;

use crate::Rng;
use crate::agent::{Agent, Target};

pub(crate) const VACANT: u32 = u32::MAX;
/// A longer chain of pushes would gain nothing and could overflow the stack.
pub(crate) const MAX_DEPTH: u32 = 500;
const WARM_BATCH: usize = 64;
/// The bit of a rank that puts an option after the one that a guide wishes for.
const UNWISHED: u64 = 1 << 47;

/// An agent's number and the vertex it goes to.
pub(crate) type Move = (u32, Vertex);

/// The robot that is pushing, and the move that it wants to make.
#[derive(Clone, Copy)]
struct Push {
    by: u32,
    arc: Arc,
    depth: u32,
}

pub(crate) struct Pibt<'a> {
    pub(crate) graph: &'a Graph,
    pub(crate) agents: &'a [Agent],
    closed: Vec<bool>,
    /// Whether an agent is gone once it reaches an exit of its target.
    has_exits: bool,
    /// By vertex: whether robots can always pass each other there.
    is_junction: Vec<bool>,
    rng: &'a mut Rng,
    /// Where each agent is: at the round's start for points, and just now for swept robots.
    position: Vec<Vertex>,
    occupant: Vec<u32>,
    /// Where each agent that has had its turn ends the round, and for points the reverse.
    next: Vec<Vertex>,
    claimant: Vec<u32>,
    moves: Vec<Move>,
    wishes: Vec<Vertex>,
    /// The options of every agent in the chain of pushes, each with its rank.
    ranked: Vec<(u64, Arc)>,
}

fn is_open(closed: &[bool], arc: &Arc) -> bool {
    !closed[arc.place.index()] && !closed[Place::vertex(arc.vertex).index()]
}

impl<'a> Pibt<'a> {
    /// `closed` says by [`Place::index`] where nobody may go.
    pub(crate) fn new(graph: &'a Graph, agents: &'a [Agent], closed: Vec<bool>, rng: &'a mut Rng) -> Self {
        let vacant = vec![VACANT; graph.points().len()];
        let (occupant, claimant) = (vacant.clone(), vacant);
        let is_through = |arc: &&Arc| is_open(&closed, arc) && graph.outgoing(arc.vertex).len() != 1;
        let is_junction = |vertex| graph.outgoing(vertex).iter().filter(is_through).count() > 2;
        Self {
            graph,
            agents,
            is_junction: (0..occupant.len() as Vertex).map(is_junction).collect(),
            closed,
            has_exits: false,
            rng,
            position: vec![],
            occupant,
            next: vec![],
            claimant,
            moves: vec![],
            wishes: vec![],
            ranked: vec![],
        }
    }

    pub(crate) fn rng(&mut self) -> &mut Rng {
        self.rng
    }

    /// This, with agents that leave at their exits and do not rest there.
    pub(crate) fn with_exits(self) -> Self {
        let leaves = |agent: &Agent| agent.target.ends().iter().any(|end| agent.target.is_exit(end.vertex));
        Self { has_exits: self.agents.iter().any(leaves), ..self }
    }

    pub(crate) fn is_gone(&self, agent: u32, vertex: Vertex) -> bool {
        self.has_exits && self.target(agent).is_exit(vertex)
    }

    pub(crate) fn target(&self, agent: u32) -> &'a Target {
        &self.agents[agent as usize].target
    }

    /// Every move of `agent` from `vertex`, waiting included, with what is then still to go.
    #[inline(always)]
    pub(crate) fn options(
        &self,
        agent: u32,
        vertex: Vertex,
    ) -> impl Iterator<Item = (Arc, Steps)> + use<'_, 'a> {
        let (target, wait) = (self.target(agent), Arc { vertex, place: Place::vertex(vertex) });
        let open = self.graph.outgoing(vertex).iter().filter(|arc| is_open(&self.closed, arc));
        let moves =
            open.map(|&arc| (arc, target.to_go(arc.vertex))).filter(|&(_, to_go)| to_go != UNREACHABLE);
        moves.chain([(wait, target.to_go(vertex))])
    }

    /// The moves of one round from `positions` that begins with `forced`, if those can be made.
    /// All but the first `travelling` of `order` have met their targets. `wishes` may be empty.
    pub(crate) fn round(
        &mut self,
        positions: &[Vertex],
        forced: &[Move],
        (order, travelling): (&[u32], usize),
        wishes: &[Vertex],
    ) -> Option<&[Move]> {
        self.moves.clear();
        self.wishes.clear();
        self.wishes.extend(wishes);
        self.position.clear();
        self.position.extend(positions);
        self.next.clear();
        self.next.resize(positions.len(), VACANT);
        for (agent, &vertex) in (0..).zip(positions) {
            if self.is_gone(agent, vertex) {
                self.next[agent as usize] = vertex;
            } else {
                self.occupant[vertex as usize] = agent;
            }
        }
        let done = forced.iter().all(|&(agent, vertex)| match self.next[agent as usize] {
            VACANT => self.force(agent, vertex),
            exit => vertex == exit,
        }) && order.iter().enumerate().all(|(rank, &agent)| {
            if rank < travelling && rank.is_multiple_of(WARM_BATCH) {
                self.warm(&order[rank..travelling.min(rank + WARM_BATCH)]);
            }
            self.next[agent as usize] != VACANT
                || (rank >= travelling && self.force(agent, positions[agent as usize]))
                || self.take_turn(agent, None)
        });
        self.position.iter().for_each(|&vertex| self.occupant[vertex as usize] = VACANT);
        for &vertex in self.next.iter().filter(|&&vertex| vertex != VACANT) {
            self.claimant[vertex as usize] = VACANT;
        }
        if self.all_at_once() {
            let moved = (0..).zip(self.next.iter().copied()).filter(|&(a, to)| to != positions[a as usize]);
            self.moves.extend(moved);
        }
        done.then_some(&self.moves)
    }

    /// Reads the distances that these agents are about to need. A large fleet's do not fit in the
    /// cache, and reads that do not depend on each other miss it together and not one by one.
    fn warm(&self, agents: &[u32]) {
        for &agent in agents {
            let (target, arcs) = (self.target(agent), self.graph.outgoing(self.position[agent as usize]));
            std::hint::black_box(arcs.iter().fold(0, |any, arc| any | target.to_go(arc.vertex)));
        }
    }

    fn all_at_once(&self) -> bool {
        self.graph.spacing() == Spacing::Point
    }

    /// Makes a move without pushing, if nothing stands against it.
    fn force(&mut self, agent: u32, vertex: Vertex) -> bool {
        let from = self.position[agent as usize];
        if self.all_at_once() {
            let there = self.occupant[vertex as usize];
            let swaps = there != VACANT && self.next[there as usize] == from;
            if swaps || self.claimant[vertex as usize] != VACANT {
                return false;
            }
            self.claimant[vertex as usize] = agent;
        } else if vertex != from {
            let place = self.graph.place_between(from, vertex);
            if place.is_none_or(|place| self.blockers(agent, place).next().is_some()) {
                return false;
            }
            self.occupant[from as usize] = VACANT;
            self.occupant[vertex as usize] = agent;
            self.position[agent as usize] = vertex;
            self.moves.push((agent, vertex));
        }
        self.next[agent as usize] = vertex;
        true
    }

    /// The other swept robots that stand in the way of `place`.
    fn blockers(&self, agent: u32, place: Place) -> impl Iterator<Item = u32> {
        let vertices = self.graph.conflicts(place).iter().filter_map(|place| place.as_vertex());
        vertices
            .map(|vertex| self.occupant[vertex as usize])
            .filter(move |&other| other != VACANT && other != agent)
    }

    /// Whether `agent` found a move. A pushed one that did not stays where it is.
    fn take_turn(&mut self, agent: u32, push: Option<Push>) -> bool {
        let from = self.position[agent as usize];
        let first = self.ranked.len();
        self.rank(agent, push);
        let best = self.ranked[first..].iter().min_by_key(|(rank, _)| rank & !UNWISHED);
        let partner = best.and_then(|(_, best)| self.swap_partner(agent, best.vertex));
        let backwards = |rank: u64| !(rank & !UNWISHED);
        self.ranked[first..]
            .sort_unstable_by_key(|&(rank, _)| if partner.is_some() { backwards(rank) } else { rank });
        let depth = push.map_or(0, |push| push.depth + 1);
        let taken = (first..self.ranked.len()).filter(|_| depth < MAX_DEPTH).find(|&option| {
            let push = Push { by: agent, arc: self.ranked[option].1, depth };
            if self.all_at_once() { self.try_at_once(push) } else { self.try_in_turn(push) }
        });
        self.ranked.truncate(first);
        if let Some(option) = taken {
            let can_follow = |&partner: &u32| {
                self.next[partner as usize] == VACANT
                    && self.graph.place_between(self.position[partner as usize], from).is_some()
            };
            if let Some(partner) = partner.filter(|partner| option == first && can_follow(partner)) {
                self.force(partner, from);
            }
            return true;
        }
        self.next[agent as usize] = from;
        if self.all_at_once() {
            self.claimant[from as usize] = agent;
        }
        false
    }

    fn try_at_once(&mut self, push: Push) -> bool {
        let there = self.occupant[push.arc.vertex as usize];
        self.force(push.by, push.arc.vertex)
            && (there == VACANT || self.next[there as usize] != VACANT || self.take_turn(there, Some(push)))
    }

    fn try_in_turn(&mut self, push: Push) -> bool {
        self.next[push.by as usize] = self.position[push.by as usize];
        let blockers: Vec<u32> = self.blockers(push.by, push.arc.place).collect();
        if blockers.iter().any(|&other| self.next[other as usize] != VACANT) {
            return false;
        }
        let gave_way =
            |other: &u32| self.next[*other as usize] != VACANT || self.take_turn(*other, Some(push));
        if !blockers.iter().all(gave_way) {
            return false;
        }
        // A large robot needs several rounds to clear the way; until then the pusher waits.
        self.force(push.by, push.arc.vertex);
        true
    }

    /// Adds the options of `agent` to `ranked`; the lowest rank is the best.
    fn rank(&mut self, agent: u32, push: Option<Push>) {
        let (from, wish) = (self.position[agent as usize], self.wishes.get(agent as usize).copied());
        let (mut salt, mut ranked) = (self.rng.random::<u64>(), std::mem::take(&mut self.ranked));
        self.options(agent, from).filter(|(arc, _)| push.is_none() || arc.vertex != from).for_each(
            |(arc, to_go)| {
                let (crowding, hinders) = push.map_or((0, false), |push| self.nuisance(arc.vertex, push));
                let is_taken = self.all_at_once() && self.occupant[arc.vertex as usize] != VACANT;
                let ties = [arc.vertex != from, hinders, is_taken]
                    .into_iter()
                    .fold(0, |ties, tie| ties << 1 | u64::from(tie));
                let unwished = if wish == Some(arc.vertex) { 0 } else { UNWISHED };
                salt = salt.rotate_left(9);
                ranked.push((
                    u64::from(crowding) << 48 | unwished | u64::from(to_go) << 12 | ties << 9 | salt & 511,
                    arc,
                ));
            },
        );
        self.ranked = ranked;
    }

    /// How far a robot at `vertex` would still be in the way of the pusher's move, and whether it
    /// would be in the way of the one after.
    fn nuisance(&self, vertex: Vertex, push: Push) -> (u16, bool) {
        let pusher = self.target(push.by);
        let hinders = pusher.to_go(vertex) < pusher.to_go(push.arc.vertex);
        if self.all_at_once() || !self.graph.conflicts(push.arc.place).contains(&Place::vertex(vertex)) {
            return (0, hinders);
        }
        let [here, wanted] = [vertex, push.arc.vertex].map(|vertex| self.graph.points()[vertex as usize]);
        // The high bits of a positive float order it.
        (u16::MAX - (((here - wanted).norm() as f32).to_bits() >> 15) as u16, hinders)
    }

    /// In a corridor, pushing can never get two robots past each other. Then `agent` backs out to
    /// a junction instead, and this robot follows it (the swap rule of Okumura 2023).
    fn swap_partner(&self, agent: u32, wanted: Vertex) -> Option<u32> {
        let from = self.position[agent as usize];
        if wanted == from || self.is_junction[wanted as usize] || self.ways_on(from, wanted).nth(1).is_some()
        {
            return None;
        }
        let ahead = Some(self.occupant[wanted as usize]).filter(|&other| {
            other != VACANT
                && self.next[other as usize] == VACANT
                && self.must_pass(agent, other, from, wanted)
        });
        let behind = || {
            let beside = self.graph.incoming(from).iter().filter(|arc| arc.vertex != wanted);
            let mut others = beside.map(|arc| self.occupant[arc.vertex as usize]);
            others.find(|&other| other != VACANT && self.must_pass(other, agent, from, wanted))
        };
        ahead.or_else(behind).filter(|_| self.leads_to_junction(wanted, from))
    }

    /// Where a robot that came from `behind` can go from `vertex`, other than into a dead end in
    /// which a robot has finished.
    fn ways_on(&self, behind: Vertex, vertex: Vertex) -> impl Iterator<Item = Vertex> {
        let is_full = |vertex: Vertex| {
            let there = self.occupant[vertex as usize];
            self.graph.outgoing(vertex).len() == 1 && there != VACANT && self.target(there).is_met(vertex)
        };
        let open = self.graph.outgoing(vertex).iter().filter(|arc| is_open(&self.closed, arc));
        open.map(|arc| arc.vertex).filter(move |&next| next != behind && !is_full(next))
    }

    /// Whether `back`, at `behind`, would have to pass `front`, at `ahead`, before any junction.
    fn must_pass(&self, back: u32, front: u32, mut behind: Vertex, mut ahead: Vertex) -> bool {
        let (back, front) = (self.target(back), self.target(front));
        while back.to_go(ahead) < back.to_go(behind) {
            let mut ways = self.ways_on(behind, ahead);
            match (ways.next(), ways.next()) {
                (Some(only), None) => (behind, ahead) = (ahead, only),
                (None, _) => return front.to_go(behind) <= front.to_go(ahead),
                _ => return false,
            }
        }
        back.is_met(behind) && front.to_go(behind) < front.to_go(ahead)
    }

    /// Whether going on from `behind` through `vertex` leads to a place where robots can pass.
    fn leads_to_junction(&self, mut behind: Vertex, mut vertex: Vertex) -> bool {
        let origin = behind;
        for _ in 0..self.occupant.len() {
            let mut ways = self.ways_on(behind, vertex);
            match (ways.next(), ways.next()) {
                (Some(only), None) if only != origin => (behind, vertex) = (vertex, only),
                (_, second) => return second.is_some(),
            }
        }
        false
    }
}

/// Where one round of PIBT takes each point robot from its start. Earlier agents have priority.
pub fn pibt_step(graph: &Graph, agents: &[Agent], rng: &mut Rng) -> Vec<Vertex> {
    let mut positions: Vec<Vertex> = agents.iter().map(|agent| agent.start).collect();
    let order: Vec<u32> = (0..agents.len() as u32).collect();
    let mut pibt = Pibt::new(graph, agents, vec![false; graph.place_limit()], rng);
    for &(agent, vertex) in pibt.round(&positions, &[], (&order, order.len()), &[]).unwrap_or_default() {
        positions[agent as usize] = vertex;
    }
    positions
}
