//! Local guidance for LaCAM (after Arita and Okumura 2026): every robot keeps a plan for its next few
//! steps that avoids the others' plans, and PIBT tries its first move first.

mod refine;
mod window;

use std::ops::RangeInclusive;

use hplan_world::{Graph, Vertex};
use rand::{Rng as _, SeedableRng};
use rayon::prelude::*;

use crate::Rng;
use crate::agent::{Agent, Target};
use crate::lacam::Guide;
use window::{Board, MOVING, RESTING, SLOTS, STEP, Streets, Walker, Window};

/// The price of meeting a robot on its way, and the steps without progress after which it fades.
const MEETING: (u32, u32) = (4 * STEP + STEP / 2, 32);
/// The same for a robot at rest, which waiting will not clear away.
const DISTURBING: (u32, u32) = (7 * STEP, 4);
/// Fewer robots than this are not worth a thread.
const ROBOTS_PER_THREAD: usize = 128;

/// One robot's plan for its next few steps, to be taken up again by [`Lookahead::resume`].
#[derive(Clone, Debug)]
pub struct Intention(Plan);

#[derive(Clone, Debug)]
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

/// A [`Guide`] for point robots.
pub struct Lookahead<'a> {
    shared: Shared<'a>,
    agents: &'a [Agent],
    plans: Vec<Plan>,
    wishes: Vec<Vertex>,
    workers: Vec<(Window, Rng)>,
    /// The chance that a robot reconsiders its plan in a round.
    pub effort: f32,
    /// The passes of neighbourhood search in a round.
    pub refinements: u32,
}

struct Shared<'a> {
    streets: Streets<'a>,
    length: usize,
    now: usize,
    goes_on: bool,
    /// How many times the usual price a meeting costs.
    caution: u32,
}

impl<'a> Lookahead<'a> {
    /// What a plain move weighs.
    pub const STEP: u32 = STEP;

    /// Looks `length` steps ahead, which is fewer than 32, for point robots that rest at `goals`. With
    /// `weights`, by [`direction`](crate::direction), the agents' distances are weighted too. On more
    /// than one of `threads`, its advice differs from run to run.
    pub fn new(
        (graph, weights): (&'a Graph, Option<&'a [u8]>),
        agents: &'a [Agent],
        goals: &[Vertex],
        length: usize,
        threads: usize,
        rng: &mut Rng,
    ) -> Self {
        let threads = threads.min(agents.len() / ROBOTS_PER_THREAD).max(1);
        let plan = |&goal| Plan {
            ring: [goal; SLOTS],
            goal,
            is_marked: false,
            has_loss: false,
            closest: u32::MAX,
            closest_at: 0,
        };
        let streets = Streets { graph, weights, board: Board::new(graph) };
        Self {
            agents,
            plans: goals.iter().map(plan).collect(),
            wishes: Vec::new(),
            workers: (0..threads).map(|_| (Window::new(graph), Rng::from_rng(rng))).collect(),
            shared: Shared { streets, length, now: 0, goes_on: false, caution: 1 },
            effort: 1.0,
            refinements: 0,
        }
    }

    /// Goes on from `intentions` that were made for step `now`, so that the next round is step `now + 1`.
    /// A robot that has none, or one for another goal, starts afresh. If robots usually `go_on` from their goals,
    /// nobody plans for them to rest there.
    pub fn resume(&mut self, now: usize, go_on: bool, intentions: impl Iterator<Item = Option<Intention>>) {
        (self.shared.now, self.shared.goes_on) = (now, go_on);
        for (plan, known) in self.plans.iter_mut().zip(intentions) {
            if let Some(Intention(known)) = known.filter(|known| known.0.goal == plan.goal) {
                self.shared.mark(&known, self.shared.ahead(), true);
                *plan = known;
            }
        }
    }

    /// Doubles the price of a meeting. That pays where refinement can find a way round most of them.
    pub fn with_caution(mut self) -> Self {
        self.shared.caution = 2;
        self
    }

    /// The last round's wishes.
    pub fn last_wishes(&self) -> &[Vertex] {
        &self.wishes
    }

    /// What each robot means to do after the last round.
    pub fn intentions(&self) -> impl Iterator<Item = Intention> {
        self.plans.iter().cloned().map(Intention)
    }
}

