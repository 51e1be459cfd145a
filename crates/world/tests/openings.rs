//! The roadmap that hplan chooses, in random worlds that are passable or sealed by construction.

use hplan_world::{Motion, Point, Problem, Segment, Vector};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use serde_json::{Value, json};

use crate::{assert_refused, drone, problem, scenario};

const RADIUS_M: f64 = 0.15;
/// How much wider than the drone an opening is.
const SPARE_M: f64 = 0.04;

/// The seeds to try. `HPLAN_OPENINGS=1000` tries more.
fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("HPLAN_OPENINGS").map_or(16, |count| count.parse().unwrap())
}

/// A room of 6 × 6 m, whose walls are given in a frame that is turned about its middle.
struct Room {
    angle: f64,
    centre: Vector,
    is_flat: bool,
    is_round: bool,
    hint: Option<f64>,
    obstacles: Vec<Value>,
}

impl Room {
    fn new(rng: &mut impl Rng) -> Self {
        Self {
            angle: if rng.random() { 0.0 } else { rng.random_range(0.0..1.5) },
            centre: Vector::new(rng.random_range(2.8..3.2), rng.random_range(2.8..3.2), 0.0),
            is_flat: rng.random(),
            is_round: rng.random(),
            hint: rng.random_bool(0.5).then(|| rng.random_range(0.1..2.0)),
            obstacles: Vec::new(),
        }
    }

    fn at(&self, x: f64, y: f64, z: f64) -> Point {
        let (sin, cos) = self.angle.sin_cos();
        Point::new(x * cos - y * sin, x * sin + y * cos, z) + self.centre
    }

    /// Half the drone's width in the turned frame.
    fn half_width(&self) -> f64 {
        RADIUS_M * if self.is_round { 1.0 } else { self.angle.sin() + self.angle.cos() }
    }

    fn wall(&mut self, xs: [f64; 2], ys: [f64; 2], zs: [f64; 2]) {
        let corners: Vec<Point> = (0..8).map(|n| self.at(xs[n & 1], ys[n >> 1 & 1], zs[n >> 2])).collect();
        self.obstacles.push(match self.angle {
            0.0 => json!({"box": {"min": corners[0], "max": corners[7]}}),
            _ => json!({"polytope": {"vertices": corners}}),
        });
    }

    fn problem(&self, robots: Value) -> Result<Problem, impl ToString + std::fmt::Debug> {
        let heights = if self.is_flat { [1.0, 1.0] } else { [0.3, 2.2] };
        Problem::new(scenario(json!({
            "version": 2,
            "workspace": {"min": [0, 0, heights[0]], "max": [6, 6, heights[1]]},
            "robot": drone(if self.is_round { json!({"sphere": RADIUS_M}) } else { json!({"box": Vector::repeat(RADIUS_M)}) }),
            "roadmap": self.hint.map(|grid| json!({"grid": grid})),
            "obstacles": self.obstacles,
            "robots": robots,
        })))
    }
}

fn trip(from: Point, to: Point) -> Value {
    json!([{"name": "a", "start": from, "goals": [to]}])
}

#[track_caller]
fn assert_edges_are_free(problem: &Problem) {
    let (world, roadmap) = (problem.world(), problem.world().roadmap());
    for [a, b] in roadmap.edges() {
        let motion = Segment::new(roadmap.point(a), roadmap.point(b));
        assert_eq!(world.check_move_for(roadmap.kind_of(a), &motion), Ok(()));
        assert!(motion.direction().norm() <= roadmap.spacing() + 1e-9);
    }
}

/// A wall across the room with a door or a window, and the points on either side of that.
/// It begins at `first_y`, so there may be a long way round.
fn pierced_wall(seed: u64, spare_m: f64, first_y: f64) -> (Room, Point, Point) {
    let rng = &mut Pcg64Mcg::seed_from_u64(seed);
    let mut room = Room::new(rng);
    let (y, thickness) = (rng.random_range(0.8..1.6), *[0.01, 0.2, 1.0].choose(rng).unwrap());
    // A box can slip sideways through a slanting door in a thin wall, if that is as wide as its side.
    let half_width = if spare_m > 0.0 { room.half_width() } else { RADIUS_M };
    let (xs, half) = ([-thickness / 2.0, thickness / 2.0], half_width + spare_m / 2.0);
    room.wall(xs, [first_y, y - half], [-1.0, 4.0]);
    room.wall(xs, [y + half, 6.0], [-1.0, 4.0]);
    let z = if room.is_flat { 1.0 } else { rng.random_range(0.5..2.0) };
    if rng.random() {
        room.wall(xs, [y - half, y + half], [-1.0, z - RADIUS_M - SPARE_M / 2.0]);
        room.wall(xs, [y - half, y + half], [z + RADIUS_M + SPARE_M / 2.0, 4.0]);
    }
    let [from, to] = [-1.0, 1.0].map(|x| room.at(x, y, z));
    (room, from, to)
}

