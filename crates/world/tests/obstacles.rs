use std::sync::Arc;

use hplan_world::{Blocked, Point, Segment, Shape, Vector, World};
use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;
use serde_json::{Value, json};

use crate::problem;
use crate::sampling::{ORIGINS, Tally, enters, random_shape, random_vector};

fn world(origin: Vector, body: Shape, obstacles: Value) -> Arc<World> {
    let changes = json!({
        "workspace": {"min": origin.add_scalar(-50.0), "max": origin.add_scalar(50.0)},
        "roadmap": {"grid": 100},
        "robot": crate::drone(json!(body)),
        "obstacles": obstacles,
    });
    problem(changes).world().clone()
}

fn hits(world: &World, from: Vector, motion: Vector) -> bool {
    match world.check_move(&Segment::new(from.into(), Point::from(from + motion))) {
        Ok(()) => false,
        Err(Blocked::Obstacle(_)) => true,
        Err(other) => panic!("{other}"),
    }
}

fn parallelepiped(corner: Vector, sides: [Vector; 3]) -> Value {
    let vertex = |bits: usize| (0..3).filter(|i| bits >> i & 1 == 1).fold(corner, |sum, i| sum + sides[i]);
    json!({"polytope": {"vertices": (0..8).map(vertex).collect::<Vec<_>>()}})
}

fn box_sides(rng: &mut Pcg64Mcg) -> [Vector; 3] {
    let size = random_vector(rng, 0.4).add_scalar(0.6);
    [0, 1, 2].map(|axis| Vector::ith(axis, size[axis]))
}

#[test]
fn moves_match_sampling_for_boxes_and_for_solid_flat_and_degenerate_polytopes() {
    let (mut rng, mut tally) = (Pcg64Mcg::seed_from_u64(2), Tally::default());
    for case in 0..150 {
        let (body, origin) = (random_shape(&mut rng, case), ORIGINS[case % 2]);
        let (sides, obstacle) = match case % 5 {
            4 => {
                let sides = box_sides(&mut rng);
                (sides, json!({"box": {"min": origin, "max": origin + sides.iter().sum::<Vector>()}}))
            }
            dimensions => {
                let sides = [0, 1, 2].map(|i| random_vector(&mut rng, 1.0) * f64::from(i < dimensions));
                (sides, parallelepiped(origin, sides))
            }
        };
        let world = world(origin, body, json!([obstacle]));
        for trial in 0..30 {
            let from = random_vector(&mut rng, 1.0);
            let motion = random_vector(&mut rng, 1.0) * f64::from(trial > 4);
            let sampled = enters(&body, -from, [sides[0], sides[1], sides[2], -motion]);
            tally.compare(hits(&world, origin + from, motion), sampled, (body, &obstacle, from, motion));
        }
    }
    tally.assert_telling();
}

#[test]
fn a_body_may_slide_along_a_face_but_not_a_hair_inside_it() {
    let (mut rng, mut wrong) = (Pcg64Mcg::seed_from_u64(3), Vec::new());
    for case in 0..3000 {
        let (body, origin) = (random_shape(&mut rng, case), ORIGINS[case % 2]);
        let scale = [1.0, 20.0][case / 30 % 2];
        let mut sides = box_sides(&mut rng).map(|side| side * scale);
        let obstacle = match case % 5 {
            0 => json!({"box": {"min": origin, "max": origin + sides.iter().sum::<Vector>()}}),
            1 => parallelepiped(origin, sides),
            kind => {
                sides = sides.map(|side| side + random_vector(&mut rng, 0.09 * scale));
                sides[2] *= [1.0, 1e-3, 0.0][kind - 2];
                parallelepiped(origin, sides)
            }
        };
        let (outward, half) = (sides[1].cross(&sides[0]).normalize(), body.half_extents());
        let foremost = match body {
            Shape::Box(_) => half.zip_map(&outward, f64::copysign),
            _ => half.component_mul(&half.component_mul(&outward).normalize()),
        };
        let touching = origin + sides[0] * 0.3 + sides[1] * 0.6 + foremost;
        let world = world(origin, body, json!([obstacle]));
        // On an oblique face GJK errs to the safe side, by less than the checker's tolerance.
        let closest = if case % 5 < 2 { 0.0 } else { 9e-7 };
        for (gap, motion) in [1e-5, closest, -5e-7].into_iter().flat_map(|gap| [(gap, 0.0), (gap, 0.4)]) {
            if hits(&world, touching + outward * gap, sides[0] * motion) != (gap < 0.0) {
                wrong.push((case % 3, case % 5, gap));
            }
        }
    }
    assert!(
        wrong.is_empty(),
        "{} wrong (body, obstacle, gap): {:?}",
        wrong.len(),
        &wrong[..wrong.len().min(40)]
    );
}

#[test]
fn any_number_of_equal_obstacles_is_searched() {
    for count in [0, 1, 2, 3, 500] {
        let obstacles = vec![json!({"box": {"min": [0, 0, 0], "max": [1, 1, 1]}}); count];
        let world = world(Vector::zeros(), Shape::Sphere(0.1), json!(obstacles));
        assert_eq!(hits(&world, Vector::repeat(-1.0), Vector::repeat(3.0)), count > 0);
        assert!(!hits(&world, Vector::repeat(-1.0), Vector::x()));
    }
}
