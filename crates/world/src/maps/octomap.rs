//! OctoMap's binary format (Hornung et al. 2013): a text header, then two bits for each child of
//! each inner node, depth first.

use std::path::PathBuf;

use schemars::JsonSchema;
use serde::Deserialize;

use super::blocks::{Block, Blocks};
use super::{Found, Request, Unknown, box_between, require_factor};
use crate::error::InputError;
use crate::files::read_bytes;
use crate::geometry::Bounds;

const FIRST_LINE: &[u8] = b"# Octomap OcTree binary file";
const MAX_NODES: u64 = 200_000_000;
/// The codes of a child. The fourth means free.
const UNKNOWN: u16 = 0b00;
const OCCUPIED: u16 = 0b10;
const INNER: u16 = 0b11;
/// The tree is 16 levels deep, and centred on the origin.
const ROOT: Block = Block { min: [-32768; 3], max: [32768; 3] };

#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "Octomap")]
pub(crate) struct Spec {
    pub(super) file: PathBuf,
    #[serde(default)]
    unknown: Unknown,
}

impl Spec {
    pub(super) fn read(&self, request: &Request) -> Result<Found, InputError> {
        self.parse(&read_bytes(&request.path)?, request).map_err(|cause| request.refuse(cause))
    }

    fn parse(&self, bytes: &[u8], request: &Request) -> Result<Found, String> {
        let (size, voxel_m, data) = header(bytes)?;
        let Bounds { min, max } = request.region;
        let region = Block::covering(&Bounds { min: min / voxel_m, max: max / voxel_m })?;
        let mut tree = Tree {
            data,
            nodes_left: size,
            occupied: Blocks::new(region),
            unknown: Blocks::new(region),
            spec: self,
        };
        tree.read_root()?;
        if tree.nodes_left > 0 {
            return Err(format!("there are {} nodes, but `size` is {size}", size - tree.nodes_left));
        }
        let boxes = |blocks: Blocks| {
            let corners = blocks.merged().into_iter().map(|block| block.corners());
            corners.map(|[min, max]| box_between(min * voxel_m, max * voxel_m, request.overlap_m)).collect()
        };
        Ok(Found { occupied: boxes(tree.occupied), unknown: boxes(tree.unknown), image: None })
    }
}

/// The number of nodes, the voxel's size and the data.
fn header(bytes: &[u8]) -> Result<(u64, f64, &[u8]), String> {
    if !bytes.starts_with(FIRST_LINE) {
        return Err("line 1: this is not a binary OctoMap; OctoMap's convert_octree makes a .bt file".into());
    }
    let (mut size, mut voxel_m, mut read) = (None, None, 0);
    for (number, line) in (1..).zip(bytes.split_inclusive(|&byte| byte == b'\n')) {
        read += line.len();
        let line = String::from_utf8_lossy(&line[..line.len().min(200)]);
        let bad = |word: &str| format!("line {number}: `{word}` is not a fitting number");
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            ["size", word, ..] => size = Some(word.parse::<u64>().map_err(|_| bad(word))?),
            ["res", word, ..] => voxel_m = Some(word.parse::<f64>().map_err(|_| bad(word))?),
            ["data", ..] => {
                let (size, voxel_m) = size.zip(voxel_m).ok_or("`size` and `res` must come before `data`")?;
                require_factor("res", voxel_m)?;
                if size > MAX_NODES {
                    return Err(format!("`size` is {size}, and the limit is {MAX_NODES} nodes"));
                }
                return Ok((size, voxel_m, &bytes[read..]));
            }
            _ => {}
        }
    }
    Err("the header has no `data` line".into())
}

struct Tree<'a> {
    spec: &'a Spec,
    data: &'a [u8],
    nodes_left: u64,
    occupied: Blocks,
    unknown: Blocks,
}

impl Tree<'_> {
    fn read_root(&mut self) -> Result<(), String> {
        if self.spec.unknown == Unknown::Blocked {
            self.unknown.add_outside(ROOT)?;
        }
        self.read_node(ROOT, if self.nodes_left == 0 { UNKNOWN } else { INNER })
    }

    fn read_node(&mut self, block: Block, code: u16) -> Result<(), String> {
        if code != UNKNOWN {
            self.nodes_left =
                self.nodes_left.checked_sub(1).ok_or("there are more nodes than `size` says")?;
        }
        match code {
            UNKNOWN if self.spec.unknown == Unknown::Blocked => self.unknown.add(block),
            OCCUPIED => self.occupied.add(block),
            INNER => self.read_children(block),
            _ => Ok(()),
        }
    }

    fn read_children(&mut self, block: Block) -> Result<(), String> {
        let (codes, rest) = self.data.split_first_chunk().ok_or("the file ends inside the tree")?;
        self.data = rest;
        let (codes, half) = (u16::from_le_bytes(*codes), (block.max[0] - block.min[0]) / 2);
        if codes == 0 {
            // OctoMap takes an inner node without children for an occupied leaf.
            return self.occupied.add(block);
        }
        if half == 0 {
            return Err("the tree is more than 16 levels deep".into());
        }
        (0..8).try_for_each(|child| {
            let min = [0, 1, 2].map(|axis| block.min[axis] + half * (child >> axis & 1));
            self.read_node(Block { min, max: min.map(|low| low + half) }, codes >> (2 * child) & 0b11)
        })
    }
}
