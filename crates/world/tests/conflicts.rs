use hplan_world::{Additions, Graph, Place, Point, Segment, Shape, Spacing, Vector};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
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

/// A lattice with holes for each of `kinds`, with a few vertices and edges that are off it.
fn ragged_lattice(rng: &mut Pcg64Mcg, origin: Vector, pitch: Vector, kinds: u8) -> Additions {
    let (mut whole, mut sites) = (Additions::default(), Vec::new());
    let size = *[[7, 6, 1], [4, 3, 3], [30, 1, 1]].choose(rng).unwrap();
    for (kind, number) in (0..kinds).flat_map(|kind| (0..size.iter().product()).map(move |i: i32| (kind, i)))
    {
        let site = [number % size[0], number / size[0] % size[1], number / (size[0] * size[1])];
        let site = Vector::from(site.map(f64::from));
        for _ in 0..*[0, 1, 1, 1, 1, 1, 1, 1, 1, 2].choose(rng).unwrap() {
            for (other, &(its_kind, at)) in (0..).zip(&sites) {
                let apart: Vector = site - at;
                if its_kind == kind && (apart.norm() == 1.0 || (apart.norm() < 2.1 && rng.random_bool(0.02)))
                {
                    let own = sites.len() as u32;
                    whole.edges.push(if rng.random() { [own, other] } else { [other, own] });
                }
            }
            let astray = if rng.random_bool(0.1) { *[5e-8, 1e-6, 0.1].choose(rng).unwrap() } else { 0.0 };
            whole
                .points
                .push((origin + site.component_mul(&pitch) + random_vector(rng, 1.0) * astray).into());
            whole.kinds.push(kind);
            sites.push((kind, site));
        }
    }
    whole
}

#[test]
fn stencils_list_what_the_exact_test_finds_even_where_shapes_just_touch() {
    let mut rng = Pcg64Mcg::seed_from_u64(2);
    for case in 0..90 {
        let origin = ORIGINS[case % 2];
        let pitch = *[Vector::repeat(0.1), Vector::repeat(0.7), Vector::new(0.3, 0.4, 0.25)]
            .choose(&mut rng)
            .unwrap();
        // Most sizes make robots touch at whole numbers of pitches, or miss that by a hair.
        let hair = *[0.0, 0.0, 2e-8, 1e-7, -1e-7, 4e-6, 0.013].choose(&mut rng).unwrap();
        let shape = |number: usize, pitches: u32| {
            let half = (pitch * f64::from(pitches) / 2.0).add_scalar(hair);
            Spacing::Swept([Shape::Box(half), Shape::Ellipsoid(half), Shape::Sphere(half.min())][number % 3])
        };
        let kinds = [shape(case, rng.random_range(2..6)), shape(case / 3, 1)];
        let kinds = &kinds[..if case % 5 == 0 { 2 } else { 1 }];
        let whole = ragged_lattice(&mut rng, origin, pitch, kinds.len() as u8);
        let base = Graph::mixed(kinds, &whole);
        let extend = |graph: &Graph, rng: &mut Pcg64Mcg| {
            let points = vec![whole.points[1] + random_vector(rng, 0.3), whole.points[2]];
            let first = graph.points().len() as u32;
            let edges = vec![[first, 1], [0, first + 1], [0, 3]];
            graph.extended(&Additions { points, kinds: vec![], edges }, |_, _| true)
        };
        let twice = extend(&extend(&base, &mut rng), &mut rng);
        // Lists are shared, so whichever graph is asked first must leave the other's right.
        for graph in if case % 4 < 2 { [&base, &twice] } else { [&twice, &base] } {
            for a in graph.places() {
                let (own, motion) = (graph.spacing_at(a), graph.segment(a));
                let overlaps =
                    |&b: &Place| own.conflict_with(&motion, graph.spacing_at(b), &graph.segment(b));
                let (mut listed, mut near) = (graph.conflicts(a).to_vec(), Vec::new());
                graph.for_each_near(&motion, |b, _| near.extend(Some(b).filter(overlaps)));
                listed.sort();
                near.sort();
                assert_eq!(listed, graph.places().filter(overlaps).collect::<Vec<_>>(), "case {case}, {a:?}");
                assert_eq!(listed, near, "case {case}, {a:?}");
                assert!(listed.iter().all(|&b| graph.conflicts(b).contains(&a)), "case {case}, {a:?}");
            }
        }
    }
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
