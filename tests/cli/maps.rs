use hplan_world::{Point, Problem, Scenario, Segment};
use image::{ImageFormat, Rgba};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use serde_json::{Value, json};

use crate::Folder;
use crate::map_files::{DRONE, ROS_MAP, binary_stl, encoded, floor_image, naming, octomap};

const FLOOR: &str = "ros_map: {file: floor.yaml, height: 2}";

pub fn is_free(problem: &Problem, point: [f64; 3]) -> bool {
    problem.world().check_move(&Segment::at(point.into())).is_ok()
}

fn obstacles(problem: &Problem) -> Value {
    serde_json::from_str::<Value>(&problem.scenario().to_text()).unwrap()["obstacles"].take()
}

/// The floor image's pixels as `#` and `.`, top row first.
fn floor_plan(problem: &Problem) -> String {
    let symbol = |x, y| if is_free(problem, [x, y, 1.0]) { '.' } else { '#' };
    [2.5, 1.5].into_iter().flat_map(|y| [1.5, 2.5, 3.5].map(|x| symbol(x, y))).collect()
}

#[test]
fn an_octomap_blocks_occupied_voxels_and_by_default_unknown_ones() {
    let folder = Folder::with_maps();
    let probes = [[0.5, 0.5, 0.5], [1.5, 0.5, 0.5], [0.5, 1.5, 0.5], [0.5, 1.5, 1.5], [-2.0, 4.0, 1.0]];
    let careful = folder.problem_with("octomap: {file: tree.bt}");
    assert_eq!(probes.map(|point| is_free(&careful, point)), [true, false, true, false, false]);
    let relayed = Problem::new(Scenario::parse(&careful.scenario().to_text(), "text").unwrap()).unwrap();
    assert_eq!(relayed.world().roadmap().points(), careful.world().roadmap().points());
    let bold = folder.problem_with("octomap: {file: tree.bt, unknown: free}");
    assert_eq!(obstacles(&bold), json!([{"box": {"min": [1.0, 0.0, 0.0], "max": [2.0, 1.0, 1.0]}}]));
}

#[test]
fn a_ros_map_follows_its_thresholds_mode_and_negation() {
    let folder = Folder::with_maps();
    for (old, new, careful, bold) in [
        ("", "", "##...#", "#....#"),
        ("0.196", "0.25", "##...#", "#....#"),
        ("0.196", "0.25\nmode: scale", "#....#", "#....#"),
        ("negate: 0", "negate: true", ".####.", ".####."),
        ("negate: 0", "negate: 0\nmode: Scale", "##...#", "#....#"),
        ("negate: 0", "negate: 0\nmode: raw", ".####.", "......"),
    ] {
        folder.write("floor.yaml", ROS_MAP.replacen(old, new, 1));
        let [blocked, free] = ["blocked", "free"]
            .map(|word| folder.problem_with(&FLOOR.replace('}', &format!(", unknown: {word}}}"))));
        assert_eq!([floor_plan(&blocked), floor_plan(&free)], [careful, bold], "{new}");
        assert_eq!([&blocked, &free].map(|problem| is_free(problem, [0.0, 0.0, 1.0])), [false, true]);
        assert!(is_free(&blocked, [1.5, 2.5, 2.1]) && is_free(&blocked, [0.0, 0.0, 2.1]));
    }
}

#[test]
fn a_ros_map_takes_any_usual_image() {
    let folder = Folder::with_maps();
    let mut holed = floor_image().into_rgba8();
    holed.put_pixel(0, 1, Rgba([255, 255, 255, 0]));
    for (image, format, plan) in [
        (floor_image(), ImageFormat::Png, "##...#"),
        (floor_image(), ImageFormat::Bmp, "##...#"),
        (floor_image().into_luma16().into(), ImageFormat::Png, "##...#"),
        (holed.into(), ImageFormat::Png, "##.#.#"),
    ] {
        folder.write_bytes("floor.pgm", &encoded(&image, format));
        assert_eq!(floor_plan(&folder.problem_with(FLOOR)), plan);
    }
    folder.write("floor.pgm", "P2 3 2 15 0 8 15 15 15 0");
    assert_eq!(floor_plan(&folder.problem_with(FLOOR)), "##...#");
}