#[test]
fn any_door_or_window_is_found_and_none_is_imagined() {
    for seed in seeds() {
        let (room, from, to) = pierced_wall(seed, SPARE_M, -6.0);
        assert_edges_are_free(
            &room.problem(trip(from, to)).unwrap_or_else(|why| panic!("seed {seed}: {why:?}")),
        );
        let (room, from, to) = pierced_wall(seed, -0.002, -6.0);
        assert_refused(room.problem(trip(from, to)), "no opening was found");
    }
}

#[test]
fn a_door_is_found_when_it_is_only_a_short_cut() {
    for seed in seeds() {
        let (mut room, from, to) = pierced_wall(seed, SPARE_M, -2.2);
        room.hint = room.hint.map(|hint| hint.min(0.6));
        let problem = room.problem(trip(from, to)).unwrap();
        // Some edge through the plane of the wall is in the door, and leads on from both sides.
        let (roadmap, across) = (problem.world().roadmap(), (to - from).normalize());
        let door = from + (to - from) / 2.0;
        let mut edges = roadmap.edges().map(|ends| ends.map(|end| roadmap.point(end) - door));
        assert!(
            edges.any(|[a, b]| a.dot(&across) * b.dot(&across) <= 0.0 && a.xy().norm() < 1.3),
            "seed {seed}"
        );
        assert!(problem.shortest_costs()[0] <= 10, "seed {seed}: {:?}", problem.shortest_costs());
    }
}

/// A block with lanes one drone wide, and the middle of each junction and dead end.
fn maze(room: &mut Room, rng: &mut impl Rng, spare_m: f64) -> Vec<Point> {
    let (lane, wall) = (2.0 * room.half_width() + spare_m, rng.random_range(0.05..0.4));
    let edge = |k: i32| f64::from(k / 2) * (lane + wall) + f64::from(k % 2) * wall - 1.5 * lane - 2.0 * wall;
    let (mut open, mut trail) = (vec![[0, 1], [1, 1]], vec![[1, 1]]);
    while let Some(&[x, y]) = trail.last() {
        let ways = [[x + 2, y], [x - 2, y], [x, y + 2], [x, y - 2]];
        let ways: Vec<_> = ways
            .into_iter()
            .filter(|it| it.iter().all(|k| (1..6).contains(k)) && !open.contains(it))
            .collect();
        match ways.choose(rng) {
            Some(&next) => {
                open.extend([next, [(x + next[0]) / 2, (y + next[1]) / 2]]);
                trail.push(next);
            }
            None => drop(trail.pop()),
        }
    }
    for [x, y] in (0..49).map(|n| [n % 7, n / 7]).filter(|square| !open.contains(square)) {
        room.wall([edge(x), edge(x + 1)], [edge(y), edge(y + 1)], [-1.0, 4.0]);
    }
    let middle = |k: i32| (edge(k) + edge(k + 1)) / 2.0;
    (0..9).map(|n| room.at(middle(1 + n % 3 * 2), middle(1 + n / 3 * 2), 1.0)).collect()
}

#[test]
fn every_nook_of_a_narrow_maze_can_be_given_as_a_goal_later() {
    for seed in seeds() {
        let rng = &mut Pcg64Mcg::seed_from_u64(seed);
        let mut room = Room::new(rng);
        let nooks = maze(&mut room, rng, SPARE_M);
        let problem = room.problem(json!([])).unwrap();
        assert_edges_are_free(&problem);
        for nook in nooks {
            assert!(problem.world().reachable(&Point::new(0.0, 0.0, 1.0), &nook), "seed {seed}: {nook}");
        }
    }
}

