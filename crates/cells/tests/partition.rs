use hplan_cells::Partition;
use hplan_world::{Point, Problem, Segment, Vector, Vertex, label_components};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::{block, corridor, problem};

/// The last two are larger than the grid.
const SHAPES: [&str; 5] = [
    "point",
    "{sphere: 0.12}",
    "{box: [0.5, 0.5, 0.5]}",
    "{ellipsoid: [0.6, 0.6, 0.9]}",
    "{box: [0.7, 0.3, 0.6]}",
];

fn random_world(seed: usize) -> (Problem, Partition) {
    let mut rng = Pcg64Mcg::seed_from_u64(seed as u64);
    let size = [[23.0, 19.0, 0.0], [11.0, 9.0, 3.0]][seed % 2];
    let mut obstacle = |_| {
        let min = size.map(|side| rng.random_range(-1.0..side - 0.5));
        block(min, min.map(|low| low + rng.random_range(0.2..4.0)))
    };
    let obstacles: Vec<String> = (0..seed % 13).map(&mut obstacle).collect();
    let problem = problem(size, SHAPES[seed % 5], rng.random_range(2..=7), &obstacles);
    let partition = Partition::compute(&problem, seed as u64);
    (problem, partition)
}

fn vertices(partition: &Partition) -> std::ops::Range<Vertex> {
    0..partition.points().len() as Vertex
}

/// The pairs of vertices or edges that conflict across cells, among those with `counted` ends.
fn conflicts_across_cells(partition: &Partition, counted: impl Fn(Vertex) -> bool) -> usize {
    let places: Vec<(u32, Segment)> = vertices(partition)
        .flat_map(|a| partition.neighbours(a).iter().copied().chain([a]).map(move |b| (a, b)))
        .filter(|&(a, b)| a <= b && counted(a) && counted(b) && partition.cell_of(a) == partition.cell_of(b))
        .map(|(a, b)| (partition.cell_of(a), Segment::new(partition.point(a), partition.point(b))))
        .collect();
    let pairs = places.iter().flat_map(|a| places.iter().filter(|b| a.0 < b.0).map(move |b| (&a.1, &b.1)));
    pairs.filter(|(a, b)| partition.world().spacing().conflict(a, b)).count()
}

#[track_caller]
fn assert_sound(partition: &Partition) {
    assert_eq!(conflicts_across_cells(partition, |vertex| !partition.in_buffer(vertex)), 0, "P1 to P3");
    let (world, roadmap) = (partition.world(), partition.world().roadmap());
    let kept = label_components(partition.points().len(), |v| partition.neighbours(v).iter().copied());
    assert!(roadmap.edges().all(|[a, b]| kept[a as usize] == kept[b as usize]), "a way was lost");
    for a in vertices(partition) {
        assert!(partition.vertices_of(partition.cell_of(a)).contains(&a));
        for &b in partition.neighbours(a) {
            assert_eq!(
                partition.piece_of(a) == partition.piece_of(b),
                partition.cell_of(a) == partition.cell_of(b)
            );
            assert_eq!(world.check_move(&Segment::new(partition.point(a), partition.point(b))), Ok(()));
            assert_ne!(partition.is_gate(a, b), partition.is_gate(b, a), "an edge has one direction");
        }
    }
    let listed: usize = (0..partition.cell_count()).map(|cell| partition.vertices_of(cell).len()).sum();
    assert_eq!(listed, partition.points().len());
}

#[test]
fn random_worlds_keep_p1_to_p3_with_a_thin_buffer() {
    for seed in 0..60 {
        let (_, partition) = random_world(seed);
        assert_sound(&partition);
        let buffered = vertices(&partition).filter(|&vertex| partition.in_buffer(vertex)).count();
        if seed % 5 < 3 {
            assert_eq!(buffered, 0);
        } else {
            assert!(conflicts_across_cells(&partition, |_| true) > 0, "seed {seed} needs no buffer");
            assert!(buffered * 100 < partition.points().len() * 45, "seed {seed}: {buffered} in the buffer");
        }
    }
}

#[test]
fn cells_are_convex_and_balanced() {
    let mut rng = Pcg64Mcg::seed_from_u64(1);
    for seed in 0..200 {
        let (problem, partition) = random_world(seed);
        let mean = partition.points().len() as f64 / f64::from(problem.settings().cells);
        for cell in 0..problem.settings().cells {
            let own = partition.vertices_of(cell);
            assert!(
                (own.len() as f64 / mean - 1.0).abs() < 0.25,
                "seed {seed}: {} against {mean}",
                own.len()
            );
            for _ in 0..50 {
                let [a, b, c] = [(); 3].map(|()| partition.point(own[rng.random_range(0..own.len())]));
                let between: Point = a.lerp(&b, rng.random()).lerp(&c, rng.random());
                assert_eq!(partition.cell_at(&between), cell);
            }
        }
        let anywhere = Point::from(Vector::from_fn(|_, _| rng.random_range(-50.0..50.0)));
        assert!(partition.cell_at(&anywhere) < partition.cell_count());
    }
}

#[test]
fn a_wide_face_has_roadmap_gates_both_ways_and_no_local_goal() {
    let partition = Partition::compute(&problem([19.0, 7.0, 0.0], SHAPES[1], 2, &[]), 0);
    assert_eq!(partition.layout().local_goals, []);
    for cell in 0..2 {
        assert!(partition.gates().filter(|gate| partition.cell_of(gate.tail) == cell).count() >= 3);
    }
}

#[test]
fn a_narrow_face_gets_local_goals_that_keep_p1_to_p3() {
    for seed in 0..20 {
        let partition = Partition::compute(&corridor(4), seed);
        assert_sound(&partition);
        let goals = &partition.layout().local_goals;
        assert!(goals.len() >= 3, "seed {seed}: {goals:?}");
        for goal in goals {
            let [from, own, to] = [goal.from, goal.point, goal.to].map(|p| partition.vertex_at(&p).unwrap());
            assert!(!partition.in_buffer(own) && partition.cell_of(from) == partition.cell_of(own));
            assert!(partition.gates().any(|gate| (gate.tail, gate.head) == (own, to)));
            let just_beyond = goal.point + (goal.to - goal.point).normalize() * 0.05;
            assert_eq!(partition.cell_at(&just_beyond), partition.cell_of(to), "it is on the face");
        }
    }
}

#[test]
fn any_cell_count_suits_whole_and_disconnected_roadmaps() {
    let wall = |axis: usize, at: f64| {
        let (mut min, mut max) = ([-1.0; 3], [9.0; 3]);
        (min[axis], max[axis]) = (at + 0.4, at + 0.6);
        block(min, max)
    };
    let lone_vertices = (0..7).flat_map(|at| [0, 1].map(|axis| wall(axis, at.into()))).collect();
    for obstacles in [vec![], vec![wall(0, 1.0), wall(1, 4.0)], lone_vertices] {
        for cells in 1..=64 {
            let partition =
                Partition::compute(&problem([7.0, 7.0, 0.0], SHAPES[cells % 5], cells, &obstacles), 0);
            assert_eq!(partition.cell_count() as usize, cells);
            assert_sound(&partition);
        }
    }
}
