//! The last guard. Drones fly behind the executor, so one may already have been sent to where another has since
//! stalled. If the executor cannot stop it in time, it stops short and lands.

use hplan_world::{Dynamics, Point, Segment};

use super::{Pilot, Stage};
use crate::{Curve, State};

/// A drone takes this long to tilt, if its scenario limits no jerk.
const TILT_S: f64 = 0.2;

/// Three pieces: it tilts back, brakes as hard as it may, and levels out.
fn hardest_stop(from: State, from_s: f64, dynamics: &Dynamics) -> Curve {
    let Dynamics { max_acceleration, max_jerk, .. } = *dynamics;
    let tilt_s = max_jerk.map_or(TILT_S, |jerk| max_acceleration / jerk);
    let piece_s = (from.velocity.norm() / (2.0 * max_acceleration)).max(tilt_s);
    // This end makes the braking even throughout the middle piece.
    let end = from.position + (from.velocity * 1.5 + from.acceleration * piece_s * 7.0 / 12.0) * piece_s;
    Curve::in_three_pieces(from, from_s, end, piece_s)
}

impl Pilot {
    /// Where a drone in trouble is, or is about to rest, that no other's curve allows for.
    fn unplanned_place(&self, index: usize) -> Option<Point> {
        let drone = &self.drones[index];
        drone.trouble.as_ref().filter(|_| drone.is_coming_down() || drone.is_leaving)?;
        let is_off_plan = !self.is_on_curve(index) || self.cut_off_s(index).is_some();
        let seen = self.fresh_pose(index).filter(|_| is_off_plan).map(|pose| pose.position);
        let coming = drone.stall.filter(|&(_, until_s)| self.now_s < until_s).map(|(rest, _)| rest);
        coming.or(seen).or(drone.approach.is_stopping_short.then(|| drone.reference.end()))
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
            let scaled = |point: Point| Point::from((point - place).component_div(&spacing.reach()));
            let clearance = |chord: &Segment| {
                Segment::new(scaled(chord.from), scaled(chord.to)).distance_to(&Point::origin())
            };
            for index in (0..self.drones.len()).filter(|&index| index != other) {
                let drone = &self.drones[index];
                let can_stop = matches!(drone.stage, Stage::Flying(_) | Stage::Withdrawn)
                    && !drone.approach.is_stopping_short
                    && drone.reference.end_s() > from_s;
                if !can_stop {
                    continue;
                }
                let state = drone.reference.at(from_s);
                let stop = hardest_stop(state, from_s, &self.dynamics);
                let ahead = self.chords_ahead(index, stop.end_s() - self.now_s + self.dynamics.step_s);
                // One that would stop too near may do better to fly on.
                let is_better = || {
                    let braking = Segment::new(state.position, stop.end());
                    !spacing.overlap(&stop.end(), &place)
                        || ahead.iter().any(|chord| clearance(chord) < clearance(&braking))
                };
                if ahead.iter().any(is_met) && self.is_on_curve(index) && is_better() {
                    self.send_curve(index, &stop, from_s);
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
