//! What the pilot of real drones needs in free flight. A drone flies the curve that it last heard of,
//! which is not always the last that was admitted, and one that fails cannot leave the fleet at once.

use hplan_world::{Steps, Track};

use super::{Event, Executor, Refusal, RobotId};
use crate::free::braking::Slowdown;

impl Executor {
    /// `track`, braked from step `from` on by a clock that takes at least `least` steps to halt. Tracks
    /// that are braked alike pass through the same moments, and so keep their separation.
    #[doc(hidden)]
    pub fn braked(&self, track: &Track, from: Steps, least: Steps) -> Track {
        let space = self.space();
        let slowdown = Slowdown::all(&space).find(|it| it.steps >= least).or(Slowdown::all(&space).last());
        match slowdown.filter(|_| track.last_step() >= from) {
            Some(slowdown) => slowdown.apply(&space, track, from),
            None => track.clone(),
        }
    }

    /// Aborts a robot's order, brakes it, and plans no more for it. It keeps its place among the tracks
    /// until it is removed.
    #[doc(hidden)]
    pub fn retire(&mut self, id: RobotId) {
        let Some(robot) = self.robot_mut(id).filter(|robot| !robot.is_retired) else { return };
        robot.is_retired = true;
        let why = Refusal::Removed(robot.name.clone());
        self.redirect(id, Vec::new(), None, |order| Event::Aborted(order, why));
        self.brake(&[(id, 0)]);
    }

    /// Says whether a robot has ceased to hear. Neither planning nor braking changes the track of one that has.
    #[doc(hidden)]
    pub fn set_deaf(&mut self, id: RobotId, is_deaf: bool) {
        let ticket = self.next_serial();
        if let Some(robot) = self.robot_mut(id).filter(|robot| robot.is_deaf != is_deaf) {
            (robot.is_deaf, robot.ticket, robot.ending) = (is_deaf, ticket, None);
        }
    }

    /// Takes `tracks` as what these robots fly, whatever was admitted, and changes no track before step
    /// `from`. Robots that would now meet them brake.
    #[doc(hidden)]
    pub fn adopt(&mut self, tracks: &[(RobotId, &Track)], from: Steps) {
        self.fixed_until = self.fixed_until.max(from);
        let (step, mut changed) = (self.step(), Vec::new());
        for &(id, track) in tracks {
            let track = track.curve_since(step);
            if self.track(id).is_some_and(|admitted| admitted.curve_since(step) != track) {
                self.airspace.put(id, Some(track));
                let ticket = self.next_serial();
                self.robot_mut(id).into_iter().for_each(|it| (it.ticket, it.ending) = (ticket, None));
                changed.push(id);
            }
        }
        let mut braking = Vec::new();
        for id in changed {
            let is_other = |&(other, _): &(RobotId, Steps)| tracks.iter().all(|&(id, _)| id != other);
            braking.extend(self.airspace.first_conflicts(id).into_iter().filter(is_other));
            // The track that was dropped may have been braking.
            let Some((robot, track)) = self.robot(id).zip(self.track(id)) else { continue };
            let trespass = || self.space().trespass(robot.kind, track, self.first_open_step());
            let stop = if self.is_held() || robot.is_retired { Some(0) } else { trespass() };
            braking.extend(stop.map(|step| (id, step)));
        }
        if !braking.is_empty() {
            self.brake(&braking);
        }
    }

    /// The first step whose curve may still change.
    pub(super) fn first_open_step(&self) -> Steps {
        self.steps_begun().max(self.fixed_until)
    }
}
