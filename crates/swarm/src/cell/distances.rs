//! A robot's distance table. Beyond the region it trusts the robot's route; inside, any way will do.

use hplan_cells::{Cell, Navigator, shortest_way};
use hplan_world::{Link, Steps, UNREACHABLE, Vertex, breadth_first};

use super::region::width;
use super::scene::{Robot, Scene, end_of};
use crate::tuning::TUNING;

pub(super) struct Distances {
    /// By vertex. Those far off the robot's way are unreachable.
    pub(super) to_go: Vec<Steps>,
    /// The others, nearest to the goal first.
    pub(super) reached: Vec<Vertex>,
    /// A shortest path from its start, to its goal or else to the rim.
    pub(super) shortest: Vec<Vertex>,
    /// The full cells that it keeps out of.
    pub(super) shunned: Vec<Cell>,
    /// Whether the way beyond the region is taken to be straight, as its route has yet to come.
    pub(super) is_guess: bool,
}

impl Distances {
    pub(super) fn new(scene: &Scene, robot: &Robot) -> Option<Self> {
        let (task, region, partition) = (robot.task, scene.region, scene.partition);
        let (goal, closures) = (task.goal?, scene.closures);
        let at_goal =
            robot.goal.map(|vertex| Link { vertex, steps: robot.gate.map_or(0, |gate| gate.steps) });
        let along = |route: &[Vertex], is_strict: bool| {
            // A route may end in a link of up to three moves. Counting those leaves the goal itself nearest.
            let left = (3..route.len() as Steps + 3).rev();
            let seeds = route
                .iter()
                .zip(left)
                .filter_map(|(&vertex, steps)| Some(Link { vertex: region.local(vertex)?, steps }));
            let seeds = seeds.filter(|_| scene.common == region.size()).chain(at_goal);
            let found = Self::search(scene, robot, seeds.collect(), is_strict.then_some(route))?;
            // It must lead somewhere: to the goal, or out of the region.
            let end = end_of(&found.shortest);
            (Some(end) == robot.goal || region.rim.binary_search(&end).is_ok()).then_some(found)
        };
        let is_open = |route: &&Vec<Vertex>| {
            closures.no_fly.is_empty()
                || route.windows(2).all(|pair| closures.no_fly.is_open(pair[0], pair[1]))
        };
        let guess = || {
            let straight = |&vertex: &Vertex| {
                let gap = goal - scene.graph.points()[vertex as usize];
                Link { vertex, steps: partition.world().roadmap().fewest_steps(&gap) }
            };
            // The router of a large fleet takes some rounds to get to everyone.
            let patience = if scene.view.expects_routes { TUNING.long_wait / 2 } else { 0 };
            let is_new = task.route.is_empty() && task.waited <= patience && robot.goal.is_none();
            let found = is_new.then(|| {
                Self::search(scene, robot, region.rim.iter().map(straight).collect(), Some(&[]))
            })??;
            Some(Self { is_guess: true, ..found })
                .filter(|found| found.shortest.len() > TUNING.renewal as usize)
        };
        // The fleet flies on without a router.
        let unrouted = || {
            let links =
                Navigator::approaches(partition, partition.kind_of(task.anchor), &goal, &closures.no_fly);
            [(&closures.avoided, true), (&closures.no_fly, false)].into_iter().find_map(
                |(no_fly, is_strict)| {
                    along(&shortest_way(partition, no_fly, task.anchor, &links)?, is_strict)
                },
            )
        };
        let route = Some(&task.route).filter(is_open).map_or(&[][..], |route| route);
        along(route, true).or_else(guess).or_else(unrouted)
    }

