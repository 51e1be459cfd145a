//! When steps and rounds begin, and how far ahead tracks are committed.

use std::collections::VecDeque;

use hplan_cells::Cell;
use hplan_world::{Settings, Steps};
use rustc_hash::FxHashSet;

/// Times that differ by less than this fraction of a period are the same.
const ROUNDING: f64 = 1e-6;
/// Rounds that are remembered after their deadline, to measure how late answers are.
const LATE_ROUNDS: usize = 30;
/// The committed stretch covers the slowest recent answer this many times.
const LAG_MARGIN: f64 = 1.15;
const LAG_DECAY: f64 = 0.97;

#[derive(Debug)]
struct OpenRound {
    number: u64,
    began_s: f64,
    from_step: Steps,
    unanswered: FxHashSet<Cell>,
}

#[derive(Debug)]
pub(super) struct Pacing {
    step_s: f64,
    delta_l_s: f64,
    latency_s: f64,
    steps_begun: Steps,
    next_round_s: f64,
    rounds_begun: u64,
    rounds: VecDeque<OpenRound>,
    committed: Steps,
    lag_s: f64,
}

impl Pacing {
    pub(super) fn new(settings: &Settings) -> Self {
        Self {
            step_s: settings.step_s,
            delta_l_s: settings.delta_l_s,
            latency_s: settings.latency_s,
            steps_begun: 0,
            next_round_s: 0.0,
            rounds_begun: 0,
            rounds: VecDeque::new(),
            committed: 0,
            lag_s: 0.0,
        }
    }

    pub(super) fn step(&self) -> Steps {
        self.steps_begun.saturating_sub(1)
    }

    pub(super) fn steps_begun(&self) -> Steps {
        self.steps_begun
    }

    pub(super) fn rounds_begun(&self) -> u64 {
        self.rounds_begun
    }

    /// The step before which no track changes by planning.
    pub(super) fn committed(&self) -> Steps {
        self.committed.max(self.steps_begun)
    }

    /// The steps that pass between one round's answer and the next's, at most.
    pub(super) fn steps_between_answers(&self) -> Steps {
        ((self.delta_l_s.max(self.lag_s) / self.step_s - ROUNDING).ceil() as Steps).max(1)
    }

    fn next_step_s(&self) -> f64 {
        f64::from(self.steps_begun) * self.step_s
    }

    pub(super) fn next_tick_s(&self) -> f64 {
        self.next_step_s().min(self.next_round_s)
    }

    /// Counts the next step as begun, if it is time.
    pub(super) fn begin_step(&mut self, now_s: f64) -> bool {
        let is_due = now_s >= self.next_step_s();
        self.steps_begun += Steps::from(is_due);
        is_due
    }

    /// Whether it is time for a round. Rounds begin one latency before each multiple of δl, so that
    /// with δl equal to the step, the committed stretch ends exactly on the step after next.
    pub(super) fn round_is_due(&mut self, now_s: f64) -> bool {
        let is_due = now_s >= self.next_round_s;
        if is_due {
            let periods = ((now_s + self.latency_s) / self.delta_l_s + ROUNDING).floor() + 1.0;
            self.next_round_s = periods * self.delta_l_s - self.latency_s;
        }
        is_due
    }

    /// The new round's number, and the step from which it plans.
    pub(super) fn begin_round(&mut self, now_s: f64) -> (u64, Steps) {
        // A timer fires a little late: that must not cost a whole step.
        let due_s = (self.next_round_s - self.delta_l_s).max(now_s - self.delta_l_s / 4.0);
        self.committed = self.first_step_of_round_at(due_s);
        self.lag_s *= LAG_DECAY;
        self.rounds_begun += 1;
        let (number, from_step) = (self.rounds_begun, self.committed);
        self.rounds.push_back(OpenRound {
            number,
            began_s: now_s,
            from_step,
            unanswered: FxHashSet::default(),
        });
        while self.rounds.get(LATE_ROUNDS).is_some_and(|round| round.from_step < self.step()) {
            self.rounds.pop_front();
        }
        (number, from_step)
    }

    fn first_step_of_round_at(&self, due_s: f64) -> Steps {
        let lead_s = (self.delta_l_s + self.latency_s).max(LAG_MARGIN * self.lag_s);
        self.committed().max(((due_s + lead_s) / self.step_s - ROUNDING).ceil() as Steps)
    }

    /// The step from which the next round will most likely plan.
    pub(super) fn next_from_step(&self) -> Steps {
        self.first_step_of_round_at(self.next_round_s)
    }

    pub(super) fn expect_answers(&mut self, cells: impl Iterator<Item = Cell>) {
        if let Some(round) = self.rounds.back_mut() {
            round.unanswered.extend(cells);
        }
    }

    /// The answers that were due by the step that has just begun, and have not come.
    pub(super) fn missed(&self) -> usize {
        let due = self.rounds.iter().filter(|round| round.from_step == self.step());
        due.map(|round| round.unanswered.len()).sum()
    }

    /// Notes an answer. Returns its round's first step, unless it is unasked, repeated or late.
    pub(super) fn answer(&mut self, now_s: f64, number: u64, cell: Cell) -> Option<Steps> {
        let round = self.rounds.iter_mut().find(|round| round.number == number)?;
        round.unanswered.take(&cell)?;
        self.lag_s = self.lag_s.max(now_s - round.began_s);
        let is_in_time =
            round.from_step >= self.steps_begun && now_s < f64::from(round.from_step) * self.step_s;
        is_in_time.then_some(round.from_step)
    }
}
