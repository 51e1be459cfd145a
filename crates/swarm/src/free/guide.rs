//! A robot's any-angle path along its route, as it would fly if it were alone.

use hplan_cells::{Cell, Navigator, NoFly, Partition, shortest_way};
use hplan_world::{Bounds, Kind, Link, Point, Segment, Steps, Track, Vector, Vertex};

use super::any_angle::{self, pull};
use super::space::Space;
use crate::tuning::TUNING;
use crate::wire::Task;

/// How many of `goals` a trajectory passes in order during `steps`. The last is not passed but rested at.
pub(crate) fn goals_passed<'a>(
    track: &Track,
    steps: std::ops::Range<Steps>,
    goals: impl ExactSizeIterator<Item = &'a Point>,
) -> usize {
    let (mut step, vias) = (steps.start, goals.len().saturating_sub(1));
    let end = steps.end.min(track.rest_step().max(step) + 1);
    let is_passed = |goal: &&Point| {
        (step..end)
            .find(|&step| track.span(step).passes(goal, TUNING.via_m))
            .inspect(|&found| step = found)
            .is_some()
    };
    goals.take(vias).take_while(is_passed).count()
}

/// How far ahead a robot is planned: along its route through the cells that `is_inside`, and a halo beyond.
pub(crate) fn horizon_m(
    (partition, space): (&Partition, &Space),
    Task { route, goal, anchor, .. }: &Task,
    is_inside: impl Fn(Cell) -> bool,
) -> f64 {
    let (world, kind) = (partition.world(), partition.kind_of(*anchor));
    let goal_cell =
        || goal.and_then(|goal| world.nearest_vertex(kind, &goal)).map(|vertex| partition.cell_of(vertex));
    let inside = route.iter().take_while(|&&vertex| is_inside(partition.cell_of(vertex))).count();
    // No route is needed to a goal in the same cell.
    let inside = match route.is_empty() && goal_cell().is_some_and(&is_inside) {
        true => partition.vertices_of(partition.cell_of(*anchor)).len(),
        false => inside,
    };
    let beyond_s = if route.is_empty() { TUNING.renewal_s } else { TUNING.halo_s };
    let inside_m = inside as f64 * partition.world().roadmap().spacing();
    let beyond_m = (beyond_s / space.step_s + space.braking_steps() / 2.0) * space.stride_m();
    (inside_m + beyond_m.max(2.0 * partition.world().roadmap().spacing()))
        .min(TUNING.max_horizon_steps * space.stride_m())
}

/// The part of a route that a guide is made from. It goes past the horizon, to get the direction right.
fn lookahead<'a>(partition: &Partition, route: &'a [Vertex], horizon_m: f64) -> &'a [Vertex] {
    let count = (3.0 * horizon_m / partition.world().roadmap().spacing()) as usize + TUNING.detour as usize;
    &route[..route.len().min(count)]
}

/// The box within which a robot at `position` is planned, and so must be shown the others.
pub(crate) fn halo(
    partition: &Partition,
    (position, goals): (Point, &[Point]),
    route: &[Vertex],
    horizon_m: f64,
) -> Bounds {
    let whole = Segment::at(position).bounds().grown(Vector::repeat(horizon_m));
    let world = partition.world();
    let room = world.spacing().reach().add_scalar(2.0 * world.roadmap().spacing());
    let near =
        lookahead(partition, route, horizon_m).iter().map(|&vertex| &partition.points()[vertex as usize]);
    let along =
        Bounds::around(near.chain([&position]).chain(goals)).filter(|_| !route.is_empty()).unwrap_or(whole);
    Bounds { min: along.min.sup(&whole.min), max: along.max.inf(&whole.max) }.grown(room)
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Waypoint {
    pub(super) point: Point,
    /// How many goals are behind a robot that flies to it.
    pub(super) leg: usize,
    pub(super) is_goal: bool,
    /// Whether the path bends here. The others lie between the corners.
    pub(super) is_corner: bool,
    pub(super) to_go_m: f64,
}

#[derive(Debug)]
pub(super) struct Guide {
    pub(super) kind: Kind,
    pub(super) waypoints: Vec<Waypoint>,
    /// The last waypoint within the horizon.
    pub(super) aim: usize,
    /// Whether that is the last goal.
    pub(super) is_whole: bool,
}

/// What a guide is made from.
pub(super) struct Errand<'a> {
    pub(super) kind: Kind,
    pub(super) position: Point,
    pub(super) anchor: Vertex,
    /// To the first goal; it may be empty.
    pub(super) route: &'a [Vertex],
    pub(super) goals: &'a [Point],
    pub(super) horizon_m: f64,
}

