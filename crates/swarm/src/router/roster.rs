//! The whole fleet as the router knows it, from the changes that it is sent.

use hplan_cells::Partition;

use crate::wire::{FleetState, Journey};

#[derive(Debug, Default)]
pub(super) struct Roster {
    /// The flight and round of the newest state taken in.
    newest: Option<(u64, u64)>,
    /// In the order of their robots.
    pub(super) journeys: Vec<Journey>,
}

/// Why a fleet state was not taken in.
pub(super) enum Unusable {
    /// A newer one has been.
    Stale,
    /// It builds on one that the router has not had.
    Incomplete,
}

impl Roster {
    /// Brings every journey up to `fleet`.
    pub(super) fn update(&mut self, partition: &Partition, fleet: &FleetState) -> Result<(), Unusable> {
        let known = self.newest.filter(|&(flight, _)| flight == fleet.flight).map(|(_, round)| round);
        if known.is_some_and(|round| round >= fleet.round) {
            return Err(Unusable::Stale);
        }
        if known.unwrap_or(0) < fleet.since_round {
            return Err(Unusable::Incomplete);
        }
        self.newest = Some((fleet.flight, fleet.round));
        let is_news = |robot| {
            fleet.since_round == 0
                || fleet.gone.binary_search(&robot).is_ok()
                || fleet.journeys.binary_search_by_key(&robot, |journey| journey.robot).is_ok()
        };
        self.journeys.retain(|journey| !is_news(journey.robot));
        self.journeys.iter_mut().for_each(|journey| advance(partition, journey, fleet));
        self.journeys.extend(fleet.journeys.iter().cloned());
        self.journeys.sort_by_key(|journey| journey.robot);
        Ok(())
    }
}

/// Moves a robot of which there is no news along its schedule.
fn advance(partition: &Partition, Journey { trip, ahead, .. }: &mut Journey, fleet: &FleetState) {
    let flown = (fleet.from_step.saturating_sub(ahead.first_step) as usize).min(ahead.points.len() - 1);
    ahead.points.drain(..flown);
    ahead.first_step = ahead.first_step.max(fleet.from_step);
    let is_here = |&vertex: &_| partition.point(vertex) == ahead.points[0];
    if let Some(passed) = trip.route.iter().position(is_here) {
        trip.route.drain(..passed);
        trip.start = trip.route[0];
    }
    trip.start_step = ahead.first_step;
}
