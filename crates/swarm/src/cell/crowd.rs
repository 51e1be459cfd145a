//! A crowd of point robots. Whole paths through one take long to find and are out of date at once, so they
//! move a few steps at a time by PIBT. As in `hplan solve`, tolls on traffic make lanes form, and each robot
//! looks ahead around the others' intentions.

use std::cmp::Reverse;
use std::sync::Arc;

use hplan_search::{
    Agent, Budget, Goals, Guidance, Guide, Intention, Lookahead, Path, Rng, Scratch, Target, Timetable,
    Tolls, pibt,
};
use hplan_world::{Place, Point, Spacing, Steps, Vertex};
use rustc_hash::FxHashMap;

use super::fallback::without_final_waits;
use super::scene::{Robot, Scene, end_of};
use crate::RobotId;
use crate::tuning::{Mechanism, TUNING};

/// What is known of one robot for as long as it has the same goal.
#[derive(Debug)]
struct Member {
    goal: Option<Point>,
    /// Its goal's vertex or its way out of the region, and the moves to go from there.
    end: Vertex,
    beyond: Steps,
    /// How far it first had to go. Of robots that set out together, the furthest has priority.
    trip: Steps,
    /// The distances to `end`, in moves and with tolls.
    plain: Arc<Target>,
    weighted: Arc<Target>,
    /// Before the last plan, and after each of its steps.
    intentions: Vec<Intention>,
}

/// What is kept between rounds, to save working it out again.
#[derive(Debug, Default)]
pub(super) struct Crowd {
    members: FxHashMap<RobotId, Member>,
    weights: Vec<u8>,
    /// The robots that have set out since the weights were last brought up to date.
    newcomers: usize,
    /// When a robot was last given a new goal. In lifelong work, nobody rests for long.
    sent_on_at: Option<Steps>,
    /// The first step of the last plan.
    from_step: Steps,
}

/// Whether the scene is a crowd that PIBT should move. It is not complete, so a jam is left to the fallback.
pub(super) fn is_moving(scene: &Scene) -> bool {
    let (robots, count) = (&scene.robots, scene.robots.len());
    let is_crowd = scene.graph.spacing() == Spacing::Point
        && count >= TUNING.least_crowd
        && count * TUNING.crowd_spacing > scene.region.core as usize;
    let travelling =
        robots.iter().filter(|robot| robot.task.goal.is_some() && robot.goal != Some(robot.start()));
    let waits = travelling.clone().map(|robot| robot.task.waited);
    let has_whole_plan = travelling.clone().all(|robot| robot.goal == Some(end_of(&robot.admitted)));
    is_crowd
        && !has_whole_plan
        && waits.clone().min() < Some(TUNING.long_wait)
        && waits.clone().next() < Some(4 * TUNING.long_wait)
}

/// Keeps the look-ahead's state after each step, as the next round may begin at any of them.
struct Recorder<'a> {
    lookahead: Lookahead<'a>,
    /// The steps that will be flown before the next answer. Later ones are only in case that is lost.
    in_earnest: usize,
    intentions: Vec<Vec<Intention>>,
}

impl Guide for Recorder<'_> {
    fn wishes(&mut self, positions: &[Vertex]) -> &[Vertex] {
        let is_flown = self.intentions.len() <= self.in_earnest;
        (self.lookahead.effort, self.lookahead.refinements) =
            if is_flown { (1.0, TUNING.refinements) } else { (0.0, 0) };
        self.lookahead.wishes(positions);
        self.intentions.push(self.lookahead.intentions().collect());
        self.lookahead.last_wishes()
    }
}

impl Crowd {
    /// Each robot's path for the next few steps, and its moves to go.
    pub(super) fn advance(
        &mut self,
        (scene, off): (&Scene, &[Mechanism]),
        rng: &mut Rng,
        budget: &mut Budget,
    ) -> Vec<(Path, Option<Steps>)> {
        self.enrol(scene);
        let go_on = self.sent_on_at.is_some_and(|step| step + TUNING.window > scene.view.from_step);
        // Tolls follow the traffic, but routes that changed in every round would never settle.
        if TUNING.reweigh_share * self.newcomers > scene.robots.len() && !off.contains(&Mechanism::Guidance) {
            let parking = if go_on { 0.0 } else { TUNING.tolls.parking };
            self.reweigh(scene, Tolls { parking, ..TUNING.tolls }, rng, budget);
        }
        let member = |robot: &Robot| &self.members[&robot.task.robot];
        let fixed = &mut scene.timetable();
        let mut free = free_to_move(scene, fixed);
        free.sort_by_key(|&index| {
            (scene.robots[index].task.since, Reverse(member(&scene.robots[index]).trip))
        });
        let robots = || free.iter().map(|&index| &scene.robots[index]);
        let agents: Vec<Agent> = robots().map(|robot| self.agent(robot)).collect();
        let ends: Vec<Vertex> = robots().map(|robot| member(robot).end).collect();
        let (graph, view) = (&*scene.graph, scene.view);
        let mut lookahead =
            Lookahead::new((graph, Some(&self.weights)), &agents, &ends, TUNING.lookahead, 1, rng)
                .with_caution();
        let flown = view.from_step.checked_sub(self.from_step);
        let known = |robot| member(robot).intentions.get(flown? as usize).cloned();
        lookahead.resume(view.from_step as usize, go_on, robots().map(known));
        let intentions = vec![lookahead.intentions().collect()];
        let mut recorder = Recorder { lookahead, in_earnest: view.stride as usize, intentions };
        let guide = (!off.contains(&Mechanism::Lookahead)).then_some(&mut recorder as &mut dyn Guide);
        let moved = pibt(graph, fixed, &agents, view.stride as usize + 1, guide, rng);

        let to_go =
            |robot: &Robot| member(robot).plain.to_go(robot.start()).checked_add(member(robot).beyond);
        let mut plans: Vec<_> =
            scene.robots.iter().map(|robot| (robot.admitted.clone(), to_go(robot))).collect();
        let intentions = recorder.intentions;
        self.members.values_mut().for_each(|member| member.intentions.clear());
        for (place, (&index, path)) in free.iter().zip(moved).enumerate() {
            plans[index].0 = without_final_waits(path);
            let own = intentions.iter().map(|all| all[place].clone());
            self.members
                .entry(scene.robots[index].task.robot)
                .and_modify(|member| member.intentions.extend(own));
        }
        self.from_step = view.from_step;
        plans
    }

