//! Seeded worlds of every kind that has a way of stopping a hierarchical planner.

use hplan_cells::{NoFly, Partition};
use hplan_search::Rng;
use hplan_world::{
    Bounds, Motion, Point, Problem, Scenario, Segment, Vector, Vertex, World, label_components,
};
use rand::seq::IndexedRandom;
use rand::{Rng as _, SeedableRng};
use serde_json::{Value, json};

pub const KINDS: [&str; 6] = ["clutter", "rooms", "corridor", "comb", "open", "maze"];
/// Seeds from this one on also give lanes with one bay, and goals in flight. Tests name some of the earlier ones.
pub const LATER_SEEDS: u64 = 1000;

/// A floor plan in grid units. `widen` is how many grid points a lane needs for one robot.
struct Plan {
    size: [i32; 2],
    /// Inclusive ranges of blocked grid points, `[x0, y0, x1, y1]`, from floor to ceiling.
    walls: Vec<[i32; 4]>,
    /// Where robots may start and end, likewise.
    areas: Vec<[i32; 4]>,
    robots: usize,
}

fn plan(kind: &str, rng: &mut Rng) -> Plan {
    let (mut walls, mut areas) = (Vec::new(), Vec::new());
    let (size, robots) = match kind {
        "rooms" => {
            let (side, [nx, ny]) = (rng.random_range(5..8), [rng.random_range(2..4), rng.random_range(1..4)]);
            for (x, y) in (0..nx).flat_map(|i| (0..ny).map(move |j| (i * side, j * side))) {
                let [east, north] = [(); 2].map(|()| rng.random_range(0..side - 1));
                let [far_x, far_y] = [x + side - 1, y + side - 1];
                walls.extend([[far_x, y - 1, far_x, y + east - 1], [far_x, y + east + 1, far_x, far_y]]);
                walls.extend([[x - 1, far_y, x + north - 1, far_y], [x + north + 1, far_y, far_x, far_y]]);
                areas.push([x, y, far_x - 1, far_y - 1]);
            }
            ([nx * side - 1, ny * side - 1], (nx * ny * rng.random_range(2..5)) as usize)
        }
        "corridor" => {
            let (length, lane) = (rng.random_range(6..24), rng.random_range(0..5));
            walls.extend([[5, -1, 4 + length, lane - 1], [5, lane + 1, 4 + length, 5]]);
            areas.extend([[0, 0, 4, 4], [5 + length, 0, 9 + length, 4]]);
            ([10 + length, 5], rng.random_range(2..9))
        }
        // Robots can pass only through the bay. Each half of the lane has room for them all.
        "lane" => {
            let robots = rng.random_range(2..7);
            let [west, east] = [(); 2].map(|()| robots + rng.random_range(1..6));
            walls.extend([[-1, 1, west - 1, 2], [west + 1, 1, west + east + 1, 2]]);
            areas.push([0, 0, west + east, 0]);
            ([west + east + 1, 2], robots as usize)
        }
        // Long walls that cut every cell in pieces, with dead ends between them.
        "comb" => {
            let (teeth, depth) = (rng.random_range(3..8), rng.random_range(3..8));
            walls.extend((0..teeth).map(|tooth| [2 * tooth + 1, 3, 2 * tooth + 1, 3 + depth]));
            ([2 * teeth + 1, 3 + depth], rng.random_range(3..9))
        }
        "maze" => {
            let side = 2 * rng.random_range(4..8) + 1;
            for (x, y) in (1..side).step_by(2).flat_map(|x| (1..side).step_by(2).map(move |y| (x, y))) {
                let long = rng.random_bool(0.4);
                walls.push(if rng.random() {
                    [x, y, x + i32::from(long), y]
                } else {
                    [x, y, x, y + i32::from(long)]
                });
            }
            ([side, side], rng.random_range(4..14))
        }
        _ => {
            let size = [rng.random_range(9..18), rng.random_range(9..18)];
            for _ in 0..if kind == "open" { 0 } else { size[0] * size[1] / 16 } {
                let [x, y] = size.map(|count| rng.random_range(0..count));
                walls.push([x, y, x + rng.random_range(0..2), y]);
            }
            (size, rng.random_range(6..24))
        }
    };
    if areas.is_empty() {
        areas.push([0, 0, size[0] - 1, size[1] - 1]);
    }
    Plan { size, walls, areas, robots }
}

