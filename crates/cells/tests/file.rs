use std::fs;

use hplan_cells::{Layout, Partition};
use hplan_world::{Problem, Scenario};

use crate::{block, corridor, problem};

#[test]
fn a_saved_partition_comes_back_the_same() {
    let (folder, problem) = (tempfile::tempdir().unwrap(), corridor(4));
    let path = folder.path().join("cells.json");
    let made = Partition::load_or_compute(&problem, Some(&path), 1).unwrap();
    let read = Partition::load_or_compute(&problem, Some(&path), 2).unwrap();
    assert_eq!(made.layout(), read.layout());
    assert!(made.gates().eq(read.gates()));
    assert_eq!(made.layout(), Partition::compute(&problem, 1).layout());
    assert_ne!(made.layout(), Partition::compute(&problem, 2).layout());
}

#[test]
fn a_file_for_another_problem_or_a_broken_one_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("cells.json");
    Partition::compute(&corridor(4), 0).save(&path).unwrap();
    let refusal = |problem| Partition::load(&problem, &path).map(drop).unwrap_err().to_string();
    assert!(refusal(corridor(5)).contains("it has 4 cells"));
    for other in [
        problem([40.0, 1.0, 0.0], "{sphere: 0.12}", 4, &[]),
        problem([39.0, 1.0, 0.0], "{sphere: 0.13}", 4, &[]),
        problem([39.0, 1.0, 0.0], "{sphere: 0.12}", 4, &[block([0.0; 3], [0.1; 3])]),
    ] {
        assert!(refusal(other).contains("cells.json: world"));
    }
    let text = fs::read_to_string(&path).unwrap();
    for broken in ["", &text[..text.len() / 2], &text.replace("\"version\":1", "\"version\":2")] {
        fs::write(&path, broken).unwrap();
        assert!(refusal(corridor(4)).contains("cells.json"));
    }
}

#[test]
fn a_layout_that_would_break_p1_to_p3_is_refused() {
    let problem = corridor(4);
    let damages: [fn(&mut Layout); 7] = [
        |layout| layout.scores[0][0] = f64::NAN,
        |layout| layout.scores.fill([0.0; 4]),
        |layout| layout.local_goals[0].point.z = 1.0,
        |layout| layout.local_goals[0].to.x += 0.5,
        |layout| {
            layout.local_goals[0].point = layout.local_goals[0].from.lerp(&layout.local_goals[0].point, 0.01)
        },
        |layout| layout.local_goals.push(layout.local_goals[0]),
        |layout| {
            let mut twin = layout.local_goals[0];
            twin.point = twin.point.lerp(&twin.from, 1e-6);
            layout.local_goals.push(twin);
        },
    ];
    for (number, damage) in damages.into_iter().enumerate() {
        let mut layout = Partition::compute(&problem, 0).layout().clone();
        damage(&mut layout);
        assert!(Partition::from_layout(&problem, layout, "cells.json").is_err(), "damage {number}");
    }
}

#[test]
fn a_partition_opens_whatever_the_default_number_of_cells_has_become() {
    let problem = |planner: &str| {
        let text = format!(
            "{{version: 1, workspace: {{min: [0, 0, 1], max: [9, 9, 1]}}, robot: point, roadmap: {{grid: 1}},
              planner: {{{planner}}}, robots: []}}"
        );
        Problem::new(Scenario::parse(&text, "test").unwrap()).unwrap()
    };
    let layout = Partition::compute(&problem("cells: 3"), 0).layout().clone();
    let cells =
        |planner| Partition::from_layout(&problem(planner), layout.clone(), "f").map(|it| it.cell_count());
    assert_eq!((problem("").settings().cells, cells("").unwrap()), (1, 3));
    assert!(cells("cells: 2").is_err() && cells("influx_limit: 5").is_err());
}
