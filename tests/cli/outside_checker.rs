use std::path::Path;
use std::process::Command;

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use serde_json::{Value, json};

use crate::Folder;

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
fn check_agrees_with_an_independent_checker() {
    let folder = Folder::new();
    let tool = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/tools/check_plan.py");
    if !Command::new("python3").arg(&tool).arg("--help").output().is_ok_and(|output| output.status.success())
    {
        return eprintln!("skipped: this test needs ../shared/tools/check_plan.py, numpy, scipy and PyYAML");
    }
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
            let theirs = folder.run(Command::new("python3").arg(&tool), &format!("{problem} r.json {flags}"));
            assert_eq!(ours.status, theirs.status, "{ours:?} {theirs:?}");
            let verdict: Value = serde_json::from_str(&theirs.out).unwrap();
            if verdict["valid"] == json!(true) {
                let (makespan, cost) = (&verdict["makespan"], &verdict["sum_of_costs"]);
                assert_eq!(ours.out, format!("valid: makespan {makespan}, sum of costs {cost}\n"));
            }
            statuses.push(ours.status);
        }
    }
    assert!(statuses.contains(&Some(0)) && statuses.contains(&Some(1)));
}
