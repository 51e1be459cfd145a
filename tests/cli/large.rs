//! MC-CBS and Rubik tables.

use crate::Folder;

#[test]
fn every_variant_of_mc_cbs_gives_the_same_cost() {
    let folder = Folder::new();
    let text = include_str!("../../maps/mixed.yaml");
    folder.write("m.yaml", text.split_once("  - name: large").unwrap().0);
    let mut costs = Vec::new();
    for flags in
        ["", "--branching cbs", "--branching asym", "--branching sym --no-heuristic", "--lookahead 0"]
    {
        assert!(
            folder.succeed(&format!("solve m.yaml --solver mc-cbs --out r.json {flags}")).contains("optimal")
        );
        folder.succeed("check m.yaml r.json");
        costs.push(folder.json("r.json")["stats"]["sum_of_costs"].as_u64());
    }
    assert!(costs.iter().all(|&cost| cost == costs[0] && cost >= Some(35)), "{costs:?}");
    folder.fail("solve m.yaml --solver mc-cbs --lookahead 33", 2, &["--lookahead"]);
}

#[test]
fn mc_cbs_out_of_time_reports_a_bound_and_writes_nothing() {
    let folder = Folder::new();
    folder.succeed("generate lattice --size 8 8 1 --robots 50 --out l.yaml");
    folder.fail("solve l.yaml --solver mc-cbs --time-limit 2 --out r.json", 3, &["l.yaml", "is at least"]);
    assert!(!folder.0.path().join("r.json").exists());
}

#[test]
fn rubik_tables_give_one_plan_on_any_number_of_threads() {
    let folder = Folder::new();
    folder.succeed("generate lattice --size 7 14 10 --out l.yaml");
    let [one, three] = [1, 3].map(|threads| {
        folder.succeed(&format!("solve l.yaml --solver rubik --threads {threads} --out r.json"));
        folder.json("r.json")
    });
    assert_eq!(one, three);
    folder.succeed("check l.yaml r.json");
    folder.succeed("generate lattice --size 6 6 6 --robots 73 --out l.yaml");
    folder.fail(
        "solve l.yaml --solver rubik --matching plain",
        2,
        &["l.yaml", "one third", "72 robots, not 73"],
    );
}