#[test]
fn a_one_lane_passage_has_one_file_of_vertices_along_its_middle() {
    for seed in seeds() {
        let rng = &mut Pcg64Mcg::seed_from_u64(seed);
        let mut room = Room { is_flat: true, is_round: true, hint: None, ..Room::new(rng) };
        let nooks = maze(&mut room, rng, 0.2);
        let problem = room.problem(json!([])).unwrap();
        let (world, roadmap) = (problem.world(), problem.world().roadmap());
        let extent = (nooks[8] - nooks[0]).norm() / 2.0_f64.sqrt() / 2.0 + 0.15;
        let axes = [nooks[1] - nooks[0], nooks[3] - nooks[0]].map(|axis| axis.normalize());
        let is_inside = |point: &Point| axes.iter().all(|axis| (point - nooks[4]).dot(axis).abs() < extent);
        let inside: Vec<Point> = roadmap.points().iter().copied().filter(is_inside).collect();
        let edges = roadmap.edges().filter(|ends| ends.iter().all(|&end| is_inside(&roadmap.point(end))));
        assert_eq!(edges.count(), inside.len() - 1, "seed {seed}: the lanes are a tree");
        for (index, point) in inside.iter().enumerate() {
            let nudges = axes.iter().flat_map(|axis| [axis * 0.05, axis * -0.05]);
            assert!(
                nudges.map(|by| Segment::at(point + by)).all(|at| world.check_move(&at).is_ok()),
                "seed {seed}: {point}"
            );
            assert!(
                inside[..index].iter().all(|other| !world.spacing().overlap(point, other)),
                "seed {seed}: {point}"
            );
        }
        assert!(
            nooks.iter().all(|nook| roadmap.points().iter().any(|point| (point - nook).norm() < 0.4)),
            "seed {seed}"
        );
    }
}

#[test]
fn a_small_drone_uses_the_door_that_a_large_one_cannot() {
    let (room, from, to) = pierced_wall(1, SPARE_M, -6.0);
    let fleet = |goals: Value| {
        let large = json!({"name": "large", "start": room.at(-1.5, 0.0, 1.0), "goals": goals, "body": {"box": [0.3, 0.3, 0.3]}});
        room.problem(json!([trip(from, to)[0], large]))
    };
    assert_edges_are_free(&fleet(json!([])).unwrap());
    assert_refused(fleet(json!([room.at(1.5, 0.0, 1.0)])), "robot large");
}

#[test]
fn a_grid_that_misses_a_door_says_so() {
    let with_door = |top: f64| {
        let wall = |from: f64, to: f64| json!({"box": {"min": [1.9, from, -1], "max": [2.1, to, 3]}});
        scenario(
            json!({"obstacles": [wall(-1.0, 1.2), wall(top, 5.0)], "robots": trip(Point::origin(), Point::new(4.0, 0.0, 0.0))}),
        )
    };
    assert_refused(
        Problem::new(with_door(1.7)),
        "a finer grid passes: `roadmap: {grid: 0.5}`, and `--motion free` finds a way",
    );
    assert!(Problem::new(with_door(1.5)).unwrap_err().to_string().ends_with("on the roadmap"));
    let mut free = with_door(1.7);
    free.set_motion(Motion::Free).unwrap();
    assert!(Problem::new(free).is_ok());
}

#[test]
fn the_lattice_suits_the_fleet_and_a_grid_that_suits_is_kept() {
    let pillar = json!([{"box": {"min": [1.7, 1.7, 0], "max": [2.3, 2.3, 2]}}]);
    let [on_grid, free] = [1, 2].map(|version| problem(json!({"version": version, "obstacles": pillar})));
    assert!(free.world().roadmap().is_grid());
    assert_eq!(free.world().roadmap().points(), on_grid.world().roadmap().points());

    let robot = |n: u32| json!({"name": format!("r{n}"), "start": [0.5 * f64::from(n % 5), 0.5 * f64::from(n / 5), 0], "goals": []});
    for hint in [json!(null), json!({"grid": 0.001}), json!({"grid": 10})] {
        let crowded = problem(
            json!({"version": 2, "roadmap": hint, "workspace": {"min": [0, 0, 0], "max": [2.7, 2.7, 0.7]},
            "robot": drone(json!({"ellipsoid": [0.15, 0.15, 0.3]})), "robots": (0..20).map(robot).collect::<Vec<_>>()}),
        );
        let (world, roadmap) = (crowded.world(), crowded.world().roadmap());
        assert!((120..200).contains(&roadmap.points().len()) && crowded.settings().cells == 1);
        assert!(roadmap.edges().all(|[a, b]| !world.spacing().overlap(&roadmap.point(a), &roadmap.point(b))));
    }
}
