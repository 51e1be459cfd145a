use hplan_world::{Record, Verdict, Violation, check};
use serde_json::{Value, json};

use crate::{assert_refused, drone, scenario};

fn judge(changes: Value, robots: Value) -> Result<Verdict, Violation> {
    let record: Record = serde_json::from_value(json!({"version": 1, "robots": robots})).unwrap();
    check(&scenario(changes), &record)
}

/// Judges robots whose tasks are the ends of their paths.
fn fly(robot: &Value, paths: &[&[[f64; 2]]]) -> Result<Verdict, Violation> {
    let task = |(name, path): (u8, &&[[f64; 2]])| {
        let [start, goal] = [path[0], path[path.len() - 1]].map(|[x, y]| [x, y, 0.0]);
        json!({"name": name.to_string(), "start": start, "goals": [goal]})
    };
    let flown = (0_u8..).zip(paths).map(|(name, path)| json!({"name": name.to_string(), "path": path}));
    let changes = json!({
        "robot": robot,
        "robots": (0..).zip(paths).map(task).collect::<Value>(),
        "obstacles": [
            {"box": {"min": [3.4, 3.4, -1], "max": [3.6, 5, 1]}},
            {"polytope": {"vertices": [[0.5, 3.5, -1], [0.4, 5, -1], [0.6, 5, -1], [0.5, 4, 2]]}},
        ],
    });
    judge(changes, flown.collect())
}

#[test]
fn drones_are_judged_between_steps_too() {
    for shape in
        [json!({"box": [0.2, 0.2, 0.2]}), json!({"ellipsoid": [0.2, 0.2, 0.4]}), json!({"sphere": 0.2})]
    {
        let robot = drone(shape);
        assert_refused(
            fly(&robot, &[&[[0., 1.], [1., 1.]], &[[0.5, 0.5], [0.5, 1.5]]]),
            "0 and 1 collide in step 0",
        );
        assert_refused(fly(&robot, &[&[[1., 1.]], &[[3., 1.], [2., 1.], [1.39, 1.]]]), "collide in step 1");
        assert_refused(fly(&robot, &[&[[1., 1.]], &[[1.1, 1.]]]), "collide in step 0");
        assert_refused(fly(&robot, &[&[[3., 4.], [4., 4.]]]), "hits obstacles[0] in step 0");
        assert_refused(fly(&robot, &[&[[0., 4.], [1., 4.]]]), "hits obstacles[1] in step 0");
        assert_refused(fly(&robot, &[&[[0., 0.], [1.51, 0.]]]), "too fast");
        assert_refused(fly(&robot, &[&[[0., 0.], [-0.01, 0.], [0., 0.]]]), "leaves the workspace");
        // One follows the other, touching, at full speed; waits at the end cost nothing.
        let valid =
            fly(&robot, &[&[[0., 0.], [1.5, 0.], [1.5, 0.]], &[[0.4, 0.], [1.9, 0.], [2., 0.]]]).unwrap();
        assert_eq!((valid.makespan, valid.sum_of_costs), (2, 3));
    }
}

#[test]
fn point_robots_follow_the_classic_rules() {
    let point = json!("point");
    assert_refused(fly(&point, &[&[[0., 0.], [1., 0.]], &[[1., 0.], [0., 0.]]]), "collide");
    assert_refused(fly(&point, &[&[[0., 0.], [1., 0.], [1., 1.]], &[[2., 0.], [1., 0.]]]), "collide");
    assert_refused(fly(&point, &[&[[0., 0.], [1., 1.]]]), "jumps");
    assert_refused(fly(&point, &[&[[0., 0.], [0.5, 0.]]]), "off the grid");
    assert_refused(fly(&point, &[&[[3., 4.], [4., 4.]]]), "hits obstacles[0]");
    assert_eq!(fly(&point, &[&[[0., 0.], [1., 0.]], &[[1., 0.], [2., 0.]]]).unwrap().sum_of_costs, 2);
}

#[test]
fn a_record_must_fly_the_tasks() {
    let tasks = json!({"robots": [{"name": "a", "start": [0, 0, 0], "goals": [[1, 0, 0], [1, 1, 0]]}]});
    let good = json!([[0, 0], [1, 0], [1, 1]]);
    assert!(judge(tasks.clone(), json!([{"name": "a", "path": good}])).is_ok());
    for (robots, words) in [
        (json!([]), "has 0 robots"),
        (json!([{"name": "b", "path": good}]), "not in its place"),
        (json!([{"name": "a", "path": []}]), "empty path"),
        (json!([{"name": "a", "path": good, "leaves": true}]), "is to stay"),
        (json!([{"name": "a", "path": good, "first_step": 1}]), "wrong time"),
        (json!([{"name": "a", "path": [[1, 0], [1, 1]]}]), "does not begin"),
        (json!([{"name": "a", "path": [[0, 0], [1, 1]]}]), "never reaches goal 1"),
        (json!([{"name": "a", "path": [[0, 0], [1, 1], [1, 0]]}]), "never reaches goal 2"),
        (json!([{"name": "a", "path": [[0, 0], [1, 0], [1, 1], [0, 1]]}]), "does not end"),
    ] {
        assert_refused(judge(tasks.clone(), robots), words);
    }
    assert_refused(judge(json!({"planner": {"step": 2}}), json!([])), "step_s");
}

#[test]
fn robots_count_only_while_present_and_with_their_own_shapes() {
    let run = |first_step: u32, leave: bool, leaves: bool, radius: f64| {
        let tasks = json!({"robots": [
            {"name": "a", "start": [0, 0, 0], "goals": [[2, 0, 0]], "leave": leave, "separation": {"sphere": radius}},
            {"name": "b", "start": [2, 0.5, 0], "goals": [[2, 1, 0]], "enter_at": 1},
        ]});
        let a = json!({"name": "a", "path": [[0, 0], [1, 0], [2, 0]], "leaves": leaves});
        judge(tasks, json!([a, {"name": "b", "path": [[2, 0.5], [2, 1]], "first_step": first_step}]))
    };
    assert_eq!(run(2, true, true, 0.4).map(|found| (found.makespan, found.sum_of_costs)), Ok((3, 3)));
    assert!(run(9, false, false, 0.3).is_ok());
    assert_refused(run(9, false, false, 0.4), "collide in step 9");
    assert_refused(run(0, true, true, 0.1), "wrong time");
    assert_refused(run(2, true, false, 0.1), "is to leave");
}

#[test]
fn a_name_may_be_a_row_number() {
    let tasks = json!({"robots": [{"name": "0", "start": [0, 0, 0], "goals": [[1, 0, 0]]}]});
    assert!(judge(tasks, json!([{"name": 0, "path": [[0, 0], [1, 0]]}])).is_ok());
}
