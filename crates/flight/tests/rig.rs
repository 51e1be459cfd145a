//! The planners, the pilot, crazyflie-lib and the simulated drones, in virtual time.

use std::sync::Arc;
use std::time::Duration;

use hplan_flight::drones::{
    Board, Command, Defects, Driver, Hall, Lab, Link, Mode, Pilot, Rules, TakeOff, Traffic,
};
use hplan_swarm::{Options, Simulation};
use hplan_world::{Point, Problem, Scenario};
use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};

pub const TRAFFIC: Traffic =
    Traffic { radio_packets_per_s: 1370.0, pose_rate_hz: 50.0, feeds_watchdog: false, step_s: 1.0 };
pub const MODES: [Mode; 2] = [Mode::Stream, Mode::Upload];
const FRAME: Duration = Duration::from_millis(10);

pub fn demo32() -> Problem {
    let mut scenario = Scenario::parse(include_str!("../../../maps/demo32.yaml"), "demo32").unwrap();
    scenario.set_tracking_margin(0.05).unwrap();
    Problem::new(scenario).unwrap()
}

pub struct Rig {
    pub hall: Hall,
    pub board: Board,
    pub pilot: Pilot,
    pub simulation: Simulation,
    /// What motion capture reports of a drone's true position.
    pub camera: fn(Point) -> Option<Point>,
    /// A drone that motion capture does not see.
    pub hidden: Option<usize>,
    /// While it is set, neither the executor nor the pilot runs.
    pub is_busy: bool,
    /// The furthest that a flying drone has been from its curve.
    pub worst_error_m: f64,
    commands: UnboundedSender<(usize, Command)>,
    /// When the flight began, and the steps that have begun.
    flight: (f64, u32),
}

impl Rig {
    pub fn new(problem: &Problem, mode: Mode) -> Self {
        Self::with(problem, Lab::below_starts(problem, TRAFFIC.capacity(mode)), mode, TRAFFIC)
    }

    pub fn with(problem: &Problem, lab: Lab, mode: Mode, traffic: Traffic) -> Self {
        let topics = vec!["/poses".into(); lab.members.len()];
        let rules = Rules { topics, pose_timeout_s: 0.5, telemetry_timeout_s: 1.0, pad_tolerance_m: 0.5 };
        let pilot = Pilot::new(problem, &lab, rules).unwrap();
        let hall = Hall::new(&lab, traffic.radio_packets_per_s, problem.scenario().true_spacing(), 1);
        let (board, (commands, queue)) = (Board::new(lab.members.len()), unbounded_channel());
        let (radios, connect_timeout) = (Arc::new(hall.clone()), Duration::from_secs(5));
        tokio::spawn(hall.clone().run());
        tokio::spawn(Driver { lab, mode, traffic, connect_timeout, radios, board: board.clone() }.run(queue));
        Self {
            simulation: Simulation::new(problem, &Options::default()),
            camera: Some,
            hidden: None,
            is_busy: false,
            worst_error_m: 0.0,
            flight: (0.0, 0),
            hall,
            board,
            pilot,
            commands,
        }
    }

    async fn frame(&mut self) {
        tokio::time::sleep(FRAME).await;
        let now_s = self.board.now_s();
        for (index, (position, orientation)) in self.hall.true_poses().into_iter().enumerate() {
            if let Some(seen) = (self.camera)(position).filter(|_| self.hidden != Some(index)) {
                self.board.see(index, seen, if index % 2 == 0 { orientation } else { [f64::NAN; 4] }, 0.0);
            }
            if self.doing(index) == "flying" {
                let error = position - self.pilot.reference(index).at(now_s).position;
                self.worst_error_m = self.worst_error_m.max(error.norm());
            }
        }
        if self.is_busy {
            return;
        }
        if let Some(problem) = self.pilot.launch() {
            (self.simulation, self.flight) = (Simulation::new(&problem, &Options::default()), (now_s, 0));
            self.pilot.begin(now_s, self.simulation.executor_mut());
        }
        let flight_s = now_s - self.flight.0;
        while self.pilot.is_flying() && flight_s >= f64::from(self.flight.1) {
            let robots = self.simulation.executor().robots(0.0).map(|robot| robot.id);
            let stalled: Vec<_> = robots.filter(|&id| self.pilot.is_stalled(flight_s, id)).collect();
            self.simulation.set_broken(&stalled);
            self.simulation.step();
            self.flight.1 += 1;
        }
        let reports = self.board.reports().clone();
        self.pilot.update(now_s, &reports, self.simulation.executor_mut());
        self.pilot.take_commands().into_iter().for_each(|command| self.commands.send(command).unwrap());
    }

    pub async fn pass(&mut self, time_s: f64) {
        let end_s = self.board.now_s() + time_s;
        self.until("the time", |rig| rig.board.now_s() >= end_s).await;
    }

    /// Separation must hold all the while.
    pub async fn until(&mut self, what: &str, mut is_so: impl FnMut(&Self) -> bool) {
        let end_s = self.board.now_s() + 120.0;
        while !is_so(self) {
            self.frame().await;
            let status = || self.pilot.status().collect::<Vec<_>>();
            assert_eq!(self.hall.breach(), None, "{:?}", status());
            assert!(
                self.board.now_s() < end_s,
                "waiting for {what}: {:?} at {:.2?}, {:?}",
                status(),
                self.hall.true_positions(),
                self.simulation.executor().stuck()
            );
        }
    }

    pub async fn connect(&mut self) {
        self.until("links", |rig| rig.board.reports().iter().all(|it| it.link != Link::Connecting)).await;
        self.pass(1.0).await;
    }

    /// Takes all off, and returns as step 0 begins.
    pub async fn launch(&mut self) {
        self.connect().await;
        self.pilot.take_off(TakeOff::default()).unwrap();
        self.until("the launch", |rig| rig.pilot.is_flying()).await;
    }

    pub async fn arrive(&mut self) {
        self.until("arrival", |rig| rig.simulation.executor().is_done()).await;
        self.pass(2.5).await;
    }

    pub async fn land(&mut self) {
        self.pilot.land_all();
        self.until("the landing", |rig| rig.pilot.is_down()).await;
    }

    pub fn spoil(&self, index: usize, spoil: impl FnOnce(&mut Defects)) {
        self.hall.drone(index, |drone| spoil(&mut drone.defects));
    }

    pub fn position(&self, index: usize) -> Point {
        self.hall.drone(index, |drone| drone.position())
    }

    pub fn is_locked(&self, index: usize) -> bool {
        self.hall.drone(index, |drone| drone.is_locked())
    }

    pub fn doing(&self, index: usize) -> &'static str {
        self.pilot.status().nth(index).unwrap().1
    }

    /// Each trouble, after its drone's name.
    pub fn troubles(&self) -> Vec<String> {
        self.pilot.status().filter_map(|(name, _, trouble)| Some(format!("{name}: {}", trouble?))).collect()
    }

    #[track_caller]
    pub fn assert_at(&self, index: usize, point: [f64; 3]) {
        assert!((self.position(index) - Point::from(point)).norm() < 0.05, "{}", self.position(index));
    }

    #[track_caller]
    pub fn assert_landed_well(&self) {
        assert_eq!(self.troubles(), [""; 0]);
        for (index, position) in self.hall.true_positions().iter().enumerate() {
            assert!(position.z == 0.0 && !self.is_locked(index), "drone {index} at {position}");
        }
    }
}
