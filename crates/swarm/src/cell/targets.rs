//! Where each robot's path may end, and at what cost. It ends at the robot's goal if that is within the
//! window, and otherwise anywhere on a *front*: the vertices that are a window closer to the goal.

use std::sync::Arc;

use hplan_search::{Agent, Path, Target};
use hplan_world::{Link, Steps, Track, UNREACHABLE, Vertex};

use super::distances::Distances;
use super::region::width;
use super::scene::{Robot, Scene, end_of};
use crate::tuning::TUNING;
use crate::wire::Ending;

/// What it costs to stay where a robot may not rest. Any way out is cheaper.
const TRESPASS: Steps = 1000;

pub(super) struct Targets<'a> {
    pub(super) scene: &'a Scene<'a>,
    /// By vertex: the robot whose goal overlaps it, and that is the first in line for that.
    claimant: Vec<Option<usize>>,
    /// By robot: whether another is before it in line.
    pub(super) is_queued: Vec<bool>,
    /// How many moves deep a front is.
    depth: Steps,
}

impl<'a> Targets<'a> {
    pub(super) fn new(scene: &'a Scene<'a>) -> Self {
        let (claimant, is_queued) = (vec![None; scene.graph.points().len()], vec![false; scene.robots.len()]);
        let mut targets = Self { scene, claimant, is_queued, depth: 2 + width(scene.partition.world()) };
        let place_in_line = |(index, robot): (usize, &Robot)| {
            let goal = robot.goal?;
            let is_there = end_of(&robot.admitted) == goal;
            let moves = match is_there {
                true => robot.admitted.len(),
                false => scene.distances(robot).filter(|it| targets.aim(robot, it) == goal)?.shortest.len(),
            };
            // One that stays would hold its goal for ever, so it lets those that only visit go first.
            // Otherwise the nearest is first, but nobody waits for ever.
            let stays = robot.task.stays && robot.gate.is_none();
            Some((
                (stays, !is_there, moves as i64 - i64::from(robot.task.waited / TUNING.long_wait)),
                index,
                goal,
            ))
        };
        let mut line: Vec<_> = scene.robots.iter().enumerate().filter_map(place_in_line).collect();
        line.sort_unstable();
        for (_, index, goal) in line {
            targets.is_queued[index] = targets.claimant[goal as usize].is_some();
            if !targets.is_queued[index] {
                scene.overlapping(goal).for_each(|vertex| targets.claimant[vertex as usize] = Some(index));
            }
        }
        targets
    }

    /// The end of the window on a robot's shortest path.
    fn aim(&self, robot: &Robot, distances: &Distances) -> Vertex {
        let (path, graph) = (&distances.shortest, &self.scene.graph);
        let reaches_goal = Some(end_of(path)) == robot.goal;
        // At the rim itself there would be only the route's own vertex to end at.
        let last =
            if reaches_goal { path.len() - 1 } else { (path.len() - 1).saturating_sub(self.depth as usize) };
        // A robot that rests in a one-lane passage lets another in from the far end.
        let is_wide = |index: &usize| graph.outgoing(path[*index]).len() > 2;
        let window = match robot.gate {
            Some(_) => last,
            None if distances.is_guess => TUNING.renewal as usize,
            None => (TUNING.window + 2 * self.depth) as usize,
        };
        path[(window..last).find(is_wide).unwrap_or(last)]
    }

    /// Whether robot number `index` may end its path at `vertex`.
    pub(super) fn may_end(&self, index: usize, vertex: Vertex) -> bool {
        let robot = &self.scene.robots[index];
        let is_own_goal = Some(vertex) == robot.goal && !self.is_queued[index];
        (is_own_goal || self.claimant[vertex as usize].is_none_or(|claimant| claimant == index))
            && self.scene.may_rest(robot, vertex)
    }

    /// Whether `path` needs no change for now.
    pub(super) fn is_served(&self, index: usize, path: &Path) -> bool {
        let (scene, end) = (self.scene, end_of(path));
        let robot = &scene.robots[index];
        let (is_parked, is_at_goal) = (path.len() == 1, Some(end) == robot.goal);
        if robot.is_postponed || !self.may_end(index, end) || robot.is_settled(path) {
            return robot.is_postponed || self.may_end(index, end);
        }
        let Some(distances) = scene.distances(robot) else { return is_at_goal };
        let enough = distances
            .at(self.aim(robot, distances))
            .max(distances.at(path[0]).saturating_sub(TUNING.renewal));
        let is_shunned = |&vertex: &Vertex| {
            scene
                .region
                .global(vertex)
                .is_some_and(|it| distances.shunned.contains(&scene.partition.cell_of(it)))
        };
        // A path that was cut, or was made for another goal or route, will do only if it gets there.
        let is_outdated = robot.task.is_new && *path == robot.admitted;
        match is_at_goal {
            true => !(is_outdated && path.iter().any(is_shunned)),
            false => !is_outdated && !is_parked && distances.at(end) <= enough,
        }
    }

