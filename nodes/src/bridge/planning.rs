//! The bridge's side of the talk with the router and the cells.

use std::time::Duration;

use hplan_swarm::wire::{Malformed, Proposal, Round, Routes};
use r2r::Publisher;
use r2r::hplan_msgs::msg;

use super::Inbox;
use super::flight::Flight;
use crate::convert::{Encode, pack, system_time, unpack};
use crate::host::{Host, is_heard, publish};
use crate::topics;

/// The rounds of answers from every cell that may wait unread.
const QUEUED_ROUNDS: usize = 4;
const ANOTHER_FLIGHT: &str = "it answers another flight";

pub(super) struct Planning {
    views: Vec<Publisher<msg::Question>>,
    fleet: Publisher<msg::Question>,
}

impl Planning {
    pub fn open(host: &mut Host, inbox: &Inbox, cells: u32) -> r2r::Result<Self> {
        let (for_proposals, for_routes) = (inbox.clone(), inbox.clone());
        let qos = topics::queue(QUEUED_ROUNDS * cells as usize);
        host.subscribe(topics::PROPOSALS, qos.clone(), move |reply: msg::Reply| {
            let (arrived, proposal) = (system_time(), unpack::<Proposal>(&reply.body));
            for_proposals.post(move |flight| {
                flight.hear("a proposal", &reply, arrived, |flight, now_s| {
                    let proposal = proposal?;
                    flight.is_ours(proposal.flight)?;
                    if proposal.cell >= cells {
                        return Err(Malformed(format!("there is no cell {}", proposal.cell)));
                    }
                    flight.executor.handle_proposal(now_s, &proposal)
                });
            });
        })?;
        host.subscribe(topics::ROUTES, qos, move |reply: msg::Reply| {
            let (arrived, routes) = (system_time(), unpack::<Routes>(&reply.body));
            for_routes.post(move |flight| {
                flight.hear("routes", &reply, arrived, |flight, _| {
                    let routes = routes?;
                    flight.is_ours(routes.flight)?;
                    flight.executor.handle_routes(&routes)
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
        let question = |body| msg::Question { partition, sent: system_time().encode(), body };
        publish(&self.fleet, &question(pack(&round.fleet)));
        for view in &round.views {
            publish(&self.views[view.cell as usize], &question(pack(view)));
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
    fn is_ours(&self, flight: u64) -> Result<(), Malformed> {
        if flight == self.id { Ok(()) } else { Err(Malformed(ANOTHER_FLIGHT.into())) }
    }

    fn hear(
        &mut self,
        what: &str,
        reply: &msg::Reply,
        arrived: Duration,
        act: impl FnOnce(&mut Self, f64) -> Result<(), Malformed>,
    ) {
        let Some(now_s) = self.clock.flight_s().filter(|_| reply.partition == self.stage.id) else {
            return self.refusals.note(what, ANOTHER_FLIGHT);
        };
        self.skews.note(reply, arrived);
        if let Err(why) = act(self, now_s) {
            self.refusals.note(what, why);
        }
    }
}
