use serde_json::json;

use crate::{Folder, SCENARIO};

#[test]
fn check_accepts_a_flight_with_its_figures_and_rejects_a_spoilt_one() {
    let folder = Folder::new();
    assert!(folder.succeed("simulate s.yaml --out r.json").starts_with("all arrived: robots 3, cells 3"));
    let mut record = folder.json("r.json");
    let (makespan, cost) = (&record["stats"]["makespan"], &record["stats"]["sum_of_costs"]);
    assert_eq!(
        folder.succeed("check s.yaml r.json"),
        format!("valid: makespan {makespan}, sum of costs {cost}\n")
    );
    for key in record["stats"].as_object().unwrap().keys() {
        assert!(
            include_str!("../../docs/record.md").contains(&format!("`{key}`")),
            "{key} is not documented"
        );
    }
    record["robots"][0]["path"][1] = json!([3, 3, 1]);
    folder.write("r.json", record);
    folder.fail("check s.yaml r.json", 1, &["r.json", "robot ada", "too fast"]);
}

#[test]
fn one_seed_gives_the_same_paths_on_one_thread_and_on_two() {
    let folder = Folder::new();
    folder.write("s.yaml", include_str!("../../maps/demo32.yaml"));
    let paths = |flags: &str| {
        folder.succeed(&format!("simulate s.yaml --out r.json {flags}"));
        folder.json("r.json")["robots"].take()
    };
    let first = paths("--seed 5 --threads 1");
    assert!(first == paths("--seed 5 --threads 2"));
    assert!(first != paths("--seed 6 --threads 2"));
}

#[test]
fn a_partition_is_written_once_and_then_read() {
    let folder = Folder::new();
    folder.succeed("simulate s.yaml --partition p.json --out first.json");
    folder.succeed("simulate s.yaml --partition p.json --out again.json");
    assert_eq!(folder.json("first.json")["robots"], folder.json("again.json")["robots"]);
    folder.succeed("simulate s.yaml --partition p.json --out other.json --seed 9");
    assert_eq!(folder.json("other.json")["cells"], folder.json("p.json")["scores"]);
    folder.fail("simulate s.yaml --partition p.json --cells 2", 2, &["p.json", "3 cells"]);
    folder.write("s.yaml", SCENARIO.replace("[5, 3, 3]", "[5, 4, 3]"));
    folder.fail("simulate s.yaml --partition p.json", 2, &["p.json", "another workspace"]);
}

#[test]
fn a_movingai_problem_is_flown_and_checked() {
    let folder = Folder::new();
    folder.succeed("simulate g.map --scen g.scen --agents 2 --out r.json");
    let robot = &folder.json("r.json")["robots"][1];
    assert_eq!((&robot["name"], &robot["path"][0]), (&json!("1"), &json!([4.0, 0.0])));
    folder.succeed("check g.map --scen g.scen --agents 2 r.json");
    folder.fail("check g.map --scen g.scen r.json", 1, &["has 2 robots"]);
}

#[test]
fn a_problem_without_a_plan_exits_3() {
    let folder = Folder::new();
    folder.write("g.map", "type octile\nheight 3\nwidth 5\nmap\n.....\n@@@@@\n.....\n");
    folder.fail("simulate g.map --scen g.scen --agents 2", 3, &["g.map"]);
}

#[test]
fn the_summary_is_all_that_any_cell_count_prints() {
    let folder = Folder::new();
    let wall = |x: u32| format!("{{box: {{min: [{x}.4, -1, -1], max: [{x}.6, 99, 1]}}}}");
    for walls in [0, 3, 15] {
        let obstacles: Vec<String> = (0..walls).map(wall).collect();
        let world =
            "version: 1, workspace: {min: [0, 0, 0], max: [15, 15, 0]}, robot: point, roadmap: {grid: 1}";
        folder.write("s.yaml", format!("{{{world}, robots: [], obstacles: [{}]}}", obstacles.join(",")));
        for cells in (1..=33).chain([64, 128, 255, 256]) {
            let outcome = folder.hplan(&format!("simulate s.yaml --cells {cells}"));
            assert!(outcome.out.starts_with("all arrived") && outcome.err.is_empty(), "{outcome:?}");
            // What C code prints is flushed last.
            assert!(outcome.out.ends_with("waited for a plan\n"), "{outcome:?}");
        }
    }
}
