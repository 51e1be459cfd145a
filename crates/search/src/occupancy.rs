//! Reservations as bits, 64 steps to a word: what SIPP reads, and LNS changes many times a
//! millisecond. Unlike a [`Timetable`] it does not know who holds them.

use hplan_world::{Graph, Place, Spacing, Steps, Vertex};

use crate::reserve::Reserve;
use crate::timetable::{FOREVER, Timetable, occupied};

/// When places are taken.
pub(crate) trait Taken {
    /// Bit `i` says whether `place` is taken at step `64 * word + i`.
    fn word(&self, place: Place, word: u32) -> u64;
    /// A word from which nothing changes.
    fn still_from(&self) -> u32;
    /// The step from which `place` stays free, unless it is taken for ever.
    fn free_from(&self, place: Place) -> Option<Steps>;

    fn is_taken(&self, place: Place, step: Steps) -> bool {
        self.word(place, step / 64) >> (step % 64) & 1 == 1
    }
}

/// The bits of `word` for the steps `from..=to`, which overlap it.
#[inline]
fn bits(word: u32, from: Steps, to: Steps) -> u64 {
    (u64::MAX << from.saturating_sub(64 * word)) & (u64::MAX >> (64 * word + 63).saturating_sub(to))
}

impl Taken for Timetable {
    fn word(&self, place: Place, word: u32) -> u64 {
        let begun = self.spans(place).iter().take_while(|span| span.from / 64 <= word);
        begun.filter(|span| span.to / 64 >= word).fold(0, |all, span| all | bits(word, span.from, span.to))
    }

    fn still_from(&self) -> u32 {
        self.horizon() / 64 + 1
    }

    fn free_from(&self, place: Place) -> Option<Steps> {
        Timetable::free_from(self, place)
    }
}

/// A reservation table for SIPP and LNS.
#[derive(Clone)]
pub struct Occupancy {
    places: usize,
    first_word: u32,
    /// It stands for all later ones, so only reservations for ever reach it.
    last_word: u32,
    /// By word, then place.
    taken: Vec<u64>,
    /// How many reservations there are beyond the first, one binary digit to each plane.
    surplus: Vec<Vec<u64>>,
}

impl Reserve for Occupancy {
    #[inline]
    fn fix(&mut self, place: Place, from: Steps, to: Steps) {
        self.reach(if to == FOREVER { from } else { to });
        for word in from / 64..(to / 64).min(self.last_word) + 1 {
            let index = self.index(place, word);
            self.taken[index] |= bits(word, from, to);
        }
    }
}

impl Occupancy {
    /// A table in which everything is free. What is fixed must be reserved before any path is inserted.
    pub fn empty(graph: &Graph) -> Self {
        let places = graph.place_limit();
        Self { places, first_word: 0, last_word: 1, taken: vec![0; 2 * places], surplus: Vec::new() }
    }

    /// Whether `place` is taken for ever.
    pub fn is_closed(&self, place: Place) -> bool {
        self.word(place, self.last_word) != 0
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.taken.iter().all(|&word| word == 0)
    }

    /// Makes room for reservations that end at `step`.
    #[inline]
    fn reach(&mut self, step: Steps) {
        while self.last_word <= step / 64 {
            for plane in self.surplus.iter_mut().chain([&mut self.taken]) {
                plane.extend_from_within(plane.len() - self.places..);
            }
            self.last_word += 1;
        }
    }

    /// What `fixed` holds from `first_step` on.
    pub(crate) fn new(graph: &Graph, fixed: &Timetable, first_step: Steps) -> Self {
        let (places, first_word) = (graph.place_limit(), first_step / 64);
        let last_word = fixed.still_from().max(first_word + 1);
        let mut taken = vec![0; places * (last_word - first_word + 1) as usize];
        for (word, row) in (first_word..).zip(taken.chunks_mut(places.max(1))) {
            graph.places().for_each(|place| row[place.index()] = fixed.word(place, word));
        }
        Self { places, first_word, last_word, taken, surplus: Vec::new() }
    }

