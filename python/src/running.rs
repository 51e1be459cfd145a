//! Long work without the GIL, Ctrl-C, and exceptions.

use std::panic::resume_unwind;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use hplan::embedded::{Failure, on_own_threads, start_logging};
use pyo3::import_exception;
use pyo3::prelude::*;

const SIGNAL_POLL: Duration = Duration::from_millis(50);

import_exception!(hplan._errors, InputError);
import_exception!(hplan._errors, NoPlanError);
import_exception!(hplan._errors, RefusedError);
import_exception!(hplan._errors, ViolationError);

fn exception(failure: Failure) -> PyErr {
    let message = failure.to_string();
    match failure {
        Failure::Violation(_) => ViolationError::new_err(message),
        Failure::Input(_) | Failure::Usage(_) => InputError::new_err(message),
        Failure::NoPlan(_) => NoPlanError::new_err(message),
    }
}

/// Runs `work` on other threads, while this one lets Python handle signals. If a handler raises, as that
/// of Ctrl-C does, `work`'s flag is set and it is left to end by itself: not every part of it looks.
pub fn run<T: Send + 'static>(
    py: Python,
    work: impl FnOnce(Arc<AtomicBool>) -> Result<T, Failure> + Send + 'static,
) -> PyResult<T> {
    start_logging(false);
    let (stop, is_over) = (Arc::new(AtomicBool::new(false)), Arc::new(AtomicBool::new(false)));
    let (flag, over, caller) = (stop.clone(), is_over.clone(), std::thread::current());
    let worker = std::thread::Builder::new().spawn(move || {
        // Rayon's global threads would be missing in a child that `multiprocessing` forks later.
        let outcome = on_own_threads(|| work(flag));
        over.store(true, Ordering::Release);
        caller.unpark();
        outcome
    })?;
    // A thread that panics finishes without a word.
    while !is_over.load(Ordering::Acquire) && !worker.is_finished() {
        py.detach(|| std::thread::park_timeout(SIGNAL_POLL));
        py.check_signals().inspect_err(|_| stop.store(true, Ordering::Relaxed))?;
    }
    worker.join().unwrap_or_else(|panic| resume_unwind(panic)).map_err(exception)
}
