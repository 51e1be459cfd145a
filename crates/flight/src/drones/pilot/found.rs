//! Drones that are in the air when the pilot first hears of them, as after a restart of the bridge.

use hplan_world::{Point, Segment, show};

use super::{Pilot, Stage};
use crate::Curve;
use crate::drones::board::{Link, Telemetry};

/// A drone that has been still for so long has come to the end of its last trajectory.
const STILL_S: f64 = 0.6;
/// How long it gets to do that, and for its poses to arrive.
const PATIENCE_S: f64 = 8.0;
/// A drone this near a vertex was sent to that vertex.
const SNAP_M: f64 = 0.1;

/// What becomes of such drones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum AfterRestart {
    /// They begin a new flight without goals.
    #[default]
    Hover,
    /// They set off for the scenario's goals again.
    Resume,
    Land,
}

impl Pilot {
    pub(super) fn has_found_drones(&self) -> bool {
        self.drones.iter().any(|drone| matches!(drone.stage, Stage::Found { .. }))
    }

    /// Whether a drone that is still connecting is seen in the air.
    pub(super) fn is_unheard_in_air(&self, index: usize) -> bool {
        self.reports[index].link == Link::Connecting
            && self.fresh_pose(index).is_some()
            && !self.is_seen_on_ground(index)
    }

    pub(super) fn take_over_found_drones(&mut self) {
        let mut is_any_flying = self.has_found_drones();
        let mut unheard = Vec::new();
        for index in 0..self.drones.len() {
            if self.drones[index].has_answered || self.drones[index].stage != Stage::Grounded {
                continue;
            }
            self.drones[index].has_answered = self.fresh_telemetry(index).is_some();
            if self.flying_telemetry(index).is_some() {
                self.find(index);
                is_any_flying = true;
            } else if !self.drones[index].has_answered {
                unheard.push(index);
            }
        }
        if !is_any_flying {
            return;
        }
        // The rest of the fleet is not on its pads either.
        for index in 0..self.drones.len() {
            let Some(seen) = self.fresh_pose(index).filter(|_| self.drones[index].stage == Stage::Grounded)
            else {
                continue;
            };
            if unheard.contains(&index) && !self.is_seen_on_ground(index) {
                self.find(index);
            } else if !std::mem::replace(&mut self.drones[index].has_flown, true) {
                self.drones[index].occupy(vec![Segment::at(seen.position)]);
            }
        }
        let is_unaccounted = |index: usize| {
            let drone = &self.drones[index];
            let is_moving = matches!(drone.stage, Stage::Found { .. })
                && self.still_s(index) < STILL_S
                && self.now_s - drone.entered_s < PATIENCE_S;
            is_moving || (self.reports[index].link == Link::Connecting && self.fresh_pose(index).is_none())
        };
        let is_quiet = !(0..self.drones.len()).any(is_unaccounted);
        (0..self.drones.len()).for_each(|index| self.watch_found(index, is_quiet));
    }

    fn find(&mut self, index: usize) {
        tracing::warn!("{:?} is in the air already", self.drones[index].member.name);
        self.enter(index, Stage::Found { is_held: false }, self.drones[index].space.clone());
        self.drones[index].has_flown = true;
        // One that has only just landed is no sign of a restart.
        if !self.is_seen_on_ground(index) {
            self.keeps_goals &= self.rules.after_restart == AfterRestart::Resume;
            self.is_landing |= self.rules.after_restart == AfterRestart::Land;
        }
    }

    /// `is_quiet` says that every drone's place is known, and none is moving.
    fn watch_found(&mut self, index: usize, is_quiet: bool) {
        let Stage::Found { is_held } = self.drones[index].stage else { return };
        let (telemetry, here) = (self.fresh_telemetry(index), self.whereabouts(index));
        self.drones[index].has_answered |= telemetry.is_some();
        if let Some(here) = here {
            self.drones[index].yaw = self.heading(index);
            let drone = &mut self.drones[index];
            if (here - drone.space[0].from).norm() > SNAP_M / 2.0 {
                drone.occupy(vec![Segment::at(here)]);
            }
            drone.reference = Curve::resting(here);
            // One that was flown by setpoints falls unless it gets one now.
            if !is_held && self.flying_telemetry(index).is_some_and(|it| !it.has(Telemetry::ON_TRAJECTORY)) {
                self.drones[index].stage = Stage::Found { is_held: true };
                self.send_curve(index, &Curve::resting(here), self.earliest_start_s());
            }
        }
        if !is_quiet || self.reports[index].link == Link::Connecting {
            return;
        }
        match here.filter(|_| self.still_s(index) >= STILL_S) {
            Some(_) if self.is_seen_on_ground(index) => self.lose(index, self.now_s),
            Some(here) => match self.hover_point(index, here) {
                Ok(hover) => {
                    self.drones[index].climb = Segment::new(self.drones[index].column(here).to, hover);
                    self.climb(index, here);
                }
                Err(why) => self.give_up_on(index, why),
            },
            None => self.give_up_on(index, "it was found in the air, but not seen to hover".into()),
        }
    }

    /// Where a drone that hovers at `here` can begin a flight.
    fn hover_point(&self, index: usize, here: Point) -> Result<Point, String> {
        let world = self.problem.world();
        let inside = here.sup(&world.workspace().min).inf(&world.workspace().max);
        let vertices = world.links(&inside).into_iter().map(|link| world.roadmap().point(link.vertex));
        let near = vertices.chain([inside]).find(|point| (point - here).norm() <= SNAP_M).unwrap_or(here);
        let hover =
            world.admit(&near).map_err(|why| format!("it was found at {}, which {why}", show(&here)))?;
        match self.in_the_way(index, &Segment::at(hover)) {
            Some(other) => Err(format!("it was found too close to {other}")),
            None => Ok(hover),
        }
    }
}
