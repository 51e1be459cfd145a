use hplan_world::{Point, Problem, Routing, Scenario, Shape, Spacing, Vector};
use serde_json::json;

use crate::{assert_refused, problem, scenario, text};

#[test]
fn text_round_trips_bit_for_bit_whatever_the_names() {
    let names = [
        "yes",
        "1e3",
        "a: b # c",
        "\"'\\",
        "é🚁",
        "\n\t",
        "\u{7f}\u{85} \u{2028} \u{9f}\u{feff}\u{ffff}",
        &"[{".repeat(70),
    ];
    for name in names {
        let escaped: String = name.chars().map(|c| format!("\\U{:08x}", c as u32)).collect();
        let written = text(json!({
            "planner": {"cells": 2, "router": "greedy", "influx_limit": {"cells": [{"cell": 1, "limit": 3}]}},
            "obstacles": [{"polytope": {"vertices": [[1e-7, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 4e7]]}}],
            "robots": [{"name": "NAME", "start": [0.1 + 0.2, 1.0 / 3.0, 5e-324], "goals": [[1, 1, 1]],
                        "enter_at": 2.5, "leave": true, "body": {"sphere": 0.1}}],
        }));
        let first = Scenario::parse(&written.replace("NAME", &escaped), "test.yaml").unwrap();
        assert_eq!(Scenario::parse(&first.to_text(), "test.yaml"), Ok(first));
    }
}

#[test]
fn deep_brackets_are_refused_but_not_those_in_comments() {
    assert_refused(Scenario::parse(&"[".repeat(200_000), "deep"), "brackets");
    assert_refused(Scenario::parse(&"[\"]\",".repeat(200_000), "deep"), "brackets");
    assert_refused(Scenario::parse(&"[\"\n]\",".repeat(200_000), "deep"), "brackets");
    assert!(Scenario::parse(&format!("{} # {}", text(json!({})), "[".repeat(99)), "remark").is_ok());
}

#[test]
fn defaults_are_as_documented() {
    let problem = problem(json!({}));
    let settings = problem.settings();
    let step = 1.25_f64.sqrt();
    assert_eq!(
        (settings.cells, settings.routing, settings.w_mcf, settings.w_ecbs),
        (1, Routing::Mcf, 2.0, 2.0)
    );
    assert_eq!([settings.step_s, settings.delta_l_s, settings.delta_h_s], [step, step, 5.0 * step]);
    assert_eq!([settings.influx_window_s, settings.latency_s], [2.0 * step, 0.1 * step]);
    assert_eq!(settings.influx_limit.of_cell(0, std::iter::empty()), 20);
}

#[test]
fn a_cell_takes_its_own_limit_then_its_lowest_region_then_the_default() {
    let region = |x: u32, limit: u32| json!({"box": {"min": [0, 0, 0], "max": [x, 4, 2]}, "limit": limit});
    let limits =
        json!({"default": 9, "cells": [{"cell": 1, "limit": 7}], "regions": [region(2, 5), region(1, 3)]});
    let problem = problem(json!({"planner": {"cells": 2, "influx_limit": limits}}));
    let limit =
        |cell, x| problem.settings().influx_limit.of_cell(cell, [Point::new(x, 0.0, 0.0)].into_iter());
    assert_eq!([limit(1, 0.0), limit(0, 0.0), limit(0, 2.0), limit(0, 3.0)], [7, 3, 5, 9]);
}

#[test]
fn kind_0_contains_every_shape_of_a_mixed_fleet() {
    let robots = json!([
        {"name": "a", "start": [0, 0, 0], "goals": []},
        {"name": "b", "start": [2, 0, 0], "goals": [], "separation": {"ellipsoid": [0.1, 0.3, 0.5]}},
    ]);
    let spacing = problem(json!({"robots": robots})).world().spacing();
    assert_eq!(spacing, Spacing::Swept(Shape::Box(Vector::new(0.2, 0.3, 0.5))));
}

