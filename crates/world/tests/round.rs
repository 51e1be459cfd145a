//! Cylinders and spheres, against their closed forms.

use hplan_world::{Blocked, Point, Scenario, Segment, Shape, Vector};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use serde_json::json;

use crate::sampling::{ORIGINS, random_shape, random_vector};
use crate::{assert_refused, drone, problem, text};

#[test]
fn a_body_may_graze_a_round_obstacle_but_not_enter_it() {
    let (mut rng, mut wrong) = (Pcg64Mcg::seed_from_u64(5), Vec::new());
    for case in 0..2400 {
        let (body, origin) = (random_shape(&mut rng, case), ORIGINS[case / 3 % 2]);
        let (radius, length) = (rng.random_range(0.02..3.0), rng.random_range(0.02..9.0));
        let axis = if case / 6 % 2 == 0 { Vector::z() } else { random_vector(&mut rng, 1.0).normalize() };
        let spoke = axis.cross(&random_vector(&mut rng, 1.0)).normalize();
        let cylinder = json!({"cylinder": {"from": origin, "to": origin + axis * length, "radius": radius}});
        // A point of the surface, and a direction in which nothing of the obstacle lies further.
        let (obstacle, surface, outward) = match case / 12 % 4 {
            0 => (json!({"sphere": {"center": origin, "radius": radius}}), spoke * radius, spoke),
            1 => (cylinder, axis * length * rng.random::<f64>() + spoke * radius, spoke),
            2 => (cylinder, axis * length + spoke * radius * rng.random::<f64>(), axis),
            _ => (cylinder, spoke * radius, (spoke - axis * rng.random_range(0.7..1.4)).normalize()),
        };
        let half = body.half_extents();
        let foremost = match body {
            Shape::Box(_) => half.zip_map(&outward, f64::copysign),
            _ => half.component_mul(&half.component_mul(&outward).normalize()),
        };
        let problem = problem(json!({
            "workspace": {"min": origin.add_scalar(-50.0), "max": origin.add_scalar(50.0)},
            "roadmap": {"grid": 100},
            "robot": drone(json!(body)),
            "obstacles": [obstacle],
        }));
        let tangent = outward.cross(&random_vector(&mut rng, 1.0));
        for (gap, motion) in [1e-4, -5e-7].into_iter().flat_map(|gap| [(gap, 0.0), (gap, 0.5)]) {
            let at = Point::from(origin + surface + foremost + outward * gap);
            let verdict =
                problem.world().check_move(&Segment::new(at - tangent * motion, at + tangent * motion * 0.3));
            if (verdict == Err(Blocked::Obstacle(0))) != (gap < 0.0) {
                wrong.push((case % 3, case / 12 % 4, gap));
            }
        }
    }
    assert!(
        wrong.is_empty(),
        "{} wrong (body, place, gap): {:?}",
        wrong.len(),
        &wrong[..wrong.len().min(40)]
    );
}

#[test]
fn a_round_obstacle_needs_a_size() {
    let read = |obstacle| Scenario::parse(&text(json!({"obstacles": [obstacle]})), "test.yaml");
    assert_refused(
        read(json!({"sphere": {"centre": [1, 1, 1], "radius": -1}})),
        "obstacles[0]: the radius is -1",
    );
    assert_refused(
        read(json!({"cylinder": {"from": [1, 1, 1], "to": [1, 1, 1], "radius": 1}})),
        "between `from` and `to`",
    );
}

#[test]
fn the_builder_makes_the_same_round_obstacles() {
    let workspace = hplan_world::Bounds { min: Point::origin(), max: Point::new(4.0, 4.0, 2.0) };
    let built =
        Scenario::builder(workspace).grid(1.0).sphere([1.0; 3], 0.5).cylinder([2.0; 3], [3.0; 3], 0.25);
    let written = r#"[{"sphere":{"center":[1.0,1.0,1.0],"radius":0.5}},{"cylinder":{"from":[2.0,2.0,2.0],"to":[3.0,3.0,3.0],"radius":0.25}}]"#;
    assert!(built.build().unwrap().to_text().contains(written));
}
