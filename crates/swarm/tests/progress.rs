//! Every reachable goal is reached, or the user is told who blocks whom.

use std::collections::HashMap;

use hplan_search::Rng;
use hplan_swarm::{Event, Executor, Options, Refusal, Simulation};
use rand::{Rng as _, SeedableRng};

use crate::support::{DRONE, after, at, drawn, fly, problem, track_of};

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
    assert_eq!(track_of(&record, "c").last_step(), 14);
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
fn a_crowd_that_is_planned_twice_a_step_reaches_more_goals() {
    let goals_reached = |delta_l: f64| {
        let robots: Vec<String> = (0..150)
            .map(|index| format!("{{name: r{index}, start: [{}, {}, 1], goals: []}}", index % 20, index / 20))
            .collect();
        let problem = problem(&format!(
            "{{version: 1, workspace: {{min: [0, 0, 1], max: [19, 19, 1]}}, robot: point, roadmap: {{grid: 1}},
              planner: {{cells: 1, step: 1, delta_l: {delta_l}}}, robots: [{}]}}",
            robots.join(", ")
        ));
        let (mut simulation, rng) =
            (Simulation::new(&problem, &Options::default()), &mut Rng::seed_from_u64(0));
        for _ in 0..150 {
            simulation.step();
            let fleet = simulation.executor_mut();
            let done: Vec<u32> = fleet.robots(0.0).filter(|it| it.goals_left == 0).map(|it| it.id).collect();
            for name in done.into_iter().map(|id| format!("r{id}")) {
                while fleet.set_goals(&name, &[at(rng.random_range(0..20), rng.random_range(0..20))]).is_err()
                {
                }
            }
        }
        simulation.executor().stats().goals_reached as f64
    };
    // Each trip of about 18 steps begins one step sooner.
    let ratio = goals_reached(0.5) / goals_reached(1.0);
    assert!(ratio > 1.04, "{ratio}");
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

#[test]
fn a_deadlocked_pair_in_a_busy_fleet_is_reported_and_its_orders_end() {
    // The pair cannot pass in the corridor. The third robot is in the same cell, and always busy.
    let problem = drawn(DRONE, 1, &["..a......b..", "############", "c..........."]);
    let mut simulation = after(0, &problem);
    let orders =
        [("a", 11), ("b", 0)].map(|(name, x)| simulation.executor_mut().set_goals(name, &[at(x, 0)]));
    let mut aborted = Vec::new();
    for step in 0..300 {
        if step % 10 == 0 {
            simulation.executor_mut().set_goals("c", &[at(step % 20, 2)]).unwrap();
        }
        simulation.step();
        assert_eq!(simulation.executor().stuck(), None);
        for event in simulation.executor_mut().take_events() {
            if let Event::Aborted(order, Refusal::Stuck(blockage)) = event {
                assert!(step > 150 && orders.contains(&Ok(order)));
                aborted.push((blockage.robot, blockage.blockers));
            }
        }
    }
    let pair = [("a", "b"), ("b", "a")].map(|(robot, blocker)| (robot.to_owned(), vec![blocker.to_owned()]));
    // Once the first has given up, the second is stuck too: it cannot push that one off its goal.
    aborted.sort();
    assert_eq!(aborted, pair);
    let health = simulation.executor().health();
    assert_eq!((health.stuck, &health.blockages[0].blockers), (2, &pair[0].1));

    // They have not arrived, so the flight does not end well until they have other goals.
    assert_eq!(simulation.run(|_| {}).unwrap_err().unfinished, 2);
    simulation.executor_mut().set_goals("a", &[at(0, 0)]).unwrap();
    simulation.executor_mut().set_goals("b", &[at(11, 0)]).unwrap();
    simulation.run(|_| {}).unwrap();
    assert_eq!(simulation.executor().health().stuck, 0);
}

#[test]
fn traffic_that_passes_by_does_not_hide_a_stuck_robot() {
    // A robot that does not move fills the door, and another crosses in front of it all the time.
    let problem = drawn(DRONE, 1, &["..c.#...", "....#...", "a...d..A", "....#...", "....#..."]);
    let mut simulation = after(0, &problem);
    simulation.set_broken(&[2]);
    simulation.executor_mut().set_goals("c", &[at(2, 4), at(2, 0)].repeat(200)).unwrap();
    (0..400).for_each(|_| simulation.step());
    let health = simulation.executor().health();
    assert!(health.stuck > 0 && health.blockages[0].blockers.contains(&"d".to_owned()), "{health:?}");
}

#[test]
fn robots_that_queue_in_a_crowd_that_moves_are_not_stuck() {
    // All leave by one door, which takes far longer than a deadlock is put up with.
    let task = |n: i32| {
        format!("{{name: r{n}, start: [{}, {}, 1], goals: [[16, 6, 1]], leave: true}}", n / 13, n % 13)
    };
    let problem = problem(&format!(
        "{{version: 1, workspace: {{min: [0, 0, 1], max: [16, 12, 1]}}, robot: {DRONE}, roadmap: {{grid: 1}},
          planner: {{cells: 2, step: 1}}, robots: [{}],
          obstacles: [{{box: {{min: [11.5, -1, 0], max: [16.5, 5.5, 2]}}}},
                      {{box: {{min: [11.5, 6.5, 0], max: [16.5, 13, 2]}}}}]}}",
        (0..65).map(task).collect::<Vec<_>>().join(", ")
    ));
    let (mut closest, mut longest_wait) = (HashMap::new(), 0);
    let watch = |fleet: &Executor| {
        assert_eq!(fleet.health().stuck, 0, "step {}: {:?}", fleet.step(), fleet.health().blockages);
        for robot in fleet.robots(0.0) {
            let since = *closest.entry((robot.id, robot.steps_to_go)).or_insert(fleet.step());
            longest_wait = longest_wait.max(fleet.step() - since);
        }
    };
    Simulation::new(&problem, &Options::default()).run(watch).unwrap();
    assert!(longest_wait > 200, "nobody waited for more than {longest_wait} steps");
}
