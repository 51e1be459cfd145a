//! Large neighbourhood search on all threads. Each has its own copy of the plan, and a change counts
//! once it has been checked against all that counted before it. Slightly worse changes are taken
//! too, ever more rarely as time runs out, and the best plan seen is kept aside.

use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use hplan_search::{Agent, Change, Failure, Lns, Objective, Path, Rng, Timetable};
use rand::{Rng as _, SeedableRng};
use rayon::prelude::*;

use crate::run::{Run, Score, score};

/// Tries without a better plan, for each pair of a robot and a delayed one, before the search gives up.
const PATIENCE: u64 = 2000;
/// The mean worsening that is tolerated at the start, in steps.
const HEAT: f64 = 0.6;
/// With fewer robots for each thread, their changes would mostly clash.
const ROBOTS_PER_THREAD: usize = 12;
/// The memory that the threads' copies may take together.
const COPIES_BYTES: usize = 4 << 30;
const REPORT_EVERY: Duration = Duration::from_millis(100);

struct Shared {
    /// For each thread, the changes that it has yet to make.
    inboxes: Vec<Vec<Arc<Change>>>,
    best: Vec<Path>,
    best_score: Score,
    /// The robots whose paths may differ from those in `best`.
    differing: Vec<usize>,
    fruitless: u64,
    reported: Instant,
}

struct Worker<'a> {
    run: &'a Run<'a>,
    shared: &'a Mutex<Shared>,
    number: usize,
    search: Lns<'a>,
    rng: Rng,
}

pub(super) fn polish(run: &Run, agents: &[Agent], paths: Vec<Path>, rng: &mut Rng) -> Vec<Path> {
    let (graph, objective, budget) =
        (&run.instance.graph, run.options.objective, &mut run.improvement_budget());
    let steps = paths.iter().map(Vec::len).max().unwrap_or(0);
    let copy_bytes = steps * (8 * agents.len() + graph.place_limit() / 2);
    if copy_bytes > COPIES_BYTES || budget.spend(1 << 10).is_err() {
        return paths;
    }
    let Ok(search) = Lns::new(graph, &Timetable::new(graph), agents, paths.clone(), objective, budget) else {
        return paths;
    };
    let threads = (agents.len() / ROBOTS_PER_THREAD)
        .min(COPIES_BYTES / copy_bytes.max(1))
        .clamp(1, rayon::current_num_threads());
    let shared = &Mutex::new(Shared {
        inboxes: vec![Vec::new(); threads],
        best: paths,
        best_score: score(objective, search.costs().iter().copied()),
        differing: Vec::new(),
        fruitless: 0,
        reported: Instant::now(),
    });
    let worker = |(number, search)| Worker { run, shared, number, search, rng: Rng::from_rng(rng) };
    let workers: Vec<Worker> = std::iter::repeat_n(search, threads).enumerate().map(worker).collect();
    // Running out of time is how an anytime search ends.
    workers.into_par_iter().with_max_len(1).for_each(|mut worker| worker.work().unwrap_or(()));
    std::mem::take(&mut shared.lock().expect("no worker panics").best)
}

impl<'a> Worker<'a> {
    fn lock(&self) -> MutexGuard<'a, Shared> {
        self.shared.lock().expect("no worker panics")
    }

    fn work(&mut self) -> Result<(), Failure> {
        let (mut budget, allotted) = (self.run.improvement_budget(), self.run.improvement_time());
        loop {
            let mut shared = self.lock();
            shared.fruitless += 1;
            let pairs = self.search.costs().len() * self.search.delayed();
            if shared.fruitless > PATIENCE * pairs as u64 || self.is_optimal(&shared) {
                return Ok(());
            }
            if self.run.options.objective == Objective::Makespan {
                self.search.press_on(shared.best_score.0 as u32);
            }
            let news = std::mem::take(&mut shared.inboxes[self.number]);
            drop(shared);
            self.catch_up(news);
            let temperature = HEAT * self.run.improvement_time().div_duration_f64(allotted).min(1.0);
            let tolerance = -temperature * (1.0 - self.rng.random::<f64>()).ln();
            if let Some(undo) = self.search.attempt(Some(tolerance), &mut self.rng, &mut budget)? {
                self.commit(undo, tolerance);
            }
        }
    }

    fn is_optimal(&self, shared: &Shared) -> bool {
        self.search.delayed() == 0 && shared.inboxes[self.number].is_empty()
    }

    fn catch_up(&mut self, news: Vec<Arc<Change>>) {
        news.into_iter().for_each(|change| drop(self.search.apply(Arc::unwrap_or_clone(change))));
    }

    /// Makes the change that `undo` undoes count for everyone, or else takes it back.
    fn commit(&mut self, mut undo: Change, tolerance: f64) {
        let mut shared = self.lock();
        let news = std::mem::take(&mut shared.inboxes[self.number]);
        if !news.is_empty() {
            let change = self.search.apply(undo);
            self.catch_up(news);
            if !self.search.accepts(&change, tolerance) {
                return;
            }
            undo = self.search.apply(change);
        }
        let paths = self.search.paths();
        if shared.inboxes.len() > 1 {
            let change = Arc::new(undo.iter().map(|&(robot, _)| (robot, paths[robot].clone())).collect());
            let others = shared.inboxes.iter_mut().enumerate().filter(|(number, _)| *number != self.number);
            others.for_each(|(_, inbox)| inbox.push(Arc::clone(&change)));
        }
        let Shared { best, best_score, differing, fruitless, reported, .. } = &mut *shared;
        differing.extend(undo.iter().map(|&(robot, _)| robot));
        if differing.len() > 4 * paths.len() {
            *differing = (0..paths.len()).collect();
        }
        let score = score(self.run.options.objective, self.search.costs().iter().copied());
        if score < *best_score {
            differing.drain(..).for_each(|robot| best[robot].clone_from(&paths[robot]));
            (*best_score, *fruitless) = (score, 0);
            if reported.elapsed() >= REPORT_EVERY {
                self.run.report(best);
                *reported = Instant::now();
            }
        }
    }
}
