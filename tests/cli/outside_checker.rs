//! hplan against the checkers in `tests/checkers`, which share no code with it. `scripts/test` runs
//! these tests, as it installs the Python packages that they need.

use std::process::Command;

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use serde_json::{Value, json};

use crate::{Folder, Outcome, SCENARIO};

fn judge(folder: &Folder, checker: &str, arguments: &str) -> (Outcome, Value) {
    let tool = format!("{}/tests/checkers/{checker}.py", env!("CARGO_MANIFEST_DIR"));
    let outcome = folder.run(Command::new("python3").arg(tool), arguments);
    let verdict = serde_json::from_str(&outcome.out).unwrap_or_else(|_| panic!("no verdict: {outcome:?}"));
    (outcome, verdict)
}

/// Makes a robot wait, skip a point, stop early, or fly its path back and forth.
fn disturb(record: &mut Value, kind: usize, rng: &mut Pcg64Mcg) {
    let path = record["robots"][rng.random_range(0..2)]["path"].as_array_mut().unwrap();
    let step = rng.random_range(1..path.len() - 1);
    match kind % 4 {
        0 => path.insert(step, path[step].clone()),
        1 => drop(path.remove(step)),
        2 => path.truncate(step),
        _ => {
            let back_and_forth: Vec<Value> = path.iter().rev().chain(&*path).cloned().collect();
            path.extend(back_and_forth);
        }
    }
}

#[test]
#[ignore = "needs Python with numpy, scipy and PyYAML"]
fn check_agrees_with_an_independent_checker() {
    let folder = Folder::new();
    let (mut rng, mut statuses) = (Pcg64Mcg::seed_from_u64(1), Vec::new());
    for (problem, flags) in [("s.yaml", ""), ("g.map", "--scen g.scen --agents 3")] {
        folder.succeed(&format!("simulate {problem} {flags} --out flown.json"));
        for kind in 0..5 {
            let mut record = folder.json("flown.json");
            if kind > 0 {
                disturb(&mut record, kind, &mut rng);
            }
            folder.write("r.json", record);
            let ours = folder.hplan(&format!("check {problem} r.json {flags}"));
            let (theirs, verdict) = judge(&folder, "check_plan", &format!("{problem} r.json {flags}"));
            assert_eq!(ours.status, theirs.status, "{ours:?} {theirs:?}");
            if verdict["valid"] == json!(true) {
                let (makespan, cost) = (&verdict["makespan"], &verdict["sum_of_costs"]);
                assert_eq!(ours.out, format!("valid: makespan {makespan}, sum of costs {cost}\n"));
            }
            statuses.push(ours.status);
        }
    }
    assert!(statuses.contains(&Some(0)) && statuses.contains(&Some(1)));
}

#[test]
#[ignore = "needs Python with numpy, scipy and PyYAML"]
fn exported_curves_pass_an_independent_checker() {
    let (folder, text) = (Folder::new(), SCENARIO.replace(", enter_at: 2, leave: true", ""));
    folder.write("s.yaml", text.replace("[8.7, 5.2, 1.4]", "[9, 5, 1]").replace("[0.3, 1.2, 1.1], ", ""));
    folder.succeed("simulate s.yaml --tracking-margin 0.02 --out r.json");
    folder.succeed("export s.yaml r.json --out csv");
    for (margin, is_valid) in [(0.02, true), (2.0, false)] {
        let (outcome, verdict) = judge(&folder, "check_flight", &format!("s.yaml csv --margin {margin}"));
        assert_eq!(verdict["valid"], json!(is_valid), "{outcome:?}");
    }
}

#[test]
#[ignore = "needs Python with numpy, scipy and PyYAML"]
fn a_free_flight_and_its_figures_pass_an_independent_checker() {
    let folder = Folder::new();
    folder.write("s.yaml", SCENARIO.replace(", enter_at: 2, leave: true", ""));
    folder.succeed("simulate s.yaml --motion free --tracking-margin 0.1 --out r.json");
    folder.succeed("export s.yaml r.json --tracking-margin 0.1 --out csv");
    let (outcome, theirs) = judge(&folder, "check_flight", "s.yaml csv --margin 0.1");
    assert_eq!(theirs["valid"], json!(true), "{outcome:?}");
    // Their clock starts when the first robot moves, and ours at step 0.
    let record = folder.json("r.json");
    let waits = |robot: &Value| {
        let points = robot["control_points"].as_array().unwrap();
        points.iter().take_while(|&point| *point == points[0]).count() - 1
    };
    let idle_s = record["robots"].as_array().unwrap().iter().map(waits).min().unwrap() as f64
        * record["step_s"].as_f64().unwrap();
    for (own, their, offset) in [
        ("last_arrival_s", "last_s", idle_s),
        ("mean_arrival_s", "mean_s", idle_s),
        ("mean_distance_m", "mean_m", 0.0),
    ] {
        let gap = record["stats"]["flight"][own].as_f64().unwrap() - offset - theirs[their].as_f64().unwrap();
        assert!(gap.abs() < 0.05, "{own} is off by {gap}");
    }
}
