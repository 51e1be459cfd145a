//! The Rubik table theorem: the items of all columns are dealt into rows, so that each row takes
//! its share from every column and also its share of those bound for every column.

use hplan_search::{Budget, Failure};
use hplan_world::Lists;

use crate::options::Matching;

/// What a virtual robot costs in any row: enough to let a real one that is already there go first.
const VIRTUAL_COST: usize = 1;

/// A robot, real or virtual.
#[derive(Clone, Copy)]
pub(super) struct Item {
    /// The column that it is in, and the one that it is bound for.
    pub(super) columns: [u32; 2],
    /// How far along its column it is, unless it is virtual.
    pub(super) position: Option<usize>,
}

pub(super) struct Row<'a> {
    pub(super) position: usize,
    /// How many items it takes from each column.
    pub(super) shares: &'a [u32],
    /// Whether its shares are the smaller of two kinds.
    pub(super) is_narrow: bool,
}

/// The items of each row. The rows' shares must add up to the items in, and bound for, each column.
pub(super) fn deal(
    items: &[Item],
    rows: &[Row],
    matching: Matching,
    budget: &mut Budget,
) -> Result<Vec<Vec<usize>>, Failure> {
    // Only narrow rows could be left without a matching, and the outermost have the fewest near them.
    let mut order: Vec<usize> = (0..rows.len()).collect();
    order.sort_by_key(|&row| (!rows[row].is_narrow, row.min(rows.len() - 1 - row)));
    let cost = |item: usize, row: &Row| match matching {
        Matching::Plain => 0,
        Matching::Bottleneck => items[item].position.map_or(VIRTUAL_COST, |at| at.abs_diff(row.position)),
    };
    let (mut left, mut dealt): (Vec<usize>, _) = ((0..items.len()).collect(), vec![Vec::new(); rows.len()]);
    for row in order {
        let edges: Vec<Edge> = left
            .iter()
            .map(|&item| Edge { ends: items[item].columns, cost: cost(item, &rows[row]) })
            .collect();
        let mut is_chosen = bottleneck_matching(&edges, rows[row].shares, budget)?.into_iter();
        dealt[row].extend(left.extract_if(.., |_| is_chosen.next() == Some(true)));
    }
    if matching == Matching::Plain {
        return Ok(dealt);
    }
    // The last matchings had little choice, and may suit other rows better.
    let mut edges = Vec::new();
    for (own, members) in (0..).zip(&dealt) {
        let real = members.iter().filter_map(|&item| items[item].position);
        let extremes = [real.clone().min(), real.max()];
        let alike = (0..).zip(rows).filter(|(_, row)| row.is_narrow == rows[own as usize].is_narrow);
        edges.extend(alike.map(|(other, row)| Edge {
            ends: [own, other],
            cost: extremes.iter().flatten().map(|at| at.abs_diff(row.position)).max().unwrap_or(0),
        }));
    }
    let kept = edges.iter().filter(|edge| edge.ends[0] == edge.ends[1]).map(|edge| edge.cost).max();
    let is_chosen = bottleneck_matching(&edges, &vec![1; rows.len()], budget)?;
    let chosen = edges.iter().zip(is_chosen).filter_map(|(edge, is_chosen)| is_chosen.then_some(edge));
    let chosen: Vec<&Edge> = chosen.collect();
    if chosen.iter().map(|edge| edge.cost).max() == kept {
        return Ok(dealt);
    }
    let mut moved = vec![Vec::new(); rows.len()];
    chosen.iter().for_each(|e| moved[e.ends[1] as usize] = std::mem::take(&mut dealt[e.ends[0] as usize]));
    Ok(moved)
}

struct Edge {
    ends: [u32; 2],
    cost: usize,
}

/// Which edges to choose so that node `n` of either side has `degrees[n]` of them, and the dearest
/// is as cheap as can be. There must be such a choice.
fn bottleneck_matching(edges: &[Edge], degrees: &[u32], budget: &mut Budget) -> Result<Vec<bool>, Failure> {
    let mut by_cost: Vec<usize> = (0..edges.len()).collect();
    by_cost.sort_by_key(|&edge| edges[edge].cost);
    let mut matcher = Matcher {
        edges,
        leaving: Lists::grouped(degrees.len(), by_cost.iter().map(|&edge| (edges[edge].ends[0], edge))),
        wanted: [degrees.to_vec(), degrees.to_vec()],
        holders: vec![Vec::new(); degrees.len()],
        is_chosen: vec![false; edges.len()],
    };
    let mut threshold = 0;
    while matcher.wanted[0].iter().any(|&count| count > 0) {
        budget.spend(degrees.len() as u64)?;
        threshold = matcher.augment(threshold).expect("by Hall's theorem there is a matching");
    }
    Ok(matcher.is_chosen)
}