#[test]
fn merged_and_turned_pixels_block_what_the_image_does() {
    let (folder, mut rng) = (Folder::with_maps(), Pcg64Mcg::seed_from_u64(1));
    for yaw in [0.0, std::f64::consts::FRAC_PI_2, 0.5, -2.0] {
        let pixels: Vec<u8> = (0..64).map(|_| [0, 0, 205, 254, 254][rng.random_range(0..5)]).collect();
        folder.write_bytes("floor.pgm", &[b"P5 8 8 255\n", &pixels[..]].concat());
        let map = ROS_MAP.replace("1.0, 0.0]", &format!("-1.0, {yaw}]")).replace("n: 1.0", "n: 0.3");
        folder.write("floor.yaml", map);
        let problem = folder.problem_with(FLOOR);
        for (index, &pixel) in pixels.iter().enumerate() {
            let [x, y] = [index % 8, 7 - index / 8].map(|count| 0.3 * (count as f64 + 0.5));
            let centre = [1.0 + x * yaw.cos() - y * yaw.sin(), -1.0 + x * yaw.sin() + y * yaw.cos(), 1.0];
            assert_eq!(is_free(&problem, centre), pixel == 254, "pixel {index} at yaw {yaw}");
        }
        assert!(!is_free(&problem, [-4.0, 5.0, 1.0]) && !is_free(&problem, [5.0, -4.0, 1.0]));
    }
}

#[test]
fn point_robots_cannot_slip_between_blocks() {
    let folder = Folder::with_maps();
    folder.write("m.yaml", naming(FLOOR).replace(DRONE, "point"));
    let problem = Problem::new(folder.load("m.yaml").unwrap()).unwrap();
    assert!(!is_free(&problem, [2.0, 2.5, 1.0]) && is_free(&problem, [2.0, 1.5, 1.0]));
}

#[test]
fn a_mesh_is_a_surface_whose_inside_is_free_but_cut_off() {
    let problem = Folder::with_maps().problem_with("mesh: {file: box.obj}");
    let (inside, outside) = (Point::new(2.0, 1.5, 1.0), Point::origin());
    assert!(is_free(&problem, inside.into()) && !is_free(&problem, [2.0, 1.05, 1.0]));
    assert!(!problem.world().reachable(&inside, &outside));
    assert_eq!(obstacles(&problem).as_array().unwrap().len(), 6);
}

#[test]
fn no_edge_passes_between_the_triangles_of_a_ball() {
    let (folder, mut obj) = (Folder::with_maps(), String::new());
    let corner = |k: u32, j: u32| {
        let (around, down) =
            (f64::from(k % 24) * std::f64::consts::TAU / 24.0, f64::from(j) * std::f64::consts::PI / 12.0);
        format!("v {} {} {}\n", around.cos() * down.sin(), around.sin() * down.sin(), down.cos())
    };
    for (k, j) in (0..24).flat_map(|k| (0..12).map(move |j| (k, j))) {
        obj.extend([
            corner(k, j),
            corner(k + 1, j),
            corner(k + 1, j + 1),
            corner(k, j + 1),
            "f -4 -3 -2 -1\n".into(),
        ]);
    }
    folder.write("ball.obj", obj);
    for body in ["{box: [0.001, 0.001, 0.001]}", "{sphere: 0.001}"] {
        let text = naming("mesh: {file: ball.obj, scale: 1.3, offset: [0, 0, 1.5]}");
        folder.write("m.yaml", text.replace("{box: [0.1, 0.1, 0.1]}", body));
        let problem = Problem::new(folder.load("m.yaml").unwrap()).unwrap();
        let reachable = |to: [f64; 3]| problem.world().reachable(&Point::new(0.0, 0.0, 1.5), &to.into());
        assert!(reachable([1.0, 0.5, 1.5]) && !reachable([1.5, 0.0, 1.5]));
    }
}

#[test]
fn a_mesh_is_scaled_stood_up_and_moved() {
    let folder = Folder::with_maps();
    for file in ["text.stl", "binary.STL"] {
        let slope = folder.problem_with(&format!("mesh: {{file: {file}}}"));
        let probes = [[2.5, 1.5, 1.5], [2.5, 1.5, 1.0], [2.5, 1.5, 2.0], [1.5, 2.5, 0.5]];
        assert_eq!(probes.map(|point| is_free(&slope, point)), [false, true, true, true]);
        let moved =
            folder.problem_with(&format!("mesh: {{file: {file}, scale: 0.5, up: y, offset: [1, 0, 0]}}"));
        let vertices = [[1.5, 0.0, 0.5], [2.5, -1.0, 0.5], [2.5, -1.0, 1.5]];
        assert_eq!(obstacles(&moved), json!([{"polytope": {"vertices": vertices}}]));
    }
}