    /// Searches outwards from `seeds` until it is a detour past the robot. With a `route`, it keeps out of
    /// the full cells that are not on that, and goes round halted robots.
    fn search(scene: &Scene, robot: &Robot, seeds: Vec<Link>, route: Option<&[Vertex]>) -> Option<Self> {
        seeds.first()?;
        let (graph, region, partition) = (&scene.graph, scene.region, scene.partition);
        let cell_of = |vertex: Vertex| region.global(vertex).map(|vertex| partition.cell_of(vertex));
        let is_needed = |cell: &Cell, route: &[Vertex]| {
            let ends = [Some(robot.start()), robot.goal].into_iter().flatten().filter_map(cell_of);
            let routed = route.iter().chain([&robot.task.anchor]).map(|&vertex| partition.cell_of(vertex));
            ends.chain(routed).any(|own| own == *cell)
        };
        let full = robot.task.shunned.iter().chain(&scene.view.closed).copied();
        let shunned: Vec<Cell> =
            full.filter(|cell| route.is_some_and(|route| !is_needed(cell, route))).collect();
        let minds_halted = route.is_some() && !scene.view.avoid.is_empty();
        let is_avoided = |from: Vertex, to: Vertex| {
            let ends = region.global(from).zip(region.global(to));
            cell_of(from).is_some_and(|cell| shunned.contains(&cell))
                || (minds_halted && ends.is_some_and(|(from, to)| !scene.closures.avoided.is_open(from, to)))
        };
        let is_plain = shunned.is_empty() && !minds_halted;
        // The way along the route bounds the distance, so vertices that lie far off it need not be expanded.
        let (points, roadmap) = (graph.points(), partition.world().roadmap());
        let from_start = |vertex: Vertex| {
            roadmap.fewest_steps(&(points[vertex as usize] - points[robot.start() as usize]))
        };
        // A large fleet has time for a wide table only once a robot has had to wait.
        let is_hurried = !scene.view.has_spare_time && robot.task.waited < TUNING.short_wait;
        let detour = TUNING.detour / if is_hurried { 2 } else { 1 } + 2 * width(partition.world());
        let first =
            seeds.first().filter(|_| route.is_some_and(|route| !route.is_empty()) && robot.gate.is_none());
        let bound = first.map_or(UNREACHABLE, |seed| seed.steps + from_start(seed.vertex) + detour);
        let level = std::cell::Cell::new(0);
        let before = |to: Vertex| {
            let arcs = if level.get() + from_start(to) <= bound { graph.incoming(to) } else { &[] };
            let is_open =
                move |&from: &Vertex| scene.may_use(robot, from) && (is_plain || !is_avoided(from, to));
            arcs.iter().map(|arc| arc.vertex).filter(is_open)
        };
        let (mut to_go, mut reached) = (vec![UNREACHABLE; graph.points().len()], Vec::new());
        let mut furthest = UNREACHABLE;
        let usable = seeds.iter().copied().filter(|seed| scene.may_use(robot, seed.vertex));
        breadth_first(&mut to_go, usable, before, |vertex, steps| {
            furthest = if vertex == robot.start() { steps + detour } else { furthest };
            reached.push(vertex);
            level.set(steps);
            steps < furthest
        });
        let closer = |&from: &Vertex| {
            let onward = graph.outgoing(from).iter().map(|arc| arc.vertex);
            onward
                .filter(|&to| to_go[to as usize] < to_go[from as usize])
                .min_by_key(|&to| to_go[to as usize])
        };
        let shortest = std::iter::successors(Some(robot.start()), closer).collect();
        (furthest != UNREACHABLE).then_some(Self { to_go, reached, shortest, shunned, is_guess: false })
    }

    pub(super) fn at(&self, vertex: Vertex) -> Steps {
        self.to_go[vertex as usize]
    }

    /// The reached vertices whose distances are in `range`.
    pub(super) fn within(&self, range: std::ops::RangeInclusive<Steps>) -> &[Vertex] {
        let first = self.reached.partition_point(|&vertex| self.at(vertex) < *range.start());
        &self.reached[first..self.reached.partition_point(|&vertex| self.at(vertex) <= *range.end())]
    }
}
