//! A shard's local controller: the paper's Algorithm 2. It reads nothing outside its shard.

use std::cmp::Reverse;
use std::sync::Arc;

use hplan_search::{Agent, Bound, Budget, Leg, Path, Rng, Target, Timetable, ecbs_legs, lacam, pibt_step};
use hplan_world::{Graph, Link, Roadmap, Steps, Vertex};
use pathfinding::directed::bfs::bfs_reach;
use rand::seq::IndexedRandom;

use super::lanes::keeping_right;
use super::weights::has_lane_beside;
use crate::area::Area;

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
/// LaCAM takes over from PIBT after this many steps in which no robot gets closer, with that much work.
const MAX_FRUITLESS: Steps = 15;
const RESCUE_WORK: u64 = 200_000;

/// What a robot does at its local goal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Then {
    Rests,
    /// It asks the buffer there to take it.
    Transfers,
    /// It gets another goal.
    GoesOn,
}

struct Member {
    robot: usize,
    /// Its vertex, and its local goals.
    agent: Agent,
    then: Then,
    waypoint: Option<Arc<Target>>,
    /// The same outlets, with distances that keep right.
    by_lanes: Option<Arc<Target>>,
    /// From its vertex on; empty if it is invalid.
    path: Path,
    /// The steps for which it has been away from its local goal.
    age: Steps,
    /// How far it had to go at first; 0 once it has been at rest there.
    trip: Steps,
    /// The least that it has had to go.
    closest: Steps,
    /// The steps in a row for which its buffer has refused it.
    refusals: Steps,
    /// The steps since it entered a one-lane passage, unless it was pushed back out.
    in_passage: Steps,
    /// How far it had to go when it was last in one.
    left_passage_at: Steps,
}

impl Member {
    fn target(&self) -> &Arc<Target> {
        self.waypoint.as_ref().unwrap_or(&self.agent.target)
    }

    /// Its part in a search: bound for its waypoint, if it has one.
    fn heading(&self) -> Agent {
        Agent { target: self.target().clone(), ..self.agent }
    }

    /// For PIBT. First come those in or past a one-lane passage, which then runs one way for a while.
    /// Next are those that pass through the shard, the furthest from its outlet first. The others keep
    /// their order, so that two do not push each other back and forth, and those at rest come last.
    fn priority(&self) -> [Steps; 4] {
        match self.then {
            Then::Transfers => [self.in_passage, self.target().to_go(self.agent.start) + 1, 0, 0],
            _ => [self.in_passage, 0, self.trip, self.age],
        }
    }

    /// A robot keeps its rank beyond a passage, to get through the crowd that waits to enter it.
    fn note_passage(&mut self, is_narrow: bool) {
        let to_go = self.agent.target.to_go(self.agent.start);
        let is_beyond = self.in_passage > 0 && to_go < self.left_passage_at;
        self.in_passage = if self.trip > 0 && (is_narrow || is_beyond) { self.in_passage + 1 } else { 0 };
        if is_narrow {
            self.left_passage_at = to_go;
        }
    }

    fn is_there(&self) -> bool {
        self.target().finish(self.agent.start).is_some()
    }