    /// Whether `path` ends closer to the goal than it begins.
    pub(super) fn gains(&self, index: usize, path: &Path) -> bool {
        self.scene.distances(&self.scene.robots[index]).is_some_and(|it| it.at(end_of(path)) < it.at(path[0]))
    }

    pub(super) fn agent(&self, index: usize, target: Target) -> Agent {
        let robot = &self.scene.robots[index];
        Agent { start: robot.start(), start_step: robot.start_step, target: Arc::new(target) }
    }

    /// A robot that is to get as far as `aim`, or else a window further. With `or_stay`, it may end anywhere
    /// short of that at a price, that vertex included.
    fn toward(&self, index: usize, aim: Option<Vertex>, or_stay: Option<Vertex>) -> Option<Agent> {
        let robot = &self.scene.robots[index];
        let distances = self.scene.distances(robot)?;
        let front = distances.at(aim.unwrap_or_else(|| self.aim(robot, distances)));
        let furthest = if or_stay.is_some() { UNREACHABLE } else { front };
        let end = |&vertex: &Vertex| {
            // A move closer must be worth more than the step that it takes.
            let short = distances.at(vertex).checked_sub(front + 1).map_or(0, |moves| moves + TUNING.detour);
            self.may_end(index, vertex).then(|| Link { vertex, steps: distances.at(vertex) + short })
        };
        let near = distances.within(front.saturating_sub(self.depth)..=furthest);
        let last_resort =
            or_stay.map(|vertex| Link { vertex, steps: distances.at(robot.start()) + TRESPASS });
        let ends = near.iter().filter_map(end).chain(last_resort).collect();
        Some(self.agent(index, Target::with_distances(distances.to_go.clone(), ends)))
    }

    /// A robot that must reach its goal or its front.
    pub(super) fn whole(&self, index: usize) -> Option<Agent> {
        self.toward(index, None, None)
    }

    /// A robot that gets as close as it can. One with no goal, or no way, only has to be out of the way.
    pub(super) fn partial(&self, index: usize, path: &Path) -> Agent {
        self.toward(index, None, Some(end_of(path))).unwrap_or_else(|| self.aside(index, end_of(path)))
    }

    /// A robot that may end wherever it may rest, or failing that `at`.
    pub(super) fn aside(&self, index: usize, at: Vertex) -> Agent {
        let (scene, robot) = (self.scene, &self.scene.robots[index]);
        let places = (0..scene.graph.points().len() as Vertex).filter(|&vertex| self.may_end(index, vertex));
        let ends =
            places.map(|vertex| Link { vertex, steps: 0 }).chain([Link { vertex: at, steps: TRESPASS }]);
        self.agent(index, Target::new(&scene.graph, ends.collect(), |vertex| scene.may_use(robot, vertex)))
    }

    /// A robot for LNS. If `path` ends at its goal or its front, any other must too.
    pub(super) fn improvable(&self, index: usize, path: &Path) -> Agent {
        let (scene, robot, end) = (self.scene, &self.scene.robots[index], end_of(path));
        let is_short = || {
            robot.goal != Some(end)
                && scene.distances(robot).is_some_and(|it| Some(self.aim(robot, it)) == robot.goal)
        };
        if !self.is_served(index, path) || robot.task.goal.is_none() || is_short() {
            return self.partial(index, path);
        }
        let is_on_table = scene.distances(robot).is_some_and(|distances| distances.at(end) != UNREACHABLE);
        is_on_table.then(|| self.toward(index, Some(end), None)).flatten().unwrap_or_else(|| {
            let ends = vec![Link { vertex: end, steps: 0 }];
            self.agent(index, Target::new(&scene.graph, ends, |vertex| scene.may_use(robot, vertex)))
        })
    }

    /// Why `path` ends where it does.
    pub(super) fn ending(&self, index: usize, path: &Path) -> Ending {
        let (robot, end) = (&self.scene.robots[index], end_of(path));
        let is_outside = (self.scene.common..self.scene.region.size()).contains(&end);
        // A robot of another cell that is still on its way will not rest on this one's goal for long.
        let is_passing = |track: &Track| {
            track.points.len() > 1
                && robot.task.goal.is_some_and(|goal| self.scene.graph.spacing().overlap(&goal, &track.end()))
        };
        let has_hope = || {
            self.is_queued[index]
                || self.gains(index, path)
                || self.scene.view.reserved.iter().any(is_passing)
        };
        match self.is_served(index, path) {
            true if Some(end) == robot.goal => {
                robot.gate.map_or(Ending::Goal, |gate| Ending::Gate(gate.vertex))
            }
            true if robot.task.goal.is_none() => Ending::Goal,
            true => Ending::Horizon,
            false if is_outside => Ending::Refused,
            false if self.may_end(index, end) && has_hope() => Ending::Queued,
            false => Ending::Blocked,
        }
    }
}
