//! Local guidance for LaCAM (after Arita and Okumura 2026): every robot keeps a plan for its next few
//! steps that avoids the others' plans, and PIBT tries its first move first.

use std::time::{Duration, Instant};

use hplan_search::{Agent, Guide, Rng, Target};
use hplan_world::Vertex;
use rand::{Rng as _, SeedableRng};
use rayon::prelude::*;

use super::traffic::STEP;
use super::window::{MOVING, RESTING, SLOTS, Streets, Walker, Window};

/// The price of meeting a robot on its way, and the steps without progress after which it fades.
const MEETING: (u32, u32) = (4 * STEP + STEP / 2, 32);
/// The same for a robot at rest, which waiting will not clear away.
const DISTURBING: (u32, u32) = (7 * STEP, 4);
/// Rounds between looks at the clock and at the distance still to go.
const REVIEW_ROUNDS: usize = 4;
/// Reviews without progress after which guidance pauses, since it may be the cause.
const STALLED_REVIEWS: u32 = 8;
const LEAST_EFFORT: f32 = 0.01;
/// The share of the running means that each review keeps.
const MEMORY: f64 = 0.8;
/// Fewer robots than this are not worth a thread.
const ROBOTS_PER_THREAD: usize = 128;

#[derive(Clone)]
struct Plan {
    ring: [Vertex; SLOTS],
    goal: Vertex,
    /// Whether it is on the board.
    is_marked: bool,
    /// Whether it gives way to anyone, who may since have changed its mind.
    has_loss: bool,
    /// The closest that it has come to its goal, and when.
    closest: u32,
    closest_at: usize,
}

pub(super) struct Lookahead<'a> {
    shared: Shared<'a>,
    agents: &'a [Agent],
    plans: Vec<Plan>,
    wishes: Vec<Vertex>,
    workers: Vec<(Window, Rng)>,
    pace: Pace,
}

struct Shared<'a> {
    streets: Streets<'a>,
    length: usize,
    now: usize,
    /// The chance that a robot reconsiders its plan in a round.
    effort: f32,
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

impl<'a> Lookahead<'a> {
    /// Looks `length` steps ahead, as often as it can while still ending in about `allotted`.
    pub(super) fn new(
        streets: Streets<'a>,
        agents: &'a [Agent],
        goals: &[Vertex],
        length: usize,
        allotted: Duration,
        rng: &mut Rng,
    ) -> Self {
        let threads = rayon::current_num_threads().min(agents.len() / ROBOTS_PER_THREAD).max(1);
        let plan = |&goal| Plan {
            ring: [goal; SLOTS],
            goal,
            is_marked: false,
            has_loss: false,
            closest: u32::MAX,
            closest_at: 0,
        };
        let now = Instant::now();
        Self {
            agents,
            plans: goals.iter().map(plan).collect(),
            wishes: Vec::new(),
            workers: (0..threads).map(|_| (Window::new(streets.graph), Rng::from_rng(rng))).collect(),
            shared: Shared { streets, length, now: 0, effort: 1.0 },
            pace: Pace {
                deadline: now + allotted,
                reviewed: now,
                least_to_go: u64::MAX,
                rounds: 0,
                stalled: 0,
                is_late: false,
                seconds: 0.0,
                progress: 0.0,
            },
        }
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
            let effort = (self.shared.effort * spare.clamp(0.5, 1.3) as f32).clamp(LEAST_EFFORT, 1.0);
            // Guidance is dear to take up again, so it waits for plenty of time.
            pace.is_late = if pace.is_late { spare < 2.5 } else { effort == LEAST_EFFORT && spare < 0.75 };
            self.shared.effort = effort;
        }
        (pace.least_to_go, pace.reviewed) = (pace.least_to_go.min(to_go), now);
    }
}

