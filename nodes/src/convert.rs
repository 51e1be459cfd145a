//! The state machines' messages to and from ROS's. The machines check ranges themselves.

use std::time::{Duration, SystemTime};

use hplan_cells::Trip;
use hplan_swarm::wire::{
    Charge, Ending, FleetState, Journey, MAX_STEPS, Malformed, Plan, Proposal, Route, Routes, Schedule, View,
};
use hplan_world::{Bounds, Point, Segment, Track};
use r2r::builtin_interfaces::msg::Time;
use r2r::geometry_msgs::msg as geometry;
use r2r::hplan_msgs::msg;

const GOAL: u8 = msg::Plan::GOAL as u8;
const GATE: u8 = msg::Plan::GATE as u8;
const QUEUED: u8 = msg::Plan::QUEUED as u8;
const BLOCKED: u8 = msg::Plan::BLOCKED as u8;
const REFUSED: u8 = msg::Plan::REFUSED as u8;
const HORIZON: u8 = msg::Plan::HORIZON as u8;

/// Into a ROS message. The sender fills in the rest of its `Question` or `Reply`.
pub trait Encode {
    type Message;
    fn encode(&self) -> Self::Message;
}

/// Out of a ROS message.
pub trait Decode {
    type Value;
    fn decode(&self) -> Result<Self::Value, Malformed>;
}

pub fn system_time() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

impl Encode for Duration {
    type Message = Time;
    fn encode(&self) -> Time {
        r2r::Clock::to_builtin_time(self)
    }
}

pub fn duration(time: &Time) -> Duration {
    Duration::new(time.sec.max(0) as u64, time.nanosec)
}

impl<T: Encode> Encode for Vec<T> {
    type Message = Vec<T::Message>;
    fn encode(&self) -> Self::Message {
        self.iter().map(T::encode).collect()
    }
}

impl<T: Decode> Decode for Vec<T> {
    type Value = Vec<T::Value>;
    fn decode(&self) -> Result<Self::Value, Malformed> {
        self.iter().map(T::decode).collect()
    }
}

impl Encode for Segment {
    type Message = msg::Track;

    fn encode(&self) -> msg::Track {
        Track { first_step: 0, points: vec![self.from, self.to] }.encode()
    }
}

fn held_motion(track: &msg::Track) -> Result<Segment, Malformed> {
    match track.decode()?.points[..] {
        [from, to] => Ok(Segment::new(from, to)),
        _ => Err(Malformed("a held motion does not have two ends".into())),
    }
}

/// Both directions for a struct: fields that are copied, fields that are converted, and for each
/// direction the fields that are worked out from `$from`.
macro_rules! both_ways {
    (
        $value:ident, $from:ident, copy [$($copy:ident),*], convert [$($convert:ident),*],
        encode {$($encoded:ident: $encode:expr),*}, decode {$($decoded:ident: $decode:expr),*}
    ) => {
        impl Encode for $value {
            type Message = msg::$value;
            fn encode(&self) -> msg::$value {
                let $from = self;
                msg::$value {
                    $($copy: Clone::clone(&$from.$copy),)*
                    $($convert: $from.$convert.encode(),)*
                    $($encoded: $encode,)*
                }
            }
        }

        impl Decode for msg::$value {
            type Value = $value;
            fn decode(&self) -> Result<$value, Malformed> {
                let $from = self;
                Ok($value {
                    $($copy: Clone::clone(&$from.$copy),)*
                    $($convert: $from.$convert.decode()?,)*
                    $($decoded: $decode,)*
                })
            }
        }
    };
}

impl Encode for Point {
    type Message = geometry::Point;
    fn encode(&self) -> geometry::Point {
        geometry::Point { x: self.x, y: self.y, z: self.z }
    }
}

impl Decode for geometry::Point {
    type Value = Point;
    fn decode(&self) -> Result<Point, Malformed> {
        let point = Point::new(self.x, self.y, self.z);
        let is_finite = point.iter().all(|number| number.is_finite());
        is_finite.then_some(point).ok_or_else(|| Malformed("a point is not finite".into()))
    }
}

impl Encode for Bounds {
    type Message = msg::Box;
    fn encode(&self) -> msg::Box {
        msg::Box { min: self.min.encode(), max: self.max.encode() }
    }
}

impl Decode for msg::Box {
    type Value = Bounds;
    fn decode(&self) -> Result<Bounds, Malformed> {
        Ok(Bounds { min: self.min.decode()?, max: self.max.decode()? })
    }
}

impl Encode for Option<Track> {
    type Message = msg::Track;
    fn encode(&self) -> msg::Track {
        self.as_ref().map(Track::encode).unwrap_or_default()
    }
}

/// A track with no points stands for none.
fn optional(track: &msg::Track) -> Result<Option<Track>, Malformed> {
    Ok(Some(track.decode()?).filter(|track| !track.points.is_empty()))
}

