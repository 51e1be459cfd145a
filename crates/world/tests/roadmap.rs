use hplan_world::{Blocked, Link, Point, Segment, Vector};
use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;
use serde_json::json;

use crate::problem;
use crate::sampling::{ORIGINS, random_vector};

#[test]
fn the_grid_reaches_the_far_faces_whatever_the_rounding() {
    for origin in ORIGINS {
        let workspace = json!({"min": origin, "max": origin + Vector::new(2.1, 1.4, 0.7)});
        let problem = problem(json!({"workspace": workspace, "roadmap": {"grid": 0.7}}));
        let roadmap = problem.world().roadmap();
        assert_eq!((roadmap.points().len(), roadmap.edges().count()), (24, 18 + 16 + 12));
        let corner = problem.world().admit(&(origin + Vector::new(2.1, 1.4, 0.7)).into()).unwrap();
        assert_eq!(problem.world().links(&corner), [Link { vertex: 23, steps: 0 }]);
    }
}

#[test]
fn a_thin_wall_cuts_edges_and_links_and_lengthens_the_way() {
    let problem = problem(json!({
        "obstacles": [{"box": {"min": [1.5, -1, -1], "max": [1.5, 3.5, 3]}}],
        "robots": [
            {"name": "on", "start": [1, 0, 0], "goals": [[2, 0, 0], [2, 0, 2]]},
            {"name": "off", "start": [1.2, 0, 1], "goals": [[1.8, 0, 1]]},
        ],
    }));
    let (world, roadmap) = (problem.world(), problem.world().roadmap());
    assert_eq!((roadmap.points().len(), roadmap.edges().count()), (75, 60 + 60 + 50 - 12));
    assert_eq!(problem.shortest_costs(), [11, 9]);
    let links = world.links(&Point::new(1.2, 0.0, 1.0));
    assert!(!links.is_empty() && links.iter().all(|link| roadmap.point(link.vertex).x < 1.5));
    assert_eq!(world.admit(&Point::new(1.4, 0.0, 1.0)), Err(Blocked::Obstacle(0)));
    assert_eq!(world.admit(&Point::new(0.0, 0.0, 2.1)), Err(Blocked::Outside));
    assert_eq!(world.admit(&Point::new(f64::NAN, 0.0, 0.0)), Err(Blocked::NotFinite));
}

#[test]
fn every_link_is_a_chain_of_legal_moves_nearest_first() {
    // So slow that some points need several moves to reach the grid.
    let problem = problem(json!({
        "workspace": {"min": [0, 0, 0], "max": [3.9, 3.9, 1.9]},
        "planner": {"step": 0.67},
        "obstacles": [{"box": {"min": [0.8, 0.8, 0], "max": [2.1, 2.1, 2]}}],
    }));
    let (world, mut rng, mut long) = (problem.world(), Pcg64Mcg::seed_from_u64(4), 0);
    for _ in 0..500 {
        let point = Point::new(1.95, 1.95, 0.95)
            + random_vector(&mut rng, 0.95).component_mul(&Vector::new(2.0, 2.0, 1.0));
        if matches!(world.admit(&point), Err(Blocked::Obstacle(_))) {
            continue;
        }
        let links = world.links(&point);
        assert!(!links.is_empty());
        assert!(links.is_sorted_by_key(|link| (world.roadmap().point(link.vertex) - point).norm()));
        for link in links {
            let way: Vec<Point> = world.along(&point, &link).collect();
            assert_eq!((way[0], way[link.steps as usize]), (point, world.roadmap().point(link.vertex)));
            assert!(way.windows(2).all(|ends| world.check_move(&Segment::new(ends[0], ends[1])).is_ok()));
            long += usize::from(link.steps > 1);
        }
    }
    assert!(long > 0);
}
