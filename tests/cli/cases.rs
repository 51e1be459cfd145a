//! Files that users brought, each in a folder of `tests/cases` with the command that once failed on it.

use std::fs;
use std::path::Path;

use crate::{Folder, Outcome};

fn run(case: &str) -> (Folder, Outcome) {
    let (folder, source) =
        (Folder::new(), Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases").join(case));
    for entry in fs::read_dir(&source).unwrap().map(Result::unwrap) {
        fs::copy(entry.path(), folder.0.path().join(entry.file_name())).unwrap();
    }
    let outcome =
        folder.hplan(fs::read_to_string(source.join("cmd")).unwrap().strip_prefix("hplan").unwrap());
    (folder, outcome)
}

#[track_caller]
fn assert_flown(case: &str, steps: u32, warning: &str) -> String {
    let Outcome { status, out, err } = run(case).1;
    assert!(status == Some(0) && out.contains(&format!("steps (bound {steps})")), "{case}: {out}{err}");
    assert!(
        err.contains(warning) && err.lines().count() == usize::from(!warning.is_empty()),
        "{case}: {err}"
    );
    out
}

#[track_caller]
fn assert_refused(case: &str, words: &str) -> Folder {
    let (folder, Outcome { status, err, .. }) = run(case);
    assert!(status == Some(2) && err.contains(words) && err.lines().count() == 1 && err.len() < 300, "{err}");
    folder
}

#[test]
fn a_wall_on_the_plane_of_point_robots_stops_them() {
    let folder = assert_refused("point-robot-through-wall", "unreachable");
    folder.write(
        "r.json",
        r#"{"version":1,"robots":[{"name":"a","path":[[0,2,0],[1,2,0],[2,2,0],[3,2,0],[4,2,0]]}]}"#,
    );
    folder.fail("check s.yaml r.json", 1, &["hits obstacles[0] in step 1"]);
}

#[test]
fn the_grey_that_nav2_saves_is_unknown() {
    assert!(assert_flown("grey-unknown-flown", 18, "").contains("makespan      18 steps"));
}

#[test]
fn the_maps_of_labs_are_flown() {
    assert_flown("dae-mesh", 14, "");
    assert_flown("ot-octomap", 6, "");
    assert_flown("pcd-wrong-advice", 8, "this is a PCD point cloud");
    assert_refused("sdf-as-problem", "this is a Gazebo world or model, which is read only as a map");
}

#[test]
fn the_problems_of_other_solvers_are_flown() {
    assert!(assert_flown("lmrp-extra-keys", 4, "ignored: map.ID_Map").contains("makespan      4 steps"));
    assert!(assert_flown("lmrp-roadmap-file", 2, "").contains("makespan      2 steps"));
    assert!(assert_flown("lorr-map-symbol-e", 3, "").contains("makespan      3 steps"));
    assert!(assert_flown("lorr-problem-json", 2, "").contains("without rotations"));
}

#[test]
fn yaml_from_a_web_page_is_read() {
    assert_flown("nbsp-after-key", 6, "");
}

#[test]
fn the_finer_grid_that_is_advised_passes() {
    let folder = assert_refused("door-between-grid-lines", "a finer grid passes: `roadmap: {grid: 0.25}`");
    let text = fs::read_to_string(folder.0.path().join("s.yaml")).unwrap();
    folder.write("s.yaml", text.replace("grid: 0.5", "grid: 0.25"));
    folder.fly_and_check("s.yaml");
    folder
        .write("s.yaml", text.replace("2.9, 3.6, 0", "2.9, 3.22, 0").replace("3.1, 2.9, 3", "3.1, 2.89, 3"));
    folder.fail("simulate s.yaml", 2, &["grid: 0.0625}"]);
    folder.write("s.yaml", text.replace("2.9, 3.6, 0", "2.9, 2.9, 0"));
    assert!(folder.hplan("simulate s.yaml").err.ends_with("on the roadmap\n"));
}
