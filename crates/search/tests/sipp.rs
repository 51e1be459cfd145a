use std::collections::BTreeSet;
use std::sync::Arc;

use hplan_search::{Agent, Bound, Budget, Failure, Rng, Sipp, Target, Timetable, ecbs};
use hplan_world::{Graph, Link, Point, Segment, Spacing, UNREACHABLE, Vector, Vertex};
use rand::seq::IteratorRandom;
use rand::{Rng as _, SeedableRng};

use crate::oracle::{Case, SPACINGS, move_at, options, segment};

/// Later than any traffic moves, by more than any detour.
const HORIZON: usize = 115;

/// Robots on random walks, which then rest.
struct Traffic<'a> {
    graph: &'a Graph,
    /// The steps for which they rest first.
    pause: usize,
    walks: Vec<Vec<Point>>,
}

impl Traffic<'_> {
    fn add(&mut self, table: &mut Timetable, start: Vertex, rng: &mut Rng) {
        let walk = std::iter::successors(Some(start), |&at| options(self.graph, at).choose(rng));
        let walk: Vec<Vertex> = std::iter::repeat_n(start, self.pause).chain(walk.take(12)).collect();
        let mut points: Vec<Point> = walk.iter().map(|&v| self.graph.points()[v as usize]).collect();
        if rng.random_bool(0.5) {
            table.insert(self.graph, self.walks.len(), 0, &walk);
        } else {
            if self.graph.spacing() != Spacing::Point {
                points.iter_mut().for_each(|point| *point += Vector::x() * rng.random_range(-0.5..0.5));
            }
            table.reserve(self.graph, 0, &points, true);
        }
        self.walks.push(points);
    }

    fn allows(&self, step: usize, own: [Vertex; 2]) -> bool {
        let mut moves = self.walks.iter().map(|walk| move_at(walk, step));
        moves.all(|[from, to]| {
            !self.graph.spacing().conflict(&segment(self.graph, own), &Segment::new(from, to))
        })
    }

    fn least_cost(&self, agent: &Agent, ends: &[Link]) -> Option<u32> {
        let (mut reached, mut costs) = (BTreeSet::from([agent.start]), Vec::new());
        for step in agent.start_step as usize..HORIZON {
            let can_rest = |end: &&Link| {
                reached.contains(&end.vertex)
                    && (step..HORIZON).all(|later| self.allows(later, [end.vertex; 2]))
            };
            costs.extend(ends.iter().filter(can_rest).map(|end| step as u32 + end.steps));
            let moves = reached.iter().flat_map(|&from| options(self.graph, from).map(move |to| [from, to]));
            reached = moves.filter(|&own| self.allows(step, own)).map(|[_, to]| to).collect();
        }
        costs.into_iter().min()
    }
}

#[test]
fn one_robot_in_traffic_costs_what_space_time_search_finds() {
    let (mut rng, mut sipp, mut outcomes) = (Rng::seed_from_u64(1), Sipp::default(), [0; 2]);
    for number in 0..1600 {
        let Case { graph, starts, goals } = Case::random(&mut rng, SPACINGS[number % 4], [5, 4], 3);
        // The search packs 64 steps into a word, so half of the cases straddle two.
        let pause = if rng.random_bool(0.5) { rng.random_range(55..64) } else { 0 };
        let (mut traffic, mut table) =
            (Traffic { graph: &graph, pause, walks: vec![] }, Timetable::new(&graph));
        starts[1..].iter().for_each(|&start| traffic.add(&mut table, start, &mut rng));
        let ends =
            goals.iter().take(1 + number % 3).map(|&vertex| Link { vertex, steps: rng.random_range(0..4) });
        let ends: Vec<Link> = ends.collect();
        let target = Arc::new(Target::new(&graph, ends.clone(), |_| true));
        let agent = Agent { start: starts[0], start_step: rng.random_range(0..3 + pause as u32), target };
        let first = agent.start_step as usize;
        if !traffic.allows(first.saturating_sub(1), [agent.start; 2]) {
            continue;
        }
        let least = traffic.least_cost(&agent, &ends).ok_or(Failure::Impossible);
        let mut plan = |limit| sipp.plan(&graph, &table, &agent, limit, &mut Budget::work(100_000));
        let mut found = vec![plan(UNREACHABLE), plan(least.unwrap_or(199))];
        if let Ok(cost @ 1..) = least {
            assert_eq!(plan(cost - 1), Err(Failure::Impossible));
        }
        if ends.len() == 1 {
            let alone = ecbs(
                &graph,
                &table,
                std::slice::from_ref(&agent),
                Bound::factor(1.0),
                &mut Budget::work(100_000),
            );
            found.push(alone.map(|mut paths| paths.remove(0)));
        }
        for path in found {
            assert_eq!(path.clone().map(|path| agent.cost(&path)), least, "case {number}");
            assert!(
                path.iter().all(|path| (first..HORIZON).all(|t| traffic.allows(t, move_at(path, t - first))))
            );
        }
        outcomes[usize::from(least.is_ok())] += 1;
    }
    assert!(outcomes.iter().all(|&count| count > 200), "{outcomes:?}");
}

#[test]
fn a_robot_may_rest_where_its_own_approach_is_reserved() {
    for spacing in SPACINGS {
        let graph = Case::drawn(spacing, &["..."]).graph;
        let mut table = Timetable::new(&graph);
        table.reserve(&graph, 0, &graph.points()[..2], false);
        let agent = Agent { start_step: 1, ..Agent::between(&graph, 1, 1) };
        assert_eq!(Sipp::default().plan(&graph, &table, &agent, 1, &mut Budget::work(100)), Ok(vec![1]));
    }
}
