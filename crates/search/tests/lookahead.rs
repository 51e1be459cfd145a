use std::sync::Arc;

use hplan_search::{Agent, Budget, Goals, Lookahead, Rng, Scratch, lacam_guided};
use hplan_world::{Spacing, Vertex};
use rand::SeedableRng;
use rand::seq::index::sample;

use crate::oracle::Case;

/// A hundred robots in two rooms with two doors between them.
fn crowd(rng: &mut Rng) -> Case {
    let (wall, door) = ("..........#..........", ".....................");
    let rows: Vec<&str> = (0..20).map(|y| if y % 10 == 5 { door } else { wall }).collect();
    let graph = Case::drawn(Spacing::Point, &rows).graph;
    let mut draw = || sample(rng, graph.points().len(), 100).iter().map(|it| it as Vertex).collect();
    Case { starts: draw(), goals: draw(), graph }
}

fn guided_cost(case: &Case, refinements: u32) -> u32 {
    let (graph, robots, rng) = (&case.graph, case.starts.len(), &mut Rng::seed_from_u64(0));
    let private = vec![Vec::new(); robots];
    let goals = Goals::new(graph, graph.points().len(), &case.goals, &private);
    let agent = |robot: usize| Agent {
        start: case.starts[robot],
        start_step: 0,
        target: Arc::new(goals.targets(&[robot], None, &mut Scratch::default()).swap_remove(0)),
    };
    let agents: Vec<Agent> = (0..robots).map(agent).collect();
    let mut guide = Lookahead::new((graph, None), &agents, &case.goals, 16, 1, rng).with_caution();
    guide.refinements = refinements;
    let (order, budget) = ((0..robots as u32).collect(), &mut Budget::work(10_000_000));
    case.validate(&lacam_guided(graph, &agents, order, Some(&mut guide), rng, budget).unwrap())
}

#[test]
fn refinement_makes_a_crowd_cheaper() {
    let mut rng = Rng::seed_from_u64(0);
    let cases: Vec<Case> = (0..5).map(|_| crowd(&mut rng)).collect();
    let [plain, refined] =
        [0, 3].map(|passes| cases.iter().map(|case| f64::from(guided_cost(case, passes))).sum::<f64>());
    assert!(refined < 0.9 * plain, "{refined} against {plain}");
}
