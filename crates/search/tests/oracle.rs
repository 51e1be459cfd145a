//! Small problems, and their answers by brute force.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};

use hplan_search::{Agent, Path, Rng};
use hplan_world::{Additions, Graph, Place, Point, Segment, Shape, Spacing, Vector, Vertex};
use rand::Rng as _;
use rand::seq::SliceRandom;

/// Points, robots smaller than the grid, and robots larger than it.
pub const SPACINGS: [Spacing; 4] = [
    Spacing::Point,
    Spacing::Swept(Shape::Box(Vector::new(0.3, 0.3, 0.3))),
    Spacing::Swept(Shape::Sphere(0.6)),
    Spacing::Swept(Shape::Box(Vector::new(0.3, 0.7, 0.3))),
];

pub struct Case {
    pub graph: Graph,
    pub starts: Vec<Vertex>,
    pub goals: Vec<Vertex>,
}

fn grid(spacing: Spacing, points: Vec<Point>) -> Graph {
    let pairs = (0..points.len() as Vertex).flat_map(|b| (0..b).map(move |a| [a, b]));
    let edges = pairs.filter(|&[a, b]| (points[a as usize] - points[b as usize]).norm() == 1.0).collect();
    Graph::new(spacing, points, edges)
}

impl Case {
    /// Up to `robots` robots on a grid with holes.
    pub fn random(rng: &mut Rng, spacing: Spacing, [width, height]: [u32; 2], robots: usize) -> Self {
        let sites = (0..width * height).filter(|&site| site == 0 || rng.random_bool(0.85));
        let graph =
            grid(spacing, sites.map(|i| Point::new((i % width).into(), (i / width).into(), 0.0)).collect());
        let [mut starts, mut goals] = [(); 2].map(|()| {
            let mut all: Vec<Vertex> = (0..graph.points().len() as Vertex).collect();
            all.shuffle(rng);
            let mut chosen: Vec<Vertex> = Vec::new();
            for v in all {
                if chosen.iter().all(|&u| !clash(&graph, [u, u], [v, v])) {
                    chosen.push(v);
                }
            }
            chosen
        });
        let count = robots.min(starts.len()).min(goals.len());
        starts.truncate(count);
        goals.truncate(count);
        Self { graph, starts, goals }
    }

    /// Up to `robots` robots, each of one of the `kinds` and with holes of its own in a grid that may
    /// have diagonal edges too.
    pub fn mixed(rng: &mut Rng, kinds: &[Spacing], [xs, ys, zs]: [u32; 3], robots: usize) -> Self {
        let (mut whole, longest) = (Additions::default(), if rng.random_bool(0.25) { 1.5 } else { 1.0 });
        for (kind, site) in
            (0..kinds.len() as u8).flat_map(|kind| (0..xs * ys * zs).map(move |site| (kind, site)))
        {
            if site == 0 || rng.random_bool(0.9) {
                let point =
                    Point::new((site % xs).into(), (site / xs % ys).into(), (site / (xs * ys)).into());
                let is_near = |&other: &usize| {
                    whole.kinds[other] == kind && (whole.points[other] - point).norm() <= longest
                };
                let near = (0..whole.points.len()).filter(is_near);
                whole.edges.extend(near.map(|other| [other, whole.points.len()].map(|end| end as Vertex)));
                whole.points.push(point);
                whole.kinds.push(kind);
            }
        }
        let mut case = Self { graph: Graph::mixed(kinds, &whole), starts: Vec::new(), goals: Vec::new() };
        for _ in 0..200 {
            let [start, goal] = [(); 2].map(|()| rng.random_range(0..whole.points.len() as Vertex));
            let is_clear =
                |v: Vertex, taken: &[Vertex]| taken.iter().all(|&u| !clash(&case.graph, [u, u], [v, v]));
            let is_one_kind = whole.kinds[start as usize] == whole.kinds[goal as usize];
            if case.starts.len() < robots
                && is_one_kind
                && is_clear(start, &case.starts)
                && is_clear(goal, &case.goals)
            {
                case.starts.push(start);
                case.goals.push(goal);
            }
        }
        case
    }

