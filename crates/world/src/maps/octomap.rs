//! OctoMap's two formats (Hornung et al. 2013): a text header, then the tree, depth first. A `.bt` file
//! has two bits for each child of an inner node, and an `.ot` file each node's occupancy.

use std::path::PathBuf;

use schemars::JsonSchema;
use serde::Deserialize;

use super::blocks::{Block, Blocks};
use super::{Found, Request, Unknown, cloud, require_factor};
use crate::error::InputError;
use crate::files::read_as;
use crate::formats::Format;
use crate::geometry::Bounds;

const BINARY_LINE: &[u8] = b"# Octomap OcTree binary file";
const FULL_LINE: &[u8] = b"# Octomap OcTree file";
const MAX_NODES: u64 = 200_000_000;
/// The codes of a child.
const UNKNOWN: u16 = 0b00;
const FREE: u16 = 0b01;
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
        // With nothing unknown, a cloud's voxels are just what an OctoMap of it would give.
        let clouds = if self.unknown == Unknown::Free { &cloud::FORMATS[..] } else { &[] };
        read_as(&request.path, &[&[Format::Octomap], clouds].concat(), |bytes, format| {
            let Some(format) = format.filter(|format| clouds.contains(format)) else {
                return self.parse(bytes, request);
            };
            let mut found = cloud::Spec::default().parse(bytes, format, request)?;
            found.warnings.push(format!("it is read as a `cloud`, since {}", format.advice()));
            Ok(found)
        })
    }

    fn parse(&self, bytes: &[u8], request: &Request) -> Result<Found, String> {
        let Header { size, voxel_m, node_bytes, data } = header(bytes)?;
        let Bounds { min, max } = request.region;
        let region = Block::covering(&Bounds { min: min / voxel_m, max: max / voxel_m })?;
        let mut tree = Tree {
            data,
            nodes_left: size,
            occupied: Blocks::new(region),
            unknown: Blocks::new(region),
            spec: self,
        };
        tree.read_root(node_bytes)?;
        if tree.nodes_left > 0 {
            return Err(format!("there are {} nodes, but `size` is {size}", size - tree.nodes_left));
        }
        let boxes = |blocks: Blocks| {
            blocks.merged().iter().map(|block| block.obstacle(voxel_m, request.overlap_m)).collect()
        };
        Ok(Found { occupied: boxes(tree.occupied), unknown: boxes(tree.unknown), ..Found::default() })
    }
}

struct Header<'a> {
    /// The number of nodes.
    size: u64,
    voxel_m: f64,
    /// In an `.ot` file, the length of a node.
    node_bytes: Option<usize>,
    data: &'a [u8],
}

fn header(bytes: &[u8]) -> Result<Header<'_>, String> {
    let is_full = bytes.starts_with(FULL_LINE);
    if !is_full && !bytes.starts_with(BINARY_LINE) {
        return Err("line 1: this is not an OctoMap, which begins with `# Octomap OcTree`".into());
    }
    let mut node_bytes = None;
    let (mut size, mut voxel_m, mut read) = (None, None, 0);
    for (number, line) in (1..).zip(bytes.split_inclusive(|&byte| byte == b'\n')) {
        read += line.len();
        let line = String::from_utf8_lossy(&line[..line.len().min(200)]);
        let bad = |word: &str| format!("line {number}: `{word}` is not a fitting number");
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            ["size", word, ..] => size = Some(word.parse::<u64>().map_err(|_| bad(word))?),
            ["res", word, ..] => voxel_m = Some(word.parse::<f64>().map_err(|_| bad(word))?),
            // Log-odds, any colour, and a bit for each child.
            ["id", "OcTree" | "OcTreeStamped" | "1", ..] if is_full => node_bytes = Some(4 + 1),
            ["id", "ColorOcTree", ..] if is_full => node_bytes = Some(4 + 3 + 1),
            ["data", ..] if is_full && node_bytes.is_none() => {
                return Err(
                    "`id` is not OcTree, ColorOcTree or OcTreeStamped; save the tree as a .bt file".into()
                );
            }
            ["data", ..] => {
                let (size, voxel_m) = size.zip(voxel_m).ok_or("`size` and `res` must come before `data`")?;
                require_factor("res", voxel_m)?;
                if size > MAX_NODES {
                    return Err(format!("`size` is {size}, and the limit is {MAX_NODES} nodes"));
                }
                return Ok(Header { size, voxel_m, node_bytes, data: &bytes[read..] });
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
    fn read_root(&mut self, node_bytes: Option<usize>) -> Result<(), String> {
        if self.spec.unknown == Unknown::Blocked {
            self.unknown.add_outside(ROOT)?;
        }
        match node_bytes {
            _ if self.nodes_left == 0 => self.read_node(ROOT, UNKNOWN),
            Some(node_bytes) => self.read_full_node(ROOT, node_bytes),
            None => self.read_node(ROOT, INNER),
        }
    }

    fn read_full_node(&mut self, block: Block, node_bytes: usize) -> Result<(), String> {
        let (node, rest) = self.data.split_at_checked(node_bytes).ok_or("the file ends inside the tree")?;
        self.data = rest;
        let (log_odds, children) = (f32::from_le_bytes(node.as_chunks().0[0]), node[node_bytes - 1]);
        if log_odds.is_nan() {
            return Err("a node's occupancy is not a number".into());
        }
        // OctoMap's threshold is a probability of one half. An inner node only sums up its children.
        self.read_node(block, if children == 0 && log_odds >= 0.0 { OCCUPIED } else { FREE })?;
        if children == 0 {
            return Ok(());
        }
        (0..8).try_for_each(|child| match children >> child & 1 {
            0 => self.read_node(octant(block, child)?, UNKNOWN),
            _ => self.read_full_node(octant(block, child)?, node_bytes),
        })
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
        let codes = u16::from_le_bytes(*codes);
        if codes == 0 {
            // OctoMap takes an inner node without children for an occupied leaf.
            return self.occupied.add(block);
        }
        (0..8).try_for_each(|child| self.read_node(octant(block, child)?, codes >> (2 * child) & 0b11))
    }
}

fn octant(block: Block, child: i32) -> Result<Block, String> {
    let half = (block.max[0] - block.min[0]) / 2;
    if half == 0 {
        return Err("the tree is more than 16 levels deep".into());
    }
    let min = [0, 1, 2].map(|axis| block.min[axis] + half * (child >> axis & 1));
    Ok(Block { min, max: min.map(|low| low + half) })
}
