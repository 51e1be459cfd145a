//! Crowded flights in which one to five drones get into trouble.
//!
//! All 200: `cargo test --release -p hplan-flight --features crazyflie campaign -- --ignored --nocapture`

use std::collections::BTreeMap;
use std::ops::Range;

use hplan_flight::drones::Mode;
use hplan_world::{Motion, Point, Problem, Segment, Spacing};
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::rig::Rig;
use crate::{SEPARATIONS, freely, room_with};

/// Of the room's 63 columns, so many have a drone.
const DRONES: usize = 20;
/// A fleet flies this far behind its executor. Until then, a reservation may be crossed by moves that
/// were under way before it was made, and only the drones' true positions are judged.
const UNDER_WAY_S: f64 = 1.5;
const FLIGHT_S: f64 = 20.0;
const LANDING_S: f64 = 90.0;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    Pose,
    /// It hears nothing for so long.
    Link(f64),
    Battery,
    MissedStart,
}

/// Drones tour the room, and may end above each other.
fn crowd(separation: &str, rng: &mut Pcg64Mcg) -> Problem {
    let place = |column: usize, z: f64| {
        format!("[{:.1}, {:.1}, {z}]", (column % 9) as f64 * 0.7, (column / 9) as f64 * 0.7)
    };
    let mut starts: Vec<usize> = (0..63).collect();
    let mut ends: Vec<String> = (0..63).flat_map(|column| [0.5, 1.9].map(|z| place(column, z))).collect();
    starts.shuffle(rng);
    ends.shuffle(rng);
    let robot = |n: usize| {
        let [start, first, second] = [starts[n], rng.random_range(0..63), rng.random_range(0..63)]
            .map(|column| place(column, *[0.5, 1.2, 1.9].choose(rng).unwrap()));
        format!("{{name: d{n}, start: {start}, goals: [{first}, {second}, {}]}}", ends[n])
    };
    room_with(separation, &format!("robots: [{}]", (0..DRONES).map(robot).collect::<Vec<_>>().join(", ")))
}

/// What happened in some flights. Any failure fails the campaign.
#[derive(Debug, Default)]
struct Tally {
    counts: BTreeMap<&'static str, usize>,
    failures: Vec<String>,
}

impl Tally {
    fn count(&mut self, what: &'static str, number: usize) {
        *self.counts.entry(what).or_default() += number;
    }
}

/// A motion that is reserved for a failed drone.
struct Reserved {
    drone: usize,
    motion: Segment,
    since_s: f64,
    /// Where every drone was meant to be then.
    fleet: Vec<Point>,
}

struct Flight<'a> {
    seed: u64,
    rig: Rig,
    spacing: Spacing,
    /// Each drone's fault, and when it strikes.
    faults: BTreeMap<usize, (Fault, f64)>,
    reserved: Vec<Reserved>,
    breaches_seen: usize,
    tally: &'a mut Tally,
}

