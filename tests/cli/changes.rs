//! Movers, live obstacles and formations in files.

use crate::Folder;

const PEOPLE: &str = include_str!("../../maps/people.yaml");
const DOORS: &str = include_str!("../../maps/doors.yaml");
const SHOW: &str = include_str!("../../maps/show.yaml");

fn folder() -> Folder {
    let folder = Folder::new();
    folder.write("heart.csv", include_str!("../../maps/heart.csv"));
    folder
}

#[test]
fn the_examples_fly_and_their_records_are_judged_against_what_changed() {
    let folder = folder();
    for (text, key, [old, new], violation) in [
        (PEOPLE, "movers", ["[[0, 7, -1, 1], [10, 7, 9, 1]]", "[[0, 11.5, 7, 1]]"], "cf1 moves into ada"),
        (
            DOORS,
            "live_obstacles",
            ["max: [6.2, 2.5, 3]}, from: 1.5", "max: [6.2, 8, 3]}, from: 0"],
            "moves into door",
        ),
        (SHOW, "formations", ["[1, -3, 6]", "[1, -3, 7]"], "formations[1] is never complete"),
    ] {
        folder.write("s.yaml", text);
        folder.write("other.yaml", text.replace(old, new));
        for command in ["simulate", "solve --first"] {
            folder.succeed(&format!("{command} s.yaml --out r.json"));
            assert!(!folder.succeed("check s.yaml r.json").contains("contact"));
            assert!(folder.json("r.json")[key].is_array());
            folder.fail("check other.yaml r.json", 1, &[violation]);
        }
        folder.fail("simulate s.yaml --motion grid", 2, &["s.yaml", key, "free flight"]);
    }
}

#[test]
fn bad_changes_are_refused_with_their_place() {
    let folder = folder();
    folder.write("bad.csv", "x,y,z\n1,2,3\n1,two,3\n");
    for (text, old, new, words) in [
        (PEOPLE, "[10, 7, 9, 1]", "[0, 7, 9, 1]", ["movers[0]", "path[1]: times must rise"]),
        (PEOPLE, "[10, 7, 9, 1]", "[1e9, 7, 9, 1]", ["movers[0]", "later than the limit"]),
        (PEOPLE, "max_speed: 1,", "max_speed: -1,", ["movers[0]", "max_speed"]),
        (PEOPLE, "name: bob", "name: cf1", ["movers[1]", "has its name"]),
        (DOORS, "until: 8", "until: 1", ["live_obstacles[0]", "not a time after"]),
        (SHOW, "[1, -3, 6]", "[1, -3, 60]", ["formations[1]", "outside the workspace"]),
        (SHOW, "[1, -3, 6]", "[1, -3, 4.2]", ["formations[1]", "would overlap"]),
        (SHOW, "  - {name: cf12", "#", ["formations[0]", "12 places, for only 11 robots"]),
        (SHOW, "{file: heart.csv}", "{}", ["formations[0]", "either `points` or a `file`"]),
        (SHOW, "heart.csv", "bad.csv", ["bad.csv", "line 3: y is `two`"]),
        (
            SHOW,
            "formations:",
            "obstacles: [{box: {min: [-9, -2, 0], max: [9, -1.9, 11]}}]\nformations:",
            ["formations[1]", "unreachable"],
        ),
    ] {
        folder.write("s.yaml", text.replace(old, new));
        folder.fail("simulate s.yaml", 2, &words);
    }
    folder.write("s.yaml", DOORS.replace("max: [6.2, 2.5, 3]}, from", "max: [12, 2.5, 3]}, from"));
    folder.fail("simulate s.yaml", 3, &["cf2", "has lost its goal", "in the obstacle door"]);
}

#[test]
fn potential_goals_are_shared_out() {
    let folder = Folder::new();
    let problem = |first: &str, second: &str| {
        format!(
            "map: {{dimensions: [6, 2], obstacles: [[0, 1], [1, 1]]}}\nagents:\n\
             - {{name: a, start: [0, 0], potentialGoals: {first}}}\n- {{name: b, start: [1, 0], potentialGoals: {second}}}"
        )
    };
    for (first, second, ends) in [
        ("[[5, 0], [4, 0]]", "[[5, 0], [4, 0]]", [[4.0, 0.0], [5.0, 0.0]]),
        ("[[5, 0], [4, 0]]", "[[4, 0]]", [[5.0, 0.0], [4.0, 0.0]]),
        ("[[5, 0]]", "[[5, 0]]", [[0.0, 0.0], [5.0, 0.0]]),
        ("[[4, 0]]", "[]", [[4.0, 0.0], [1.0, 0.0]]),
    ] {
        folder.write("p.yaml", problem(first, second));
        folder.succeed("solve p.yaml --first --out r.json");
        folder.succeed("check p.yaml r.json");
        let record = folder.json("r.json");
        let end = |robot: usize| record["robots"][robot]["path"].as_array().unwrap().last().unwrap().clone();
        assert_eq!(serde_json::json!([end(0), end(1)]), serde_json::json!(ends), "{first} {second}");
    }
    folder.write("p.yaml", problem("[[1, 0]]", "[]"));
    folder.succeed("solve p.yaml --first");
    folder.write("p.yaml", problem("[[1, 1]]", "[]"));
    folder.fail("solve p.yaml", 2, &["agents[0]: potentialGoals", "[1, 1, 0]"]);
}
