//! `/diagnostics`, as in REP 107.

use std::fmt::Display;

use hplan_flight::drones::Pilot;
use hplan_swarm::Health;
use r2r::Publisher;
use r2r::diagnostic_msgs::msg::{DiagnosticArray, DiagnosticStatus, KeyValue};

use super::flight::{Flight, Phase};
use crate::host::{Host, publish};
use crate::process::printable;
use crate::topics;

const OK: u8 = DiagnosticStatus::OK as u8;
const WARN: u8 = DiagnosticStatus::WARN as u8;
const ERROR: u8 = DiagnosticStatus::ERROR as u8;
const MAX_LISTED: usize = 10;
/// A mover is warned of once it is unseen for so long, or measured at so many times its limit.
const OUT_OF_SIGHT_S: f64 = 1.0;
const SPEEDING: f64 = 1.2;

pub(super) struct Diagnostics {
    publisher: Publisher<DiagnosticArray>,
    node: String,
    /// The totals in the last report. Only news is worth a warning.
    missed: u64,
    refused: u64,
}

impl Diagnostics {
    pub fn open(host: &mut Host) -> r2r::Result<Self> {
        let publisher = host.node.create_publisher("/diagnostics", topics::queue(10))?;
        Ok(Self { publisher, node: host.node.fully_qualified_name()?, missed: 0, refused: 0 })
    }
}

/// The first few names, and how many more there are.
pub(super) fn abridge(names: &[String]) -> String {
    match names.split_at_checked(MAX_LISTED) {
        Some((first, rest)) if !rest.is_empty() => format!("{} and {} more", first.join(", "), rest.len()),
        _ => names.join(", "),
    }
}

/// A level, a message and the figures behind them.
type Finding = (u8, String, Vec<KeyValue>);

fn pair(key: impl Display, value: impl Display) -> KeyValue {
    KeyValue { key: printable(key), value: printable(value) }
}

fn warn_of(problem: Option<String>, otherwise: &str, values: Vec<KeyValue>) -> Finding {
    (if problem.is_some() { WARN } else { OK }, problem.unwrap_or_else(|| otherwise.into()), values)
}

fn cells(health: &Health) -> Finding {
    let loads = health.cell_loads.iter().zip(&health.influx_limits).enumerate();
    let loads = loads.flat_map(|(cell, (load, limit))| {
        [pair(format_args!("cell_{cell} load"), load), pair(format_args!("cell_{cell} influx limit"), limit)]
    });
    let excess = health.influx_excess;
    let problem = (excess > 0).then(|| format!("the influx limits are exceeded by {excess} robots"));
    warn_of(
        problem,
        "within the influx limits",
        [pair("influx excess", excess)].into_iter().chain(loads).collect(),
    )
}

fn drones(pilot: &Pilot) -> Finding {
    let value = |(name, doing, trouble)| match trouble {
        Some(trouble) => pair(name, format_args!("{doing}: {trouble}")),
        None => pair(name, doing),
    };
    let values = pilot.status().map(value).collect();
    let troubled: Vec<String> =
        pilot.status().filter_map(|(name, _, trouble)| trouble.map(|_| name.into())).collect();
    match troubled.is_empty() {
        true => (OK, "none in trouble".into(), values),
        false => (ERROR, format!("in trouble: {}", abridge(&troubled)), values),
    }
}

impl Flight {
    pub fn publish_diagnostics(&mut self) {
        let health = self.executor.health();
        let findings = [
            ("planning", self.planning(&health)),
            ("cells", cells(&health)),
            ("robots", self.robots(&health)),
            ("messages", self.messages()),
            ("clocks", self.clocks()),
        ];
        let Diagnostics { publisher, node, .. } = &self.ports.diagnostics;
        let drones = self.backend.drones().map(|them| ("drones", drones(&them.pilot)));
        let status = findings.into_iter().chain(drones).chain(self.tracking().map(|it| ("movers", it))).map(
            |(name, (level, message, values))| DiagnosticStatus {
                level,
                name: format!("{node}: {name}"),
                message: printable(message),
                hardware_id: node.clone(),
                values,
            },
        );
        publish(publisher, &DiagnosticArray { header: self.header(), status: status.collect() });
    }