impl Flight<'_> {
    async fn frame(&mut self) {
        let before_s = self.rig.board.now_s();
        self.rig.frame().await;
        let now_s = self.rig.board.now_s();
        let is_now = |time_s: f64| before_s < time_s && time_s <= now_s;
        for (&index, &(fault, at_s)) in &self.faults {
            match fault {
                Fault::Link(for_s) if is_now(at_s + for_s) => {
                    self.rig.spoil(index, |it| it.is_out_of_range = false)
                }
                _ if !is_now(at_s) => {}
                Fault::Pose => self.rig.hidden.push(index),
                Fault::Link(_) => self.rig.spoil(index, |it| it.is_out_of_range = true),
                Fault::Battery => self.rig.spoil(index, |it| it.battery_v = 3.1),
                Fault::MissedStart => self.rig.spoil(index, |it| it.ignores_starts = true),
            }
        }
        self.judge_reservations(now_s);
        self.judge_breaches(now_s);
    }

    fn fail(&mut self, what: String) {
        let failure = format!("seed {}: {what}", self.seed);
        if !self.tally.failures.contains(&failure) {
            self.tally.failures.push(failure);
        }
    }

    /// No drone of the fleet may fly to where it would meet a failed one anywhere in that one's space.
    fn judge_reservations(&mut self, now_s: f64) {
        let pilot = &self.rig.pilot;
        let fleet: Vec<Point> = (0..DRONES).map(|index| pilot.reference(index).at(now_s).position).collect();
        self.reserved.retain(|it| pilot.space(it.drone).contains(&it.motion));
        for &drone in self.faults.keys() {
            for &motion in pilot.space(drone) {
                if !self.reserved.iter().any(|it| (it.drone, it.motion) == (drone, motion)) {
                    self.reserved.push(Reserved { drone, motion, since_s: now_s, fleet: fleet.clone() });
                }
            }
        }
        let (positions, mut trespasses) = (self.rig.hall.true_positions(), Vec::new());
        for (index, _) in pilot.status().enumerate().filter(|(_, (_, doing, _))| *doing == "flying") {
            let is_entered = |it: &&Reserved| {
                // One that has not moved since was not flown there: the failed drone came to it.
                (fleet[index] - it.fleet[index]).norm() > 1e-3
                    && now_s - it.since_s > UNDER_WAY_S
                    && self.spacing.conflict(&it.motion, &Segment::at(positions[index]))
            };
            if !self.is_blind(index, now_s) {
                trespasses.extend(self.reserved.iter().filter(is_entered).map(|it| (index, it.drone)));
            }
        }
        trespasses.into_iter().for_each(|(a, b)| self.fail(format!("d{a} was flown into the space of d{b}")));
    }

    /// Whether a drone has gone without poses.
    fn is_blind(&self, index: usize, now_s: f64) -> bool {
        matches!(self.faults.get(&index), Some(&(Fault::Pose | Fault::Link(_), at_s)) if at_s <= now_s)
    }

    /// A breach is a blind drone's own doing only if there would be none had it been where the
    /// pilot sent it.
    fn judge_breaches(&mut self, now_s: f64) {
        let breaches = self.rig.hall.breaches();
        for breach in &breaches[std::mem::replace(&mut self.breaches_seen, breaches.len())..] {
            let [sent_a, sent_b] = [0, 1].map(|side| {
                let (index, pilot) = (breach.drones[side], &self.rig.pilot);
                let here = breach.positions[side];
                match pilot.space(index) {
                    _ if !self.is_blind(index, now_s) => here,
                    [] => pilot.reference(index).at(now_s).position,
                    space => nearest(space, here),
                }
            });
            let [a, b] = breach.drones;
            let doing =
                breach.drones.map(|index| (self.rig.doing(index), self.faults.get(&index).map(|it| it.0)));
            let what = format!("d{a} and d{b} broke separation at {now_s:.2} s, {doing:.1?}");
            if self.spacing.overlap(&sent_a, &sent_b) {
                self.fail(what);
                continue;
            }
            let has_fallen = breach.drones.iter().any(|&index| self.rig.is_locked(index));
            let cause =
                if has_fallen { "breaches by a fall, without setpoints" } else { "breaches by blind drift" };
            let drift_m = (breach.positions[0] - sent_a).norm().max((breach.positions[1] - sent_b).norm());
            println!("seed {}: {what}: {cause}, {drift_m:.2} m from its space", self.seed);
            self.tally.count(cause, 1);
        }
    }
}

/// The point of `space` that is nearest to `point`.
fn nearest(space: &[Segment], point: Point) -> Point {
    let on = |motion: &Segment| {
        let share =
            (point - motion.from).dot(&motion.direction()) / motion.direction().norm_squared().max(1e-12);
        motion.from + motion.direction() * share.clamp(0.0, 1.0)
    };
    space.iter().map(on).min_by(|a, b| (a - point).norm().total_cmp(&(b - point).norm())).unwrap()
}