/// The roadmap, without what is closed. `avoided` is given up if it leaves no way.
#[derive(Clone, Copy)]
pub(super) struct Map<'a> {
    pub(super) partition: &'a Partition,
    pub(super) space: &'a Space<'a>,
    pub(super) avoided: &'a NoFly,
    /// Whether there is time to look for a shorter path through the cells of a route.
    pub(super) is_thorough: bool,
}

impl Map<'_> {
    fn way(&self, from: Vertex, to: &[Link]) -> Option<Vec<Vertex>> {
        shortest_way(self.partition, self.avoided, from, to)
            .or_else(|| shortest_way(self.partition, self.space.no_fly, from, to))
    }

    /// The vertices from `from` to `goal`: those of `route`, if it is still open. None are needed to a
    /// goal that is in sight.
    fn leg(
        &self,
        kind: Kind,
        (from, anchor): (Point, Vertex),
        route: &[Vertex],
        goal: Point,
    ) -> Option<Vec<Vertex>> {
        let is_open = |point: Point| self.space.is_open(kind, &Segment::new(from, point));
        if route.is_empty() || !route.windows(2).all(|pair| self.space.no_fly.is_open(pair[0], pair[1])) {
            let approaches = || Navigator::approaches(self.partition, kind, &goal, self.space.no_fly);
            return if is_open(goal) { Some(Vec::new()) } else { self.way(anchor, &approaches()) };
        }
        let near = &route[..route.len().min(TUNING.detour as usize)];
        match near.iter().position(|&vertex| is_open(self.partition.point(vertex))) {
            Some(seen) => Some(route[seen..].to_vec()),
            None => {
                let back = self.way(anchor, &[Link { vertex: near[near.len() - 1], steps: 0 }])?;
                Some([&back, &route[near.len()..]].concat())
            }
        }
    }

    /// Whether `motion` stays in `cells`, by the roadmap's vertices along it.
    fn keeps_to(&self, cells: &[Cell], motion: &Segment) -> bool {
        let roadmap = self.partition.world().roadmap();
        let (spacing, count) =
            (roadmap.spacing(), (motion.direction().norm() / roadmap.spacing()) as usize + 1);
        (1..count).all(|index| {
            let point = motion.from + motion.direction() * (index as f64 / count as f64);
            let mut near = roadmap
                .vertices_in(&Segment::at(point).bounds().grown(Vector::repeat(0.5 * spacing)))
                .peekable();
            near.peek().is_none() || near.any(|vertex| cells.contains(&self.partition.cell_of(vertex)))
        })
    }
}