    fn planning(&mut self, health: &Health) -> Finding {
        let stats = self.executor.stats();
        let total = stats.deadlines_missed;
        let missed = total - std::mem::replace(&mut self.ports.diagnostics.missed, total);
        let late = (missed > 0).then(|| format!("{missed} deadlines missed in the last second"));
        let seconds = |steps: u32| format!("{:.2}", f64::from(steps) * self.stage.problem.settings().step_s);
        let values = vec![
            pair("step", self.executor.step()),
            pair("flight s", seconds(self.executor.step())),
            pair("deadlines missed", total),
            pair("plans refused", stats.plans_refused),
            pair("committed steps", health.committed_steps),
            pair("committed s", seconds(health.committed_steps)),
            pair("mean cell plan ms", format_args!("{:.2}", stats.cell_plan_ms.mean)),
            pair("mean routing ms", format_args!("{:.2}", stats.route_ms.mean)),
        ];
        warn_of(self.missing().map(|missing| format!("waiting for {missing}")).or(late), "on time", values)
    }

    fn robots(&self, health: &Health) -> Finding {
        let counts = [
            pair("robots", self.executor.robot_count()),
            pair("waiting", health.waiting),
            pair("stuck", health.stuck),
        ];
        let blocked = health.blockages.iter().map(|it| pair(format_args!("waiting: {}", it.robot), it));
        let values = counts.into_iter().chain(blocked).collect();
        let state = match &self.phase {
            Phase::Stuck(stuck) => return (ERROR, format!("stuck since {}", stuck.since()), values),
            _ if health.stuck > 0 => return (ERROR, format!("{} robots are stuck", health.stuck), values),
            _ if health.is_held => "held",
            Phase::Waiting(_) => "not started",
            Phase::Flying => "flying",
            Phase::Arrived => "arrived",
        };
        warn_of((health.waiting > 0).then(|| format!("{} robots are waiting", health.waiting)), state, values)
    }

    /// None if there is no mover.
    fn tracking(&self) -> Option<Finding> {
        let (mut values, mut doubtful) = (Vec::new(), Vec::new());
        for (name, limit, seen) in self.movers() {
            let doubt = match seen {
                None => Some("not seen, so robots do not avoid it".to_owned()),
                Some(it) if it.unseen_s > OUT_OF_SIGHT_S => Some(format!("unseen for {:.1} s", it.unseen_s)),
                Some(it) if it.max_speed > SPEEDING * limit => {
                    Some(format!("at {:.2} m/s, above its limit", it.max_speed))
                }
                Some(_) => None,
            };
            values.push(pair(name, doubt.as_deref().unwrap_or("tracked")));
            doubtful.extend(doubt.map(|doubt| format!("{name} is {doubt}")));
        }
        (!values.is_empty())
            .then(|| warn_of((!doubtful.is_empty()).then(|| abridge(&doubtful)), "all are tracked", values))
    }

    fn messages(&mut self) -> Finding {
        let total = self.refusals.count;
        let refused = total - std::mem::replace(&mut self.ports.diagnostics.refused, total);
        let problem = (refused > 0).then(|| format!("{refused} refused in the last second"));
        warn_of(
            problem,
            "none refused lately",
            vec![pair("refused", total), pair("last", &self.refusals.last)],
        )
    }

    fn clocks(&self) -> Finding {
        let hosts = || self.skews.by_host.iter();
        let skewed: Vec<_> =
            hosts().filter(|(_, skew)| skew.is_excessive).map(|(host, _)| host.clone()).collect();
        let values = hosts()
            .map(|(host, skew)| pair(host, format_args!("{:+.3} ± {:.3} s", skew.offset_s, skew.error_s)));
        let problem = (!skewed.is_empty()).then(|| format!("the clock differs on {}", abridge(&skewed)));
        warn_of(problem, "no skew found", values.collect())
    }
}
