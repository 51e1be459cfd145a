//! Files in the wrong place, text from elsewhere, other solvers' problems, and plans that are too long.

use hplan_world::{Point, Problem, Scenario};
use serde_json::Value;

use crate::lab_files::{GRAPH, RUNNERS, las};
use crate::map_files::{GRID_YAML, naming};
use crate::{Folder, SCENARIO};

#[test]
fn a_file_in_the_wrong_place_gets_one_line_that_says_what_it_is() {
    let folder = Folder::of_a_lab();
    folder.succeed("simulate s.yaml --threads 1 --out r.json --partition p.json");
    let mut packed = las(2, 9001);
    packed[104] |= 0x80;
    folder.write_bytes("scan.las", &packed);
    folder.write("lfs.stl", "version https://git-lfs.github.com/spec/v1\noid sha256:0\n");
    folder.write("arm.xml", "<!-- <sdf> -->\n<robot name='SECRET'/>");
    folder.write("scan.xyz", "1 2 3\n4 5 6\n7 8 9\n");
    // Each file, what it is, and the place where it belongs.
    let files = [
        ("s.yaml", "an hplan scenario", "problem"),
        ("graph.yaml", "a libMultiRobotPlanning problem", "problem"),
        ("runners.json", "a League of Robot Runners problem", "problem"),
        ("r.json", "a record", "record"),
        ("p.json", "a partition", "partition"),
        ("g.map", "a MovingAI map", "map"),
        ("g.scen", "MovingAI tasks", "tasks"),
        ("floor.yaml", "a ROS map", "ros_map"),
        ("floor.pgm", "an image", ""),
        ("tree.ot", "an OctoMap", "octomap"),
        ("packed.pcd", "a PCD point cloud", "cloud"),
        ("text-cloud.ply", "a PLY point cloud", "cloud"),
        ("new.las", "a LAS point cloud", "cloud"),
        ("binary.STL", "an STL mesh", "mesh"),
        ("box.obj", "an OBJ mesh", "mesh"),
        ("slope.dae", "a COLLADA mesh", "mesh"),
        ("slope.gltf", "a glTF mesh", "mesh"),
        ("lab.world", "a Gazebo world", "sdf"),
        ("scan.las", "LAZ", ""),
        ("lfs.stl", "git lfs pull", ""),
        ("arm.xml", "URDF", ""),
        ("scan.xyz", "a table of numbers", "tasks"),
    ];
    for (file, what, home) in files {
        for place in
            ["problem", "record", "partition", "map", "tasks", "ros_map", "octomap", "cloud", "mesh", "sdf"]
        {
            let height = if place == "ros_map" { ", height: 1" } else { "" };
            folder.write("m.yaml", naming(&format!("{place}: {{file: {file}{height}}}")));
            let outcome = folder.hplan(&match place {
                _ if place == home => continue,
                "problem" => format!("simulate {file}"),
                "record" => format!("view {file}"),
                "partition" if file == "s.yaml" => continue,
                "partition" => format!("simulate s.yaml --partition {file}"),
                "map" => format!("solve {file} --scen g.scen"),
                "tasks" => format!("solve g.map --scen {file}"),
                _ => "simulate m.yaml".into(),
            });
            let is_one_line = outcome.err.lines().count() == 1 && outcome.err.len() < 260;
            assert!(
                outcome.status == Some(2) && is_one_line && outcome.err.contains(what),
                "{file} as {place}: {outcome:?}"
            );
        }
    }
}

#[test]
fn a_message_neither_repeats_a_file_nor_advises_saving_a_binary_one_as_text() {
    let folder = Folder::new();
    let prose = "Dear SECRET, here is the map that you asked for.\n".repeat(50);
    let long = "x".repeat(500) + "SECRET";
    for bytes in [
        prose.into(),
        format!("\"{long}\"").into(),
        format!("{long}: 1").into(),
        format!("version: {long}").into(),
        b"\x01\x02\x03\xff\0SECRET".to_vec(),
    ] {
        folder.write_bytes("odd", &bytes);
        for command in ["simulate odd", "view odd"] {
            let outcome = folder.hplan(command);
            let is_discreet = ["SECRET", "UTF-8"].iter().all(|word| !outcome.err.contains(word));
            assert!(outcome.status == Some(2) && is_discreet && outcome.err.len() < 350, "{outcome:?}");
        }
    }
}

