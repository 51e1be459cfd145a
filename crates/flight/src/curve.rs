//! Piecewise cubic curves with continuous acceleration. `docs/trajectories.md` describes them.

use hplan_world::{Dynamics, Point, Track, Vector};

/// Times and lengths below this are rounding.
const TINY: f64 = 1e-9;
/// Pieces that are this close in time are joined.
const JOINT_S: f64 = 1e-6;

/// A robot's motion at one moment.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct State {
    /// In m.
    pub position: Point,
    /// In m/s.
    pub velocity: Vector,
    /// In m/s².
    pub acceleration: Vector,
}

impl State {
    /// At rest.
    pub fn at(position: Point) -> Self {
        Self { position, velocity: Vector::zeros(), acceleration: Vector::zeros() }
    }
}

/// A stretch of constant jerk.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Piece {
    /// When it begins.
    pub start_s: f64,
    /// When it ends.
    pub end_s: f64,
    /// The motion as it begins.
    pub first: State,
    /// In m/s³.
    pub jerk: Vector,
}

impl Piece {
    /// The motion at a time within the piece.
    pub fn at(&self, time_s: f64) -> State {
        let (t, State { position, velocity, acceleration }) = (time_s - self.start_s, self.first);
        State {
            position: position + (velocity + (acceleration / 2.0 + self.jerk * (t / 6.0)) * t) * t,
            velocity: velocity + (acceleration + self.jerk * (t / 2.0)) * t,
            acceleration: acceleration + self.jerk * t,
        }
    }

    /// The velocity lies between its three Bézier points. Halving closes in on any peak above `known`.
    fn top_speed(&self, from_s: f64, to_s: f64, known: f64) -> f64 {
        let (first, half_s) = (self.at(from_s), (to_s - from_s) / 2.0);
        let ends = first.velocity.norm().max(self.at(to_s).velocity.norm()).max(known);
        let middle = (first.velocity + first.acceleration * half_s).norm();
        if middle > ends * (1.0 + TINY) && half_s > 1e-6 {
            return self.top_speed(from_s + half_s, to_s, self.top_speed(from_s, from_s + half_s, ends));
        }
        ends
    }
}

/// A robot rests before its curve begins, and after it ends.
#[derive(Clone, Debug, PartialEq)]
pub struct Curve {
    pieces: Vec<Piece>,
    end: Point,
}

/// The change of velocity at one point of a path, spread over a time on either side of it.
struct Turn {
    change: Vector,
    reach_s: f64,
}

impl Turn {
    /// What it adds to the straight path, `t` after its moment.
    fn offset(&self, t: f64) -> State {
        let left = (1.0 - t.abs() / self.reach_s).max(0.0);
        State {
            position: (self.change * (self.reach_s * left.powi(3) / 6.0)).into(),
            velocity: self.change * (-t.signum() * left * left / 2.0),
            acceleration: self.change * (left / self.reach_s),
        }
    }
}

impl Curve {
    /// A robot that never moves.
    #[doc(hidden)]
    pub fn resting(point: Point) -> Self {
        Self { pieces: Vec::new(), end: point }
    }

    /// The curve along `points`, which are a step apart from `first_s` on. It lasts from a step
    /// before the first until it is at rest. Within a step it depends on four points alone: the
    /// step's own two, and one on either side.
    ///
    /// # Panics
    /// If there are no points.
    pub fn along(points: &[Point], first_s: f64, dynamics: &Dynamics) -> Self {
        let Dynamics { step_s, max_acceleration, longest_move_m, .. } = *dynamics;
        let point = |k: isize| points[k.clamp(0, points.len() as isize - 1) as usize];
        let velocity = |k: isize| (point(k + 1) - point(k)) / step_s;
        let turn = |k: isize| {
            let change = velocity(k) - velocity(k - 1);
            // A slight turn has room to be gentle.
            let reach_s = (change.norm().max(longest_move_m / step_s) / max_acceleration).min(step_s);
            Turn { change: if change.norm() < TINY { Vector::zeros() } else { change }, reach_s }
        };
        let mut curve = Self::resting(points[points.len() - 1]);
        for k in -1..points.len() as isize {
            let (before, after, began_s) = (turn(k), turn(k + 1), first_s + k as f64 * step_s);
            let state = |t: f64| {
                let (a, b) = (before.offset(t), after.offset(-(step_s - t)));
                State {
                    position: point(k) + velocity(k) * t + a.position.coords + b.position.coords,
                    velocity: velocity(k) + a.velocity + b.velocity,
                    acceleration: a.acceleration + b.acceleration,
                }
            };
            let mut times = [0.0, before.reach_s, step_s - after.reach_s, step_s];
            times.sort_by(f64::total_cmp);
            for pair in times.windows(2).filter(|pair| pair[1] - pair[0] > TINY * step_s) {
                let first = state(pair[0]);
                let jerk = (state(pair[1]).acceleration - first.acceleration) / (pair[1] - pair[0]);
                curve.push(Piece { start_s: began_s + pair[0], end_s: began_s + pair[1], first, jerk });
            }
        }
        let is_still = |piece: &mut Piece| piece.jerk.norm() + piece.first.velocity.norm() < TINY;
        curve.pieces.pop_if(is_still);
        curve
    }

    /// Appends a piece, or lengthens the last if it is the same polynomial.
    fn push(&mut self, piece: Piece) {
        match self.pieces.last_mut() {
            Some(last) if (last.jerk - piece.jerk).norm() < TINY => last.end_s = piece.end_s,
            _ => self.pieces.push(piece),
        }
    }

