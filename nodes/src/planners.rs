//! The router and the cell nodes. Each answers the bridge's latest question, on the thread pool.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::future::try_join_all;
use hplan_cells::Cell;
use hplan_search::Budget;
use hplan_swarm::wire::{Malformed, round_period_s};
use hplan_swarm::{CellPlanner, Router};
use r2r::Publisher;
use r2r::hplan_msgs::msg;
use tokio::sync::watch;

use crate::convert::{Encode, pack, system_time, unpack};
use crate::host::{Host, publish};
use crate::parameters::{Parameters, helper_node};
use crate::process::{Failure, Refusals, Stop, offload, wait_for};
use crate::stage::{Stage, Stages};
use crate::topics;
use crate::workers::{Heartbeat, Roster};

const MAX_WORKERS: u32 = 256;
/// With more cells than this, their nodes are hidden.
const MAX_LISTED_CELLS: u32 = 64;
/// A question that has queued for a thread still gets this share of its time, lest it starve.
const LEAST_SHARE: f64 = 0.05;

/// A state machine that answers one kind of message with another.
trait Planner: Send + 'static {
    /// The body of the reply to a question's body.
    fn answer(&mut self, body: &[u8], deadline: Instant) -> Result<Option<Vec<u8>>, Malformed>;
}

impl Planner for Router {
    fn answer(&mut self, body: &[u8], deadline: Instant) -> Result<Option<Vec<u8>>, Malformed> {
        Ok(self.handle(&unpack(body)?, Some(deadline))?.as_ref().map(pack))
    }
}

impl Planner for CellPlanner {
    fn answer(&mut self, body: &[u8], deadline: Instant) -> Result<Option<Vec<u8>>, Malformed> {
        let mut budget = Budget::work(u64::MAX / 2).until(Some(deadline));
        Ok(self.handle(&unpack(body)?, &mut budget)?.as_ref().map(pack))
    }
}

struct Mail {
    ask: msg::Question,
    arrived: Instant,
    received: Duration,
}

/// Where a planner's questions arrive, each replacing the last, and where its answers go.
struct Desk {
    name: String,
    inbox: watch::Receiver<Option<Arc<Mail>>>,
    answers: Publisher<msg::Reply>,
    refusals: Refusals,
}

impl Desk {
    fn open(host: &mut Host, questions: &str, answers: &str) -> r2r::Result<Self> {
        // The bridge takes the subscription as the sign that a planner is ready, so it comes last.
        let answers = host.node.create_publisher(answers, topics::latest())?;
        let (sender, inbox) = watch::channel(None);
        host.subscribe(questions, topics::latest(), move |ask| {
            let mail = Mail { ask, arrived: Instant::now(), received: system_time() };
            drop(sender.send(Some(Arc::new(mail))));
        })?;
        Ok(Self { name: host.node.name()?, inbox, answers, refusals: Refusals::default() })
    }

    async fn next_mail(&mut self, stage: &Stage) -> Result<Arc<Mail>, Failure> {
        loop {
            self.inbox.changed().await.map_err(|_| Failure::Panic)?;
            let Some(mail) = self.inbox.borrow_and_update().clone() else { continue };
            if mail.ask.partition == stage.id {
                return Ok(mail);
            }
            self.refusals.note(&format!("a message to {}", self.name), "it is for another partition");
        }
    }

    /// Answers for ever, within `allowed` of each arrival. After a panic, `start` makes a new planner.
    async fn serve<P: Planner>(
        &mut self,
        stage: &Arc<Stage>,
        mut planner: P,
        start: impl Fn(&Stage) -> P + Copy + Send + 'static,
        allowed: Duration,
    ) -> Result<(), Failure> {
        let host = std::fs::read_to_string("/proc/sys/kernel/hostname").unwrap_or_default();
        loop {
            let mail = self.next_mail(stage).await?;
            let (asked, received) = (mail.ask.sent.clone(), mail.received.encode());
            let work = offload(move || {
                let deadline = (mail.arrived + allowed).max(Instant::now() + allowed.mul_f64(LEAST_SHARE));
                (planner.answer(&mail.ask.body, deadline), planner)
            });
            let Ok((answer, used)) = work.await else {
                tracing::error!("{} panicked, and starts afresh", self.name);
                let stage = stage.clone();
                planner = offload(move || start(&stage)).await?;
                continue;
            };
            planner = used;
            match answer {
                Ok(Some(body)) => {
                    let (host, sent) = (host.trim().to_owned(), system_time().encode());
                    publish(
                        &self.answers,
                        &msg::Reply { partition: stage.id, host, asked, received, sent, body },
                    );
                }
                Ok(None) => {}
                Err(why) => self.refusals.note(&format!("a message to {}", self.name), why),
            }
        }
    }
}