#[test]
fn a_scenario_finds_its_maps_from_anywhere_and_its_text_needs_none() {
    let folder = Folder::with_maps();
    std::fs::create_dir(folder.0.path().join("sub")).unwrap();
    let robot = "[{name: a, start: [0, 1.5, 1], goals: [[4, 1.5, 1]]}]";
    let text = naming("mesh: {file: ../box.obj}\n  - mesh: {file: ..\\text.stl}").replace("[]", robot);
    folder.write("sub/m.yaml", &text);
    folder.fly_and_check("sub/m.yaml");
    let alone = folder.load("sub/m.yaml").unwrap().to_text();
    assert_eq!(Scenario::parse(&alone, "text").unwrap().to_text(), alone);
    assert!(Scenario::parse(&text, "text").unwrap_err().to_string().contains("read from a file"));
    let path: Vec<_> = (0..=8).map(|step| [f64::from(step) / 2.0, 1.5, 1.0]).collect();
    folder.write("r.json", json!({"version": 1, "robots": [{"name": "a", "path": path}]}));
    folder.fail("check sub/m.yaml r.json", 1, &["robot a hits maps[0] (../box.obj)"]);
}

#[test]
fn a_bad_map_is_refused_with_its_place_and_cause() {
    let resized = |size: &str| {
        let (tree, header) = (octomap(), format!("# Octomap OcTree binary file\nsize {size}\nres 1\ndata\n"));
        [header.as_bytes(), &tree[tree.len() - 32..]].concat()
    };
    let (tree, obj, stl) = ("octomap: {file: tree.bt}", "mesh: {file: box.obj}", "mesh: {file: text.stl}");
    for (map, file, bytes, words) in [
        (tree, "tree.bt", resized("24"), "there are 23 nodes, but `size` is 24"),
        (tree, "tree.bt", resized("22"), "more nodes than `size`"),
        (tree, "tree.bt", resized("999999999"), "limit"),
        (tree, "tree.bt", [&resized("999")[..49], &[0xff; 99]].concat(), "16 levels"),
        (obj, "box.obj", b"v 0 0 0\nf 1 1 2".into(), "line 2: `2` is not one of the 1 vertices"),
        (obj, "box.obj", b"v 0,5 0 0".into(), "line 1: `0,5`"),
        (obj, "box.obj", b"v 900 0 0\nv 0 900 900\nv 0 0 900\nv 0 9 900\nf 2 3 4".into(), "`scale`"),
        (stl, "text.stl", binary_stl()[..120].into(), "holds 0 triangles, not 1"),
        (stl, "text.stl", b"solid\n".into(), "before `endsolid`"),
        (FLOOR, "floor.pgm", b"P5 60000 60000 255\n".into(), "60000 × 60000"),
        (FLOOR, "floor.pgm", b"P5 3 2 255\n12345".into(), "not a whole"),
        (FLOOR, "floor.yaml", ROS_MAP.replace("0.65", "65").into(), "occupied_thresh"),
    ] {
        let folder = Folder::with_maps();
        folder.write("m.yaml", naming(map));
        folder.write_bytes(file, &bytes);
        folder.fail("simulate m.yaml", 2, &["m.yaml: maps[0]", file, words]);
    }
    let folder = Folder::with_maps();
    folder.write("m.yaml", naming(tree).replace("[]", "[{name: a, start: [4, 4, 1], goals: []}]"));
    folder.fail("simulate m.yaml", 2, &["robot a", "unknown space of maps[0]", "`unknown: free`"]);
    folder.write("m.yaml", naming(obj).replace(DRONE, "point"));
    folder.fail("simulate m.yaml", 2, &["point robots"]);
    folder.write("m.yaml", naming("octomap: {file: tree.bt, unkown: free}"));
    folder.fail("simulate m.yaml", 2, &["did you mean `unknown`"]);
    folder.fail("simulate floor.yaml", 2, &["ROS map"]);
}
