use std::time::Instant;

use hplan_search::{Agent, Bound, Budget, Failure, Leg, Rng, Timetable, ecbs, ecbs_legs};
use hplan_world::{Graph, Point, Spacing};
use rand::SeedableRng;

use crate::known::Known;
use crate::oracle::{Case, SPACINGS};

fn solve(case: &Case, bound: Bound, mut budget: Budget) -> Result<u32, Failure> {
    let paths = ecbs(&case.graph, &Timetable::new(&case.graph), &case.agents(), bound, &mut budget)?;
    Ok(case.validate(&paths))
}

#[test]
fn costs_are_within_the_bound_of_a_joint_search() {
    let (mut rng, mut solved, mut unsolved) = (Rng::seed_from_u64(2), 0, 0);
    for number in 0..240 {
        let case = Case::random(&mut rng, SPACINGS[number % 4], [4, 3], 2 + number % 3 / 2);
        let optimum = case.optimum();
        for (factor, slack) in [(1.0, 0), (1.3, 0), (1.0, 1)] {
            let work = if optimum.is_some() { 300_000 } else { 5000 };
            match (solve(&case, Bound::factor(factor).with_slack(slack), Budget::work(work)), optimum) {
                (Ok(cost), Some(least)) => {
                    let most = (f64::from(least) * factor) as u32 + slack * case.starts.len() as u32;
                    assert!((least..=most).contains(&cost), "case {number}: {cost} against {least}");
                    solved += 1;
                }
                (Err(Failure::OutOfBudget), Some(_)) => unsolved += 1,
                (Err(_), None) => {}
                other => panic!("case {number}: {other:?}"),
            }
        }
    }
    assert!(solved > 300 && unsolved * 10 < solved, "{solved} solved, {unsolved} not");
}

#[test]
fn a_deadline_ends_a_hopeless_search() {
    let budget = Budget::work(u64::MAX).until(Some(Instant::now()));
    let swap = Case::drawn(Spacing::Point, &["aB.Ab"]);
    assert_eq!(solve(&swap, Bound::factor(2.0), budget), Err(Failure::OutOfBudget));
}

/// Two robots that go to the same end of a line, from vertices 1 and 0.
fn along_a_line(legs: [Leg; 2]) -> Result<Vec<Vec<u32>>, Failure> {
    let points = (0..4).map(|x| Point::new(x.into(), 0.0, 0.0)).collect();
    let graph = Graph::new(Spacing::Point, points, vec![[0, 1], [1, 2], [2, 3]]);
    let agents = [1, 0].map(|start| Agent::between(&graph, start, 3));
    ecbs_legs(
        &graph,
        &Timetable::new(&graph),
        (&agents, &legs),
        Bound::factor(1.5),
        &mut Budget::work(100_000),
    )
}

#[test]
fn a_robot_that_leaves_does_so_on_time_and_frees_its_vertex() {
    let lengths = |leaves| {
        let paths = along_a_line([Leg::new(Some(leaves), None), Leg::default()])?;
        Ok(paths.iter().map(|path| path.len() - 1).collect::<Vec<_>>())
    };
    assert_eq!(lengths([0, 9]), Ok(vec![2, 3]));
    assert_eq!(lengths([5, 5]), Ok(vec![5, 6]));
    assert_eq!(lengths([1, 1]), Err(Failure::Impossible));
}

#[test]
fn a_known_path_is_kept_only_within_the_bound() {
    let second =
        |known| along_a_line([Leg::new(Some([0, 9]), None), Leg::new(None, Some(known))]).unwrap().remove(1);
    assert_eq!(second(&[0, 0, 1, 2, 3]), [0, 0, 1, 2, 3]);
    assert_eq!(second(&[0, 0, 0, 1, 2, 3]), [0, 1, 2, 3]);
    assert_eq!(second(&[0, 1, 2]), [0, 1, 2, 3]);
}

#[test]
#[ignore = "needs the public data in ../shared/data"]
fn costs_are_within_the_bound_of_known_optima_on_public_maps() {
    for Known { name, case, least, rank } in Known::all() {
        for factor in [if rank < 2 { 1.0 } else { 1.05 }, 1.2, 2.0] {
            let cost = solve(&case, Bound::factor(factor), Budget::work(20_000_000));
            let allowed = least..=(f64::from(least) * factor) as u32;
            assert!(cost.is_ok_and(|cost| allowed.contains(&cost)), "{name}, {factor}: {cost:?}");
        }
    }
}