    /// Whether it asks to be transferred in this step, unless a new plan says otherwise.
    fn is_at_outlet(&self) -> bool {
        self.then == Then::Transfers && self.waypoint.is_none() && self.is_there() && self.path.len() <= 1
    }
}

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
    rest: (Steps, Steps),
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
            rest: (0, 0),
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
        let trip = target.to_go(self.area.local(vertex));
        let agent = Agent { start: self.area.local(vertex), start_step: 0, target };
        self.members.retain(|member| member.robot != robot);
        self.members.push(Member {
            robot,
            agent,
            then,
            waypoint: None,
            by_lanes,
            path: Path::new(),
            age: 0,
            trip,
            closest: trip,
            refusals: 0,
            in_passage: 0,
            left_passage_at: 0,
        });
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
        if self.rest.0 == 0 {
            if let Some(paths) = self.search(suboptimality) {
                self.members.iter_mut().zip(paths).for_each(|(member, path)| member.path = path);
                (self.rest.1, self.fruitless) = (0, 0);
                return Planned::WithinBound;
            }
            let rest = (2 * self.rest.1).clamp(1, LONGEST_REST);
            self.rest = (rest, rest);
        }
        (self.rest.0, self.fruitless) = (self.rest.0 - 1, self.fruitless + 1);
        if self.fruitless > MAX_FRUITLESS {
            self.plan_rescue();
        }
        if !self.follow_rescue() {
            self.plan_one_step();
        }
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

    /// PIBT moves a crowd that is too dense for the bounded search. Robots that are coming in push
    /// through those that queue to get out, or two shards would block each other's buffers.
    fn plan_one_step(&mut self) {
        self.members.iter_mut().for_each(|member| member.path.clear());
        let mut staying: Vec<&mut Member> =
            self.members.iter_mut().filter(|member| !member.is_at_outlet() || member.refusals > 0).collect();
        staying.sort_by_cached_key(|member| {
            Reverse((self.area.is_lobby(member.agent.start), member.priority()))
        });
        let agent = |member: &&mut Member| {
            let target =
                member.waypoint.as_ref().or(member.by_lanes.as_ref()).unwrap_or(&member.agent.target);
            Agent { target: target.clone(), ..member.agent }
        };
        let agents: Vec<Agent> = staying.iter().map(agent).collect();
        for (member, next) in staying.into_iter().zip(pibt_step(&self.area.graph, &agents, &mut self.rng)) {
            member.path = vec![member.agent.start, next];
        }
    }

    /// PIBT can go round in circles at a dead end. LaCAM cannot, and takes one of the robots that
    /// waited longest to its local goal, wherever that leaves the others.
    fn plan_rescue(&mut self) {
        let agents: Vec<Agent> = self.members.iter().map(Member::heading).collect();
        self.fruitless = 0;
        let mut order: Vec<usize> = (0..agents.len()).collect();
        order.sort_by_key(|&index| (self.members[index].is_there(), Reverse(self.members[index].age)));
        let graph = &self.area.graph;
        let everywhere = (0..graph.points().len() as Vertex).map(|vertex| Link { vertex, steps: 0 });
        let anywhere = Arc::new(Target::new(graph, everywhere.collect(), |_| true));
        let mut team: Vec<Agent> =
            order.iter().map(|&index| Agent { target: anywhere.clone(), ..agents[index] }).collect();
        team[0] = agents[order[0]].clone();
        // If it fails, or the robot is refused, another has the next turn.
        self.members[order[0]].age /= 2;
        let paths =
            lacam(graph, &Timetable::new(graph), &team, &mut self.rng, &mut Budget::work(RESCUE_WORK));
        self.rescue =
            order.iter().map(|&index| self.members[index].robot).zip(paths.unwrap_or_default()).collect();
    }

    /// Takes the next moves from the rescue plan, unless it is over or a move of it has failed.
    fn follow_rescue(&mut self) -> bool {
        let has_strayed = |(robot, path): &(usize, Path)| {
            self.members.iter().any(|member| member.robot == *robot && member.agent.start != path[0])
        };
        if self.rescue.iter().all(|(_, path)| path.len() == 1) || self.rescue.iter().any(has_strayed) {
            self.rescue.clear();
            return false;
        }
        for member in &mut self.members {
            let own = self.rescue.iter().find(|(robot, path)| *robot == member.robot && path.len() > 1);
            member.path = own.map_or_else(Path::new, |(_, path)| path[..2].to_vec());
        }
        self.rescue.iter_mut().filter(|(_, path)| path.len() > 1).for_each(|(_, path)| _ = path.remove(0));
        true
    }

    #[cfg(test)]
    pub(super) fn local_costs(&self) -> usize {
        self.members.iter().map(|member| member.path.len() - 1).sum()
    }

    /// Each robot, and the roadmap's vertex to which it is to move.
    pub(super) fn moves(&self) -> impl Iterator<Item = (usize, Vertex)> {
        self.members.iter().map(|member| {
            let tail = self.tails[member.agent.start as usize].filter(|_| member.is_at_outlet());
            let next = || self.area.global(member.path.get(1).copied().unwrap_or(member.agent.start));
            (member.robot, tail.unwrap_or_else(next))
        })
    }

    /// Learns whose moves were made, lets go of those that left, and tells `left` of them.
    pub(super) fn advance(&mut self, planned: Planned, has_moved: &[bool], mut left: impl FnMut(usize)) {
        self.members.retain_mut(|member| {
            let next = member.path.get(1).copied().unwrap_or(member.agent.start);
            if member.is_at_outlet() && has_moved[member.robot] {
                left(member.robot);
                self.fruitless = 0;
                return false;
            }
            let has_failed =
                member.is_at_outlet() || (next != member.agent.start && !has_moved[member.robot]);
            if !has_failed {
                member.agent.start = next;
            }
            if has_failed || planned == Planned::OneStep {
                member.path.clear();
            } else if member.path.len() > 1 {
                member.path.remove(0);
            }
            if member.is_there() && member.waypoint.take().is_some() {
                member.path.clear();
            }
            if member.then == Then::Rests && member.is_there() {
                member.trip = 0;
            }
            let to_go = member.agent.target.to_go(member.agent.start);
            if to_go < member.closest {
                (member.closest, self.fruitless) = (to_go, 0);
            }
            member.note_passage(self.is_narrow[member.agent.start as usize]);
            member.age = if member.then == Then::Rests && member.is_there() { 0 } else { member.age + 1 };
            true
        });
    }
}
