//! Files that release 0.1 (commit 4135b8a) wrote must always open. Never write `release-0.1/` anew.
//!
//! They are the output of its `init` and `generate lattice`, of `simulate --cells 3 --partition` with and
//! without `--tracking-margin 0.05`, and of `solve --first`.

use std::fs;
use std::path::Path;

use crate::Folder;

fn folder() -> Folder {
    let folder = Folder::new();
    for file in fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cli/release-0.1")).unwrap() {
        let file = file.unwrap();
        fs::copy(file.path(), folder.0.path().join(file.file_name())).unwrap();
    }
    folder
}

#[test]
fn its_records_are_judged_as_it_judged_them_and_replay_whole() {
    let folder = folder();
    let curves = "curves: at most 0.63 m/s and 2.00 m/s², clear with a tracking margin of 0.05 m\n";
    for (scenario, record, verdict) in [
        ("drones", "drones", "valid: makespan 46, sum of costs 107\n".to_owned()),
        ("drones", "margin", format!("valid: makespan 46, sum of costs 108\n{curves}")),
        ("points", "points", "valid: makespan 7, sum of costs 26\n".to_owned()),
    ] {
        assert_eq!(folder.succeed(&format!("check {scenario}.yaml {record}-record.json")), verdict);
        // It warns if it cannot read the scenario or the cells within.
        let viewed = folder.hplan(&format!("view {record}-record.json"));
        assert_eq!((viewed.status, viewed.err.as_str()), (Some(0), ""));
    }
}

#[test]
fn its_scenarios_fly_on_the_grid_in_its_partitions() {
    let folder = folder();
    for (name, flags) in [("drones", ""), ("margin", "--tracking-margin 0.05")] {
        let (file, old) = (format!("{name}-partition.json"), folder.json(&format!("{name}-record.json")));
        // Another seed would give other cells, were they computed anew.
        folder.succeed(&format!(
            "simulate drones.yaml --cells 3 --seed 5 --partition {file} {flags} --out r.json"
        ));
        folder.succeed("check drones.yaml r.json");
        let new = folder.json("r.json");
        for key in ["version", "step_s", "cells", "scenario"] {
            assert_eq!(new[key], old[key], "{key}");
        }
        assert_eq!(new["stats"]["cost_bound"], old["stats"]["cost_bound"]);
    }
    assert!(folder.succeed("solve points.yaml --first").contains("(bound 21,"));
}
