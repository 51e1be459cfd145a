//! How far each robot's goal is from each gate out of a region. A gate is judged by the way through
//! it to a point further along the robot's route; the nearest gate alone would make robots zigzag.

use hplan_cells::{Cell, Navigator, NoFly, Partition, Piece, shortest_way};
use hplan_world::{Link, Point, Steps, Vertex};
use rustc_hash::FxHashMap;

use crate::RobotId;
use crate::aim::aim;
use crate::region::Region;
use crate::wire::{Charge, View};

/// Gates from which the goal is this much further than from the robot are of no interest.
const SURVEY_MARGIN: Steps = 8;
/// A robot that gets nowhere may have been pushed far back, so it is surveyed again this often.
const RESURVEY_ROUNDS: u32 = 8;
const WIDEN_AFTER: u32 = 6;
/// What a gate costs extra if the route does not pass through it: the router kept that one clear.
const OFF_ROUTE: Steps = 2;

#[derive(Clone, Copy, Debug)]
pub(super) struct Exit {
    /// In the region's numbering.
    pub(super) tail: Vertex,
    /// In the partition's.
    pub(super) head: Vertex,
    /// From the tail to the goal.
    pub(super) steps: Steps,
    /// What it costs extra for not being the route's own.
    pub(super) charge: Steps,
}

#[derive(Debug)]
pub(super) struct Survey {
    goal: Point,
    piece: Piece,
    is_wide: bool,
    route: Vec<Vertex>,
    pub(super) exits: Vec<Exit>,
    pub(super) approaches: Vec<Link>,
}

/// The surveys of the robots in the last view, kept while they hold.
#[derive(Debug, Default)]
pub(super) struct ExitSurveys {
    joined: Vec<Cell>,
    pub(super) no_fly: NoFly,
    /// The closed boxes together with those around halted robots.
    avoided: NoFly,
    by_robot: FxHashMap<RobotId, Survey>,
}

impl ExitSurveys {
    pub(super) fn update(&mut self, partition: &Partition, region: &Region, view: &View) {
        let avoided = [&view.no_fly[..], &view.avoid].concat();
        let known = (self.no_fly.boxes(), self.avoided.boxes(), self.no_fly.held(), &self.joined);
        if known != (&view.no_fly, &avoided, &view.held, &view.joined) {
            let [no_fly, avoided] =
                [&view.no_fly, &avoided].map(|boxes| NoFly::new(partition, boxes, &view.held));
            *self = Self { joined: view.joined.clone(), no_fly, avoided, by_robot: FxHashMap::default() };
        }
        let mut known = std::mem::take(&mut self.by_robot);
        for (charge, goal) in view.robots.iter().filter_map(|charge| Some((charge, charge.goal?))) {
            let (piece, route) = (partition.piece_of(charge.anchor), &charge.route);
            let holds = |survey: &Survey| {
                let is_same_route =
                    survey.route.ends_with(route) && survey.route.is_empty() == route.is_empty();
                (survey.goal, survey.piece, survey.is_wide) == (goal, piece, is_wide(charge))
                    && is_same_route
                    && charge.waited % RESURVEY_ROUNDS != RESURVEY_ROUNDS - 1
            };
            let survey = known.remove(&charge.robot).filter(holds).unwrap_or_else(|| {
                let approaches =
                    Navigator::approaches(partition, partition.kind_of(charge.anchor), &goal, &self.no_fly);
                let exits = self.exits(partition, region, charge, &approaches).unwrap_or_default();
                Survey { goal, piece, is_wide: is_wide(charge), route: route.clone(), exits, approaches }
            });
            self.by_robot.insert(charge.robot, survey);
        }
    }

    pub(super) fn of(&self, robot: RobotId) -> Option<&Survey> {
        self.by_robot.get(&robot)
    }

    /// The exits along the robot's route or, if it has none that is open, along its shortest way.
    fn exits(
        &self,
        partition: &Partition,
        region: &Region,
        charge: &Charge,
        goal: &[Link],
    ) -> Option<Vec<Exit>> {
        if region.doors.is_empty() {
            return None;
        }
        let along =
            |no_fly: &NoFly, route: &[Vertex]| exits_along((partition, no_fly), region, charge, goal, route);
        let shortest = |no_fly: &NoFly| along(no_fly, &shortest_way(partition, no_fly, charge.anchor, goal)?);
        along(&self.avoided, &charge.route)
            .or_else(|| shortest(&self.avoided))
            .or_else(|| shortest(&self.no_fly))
    }
}

/// Whether a robot may leave by any neighbouring cell. Its route may cross a face with a single
/// gate, at which it would otherwise queue for long.
fn is_wide(charge: &Charge) -> bool {
    charge.waited >= WIDEN_AFTER
}

fn exits_along(
    map: (&Partition, &NoFly),
    region: &Region,
    charge: &Charge,
    goal: &[Link],
    route: &[Vertex],
) -> Option<Vec<Exit>> {
    let ((partition, no_fly), anchor) = (map, charge.anchor);
    let last = goal.iter().find(|link| route.last() == Some(&link.vertex))?;
    let aim = aim(route, |vertex| region.local(vertex).is_some());
    let near = &route[..aim.map_or(route.len(), |aim| aim + 1)];
    let mut pieces: Vec<Piece> =
        near.iter().chain([&anchor]).map(|&vertex| partition.piece_of(vertex)).collect();
    if is_wide(charge) {
        pieces.extend(region.doors.iter().map(|&(_, head)| partition.piece_of(head)));
    }
    pieces.sort_unstable();
    pieces.dedup();
    let waypoint =
        aim.map(|aim| [Link { vertex: route[aim], steps: (route.len() - 1 - aim) as Steps + last.steps }]);
    let navigator =
        Navigator::survey(map, anchor, waypoint.as_ref().map_or(goal, |link| link), &pieces, SURVEY_MARGIN)?;
    let exit = |&(tail, head): &(Vertex, Vertex)| {
        let (inside, beyond) = (region.global(tail), navigator.distance(head)?);
        // Only a gate that leads closer will do, or robots would go to and fro.
        let is_onward =
            navigator.distance(inside).is_none_or(|here| beyond < here) && no_fly.is_open(inside, head);
        let charge = if near.contains(&head) { 0 } else { OFF_ROUTE };
        is_onward.then_some(Exit { tail, head, steps: beyond + 1, charge })
    };
    Some(region.doors.iter().filter_map(exit).collect())
}
