//! The whole system in one process, in virtual time. Budgets count work, so one seed gives one
//! flight on any machine and any number of threads.

mod network;

use std::cmp::Reverse;
use std::sync::Arc;
use std::time::{Duration, Instant};

use hplan_cells::{Cell, Partition};
use hplan_search::{Budget, Rng};
use hplan_world::Problem;
use rand::{Rng as _, SeedableRng};
use rayon::prelude::*;

use crate::wire::{FleetState, Malformed, View, round_period_s};
use crate::{CellPlanner, Executor, Mechanism, RobotId, Router, Stuck};
use network::{Message, Network};

/// A cell's work in one round: about what a node does in half a second, more for a larger region.
const ROUND_WORK: u64 = 2_000_000;
const ROUND_WORK_PER_ROBOT: u64 = 20_000;
/// The fraction of a round that a planner takes to answer.
const THINKING: f64 = 0.5;
/// How long a killed node stays away, in δl.
const DOWNTIME: std::ops::Range<f64> = 1.0..4.0;

/// What goes wrong in a simulation. Chances are from 0 to 1.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Faults {
    /// The chance that a message is lost.
    pub drop: f64,
    /// The chance that a message is sent twice.
    pub duplicate: f64,
    /// Each message is delayed by up to this many seconds.
    pub latency_s: f64,
    /// The chance that a move fails.
    pub stall: f64,
    /// How many times a planning node is killed, to come back empty.
    pub restarts: u32,
}

/// How to simulate.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Seeds the partition, the searches and the faults.
    pub seed: u64,
    /// What goes wrong.
    pub faults: Faults,
    /// The partition to use, instead of computing one.
    pub partition: Option<Arc<Partition>>,
    /// Whether to keep the paths for a record. They grow with the flight.
    pub keeps_paths: bool,
    /// The mechanisms that the cells do without.
    #[doc(hidden)]
    pub without: Vec<Mechanism>,
}

impl Default for Options {
    fn default() -> Self {
        Self { seed: 0, faults: Faults::default(), partition: None, keeps_paths: true, without: Vec::new() }
    }
}

/// A planning node, which is deaf while it is down and starts again from nothing.
#[derive(Debug)]
struct Node<Machine, Mail> {
    machine: Option<Machine>,
    down_until_s: f64,
    inbox: Vec<Mail>,
}

impl<Machine, Mail> Node<Machine, Mail> {
    fn new(machine: Option<Machine>) -> Self {
        Self { machine, down_until_s: 0.0, inbox: Vec::new() }
    }

    fn kill(&mut self, until_s: f64) {
        (self.machine, self.down_until_s) = (None, until_s);
    }

    fn work<Answer>(
        &mut self,
        now_s: f64,
        start: impl Fn() -> Machine,
        handle: impl Fn(&mut Machine, &Mail) -> Result<Option<Answer>, Malformed>,
    ) -> Vec<Answer> {
        let heard = self.inbox.drain(..).filter(|_| now_s >= self.down_until_s);
        heard
            .filter_map(|mail| log_refusal(handle(self.machine.get_or_insert_with(&start), &mail)).flatten())
            .collect()
    }
}

fn timed<T>(total: &mut Duration, work: impl FnOnce() -> T) -> T {
    let began = Instant::now();
    let result = work();
    *total += began.elapsed();
    result
}

fn log_refusal<T>(result: Result<T, Malformed>) -> Option<T> {
    result.inspect_err(|error| tracing::warn!("a message was refused: {error}")).ok()
}

/// A fleet, its planners and the network between them.
#[derive(Debug)]
pub struct Simulation {
    problem: Problem,
    partition: Arc<Partition>,
    options: Options,
    executor: Executor,
    router: Node<Router, FleetState>,
    cells: Vec<Node<CellPlanner, View>>,
    network: Network,
    /// The times at which a node is killed, latest first.
    kills_s: Vec<f64>,
    /// Robots whose every move fails.
    broken: Vec<RobotId>,
    /// By cell: how much longer than usual it takes to answer.
    delays_s: Vec<f64>,
    rng: Rng,
    now_s: f64,
    /// The time that the router, the cells and the executor have taken.
    busy: [Duration; 3],
}

