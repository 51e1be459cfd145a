//! The last guard. Drones fly behind the executor, so one may already have been sent to where another has since
//! stalled. If the executor cannot stop it in time, it stops short and lands.

use hplan_world::{Point, Segment};

use super::{Pilot, Stage};
use crate::Curve;

impl Pilot {
    /// Where a drone in trouble is, or is about to rest, that no other's curve allows for.
    fn unplanned_place(&self, index: usize) -> Option<Point> {
        let drone = &self.drones[index];
        drone.trouble.as_ref().filter(|_| drone.is_coming_down() || drone.is_leaving)?;
        let seen = self.fresh_pose(index).filter(|_| !self.is_on_curve(index)).map(|pose| pose.position);
        seen.or(drone.approach.is_stopping_short.then(|| drone.reference.end()))
    }

    /// Call it once the drones have been told of the moves that the executor has taken back.
    pub(super) fn stop_short(&mut self) {
        let Some(from_s) = self.earliest_change_s() else { return };
        let places = (0..self.drones.len()).filter_map(|index| Some((index, self.unplanned_place(index)?)));
        let (spacing, margin_m) = (self.problem.scenario().true_spacing(), self.tracking_margin_m());
        for (other, place) in places.collect::<Vec<_>>() {
            let is_met = |chord: &Segment| {
                let gap = chord.from + chord.direction() * chord.nearest(&place) - place;
                spacing.conflict(chord, &Segment::at(place + gap.cap_magnitude(margin_m)))
            };
            for index in (0..self.drones.len()).filter(|&index| index != other) {
                let drone = &self.drones[index];
                let can_stop = matches!(drone.stage, Stage::Flying(_) | Stage::Withdrawn)
                    && !drone.approach.is_stopping_short
                    && drone.reference.end_s() > from_s;
                let state = drone.reference.at(from_s);
                let braking_s = state.velocity.norm() / self.dynamics.max_acceleration;
                let ahead_s = from_s - self.now_s + braking_s + self.dynamics.step_s;
                if !can_stop || !self.chords_ahead(index, ahead_s).iter().any(is_met) {
                    continue;
                }
                let stop = state.position + state.velocity * braking_s;
                // One that would stop too near does better to fly on.
                if self.is_on_curve(index) && !spacing.overlap(&stop, &place) {
                    self.send_curve(index, &Curve::join(state, from_s, stop, 0.0, &self.dynamics), from_s);
                    if self.drones[index].trouble.is_none() {
                        self.give_up_on(
                            index,
                            format!("it had to stop short of {}", self.drones[other].member.name),
                        );
                    }
                    self.enter(index, Stage::Withdrawn, self.chords_ahead(index, f64::INFINITY));
                    self.drones[index].approach.is_stopping_short = true;
                }
            }
        }
    }
}