/// Runs `plan` for the partition that the bridge flies, and anew if a later bridge flies another.
async fn follow_bridge(
    mut stages: Stages,
    mut plan: impl AsyncFnMut(Arc<Stage>) -> Result<(), Failure>,
) -> Result<(), Failure> {
    let (mut stage, _) = wait_for("the bridge", stages.next(None)).await?;
    loop {
        tokio::select! {
            ended = plan(stage.clone()) => return ended,
            next = stages.next(Some(stage.id)) => stage = next?.0,
        }
        tracing::info!("the bridge now flies another partition");
    }
}

pub async fn run_router(mut stop: Stop) -> Result<(), Failure> {
    let mut host = Host::new("router")?;
    let mut parameters = Parameters::of(&host)?;
    let share = parameters.number("routing_share", 0.2, 0.01..=1.0)?;
    parameters.finish(&mut host)?;
    let stages = Stages::subscribe(&mut host, topics::FLOWN_PARTITION)?;
    let spinner = host.spin()?;
    let mut kept = None;
    let route = async |stage: Arc<Stage>| {
        let desk = match &mut kept {
            Some(desk) => desk,
            None => kept
                .insert(spinner.change(|host| Desk::open(host, topics::FLEET_STATE, topics::ROUTES)).await?),
        };
        let start = |stage: &Stage| Router::new(stage.partition.clone(), &stage.problem);
        let allowed = Duration::from_secs_f64(share * stage.problem.settings().delta_h_s);
        desk.serve(&stage, start(&stage), start, allowed).await
    };
    stop.or(follow_bridge(stages, route)).await.map(drop)
}

pub async fn run_worker(mut stop: Stop) -> Result<(), Failure> {
    // The worker's number is a parameter, and only a node can read one.
    let mut host = Host::new("cell_worker")?;
    // A name that the user has given stays.
    if host.node.name()? == "cell_worker" {
        host = Host::new(&format!("worker_{}", place(&mut Parameters::of(&host)?)?.0))?;
    }
    let mut parameters = Parameters::of(&host)?;
    let (worker, workers) = place(&mut parameters)?;
    let share = parameters.number("planning_share", 0.5, 0.01..=1.0)?;
    parameters.finish(&mut host)?;
    let stages = Stages::subscribe(&mut host, topics::FLOWN_PARTITION)?;
    let (heartbeat, roster) = Heartbeat::open(&mut host, worker, workers)?;
    let _spinner = host.spin()?;
    let plan = async |stage: Arc<Stage>| {
        let cells = 0..stage.partition.cell_count();
        try_join_all(cells.map(|cell| run_cell_when_due(&stage, cell, share, roster.clone()))).await.map(drop)
    };
    let work = async {
        tokio::select! {
            ended = follow_bridge(stages, plan) => ended,
            never = heartbeat.run() => match never {},
        }
    };
    stop.or(work).await.map(drop)
}

/// Runs a cell's node for as long as the roster gives it to this worker, and again whenever it does.
async fn run_cell_when_due(
    stage: &Arc<Stage>,
    cell: Cell,
    share: f64,
    mut roster: watch::Receiver<Roster>,
) -> Result<(), Failure> {
    loop {
        roster.wait_for(|roster| roster.runs(cell)).await.map(drop).map_err(|_| Failure::Panic)?;
        tokio::select! {
            ended = run_cell(stage, cell, share) => return ended,
            _ = async { roster.wait_for(|roster| !roster.runs(cell)).await.is_ok() } => {}
        }
    }
}

fn place(parameters: &mut Parameters) -> Result<(u32, u32), Failure> {
    let workers = parameters.whole("workers", 1, 1..=MAX_WORKERS)?;
    Ok((parameters.whole("worker", 0, 0..=workers - 1)?, workers))
}

async fn run_cell(stage: &Arc<Stage>, cell: Cell, share: f64) -> Result<(), Failure> {
    let start = move |stage: &Stage| {
        CellPlanner::new(stage.partition.clone(), stage.problem.settings(), cell, stage.seed)
    };
    let shared = stage.clone();
    let planner = offload(move || start(&shared)).await?;
    let mut host = helper_node(&format!("cell_{cell}"), stage.partition.cell_count() > MAX_LISTED_CELLS)?;
    let mut desk = Desk::open(&mut host, &topics::view(cell), topics::PROPOSALS)?;
    let _spinner = host.spin()?;
    let allowed = Duration::from_secs_f64(share * round_period_s(stage.problem.settings()));
    desk.serve(stage, planner, start, allowed).await
}
