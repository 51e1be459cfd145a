use hplan_world::{Problem, Recipe};

use crate::Folder;

#[test]
fn the_starter_scenario_flies_and_overwrites_nothing() {
    let folder = Folder::new();
    folder.succeed("init");
    folder.fly_and_check("scenario.yaml");
    folder.fail("init s.yaml", 2, &["s.yaml", "exists"]);
}

#[test]
fn generated_problems_follow_their_seed_and_fly() {
    let folder = Folder::new();
    for kind in ["ring --robots 12", "city --robots 12 --goals 2", "lattice --size 5 4 3 --robots 8"] {
        let [first, again, other] =
            [1, 1, 2].map(|seed| folder.succeed(&format!("generate {kind} --seed {seed}")));
        assert!(first == again && first != other);
        folder.succeed(&format!("generate {kind} --out made.yaml"));
        folder.fly_and_check("made.yaml");
    }
    for kind in
        ["ring --robots 0", "city --goals 9999", "lattice --size 2 2 1 --robots 5", "lattice --size 0 1 1"]
    {
        folder.fail(&format!("generate {kind}"), 2, &["takes 1 to"]);
    }
}

#[test]
fn every_generated_task_is_possible() {
    for (seed, robots) in (0..).zip([1, 2, 3, 17, 44, 45, 57, 74, 100, 142, 300]) {
        let lattice = Recipe::Lattice { size: [robots, 3, 1], robots: None };
        for recipe in [Recipe::Ring { robots }, Recipe::City { robots, goals: 2 }, lattice] {
            assert_eq!(Problem::new(recipe.scenario(seed).unwrap()).unwrap().tasks().len(), robots);
        }
    }
}

#[test]
fn the_scenes_of_published_figures_are_possible_and_take_one_cell() {
    for seed in 0..20 {
        for recipe in [Recipe::Forest, Recipe::Maze, Recipe::Swap, Recipe::Room { robots: 20 }] {
            assert_eq!(Problem::new(recipe.scenario(seed).unwrap()).unwrap().settings().cells, 1);
        }
    }
    assert!(Recipe::Room { robots: 200 }.scenario(0).is_err());
}

#[test]
fn the_published_schema_is_current() {
    let is_current = Folder::new().succeed("schema") == include_str!("../../docs/scenario.schema.json");
    assert!(is_current, "run: hplan schema > docs/scenario.schema.json");
}
