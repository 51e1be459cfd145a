//! Places buffers by template along the borders between shards.

use std::collections::BTreeMap;

use hplan_world::{Roadmap, Vertex};
use pathfinding::directed::bfs::bfs_reach;
use rustc_hash::FxHashSet;

use super::lanes::room_beside;
use super::weights::has_lane_beside;

/// A template is a path with at most this many bends.
const MAX_BENDS: usize = 2;
/// A buffer that is not needed adds less than this to each shard's perimeter: the paper's buffQuality.
const BUFFER_QUALITY: i32 = 3;
/// Nor may it part vertices of a shard so that a search this large cannot join them again.
const NEARBY: usize = 60;
/// This many lanes along a wall keep right. Further out, directions alternate.
const WALL_LANES: usize = 3;
/// An arc is much wider than another if it has this many times the buffers.
const MUCH_WIDER: usize = 3;

/// A one-way path between two shards.
#[derive(Clone, Debug)]
pub(super) struct Buffer {
    pub(super) source: usize,
    pub(super) destination: usize,
    pub(super) outlet: Vertex,
    /// From the tail to the head.
    pub(super) path: Vec<Vertex>,
    pub(super) inlet: Vertex,
}

/// For each two adjacent shards, the lower first, the edges between them in that direction.
pub(super) type Borders = BTreeMap<[usize; 2], Vec<[Vertex; 2]>>;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Plain,
    /// An inlet or an outlet.
    Mouth,
    InBuffer,
}

/// How much a buffer is wanted, and so how much harm it may do.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Need {
    Spare,
    /// It is one of few beside a wall, which traffic can ill spare.
    Lane,
    OnlyWay,
}

struct Placer<'a> {
    roadmap: &'a Roadmap,
    labels: &'a [u32],
    /// By vertex: whether a robot will rest there in the end.
    is_last_goal: &'a [bool],
    length: usize,
    roles: Vec<Role>,
    buffers: Vec<Buffer>,
}

/// Buffers of `length` vertices that leave every shard connected. Each border gets one each way if
/// any template fits, and as many more, in alternating directions, as run straight and do no harm.
pub(super) fn place(
    roadmap: &Roadmap,
    labels: &[u32],
    borders: &Borders,
    is_last_goal: &[bool],
    length: usize,
) -> Vec<Buffer> {
    let roles = vec![Role::Plain; labels.len()];
    let mut placer = Placer { roadmap, labels, is_last_goal, length, roles, buffers: Vec::new() };
    // Narrow borders have the least choice, so they choose first.
    let mut borders: Vec<_> = borders.iter().collect();
    borders.sort_by_key(|(_, edges)| edges.len());
    for (&[low, high], edges) in borders {
        let first = placer.buffers.len();
        for &[a, b] in edges {
            let distance = |buffer: &&Buffer| (roadmap.point(buffer.path[0]) - roadmap.point(a)).norm();
            let nearest = placer.buffers[first..].iter().min_by(|p, q| distance(p).total_cmp(&distance(q)));
            // Buffers that keep right give a corridor the same lanes at every border.
            let [left, right] = room_beside(roadmap, [a, b], WALL_LANES);
            let is_onward =
                if left == right { nearest.is_none_or(|buffer| buffer.source != low) } else { right < left };
            let need = if left + right <= WALL_LANES { Need::Lane } else { Need::Spare };
            placer.place_best(&[if is_onward { [a, b] } else { [b, a] }], need);
        }
        for (source, flip) in [(low, false), (high, true)] {
            if placer.buffers[first..].iter().all(|buffer| buffer.source != source) {
                let edges: Vec<_> = edges.iter().map(|&[a, b]| if flip { [b, a] } else { [a, b] }).collect();
                placer.place_best(&edges, Need::OnlyWay);
            }
        }
    }
    without_short_cuts(placer.buffers)
}

/// Drops narrow arcs that two much wider ones go round. Shard paths would crowd onto them, only to
/// save an arc.
fn without_short_cuts(mut buffers: Vec<Buffer>) -> Vec<Buffer> {
    let mut widths: BTreeMap<[usize; 2], usize> = BTreeMap::new();
    buffers.iter().for_each(|buffer| *widths.entry([buffer.source, buffer.destination]).or_default() += 1);
    buffers.retain(|&Buffer { source, destination, .. }| {
        let round = widths
            .range([source, 0]..[source + 1, 0])
            .filter_map(|(&[_, between], first)| Some(*first.min(widths.get(&[between, destination])?)));
        round.max().unwrap_or(0) < MUCH_WIDER * widths[&[source, destination]]
    });
    buffers
}

