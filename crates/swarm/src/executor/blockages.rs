//! Saying who blocks a robot.

use std::fmt;

use hplan_cells::{Navigator, NoFly, NoWay, shortest_way_within};
use hplan_world::{Point, Segment, show};

use super::robot::Robot;
use super::{Executor, RobotId};
use crate::tuning::TUNING;

/// How many moves of a robot's way are looked at.
const LOOKAHEAD: usize = 256;
/// The blockers named for one robot.
const MAX_BLOCKERS: usize = 5;

/// A robot that cannot go on, and the robots and reservations on its way.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Blockage {
    /// Its name.
    pub robot: String,
    /// Where it is, or is waiting to appear.
    pub position: Point,
    /// Their names.
    pub blockers: Vec<String>,
    cause: &'static str,
}

impl fmt::Display for Blockage {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "robot {} at {} {}", self.robot, show(&self.position), self.cause)?;
        if self.blockers.is_empty() { Ok(()) } else { write!(formatter, " {}", self.blockers.join(", ")) }
    }
}

fn motions(way: &[Point]) -> impl Iterator<Item = Segment> {
    way.windows(2).map(|pair| Segment::new(pair[0], pair[1]))
}

impl Executor {
    /// The first points of a way around `no_fly`, from where a robot stands to its goal. It is the
    /// shortest if a brief search finds that, and otherwise the robot's route.
    pub(super) fn way_ahead(&self, id: RobotId, no_fly: &NoFly) -> Result<Vec<Point>, NoWay> {
        let robot = self.robot(id).ok_or(NoWay::Impossible)?;
        if let Some((start, _)) = robot.entry {
            return Ok(vec![start; 2]);
        }
        let (standing, goal) =
            robot.standing.and_then(|standing| Some((standing, standing.goal?))).ok_or(NoWay::Impossible)?;
        let approaches = Navigator::approaches(&self.partition, robot.kind, &goal, no_fly);
        let found =
            shortest_way_within(&self.partition, no_fly, standing.anchor, &approaches, TUNING.expansions);
        let vertices = match &found {
            Ok(way) => way,
            Err(NoWay::OutOfBudget) if !robot.route.is_empty() => &robot.route,
            Err(why) => return Err(*why),
        };
        let between = vertices.iter().map(|&vertex| self.partition.point(vertex));
        Ok([standing.position].into_iter().chain(between).chain([goal]).take(LOOKAHEAD + 1).collect())
    }

    /// The robots that come to rest on `way`, nearest first.
    pub(super) fn blockers(&self, id: RobotId, way: &[Point]) -> Vec<RobotId> {
        let mut blockers = Vec::new();
        for motion in motions(way) {
            let fresh: Vec<RobotId> = self
                .airspace
                .resting_on(id, &motion)
                .filter(|other| *other != id && !blockers.contains(other))
                .collect();
            blockers.extend(fresh);
        }
        blockers
    }

    /// The nearest robot that is on a robot's way, or is going to be.
    pub(super) fn next_in_way(&self, id: RobotId) -> Option<RobotId> {
        let way = self.way_ahead(id, &self.zones.no_fly).ok()?;
        motions(&way).find_map(|motion| self.airspace.crossing(id, &motion).find(|&other| other != id))
    }

    /// Robots that cannot pass each other take turns at being pushed out of the way, so when none is
    /// in the way just now, these are to blame: those of the same cell that are waiting too.
    fn rivals(&self, id: RobotId, robot: &Robot) -> Vec<RobotId> {
        let owner = |robot: &Robot| robot.standing.map(|standing| standing.owner);
        let is_rival = |&other: &RobotId| {
            let rival = self.robot(other).filter(|_| other != id);
            rival.is_some_and(|rival| rival.progress.waited > 0 && owner(rival) == owner(robot))
        };
        owner(robot)
            .map_or(Vec::new(), |cell| self.robots_around(cell).into_iter().filter(is_rival).collect())
    }

    /// Has a robot count as stuck until it is given other goals.
    pub(super) fn report_lost_goal(&mut self, id: RobotId, why: String) {
        let Some((position, robot)) = self.whereabouts(id).zip(self.robot_mut(id)) else { return };
        let blockage = Blockage {
            robot: robot.name.clone(),
            position,
            blockers: vec![why],
            cause: "has lost its goal:",
        };
        tracing::info!("{:?}", blockage.to_string());
        robot.gave_up = Some(Box::new(blockage));
    }

    /// Why a robot cannot go on.
    pub(super) fn blockage(&self, id: RobotId) -> Option<Blockage> {
        let robot = self.robot(id)?;
        if let Some(blockage) = &robot.gave_up {
            return Some(Blockage::clone(blockage));
        }
        let position = self.airspace.track(id).map(|track| track.at(self.step()));
        let position = position.or(robot.entry.map(|entry| entry.0))?;
        // If reservations leave it no way, those on the way that it would otherwise take are named.
        let way = match robot.is_pinned {
            true => Ok(vec![position; 2]),
            false => {
                self.way_ahead(id, &self.zones.no_fly).or_else(|_| self.way_ahead(id, &self.zones.closed))
            }
        };
        let points = way.as_deref().unwrap_or_default();
        let mut blockers: Vec<String> = Vec::new();
        for motion in motions(points) {
            for name in self.zones.reserved_for(robot.kind, &motion).chain(self.movers_on(robot.kind, motion))
            {
                if !blockers.iter().any(|known| known == name) {
                    blockers.push(name.into());
                }
            }
        }
        let mut robots = self.blockers(id, points);
        if blockers.is_empty() && robots.is_empty() && robot.progress.rescues > 0 {
            robots = self.rivals(id, robot);
        }
        blockers.extend(robots.into_iter().filter_map(|other| Some(self.robot(other)?.name.clone())));
        let is_broken = robot.failures > 0 && !robot.is_pinned;
        blockers.truncate(if is_broken { 0 } else { MAX_BLOCKERS });
        let cause = match way {
            _ if is_broken => "does not move when told to",
            _ if robot.is_pinned => "may not move, as it is too near",
            _ if !blockers.is_empty() => "is blocked by",
            Err(NoWay::OutOfBudget) => "has been given no route",
            Ok(_) if robot.entry.is_none() => "has a clear way, but gets no plan",
            _ => "has no open way",
        };
        Some(Blockage { robot: robot.name.clone(), position, blockers, cause })
    }
}
