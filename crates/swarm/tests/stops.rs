//! A stop waits for no planner, and a slow cell slows only its own robots.

use hplan_cells::Partition;
use hplan_swarm::{Event, Executor, Options, Refusal, Simulation};
use hplan_world::{Bounds, Point, Problem, Steps};

use crate::support::{DRONE, after, at, drawn, finish, problem};

/// Two rooms with no door between them, each in a cell of its own.
fn rooms() -> Problem {
    drawn(DRONE, 2, &["a...................#...................b"; 1])
}

fn shuttle(simulation: &mut Simulation, name: &str, ends: [i32; 2]) {
    simulation.executor_mut().set_goals(name, &ends.map(|x| at(x, 0)).repeat(50)).unwrap();
}

fn rests_from(fleet: &Executor, robot: u32) -> Steps {
    fleet.track(robot).unwrap().last_step()
}

/// With `--latency 10`, in a step in which robot 0 moves and has many more moves committed.
fn far_committed(seed: u64) -> (Problem, Simulation) {
    let problem = drawn(DRONE, 2, &[&format!("a{}A", ".".repeat(58)), &format!("B{}b", ".".repeat(58))]);
    let mut options = Options::default();
    (options.seed, options.faults.latency_s) = (seed, 10.0);
    let mut simulation = Simulation::new(&problem, &options);
    for _ in 0..500 {
        simulation.step();
        let (fleet, step) = (simulation.executor(), simulation.executor().step());
        let track = fleet.track(0).unwrap();
        if fleet.health().committed_steps > 8 && track.at(step + 8).x - track.at(step).x == 8.0 {
            return (problem, simulation);
        }
    }
    panic!("robot a never got going");
}

#[test]
fn with_ten_seconds_of_latency_a_held_fleet_rests_from_the_next_step() {
    for seed in 0..5 {
        let (problem, mut simulation) = far_committed(seed);
        let next = simulation.executor().step() + 1;
        simulation.executor_mut().hold();
        for _ in 0..30 {
            simulation.step();
            // A pilot that is landing holds the fleet again and again.
            simulation.executor_mut().hold();
        }
        assert_eq!(simulation.executor().held_from(), Some(next));
        let last_move = simulation.executor().record().tracks().map(|(_, track)| track.last_step()).max();
        assert_eq!(last_move, Some(next), "seed {seed}");
        simulation.executor_mut().resume();
        assert_eq!(finish(&problem, &mut simulation)[0].end(), at(59, 0));
    }
}

#[test]
fn plans_that_were_on_their_way_do_not_undo_a_stop() {
    let problem = rooms();
    let mut simulation = after(3, &problem);
    let cell = Partition::compute(&problem, 0).cell_at(&at(0, 0));
    // The first of these answers is late, and the next ones are in time for a far later step.
    simulation.delay_cell(cell, 5.0);
    shuttle(&mut simulation, "a", [19, 0]);
    (0..8).for_each(|_| simulation.step());
    let mut undisturbed = after(3, &problem);
    undisturbed.delay_cell(cell, 5.0);
    shuttle(&mut undisturbed, "a", [19, 0]);
    (0..8).for_each(|_| undisturbed.step());
    simulation.executor_mut().hold();
    simulation.executor_mut().resume();
    for _ in 0..5 {
        simulation.step();
        undisturbed.step();
    }
    assert_eq!(undisturbed.executor().track(0).unwrap().end(), at(19, 0));
    assert_eq!(simulation.executor().track(0).unwrap().end(), at(0, 0));
}

#[test]
fn with_ten_seconds_of_latency_a_closed_box_and_a_cancel_act_from_the_next_step() {
    for seed in 0..5 {
        let (_, mut simulation) = far_committed(seed);
        let fleet = simulation.executor_mut();
        let (next, order) = (fleet.step() + 1, fleet.robots(0.0).next().unwrap().order.unwrap());
        let x = fleet.track(0).unwrap().at(next).x;
        if seed % 2 == 0 {
            let wall = Bounds { min: Point::new(x + 0.5, -1.0, 0.0), max: Point::new(x + 1.5, 2.0, 2.0) };
            fleet.close_box("wall", wall).unwrap();
        } else {
            fleet.cancel(order);
        }
        assert_eq!(rests_from(fleet, 0), next);
        for _ in 0..40 {
            simulation.step();
            assert!(seed % 2 == 1 || simulation.executor().track(0).unwrap().end().x <= x, "seed {seed}");
        }
    }
}

/// The steps from giving a robot at rest a goal to its first move.
fn steps_to_set_out(simulation: &mut Simulation, (robot, name): (u32, &str), goal: Point) -> Steps {
    let (told, start) = (simulation.executor().step(), simulation.executor().track(robot).unwrap().end());
    simulation.executor_mut().set_goals(name, &[goal]).unwrap();
    loop {
        simulation.step();
        let (fleet, step) = (simulation.executor(), simulation.executor().step());
        if fleet.track(robot).unwrap().at(step + 1) != start || step > told + 100 {
            return step - told;
        }
    }
}