    /// Reserves `path` from `first_step` and, if it `rests`, its end for ever.
    pub fn insert(&mut self, graph: &Graph, first_step: Steps, path: &[Vertex], rests: bool) {
        self.reach(first_step + path.len() as Steps);
        self.change(graph, first_step, path, rests, Self::add);
    }

    /// Takes back what [`Occupancy::insert`] reserved.
    pub fn remove(&mut self, graph: &Graph, first_step: Steps, path: &[Vertex], rests: bool) {
        self.change(graph, first_step, path, rests, Self::subtract);
    }

    /// Whether `path` could be inserted without a conflict.
    pub(crate) fn admits(&self, graph: &Graph, first_step: Steps, path: &[Vertex], rests: bool) -> bool {
        let is_clear = |((place, step, to), index): ((Place, Steps, Steps), usize)| match to {
            FOREVER => !rests || self.free_from(place).is_some_and(|from| from <= step + 1),
            _ => !self.is_taken(place, step) && !self.is_taken(Place::vertex(path[index]), step + 1),
        };
        occupied(graph, first_step, path).zip(1..).all(is_clear)
    }

    /// The same places and steps as [`Timetable::insert`] takes.
    fn change(
        &mut self,
        graph: &Graph,
        first_step: Steps,
        path: &[Vertex],
        rests: bool,
        apply: impl Fn(&mut Self, usize, u64),
    ) {
        let mut mark = |place: Place, from: Steps, to: Steps| {
            for word in from / 64..(to / 64).min(self.last_word) + 1 {
                apply(self, self.index(place, word), bits(word, from, to));
            }
        };
        let is_swept = graph.spacing() != Spacing::Point;
        for ((place, from, to), &vertex) in occupied(graph, first_step, path).zip(path) {
            let to = if rests { to } else { from };
            if is_swept {
                for &other in graph.conflicts(place) {
                    mark(other, from, to + Steps::from(other.as_vertex().is_some()));
                }
            } else {
                mark(Place::vertex(vertex), from, to);
                if place.as_vertex().is_none() {
                    mark(place, from, to);
                }
            }
        }
    }

    #[inline]
    fn index(&self, place: Place, word: u32) -> usize {
        (word - self.first_word) as usize * self.places + place.index()
    }

    #[inline]
    fn add(&mut self, index: usize, steps: u64) {
        let mut carry = self.taken[index] & steps;
        self.taken[index] |= steps;
        let mut digit = 0;
        while carry != 0 {
            if digit == self.surplus.len() {
                self.surplus.push(vec![0; self.taken.len()]);
            }
            let plane = &mut self.surplus[digit][index];
            (*plane, carry) = (*plane ^ carry, *plane & carry);
            digit += 1;
        }
    }

    #[inline]
    fn subtract(&mut self, index: usize, steps: u64) {
        let mut borrow = steps & self.surplus.iter().fold(0, |any, plane| any | plane[index]);
        self.taken[index] &= !steps | borrow;
        for plane in &mut self.surplus {
            if borrow == 0 {
                break;
            }
            (plane[index], borrow) = (plane[index] ^ borrow, !plane[index] & borrow);
        }
    }
}

impl Taken for Occupancy {
    #[inline]
    fn word(&self, place: Place, word: u32) -> u64 {
        self.taken[self.index(place, word.min(self.last_word))]
    }

    fn still_from(&self) -> u32 {
        self.last_word
    }

    fn free_from(&self, place: Place) -> Option<Steps> {
        match (self.first_word..=self.last_word).rfind(|&word| self.word(place, word) != 0) {
            Some(word) if word == self.last_word => None,
            Some(word) => Some(64 * word + 64 - self.word(place, word).leading_zeros()),
            None => Some(0),
        }
    }
}
