//! Every reachable goal is reached, or the user is told who blocks whom.

use hplan_swarm::{Options, Simulation};

use crate::support::{DRONE, at, drawn, fly, problem, track_of};

fn both_kinds_arrive(cells: u32, rows: &[&str]) {
    for (robot, seed) in [DRONE, "point"].into_iter().flat_map(|robot| (0..3).map(move |seed| (robot, seed)))
    {
        let mut options = Options::default();
        options.seed = seed;
        fly(&drawn(robot, cells, rows), &options);
    }
}

#[test]
fn crowds_swap_rooms_through_one_door() {
    both_kinds_arrive(2, &["aE..#..Ae", "bF..#..Bf", ".........", "cG..#..Cg", "dH..#..Dh"]);
}

#[test]
fn robots_pass_in_a_corridor_that_spans_cells() {
    both_kinds_arrive(
        5,
        &["aC.####################.Ac", "..........................", "bD.####################.Bd"],
    );
}

#[test]
fn robots_pass_by_the_only_siding_far_behind_them() {
    both_kinds_arrive(3, &["........B.a....b.A......", "#.######################"]);
}

#[test]
fn a_wall_may_cut_cells_in_pieces() {
    both_kinds_arrive(
        2,
        &[
            "a.........B..",
            ".............",
            "############.",
            "b.........A..",
            ".############",
            "c...........C",
        ],
    );
}

#[test]
fn an_idle_robot_makes_way_and_returns() {
    for robot in [DRONE, "point"] {
        let record =
            fly(&drawn(robot, 3, &["a.......i.........A", "###########.#######"]), &Options::default());
        let idle = track_of(&record, "i");
        assert!(idle.points.contains(&at(11, 1)));
        assert_eq!(idle.end(), at(8, 0));
    }
}

#[test]
fn robots_that_cannot_pass_are_told_who_blocks_whom() {
    let problem = drawn(DRONE, 3, &["B.a..........b.A"]);
    let stuck = Simulation::new(&problem, &Options::default()).run(|_| {}).unwrap_err();
    let told: Vec<(&str, &[String])> =
        stuck.blockages.iter().map(|b| (b.robot.as_str(), &b.blockers[..])).collect();
    assert_eq!(told, [("a", &["b".to_owned()][..]), ("b", &["a".to_owned()][..])]);
}

#[test]
fn robots_that_could_only_go_round_a_ring_name_each_other() {
    let problem = drawn("point", 2, &["a.B..b", "C####.", ".c..A."]);
    let stuck = Simulation::new(&problem, &Options::default()).run(|_| {}).unwrap_err();
    assert!(stuck.to_string().contains("is blocked by"), "{stuck}");
}

#[test]
fn a_robot_that_stops_is_planned_around_and_holds_nobody_else() {
    let problem = drawn(DRONE, 3, &["..............", "b..a.......A.B", "..............", "c............C"]);
    let mut simulation = Simulation::new(&problem, &Options::default());
    (0..4).for_each(|_| simulation.step());
    simulation.set_broken(&[0]);
    let stuck = simulation.run(|_| {}).unwrap_err();
    assert_eq!(stuck.unfinished, 1);
    assert!(
        stuck.to_string().contains("robot a at") && stuck.to_string().contains("does not move"),
        "{stuck}"
    );
    let record = simulation.executor().record();
    assert_eq!(track_of(&record, "c").last_step(), 15);
    assert!(track_of(&record, "b").last_step() < 30 && track_of(&record, "b").end() == at(13, 1));
    simulation.set_broken(&[]);
    (0..100).for_each(|_| simulation.step());
    assert!(simulation.executor().is_done());
}

#[test]
fn with_every_message_lost_the_fleet_hovers_and_says_so() {
    let mut options = Options::default();
    options.faults.drop = 1.0;
    let mut simulation = Simulation::new(&drawn(DRONE, 2, &["a......A", "........"]), &options);
    assert!(simulation.run(|_| {}).unwrap_err().to_string().contains("gets no plan"));
    assert_eq!(track_of(&simulation.executor().record(), "a").points, [at(0, 0)]);
}

#[test]
fn a_crowd_crosses_itself() {
    for (robot, cells) in [("point", 1), ("point", 2), (DRONE, 1)] {
        let spots = (0..14 * 14).step_by(if robot == "point" { 2 } else { 4 });
        let task = |spot: i32| {
            let (x, y) = (spot % 14, spot / 14);
            format!("{{name: r{spot}, start: [{x}, {y}, 1], goals: [[{}, {}, 1]]}}", 13 - x, 13 - y)
        };
        let text = format!(
            "{{version: 1, workspace: {{min: [0, 0, 1], max: [13, 13, 1]}}, robot: {robot}, roadmap: {{grid: 1}},
              planner: {{cells: {cells}, step: 1}}, robots: [{}]}}",
            spots.map(task).collect::<Vec<_>>().join(", ")
        );
        let stats = fly(&problem(&text), &Options::default()).stats;
        assert!(stats.sum_of_costs < 6 * stats.cost_bound, "{cells} cells: {stats}");
    }
}
