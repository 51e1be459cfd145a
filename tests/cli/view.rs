//! What `hplan view` tells its page. `tests/test_view.py` opens the page itself.

use std::fs;

use serde_json::{Value, json};

use crate::{Folder, SCENARIO};

fn replay_of(folder: &Folder) -> Value {
    assert_eq!(folder.succeed("view r.json"), "replay: r.html\n");
    let page = fs::read_to_string(folder.0.path().join("r.html")).unwrap();
    let (_, rest) = page.split_once(r#"type="application/json">"#).unwrap();
    serde_json::from_str(rest.split_once("</script>").unwrap().0).unwrap()
}

fn numbers(list: &Value) -> Vec<f64> {
    list.as_array().unwrap().iter().map(|number| number.as_f64().unwrap()).collect()
}

#[test]
fn the_plots_agree_with_the_flights_own_figures() {
    let folder = Folder::new();
    let pyramid = "obstacles:\n  - {polytope: {vertices: [[7, 0, 0], [8, 0, 0], [7, 1, 0], [7, 0, 0.5]]}}";
    folder.write("s.yaml", SCENARIO.replace("obstacles:", pyramid));
    folder.succeed("simulate s.yaml --out r.json");
    let (stats, replay) = (folder.json("r.json")["stats"].take(), replay_of(&folder));
    let peak = |name: &str| numbers(&replay["series"][name]["values"]).into_iter().fold(0.0, f64::max);
    assert_eq!(Some(peak("busiest")), stats["max_cell_load"].as_f64());
    for (series, total) in [("cell_plan_max", "cell_plan_ms"), ("routing", "route_ms")] {
        assert!((peak(series) / stats[total]["max"].as_f64().unwrap() - 1.0).abs() < 1e-6, "{series}");
    }
    let cells = replay["cells"].as_array().unwrap();
    let at_the_end: f64 = cells.iter().filter_map(|cell| numbers(&cell["load"]["values"]).pop()).sum();
    assert_eq!((cells.len(), at_the_end, &cells[0]["limit"]), (3, 2.0, &json!(20.0)));
    assert_eq!(numbers(&replay["boxes"]), [0.0, -0.5, 0.0, 0.5, 0.5, 1.5]);
    assert_eq!(numbers(&replay["triangles"]).len(), 4 * 9);
}

#[test]
fn a_record_opens_without_its_scenario_or_cells() {
    let folder = Folder::new();
    let robots =
        json!([{"name": 0, "path": [[0, 0], [2, 0]], "first_step": 2_000_000_000}, {"name": 1, "path": []}]);
    for scenario in [json!(null), json!("made by another tool")] {
        folder.write(
            "r.json",
            json!({"version": 1, "robots": robots, "scenario": scenario, "cells": [[0, 0, 0, 0]]}),
        );
        let replay = replay_of(&folder);
        assert_eq!(numbers(&replay["robots"][0]["path"]), [-1.0, 0.0, 0.0, 1.0, 0.0, 0.0]);
        assert_eq!((&replay["is_planar"], &replay["cells"]), (&json!(true), &json!([])));
        assert_eq!(folder.hplan("view r.json").err.contains("r.json: scenario"), !scenario.is_null());
    }
}

#[test]
fn bad_input_is_refused() {
    let folder = Folder::new();
    folder.write("r.json", json!({"version": 1, "robots": [{"name": "far", "path": [[1e300, 0, 0]]}]}));
    folder.fail("view r.json", 2, &["r.json: robot far: path", "from the origin"]);
    folder.fail("view r.json --out r.json", 2, &["would overwrite"]);
    folder.fail("view r.json --out absent/r.html", 2, &["cannot be written"]);
    folder.fail("view s.yaml", 2, &["s.yaml", "an hplan scenario"]);
}
