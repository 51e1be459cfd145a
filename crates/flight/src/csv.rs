//! Crazyswarm's trajectory files.

use hplan_world::Vector;

use crate::curve::{Curve, Piece, State};

impl Curve {
    /// Crazyswarm's polynomial CSV. A robot that never moves gets one piece of a second.
    pub fn to_csv(&self) -> String {
        let mut text = String::from("duration");
        for axis in ["x", "y", "z", "yaw"] {
            text.extend((0..8).map(|power| format!(",{axis}^{power}")));
        }
        let hover = [Piece { start_s: 0.0, end_s: 1.0, first: State::at(self.end()), jerk: Vector::zeros() }];
        for piece in if self.pieces().is_empty() { &hover[..] } else { self.pieces() } {
            let State { position, velocity, acceleration } = piece.first;
            text += &format!("\n{}", piece.end_s - piece.start_s);
            for i in 0..3 {
                let terms = [position[i], velocity[i], acceleration[i] / 2.0, piece.jerk[i] / 6.0];
                text.extend(terms.map(|term| format!(",{:.12}", term + 0.0)));
                text += ",0,0,0,0";
            }
            text += &",0".repeat(8);
        }
        text + "\n"
    }
}
