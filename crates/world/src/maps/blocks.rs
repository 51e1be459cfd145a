//! Boxes of whole voxels, and merging them into fewer.

use super::{TOO_MUCH, box_between};
use crate::geometry::{Bounds, Point};
use crate::obstacles::Obstacle;

const MAX_BLOCKS: usize = 20_000_000;
const MAX_INDEX: f64 = 1e9;

/// The voxels from `min` up to, and not including, `max`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Block {
    pub(super) min: [i32; 3],
    pub(super) max: [i32; 3],
}

impl Block {
    /// The voxels that meet `bounds`, which is measured in voxels.
    pub(super) fn covering(bounds: &Bounds) -> Result<Self, String> {
        if bounds.min.iter().chain(bounds.max.iter()).any(|index| index.abs() > MAX_INDEX) {
            return Err(format!("the workspace is more than {MAX_INDEX} voxels from the map's origin"));
        }
        let (min, max) = (bounds.min.map(|v| v.floor() as i32), bounds.max.map(|v| v.ceil() as i32));
        Ok(Self { min: min.into(), max: max.into() })
    }

    pub(super) fn corners(&self) -> [Point; 2] {
        [self.min, self.max].map(|corner| corner.map(f64::from).into())
    }

    pub(super) fn obstacle(&self, voxel_m: f64, overlap_m: f64) -> Obstacle {
        let [min, max] = self.corners();
        box_between(min * voxel_m, max * voxel_m, overlap_m)
    }

    pub(super) fn within(&self, other: &Self) -> Option<Self> {
        let min = [0, 1, 2].map(|axis| self.min[axis].max(other.min[axis]));
        let max = [0, 1, 2].map(|axis| self.max[axis].min(other.max[axis]));
        (0..3).all(|axis| min[axis] < max[axis]).then_some(Self { min, max })
    }
}

/// The part of a map that lies in a region.
pub(super) struct Blocks {
    region: Block,
    list: Vec<Block>,
}

impl Blocks {
    pub(super) fn new(region: Block) -> Self {
        Self { region, list: Vec::new() }
    }

    pub(super) fn add(&mut self, block: Block) -> Result<(), String> {
        if self.list.len() >= MAX_BLOCKS {
            return Err(format!(
                "there are more than the limit of {MAX_BLOCKS} blocks of voxels; {TOO_MUCH}"
            ));
        }
        self.list.extend(block.within(&self.region));
        Ok(())
    }

    /// Adds all of the region that is not in `inner`.
    pub(super) fn add_outside(&mut self, inner: Block) -> Result<(), String> {
        (0..3).try_for_each(|axis| {
            let (mut below, mut above) = (self.region, self.region);
            (below.max[axis], above.min[axis]) = (inner.min[axis], inner.max[axis]);
            self.add(below).and_then(|()| self.add(above))
        })
    }

    /// The same voxels, with blocks that share a whole face joined.
    pub(super) fn merged(mut self) -> Vec<Block> {
        // A second round joins what the first made alike; a third finds next to nothing.
        for along in [0, 1, 2, 0, 1, 2] {
            let (u, v) = ((along + 1) % 3, (along + 2) % 3);
            let face = |block: &Block| [block.min[u], block.min[v], block.max[u], block.max[v]];
            self.list.sort_unstable_by_key(|block| (face(block), block.min[along]));
            self.list.dedup_by(|next, kept| {
                let joins = face(next) == face(kept) && next.min[along] <= kept.max[along];
                if joins {
                    kept.max[along] = kept.max[along].max(next.max[along]);
                }
                joins
            });
        }
        self.list
    }
}
