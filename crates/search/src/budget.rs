//! Limits on a search.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

/// Reading the clock costs about as much as a few units of work.
const WORK_BETWEEN_CLOCK_READS: u64 = 256;

/// Why a search has no answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    /// There is none.
    Impossible,
    /// There may be one.
    OutOfBudget,
}

impl std::fmt::Display for Failure {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(match self {
            Self::Impossible => "no plan exists",
            Self::OutOfBudget => "no plan was found within the limit",
        })
    }
}

impl std::error::Error for Failure {}

/// An allowance of work, a unit being about one node expansion, and perhaps of wall time. Without
/// a deadline, a search gives the same answer on any machine.
#[derive(Clone, Debug)]
pub struct Budget {
    work: u64,
    deadline: Option<Instant>,
    interrupt: Option<Arc<AtomicBool>>,
    unclocked: u64,
}

impl Budget {
    /// A budget of work alone.
    pub fn work(work: u64) -> Self {
        Self { work, deadline: None, interrupt: None, unclocked: 0 }
    }

    /// This budget, but over at `deadline` if there is one.
    pub fn until(self, deadline: Option<Instant>) -> Self {
        Self { deadline, ..self }
    }

    /// This budget, but over once `interrupt` is set.
    pub fn unless(self, interrupt: Arc<AtomicBool>) -> Self {
        Self { interrupt: Some(interrupt), ..self }
    }

    /// This budget, but with no more than `work`.
    pub fn at_most(self, work: u64) -> Self {
        Self { work: self.work.min(work), ..self }
    }

    /// The work that is left.
    #[doc(hidden)]
    pub fn left(&self) -> u64 {
        self.work
    }

    /// Takes `work` from the budget.
    #[inline]
    pub fn spend(&mut self, work: u64) -> Result<(), Failure> {
        self.work = self.work.saturating_sub(work);
        self.unclocked += work;
        if self.unclocked >= WORK_BETWEEN_CLOCK_READS {
            self.unclocked = 0;
            if self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
                || self.interrupt.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed))
            {
                self.work = 0;
            }
        }
        if self.work == 0 { Err(Failure::OutOfBudget) } else { Ok(()) }
    }

    /// Runs `search` on at most `work` of this budget, and on at most half of the time left.
    pub fn share<T>(&mut self, work: u64, search: impl FnOnce(&mut Self) -> T) -> T {
        let halfway = |deadline: Instant| deadline - deadline.saturating_duration_since(Instant::now()) / 2;
        let granted = work.min(self.work);
        let mut part = Self { work: granted, deadline: self.deadline.map(halfway), ..self.clone() };
        let result = search(&mut part);
        self.work -= granted - part.work;
        result
    }
}
