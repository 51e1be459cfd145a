//! Moving a shard's robots one step at a time, when they are too many for the bounded search.

use std::cmp::Reverse;
use std::sync::Arc;

use hplan_search::{Agent, Budget, Path, Target, Timetable, lacam, pibt_step};
use hplan_world::{Link, Steps, Vertex};

use super::Shard;
use super::member::Member;

/// LaCAM takes over from PIBT after this many steps in which no robot gets closer, with that much work.
const MAX_FRUITLESS: Steps = 15;
const RESCUE_WORK: u64 = 200_000;

impl Shard<'_> {
    pub(super) fn move_crowd(&mut self) {
        self.fruitless += 1;
        if self.fruitless > MAX_FRUITLESS {
            self.plan_rescue();
        }
        if !self.follow_rescue() {
            self.plan_one_step();
        }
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
    pub(super) fn follow_rescue(&mut self) -> bool {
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
        for (_, path) in self.rescue.iter_mut().filter(|(_, path)| path.len() > 1) {
            path.remove(0);
        }
        true
    }
}
