//! The planners, the pilot, crazyflie-lib and the simulated drones, in virtual time.

use std::sync::Arc;
use std::time::Duration;

use hplan_flight::drones::{
    AfterRestart, Board, Command, Defects, Driver, Hall, Lab, Link, Mode, Pilot, Rules, TakeOff, Traffic,
    Uploads, problem_for_drones,
};
use hplan_swarm::{Options, Simulation};
use hplan_world::{Point, Problem, Scenario};
use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};
use tokio::task::JoinHandle;

pub const TRAFFIC: Traffic = Traffic {
    radio_packets_per_s: 1370.0,
    pose_rate_hz: 50.0,
    feeds_watchdog: false,
    uploads: Uploads::on_grid(1.0),
};
pub const MODES: [Mode; 2] = [Mode::Stream, Mode::Upload];
const FRAME: Duration = Duration::from_millis(10);

pub fn demo32() -> Problem {
    // At its own step of a second, the default margin does not fit.
    let text = include_str!("../../../maps/demo32.yaml").replace("step: 1.0", "step: 1.5");
    problem_for_drones(Scenario::parse(&text, "demo32").unwrap(), None, |_| true).unwrap()
}

#[track_caller]
pub fn assert_says(text: &str, words: &[&str]) {
    assert!(words.iter().all(|word| text.contains(word)), "{text}");
}

pub struct Rig {
    pub hall: Hall,
    pub board: Board,
    pub pilot: Pilot,
    pub simulation: Simulation,
    /// What motion capture reports of a drone's true position.
    pub camera: fn(Point) -> Option<Point>,
    /// The drones that motion capture does not see.
    pub hidden: Vec<usize>,
    /// Whether it gives positions alone, as it does of drones with one marker.
    pub hides_orientations: bool,
    /// While it is set, neither the executor nor the pilot runs.
    pub is_busy: bool,
    /// The furthest that a flying drone has been from its curve.
    pub worst_error_m: f64,
    commands: UnboundedSender<(usize, Command)>,
    driver: JoinHandle<()>,
    setup: (Problem, Lab, Mode, Traffic),
    /// When the flight began, and the steps that have begun.
    flight: (f64, u32),
}

impl Rig {
    pub fn new(problem: &Problem, mode: Mode) -> Self {
        let traffic = Traffic { uploads: Uploads::of(&problem.scenario().dynamics().unwrap()), ..TRAFFIC };
        Self::with(problem, Lab::below_starts(problem, traffic.capacity(mode)), mode, traffic)
    }

    pub fn with(problem: &Problem, lab: Lab, mode: Mode, traffic: Traffic) -> Self {
        let hall = Hall::new(&lab, traffic.radio_packets_per_s, problem.scenario().true_spacing(), 1);
        tokio::spawn(hall.clone().run());
        Self::in_hall(hall, (problem.clone(), lab, mode, traffic), AfterRestart::Hover)
    }

    pub fn in_hall(hall: Hall, setup: (Problem, Lab, Mode, Traffic), after_restart: AfterRestart) -> Self {
        let (problem, lab, mode, traffic) = setup.clone();
        let topics = vec!["/poses".into(); lab.members.len()];
        let rules = Rules {
            topics,
            pose_timeout_s: 0.5,
            telemetry_timeout_s: 1.0,
            pad_tolerance_m: 0.5,
            after_restart,
            mode,
        };
        let pilot = Pilot::new(&problem, &lab, rules).unwrap();
        let (board, (commands, queue)) = (Board::new(lab.members.len()), unbounded_channel());
        let (radios, connect_timeout) = (Arc::new(hall.clone()), Duration::from_secs(5));
        let driver = Driver { lab, mode, traffic, connect_timeout, radios, board: board.clone() };
        Self {
            simulation: Simulation::new(&problem, &Options::default()),
            driver: tokio::spawn(driver.run(queue)),
            camera: Some,
            hidden: Vec::new(),
            hides_orientations: false,
            is_busy: false,
            worst_error_m: 0.0,
            flight: (0.0, 0),
            hall,
            board,
            pilot,
            commands,
            setup,
        }
    }

    /// Kills all but the drones, and starts afresh `after_s` later.
    pub async fn restart(self, after_s: f64, after_restart: AfterRestart) -> Self {
        self.driver.abort();
        tokio::time::sleep(Duration::from_secs_f64(after_s)).await;
        Self::in_hall(self.hall, self.setup, after_restart)
    }

    /// Lets a hundredth of a second pass, and checks nothing.
    pub async fn frame(&mut self) {
        tokio::time::sleep(FRAME).await;
        let now_s = self.board.now_s();
        let is_flying: Vec<bool> = self.pilot.status().map(|(_, doing, _)| doing == "flying").collect();
        for (index, (position, orientation)) in self.hall.true_poses().into_iter().enumerate() {
            let is_seen = !self.hidden.contains(&index) && !self.setup.1.members[index].positions_itself;
            if let Some(seen) = (self.camera)(position).filter(|_| is_seen) {
                self.board.see(
                    index,
                    seen,
                    if self.hides_orientations { [f64::NAN; 4] } else { orientation },
                    0.0,
                );
            }
            if is_flying[index] {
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
        self.pilot.catch_up(flight_s, self.simulation.executor_mut());
        while self.pilot.is_flying() && flight_s >= f64::from(self.flight.1) * self.setup.0.settings().step_s
        {
            let robots = self.simulation.executor().robots(0.0).map(|robot| robot.id);
            let stalled: Vec<_> = robots.filter(|&id| self.pilot.is_stalled(flight_s, id)).collect();
            self.simulation.set_broken(&stalled);
            self.simulation.step();
            self.flight.1 += 1;
        }
        let reports = self.board.reports().clone();
        self.pilot.update(now_s, &reports, self.simulation.executor_mut());
        self.pilot.take_commands().into_iter().for_each(|command| self.commands.send(command).unwrap());
        if let Some(search) = self.pilot.take_search() {
            self.pilot.accept(search.run());
        }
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
                self.simulation.executor().health().blockages
            );
        }
    }

    /// Seconds since step 0 began.
    pub fn flight_s(&self) -> f64 {
        self.board.now_s() - self.flight.0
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
            assert_eq!(self.hall.drone(index, |drone| drone.motor_gaps()), 0, "drone {index} cut its motors");
        }
    }
}
