//! Landing, of a fleet or of one drone, in trouble or not. It asks nothing of the planners, which a
//! Ctrl-C stops first.
//!
//! A withdrawn drone descends only when nobody else may be on its way down. That way then becomes
//! part of its space, so no other can take it. One whose way stays blocked steps aside first.

use std::collections::VecDeque;

use hplan_swarm::Executor;
use hplan_world::{Point, Segment};

use super::aside::{Search, Ways};
use super::site::{Blocker, Seeker, Site};
use super::{AfterRestart, Drone, LEAST_JOIN_S, Pilot, Stage, VERTICAL_SPEED};
use crate::drones::board::Command;
use crate::{Curve, State};

/// The firmware's descent is this much faster at its middle than on average.
const PEAK_TO_MEAN: f64 = 2.2;
const TOUCHDOWN_S: f64 = 0.5;
/// A drone that is told to land while it moves goes on at its speed for about this long.
const OVERSHOOT_S: f64 = 0.2;
/// How long a drone waits for the fleet to leave the space below it, before it looks for another place.
const PATIENCE_S: f64 = 8.0;
/// One in trouble is at rest when it has been still for the first of these, or its curve over for the second.
const SETTLING_S: [f64; 2] = [0.2, 2.0];
/// One that ends a leg further than this from where it should does not fly the next.
const LEG_TOLERANCE_M: f64 = 0.25;
const SEARCH_PERIOD_S: f64 = 0.25;
/// A search that has not answered after this long is taken to have died.
const SEARCH_TIMEOUT_S: f64 = 10.0;

/// How far a withdrawn drone has got.
#[derive(Debug, Default)]
pub(super) struct Approach {
    /// The corners of its way aside that it has not yet set off for.
    legs: VecDeque<Point>,
    pub is_stepping_aside: bool,
    /// Whether its curve has been cut short, for another drone that has stalled on it.
    pub is_stopping_short: bool,
    /// Whether it rests, and its space is no more than that place.
    is_settled: bool,
    /// Whether it has found no place to land, and will now take a poorer one.
    is_desperate: bool,
}

impl Approach {
    /// The drone has left the place where it rested.
    pub fn unsettle(&mut self) {
        self.is_settled = false;
    }
}

/// The searches for places to land, which are run elsewhere, one at a time.
#[derive(Debug, Default)]
pub(super) struct Searches {
    asked: Option<Search>,
    answer: Option<Ways>,
    next_s: f64,
}

impl Pilot {
    /// Stops the fleet, and lands each drone where it is or at the nearest free place.
    pub fn land_all(&mut self) {
        self.is_landing = !self.is_down();
        // Those that have yet to answer may turn out to be in the air.
        self.rules.after_restart = AfterRestart::Land;
    }

    /// Takes one drone out of the fleet, and lands it where it is once the space below is clear.
    pub fn land(&mut self, index: usize) -> Result<(), String> {
        let drone = &self.drones[index];
        if matches!(drone.stage, Stage::Flying(_) | Stage::Parked)
            && self.site().blocker_below(&self.seeker(index), drone.reference.end()) == Some(Blocker::Fixed)
        {
            return Err(format!("{}: something is below it; send it elsewhere first", drone.member.name));
        }
        self.withdraw(index);
        Ok(())
    }

    /// A search to run on another thread. Hand its answer to [`Pilot::accept`].
    pub fn take_search(&mut self) -> Option<Search> {
        self.searches.asked.take()
    }

    pub fn accept(&mut self, ways: Ways) {
        (self.searches.answer, self.searches.next_s) = (Some(ways), self.now_s + SEARCH_PERIOD_S);
    }

    fn seeker(&self, index: usize) -> Seeker {
        let drone = &self.drones[index];
        Seeker {
            index,
            from: drone.reference.end(),
            floor_m: drone.floor_m(),
            is_in_trouble: drone.trouble.is_some(),
            is_blind: drone.is_blind,
            is_desperate: drone.approach.is_desperate,
        }
    }

    pub(super) fn land_fleet(&mut self, executor: &mut Executor) {
        if self.flight.is_some() {
            self.end_flight(executor);
        }
        for index in 0..self.drones.len() {
            match self.drones[index].stage {
                Stage::Boarding | Stage::Arming { .. } => self.withdraw(index),
                Stage::Parked if self.flight.is_none() => self.withdraw(index),
                _ => {}
            }
        }
        self.is_landing = self.flight.is_some() || !self.is_down();
        if !self.is_landing {
            self.closed.clear();
        }
    }

    /// Brings the withdrawn drones a little nearer to the ground.
    pub(super) fn go_on_landing(&mut self) {
        let withdrawn: Vec<usize> =
            (0..self.drones.len()).filter(|&index| self.drones[index].stage == Stage::Withdrawn).collect();
        let answer = self.searches.answer.take();
        if withdrawn.is_empty() {
            return;
        }
        withdrawn.iter().for_each(|&index| self.settle(index));
        let (mut site, mut seekers) = (self.site(), Vec::new());
        answer.into_iter().for_each(|ways| self.take_ways(ways, &mut site));
        for index in withdrawn {
            let (drone, seeker) = (&self.drones[index], self.seeker(index));
            // One in trouble does not wait for the end of the fleet's last curve.
            let is_ready =
                drone.approach.is_settled || (seeker.is_in_trouble && !drone.approach.is_stepping_aside);
            if drone.stage != Stage::Withdrawn || !is_ready {
                continue;
            }
            match self.tops(index).into_iter().filter_map(|top| site.blocker_below(&seeker, top)).max() {
                None => {
                    self.descend(index);
                    site.claim(index, &self.drones[index].space);
                }
                // One that hears no poses drifts further with every second.
                Some(Blocker::Flying) if !drone.is_blind && self.now_s - drone.entered_s < PATIENCE_S => {}
                Some(_) => seekers.extend(drone.approach.is_settled.then_some(seeker)),
            }
        }
        if !seekers.is_empty() && self.now_s >= self.searches.next_s {
            self.searches.asked = Some(Search { site, seekers });
            self.searches.next_s = self.now_s + SEARCH_TIMEOUT_S;
        }
    }