impl Guide for Lookahead<'_> {
    fn wishes(&mut self, positions: &[Vertex]) -> &[Vertex] {
        if self.pace.rounds.is_multiple_of(REVIEW_ROUNDS) {
            self.review(positions);
        }
        self.pace.rounds += 1;
        if self.pace.is_late {
            return &[];
        }
        self.shared.now += 1;
        let (shared, share) = (&self.shared, self.plans.len().div_ceil(self.workers.len()));
        let shares = self
            .plans
            .par_chunks_mut(share)
            .zip(self.agents.par_chunks(share))
            .zip(positions.par_chunks(share));
        shares.zip(&mut self.workers).for_each(|(((plans, agents), positions), (window, rng))| {
            for ((plan, agent), &position) in plans.iter_mut().zip(agents).zip(positions) {
                shared.advance(plan, &agent.target, position, window, rng);
            }
        });
        self.wishes.clear();
        if self.pace.stalled < STALLED_REVIEWS {
            self.wishes.extend(self.plans.iter().map(|plan| plan.at(shared.now + 1)));
        }
        &self.wishes
    }
}

impl Plan {
    fn at(&self, step: usize) -> Vertex {
        self.ring[step % SLOTS]
    }

    fn move_to(&self, step: usize) -> [Vertex; 2] {
        [self.at(step - 1), self.at(step)]
    }
}

impl Shared<'_> {
    /// A robot at its goal counts for more: pushing it off costs all the steps that it has rested.
    fn count(&self, plan: &Plan, step: usize) -> u16 {
        if plan.move_to(step) == [plan.goal; 2] { RESTING } else { MOVING }
    }

    fn mark(&self, plan: &Plan, steps: std::ops::RangeInclusive<usize>, is_added: bool) {
        steps.for_each(|step| {
            self.streets.board.change(plan.move_to(step), step, self.count(plan, step), is_added)
        });
    }

    /// Moves a plan on by one step, and makes it anew if the robot has left it or could do better.
    fn advance(
        &self,
        plan: &mut Plan,
        target: &Target,
        position: Vertex,
        window: &mut Window,
        rng: &mut Rng,
    ) {
        let (now, last, board) = (self.now, self.now + self.length, &self.streets.board);
        board.clear(plan.at(now), now);
        let is_resting =
            position == plan.goal && plan.at(now + 1) == position && plan.at(last - 1) == position;
        let to_go = if is_resting { 0 } else { target.to_go(position) };
        if to_go < plan.closest || plan.closest == 0 {
            (plan.closest, plan.closest_at) = (to_go, now);
        }
        // Waiting puts a meeting beyond the window, for ever if need be. So a robot that gets no closer
        // minds meetings less and less.
        let fading =
            |(price, patience): (u32, u32)| price * patience / patience.max((now - plan.closest_at) as u32);
        let walker = Walker { target, meeting: fading(MEETING), disturbing: fading(DISTURBING) };
        let meets = |step| board.meetings(plan.move_to(step), step) > self.count(plan, step).into();
        let could_do_better = || plan.has_loss || (now + 2..last).any(meets);
        let mut is_due = || meets(now + 1) || (rng.random::<f32>() < self.effort && could_do_better());
        let is_kept = plan.is_marked && plan.at(now) == position && (is_resting || !is_due());
        if is_kept {
            let from = plan.at(last - 1);
            let (next, loss) =
                if from == plan.goal { (from, 0) } else { window.extend(&self.streets, walker, from, last) };
            (plan.ring[last % SLOTS], plan.has_loss) = (next, plan.has_loss || loss > 0);
            return self.mark(plan, last..=last, true);
        }
        if std::mem::replace(&mut plan.is_marked, true) {
            self.mark(plan, now + 1..=last - 1, false);
        }
        plan.ring[now % SLOTS] = position;
        plan.has_loss = window.plan(&self.streets, walker, &mut plan.ring, now, self.length as u32) > 0;
        self.mark(plan, now + 1..=last, true);
    }
}
