//! One simulated Crazyflie on a UDP port of the loopback interface, for cflib's `udp://` links.
//!
//! It prints its address, then its true position ten times a second, until its output is closed.
//! It positions itself, with a Lighthouse deck, and flies in still air.

use std::io::{self, Write};
use std::net::{Ipv4Addr, UdpSocket};
use std::process::ExitCode;
use std::time::{Duration, Instant};

use hplan_flight::drones::{Deck, SimulatedDrone};
use hplan_world::Point;

const TICKS_PER_LINE: u32 = 25;

fn serve(port: u16) -> io::Result<()> {
    let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, port))?;
    socket.set_nonblocking(true)?;
    writeln!(io::stdout(), "udp://{}", socket.local_addr()?)?;
    let (mut drone, mut host, mut packet) = (SimulatedDrone::new(Point::origin(), 0xE7, 0), None, [0; 32]);
    (drone.defects.deck, drone.defects.gusts) = (Some(Deck::Lighthouse), 0.0);
    let (mut due, mut ticks) = (Instant::now(), 0_u32);
    loop {
        while let Ok((length, sender)) = socket.recv_from(&mut packet) {
            host = Some(sender);
            match packet[..length] {
                // A scan.
                [0xFF] => drop(socket.send_to(&[0xFF], sender)),
                _ => drone.receive(&packet[..length]),
            }
        }
        while let Some((answer, host)) = drone.transmit().zip(host) {
            let _ = socket.send_to(&answer, host);
        }
        // Unlike a radio, this link has no null packets to show that the host is still there.
        drone.receive(&[]);
        let position = drone.position();
        if ticks % TICKS_PER_LINE == 0 {
            writeln!(io::stdout(), "{:.4} {:.4} {:.4}", position.x, position.y, position.z)?;
        }
        drone.tick();
        (due, ticks) = (due + Duration::from_secs_f64(SimulatedDrone::TICK_S), ticks.wrapping_add(1));
        std::thread::sleep(due.saturating_duration_since(Instant::now()));
    }
}

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let Some(port) =
        arguments.first().filter(|_| arguments.len() == 1).and_then(|port| port.to_str()?.parse().ok())
    else {
        eprintln!("usage: udp_drone PORT   (0 takes any free port)");
        return ExitCode::from(2);
    };
    match serve(port) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            eprintln!("udp_drone: port {port}: {error}");
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}