    fn agent(&self, robot: &Robot) -> Agent {
        Agent {
            start: robot.start(),
            start_step: 0,
            target: self.members[&robot.task.robot].weighted.clone(),
        }
    }

    /// Finds distances for the robots that are new or have new goals, and forgets those that have left.
    fn enrol(&mut self, scene: &Scene) {
        let (graph, mut known) = (&*scene.graph, std::mem::take(&mut self.members));
        self.weights.resize(graph.place_limit(), Lookahead::STEP as u8);
        let scratch = &mut Scratch::default();
        for robot in &scene.robots {
            let holds = |member: &Member| {
                let is_there = member.end == robot.start() && robot.goal != Some(member.end);
                member.goal == robot.task.goal
                    && !is_there
                    && robot.goal.is_none_or(|goal| goal == member.end)
            };
            if known
                .get(&robot.task.robot)
                .is_some_and(|member| member.goal.is_some() && member.goal != robot.task.goal)
            {
                self.sent_on_at = Some(scene.view.from_step);
            }
            let member = known.remove(&robot.task.robot).filter(holds).unwrap_or_else(|| {
                let distances = scene.distances(robot);
                let end = distances.map_or(robot.start(), |distances| end_of(&distances.shortest));
                let (ends, private) = ([end], [Vec::new()]);
                let goals = Goals::new(graph, graph.points().len(), &ends, &private);
                let mut target = |weights| Arc::new(goals.targets(&[0], weights, scratch).swap_remove(0));
                let (plain, weighted) = (target(None), target(Some(&self.weights[..])));
                let [beyond, trip] =
                    [end, robot.start()].map(|it| distances.map_or(Steps::MAX, |table| table.at(it)));
                self.newcomers += 1;
                // A guess is good for one round.
                let goal = robot.task.goal.filter(|_| distances.is_some_and(|it| !it.is_guess));
                Member { goal, end, beyond, trip, plain, weighted, intentions: Vec::new() }
            });
            self.members.insert(robot.task.robot, member);
        }
    }

    /// Lets every robot choose its route again, given the others'.
    fn reweigh(&mut self, scene: &Scene, tolls: Tolls, rng: &mut Rng, budget: &mut Budget) {
        let (graph, robots) = (&*scene.graph, &scene.robots);
        let ends: Vec<Vertex> = robots.iter().map(|robot| self.members[&robot.task.robot].end).collect();
        let (agents, private): (Vec<Agent>, Vec<_>) =
            robots.iter().map(|robot| (self.agent(robot), Vec::new())).unzip();
        let goals = Goals::new(graph, graph.points().len(), &ends, &private);
        let mut guidance = Guidance::new(graph, &goals, (&agents, Some(self.weights.clone())), tolls, rng);
        // Those that the budget does not reach keep their routes.
        let _ = guidance.spread(1, rng, budget);
        for (robot, agent) in robots.iter().zip(guidance.agents) {
            self.members.entry(robot.task.robot).and_modify(|member| member.weighted = agent.target);
        }
        (self.weights, self.newcomers) = (guidance.weights, 0);
    }
}

/// The robots that could stay where they are. The rest are in another's way, and keep their paths, which are
/// added to `fixed`.
fn free_to_move(scene: &Scene, fixed: &mut Timetable) -> Vec<usize> {
    let mut free: Vec<usize> = (0..scene.robots.len()).collect();
    loop {
        let count = free.len();
        free.retain(|&index| {
            let robot = &scene.robots[index];
            let is_free = robot.start_step == 0 && fixed.free_from(Place::vertex(robot.start())) == Some(0);
            if !is_free {
                fixed.insert(&scene.graph, index, robot.start_step, &robot.admitted);
            }
            is_free
        });
        if free.len() == count {
            return free;
        }
    }
}
