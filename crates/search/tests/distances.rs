use hplan_search::{Goals, Rng, Scratch, Target, direction};
use hplan_world::{Graph, Link, Point, Spacing, UNREACHABLE, Vertex};
use rand::{Rng as _, SeedableRng};

use crate::oracle::Case;

/// Bellman-Ford.
fn weighted(graph: &Graph, weights: &[u8], goal: Vertex) -> Vec<u32> {
    let mut distances = vec![UNREACHABLE; graph.points().len()];
    distances[goal as usize] = 0;
    loop {
        let before = distances.clone();
        for from in 0..distances.len() as Vertex {
            for arc in graph.outgoing(from) {
                let weight = weights[direction(from, arc.vertex, arc.place)].into();
                distances[from as usize] =
                    distances[from as usize].min(distances[arc.vertex as usize].saturating_add(weight));
            }
        }
        if distances == before {
            return distances;
        }
    }
}

fn all(target: &Target, graph: &Graph) -> Vec<u32> {
    (0..graph.points().len() as Vertex).map(|vertex| target.to_go(vertex)).collect()
}

#[test]
fn shared_distances_are_exact_with_and_without_weights() {
    let (mut rng, mut scratch) = (Rng::seed_from_u64(7), Scratch::default());
    for (size, robots) in [([20, 20], 90), ([60, 3], 40), ([150, 6], 4), ([1, 1], 1)] {
        let Case { graph, goals, .. } = Case::random(&mut rng, Spacing::Point, size, robots);
        let private = vec![Vec::new(); goals.len()];
        let grouped = Goals::new(&graph, graph.points().len(), &goals, &private);
        assert_eq!(grouped.groups().iter().map(Vec::len).sum::<usize>(), goals.len());
        for range in [1..=1, 1..=255, 250..=255] {
            let weights: Vec<u8> =
                (0..graph.place_limit()).map(|_| rng.random_range(range.clone())).collect();
            for group in grouped.groups() {
                let targets = grouped.targets(group, (*range.end() > 1).then_some(&weights), &mut scratch);
                for (&robot, target) in group.iter().zip(&targets) {
                    assert_eq!(all(target, &graph), weighted(&graph, &weights, goals[robot]));
                }
            }
        }
    }
}

#[test]
fn private_vertices_are_for_their_own_robot() {
    // A row 0-1-2-3 and a lone 4. Goal 5 joins 0, and 3 through 6. Goal 7 joins both 4 and 2.
    let points = (0..8).map(|x| Point::new(x.into(), 0.0, 0.0)).collect();
    let graph = Graph::new(
        Spacing::Point,
        points,
        vec![[0, 1], [1, 2], [2, 3], [5, 0], [5, 6], [6, 3], [7, 4], [7, 2]],
    );
    let (goals, private) = ([5, 7, 0], [vec![5, 6], vec![7], vec![]]);
    let grouped = Goals::new(&graph, 5, &goals, &private);
    for group in grouped.groups() {
        for (&robot, target) in group.iter().zip(&grouped.targets(group, None, &mut Scratch::default())) {
            let end = vec![Link { vertex: goals[robot], steps: 0 }];
            let alone = Target::new(&graph, end, |vertex| vertex < 5 || private[robot].contains(&vertex));
            assert_eq!(all(target, &graph), all(&alone, &graph), "robot {robot}");
        }
    }
}