/// The text of a scenario, and a few words on what kind it is.
pub fn generate(seed: u64, motion: Motion) -> (String, String) {
    let rng = &mut Rng::seed_from_u64(seed);
    let is_lane = seed >= LATER_SEEDS && seed.is_multiple_of(7);
    let kind = if is_lane { "lane" } else { KINDS[seed as usize % KINDS.len()] };
    let plan = plan(kind, rng);
    let (unit, origin) =
        (*[0.5, 1.0, 1.6].choose(rng).unwrap(), *[0.0, 0.0, -7.3, 4.2e6].choose(rng).unwrap());
    let robot = *[if motion == Motion::Free { "sphere" } else { "point" }, "box", "ellipsoid", "large"]
        .choose(rng)
        .unwrap();
    let layers = if robot == "large" || is_lane { 1 } else { *[1, 1, 2, 3].choose(rng).unwrap() };
    let at = |x: f64, y: f64, z: f64| Point::new(origin + x * unit, origin + y * unit, 1.0 + z * unit);
    let wall = |&[x0, y0, x1, y1]: &[i32; 4]| {
        let [x0, y0, x1, y1] = [x0, y0, x1, y1].map(f64::from);
        json!({"box": {"min": at(x0 - 0.5, y0 - 0.5, -1.0), "max": at(x1 + 0.5, y1 + 0.5, 4.0)}})
    };
    let drone = |kind: &str, half: [f64; 3]| {
        let (body, half) = ([0.15 * unit; 3], half.map(|size| size * unit));
        json!({"body": {"box": body}, "separation": {kind: half}, "max_speed": 1.3 * unit, "max_acceleration": 9.0})
    };
    let [x, y] = plan.size.map(|count| f64::from(count - 1));
    // A short lane has fewer vertices than some worlds have cells.
    let cells = rng.random_range(2..10).min(if is_lane { plan.size[0] + 1 } else { i32::MAX });
    let mut scenario = json!({
        "version": 1,
        "workspace": {"min": at(0.0, 0.0, 0.0), "max": at(x, y, f64::from(layers - 1))},
        "robot": match robot {
            "point" => json!("point"),
            "sphere" => json!({
                "body": {"sphere": 0.3 * unit}, "separation": {"sphere": 0.3 * unit},
                "max_speed": 2.0 * unit, "max_acceleration": 2.0, "max_jerk": 8.0,
            }),
            "box" => drone("box", [0.15, 0.15, 0.3]),
            "ellipsoid" => drone("ellipsoid", [0.2, 0.2, 0.45]),
            _ => drone("box", [0.45; 3]),
        },
        // A large robot is nearly two grid spacings wide.
        "roadmap": {"grid": if robot == "large" { unit / 2.0 } else { unit }},
        "planner": {"cells": cells, "step": 1.0, "influx_limit": rng.random_range(3..20)},
        "obstacles": plan.walls.iter().filter(|[x0, y0, x1, y1]| x0 <= x1 && y0 <= y1).map(wall).collect::<Vec<_>>(),
        "robots": [],
    });
    if motion == Motion::Free {
        (scenario["version"], scenario["planner"]["motion"]) = (json!(2), json!("free"));
    }
    let empty = Problem::new(Scenario::parse(&scenario.to_string(), "world").unwrap()).unwrap();
    let off_grid = matches!(robot, "box" | "ellipsoid") && rng.random();
    let place = |rng: &mut Rng| {
        let &[x0, y0, x1, y1] = plan.areas.choose(rng).unwrap();
        let [x, y, z] =
            [(x0, x1), (y0, y1), (0, layers - 1)].map(|(low, high)| f64::from(rng.random_range(low..=high)));
        at(x, y, z)
            + Vector::new(rng.random(), rng.random(), 0.0)
                .add_scalar(-0.5)
                .component_mul(&Vector::new(1.0, 1.0, 0.0))
                * if off_grid { 0.6 * unit } else { 0.0 }
    };
    scenario["robots"] = tasks(empty.world(), plan.robots, place, rng);
    let about =
        format!("{kind}, {robot} robots, {layers} layers{}", if off_grid { ", off the grid" } else { "" });
    (scenario.to_string(), about)
}

