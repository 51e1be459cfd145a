//! Learns which kinds of neighbourhood gain most for their work, and spends the work on those.

use rand::Rng as _;

use crate::Rng;

const SIZES: [usize; 5] = [1, 2, 4, 8, 16];
const KINDS: [Kind; 4] = [Kind::Blockers, Kind::Visitors, Kind::Nearby, Kind::Anyone];
/// The share of its past that an option keeps at each use.
const MEMORY: f64 = 0.997;
/// The work that the worst option gets, as a share of the best one's.
const CURIOSITY: f64 = 0.04;

/// Who is replanned with a delayed robot.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    /// Those in the way of a quicker path.
    Blockers,
    /// Those that pass its goal last, and then the blockers.
    Visitors,
    /// Those close to one point of its path.
    Nearby,
    Anyone,
}

#[derive(Clone, Copy)]
pub(super) struct Tactic {
    pub(super) kind: Kind,
    pub(super) size: usize,
    pub(super) is_eager: bool,
    /// Whether paths are kept up to some step.
    pub(super) is_late: bool,
    picks: [usize; 4],
}

/// One choice, with each option's recent (gain, work, uses).
#[derive(Clone)]
struct Choice<const N: usize>([[f64; 3]; N]);

impl<const N: usize> Default for Choice<N> {
    fn default() -> Self {
        Self([[0.0, 1.0, 1.0]; N])
    }
}

impl<const N: usize> Choice<N> {
    fn pick(&self, rng: &mut Rng) -> usize {
        let best = self.0.iter().map(|[gain, work, _]| gain / work).fold(f64::MIN_POSITIVE, f64::max);
        let odds = self.0.map(|[gain, work, uses]| {
            // An option that has hardly been tried gets the benefit of the doubt.
            let merit = (gain / work / best).max(4.0 / uses).min(1.0);
            (merit.powi(3) + CURIOSITY) * uses / work
        });
        let mut left = rng.random::<f64>() * odds.iter().sum::<f64>();
        let is_drawn = |odds: &f64| {
            left -= odds;
            left < 0.0
        };
        odds.iter().position(is_drawn).unwrap_or(0)
    }

    fn learn(&mut self, option: usize, outcome: [f64; 3]) {
        self.0[option].iter_mut().zip(outcome).for_each(|(past, new)| *past = *past * MEMORY + new);
    }
}

#[derive(Clone, Default)]
pub(super) struct Tactics {
    kind: Choice<{ KINDS.len() }>,
    size: Choice<{ SIZES.len() }>,
    eager: Choice<2>,
    late: Choice<2>,
}

impl Tactics {
    pub(super) fn choose(&self, rng: &mut Rng) -> Tactic {
        let picks = [self.kind.pick(rng), self.size.pick(rng), self.eager.pick(rng), self.late.pick(rng)];
        Tactic {
            kind: KINDS[picks[0]],
            size: SIZES[picks[1]],
            is_eager: picks[2] == 1,
            is_late: picks[3] == 1,
            picks,
        }
    }

    pub(super) fn learn(&mut self, tactic: Tactic, gain: f64, work: u64) {
        let outcome = [gain.max(0.0), work as f64, 1.0];
        if tactic.size > 1 {
            self.kind.learn(tactic.picks[0], outcome);
        }
        self.size.learn(tactic.picks[1], outcome);
        self.eager.learn(tactic.picks[2], outcome);
        self.late.learn(tactic.picks[3], outcome);
    }
}
