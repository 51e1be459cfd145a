//! Keeps the executor's robots away from the drones that are not its own.

use hplan_swarm::Executor;
use hplan_world::{Bounds, Segment, Vector};

use super::{Drone, Pilot, Stage};

/// The extra room around a drone that is coming down, and around one that may hear no poses.
pub(super) const DRIFT_M: f64 = 0.1;
pub(super) const BLIND_DRIFT_M: f64 = 0.5;
/// One that is this far from where it may be is flying away.
pub(super) const FLYAWAY_M: f64 = 0.25;
/// The most places that are kept for a drone that strays, besides the space that it should be in.
const MOST_STRAYS: usize = 4;

/// The box around a motion and all that is below it.
fn down_to(floor_m: f64, motion: &Segment) -> Bounds {
    let mut bounds = motion.bounds();
    bounds.min.z = bounds.min.z.min(floor_m);
    bounds
}

impl Drone {
    /// The motions on which it may be, and the boxes that it will need.
    fn reservation(&self) -> (Vec<Segment>, Vec<Bounds>) {
        if self.stage == Stage::Boarding {
            return (vec![Segment::at(self.climb.from)], vec![self.climb.bounds()]);
        }
        let drift_m = if self.is_blind { BLIND_DRIFT_M } else { DRIFT_M };
        let way_down = |motion| down_to(self.floor_m(), motion).grown(Vector::new(drift_m, drift_m, DRIFT_M));
        (self.space.clone(), self.space.iter().filter(|_| self.is_coming_down()).map(way_down).collect())
    }
}

fn reserve(executor: &mut Executor, name: &str, held: &[Segment], wanted: &[Bounds]) {
    if let Err(refusal) = executor.reserve(name, held, wanted) {
        tracing::error!("the fleet is held, as no space can be reserved for {name:?}: {refusal}");
        executor.hold();
    }
}

impl Pilot {
    /// Tells the executor of every space that has changed.
    pub(super) fn update_reservations(&mut self, executor: &mut Executor) {
        for drone in &mut self.drones {
            let is_stale = !std::mem::replace(&mut drone.is_reserved, true);
            if is_stale && self.flight.is_some() && !matches!(drone.stage, Stage::Flying(_)) {
                let (held, wanted) = drone.reservation();
                reserve(executor, &drone.member.name, &held, &wanted);
            }
        }
    }

    pub(super) fn reserve_for_bystanders(&self, executor: &mut Executor) {
        self.bystanders.iter().for_each(|(name, pad)| reserve(executor, name, &[Segment::at(*pad)], &[]));
    }

    /// Whether a drone of the executor's has yet to fly where it would meet one on `way`.
    pub(super) fn is_crossed(&self, way: &Segment) -> bool {
        let mut motions = (0..self.drones.len()).flat_map(|index| self.motions_ahead(index));
        motions.any(|motion| self.problem.world().spacing().conflict(way, &motion))
    }

    /// No space can be kept clear around a drone that leaves its own, so the fleet lands.
    pub(super) fn follow_stray(&mut self, index: usize) {
        let Some(seen) = self.fresh_pose(index).map(|pose| pose.position) else { return };
        let drone = &mut self.drones[index];
        let covers =
            |motion| down_to(f64::NEG_INFINITY, motion).grown(Vector::repeat(FLYAWAY_M)).contains(&seen);
        if !drone.is_coming_down() || drone.space.iter().any(covers) {
            return;
        }
        if drone.strays < MOST_STRAYS {
            drone.strays += 1;
        } else {
            drone.space.remove(drone.space.len() - MOST_STRAYS);
        }
        drone.space.push(Segment::at(seen));
        drone.is_reserved = false;
        drone.approach.unsettle();
        let (name, was_landing) = (drone.member.name.clone(), self.is_landing);
        self.land_all();
        if self.is_landing && !was_landing {
            tracing::error!("{name:?} is flying away, so the fleet lands");
        }
    }
}