fn trip(journey: &msg::Journey) -> Result<Trip, Malformed> {
    let msg::Journey { start, start_step, ref goal, ref route, is_settled, .. } = *journey;
    Ok(Trip { start, start_step, goal: goal.decode()?, route: route.clone(), is_settled })
}

fn question(flight: u64, round: u64) -> msg::Question {
    msg::Question { flight, round, ..Default::default() }
}

fn reply(flight: u64, round: u64) -> msg::Reply {
    msg::Reply { question: question(flight, round), ..Default::default() }
}

fn ending(plan: &msg::Plan) -> Result<Ending, Malformed> {
    match plan.ending {
        GOAL => Ok(Ending::Goal),
        GATE => Ok(Ending::Gate(plan.gate)),
        QUEUED => Ok(Ending::Queued),
        BLOCKED => Ok(Ending::Blocked),
        REFUSED => Ok(Ending::Refused),
        HORIZON => Ok(Ending::Horizon),
        code => Err(Malformed(format!("{code} is not an ending"))),
    }
}

fn ending_code(ending: Ending) -> u8 {
    match ending {
        Ending::Goal => GOAL,
        Ending::Gate(_) => GATE,
        Ending::Queued => QUEUED,
        Ending::Blocked => BLOCKED,
        Ending::Refused => REFUSED,
        Ending::Horizon => HORIZON,
    }
}

fn points(track: &msg::Track) -> Result<Vec<Point>, Malformed> {
    if track.points.len() > MAX_STEPS {
        return Err(Malformed("a track is too long".into()));
    }
    track.points.decode()
}

both_ways!(Track, track, copy [first_step], convert [],
    encode { points: track.points.encode() },
    decode { points: points(track)? }
);
both_ways!(Charge, charge, copy [robot, ticket, free_from, anchor, stays, route, waited], convert [track, later_goals],
    encode {
        has_goal: charge.goal.is_some(),
        goal: charge.goal.unwrap_or_default().encode(),
        schedule: charge.schedule.encode()
    },
    decode {
        goal: charge.has_goal.then(|| charge.goal.decode()).transpose()?,
        schedule: optional(&charge.schedule)?
    }
);
both_ways!(View, view, copy [cell, joined, from_step, kinds], convert [robots, reserved, passing, keep_clear, no_fly, avoid],
    encode { question: question(view.flight, view.round), held: view.held.encode() },
    decode {
        flight: view.question.flight,
        round: view.question.round,
        held: view.held.iter().map(held_motion).collect::<Result<_, _>>()?
    }
);
both_ways!(Plan, plan, copy [robot, ticket], convert [],
    encode {
        track: plan.track.encode(),
        ending: ending_code(plan.ending),
        gate: if let Ending::Gate(head) = plan.ending { head } else { 0 },
        has_way: plan.to_go.is_some(),
        to_go: plan.to_go.unwrap_or(0)
    },
    decode {
        track: optional(&plan.track)?,
        ending: ending(plan)?,
        to_go: plan.has_way.then_some(plan.to_go)
    }
);
both_ways!(Proposal, proposal, copy [cell, first_plan_ms], convert [plans],
    encode { reply: reply(proposal.flight, proposal.round) },
    decode { flight: proposal.reply.question.flight, round: proposal.reply.question.round }
);
both_ways!(Journey, journey, copy [robot, is_on_time], convert [ahead],
    encode {
        start: journey.trip.start,
        start_step: journey.trip.start_step,
        goal: journey.trip.goal.encode(),
        route: journey.trip.route.clone(),
        is_settled: journey.trip.is_settled
    },
    decode { trip: trip(journey)? }
);
both_ways!(FleetState, fleet, copy [since_round, time_s, from_step, gone, limits], convert [journeys, no_fly],
    encode { question: question(fleet.flight, fleet.round) },
    decode { flight: fleet.question.flight, round: fleet.question.round }
);
both_ways!(Route, route, copy [robot, vertices], convert [goal], encode {}, decode {});
both_ways!(Schedule, schedule, copy [robot], convert [goal, track], encode {}, decode {});
both_ways!(Routes, routes, copy [wants_whole_fleet, excess, route_ms], convert [routes, schedules],
    encode { reply: reply(routes.flight, routes.round) },
    decode { flight: routes.reply.question.flight, round: routes.reply.question.round }
);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_of_plan_survives_the_wire() {
        let track = Track { first_step: 3, points: vec![Point::new(0.1, -2.0, 1e7)] };
        for ending in
            [Ending::Goal, Ending::Gate(9), Ending::Queued, Ending::Blocked, Ending::Refused, Ending::Horizon]
        {
            for (track, to_go) in [(None, Some(0)), (Some(track.clone()), None)] {
                let plans = vec![Plan { robot: 1, ticket: 2, track, ending, to_go }];
                let proposal = Proposal { flight: u64::MAX, round: 4, cell: 5, plans, first_plan_ms: 0.5 };
                assert_eq!(proposal.encode().decode(), Ok(proposal));
            }
        }
    }
}