impl Simulation {
    /// A simulation before step 0.
    ///
    /// # Panics
    /// If a chance is not from 0 to 1, or the latency is negative or not finite.
    pub fn new(problem: &Problem, options: &Options) -> Self {
        let Faults { drop, duplicate, stall, latency_s, restarts } = options.faults;
        assert!(
            [drop, duplicate, stall].iter().all(|chance| (0.0..=1.0).contains(chance)),
            "chances are from 0 to 1"
        );
        assert!((0.0..f64::INFINITY).contains(&latency_s), "latency is from 0 up");
        let partition =
            options.partition.clone().unwrap_or_else(|| Arc::new(Partition::compute(problem, options.seed)));
        let mut rng = Rng::seed_from_u64(options.seed);
        // No flight is over sooner, so every kill falls within it.
        let shortest_flight =
            if restarts > 0 { problem.shortest_costs().into_iter().max().unwrap_or(0) } else { 0 };
        let flight_s = f64::from(shortest_flight) * problem.settings().move_s;
        let mut kills_s: Vec<f64> = (0..restarts).map(|_| flight_s * rng.random::<f64>()).collect();
        kills_s.sort_by(|a, b| b.total_cmp(a));
        // As on the nodes, planners annotate their roadmaps before step 0. Cells that hold no robot
        // yet may never be asked.
        let mut is_occupied = vec![false; partition.cell_count() as usize];
        problem.tasks().iter().for_each(|task| is_occupied[partition.cell_at(&task.start) as usize] = true);
        let cell = |cell: Cell| {
            let start = || {
                CellPlanner::new(partition.clone(), problem.settings(), cell, options.seed)
                    .without(&options.without)
            };
            Node::new(is_occupied[cell as usize].then(start))
        };
        let (router, cells) = rayon::join(
            || Node::new(Some(Router::new(partition.clone(), problem))),
            || (0..partition.cell_count()).into_par_iter().map(cell).collect(),
        );
        Self {
            executor: Executor::new(problem, partition.clone(), 1, options.keeps_paths),
            router,
            cells,
            network: Network::new(options.faults, Rng::from_rng(&mut rng)),
            problem: problem.clone(),
            options: options.clone(),
            delays_s: vec![0.0; partition.cell_count() as usize],
            partition,
            kills_s,
            broken: Vec::new(),
            rng,
            now_s: 0.0,
            busy: Default::default(),
        }
    }

    /// The fleet.
    pub fn executor(&self) -> &Executor {
        &self.executor
    }

    /// The fleet, to command between steps.
    pub fn executor_mut(&mut self) -> &mut Executor {
        &mut self.executor
    }

    /// Seconds since the flight began.
    pub fn now_s(&self) -> f64 {
        self.now_s
    }

    /// The wall time that the router, the cells and the executor have taken. The first two run side by side.
    #[doc(hidden)]
    pub fn busy(&self) -> [Duration; 3] {
        self.busy
    }

    /// Makes every move of these robots fail, and those of no others.
    pub fn set_broken(&mut self, robots: &[RobotId]) {
        self.broken = robots.to_vec();
    }

    /// Makes each answer of `cell` from now on this much later.
    #[doc(hidden)]
    pub fn delay_cell(&mut self, cell: Cell, delay_s: f64) {
        self.delays_s[cell as usize] = delay_s;
    }

    /// Flies until every robot has arrived, showing `watch` each step.
    pub fn run(&mut self, mut watch: impl FnMut(&Executor)) -> Result<(), Stuck> {
        self.run_while(|executor| {
            watch(executor);
            true
        })
    }

