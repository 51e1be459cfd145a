//! `check`, `export` and `view` on free flights. The record is made here, and not by a planner.

use hplan_world::{Motion, Point, Problem, Record, Scenario, Track};
use serde_json::json;

use crate::{Folder, SCENARIO};

/// As a grid, this could have no tracking margin: its step is too short to turn back in.
const LANES: &str = "\
version: 1
workspace: {min: [0, 0, 1], max: [4, 2, 1]}
robot: {body: {sphere: 0.1}, separation: {sphere: 0.2}, max_speed: 1, max_acceleration: 1}
roadmap: {grid: 1}
planner: {step: 1}
robots:
  - {name: ada, start: [0, 0, 1], goals: [[3, 0, 1]]}
  - {name: bob, start: [1, 0.6, 1], goals: []}
";

/// A folder in which `r.json` has ada pass bob at 0.2 m/s, with 0.2 m to spare.
fn flown() -> Folder {
    let (folder, mut scenario) = (Folder::new(), Scenario::parse(LANES, "s.yaml").unwrap());
    folder.write("s.yaml", LANES);
    scenario.set_motion(Motion::Free).unwrap();
    let problem = Problem::new(scenario).unwrap();
    let mut record = Record::new(&problem);
    let points = (0..=60).map(|step| Point::new(f64::from(step) / 20.0, 0.0, 1.0)).collect();
    record.push(&problem, "ada", Some(&Track { first_step: 0, points }), false);
    record.push(&problem, "bob", Some(&Track::resting(0, Point::new(1.0, 0.6, 1.0))), false);
    record.save(&folder.0.path().join("r.json")).unwrap();
    folder
}

#[test]
fn check_follows_the_records_motion_and_measures_the_curves_itself() {
    let folder = flown();
    let mut record = folder.json("r.json");
    assert_eq!((&record["version"], &record["tracking_margin"]), (&json!(2), &json!(0.0)));
    record["stats"]["flight"] = json!({"last_arrival_s": 1});
    folder.write("r.json", record);
    let summary = folder.succeed("check s.yaml r.json --tracking-margin 0.1 --motion free");
    for words in ["last arrival  14.75 s (bound 3.55)", "mean distance 1.50 m", "margin of 0.1 m"] {
        assert!(summary.contains(words), "{summary}");
    }
    folder.fail(
        "check s.yaml r.json --tracking-margin 0.101",
        1,
        &["r.json", "ada and bob are too close at"],
    );
    folder.fail("check s.yaml r.json --motion grid", 1, &["r.json", "--motion"]);

    folder.write("new.yaml", SCENARIO.replace("version: 1", "version: 2"));
    folder.succeed("simulate new.yaml --motion grid --tracking-margin 0.02 --out grid.json");
    assert!(folder.succeed("check new.yaml grid.json").starts_with("valid: makespan"));
    folder.write("new.yaml", SCENARIO.replace("max_speed", "max_jerk: 0.5\n  max_speed"));
    folder.fail("check new.yaml grid.json", 1, &["above max_jerk"]);
}

#[test]
fn exported_files_begin_at_time_0_of_the_flight() {
    let folder = flown();
    folder.fail("export s.yaml r.json --tracking-margin 0.101 --out csv", 1, &["too close"]);
    assert!(!folder.0.path().join("csv").exists());
    folder.succeed("export s.yaml r.json --tracking-margin 0.1 --out csv");
    let (text, record) =
        (std::fs::read_to_string(folder.0.path().join("csv/ada.csv")).unwrap(), folder.json("r.json"));
    assert_eq!(text.lines().count(), 1 + 62);
    for (step, line) in text.lines().skip(1).enumerate() {
        let numbers: Vec<f64> = line.split(',').map(|word| word.parse().unwrap()).collect();
        let x = record["robots"][0]["path"][step][0].as_f64().unwrap();
        assert!(numbers[0] == 0.25 && (numbers[1] - x).abs() < 1e-5, "step {step}");
    }
}

#[test]
fn points_and_shards_refuse_free_motion() {
    let folder = Folder::new();
    for command in ["simulate", "solve"] {
        folder.fail(
            &format!("{command} g.map --scen g.scen --motion free"),
            2,
            &["point robots cannot fly freely"],
        );
    }
    folder.fail("simulate s.yaml --motion free --planner shard", 2, &["--planner shard", "no free motion"]);
}

#[test]
fn a_replay_refuses_control_points_that_it_cannot_draw() {
    let folder = flown();
    folder.succeed("view r.json");
    let mut record = folder.json("r.json");
    record["robots"][0]["control_points"][1][0] = json!(1e300);
    folder.write("r.json", record);
    folder.fail("view r.json", 2, &["robot ada: control_points", "from the origin"]);
}