struct Matcher<'a> {
    edges: &'a [Edge],
    /// The edges of each left node, cheapest first.
    leaving: Lists<usize>,
    /// How many more edges each node of each side needs.
    wanted: [Vec<u32>; 2],
    /// The chosen edges of each right node.
    holders: Vec<Vec<usize>>,
    is_chosen: Vec<bool>,
}

impl Matcher<'_> {
    /// Grows a tree of alternating paths within `threshold` from each left node that needs an edge,
    /// and gives it one if it can. Returns the threshold to go on with.
    fn augment(&mut self, threshold: usize) -> Option<usize> {
        let count = self.holders.len();
        // The edge that each node of each side was reached by.
        let mut reached_by: [Vec<Option<usize>>; 2] = [vec![None; count], vec![None; count]];
        let roots = (0..count as u32).filter(|&node| self.wanted[0][node as usize] > 0);
        let mut queue: Vec<[u32; 2]> = roots.map(|node| [node, node]).collect();
        let mut is_seen: Vec<bool> = self.wanted[0].iter().map(|&count| count > 0).collect();
        let (mut is_served, mut ends, mut next_cost, mut head) = (vec![false; count], Vec::new(), None, 0);
        while let Some(&[node, root]) = queue.get(head) {
            head += 1;
            for &edge in self.leaving[node].iter().filter(|&&edge| !self.is_chosen[edge]) {
                let Edge { ends: [_, right], cost } = self.edges[edge];
                if is_served[root as usize] {
                    break;
                } else if cost > threshold {
                    next_cost = Some(cost.min(next_cost.unwrap_or(cost)));
                    break;
                } else if reached_by[1][right as usize].is_some() {
                    continue;
                }
                reached_by[1][right as usize] = Some(edge);
                if self.wanted[1][right as usize] > 0 {
                    is_served[root as usize] = true;
                    ends.push([root, right]);
                    break;
                }
                for &held in &self.holders[right as usize] {
                    let holder = self.edges[held].ends[0];
                    if !std::mem::replace(&mut is_seen[holder as usize], true) {
                        reached_by[0][holder as usize] = Some(held);
                        queue.push([holder, root]);
                    }
                }
            }
        }
        ends.iter().for_each(|&ends| self.flip(ends, &reached_by));
        if ends.is_empty() { next_cost } else { Some(threshold) }
    }

    /// Swaps the chosen and the free edges on the path between two nodes that need one.
    fn flip(&mut self, [root, mut right]: [u32; 2], reached_by: &[Vec<Option<usize>>; 2]) {
        self.wanted[0][root as usize] -= 1;
        self.wanted[1][right as usize] -= 1;
        while let Some(taken) = reached_by[1][right as usize] {
            self.is_chosen[taken] = true;
            self.holders[right as usize].push(taken);
            let Some(dropped) = reached_by[0][self.edges[taken].ends[0] as usize] else { break };
            self.is_chosen[dropped] = false;
            right = self.edges[dropped].ends[1];
            self.holders[right as usize].retain(|&held| held != dropped);
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng as _, SeedableRng};

    use super::*;

    #[test]
    fn the_dearest_edge_is_as_cheap_as_in_any_assignment() {
        let rng = &mut hplan_search::Rng::seed_from_u64(1);
        for _ in 0..200 {
            let pairs = (0..16).map(|pair| [pair / 4, pair % 4]);
            let edges: Vec<Edge> = pairs.map(|ends| Edge { ends, cost: rng.random_range(0..20) }).collect();
            let rights = (0..256_usize).map(|code| [0, 2, 4, 6].map(|shift| code >> shift & 3));
            let assignments = rights.filter(|rights| (0..4).all(|right| rights.contains(&right)));
            let least =
                assignments.map(|rights| (0..4).map(|left| edges[4 * left + rights[left]].cost).max());
            let is_chosen = bottleneck_matching(&edges, &[1; 4], &mut Budget::work(10_000)).unwrap();
            let chosen = (0..16).filter(|&edge| is_chosen[edge]);
            assert_eq!(chosen.clone().count(), 4);
            assert_eq!(Some(chosen.map(|edge| edges[edge].cost).max()), least.min());
        }
    }
}
