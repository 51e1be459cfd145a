//! Raises a guide over the movers that may come its way. Where a person will walk cannot be foreseen for long,
//! but how high is known, so a robot that passes above need not be planned again whenever one turns.

use hplan_world::Segment;

use super::guide::{Guide, Waypoint};
use super::space::Space;
use crate::wire::Sighting;

impl Guide {
    /// Raises the first leg, unless something is in the way above it.
    pub(super) fn overfly(&mut self, space: &Space, movers: &[Sighting]) {
        let count = self.waypoints.iter().take_while(|waypoint| waypoint.leg == 0).count();
        let (first, last) = (self.waypoints[0], self.waypoints[count - 1]);
        let wanted = |waypoint: &Waypoint| {
            let flown_m = first.to_go_m - waypoint.to_go_m;
            let ahead_s = flown_m / space.stride_m() * space.step_s;
            let tops = movers.iter().filter_map(|mover| mover.overflight_m(space, &waypoint.point, ahead_s));
            let left_m = if last.is_goal { waypoint.to_go_m - last.to_go_m } else { f64::INFINITY };
            // It climbs and sinks at no more than 45°.
            let highest_m = (first.point.z + flown_m).min(last.point.z + left_m);
            (flown_m, tops.map(|top_m| top_m.min(highest_m)).fold(waypoint.point.z, f64::max))
        };
        let profile: Vec<(f64, f64)> = self.waypoints[..count].iter().map(wanted).collect();
        if profile.iter().zip(&self.waypoints).all(|(&(_, height_m), it)| height_m <= it.point.z) {
            return;
        }
        let mut raised = self.waypoints[..count].to_vec();
        for (waypoint, height_m) in raised.iter_mut().zip(taut_over(&profile)) {
            waypoint.is_corner |= height_m != waypoint.point.z;
            waypoint.point.z = height_m;
        }
        if raised.windows(2).all(|pair| space.is_open(self.kind, &Segment::new(pair[0].point, pair[1].point)))
        {
            for index in (1..count).rev() {
                raised[index - 1].to_go_m =
                    raised[index].to_go_m + (raised[index].point - raised[index - 1].point).norm();
            }
            self.waypoints[..count].copy_from_slice(&raised);
        }
    }
}

/// The heights of a string that is pulled taut over points, which are given by distance and height.
fn taut_over(profile: &[(f64, f64)]) -> Vec<f64> {
    let mut heights = vec![profile[0].1];
    while heights.len() < profile.len() {
        let (from_m, height_m) = profile[heights.len() - 1];
        let slope = |index: &usize| (profile[*index].1 - height_m) / (profile[*index].0 - from_m).max(1e-9);
        let Some(peak) = (heights.len()..profile.len()).max_by(|a, b| slope(a).total_cmp(&slope(b))) else {
            break;
        };
        let between = &profile[heights.len()..peak];
        heights.extend(between.iter().map(|(along_m, _)| height_m + slope(&peak) * (along_m - from_m)));
        heights.push(profile[peak].1);
    }
    heights
}
