use hplan_search::{Branching, Budget, Failure, McCbs, Proof, Rng};
use hplan_world::{Shape, Spacing, Vector};
use rand::SeedableRng;

use crate::known::Known;
use crate::oracle::Case;

const fn cube(half: f64) -> Spacing {
    Spacing::Swept(Shape::Box(Vector::new(half, half, half)))
}

const fn ball(radius: f64) -> Spacing {
    Spacing::Swept(Shape::Sphere(radius))
}

const FLEETS: [&[Spacing]; 4] = [
    &[cube(0.75), cube(0.5), cube(0.2)],
    &[ball(0.8), ball(0.55), ball(0.3)],
    &[cube(0.8), ball(0.6), Spacing::Swept(Shape::Ellipsoid(Vector::new(0.2, 0.75, 0.4)))],
    &[Spacing::Point],
];

fn variant(branching: Branching, heuristic: bool) -> McCbs {
    let mut variant = McCbs::default();
    (variant.branching, variant.heuristic) = (branching, heuristic);
    variant
}

fn solve(case: &Case, variant: McCbs, work: u64) -> (Result<u32, Failure>, Proof) {
    let (paths, proof) = variant.solve(&case.graph, &case.agents(), &mut Budget::work(work));
    (paths.map(|paths| case.validate(&paths)), proof)
}

#[test]
fn every_variant_equals_a_joint_search_on_mixed_fleets() {
    let plain = [Branching::Single, Branching::Asymmetric, Branching::Symmetric];
    let branchings = plain.into_iter().chain([0, 1, 2, 4].map(|depth| Branching::MaxWeight { depth }));
    let variants: Vec<McCbs> = branchings.flat_map(|one| [false, true].map(|h| variant(one, h))).collect();
    let (mut rng, mut solved, mut contested) = (Rng::seed_from_u64(8), vec![0; variants.len()], 0);
    for number in 0..480 {
        let (size, robots) = [([6, 5, 1], 2), ([5, 4, 1], 3), ([4, 3, 2], 2)][number % 3];
        let case = Case::mixed(&mut rng, FLEETS[number % 4], size, robots);
        let optimum = case.optimum();
        let alone = case.agents().iter().map(|agent| u64::from(agent.target.to_go(agent.start))).sum::<u64>();
        contested += usize::from(optimum.is_some_and(|least| u64::from(least) > alone));
        for (&variant, solved) in variants.iter().zip(&mut solved) {
            match (solve(&case, variant, if optimum.is_some() { 150_000 } else { 3000 }), optimum) {
                ((Ok(cost), proof), Some(least))
                    if cost == least && proof.lower_bound == u64::from(least) =>
                {
                    *solved += 1
                }
                ((Err(Failure::OutOfBudget), proof), Some(least))
                    if proof.lower_bound <= u64::from(least) => {}
                ((Err(_), _), None) => {}
                other => panic!("case {number}, {variant:?}: {other:?}"),
            }
        }
    }
    assert!(contested > 120 && solved.iter().all(|&count| count > 450), "{contested} contested; {solved:?}");
}

#[test]
#[ignore = "needs the public data in ../shared/data"]
fn the_default_finds_the_known_optima_on_public_maps() {
    for Known { name, case, least, .. } in Known::all().into_iter().filter(|known| known.rank < 5) {
        assert_eq!(solve(&case, McCbs::default(), 5_000_000).0, Ok(least), "{name}");
    }
}

#[test]
fn more_constraints_at_once_make_a_smaller_tree() {
    let rows = ["....b....", ".........", ".........", "a.......A", ".........", ".........", "....B...."];
    let case = Case::drawn(cube(1.25), &rows);
    let branchings = [Branching::Single, Branching::Symmetric, Branching::MaxWeight { depth: 2 }];
    let [single, symmetric, max] =
        branchings.map(|one| solve(&case, variant(one, false), 2_000_000).1.expanded);
    assert!(max < symmetric && symmetric < single && 50 * max < single, "{single}, {symmetric}, {max}");
}