#[test]
fn a_slow_cell_does_not_slow_the_robots_of_another() {
    let problem = rooms();
    let mut simulation = after(3, &problem);
    let usual = steps_to_set_out(&mut simulation, (1, "b"), at(35, 0));
    simulation.delay_cell(Partition::compute(&problem, 0).cell_at(&at(0, 0)), 10.0);
    shuttle(&mut simulation, "a", [19, 0]);
    (0..40).for_each(|_| simulation.step());
    assert!(simulation.executor().health().committed_steps > 10);
    assert!(simulation.executor().track(0).unwrap().points.len() > 1, "the slow cell's robot flies too");
    assert_eq!(steps_to_set_out(&mut simulation, (1, "b"), at(30, 0)), usual);
}

#[test]
fn a_cell_that_is_joined_to_one_that_never_answers_flies_on() {
    // Robot a rests just inside the silent cell, in a passage, and b waits behind it until cells are joined.
    // Robot d is there so that the silent cell is asked, and is known to be silent.
    for (rows, silent, goal) in [
        (["c.....#####......", "b............B...", "......#####.....d"], at(16, 1), at(3, 0)),
        (["......#####.....c", "...B............b", "d.....#####......"], at(0, 1), at(13, 0)),
    ] {
        let partition = Partition::compute(&drawn(DRONE, 2, &rows), 0);
        let is_silent = |x: i32| partition.cell_at(&at(x, 1)) == partition.cell_at(&silent);
        let first = (6..11).find(|&x| is_silent(x) && is_silent(x - 1) != is_silent(x + 1)).unwrap() as usize;
        let passage = format!("{}a{}", &rows[1][..first], &rows[1][first + 1..]);
        let problem = drawn(DRONE, 2, &[rows[0], &passage, rows[2]]);
        let mut simulation = after(0, &problem);
        simulation.delay_cell(Partition::compute(&problem, 0).cell_at(&silent), 1e6);
        simulation.executor_mut().set_goals("d", &[silent]).unwrap();
        while simulation.executor().stats().cells_joined == 0 {
            simulation.step();
            assert!(simulation.executor().step() < 100, "the cells are never joined");
        }
        assert!(steps_to_set_out(&mut simulation, (2, "c"), goal) <= 3);
    }
}

#[test]
fn new_goals_are_prompt_after_late_answers_and_a_hold() {
    let problem = rooms();
    let cell = Partition::compute(&problem, 0).cell_at(&at(0, 0));
    for late_rounds in [1, 3] {
        let mut simulation = after(3, &problem);
        let usual = steps_to_set_out(&mut simulation, (0, "a"), at(19, 0));
        shuttle(&mut simulation, "a", [19, 0]);
        simulation.delay_cell(cell, 10.0);
        (0..late_rounds).for_each(|_| simulation.step());
        // The late answers are the last that the cell gives before the fleet goes on.
        simulation.executor_mut().hold();
        simulation.delay_cell(cell, 0.0);
        (0..15).for_each(|_| simulation.step());
        simulation.executor_mut().resume();
        let steps = steps_to_set_out(&mut simulation, (0, "a"), at(18, 0));
        assert!(steps <= usual + 1, "{steps} steps, and usually {usual}");
    }
}

#[test]
fn robots_cross_between_slow_and_quick_cells() {
    let problem = drawn(DRONE, 4, &["aD...............Ad", "...................", "bC...............Bc"]);
    for cell in 0..4 {
        let mut simulation = after(0, &problem);
        simulation.delay_cell(cell, 6.0);
        let makespan = finish(&problem, &mut simulation).iter().map(|track| track.last_step()).max().unwrap();
        assert!(makespan < 90, "with cell {cell} slow, {makespan} steps");
    }
}

#[test]
fn on_a_large_roadmap_the_orders_that_a_box_cuts_off_are_found_over_several_steps() {
    let problem = problem(
        "{version: 1, workspace: {min: [0, 0, 1], max: [249, 199, 1]}, robot: point, roadmap: {grid: 1},
          planner: {cells: 8}, robots: [{name: a, start: [0, 0, 1], goals: [[249, 0, 1]]}]}",
    );
    let mut simulation = after(0, &problem);
    let wall = Bounds { min: Point::new(99.5, -1.0, 0.0), max: Point::new(100.5, 200.0, 2.0) };
    simulation.executor_mut().close_box("wall", wall).unwrap();
    assert_eq!(simulation.executor_mut().take_events(), []);
    (0..3).for_each(|_| simulation.step());
    let events = simulation.executor_mut().take_events();
    assert!(matches!(events[..], [Event::Aborted(_, Refusal::Unreachable(_))]), "{events:?}");
}
