//! The colours that the replay page and the visualizer node share.

/// Red, green and blue from 0 to 1, at even steps from an empty cell to one at its limit.
const LOAD_RAMP: [[f32; 3]; 5] =
    [[0.2, 0.4, 0.85], [0.16, 0.62, 0.86], [0.25, 0.8, 0.62], [0.98, 0.76, 0.25], [1.0, 0.32, 0.28]];

/// The colour of a cell whose load is this share of its influx limit.
#[doc(hidden)]
pub fn load_colour(share: f32) -> [f32; 3] {
    let along = share.clamp(0.0, 1.0) * (LOAD_RAMP.len() - 1) as f32;
    let (low, high) = (LOAD_RAMP[along as usize], LOAD_RAMP[along.ceil() as usize]);
    [0, 1, 2].map(|channel| low[channel] + (high[channel] - low[channel]) * along.fract())
}
