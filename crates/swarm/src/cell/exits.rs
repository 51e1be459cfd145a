//! How far each robot's goal is from each gate out of a region. A gate is judged by the whole way
//! through it; the nearest gate alone would make robots zigzag.

use std::sync::Arc;

use hplan_cells::{Cell, Navigator, NoFly, Partition, Piece};
use hplan_world::{Link, Point, Steps, Vertex};
use rustc_hash::FxHashMap;

use super::region::Region;
use crate::RobotId;
use crate::wire::{Charge, View};

/// Gates from which the goal is this much further than from the robot are of no interest.
const SURVEY_MARGIN: Steps = 8;

#[derive(Clone, Copy, Debug)]
pub(super) struct Exit {
    /// In the region's numbering.
    pub(super) tail: Vertex,
    /// In the partition's.
    pub(super) head: Vertex,
    /// From the tail to the goal.
    pub(super) steps: Steps,
}

#[derive(Debug)]
pub(super) struct Survey {
    key: (Point, Piece, Vec<Piece>),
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
    pub(super) fn update(&mut self, partition: &Arc<Partition>, region: &Region, view: &View) {
        let avoided = [&view.no_fly[..], &view.avoid].concat();
        if (self.no_fly.boxes(), self.avoided.boxes(), &self.joined) != (&view.no_fly, &avoided, &view.joined)
        {
            let (no_fly, avoided) = (NoFly::new(partition, &view.no_fly), NoFly::new(partition, &avoided));
            *self = Self { joined: view.joined.clone(), no_fly, avoided, by_robot: FxHashMap::default() };
        }
        let mut known = std::mem::take(&mut self.by_robot);
        let mut navigator = Navigator::new(partition.clone());
        for (charge, goal) in view.robots.iter().filter_map(|charge| Some((charge, charge.goal?))) {
            // In joined cells a robot is often pushed off its route.
            let route = if view.joined.is_empty() { charge.route.clone() } else { Vec::new() };
            let key = (goal, partition.piece_of(charge.anchor), route);
            let survey =
                known.remove(&charge.robot).filter(|survey| survey.key == key).unwrap_or_else(|| {
                    let approaches = Navigator::approaches(partition, &goal, &self.no_fly);
                    let exits = self.exits(&mut navigator, region, charge, &approaches, &key.2);
                    Survey { key, exits, approaches }
                });
            self.by_robot.insert(charge.robot, survey);
        }
    }

    pub(super) fn of(&self, robot: RobotId) -> Option<&Survey> {
        self.by_robot.get(&robot)
    }

    fn exits(
        &self,
        navigator: &mut Navigator,
        region: &Region,
        charge: &Charge,
        goal: &[Link],
        route: &[Piece],
    ) -> Vec<Exit> {
        let attempts = [(route, &self.avoided), (&[], &self.avoided), (&[], &self.no_fly)];
        let mut surveyed = attempts.into_iter().filter(|(route, no_fly)| {
            navigator.survey(charge.anchor, goal, route, no_fly, SURVEY_MARGIN).is_some()
        });
        let Some((route, no_fly)) = surveyed.next() else { return Vec::new() };
        let exit = |&(tail, head): &(Vertex, Vertex)| {
            let (inside, beyond) = (region.global(tail), navigator.distance(head)?);
            // With no route to order the cells, only getting closer stops a robot going to and fro.
            let is_onward = !route.is_empty() || navigator.distance(inside).is_none_or(|here| beyond < here);
            (is_onward && navigator.allows(inside, head, no_fly)).then_some(Exit {
                tail,
                head,
                steps: beyond + 1,
            })
        };
        region.doors.iter().filter_map(exit).collect()
    }
}
