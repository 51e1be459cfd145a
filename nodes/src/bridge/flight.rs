//! One flight, from waiting for the planners to writing the record.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::time::Instant;

use hplan_swarm::{Executor, Stuck};
use hplan_world::{Motion, Problem, Steps};
use r2r::hplan_msgs::action::{FlyFormation, FlyTo};

use super::action::Action;
use super::backend::Backend;
use super::clock::Clock;
use super::diagnostics::Diagnostics;
use super::goal_topics::GoalTopics;
use super::live_map::LiveMaps;
use super::movers::Movers;
use super::planning::Planning;
use super::recorder::Recorder;
use super::reports::Reports;
use super::skew::Skews;
use super::{Inbox, Input, Options, commands};
use crate::host::Host;
use crate::process::{Failure, REMINDER, Refusals, printable};
use crate::stage::Stage;

/// Without a record, paths are kept only for the summary, and only up to this size: about 50 MB.
const SUMMARY_POINTS: usize = 2_000_000;

/// The bridge's topics and services.
pub(super) struct Ports {
    pub planning: Planning,
    pub fly_to: Action<FlyTo::Action>,
    pub fly_formation: Action<FlyFormation::Action>,
    pub movers: Movers,
    pub maps: LiveMaps,
    pub reports: Reports,
    pub diagnostics: Diagnostics,
}

impl Ports {
    pub fn open(host: &mut Host, inbox: &Inbox, cells: u32, use_sim_time: bool) -> r2r::Result<Self> {
        commands::serve(host, inbox)?;
        if use_sim_time {
            Clock::subscribe(host, inbox)?;
        }
        Ok(Self {
            planning: Planning::open(host, inbox, cells)?,
            fly_to: Action::open(host, inbox)?,
            fly_formation: Action::open(host, inbox)?,
            movers: Movers::open(host, inbox)?,
            maps: LiveMaps::open(host, inbox)?,
            reports: Reports::open(host)?,
            diagnostics: Diagnostics::open(host)?,
        })
    }
}

pub(super) enum Phase {
    /// For the planners or the clock, which was last said at this time.
    Waiting(Instant),
    Flying,
    Arrived,
    Stuck(Stuck),
}

pub(super) struct Flight {
    /// Differs from run to run, so that no plan for an earlier bridge is flown.
    pub id: u64,
    pub stage: Arc<Stage>,
    pub options: Options,
    pub ports: Ports,
    pub executor: Executor,
    pub backend: Backend,
    pub clock: Clock,
    pub phase: Phase,
    pub goal_topics: GoalTopics,
    pub refusals: Refusals,
    pub skews: Skews,
    /// How the bridge will exit, once no drone is in the air.
    pub ending: Option<Result<(), Failure>>,
    /// Whether every robot had arrived when the last flight ended, or has now.
    has_arrived: bool,
    /// The last step that users have been told of.
    reported_step: Option<Steps>,
    /// The flight, and its count of changes to the fleet, for which goal topics were last opened.
    topics_for: Option<(u64, u64)>,
    recorder: Recorder,
}

impl Options {
    /// The summary of a free flight is measured on its curves.
    fn keeps_paths(&self, problem: &Problem) -> bool {
        self.record.is_some() || problem.settings().motion == Motion::Free
    }
}

impl Flight {
    pub fn new(stage: Arc<Stage>, options: Options, ports: Ports, inbox: Inbox) -> Result<Self, Failure> {
        let id = RandomState::new().hash_one(std::process::id());
        Ok(Self {
            executor: Executor::new(
                &stage.problem,
                stage.partition.clone(),
                id,
                options.keeps_paths(&stage.problem),
            ),
            backend: options.backend.start(&stage, &inbox)?,
            ending: None,
            clock: Clock::new(options.use_sim_time, stage.problem.settings().step_s),
            phase: Phase::Waiting(Instant::now()),
            goal_topics: GoalTopics::new(options.goal_topics.then_some(inbox)),
            refusals: Refusals::default(),
            skews: Skews::new(options.max_clock_skew_s),
            has_arrived: false,
            reported_step: None,
            topics_for: None,
            recorder: Recorder::start(options.record.clone()),
            id,
            stage,
            options,
            ports,
        })
    }

    /// Makes way for a new flight in the same world.
    pub fn renew(&mut self, problem: &Problem) {
        (self.id, self.reported_step) = (self.id.wrapping_add(1), None);
        let mut executor =
            Executor::new(problem, self.stage.partition.clone(), self.id, self.options.keeps_paths(problem));
        executor.inherit(&self.executor);
        self.executor = executor;
        self.track_movers();
    }

    pub fn begin(&mut self) {
        tracing::info!(robots = self.executor.robot_count(), "step 0 begins");
        self.clock.begin();
        self.recall_movers();
        self.phase = Phase::Flying;
    }

    /// Lands any drones, and then has the bridge exit. The first outcome counts.
    pub fn finish(&mut self, outcome: Result<(), Failure>) {
        self.ending.get_or_insert(outcome);
        self.backend.drones_mut().into_iter().for_each(|drones| drones.pilot.land_all());
    }

