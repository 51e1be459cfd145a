use hplan_cells::{QueueCosts, assign_local_goals};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

/// The paper's objective (2).
fn objective(chosen: &[(usize, u32)], weights: QueueCosts) -> u32 {
    let queue = |goal| chosen.iter().filter(|option| option.0 == goal).count().saturating_sub(1) as u32;
    let queues = [0, 1, 2, 3].map(queue);
    chosen.iter().map(|option| option.1).sum::<u32>()
        + weights.each * queues.iter().sum::<u32>()
        + weights.longest * queues.iter().max().unwrap()
}

fn least(chosen: &[(usize, u32)], options: &[Vec<(usize, u32)>], weights: QueueCosts) -> u32 {
    match options.get(chosen.len()) {
        Some(own) => {
            own.iter().map(|&next| least(&[chosen, &[next]].concat(), options, weights)).min().unwrap()
        }
        None => objective(chosen, weights),
    }
}

#[test]
fn the_assignment_is_the_cheapest_of_all() {
    let mut rng = Pcg64Mcg::seed_from_u64(1);
    for case in 0..2000 {
        let weights = QueueCosts { each: rng.random_range(0..6), longest: rng.random_range(0..6) };
        let mut own = |_| {
            (0..rng.random_range(1..=4))
                .map(|_| (rng.random_range(0..=case % 4), rng.random_range(0..12)))
                .collect()
        };
        let options: Vec<Vec<(usize, u32)>> = (0..case % 7).map(&mut own).collect();
        let picks = assign_local_goals(&options, weights);
        assert_eq!(picks.len(), options.len());
        let chosen: Vec<_> = options.iter().zip(picks).map(|(own, pick)| own[pick]).collect();
        assert_eq!(objective(&chosen, weights), least(&[], &options, weights), "{options:?} {weights:?}");
    }
}

#[test]
fn thousands_of_robots_are_spread_over_their_goals() {
    let options = vec![vec![(0, 5), (1, 5), (2, 6), (3, 40)]; 3000];
    let picks = assign_local_goals(&options, QueueCosts { each: 4, longest: 2 });
    let takers = [0, 1, 2, 3].map(|option| picks.iter().filter(|&&pick| pick == option).count());
    assert_eq!(takers, [1000, 1000, 1000, 0]);
}