#[test]
fn each_size_is_a_kind_until_there_are_too_many() {
    let fleet = |sizes: u32| {
        let robot = |n: u32| {
            let radius = 0.01 * f64::from(1 + n % sizes);
            json!({"name": format!("r{n}"), "start": [0, 0, 0], "goals": [], "enter_at": 0, "leave": true,
                   "separation": {"sphere": radius}})
        };
        problem(json!({"robots": (0..40).map(robot).collect::<Vec<_>>()}))
    };
    for sizes in [1, 2, 16, 17, 40] {
        let problem = fleet(sizes);
        let spacings = problem.world().spacings();
        assert_eq!(problem.has_exact_shapes(), sizes <= 16);
        assert!(if sizes <= 16 {
            spacings.len() == sizes as usize
        } else {
            (9..=16).contains(&spacings.len())
        });
        for (n, task) in (0..).zip(problem.tasks()) {
            assert!(
                spacings[usize::from(task.kind)].reach().min() >= 0.02 * f64::from(1 + n % sizes) - 1e-12
            );
        }
        assert_eq!(problem.enveloped().unwrap().world().spacings(), &spacings[..1]);
    }
}

#[test]
fn values_out_of_range_are_named() {
    let robot = json!({"name": "a", "start": [0, 0, 0], "goals": []});
    for (changes, words) in [
        (json!({"version": 3, "new": 1}), "version: 3"),
        (json!({"workspace": {"min": [0, 5, 0], "max": [1, 1, 1]}}), "workspace: min is above max along y"),
        (json!({"workspace": {"min": [0, 0, 0], "max": [1e9, 1, 1]}}), "from the origin"),
        (json!({"roadmap": {"grid": 0}}), "roadmap.grid"),
        (json!({"roadmap": {"grid": 0.001}}), "too fine"),
        (json!({"roadmap": {"grid": 0.05}}), "keeps others from"),
        (json!({"robot": crate::drone(json!({"sphere": -1}))}), "robot.body"),
        (json!({"planner": {"cells": 0}}), "planner.cells"),
        (json!({"planner": {"w_mcf": 0.9}}), "planner.w_mcf"),
        (json!({"planner": {"step": 0.1}}), "planner.step"),
        (json!({"planner": {"cels": 2}}), "did you mean `cells`"),
        (json!({"obstacles": [{"polytope": {"vertices": []}}]}), "obstacles[0]"),
        (json!({"robots": [robot, robot]}), "two robots have this name"),
    ] {
        assert_refused(Scenario::parse(&text(changes), "test.yaml"), words);
    }
    assert_refused(Problem::new(scenario(json!({"planner": {"cells": 76}}))), "75 vertices");
}

#[test]
fn a_library_user_cannot_get_round_the_checks() {
    let text = r#"{"version": 1, "workspace": {"min": [0, 0, 0], "max": [3, 0, 0]}, "robot": "point",
        "roadmap": {"grid": 1}, "robots": [{"name": "a", "start": [0, 0, 0], "goals": [[3, 0, 0]]}]}"#;
    let through_serde = |text: &str| Problem::new(serde_json::from_str(text).unwrap());
    assert_eq!(through_serde(text).unwrap().shortest_costs(), [3]);
    let with_map = r#""maps": [{"octomap": {"file": "a.bt"}}], "roadmap""#;
    for (old, new, key) in
        [(r#""grid": 1"#, r#""grid": 0"#, "roadmap.grid"), (r#""roadmap""#, with_map, "maps")]
    {
        assert!(through_serde(&text.replace(old, new)).unwrap_err().to_string().contains(key));
    }
    let mut scenario = Scenario::parse(text, "test.yaml").unwrap();
    assert!(scenario.set_tracking_margin(0.1).is_err());
    assert_eq!(Ok(scenario), Scenario::parse(text, "test.yaml"));
}
