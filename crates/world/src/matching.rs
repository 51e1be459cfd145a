//! Pairing rows with columns so that the dearest pair is cheap, and then so that the sum is least.
//!
//! The first part is the bottleneck assignment problem, solved by bisection over maximum matchings. The
//! second is Bertsekas's auction with ε-scaling. Neither keeps a table of the costs.

use std::collections::VecDeque;

/// The dearest pair may cost this many times the least that it can. For squared lengths that is 1% of a length.
const BOTTLENECK_SLACK: f64 = 1.02;
/// The auction's increment shrinks by this factor in each phase, down to a share of the dearest cost.
const SCALING: f64 = 6.0;
const FINEST: f64 = 1e-7;

/// Each row's column, with as many pairs as there can be. A pair of infinite cost is never made.
pub(crate) fn assign(size: [usize; 2], cost: impl Fn(usize, usize) -> f64) -> Vec<Option<usize>> {
    let [rows, columns] = size;
    let dearest = |pairs: &[Option<usize>]| {
        pairs.iter().enumerate().filter_map(|(row, column)| Some(cost(row, (*column)?))).fold(0.0, f64::max)
    };
    let count = |pairs: &[Option<usize>]| pairs.iter().flatten().count();
    let mut best = most_pairs(vec![None; rows], columns, |row, column| cost(row, column).is_finite());
    // A matching that is too small under one cap is a start for any higher one.
    let (mut low, mut short) = (0.0, vec![None; rows]);
    let floor = FINEST * dearest(&best);
    while dearest(&best) > BOTTLENECK_SLACK * low + floor {
        let cap = (low + dearest(&best)) / 2.0;
        let pairs = most_pairs(short.clone(), columns, |row, column| cost(row, column) <= cap);
        if count(&pairs) == count(&best) { best = pairs } else { (low, short) = (cap, pairs) }
    }
    let cap = dearest(&best);
    if cap == 0.0 {
        return best;
    }
    // The table is made square. One pair more outweighs any saving on the others.
    let side = rows.max(columns);
    let unpaired = 2.0 * cap * side as f64;
    let is_allowed = |row: usize, column: usize| row < rows && column < columns && cost(row, column) <= cap;
    let padded = |row: usize, column: usize| match row < rows && column < columns {
        true => Some(cost(row, column)).filter(|&cost| cost <= cap).unwrap_or(unpaired),
        false => 0.0,
    };
    let first_increment = if count(&best) < rows.min(columns) { unpaired } else { cap };
    let won = auction(side, padded, [first_increment, FINEST * cap]);
    (0..rows).map(|row| Some(won[row]).filter(|&column| is_allowed(row, column))).collect()
}

/// Extends `pairs` to a maximum matching. Each phase grows a tree from every free row at once.
pub(crate) fn most_pairs(
    mut pairs: Vec<Option<usize>>,
    columns: usize,
    is_allowed: impl Fn(usize, usize) -> bool,
) -> Vec<Option<usize>> {
    let mut owner = vec![None; columns];
    pairs.iter().enumerate().for_each(|(row, column)| column.iter().for_each(|&it| owner[it] = Some(row)));
    loop {
        let (mut free, mut taken): (Vec<usize>, Vec<usize>) =
            (0..columns).partition(|&it| owner[it].is_none());
        let roots = (0..pairs.len()).filter(|&row| pairs[row].is_none());
        let mut queue: VecDeque<(usize, usize)> = roots.map(|row| (row, row)).collect();
        let (mut reached_from, mut is_served) = (vec![0; columns], vec![false; pairs.len()]);
        while let Some((row, root)) = queue.pop_front() {
            if is_served[root] {
                continue;
            }
            let Some(found) = free.iter().position(|&column| is_allowed(row, column)) else {
                for column in taken.extract_if(.., |column| is_allowed(row, *column)) {
                    reached_from[column] = row;
                    queue.extend(owner[column].map(|next| (next, root)));
                }
                continue;
            };
            let mut link = Some((row, free.swap_remove(found)));
            while let Some((row, column)) = link {
                owner[column] = Some(row);
                link = pairs[row].replace(column).map(|old| (reached_from[old], old));
            }
            is_served[root] = true;
        }
        if !is_served.contains(&true) {
            return pairs;
        }
    }
}

/// Each row's column in a square table, for a sum within `side` times the last increment of the least.
fn auction(side: usize, cost: impl Fn(usize, usize) -> f64, [mut increment, last]: [f64; 2]) -> Vec<usize> {
    let (mut prices, mut won) = (vec![0.0; side], vec![0; side]);
    while increment > last {
        increment /= SCALING;
        let (mut owner, mut bidders) = (vec![None; side], (0..side).collect::<VecDeque<usize>>());
        while let Some(row) = bidders.pop_front() {
            let (mut choice, mut least, mut second) = (0, f64::INFINITY, f64::INFINITY);
            for (column, price) in prices.iter().enumerate() {
                let total = cost(row, column) + price;
                if total < least {
                    (choice, least, second) = (column, total, least);
                } else if total < second {
                    second = total;
                }
            }
            prices[choice] += increment + if side > 1 { second - least } else { 0.0 };
            won[row] = choice;
            bidders.extend(owner[choice].replace(row));
        }
    }
    won
}

#[cfg(test)]
mod tests {
    use rand::{Rng as _, SeedableRng};

    use super::assign;

    /// The most pairs, and then the least dearest cost and sum, by trying everything.
    fn best(table: &[Vec<f64>], taken: u32, (pairs, dearest, sum): (i32, f64, f64)) -> (i32, f64, f64) {
        let Some((row, rest)) = table.split_first() else { return (pairs, dearest, sum) };
        let open =
            row.iter().enumerate().filter(|(column, cost)| taken >> column & 1 == 0 && cost.is_finite());
        let each =
            open.map(|(it, &cost)| best(rest, taken | 1 << it, (pairs - 1, dearest.max(cost), sum + cost)));
        each.fold(best(rest, taken, (pairs, dearest, sum)), |a, b| if b < a { b } else { a })
    }

    #[test]
    fn it_agrees_with_trying_every_assignment() {
        let rng = &mut rand_pcg::Pcg64Mcg::seed_from_u64(17);
        for _ in 0..500 {
            let (size, barred) = ([0; 2].map(|_| rng.random_range(1..=6)), rng.random_range(0.0..0.8));
            let mut cost =
                || if rng.random_bool(barred) { f64::INFINITY } else { rng.random_range(0..30).into() };
            let table: Vec<Vec<f64>> = (0..size[0]).map(|_| (0..size[1]).map(|_| cost()).collect()).collect();
            let pairs = assign(size, |row, column| table[row][column]);
            let costs: Vec<f64> =
                pairs.iter().zip(&table).filter_map(|(it, row)| Some(row[(*it)?])).collect();
            let found =
                (-(costs.len() as i32), costs.iter().copied().fold(0.0, f64::max), costs.iter().sum());
            assert_eq!(found, best(&table, 0, (0, 0.0, 0.0)), "{table:?}");
            let columns: std::collections::BTreeSet<_> = pairs.iter().flatten().collect();
            assert_eq!(columns.len(), costs.len());
        }
    }
}