impl Guide {
    /// None if the roadmap has no way to the first goal.
    pub(super) fn new(map: &Map, errand: &Errand) -> Option<Self> {
        let Errand { kind, position, horizon_m, .. } = *errand;
        let (partition, spacing_m) = (map.partition, map.partition.world().roadmap().spacing());
        let start = Waypoint { point: position, leg: 0, is_goal: false, is_corner: true, to_go_m: 0.0 };
        // Until the end, `to_go_m` counts from the start.
        let (mut waypoints, mut beyond_m) = (vec![start], 0.0);
        for (leg, &goal) in errand.goals.iter().enumerate() {
            let here = waypoints[waypoints.len() - 1].point;
            let (anchor, route) = match leg {
                0 => (Some(errand.anchor), errand.route),
                _ => (partition.world().nearest_vertex(kind, &here), &[][..]),
            };
            let vertices = match anchor.and_then(|anchor| map.leg(kind, (here, anchor), route, goal)) {
                None if leg > 0 => break,
                found => found?,
            };
            let near = lookahead(partition, &vertices, horizon_m);
            let mut path: Vec<Point> = near.iter().map(|&vertex| partition.point(vertex)).collect();
            path.extend((near.len() == vertices.len()).then_some(goal));
            let mut cells: Vec<Cell> =
                near.iter().chain(&anchor).map(|&vertex| partition.cell_of(vertex)).collect();
            cells.dedup();
            let is_open = |from, to| {
                let motion = Segment::new(from, to);
                map.space.is_open(kind, &motion) && (route.is_empty() || map.keeps_to(&cells, &motion))
            };
            let mut corners = pull(here, &path, is_open);
            if let (true, [_, .., end], Some((first, &last))) =
                (map.is_thorough, &corners[..], anchor.zip(near.last()))
            {
                let is_usable = |vertex: Vertex| {
                    (route.is_empty() || cells.contains(&partition.cell_of(vertex)))
                        && !map.avoided.covers(partition.world(), kind, &Segment::at(partition.point(vertex)))
                };
                let roadmap = partition.world().roadmap();
                let found = any_angle::search(roadmap, (here, first), (*end, last), is_usable, is_open);
                let length_m = |corners: &Vec<Point>| {
                    [here]
                        .iter()
                        .chain(corners)
                        .zip(corners)
                        .map(|(from, to)| (to - from).norm())
                        .sum::<f64>()
                };
                let is_clear = |corners: &Vec<Point>| {
                    [here]
                        .iter()
                        .chain(corners)
                        .zip(corners)
                        .all(|(&from, &to)| map.space.is_open(kind, &Segment::new(from, to)))
                };
                let shorter = found
                    .map(|path| pull(here, &path, is_open))
                    .filter(|it| length_m(it) < length_m(&corners));
                corners = shorter.filter(is_clear).unwrap_or(corners);
            }
            for corner in corners {
                let Waypoint { point: before, to_go_m: flown_m, .. } = waypoints[waypoints.len() - 1];
                let length_m = (corner - before).norm();
                let count = (length_m / spacing_m.min(4.0 * map.space.stride_m())).ceil().max(1.0) as usize;
                waypoints.extend((1..=count).map(|index| {
                    let (share, is_corner) = (index as f64 / count as f64, index == count);
                    let point = if is_corner { corner } else { before + (corner - before) * share };
                    Waypoint { point, leg, is_goal: false, is_corner, to_go_m: flown_m + length_m * share }
                }));
            }
            let last = waypoints.len() - 1;
            waypoints[last].is_goal = near.len() == vertices.len();
            if !waypoints[last].is_goal {
                beyond_m = ((vertices.len() - near.len()) as f64 * spacing_m * 0.75)
                    .max((goal - waypoints[last].point).norm());
            }
            if waypoints[last].to_go_m > horizon_m || !waypoints[last].is_goal {
                break;
            }
        }
        let last = waypoints[waypoints.len() - 1];
        // A goal just past the horizon is worth going on to.
        let is_near = last.is_goal && last.to_go_m <= horizon_m + 2.0 * spacing_m;
        let aim =
            waypoints.iter().rposition(|waypoint| is_near || waypoint.to_go_m <= horizon_m).unwrap_or(0);
        waypoints
            .iter_mut()
            .for_each(|waypoint| waypoint.to_go_m = last.to_go_m - waypoint.to_go_m + beyond_m);
        Some(Self { kind, waypoints, aim, is_whole: is_near && last.leg + 1 >= errand.goals.len() })
    }

    /// The waypoint by which a robot at `point` on `leg` best joins the path, and how far it has to go then.
    pub(super) fn join(&self, space: &Space, point: &Point, leg: usize) -> (usize, f64) {
        let leg = leg.min(self.waypoints[self.waypoints.len() - 1].leg);
        let on_leg = self.waypoints.iter().enumerate().filter(|(_, waypoint)| waypoint.leg == leg);
        let mut ways: Vec<(usize, f64, f64)> =
            on_leg.map(|(index, it)| (index, (it.point - point).norm(), it.to_go_m)).collect();
        let nearest =
            ways.iter().copied().min_by(|a, b| a.1.total_cmp(&b.1)).expect("every leg has a waypoint");
        let within_m = 2.0 * (nearest.1 + space.world.roadmap().spacing());
        ways.retain(|way| way.1 <= within_m);
        ways.reverse();
        ways.sort_by(|a, b| (a.1 + a.2).total_cmp(&(b.1 + b.2)));
        let is_open =
            |index: usize| space.is_open(self.kind, &Segment::new(*point, self.waypoints[index].point));
        match ways.iter().find(|way| is_open(way.0)) {
            Some(&(index, gap_m, to_go_m)) => (index, gap_m + to_go_m),
            // It is behind a wall from every waypoint, so it counts as no nearer than the path's start.
            None => (nearest.0, nearest.1 + self.waypoints[0].to_go_m),
        }
    }

    /// Draws the horizon in to where a trajectory ends that need not be extended yet.
    pub(super) fn end_near(&mut self, space: &Space, end: &Point, leg: usize) {
        let to_go_m = self.join(space, end, leg).1;
        let reached =
            self.waypoints.iter().rposition(|waypoint| waypoint.to_go_m >= to_go_m && !waypoint.is_goal);
        self.aim = self.aim.min(reached.unwrap_or(0));
    }

    /// How far the first goal is.
    pub(super) fn first_leg_m(&self) -> f64 {
        let goal = self.waypoints.iter().find(|waypoint| waypoint.is_goal);
        self.waypoints[0].to_go_m - goal.map_or(0.0, |goal| goal.to_go_m)
    }
}
