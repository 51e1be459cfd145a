//! Gives LaCAM as much guidance as there is time for.

use std::time::{Duration, Instant};

use hplan_search::{Agent, Guide, Lookahead};
use hplan_world::Vertex;

/// Rounds between looks at the clock and at the distance still to go.
const REVIEW_ROUNDS: usize = 4;
/// Reviews without progress after which guidance pauses, since it may be the cause.
const STALLED_REVIEWS: u32 = 8;
const LEAST_EFFORT: f32 = 0.01;
/// The share of the running means that each review keeps.
const MEMORY: f64 = 0.8;

pub(super) struct Paced<'a> {
    lookahead: Lookahead<'a>,
    agents: &'a [Agent],
    pace: Pace,
}

/// Keeps a run to the time allotted.
struct Pace {
    deadline: Instant,
    reviewed: Instant,
    least_to_go: u64,
    rounds: usize,
    stalled: u32,
    /// Whether even the least effort would end too late.
    is_late: bool,
    /// Running means over reviews.
    seconds: f64,
    progress: f64,
}

impl<'a> Paced<'a> {
    /// Looks ahead as often as it can while still ending in about `allotted`.
    pub(super) fn new(lookahead: Lookahead<'a>, agents: &'a [Agent], allotted: Duration) -> Self {
        let now = Instant::now();
        let pace = Pace {
            deadline: now + allotted,
            reviewed: now,
            least_to_go: u64::MAX,
            rounds: 0,
            stalled: 0,
            is_late: false,
            seconds: 0.0,
            progress: 0.0,
        };
        Self { lookahead, agents, pace }
    }

    fn review(&mut self, positions: &[Vertex]) {
        let to_go =
            self.agents.iter().zip(positions).map(|(agent, &at)| u64::from(agent.target.to_go(at))).sum();
        let (pace, now) = (&mut self.pace, Instant::now());
        let progress = pace.least_to_go.saturating_sub(to_go);
        pace.stalled = if progress == 0 { pace.stalled + 1 } else { 0 };
        // A stall says nothing of the pace.
        if pace.least_to_go != u64::MAX && progress > 0 {
            pace.seconds = MEMORY * pace.seconds + (now - pace.reviewed).as_secs_f64();
            pace.progress = MEMORY * pace.progress + progress as f64;
            let needed = pace.seconds * to_go as f64 / pace.progress.max(1.0);
            let spare = pace.deadline.saturating_duration_since(now).as_secs_f64() / needed.max(1e-9);
            let effort = (self.lookahead.effort * spare.clamp(0.5, 1.3) as f32).clamp(LEAST_EFFORT, 1.0);
            // Guidance is dear to take up again, so it waits for plenty of time.
            pace.is_late = if pace.is_late { spare < 2.5 } else { effort == LEAST_EFFORT && spare < 0.75 };
            self.lookahead.effort = effort;
        }
        (pace.least_to_go, pace.reviewed) = (pace.least_to_go.min(to_go), now);
    }
}

impl Guide for Paced<'_> {
    fn wishes(&mut self, positions: &[Vertex]) -> &[Vertex] {
        if self.pace.rounds.is_multiple_of(REVIEW_ROUNDS) {
            self.review(positions);
        }
        self.pace.rounds += 1;
        if self.pace.is_late {
            return &[];
        }
        let wishes = self.lookahead.wishes(positions);
        if self.pace.stalled < STALLED_REVIEWS { wishes } else { &[] }
    }
}
