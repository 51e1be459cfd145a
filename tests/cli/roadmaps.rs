use hplan_world::{Link, Problem, Recipe, Scenario, UNREACHABLE, breadth_first};
use rand::seq::index::sample;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use serde_json::json;

use crate::Folder;
use crate::map_files::DRONE;

pub const TRIANGLE: &str = "\
version: 1
workspace: {min: [0, 0, 1], max: [4, 3, 1]}
robot: point
roadmap:
  vertices: [[0, 0, 1], [4, 0, 1], [4, 3, 1], [0, 3, 1]]
  edges: [[0, 1], [1, 2], [2, 0], [0, 2], [2, 3]]
robots: [{name: a, start: [0, 0, 1], goals: [[0, 3, 1]]}]
";

/// A bent mesh of 8 × 8 vertices, with diagonals that cross.
fn web(robot: &str, seed: u64) -> String {
    let mut rng = Pcg64Mcg::seed_from_u64(seed);
    let mut bent = |index: usize| index as f64 + rng.random_range(-0.25..0.25);
    let vertices: Vec<_> = (0..64).map(|k| [bent(k % 8), bent(k / 8), bent(1)]).collect();
    let pairs = (0..64_usize).flat_map(|a| [1, 7, 8, 9].map(|step| [a, a + step]));
    let near = pairs.filter(|&[a, b]| b < 64 && (a % 8).abs_diff(b % 8) <= 1);
    let edges: Vec<_> = near.filter(|&[a, b]| [1, 8].contains(&(b - a)) || rng.random_bool(0.3)).collect();
    let [starts, goals] = [0, 1].map(|_| sample(&mut rng, 64, 10).into_vec());
    let task = |k: usize| json!({"name": k.to_string(), "start": vertices[starts[k]], "goals": [vertices[goals[k]]]});
    format!(
        "version: 1\nworkspace: {{min: [-1, -1, 0], max: [8, 8, 2]}}\nrobot: {robot}\nplanner: {{cells: 3}}\n\
         roadmap: {}\nrobots: {}",
        json!({"vertices": vertices, "edges": edges}),
        json!((0..10).map(task).collect::<Vec<_>>())
    )
}

#[test]
fn fleets_fly_on_a_drawn_roadmap() {
    let folder = Folder::new();
    for (seed, robot) in (0..6).zip(["point", DRONE].into_iter().cycle()) {
        folder.write("web.yaml", web(robot, seed));
        folder.fly_and_check("web.yaml");
    }
}

#[test]
fn shortest_costs_match_a_breadth_first_search() {
    let drawn = Scenario::parse(&web(DRONE, 9), "web");
    let recipes = [Recipe::Ring { robots: 90 }, Recipe::City { robots: 90, goals: 1 }];
    for scenario in recipes.map(|recipe| recipe.scenario(3)).into_iter().chain([drawn]) {
        let problem = Problem::new(scenario.unwrap()).unwrap();
        let (world, roadmap) = (problem.world(), problem.world().roadmap());
        for (task, cost) in problem.tasks().iter().zip(problem.shortest_costs()) {
            let mut steps = vec![UNREACHABLE; roadmap.points().len()];
            let next = |vertex| roadmap.neighbours(vertex).iter().copied();
            breadth_first(&mut steps, world.links(&task.start), next, |_, _| true);
            let through = |end: Link| steps[end.vertex as usize].saturating_add(end.steps);
            assert_eq!(world.links(&task.goals[0]).into_iter().map(through).min(), Some(cost));
        }
    }
}

#[test]
fn an_edge_is_one_move_unless_it_is_split() {
    let costs = |text: &str| {
        let scenario = Scenario::parse(text, "triangle").unwrap();
        assert_eq!(Scenario::parse(&scenario.to_text(), "triangle").as_ref(), Ok(&scenario));
        Problem::new(scenario).unwrap().shortest_costs()
    };
    assert_eq!(costs(TRIANGLE), [2]);
    assert_eq!(costs(&TRIANGLE.replace("  edges", "  max_move: 1\n  edges")), [9]);
}

#[test]
fn a_point_robot_must_keep_to_the_edges() {
    let folder = Folder::new();
    folder.write("t.yaml", TRIANGLE);
    for (middle, words) in [([0, 0, 1], "jumps in step 1"), ([2, 2, 1], "off the grid at step 1")] {
        let robot = json!({"name": "a", "path": [[0, 0, 1], middle, [0, 3, 1]]});
        folder.write("r.json", json!({"version": 1, "robots": [robot]}));
        folder.fail("check t.yaml r.json", 1, &[words]);
    }
}

#[test]
fn a_bad_roadmap_is_refused_with_its_place() {
    let folder = Folder::new();
    let wall = "obstacles: [{box: {min: [1, 1, 0], max: [3, 2, 2]}}]\nrobots";
    for (old, new, words) in [
        ("[2, 3]]", "[2, 4]]", "edges[4]: there is no vertex 4"),
        ("[2, 3]]", "[2, 2]]", "edges[4]: is shorter"),
        ("[4, 0, 1]", "[0, 0, 1]", "vertices[1]: is the same as vertex 0"),
        ("[4, 0, 1]", "[5, 0, 1]", "vertices[1]: [5, 0, 1] is outside"),
        ("robots", wall, "edges[2]: takes the robot's body through obstacles[0]"),
        ("  edges", "  grid: 1\n  edges", "either `grid`"),
        ("  edges", "  max_move: 0\n  edges", "max_move"),
    ] {
        folder.write("t.yaml", TRIANGLE.replace(old, new));
        folder.fail("simulate t.yaml", 2, &[words]);
    }
}
