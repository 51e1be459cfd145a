//! Robots planned one at a time on a graph of any size, each around those before it.

use hplan_world::{Graph, Place, Steps, Vertex};

use crate::agent::{Agent, Path};
use crate::budget::{Budget, Failure};
use crate::occupancy::{Occupancy, Taken};
use crate::sipp::Sipp;

/// Reserved paths, from step 0. It keeps its memory from one use to the next.
#[derive(Default)]
pub struct Bookings {
    table: Occupancy,
    sipp: Sipp,
}

/// The reservations, and vertices that are closed to one robot besides.
struct Restricted<'a, F> {
    table: &'a Occupancy,
    closed: F,
}

impl<F: Fn(Vertex, u32) -> u64> Taken for Restricted<'_, F> {
    #[inline]
    fn word(&self, place: Place, word: u32) -> u64 {
        self.table.word(place, word) | place.as_vertex().map_or(0, |vertex| (self.closed)(vertex, word))
    }

    fn still_from(&self) -> u32 {
        self.table.still_from()
    }

    fn free_from(&self, place: Place) -> Option<Steps> {
        self.table.free_from(place)
    }
}

impl Bookings {
    /// Frees everything, for use on `graph`. `salt` breaks the ties of later searches.
    pub fn reset(&mut self, graph: &Graph, salt: u32) {
        self.table.reset(graph);
        self.sipp.reseed(salt);
    }

    /// Reserves `path` from `first_step` and, if it `rests`, its end for ever. Paths may overlap.
    pub fn insert(&mut self, graph: &Graph, first_step: Steps, path: &[Vertex], rests: bool) {
        self.table.insert(graph, first_step, path, rests);
    }

    /// Takes back what [`Bookings::insert`] reserved.
    pub fn remove(&mut self, graph: &Graph, first_step: Steps, path: &[Vertex], rests: bool) {
        self.table.remove(graph, first_step, path, rests);
    }

    /// Whether `path` could be inserted without a conflict.
    pub fn admits(&self, graph: &Graph, first_step: Steps, path: &[Vertex], rests: bool) -> bool {
        self.table.admits(graph, first_step, path, rests)
    }

    /// The cheapest free path of `agent` that costs at most `limit`. Bit `i` of `closed(vertex, word)`
    /// keeps it off that vertex at step `64 * word + i`.
    pub fn plan(
        &mut self,
        graph: &Graph,
        agent: &Agent,
        closed: impl Fn(Vertex, u32) -> u64,
        limit: Steps,
        budget: &mut Budget,
    ) -> Result<Path, Failure> {
        let table = Restricted { table: &self.table, closed };
        self.sipp.plan_from(graph, &table, &agent.target, (agent.start, agent.start_step), limit, budget)
    }
}
