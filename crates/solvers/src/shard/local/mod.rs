//! A shard's local controller: the paper's Algorithm 2. It reads nothing outside its shard.

mod crowd;
mod member;

use std::sync::Arc;

use hplan_search::{Agent, Bound, Budget, Leg, Path, Rng, Target, Timetable, ecbs_legs};
use hplan_world::{Graph, Link, Roadmap, Steps, Vertex};
use pathfinding::directed::bfs::bfs_reach;
use rand::seq::IndexedRandom;

use super::lanes::keeping_right;
use super::weights::has_lane_beside;
use crate::area::Area;
use member::Member;
pub(super) use member::Then;

/// A waypoint is one of this many quiet vertices nearest to the outlet.
const WAYPOINT_CHOICES: usize = 8;
/// A robot that waits for its goal to be free goes this many steps to wait in a quiet place.
const MOUTH_TOLL: Steps = 4;
/// A robot goes to a waypoint when it has been refused this often in a row.
const MAX_REFUSALS: Steps = 3;
/// A plan that keeps a robot at a buffer's head for this long is no use, as it holds up another shard.
const MAX_LOBBY_WAIT: usize = 5;
/// The work that ECBS may take, and the most steps for which it is not tried after it has failed.
const SEARCH_WORK: u64 = 30_000;
const LONGEST_REST: Steps = 16;

/// How a shard found its robots' next moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Planned {
    Kept,
    WithinBound,
    /// The bounded search ran out of work, now or a few steps ago.
    OneStep,
}

pub(super) struct Shard<'a> {
    area: &'a Area,
    /// The graph on which crowds find their way.
    lanes: Graph,
    /// By vertex: the tail of the buffer whose outlet it is.
    tails: Vec<Option<Vertex>>,
    /// By vertex: whether it is neither a mouth nor beside one.
    is_quiet: Vec<bool>,
    /// By vertex: whether it is at a one-lane edge.
    is_narrow: Vec<bool>,
    members: Vec<Member>,
    rng: Rng,
    /// The steps until the bounded search is tried again, and the length of the last such rest.
    rest_left: Steps,
    last_rest: Steps,
    /// The steps that PIBT has made since a robot last left, or came closer than ever.
    fruitless: Steps,
    /// The rest of a plan that gets one robot through a jam, by robot.
    rescue: Vec<(usize, Path)>,
}

