//! The simulated drone, by itself. The expected values are the real firmware's (see docs/benchmarks.md).

use hplan_flight::drones::{Deck, SimulatedDrone};
use hplan_world::{Point, Vector};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

const NOTIFY_STOP: [u8; 6] = [0x71, 0, 0, 0, 0, 0];
const ARM: [u8; 3] = [0x91, 1, 1];
const RECOVER: [u8; 2] = [0x91, 2];
/// The numbers of parameters.
const CONTROLLER: u8 = 1;
const MASS: u8 = 2;

fn pass(drone: &mut SimulatedDrone, time_s: f64) {
    (0..(time_s / SimulatedDrone::TICK_S).round() as u32).for_each(|_| drone.tick());
}

fn armed(deck: Deck, controller: u8) -> SimulatedDrone {
    let mut drone = SimulatedDrone::new(Point::origin(), 1, 0);
    drone.defects.deck = Some(deck);
    drone.receive(&[0x22, CONTROLLER, 0, controller]);
    pass(&mut drone, 1.0);
    drone.receive(&ARM);
    pass(&mut drone, 0.2);
    drone
}

/// Streams a straight line at 50 Hz, facing +x. Returns how far the drone ends from the line's end.
fn stream(drone: &mut SimulatedDrone, from: Point, velocity: Vector, time_s: f64) -> Vector {
    for step in 0..(time_s * 50.0) as u32 {
        let numbers = [from.coords + velocity * f64::from(step) / 50.0, velocity, Vector::zeros()];
        let mut packet = vec![0x70, 6];
        packet.extend(numbers.iter().flatten().flat_map(|value| ((value * 1000.0) as i16).to_le_bytes()));
        packet.extend([0, 0, 0, 0xC0, 0, 0, 0, 0, 0, 0]);
        drone.receive(&packet);
        pass(drone, 0.02);
    }
    drone.position() - (from + velocity * time_s)
}

/// Climbs to a metre, and returns the error there.
fn take_off(drone: &mut SimulatedDrone) -> Vector {
    stream(drone, Point::origin(), Vector::z() / 2.0, 2.0);
    stream(drone, Point::new(0.0, 0.0, 1.0), Vector::zeros(), 2.0)
}

#[test]
fn the_default_controller_lags_half_a_second_and_mellingers_does_not() {
    for (controller, lag_s) in [(1, 0.42..0.58), (2, -0.1..0.1)] {
        let mut drone = armed(Deck::Lighthouse, controller);
        take_off(&mut drone);
        let error = stream(&mut drone, Point::new(0.0, 0.0, 1.0), Vector::x() / 2.0, 8.0);
        assert!(lag_s.contains(&(-2.0 * error.x)), "{controller}: {error}");
    }
}

#[test]
fn a_heavy_drone_hangs_low_unless_its_controller_is_told() {
    for (told_kg, error_m) in [(0.029_f32, -0.055..-0.03), (0.034, -0.02..0.01)] {
        let mut drone = armed(Deck::Lighthouse, 2);
        drone.defects.mass_kg = 0.034;
        drone.receive(&[&[0x22, MASS, 0][..], &told_kg.to_le_bytes()].concat());
        let error = take_off(&mut drone);
        assert!(error_m.contains(&error.z), "{told_kg}: {error}");
    }
}

#[test]
fn a_drone_that_is_wrong_about_its_yaw_flies_away() {
    let mut drone = armed(Deck::Loco, 2);
    assert!(take_off(&mut drone).norm() < 0.2);
    let mut drone = armed(Deck::Loco, 2);
    drone.set_yaw(90_f64.to_radians());
    assert!(take_off(&mut drone).norm() > 0.5);
}

#[test]
fn notify_stop_cuts_the_motors_unless_a_landing_has_been_ordered() {
    let land = [&[0x80, 8, 0][..], &[0; 8], &[1], &2_f32.to_le_bytes()].concat();
    for (packets, gaps) in [([&NOTIFY_STOP[..], &land], 1), ([&land, &NOTIFY_STOP[..]], 0)] {
        let mut drone = armed(Deck::Lighthouse, 2);
        take_off(&mut drone);
        for packet in packets {
            drone.receive(packet);
            pass(&mut drone, 0.02);
        }
        pass(&mut drone, 3.0);
        assert_eq!((drone.motor_gaps(), drone.position().z, drone.are_motors_on()), (gaps, 0.0, false));
    }
}

#[test]
fn a_drone_that_flipped_arms_only_once_it_is_righted_and_recovered() {
    let mut drone = armed(Deck::Lighthouse, 2);
    take_off(&mut drone);
    drone.set_upside_down(true);
    pass(&mut drone, 0.3);
    drone.receive(&NOTIFY_STOP);
    let mut arms = |is_upside_down, first: &[u8]| {
        pass(&mut drone, 2.0);
        drone.set_upside_down(is_upside_down);
        for packet in [&[][..], first, &ARM] {
            drone.receive(packet);
            pass(&mut drone, 0.2);
        }
        drone.is_armed()
    };
    assert_eq!([arms(true, &RECOVER), arms(false, &[]), arms(false, &RECOVER)], [false, false, true]);
}

#[test]
fn no_packet_makes_it_panic_or_lose_its_place() {
    let mut rng = Pcg64Mcg::seed_from_u64(0);
    for _ in 0..200 {
        let mut drone = armed(Deck::Lighthouse, 2);
        for _ in 0..300 {
            let mut packet: Vec<u8> = (0..rng.random_range(2..32)).map(|_| rng.random()).collect();
            // Most commands are small numbers.
            packet[1..].iter_mut().take(rng.random_range(1..8)).for_each(|byte| *byte %= 14);
            drone.receive(&packet);
            drone.tick();
        }
        assert!(drone.position().coords.norm() < 20.0, "{}", drone.position());
    }
}