    /// A drawing in which `#` is a wall, and each robot goes from a small letter to its capital.
    pub fn drawn(spacing: Spacing, rows: &[&str]) -> Self {
        let squares =
            (0..).zip(rows).flat_map(|(y, row)| (0..).zip(row.chars()).map(move |(x, c)| (x, y, c)));
        let free: Vec<(u32, u32, char)> = squares.filter(|square| square.2 != '#').collect();
        let find = |letter| free.iter().position(|square| square.2 == letter).map(|v| v as Vertex);
        Self {
            graph: grid(spacing, free.iter().map(|&(x, y, _)| Point::new(x.into(), y.into(), 0.0)).collect()),
            starts: ('a'..='z').map_while(find).collect(),
            goals: ('A'..='Z').map_while(find).collect(),
        }
    }

    pub fn agents(&self) -> Vec<Agent> {
        self.starts
            .iter()
            .zip(&self.goals)
            .map(|(&start, &goal)| Agent::between(&self.graph, start, goal))
            .collect()
    }

    /// The sum of costs of `paths`, which must solve the case.
    #[track_caller]
    pub fn validate(&self, paths: &[Path]) -> u32 {
        assert_eq!(paths.iter().map(|path| path[0]).collect::<Vec<_>>(), self.starts);
        assert_eq!(paths.iter().map(|path| path[path.len() - 1]).collect::<Vec<_>>(), self.goals);
        for step in 0..paths.iter().map(Vec::len).max().unwrap_or(0) {
            let moves: Vec<_> = paths.iter().map(|path| move_at(path, step)).collect();
            for (index, &own) in moves.iter().enumerate() {
                assert!(options(&self.graph, own[0]).any(|to| to == own[1]), "{paths:?}");
                assert!(moves[..index].iter().all(|&other| !clash(&self.graph, own, other)), "{paths:?}");
            }
        }
        paths.iter().map(|path| path.len() as u32 - 1).sum()
    }

    /// The least sum of costs, by Dijkstra over the fleet's positions and who has stopped for good.
    pub fn optimum(&self) -> Option<u32> {
        let robots = 0..self.starts.len();
        let mut open = BinaryHeap::from([Reverse((0, self.starts.clone(), 0_u32))]);
        let mut closed = HashSet::new();
        while let Some(Reverse((cost, at, stopped))) = open.pop() {
            let flying = robots.len() as u32 - stopped.count_ones();
            if flying == 0 {
                return Some(cost);
            }
            if !closed.insert((at.clone(), stopped)) {
                continue;
            }
            let mut joint: Vec<Vec<Vertex>> = vec![vec![]];
            for i in robots.clone() {
                if at[i] == self.goals[i] {
                    open.push(Reverse((cost, at.clone(), stopped | 1 << i)));
                }
                let mut longer = Vec::new();
                for to in options(&self.graph, at[i]).filter(|&to| stopped >> i & 1 == 0 || to == at[i]) {
                    let fits = |next: &&Vec<Vertex>| {
                        (0..i).all(|j| !clash(&self.graph, [at[i], to], [at[j], next[j]]))
                    };
                    longer.extend(joint.iter().filter(fits).map(|next| [&next[..], &[to]].concat()));
                }
                joint = longer;
            }
            let fresh = joint.into_iter().filter(|next| !closed.contains(&(next.clone(), stopped)));
            open.extend(fresh.map(|next| Reverse((cost + flying, next, stopped))));
        }
        None
    }
}

pub fn options(graph: &Graph, from: Vertex) -> impl Iterator<Item = Vertex> {
    graph.outgoing(from).iter().map(|arc| arc.vertex).chain([from])
}

pub fn move_at<T: Copy>(path: &[T], step: usize) -> [T; 2] {
    [step, step + 1].map(|step| path[step.min(path.len() - 1)])
}

pub fn segment(graph: &Graph, [from, to]: [Vertex; 2]) -> Segment {
    Segment::new(graph.points()[from as usize], graph.points()[to as usize])
}

fn clash(graph: &Graph, a: [Vertex; 2], b: [Vertex; 2]) -> bool {
    let [own, other] = [a, b].map(|ends| graph.spacing_at(Place::vertex(ends[0])));
    own.conflict_with(&segment(graph, a), other, &segment(graph, b))
}
