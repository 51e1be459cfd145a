//! HMAPP and the shard system.

use crate::Folder;

const OPEN: &str = "o.map --scen o.scen";

/// An empty 20 × 20 map, on which 40 robots cross from the top to the bottom.
fn folder() -> Folder {
    let folder = Folder::new();
    folder.write(
        "o.map",
        format!("type octile\nheight 20\nwidth 20\nmap\n{}", "....................\n".repeat(20)),
    );
    let task =
        |n: usize| format!("0\to.map\t20\t20\t{}\t{}\t{}\t{}\t0\n", n % 20, n / 20, 19 - n % 20, 19 - n / 20);
    folder.write("o.scen", format!("version 1\n{}", (0..40).map(task).collect::<String>()));
    folder
}

#[test]
fn plans_are_valid_and_the_same_on_any_number_of_threads() {
    let folder = folder();
    for command in [
        "solve --solver hmapp --regions 2 3",
        "solve --solver shard --shard-robots 10 --first",
        "simulate --planner shard --shard-robots 10 --overflow 0.001 --stall 0.05",
    ] {
        let paths = [1, 3].map(|threads| {
            folder.succeed(&format!("{command} {OPEN} --threads {threads} --out r.json"));
            folder.json("r.json")["robots"].take()
        });
        assert_eq!(paths[0], paths[1], "{command}");
        folder.succeed(&format!("check {OPEN} r.json"));
    }
}

#[test]
fn what_cannot_be_honoured_is_refused() {
    let folder = folder();
    let of_cells = ["--cells 2", "--router greedy", "--partition p.json"];
    for flag in of_cells.into_iter().chain(["--drop 0.1", "--duplicate 0.1", "--latency 1", "--restarts 1"]) {
        let name = flag.split(' ').next().unwrap();
        folder.fail(&format!("simulate {OPEN} --planner shard {flag}"), 2, &[name, "--planner shard"]);
    }
    folder.fail(&format!("simulate {OPEN} --shard-robots 9"), 2, &["--shard-robots"]);
    folder.fail(&format!("solve {OPEN} --overflow 0.1"), 2, &["--overflow"]);
    folder.fail(&format!("solve {OPEN} --solver shard --regions 2 2"), 2, &["--regions"]);
    folder.fail(
        &format!("solve {OPEN} --solver shard --shard-robots 9 --overflow 0"),
        2,
        &["raise `--overflow`"],
    );
    folder.fail("simulate s.yaml --planner shard", 2, &["s.yaml", "robot: point"]);
}

#[test]
fn a_fleet_that_cannot_move_is_reported_and_recorded() {
    let folder = folder();
    folder.fail(
        &format!("simulate {OPEN} --planner shard --stall 1 --out r.json"),
        3,
        &["no progress", "robot 0"],
    );
    assert_eq!(folder.json("r.json")["stats"]["goals_reached"], 0);
}