impl<'a> Shard<'a> {
    /// `outlets` have their buffers' tails with them.
    pub(super) fn new(roadmap: &Roadmap, area: &'a Area, outlets: &[[Vertex; 2]], rng: Rng) -> Self {
        let vertices = 0..area.graph.points().len() as Vertex;
        let mut tails = vec![None; vertices.len()];
        outlets.iter().for_each(|&[outlet, tail]| tails[area.local(outlet) as usize] = Some(tail));
        let around = |vertex| area.graph.incoming(vertex).iter().map(|arc| arc.vertex).chain([vertex]);
        let is_mouth =
            |vertex| tails[vertex as usize].is_some() || around(vertex).any(|next| area.is_lobby(next));
        let beside = |vertex| area.graph.outgoing(vertex).iter().map(|arc| arc.vertex);
        let is_narrow = |vertex| {
            !area.is_lobby(vertex) && beside(vertex).any(|next| !has_lane_beside(beside, vertex, next))
        };
        let is_narrow = vertices.clone().map(is_narrow).collect();
        let is_quiet = vertices.map(|vertex| !around(vertex).any(is_mouth)).collect();
        Self {
            area,
            lanes: keeping_right(roadmap, area),
            tails,
            is_quiet,
            is_narrow,
            members: Vec::new(),
            rng,
            rest_left: 0,
            last_rest: 0,
            fruitless: 0,
            rescue: Vec::new(),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.members.len()
    }

    /// The share of the room beside resting robots that the others take.
    pub(super) fn crowding(&self) -> f64 {
        let resting = self.members.iter().filter(|member| member.then == Then::Rests).count();
        (self.members.len() - resting) as f64 / self.area.size().saturating_sub(resting).max(1) as f64
    }

    /// Gives local goals to a robot at `vertex`, which is in the shard or at a buffer's head. With
    /// no `ends`, it keeps out of the way.
    pub(super) fn assign(&mut self, robot: usize, vertex: Vertex, ends: &[Link], then: Then) {
        let nearest = ends.iter().map(|end| end.steps).min();
        let ends: Vec<Link> = match nearest {
            Some(nearest) => ends.iter().map(|&end| Link { steps: end.steps - nearest, ..end }).collect(),
            None => {
                let toll = |vertex: Vertex| if self.is_quiet[vertex as usize] { 0 } else { MOUTH_TOLL };
                (0..self.area.size() as Vertex).map(|vertex| Link { vertex, steps: toll(vertex) }).collect()
            }
        };
        let by_lanes =
            (then == Then::Transfers).then(|| Arc::new(Target::new(&self.lanes, ends.clone(), |_| true)));
        let target = Arc::new(Target::new(&self.area.graph, ends, |_| true));
        let agent = Agent { start: self.area.local(vertex), start_step: 0, target };
        self.members.retain(|member| member.robot != robot);
        self.members.push(Member::new(robot, agent, then, by_lanes));
    }

    /// Asks the buffers, known by their tails, to take the robots at their outlets. A robot that is
    /// refused several times goes to a waypoint and back; this counts those.
    pub(super) fn request_transfers(&mut self, is_refused: impl Fn(Vertex) -> bool) -> usize {
        let (graph, mut sent) = (&self.area.graph, 0);
        for member in &mut self.members {
            let outlet = member.agent.start;
            if !(member.is_at_outlet() && self.tails[outlet as usize].is_some_and(&is_refused)) {
                member.refusals = 0;
                continue;
            }
            // Waiting for another shard is no sign of a jam in this one.
            (member.refusals, self.fruitless) = (member.refusals + 1, 0);
            if member.refusals >= MAX_REFUSALS {
                let near =
                    || bfs_reach(outlet, |&from| graph.outgoing(from).iter().map(|arc| arc.vertex)).skip(1);
                let quiet = near().filter(|&vertex| self.is_quiet[vertex as usize]);
                let choices: Vec<Vertex> = quiet.chain(near()).take(WAYPOINT_CHOICES).collect();
                let target =
                    |&vertex| Arc::new(Target::new(graph, vec![Link { vertex, steps: 0 }], |_| true));
                member.waypoint = choices.choose(&mut self.rng).map(target);
                member.path.clear();
                sent += 1;
            }
        }
        sent
    }

    /// Replans if any local path is invalid.
    pub(super) fn plan(&mut self, suboptimality: f64) -> Planned {
        let is_held_up = |member: &Member| member.refusals > 0 && member.waypoint.is_none();
        let is_queueing = self.members.iter().any(is_held_up);
        if !is_queueing && self.members.iter().all(|member| !member.path.is_empty()) {
            return Planned::Kept;
        }
        if self.follow_rescue() {
            return Planned::OneStep;
        }
        if self.rest_left == 0 {
            if let Some(paths) = self.search(suboptimality) {
                self.members.iter_mut().zip(paths).for_each(|(member, path)| member.path = path);
                (self.last_rest, self.fruitless) = (0, 0);
                return Planned::WithinBound;
            }
            self.last_rest = (2 * self.last_rest).clamp(1, LONGEST_REST);
            self.rest_left = self.last_rest;
        }
        self.rest_left -= 1;
        self.move_crowd();
        Planned::OneStep
    }

    fn search(&self, suboptimality: f64) -> Option<Vec<Path>> {
        let agents: Vec<Agent> = self.members.iter().map(Member::heading).collect();
        let legs = self.members.iter().map(|member| {
            let rests = member.then == Then::Rests && member.waypoint.is_none();
            let earliest = member.refusals.min(1);
            Leg::new((!rests).then_some([earliest, Steps::MAX]), Some(&member.path))
        });
        let (graph, legs): (_, Vec<Leg>) = (&self.area.graph, legs.collect());
        // Robots queue at outlets, and a factor alone leaves one that is nearly there no time for that.
        let slack = 2.0 * (suboptimality - 1.0).min(1.0) * agents.len() as f64;
        let bound = Bound::factor(suboptimality).with_slack(slack as Steps);
        let mut budget = Budget::work(SEARCH_WORK);
        let paths = ecbs_legs(graph, &Timetable::new(graph), (&agents, &legs), bound, &mut budget).ok()?;
        let is_kept_out = |path: &Path| path.get(MAX_LOBBY_WAIT).is_some_and(|&at| self.area.is_lobby(at));
        (!paths.iter().any(is_kept_out)).then_some(paths)
    }

    #[cfg(test)]
    pub(super) fn local_costs(&self) -> usize {
        self.members.iter().map(|member| member.path.len() - 1).sum()
    }

    /// Each robot, and the roadmap's vertex to which it is to move.
    pub(super) fn moves(&self) -> impl Iterator<Item = (usize, Vertex)> {
        self.members.iter().map(|member| {
            let tail = self.tails[member.agent.start as usize].filter(|_| member.is_at_outlet());
            (member.robot, tail.unwrap_or_else(|| self.area.global(member.next())))
        })
    }

    /// Learns whose moves were made, lets go of those that left, and tells `left` of them.
    pub(super) fn advance(&mut self, planned: Planned, has_moved: &[bool], mut left: impl FnMut(usize)) {
        self.members.retain_mut(|member| {
            if member.is_at_outlet() && has_moved[member.robot] {
                left(member.robot);
                self.fruitless = 0;
                return false;
            }
            member.advance(has_moved[member.robot], planned != Planned::OneStep);
            if member.note_progress(self.is_narrow[member.agent.start as usize]) {
                self.fruitless = 0;
            }
            true
        });
    }
}