#[test]
fn pasted_yaml_is_read_or_its_odd_character_is_named() {
    let read = |text: &str| Scenario::parse(text, "s.yaml").map_err(|error| error.to_string());
    let plain = SCENARIO.replace("min: [4, 2, 0]", "\"min\": [4, 2, -1]");
    for (old, new) in [
        (" ", "\u{a0}"),
        ("  ", "\u{a0} "),
        (", ", ",\u{2009}"),
        ("\n", "\u{200b}\n"),
        ("-", "\u{2013}"),
        ("-1", "\u{2212}1"),
        ("\"min\"", "“min”"),
    ] {
        assert_eq!(read(&plain.replace(old, new)), read(&plain), "{new:?}");
    }
    assert_eq!(read(&format!("```yaml\n{plain}```\n")), read(&plain));
    for (typed, name) in
        [("a\u{a0}b\u{2013}1", "a\u{a0}b\u{2013}1"), ("'a,\u{a0}b'", "a,\u{a0}b"), ("“a”", "“a”")]
    {
        assert_eq!(Problem::new(read(&plain.replace("ada", typed)).unwrap()).unwrap().tasks()[0].name, name);
    }
    for (old, new, words) in [
        ("max_speed: 1.5", "max_speed\u{ff1a}1.5", "line 6 holds the full-width `：` (U+FF1A)"),
        ("speed: 1.5", "speed: 1\u{a0}500", "line 6 holds a no-break space"),
    ] {
        let error = read(&plain.replace(old, new)).unwrap_err();
        assert!(error.contains(words), "{error}");
    }
}

fn with_decimals(json: &mut Value) {
    match json {
        Value::Number(number) => *json = number.as_f64().into(),
        Value::Array(items) => items.iter_mut().for_each(with_decimals),
        Value::Object(entries) => entries.values_mut().for_each(with_decimals),
        _ => {}
    }
}

#[test]
fn a_decimal_serves_for_a_whole_number_in_every_file() {
    let folder = Folder::new();
    folder.write("s.yaml", SCENARIO.replace("cells: 3", "cells: 3, influx_limit: 9"));
    let clean = folder.load("s.yaml").unwrap().to_text();
    folder.write("s.json", &clean);
    folder.succeed("simulate s.json --threads 1 --out r.json --partition p.json");
    for file in ["s.json", "r.json", "p.json"] {
        let mut json = folder.json(file);
        with_decimals(&mut json);
        assert!(json.to_string().contains("\"version\":1.0"));
        folder.write(file, json);
    }
    assert_eq!(folder.load("s.json").unwrap().to_text(), clean);
    for command in ["check s.json r.json", "view r.json", "simulate s.json --threads 1 --partition p.json"] {
        folder.succeed(command);
    }
    folder.write("s.yaml", SCENARIO.replace("cells: 3", "cells: 3.0, influx_limit: 9.0"));
    assert_eq!(folder.load("s.yaml").unwrap().to_text(), clean);
    folder.write("s.yaml", SCENARIO.replace("cells: 3", "cells: 3.5"));
    folder.fail("simulate s.yaml", 2, &["planner.cells", "3.5"]);
}

#[test]
fn libmultirobotplanning_files_keep_their_meaning_or_say_what_they_lose() {
    let folder = Folder::of_a_lab();
    assert!(
        folder.succeed("solve graph.yaml --solver mc-cbs --out r.json").contains("sum of costs  8 steps")
    );
    folder.succeed("check graph.yaml r.json");
    let two_way = "[[A, B], [B, A], [A, A], [B, E], [E, B], [B, D], [D, B]]";
    let directed = GRAPH.replace("True", "False");
    folder.write("g.yaml", &directed);
    folder.fail("solve g.yaml", 2, &["from `A` to `B` is one-way"]);
    folder.write("g.yaml", GRAPH.replace("goal: E", "goal: Z"));
    folder.fail("solve g.yaml", 2, &["agents[0]: there is no vertex `Z`"]);
    folder.write("g.yaml", GRID_YAML.replace("goal:", "target:"));
    folder.fail("solve g.yaml", 2, &["potentialGoals"]);
    for (text, words) in [
        (directed.replace("[[A, B], [B, C], [C, D], [D, E], [C, 6]]", two_way), "may wait at: B, D, E"),
        (
            GRID_YAML.replace("obstacles", "obstacels") + "    size: 1\nversion: 7\n",
            "ignored: agents[].size, map.obstacels, version",
        ),
    ] {
        folder.write("g.yaml", text);
        let warnings = folder.load("g.yaml").unwrap().warnings();
        assert!(warnings[0].ends_with(words), "{warnings:?}");
    }
}