    /// A quick way from any motion to rest at `goal`, which takes at least `least_s`. From rest it is
    /// straight. It keeps to the limits, if the motion that it starts from allows that.
    #[doc(hidden)]
    pub fn join(from: State, start_s: f64, goal: Point, least_s: f64, dynamics: &Dynamics) -> Self {
        let excess = |curve: &Self| {
            (curve.top_speed() / dynamics.max_speed).max(curve.top_acceleration() / dynamics.max_acceleration)
        };
        let shortest_s = least_s.max(dynamics.step_s / 4.0) / 3.0;
        let slower =
            (0..200).map(|n| Self::in_three_pieces(from, start_s, goal, shortest_s * 1.05_f64.powi(n)));
        let best = slower.min_by(|a, b| excess(a).max(1.0).total_cmp(&excess(b).max(1.0)));
        best.unwrap_or(Self::resting(goal))
    }

    /// The uniform B-spline whose first three control points give `from`, and whose last are `goal`.
    pub(crate) fn in_three_pieces(from: State, start_s: f64, goal: Point, piece_s: f64) -> Self {
        let (pace, bend) = (from.velocity * piece_s, from.acceleration * piece_s * piece_s);
        let middle = from.position - bend / 6.0;
        let controls = [middle + bend / 2.0 - pace, middle, middle + bend / 2.0 + pace, goal, goal, goal];
        Self::uniform(&controls, start_s, piece_s)
    }

    /// The curve of a free flight, from `controls.first_step` until it is at rest, with a piece for each
    /// step. Step k has the control points of steps k − 2 to k + 1.
    #[doc(hidden)]
    pub fn spline(controls: &Track, step_s: f64) -> Self {
        let padded = [&[controls.points[0]; 2][..], &controls.points, &[controls.end(); 2]].concat();
        Self::uniform(&padded, f64::from(controls.first_step) * step_s, step_s)
    }

    /// The uniform cubic B-spline of `controls`, whose last three are one point.
    fn uniform(controls: &[Point], start_s: f64, piece_s: f64) -> Self {
        let piece = |(index, c): (usize, &[Point])| {
            let (first, second, third) = (c[1] - c[0], c[2] - c[1], c[3] - c[2]);
            Piece {
                start_s: start_s + index as f64 * piece_s,
                end_s: start_s + (index + 1) as f64 * piece_s,
                first: State {
                    position: c[1] + (second - first) / 6.0,
                    velocity: (first + second) / (2.0 * piece_s),
                    acceleration: (second - first) / piece_s.powi(2),
                },
                jerk: (third - 2.0 * second + first) / piece_s.powi(3),
            }
        };
        Self {
            pieces: controls.windows(4).enumerate().map(piece).collect(),
            end: controls[controls.len() - 1],
        }
    }

    /// The pieces, in order. There are none if the robot never moves.
    pub fn pieces(&self) -> &[Piece] {
        &self.pieces
    }

    /// Where it comes to rest.
    pub fn end(&self) -> Point {
        self.end
    }

    /// When it comes to rest.
    pub fn end_s(&self) -> f64 {
        self.pieces.last().map_or(f64::NEG_INFINITY, |piece| piece.end_s)
    }

    /// The motion at any time.
    pub fn at(&self, time_s: f64) -> State {
        match self.pieces.get(self.pieces.partition_point(|piece| piece.end_s <= time_s)) {
            None => State::at(self.end),
            Some(piece) if time_s < piece.start_s - JOINT_S => State::at(piece.first.position),
            Some(piece) => piece.at(time_s),
        }
    }

    /// The part from `time_s` on.
    #[doc(hidden)]
    pub fn since(&self, time_s: f64) -> Self {
        let mut pieces: Vec<Piece> =
            self.pieces.iter().filter(|it| it.end_s > time_s + TINY).copied().collect();
        if let Some(piece) = pieces.first_mut().filter(|piece| piece.start_s < time_s) {
            (piece.first, piece.start_s) = (piece.at(time_s), time_s);
        }
        Self { pieces, end: self.end }
    }

    /// The same, `by_s` later.
    #[doc(hidden)]
    pub fn delayed(mut self, by_s: f64) -> Self {
        self.pieces.iter_mut().for_each(|it| (it.start_s, it.end_s) = (it.start_s + by_s, it.end_s + by_s));
        self
    }

    /// Flies `next` instead, which begins at `switch_s`.
    #[doc(hidden)]
    pub fn splice(&mut self, next: &Self, switch_s: f64) {
        self.pieces.retain(|piece| piece.start_s < switch_s);
        if let Some(last) = self.pieces.last_mut() {
            last.end_s = last.end_s.min(switch_s);
        }
        self.pieces.extend(&next.pieces);
        self.end = next.end;
    }

    /// The highest speed.
    pub fn top_speed(&self) -> f64 {
        self.top_speed_above(0.0)
    }

    /// The highest speed, or `known` if that is higher. Pieces that stay below it cost little.
    pub(crate) fn top_speed_above(&self, known: f64) -> f64 {
        self.pieces.iter().fold(known, |known, piece| piece.top_speed(piece.start_s, piece.end_s, known))
    }

    /// The highest jerk.
    pub fn top_jerk(&self) -> f64 {
        self.pieces.iter().map(|piece| piece.jerk.norm()).fold(0.0, f64::max)
    }

    /// The highest acceleration.
    pub fn top_acceleration(&self) -> f64 {
        let ends = self.pieces.iter().flat_map(|piece| [piece.first, piece.at(piece.end_s)]);
        ends.map(|state| state.acceleration.norm()).fold(0.0, f64::max)
    }
}
