//! Cells' outlines tile their box, and agree with the scores.

use hplan_cells::{CellMap, Outline};
use hplan_world::{Bounds, Point, Vector};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

fn room(min: Point) -> Bounds {
    Bounds { min, max: min + Vector::new(4.0, 4.0, 2.0) }
}

/// Wrong unless the surface is closed and faces outwards.
fn volume(outline: &Outline, from: Point) -> f64 {
    outline.triangles().map(|[a, b, c]| (a - from).dot(&(b - a).cross(&(c - a))) / 6.0).sum()
}

#[test]
fn outlines_fill_the_box_and_hold_their_own_cells_points() {
    let mut rng = Pcg64Mcg::seed_from_u64(0);
    for case in 0..60 {
        let room = room(Point::new(5e5 * f64::from(case % 3), -3.0, 1.0));
        // Whole numbers give cells that repeat, and faces that pass through corners.
        let round = |value: f64| if case % 2 == 0 { value.round() } else { value };
        let mut voronoi = || {
            let [x, y, z] = [4.0, 4.0, 2.0].map(|size| round(rng.random_range(0.0..size)));
            [x, y, z, -(x * x + y * y + z * z) / 2.0]
        };
        let map = CellMap::new(&room, &(0..=case).map(|_| voronoi()).collect::<Vec<_>>());
        let outlines = map.outlines(&room);
        let total: f64 = outlines.iter().map(|outline| volume(outline, room.min)).sum();
        assert!((total - 32.0).abs() < 1e-6, "case {case}: {total}");
        for (cell, outline) in (0..).zip(&outlines) {
            let corners: Vec<Vector> = outline.edges().flatten().map(|corner| corner - room.min).collect();
            if !corners.is_empty() {
                assert_eq!(
                    map.cell_at(&(room.min + corners.iter().sum::<Vector>() / corners.len() as f64)),
                    cell
                );
            }
        }
    }
}

#[test]
fn of_equal_cells_the_first_is_the_whole_box() {
    let room = room(Point::origin());
    let outlines = CellMap::new(&room, &[[0.0, 0.0, 0.0, -1.0], [0.0; 4], [0.0; 4]]).outlines(&room);
    let counts: Vec<_> = outlines.iter().map(|it| (it.triangles().count(), it.edges().count())).collect();
    assert_eq!(counts, [(0, 0), (12, 12), (0, 0)]);
}
