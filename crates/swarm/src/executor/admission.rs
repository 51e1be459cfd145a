//! Verifying what planners propose.

use hplan_cells::Cell;
use hplan_world::{Blocked, Kind, Segment, Steps, Track};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::airspace::PARALLEL;
use super::{Executor, RobotId};
use crate::wire::{Ending, MAX_STEPS, Malformed, Plan, Proposal};

/// How many of the robots that a cell overlooked it goes on being shown.
const MAX_OVERLOOKED: usize = 32;

/// Why a plan is not admitted, short of a conflict with another.
#[derive(Debug, thiserror::Error)]
pub(super) enum Flaw {
    /// These two come from races, which cost a round.
    #[error("it does not continue from where the robot will be")]
    Discontinuous,
    #[error("it enters closed or reserved space")]
    NoFly,
    #[error("it is empty or too long, or begins inside the committed stretch")]
    OutOfRange,
    #[error("a point is not finite")]
    NotFinite,
    #[error("a move {0}")]
    Move(#[from] Blocked),
    #[error("it does not end at the gate that it names")]
    NoGate,
}

impl Executor {
    /// Admits those of a cell's plans that continue from where their robots will be, and clear the
    /// obstacles and every admitted track. It fails if any plan could not have come from a sound
    /// planner; the others are admitted all the same.
    #[doc(hidden)]
    pub fn handle_proposal(&mut self, now_s: f64, proposal: &Proposal) -> Result<(), Malformed> {
        self.handle_proposals(now_s, std::slice::from_ref(proposal))
    }

    /// The same for several cells' answers at once, which is faster.
    #[doc(hidden)]
    pub fn handle_proposals(&mut self, now_s: f64, proposals: &[Proposal]) -> Result<(), Malformed> {
        let (mut plans, mut owners, mut verdict) = (Vec::new(), FxHashMap::default(), Ok(()));
        for proposal in proposals {
            let is_current = proposal.flight == self.flight;
            let answer =
                is_current.then(|| self.pacing.answer(now_s, proposal.round, proposal.cell)).flatten();
            let is_open = |&from_step: &Steps| !self.is_held() && from_step >= self.fixed_until;
            let Some(from_step) = answer.filter(is_open) else { continue };
            if !proposal.first_plan_ms.is_finite() {
                verdict = Err(Malformed("the planning time is not finite".into()));
                continue;
            }
            self.log.time_cell_plan(self.step(), proposal.first_plan_ms);
            let owned = proposal.plans.iter().filter(|plan| self.is_owner(proposal.cell, plan));
            plans.extend(
                owned
                    .filter(|plan| owners.insert(plan.robot, proposal.cell).is_none())
                    .map(|plan| (plan, from_step)),
            );
        }
        let verified: Vec<_> =
            plans.par_iter().with_min_len(PARALLEL).map(|&(plan, from)| self.verify(plan, from)).collect();
        let (mut sound, mut tracks) = (Vec::new(), Vec::new());
        for (&(plan, _), outcome) in plans.iter().zip(verified) {
            match outcome {
                Ok(track) => {
                    sound.push(plan);
                    tracks.extend(track.map(|track| (plan.robot, track)));
                }
                Err(Flaw::Discontinuous | Flaw::NoFly) => {}
                Err(flaw) => {
                    verdict = Err(Malformed(format!("the plan for robot number {}: {flaw}", plan.robot)))
                }
            }
        }
        let mut refused = FxHashSet::default();
        for (robot, other) in self.airspace.admit(tracks) {
            refused.insert(robot);
            if owners.get(&other) != Some(&owners[&robot]) {
                self.remember_overlooked(owners[&robot], other);
            }
        }
        self.log.stats.plans_refused += (plans.len() - sound.len() + refused.len()) as u64;
        let gaining: FxHashSet<Cell> =
            sound.iter().filter(|plan| self.is_gain(plan)).map(|plan| owners[&plan.robot]).collect();
        for plan in sound {
            let is_admitted = !refused.contains(&plan.robot);
            if is_admitted {
                self.accept(plan);
            } else {
                // Its cell tries again in the next round, unless a path leaves time to wait for its turn.
                let has_time = !self.flies_freely()
                    && self.airspace.track(plan.robot).is_some_and(|it| it.points.len() > 1);
                self.robot_mut(plan.robot)
                    .into_iter()
                    .for_each(|robot| robot.ending = has_time.then_some(Ending::Refused));
            }
            self.note_progress(plan, is_admitted, gaining.contains(&owners[&plan.robot]));
        }
        verdict
    }

