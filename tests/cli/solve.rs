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

/// Two point robots that swap ends of a strip and come back.
fn errands(width: u32) -> String {
    format!(
        "version: 1\nworkspace: {{min: [0, 0, 0], max: [5, {}, 0]}}\nrobot: point\nroadmap: {{grid: 1}}\nrobots:
  - {{name: a, start: [0, 0, 0], goals: [[5, 0, 0], [0, 0, 0]]}}
  - {{name: b, start: [5, 0, 0], goals: [[0, 0, 0], [5, 0, 0]]}}",
        width - 1
    )
}

#[test]
fn goal_lists_and_robots_that_come_and_go_are_planned() {
    let folder = Folder::new();
    folder.write("errands.yaml", errands(3));
    let cost = |problem: &str, flags: &str| {
        let said = folder.succeed(&format!("solve {problem} --time-limit 100 --out r.json {flags}"));
        let stats = &folder.json("r.json")["stats"];
        let (makespan, cost) = (&stats["makespan"], &stats["sum_of_costs"]);
        assert!(said.contains(&format!("sum of costs  {cost} steps")), "{said}");
        let checked = folder.succeed(&format!("check {problem} r.json"));
        assert_eq!(checked, format!("valid: makespan {makespan}, sum of costs {cost}\n"));
        cost.as_u64().unwrap()
    };
    assert!(cost("s.yaml", "") <= cost("s.yaml", "--first"));
    for flags in ["", "--solver shard"] {
        assert!((24..40).contains(&cost("errands.yaml", flags)), "{flags}");
    }
    folder.fail("solve errands.yaml --solver hmapp", 2, &["robot a", "several goals"]);
}

#[test]
fn a_goal_list_without_a_plan_in_time_exits_3_and_writes_nothing() {
    let folder = Folder::new();
    folder.write("errands.yaml", errands(1));
    folder.fail("solve errands.yaml --out r.json", 3, &["errands.yaml", "no plan was found"]);
    folder.fail("solve s.yaml --time-limit 0 --out r.json", 3, &["s.yaml", "within the time limit"]);
    assert!(!folder.0.path().join("r.json").exists());
}

#[test]
fn what_cannot_be_solved_says_why() {
    let folder = Folder::new();
    folder.fail("solve s.yaml --solver ecbs", 2, &["s.yaml", "robot bob", "hplan simulate"]);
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
