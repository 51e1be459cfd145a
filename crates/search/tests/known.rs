//! Benchmark problems whose optima are known: EECBS's with w = 1, for the first tasks of `random-1`.

use std::path::Path;

use hplan_world::{Graph, Point, Problem, Scenario, Spacing};

use crate::oracle::Case;

const OPTIMA: [(&str, &[(usize, u32)]); 3] = [
    ("random-32-32-10", &[(10, 232), (20, 474), (30, 720), (40, 940), (50, 1118), (60, 1338)]),
    ("room-32-32-4", &[(5, 163), (10, 305), (15, 446)]),
    ("maze-32-32-2", &[(5, 180), (10, 389)]),
];

pub struct Known {
    pub name: String,
    pub case: Case,
    pub least: u32,
    /// How many smaller problems its map has.
    pub rank: usize,
}

impl Known {
    pub fn all() -> Vec<Self> {
        let data = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/data/movingai");
        let mut all = Vec::new();
        for (map, optima) in OPTIMA {
            for (rank, &(robots, least)) in optima.iter().enumerate() {
                let [grid, tasks] = [".map", "-random-1.scen"].map(|end| data.join(format!("{map}{end}")));
                let problem =
                    Problem::new(Scenario::load_movingai(&grid, &tasks, Some(robots)).unwrap()).unwrap();
                let roadmap = problem.world().roadmap();
                let vertex = |point: Point| roadmap.vertex_at(&point).unwrap();
                let (starts, goals) =
                    problem.tasks().iter().map(|task| (vertex(task.start), vertex(task.goals[0]))).unzip();
                let graph = Graph::new(Spacing::Point, roadmap.points().to_vec(), roadmap.edges().collect());
                all.push(Self {
                    name: format!("{map}, {robots}"),
                    case: Case { graph, starts, goals },
                    least,
                    rank,
                });
            }
        }
        all
    }
}
