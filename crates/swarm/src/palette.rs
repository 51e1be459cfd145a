//! The colours that the replay page and the visualizer node share.

/// Red, green and blue from 0 to 1, at even steps from an empty cell to one at its limit. They go from grey
/// through warm colours only, as the page's robots have the cool ones.
const LOAD_RAMP: [[f32; 3]; 5] =
    [[0.5, 0.5, 0.5], [0.72, 0.66, 0.46], [0.95, 0.76, 0.3], [1.0, 0.55, 0.24], [1.0, 0.32, 0.28]];

/// The colour of a cell whose load is this share of its influx limit.
#[doc(hidden)]
pub fn load_colour(share: f32) -> [f32; 3] {
    let along = share.clamp(0.0, 1.0) * (LOAD_RAMP.len() - 1) as f32;
    let (low, high) = (LOAD_RAMP[along as usize], LOAD_RAMP[along.ceil() as usize]);
    [0, 1, 2].map(|channel| low[channel] + (high[channel] - low[channel]) * along.fract())
}
