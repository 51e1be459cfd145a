//! `solve` and `simulate` on the crowds and single lanes of `tests/cases`.

use std::fs;
use std::path::Path;

use crate::Folder;

fn folder_of(case: &str) -> Folder {
    let (folder, cases) = (Folder::new(), Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases"));
    for entry in fs::read_dir(cases.join(case)).unwrap().map(Result::unwrap) {
        fs::copy(entry.path(), folder.0.path().join(entry.file_name())).unwrap();
    }
    folder
}

/// The makespan of a plan that the checker accepts.
#[track_caller]
fn makespan(folder: &Folder, problem: &str, flags: &str) -> u64 {
    checked(folder, "solve", problem, flags)
}

#[track_caller]
fn checked(folder: &Folder, command: &str, problem: &str, flags: &str) -> u64 {
    folder.succeed(&format!("{command} {problem} {flags} --threads 1 --out r.json"));
    folder.succeed(&format!("check {problem} r.json"));
    folder.json("r.json")["stats"]["makespan"].as_u64().unwrap()
}

#[test]
fn first_plans_get_through_lanes_mazes_aisles_and_fine_grids() {
    let (scenario, map) = ("s.yaml", "a.map --scen a.scen");
    for (case, problem, seeds, most_steps) in [
        ("lane-one-bay-stuck", map, 5, 250),
        ("lane-one-bay-drones-stuck", scenario, 5, 350),
        ("maze-simulate-slow", map, 2, 3000),
        ("fine-grid-slow", scenario, 3, 500),
        ("dense-aisles-no-plan", map, 1, 10_000),
    ] {
        let folder = folder_of(case);
        for seed in 0..seeds {
            let steps = makespan(&folder, problem, &format!("--first --seed {seed}"));
            assert!(steps <= most_steps, "{case}, seed {seed}: {steps}");
        }
    }
}

#[test]
fn live_flights_get_through_lanes_mazes_fine_grids_and_shows() {
    let (scenario, map) = ("s.yaml", "a.map --scen a.scen");
    for (case, problem, seeds, most_steps) in [
        ("lane-one-bay-stuck", map, 5, 300),
        ("lane-one-bay-drones-stuck", scenario, 5, 400),
        ("maze-simulate-slow", map, 1, 3000),
        ("fine-grid-slow", scenario, 1, 260),
        ("show-takeoff-slow", scenario, 1, 95),
    ] {
        let folder = folder_of(case);
        for seed in 0..seeds {
            let steps = checked(&folder, "simulate", problem, &format!("--seed {seed}"));
            assert!(steps <= most_steps, "{case}, seed {seed}: {steps}");
        }
    }
}

#[test]
fn robots_that_leave_file_out_through_one_exit() {
    let folder = folder_of("leave-queue-slow");
    assert_eq!(makespan(&folder, "s.yaml", "--time-limit 0.5"), 11);
    folder.fail("solve s.yaml --solver ecbs", 2, &["robot r0", "`leave`"]);
    // Drones may not follow each other closely, and one of them stays on the exit for good.
    let drone = "robot: {body: {sphere: 0.3}, separation: {sphere: 0.3}, max_speed: 1, max_acceleration: 2}";
    let text = fs::read_to_string(folder.0.path().join("s.yaml")).unwrap();
    folder.write("s.yaml", text.replace("robot: point", drone).replacen("leave: true", "leave: false", 1));
    for flags in ["--first", "--time-limit 0.5"] {
        assert!(makespan(&folder, "s.yaml", flags) <= 35);
    }
}
