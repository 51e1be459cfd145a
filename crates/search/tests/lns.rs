use hplan_search::{Budget, Lns, Objective, Path, Rng, Timetable, improve, lacam};
use rand::SeedableRng;

use crate::oracle::{Case, SPACINGS};

#[test]
fn plans_stay_valid_and_never_get_worse_wherever_the_budget_ends() {
    let (mut rng, mut before, mut after) = (Rng::seed_from_u64(4), 0, 0);
    for number in 0..80 {
        let case = Case::random(&mut rng, SPACINGS[number % 4], [9, 9], [16, 10, 4, 5][number % 4]);
        let (graph, agents, mut fixed) = (&case.graph, case.agents(), Timetable::new(&case.graph));
        let Ok(first) = lacam(graph, &fixed, &agents, &mut rng, &mut Budget::work(100_000)) else { continue };
        // The first robot's path is not the search's to change.
        fixed.reserve(
            graph,
            0,
            &first[0].iter().map(|&v| graph.points()[v as usize]).collect::<Vec<_>>(),
            true,
        );
        for (objective, power) in [(Objective::SumOfCosts, 1), (Objective::Makespan, 3)] {
            let weight = |paths: &[Path]| paths.iter().map(|path| (path.len() - 1).pow(power)).sum::<usize>();
            let mut paths = first.clone();
            for work in [0, 30, 300, 1000, 30_000] {
                let old = weight(&paths);
                improve(
                    graph,
                    &fixed,
                    &agents[1..],
                    &mut paths[1..],
                    objective,
                    &mut rng,
                    &mut Budget::work(work),
                );
                case.validate(&paths);
                assert!(weight(&paths) <= old, "case {number}");
            }
            (before, after) = (before + case.validate(&first), after + case.validate(&paths));
        }
    }
    assert!(after * 100 < before * 85, "{before} became {after}");
}

#[test]
fn a_change_from_another_copy_is_accepted_only_if_it_fits() {
    let (mut rng, mut verdicts) = (Rng::seed_from_u64(5), [0; 2]);
    for number in 0..120 {
        let case = Case::random(&mut rng, SPACINGS[number % 4], [[9, 9], [70, 4]][number / 4 % 2], 12);
        let (graph, agents, free) = (&case.graph, case.agents(), Timetable::new(&case.graph));
        let budget = &mut Budget::work(u64::MAX);
        let Ok(first) = lacam(graph, &free, &agents, &mut rng, &mut Budget::work(30_000)) else { continue };
        let mut own = Lns::new(graph, &free, &agents, first, Objective::SumOfCosts, budget).unwrap();
        for _ in 0..20 {
            let mut other = own.clone();
            own.attempt(Some(3.0), &mut rng, budget).unwrap();
            let Some(undo) = other.attempt(Some(3.0), &mut rng, budget).unwrap() else { continue };
            let change = other.apply(undo);
            let fits = own.accepts(&change, 1e6);
            if fits {
                own.apply(change);
            }
            case.validate(own.paths());
            verdicts[usize::from(fits)] += 1;
        }
    }
    assert!(verdicts.iter().all(|&count| count > 20), "{verdicts:?}");
}