async fn fly(seed: u64, motion: Motion, tally: &mut Tally) {
    let mut rng = Pcg64Mcg::seed_from_u64(seed);
    let problem = crowd(SEPARATIONS[seed as usize % 2], &mut rng);
    let problem = if motion == Motion::Free { freely(problem.scenario().clone()) } else { problem };
    let mode = if seed % 8 < 6 { Mode::Upload } else { Mode::Stream };
    let mut rig = Rig::new(&problem, mode);
    rig.launch().await;
    let launched_s = rig.board.now_s();
    let mut drones: Vec<usize> = (0..DRONES).collect();
    drones.shuffle(&mut rng);
    let fault = |&index: &usize| {
        let all = [Fault::Pose, Fault::Link(rng.random_range(1.1..3.0)), Fault::Battery, Fault::MissedStart];
        // A stream has no starts to miss.
        let fault = *all[..if mode == Mode::Upload { 4 } else { 3 }].choose(&mut rng).unwrap();
        (index, (fault, launched_s + rng.random_range(3.0..8.0)))
    };
    let faults: BTreeMap<_, _> = drones[..1 + seed as usize % 5].iter().map(fault).collect();
    let spacing = problem.scenario().true_spacing();
    let mut flight = Flight { seed, rig, spacing, faults, reserved: Vec::new(), breaches_seen: 0, tally };
    while flight.rig.board.now_s() < launched_s + FLIGHT_S {
        flight.frame().await;
    }
    flight.tally.count("fleets landed early, as a drone strayed", usize::from(!flight.rig.pilot.is_flying()));
    flight.rig.pilot.land_all();
    while !flight.rig.pilot.is_down() && flight.rig.board.now_s() < launched_s + FLIGHT_S + LANDING_S {
        flight.frame().await;
    }
    for index in 0..DRONES {
        let trouble =
            flight.rig.pilot.status().nth(index).and_then(|(.., trouble)| trouble).map(str::to_owned);
        if flight.rig.position(index).z > 0.0 {
            flight.fail(format!("d{index} is still in the air, {}", flight.rig.doing(index)));
        }
        match trouble {
            Some(_) if flight.faults.contains_key(&index) => flight.tally.count("drones taken out", 1),
            Some(trouble) if trouble.starts_with("it had to stop short") => {
                flight.tally.count("sound drones that stopped short of a stalled one", 1)
            }
            Some(trouble) => flight.fail(format!("d{index} had no fault, but {trouble}")),
            None => {}
        }
    }
    flight.tally.count("faults", flight.faults.len());
    flight.tally.count("flights", 1);
}

fn campaign(seeds: Range<u64>, motion: Motion) {
    let mut tally = Tally::default();
    for seed in seeds {
        // A runtime of its own ends the flight's hall with it.
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build();
        runtime.unwrap().block_on(fly(seed, motion, &mut tally));
    }
    println!("{:#?}", tally.counts);
    assert!(tally.failures.is_empty(), "{:#?}", tally.failures);
    assert!(tally.counts["drones taken out"] * 2 > tally.counts["faults"]);
}

#[test]
fn a_few_crowded_flights_with_faults() {
    campaign(0..8, Motion::Grid);
}

#[test]
fn a_few_crowded_free_flights_with_faults() {
    campaign(3..7, Motion::Free);
}

#[test]
fn a_drone_that_falls_off_its_curve_is_avoided_where_it_is() {
    campaign(23..24, Motion::Free);
}

#[test]
fn a_drone_that_has_been_sent_to_where_another_stalls_stops_short() {
    [38, 148, 174].into_iter().for_each(|seed| campaign(seed..seed + 1, Motion::Grid));
    campaign(94..95, Motion::Free);
}

#[test]
fn a_drone_that_loses_its_stream_is_noticed_before_others_reach_it() {
    [38, 174, 239, 382, 423].into_iter().for_each(|seed| campaign(seed..seed + 1, Motion::Free));
}

#[test]
#[ignore = "it takes minutes"]
fn forty_crowded_free_flights_with_faults() {
    campaign(0..40, Motion::Free);
}

#[test]
#[ignore = "it takes minutes"]
fn two_hundred_crowded_flights_with_faults() {
    campaign(0..200, Motion::Grid);
}
