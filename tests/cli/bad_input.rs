use std::fs;

use crate::map_files::naming;
use crate::{Folder, SCENARIO};

#[track_caller]
fn assert_refused(old: &str, new: &str, words: &[&str]) {
    assert!(SCENARIO.contains(old));
    let folder = Folder::new();
    folder.write("s.yaml", SCENARIO.replace(old, new));
    folder.fail("simulate s.yaml --out r.json", 2, &[words, &["s.yaml"]].concat());
    assert!(!folder.0.path().join("r.json").exists());
}

#[test]
fn a_blocked_start_or_goal_names_the_robot() {
    assert_refused("start: [0, 0, 1]", "start: [4.5, 2.5, 1]", &["robot ada", "start", "obstacles[0]"]);
    assert_refused("[2, 2, 2]", "[3.95, 2, 2]", &["robot bob", "goal 2", "obstacles[0]"]);
    assert_refused("[[9, 0, 1]]", "[[9, 0, 0]]", &["robot cy", "outside the workspace"]);
}

#[test]
fn overlapping_starts_or_last_goals_name_both_robots() {
    assert_refused("[8.7, 5.2, 1.4]", "[0.3, 0.1, 1.4]", &["robot bob", "robot ada", "start", "overlaps"]);
    assert_refused("[2, 2, 2]", "[9, 6, 2]", &["robot bob", "robot ada", "last goal"]);
}

#[test]
fn an_unreachable_goal_names_the_robot() {
    assert_refused("[4, 2, 0], max: [5, 3, 3]", "[4, -1, 0], max: [5, 7, 3]", &["robot ada", "unreachable"]);
}

#[test]
fn a_misspelt_missing_or_repeated_key_is_named() {
    assert_refused("obstacles:", "obstacels:", &["obstacels", "did you mean `obstacles`"]);
    assert_refused("max_speed", "max_sped", &["max_sped", "line 6"]);
    assert_refused("enter_at", "enterat", &["enterat", "robots[2]"]);
    assert_refused("body: {box", "body: {bocks", &["bocks"]);
    assert_refused("roadmap: {grid: 1}\n", "", &["roadmap"]);
    assert_refused("cells: 3", "cells: 3, cells: 4", &["duplicate", "cells"]);
}

#[test]
fn a_number_that_is_not_finite_is_named() {
    for number in [".nan", ".inf", "-.inf", "1e999", "NaN"] {
        assert_refused("grid: 1", &format!("grid: {number}"), &["roadmap.grid"]);
        assert_refused("step: 1", &format!("step: {number}"), &["planner.step"]);
        assert_refused("max_speed: 1.5", &format!("max_speed: {number}"), &["max_speed"]);
        assert_refused("0.3]}", &format!("{number}]}}"), &["separation"]);
        assert_refused("[5, 3, 3]", &format!("[5, {number}, 3]"), &["obstacles[0]"]);
        assert_refused("[9, 6, 2]}", &format!("[9, {number}, 2]}}"), &["workspace"]);
        assert_refused("enter_at: 2", &format!("enter_at: {number}"), &["enter_at"]);
    }
    assert_refused("8.7", ".nan", &["robot bob", "start", "not finite"]);
    assert_refused("[2, 2, 2]", "[2, .inf, 2]", &["robot bob", "goals", "not finite"]);
}

#[test]
fn a_point_needs_three_numbers() {
    assert_refused("[0, 0, 1], goals", "[0, 0], goals", &["robots[0].start"]);
    assert_refused("[0, 0, 1], goals", "[0, 0, 1, 1], goals", &["robots[0].start"]);
    assert_refused("[[9, 0, 1]]", "[9, 0, 1]", &["robots[2].goals"]);
}

#[test]
fn bad_arguments_and_files_are_named() {
    let folder = Folder::new();
    folder.write("empty.yaml", "");
    folder.write("cut.json", r#"{"version": 1, "robots": ["#);
    folder.write("new.json", r#"{"version": 3}"#);
    for (arguments, word) in [
        ("simulate none.yaml", "none.yaml"),
        ("simulate empty.yaml", "empty.yaml"),
        ("simulate .", "cannot be read"),
        ("simulate g.map", "--scen"),
        ("simulate g.map --scen g.scen --agents 4", "3 tasks"),
        ("simulate g.map --scen g.scen --agents 0", "--agents"),
        ("simulate s.yaml --cells 0", "--cells"),
        ("simulate s.yaml --cells 1000", "1000 cells"),
        ("simulate s.yaml --threads 0", "--threads"),
        ("simulate s.yaml --drop nan", "--drop"),
        ("simulate s.yaml --router best", "--router"),
        ("simulate s.yaml --out none/r.json", "none/r.json"),
        ("simulate s.yaml --out ./s.yaml", "overwrite"),
        ("simulate g.map --scen g.scen --out g.scen", "overwrite"),
        ("simulate s.yaml --partition p.json --out ./p.json", "overwrite"),
        ("simulate s.yaml --partition cut.json", "cut.json"),
        ("check s.yaml cut.json", "cut.json"),
        ("check s.yaml new.json", "version: 3"),
    ] {
        folder.fail(arguments, 2, &[word]);
    }
}

#[test]
fn a_name_cannot_steer_the_terminal() {
    assert_refused("ada, start: [0, 0, 1]", r#""a\e[2J", start: [0, 0, 9]"#, &["robot a\u{fffd}[2J"]);
}

#[test]
fn no_output_replaces_a_file_that_the_scenario_names() {
    let folder = Folder::with_maps();
    let maps = "ros_map: {file: floor.yaml, height: 2}\n  - mesh: {file: box.obj}\n  - octomap: {file: tree.bt, unknown: free}";
    folder.write("m.yaml", naming(maps));
    for file in ["floor.yaml", "floor.pgm", "box.obj", "tree.bt"] {
        let read = || fs::read(folder.0.path().join(file)).unwrap();
        let before = read();
        for command in ["simulate", "simulate --planner shard", "solve"] {
            folder.fail(&format!("{command} m.yaml --out ./{file}"), 2, &[file, "would overwrite"]);
        }
        folder.fail(&format!("simulate m.yaml --partition {file}"), 2, &[file]);
        assert_eq!(read(), before);
    }
    fs::create_dir(folder.0.path().join("sub")).unwrap();
    folder.fail("simulate s.yaml --partition p.json --out sub/../p.json", 2, &["would overwrite"]);
}

#[test]
fn export_writes_nothing_if_one_file_would_replace_an_input() {
    let folder = Folder::new();
    let text = SCENARIO.replace(", enter_at: 2, leave: true", "");
    folder.write("s.yaml", &text);
    folder.write("cy.csv", &text);
    folder.succeed("simulate s.yaml --tracking-margin 0 --out bob.csv");
    folder.fail("export s.yaml bob.csv --out .", 2, &["bob.csv", "would overwrite"]);
    fs::rename(folder.0.path().join("bob.csv"), folder.0.path().join("r.json")).unwrap();
    folder.fail("export cy.csv r.json --out .", 2, &["cy.csv", "would overwrite"]);
    assert!(!folder.0.path().join("ada.csv").exists());
}