/// A free flight in such a world, with movers that walk through it at their limit, and through its walls.
/// Obstacles come and go that leave every goal a way, and half the fleets end in a formation.
pub fn with_changes(seed: u64) -> (String, String) {
    let (text, about) = generate(seed, Motion::Free);
    let (rng, problem) = (&mut Rng::seed_from_u64(seed ^ 0xc4a9), crate::support::problem(&text));
    let (mut scenario, world): (Value, _) = (serde_json::from_str(&text).unwrap(), problem.world());
    let (room, body_m) = (world.workspace(), world.body_extents().x);
    let spot = |rng: &mut Rng| room.min + (room.max - room.min).map(|size| size * rng.random::<f64>());
    let top_speed = scenario["robot"]["max_speed"].as_f64().unwrap();
    let mover = |number: u32, rng: &mut Rng| {
        let (speed, size_m) = (top_speed * rng.random_range(0.2..1.2), body_m * rng.random_range(1.0..3.0));
        let (mut here, mut time_s, mut path) = (spot(rng), 0.0, Vec::new());
        while time_s < 30.0 {
            path.push([time_s, here.x, here.y, here.z]);
            let next = if rng.random_bool(0.25) { here } else { spot(rng) };
            time_s += if next == here { rng.random_range(0.5..6.0) } else { (next - here).norm() / speed };
            here = next;
        }
        let shapes = [
            json!({"sphere": size_m}),
            json!({"box": [size_m, size_m, 3.0 * size_m]}),
            json!({"ellipsoid": [size_m, size_m, 3.0 * size_m]}),
        ];
        let from = if rng.random() { 0.0 } else { rng.random_range(0.0..10.0) };
        json!({"name": format!("m{number}"), "shape": shapes.choose(rng), "max_speed": speed, "path": path, "from": from, "until": 30.0})
    };
    scenario["movers"] = (0..rng.random_range(1..4)).map(|number| mover(number, rng)).collect();

    let stops: Vec<Point> =
        problem.tasks().iter().flat_map(|it| it.goals.iter().chain([&it.start])).copied().collect();
    let (partition, mut boxes) = (Partition::compute(&problem, seed), Vec::new());
    for _ in 0..6 {
        let half = Vector::new(rng.random_range(0.5..4.0), rng.random_range(0.5..4.0), 50.0) * body_m;
        boxes.push(Segment::at(spot(rng)).bounds().grown(half));
        boxes.truncate(boxes.len() - usize::from(!leaves_a_way(&partition, &boxes, &stops)));
    }
    let obstacle = |(number, bounds)| {
        let from: f64 = rng.random_range(0.0..15.0);
        json!({"name": format!("o{number}"), "box": bounds, "from": from, "until": from + rng.random_range(1.0..15.0)})
    };
    scenario["live_obstacles"] = (0..).zip(boxes).map(obstacle).collect();
    if rng.random() {
        let staying: Vec<_> = problem.tasks().iter().filter(|task| !task.leaves).collect();
        let places = problem.tasks().iter().filter(|task| task.enter_step.is_none()).map(|task| task.start);
        let places: Vec<Point> = places.take(rng.random_range(0..=staying.len())).collect();
        scenario["formations"] =
            (!places.is_empty()).then(|| json!({"points": places})).into_iter().collect();
    }
    (scenario.to_string(), about + ", changing")
}

/// Whether `boxes` spare all of `stops`, and cut no part off the roadmap. Otherwise goals are rightly aborted.
fn leaves_a_way(partition: &Partition, boxes: &[Bounds], stops: &[Point]) -> bool {
    let (world, closed) = (partition.world(), &NoFly::new(partition, boxes, &[]));
    let is_free = |point: &Point| !closed.covers(world, 0, &Segment::at(*point));
    let is_spared =
        |stop: &Point| boxes.iter().all(|it| !it.grown(Vector::repeat(world.link_reach_m())).contains(stop));
    let open = |vertex: Vertex| {
        partition
            .neighbours(vertex)
            .iter()
            .copied()
            .filter(move |&next| closed.is_open(vertex, next) && closed.is_open(next, vertex))
    };
    let labels = label_components(partition.points().len(), open);
    let Some(hub) = world.nearest_vertex(0, &stops[0]) else { return false };
    let is_cut_off = |vertex: Vertex| {
        world.roadmap().connected(hub, vertex)
            && is_free(&partition.point(vertex))
            && labels[vertex as usize] != labels[hub as usize]
    };
    stops.iter().all(|stop| is_free(stop) && is_spared(stop))
        && !(0..world.roadmap().points().len() as Vertex).any(is_cut_off)
}

/// Tasks within the largest connected part. Some have several goals, share one, enter late or leave.
fn tasks(world: &World, count: usize, place: impl Fn(&mut Rng) -> Point, rng: &mut Rng) -> Value {
    let samples: Vec<Point> = (0..400).filter_map(|_| world.admit(&place(rng)).ok()).collect();
    let reach = |hub: &&Point| samples.iter().take(40).filter(|point| world.reachable(hub, point)).count();
    let hub = *samples.iter().take(10).max_by_key(reach).unwrap();
    let mut free = samples.iter().copied().filter(|point| world.reachable(&hub, point));
    let mut apart = |taken: &mut Vec<Point>| {
        let point = free.find(|point| taken.iter().all(|other| !world.spacing().overlap(point, other)))?;
        taken.push(point);
        Some(point)
    };
    let (mut starts, mut ends, is_lifelong) = (Vec::new(), Vec::new(), rng.random_bool(0.4));
    let robots = (0..count).map_while(|number| {
        let (start, end) = (apart(&mut starts)?, apart(&mut ends)?);
        let mut robot = json!({"name": format!("r{number}"), "start": start, "goals": [end]});
        if is_lifelong {
            let other = *ends.choose(rng)?;
            robot["goals"] = json!(
                *[vec![end], vec![hub, end], vec![other, end], vec![end, hub, start, end]].choose(rng)?
            );
            robot["leave"] = json!(rng.random_bool(0.25));
            if rng.random_bool(0.3) {
                (robot["enter_at"], robot["start"]) =
                    (json!(rng.random_range(0.0..25.0)), json!([start, other].choose(rng)?));
            }
        }
        Some(robot)
    });
    Value::Array(robots.collect())
}
