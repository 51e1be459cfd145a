//! Tests of the `hplan` command, run as a user runs it.

mod bad_input;
mod cases;
mod changes;
mod crowds;
mod curves;
mod flights;
mod free_flight;
mod generated;
mod hierarchies;
mod lab_files;
mod lab_maps;
mod large;
mod map_files;
mod maps;
mod outside_checker;
mod public_maps;
mod recognition;
mod released;
mod roadmaps;
mod saved;
mod solve;
mod view;

use std::fs;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

const SCENARIO: &str = "\
version: 1
workspace: {min: [0, 0, 1], max: [9, 6, 2]}
robot:
  body: {box: [0.1, 0.1, 0.1]}
  separation: {box: [0.2, 0.2, 0.3]}
  max_speed: 1.5
  max_acceleration: 3
roadmap: {grid: 1}
planner: {cells: 3, step: 1}
obstacles:
  - {box: {min: [4, 2, 0], max: [5, 3, 3]}}
robots:
  - {name: ada, start: [0, 0, 1], goals: [[9, 6, 2]]}
  - {name: bob, start: [8.7, 5.2, 1.4], goals: [[0.3, 1.2, 1.1], [2, 2, 2]]}
  - {name: cy, start: [0, 6, 1], goals: [[9, 0, 1]], enter_at: 2, leave: true}
";
const MAP: &str = "type octile\nheight 3\nwidth 5\nmap\n.....\n.@.@.\n.....\n";
const TASKS: &str = "version 1\n0\tg.map\t5\t3\t0\t0\t4\t0\t4\n0\tg.map\t5\t3\t4\t0\t0\t0\t4\n0\tg.map\t5\t3\t0\t2\t1\t2\t1\n";

/// A folder to run commands in. It starts with `s.yaml`, `g.map` and `g.scen`.
struct Folder(TempDir);

#[derive(Debug)]
struct Outcome {
    status: Option<i32>,
    out: String,
    err: String,
}

impl Folder {
    fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        for (name, text) in [("s.yaml", SCENARIO), ("g.map", MAP), ("g.scen", TASKS)] {
            folder.write(name, text);
        }
        folder
    }

    fn write(&self, name: &str, text: impl ToString) {
        fs::write(self.0.path().join(name), text.to_string()).unwrap();
    }

    fn json(&self, name: &str) -> Value {
        serde_json::from_slice(&fs::read(self.0.path().join(name)).unwrap()).unwrap()
    }

    fn run(&self, command: &mut Command, arguments: &str) -> Outcome {
        let output = command.args(arguments.split_whitespace()).current_dir(&self.0).output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Outcome { status: output.status.code(), out, err }
    }

    fn hplan(&self, arguments: &str) -> Outcome {
        self.run(&mut Command::new(env!("CARGO_BIN_EXE_hplan")), arguments)
    }

    #[track_caller]
    fn succeed(&self, arguments: &str) -> String {
        let outcome = self.hplan(arguments);
        assert_eq!(outcome.status, Some(0), "{arguments}: {outcome:?}");
        outcome.out
    }

    #[track_caller]
    fn fail(&self, arguments: &str, status: i32, words: &[&str]) {
        let outcome = self.hplan(arguments);
        assert_eq!(outcome.status, Some(status), "{arguments}, {words:?}: {outcome:?}");
        assert!(words.iter().all(|word| outcome.err.contains(word)), "{words:?}: {outcome:?}");
        assert_eq!(outcome.out, "");
    }
}