impl Guide for Lookahead<'_> {
    fn wishes(&mut self, positions: &[Vertex]) -> &[Vertex] {
        self.shared.now += 1;
        let (shared, effort) = (&self.shared, self.effort);
        let share = self.plans.len().div_ceil(self.workers.len()).max(1);
        let shares = self
            .plans
            .par_chunks_mut(share)
            .zip(self.agents.par_chunks(share))
            .zip(positions.par_chunks(share));
        shares.zip(&mut self.workers).for_each(|(((plans, agents), positions), (window, rng))| {
            for ((plan, agent), &position) in plans.iter_mut().zip(agents).zip(positions) {
                shared.advance(plan, &agent.target, position, window, || rng.random::<f32>() < effort);
            }
        });
        (0..self.refinements).for_each(|_| self.refine());
        self.wishes.clear();
        self.wishes.extend(self.plans.iter().map(|plan| plan.at(self.shared.now + 1)));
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
        match plan.move_to(step) == [plan.goal; 2] {
            true if self.goes_on => 0,
            true => RESTING,
            false => MOVING,
        }
    }

    fn mark(&self, plan: &Plan, steps: RangeInclusive<usize>, is_added: bool) {
        steps.filter(|&step| self.count(plan, step) > 0).for_each(|step| {
            self.streets.board.change(plan.move_to(step), step, self.count(plan, step), is_added)
        });
    }

    fn meets(&self, plan: &Plan, step: usize) -> bool {
        self.streets.board.meetings(plan.move_to(step), step) > self.count(plan, step).into()
    }

    /// Waiting puts a meeting beyond the window, for ever if need be. So a robot that gets no closer minds
    /// meetings less and less.
    fn walker<'a>(&self, plan: &Plan, target: &'a Target) -> Walker<'a> {
        let fading = |(price, patience): (u32, u32)| {
            price * patience / patience.max((self.now - plan.closest_at) as u32)
        };
        Walker {
            target,
            meeting: self.caution * fading(MEETING),
            disturbing: fading(DISTURBING),
            goes_on: self.goes_on,
        }
    }

    fn ahead(&self) -> RangeInclusive<usize> {
        self.now + 1..=self.now + self.length
    }

    /// Makes a plan anew from where it is now, and puts it on the board. Returns what it loses.
    fn replan(&self, plan: &mut Plan, target: &Target, window: &mut Window) -> u32 {
        let walker = self.walker(plan, target);
        let loss = window.plan(&self.streets, walker, &mut plan.ring, self.now, self.length as u32);
        plan.has_loss = loss > 0;
        self.mark(plan, self.ahead(), true);
        loss
    }

    /// Moves a plan on by one step, and makes it anew if the robot has left it or could do better.
    fn advance(
        &self,
        plan: &mut Plan,
        target: &Target,
        position: Vertex,
        window: &mut Window,
        reconsiders: impl FnOnce() -> bool,
    ) {
        let (now, last, board) = (self.now, self.now + self.length, &self.streets.board);
        board.clear(plan.at(now), now);
        let is_resting =
            position == plan.goal && plan.at(now + 1) == position && plan.at(last - 1) == position;
        let to_go = if is_resting { 0 } else { target.to_go(position) };
        if to_go < plan.closest || plan.closest == 0 {
            (plan.closest, plan.closest_at) = (to_go, now);
        }
        let meets = |step| self.meets(plan, step);
        let could_do_better = || plan.has_loss || (now + 2..last).any(meets);
        let is_due = || meets(now + 1) || (reconsiders() && could_do_better());
        let is_kept = plan.is_marked && plan.at(now) == position && (is_resting || !is_due());
        if is_kept {
            let from = plan.at(last - 1);
            let (next, loss) = if from == plan.goal {
                (from, 0)
            } else {
                window.extend(&self.streets, self.walker(plan, target), from, last)
            };
            (plan.ring[last % SLOTS], plan.has_loss) = (next, plan.has_loss || loss > 0);
            return self.mark(plan, last..=last, true);
        }
        if std::mem::replace(&mut plan.is_marked, true) {
            self.mark(plan, now + 1..=last - 1, false);
        }
        plan.ring[now % SLOTS] = position;
        self.replan(plan, target, window);
    }
}