    /// Once a drone has come to rest, sends it on its next leg, or gives back the rest of its space.
    fn settle(&mut self, index: usize) {
        let drone = &self.drones[index];
        let over_s = self.now_s - drone.reference.end_s().max(drone.entered_s - SETTLING_S[0]);
        let [still_s, longest_s] = SETTLING_S;
        let is_at_rest = over_s >= 0.0
            && (drone.trouble.is_none()
                || drone.is_blind
                || self.still_s(index) >= still_s
                || over_s >= longest_s);
        if drone.approach.is_settled || !is_at_rest {
            return;
        }
        let end = drone.reference.end();
        let here = if drone.trouble.is_some() { self.whereabouts(index).unwrap_or(end) } else { end };
        if (here - end).norm() > LEG_TOLERANCE_M || !self.fly_next_leg(index) {
            let drone = &mut self.drones[index];
            drone.approach.legs.clear();
            (drone.approach.is_settled, drone.approach.is_stepping_aside) = (true, false);
            drone.reference = Curve::resting(here);
            drone.occupy(vec![Segment::at(here)]);
        }
    }

    fn fly_next_leg(&mut self, index: usize) -> bool {
        let drone = &mut self.drones[index];
        let Some(goal) = drone.approach.legs.pop_front() else { return false };
        // The firmware's own curve between two rests differs from this by a hundredth of the way.
        drone.reference =
            Curve::join(State::at(drone.reference.end()), self.now_s, goal, LEAST_JOIN_S, &self.dynamics);
        let duration_s = drone.reference.end_s() - self.now_s;
        self.commands.push((index, Command::GoTo { goal, yaw: drone.yaw, duration_s }));
        true
    }

    /// Sends drones on the ways that a search has found, if those are still free.
    fn take_ways(&mut self, ways: Ways, site: &mut Site) {
        let mut homeless = Vec::new();
        for (seeker, way) in ways.0 {
            let drone = &self.drones[seeker.index];
            if drone.stage != Stage::Withdrawn
                || !drone.approach.is_settled
                || seeker != self.seeker(seeker.index)
            {
                continue;
            }
            match way {
                Some(way) if site.is_free(&seeker, &way) => {
                    let drone = &mut self.drones[seeker.index];
                    drone.occupy(seeker.space_along(&way));
                    site.claim(seeker.index, &drone.space);
                    (drone.approach.legs, drone.approach.is_settled) = (way.into(), false);
                    drone.approach.is_stepping_aside = true;
                    self.fly_next_leg(seeker.index);
                }
                Some(_) => {}
                None => homeless.push(seeker),
            }
        }
        self.lower_standards(&homeless, site);
    }

    /// A fleet must come down even with no free place left: through closed boxes first, and failing
    /// that onto whatever is below, the lowest drone first.
    fn lower_standards(&mut self, homeless: &[Seeker], site: &mut Site) {
        let will_make_room = |drone: &Drone| match drone.stage {
            Stage::Climbing | Stage::Descending { .. } => true,
            Stage::Withdrawn => !drone.approach.is_settled,
            _ => false,
        };
        if self.drones.iter().any(will_make_room) {
            return;
        }
        for seeker in homeless.iter().filter(|seeker| !seeker.is_desperate) {
            let drone = &mut self.drones[seeker.index];
            if self.flight.is_none() || self.now_s - drone.entered_s >= PATIENCE_S {
                tracing::warn!(
                    "{:?} has no free place to land, and may cross closed boxes",
                    drone.member.name
                );
                drone.approach.is_desperate = true;
            }
        }
        let lowest = homeless.iter().min_by(|a, b| a.from.z.total_cmp(&b.from.z));
        if let Some(&Seeker { index, .. }) = lowest
            && self.flight.is_none()
            && homeless.iter().all(|seeker| seeker.is_desperate)
        {
            let why = "it has no free place to land, and comes down where it is";
            tracing::error!("{:?}: {why}", self.drones[index].member.name);
            self.drones[index].trouble = Some(why.into());
            self.descend(index);
            site.claim(index, &self.drones[index].space);
        }
    }

    /// The places from which a drone may come down if it is told to now.
    fn tops(&self, index: usize) -> Vec<Point> {
        let drone = &self.drones[index];
        let State { position, velocity, .. } = drone.reference.at(self.now_s);
        let seen = self.whereabouts(index).filter(|_| drone.trouble.is_some() && !drone.approach.is_settled);
        let mut tops: Vec<Point> =
            [position, position + velocity * OVERSHOOT_S].into_iter().chain(seen).collect();
        tops.dedup();
        tops
    }

    fn descend(&mut self, index: usize) {
        let (tops, drone) = (self.tops(index), &self.drones[index]);
        let from = tops[tops.len() - 1];
        let height_m = self.ground_below(index, from);
        let slowness = if drone.is_blind { 1.0 } else { PEAK_TO_MEAN };
        let duration_s = (slowness * (from.z.max(tops[0].z) - height_m) / VERTICAL_SPEED).clamp(1.0, 30.0);
        self.commands.push((index, Command::Land { height_m, duration_s }));
        // It keeps the rest of its curve, in case the command is slow to reach it.
        let space = drone.space.iter().copied().chain(tops.iter().map(|&top| drone.column(top))).collect();
        self.enter(index, Stage::Descending { until_s: self.now_s + duration_s + TOUCHDOWN_S }, space);
    }
}
