//! A record, and numbers for NumPy.

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use hplan::embedded::{self, Playback};
use hplan_world::{Kinematics, Motion};
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

use crate::running::run;

const VECTOR_BYTES: usize = 3 * size_of::<f64>();

/// The bytes of a robot's position (`order` 0), velocity (1) or acceleration. NaN if it is absent.
pub fn bytes_of(state: Option<Kinematics>, order: usize) -> impl Iterator<Item = u8> {
    let pick = |(position, velocity, acceleration): Kinematics| {
        [position.coords, velocity, acceleration][order.min(2)].into()
    };
    state.map_or([f64::NAN; 3], pick).into_iter().flat_map(f64::to_ne_bytes)
}

#[pyclass(frozen, module = "hplan._native")]
pub struct Record {
    pub record: Arc<hplan_world::Record>,
    playback: OnceLock<Playback>,
}

impl Record {
    pub fn new(record: hplan_world::Record) -> Self {
        Self { record: Arc::new(record), playback: OnceLock::new() }
    }

    fn playback(&self) -> &Playback {
        self.playback.get_or_init(|| Playback::new(&self.record))
    }
}

#[pymethods]
impl Record {
    #[staticmethod]
    fn load(py: Python, path: PathBuf) -> PyResult<Self> {
        run(py, move |_| Ok(Self::new(hplan_world::Record::load(&path)?)))
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        let record = self.record.clone();
        run(py, move |_| Ok(record.save(&path)?))
    }

    fn page(&self, py: Python, name: PathBuf) -> PyResult<String> {
        let record = self.record.clone();
        run(py, move |_| embedded::page(&record, &name))
    }

    fn names(&self) -> Vec<&str> {
        self.record.names().collect()
    }

    fn is_free(&self) -> bool {
        self.record.motion() == Motion::Free
    }

    fn step_s(&self) -> f64 {
        self.record.step_s()
    }

    fn duration_s(&self) -> f64 {
        self.playback().duration_s()
    }

    fn stats(&self) -> String {
        serde_json::to_string(&self.record.stats).expect("the figures are plain data")
    }

    fn sample<'py>(
        &self,
        py: Python<'py>,
        times_s: Vec<f64>,
        order: usize,
    ) -> PyResult<Bound<'py, PyByteArray>> {
        let playback = self.playback();
        let row_bytes = playback.names().len() * VECTOR_BYTES;
        let length = row_bytes.checked_mul(times_s.len()).ok_or_else(|| PyMemoryError::new_err(()))?;
        PyByteArray::new_with(py, length, |bytes| {
            for (row, time_s) in bytes.chunks_mut(row_bytes.max(1)).zip(times_s) {
                let values = playback.at(time_s).flat_map(|state| bytes_of(state, order));
                row.iter_mut().zip(values).for_each(|(byte, value)| *byte = value);
                py.check_signals()?;
            }
            Ok(())
        })
    }
}
