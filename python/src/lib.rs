//! `hplan._native`. The Python package in `python/hplan` is its only caller, and documents it.
#![cfg(feature = "extension")]

mod fleet;
mod record;
mod running;

use std::ffi::OsString;
use std::sync::Arc;

use hplan::embedded::{self, Flown};
use pyo3::prelude::*;

use record::Record;
use running::run;

#[pyclass(frozen, module = "hplan._native")]
struct Scenario(Arc<hplan_world::Scenario>);

#[pymethods]
impl Scenario {
    #[staticmethod]
    fn load(py: Python, arguments: Vec<OsString>) -> PyResult<Self> {
        Ok(Self(Arc::new(run(py, move |_| embedded::load(&arguments))?)))
    }

    #[staticmethod]
    fn parse(py: Python, text: String, name: String) -> PyResult<Self> {
        let parse = move |_| embedded::scenario_of(&text, &name);
        Ok(Self(Arc::new(run(py, parse)?)))
    }

    fn text(&self, py: Python) -> String {
        py.detach(|| self.0.to_text())
    }
}

/// The record, whether all arrived, and the summary or else who blocks whom.
fn ending(Flown { record, outcome }: Flown) -> (Record, bool, String) {
    (Record::new(record), outcome.is_ok(), outcome.unwrap_or_else(|stuck| stuck.to_string()))
}

#[pyfunction]
fn simulate(py: Python, scenario: &Scenario, arguments: Vec<OsString>) -> PyResult<(Record, bool, String)> {
    let scenario = scenario.0.clone();
    run(py, move |stop| embedded::simulate((*scenario).clone(), &arguments, &stop).map(ending))
}

#[pyfunction]
fn solve(py: Python, scenario: &Scenario, arguments: Vec<OsString>) -> PyResult<(Record, bool, String)> {
    let scenario = scenario.0.clone();
    run(py, move |stop| embedded::solve((*scenario).clone(), &arguments, stop).map(ending))
}

#[pyfunction]
fn check(py: Python, scenario: &Scenario, record: &Record, arguments: Vec<OsString>) -> PyResult<String> {
    let (scenario, record) = (scenario.0.clone(), record.record.clone());
    run(py, move |_| embedded::check((*scenario).clone(), (*record).clone(), &arguments))
}

#[pyfunction]
fn export(py: Python, scenario: &Scenario, record: &Record, arguments: Vec<OsString>) -> PyResult<String> {
    let (scenario, record) = (scenario.0.clone(), record.record.clone());
    run(py, move |_| embedded::export((*scenario).clone(), &record, &arguments))
}

#[pyfunction]
fn run_command(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| hplan::run_command(arguments))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<Scenario>()?;
    module.add_class::<Record>()?;
    module.add_class::<fleet::Fleet>()?;
    module.add_function(wrap_pyfunction!(simulate, module)?)?;
    module.add_function(wrap_pyfunction!(solve, module)?)?;
    module.add_function(wrap_pyfunction!(check, module)?)?;
    module.add_function(wrap_pyfunction!(export, module)?)?;
    module.add_function(wrap_pyfunction!(run_command, module)?)
}
