//! How far other hosts' clocks are from the bridge's, from the four stamps of a round trip.

use std::collections::BTreeMap;
use std::time::Duration;

use r2r::hplan_msgs::msg::Reply;

use crate::convert::duration;
use crate::process::printable;

const MAX_HOSTS: usize = 512;
const MAX_NAME_CHARACTERS: usize = 64;
/// A measurement gives way to a less exact one after this long, since clocks change.
const FRESH: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, Debug)]
pub(super) struct Skew {
    /// How far the host is ahead.
    pub offset_s: f64,
    /// Half the time in transit, all of which may have been spent in one direction.
    pub error_s: f64,
    pub is_excessive: bool,
    measured: Duration,
}

pub(super) struct Skews {
    allowed_s: f64,
    pub by_host: BTreeMap<String, Skew>,
}

impl Skews {
    pub fn new(allowed_s: f64) -> Self {
        Self { allowed_s, by_host: BTreeMap::new() }
    }

    pub fn note(&mut self, reply: &Reply, arrived: Duration) {
        let [asked, received, answered] =
            [&reply.asked, &reply.received, &reply.sent].map(|time| duration(time).as_secs_f64());
        let (out_s, back_s) = (received - asked, arrived.as_secs_f64() - answered);
        let (offset_s, error_s) = ((out_s - back_s) / 2.0, (out_s + back_s).abs() / 2.0);
        let is_excessive = offset_s.abs() - error_s > self.allowed_s;
        let host: String = printable(&reply.host).chars().take(MAX_NAME_CHARACTERS).collect();
        let old = self.by_host.get(&host);
        let is_better = old.map_or(self.by_host.len() < MAX_HOSTS, |old| {
            error_s < old.error_s || old.measured.abs_diff(arrived) > FRESH
        });
        if is_better {
            if is_excessive && !old.is_some_and(|old| old.is_excessive) {
                tracing::warn!("the clock of {host} differs from the bridge's by {offset_s:+.3} s");
            }
            self.by_host.insert(host, Skew { offset_s, error_s, is_excessive, measured: arrived });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::convert::Encode;

    fn measure([asked, received, answered, arrived]: [u64; 4]) -> Skew {
        let stamp = |seconds| Duration::from_secs(seconds).encode();
        let [asked, received, sent] = [asked, received, answered].map(stamp);
        let reply = Reply { asked, received, sent, ..Default::default() };
        let mut skews = Skews::new(0.05);
        skews.note(&reply, Duration::from_secs(arrived));
        skews.by_host[""]
    }

    #[test]
    fn a_slow_network_or_planner_is_not_skew() {
        assert!(!measure([100, 108, 120, 120]).is_excessive);
        let behind = measure([100, 71, 80, 111]);
        assert_eq!((behind.offset_s, behind.error_s, behind.is_excessive), (-30.0, 1.0, true));
    }
}