impl Placer<'_> {
    /// Places the best buffer through one of `edges`, if any fits.
    fn place_best(&mut self, edges: &[[Vertex; 2]], need: Need) {
        let is_needed = need == Need::OnlyWay;
        let bends = if is_needed { MAX_BENDS } else { 0 };
        let mut ranked = Vec::new();
        for walk in edges.iter().flat_map(|&edge| self.walks(edge, bends)) {
            let inner = &walk[1..=self.length];
            let goals =
                |part: &[Vertex]| part.iter().filter(|&&vertex| self.is_last_goal[vertex as usize]).count();
            let growth = self.perimeter_growth(&walk);
            let narrows = self.narrows_a_passage(inner);
            if need != Need::Spare || (goals(&walk) == 0 && growth < BUFFER_QUALITY && !narrows) {
                ranked.push(((narrows, self.bends(&walk), goals(&walk), growth), walk));
            }
        }
        ranked.sort_unstable();
        let reach = if is_needed { usize::MAX } else { NEARBY };
        let Some((_, walk)) = ranked.into_iter().find(|(_, walk)| self.keeps_connected(walk, reach)) else {
            return;
        };
        let (outlet, path, inlet) = (walk[0], walk[1..=self.length].to_vec(), walk[self.length + 1]);
        path.iter().for_each(|&vertex| self.roles[vertex as usize] = Role::InBuffer);
        (self.roles[outlet as usize], self.roles[inlet as usize]) = (Role::Mouth, Role::Mouth);
        let [source, destination] = [outlet, inlet].map(|mouth| self.labels[mouth as usize] as usize);
        self.buffers.push(Buffer { source, destination, outlet, path, inlet });
    }

    /// Every placing of a template through `edge`, as outlet, buffer and inlet.
    fn walks(&self, edge: [Vertex; 2], max_bends: usize) -> Vec<Vec<Vertex>> {
        let is_plain = |vertex: Vertex| self.roles[vertex as usize] == Role::Plain;
        let lengthen = |walks: Vec<Vec<Vertex>>| {
            let mut longer = Vec::new();
            for walk in &walks {
                let fresh =
                    self.beside(walk[walk.len() - 1]).filter(|next| is_plain(*next) && !walk.contains(next));
                longer.extend(fresh.map(|next| [walk, &[next][..]].concat()));
            }
            longer.retain(|walk| self.bends(walk) <= max_bends);
            longer
        };
        let mut backwards =
            if edge.into_iter().all(is_plain) { vec![vec![edge[1], edge[0]]] } else { Vec::new() };
        let mut walks = Vec::new();
        for ahead in (0..=self.length).rev() {
            let forwards = backwards.iter().map(|walk| walk.iter().rev().copied().collect()).collect();
            walks.extend((0..ahead).fold(forwards, |walks, _| lengthen(walks)));
            backwards = lengthen(backwards);
        }
        walks
    }

    /// The neighbours of `vertex` that are still in the shard that it was cut into.
    fn beside(&self, vertex: Vertex) -> impl Iterator<Item = Vertex> {
        let stays = move |&next: &Vertex| {
            self.labels[next as usize] == self.labels[vertex as usize]
                && self.roles[next as usize] != Role::InBuffer
        };
        self.roadmap.neighbours(vertex).iter().copied().filter(stays)
    }

    fn bends(&self, walk: &[Vertex]) -> usize {
        let heading = |from, to| (self.roadmap.point(to) - self.roadmap.point(from)).normalize();
        walk.windows(3)
            .filter(|three| heading(three[0], three[1]).dot(&heading(three[1], three[2])) < 0.8)
            .count()
    }

    /// The larger of what the buffer adds to its two shards' perimeters.
    fn perimeter_growth(&self, walk: &[Vertex]) -> i32 {
        let inner = &walk[1..=self.length];
        let is_inland = |vertex: Vertex| self.beside(vertex).count() == self.roadmap.neighbours(vertex).len();
        let growth = |mouth: Vertex| {
            let taken =
                inner.iter().filter(|&&vertex| self.labels[vertex as usize] == self.labels[mouth as usize]);
            let exposed = inner.iter().flat_map(|&vertex| self.beside(vertex)).filter(|next| {
                self.labels[*next as usize] == self.labels[mouth as usize]
                    && !inner.contains(next)
                    && is_inland(*next)
            });
            exposed.collect::<FxHashSet<_>>().len() as i32
                - taken.filter(|&&vertex| !is_inland(vertex)).count() as i32
        };
        growth(walk[0]).max(growth(walk[self.length + 1]))
    }

    /// Whether a buffer on `inner` leaves one lane where there were two, other than in a short dead end.
    fn narrows_a_passage(&self, inner: &[Vertex]) -> bool {
        let left = |vertex| self.beside(vertex).filter(|next| !inner.contains(next));
        let is_dead_end = |from: Vertex, to: Vertex| {
            bfs_reach(to, |&vertex| left(vertex).filter(|&next| next != from)).nth(self.length + 2).is_none()
        };
        let near = inner.iter().flat_map(|&vertex| left(vertex));
        near.flat_map(|a| left(a).map(move |b| (a, b))).any(|(a, b)| {
            has_lane_beside(|vertex| self.beside(vertex), a, b)
                && !has_lane_beside(left, a, b)
                && !is_dead_end(a, b)
                && !is_dead_end(b, a)
        })
    }

    /// Whether a search of at most `reach` vertices from each mouth finds all of its shard's
    /// vertices that lie beside the buffer.
    fn keeps_connected(&self, walk: &[Vertex], reach: usize) -> bool {
        let inner = &walk[1..=self.length];
        let left = |vertex| self.beside(vertex).filter(|next| !inner.contains(next));
        [walk[0], walk[self.length + 1]].into_iter().all(|mouth| {
            let own =
                inner.iter().filter(|&&vertex| self.labels[vertex as usize] == self.labels[mouth as usize]);
            let mut sought: Vec<Vertex> = own.flat_map(|&vertex| left(vertex)).collect();
            let mut search = bfs_reach(mouth, |&vertex| left(vertex)).take(reach);
            search.any(|found| {
                sought.retain(|&vertex| vertex != found);
                sought.is_empty()
            })
        })
    }
}
