use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use crate::Folder;

#[test]
fn each_solver_writes_a_record_that_checks() {
    let folder = Folder::new();
    for flags in ["", "--first", "--objective makespan", "--solver ecbs --suboptimality 1"] {
        let said = folder.succeed(&format!("solve g.map --scen g.scen --out r.json {flags}"));
        let stats = &folder.json("r.json")["stats"];
        assert!(said.contains(&format!("{} steps (bound 9,", stats["sum_of_costs"])), "{said}");
        let checked = folder.succeed("check g.map --scen g.scen r.json");
        assert!(checked.contains(&format!("sum of costs {}", stats["sum_of_costs"])), "{checked}");
    }
}

#[test]
fn what_cannot_be_solved_says_why() {
    let folder = Folder::new();
    folder.fail("solve s.yaml", 2, &["s.yaml", "robot bob", "hplan simulate"]);
    folder.fail("solve g.map --scen g.scen --time-limit nan", 2, &["--time-limit"]);
    folder.write("g.map", "type octile\nheight 3\nwidth 5\nmap\n.....\n@@@@@\n.....\n");
    folder.fail("solve g.map --scen g.scen", 3, &["g.map", "no plan exists"]);
    folder.fail("solve g.map --scen g.scen --solver ecbs", 3, &["no plan exists"]);
}

#[test]
fn an_interrupt_writes_the_best_plan_so_far() {
    let folder = Folder::new();
    folder.write("ring.yaml", include_str!("../../maps/circle74.yaml"));
    let mut command = Command::new(env!("CARGO_BIN_EXE_hplan"));
    command.args("solve ring.yaml --time-limit 1000 --progress --out r.json".split(' '));
    let mut solver = command.current_dir(&folder.0).stdout(Stdio::piped()).spawn().unwrap();
    let first_plan = BufReader::new(solver.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let sent = Command::new("sh").args(["-c", &format!("kill -INT {}", solver.id())]).status().unwrap();
    assert!(solver.wait().unwrap().success() && sent.success(), "{first_plan}");
    folder.succeed("check ring.yaml r.json");
}