    fn is_owner(&self, cell: Cell, plan: &Plan) -> bool {
        let robot = self.robot(plan.robot).filter(|robot| robot.ticket == plan.ticket);
        robot.and_then(|robot| robot.standing).is_some_and(|standing| standing.owner == cell)
    }

    /// The robot's whole track if the plan were admitted, if it changes.
    fn verify(&self, plan: &Plan, from_step: Steps) -> Result<Option<Track>, Flaw> {
        let admitted = self.airspace.track(plan.robot).ok_or(Flaw::Discontinuous)?;
        let kind = self.kind_of(plan.robot);
        let whole = plan
            .track
            .as_ref()
            .map(|track| self.verify_track(kind, admitted, track, from_step))
            .transpose()?;
        if let Ending::Gate(head) = plan.ending {
            let tail = self.partition.vertex_for(kind, &whole.as_ref().unwrap_or(admitted).end());
            tail.filter(|&tail| self.partition.neighbours(tail).contains(&head)).ok_or(Flaw::NoGate)?;
        }
        Ok(whole)
    }

    fn verify_track(
        &self,
        kind: Kind,
        admitted: &Track,
        proposed: &Track,
        from_step: Steps,
    ) -> Result<Track, Flaw> {
        let ahead = proposed.first_step.checked_sub(from_step).ok_or(Flaw::OutOfRange)?;
        if proposed.points.is_empty() || ahead as usize + proposed.points.len() > MAX_STEPS / 2 {
            return Err(Flaw::OutOfRange);
        }
        if !proposed.points.iter().all(|point| point.iter().all(|number| number.is_finite())) {
            return Err(Flaw::NotFinite);
        }
        if !self.flies_freely() {
            self.verify_moves(kind, proposed)?;
        }
        if proposed.first_step < admitted.first_step || admitted.at(proposed.first_step) != proposed.points[0]
        {
            return Err(Flaw::Discontinuous);
        }
        let mut whole = admitted.until(proposed.first_step);
        whole.points.extend(&proposed.points[1..]);
        whole.trim();
        if self.flies_freely() {
            self.verify_curve(kind, &whole, proposed.first_step)?;
        }
        Ok(whole)
    }

    fn verify_moves(&self, kind: Kind, proposed: &Track) -> Result<(), Flaw> {
        let world = self.problem.world();
        let ends = proposed.points.iter().zip(proposed.points.iter().skip(1).chain(proposed.points.last()));
        for motion in ends.map(|(&from, &to)| Segment::new(from, to)) {
            world.check_move_for(kind, &motion)?;
            if motion.direction().norm() > world.link_reach_m() + 1e-6 {
                return Err(Blocked::TooFar.into());
            }
            if self.zones.no_fly.forbids(world, kind, &motion) {
                return Err(Flaw::NoFly);
            }
        }
        Ok(())
    }

    fn accept(&mut self, plan: &Plan) {
        let ticket = self.next_serial();
        self.unbraked.retain(|&(robot, _)| robot != plan.robot || plan.track.is_none());
        let Some(robot) = self.robot_mut(plan.robot) else { return };
        (robot.ending, robot.is_confirmed) = (Some(plan.ending), plan.track.is_none());
        robot.crossing.take_if(|_| plan.ending == Ending::Refused);
        // Plans made from an older view must not undo this one.
        if plan.track.is_some() || plan.ending == Ending::Refused {
            robot.ticket = ticket;
        }
    }

    fn remember_overlooked(&mut self, cell: Cell, robot: RobotId) {
        let known = self.overlooked.entry(cell).or_default();
        known.retain(|&other| other != robot);
        known.insert(0, robot);
        known.truncate(MAX_OVERLOOKED);
    }
}
