//! These tests need the public files in `../shared/data`. `scripts/test` runs them if those are
//! there, and otherwise they are counted as ignored.

use std::fs;
use std::path::{Path, PathBuf};

use hplan_world::{Problem, Scenario, Vertex, label_components, show};
use rand::SeedableRng;
use rand::seq::IndexedRandom;
use rand_pcg::Pcg64Mcg;

use crate::Folder;
use crate::map_files::DRONE;

fn data(name: &str) -> PathBuf {
    let found = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/data").join(name).canonicalize();
    found.unwrap_or_else(|error| panic!("this test needs ../shared/data/{name}: {error}"))
}

/// Flies 20 drones between random vertices of the roadmap's largest part.
fn fly_through(kind: &str, file: &str, options: &str, workspace: &str) {
    let file = data(file);
    let (folder, file) = (Folder::new(), serde_json::to_string(&file).unwrap());
    let world = format!(
        "version: 1\nworkspace: {workspace}\nrobot: {DRONE}\nroadmap: {{grid: 0.5}}\n\
         maps: [{{{kind}: {{file: {file}, {options}}}}}]\nrobots:\n"
    );
    folder.write("m.yaml", &world);
    let problem = Problem::new(folder.load("m.yaml").unwrap()).unwrap();
    let roadmap = problem.world().roadmap();
    let part = label_components(roadmap.points().len(), |vertex| roadmap.neighbours(vertex).iter().copied());
    let mut vertices: Vec<Vertex> = (0..part.len() as Vertex).collect();
    vertices.sort_by_key(|&vertex| part[vertex as usize]);
    let largest = vertices.chunk_by(|&a, &b| roadmap.connected(a, b)).max_by_key(|all| all.len()).unwrap();
    let chosen = largest.choose_multiple(&mut Pcg64Mcg::seed_from_u64(0), 40);
    let points: Vec<String> = chosen.map(|&vertex| show(&roadmap.point(vertex))).collect();
    let robot =
        |k: usize| format!("  - {{name: cf{k}, start: {}, goals: [{}]}}\n", points[k], points[20 + k]);
    folder.write("m.yaml", world + &(0..20).map(robot).collect::<String>());
    folder.fly_and_check("m.yaml");
}

#[test]
#[ignore = "needs the public data in ../shared/data"]
fn drones_fly_through_a_scanned_corridor() {
    fly_through(
        "octomap",
        "octomap/geb079.bt",
        "unknown: blocked",
        "{min: [-8, -7.5, 0.3], max: [31, 7.5, 2.5]}",
    );
}

#[test]
#[ignore = "needs the public data in ../shared/data"]
fn drones_fly_through_a_forest() {
    fly_through("octomap", "octomap/IROS2019.bt", "unknown: free", "{min: [-5, -5, 0.3], max: [5, 5, 2.5]}");
}

#[test]
#[ignore = "needs the public data in ../shared/data"]
fn drones_fly_through_a_depot() {
    fly_through("ros_map", "nav2/depot.yaml", "height: 3", "{min: [0, 0, 0.5], max: [30, 15, 2]}");
}

#[test]
#[ignore = "needs the public data in ../shared/data"]
fn every_movingai_map_opens() {
    let data = data("movingai");
    let (folder, mut opened) = (Folder::new(), 0);
    let files = fs::read_dir(data).unwrap().map(|entry| entry.unwrap().path());
    for map in files.filter(|path| path.extension().unwrap() == "map") {
        let text = fs::read_to_string(&map).unwrap();
        let rows: Vec<&str> = text.lines().skip(4).collect();
        let (y, x) = rows.iter().enumerate().find_map(|(y, row)| Some((y, row.find('.')?))).unwrap();
        folder.write("g.scen", format!("version 1\n0 m {} {} {x} {y} {x} {y} 0", rows[0].len(), rows.len()));
        let official = PathBuf::from(format!("{}-random-1.scen", map.with_extension("").display()));
        let tasks = if official.exists() { official } else { folder.0.path().join("g.scen") };
        let problem = Problem::new(Scenario::load_movingai(&map, &tasks, None).unwrap()).unwrap();
        assert_eq!(problem.world().roadmap().points().len(), rows.concat().matches(['.', 'G', 'S']).count());
        opened += 1;
    }
    assert_eq!(opened, 34);
}

#[test]
#[ignore = "needs the public data in ../shared/data"]
fn the_libmultirobotplanning_samples_open_but_for_the_invalid_one() {
    let data = data("libMultiRobotPlanning");
    let open = |name: &str| Problem::new(Scenario::load(&data.join(name).with_extension("yaml"))?);
    assert_eq!(open("mapf_simple1").unwrap().shortest_costs(), [4, 2]);
    assert_eq!(open("map_32by32_obst204_agents50_ex0").unwrap().world().roadmap().points().len(), 1024 - 204);
    for name in ["mapf_atGoal", "mapf_circle", "mapf_swap4"] {
        assert!(!open(name).unwrap().tasks().is_empty());
    }
    let refusal = open("issue30").unwrap_err().to_string();
    assert!(refusal.contains("agent0") && refusal.contains("agent1"), "{refusal}");
}
