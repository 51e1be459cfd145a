//! When steps and rounds begin, and how far ahead each cell's tracks are committed.

use std::collections::VecDeque;

use hplan_cells::Cell;
use hplan_world::{Motion, Settings, Steps};
use rustc_hash::FxHashMap;

use crate::tuning::TUNING;
use crate::wire::round_period_s;

/// Times that differ by less than this fraction of a period are the same.
const ROUNDING: f64 = 1e-6;
/// Rounds that are remembered after their deadline, to measure how late answers are.
const LATE_ROUNDS: usize = 30;

#[derive(Debug)]
struct OpenRound {
    number: u64,
    began_s: f64,
    /// The cells that have not answered, each with the step from which it was asked to plan.
    unanswered: FxHashMap<Cell, Steps>,
    /// The latest of those steps.
    deadline: Steps,
}

/// How long one cell has taken to answer.
#[derive(Clone, Debug, Default)]
struct AnswerTimes {
    recent_s: VecDeque<f64>,
    /// The newest round that it has answered, and how long that took.
    newest: Option<(u64, f64)>,
    /// The deadlines that it has missed since it last answered.
    misses: u32,
}

impl AnswerTimes {
    fn note(&mut self, round: u64, taken_s: f64) {
        self.misses = 0;
        self.recent_s.push_front(taken_s);
        self.recent_s.truncate(TUNING.remembered_answers);
        if self.newest.is_none_or(|(newest, _)| newest < round) {
            self.newest = Some((round, taken_s));
        }
    }

    /// How long the next answer may take. A slow network slows every cell, so `usual_s`, the lag of
    /// most cells, counts as one of its answers; a cell that is quick drops it as an outlier.
    fn lag_s(&self, usual_s: f64) -> f64 {
        let limit_s = self.newest.map_or(f64::INFINITY, |(_, taken_s)| TUNING.outlier * taken_s);
        self.recent_s.iter().copied().chain([usual_s]).filter(|&time_s| time_s <= limit_s).fold(0.0, f64::max)
    }
}

#[derive(Debug)]
pub(super) struct Pacing {
    step_s: f64,
    delta_l_s: f64,
    latency_s: f64,
    /// The time between rounds, and the least from a round to the step that it plans from.
    period_s: f64,
    lead_s: f64,
    /// By cell: the step by which its last question is to be answered, until it is.
    awaited: Vec<Steps>,
    steps_begun: Steps,
    next_round_s: f64,
    /// When the last round was due.
    round_s: f64,
    rounds_begun: u64,
    rounds: VecDeque<OpenRound>,
    /// These two are by cell. Lags change only as a round begins.
    answer_times: Vec<AnswerTimes>,
    lags_s: Vec<f64>,
    /// The longest lag of the cells that are about as quick as the median one.
    usual_lag_s: f64,
}