    /// When the executor next has work, unless that depends on a message.
    pub fn next_tick(&self) -> Option<Instant> {
        self.clock.instant_of(self.executor.next_tick_s())
    }

    /// Catches up with the clock and acts on `input`. Returns the outcome if the bridge is to exit.
    pub fn handle(&mut self, input: Input) -> Option<Result<(), Failure>> {
        let mut has_ended = false;
        if let Some(now_s) = self.clock.flight_s() {
            let backend = &mut self.backend;
            if let Some(drones) = backend.drones_mut() {
                drones.pilot.catch_up(now_s, &mut self.executor);
            }
            if let Some(round) = self.executor.tick(now_s, |robot| backend.fails_to_move(robot, now_s)) {
                self.ports.planning.ask(self.stage.id, &round);
            }
            self.finish_orders();
            if self.reported_step.replace(self.executor.step()) != Some(self.executor.step()) {
                self.publish_paths(now_s);
                self.publish_feedback(now_s);
                has_ended = self.update_phase();
            }
        }
        self.steer();
        match &self.phase {
            _ if !has_ended => {}
            _ if !self.options.exit_on_arrival => self.save_record(),
            Phase::Stuck(stuck) => self.finish(Err(Failure::Stuck(stuck.clone()))),
            _ => self.finish(Ok(())),
        }
        input(self);
        self.finish_orders();
        self.ending.take_if(|_| self.backend.drones().is_none_or(|drones| drones.pilot.is_down()))
    }

    pub fn save_record(&mut self) {
        self.recorder.save((self.executor.snapshot(), self.has_arrived));
    }

    fn finish_orders(&mut self) {
        for event in self.executor.take_events() {
            self.ports.fly_to.finish_order(&event);
            self.ports.fly_formation.finish_order(&event);
        }
    }

    /// Returns whether the fleet has just arrived, or just got stuck.
    fn update_phase(&mut self) -> bool {
        let phase = match self.executor.stuck() {
            Some(stuck) => Phase::Stuck(stuck),
            None if self.executor.is_done() => Phase::Arrived,
            None => Phase::Flying,
        };
        let is_new = std::mem::discriminant(&phase) != std::mem::discriminant(&self.phase);
        // Robots that stop to land, or leave the fleet for that, have not arrived.
        if self.ending.is_none() {
            self.has_arrived = matches!(phase, Phase::Arrived);
        }
        self.phase = phase;
        match &self.phase {
            Phase::Arrived if is_new => tracing::info!("every robot has arrived"),
            Phase::Stuck(stuck) if is_new && !self.options.exit_on_arrival => {
                tracing::error!("{}", printable(stuck));
            }
            _ => {}
        }
        is_new && !matches!(self.phase, Phase::Flying)
    }

    /// The nodes that have not been found, in a few words.
    pub fn missing(&self) -> Option<String> {
        let clock = (!self.clock.is_running()).then(|| "/clock".to_owned());
        let missing: Vec<String> = clock.into_iter().chain(self.ports.planning.missing()).collect();
        (!missing.is_empty()).then(|| super::diagnostics::abridge(&missing))
    }

    /// Runs at the pose rate.
    pub fn report(&mut self) {
        if let (Phase::Waiting(said), None) = (&self.phase, &self.ending) {
            match self.missing() {
                None if self.backend.drones().is_none() => self.begin(),
                Some(missing) if said.elapsed() >= REMINDER => {
                    tracing::warn!("waiting for {missing}");
                    self.phase = Phase::Waiting(Instant::now());
                }
                _ => {}
            }
        }
        self.publish_poses();
        self.report_movers();
        self.publish_live_map();
        self.publish_formation();
        let step = self.clock.flight_s().map(|_| self.executor.step());
        self.ports.fly_to.report(step);
        self.ports.fly_formation.report(step);
    }

    /// Runs once a second.
    pub fn review(&mut self) {
        self.update_goal_topics();
        self.publish_diagnostics();
        if self.options.record.is_none() {
            self.executor.limit_paths(SUMMARY_POINTS);
        }
    }

    pub fn update_goal_topics(&mut self) {
        let fleet = (self.id, self.executor.fleet_changes());
        if self.topics_for.replace(fleet) != Some(fleet) {
            let is_whole = self.goal_topics.update(self.executor.robots(0.0).map(|robot| robot.name));
            self.topics_for.take_if(|_| !is_whole);
        }
    }

    pub fn refuse_partition(&mut self) {
        self.refusals.note("a partition", "it is not the one being flown; restart the bridge to fly it");
    }

    /// Ends the open orders, and writes the record unless nothing has been flown.
    pub fn end(mut self, outcome: Result<(), Failure>) -> Result<(), Failure> {
        self.ports.fly_to.shut_down();
        self.ports.fly_formation.shut_down();
        let last = self.reported_step.map(|_| (self.executor.snapshot(), self.has_arrived));
        let written = self.recorder.finish(last);
        let closed = if let Backend::Drones(drones) = self.backend { drones.close() } else { Ok(()) };
        written.and(outcome).and(closed)
    }
}
