use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};

use hplan_world::{InputError, Point, Problem, Record, Scenario, Track, check_writable, write_json};
use serde_json::json;

use crate::{assert_refused, problem};

const MAP: &str = "type octile\nheight 2\nwidth 3\nmap\n.@G\nS..\n";
const TASKS: &str = "version 1\n0\ta b.map\t3\t2\t0\t0\t2\t0\t4\n0\ta b.map\t3\t2\t1\t1\t0\t1\t1\n";

fn movingai(map: impl AsRef<[u8]>, tasks: &str, agents: Option<usize>) -> Result<Problem, InputError> {
    let folder = tempfile::tempdir().unwrap();
    let [map_path, tasks_path] = ["a.map", "a.scen"].map(|name| folder.path().join(name));
    fs::write(&map_path, map).and_then(|()| fs::write(&tasks_path, tasks)).unwrap();
    Problem::new(Scenario::load_movingai(&map_path, &tasks_path, agents)?)
}

#[test]
fn movingai_files_are_read_in_any_usual_encoding() {
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>();
    let marked = format!("\u{feff}{}", MAP.replace('\n', "\r\n"));
    for map in [MAP.into(), utf16(MAP), utf16(&marked), marked.into_bytes()] {
        let problem = movingai(map, TASKS, None).unwrap();
        assert_eq!((problem.world().roadmap().points().len(), problem.shortest_costs()), (5, vec![4, 1]));
        assert_eq!((&*problem.tasks()[1].name, problem.tasks()[1].start), ("1", Point::new(1.0, 1.0, 0.0)));
    }
    assert_eq!(movingai(MAP, TASKS, Some(1)).unwrap().tasks().len(), 1);
}

#[test]
fn bad_movingai_files_name_the_line() {
    assert_refused(movingai(MAP, TASKS, Some(3)), "2 tasks, not 3");
    assert_refused(movingai(MAP, "version 1\n", None), "no tasks");
    assert_refused(movingai(MAP.replace("S..", "S."), TASKS, None), "a.map: line 6");
    assert_refused(movingai(MAP.replace('G', "?"), TASKS, None), "line 5: `?`");
    assert_refused(movingai(MAP.replace("S..\n", ""), TASKS, None), "1 rows");
    assert_refused(movingai(MAP.replace('G', "T"), TASKS, None), "line 2: robot 0: goal [2, 0] is blocked");
    assert_refused(
        movingai(MAP.replace("S..", "S.@"), TASKS, None),
        "robot 0: goal 1 [2, 0, 0] is unreachable",
    );
    assert_refused(movingai(MAP, &TASKS.replace("3\t2", "4\t2"), None), "4 × 2");
    assert_refused(movingai(b"type octile\n\xff", TASKS, None), "line 2: not UTF-8");
}

#[test]
fn a_record_round_trips() {
    let (folder, problem) = (tempfile::tempdir().unwrap(), problem(json!({})));
    let (path, mut record) = (folder.path().join("record.json"), Record::new(&problem));
    let track = Track { first_step: 3, points: vec![Point::new(0.1 + 0.2, 1.0 / 3.0, 4.1e6)] };
    record.push(&problem, "a\"", Some(&track), true);
    record.save(&path).unwrap();
    assert_eq!(Record::load(&path), Ok(record));
}

#[test]
fn a_failed_write_leaves_the_old_file_and_nothing_else() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out.json");
    write_json(&path, &1).unwrap();
    // JSON has no such keys, so this fails after the long string has been written.
    let unwritable = ("x".repeat(100_000), std::collections::BTreeMap::from([((1, 2), 3)]));
    assert_refused(write_json(&path, &unwritable), "cannot be written");
    check_writable(&folder.path().join("other.json")).unwrap();
    assert_eq!(fs::read_to_string(&path).unwrap(), "1\n");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
    assert_refused(check_writable(folder.path()), "directory");
    assert_refused(check_writable(&folder.path().join("missing/out.json")), "cannot be written");
    assert_refused(check_writable(&folder.path().join("missing/")), "cannot be written");
    assert_refused(check_writable(&folder.path().join("x".repeat(300))), "cannot be written");
}

#[test]
fn a_write_keeps_links_and_permissions() {
    let folder = tempfile::tempdir().unwrap();
    let [path, link] = ["out.json", "link.json"].map(|name| folder.path().join(name));
    write_json(&path, &1).unwrap();
    fs::set_permissions(&path, fs::Permissions::from_mode(0o640)).unwrap();
    symlink(&path, &link).unwrap();
    write_json(&link, &2).unwrap();
    assert_eq!(fs::read_to_string(&path).unwrap(), "2\n");
    assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o640);
}
