use hplan_world::{Additions, Graph, Place, Point, Segment, Shape, Spacing, Vector};
use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

use crate::sampling::{ORIGINS, Tally, enters, random_shape, random_vector};

#[test]
fn annotation_matches_sampled_geometry_before_and_after_extension() {
    let (mut rng, mut tally) = (Pcg64Mcg::seed_from_u64(1), Tally::default());
    for case in 0..60 {
        let shape = random_shape(&mut rng, case);
        let mut points: Vec<Point> =
            (0..12).map(|_| (ORIGINS[case % 2] + random_vector(&mut rng, 1.2)).into()).collect();
        if case % 5 == 0 {
            points.iter_mut().for_each(|point| point.z = ORIGINS[case % 2].z);
        }
        // Edge 2-3 is parallel to edge 0-1.
        points[3] = points[2] + (points[1] - points[0]);
        let base =
            Graph::new(Spacing::Swept(shape), points[..7].to_vec(), vec![[0, 1], [2, 3], [4, 5], [5, 6]]);
        let more = Additions {
            points: points[7..].to_vec(),
            kinds: vec![],
            edges: vec![[7, 8], [9, 0], [1, 4], [10, 11]],
        };
        for graph in [&base, &base.extended(&more, |_, _| true)] {
            for (a, b) in graph.places().flat_map(|a| graph.places().map(move |b| (a, b))) {
                let listed = graph.conflicts(a).iter().filter(|&&place| place == b).count();
                assert_eq!(listed, usize::from(graph.conflicts(b).contains(&a)), "listed once, both ways");
                let (a, b) = (graph.segment(a), graph.segment(b));
                // Equal shapes overlap when the point halfway between them is in both.
                let sampled =
                    enters(&shape, (a.from - b.from) / 2.0, [a.direction() / 2.0, -b.direction() / 2.0]);
                tally.compare(listed == 1, sampled, (shape, a, b));
            }
        }
    }
    tally.assert_telling();
}

#[test]
fn touching_is_no_conflict_and_a_hair_closer_is() {
    let half = Vector::new(0.35, 0.35, 0.35);
    for shape in [Shape::Box(half), Shape::Ellipsoid(half), Shape::Sphere(0.35)] {
        for (origin, axis) in ORIGINS.into_iter().flat_map(|origin| [0, 1, 2].map(|axis| (origin, axis))) {
            let along = Vector::repeat(0.7) - Vector::ith(axis, 0.7);
            let lane = |gap: f64| {
                let from = Point::from(origin + Vector::ith(axis, gap));
                Segment::new(from, from + along)
            };
            assert!(!Spacing::Swept(shape).conflict(&lane(2.1), &lane(2.8)));
            assert!(Spacing::Swept(shape).conflict(&lane(2.1), &lane(2.8 - 1e-6)));
        }
    }
}

#[test]
fn empty_graphs_and_heaps_of_equal_points_are_annotated() {
    for count in [0, 1, 2, 3, 4, 5, 300] {
        let graph = Graph::new(Spacing::Swept(Shape::Sphere(0.1)), vec![Point::origin(); count], vec![]);
        let graph = graph.extended(&Additions::default(), |_, _| true);
        let graph =
            graph.extended(&Additions { points: vec![Point::origin()], ..Additions::default() }, |_, _| true);
        assert!(graph.places().all(|place| graph.conflicts(place).len() == count + 1));
    }
}

#[test]
fn extension_closes_directions_and_point_robots_may_follow() {
    let [a, b, c] = [0.0, 1.0, 2.0].map(|x| Point::new(x, 0.0, 0.0));
    let graph = Graph::new(Spacing::Point, vec![a, b], vec![[0, 1]]);
    let graph = graph
        .extended(&Additions { points: vec![c], kinds: vec![], edges: vec![[1, 2]] }, |from, to| from < to);
    assert!(graph.place_between(0, 1).is_some() && graph.place_between(1, 0).is_none());
    assert_eq!((graph.incoming(2).len(), graph.outgoing(2).len()), (1, 0));
    assert_eq!(graph.conflicts(Place::vertex(2)), [Place::vertex(2)]);
    let meets = |from, to| Spacing::Point.conflict(&Segment::new(a, b), &Segment::new(from, to));
    assert_eq!([meets(b, c), meets(b, a), meets(c, b), meets(b, b)], [false, true, true, true]);
}