    /// The same, but only for as long as `goes_on` says so.
    #[doc(hidden)]
    pub fn run_while(&mut self, mut goes_on: impl FnMut(&Executor) -> bool) -> Result<(), Stuck> {
        loop {
            self.step();
            if !goes_on(&self.executor) || self.executor.is_done() {
                return Ok(());
            }
            self.executor.stuck().map_or(Ok(()), Err)?;
        }
    }

    /// Runs until the next step has begun.
    pub fn step(&mut self) {
        let before = self.executor.steps_begun();
        while self.executor.steps_begun() == before {
            self.now_s = self.executor.next_tick_s().min(self.network.next_arrival_s());
            let (stall, rng, broken) = (self.options.faults.stall, &mut self.rng, &self.broken);
            let tick =
                || self.executor.tick(self.now_s, |robot| rng.random_bool(stall) || broken.contains(&robot));
            if let Some(round) = timed(&mut self.busy[2], tick) {
                self.kill_nodes(&round.views);
                self.network.send(self.now_s, Message::Fleet(round.fleet));
                round.views.into_iter().for_each(|view| self.network.send(self.now_s, Message::View(view)));
            }
            self.deliver();
        }
    }

    /// Kills the router, or a cell that has work, for each kill that is due.
    fn kill_nodes(&mut self, busy: &[View]) {
        while self.kills_s.pop_if(|time_s| *time_s <= self.now_s).is_some() {
            let until_s = self.now_s + self.problem.settings().delta_l_s * self.rng.random_range(DOWNTIME);
            match busy.get(self.rng.random_range(0..=busy.len() + busy.len() / 3)) {
                Some(view) => self.cells[view.cell as usize].kill(until_s),
                None => self.router.kill(until_s),
            }
        }
    }

    fn deliver(&mut self) {
        let (now_s, mut proposals) = (self.now_s, Vec::new());
        for message in self.network.receive(now_s) {
            match message {
                Message::View(view) => self.cells[view.cell as usize].inbox.push(view),
                Message::Fleet(fleet) => self.router.inbox.push(fleet),
                Message::Proposal(proposal) => proposals.push(proposal),
                Message::Routes(routes) => {
                    log_refusal(self.executor.handle_routes(&routes)).unwrap_or_default()
                }
            }
        }
        let [routing, planning, executing] = &mut self.busy;
        log_refusal(timed(executing, || self.executor.handle_proposals(now_s, &proposals)));
        let (partition, settings, seed) = (&self.partition, self.problem.settings(), self.options.seed);
        let start_router = || Router::new(partition.clone(), &self.problem);
        let route = || self.router.work(now_s, start_router, |router, fleet| router.handle(fleet, None));
        let mut busy: Vec<_> =
            (0..).zip(&mut self.cells).filter(|(_, node)| !node.inbox.is_empty()).collect();
        // The longest jobs go first, so that the threads end together.
        busy.sort_by_key(|(_, node)| Reverse(node.inbox[0].reserved.len()));
        let plan = |(cell, node): (Cell, &mut Node<CellPlanner, View>)| {
            node.work(
                now_s,
                || CellPlanner::new(partition.clone(), settings, cell, seed).without(&self.options.without),
                |planner, view| {
                    planner.handle(
                        view,
                        &mut Budget::work(ROUND_WORK + ROUND_WORK_PER_ROBOT * view.robots.len() as u64),
                    )
                },
            )
        };
        let (routes, mut proposals): (_, Vec<_>) = rayon::join(
            || timed(routing, route),
            || timed(planning, || busy.into_iter().par_bridge().flat_map_iter(plan).collect()),
        );
        proposals.sort_by_key(|proposal| (proposal.cell, proposal.round));
        let ready_s = now_s + THINKING * round_period_s(settings);
        routes.into_iter().for_each(|routes| self.network.send(ready_s, Message::Routes(routes)));
        for proposal in proposals {
            self.network.send(ready_s + self.delays_s[proposal.cell as usize], Message::Proposal(proposal));
        }
    }
}