#[test]
fn robot_runners_tasks_are_dealt_in_turn() {
    let folder = Folder::of_a_lab();
    let problem = Problem::new(folder.load("runners.json").unwrap()).unwrap();
    let square = |point: &Point| [point.x, point.y];
    let tasks = problem
        .tasks()
        .iter()
        .map(|task| (square(&task.start), task.goals.iter().map(square).collect(), task.leaves));
    let first = ([0.0, 0.0], vec![[4.0, 0.0], [0.0, 2.0], [0.0, 1.0], [2.0, 1.0]], false);
    assert_eq!(tasks.collect::<Vec<_>>(), [first, ([4.0, 2.0], vec![[2.0, 1.0]], true)]);
    folder.fly_and_check("runners.json");
    assert!(folder.succeed("solve runners.json --first").contains("3 lifelong tasks"));
    folder.fail("simulate runners.json --out g.tasks", 2, &["would overwrite"]);
    for (file, text, words) in [
        ("runners.json", &*RUNNERS.replace('2', "4"), "teamSize: 4 is not from 1 to 3"),
        ("g.tasks", "2\n4\n", "taskFile: g.tasks: there are 1 rows, but line 1 says 2"),
        ("g.tasks", "1\n4,6\n", "line 2: location 6, which is [1, 1], is blocked"),
        ("g.agents", "1\n15\n", "agentFile: g.agents: line 2: location 15 is outside"),
    ] {
        folder.write(file, text);
        folder.fail("simulate runners.json", 2, &[words]);
    }
}

#[test]
fn a_crowded_map_and_a_plan_far_from_its_bound_are_warned_of() {
    let folder = Folder::new();
    let task = |x: usize| format!("0\tg.map\t5\t3\t{0}\t{1}\t{0}\t{1}\t0\n", x % 5, x / 5 * 2);
    folder.write("g.scen", (0..10).map(task).collect::<String>());
    assert!(
        folder
            .hplan("solve g.map --scen g.scen")
            .err
            .contains("warning: g.scen: all 10 tasks are taken, so robots fill 76%")
    );
    assert_eq!(folder.hplan("solve g.map --scen g.scen --agents 10").err, "");
    // They all come and go by one square.
    let robot = |k: usize| {
        format!("  - {{name: r{k}, start: [0, 0, 0], goals: [[1, 0, 0]], enter_at: 0, leave: true}}\n")
    };
    let queue = |robots: usize| {
        let head = "version: 1\nworkspace: {min: [0, 0, 0], max: [1, 0, 0]}\nrobot: point\nroadmap: {grid: 1}\nrobots:\n";
        folder.write("q.yaml", head.to_owned() + &(0..robots).map(robot).collect::<String>());
        ["simulate q.yaml --threads 1", "solve q.yaml --first --threads 1"]
            .map(|command| folder.hplan(command))
    };
    assert!(queue(3).iter().all(|outcome| outcome.status == Some(0) && outcome.err.is_empty()));
    for outcome in queue(110) {
        assert!(
            outcome.status == Some(0) && outcome.err.contains("q.yaml: the plan is far from its bound"),
            "{outcome:?}"
        );
    }
}

#[test]
fn a_file_that_could_not_be_read_back_is_not_written() {
    let megabyte = "x".repeat(1 << 20);
    let error = hplan_world::write_json("/dev/null".as_ref(), &vec![&megabyte; 1024]).unwrap_err();
    assert!(error.to_string().contains("larger than 1 GiB"), "{error}");
}
