//! The log: to standard error and to `/rosout`, at the level that ROS's arguments or `log_level` give.

use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use r2r::Publisher;
use r2r::rcl_interfaces::msg::Log;
use tracing::level_filters::LevelFilter;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::{DefaultFields, Writer};
use tracing_subscriber::fmt::{self, FormatFields};
use tracing_subscriber::layer::{Context, Layer};
use tracing_subscriber::prelude::*;

use crate::convert::{Encode, system_time};
use crate::host::Host;
use crate::{arguments, fields, topics};

/// Starts the log of the whole process, under the name of its main node.
pub fn start(host: &mut Host, parameter: LevelFilter) -> r2r::Result<()> {
    let (logger, words) = (host.node.logger().to_owned(), arguments::words());
    let is_on = |kind: &str| !words.contains(&format!("--disable-{kind}-logs"));
    let lines = fmt::layer().with_writer(std::io::stderr).with_ansi(false).log_internal_errors(false);
    // As rcl's own, which r2r does not start.
    let qos = topics::queue(1000).transient_local().lifespan(Duration::from_secs(10));
    let publisher = is_on("rosout").then(|| host.node.create_publisher("/rosout", qos)).transpose()?;
    let level = asked_level(&logger).unwrap_or(parameter);
    // HiGHS warns whenever it reaches its time limit, which the router expects.
    let filter = Targets::new().with_default(level).with_target("highs", level.min(LevelFilter::ERROR));
    let rosout = publisher.map(|publisher| Rosout { logger, publisher: publisher.into() });
    tracing_subscriber::registry().with(is_on("stdout").then_some(lines)).with(rosout).with(filter).init();
    Ok(())
}

/// From `--log-level LEVEL` or `--log-level LOGGER:=LEVEL`. The nearest ancestor of `logger` counts.
fn asked_level(logger: &str) -> Option<LevelFilter> {
    let read = |[_, rule]: [String; 2]| {
        let (name, level) = rule.split_once(":=").unwrap_or(("", &rule));
        let applies = name.is_empty() || format!("{logger}.").starts_with(&format!("{name}."));
        let level =
            if level.eq_ignore_ascii_case("fatal") { LevelFilter::OFF } else { level.parse().ok()? };
        applies.then_some((name.len(), level))
    };
    let rules = arguments::options(&["--log-level"]).into_iter().filter_map(read);
    rules.max_by_key(|&(nearness, _)| nearness).map(|(_, level)| level)
}

struct Rosout {
    logger: String,
    publisher: Mutex<Publisher<Log>>,
}

impl<S: Subscriber> Layer<S> for Rosout {
    fn on_event(&self, event: &Event, _: Context<S>) {
        let about = event.metadata();
        // r2r logs a failure to publish, which must not come back here.
        if !about.target().starts_with("hplan") {
            return;
        }
        let mut text = String::new();
        let _ = DefaultFields::new().format_fields(Writer::new(&mut text), event);
        let level = match *about.level() {
            Level::ERROR => Log::ERROR as u8,
            Level::WARN => Log::WARN as u8,
            Level::INFO => Log::INFO as u8,
            _ => Log::DEBUG as u8,
        };
        let message = Log {
            stamp: system_time().encode(),
            level,
            name: self.logger.clone(),
            msg: fields::text(&text),
            file: about.file().unwrap_or_default().into(),
            function: about.target().into(),
            line: about.line().unwrap_or(0),
        };
        let _ = self.publisher.lock().unwrap_or_else(PoisonError::into_inner).publish(&message);
    }
}
