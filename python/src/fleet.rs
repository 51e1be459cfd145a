//! The live fleet.

use std::ffi::OsString;

use hplan::embedded;
use hplan_swarm::{Event, Refusal};
use hplan_world::{Bounds, Point, Shape};
use pyo3::prelude::*;
use pyo3::types::PyByteArray;
use rayon::ThreadPool;

use crate::Scenario;
use crate::record::{Record, bytes_of};
use crate::running::{RefusedError, run};

#[pyclass(module = "hplan._native")]
pub struct Fleet {
    fleet: hplan_swarm::Fleet,
    threads: ThreadPool,
    /// Kept here until they are returned, so that Ctrl-C loses none.
    ended: Vec<(String, Event)>,
}

impl Fleet {
    fn on_threads<T: Send>(
        &mut self,
        py: Python,
        work: impl FnOnce(&mut hplan_swarm::Fleet) -> T + Send,
    ) -> T {
        let Self { fleet, threads, .. } = self;
        py.detach(|| threads.install(|| work(fleet)))
    }

    fn command<T: Send>(
        &mut self,
        py: Python,
        command: impl FnOnce(&mut hplan_swarm::Fleet) -> Result<T, Refusal> + Send,
    ) -> PyResult<T> {
        self.on_threads(py, command).map_err(|refusal| RefusedError::new_err(refusal.to_string()))
    }
}

#[pymethods]
impl Fleet {
    #[new]
    fn new(py: Python, scenario: &Scenario, arguments: Vec<OsString>, keeps_paths: bool) -> PyResult<Self> {
        let scenario = scenario.0.clone();
        let (fleet, threads) =
            run(py, move |_| embedded::fleet((*scenario).clone(), &arguments, keeps_paths))?;
        Ok(Self { fleet, threads, ended: Vec::new() })
    }

    fn now_s(&self) -> f64 {
        self.fleet.now_s()
    }

    fn step_s(&self) -> f64 {
        self.fleet.step_s()
    }

    /// Returns the robot, the outcome and the reason of each order that has ended.
    fn advance_to(&mut self, py: Python, time_s: f64) -> PyResult<Vec<(String, &'static str, String)>> {
        loop {
            let next_s = time_s.min(self.fleet.now_s() + self.fleet.step_s());
            let ended = self.on_threads(py, |fleet| fleet.advance_to(next_s));
            self.ended.extend(ended);
            py.check_signals()?;
            if next_s >= time_s {
                break;
            }
        }
        let describe = |(robot, event)| match event {
            Event::Completed(_) => (robot, "completed", String::new()),
            Event::Preempted(_) => (robot, "preempted", String::new()),
            Event::Aborted(_, refusal) => (robot, "aborted", refusal.to_string()),
            _ => (robot, "cancelled", String::new()),
        };
        Ok(self.ended.drain(..).map(describe).collect())
    }

    fn names(&self) -> Vec<&str> {
        self.fleet.robots().map(|robot| robot.name).collect()
    }

    fn sample<'py>(&self, py: Python<'py>, order: usize) -> Bound<'py, PyByteArray> {
        let states = self.fleet.robots().map(|it| it.position.map(|at| (at, it.velocity, it.acceleration)));
        PyByteArray::new(py, &states.flat_map(|state| bytes_of(state, order)).collect::<Vec<u8>>())
    }

    fn goals_left(&self) -> Vec<usize> {
        self.fleet.robots().map(|robot| robot.goals_left).collect()
    }

    fn is_done(&self) -> bool {
        self.fleet.is_done()
    }

    fn stuck(&mut self, py: Python) -> Option<String> {
        self.on_threads(py, |fleet| fleet.stuck()).map(|stuck| stuck.to_string())
    }

    fn set_goals(&mut self, py: Python, robot: &str, goals: Vec<[f64; 3]>) -> PyResult<()> {
        let goals: Vec<Point> = goals.into_iter().map(Point::from).collect();
        self.command(py, |fleet| fleet.set_goals(robot, &goals).map(drop))
    }

    fn cancel(&mut self, py: Python, robot: &str) -> PyResult<()> {
        self.command(py, |fleet| fleet.cancel(robot))
    }

    fn add_robot(&mut self, py: Python, robot: &str, start: [f64; 3]) -> PyResult<()> {
        self.command(py, |fleet| fleet.add_robot(robot, &start.into()))
    }

    fn remove_robot(&mut self, py: Python, robot: &str) -> PyResult<()> {
        self.command(py, |fleet| fleet.remove_robot(robot))
    }

    fn hold(&mut self, py: Python) {
        self.on_threads(py, hplan_swarm::Fleet::hold);
    }

    fn resume(&mut self, py: Python) {
        self.on_threads(py, hplan_swarm::Fleet::resume);
    }

    fn close_box(&mut self, py: Python, name: &str, low: [f64; 3], high: [f64; 3]) -> PyResult<()> {
        self.command(py, |fleet| fleet.close_box(name, Bounds { min: low.into(), max: high.into() }))
    }

    fn open_box(&mut self, py: Python, name: &str) -> PyResult<()> {
        self.command(py, |fleet| fleet.open_box(name))
    }

    fn form(&mut self, py: Python, robots: Vec<String>, places: Vec<[f64; 3]>) -> PyResult<Vec<String>> {
        let (robots, places): (Vec<&str>, Vec<Point>) =
            (robots.iter().map(String::as_str).collect(), places.into_iter().map(Point::from).collect());
        self.command(py, |fleet| fleet.form(&robots, &places))
    }

    fn add_mover(&mut self, py: Python, name: &str, radii: [f64; 3], max_speed: f64) -> PyResult<()> {
        self.command(py, |fleet| fleet.add_mover(name, Shape::Ellipsoid(radii.into()), max_speed))
    }

    fn see_mover(&mut self, py: Python, name: &str, position: [f64; 3]) -> PyResult<()> {
        self.command(py, |fleet| fleet.see_mover(name, position.into()))
    }

    fn remove_mover(&mut self, py: Python, name: &str) -> PyResult<()> {
        self.command(py, |fleet| fleet.remove_mover(name))
    }

    fn add_obstacle(&mut self, py: Python, name: &str, boxes: Vec<[[f64; 3]; 2]>) -> PyResult<()> {
        let boxes: Vec<Bounds> =
            boxes.into_iter().map(|[low, high]| Bounds { min: low.into(), max: high.into() }).collect();
        self.command(py, |fleet| fleet.add_obstacle(name, &boxes))
    }

    fn remove_obstacle(&mut self, py: Python, name: &str) -> PyResult<()> {
        self.command(py, |fleet| fleet.remove_obstacle(name))
    }

    fn record(&mut self, py: Python) -> Record {
        Record::new(self.on_threads(py, |fleet| fleet.record()))
    }
}
