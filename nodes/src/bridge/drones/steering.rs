//! The pilot's place in the flight: when the executor starts and stops, and when the bridge may exit.

use std::thread::{Builder, JoinHandle};
use std::time::Instant;

use hplan_flight::drones::{Link, Report, TakeOff};

use super::Drones;
use crate::bridge::flight::{Flight, Phase};
use crate::process::{Failure, printable};

/// How long connected drones get to have poses, and estimates that agree with them.
const PREFLIGHT_S: f64 = 15.0;

impl Drones {
    fn report_links(&mut self, reports: &[Report]) {
        for ((report, is_mourned), (name, ..)) in
            reports.iter().zip(&mut self.is_mourned).zip(self.pilot.status())
        {
            let is_down = matches!(report.link, Link::Down(_));
            match &report.link {
                _ if std::mem::replace(is_mourned, is_down) == is_down => {}
                Link::Down(why) => tracing::error!("{}", printable(format_args!("{name}: {why}"))),
                _ => tracing::info!("{}", printable(format_args!("{name}: it is connected"))),
            }
        }
    }

    /// Runs the pilot's searches on another thread, so that they delay no drone's curve.
    fn serve_search(&mut self) {
        if let Some(Ok(ways)) = self.search.take_if(|search| search.is_finished()).map(JoinHandle::join) {
            self.pilot.accept(ways);
        }
        if let Some(search) = self.pilot.take_search() {
            let thread = Builder::new().name("landing".into()).spawn(|| search.run());
            self.search = thread.inspect_err(|error| tracing::error!("no search can be run: {error}")).ok();
        }
    }

    /// Takes off once every drone is ready, or gives up.
    fn try_auto_takeoff(&mut self, reports: &[Report], now_s: f64) -> Result<(), Failure> {
        let Some(refused_s) = &mut self.auto_takeoff else { return Ok(()) };
        if reports.iter().any(|report| report.link == Link::Connecting) {
            return Ok(());
        }
        let can_wait = now_s - *refused_s.get_or_insert(now_s) < PREFLIGHT_S
            && reports.iter().all(|report| report.link == Link::Up);
        if !self.pilot.is_down() {
            self.auto_takeoff = None;
            return Ok(());
        }
        let outcome = self.pilot.take_off(TakeOff::default());
        if outcome.is_err() && can_wait {
            return Ok(());
        }
        self.auto_takeoff = None;
        outcome.map_err(|why| Failure::BadInput(format!("take-off is refused:\n{why}")))?;
        tracing::info!("taking off");
        Ok(())
    }
}

impl Flight {
    /// Runs after every tick of the executor.
    pub(in crate::bridge) fn steer(&mut self) {
        let is_ready =
            self.ending.is_none() && matches!(self.phase, Phase::Waiting(_)) && self.missing().is_none();
        let Some(drones) = self.backend.drones_mut() else { return };
        let (reports, now_s) = (drones.board.reports().clone(), drones.board.now_s());
        let was_flying = drones.pilot.is_flying();
        drones.pilot.update(now_s, &reports, &mut self.executor);
        drones.report_links(&reports);
        drones.serve_search();
        let refusal = is_ready.then(|| drones.try_auto_takeoff(&reports, now_s).err()).flatten();
        for command in drones.pilot.take_commands() {
            let _ = drones.commands.send(command);
        }
        if was_flying && !drones.pilot.is_flying() {
            self.pause();
        } else if let Some(problem) = is_ready.then(|| drones.pilot.launch()).flatten() {
            self.renew(&problem);
            self.begin();
            if let Some(drones) = self.backend.drones_mut() {
                drones.pilot.begin(drones.board.now_s(), &mut self.executor);
            }
        }
        match refusal {
            Some(refusal) if self.options.exit_on_arrival => self.finish(Err(refusal)),
            Some(refusal) => tracing::error!("{}", printable(refusal)),
            None => self.give_up_if_grounded(),
        }
    }

    /// The fleet is at rest and about to land. The next take-off begins a new flight.
    fn pause(&mut self) {
        tracing::info!("landing");
        let orders: Vec<_> = self.executor.robots(0.0).filter_map(|robot| robot.order).collect();
        orders.into_iter().for_each(|order| self.executor.cancel(order));
        self.clock.stop();
        self.phase = Phase::Waiting(Instant::now());
        self.save_record();
    }

    /// If every drone failed on its way up, none will ever arrive.
    fn give_up_if_grounded(&mut self) {
        let has_failed = self.backend.drones().is_some_and(|drones| {
            drones.pilot.is_down() && drones.pilot.status().any(|(.., trouble)| trouble.is_some())
        });
        if has_failed && self.options.exit_on_arrival {
            self.finish(Ok(()));
        }
    }
}
