//! The bridge's side of the talk with the router and the cells.

use std::time::Duration;

use hplan_swarm::wire::{Malformed, Round};
use r2r::Publisher;
use r2r::hplan_msgs::msg;

use super::Inbox;
use super::flight::Flight;
use crate::convert::{Decode, Encode, system_time};
use crate::host::{Host, is_heard, publish};
use crate::topics;

/// The rounds of answers from every cell that may wait unread.
const QUEUED_ROUNDS: usize = 4;

pub(super) struct Planning {
    views: Vec<Publisher<msg::View>>,
    fleet: Publisher<msg::FleetState>,
}

impl Planning {
    pub fn open(host: &mut Host, inbox: &Inbox, cells: u32) -> r2r::Result<Self> {
        let (for_proposals, for_routes) = (inbox.clone(), inbox.clone());
        let qos = topics::queue(QUEUED_ROUNDS * cells as usize);
        host.subscribe(topics::PROPOSALS, qos.clone(), move |message: msg::Proposal| {
            let (arrived, proposal) = (system_time(), message.decode());
            for_proposals.post(move |flight| {
                flight.hear("a proposal", &message.reply, arrived, |flight, now_s| {
                    let proposal = proposal?;
                    if proposal.cell >= cells {
                        return Err(Malformed(format!("there is no cell {}", proposal.cell)));
                    }
                    flight.executor.handle_proposal(now_s, &proposal)
                });
            });
        })?;
        host.subscribe(topics::ROUTES, qos, move |message: msg::Routes| {
            let (arrived, routes) = (system_time(), message.decode());
            for_routes.post(move |flight| {
                flight.hear("routes", &message.reply, arrived, |flight, _| {
                    flight.executor.handle_routes(&routes?)
                });
            });
        })?;
        let views = (0..cells).map(|cell| host.node.create_publisher(&topics::view(cell), topics::latest()));
        Ok(Self {
            views: views.collect::<r2r::Result<_>>()?,
            fleet: host.node.create_publisher(topics::FLEET_STATE, topics::latest())?,
        })
    }

    pub fn ask(&self, partition: u64, round: &Round) {
        let sign = |question: &mut msg::Question| {
            (question.partition, question.sent) = (partition, system_time().encode());
        };
        let mut fleet = round.fleet.encode();
        sign(&mut fleet.question);
        publish(&self.fleet, &fleet);
        for mut view in round.views.iter().map(Encode::encode) {
            sign(&mut view.question);
            publish(&self.views[view.cell as usize], &view);
        }
    }

    /// The planners that DDS does not know of.
    pub fn missing(&self) -> impl Iterator<Item = String> {
        let cells = self.views.iter().enumerate().filter(|(_, views)| !is_heard(views));
        let router = (!is_heard(&self.fleet)).then(|| "router".to_owned());
        router.into_iter().chain(cells.map(|(cell, _)| format!("cell_{cell}")))
    }
}

impl Flight {
    fn hear(
        &mut self,
        what: &str,
        reply: &msg::Reply,
        arrived: Duration,
        act: impl FnOnce(&mut Self, f64) -> Result<(), Malformed>,
    ) {
        let is_ours = (reply.question.flight, reply.question.partition) == (self.id, self.stage.id);
        let Some(now_s) = self.clock.flight_s().filter(|_| is_ours) else {
            return self.refusals.note(what, "it answers another flight");
        };
        self.skews.note(reply, arrived);
        if let Err(why) = act(self, now_s) {
            self.refusals.note(what, why);
        }
    }
}
