use hplan_search::{Budget, Failure, Rng, Timetable, lacam};
use hplan_world::{Point, Spacing};
use rand::SeedableRng;

use crate::oracle::{Case, SPACINGS};

fn solve(case: &Case, seed: u64, work: u64) -> Result<u32, Failure> {
    let (free, mut rng) = (Timetable::new(&case.graph), Rng::seed_from_u64(seed));
    Ok(case.validate(&lacam(&case.graph, &free, &case.agents(), &mut rng, &mut Budget::work(work))?))
}

#[test]
fn it_solves_exactly_what_a_joint_search_solves() {
    let (mut rng, mut outcomes) = (Rng::seed_from_u64(3), [0; 2]);
    for number in 0..600 {
        let (size, robots) = [([4, 3], 3), ([4, 2], 4), ([5, 2], 2)][number % 3];
        let case = Case::random(&mut rng, SPACINGS[number % 4], size, robots);
        let expected = case.optimum().map(drop).ok_or(Failure::Impossible);
        assert_eq!(solve(&case, number as u64, 50_000_000).map(drop), expected, "case {number}");
        outcomes[usize::from(expected.is_ok())] += 1;
    }
    assert!(outcomes.iter().all(|&count| count > 100), "{outcomes:?}");
}

#[test]
fn impossible_is_told_from_out_of_budget() {
    let swap = Case::drawn(Spacing::Point, &["aB......Ab"]);
    assert_eq!(solve(&swap, 0, 20), Err(Failure::OutOfBudget));
    assert_eq!(solve(&swap, 0, 100_000), Err(Failure::Impossible));
}

#[test]
fn sidings_dead_ends_and_large_robots_take_little_work() {
    let siding = ["aB....................Ab", "######.#################"];
    let dead_end = ["...#########", ".....BAC.abc", "...#########"];
    let door = ["a...#...b", "....#....", "..B...A..", "....#....", "....#...."];
    let hall = ["a.B.....A.b", "...........", "c.D.....C.d", "...........", "e.F.....E.f"];
    let cases: [(&[&str], &[usize]); 4] =
        [(&siding, &[0, 1]), (&dead_end, &[0, 1]), (&door, &[0, 1, 2, 3]), (&hall, &[2, 3])];
    for (rows, kinds) in cases {
        for (&kind, seed) in kinds.iter().flat_map(|kind| (0..10).map(move |seed| (kind, seed))) {
            let cost = solve(&Case::drawn(SPACINGS[kind], rows), seed, 50_000);
            assert!(cost.is_ok_and(|cost| cost < 600), "{rows:?}, kind {kind}, seed {seed}: {cost:?}");
        }
    }
}

#[test]
fn it_goes_round_a_parked_robot() {
    for spacing in &SPACINGS[..2] {
        let case = Case::drawn(*spacing, &["a.A", "..."]);
        let mut fixed = Timetable::new(&case.graph);
        let mut park_and_plan = |y: f64| {
            fixed.reserve(&case.graph, 0, &[Point::new(1.0, y, 0.0)], true);
            lacam(&case.graph, &fixed, &case.agents(), &mut Rng::seed_from_u64(0), &mut Budget::work(10_000))
        };
        assert!(!park_and_plan(0.0).unwrap()[0].contains(&1));
        assert_eq!(park_and_plan(1.0), Err(Failure::Impossible));
    }
}
