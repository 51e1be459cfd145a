//! Plans by LaCAM, for tangles that ECBS cannot undo. They may be long, and LNS shortens them.

use hplan_search::{Agent, Budget, Failure, Guide, Lookahead, Path, Rng, Timetable, lacam, pibt};
use hplan_world::{Arc, Graph, Link, Place, Spacing, Steps, UNREACHABLE, Vertex, spread};
use rand::Rng as _;

use super::aims;
use super::scene::Scene;

/// How far behind a robot its way is cleared too, at most, so that it can let others out.
const ROOM_BEHIND: Steps = 8;

/// The steps that each point robot in a crowd plans ahead, and how often it answers the others' plans.
const LOOKAHEAD: usize = 14;
const SETTLING_PASSES: usize = 4;
/// In steps. It is low, as plans that are made afresh in each round say little about later meetings.
const MEETING_PRICE: u32 = 2;

/// Every robot's path so far.
pub(super) struct Shuffle<'a> {
    scene: &'a Scene<'a>,
    paths: Vec<Path>,
}

impl<'a> Shuffle<'a> {
    /// Follows the admitted paths until all that is fixed has passed, as LaCAM knows nothing of time.
    pub(super) fn begin(scene: &'a Scene) -> Result<Self, Failure> {
        let table = &scene.fixed.table;
        let calm = scene.robots.iter().map(|robot| robot.start_step).fold(table.horizon(), Steps::max);
        let mut shuffle =
            Self { scene, paths: scene.robots.iter().map(|robot| robot.incumbent.clone()).collect() };
        shuffle.end_at(calm);
        let can_stay =
            shuffle.paths.iter().all(|path| table.free_from(Place::vertex(path[path.len() - 1])).is_some());
        if can_stay { Ok(shuffle) } else { Err(Failure::Impossible) }
    }

    fn end_at(&mut self, step: Steps) {
        for (robot, path) in self.scene.robots.iter().zip(&mut self.paths) {
            path.resize((step - robot.start_step) as usize + 1, path[path.len() - 1]);
        }
    }

    /// Goes on by the paths that `search` finds from here. Those that `is_urgent` picks push first.
    fn go_on(
        mut self,
        agents: &[Agent],
        is_urgent: impl Fn(usize) -> bool,
        search: impl FnOnce(&Graph, &Timetable, &[Agent]) -> Result<Vec<Path>, Failure>,
    ) -> Result<Self, Failure> {
        let mut order: Vec<usize> = (0..agents.len()).collect();
        order.sort_by_key(|&index| !is_urgent(index));
        let from_here = |&index: &usize| Agent { start: self.position(index), ..agents[index].clone() };
        let agents: Vec<Agent> = order.iter().map(from_here).collect();
        for (rest, &index) in
            search(&self.scene.graph, &self.scene.fixed.table, &agents)?.into_iter().zip(&order)
        {
            self.paths[index].extend(&rest[1..]);
        }
        let ends = self.scene.robots.iter().zip(&self.paths);
        self.end_at(ends.map(|(robot, path)| robot.start_step + path.len() as Steps - 1).max().unwrap_or(0));
        Ok(self)
    }

    fn position(&self, index: usize) -> Vertex {
        self.paths[index][self.paths[index].len() - 1]
    }

    /// Moves everyone towards their targets for a few `rounds`.
    pub(super) fn advance(self, agents: &[Agent], rounds: usize, rng: &mut Rng) -> Result<Self, Failure> {
        self.go_on(
            agents,
            |_| true,
            |graph, fixed, agents| {
                let mut lookahead =
                    (graph.spacing() == Spacing::Point).then(|| look_ahead(graph, agents, rng));
                Ok(pibt(
                    graph,
                    fixed,
                    agents,
                    rounds,
                    lookahead.as_mut().map(|guide| guide as &mut dyn Guide),
                    rng,
                ))
            },
        )
    }

    /// Brings each robot that has one of `ends` there, and the others out of their way.
    pub(super) fn reach(
        self,
        ends: &[Option<Vertex>],
        rng: &mut Rng,
        budget: &mut Budget,
    ) -> Result<Self, Failure> {
        let agents = aims::for_first_plan(self.scene, ends, 0..ends.len());
        self.go_on(
            &agents,
            |index| ends[index].is_some(),
            |graph, fixed, agents| lacam(graph, fixed, agents, rng, budget),
        )
    }

    /// Gets everyone off one robot's way to `end`. Pushing alone would drive them along it, into
    /// whatever dead end it leads to.
    pub(super) fn clear_way(
        self,
        index: usize,
        end: Vertex,
        rng: &mut Rng,
        budget: &mut Budget,
    ) -> Result<Self, Failure> {
        let (scene, graph) = (self.scene, &self.scene.graph);
        let start = self.position(index);
        let [toward, back] =
            [end, start].map(|vertex| aims::bound_for(scene, &scene.robots[index], vertex).target);
        let behind = rng.random_range(0..=ROOM_BEHIND);
        let mut taken: Vec<bool> =
            (0..graph.points().len() as Vertex).map(|vertex| back.to_go(vertex) < behind).collect();
        let onward = |&here: &Vertex| {
            graph
                .outgoing(here)
                .iter()
                .map(|arc| arc.vertex)
                .find(|&next| toward.to_go(next) < toward.to_go(here))
        };
        let way = std::iter::successors(Some(start), onward).map(|vertex| Link { vertex, steps: 0 });
        // A one-lane passage that the way touches is emptied from end to end.
        // Links to starts and goals off the roadmap do not make it any wider.
        let on_roadmap = |arc: &&Arc| arc.vertex < scene.region.size();
        let is_narrow = |vertex: Vertex| graph.outgoing(vertex).iter().filter(on_roadmap).count() <= 2;
        let along =
            |vertex| graph.outgoing(vertex).iter().map(|arc| arc.vertex).filter(move |_| is_narrow(vertex));
        spread(&mut vec![UNREACHABLE; taken.len()], way, along, |vertex, _| {
            scene.overlapping(vertex).for_each(|near| taken[near as usize] = true);
            true
        });
        let nothing = vec![false; taken.len()];
        let aside = |(other, robot)| {
            aims::out_of_the_way(scene, robot, if other == index { &nothing } else { &taken })
        };
        let agents: Vec<Agent> = scene.robots.iter().enumerate().map(aside).collect();
        self.go_on(
            &agents,
            |other| other != index,
            |graph, fixed, agents| lacam(graph, fixed, agents, rng, budget),
        )
    }

    pub(super) fn into_paths(mut self) -> Vec<Path> {
        self.paths.iter_mut().for_each(super::drop_final_waits);
        self.paths
    }
}

fn look_ahead<'a>(graph: &'a Graph, agents: &'a [Agent], rng: &mut Rng) -> Lookahead<'a> {
    let goal = |agent: &Agent| match agent.target.ends() {
        [only] => only.vertex,
        _ => agent.start,
    };
    let goals: Vec<Vertex> = agents.iter().map(goal).collect();
    let mut lookahead =
        Lookahead::new((graph, None), agents, &goals, LOOKAHEAD, 1, rng).with_meeting_price(MEETING_PRICE);
    lookahead.settle(SETTLING_PASSES);
    lookahead
}
