//! A seeded network in virtual time, which loses, delays and repeats messages.

use std::collections::BTreeMap;

use hplan_search::Rng;
use rand::Rng as _;

use super::Faults;
use crate::wire::{FleetState, Proposal, Routes, View};

#[derive(Clone, Debug)]
pub(super) enum Message {
    View(View),
    Fleet(FleetState),
    Proposal(Proposal),
    Routes(Routes),
}

#[derive(Debug)]
pub(super) struct Network {
    faults: Faults,
    rng: Rng,
    /// By the bits of the arrival time, which order as the time does, and then by order of sending.
    in_flight: BTreeMap<(u64, u64), Message>,
    sent: u64,
}

impl Network {
    pub(super) fn new(faults: Faults, rng: Rng) -> Self {
        Self { faults, rng, in_flight: BTreeMap::new(), sent: 0 }
    }

    pub(super) fn send(&mut self, time_s: f64, message: Message) {
        if self.rng.random_bool(self.faults.duplicate) {
            self.carry(time_s, message.clone());
        }
        self.carry(time_s, message);
    }

    fn carry(&mut self, time_s: f64, message: Message) {
        let arrival_s = time_s + self.faults.latency_s * self.rng.random::<f64>();
        self.sent += 1;
        if !self.rng.random_bool(self.faults.drop) {
            self.in_flight.insert((arrival_s.to_bits(), self.sent), message);
        }
    }

    pub(super) fn next_arrival_s(&self) -> f64 {
        self.in_flight.first_key_value().map_or(f64::INFINITY, |((bits, _), _)| f64::from_bits(*bits))
    }

    /// The messages that have arrived by `time_s`, in order.
    pub(super) fn receive(&mut self, time_s: f64) -> Vec<Message> {
        let later = self.in_flight.split_off(&(time_s.to_bits(), u64::MAX));
        std::mem::replace(&mut self.in_flight, later).into_values().collect()
    }
}
