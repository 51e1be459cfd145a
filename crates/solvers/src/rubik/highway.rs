//! One shuffle: robots leave their line for the lane that runs their way, and park again.
//!
//! Where a band has both lanes to itself, all set out at once and nobody stops. A guest merges into
//! its host's lane, and robots bound for its place wait until it has. That cannot deadlock: traffic
//! on a shared lane waits only for the guest just ahead, which then goes first.

use hplan_world::Vertex;

use super::Move;
use super::table::Band;

/// A robot's way along its band.
#[derive(Clone, Copy)]
pub(super) struct Trip {
    pub(super) robot: u32,
    pub(super) band: usize,
    pub(super) from: usize,
    pub(super) to: usize,
}

struct Lane {
    across: usize,
    is_upward: bool,
    /// The bands that use it, the host first.
    bands: Vec<usize>,
}

/// A sheet of parallel bands.
struct Sheet<'a, F> {
    bands: &'a [Band],
    length: usize,
    /// By position across, then along: the trips that are not over.
    trips: Vec<Option<Trip>>,
    vertex: F,
    moves: &'a mut Vec<Move>,
    unfinished: usize,
}

/// Appends the moves of `trips`, which end on different places. `vertex` takes a position across
/// the bands and one along them.
pub(super) fn shuffle(
    bands: &[Band],
    length: usize,
    trips: impl Iterator<Item = Trip>,
    vertex: impl Fn(usize, usize) -> Vertex,
    moves: &mut Vec<Move>,
) {
    let width = bands.last().map_or(0, |band| band.line + 2);
    let mut sheet = Sheet { bands, length, trips: vec![None; width * length], vertex, moves, unfinished: 0 };
    for trip in trips.filter(|trip| trip.from != trip.to) {
        sheet.trips[bands[trip.band].line * length + trip.from] = Some(trip);
        sheet.unfinished += 1;
    }
    let lanes = lanes(bands);
    while sheet.unfinished > 0 {
        let before = sheet.moves.len();
        lanes.iter().for_each(|lane| sheet.advance(lane));
        assert!(sheet.moves.len() > before, "the front of some lane can always move");
    }
}

fn lanes(bands: &[Band]) -> Vec<Lane> {
    let mut lanes: Vec<Lane> = Vec::new();
    let (guests, hosts): (Vec<usize>, Vec<usize>) =
        (0..bands.len()).partition(|&band| bands[band].is_guest());
    for band in hosts.into_iter().chain(guests) {
        for (across, is_upward) in bands[band].lanes.into_iter().zip([false, true]) {
            let shared = bands[band].is_guest().then(|| lanes.iter().position(|lane| lane.across == across));
            match shared.flatten() {
                Some(lane) => lanes[lane].bands.push(band),
                None => lanes.push(Lane { across, is_upward, bands: vec![band] }),
            }
        }
    }
    lanes
}

impl<F: Fn(usize, usize) -> Vertex> Sheet<'_, F> {
    fn at(&self, across: usize, along: usize) -> Option<Trip> {
        if along < self.length { self.trips[across * self.length + along] } else { None }
    }

    /// Moves the robot at `from`, if `to` is free.
    fn go(&mut self, from: [usize; 2], to: [usize; 2]) {
        if self.at(to[0], to[1]).is_some() {
            return;
        }
        let Some(trip) = self.trips[from[0] * self.length + from[1]].take() else { return };
        self.moves.push(Move { robot: trip.robot, to: (self.vertex)(to[0], to[1]) });
        if to[0] == self.bands[trip.band].line {
            self.unfinished -= 1;
        } else {
            self.trips[to[0] * self.length + to[1]] = Some(trip);
        }
    }

    /// One step of a lane, from its front to its back.
    fn advance(&mut self, lane: &Lane) {
        let forward = if lane.is_upward { 1 } else { -1 };
        for count in 0..self.length {
            let along = if lane.is_upward { self.length - 1 - count } else { count };
            let here = [lane.across, along];
            match self.at(lane.across, along) {
                Some(trip) if trip.to == along => self.go(here, [self.bands[trip.band].line, along]),
                Some(_) => self.go(here, [lane.across, along.wrapping_add_signed(forward)]),
                None => {}
            }
            for &band in &lane.bands {
                let line = self.bands[band].line;
                if self.at(line, along).is_some_and(|trip| (trip.to > along) == lane.is_upward) {
                    let behind = along.wrapping_add_signed(-forward);
                    let has_gap = self.at(lane.across, behind).is_none_or(|follower| follower.to == behind);
                    if has_gap || self.is_awaited(band, along) {
                        self.go([line, along], here);
                    }
                }
            }
        }
    }

    /// Whether the robot that is to park at this place is beside it, or a step from that.
    fn is_awaited(&self, band: usize, along: usize) -> bool {
        let near = [along.wrapping_sub(1), along, along + 1];
        let mut passing = self.bands[band].lanes.iter().flat_map(|&lane| near.map(|at| self.at(lane, at)));
        passing.any(|trip| trip.is_some_and(|trip| trip.band == band && trip.to == along))
    }
}