impl Pacing {
    pub(super) fn new(settings: &Settings, cells: u32) -> Self {
        let period_s = round_period_s(settings);
        // A round of free flight is too short to make a whole cell's first curves in.
        let rounds_to_answer = if settings.motion == Motion::Free { 2.0 } else { 1.0 };
        Self {
            period_s,
            lead_s: rounds_to_answer * period_s + settings.latency_s,
            awaited: vec![0; cells as usize],
            step_s: settings.step_s,
            delta_l_s: settings.delta_l_s,
            latency_s: settings.latency_s,
            steps_begun: 0,
            next_round_s: 0.0,
            round_s: f64::NEG_INFINITY,
            rounds_begun: 0,
            rounds: VecDeque::new(),
            answer_times: vec![AnswerTimes::default(); cells as usize],
            lags_s: vec![0.0; cells as usize],
            usual_lag_s: 0.0,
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

    fn lag_s(&self, cell: Option<Cell>) -> f64 {
        cell.map_or(self.usual_lag_s, |cell| self.lags_s[cell as usize])
    }

    /// The step from which `cell` plans in this round, or else from which most cells do.
    pub(super) fn committed(&self, cell: Option<Cell>) -> Steps {
        self.first_step_after(self.round_s, self.lag_s(cell))
    }

    /// The steps that pass between one of a cell's answers and the next that counts, at most; or
    /// else the same for most cells.
    pub(super) fn steps_between_answers(&self, cell: Option<Cell>) -> Steps {
        ((self.delta_l_s.max(self.lag_s(cell)) / self.step_s - ROUNDING).ceil() as Steps).max(1)
    }

    /// Whether a cell is far slower than most, or does not answer at all.
    pub(super) fn is_slow(&self, cell: Cell) -> bool {
        self.answer_times[cell as usize].misses >= TUNING.misses_when_away
            || self.lag_s(Some(cell)) > 2.0 * self.usual_lag_s.max(self.delta_l_s)
    }

    pub(super) fn has_answered(&self, cell: Cell) -> bool {
        self.answer_times[cell as usize].newest.is_some()
    }

    /// The rounds from one of a cell's turns to its next. In grid motion each has its turn in every round.
    pub(super) fn rounds_per_turn(&self) -> u64 {
        ((self.delta_l_s / self.period_s + ROUNDING) as u64).max(1)
    }

    /// Whether a cell's answer to its last question may yet come in time.
    pub(super) fn awaits(&self, cell: Cell) -> bool {
        self.awaited[cell as usize] >= self.steps_begun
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
            let periods = ((now_s + self.latency_s) / self.period_s + ROUNDING).floor() + 1.0;
            self.next_round_s = periods * self.period_s - self.latency_s;
        }
        is_due
    }

    /// Works out each cell's lag, and returns the new round's number.
    pub(super) fn begin_round(&mut self, now_s: f64) -> u64 {
        // A timer fires a little late: that must not cost a whole step.
        self.round_s = (self.next_round_s - self.period_s).max(now_s - self.period_s / 4.0);
        let answered = self.answer_times.iter().filter(|times| times.newest.is_some());
        let mut own_s: Vec<f64> = answered.map(|times| times.lag_s(0.0)).collect();
        if let Some(last) = own_s.len().checked_sub(1) {
            let limit_s = TUNING.usual_spread * *own_s.select_nth_unstable_by(last / 2, f64::total_cmp).1;
            self.usual_lag_s = own_s.into_iter().filter(|&lag_s| lag_s <= limit_s).fold(0.0, f64::max);
        }
        self.lags_s = self.answer_times.iter().map(|times| times.lag_s(self.usual_lag_s)).collect();
        self.rounds_begun += 1;
        let (number, deadline) = (self.rounds_begun, self.committed(None));
        self.rounds.push_back(OpenRound {
            number,
            began_s: now_s,
            unanswered: FxHashMap::default(),
            deadline,
        });
        while self
            .rounds
            .get(LATE_ROUNDS * self.rounds_per_turn() as usize)
            .is_some_and(|round| round.deadline < self.step())
        {
            self.rounds.pop_front();
        }
        number
    }

    /// The first step that an answer can change, if it comes `lag_s` into a round that is due at `due_s`.
    fn first_step_after(&self, due_s: f64, lag_s: f64) -> Steps {
        let lead_s = self.lead_s.max(TUNING.lag_margin * lag_s);
        self.steps_begun.max(((due_s + lead_s) / self.step_s - ROUNDING).ceil() as Steps)
    }

    /// Notes that `cell` has been asked, in this round, to plan from `from_step`.
    pub(super) fn expect_answer(&mut self, cell: Cell, from_step: Steps) {
        self.awaited[cell as usize] = from_step;
        if let Some(round) = self.rounds.back_mut() {
            round.unanswered.insert(cell, from_step);
            round.deadline = round.deadline.max(from_step);
        }
    }

    /// The latest step from which any cell was asked to plan in the last round.
    pub(super) fn latest_committed(&self) -> Steps {
        self.rounds.back().map_or(0, |round| round.deadline).max(self.steps_begun)
    }

    /// Counts the answers that were due by the step that has just begun, and have not come.
    pub(super) fn count_missed(&mut self) -> u64 {
        let (step, mut missed) = (self.step(), 0);
        let open = self.rounds.iter().filter(|round| round.deadline >= step);
        for (&cell, _) in open.flat_map(|round| &round.unanswered).filter(|&(_, &due)| due == step) {
            self.answer_times[cell as usize].misses += 1;
            missed += 1;
        }
        missed
    }

    /// Notes an answer. Returns the step from which it was to plan, unless it is unasked, repeated,
    /// late or far too early.
    pub(super) fn answer(&mut self, now_s: f64, number: u64, cell: Cell) -> Option<Steps> {
        let round = self.rounds.iter_mut().find(|round| round.number == number)?;
        let from_step = round.unanswered.remove(&cell)?;
        if self.awaited[cell as usize] == from_step {
            self.awaited[cell as usize] = 0;
        }
        let times = &mut self.answer_times[cell as usize];
        times.note(number, now_s - round.began_s);
        // A cell that has become quick again plans the same in the next round, for a sooner start.
        let lag_s = times.lag_s(self.usual_lag_s);
        let is_too_early = from_step > self.first_step_after(self.next_round_s, TUNING.outlier * lag_s);
        let is_in_time = from_step >= self.steps_begun && now_s < f64::from(from_step) * self.step_s;
        (is_in_time && !is_too_early).then_some(from_step)
    }
}
